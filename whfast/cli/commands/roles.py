"""Tell which column labels a table's rows, and which holds its values."""

import copy
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from whfast.cli.commands.advice import wide_hint
from whfast.cli.commands.composed import calendar_columns
from whfast.cli.io.numbers import is_missing, is_number
from whfast.cli.io.splitting import sample
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import Positions

_INDEX_NAME = re.compile(
    r"(age|date|day|id|index|month|period|quarter|t|time|timestamp|wavelength|wavenumber|week|x"
    r"|year)( ?[(\[].*)?",
    re.I,
)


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
    if x.dtype.kind != "M" and not _INDEX_NAME.fullmatch(table.header[column]):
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


def label_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Those whose names say that they label the rows."""
    return [
        k
        for k, name in enumerate(table.header[:50])
        if k not in taken and _INDEX_NAME.fullmatch(name)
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


def value_column(table: Table, taken: Collection[int]) -> int:
    """The one column that is mostly numbers and does not just label the rows."""
    table = table.among(np.arange(_MOST_TRIED)) if len(table.rows) > 100 * _MOST_TRIED else table
    numeric, calendar = [], calendar_columns(table, taken)
    taken = {*taken, *calendar, *(_decimal_years(table, calendar[0]) if calendar else ())}
    for column, cells in enumerate(table.columns):
        filled = [c for c in sample(cells) if not is_missing(c) and c not in table.missing]
        if column not in taken and 2 * sum(map(is_number, filled)) > len(filled):
            numeric.append(column)
    found = [c for c in numeric if not _INDEX_NAME.fullmatch(table.header[c])]
    if len(found) > 1 or len(table.header) - len(taken) > len(numeric) > 0:
        labels = [c for c in found[:20] if _as_index(table, c)]
        # Beside a column of dates or years, values may well lie on a line.
        dated = len(found) == 1 and find_index(table, [*taken, *found])
        found = found if dated else [c for c in found if c not in labels]
    if not found and len(numeric) > 1:
        found = [c for c in numeric if not _as_index(table, c)] or numeric
    if not found and [table.header[c].lower() for c in numeric] in (["x"], ["t"]):
        found = numeric
    if len(found) != 1:
        candidates = found or numeric
        advice = "none holds numbers"
        if candidates:
            advice = f"choose among {table.listing(candidates)} with --column"
        wide = wide_hint(table)
        raise InputError(
            f"cannot tell which column to smooth: {f'{wide}; or ' * bool(wide)}{advice}"
        )
    return found[0]
