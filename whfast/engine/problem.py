"""What is to be smoothed, and how to read it a piece at a time."""

from typing import Any, Literal, NamedTuple

import numpy as np

from whfast.engine.memory import doubles
from whfast.engine.planning import Facts, Goal, Options, Route
from whfast.hints import Array, Index, PerSeries, Vector
from whfast.inputs import Call
from whfast.kernels.smoother.prescan import (
    FREE_PROCESS_VAR,
    MAX_BASE_VAR,
    MAX_PROCESS_VAR,
    Prescan,
    Steps,
    Units,
)

PIECE = 1 << 16  # points converted to float64 at a time


class Problem(NamedTuple):
    """Series along the last axis of `y`, at sorted and distinct positions.

    The arrays may have any real type and strides, and may lie on disk. `weights` has the shape of
    `y`, or is None for ones. `steps` is padded as the kernels take it, or None on an even grid.
    `penalty` weighs the difference that ends at each point; it has the shape of `y`, or is a
    vector.
    """

    y: Array
    weights: Array | None
    steps: Array | None
    order: int
    growth: float = 0.0  # Lowrie's r; only on an even grid
    periodic: bool = False
    penalty: Array | None = None

    @classmethod
    def of(
        cls,
        y: Array,
        weights: Array | None,
        order: int,
        periodic: bool = False,
        penalty: Array | None = None,
    ) -> "Problem":
        """Evenly spaced series, with weights in their shape or one for each position."""
        if weights is not None and weights.shape != y.shape:
            weights = np.broadcast_to(weights, y.shape)
        if penalty is not None and penalty.ndim > 1:
            penalty = np.broadcast_to(penalty, y.shape)
        return tuple.__new__(cls, (y, weights, None, order, 0.0, periodic, penalty))

    @classmethod
    def of_call(cls, call: Call) -> "Problem":
        """At the caller's own points."""
        return cls.of(np.asarray(call.y), call.weights, call.order, call.periodic, call.penalty)

    @property
    def free(self) -> int:
        """The dimension of the polynomials that have no roughness."""
        return 1 if self.periodic else self.order

    @property
    def nullity(self) -> int:
        """That of all such curves, which have one more for each free difference. For one series."""
        if self.penalty is None:
            return self.free
        return self.free + int(
            np.count_nonzero(self.penalty.reshape(-1, self.n)[0, self.order :] == 0)
        )

    def penalty_range(self) -> tuple[float, float]:
        """The least penalty weight that is positive, and the greatest."""
        if self.penalty is None or not (own := self.penalty[..., self.order :]).any():
            return 1.0, 1.0
        return float(own.min(where=own > 0, initial=np.inf)), float(own.max())

    @np.errstate(divide="ignore", over="ignore")
    def relative_units(self, units: Units[float], start: int, stop: int) -> Units[Any]:
        """Those of a scoring sweep over a run of a single series."""
        if self.penalty is None:
            return units
        return Units(units.y, units.weight, 1.0 / self.penalty[start:stop])

    @np.errstate(invalid="ignore", over="ignore")
    def local_units(self, units: Units[float], start: int, stop: int) -> Units[Any]:
        """Those of a smoothing sweep."""
        if self.penalty is None:
            return units
        inverse = self.relative_units(units, start, stop).process_var
        own = np.minimum(min(units.process_var, MAX_BASE_VAR) * inverse, MAX_PROCESS_VAR)
        return Units(units.y, units.weight, np.where(inverse < np.inf, own, FREE_PROCESS_VAR))

    @property
    def pace(self) -> Steps:
        """What the kernels take as `steps`."""
        return 1.0 + self.growth if self.growth else self.steps

    @property
    def n(self) -> int:
        return self.y.shape[-1]

    def usual_step(self, run: int = 1) -> float:
        """A short but common step, in unit steps. Rounding sees a far longer one as a gap.

        With a `run`, it is the geometric mean of that many steps in a row.
        """
        if self.steps is None or self.n < 2:
            return 1.0
        starts = np.arange(self.order, self.order + self.n - 1, 1 + self.n // 512)
        if self.n >= 512:  # a sample that is the same from either end
            starts = np.concatenate((starts, 2 * self.order + self.n - 2 - starts))
        sample = self.steps[starts]
        if run > 1:
            sample = np.exp(np.log(self.steps[starts[:, None] + np.arange(run)]).mean(axis=1))
        usual = float(np.sort(sample)[len(sample) // 4])
        return usual if usual > 2.0 else min(usual, 1.0)  # only a `spacing` makes it so long

    def length(self) -> float:
        """From the first point to a step past the last, in unit steps."""
        steps, n = self.steps, self.n
        return n if steps is None else 1.0 + float(steps[self.order : self.order + n - 1].sum())

    def longest_step(self) -> float:
        """In usual steps; zero on an even grid."""
        return 0.0 if self.steps is None else float(self.steps.max()) / self.usual_step()

    def facts(
        self,
        goal: Goal,
        lam: PerSeries,
        options: Options,
        totals: Prescan[PerSeries] | None = None,
        direct: bool = True,
        declined: tuple[Route, ...] = (),
    ) -> Facts:
        """What the plan needs to know."""
        y, weights, _, order, growth, periodic, penalty = self
        own = weights is not None and any(weights.strides[:-1])
        kind: Literal["none", "shared", "own"] = (
            "none" if weights is None else "own" if own else "shared"
        )
        return Facts(
            goal,
            self.n,
            order,
            lam,
            options,
            y.ndim > 1,
            kind,
            self.longest_step(),
            bool(growth),
            totals,
            direct,
            0,
            declined,
            periodic,
            penalty is not None,
        )

    def seen(self) -> Array:
        """Which points are observed."""
        known = ~np.isnan(self.y)
        return known if self.weights is None else known & (self.weights > 0)

    def observed_weights(self) -> Array:
        """In doubles, and zero where nothing was observed."""
        weights = np.where(self.seen(), 1.0 if self.weights is None else self.weights, 0.0)
        return weights.astype(float, copy=False)

    def pick(self, index: Index) -> "Problem":
        """The series that an index of the leading axes selects."""
        weights = None if self.weights is None else self.weights[index]
        if (penalty := self.penalty) is not None and penalty.ndim > 1:
            penalty = penalty[index]
        return tuple.__new__(Problem, (self.y[index], weights, *self[2:6], penalty))

    def repeated(self, times: int) -> "Problem":
        """Each series that many times, along a new axis before the last. Nothing is copied."""
        y, weights = self.y[..., None, :], self.weights
        y = np.broadcast_to(y, (*y.shape[:-2], times, self.n))
        weights = None if weights is None else np.broadcast_to(weights[..., None, :], y.shape)
        if (penalty := self.penalty) is not None and penalty.ndim > 1:
            penalty = np.broadcast_to(penalty[..., None, :], y.shape)
        return self._replace(y=y, weights=weights, penalty=penalty)

    def part(self, start: int, stop: int) -> "Problem":
        """The same problem on a run of its points."""
        weights = None if self.weights is None else self.weights[..., start:stop]
        steps = None if self.steps is None else self.steps[start : stop + 2 * self.order - 1]
        penalty = None if self.penalty is None else self.penalty[..., start:stop]
        return Problem(self.y[..., start:stop], weights, steps, *self[3:6], penalty)

    def read(self, start: int, stop: int) -> tuple[Vector, Vector, Steps]:
        """y, weights and steps for a run of a single series, as the kernels take them."""
        part = self.part(start, stop) if start or stop < len(self.y) else self
        return doubles(part.y), doubles(part.weights), part.pace

    def read_spaced(self, start: int, stop: int) -> tuple[Vector, Vector, Vector | None]:
        """`read`, for a kernel that knows nothing of growth."""
        part = self.part(start, stop)
        return doubles(part.y), doubles(part.weights), part.steps
