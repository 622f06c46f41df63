"""The model of a fit whose values are a grid, or rates."""

from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self, cast

import numpy as np
from numpy.typing import DTypeLike

from whfast.engine import Problem, SeriesFactorisation, merge
from whfast.errors import WhfastError
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.grid.arguments import steps_of
from whfast.grid.penalty import GridPenalty, Pair
from whfast.grid.solvers import GridSolver, grid_solver
from whfast.hints import Array, Index, PerSeries, Saved
from whfast.inputs import Layout, Positions, restored_layout, restored_positions
from whfast.results import (
    Linear,
    Model,
    Pads,
    Selection,
    ShapeConstraints,
    restored_selection,
    saved_selection,
)
from whfast.selection import diagnostics, table_diagnostics, with_diagnostics

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CURE = 'give a larger lam or lam_bounds; for overdispersed counts, scale="estimate"'


class Cells(NamedTuple):
    """The data at the caller's cells. `weights` are those of the last linear solve.

    For counts, which have an `exposure`, y is the crude rates and the weights the expected events.
    """

    layout: Layout
    y: Array
    weights: Array
    positions: list[Positions | None]  # along each axis
    exposure: Array | None = None


class GridModel(Model):
    """For counts, `smooth` is the logarithms of the values, which are of the type `kind`.

    `scale` is None if it is to be estimated. The `roughness` is given where it is known to more
    digits than the differences have. `bound` says that constraints have moved the values.
    """

    kind: ClassVar[str] = "table"
    lam: float | Pair

    def __init__(
        self,
        cells: Cells,
        smooth: Array,
        lam: float | Pair,
        order: int | tuple[int, ...],
        misfit: float,
        chosen: Selection | None,
        scale: float | None,
        roughness: float | None = None,
        bound: bool = False,
        constraints: ShapeConstraints | None = None,
        kind: DTypeLike = float,
    ) -> None:
        self.layout, self.y, self.cell_weights, self._positions, self.exposure = cells
        self.lam, self.order, self.scale, self.log = lam, order, scale, cells.exposure is not None
        self.values = (np.exp(np.minimum(smooth, 700.0)) if self.log else smooth).astype(kind)
        self.constraints, self.degree = constraints, order if isinstance(order, int) else 0
        self._misfit, self._roughness, self.chosen, self._bound = misfit, roughness, chosen, bound
        self.smooth = smooth.astype(float, copy=False)
        self.penalty = None
        if isinstance(order, tuple):
            self.penalty = GridPenalty(smooth.shape, order, list(map(steps_of, self._positions)))

    @property
    def estimated(self) -> bool:
        return self.penalty is not None and not self.penalty.exact

    def data(self) -> Array:
        return self.y

    def weights(self, index: Index = ()) -> Array:
        return self.cell_weights

    def solution(self) -> Array:
        return self.smooth

    def own_positions(self) -> list[Positions | None]:
        return self._positions

    def factorisation(self) -> Factorisation:
        if self.penalty is not None:
            return grid_solver(self.penalty, self.cell_weights, cast(Pair, self.lam))
        points = Problem(self.smooth, self.cell_weights, None, self.degree)
        return SeriesFactorisation(merge(points, self.positions)[0], cast(float, self.lam))

    def misfit(self) -> float:
        return self._misfit

    def working_residuals(self, index: Index = ()) -> Array:
        y, u = self.y, self.smooth
        residuals = y / np.maximum(self.values, 1e-300) - 1.0 if self.log else y - u
        return np.where(self.cell_weights > 0, residuals, 0.0)

    def _pearson_residuals(self) -> Array:
        return np.sqrt(self.cell_weights) * self.working_residuals()

    def scatter(self) -> float:
        return float(np.square(self._pearson_residuals()).sum()) if self.log else self._misfit

    def roughness(self) -> PerSeries:
        if self._roughness is not None:
            return self._roughness
        if self.penalty is not None:
            return self.penalty.roughness(self.smooth) * np.isfinite(self.lam)
        u = self.at_nodes(self.smooth)
        steps = None if self.positions is None else self.positions.steps
        line = GridPenalty(u.shape, (self.degree,), [steps])
        return float(line.roughness(u)[0] * np.isfinite(self.lam))

    def check_linear(self) -> None:
        if self._bound:
            raise WhfastError(
                "edf, leverage, se and covariance have no meaning for this fit: constraints bind, "
                "so its values are not a smooth function of the data; see the fit without them"
            )

    @cached_property
    def _free_edf(self) -> float:
        """That of the fit without its constraints."""
        if self.estimated:
            return self.factorisation().edf()
        return float(np.sum(self.cell_weights * self._variances, where=self.cell_weights > 0))

    def edf(self) -> float:
        self.check_linear()
        return self._free_edf

    def selection(self) -> Selection | None:
        if self.chosen is None:
            return None
        weights, free = self.cell_weights, int(np.prod(np.minimum(self.order, self.y.shape)))
        size = 1.0 if self.log else np.sqrt(weights.max()) * (np.nanmax(np.abs(self.y)) or 1.0)
        residuals, seen = self._pearson_residuals() / size, weights > 0
        if self.penalty is not None:
            found = table_diagnostics(residuals, seen, self._free_edf, free)
        else:
            order = self.linear(()).sequence
            found = diagnostics(
                residuals[order], seen[order], self._free_edf, free, int(seen.sum())
            )
        given = None if self.log and self.scale == 1.0 else self.scale  # Poisson's is the default
        return with_diagnostics(self.chosen, *found, given, _CURE)

    def linear(self, index: tuple[int, ...]) -> Linear:
        return super().linear(index)._replace(poisson=self.log)

    def penalty_rows(self, pads: Pads) -> "list[csr_array] | None":
        if self.penalty is None:
            return None
        shape = tuple(n + sum(pad) for n, pad in zip(self.y.shape, pads, strict=True))
        return GridPenalty(shape, self.penalty.orders).rows(
            cast(GridSolver, self.factorisation()).held
        )

    def saved(self) -> Saved:
        own = {name: vars(self)[name] for name in ("y", "lam", "order", "exposure", "scale")}
        return {
            **own,
            "weights": self.cell_weights,
            "smooth": self.smooth,
            "kind": self.values.dtype.name,
            "constraints": self.constraints and self.constraints.saved(),
            "layout": self.layout.saved(),
            "positions": [positions and positions.saved() for positions in self._positions],
            "selection": saved_selection(self.chosen),
            "misfit": self._misfit,
            "roughness": self._roughness,
            "bound": self._bound,
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        y, exposure = saved["y"], saved["exposure"]
        positions = list(map(restored_positions, saved.get("positions", [None] * y.ndim)))
        return cls(
            Cells(restored_layout(saved["layout"]), y, saved["weights"], positions, exposure),
            saved["smooth"],
            saved["lam"],
            saved["order"],
            saved["misfit"],
            restored_selection(saved["selection"]),
            saved.get("scale", None if exposure is None else 1.0),
            saved["roughness"],
            saved.get("bound", False),
            ShapeConstraints.restored(saved.get("constraints")),
            saved.get("kind", saved["smooth"].dtype),
        )
