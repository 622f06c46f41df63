"""`Fit`, the result of every smoother, and `Selection`, the record of a search for lam."""

from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np

from whfast.errors import InputError, WhfastError
from whfast.inputs import real_array, result_type
from whfast.labels import Layout


@dataclass(frozen=True, eq=False)
class Selection:
    """How lam was chosen. For a batch, every array gains the batch's dimensions in front.

    Attributes
    ----------
    criterion : str
        The name of the criterion. A lower score is better.
    lams, scores : ndarray
        The curve that was scanned, in increasing order of lam.
    minima : ndarray
        The lam of every interior local minimum, in increasing order; a batch pads with NaN.
    at_bound : bool or ndarray
        Whether there was no such minimum, so that an end of the range was taken.
    nearly_interpolates : bool or ndarray
        Whether the fit spends a degree of freedom on fewer than four points.
    correlated : bool or ndarray
        Whether neighbouring residuals are plainly more alike than independent noise would be.
    warning : str or None
        Those two findings in words, with the cure.
    """

    criterion: str
    lams: Any = field(repr=False)
    scores: Any = field(repr=False)
    minima: Any
    at_bound: Any
    nearly_interpolates: Any = field(default=False, repr=False)
    correlated: Any = field(default=False, repr=False)
    warning: str | None = None

    def plot(self, ax: Any = None) -> Any:
        """Draw the criterion's curve and its minima on Matplotlib axes, and return them."""
        from whfast.plots import draw_search

        return draw_search(ax, self.criterion, self.lams, self.scores, self.minima)


class Model(Protocol):
    """What a `Fit` asks of the method behind it: plain arrays, with series along the last axis."""

    layout: Layout
    values: Any
    lam: Any
    log: bool  # whether the variances are those of the logarithms

    def data(self) -> Any:
        """y, with NaN where nothing was observed."""

    def ticks(self) -> Any:
        """The positions as the caller gave them, or None."""

    def scatter(self) -> Any:
        """The sum of squares that measures the noise: the misfit, unless that has more in it."""

    def residuals(self) -> Any: ...
    def observed(self) -> Any: ...
    def misfit(self) -> Any: ...
    def roughness(self) -> Any: ...
    def edf(self) -> Any: ...
    def variances(self) -> Any: ...
    def leverage(self) -> Any: ...
    def selection(self) -> Selection | None: ...
    def predict(self, x: Any) -> Any: ...


