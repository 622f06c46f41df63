"""The result of `sprague`. Its uncertainty is that of a regression on the knots it selected."""

from typing import TYPE_CHECKING, ClassVar, Literal, NoReturn, Self

import numpy as np

from whfast.errors import InputError, WhfastError, warn
from whfast.forking import cached_property
from whfast.hints import Array, Integers, Saved
from whfast.inputs import Positions
from whfast.kinds import Floats, Places, Values
from whfast.names import public
from whfast.pictures import Scene
from whfast.results import Fit, Linear, Pads, interpolate, located
from whfast.shape.fitter import Curve
from whfast.shape.observations import Points, broken_line
from whfast.shape.significance import FTest, RunsTest, f_test, runs_test

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Shaped:
    """The `Model` of `sprague`."""

    kind: ClassVar[str] = "sprague"
    lam, log, scale = 0.0, False, None

    def __init__(self, points: Points, values: Array, knots: Array) -> None:
        self.points, self.layout = points, points.layout
        self.corners = np.r_[0, knots, len(points.x) - 1]
        complete = len(points.x) == len(points.places)
        self.heights = values if complete else broken_line(points.x, values, points.places)
        self.values = self.heights[points.nodes].astype(points.kind)

    def data(self) -> Array:
        return self.points.data

    def ticks(self) -> Array | None:
        return None if self.points.positions is None else self.points.positions.given

    def residuals(self) -> Array:
        return self.points.data - self.heights[self.points.nodes]

    def observed(self) -> int:
        return int(self.points.seen.sum())

    def misfit(self) -> float:
        residuals = self.residuals()[self.points.seen]
        return float(residuals @ self.points.weigh(residuals))

    scatter = misfit

    def roughness(self) -> float:
        raise WhfastError(
            "roughness and objective have no meaning for `sprague`, which has no penalty"
        )

    def edf(self) -> float:
        return len(self.corners)

    def _hats(self) -> tuple["csr_array", Array, Array]:
        """The hat functions at each point; and its corner, and its share of the next one."""
        from scipy import sparse

        points, x = self.points, self.points.x[self.corners]
        at = points.places[points.nodes]
        k = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
        up = (at - x[k]) / (x[k + 1] - x[k])
        entries = np.c_[1 - up, up].ravel(), np.c_[k, k + 1].ravel(), 2 * np.arange(len(at) + 1)
        return sparse.csr_array(entries, (len(at), len(x))), k, up

    def linear(self, index: tuple[int, ...]) -> Linear:
        """With the knots held where they are."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        points, basis = self.points, self._hats()[0]
        normal = splu(sparse.csc_array(basis[points.seen].T @ points.weigh(basis[points.seen])))
        weights = np.zeros(len(points.data))  # under a matrix of them, no test has a meaning
        weights[points.seen] = points.weights if points.matrix is None else 0.0
        return Linear(
            weights,
            np.nan_to_num(self.residuals()),
            lambda forces: (basis @ normal.solve(basis.T @ forces.T)).T,
            np.argsort(points.nodes, kind="stable"),
        )

    def own_positions(self) -> NoReturn:
        raise WhfastError("extend needs a penalty, which `sprague` lacks; see predict")

    def widened(self, pads: Pads) -> NoReturn:
        self.own_positions()

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        """The variances and the leverage, at the caller's points."""
        from scipy import linalg

        points, (basis, k, up) = self.points, self._hats()
        weighted, leverage = points.weigh(basis[points.seen]), np.zeros(len(k))
        normal = basis[points.seen].T @ weighted
        if points.matrix is not None:
            spread = basis @ np.linalg.inv(normal)
            leverage[points.seen] = (spread[points.seen] * weighted).sum(axis=1)
            return (basis * spread).sum(axis=1), leverage
        # The inverse of a tridiagonal matrix, near its diagonal, from the pivots of both sweeps.
        middle, beside = normal.diagonal(), normal.diagonal(1)
        down, back = (
            linalg.cholesky_banded([middle[::s], np.r_[beside[::s], 0]], lower=True)[0][::s] ** 2
            for s in (1, -1)
        )
        own = 1.0 / (down + back - middle)
        shared = -beside / down[:-1] * own[1:]
        variances = (1 - up) ** 2 * own[k] + 2 * up * (1 - up) * shared[k] + up**2 * own[k + 1]
        leverage[points.seen] = points.weights * variances[points.seen]
        return variances, leverage

    def variances(self) -> Array:
        return self._regression[0]

    def leverage(self) -> Array:
        return self._regression[1]

    def selection(self) -> None:
        return None

    def deviation(self) -> None:
        return None

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        if derivative > 1:
            raise WhfastError("this curve is a broken line, which has only a first derivative")
        if derivative or x is None:
            positions = self.points.positions
            heights = self.heights if positions is None else positions.spread(self.heights)
            if x is None:
                return interpolate(positions, heights, None, 1, derivative)
            nodes, at = located(positions, len(self.heights), x)
            slopes = interpolate(
                Positions(nodes), self.heights, np.clip(at, nodes[0], nodes[-1]), 1, 1
            )
            return slopes if positions is None else slopes * positions.pace(x)
        nodes, at = located(self.points.positions, len(self.heights), x)
        return broken_line(nodes, self.heights, at)

    def saved(self) -> Saved:
        values = self.heights[self.points.known]
        return {"points": self.points.saved(), "values": values, "knots": self.corners[1:-1]}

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
    _model: Shaped

    def __init__(self, points: Points, curve: Curve, breaks: list[int], method: str) -> None:
        model = Shaped(points, curve.values, curve.knots)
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
