"""A CSV file with a header: its columns as numbers or dates, and its rows with more columns."""

import csv
import io
import math
import re
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from whfast.cli.files import replacing
from whfast.errors import InputError
from whfast.inputs import Array

_MISSING = ("", "na", "nan")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?", re.ASCII)


def parse_number(text: str) -> float | None:
    """A finite number, NaN for a missing one, or None for anything else."""
    text = text.strip()
    if text.lower() in _MISSING:
        return math.nan
    value = float(text) if _NUMBER.fullmatch(text) else math.inf
    return value if math.isfinite(value) else None


class Table(NamedTuple):
    """The cells as text. `lines` has the line of the file on which each row ends."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def cells(self, name: str) -> list[str]:
        if self.header.count(name) != 1:
            cause = "more than one column" if name in self.header else "no column"
            raise InputError(f"there is {cause} {name!r}; the columns are {', '.join(self.header)}")
        column = self.header.index(name)
        return [row[column] for row in self.rows]

    def fault(self, name: str, row: int, cause: str) -> InputError:
        cell = self.cells(name)[row]
        return InputError(f"row {self.lines[row]}, column {name!r}: {cell!r:.40} {cause}")

    def numbers(self, name: str) -> Array:
        values = [parse_number(cell) for cell in self.cells(name)]
        if None in values:
            raise self.fault(name, values.index(None), "is not a finite number")
        return np.array(values)

    def weights(self, name: str) -> Array:
        values = self.numbers(name)
        if not (values >= 0).all():
            raise self.fault(name, int(np.argmin(values >= 0)), "is not a weight of zero or more")
        return values

    def positions(self, name: str) -> Array:
        cells = [cell.strip() for cell in self.cells(name)]
        if not _ISO_DATE.fullmatch(cells[0]):
            values = self.numbers(name)
            if np.isnan(values).any():
                raise self.fault(name, int(np.isnan(values).argmax()), "is not a position")
            return values
        dates = np.empty(len(cells), "datetime64[us]")
        for row, cell in enumerate(cells):
            try:
                dates[row] = cell if _ISO_DATE.fullmatch(cell) else "?"
            except ValueError:
                raise self.fault(name, row, "is not a date such as 2024-01-31") from None
        return dates

    def value_column(self, taken: list[str | None]) -> str:
        """The one column that is mostly numbers and, if there are several, is not a counter."""
        found = {}
        for name in dict.fromkeys(self.header):
            values = np.array([parse_number(cell) for cell in self.cells(name)], float)
            filled = sum(cell.strip().lower() not in _MISSING for cell in self.cells(name))
            if name not in taken and 2 * np.isfinite(values).sum() > filled:
                steps = np.diff(values)
                found[name] = (
                    len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], atol=0)
                )
        names = [name for name, counts in found.items() if not counts] or list(found)
        if len(names) != 1:
            advice = (
                f"choose among {', '.join(names)} with --column" if names else "none holds numbers"
            )
            raise InputError(f"cannot tell which column to smooth: {advice}")
        return names[0]


def read_table(name: str) -> Table:
    """The table in a file, or on standard input for "-"."""
    data = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    try:
        reader = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), strict=True)
        records = [(row, reader.line_num) for row in reader]
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{name} is not a CSV file in UTF-8: {error}") from None
    while records and not records[-1][0]:
        records.pop()
    if len(records) < 2:
        raise InputError(f"{name} has no rows of data under a header")
    header = [cell.strip() for cell in records[0][0]]
    if all(_NUMBER.fullmatch(cell) for cell in header):
        raise InputError(f"row 1 of {name} must be a header that names the columns")
    rows = [row or [""] * len(header) for row, _ in records[1:]]
    lines = [line for _, line in records[1:]]
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(header):
            raise InputError(f"row {line} has {len(row)} cells, and the header has {len(header)}")
    return Table(header, rows, lines)


def write_table(table: Table, added: dict[str, Array], name: str | None) -> None:
    """The table with more columns, as CSV in a file or on standard output."""
    clashes = [column for column in added if column in table.header]
    if clashes:
        raise InputError(f"the file already has a column {clashes[0]!r}; rename or remove it")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*table.header, *added])
    for row, *values in zip(
        table.rows, *(column.tolist() for column in added.values()), strict=True
    ):
        writer.writerow([*row, *values])
    if name is None or name == "-":
        sys.stdout.write(text.getvalue())
    else:
        with replacing(name) as draft:
            draft.write_bytes(text.getvalue().encode())
