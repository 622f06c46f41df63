"""`Smoother`: one problem, factored once, for use inside a larger one."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import empty, ndarray

from whfast.engine import DOUBLE, Problem, StoredFactorisation, merge
from whfast.errors import InputError, WhfastError
from whfast.forking import cached_property
from whfast.hints import Array, Saved
from whfast.inputs import LAST_AXIS, Target, dimensions, real_array, take_call, whole_number
from whfast.kernels.smoother.fit_sums import adjoint_products
from whfast.kinds import Data, Floats, Places, Scalar, Spacing, Whole
from whfast.names import public
from whfast.smoothing.api import smooth

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

FORMAT_VERSION = 1
_ROUGH = 1e-3  # a lam so far below the weights leaves too few digits in y - u


@public
class Smoother:
    """The linear map from y to u = (W + lam K'K)^-1 W y, with its solve, determinant and gradients.

    It does not change once it is made, so threads may share it. It pickles. Its methods take one
    series, or many along the last axis, and give plain float64 arrays.

    Parameters
    ----------
    n_or_x : int or array_like
        The number of evenly spaced points; or their increasing positions, as numbers or dates.
    lam : float, Period or Edf
        Positive and finite.
    order, weights, penalty_weights, spacing
        As for `smooth`, for one series. A weight of zero is a gap, where y may be NaN.

    Examples
    --------
    >>> op = Smoother(4, 100.0, weights=[1, 1, 0, 1])
    >>> op.smooth([1.0, 2.0, float("nan"), 4.0])
    array([1., 2., 3., 4.])
    >>> round(op.edf, 2)
    2.0
    """

    def __init__(
        self,
        n_or_x: Whole | Places,
        lam: Scalar | Target,
        *,
        order: Whole = 2,
        weights: Data | None = None,
        penalty_weights: Data | None = None,
        spacing: Spacing | None = None,
    ) -> None:
        x: Any = n_or_x if dimensions(n_or_x) else None
        y = np.zeros(whole_number("n", n_or_x, 1) if x is None else len(x))
        call = take_call(
            y,
            lam,
            order,
            weights,
            x,
            LAST_AXIS,
            None,
            spacing,
            None,
            None,
            penalty_weights=penalty_weights,
        )
        if call.adaptive or not (call.numeric or isinstance(lam, Target)):
            raise InputError(
                "a Smoother has no data to choose lam or penalty_weights by; take them from a fit "
                "of whfast.smooth"
            )
        if call.positions is not None and call.positions.index is not None:
            raise InputError("the positions of a Smoother must increase; sort them, and merge ties")
        given: Any = {"weights": call.weights, "penalty_weights": penalty_weights}
        found = smooth(
            y, lam, order=order, x=x, spacing=spacing, **given
        ).lam  # it also checks the weights
        if not 0 < found < math.inf:
            raise InputError(f"the lam of a Smoother must be positive and finite, not {found:g}")
        _, *arrays, _, _, _, penalty = merge(Problem.of_call(call), call.positions)[0]
        self._start(len(y), float(found), call.order, *arrays, penalty)

    def _start(self, n: int, lam: float, order: int, *arrays: Array | None) -> None:
        weights, steps, penalty = (own if own is None else np.array(own, float) for own in arrays)
        self._problem = Problem(np.zeros(n), weights, steps, order, penalty=penalty)
        self._factor, self._lam, self._shape = StoredFactorisation(self._problem, lam), lam, (n,)
        self._is_rough = (
            lam < _ROUGH * self._factor.weights.max() / self._problem.penalty_range()[0]
        )

    @property
    def lam(self) -> float:
        """The weight of the roughness, as a number."""
        return self._lam

    def _series(self, name: str, data: object) -> Array:
        array = real_array(name, data)
        if array.shape[-1:] != self._shape:
            raise InputError(
                f"{name} has the shape {array.shape}, and its last axis must have the Smoother's "
                f"{self._shape[0]} points"
            )
        return array

    def _applied(self, name: str, y: Any, raw: bool, out: Any = None) -> Array:
        plain = type(y) is ndarray and y.shape == self._shape and y.dtype is DOUBLE
        if not (plain and y.flags.c_contiguous):
            y = self._series(name, y)
            y = np.ascontiguousarray(y, float) if y.ndim == 1 else y
        factor, values, shared = self._factor, out, False
        if out is not None:
            if not (
                isinstance(out, ndarray)
                and out.shape == y.shape
                and out.dtype.kind == "f"
                and out.flags.writeable
            ):
                raise InputError(f"out must be a writable array of floats, of the shape {y.shape}")
            shared = out is y or np.may_share_memory(out, y)
        if out is None or not (
            out.dtype is DOUBLE and out.flags.carray and (out is y or not shared)
        ):
            values, shared = empty(y.shape), False
        if not (y.ndim == 1 and factor.from_table(y, raw, values)) and y.size:
            if not factor.are_finite(y, raw):
                at = np.argwhere(~np.isfinite(y) & (raw | (factor.weights > 0)))[0]
                advice = "" if raw else "; a Smoother's gaps are where its weights are zero"
                raise InputError(f"{name}[{', '.join(map(str, at))}] is {y[*at]}{advice}")
            factor.apply(y, raw, values, shared)
        if out is None or out is values:
            return values
        out[...] = values
        return out

    def smooth(self, y: Data, out: Floats | None = None) -> Floats:
        """The values u. `out` receives them, and may be `y`."""
        return self._applied("y", y, False, out)

    def solve(self, b: Data) -> Floats:
        """(W + lam K'K)^-1 b."""
        return self._applied("b", b, True)

    def gradient(self, y: Data, g: Data) -> tuple[Floats, Floats, float]:
        """For a loss whose gradient in u = `smooth(y)` is `g`, those in y, the weights and lam.

        With a = `solve(g)`, they are w a, a (y - u) and -a'K'K u. The last two are summed over the
        series. Where y is NaN, its weight's gradient is zero.
        """
        u, a = self._applied("y", y, False), self._applied("g", g, True)
        if u.shape != a.shape:
            raise InputError(f"g has the shape {a.shape}, and y has {u.shape}")
        rough = None
        if self._is_rough:
            products, penalty = (
                self._factor.differences(a) * self._factor.differences(u),
                self._problem.penalty,
            )
            rough = float(
                (products if penalty is None else products * penalty[self._problem.order :]).sum()
            )
        y = np.ascontiguousarray(y if type(y) is ndarray else self._series("y", y), float)
        if u.ndim == 1:
            dweights, penalised = u, adjoint_products(y, self._problem.weights, u, a)
        else:
            rows = (own.reshape(-1, *self._shape) for own in (y, u, a))
            penalised = math.fsum(
                adjoint_products(own, self._problem.weights, *rest)
                for own, *rest in zip(*rows, strict=True)
            )
            dweights = u.reshape(-1, *self._shape).sum(axis=0)
        return a, dweights, -(penalised / self._lam if rough is None else rough)

    @cached_property
    def logdet(self) -> float:
        """log det(W + lam K'K)."""
        return self._factor.whole_logdet()

    @cached_property
    def leverage(self) -> Floats:
        """The diagonal of the map. It is read-only."""
        weights = self._factor.weights
        found = np.multiply(
            weights, self._factor.inverse_diagonal(), out=np.zeros(self._shape), where=weights > 0
        )
        found.flags.writeable = False
        return found

    @property
    def edf(self) -> float:
        """The trace of the map: its effective degrees of freedom."""
        return float(self.leverage.sum())

    def as_operator(self) -> "LinearOperator":
        """The map and its transpose, for SciPy's iterative solvers."""
        from scipy.sparse.linalg import LinearOperator

        def forward(columns: Array) -> Array:
            return self.smooth(columns.T).T

        def backward(columns: Array) -> Array:
            return (self._factor.weights * self.solve(columns.T)).T

        return LinearOperator(self._shape * 2, forward, backward, forward, float, backward)

    def __getstate__(self) -> Saved:
        _, weights, steps, order, *_, penalty = self._problem
        arrays = {"weights": weights, "steps": steps, "penalty": penalty}
        own = {name: a if a is None else a.astype("<f8").tobytes() for name, a in arrays.items()}
        return {
            "version": FORMAT_VERSION,
            "n": self._shape[0],
            "lam": self._lam,
            "order": order,
        } | own

    def __setstate__(self, saved: Saved) -> None:
        if saved.get("version") != FORMAT_VERSION:
            raise WhfastError(
                f"this Smoother has format version {saved.get('version')!r}; open it with a newer "
                "release of whfast"
            )
        arrays = (
            saved[name] and np.frombuffer(saved[name], "<f8")
            for name in ("weights", "steps", "penalty")
        )
        self._start(saved["n"], saved["lam"], saved["order"], *arrays)

    def __repr__(self) -> str:
        return f"Smoother({self._shape[0]}, {self._lam:g}, order={self._problem.order})"
