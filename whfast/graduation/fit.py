"""The result of `graduate`."""

from functools import partial
from typing import ClassVar, Generic, NamedTuple, Self, cast

import numpy as np

from whfast.engine import Runner, padded, respond, solved
from whfast.errors import WhfastError
from whfast.forking import cached_property
from whfast.graduation.model.equalities import (
    Conditions,
    added_fit,
    added_response,
    adjustments,
    impose,
)
from whfast.graduation.model.judging import examined
from whfast.graduation.model.limits import Limits, shape_constraints
from whfast.graduation.model.observations import Observations
from whfast.graduation.model.penalty import Penalty
from whfast.graduation.model.squares import Squares
from whfast.graduation.solving.standing import standing_range
from whfast.graduation.solving.task import Outcome, Task, is_corner
from whfast.graduation.solving.ties import TieBreak
from whfast.hints import Array, PerSeries, Saved
from whfast.inputs import Positions
from whfast.kinds import Places, Values
from whfast.names import public
from whfast.results import (
    Fit,
    Linear,
    Pads,
    Selection,
    ShapeConstraints,
    Widened,
    continued,
    interpolate,
    restored_selection,
    saved_selection,
    widened_series,
)


@public
class Sensitivity(NamedTuple, Generic[Values]):
    """The derivatives of the least objective with respect to lam, each y and each weight."""

    lam: float
    y: Values
    weights: Values


