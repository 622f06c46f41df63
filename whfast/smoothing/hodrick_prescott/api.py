"""The Hodrick-Prescott filter: order 2, with the economists' names."""

from __future__ import annotations

from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import (
    FIRST_AXIS,
    PLAIN,
    Call,
    Scheme,
    fitted,
    one_of,
    refuse_unknown,
    spelt_out,
    take_call,
    warn_of_reversal,
    whole_number,
)
from whfast.kinds import (
    AnyValues,
    Axis,
    By,
    DaskLike,
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    LamBounds,
    Lazy,
    MaxGap,
    Missing,
    PenaltyWeights,
    Places,
    Scalar,
    Series,
    SeriesLike,
    Spacing,
    Unlabelled,
    Whole,
)
from whfast.smoothing.api import Lam
from whfast.smoothing.arguments import take_options
from whfast.smoothing.by_group import warn_of_outages
from whfast.smoothing.dispatch import fit_call
from whfast.smoothing.hodrick_prescott.fit import CycleAndTrend
from whfast.smoothing.hodrick_prescott.variants import variant_trend

_QUARTERLY = 1600


class _Keywords(TypedDict, total=False):
    one_sided: bool
    lamb: Lam | None
    boost: Whole | Literal["bic"]
    axis: Axis
    by: By | None
    spacing: Spacing | None
    workers: Whole | None
    weights: Data | str | None
    missing: Missing | None
    max_gap: MaxGap | None
    reweight: Scheme | None
    scale: Scalar | None
    lam_bounds: LamBounds | None
    penalty_weights: PenaltyWeights | None


@overload
def hpfilter(
    y: DataArrayLike, lam: Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[DataArray]: ...
@overload
def hpfilter(
    y: FrameLike, lam: Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Frame | Series]: ...
@overload
def hpfilter(
    y: SeriesLike, lam: Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Series]: ...
@overload
def hpfilter(
    y: DaskLike, lam: Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Lazy]: ...
@overload
def hpfilter(
    y: Unlabelled, lam: Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Floats]: ...
@overload
def hpfilter(*, x: Data, lam: Lam = ..., **more: Unpack[_Keywords]) -> CycleAndTrend[AnyValues]: ...
@spelt_out
def hpfilter(
    y: Data | None = None,
    lam: Lam = _QUARTERLY,
    *,
    one_sided: bool = False,
    x: Data | Places | str | None = None,
    lamb: Lam | None = None,
    boost: Whole | Literal["bic"] = 1,
    axis: Axis = FIRST_AXIS,
    by: By | None = None,
    spacing: Spacing | None = None,
    workers: Whole | None = None,
    weights: Data | str | None = None,
    missing: Missing | None = None,
    max_gap: MaxGap | None = None,
    reweight: Scheme | None = None,
    scale: Scalar | None = None,
    lam_bounds: LamBounds | None = None,
    penalty_weights: PenaltyWeights | None = None,
    **unknown: object,
) -> CycleAndTrend:
    """Split a series into a cycle and a smooth trend.

    Parameters
    ----------
    y : array_like, Series, DataFrame or DataArray
        The series. The trend is filled in at a NaN, and the cycle is NaN there. In a table, each
        column is a series; a table of one column counts as that column.
    lam : float, str, Auto, Period or Edf
        As for `smooth`. 1600 suits quarterly data, and is close to `Period(32)`.
    one_sided : bool
        Give each point the trend that was known at its time, from no later data. With uneven `x`,
        lam goes by the spacing up to that time.
    boost : int or "bic"
        Filter the cycle again, up to this many rounds in all, and move what is found to the trend
        (Phillips and Shi, 2021). "bic" stops by their criterion.
    x, axis, by, spacing, workers, weights, missing, max_gap, reweight, scale, lam_bounds,
    penalty_weights
        As for `smooth`, but the first axis is the default. Without `y`, `x` is the series. Boosting
        keeps the final weights of the first round.
    lamb
        statsmodels' name for `lam`.

    Returns
    -------
    cycle, trend
        In the kind of `y`. A Series named "gdp" gives "gdp_cycle" and "gdp_trend". The pair also
        has the trend's `se`, `interval`, `predict` and so on.

    Examples
    --------
    >>> cycle, trend = hpfilter([1.0, 3.0, 2.0, 4.0], 1e9)
    >>> trend.round(3)
    array([1.3, 2.1, 2.9, 3.7])
    """
    if unknown:
        refuse_unknown("hpfilter", unknown)
    if y is x is None or (lamb is not None and lam is not _QUARTERLY):
        raise InputError("give the series as y or as x, and lam or lamb, but not both of that pair")
    series, places = (x, None) if y is None else (y, x)
    lam = lam if lamb is None else lamb
    rounds: int | str = 1
    if type(boost) is not int or boost != 1:
        named = isinstance(boost, str) and one_of("boost, if not a count,", boost, ("bic",))
        rounds = named or whole_number("boost", boost, 1)
    if one_sided and (rounds != 1 or reweight is not None):
        raise InputError(
            f"{'boost' if reweight is None else 'reweight'} has no meaning with one_sided=True: "
            "it depends on the whole series, later data included"
        )
    if one_sided and penalty_weights is not None:
        raise InputError("penalty_weights cannot be combined with one_sided=True")
    shared = by, spacing, missing, max_gap, scale, lam_bounds, penalty_weights
    call = take_call(series, lam, 2, weights, places, axis, *shared)
    if call.y.ndim == 2 and axis is FIRST_AXIS and places is by is None:
        shape = call.y.shape
        if 1 in shape and call.y.size > 1 and (own := _squeezed(series, call)) is not None:
            weights = call.weights if call.weights is None else call.weights.reshape(-1)
            if not (penalty_weights is None or call.adaptive):
                penalty_weights = np.ravel(penalty_weights)  # type: ignore[arg-type]
            call = take_call(own, lam, 2, weights, None, 0, *shared[:-1], penalty_weights)
    if workers is not None or reweight is not None:
        take_options(call, workers, reweight)
    if one_sided or rounds != 1:
        if one_sided and places is None and by is None and call.layout is not PLAIN:
            warn_of_reversal(call.layout)
        trend, counts = variant_trend(call, None if one_sided else rounds)
        pair = _pair(call, trend)
        pair.iterations, pair._fit = counts, "it is one-sided" if one_sided else "it is boosted"
        return pair
    if places is not None:
        warn_of_outages(call)
    fit = fitted(fit_call, call)
    pair = _pair(call, fit._model.values)
    pair._fit = fit
    return pair


def _squeezed(y: Any, call: Call) -> object:
    """A table of one column or one row counts as that series."""
    if getattr(y, "size", call.y.size) != call.y.size:  # options have named its other columns
        return None
    if hasattr(y, "squeeze"):
        return y.squeeze().rename(None) if hasattr(y, "iloc") else y.squeeze()
    return call.y.ravel() if isinstance(y, list | tuple) else None


def _pair(call: Call, trend: Array) -> CycleAndTrend:
    cycle, layout = call.y - trend, call.layout
    if cycle.dtype is not trend.dtype:
        cycle = cycle.astype(trend.dtype)
    if layout is PLAIN:
        return tuple.__new__(CycleAndTrend, (cycle, trend))
    return CycleAndTrend(
        layout.suffixed("cycle").of_quantity("difference").points(cycle),
        layout.suffixed("trend").points(trend),
    )
