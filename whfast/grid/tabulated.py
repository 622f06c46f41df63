"""The model of a fit whose values are a grid, or rates."""

from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from whfast.engine import Problem, Runner, merge, padded, respond, solved
from whfast.errors import WhfastError
from whfast.forking import cached_property
from whfast.grid.arguments import steps_of
from whfast.grid.sheets import IteratedSheet, Sheet, sheet_for
from whfast.grid.surface import Pair, Surface
from whfast.hints import Array, Matrix, PerSeries, Saved
from whfast.inputs import Layout, Positions, restored_layout, restored_positions
from whfast.kinds import Places
from whfast.results import (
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
from whfast.selection import findings, table_findings, with_findings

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


class Tabulated:
    """For counts, `smooth` is the logarithms of the values, which are of the type `kind`.

    `scale` is None if it is to be estimated. The `roughness` is given where it is known to more
    digits than the differences have. `bound` says that constraints have moved the values.
    """

    kind: ClassVar[str] = "table"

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
        self.layout, self.y, self.weights, self.positions, self.exposure = cells
        self.lam, self.order, self.scale, self.log = lam, order, scale, cells.exposure is not None
        self.values = (np.exp(np.minimum(smooth, 700.0)) if self.log else smooth).astype(kind)
        self._constraints = constraints
        self._misfit, self._roughness, self._chosen, self._bound = misfit, roughness, chosen, bound
        self.smooth = smooth.astype(float, copy=False)
        self.surface = None
        if isinstance(order, tuple):
            self.surface = Surface(smooth.shape, order, list(map(steps_of, self.positions)))

    @property
    def estimated(self) -> bool:
        return self.surface is not None and not self.surface.exact

    def data(self) -> Array:
        return self.y

    def ticks(self) -> Array | None:
        first = self.positions[0]
        return None if first is None or self.surface else first.given

    def residuals(self) -> Array:
        return self.y - self.values

    def observed(self) -> float:
        return int(np.count_nonzero(self.weights))

    def misfit(self) -> float:
        return self._misfit

    def _working(self) -> Array:
        """The residuals on the scale that was smoothed; zero where nothing was observed."""
        ratios = (
            self.y / np.maximum(self.values, 1e-300) - 1.0 if self.log else self.y - self.smooth
        )
        return np.where(self.weights > 0, ratios, 0.0)

    def scatter(self) -> float:
        """For counts, Pearson's chi-square."""
        return (
            float(np.sum(np.square(np.sqrt(self.weights) * self._working())))
            if self.log
            else self._misfit
        )

    def deviation(self) -> None:
        return None

    def roughness(self) -> PerSeries:
        if self._roughness is not None:
            return self._roughness
        if self.surface is not None:
            return self.surface.roughness(self.smooth) * np.isfinite(self.lam)
        positions, problem = self.positions[0], self._series()
        surface = Surface((problem.n,), (problem.order,), [positions.steps if positions else None])
        return float(surface.roughness(self._at_nodes())[0] * np.isfinite(self.lam))

    def _at_nodes(self) -> Array:
        return self.smooth if self.positions[0] is None else self.positions[0].at_nodes(self.smooth)

    def _series(self) -> Problem:
        assert isinstance(self.order, int)
        return merge(Problem(self.smooth, self.weights, None, self.order), self.positions[0])[0]

    def _sheet(self) -> Sheet:
        assert self.surface is not None and isinstance(self.lam, tuple)
        return sheet_for(self.surface, self.weights, self.lam)

    def _check_free(self) -> None:
        if self._bound:
            raise WhfastError(
                "edf, leverage, se and covariance have no meaning for this fit: constraints bind, "
                "so its values are not a smooth function of the data; see the fit without them"
            )

    @cached_property
    def _variances(self) -> Array:
        if self.surface is not None:
            return self._sheet().variances()
        found = solved(self._series(), np.asarray(self.lam), Runner(), variances=True)
        return found if self.positions[0] is None else self.positions[0].spread(found)

    def variances(self) -> Array:
        self._check_free()
        return self._variances

    def leverage(self) -> Array:
        return np.where(self.weights > 0, self.weights * self.variances(), 0.0)

    @cached_property
    def free_edf(self) -> float:
        """That of the fit without its constraints."""
        if self.estimated and isinstance(sheet := self._sheet(), IteratedSheet):
            return sheet.edf()
        return float(np.sum(self.weights * self._variances, where=self.weights > 0))

    def edf(self) -> float:
        self._check_free()
        return self.free_edf

    def selection(self) -> Selection | None:
        if self._chosen is None:
            return None
        seen, free = self.weights > 0, int(np.prod(np.minimum(self.order, self.y.shape)))
        size = 1.0 if self.log else np.sqrt(self.weights.max()) * (np.nanmax(np.abs(self.y)) or 1.0)
        residuals = np.sqrt(self.weights) * self._working() / size
        if self.surface is not None:
            found = table_findings(residuals, seen, self.free_edf, free)
        else:
            sequence = self._sequence()
            found = findings(
                residuals[sequence], seen[sequence], self.free_edf, free, int(seen.sum())
            )
        given = None if self.log and self.scale == 1.0 else self.scale  # Poisson's is the default
        return with_findings(self._chosen, *found, given, _CURE)

    def _sequence(self) -> Array:
        """The cells in the order of their positions; for a grid, down each column in turn."""
        first, cells = self.positions[0], np.arange(self.y.size).reshape(self.y.shape)
        if self.surface is None and first is not None and first.index is not None:
            return np.argsort(first.index, kind="stable")
        return cells.T.ravel()

    def linear(self, index: tuple[int, ...]) -> Linear:
        if self.surface is None:
            problem = self._series()

            def inverse(forces: Matrix) -> Matrix:
                return respond(problem, self.positions[0], float(np.asarray(self.lam)), forces)
        else:
            sheet, tolerance = self._sheet(), 1e-6 if self.estimated else 1e-11

            def inverse(forces: Matrix) -> Matrix:
                return np.array(
                    [sheet.respond(f.reshape(self.y.shape), tolerance).ravel() for f in forces]
                )

        return Linear(
            self.weights.ravel(), self._working().ravel(), inverse, self._sequence(), self.log
        )

    def own_positions(self) -> list[Positions | None]:
        return self.positions

    def widened(self, pads: Pads) -> Widened:
        free = self._continued(pads)
        return free if self._constraints is None else self._constraints.carried_on(free, pads)

    def _continued(self, pads: Pads) -> Widened:
        if self.surface is None:
            lam, wider = float(np.asarray(self.lam)), padded(self._series(), *pads[0])
            return widened_series(
                self._at_nodes(),
                wider.order,
                pads[0],
                lambda: solved(wider, lam, Runner(), variances=True),
                lambda forces: respond(wider, None, lam, forces),
            )
        shape = tuple(n + sum(pad) for n, pad in zip(self.y.shape, pads, strict=True))
        rows = Surface(shape, self.surface.orders).rows(self._sheet().held)
        return continued(
            self.smooth, pads, rows, lambda cells: self._sheet().covariance(cells), self.variances
        )

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        if isinstance(self.order, tuple):
            raise WhfastError("predict and derivative have no meaning for a table; see extend")
        curve = interpolate if self._constraints is None else self._constraints.interpolate
        return curve(self.positions[0], self.smooth, x, self.order, derivative, log=self.log)

    def saved(self) -> Saved:
        own = {
            name: vars(self)[name] for name in ("y", "weights", "lam", "order", "exposure", "scale")
        }
        return {
            **own,
            "smooth": self.smooth,
            "kind": self.values.dtype.name,
            "constraints": self._constraints and self._constraints.saved(),
            "layout": self.layout.saved(),
            "positions": [positions and positions.saved() for positions in self.positions],
            "selection": saved_selection(self._chosen),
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
