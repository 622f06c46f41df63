"""The result of `sprague`. Its uncertainty is that of a regression on the knots it selected."""

from typing import ClassVar, Literal, NoReturn, Self

import numpy as np

from whfast.errors import InputError, WhfastError, warn
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.hints import Array, Index, Integers, Saved
from whfast.inputs import Positions
from whfast.kinds import Floats, Places, Values
from whfast.names import public
from whfast.pictures import Scene
from whfast.results import Fit, Model, Pads, Sites, interpolate, located, pace_of
from whfast.shape.fitter import Curve
from whfast.shape.observations import Points, broken_line
from whfast.shape.significance import FTest, RunsTest, f_test, runs_test


class _SplineFactorisation(Factorisation):
    """The regression on hat functions, with the knots held where they are."""

    def __init__(self, points: Points, corners: Integers) -> None:
        from scipy import sparse

        x, at, self._points = points.x[corners], points.places, points
        self._left = k = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
        self._share = up = (at - x[k]) / (x[k + 1] - x[k])
        entries = np.c_[1 - up, up].ravel(), np.c_[k, k + 1].ravel(), 2 * np.arange(len(at) + 1)
        self._basis = sparse.csr_array(entries, (len(at), len(x)))
        self._seen = self._basis[points.nodes[points.seen]]
        self._normal = self._seen.T @ points.weigh(self._seen)
        self.weights = np.bincount(points.known, points.w, len(at))

    def apply_inverse(self, right: Array) -> Array:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        return (self._basis @ splu(sparse.csc_array(self._normal)).solve(self._basis.T @ right.T)).T

    def inverse_diagonal(self) -> Array:
        from scipy import linalg

        normal, k, up = self._normal, self._left, self._share
        if self._points.matrix is not None:
            return (self._basis * (self._basis @ np.linalg.inv(normal))).sum(axis=1)
        # The inverse of a tridiagonal matrix, near its diagonal, from the pivots of both sweeps.
        middle, beside = normal.diagonal(), normal.diagonal(1)
        down, back = (
            linalg.cholesky_banded([middle[::s], np.r_[beside[::s], 0]], lower=True)[0][::s] ** 2
            for s in (1, -1)
        )
        own = 1.0 / (down + back - middle)
        shared = -beside / down[:-1] * own[1:]
        return (1 - up) ** 2 * own[k] + 2 * up * (1 - up) * shared[k] + up**2 * own[k + 1]

    def leverage_under_a_matrix(self) -> Array:
        """At the observed points."""
        spread = self._seen @ np.linalg.inv(self._normal)
        return (spread * self._points.weigh(self._seen)).sum(axis=1)