class Graduated:
    """The `Model` of `graduate`. With `log`, sums and variances are of the logarithms."""

    kind: ClassVar[str] = "graduate"

    def __init__(
        self, task: Task, outcome: Outcome, selection: Selection | None, scale: float | None = None
    ) -> None:
        self.scale = scale
        self.task, self.outcome, self._chosen = task, outcome, selection
        self.table, self.layout, self.lam = task.table, task.table.layout, outcome.lam
        self.log = task.table.log
        values = self.table.spread(outcome.values)
        self.values = (np.exp(values) if self.log else values).astype(self.table.kind)

    def data(self) -> Array:
        y, weights, _ = self.table.data
        return np.where(weights > 0, y, np.nan)

    def ticks(self) -> Array | None:
        return None if self.table.positions is None else self.table.positions.given

    def residuals(self) -> Array:
        return self.data() - self.values

    def observed(self) -> float:
        return self.task.squares.observed

    def misfit(self) -> float:
        return self.task.misfit(self.outcome)

    def scatter(self) -> float:
        y, weights = self.table.blend
        return weights @ (y - self.table.spread(self.outcome.values)) ** 2

    def deviation(self) -> PerSeries | None:
        return None if self._chosen is None else self._chosen.deviation

    def roughness(self) -> float:
        return self.task.roughness(self.outcome)

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """The variances, and the leverage over the weight."""
        if self.task.norms != (2, 2) or self.outcome.roughness is not None:
            cause = "its norm is not 2" if self.task.norms != (2, 2) else "constraints bind"
            raise WhfastError(
                f"edf, gcv, leverage and se have no meaning for this fit: {cause}, so its values "
                "are not a fixed linear function of the data"
            )
        squares, conditions = self.task.squares, self.outcome.conditions
        conditioned = conditions and impose(squares, self.lam, self.outcome.values, conditions)
        plain = squares.variances(self.lam)
        extra = (0.0, 0.0) if conditioned is None else adjustments(conditioned, squares.weights)
        return self.table.spread(np.maximum(plain + extra[0], 0.0)), self.table.spread(
            plain + extra[1]
        )

    def variances(self) -> Array:
        return self._inverse[0]

    def leverage(self) -> Array:
        weights = self.table.blend[1]
        return np.where(weights > 0, weights * self._inverse[1], 0.0)

    def edf(self) -> float:
        return self.leverage().sum()

    def selection(self) -> Selection | None:
        return self._chosen and examined(self.task.squares, self.lam, self._chosen, self.scale)

    @cached_property
    def _constraints(self) -> ShapeConstraints | None:
        return shape_constraints(self.task.limits, self.table.n) if self.task.limits else None

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        values, order = self.table.spread(self.outcome.values), max(self.task.squares.free, 1)
        curve = interpolate if self._constraints is None else self._constraints.interpolate
        return curve(self.table.positions, values, x, order, derivative, log=self.log)

    def linear(self, index: tuple[int, ...]) -> Linear:
        """Where inequalities bind, the smoother is taken to be the one without them."""
        table, squares, conditions = self.table, self.task.squares, self.outcome.conditions
        if self.task.norms != (2, 2):
            raise WhfastError("tests and covariance have no meaning unless the norm is 2")
        conditioned = conditions and impose(squares, self.lam, self.outcome.values, conditions)
        y, weights, share = table.sources[0]

        def gathered(rows: Array) -> Array:
            return np.array([table.gather(row) for row in rows])

        def inverse(forces: Array) -> Array:
            own = gathered(forces)
            found = squares.respond(self.lam, own)
            return table.spread(
                found
                if conditioned is None
                else found + added_response(conditioned, squares.weights, own)
            )

        def hat(noise: Array) -> Array:
            own = gathered(noise * (share * weights))
            found = squares.respond(self.lam, own)
            return table.spread(
                found
                if conditioned is None
                else found + added_fit(conditioned, squares.weights, own)
            )

        residuals = np.where(weights > 0, y - table.spread(self.outcome.values), 0.0)
        return Linear(weights, residuals, inverse, np.argsort(table.nodes, kind="stable"), hat=hat)

    def own_positions(self) -> list[Positions | None]:
        return [self.table.positions]

    def widened(self, pads: Pads) -> Widened:
        free = self._continued(pads)
        return free if self._constraints is None else self._constraints.carried_on(free, pads)

    def _continued(self, pads: Pads) -> Widened:
        squares, u, table, (before, after) = (
            self.task.squares,
            self.outcome.values,
            self.table,
            pads[0],
        )
        if self.task.penalty.growth == 0 and self.outcome.conditions is None:
            wider = padded(squares.problem, before, after)
            variances = partial(solved, wider, self.lam, Runner(), variances=True)
            return widened_series(
                u, wider.order, pads[0], variances, partial(respond, wider, None, self.lam)
            )
        firsts = (
            np.arange(table.size)
            if table.positions is None
            else table.positions.at_nodes(np.arange(table.size))
        )
        rows = self.task.penalty.rows(before + table.n + after, squares.finite(self.lam))
        return continued(
            u,
            pads,
            rows,
            lambda cells: self.linear(()).covariance(firsts[cells]),
            lambda: self.variances()[firsts],
        )

    def check_linear(self, name: str) -> None:
        if not all(map(is_corner, self.task.norms)):
            raise WhfastError(f"{name} belongs to a linear program: norms of 1 or inf")

    def sensitivity(self) -> tuple[float, Array, Array]:
        self.check_linear("sensitivity")
        y, weights, _ = self.table.sources[0]
        by_y = np.zeros(len(y)) if self.outcome.duals is None else self.outcome.duals
        residuals = np.abs(y - self.table.spread(self.outcome.values))
        by_weight = np.divide(
            np.abs(by_y) * residuals, weights, out=np.zeros(len(y)), where=weights > 0
        )
        return self.roughness(), by_y * np.exp(-y) if self.log else by_y.copy(), by_weight

    def saved(self) -> Saved:
        task, outcome = self.task, self.outcome
        return {
            "table": self.table.saved(),
            "penalty": tuple(task.penalty),
            "limits": [limits.saved() for limits in task.limits],
            "norms": task.norms,
            "lam": outcome.lam,
            "values": outcome.values,
            "roughness": outcome.roughness,
            "conditions": outcome.conditions and tuple(outcome.conditions),
            "duals": outcome.duals,
            "scale": self.scale,
            "selection": saved_selection(self._chosen),
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        squares = Squares(Observations.restored(saved["table"]), Penalty(*saved["penalty"]))
        task = Task(squares, list(map(Limits.restored, saved["limits"])), saved["norms"], "auto")
        conditions = saved["conditions"] and Conditions(*saved["conditions"])
        known = conditions, saved["roughness"], saved["duals"]
        outcome = Outcome(saved["lam"], saved["values"], "stored", 0, *known)
        return cls(task, outcome, restored_selection(saved["selection"]), saved.get("scale"))


@public
class Graduation(Fit[Values, float]):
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

    _model: Graduated

    def __init__(self, model: Graduated, tie_break: TieBreak) -> None:
        outcome, penalty = model.outcome, model.task.penalty
        super().__init__(
            model.layout.points(model.values), outcome.lam, penalty.order, outcome.method, model
        )
        self.iterations, self.tie_break = outcome.iterations, tie_break
        self.growth, self.norm = penalty.growth, model.task.norms

    @cached_property
    def sensitivity(self) -> Sensitivity[Values]:
        """For a linear program, how the objective moves with lam, y and the weights.

        Constraints and the standard are held fixed. At a kink these are subgradients.
        """
        by_lam, *arrays = self._model.sensitivity()
        layout = self._model.layout.of_quantity("other")
        return Sensitivity(by_lam, *(cast(Values, layout.points(own)) for own in arrays))

    @cached_property
    def lam_range(self) -> tuple[float, float]:
        """For a linear program, the least and the greatest lam at which these values are optimal.

        Beyond them another vertex is better. The search takes some tens of solves.
        """
        self._model.check_linear("lam_range")
        return standing_range(self._model.task, self._model.outcome)
