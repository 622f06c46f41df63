"""Results whose values are a table, or rates."""

from typing import ClassVar, Self

import numpy as np

from whfast.engine import Problem, Runner, solved
from whfast.errors import WhfastError
from whfast.forking import cached_property
from whfast.grid.surface import Pair, Sheet, Surface
from whfast.hints import Array, PerSeries, Saved
from whfast.inputs import Layout, restored_layout
from whfast.kinds import Axes, Places, Values
from whfast.names import public
from whfast.results import Fit, Selection, interpolate, restored_selection, saved_selection
from whfast.selection import findings, table_findings, with_findings

_CURE = "give a larger lam"


class Tabulated:
    """A `Model` for one or two dimensions. `weights` are those of the last linear solve.

    For counts, which have an `exposure`, `smooth` is the logarithms of the values. The
    `roughness` is given where it is known to more digits than their differences have.
    """

    kind: ClassVar[str] = "table"

    def __init__(
        self,
        layout: Layout,
        y: Array,
        smooth: Array,
        weights: Array,
        lam: float | Pair,
        order: int | tuple[int, int],
        misfit: float,
        chosen: Selection | None,
        exposure: Array | None = None,
        roughness: float | None = None,
    ) -> None:
        self.layout, self.lam, self.exposure, self.log = layout, lam, exposure, exposure is not None
        self.values = np.exp(np.minimum(smooth, 700.0)) if self.log else smooth
        self.y, self.weights, self.order = y, weights, order
        self._misfit, self._roughness, self._chosen = misfit, roughness, chosen
        self.smooth = smooth.astype(float)

    def data(self) -> Array:
        return self.y

    def ticks(self) -> None:
        return None

    def residuals(self) -> Array:
        return self.y - self.values

    def observed(self) -> float:
        return int(np.count_nonzero(self.weights))

    def misfit(self) -> float:
        return self._misfit

    scatter = misfit

    @property
    def scale(self) -> float | None:
        return 1.0 if self.log else None

    def deviation(self) -> None:
        return None

    def roughness(self) -> PerSeries:
        if self._roughness is not None:
            return self._roughness
        pairs = enumerate(zip(np.ravel(self.order), np.ravel(self.lam), strict=True))
        sums = [
            np.sum(np.diff(self.smooth, int(p), axis) ** 2) * (lam < np.inf)
            for axis, (p, lam) in pairs
        ]
        return sums[0] if len(sums) == 1 else np.array(sums)

    @cached_property
    def _variances(self) -> Array:
        lam, order, weights = self.lam, self.order, self.weights
        if isinstance(lam, tuple) and isinstance(order, tuple):
            return Sheet(Surface(weights.shape, order), weights, lam).variances()
        assert isinstance(lam, float) and isinstance(order, int)
        return solved(Problem(self.smooth, weights, None, order), lam, Runner(), variances=True)

    def variances(self) -> Array:
        return self._variances

    def leverage(self) -> Array:
        return np.where(self.weights > 0, self.weights * self._variances, 0.0)

    def edf(self) -> float:
        return self.leverage().sum()

    def selection(self) -> Selection | None:
        if self._chosen is None:
            return None
        seen, free = self.weights > 0, int(np.prod(np.minimum(self.order, self.y.shape)))
        if self.exposure is not None:  # Pearson's residuals
            residuals = (self.y * self.exposure - self.weights) / np.sqrt(self.weights + 1e-300)
        else:
            size = np.nanmax(np.abs(self.y)) or 1.0
            residuals = np.sqrt(self.weights / self.weights.max()) * (self.residuals() / size)
        residuals = np.where(seen, residuals, 0.0)
        if seen.ndim > 1:
            return with_findings(
                self._chosen, *table_findings(residuals, seen, self.edf(), free), _CURE
            )
        return with_findings(
            self._chosen, *findings(residuals, seen, self.edf(), free, int(seen.sum())), _CURE
        )

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        if isinstance(self.order, tuple):
            raise WhfastError("predict and derivative have no meaning for a table; see extend")
        return interpolate(None, self.smooth, x, self.order, derivative, log=self.log)

    def saved(self) -> Saved:
        own = {name: vars(self)[name] for name in ("y", "weights", "lam", "order", "exposure")}
        own["smooth"] = self.smooth if self.log else self.values
        rest = {"layout": self.layout.saved(), "selection": saved_selection(self._chosen)}
        return {**own, **rest, "misfit": self._misfit, "roughness": self._roughness}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        own = {
            name: saved[name]
            for name in (
                "y",
                "smooth",
                "weights",
                "lam",
                "order",
                "misfit",
                "exposure",
                "roughness",
            )
        }
        return cls(
            restored_layout(saved["layout"]), chosen=restored_selection(saved["selection"]), **own
        )


@public
class TableFit(Fit[Values, float]):
    """A `Fit` whose `lam`, `order` and `roughness` are pairs for a table: down, then across."""

    lam: float | Pair  # type: ignore[assignment]
    order: int | tuple[int, int]  # type: ignore[assignment]

    def __init__(self, model: Tabulated) -> None:
        method = "banded" if model.values.ndim > 1 else "state_space"
        super().__init__(model.layout.points(model.values), model.lam, model.order, method, model)

    @cached_property
    def roughness(self) -> float | Pair:  # type: ignore[override]
        """S, the sum of squared differences; for a table, along each axis."""
        sums = self._model.roughness()
        return tuple(sums.tolist()) if isinstance(sums, np.ndarray) else float(sums)

    @cached_property
    def objective(self) -> float:
        """The misfit, and each axis' lam times its roughness."""
        return self.misfit + float(
            np.sum(np.where(np.isinf(self.lam), 0.0, self.lam) * self._model.roughness())
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """As `Fit.plot`; a table is drawn as a heat map."""
        from whfast.results.plots import draw_table

        model = self._model
        return (
            super().plot(ax) if model.values.ndim == 1 else draw_table(ax, self.values, model.log)
        )