class SpragueModel(Model):
    """The model of `sprague`."""

    kind: ClassVar[str] = "sprague"
    lam, degree = 0.0, 1

    def __init__(self, points: Points, values: Array, knots: Array) -> None:
        self.points, self.layout = points, points.layout
        self.corners = np.r_[0, knots, len(points.x) - 1]
        complete = len(points.x) == len(points.places)
        self.heights = values if complete else broken_line(points.x, values, points.places)
        self.values = self.solution().astype(points.kind)

    def data(self) -> Array:
        return self.points.data

    def weights(self, index: Index = ()) -> Array:
        """Under a matrix of them no test has a meaning, and these are zero."""
        weights = np.zeros(len(self.values))
        weights[self.points.seen] = self.points.weights if self.points.matrix is None else 0.0
        return weights

    def solution(self) -> Array:
        return self.heights[self.points.nodes]

    def own_positions(self) -> list[Positions | None]:
        return [self.points.positions]

    def factorisation(self) -> _SplineFactorisation:
        return _SplineFactorisation(self.points, self.corners)

    def residuals(self) -> Array:
        return self.points.data - self.solution()

    def observed(self) -> int:
        return int(self.points.seen.sum())

    def misfit(self) -> float:
        residuals = self.residuals()[self.points.seen]
        return float(residuals @ self.points.weigh(residuals))

    def roughness(self) -> float:
        raise WhfastError(
            "roughness and objective have no meaning for `sprague`, which has no penalty"
        )

    def edf(self) -> float:
        return len(self.corners)

    def leverage(self) -> Array:
        leverage = super().leverage()
        if self.points.matrix is not None:
            leverage[self.points.seen] = self.factorisation().leverage_under_a_matrix()
        return leverage

    def penalty_rows(self, pads: Pads) -> NoReturn:
        raise WhfastError("extend needs a penalty, which `sprague` lacks; see predict")

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        if derivative > 1:
            raise WhfastError("this curve is a broken line, which has only a first derivative")
        if x is None:
            return super().predict(x, derivative)
        positions = self.positions
        nodes, at = located(positions, len(self.heights), x)
        if not derivative:
            return self.without_gaps(broken_line(nodes, self.heights, at), x, positions)
        slopes = interpolate(Positions(nodes), self.heights, np.clip(at, *nodes[[0, -1]]), 1, 1)
        return self.without_gaps(slopes * pace_of(positions, x, 1), x, positions)

    def predicted_variances(self, x: Places | None, derivative: int = 0) -> Array:
        curve, positions = self.predict(x, derivative), self.positions
        nodes, at = located(positions, len(self.heights), x)
        points, weights = Sites(nodes, None, np.clip(at, *nodes[[0, -1]]), 1.0).weights(1, 1)
        beyond = (at - np.clip(at, *nodes[[0, -1]]))[:, None]  # the line goes on straight
        shares = weights[1] if derivative else weights[0] + beyond * weights[1]
        return (
            self.variances_of(points, shares) * pace_of(positions, x, derivative) ** 2 + 0 * curve
        )

    def saved(self) -> Saved:
        values = self.heights[self.points.known]
        return {
            "points": self.points.saved() | {"layout": self.layout.saved()},
            "values": values,
            "knots": self.corners[1:-1],
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        return cls(Points.restored(saved["points"]), saved["values"], saved["knots"])


@public
class SpragueFit(Fit[Values, float]):
    """A `Fit` from `sprague`. It has no `lam`, `roughness` or `objective`.

    `edf`, `se` and `interval` treat the knots as if they had been chosen beforehand. So they are
    approximate, and the intervals tend to be too narrow.

    Attributes
    ----------
    breaks : list of int
        For each change of curvature, the index of the first point that has the new sign. With `x`,
        indices count the distinct positions in increasing order.
    first : {"convex", "concave"}
        The curvature before the first break.
    knots : ndarray of int
        The indices at which the curve bends.
    slope_changes : ndarray
        The change of slope at each knot, for each unit of `x` (each day, for dates): the paper's
        coefficients, with their signs.
    n_parameters : int
        The knots, and two for a line.
    proven : bool
        False if the search for the breaks stopped at its limit.
    """

    lam: None  # type: ignore[assignment]
    first: Literal["convex", "concave"]
    knots: Integers
    _model: SpragueModel

    def __init__(self, points: Points, curve: Curve, breaks: list[int], method: str) -> None:
        model = SpragueModel(points, curve.values, curve.knots)
        super().__init__(model.layout.points(model.values), None, 2, method, model)
        self.breaks, self.first = breaks, "convex" if curve.shape.first > 0 else "concave"
        self.knots, self.n_parameters = points.known[curve.knots], len(model.corners)
        self.proven = curve.proven

    @cached_property
    def slope_changes(self) -> Floats:
        model, positions = self._model, self._model.points.positions
        corners = model.points.known[model.corners]
        steps = np.diff(corners) if positions is None else positions.distances(corners)
        return np.diff(np.diff(model.heights[corners]) / steps)

    def runs_test(self) -> RunsTest:
        """Whether the signs of the residuals, zeros dropped, come in random order."""
        points = self._model.points
        residuals = self._model.residuals()[np.argsort(points.nodes, kind="stable")]
        return runs_test(residuals, 1e-10 * np.abs(points.y).max())

    def f_test(self, simpler: "SpragueFit") -> FTest:
        """Whether this fit is better than a simpler one of the same data. Warns if not nested."""
        result = self._compare(simpler)
        if min(result.df) <= 0:
            warn(
                f"the models are not nested, or leave no freedom: they have {simpler.n_parameters} "
                f"and {self.n_parameters} parameters for {self._model.observed()} points, "
                "so there is no F test"
            )
        elif not result.nested:
            warn(
                "the models are not nested: the simpler has knots that the other lacks, "
                "so the F test is not valid"
            )
        return result

    def _compare(self, simpler: "SpragueFit") -> FTest:
        if not isinstance(simpler, SpragueFit) or not all(
            np.array_equal(getattr(self._model.points, name), getattr(simpler._model.points, name))
            for name in ("x", "y", "weights")
        ):
            raise InputError("simpler must be a result of `sprague` for the same data and weights")
        df = self.n_parameters - simpler.n_parameters, self._model.observed() - self.n_parameters
        return f_test(
            (simpler.misfit, self.misfit), df, bool(np.isin(simpler.knots, self.knots).all())
        )

    def _scene(self) -> Scene:
        firsts = np.unique(self._model.points.nodes, return_index=True)[1]
        return super()._scene()._replace(knots=firsts[self.knots], breaks=firsts[self.breaks])

    def __repr__(self) -> str:
        parts = f"n={len(self._model.values)}, first={self.first!r}, breaks={self.breaks}"
        return f"SpragueFit({parts}, n_parameters={self.n_parameters}, proven={self.proven})"
