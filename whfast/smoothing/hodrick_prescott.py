"""The Hodrick-Prescott filter: order 2, with the economists' names."""

from typing import Any, Generic, NamedTuple, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from whfast.engine import NOTHING, Lagging, checked_piece
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import PLAIN, Layout, check_entries, one_lam, result_type, take_series
from whfast.kinds import (
    AnyValues,
    Criterion,
    DaskLike,
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    Lazy,
    Scalar,
    Series,
    SeriesLike,
    Unlabelled,
    Values,
)
from whfast.names import public
from whfast.smoothing.api import smooth
from whfast.smoothing.quick import NUMBERS, quick_split

_QUARTERLY = 1600

_Lam: TypeAlias = Scalar | Criterion | Data


@public
class CycleAndTrend(NamedTuple, Generic[Values]):
    """The two parts that add up to the data."""

    cycle: Values
    trend: Values


class _Keywords(TypedDict, total=False):
    one_sided: bool
    lamb: _Lam | None


@overload
def hpfilter(
    y: DataArrayLike, lam: _Lam = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[DataArray]: ...
@overload
def hpfilter(
    y: FrameLike, lam: _Lam = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Frame | Series]: ...
@overload
def hpfilter(
    y: SeriesLike, lam: _Lam = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Series]: ...
@overload
def hpfilter(y: DaskLike, lam: _Lam = ..., **more: Unpack[_Keywords]) -> CycleAndTrend[Lazy]: ...
@overload
def hpfilter(
    y: Unlabelled, lam: _Lam = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Floats]: ...
@overload
def hpfilter(
    *, x: Data, lam: _Lam = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[AnyValues]: ...
def hpfilter(
    y: Data | None = None,
    lam: _Lam = _QUARTERLY,
    *,
    one_sided: bool = False,
    x: Data | None = None,
    lamb: _Lam | None = None,
) -> CycleAndTrend:
    """Split a series into a cycle and a smooth trend.

    Parameters
    ----------
    y : array_like, Series, DataFrame or DataArray
        The series. The trend is filled in at a NaN, and the cycle is NaN there. In a table, each
        column is a series; a table of one column counts as that column.
    lam : float
        1600 suits quarterly data; see `whfast.response.lam_for_period`.
    one_sided : bool
        Give each point the trend that was known at its time, from no later data.
    x, lamb
        statsmodels' names for `y` and `lam`.

    Returns
    -------
    cycle, trend
        In the kind of `y`. A Series named "gdp" gives "gdp_cycle" and "gdp_trend".

    Examples
    --------
    >>> cycle, trend = hpfilter([1.0, 3.0, 2.0, 4.0], 1e9)
    >>> trend.round(3)
    array([1.3, 2.1, 2.9, 3.7])
    """
    if (y is None) == (x is None) or (lamb is not None and lam is not _QUARTERLY):
        raise InputError("give the series as y or as x, and lam or lamb, but not both of a pair")
    y, lam = x if y is None else y, lam if lamb is None else lamb
    if isinstance(lam, NUMBERS) and 0 < lam < 1e300 and not one_sided:
        parts = quick_split(y, float(lam))
        if parts is not None:
            return _labelled(*parts)
    return _split(y, lam, one_sided)


def _split(y: Any, lam: _Lam, one_sided: bool) -> CycleAndTrend:
    data, _, _, layout = take_series(y, None, None, 0)
    if data.ndim == 2 and 1 in data.shape and data.size > 1:
        if hasattr(y, "columns"):
            return _split(y.squeeze().rename(None), lam, one_sided)
        return _split(y.squeeze() if hasattr(y, "squeeze") else data.ravel(), lam, one_sided)
    if one_sided:
        data, number = np.asarray(data), one_lam(lam)
        check_entries(data, None, 0)
        trend = np.empty(data.shape, result_type(data))
        for index in np.ndindex(data.shape[:-1]):
            trend[index] = Lagging(number, 2, 0).take(checked_piece(data[index], None)[0], NOTHING)
    else:
        trend = smooth(data, lam).values
    return _labelled((data - trend).astype(trend.dtype, copy=False), trend, layout)


def _labelled(cycle: Array, trend: Array, layout: Layout) -> CycleAndTrend:
    if layout is PLAIN:
        return CycleAndTrend(cycle, trend)
    return CycleAndTrend(
        layout.suffixed("cycle").points(cycle), layout.suffixed("trend").points(trend)
    )
