"""Without --x the rows are evenly spaced. Columns that look like positions give the direction, and
whatever else they show is said in a note that names --x."""

import dataclasses
import datetime
from argparse import Namespace

import numpy as np

from whfast.cli.commands.advice import (
    blocks_hint,
    flags,
    quietly,
    stacking_hint,
    unevenness_hint,
)
from whfast.cli.commands.composed import positions_of
from whfast.cli.commands.roles import label_columns
from whfast.cli.io.dates import ORDERS
from whfast.cli.io.row_pattern import steps_of
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import Groups, Positions
from whfast.smoothing.by_group import ordered


def _is_falling(x: Array) -> bool:
    """Whether positions go down, but for a few."""
    return bool(10 * np.count_nonzero(x[1:] > x[:-1]) < np.count_nonzero(x[1:] < x[:-1]))


def _backwards(table: Table, falling: bool) -> Array | None:
    return np.arange(len(table.rows))[::-1] if falling else None


def _unread(table: Table, first: Table, labels: list[int], error: InputError) -> Array | None:
    """Dates whose order of day and month is unknown may still show the `first` series' way."""
    readings = (quietly(dataclasses.replace(first, date_order=order), labels) for order in ORDERS)
    falling = any(x is not None and _is_falling(x) for x in readings)
    way = "from last to first" if falling else "in the order of the file"
    table.notes.append(
        f"the rows were taken as evenly spaced, {way}, since {flags(table, 'x', labels)} "
        f"cannot be read as it is: {error}"
    )
    return _backwards(table, falling)


def _doubt_direction(table: Table, options: Namespace) -> None:
    """A first column that is in order may be positions under a name that is not known."""
    matters = any(getattr(options, f, None) for f in ("derivative", "increasing", "decreasing"))
    steps = steps_of(table.columns[0][:5000]) if table.kind(0) == "number" else []
    if len(steps) > 5 and any(steps) and (max(steps) <= 0 or (matters and min(steps) >= 0)):
        table.notes.append(
            "the rows were taken as evenly spaced, in the order of the file; if "
            f"{table.listing([0])} holds their positions, give {flags(table, 'x', [0])}"
        )


def _is_stacked(
    table: Table, labels: list[int], by: list[int], others: list[int], options: Namespace
) -> bool:
    """Whether another column tells apart the rows with one label. If it holds names, raise."""
    named = [[k] for k in label_columns(table, [*by, *others])[::-1]]
    for own in [labels] * (len(labels) > 1) or named or [labels] * bool(labels):
        if hint := stacking_hint(table, own, by, others):
            if options.table != "all" and any(table.kind(k) == "word" for k in hint.keys):
                raise InputError(f"the file holds more than one table: {hint}, or --table all")
            table.notes.append(f"the rows were taken as they stand, but {hint}")
            return True
    return False


def row_order(
    table: Table,
    groups: Groups | None,
    labels: list[int],
    by: list[int],
    others: list[int],
    options: Namespace,
) -> tuple[list[int], Array | None]:
    """The `labels` and their positions, if those are even; else none, and perhaps a direction."""
    x = quietly(table, labels) if labels else None
    positions = None if x is None or groups else Positions.read(x, len(x))
    if (positions is None or positions.repeats) and _is_stacked(table, labels, by, others, options):
        return [], None
    if not labels:
        if 0 not in (*by, *others):
            _doubt_direction(table, options)
        if not by and (hint := blocks_hint(table, others)):
            table.notes.append(f"the rows were taken as one series, but {hint}")
        return [], None
    first = slice(None) if groups is None else groups.members(0)
    try:
        x = positions_of(table, labels) if x is None else x
    except InputError as error:
        own = table if isinstance(first, slice) else table.among(first)
        return [], _unread(table, own, labels, error)
    if isinstance(getattr(options, "period", None), datetime.timedelta | np.timedelta64):
        table.notes.append(f"took the times for --period from {table.listing(labels)}")
        return labels, x
    if falling := _is_falling(x[first]):
        table.notes.append(
            f"the rows were taken in the order of {table.listing(labels)}, from last to first"
        )
    if groups is not None:
        even = ordered(groups, Positions.read(x, len(x), settled=False)).even
        if even is not None and even.all():
            return labels, x
        table.notes.append(unevenness_hint(table, labels, x[:1], False))
        return [], _backwards(table, falling)
    in_order = (x[1:] < x[:-1]).all() if falling else (x[1:] > x[:-1]).all()
    if positions is not None and positions.steps is None and in_order:
        return labels, x
    table.notes.append(unevenness_hint(table, labels, x, hasattr(options, "spacing")))
    return [], _backwards(table, falling)
