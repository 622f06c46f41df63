"""A table's columns, found by name and read as numbers or positions."""

import dataclasses
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from whfast.cli.io.columns import Column, Packed, among, distinct
from whfast.cli.io.dates import DateError, is_date, packed_dates, parse_dates
from whfast.cli.io.numbers import (
    first_doubtful,
    is_missing,
    is_number,
    parse_number,
    plain_numbers,
    shown_marks,
)
from whfast.cli.io.splitting import sample
from whfast.errors import InputError
from whfast.hints import Array, Integers

_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d{{1,3}})?", re.ASCII)
    for mark in ".,"
}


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

    def among(self, rows: Integers, only: int | None = None) -> "Table":
        """Some of its rows, in all columns or `only` one. The notes are shared."""
        columns = [
            among(own, rows) if only in (None, k) else () for k, own in enumerate(self.columns)
        ]
        numbers = (
            self.rows.start + rows if isinstance(self.rows, range) else np.asarray(self.rows)[rows]
        )
        return dataclasses.replace(self, columns=columns, rows=numbers)  # type: ignore[arg-type]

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
        source = self.columns[column]
        if isinstance(source, Column) and source.typed() is not None:
            return "."
        rows = source.kinds(True)[1] if isinstance(source, Packed) else None
        cells = self._cells(column) if rows is None else self.among(rows, column)._cells(column)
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
                column,
                row if rows is None else int(rows[row]),
                "may have a decimal mark or a thousands separator; give --decimal",
            )
        if mark not in str(cells[row]):
            value = parse_number(cells[row], mark)
            self._note(column, f"read {cells[row]} as {value:g}; --decimal changes that")
        return mark

    def _quick_numbers(self, column: int, mark: str) -> Array | None:
        """None unless every cell is plainly a finite number or a gap."""
        cells = self.columns[column]
        if not isinstance(cells, Packed):
            typed = cells.typed() if isinstance(cells, Column) else None
            values = (
                None if typed is None or typed.dtype.kind not in "fiub" else typed.astype(float)
            )
        else:
            shapes = cells.shapes()
            plain = np.array([_PLAIN[mark].fullmatch(shape) is not None for shape in shapes])
            gaps = [
                is_missing(own) or (own in self.missing and not re.search(r"\d", own))
                for own in shapes
            ]
            if not (plain | gaps).all():
                return None
            if plain.all():
                values = cells.converted("f8", mark == ",")
            else:
                rows = np.flatnonzero(plain[cells.kinds(True)[0]])
                values = np.full(len(cells), np.nan)
                if (some := cells.among(rows).converted("f8", mark == ",")) is None:
                    return None
                values[rows] = some
        return None if values is None or np.isinf(values).any() else values

    def numbers(self, column: int, open_ended: bool = False) -> Array:
        """The column's numbers, with NaN for missing ones. `open_ended` reads 110+ as 110."""
        mark = self.mark(column)
        values = self._quick_numbers(column, mark)
        values = self._parsed(column, mark, open_ended) if values is None else values
        codes = [code for text in self.missing if (code := parse_number(text, mark)) is not None]
        single = np.clip(codes, -3e38, 3e38).astype(np.float32)  # as a binary file may hold them
        values[np.isin(values, [*codes, *single])] = np.nan
        return values

    def _parsed(self, column: int, mark: str, open_ended: bool) -> Array:
        cells = self._cells(column)
        if open_ended:
            cells = [
                c[:-1].strip() if isinstance(c, str) and c[1:][-1:] == "+" else c for c in cells
            ]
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
        return values

    def weights(self, column: int, needed: Array) -> Array:
        """Numbers of zero or more, which may be missing (and are then zero) unless `needed`."""
        values = self.numbers(column)
        wrong = (values < 0) | (np.isnan(values) & needed)
        if wrong.any():
            raise self.fault(column, int(wrong.argmax()), "is not a number of zero or more")
        return np.nan_to_num(values)

    def positions(self, column: int, packed: bool = True) -> Array:
        """Numbers or dates, with none missing. If `packed`, 20240131 may be a date."""
        cells = self.columns[column]
        typed = cells.typed() if isinstance(cells, Column) else None
        if typed is not None and typed.dtype.kind == "M" and not np.isnat(typed).any():
            return typed
        some = sample(cells)
        try:
            if 2 * sum(is_date(cell) and not is_number(cell) for cell in some) >= len(some):
                quick = packed_dates(cells, self.date_order) if isinstance(cells, Packed) else None
                return parse_dates(list(cells), self.date_order) if quick is None else quick
        except DateError as error:
            raise self.fault(column, *error.args) from None
        if packed and all(re.fullmatch(r"\d{6}|\d{8}", str(cell)) for cell in some):
            codes, firsts = distinct(cells)
            try:
                dates = parse_dates(list(among(cells, firsts)), None, packed=True)[codes]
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
