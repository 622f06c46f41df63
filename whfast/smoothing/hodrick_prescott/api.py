"""The Hodrick-Prescott filter: order 2, with the economists' names."""

from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from whfast.engine import Runner, merge
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import (
    FIRST_AXIS,
    PLAIN,
    Groups,
    Layout,
    Validated,
    check_entries,
    one_of,
    result_type,
    spaced,
    take_grouped,
    warn_of_reversal,
    whole_number,
)
from whfast.kinds import (
    AnyValues,
    Axis,
    By,
    Criterion,
    DaskLike,
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    Lazy,
    Places,
    Scalar,
    Series,
    SeriesLike,
    Spacing,
    Unlabelled,
    Values,
    Whole,
)
from whfast.names import public
from whfast.selection import Target
from whfast.smoothing.api import fit_call
from whfast.smoothing.arguments import Call, check_call
from whfast.smoothing.by_group import batches, ordered
from whfast.smoothing.hodrick_prescott.boosting import boosted, rounds_by_bic
from whfast.smoothing.hodrick_prescott.one_sided import one_sided_trend
from whfast.smoothing.in_memory import run
from whfast.smoothing.quick import NUMBERS, quick_split

_QUARTERLY = 1600

_Lam: TypeAlias = Scalar | Criterion | Target | Data


class _Pair(NamedTuple, Generic[Values]):
    cycle: Values
    trend: Values


@public
class CycleAndTrend(_Pair[Values]):
    """The two parts that add up to the data: `cycle` and `trend`.

    Attributes
    ----------
    iterations
        The rounds of the filter; with `boost="bic"`, for each series.
    """

    cycle: Values
    trend: Values
    iterations: "int | AnyValues" = 1


class _Keywords(TypedDict, total=False):
    one_sided: bool
    lamb: _Lam | None
    boost: Whole | Literal["bic"]
    axis: Axis
    by: By | None
    spacing: Spacing | None
    workers: Whole | None


