"""`graduate_counts`: smooth log rates by penalised Poisson likelihood."""

from collections.abc import Sequence
from typing import Literal, TypedDict, Unpack, overload

import numpy as np

from whfast.counts.augmented_lagrangian import fit_within, gather_limits
from whfast.counts.existence import check_maximum
from whfast.counts.fit import CountsFit
from whfast.counts.lam_selection import Trials, choose_lams
from whfast.counts.poisson import Poisson, deviances
from whfast.engine import Runner
from whfast.errors import InputError, TooFewPointsError
from whfast.graduation.model.constraints import Constraint
from whfast.grid import (
    AxisBounds,
    AxisPlaces,
    Cells,
    GridModel,
    GridPenalty,
    Lams,
    Orders,
    axis_lams,
    axis_orders,
    axis_positions,
    steps_of,
)
from whfast.hints import Array
from whfast.inputs import (
    Layout,
    Names,
    Positions,
    check_scale,
    dimensions,
    one_lam,
    one_number,
    place,
    take_beside,
    take_table,
)
from whfast.kinds import (
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    Places,
    Scalar,
    Series,
    SeriesLike,
    Unlabelled,
)


class _Keywords(TypedDict, total=False):
    order: Orders
    x: Places | AxisPlaces | str | None
    scale: Scalar | Literal["estimate"]
    lam_bounds: AxisBounds | None
    constraints: Constraint | Sequence[Constraint] | None
    progress: bool


def _positions(
    x: object, events: object, layout: Layout, shape: tuple[int, ...]
) -> list[Positions | None]:
    if len(shape) > 1 or x is None:
        return axis_positions(x, events, layout, shape)
    return [Positions.read(layout.like_points("x", Names(events).take("x", x)), shape[0])]


def _poisson(
    events: Array,
    exposure: Array,
    orders: tuple[int, ...],
    positions: list[Positions | None],
    runner: Runner,
) -> tuple[Poisson, Array | None]:
    """The problem, and each point's node unless they are the same. A node's events add up."""
    first, nodes, steps = positions[0], None, list(map(steps_of, positions))
    if events.ndim == 1 and first is not None and (nodes := first.index) is not None:
        events = np.bincount(nodes, events)
        exposure = np.bincount(nodes, exposure)
        steps = [first.steps]
    poisson = Poisson(events, exposure, GridPenalty(events.shape, orders, steps), runner)
    if events.ndim > 1:
        poisson.grid_penalty.check_determined(poisson.seen)
    elif poisson.seen.sum() < orders[0]:
        raise TooFewPointsError.of(int(poisson.seen.sum()), orders[0])
    return poisson, nodes


def _check_counts(events: Array, exposure: Array) -> None:
    faults = (
        ("events", events, (events < 0) | np.isinf(events), "; a count is finite and not negative"),
        (
            "exposure",
            exposure,
            (exposure < 0) | np.isinf(exposure),
            "; it must be finite and not negative",
        ),
        ("events", events, (events > 0) & ~(exposure > 0), ", but there is no exposure there"),
    )
    for name, array, wrong, cause in faults:
        if wrong.any():
            index = np.unravel_index(wrong.argmax(), wrong.shape)
            raise InputError(f"{place(name, index)} is {array[index]:g}{cause}")
    if not (events > 0).any():
        raise InputError("events holds no event, so there is no rate to estimate")


