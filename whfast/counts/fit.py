"""The result of `graduate_counts`."""

import numpy as np

from whfast.forking import cached_property
from whfast.grid import TableFit, Tabulated
from whfast.hints import Array
from whfast.kinds import Values
from whfast.names import public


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

    def __init__(
        self, model: Tabulated, events: Array, expected: Array, deviances: Array, iterations: int
    ) -> None:
        super().__init__(model)
        points, seen = self._points, model.weights > 0
        self.expected, self.deviance, self.iterations = points(expected), self.misfit, iterations
        self.actual_to_expected = points(
            np.where(seen, events / np.maximum(expected, 1e-300), np.nan)
        )
        self.deviance_residuals = points(
            np.where(seen, np.sign(events - expected) * np.sqrt(deviances), np.nan)
        )

    @cached_property
    def _se(self) -> Array:
        return np.sqrt(self._model.variances())  # the Poisson scale is 1
