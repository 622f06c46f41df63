"""Tell which column labels a table's rows, and which holds its values."""

import copy
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from whfast.cli.commands.advice import wide_hint
from whfast.cli.commands.composed import calendar_columns
from whfast.cli.io.cell_kinds import JUDGED, names_positions, sample
from whfast.cli.io.row_pattern import is_ordered, is_regular, steps_of
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import Positions

_MOST_TRIED = 5000


class Index(NamedTuple):
    """A column that labels the rows. `even`: its positions are distinct and evenly spaced."""

    column: int
    positions: Array
    even: bool


def _as_index(table: Table, column: int) -> Index | None:
    """Dates; numbers under a name such as "year"; or numbers that mostly rise by one step."""
    quiet = copy.copy(table)
    quiet.notes = []
    try:
        x = quiet.positions(column)
        positions = Positions.read(x, len(x))
    except InputError:
        return None
    even = positions.steps is None and not positions.repeats
    if x.dtype.kind != "M" and not names_positions(table.header[column]):
        steps = np.diff(positions.nodes)
        if len(steps) < 2 or len(set(np.sign(np.diff(x)))) > 1:
            return None
        if np.mean(np.isclose(steps, np.median(steps), rtol=1e-3, atol=0)) < 0.75:
            return None
    return Index(column, x, even)


def find_index(table: Table, taken: Collection[int]) -> Index | None:
    """The first column, other than those `taken`, that labels the rows."""
    free = [column for column in range(len(table.header)) if column not in taken]
    if len(table.rows) > _MOST_TRIED:  # most columns can be ruled out by their first rows
        head = table.among(np.arange(_MOST_TRIED))
        free = [column for column in free[:20] if _as_index(head, column)]
    return next(filter(None, (_as_index(table, column) for column in free[:20])), None)


def position_columns(table: Table, taken: Collection[int]) -> list[int]:
    """The columns that look like positions, whether or not they can be read as such.

    They are a year and its parts; or dates, or bands; or numbers that are named as positions, or
    whose steps are regular, or that are in order in the first of several unnamed columns.
    """
    if calendar := calendar_columns(table, taken):
        return calendar
    numeric = [k for k in range(min(len(table.header), 20)) if table.kind(k) == "number"]
    for k in (k for k in range(min(len(table.header), 20)) if k not in taken):
        kind, name = table.kind(k), table.header[k]
        named = names_positions(name) and (kind != "word" or name.lower() not in ("id", "index"))
        if kind in ("date", "band") or (named and kind != "blank"):
            return [k]
        if len(numeric) > 1 and k == numeric[0]:
            steps = steps_of(table.columns[k][:JUDGED])
            if len(steps) > 1 and is_ordered(steps) and (is_regular(steps) or name == "column1"):
                return [k]
    return [] if (index := find_index(table, taken)) is None else [index.column]


def label_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Those whose names say that they label the rows."""
    return [
        k for k, name in enumerate(table.header[:50]) if k not in taken and names_positions(name)
    ]


def _decimal_years(table: Table, year: int) -> list[int]:
    """The columns that give the year again, with its fraction."""
    years = sample(table.columns[year])
    return [
        k
        for k, cells in enumerate(table.columns[:50])
        if all(
            str(cell).startswith(f"{own}.") for cell, own in zip(sample(cells), years, strict=True)
        )
    ]


def value_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Those that are mostly numbers, and do not just label the rows."""
    table = table.among(np.arange(_MOST_TRIED)) if len(table.rows) > 100 * _MOST_TRIED else table
    calendar = calendar_columns(table, taken)
    taken = {*taken, *calendar, *(_decimal_years(table, calendar[0]) if calendar else ())}
    numeric = [k for k in range(len(table.header)) if k not in taken and table.kind(k) == "number"]
    found = [c for c in numeric if not names_positions(table.header[c])]
    if len(found) > 1 or len(table.header) - len(taken) > len(numeric) > 0:
        labels = [c for c in found[:20] if _as_index(table, c)]
        # Beside a column of dates or years, values may well lie on a line.
        dated = len(found) == 1 and find_index(table, [*taken, *found])
        found = found if dated else [c for c in found if c not in labels]
    if not found and len(numeric) > 1:
        found = [c for c in numeric if not _as_index(table, c)] or numeric[1:]
    if not found and [table.header[c].lower() for c in numeric] in (["x"], ["t"]):
        found = numeric
    return found or numeric * (len(numeric) > 1)


def value_column(table: Table, taken: Collection[int]) -> int:
    """The one such column."""
    if len(found := value_columns(table, taken)) != 1:
        candidates = found or [k for k in range(len(table.header)) if table.kind(k) == "number"]
        advice = "none holds numbers"
        if candidates:
            advice = f"choose among {table.listing(candidates)} with --column"
        wide = wide_hint(table)
        raise InputError(
            f"cannot tell which column to smooth: {f'{wide}; or ' * bool(wide)}{advice}"
        )
    return found[0]
