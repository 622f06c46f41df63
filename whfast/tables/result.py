"""Results whose values are a table, or rates."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from whfast.errors import WhfastError
from whfast.fit import Fit, Selection
from whfast.inputs import Array
from whfast.interpolation import interpolate
from whfast.labels import Layout


class Tabulated:
    """A `fit.Model` for one or two dimensions. `weights` are those of the last linear solve."""

    def __init__(
        self,
        layout: Layout,
        y: Array,
        values: Array,
        weights: Array,
        lam: Any,
        order: Any,
        misfit: float,
        variances: Callable[[], Array],
        chosen: Selection | None,
        log: bool = False,
    ) -> None:
        self.layout, self.values, self.lam, self.log = layout, values, lam, log
        self.y, self.weights, self.order = y, weights, order
        self._misfit, self._invert, self._chosen = misfit, variances, chosen
        self._smooth = np.log(np.maximum(values, 1e-300)) if log else values.astype(float)

    def data(self) -> Any:
        return self.y

    def ticks(self) -> None:
        return None

    def residuals(self) -> Any:
        return self.y - self.values

    def observed(self) -> Any:
        return np.count_nonzero(self.weights)

    def misfit(self) -> Any:
        return self._misfit

    scatter = misfit

    def roughness(self) -> Any:
        pairs = enumerate(zip(np.ravel(self.order), np.ravel(self.lam), strict=True))
        sums = [
            np.sum(np.diff(self._smooth, p, axis) ** 2) * (lam < np.inf) for axis, (p, lam) in pairs
        ]
        return sums[0] if len(sums) == 1 else np.array(sums)

    @cached_property
    def _variances(self) -> Array:
        return self._invert()

    def variances(self) -> Any:
        return self._variances

    def leverage(self) -> Any:
        return np.where(self.weights > 0, self.weights * self._variances, 0.0)

    def edf(self) -> Any:
        return self.leverage().sum()

    def selection(self) -> Selection | None:
        return self._chosen

    def predict(self, x: Any) -> Any:
        if self.values.ndim > 1:
            raise WhfastError(
                "predict has no meaning for a table; pad it with missing cells to extend it"
            )
        curve = interpolate(None, self._smooth, x, self.order)
        return np.exp(curve) if self.log else curve


class TableFit(Fit):
    """A `Fit` whose `lam`, `order` and `roughness` are pairs for a table: down, then across."""

    def __init__(self, model: Tabulated) -> None:
        method = "banded" if model.values.ndim > 1 else "state_space"
        super().__init__(model.layout.points(model.values), model.lam, model.order, method, model)

    def _series(self, array: Any) -> Any:
        return tuple(array.tolist()) if np.ndim(array) else float(array)

    @cached_property
    def objective(self) -> Any:
        """The misfit, and each axis' lam times its roughness."""
        return self.misfit + float(
            np.sum(np.where(np.isinf(self.lam), 0.0, self.lam) * self._model.roughness())
        )

    def plot(self, ax: Any = None) -> Any:
        """As `Fit.plot`; a table is drawn as a heat map."""
        from whfast.plots import draw_table

        model = self._model
        return (
            super().plot(ax) if model.values.ndim == 1 else draw_table(ax, self.values, model.log)
        )


class CountsFit(TableFit):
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
        points, seen = model.layout.points, model.weights > 0
        self.expected, self.deviance, self.iterations = points(expected), self.misfit, iterations
        self.actual_to_expected = points(
            np.where(seen, events / np.maximum(expected, 1e-300), np.nan)
        )
        self.deviance_residuals = points(
            np.where(seen, np.sign(events - expected) * np.sqrt(deviances), np.nan)
        )

    @cached_property
    def _se(self) -> Any:
        return np.sqrt(self._model.variances())  # the Poisson scale is 1
