"""A table's columns, found by name and read as numbers or positions."""

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from whfast.cli.io.cell_kinds import (
    NUMBERS,
    band_of,
    is_multiple,
    is_short_word,
    kind_of,
    sample,
    split_flag,
    usual_kind,
)
from whfast.cli.io.columns import Column, Packed, among, distinct
from whfast.cli.io.dates import DateError, packed_dates, parse_dates
from whfast.cli.io.numbers import (
    first_doubtful,
    is_missing,
    is_number,
    parse_number,
    plain_numbers,
    shown_marks,
)
from whfast.errors import InputError
from whfast.hints import Array, Integers

_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d{{1,3}})?", re.ASCII)
    for mark in ".,"
}


def short_position(position: object) -> str:
    """A number or a date from `Table.positions`, as a label."""
    return str(position)[:10] if isinstance(position, np.datetime64) else f"{position:g}"


def listed_rows(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"


class LeftOut(NamedTuple):
    """A row of the file that is not data, why, and how it starts."""

    row: int
    reason: str
    text: str


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass
class Table:
    """Cells by column. A column is known by its number, from 0.

    `rows` has each row's number in the file, and `notes` what the user should know of the reading.
    `delimiter` is None unless the file is text. `source` is the Arrow table of a Parquet file.
    `heading` has the rows above the data by their numbers, the `names_row` first. `seams` has the
    rows that follow a break in the data, and whether that looked like the start of a table.
    `marks` are words that were found to mark gaps. Without `flags`, 12.3 p is no number.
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
    marks: Sequence[str] = ()
    flags: bool = True
    heading: dict[int, list[str]] = field(default_factory=dict)
    names_row: int | None = None
    left_out: list[LeftOut] = field(default_factory=list)
    seams: dict[int, bool] = field(default_factory=dict)
    known_positions: dict[tuple[int, bool], tuple[Array, list[str]]] = field(
        default_factory=dict, init=False
    )

    def kind(self, column: int) -> str:
        return usual_kind([c for c in sample(self.columns[column]) if c not in self.missing])

    def spellings(self, column: int) -> Counter[Any]:
        """How often each cell stands in the column. Of a long one, each shape of cell."""
        cells = self.columns[column]
        if isinstance(cells, Packed):
            return Counter(
                dict(zip(cells.shapes(), np.bincount(cells.kinds(True)[0]), strict=True))
            )
        if isinstance(cells, Column) and cells.typed() is not None:
            return Counter()
        return Counter(cell for cell in cells if isinstance(cell, str))

    def find_marks(self) -> None:
        """A short word that recurs among numbers marks a gap."""
        counts = Counter[str]()
        for column in range(len(self.header)):
            if self.kind(column) == "number":
                own = self.spellings(column).items()
                counts.update({c: n for c, n in own if not c[-1:].isdigit() and is_short_word(c)})
        self.marks = [word for word, n in counts.items() if n > 1 and word not in self.missing]
        self.missing = [*self.missing, *self.marks]

    def all_notes(self) -> list[str]:
        """With one for each kind of row that was left out."""
        found: dict[str, list[LeftOut]] = {}
        for row in self.left_out:
            found.setdefault(row.reason, []).append(row)
        return [
            f"skipped {listed_rows([own.row for own in rows])}, {reason}"
            + f", starting {rows[0].text!r}" * bool(rows[0].text)
            for reason, rows in found.items()
        ] + self.notes

    def among(self, rows: Integers, only: int | None = None) -> "Table":
        """Some of its rows, in all columns or `only` one. The notes are shared."""
        columns = [
            among(own, rows) if only in (None, k) else () for k, own in enumerate(self.columns)
        ]
        numbers = (
            self.rows.start + rows if isinstance(self.rows, range) else np.asarray(self.rows)[rows]
        )
        source = self.source if self.source is None or only is not None else self.source.take(rows)
        return dataclasses.replace(self, columns=columns, rows=numbers, source=source)  # type: ignore[arg-type]

    def listing(self, columns: Sequence[int]) -> str:
        names = ", ".join(f"{self.header[column]!r:.60}" for column in columns[:20])
        return names + f" and {len(columns) - 20} more" * (len(columns) > 20)

    def find(self, name: str) -> int:
        """The column with this name, in any letter case; or with this number, from 1; or with this
        name in another row of the heading."""
        every = range(len(self.header))
        found = [k for k in every if self.header[k] == name]
        found = found or [k for k in every if _folded(self.header[k]) == _folded(name)]
        found = found or [k for k in every if name == str(k + 1)]
        others = [
            [k for k in every if _folded(names[k]) == _folded(name)]
            for names in ([] if found else self.heading.values())
        ]
        found = found or min(filter(None, others), key=len, default=[])
        if len(found) > 1:
            places = " or ".join(str(k + 1) for k in found)
            raise InputError(f"more than one column is named {name!r}; give its number, {places}")
        if not found:
            raise InputError(f"there is no column {name!r}; the columns are {self.listing(every)}")
        return found[0]

    def find_range(self, span: str) -> list[int] | None:
        """The columns FROM:TO, where either name may have colons of its own."""
        for at in (k for k, letter in enumerate(span) if letter == ":"):
            with suppress(InputError):
                first, last = self.find(span[:at]), self.find(span[at + 1 :])
                return list(range(first, last + 1) if first <= last else range(first, last - 1, -1))
        return None

    def find_all(self, names: Sequence[str] | None) -> list[int]:
        """Each is a column, or else a range of them."""
        found = list[int]()
        for name in names or ():
            try:
                found.append(self.find(name))
            except InputError:
                if (span := self.find_range(name)) is None:
                    raise
                found += span
        return list(dict.fromkeys(found))

    def place(self, column: int, row: int) -> str:
        return f"row {self.rows[row]}, column {self.header[column]!r}"

    def fault(self, column: int, row: int, cause: str) -> InputError:
        text = str(self.columns[column][row])
        return InputError(f"{self.place(column, row)}: {text[:40]!r} {cause}")

    def _note(self, column: int, text: str) -> None:
        note = f"column {self.header[column]!r}: {text}"
        self.notes += [note] * (note not in self.notes)

    def _cells(self, column: int) -> Sequence[object]:
        """The column without flags, and with blanks for the marks of a gap."""
        cells = self.columns[column]
        cells = ["" if cell in self.missing else cell for cell in cells] if self.missing else cells
        if not self.flags or plain_numbers(cells) is not None:
            return cells
        return [split_flag(c)[0] if kind_of(c) in ("flagged", "gap") else c for c in cells]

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
                values = cells.numbers(mark == ",")
            else:
                rows = np.flatnonzero(plain[cells.kinds(True)[0]])
                values = np.full(len(cells), np.nan)
                if (some := cells.among(rows).numbers(mark == ",")) is None:
                    return None
                values[rows] = some
        return None if values is None or np.isinf(values).any() else values

    def numbers(self, column: int) -> Array:
        """The column's numbers, with NaN for missing ones."""
        mark = self.mark(column)
        values = self._quick_numbers(column, mark)
        values = self._parsed(column, mark) if values is None else values
        if self.marks and (own := [word for word in self.marks if word in self.spellings(column)]):
            self._note(column, f"took {', '.join(map(repr, own))} as marking a gap")
        codes = [code for text in self.missing if (code := parse_number(text, mark)) is not None]
        single = np.clip(codes, -3e38, 3e38).astype(np.float32)  # as a binary file may hold them
        values[np.isin(values, [*codes, *single])] = np.nan
        return values

    def _check_flags(self, column: int, cells: Sequence[object]) -> None:
        """`cells` are the column's without them."""
        pairs = enumerate(zip(self.columns[column], cells, strict=True))
        flags = {k: split_flag(whole)[1] for k, (whole, own) in pairs if own != whole and own != ""}
        rows = [k for k, flag in flags.items() if flag and not is_missing(cells[k])]
        seen = list(dict.fromkeys(flags[k] for k in rows))
        alike = len(seen) == 1 and len(rows) == sum(not is_missing(cell) for cell in cells)
        if not alike and (sized := [k for k in rows if is_multiple(flags[k])]):
            cause = "has a unit or a multiple that others lack; write them all as plain numbers"
            raise self.fault(column, sized[0], cause)
        if rows:
            shown = ", ".join(repr(flag.strip()) for flag in sorted(seen)[:8])
            note = (
                f"numbers were read without their flags, such as {shown} in {self.header[column]!r}"
            )
            self.notes += [note] * (not any(own.startswith(note[:30]) for own in self.notes))

    def _parsed(self, column: int, mark: str) -> Array:
        cells = self._cells(column)
        self._check_flags(column, cells)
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

    def bands(self, column: int) -> Array | None:
        """The ends of each row's band, such as 1-4 or 85+; None unless the column has bands."""
        spelt = self.spellings(column)
        dated = [cell for cell in spelt if kind_of(cell) == "date"]
        if not all(re.fullmatch(r"\d{4}[-/]\d\d", cell) for cell in dated):
            return None
        if not dated and not any(kind_of(cell) == "band" for cell in spelt):
            return None
        codes, firsts = distinct(self.columns[column])
        ends = [band_of(cell) for cell in among(self.columns[column], firsts)]
        if dated and (len(ends) < 2 or any(own is None or own[1] != own[0] + 1 for own in ends)):
            return None  # months, and not financial years
        if None in ends:
            row = int(firsts[ends.index(None)])
            raise self.fault(column, row, "is not a position: a number, or a band such as 5-9")
        return np.array(ends)[codes]

    def positions(self, column: int, packed: bool = True) -> Array:
        """Numbers or dates, with none missing. If `packed`, 20240131 may be a date.

        A band counts by its lower end.
        """
        if (column, packed) not in self.known_positions:
            own = dataclasses.replace(self, notes=[])
            bands = own.bands(column)
            if bands is not None and ((bands[:, 0] < bands[:, 1]) & (bands[:, 1] < np.inf)).any():
                own._note(column, "its bands are placed at their lower ends")
            x = own._read_positions(column, packed) if bands is None else bands[:, 0].copy()
            self.known_positions[column, packed] = x, own.notes
        x, notes = self.known_positions[column, packed]
        self.notes += [note for note in notes if note not in self.notes]
        return x

    def _read_positions(self, column: int, packed: bool) -> Array:
        cells = self.columns[column]
        typed = cells.typed() if isinstance(cells, Column) else None
        if typed is not None and typed.dtype.kind == "M" and not np.isnat(typed).any():
            return typed
        some = sample(cells)
        try:
            if 2 * sum(kind_of(cell) == "date" for cell in some) >= len(some):
                quick = packed_dates(cells, self.date_order) if isinstance(cells, Packed) else None
                return _dates(list(cells), self.date_order) if quick is None else quick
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
        row = next((k for k, cell in enumerate(cells[:50]) if kind_of(cell) not in NUMBERS), -1)
        if row >= 0:
            raise self.fault(column, row, "is not a position: a number or a date")
        values = self.numbers(column)
        if np.isnan(values).any():
            raise self.fault(column, int(np.isnan(values).argmax()), "is not a position")
        if np.abs(values).max() > 2**53 and all(re.fullmatch(r"\d{1,19}", str(c)) for c in cells):
            return np.array([int(cell) for cell in cells], np.uint64)  # clock ticks, kept exact
        return values


def _dates(cells: list[Any], order: str | None) -> Array:
    try:
        return parse_dates(cells, order)
    except DateError:
        return parse_dates([split_flag(cell)[0] for cell in cells], order)


def _is_hundreds(cell: object) -> bool:
    """Beside 1.234, a cell such as 987 suggests that the point separates thousands."""
    return re.fullmatch(r"-?\d{3}", str(cell)) is not None
