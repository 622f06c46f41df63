"""The model of a fit whose values are a grid."""

from typing import TYPE_CHECKING, ClassVar, Self, cast

import numpy as np

from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.grid.arguments import steps_of
from whfast.grid.penalty import GridPenalty, Pair
from whfast.grid.solvers import GridSolver, grid_solver
from whfast.hints import Array, Index, PerSeries, Saved
from whfast.inputs import Layout, Positions, restored_layout, restored_positions
from whfast.results import Model, Pads, Selection, restored_selection, saved_selection
from whfast.selection import Findings, table_diagnostics, with_diagnostics

if TYPE_CHECKING:
    from scipy.sparse import csr_array

CURE = 'give a larger lam or lam_bounds; for overdispersed counts, scale="estimate"'


class GridModel(Model):
    """`smooth` is the solution. Whoever makes one also gives it the attributes listed here."""

    kind: ClassVar[str] = "table"
    lam: float | Pair
    y: Array  # NaN where nothing was observed
    cell_weights: Array  # those of the last linear solve
    known_misfit: float

    def __init__(
        self,
        layout: Layout,
        positions: list[Positions | None],
        smooth: Array,
        lam: float | Pair,
        order: int | tuple[int, ...],
        chosen: Selection | None,
        scale: float | None,
    ) -> None:
        self.layout, self._positions, self.smooth = layout, positions, smooth
        self.lam, self.order, self.chosen, self.scale = lam, order, chosen, scale
        self.degree = order if isinstance(order, int) else 0

    @cached_property
    def penalty(self) -> GridPenalty:
        steps = list(map(steps_of, self._positions))
        return GridPenalty(self.smooth.shape, cast(tuple[int, ...], self.order), steps)

    @property
    def estimated(self) -> bool:
        return self.smooth.ndim > 1 and not self.penalty.exact

    def data(self) -> Array:
        return self.y

    def weights(self, index: Index = ()) -> Array:
        return self.cell_weights

    def solution(self) -> Array:
        return self.smooth

    def own_positions(self) -> list[Positions | None]:
        return self._positions

    def factorisation(self) -> Factorisation:
        return grid_solver(self.penalty, self.cell_weights, cast(Pair, self.lam))

    def misfit(self) -> float:
        return self.known_misfit

    def judged(self) -> float:
        return self.misfit()

    def working_residuals(self, index: Index = ()) -> Array:
        return np.where(self.cell_weights > 0, self.y - self.smooth, 0.0)

    def roughness(self) -> PerSeries:
        return self.penalty.roughness(self.smooth) * np.isfinite(self.lam)

    @cached_property
    def free_edf(self) -> float:
        """That of the fit without any constraints."""
        if self.estimated:
            return self.factorisation().edf()
        return float(np.sum(self.cell_weights * self._variances, where=self.cell_weights > 0))

    def edf(self) -> float:
        self.check_linear()
        return self.free_edf

    def examined(self, size: float) -> Findings:
        """The residual diagnostics, for residuals in a unit of that `size`."""
        weights, free = self.cell_weights, int(np.prod(np.minimum(self.order, self.y.shape)))
        residuals = np.sqrt(weights) * self.working_residuals() / size
        return table_diagnostics(residuals, weights > 0, self.free_edf, free)

    def selection(self) -> Selection | None:
        if self.chosen is None:
            return None
        size = np.sqrt(self.cell_weights.max()) * (np.nanmax(np.abs(self.y)) or 1.0)
        return with_diagnostics(self.chosen, self.examined(size), self.scale, CURE)

    def penalty_rows(self, pads: Pads) -> "list[csr_array] | None":
        shape = tuple(n + sum(pad) for n, pad in zip(self.y.shape, pads, strict=True))
        steps = [
            None if line.steps is None else np.full(n - 1, line.steps[0])
            for line, n in zip(self.penalty.lines, shape, strict=True)
        ]
        wider = GridPenalty(shape, self.penalty.orders, steps)
        return wider.rows(cast(GridSolver, self.factorisation()).held)

    def _saved_fit(self) -> Saved:
        return {
            **{name: vars(self)[name] for name in ("smooth", "lam", "order", "scale")},
            "layout": self.layout.saved(),
            "positions": [positions and positions.saved() for positions in self._positions],
            "selection": saved_selection(self.chosen),
        }

    @classmethod
    def _restored_fit(cls, saved: Saved) -> Self:
        smooth = saved["smooth"].astype(float, copy=False)
        positions = list(map(restored_positions, saved.get("positions", [None] * smooth.ndim)))
        chosen, layout = restored_selection(saved["selection"]), restored_layout(saved["layout"])
        return cls(
            layout, positions, smooth, saved["lam"], saved["order"], chosen, saved.get("scale")
        )

    def saved(self) -> Saved:
        own = {"y": self.y, "weights": self.cell_weights, "misfit": self.known_misfit}
        return self._saved_fit() | own | {"kind": self.values.dtype.name}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        model = cls._restored_fit(saved)
        model.y, model.cell_weights, model.known_misfit = (
            saved["y"],
            saved["weights"],
            saved["misfit"],
        )
        model.values = model.smooth.astype(saved.get("kind", saved["smooth"].dtype))
        return model
