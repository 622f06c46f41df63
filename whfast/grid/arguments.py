"""Arguments that are one for each axis."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from whfast.errors import InputError
from whfast.hints import Integers, Vector
from whfast.inputs import (
    Layout,
    Names,
    Positions,
    check_lam_bounds,
    check_order,
    dimensions,
    lam_values,
    one_of,
)
from whfast.kinds import HasArray, Listed, Places, Scalar, TableCriterion, Whole
from whfast.selection import TABLE_CRITERIA

Lams: TypeAlias = Scalar | Listed | HasArray | TableCriterion | Sequence[Scalar | TableCriterion]
Orders: TypeAlias = Whole | Sequence[Whole] | Integers
AxisPlaces: TypeAlias = Sequence[Places | str | None]
AxisBounds: TypeAlias = Listed | HasArray | Sequence[Listed | None]


def _each(ndim: int) -> str:
    return "a pair" if ndim == 2 else f"one for each of the {ndim} axes"


def axis_orders(order: Orders, ndim: int) -> tuple[int, ...]:
    given = np.array(order, object)
    if given.shape not in ((), (ndim,)):
        raise InputError(f"order must be one number or {_each(ndim)}, not {order!r:.40}")
    return tuple(map(check_order, np.broadcast_to(given, ndim)))


class AxisLams(NamedTuple):
    """`given` is NaN along each axis whose lam the criterion chooses, within any `bounds`."""

    given: tuple[float, ...]
    criterion: TableCriterion | None
    bounds: list[tuple[float, float] | None]


def axis_lams(lam: Any, bounds: Any, ndim: int) -> AxisLams:
    listed = [lam] * ndim if isinstance(lam, str) else lam
    words = (
        [own for own in listed if isinstance(own, str)] if isinstance(listed, list | tuple) else []
    )
    criteria = {one_of("lam, if not numbers,", word, TABLE_CRITERIA) for word in words}
    if len(criteria) > 1:
        raise InputError(f"lam names {len(criteria)} criteria, but one must judge the whole fit")
    values = lam_values([0 if isinstance(own, str) else own for own in listed] if words else listed)
    if values.shape not in ((), (ndim,)):
        raise InputError(f"lam must be one number, {_each(ndim)}, or a criterion, not {lam!r:.40}")
    given = np.broadcast_to(values, ndim).tolist()
    given = (
        [np.nan if isinstance(a, str) else b for a, b in zip(listed, given, strict=True)]
        if words
        else given
    )
    if bounds is not None and not words:
        raise InputError("lam_bounds limits a search, so lam must be a criterion such as 'reml'")
    several = (
        np.iterable(bounds)
        and len(list(bounds)) == ndim
        and any(own is None or dimensions(own) for own in bounds)
    )
    checked = [
        None if own is None else check_lam_bounds(own)
        for own in (bounds if several else [bounds] * ndim)
    ]
    return AxisLams(tuple(given), criteria.pop() if criteria else None, checked)


def axis_positions(
    x: Any, data: object, layout: Layout, shape: tuple[int, ...]
) -> list[Positions | None]:
    """For each axis, positions that rise or fall. A name stands for those of its own axis."""
    found: list[Positions | None] = [None] * len(shape)
    listed = [x] if isinstance(x, str) else [] if x is None else x
    named = isinstance(listed, list | tuple) and all(isinstance(own, str) for own in listed)
    if not (named or (isinstance(listed, list | tuple) and len(listed) == len(shape))):
        raise InputError(
            f"x must be {_each(len(shape))}: the positions along each, a name, or None"
        )
    for axis, own in enumerate(listed):
        if isinstance(own, str):
            values: Any = Names(data).take("x", own)
            titles = [getattr(labels, "name", None) for labels in layout.labels(shape)]
            title = values.dims[0] if hasattr(values, "dims") else own
            if title not in titles:
                raise InputError(f"x names {own!r}, which does not label an axis of the table")
            axis, own = titles.index(title), values
        if own is not None:
            found[axis] = positions = Positions.read(own, shape[axis])
            index = positions.index
            if index is not None and not (np.diff(index) == -1).all():
                raise InputError(
                    f"x along axis {axis} must rise or fall, without repeats; sort the table"
                )
    return found


def steps_of(positions: Positions | None) -> Vector | None:
    """In the caller's order."""
    if positions is None or positions.steps is None:
        return None
    return positions.steps if positions.index is None else positions.steps[::-1]