@overload
def graduate_counts(
    events: DataArrayLike, exposure: Data | Scalar, lam: Lams = ..., **more: Unpack[_Keywords]
) -> CountsFit[DataArray]: ...
@overload
def graduate_counts(
    events: FrameLike, exposure: Data | Scalar, lam: Lams = ..., **more: Unpack[_Keywords]
) -> CountsFit[Frame]: ...
@overload
def graduate_counts(
    events: SeriesLike, exposure: Data | Scalar, lam: Lams = ..., **more: Unpack[_Keywords]
) -> CountsFit[Series]: ...
@overload
def graduate_counts(
    events: Unlabelled, exposure: Data | Scalar, lam: Lams = ..., **more: Unpack[_Keywords]
) -> CountsFit[Floats]: ...
def graduate_counts(
    events: Data,
    exposure: Data | Scalar,
    lam: Lams = "reml",
    *,
    order: Orders = 2,
    x: Places | AxisPlaces | str | None = None,
    scale: Scalar | Literal["estimate"] = 1.0,
    lam_bounds: AxisBounds | None = None,
    constraints: Constraint | Sequence[Constraint] | None = (),
    progress: bool = False,
) -> CountsFit:
    """Graduate rates from counts: maximise the Poisson log-likelihood less `lam / 2` times S.

    S is the roughness of the log rates. The fitted events add up to the actual ones.

    Parameters
    ----------
    events, exposure : array_like, Series, DataFrame or DataArray
        Of the same shape, in up to four dimensions; or one exposure for all. A cell with no events
        is ordinary. One with no exposure, or with NaN events, is filled in.
    lam : float or {"reml", "aic", "bic", "gcv"}
    order, x, lam_bounds, progress
        As in `smooth` for a series, and as in `smooth_grid` for a table, whose lam may be a pair.
    scale : float or "estimate"
        The variance of a count over its mean, which duplicate policies raise above Poisson's 1. It
        enters the criterion, `se` and `tests`. The estimate is Pearson's.
    constraints : list of Bounds, Increasing or Decreasing, optional
        On the rates; in a table they rise or fall down the columns. lam is chosen without them.

    Examples
    --------
    >>> fit = graduate_counts([0, 3, 4, 9], [100, 100, 80, 90], 10)
    >>> round(float(fit.expected.sum()), 6)
    16.0
    """
    given, layout = take_table("events", events)
    shape, known = given.shape, check_scale(scale)
    if len(shape) > 4:
        raise InputError(f"events must have one to four dimensions, not the shape {shape}")
    wanted = axis_lams(
        lam if len(shape) > 1 or isinstance(lam, str) else one_lam(lam), lam_bounds, len(shape)
    )
    orders, positions = axis_orders(order, len(shape)), _positions(x, events, layout, shape)
    counts = np.array(given, float, order="C")
    at_risk = (
        take_beside("exposure", exposure, layout, shape)
        if dimensions(exposure)
        else np.full(shape, one_number("exposure", exposure))
    )
    _check_counts(counts, at_risk)
    seen = (at_risk > 0) & ~np.isnan(counts)
    counts, at_risk = np.where(seen, counts, 0.0), np.where(seen, at_risk, 0.0)
    with Runner(None, progress) as runner:
        runner.stage("smoothing", 0, " steps")
        poisson, nodes = _poisson(counts, at_risk, orders, positions, runner)
        limits = gather_limits(constraints, layout, shape, positions[0], len(poisson.events))
        check_maximum(poisson, wanted.given)
        lams, selection = wanted.given, None
        trials = Trials(poisson, None if nodes is None else (counts, at_risk, nodes))
        if wanted.criterion is not None:
            lams, selection = choose_lams(poisson, trials, wanted, known)
        u, penalty, steps = poisson.fit(np.array(lams), 1e-8)
        bound = limits is not None and limits.violation(u) > 0
        if limits is not None and bound:
            known = known or trials.dispersion(lams)
            u, steps = fit_within(poisson, np.array(lams), limits, u)
    u = u if nodes is None else u[nodes]
    expected, each = at_risk * np.exp(np.minimum(u, 300.0)), deviances(counts, at_risk, u)
    crude = np.where(seen, counts, np.nan) / np.where(seen, at_risk, 1.0)
    layout = layout.of_quantity("other")  # the rates are not the events
    cells = Cells(
        layout, crude, np.where(seen, np.maximum(expected, 1e-300), 0.0), positions, at_risk
    )
    if len(shape) > 1:
        model = GridModel(cells, u, lams, orders, each.sum(), selection, known, None, bound, limits)
    else:
        roughness = penalty / lams[0] if lams[0] and not bound else None
        model = GridModel(
            cells, u, lams[0], orders[0], each.sum(), selection, known, roughness, bound, limits
        )
    return CountsFit(model, counts, expected, each, steps)