class Fit:
    """A smoothed series, or a batch of them, with its diagnostics.

    Each diagnostic is computed when first read. A number such as `edf` becomes an array for a
    batch, with an entry for each series. Results carry the labels of the input.

    Attributes
    ----------
    values
        The smoothed values, in the shape and kind of the input.
    lam
        The weight of the roughness that was used.
    order : int
        The order of the differences.
    method : str
        The recursion that was used; for `smooth`, "ldl", "steady" or "state_space".

    Examples
    --------
    >>> import whfast
    >>> fit = whfast.smooth([1.0, 3.0, 2.0, 5.0, 4.0], 10)
    >>> fit.values.round(2)
    array([1.37, 2.21, 3.02, 3.82, 4.57])
    >>> round(fit.edf, 2)
    2.14
    """

    def __init__(self, values: Any, lam: Any, order: int, method: str, model: Model) -> None:
        self.values = values
        self.lam = lam
        self.order = order
        self.method = method
        self._model = model

    def _points(self, array: Any) -> Any:
        return self._model.layout.points(array.astype(result_type(self._model.values), copy=False))

    def _series(self, array: Any) -> Any:
        return self._model.layout.series(array) if np.ndim(array) or self._lazy else float(array)

    @property
    def _lazy(self) -> bool:
        return not isinstance(self._model.values, np.ndarray)

    def _freedom(self, name: str) -> Any:
        """m - edf; NaN for a series of a batch where too little is left to be measured."""
        observed = self._model.observed()
        left = observed - self._model.edf()
        enough = left > 1e-10 * observed
        if not self._lazy and np.ndim(left) == 0 and not enough:
            raise WhfastError(
                f"{name} has no meaning for this fit: it passes through all {int(observed)} "
                "observed points, which leaves nothing to estimate the noise from"
            )
        return np.where(enough, left, np.nan)

    @cached_property
    def residuals(self) -> Any:
        """`y - values`; NaN where nothing was observed."""
        return self._points(self._model.residuals())

    @cached_property
    def misfit(self) -> Any:
        """F, the weighted sum of squared residuals."""
        return self._series(self._model.misfit())

    @cached_property
    def roughness(self) -> Any:
        """S, the sum of squared differences of the values."""
        return self._series(self._model.roughness())

    @cached_property
    def objective(self) -> Any:
        """`F + lam * S`, which the values minimise."""
        model = self._model
        lam = np.where(np.isinf(model.lam), 0.0, model.lam)
        return self._series(model.misfit() + lam * model.roughness())

    @cached_property
    def edf(self) -> Any:
        """The effective degrees of freedom: the trace of the hat matrix."""
        return self._series(self._model.edf())

    @cached_property
    def gcv(self) -> Any:
        """The generalised cross-validation score `m * F / (m - edf)**2`, for m observed points."""
        left = self._freedom("gcv")
        return self._series(self._model.scatter() / left * (self._model.observed() / left))

    @cached_property
    def leverage(self) -> Any:
        """The diagonal of the hat matrix; zero where nothing was observed."""
        return self._points(self._model.leverage())

    @cached_property
    def _se(self) -> Any:
        variances = self._model.variances()
        noise = self._model.scatter() / self._freedom("se")
        se = np.sqrt(variances)
        se *= np.sqrt(noise)[..., None]
        return se

    @cached_property
    def se(self) -> Any:
        """The standard error of each value, with the noise variance taken as `F / (m - edf)`."""
        model = self._model
        return self._points(self._se * model.values if model.log else self._se)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The pointwise `(lower, upper)` band: a normal quantile of `se` on each side."""
        share = real_array("level", level)
        if share.ndim or not 0 < share < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
        lower, upper = self._band(float(share))
        return self._points(lower), self._points(upper)

    def _band(self, level: float) -> tuple[Any, Any]:
        values, reach = self._model.values, -NormalDist().inv_cdf(0.5 - 0.5 * level) * self._se
        if self._model.log:
            return values * np.exp(-reach), values * np.exp(reach)
        return values - reach, values + reach

    @cached_property
    def selection(self) -> Selection | None:
        """How lam was chosen; None if it was given."""
        return self._model.selection()

    def predict(self, x: Any) -> Any:
        """The curve at new positions, in the units of the fit's `x` (0, 1, 2, ... if it had none).

        Between the fitted values it is a polynomial of degree `2 * order - 1`, and beyond them
        one of degree `order - 1`. A single position gives one number for each series.
        """
        if np.ndim(x) > 1:
            raise InputError(f"x must be one position or a 1-D array, not of shape {np.shape(x)}")
        if np.ndim(x) == 0:
            return self._series(self._model.predict([x])[..., 0])
        curve = self._model.predict(x).astype(result_type(self._model.values), copy=False)
        return self._model.layout.points(curve, x)

    def plot(self, ax: Any = None) -> Any:
        """Draw the data, its gaps, the curve and its 95% band on Matplotlib axes; return them."""
        from whfast.plots import draw

        model = self._model
        try:
            band = self._band(0.95)
        except WhfastError:
            band = None
        ticks = model.ticks()
        ticks = model.layout.ticks() if ticks is None else ticks
        return draw(ax, ticks, model.data(), model.values, band, model.log, self._marks())

    def _marks(self) -> Any:
        return None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        shape = np.shape(self.values)
        parts = [f"n={shape[0]}" if len(shape) == 1 else f"shape={shape}"]
        if isinstance(self.lam, float | tuple):
            numbers = ", ".join(f"{lam:.6g}" for lam in np.ravel(self.lam))
            parts.append(f"lam=({numbers})" if np.ndim(self.lam) else f"lam={numbers}")
        else:
            parts.append("lam per series" if np.ndim(self.lam) else "lam lazy")
        selection = None if self._lazy else self.selection
        if selection is not None:
            bound = " at a bound" if np.all(selection.at_bound) else ""
            parts[-1] += f" by {selection.criterion}{bound}"
        parts += [f"order={self.order}", f"method={self.method!r}"]
        if selection is not None and selection.warning:
            parts.append(f"warning={selection.warning.partition(':')[0]!r}")
        return f"{type(self).__name__}({', '.join(parts)})"
