"""Find the table in text that is still arriving, by the rules of `row_pattern.py`.

A row is judged by what came before it. Those that a file would lose only at its end, such as an
empty line, a total or a note, are held until a row of data follows.
"""

import csv
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from whfast.cli.io.cell_kinds import (
    COMMENT,
    GAPS,
    Kind,
    is_value,
    kind_of,
    names_positions,
    split_flag,
)
from whfast.cli.io.dates import ORDERS, DateError, parse_dates
from whfast.cli.io.decoding import LONGEST_LINE
from whfast.cli.io.heading import HASHED_NAME
from whfast.cli.io.live_input import note
from whfast.cli.io.numbers import first_doubtful, shown_marks
from whfast.cli.io.row_pattern import Pattern, first_text, is_rule
from whfast.cli.io.splitting import DECLARED, DELIMITERS, ONE_COLUMN, split_line
from whfast.cli.io.table import Table
from whfast.errors import InputError

Numbered = tuple[int, list[str]]  # a row's line in the input, and its cells

_MOST_ABOVE, _MOST_HELD, _MOST_IN_QUOTES, _SAMPLE = 200, 1000, 100, 20


@dataclass
class Layout:
    """What the rows so far have shown. `valued` columns hold values, and `first` rows are kept."""

    header: list[str]
    delimiter: str
    valued: list[int]
    decimal: str | None
    date_order: str | None
    first: list[list[str]] = field(default_factory=list)
    held: list[Numbered] = field(default_factory=list)


