"""`graduate_counts`: smooth log rates or logits by penalised likelihood."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from whfast.counts.fit import CountsFit
from whfast.counts.fitting import fit_counts
from whfast.engine import Runner
from whfast.errors import InputError
from whfast.graduation.model.constraints import Constraints, take_constraints
from whfast.graduation.model.options import Standard
from whfast.grid import (
    AxisBounds,
    AxisLams,
    AxisPlaces,
    AxisSpacings,
    Lams,
    Orders,
    Table,
    axis_bounds,
    axis_orders,
    take_table_call,
)
from whfast.grouping import GroupedFit, fit_each
from whfast.hints import Array
from whfast.inputs import (
    LAST_AXIS,
    Call,
    Edf,
    Names,
    Period,
    as_one_series,
    dimensions,
    is_frame,
    one_lam,
    one_number,
    one_of,
    refuse_unknown,
    spelt_out,
    take_beside,
    take_call,
    take_cells,
)
from whfast.kinds import (
    Axis,
    By,
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    MaxGap,
    Missing,
    Places,
    Scalar,
    Series,
    SeriesLike,
    Unlabelled,
)
from whfast.results import LOG, LOGIT, Fit

Exposure: TypeAlias = Data | Scalar | str
Family: TypeAlias = Literal["poisson", "binomial"]
_LINKS = {"poisson": LOG, "binomial": LOGIT}


class _Keywords(TypedDict, total=False):
    order: Orders
    x: Places | AxisPlaces | str | None
    scale: Scalar | Literal["estimate"]
    lam_bounds: AxisBounds | None
    constraints: Constraints
    progress: bool
    weights: Data | str | None
    standard: Data | str | None
    family: Family
    spacing: AxisSpacings | None
    missing: Missing | None
    max_gap: MaxGap | None


def _as_table(call: Call) -> Table:
    lam, positions = call.lam, [call.positions]
    if isinstance(lam, float):
        wanted = AxisLams((lam if lam == lam else one_lam(lam),), None, [None])
    elif isinstance(lam, Period):
        wanted = AxisLams((math.nan,), None, [None], (lam,))
    else:
        assert isinstance(lam, str | Edf)
        wanted = AxisLams((math.nan,), lam, [call.bounds], (), call.noise)
    return Table(call.y, call.weights, positions, call.layout, wanted, (call.order,), call.scale)


def _one_for_all(exposure: object, shape: tuple[int, ...]) -> Array:
    return np.full(shape, one_number("exposure", exposure))


@overload
def graduate_counts(
    events: Data,
    exposure: Exposure,
    lam: Lams | Data | Mapping[Any, float] = ...,
    *,
    by: By,
    axis: Axis = ...,
    **more: Unpack[_Keywords],
) -> GroupedFit: ...
@overload
def graduate_counts(
    events: Data,
    exposure: Exposure,
    lam: Lams | Data = ...,
    *,
    axis: Axis,
    **more: Unpack[_Keywords],
) -> Fit: ...
@overload
def graduate_counts(
    events: DataArrayLike, exposure: Exposure, lam: Lams = ..., **more: Unpack[_Keywords]
) -> CountsFit[DataArray]: ...
@overload
def graduate_counts(
    events: FrameLike, exposure: Exposure, lam: Lams = ..., **more: Unpack[_Keywords]
) -> CountsFit[Frame]: ...
@overload
def graduate_counts(
    events: SeriesLike, exposure: Exposure, lam: Lams = ..., **more: Unpack[_Keywords]
) -> CountsFit[Series]: ...
@overload
def graduate_counts(
    events: Unlabelled, exposure: Exposure, lam: Lams = ..., **more: Unpack[_Keywords]
) -> CountsFit[Floats]: ...
@spelt_out
def graduate_counts(
    events: Data,
    exposure: Exposure,
    lam: Lams | Data | Mapping[Any, float] = "reml",
    *,
    order: Orders = 2,
    x: Places | AxisPlaces | str | None = None,
    scale: Scalar | Literal["estimate"] = 1.0,
    lam_bounds: AxisBounds | None = None,
    constraints: Constraints = (),
    progress: bool = False,
    weights: Data | str | None = None,
    standard: Data | str | None = None,
    family: Family = "poisson",
    by: By | None = None,
    axis: Axis = None,
    spacing: AxisSpacings | None = None,
    missing: Missing | None = None,
    max_gap: MaxGap | None = None,
    **unknown: object,
) -> Fit:
    """Graduate rates from counts: maximise the log-likelihood less `lam / 2` times S.

    S is the roughness of the log rates, or of their logits. The fitted events add up to the actual
    ones.

    Parameters
    ----------
    events, exposure : array_like, Series, DataFrame or DataArray
        Of the same shape; or one exposure for all. A cell with no events is ordinary. One with no
        exposure, or with NaN events, is filled in. Like `weights`, `standard`, `x` and `by`, the
        exposure may name a column of a frame, whose other columns are then series of events.
    lam : float, str, Auto, Period or Edf
        The weights that a `Period` allows for are the variances of the counts.
    order, x, lam_bounds, spacing, missing, progress
        As in `smooth` for a series, and as in `smooth_grid` for a table, whose lam may be a pair.
    by, axis, max_gap
        As in `smooth`. With `axis=None`, events in two to four dimensions are one table.
    scale : float or "estimate"
        The variance of a count over that of its family. Duplicate policies raise it above 1, which
        is overdispersion. It enters the criterion, `se` and `tests`. The estimate is Pearson's.
    constraints : list of Bounds, Increasing or Decreasing, optional
        On the rates; in a table they rise or fall down the columns. lam is chosen without them.
    weights : array_like, optional
        Each multiplies its cell's log-likelihood.
    standard : array_like, optional
        A table of rates. It is the log ratio to these, or the log odds ratio, that is smoothed.
    family : {"poisson", "binomial"}
        Poisson counts have central exposures, and give rates. Binomial ones have initial
        exposures, and give probabilities.

    Returns
    -------
    CountsFit
        For many series, a `BatchFit` or a `GroupedFit`, which has `expected` and so on for each.

    Examples
    --------
    >>> fit = graduate_counts([0, 3, 4, 9], [100, 100, 80, 90], 10)
    >>> round(float(fit.expected.sum()), 6)
    16.0
    """
    if unknown:
        refuse_unknown("graduate_counts", unknown)
    link = _LINKS[one_of("family", family, ("poisson", "binomial"))]
    if isinstance(standard, Standard):
        raise InputError("for counts, standard is a plain table of rates; it has no share")
    tables: tuple[object, object, object] = events, exposure, standard
    data, at_risk, rates = tables
    named = isinstance(exposure, str) or isinstance(standard, str)
    if named:
        names = Names(events)
        at_risk, rates, data = (
            names.take("exposure", exposure),
            names.take("standard", standard),
            names.rest,
        )
    in_columns = (named or by is not None) and is_frame(data)
    with Runner(None, progress) as runner:
        runner.stage("smoothing", 0, " steps")
        if axis is None and dimensions(data) > 1 and not in_columns:
            for name, given in (("by", by), ("max_gap", max_gap)):
                if given is not None:
                    raise InputError(
                        f"{name} is for series, and with axis=None these events are one table; "
                        "give an axis"
                    )
            table = take_table_call(
                data, lam, order, weights, x, spacing, missing, scale, lam_bounds, "events"
            )
            where = table.layout, table.y.shape
            cells = (
                take_cells("exposure", at_risk, *where)
                if dimensions(at_risk)
                else _one_for_all(at_risk, where[1])
            )
            table_of_rates = None if rates is None else take_cells("standard", rates, *where)
            return fit_counts(table, cells, table_of_rates, link, constraints, runner)
        options = LAST_AXIS if axis is None else axis, by, spacing, missing, max_gap, scale
        own_order = order if type(order) is int else axis_orders(order, 1)[0]
        bounds = lam_bounds if lam_bounds is None else axis_bounds(lam_bounds, 1)[0]
        call = take_call(data, lam, own_order, weights, x, *options, bounds, name="events")
        call = as_one_series(call) if in_columns else call
        call.beside = (
            take_beside("exposure", at_risk, call)
            if dimensions(at_risk)
            else _one_for_all(at_risk, call.y.shape[-1:]),
            None if rates is None else take_beside("standard", rates, call),
        )
        if type(constraints) is not tuple or constraints:
            call.constraints = take_constraints(constraints, call)

        def fit(own: Call) -> CountsFit:
            return fit_counts(_as_table(own), *own.beside, link, own.constraints, runner)  # type: ignore[arg-type, call-arg]

        return fit_each(call, fit)
