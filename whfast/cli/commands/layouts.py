"""How a table's cells make up series: down its columns, in groups of rows, or across its rows."""

from argparse import Namespace
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from whfast.cli.commands.advice import (
    joint_codes,
    quietly,
    stacking_hint,
)
from whfast.cli.commands.composed import positions_of
from whfast.cli.commands.roles import find_index, position_columns
from whfast.cli.commands.row_order import row_order
from whfast.cli.io.cell_kinds import is_value
from whfast.cli.io.columns import Typed
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.hints import Array, Integers
from whfast.inputs import Groups, Positions, take_groups


class Portion(NamedTuple):
    """The rows that go into one call. `by` has the name of each one's group."""

    table: Table
    rows: Integers | slice
    x: Array | None
    by: Array | None = None


def _grouped(table: Table, by: list[int]) -> tuple[Groups, Array]:
    codes, firsts = joint_codes(table, by)
    names = [", ".join(str(table.columns[k][row]) for k in by) for row in firsts.tolist()]
    return take_groups([codes], [None], len(codes)), np.array(names, object)[codes]


def apart(portion: Portion) -> list[Portion]:
    """A portion for each group."""
    table, rows, x, by = portion
    if by is None:
        return [portion]
    groups = take_groups([by], [None], len(by))
    places = np.arange(len(by)) if isinstance(rows, slice) else rows
    members = map(groups.members, range(len(groups.keys.values)))
    return [
        Portion(table.among(own), places[own], None if x is None else x[own], by[own])
        for own in members
    ]


def _by_spelling(whole: Portion, columns: list[int]) -> list[Portion]:
    """Each group reads its own positions, and those with the same kind of them go together."""
    assert whole.by is not None
    kinds: dict[str, list[tuple[Portion, Array]]] = {}
    for own in apart(whole):
        x = positions_of(own.table, columns)
        kinds.setdefault(x.dtype.kind, []).append((own, x))
    found = []
    for parts in kinds.values():
        rows = np.concatenate([np.asarray(own.rows) for own, _ in parts])
        x = np.concatenate([x for _, x in parts])
        found.append(Portion(whole.table.among(rows), rows, x, whole.by[rows]))
    return found


def _asked(
    whole: Portion, roles: list[int], by: list[int], others: list[int], options: Namespace
) -> list[Portion]:
    table, across = whole.table, getattr(options, "across", None) is not None
    try:
        portions = [whole._replace(x=positions_of(table, roles))]
    except InputError as error:
        try:
            if whole.by is None:
                raise
            portions = _by_spelling(whole, roles)
        except InputError:
            hint = stacking_hint(table, roles, by, others)
            raise InputError(f"{error}; {hint}" if hint else str(error)) from None
    x = portions[0].x
    assert x is not None
    positions = None if by or across else Positions.read(x, len(x))
    if not across and (positions is None or positions.repeats):
        shared = f"rows with the same {table.listing(roles)} share one smoothed value"
        if (hint := stacking_hint(table, roles, by, others)) or positions is not None:
            table.notes.append(f"{shared}; {hint}" if hint else shared)
    if positions is not None and positions.has_outages() and _is_by_the_mean(options):
        table.notes.append(
            f"the mean spacing of {table.listing(roles)} is over twice the median, and lam goes "
            "by the mean; --spacing median, or --period, says how smooth the close rows are to be"
        )
    return portions


def _is_by_the_mean(options: Namespace) -> bool:
    return hasattr(options, "spacing") and options.spacing is options.period is options.edf is None


def portions(
    table: Table, x: list[int], by: list[int], others: list[int], options: Namespace
) -> tuple[list[int], list[Portion]]:
    """The columns of the positions, and the calls to make. `others` have other roles."""
    groups, names = _grouped(table, by) if by else (None, None)
    whole = Portion(table, slice(None), None, names)
    if x:
        return x, _asked(whole, x, by, others, options)
    first = table if groups is None else table.among(groups.members(0))
    labels, parts = position_columns(first, [*by, *others]), [whole]
    if by and labels and quietly(table, labels) is None:
        with suppress(InputError):
            parts = _by_spelling(whole, labels)
    found = []
    for part in parts:
        own = groups if part is whole else _grouped(part.table, by)[0]
        used, positions = row_order(part.table, own, labels, by, others, options)
        found.append(part._replace(x=positions))
    return used, found


def wide_columns(table: Table, span: str) -> list[int]:
    if (found := table.find_range(span)) is not None:
        return found
    raise InputError(
        f"--wide must be FROM:TO, two of the columns {table.listing(range(len(table.header)))}"
    )


def _joined_places(table: Table, columns: list[int], x: list[int], by: list[int]) -> Array:
    """Each row takes up its own year, so a row that is absent is a gap."""
    index = None if x else find_index(table, [*columns, *by])
    labels = (
        positions_of(table, x)
        if x
        else np.arange(len(table.rows))
        if index is None
        else index.positions
    )
    positions = Positions.read(labels, len(labels))
    steps = np.ones(len(positions.nodes) - 1) if positions.steps is None else positions.steps
    rows = positions.spread(np.r_[0, np.cumsum(np.round(steps / steps.min(initial=np.inf), 6))])
    if positions.repeats and not by:
        raise InputError("--join found two rows with the same label; part them with --by")
    return (
        rows[:, None]
        + np.arange(len(columns)) / len(columns)
        + (labels.min() if labels.dtype.kind == "f" else 0)
    ).ravel()


def lengthened(
    table: Table, columns: list[int], x: list[int], by: list[int], join: bool
) -> Portion:
    """A wide table as one column, row after row."""
    values, width = np.column_stack([table.numbers(k) for k in columns]).ravel(), len(columns)
    if join:
        places = _joined_places(table, columns, x, by)
        names = _grouped(table, by)[1] if by else None
    else:
        titles = [[own[k] for k in columns] for own in (table.header, *table.heading.values())]
        heads = Table(
            [""] * len(titles),
            [[name.partition(" [")[0] for name in own] for own in titles],
            range(width),
        )
        heads.date_order, heads.decimal = table.date_order, table.decimal
        readings = (quietly(heads, [k]) for k in range(len(titles)))
        found = next((x for x in readings if x is not None and len(set(x)) == width), None)
        if found is None and all(map(is_value, titles[0])):
            table.notes.append(
                "the columns were taken as evenly spaced, in the order of --wide: their names "
                "could not be read as positions" + " (--dates)" * (heads.kind(0) == "date")
            )
        places = np.tile(np.arange(width) if found is None else found, len(table.rows))
        first = next((k for k in range(len(table.header)) if k not in columns), None)
        labels = [
            f"row {row}" + ("" if first is None else f", {table.columns[first][k]}")
            for k, row in enumerate(table.rows)
        ]
        names = np.array(labels, object)
    title = ":".join(table.header[k] for k in (columns[0], columns[-1]))
    long = Table([title], [Typed(values)], np.repeat(table.rows, width), table.notes)  # type: ignore[arg-type]
    return Portion(long, slice(None), places, None if names is None else names.repeat(width))
