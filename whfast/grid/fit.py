"""The result of `smooth_grid`."""

import numpy as np

from whfast.forking import cached_property
from whfast.grid.model import GridModel
from whfast.grid.penalty import Pair
from whfast.kinds import Axes, Values
from whfast.names import public
from whfast.pictures import Scene, draw_table
from whfast.results import ExtendedModel, Fit, ReweightedFit


@public
class TableFit(Fit[Values, float]):
    """A `Fit` whose `lam`, `order` and `roughness` have an entry for each axis: down, then across.

    Attributes
    ----------
    estimated : bool
        Whether the grid was too large to factor. Its values are as accurate, but `edf` (to about
        1%), `se` and `leverage` (7% and 14%) and the criteria are then seeded estimates.
    """

    lam: float | Pair  # type: ignore[assignment]
    order: int | tuple[int, ...]  # type: ignore[assignment]
    estimated: bool = False

    def __init__(self, model: GridModel) -> None:
        self.estimated, line = model.estimated, model.smooth.ndim == 1
        method = "multigrid" if self.estimated else "state_space" if line else "banded"
        super().__init__(model.layout.points(model.values), model.lam, model.order, method, model)

    @cached_property
    def roughness(self) -> float | Pair:  # type: ignore[override]
        """S, the sum of squared differences; for a grid, along each axis."""
        sums = self._model.roughness()
        return tuple(sums.tolist()) if isinstance(sums, np.ndarray) else float(sums)

    @cached_property
    def objective(self) -> float:
        """The misfit, and each axis' lam times its roughness."""
        return self.misfit + float(
            np.sum(np.where(np.isinf(self.lam), 0.0, self.lam) * self._model.roughness())
        )

    def _rank(self) -> int:
        return self._model.values.ndim

    def _of_model(self, model: ExtendedModel) -> Fit:
        fit = TableFit.__new__(TableFit)
        Fit.__init__(
            fit, model.layout.points(model.values), self.lam, self.order, self.method, model
        )
        fit.estimated = self.estimated
        return fit

    def _remarks(self) -> list[str]:
        return ["edf and se estimated"] * self.estimated

    def _scene(self) -> Scene:
        scene = super()._scene()
        return scene._replace(quantity="rate" if scene.rates else scene.quantity or "smooth")

    def _draw(self, ax: Axes | None, scene: Scene, log: bool | None) -> Axes:
        if self._rank() == 1:
            return super()._draw(ax, scene, log)
        return draw_table(ax, scene, self._model.layout.labels(scene.y.shape), log)


@public
class ReweightedTableFit(TableFit[Values], ReweightedFit[Values, float]):
    """A `TableFit` with the `weights`, `iterations` and `converged` of a `ReweightedFit`."""
