"""The result of `graduate`."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from whfast.errors import WhfastError
from whfast.fit import Fit, Selection
from whfast.graduation.equalities import adjustments
from whfast.graduation.solvers import Outcome, Task, is_corner
from whfast.inputs import Array
from whfast.interpolation import interpolate
from whfast.smoothing.doubts import findings, with_findings


class Sensitivity(NamedTuple):
    """The derivatives of the least objective with respect to lam, each y and each weight."""

    lam: float
    y: Any
    weights: Any


class Graduated:
    """The `fit.Model` of `graduate`. With `log`, sums and variances are of the logarithms."""

    def __init__(self, task: Task, outcome: Outcome, selection: Selection | None) -> None:
        self.task, self.outcome, self._chosen = task, outcome, selection
        self.table, self.layout, self.lam = task.table, task.table.layout, outcome.lam
        self.log = task.table.log
        values = self.table.spread(outcome.values)
        self.values = (np.exp(values) if self.log else values).astype(self.table.kind)

    def data(self) -> Any:
        y, weights, _ = self.table.data
        return np.where(weights > 0, y, np.nan)

    def ticks(self) -> Any:
        return None if self.table.positions is None else self.table.positions.given

    def residuals(self) -> Any:
        return self.data() - self.values

    def observed(self) -> Any:
        return self.task.squares.observed

    def misfit(self) -> Any:
        return self.task.misfit(self.outcome)

    def scatter(self) -> Any:
        y, weights = self.table.blend
        return weights @ (y - self.table.spread(self.outcome.values)) ** 2

    def roughness(self) -> Any:
        return self.task.roughness(self.outcome)

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """The variances, and the leverage over the weight."""
        if self.task.norms != (2, 2) or self.outcome.programme is not None:
            cause = "its norm is not 2" if self.task.norms != (2, 2) else "constraints bind"
            raise WhfastError(
                f"edf, gcv, leverage and se have no meaning for this fit: {cause}, so its values "
                "are not a fixed linear function of the data"
            )
        squares, conditioned = self.task.squares, self.outcome.conditioned
        plain = squares.variances(self.lam)
        extra = (0.0, 0.0) if conditioned is None else adjustments(conditioned, squares.weights)
        return self.table.spread(np.maximum(plain + extra[0], 0.0)), self.table.spread(
            plain + extra[1]
        )

    def variances(self) -> Any:
        return self._inverse[0]

    def leverage(self) -> Any:
        weights = self.table.blend[1]
        return np.where(weights > 0, weights * self._inverse[1], 0.0)

    def edf(self) -> Any:
        return self.leverage().sum()

    def selection(self) -> Selection | None:
        if self._chosen is None:
            return None
        squares = self.task.squares
        weights, edf = squares.weights, squares.weights @ squares.variances(self.lam)
        residuals = np.sqrt(weights / weights.max()) * (squares.y - squares.solve(self.lam))
        flags = findings(
            residuals / (self.task.scale or 1.0), weights > 0, edf, squares.free, squares.observed
        )
        return with_findings(self._chosen, *map(np.asarray, flags))

    def predict(self, x: Any) -> Any:
        values = self.table.spread(self.outcome.values)
        curve = interpolate(self.table.positions, values, x, max(self.task.squares.free, 1))
        return np.exp(curve) if self.log else curve

    def sensitivity(self) -> tuple[float, Array, Array]:
        outcome, (y, weights, share) = self.outcome, self.table.sources[0]
        if not all(map(is_corner, self.task.norms)):
            raise WhfastError(
                "sensitivity comes from the duals of a linear program: norms of 1 or inf"
            )
        by_y, programme, solution = np.zeros(len(y)), outcome.programme, outcome.solution
        if programme is not None and solution is not None:
            duals = (
                np.subtract(*solution.multipliers) * math.exp(programme.log_worth) / programme.unit
            )
            for term, part in programme.located():
                if term.role == "data":
                    by_y[share * weights > 0] = -duals[part]
        residuals = np.abs(y - self.table.spread(outcome.values))
        by_weight = np.divide(
            np.abs(by_y) * residuals, weights, out=np.zeros(len(y)), where=weights > 0
        )
        return self.roughness(), by_y * np.exp(-y) if self.log else by_y, by_weight


class Graduation(Fit):
    """A `Fit` from `graduate`.

    Attributes
    ----------
    method : str
        The solver that gave the values. "osqp+interior" means that the second finished the work.
    iterations : int
        The solver's iterations; 0 for a direct solve.
    growth : float or None
        Lowrie's r; None under a general `penalty`.
    norm : (float, float)
        The norms of the misfit and of the roughness.
    tie_break : str or None
        "least squares" if the values are the optimum closest to the data, "skipped" if they are
        just some optimum, and None if the data leave no tie to break.
    """

    def __init__(self, model: Graduated, tie_break: str | None) -> None:
        outcome, penalty = model.outcome, model.task.penalty
        super().__init__(
            model.layout.points(model.values), outcome.lam, penalty.order, outcome.method, model
        )
        self.iterations, self.tie_break = outcome.iterations, tie_break
        self.growth, self.norm = penalty.growth, model.task.norms
        self._graduated = model

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """For a linear program, how the objective moves with lam, y and the weights.

        Constraints and the standard are held fixed. At a kink these are subgradients.
        """
        by_lam, *arrays = self._graduated.sensitivity()
        return Sensitivity(by_lam, *map(self._model.layout.points, arrays))
