"""The result of `graduate_counts`."""

import numpy as np

from whfast.counts.model import CountsModel
from whfast.forking import cached_property
from whfast.grid import TableFit
from whfast.hints import Array
from whfast.kinds import Places, Values
from whfast.names import public
from whfast.pictures import Scene
from whfast.results import located, normal_reach


@public
class CountsFit(TableFit[Values]):
    """A `Fit` from `graduate_counts`. The values are rates, and `misfit` is the deviance."""

    _model: CountsModel

    @cached_property
    def expected(self) -> Values:
        """The events that the rates give for the exposures; zero where nothing was observed."""
        return self._points(self._model.expected(), "other")

    @cached_property
    def actual_to_expected(self) -> Values:
        """NaN where nothing was observed."""
        return self._points(self._model.y / np.maximum(self._model.values, 1e-300), "other")

    @cached_property
    def deviance_residuals(self) -> Values:
        """NaN where nothing was observed."""
        model = self._model
        sizes = np.sqrt(np.maximum(model.counts.deviances(model.u), 0.0))
        return self._points(np.sign(model.y - model.values) * sizes, "other")

    @cached_property
    def deviance(self) -> float:
        """Twice the log likelihood that the crude rates have over these."""
        return self.misfit

    @cached_property
    def iterations(self) -> int:
        """The solver's steps."""
        return self._model.steps

    def _most(self, level: float) -> Array:
        """Far into a run of zeros the log rate is as good as unknown, but the rate is not.

        So the upper limit is held to (sqrt(expected) + z)^2 events. A rate above that would raise
        the deviance by more than z^2 in its own cell.
        """
        counts, reach = self._model.counts, normal_reach(level) * self._deviation("se")
        with np.errstate(divide="ignore"):
            return (np.sqrt(counts.expected(self._model.u)) + reach) ** 2 / counts.exposure

    def _band(self, level: float) -> tuple[Array, Array]:
        model, reach = self._model, normal_reach(level) * self._se
        lower, upper = (model.link.inverse(model.smooth + own) for own in (-reach, reach))
        return lower, np.minimum(upper, self._most(level))

    def _band_at(self, level: float, x: Places | None, derivative: int) -> tuple[Array, Array]:
        (lower, upper), model = super()._band_at(level, x, derivative), self._model
        if derivative:
            return lower, upper
        nodes, places = located(model.positions, len(model.values), x)
        most = np.minimum(model.at_nodes(self._most(level)), 1e300)
        return lower, np.minimum(upper, np.interp(places, nodes, most, np.inf, np.inf))

    def _residual_scene(self) -> Scene:
        residuals = np.asarray(self.deviance_residuals)
        return super()._residual_scene()._replace(y=residuals, quantity="deviance residual")
