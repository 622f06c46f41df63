"""`graduate_counts`: smooth log rates by penalised Poisson likelihood."""

from typing import overload

import numpy as np

from whfast.counts.existence import check_maximum
from whfast.counts.fit import CountsFit
from whfast.counts.poisson import Poisson
from whfast.errors import InputError, TooFewPointsError
from whfast.grid import Lams, Orders, Pair, Tabulated, lam_pair, order_pair
from whfast.hints import Array
from whfast.inputs import check_order, one_lam, one_of, place, take_beside, take_table
from whfast.kinds import (
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    Series,
    SeriesLike,
    TableCriterion,
    Unlabelled,
)
from whfast.selection import TABLE_CRITERIA


def _check_smoothness(
    lam: Lams, order: Orders, shape: tuple[int, ...]
) -> tuple[TableCriterion | float | Pair, int | tuple[int, int]]:
    if len(shape) > 2:
        raise InputError(f"events must have one or two dimensions, not the shape {shape}")
    if len(shape) == 2:
        return lam_pair(lam), order_pair(order)
    if isinstance(lam, str):
        return one_of("lam, if not a number,", lam, TABLE_CRITERIA), check_order(order)
    return one_lam(lam), check_order(order)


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
    events: DataArrayLike, exposure: Data, lam: Lams = ..., *, order: Orders = ...
) -> CountsFit[DataArray]: ...
@overload
def graduate_counts(
    events: FrameLike, exposure: Data, lam: Lams = ..., *, order: Orders = ...
) -> CountsFit[Frame]: ...
@overload
def graduate_counts(
    events: SeriesLike, exposure: Data, lam: Lams = ..., *, order: Orders = ...
) -> CountsFit[Series]: ...
@overload
def graduate_counts(
    events: Unlabelled, exposure: Data, lam: Lams = ..., *, order: Orders = ...
) -> CountsFit[Floats]: ...
def graduate_counts(
    events: Data, exposure: Data, lam: Lams = "reml", *, order: Orders = 2
) -> CountsFit:
    """Graduate rates from counts: maximise the Poisson log-likelihood less `lam / 2` times S.

    S is the roughness of the log rates. The fitted events add up to the actual ones.

    Parameters
    ----------
    events, exposure : array_like, Series or DataFrame
        One or two dimensions, of the same shape. A cell with no events is ordinary. One with no
        exposure, or with NaN events, is filled in.
    lam : float, (float, float), or {"reml", "aic", "bic", "gcv"}
    order : int or (int, int)
        Pairs are for a table, as in `smooth_grid`, whose limit on size applies.

    Examples
    --------
    >>> fit = graduate_counts([0, 3, 4, 9], [100, 100, 80, 90], 10)
    >>> round(float(fit.expected.sum()), 6)
    16.0
    """
    given, layout = take_table("events", events)
    wanted, orders = _check_smoothness(lam, order, given.shape)
    counts, at_risk = np.array(given, float), take_beside("exposure", exposure, layout, given.shape)
    _check_counts(counts, at_risk)
    seen = (at_risk > 0) & ~np.isnan(counts)
    poisson = Poisson(np.where(seen, counts, 0.0), np.where(seen, at_risk, 0.0), orders)
    if poisson.surface is not None:
        poisson.surface.check_determined(seen)
    elif seen.sum() < poisson.orders[0]:
        raise TooFewPointsError.of(int(seen.sum()), poisson.orders[0])
    check_maximum(poisson, wanted)
    used, selection = poisson.choose(wanted) if isinstance(wanted, str) else (wanted, None)
    u, penalty, steps = poisson.fit(used, 1e-8)
    roughness = penalty / used if isinstance(used, float) and used else None
    expected, deviances = poisson.expected(u), poisson.deviances(u)
    weights = np.where(seen, np.maximum(expected, 1e-300), 0.0)
    crude = np.where(seen, counts, np.nan) / np.where(seen, at_risk, 1.0)
    model = Tabulated(
        layout,
        crude,
        u,
        weights,
        used,
        orders,
        deviances.sum(),
        selection,
        poisson.exposure,
        roughness,
    )
    return CountsFit(model, poisson.events, expected, deviances, steps)
