"""A table's columns, found by name and read as numbers or positions."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from whfast.cli.io.dates import DateError, is_date, parse_dates
from whfast.cli.io.numbers import (
    first_doubtful,
    is_number,
    parse_number,
    plain_numbers,
    shown_marks,
)
from whfast.cli.io.splitting import sample
from whfast.errors import InputError
from whfast.hints import Array


def short_position(position: object) -> str:
    """A number or a date from `Table.positions`, as a label."""
    return str(position)[:10] if isinstance(position, np.datetime64) else f"{position:g}"


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass
class Table:
    """Cells by column. A column is known by its number, from 0.

    `rows` has each row's number in the file, and `notes` what the user should know of the reading.
    `delimiter` is None unless the file is text. `source` is the Arrow table of a Parquet file.
    """

    header: list[str]
    columns: list[Sequence[Any]]
    rows: Sequence[int]
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    source: Any = None
    decimal: str | None = None
    date_order: str | None = None
    missing: Sequence[str] = ()

    def listing(self, columns: Sequence[int]) -> str:
        names = ", ".join(f"{self.header[column]!r:.60}" for column in columns[:20])
        return names + f" and {len(columns) - 20} more" * (len(columns) > 20)

    def find(self, name: str) -> int:
        """The column with this name, in any letter case; or with this number, from 1."""
        every = range(len(self.header))
        found = [k for k in every if self.header[k] == name]
        found = found or [k for k in every if _folded(self.header[k]) == _folded(name)]
        found = found or [k for k in every if name == str(k + 1)]
        if len(found) > 1:
            places = " or ".join(str(k + 1) for k in found)
            raise InputError(f"more than one column is named {name!r}; give its number, {places}")
        if not found:
            raise InputError(f"there is no column {name!r}; the columns are {self.listing(every)}")
        return found[0]

    def place(self, column: int, row: int) -> str:
        return f"row {self.rows[row]}, column {self.header[column]!r}"

    def fault(self, column: int, row: int, cause: str) -> InputError:
        text = str(self.columns[column][row])
        return InputError(f"{self.place(column, row)}: {text[:40]!r} {cause}")

    def _note(self, column: int, text: str) -> None:
        note = f"column {self.header[column]!r}: {text}"
        self.notes += [note] * (note not in self.notes)

    def _cells(self, column: int) -> Sequence[object]:
        """The column, with blanks for the user's own marks of a gap."""
        cells = self.columns[column]
        return ["" if cell in self.missing else cell for cell in cells] if self.missing else cells

    def mark(self, column: int) -> str:
        """The decimal mark: as given, or as this column shows, or as the others do."""
        cells = self._cells(column)
        own = {self.decimal} if self.decimal else shown_marks(cells)
        if own:
            return "," if own == {","} else "."
        row = first_doubtful(cells)
        if row is None:
            return "."
        some = (cell for other in self.columns[:200] for cell in sample(other))
        others = shown_marks(cell for cell in some if cell not in self.missing)
        pointed = "." in str(cells[row])
        if len(others) == 1 and not (pointed and self.delimiter == ","):
            mark = others.pop()
        elif self.delimiter == "," or (
            pointed and self.delimiter != ";" and not any(map(_is_hundreds, cells))
        ):
            mark = "."
        else:
            raise self.fault(
                column, row, "may have a decimal mark or a thousands separator; give --decimal"
            )
        if mark not in str(cells[row]):
            value = parse_number(cells[row], mark)
            self._note(column, f"read {cells[row]} as {value:g}; --decimal changes that")
        return mark

    def numbers(self, column: int, open_ended: bool = False) -> Array:
        """The column's numbers, with NaN for missing ones. `open_ended` reads 110+ as 110."""
        cells = self._cells(column)
        if open_ended:
            cells = [
                c[:-1].strip() if isinstance(c, str) and c[1:][-1:] == "+" else c for c in cells
            ]
        mark = self.mark(column)
        values = plain_numbers(cells) if mark == "." else None
        if values is None:
            parsed = [parse_number(cell, mark) for cell in cells]
            if None in parsed:
                row = parsed.index(None)
                cause = "is not a finite number; if it marks a gap, name it with --missing"
                if is_number(cells[row]):
                    cause = f"does not have this column's decimal mark, {mark!r} (--decimal)"
                raise self.fault(column, row, cause)
            values = np.array(parsed)
            percent = np.array([isinstance(cell, str) and "%" in cell for cell in cells])
            if percent.any():
                bare = ~percent & (np.abs(values) > 0)
                if bare.any():
                    raise self.fault(column, int(bare.argmax()), "lacks the % that others have")
                self._note(column, "percentages were read, and are smoothed, as fractions")
        codes = [parse_number(code, mark) for code in self.missing]
        values[np.isin(values, [code for code in codes if code is not None])] = np.nan
        return values

    def weights(self, column: int, needed: Array) -> Array:
        """Numbers of zero or more, which may be missing (and are then zero) unless `needed`."""
        values = self.numbers(column)
        wrong = (values < 0) | (np.isnan(values) & needed)
        if wrong.any():
            raise self.fault(column, int(wrong.argmax()), "is not a number of zero or more")
        return np.nan_to_num(values)

    def positions(self, column: int) -> Array:
        """Numbers or dates, with none missing."""
        cells = self.columns[column]
        some = sample(cells)
        try:
            if 2 * sum(is_date(cell) and not is_number(cell) for cell in some) >= len(some):
                return parse_dates(cells, self.date_order)
        except DateError as error:
            raise self.fault(column, *error.args) from None
        if all(re.fullmatch(r"\d{6}|\d{8}", str(cell)) for cell in some):
            try:
                dates = parse_dates(cells, None, packed=True)
                self._note(column, f"read {cells[0]} as the date {str(dates[0])[:10]}")
                return dates
            except DateError:
                pass
        row = next(
            (k for k, cell in enumerate(cells[:50]) if not is_number(str(cell).rstrip("+"))), -1
        )
        if row >= 0:
            raise self.fault(column, row, "is not a position: a number or a date")
        values = self.numbers(column, open_ended=True)
        if np.isnan(values).any():
            raise self.fault(column, int(np.isnan(values).argmax()), "is not a position")
        if np.abs(values).max() > 2**53 and all(re.fullmatch(r"\d{1,19}", str(c)) for c in cells):
            return np.array([int(cell) for cell in cells], np.uint64)  # clock ticks, kept exact
        return values


def _is_hundreds(cell: object) -> bool:
    """Beside 1.234, a cell such as 987 suggests that the point separates thousands."""
    return re.fullmatch(r"-?\d{3}", str(cell)) is not None
