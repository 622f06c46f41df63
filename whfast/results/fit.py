"""`Fit`, the result of every smoother."""

import functools
import math
from collections.abc import Hashable
from statistics import NormalDist
from types import GenericAlias
from typing import Any, Generic, cast, overload

import numpy as np
from numpy.typing import DTypeLike

from whfast.errors import InputError, WhfastError
from whfast.forking import cached_property
from whfast.hints import Array, PerSeries, Saved
from whfast.inputs import (
    PLAIN,
    Layout,
    Quantity,
    dimensions,
    one_number,
    result_type,
    warn_of_labels,
    whole_number,
)
from whfast.kinds import Axes, Each, Floats, Frame, Labels, Moment, Places, Values, Whole
from whfast.names import public
from whfast.pictures import Scene, draw_series
from whfast.results.extension import ExtendedModel, placed
from whfast.results.graduation_tests import SIDES, Verdict, graduation_tests
from whfast.results.links import Link
from whfast.results.model import Model
from whfast.results.record import Selection
from whfast.results.scenes import residual_scene_of, scene_of, weights_of
from whfast.results.storage import opened, stored

_MOST_COVARIANCES = 25_000_000


@functools.lru_cache
def normal_reach(level: float) -> float:
    """The standard errors on each side of a band."""
    return -NormalDist().inv_cdf(0.5 - 0.5 * level)


def _check_level(level: float) -> float:
    if dimensions(level) or not 0 < (share := one_number("level", level)) < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    return share


def _around(values: Array, reach: Array, link: Link | None) -> tuple[Array, Array]:
    """Under a link, the reach is on the scale that was smoothed."""
    if link is None:
        return values - reach, values + reach
    u, reach = link.of(values.astype(float)), np.minimum(reach, 300.0)
    return link.inverse(u - reach), link.inverse(u + reach)


