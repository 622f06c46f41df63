"""The result of `graduate_counts`."""

from functools import partial

import numpy as np

from whfast.grid import GridModel, TableFit
from whfast.hints import Array
from whfast.kinds import Values
from whfast.names import public
from whfast.pictures import Scene
from whfast.results import normal_reach


@public
class CountsFit(TableFit[Values]):
    """A `Fit` from `graduate_counts`. The values are rates, and `misfit` is the deviance.

    Attributes
    ----------
    expected
        The events that the rates give for the exposures.
    actual_to_expected, deviance_residuals
        For each cell; NaN where there was no exposure.
    deviance : float
    iterations : int
    """

    _model: GridModel

    def __init__(
        self, model: GridModel, events: Array, expected: Array, deviances: Array, iterations: int
    ) -> None:
        super().__init__(model)
        points, seen = partial(self._points, quantity="other"), model.cell_weights > 0
        self.expected, self.deviance, self.iterations = points(expected), self.misfit, iterations
        self.actual_to_expected = points(
            np.where(seen, events / np.maximum(expected, 1e-300), np.nan)
        )
        self.deviance_residuals = points(
            np.where(seen, np.sign(events - expected) * np.sqrt(deviances), np.nan)
        )

    def _band(self, level: float) -> tuple[Array, Array]:
        """Far into a run of zeros the log rate is as good as unknown, but the rate is not.

        So the upper limit is held to (sqrt(expected) + z)^2 events. A rate above that would raise
        the deviance by more than z^2 in its own cell.
        """
        model, z = self._model, normal_reach(level)
        assert model.exposure is not None
        with np.errstate(divide="ignore"):
            most = (np.sqrt(model.cell_weights) + z * self._deviation("se")) ** 2 / model.exposure
        upper = np.exp(np.minimum(model.smooth + z * self._se, 700.0))
        return np.exp(np.minimum(model.smooth - z * self._se, 700.0)), np.minimum(upper, most)

    def _residual_scene(self) -> Scene:
        residuals = np.asarray(self.deviance_residuals)
        return super()._residual_scene()._replace(y=residuals, quantity="deviance residual")
