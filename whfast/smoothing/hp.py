"""The Hodrick-Prescott filter: order 2, with the economists' names."""

from typing import Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.inputs import check_entries, one_lam, result_type
from whfast.labels import PandasLayout
from whfast.series import take_series
from whfast.smoothing.api import smooth
from whfast.smoothing.stream import Stream

_QUARTERLY = 1600


class CycleAndTrend(NamedTuple):
    """The two parts that add up to the data."""

    cycle: Any
    trend: Any


def hpfilter(
    y: Any = None,
    lam: Any = _QUARTERLY,
    *,
    one_sided: bool = False,
    x: Any = None,
    lamb: Any = None,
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
    data, _, _, layout = take_series(y, None, None, 0)
    if data.ndim == 2 and 1 in data.shape and data.size > 1:
        column = y.squeeze() if hasattr(y, "squeeze") else data.ravel()
        if hasattr(y, "columns"):
            column = column.rename(None)
        return hpfilter(column, lam, one_sided=one_sided)
    if one_sided:
        data, lam = np.asarray(data), one_lam(lam)
        check_entries(data, None, 0)
        trend = np.empty(data.shape, result_type(data))
        for index in np.ndindex(data.shape[:-1]):
            trend[index] = Stream(lam, lag=0).push(data[index])
    else:
        trend = smooth(data, lam).values
    parts = [
        layout.points(part) for part in ((data - trend).astype(trend.dtype, copy=False), trend)
    ]
    if isinstance(layout, PandasLayout) and data.ndim == 1:
        for part, name in zip(parts, CycleAndTrend._fields, strict=True):
            part.name = name if layout.name is None else f"{layout.name}_{name}"
    return CycleAndTrend(*parts)
