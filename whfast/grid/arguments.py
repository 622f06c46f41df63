"""Arguments that are one for each axis."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Integers, Vector
from whfast.inputs import (
    PLAIN,
    Auto,
    Edf,
    Layout,
    Names,
    Period,
    Positions,
    Target,
    check_lam,
    check_lam_bounds,
    check_order,
    check_scale,
    dimensions,
    spaced,
    take_cells,
    take_table,
)
from whfast.kinds import Criterion, HasArray, Listed, NoiseKind, Places, Scalar, Spacing, Whole

_Lam: TypeAlias = Scalar | Criterion | Auto | Target
Lams: TypeAlias = _Lam | Listed | HasArray | Sequence[_Lam]
Orders: TypeAlias = Whole | Sequence[Whole] | Integers
AxisPlaces: TypeAlias = Sequence[Places | str | None]
AxisBounds: TypeAlias = Listed | HasArray | Sequence[Listed | None]
AxisSpacings: TypeAlias = Spacing | Sequence[Spacing | None]


def _each(ndim: int) -> str:
    return "a pair" if ndim == 2 else f"one for each of the {ndim} axes"


def axis_orders(order: Orders, ndim: int) -> tuple[int, ...]:
    given = np.array(order, object)
    if given.shape not in ((), (ndim,)):
        raise InputError(f"order must be one number or {_each(ndim)}, not {order!r:.40}")
    return tuple(map(check_order, np.broadcast_to(given, ndim)))


class AxisLams(NamedTuple):
    """`given` is NaN along each axis that has one of the `periods`, or whose lam is the `choice` of
    a criterion or an edf. A criterion searches within any `bounds`."""

    given: tuple[float, ...]
    choice: Criterion | Edf | None
    bounds: list[tuple[float, float] | None]
    periods: tuple[Period | None, ...] = ()
    noise: NoiseKind | None = None  # as in `Auto`; only a line has one


def axis_bounds(bounds: Any, ndim: int) -> list[tuple[float, float] | None]:
    several = (
        np.iterable(bounds)
        and len(list(bounds)) == ndim
        and any(own is None or dimensions(own) for own in bounds)
    )
    listed = bounds if several else [bounds] * ndim
    return [None if own is None else check_lam_bounds(own) for own in listed]


def axis_lams(lam: Any, bounds: object, ndim: int) -> AxisLams:
    listed = list(lam) if isinstance(lam, list | tuple) or dimensions(lam) else [lam] * ndim
    if len(listed) != ndim or any(map(dimensions, listed)):
        raise InputError(f"lam must be one number, {_each(ndim)}, or a criterion, not {lam!r:.40}")
    each = [check_lam(own, PLAIN, ()) for own in listed]
    if any(isinstance(own, Auto) and own.noise not in (None, "independent") for own in listed):
        raise InputError(
            "lam=Auto(noise=) is for a series; on a table the noise is taken to be independent, "
            "so give a Period for a trend"
        )
    choices = {own for own in each if isinstance(own, str | Edf)}
    if len(choices) > 1:
        raise InputError(
            f"lam names {len(choices)} criteria or edfs, but a table takes only one, for all its "
            "axes"
        )
    choice = choices.pop() if choices else None
    if bounds is not None and not isinstance(choice, str):
        raise InputError("lam_bounds limits a search, so lam must be a criterion such as 'reml'")
    given = tuple(own if isinstance(own, float) else np.nan for own in each)
    periods = tuple(own if isinstance(own, Period) else None for own in each)
    return AxisLams(given, choice, axis_bounds(bounds, ndim), periods if any(periods) else ())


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


class Table(NamedTuple):
    """What a `Call` is to a series. The axes stay in the caller's order."""

    y: Array
    weights: Array | None
    positions: list[Positions | None]
    layout: Layout
    lam: AxisLams
    orders: tuple[int, ...]
    scale: float | None

    def penalty_steps(self) -> list[Vector | None]:
        return list(map(steps_of, self.positions))


def take_table_call(
    y: object,
    lam: object,
    order: Orders,
    weights: object,
    x: object,
    spacing: object,
    missing: object,
    scale: object,
    lam_bounds: object,
    name: str = "y",
) -> Table:
    """`inputs.take_call`, with each option that belongs to an axis taken for each."""
    given, layout = take_table(name, y, missing)
    shape, ndim = given.shape, given.ndim
    if not 2 <= ndim <= 4:
        raise InputError(
            f"{name} must be a table of two dimensions, or up to four, not of shape {shape}"
        )
    spacings = spacing if isinstance(spacing, list | tuple) else [spacing] * ndim
    if len(spacings) != ndim:
        raise InputError(f"spacing must be one for all the axes, or {_each(ndim)}")
    wanted, found = axis_lams(lam, lam_bounds, ndim), axis_positions(x, y, layout, shape)
    positions = [spaced(*own) for own in zip(found, spacings, shape, strict=True)]
    cells = (
        None
        if weights is None
        else take_cells("weights", Names(y).take("weights", weights), layout, shape)
    )
    orders = axis_orders(order, ndim)
    return Table(np.asarray(given), cells, positions, layout, wanted, orders, check_scale(scale))