class LiveTable:
    """`layout` is None until the header has come. One from an earlier run needs no header."""

    def __init__(self, options: Namespace, layout: Layout | None = None) -> None:
        self.layout, self._options = layout, options
        self._delimiter = options.delimiter if layout is None else layout.delimiter
        self._above, self._rest, self._quoted, self._count = list[list[str]](), "", list[str](), 0
        self._under_header, self._begun = False, False
        self._earlier = 0 if layout is None else len(layout.held)
        self._known = -1, Pattern(0, [], [], [], [])  # for so many first rows
        csv.field_size_limit(LONGEST_LINE)

    def _records(self, text: str, ended: bool) -> Iterator[tuple[int, str]]:
        """Whole lines; or several, while a quotation is open."""
        *lines, self._rest = (self._rest + text).split("\n")
        for line in lines + [self._rest] * bool(ended and self._rest):
            self._count += 1
            if self._quoted or '"' in line:
                self._quoted.append(line)
                if self._is_open(line := "\n".join(self._quoted)):
                    if len(self._quoted) > _MOST_IN_QUOTES:
                        break
                    continue
            number, self._quoted = self._count - line.count("\n"), []
            yield number, line
        if len(self._quoted) > _MOST_IN_QUOTES * (not ended):
            number = self._count + 1 - len(self._quoted)
            raise InputError(f"row {number} opens a quotation mark that is never closed")
        if len(self._rest) > LONGEST_LINE:
            raise InputError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")

    def _is_open(self, text: str) -> bool:
        delimiter = self._delimiters(text)[0]
        reader = csv.reader([text + "\n", ""], delimiter=delimiter, skipinitialspace=True)
        next(reader)
        return reader.line_num > 1

    def _delimiters(self, line: str) -> list[str]:
        found = [own for own in DELIMITERS if own in line.strip(" ")]
        return [self._delimiter] if self._delimiter else [*found, ONE_COLUMN]

    def rows(self, text: str, ended: bool) -> Iterator[Numbered]:
        """The rows of data that this text completes. They may be faulty."""
        for number, line in self._records(text, ended):
            if self.layout is None and not self._take_head(line):
                continue
            layout = self.layout
            assert layout is not None
            cells = split_line(line, layout.delimiter) if line.strip(" ") else []
            usual = len(cells) == len(layout.header) and cells[0][:1].isdigit()
            if (usual and not layout.held and cells != layout.header) or self._is_data(
                layout, (number, cells)
            ):
                held, layout.held, self._begun, self._under_header = layout.held, [], True, False
                layout.first += [cells] * (len(layout.first) < _SAMPLE)
                yield from held
                yield number, cells
        if ended:
            self._end()

    def _end(self) -> None:
        if self.layout is None:
            if self._above:
                self._refuse_head()
        elif not self._begun and self.layout.held[self._earlier :]:
            del self.layout.held[self._earlier :]
        else:
            if notes := [row for row in self.layout.held if any(row[1])]:
                start = " ".join(notes[0][1]).strip()
                note(f"skipped from row {notes[0][0]}, below the data, starting {start[:40]!r}")
            self.layout.held = []

    def _wanted(self) -> list[str]:
        options = self._options
        return [*options.column, *filter(None, (options.x, options.weights))]

    def _take_head(self, line: str) -> bool:
        """Look for the header in this line. True if there is none, and this is a row of data."""
        if declared := DECLARED.fullmatch(line):
            self._delimiter = self._delimiter or declared[1]
            return False
        if not line.strip():
            return False
        wanted, comment = self._wanted(), COMMENT.match(line.strip())
        for delimiter in self._delimiters(line):
            cells = split_line(line, delimiter)
            names = [HASHED_NAME.sub("", cells[0]), *cells[1:]]
            names = names[delimiter == " " and names[0] == "#" :]
            numbered = [f"column{k + 1}" for k in range(len(cells))]
            for header in (names, cells, numbered):
                try:
                    table = Table(header, [], ())
                    found = [table.find(name) for name in (*wanted, *(self._options.by or ()))]
                except InputError as error:
                    if "more than one" in str(error):
                        raise
                    continue
                valued = sorted(set(found[: len(wanted)]))
                by_name = header is not numbered and str(found[0] + 1) != wanted[0]
                by_name &= not comment or delimiter != " " or len(header) == len(found)
                bare = not by_name and any(is_value(cells[k]) for k in valued)
                if by_name or (not comment and (bare or header is not numbered)):
                    marks = self._options.decimal, self._options.dates
                    self.layout = Layout(numbered if bare else header, delimiter, valued, *marks)
                    self._delimiter, self._under_header = delimiter, True
                    return bare
        self._above += [] if comment else [split_line(line, self._delimiters(line)[0])]
        if len(self._above) > _MOST_ABOVE or sum(map(_is_mostly_values, self._above[-3:])) == 3:
            self._refuse_head()
        return False

    def _refuse_head(self) -> None:
        names = [row for row in self._above if not any(map(is_value, row))]
        table = Table(max(names or self._above, key=len), [], ())
        for name in (*self._wanted(), *(self._options.by or ())):
            table.find(name)
        raise InputError("no row has the names of all the columns that were asked for")

    def _pattern(self, layout: Layout) -> Pattern:
        """That of the first rows. The columns that were asked for hold values in any case."""
        width, options = len(layout.header), self._options
        x = [Table(layout.header, [], ()).find(options.x)] if options.x else []
        asked = [k for k in layout.valued if k not in x]
        rows = [(row + [""] * width)[:width] for row in layout.first] or [[""] * width]
        found = Pattern.of(rows, asked)
        kinds: list[Kind] = found.kinds + ["word"] * (width - len(found.kinds))
        for k in (*asked, *x):
            kinds[k] = kinds[k] if k in x and kinds[k] in ("date", "band") else "number"
        sure = len(rows) > 2 or "." not in rows[0][0]  # any two numbers are in order
        labels = found.labels if sure and not x else []
        return Pattern(width, kinds, labels, found.filled, asked, options.missing or ())

    def _is_data(self, layout: Layout, row: Numbered) -> bool:
        """Whether it is to be answered now. If it may be later, it is held."""
        (number, cells), width, options = row, len(layout.header), self._options
        if cells and layout.header in (cells, [HASHED_NAME.sub("", cells[0]), *cells[1:]]):
            if not self._begun:
                del layout.held[self._earlier :]
            self._under_header = True
            return False
        if self._known[0] != len(layout.first):
            self._known = len(layout.first), self._pattern(layout)
        pattern, text = self._known[1], first_text(cells)
        verdict, lined_up = pattern.judge(cells), pattern.lines_up(cells)
        if verdict == "empty" and width > 1:
            labelled = pattern.labels or pattern.kinds[0] != "number" or options.x or options.by
            return len(cells) >= width and not labelled
        if verdict == "a comment":
            return False
        if self._under_header and verdict != "empty" and self._is_heading(pattern, cells, layout):
            note(f"skipped row {number}, above the data, starting {text[:40]!r}")
            return False
        if verdict in ("a total", "no position"):
            note(f"skipped row {number}, {verdict}, starting {text[:40]!r}")
            return False
        numbered = width > 1 and lined_up and is_value(cells[0])
        trailing = verdict in ("empty", "words") or bool(layout.held)
        trailing |= not (self._begun or self._under_header)  # a title, after a restart
        if verdict == "data" or numbered or not trailing or len(layout.held) >= _MOST_HELD:
            return True
        layout.held.append(row)
        return False

    def _is_heading(self, pattern: Pattern, cells: list[str], layout: Layout) -> bool:
        """Whether a row under the header holds units or codes."""
        stamps = [cells[k] for k in layout.valued if k not in pattern.valued and k < len(cells)]
        if stamps or (pattern.width > 1 and names_positions(layout.header[0])):
            return kind_of((stamps or cells)[0]) in ("word", *GAPS) and (
                bool(stamps) or layout.header[0].lower() not in ("id", "index")
            )
        words = pattern.has_names(cells) or is_rule(cells)
        return cells[0].endswith(":") or (words and not any(map(is_value, cells)))

    def table(self, rows: list[Numbered]) -> Table:
        """Those rows, whose spelling is from then on that of all."""
        layout = self.layout
        assert layout is not None
        width = len(layout.header)
        least = max((k + 1 for k, name in enumerate(layout.header) if name), default=width)
        for number, cells in rows:
            if len(cells) != width:
                if any(cells[width:]) or (len(cells) < least and any(cells)):
                    raise InputError(
                        f"row {number} has {len(cells)} cells, and the header has {width}"
                    )
                cells[:] = (cells + [""] * width)[:width]
        columns = list(zip(*(cells for _, cells in rows), strict=True))
        table = Table(layout.header, list(columns), [number for number, _ in rows])
        table.missing = self._options.missing or ()
        layout.decimal = layout.decimal or _first_mark(table, layout)
        if layout.date_order is None and self._options.x:
            layout.date_order = _shown_order(columns[table.find(self._options.x)])
        table.decimal, table.date_order = layout.decimal or ".", layout.date_order
        return table


def _is_mostly_values(cells: list[str]) -> bool:
    return is_value(cells[0]) or (is_value(cells[-1]) and len(cells) > 2)


def _first_mark(table: Table, layout: Layout) -> str | None:
    """The decimal mark of the first row that has one."""
    for row in range(len(table.rows)):
        cells = [table.columns[k][row] for k in layout.valued]
        cells = ["" if cell in table.missing else str(split_flag(cell)[0]) for cell in cells]
        if shown := shown_marks(cells):
            return max(shown)
        if (at := first_doubtful(cells)) is not None:
            if "." in cells[at] or layout.delimiter == ",":
                return "."
            cause = "may have a decimal mark or a thousands separator; give --decimal"
            raise table.fault(layout.valued[at], row, cause)
    return None


def _shown_order(cells: tuple[str, ...]) -> str | None:
    """The order of day and month, if only one can be meant."""
    possible = []
    for order in ORDERS if re.match(r"(\w+,? )?\d\d?[-/.]\d\d?[-/.]", cells[0]) else ():
        with suppress(DateError):
            parse_dates(cells, order)
            possible.append(order)
    return possible[0] if len(possible) == 1 else None
