"""The result of `graduate`."""

from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, Self, cast

import numpy as np

from whfast.errors import NotLinearError, WhfastError
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.graduation.model.least_squares import LeastSquares
from whfast.graduation.model.limits import Limits, shape_constraints
from whfast.graduation.model.observations import Observations
from whfast.graduation.model.penalty import Penalty
from whfast.graduation.model.side_conditions import ConditionedFactorisation, SideConditions, impose
from whfast.graduation.model.trend_path import trend_edf
from whfast.graduation.solving.parametric_range import parametric_range
from whfast.graduation.solving.task import Outcome, Task, is_corner
from whfast.graduation.solving.tie_breaking import TieBreak
from whfast.hints import Array, Index, PerSeries, Saved
from whfast.inputs import Positions
from whfast.kinds import Values
from whfast.names import public
from whfast.results import (
    LOG,
    Fit,
    Linear,
    Model,
    Pads,
    Selection,
    ShapeConstraints,
    restored_selection,
    saved_selection,
)
from whfast.selection import diagnostics, with_diagnostics

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@public
class Sensitivity(NamedTuple, Generic[Values]):
    """The derivatives of the least objective with respect to lam, each y and each weight."""

    lam: float
    y: Values
    weights: Values


class GraduationModel(Model):
    """The model of `graduate`. With `log`, sums and variances are of the logarithms."""

    kind: ClassVar[str] = "graduate"
    lam: float

    def __init__(
        self, task: Task, outcome: Outcome, selection: Selection | None, scale: float | None = None
    ) -> None:
        self.task, self.outcome, self.chosen, self.scale = task, outcome, selection, scale
        self.table, self.layout, self.lam = task.table, task.table.layout, outcome.lam
        self.link, self.degree = LOG if task.table.log else None, task.squares.free or 1
        values = self.solution()
        self.values = (np.exp(values) if self.link else values).astype(self.table.kind)

    @cached_property
    def constraints(self) -> ShapeConstraints | None:  # type: ignore[override]
        return shape_constraints(self.task.limits, self.table.n) if self.task.limits else None

    def data(self) -> Array:
        y, weights, _ = self.table.data
        aside = self.reweighting and self.reweighting.aside
        return np.where(weights > 0 if aside is None else (weights > 0) | aside, y, np.nan)

    def process_variance(self) -> PerSeries:
        return 0.0 if self.task.penalty.growth is None else super().process_variance()

    def weights(self, index: Index = ()) -> Array:
        return self.table.blend[1]

    def solution(self) -> Array:
        return self.table.spread(self.outcome.values)

    def own_positions(self) -> list[Positions | None]:
        return [self.table.positions]

    def node_penalty(self) -> Array | None:
        return self.task.penalty.weights

    def penalty_weights(self) -> Array | None:
        penalty = self.task.penalty
        return None if penalty.growth is None else self._of_differences(penalty.order)

    def factorisation(self) -> Factorisation:
        squares, (lam, u, _, _, conditions, *_) = self.task.squares, self.outcome
        return (conditions and impose(squares, lam, u, conditions)) or squares.factorisation(lam)

    def misfit(self) -> float:
        return self.task.misfit(self.outcome)

    def scatter(self) -> float:
        y, weights = self.table.blend
        return weights @ (y - self.solution()) ** 2

    def roughness(self) -> float:
        return self.task.roughness(self.outcome)

    def check_linear(self) -> None:
        if self.task.norms != (2, 2) or self.outcome.roughness is not None:
            cause = "its norm is not 2" if self.task.norms != (2, 2) else "constraints bind"
            raise NotLinearError(
                f"edf, gcv, leverage and se have no meaning for this fit: {cause}, so its values "
                "are not a fixed linear function of the data"
            )

    @cached_property
    def _corners(self) -> int | None:
        """The edf of a trend filter that no constraint touches."""
        task = self.task
        if task.norms != (2, 1) or task.penalty.growth != 0:
            return None
        if task.limits:
            free = Task(task.squares, [], task.norms, "auto").solve(self.lam).values
            if task.violation(free) > 1e-9 * task.scale:
                return None
        return trend_edf(task.squares, self.lam)

    def edf(self) -> PerSeries:
        return super().edf() if self._corners is None else self._corners

    def leverage(self) -> Array:
        self.check_linear()
        if not isinstance(own := self.factorisation(), ConditionedFactorisation):
            return super().leverage()
        return np.where(
            self.weights() > 0, self.weights() * self.at_points(own.leverage_per_weight()), 0.0
        )

    def selection(self) -> Selection | None:
        """It was the fit without its constraints that the criterion judged."""
        if self.chosen is None:
            return None
        squares = self.task.squares
        if self.task.norms == (2, 2):
            u, edf = squares.solve(self.lam), squares.factorisation(self.lam).edf()
        else:
            u, edf = self.outcome.values, self._corners or trend_edf(squares, self.lam)
        weights = squares.weights
        residuals = np.sqrt(weights / weights.max()) * (squares.y - u)
        residuals /= np.abs(squares.y).max() or 1.0
        found = diagnostics(residuals, weights > 0, edf, squares.nullity, squares.observed)
        return with_diagnostics(self.chosen, found, self.scale)

    def linear(self, index: tuple[int, ...]) -> Linear:
        """The tests are of the data alone, without any standard."""
        if self.task.norms != (2, 2):
            raise WhfastError("tests and covariance have no meaning unless the norm is 2")
        y, weights, share = self.table.sources[0]
        residuals = np.where(weights > 0, y - self.solution(), 0.0)
        return super().linear(index)._replace(weights=weights, residuals=residuals, share=share)

    def penalty_rows(self, pads: Pads) -> "list[csr_array] | None":
        penalty = self.task.penalty
        if penalty.growth == 0 and self.outcome.conditions is None:
            return None
        return penalty.rows(self.table.n, pads[0], self.task.squares.finite(self.lam))

    def check_linear_programme(self, name: str) -> None:
        if not all(map(is_corner, self.task.norms)):
            raise WhfastError(f"{name} belongs to a linear program: norms of 1 or inf")

    def sensitivity(self) -> tuple[float, Array, Array]:
        self.check_linear_programme("sensitivity")
        y, weights, _ = self.table.sources[0]
        by_y = np.zeros(len(y)) if self.outcome.duals is None else self.outcome.duals
        residuals = np.abs(y - self.table.spread(self.outcome.values))
        by_weight = np.divide(
            np.abs(by_y) * residuals, weights, out=np.zeros(len(y)), where=weights > 0
        )
        return self.roughness(), by_y * np.exp(-y) if self.link else by_y.copy(), by_weight

    def saved(self) -> Saved:
        task, outcome = self.task, self.outcome
        return {
            "table": self.table.saved() | {"layout": self.layout.saved()},
            "penalty": tuple(task.penalty),
            "limits": [limits.saved() for limits in task.limits],
            "norms": task.norms,
            "lam": outcome.lam,
            "values": outcome.values,
            "roughness": outcome.roughness,
            "conditions": outcome.conditions and tuple(outcome.conditions),
            "duals": outcome.duals,
            "scale": self.scale,
            "selection": saved_selection(self.chosen),
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        squares = LeastSquares(Observations.restored(saved["table"]), Penalty(*saved["penalty"]))
        task = Task(squares, list(map(Limits.restored, saved["limits"])), saved["norms"], "auto")
        conditions = saved["conditions"] and SideConditions(*saved["conditions"])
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

    _model: GraduationModel

    def __init__(self, model: GraduationModel, tie_break: TieBreak) -> None:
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
        self._model.check_linear_programme("lam_range")
        return parametric_range(self._model.task, self._model.outcome)