@public
class Fit(Generic[Values, Each]):
    """A smoothed series, or a batch of them, with its diagnostics.

    Each diagnostic is computed when first read. A number such as `edf` becomes an array for a
    batch, with an entry for each series. Results carry the labels of the input. To a type
    checker, `Fit[V, E]` has a V for what belongs to each point, and an E for each series.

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
    groups : list or None
        With `by`, the keys in order of first appearance. Each group counts as a series.

    Examples
    --------
    >>> import whfast
    >>> fit = whfast.smooth([1.0, 3.0, 2.0, 5.0, 4.0], 10)
    >>> fit.values.round(2)
    array([1.37, 2.21, 3.02, 3.82, 4.57])
    >>> round(fit.edf, 2)
    2.14
    """

    values: Values
    lam: Each
    order: int
    method: str
    groups: list[Hashable] | None = None

    __class_getitem__ = classmethod(GenericAlias)  # type: ignore[var-annotated, unused-ignore]

    def __init__(self, values: Any, lam: Any, order: Any, method: str, model: Model) -> None:
        self.values = values
        self.lam = lam
        self.order = order
        self.method = method
        self._model = model

    def __getstate__(self) -> Saved:
        return stored(
            self._model, {"order": self.order, "method": self.method} if self._lazy else vars(self)
        )

    def __setstate__(self, saved: Saved) -> None:
        self._model, attributes = opened(saved)
        if self._lazy:  # a graph names private functions, so it is made again, not stored
            lam = cast(PerSeries, self._model.lam)
            attributes["values"] = self._points(self._model.values, "value")
            attributes["lam"] = lam if isinstance(lam, float) else self._series(lam)
        vars(self).update(attributes)

    def _moved(self, model: Model, layout: Layout) -> "Fit":
        """The same kind of fit, for a model `picked` from this one's, under those labels."""
        fit: Fit = object.__new__(type(self))
        for name, value in vars(self).items():
            if not isinstance(getattr(type(self), name, None), cached_property):
                vars(fit)[name] = value
        model.layout, fit._model = layout.of_quantity(model.quantity), model
        fit.values = model.layout.points(model.values)
        if isinstance(model.lam, np.ndarray):
            fit.lam = fit._series(model.lam)
        elif self.lam is not None:
            fit.lam = model.lam
        return fit

    def _points(self, array: Array, quantity: Quantity, x: Places | None = None) -> Values:
        layout, kind = self._model.layout, result_type(self._model.values)
        layout = layout.of_quantity(quantity) if layout.attrs else layout
        return cast(Values, layout.points(array.astype(kind, copy=False), x))

    def _series(self, numbers: PerSeries) -> Each:
        many = getattr(numbers, "ndim", 0) or self._lazy
        return cast(
            Each, self._model.layout.series(cast(Array, numbers)) if many else float(numbers)
        )

    @property
    def _lazy(self) -> bool:
        return not isinstance(self._model.values, np.ndarray)

    def _freedom(self, name: str) -> Array:
        """m - edf; NaN for a series of a batch where too little is left to be measured."""
        observed = self._model.observed()
        left = observed - self._model.edf()
        enough = left > 1e-10 * observed
        if self._lazy or (isinstance(left, np.ndarray) and left.ndim > 0):
            return np.where(enough, left, np.nan)
        if not enough:
            raise WhfastError(
                f"{name} has no meaning for this fit: it passes through all {int(observed)} "
                "observed points, which leaves nothing to estimate the noise from"
            )
        return np.float64(left)  # type: ignore[return-value]

    @cached_property
    def residuals(self) -> Values:
        """`y - values`; NaN where nothing was observed."""
        return self._points(self._model.residuals(), "difference")

    @cached_property
    def misfit(self) -> Each:
        """F, the weighted sum of squared residuals."""
        return self._series(self._model.misfit())

    @cached_property
    def roughness(self) -> Each:
        """S, the sum of squared differences of the values, times any penalty weights."""
        return self._series(self._model.roughness())

    @cached_property
    def objective(self) -> Each:
        """`F + lam * S`, which the values minimise."""
        model = self._model
        lam = np.where(np.isinf(model.lam), 0.0, model.lam)
        return self._series(model.misfit() + lam * model.roughness())

    @cached_property
    def edf(self) -> Each:
        """The effective degrees of freedom: the trace of the hat matrix."""
        return self._series(self._model.edf())

    @cached_property
    def gcv(self) -> Each:
        """The generalised cross-validation score `m * F / (m - edf)**2`, for m observed points."""
        left = self._freedom("gcv")
        return self._series(self._model.judged() / left * (self._model.observed() / left))

    @cached_property
    def leverage(self) -> Values:
        """The diagonal of the hat matrix; zero where nothing was observed."""
        return self._points(self._model.leverage(), "other")

    @cached_property
    def penalty_weights(self) -> Floats | None:
        """The weight of each difference, in the order of x; None for a method that takes none.

        Groups follow each other along the axis. They may be given back as `penalty_weights`.
        """
        found = self._model.penalty_weights()
        return None if found is None else self._model.layout.outwards(found)

    @cached_property
    def _se(self) -> Array:
        se = np.sqrt(self._model.variances())
        se *= self._at_points(self._deviation("se"))
        return se

    def _at_points(self, numbers: Array) -> Array:
        """From one for each series to what can be broadcast against the values."""
        return numbers[..., None]

    def _deviation(self, name: str) -> Array:
        known = self._model.deviation()
        if known is not None and not self._lazy and not np.isnan(known).any():
            return np.asarray(known)
        estimate = self._plain_deviation(name)
        return estimate if known is None else np.where(np.isnan(known), estimate, known)

    def _plain_deviation(self, name: str) -> Array:
        """For independent noise."""
        if self._model.scale is not None:
            return np.full(self._each_shape(), math.sqrt(self._model.scale))
        return np.sqrt(self._model.scatter() / self._freedom(name))

    @cached_property
    def scale(self) -> Each:
        """The noise variance at unit weight that `se` uses: as given, or else `F / (m - edf)`.

        With lam="auto" it is that of independent noise which would disturb the curve as much.
        """
        given = self._model.scale
        if given is not None:
            return self._series(np.full(self._each_shape(), given))
        return self._series(np.square(self._deviation("scale")))

    def _each_shape(self) -> tuple[int, ...]:
        return np.shape(self._model.observed())

    @cached_property
    def se(self) -> Values:
        """The standard error of each value, for noise of the variance `scale`."""
        return self._points(self._se_of_values(), "difference")

    def _se_of_values(self) -> Array:
        link = self._model.link
        return self._se * link.slope(self._model.values) if link else self._se

    @overload
    def interval(  # type: ignore[overload-overlap, unused-ignore]
        self, level: float = ..., *, x: Moment, derivative: Whole = ...
    ) -> tuple[Each, Each]: ...
    @overload
    def interval(
        self, level: float = ..., x: Places | None = ..., derivative: Whole = ...
    ) -> tuple[Values, Values]: ...
    def interval(
        self, level: float = 0.95, x: object = None, derivative: Whole = 0
    ) -> tuple[Each | Values, Each | Values]:
        """The pointwise confidence band `(lower, upper)`: a normal quantile of `se` on each side.

        With `x` it is that of `predict`, and with a `derivative` that of the curve's derivative
        of that order. It is for the curve, not for a new observation. Beyond the ends it widens
        as that of `extend` does.

        Examples
        --------
        >>> import whfast
        >>> fit = whfast.smooth([1.0, 3.0, 2.0, 5.0, 4.0, 7.0], 10)
        >>> [round(end, 2) for end in fit.interval(x=2.5, derivative=1)]
        [0.36, 1.7]
        """
        share, count = _check_level(level), whole_number("derivative", derivative, 0)
        if x is None and not count:
            lower, upper = self._band(share)
            return self._points(lower, "limit"), self._points(upper, "limit")
        ends = self._band_at(share, None if x is None else self._places(x), count)
        below, above = (self._curve(end, x, "slope" if count else "limit") for end in ends)
        return below, above

    def _band(self, level: float) -> tuple[Array, Array]:
        return _around(self._model.values, normal_reach(level) * self._se, self._model.link)

    def _band_at(self, level: float, x: Places | None, derivative: int) -> tuple[Array, Array]:
        model, deviation = self._model, self._deviation("interval")
        reach = np.sqrt(model.predicted_variances(x, derivative)) * normal_reach(level)
        reach *= self._at_points(deviation) if x is None else deviation[..., None]
        return _around(model.predict(x, derivative), reach, None if derivative else model.link)

    @cached_property
    def selection(self) -> Selection | None:
        """How lam was chosen; None if it was given."""
        return self._model.selection()

    @overload
    def predict(self, x: Moment) -> Each: ...  # type: ignore[overload-overlap, unused-ignore]
    @overload
    def predict(self, x: Places) -> Values: ...
    def predict(self, x: object) -> Each | Values:
        """The curve at new positions, in the units of the fit's `x` (0, 1, 2, ... if it had none).

        Between the fitted values it is a polynomial of degree `2 * order - 1`, and beyond them
        one of degree `order - 1`. A single position gives one number for each series.
        """
        return self._curve(self._model.predict(self._places(x)), x, "value")

    @overload
    def derivative(self, order: Whole = ..., x: Places | None = ...) -> Values: ...
    @overload
    def derivative(self, order: Whole, x: Moment) -> Each: ...
    @overload
    def derivative(self, *, x: Moment) -> Each: ...
    def derivative(self, order: Whole = 1, x: object = None) -> Each | Values:
        """A derivative of `predict`'s curve, for each unit of `x`; with dates, for each day.

        It is given at the fit's own points, unless `x` has others. Where two pieces of the curve
        meet, it is the mean of theirs.

        >>> import whfast
        >>> whfast.smooth([0.0, 1.0, 4.0, 9.0], 5, order=3).derivative().round(9) + 0
        array([0., 2., 4., 6.])
        """
        count = whole_number("the derivative's order", order, 1)
        places = None if x is None else self._places(x)
        return self._curve(self._model.predict(places, count), x, "slope")

    def _places(self, x: object) -> Places:
        if self._model.layout is not PLAIN and self._model.ticks() is None:
            warn_of_labels(self._model.layout, x)
        if (rank := dimensions(x)) > 1:
            shape = np.asarray(x).shape
            raise InputError(f"x must be one position or a 1-D array, not of shape {shape}")
        return cast(Places, x) if rank else [cast(Moment, x)]

    def _curve(self, array: Array, x: object, quantity: Quantity) -> Each | Values:
        """What was found at the `_places` of x, or without any at the fit's own points."""
        if x is not None and not dimensions(x):
            return self._series(array[..., 0])
        return self._points(array, quantity, cast("Places | None", x))

    def _rank(self) -> int:
        """The number of last axes that make one series, or one grid."""
        return 1

    def extend(self, rows: Labels | None, columns: Labels | None = None) -> "Fit":
        """The fit over a wider range, with `se` and intervals. The fitted values stay as they are.

        `rows` lists the labels of the result, the fit's own among them: its `x`, or else its index,
        or else places counted from 0. A table also takes `columns`; None leaves an axis as it is.
        The fit must be evenly spaced. Bounds and shapes that hold at an end are carried on: each
        new cell is as near to the free continuation as they allow, and has its `se`.

        >>> import whfast
        >>> whfast.smooth([1.0, 2.0, 3.0], 10).extend(range(-1, 5)).values.round(9) + 0
        array([0., 1., 2., 3., 4., 5.])
        """
        return self._of_model(
            ExtendedModel(self._model, self.order, *placed(self._model, rows, columns))
        )

    def _of_model(self, model: ExtendedModel) -> "Fit":
        return Fit(model.layout.points(model.values), self.lam, self.order, self.method, model)

    def covariance(self) -> Floats:
        """The covariance matrix of the values, or for rates of their logarithms.

        A grid is flattened by rows, and a batch has a matrix for each series. There may be at most
        25 million entries in all, which is a series of 5,000 points.
        """
        model = self._model
        shape, batch = model.values.shape, model.values.shape[: -self._rank()]
        size = math.prod(shape[len(batch) :])
        if math.prod(batch) * size * size > _MOST_COVARIANCES:
            raise InputError(
                f"the covariance of values in the shape {shape} would have over "
                f"{_MOST_COVARIANCES:,} entries; `se` gives its diagonal at any size"
            )
        model.edf()  # raises if the fit is not linear
        out = np.full((*batch, size, size), np.nan)
        for index in np.ndindex(batch):
            if not np.isnan(model.values[index]).all():
                out[index] = model.covariance(index)
        return out * self._at_points(np.square(self._deviation("covariance")))[..., None]

    def tests(self) -> "dict[str, Verdict[Each]]":
        """The standard tests of a graduation, each with a `statistic` and a `pvalue`.

        With z the residuals over their standard deviations, in order (down a table's columns):

        - "chi_square": the sum of the squares of z. Its p-value is NaN unless `scale` was given.
        - "signs": how many are positive. Too many or too few count against the fit.
        - "runs": the runs of one sign, of which too few count against it.
        - "serial_correlation": that of z at lag 1.
        - "cumulative_deviations": the largest running total of actual less expected, over the
          standard deviation of the whole total. The whole total itself is zero by construction.

        The p-values allow for the smoothing, by a seeded simulation.
        """
        model, shape = self._model, self._each_shape()
        if self._lazy:
            model.linear(())  # raises
        deviations, found = self._plain_deviation("tests"), np.full((*shape, len(SIDES), 2), np.nan)
        for index in np.ndindex(shape):
            if deviations[index] > 0:
                found[index] = graduation_tests(
                    model.linear(index), float(deviations[index]), model.scale is not None
                )
        return {
            name: Verdict(self._series(found[..., k, 0]), self._series(found[..., k, 1]))
            for k, name in enumerate(SIDES)
        }

    def to_frame(self, level: float = 0.95) -> Frame:
        """A pandas frame with a row for each point, indexed by the labels of the input.

        Its columns are any groups and `x`, then `data`, `value`, `residual`, `se`, `lower` and
        `upper`. The last three are NaN for a fit that has no standard errors.
        """
        from whfast.results.frames import long_frame

        model, share = self._model, _check_level(level)
        try:
            se, band = self._se_of_values(), self._band(share)
        except WhfastError:
            se = np.full(model.values.shape, np.nan)
            band = se, se
        arrays = model.data(), model.values, model.residuals(), se, *band
        return long_frame(model.layout, self._beside(), arrays)

    def _beside(self) -> dict[Hashable, Array]:
        """What else tells the points along the axis apart."""
        ticks = self._model.ticks()
        return {} if ticks is None else {"x": ticks}

    def plot(self, ax: Axes | None = None, *, log: bool | None = None) -> Axes:
        """Draw the data, the curve and its 95% band on Matplotlib axes, and return them.

        Stretches without data are shaded. Where `x` leaves one out, the fit has no band to give,
        and a dotted line joins its ends. A table is drawn as a heat map, and groups in a panel
        each, or together if you give `ax`. Needs the extra `plot`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        log : bool, optional
            Whether the scale is logarithmic. By default it is for rates that span decades.
        """
        return self._draw(ax, self._scene(), log)

    def plot_residuals(self, ax: Axes | None = None) -> Axes:
        """Draw the residuals, as `plot` draws the values, and return the axes.

        Under unequal weights each is multiplied by the root of its weight, so that all should
        scatter alike. For counts they are the deviance residuals.
        """
        return self._draw(ax, self._residual_scene(), None)

    def _draw(self, ax: Axes | None, scene: Scene, log: bool | None) -> Axes:
        return draw_series(ax, scene, log)

    def _scene(self) -> Scene:
        try:
            band = self._band(0.95) if self._rank() == 1 else None
        except WhfastError:
            band = None
        return scene_of(self._model, band)

    def _residual_scene(self) -> Scene:
        return residual_scene_of(self._model, self._shown_weights())

    def _shown_weights(self) -> Array:
        """Those by which a picture scales the residuals."""
        return weights_of(self._model, self._each_shape())

    def _remarks(self) -> list[str]:
        return []

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        shape, lam = self._model.values.shape, self._model.lam
        shape = self._model.layout.outer_shape(shape)
        parts = [f"n={shape[0]}" if len(shape) == 1 else f"shape={shape}"]
        if isinstance(lam, float | tuple):
            numbers = ", ".join(f"{each:.6g}" for each in np.ravel(lam))
            parts.append(f"lam=({numbers})" if np.ndim(lam) else f"lam={numbers}")
        else:
            parts.append("lam per series" if np.ndim(lam) else "lam lazy")
        selection = None if self._lazy else self.selection
        if selection is not None:
            bound = " at a bound" if np.all(selection.at_bound) else ""
            parts[-1] += f" by {selection.criterion}{bound}"
            parts += filter(None, [selection._noise_in_words()])
        parts += [f"order={self.order}", f"method={self.method!r}"]
        parts += self._remarks()
        if selection is not None and selection.warning:
            whole = "Auto(" in selection.warning
            parts.append(f"warning={selection.warning.split(':', 0 if whole else 1)[0]!r}")
        return f"{type(self).__name__}({', '.join(parts)})"