@overload
def hpfilter(
    y: DataArrayLike, lam: _Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[DataArray]: ...
@overload
def hpfilter(
    y: FrameLike, lam: _Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Frame | Series]: ...
@overload
def hpfilter(
    y: SeriesLike, lam: _Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Series]: ...
@overload
def hpfilter(
    y: DaskLike, lam: _Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
) -> CycleAndTrend[Lazy]: ...
@overload
def hpfilter(
    y: Unlabelled, lam: _Lam = ..., *, x: Places | str | None = ..., **more: Unpack[_Keywords]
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
    x: Data | Places | str | None = None,
    lamb: _Lam | None = None,
    boost: Whole | Literal["bic"] = 1,
    axis: Axis = FIRST_AXIS,
    by: By | None = None,
    spacing: Spacing | None = None,
    workers: Whole | None = None,
) -> CycleAndTrend:
    """Split a series into a cycle and a smooth trend.

    Parameters
    ----------
    y : array_like, Series, DataFrame or DataArray
        The series. The trend is filled in at a NaN, and the cycle is NaN there. In a table, each
        column is a series; a table of one column counts as that column.
    lam : float, str, Period or Edf
        As for `smooth`. 1600 suits quarterly data, and is close to `Period(32)`.
    one_sided : bool
        Give each point the trend that was known at its time, from no later data. With uneven `x`,
        lam goes by the spacing up to that time.
    boost : int or "bic"
        Filter the cycle again, up to this many rounds in all, and move what is found to the trend
        (Phillips and Shi, 2021). "bic" stops by their criterion.
    x, axis, by, spacing, workers
        As for `smooth`, but the first axis is the default. Without `y`, `x` is the series.
    lamb
        statsmodels' name for `lam`.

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
    if y is x is None or (lamb is not None and lam is not _QUARTERLY):
        raise InputError("give the series as y or as x, and lam or lamb, but not both of that pair")
    series, places = (x, None) if y is None else (y, x)
    lam = lam if lamb is None else lamb
    plain = (
        places is by is spacing is workers is None
        and type(boost) is int
        and boost == 1
        and axis == 0
    )
    if plain and isinstance(lam, NUMBERS) and 0 < lam < 1e300 and not one_sided:
        parts = quick_split(series, float(lam))
        if parts is not None:
            return _labelled(*parts)
    rounds = (
        one_of("boost, if not a count,", boost, ("bic",))
        if isinstance(boost, str)
        else whole_number("boost", boost, 1)
    )
    if one_sided and rounds != 1:
        raise InputError(
            "boost has no meaning with one_sided=True: it filters the whole cycle again"
        )
    taken, groups = take_grouped(series, None, places, axis, by)
    if taken.y.ndim == 2 and 1 in taken.y.shape and taken.y.size > 1 and axis is FIRST_AXIS:
        taken = _squeezed(series, taken, places, groups)
    call = check_call(taken, lam, 2, "auto", None, None, workers, groups=groups)
    if one_sided and places is None and groups is None:
        warn_of_reversal(call.layout)
    counts: int | AnyValues = 1
    if one_sided or rounds != 1:
        trend, counts = _by_parts(call, groups, spacing, None if one_sided else rounds)
    else:
        trend = fit_call(call._replace(layout=Layout()), groups, spacing).values
    pair = _labelled((call.y - trend).astype(trend.dtype, copy=False), trend, call.layout)
    pair.iterations = counts
    return pair


def _squeezed(y: Any, taken: Validated, x: object, groups: Groups | None) -> Validated:
    """A table of one column or one row counts as that series."""
    if (
        x is not None
        or groups is not None
        or not (hasattr(y, "squeeze") or isinstance(y, list | tuple))
    ):
        return taken
    series = (
        y.squeeze().rename(None)
        if hasattr(y, "iloc")
        else y.squeeze()
        if hasattr(y, "squeeze")
        else taken.y.ravel()
    )
    return take_grouped(series, None, None, 0)[0]


def _by_parts(
    call: Call, groups: Groups | None, spacing: object, rounds: int | str | None
) -> tuple[Array, "int | AnyValues"]:
    """The trend and its rounds; without any, the one-sided trend."""
    call = call._replace(y=np.asarray(call.y))
    check_entries(call.y, None, call.layout.axis)
    if groups is None:
        trend, counts = _trend(call, spacing, rounds)
        each = call.layout.series(counts) if counts.ndim else int(counts)
    else:
        trend = np.empty(call.y.shape, result_type(call.y))
        counts = np.empty((*trend.shape[:-1], len(groups.keys.values)), int)
        for numbers, rows, positions in batches(ordered(groups, call.positions), call.positions):
            lam = call.lam[..., numbers] if isinstance(call.lam, np.ndarray) else call.lam
            own = call._replace(y=call.y[..., rows], positions=positions, lam=lam)
            trend[..., rows], counts[..., numbers] = _trend(own, spacing, rounds)
        each = call.layout.groups(counts, groups.keys)
    return trend, each if rounds == "bic" else int(rounds or 1)


def _trend(call: Call, spacing: object, rounds: int | str | None) -> tuple[Array, Array]:
    positions = spaced(call.positions, spacing, call.y.shape[-1])
    call, ones = (
        call._replace(positions=positions, layout=Layout()),
        np.ones(call.y.shape[:-1], int),
    )
    problem, runner = merge(call.points(call.y, None), positions)[0], Runner(call.workers)
    if rounds is None:
        trend, counts = one_sided_trend(call, problem, spacing), ones
    else:
        first = run(call._replace(y=call.y.astype(float)), None, False)
        counts = (
            rounds_by_bic(problem, first.lam, runner) if isinstance(rounds, str) else ones * rounds
        )
        values = first.values if positions is None else positions.at_nodes(first.values)
        trend = boosted(problem, values, first.lam, np.asarray(counts), runner)
    return (trend if positions is None else positions.spread(trend)).astype(
        result_type(call.y)
    ), np.asarray(counts)


def _labelled(cycle: Array, trend: Array, layout: Layout) -> CycleAndTrend:
    if layout is PLAIN:
        return CycleAndTrend(cycle, trend)
    return CycleAndTrend(
        layout.suffixed("cycle").of_quantity("difference").points(cycle),
        layout.suffixed("trend").points(trend),
    )
