"""Tell which column labels a table's rows, and which holds its values."""

import copy
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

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
    return next(filter(None, (_as_index(table, column) for column in free[:20])), None)


def value_column(table: Table, taken: Collection[int]) -> int:
    """The one column that is mostly numbers and does not just label the rows."""
    numeric = []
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
        raise InputError(f"cannot tell which column to smooth: {advice}")
    return found[0]
