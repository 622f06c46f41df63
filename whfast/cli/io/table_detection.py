"""Find the table among a file's rows: its header, its data, and the notes around them."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from whfast.cli.io.dates import times_across
from whfast.cli.io.numbers import is_missing, is_number, parse_number, shown_marks
from whfast.cli.io.splitting import Row, is_value, sample, usual_width
from whfast.errors import InputError

_MOST_COLUMNS = 100_000

_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum(me)?|mean|average|gesamt|all ages):?", re.I)
COMMENT = re.compile(r"#(?!\w+[/!?])|```|//|%")
HASHED_NAME = re.compile(r"^#\s+(?=\S)|^#(?=[^\W\d])")
_NOTE = re.compile(r"[*\u00a9\u2020]+ ?\w|(source|note|footnote)s?\b|[^\d:]+:( |$)", re.I)
_RULE = re.compile(r":?[-=+]{3,}:?")
_UNIT = re.compile(r"|[(\[].*[)\]]|units?|in .*|[^\w\s].?|\w{1,3}([/^]\w{1,3})*", re.I)


class Frame(NamedTuple):
    """The table's names (none without a header), its rows, and their numbers in the file."""

    header: list[str]
    rows: list[Row]
    numbers: list[int]


def check_width(width: int) -> None:
    if width > _MOST_COLUMNS:
        raise InputError(f"there are {width:,} columns; the limit is {_MOST_COLUMNS:,}")


class Sheet(NamedTuple):
    """A file's rows, with the width and the columns of values that most of them share."""

    rows: list[Row]
    width: int
    valued: list[int]

    @classmethod
    def of(cls, rows: list[Row]) -> "Sheet":
        some = sample(rows)
        if not (width := usual_width(some) or usual_width(rows[:100_000])):
            raise InputError("the file has no rows with numbers")
        check_width(width)
        some, valued = [row for row in some if len(row) == width], []
        for column in range(min(width, 200)):
            kinds = [is_value(row[column]) for row in some if not is_missing(row[column])]
            valued += [column] * (2 * sum(kinds) >= len(kinds) > 0 and any(kinds))
        return cls(rows, width, valued)

    def blank(self, k: int) -> bool:
        return self.rows[k].count("") == len(self.rows[k])

    def label(self, k: int) -> str:
        return next((str(cell) for cell in self.rows[k] if cell != ""), "")

    def cells(self, k: int) -> Row:
        """The row's cells in the columns of values."""
        return [self.rows[k][column] for column in self.valued if column < len(self.rows[k])]

    def wide(self, k: int) -> bool:
        row = self.rows[k]
        return len(row) > max(self.valued, default=0) and not any(row[self.width :])

    def fits(self, k: int) -> bool:
        """Whether it has values, or marks of missing ones, wherever the table does."""
        filled = [cell for cell in self.cells(k) if cell != ""]
        if not (filled and self.wide(k)) or all(_RULE.fullmatch(str(cell)) for cell in filled):
            return False
        return all(is_missing(cell) or is_value(cell) for cell in filled)

    def names(self, k: int) -> bool:
        """Whether it has words, and no values, where the table has values."""
        cells, row = self.cells(k), self.rows[k]
        alone = self.width > 1 and not any(row[1:])
        words = not all(map(is_missing, cells)) and not any(map(is_value, cells))
        return self.wide(k) and words and not alone

    def ruled(self, k: int) -> bool:
        return _RULE.fullmatch(self.label(k)) is not None

    def prose(self, k: int) -> bool:
        """Whether a filled row is a rule, or words that do not line up with the table."""
        row = self.rows[k]
        alone = self.width > 1 and 0 in self.valued and not any(row[1:])
        return (not is_value(row[0]) and (alone or not self.wide(k))) or self.ruled(k)

    def remark(self, k: int) -> bool:
        """Whether it reads as a note or a total."""
        label = self.label(k)
        if self.fits(k):  # a row of data may have any other label
            return bool(_TOTAL.fullmatch(label) or label.startswith("# "))
        return bool(COMMENT.match(label) or _NOTE.match(label) or _TOTAL.fullmatch(label))


def _first_data_row(sheet: Sheet) -> int:
    rows = range(len(sheet.rows))
    first = next((k for k in rows if sheet.fits(k) and not sheet.remark(k)), None)
    if first is None:
        return next(k for k in rows if any(map(is_value, sheet.rows[k])))
    # Lines such as "Rows,21" above an empty row and a header are not the table yet.
    for k in rows[first + 1 : min(first + 30, len(rows) // 2)]:
        if is_value(sheet.label(k - 1)) or any(map(sheet.names, range(first))):
            break
        if sheet.blank(k - 1) and sheet.names(k) and sheet.fits(k + 1):
            return k + 1
    return first


def _is_row_of_times(sheet: Sheet, k: int) -> bool:
    """Whether row k has labels and then a run of years or dates, which the next row does not."""
    if k + 1 >= len(sheet.rows) or (
        k and sheet.names(k - 1) and len(sheet.rows[k - 1]) == len(sheet.rows[k])
    ):
        return False
    run, below = (times_across([str(cell) for cell in sheet.rows[j]]) for j in (k, k + 1))
    return run is not None and below is None and (run[0] == 0 or not is_value(sheet.rows[k][0]))


def _row_of_names(sheet: Sheet, nearest: int, wanted: set[str]) -> int | None:
    """Loggers put rows of units and such, with blanks and repeats, under the names."""
    block = itertools.takewhile(
        lambda k: sheet.names(k) and len(sheet.rows[k]) == sheet.width, range(nearest, -1, -1)
    )
    rows = {k: [str(cell).lower() for cell in sheet.rows[k]] for k in block}
    whole = [k for k, row in rows.items() if "" not in row and len(set(row)) == len(row)]
    if not whole or nearest in whole or wanted & set(rows[nearest]):
        return None
    return next((k for k in whole if wanted & set(rows[k])), whole[-1])


def _find_head(sheet: Sheet, wanted: set[str], numbers: list[int]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    first = _first_data_row(sheet)
    if _is_row_of_times(sheet, first):
        return first, first + 1
    above = [k for k in range(first - 1, -1, -1) if re.search(r"\w", str(sheet.rows[k]))]
    nearest = next((k for k in above if sheet.names(k)), None)
    if nearest is not None and not any(map(sheet.blank, range(nearest, above[0]))):
        own, upper = ([str(c).lower() for c in sheet.rows[k]] for k in (nearest, nearest - 1))
        top = _row_of_names(sheet, nearest, wanted)
        if top is not None and top < nearest - 1:
            return top, nearest + 1
        if nearest and sheet.names(nearest - 1) and not wanted & set(own):
            units = all(map(_UNIT.fullmatch, own)) and "" not in upper[1 : sheet.width]
            if units and not all(cell.isalpha() for cell in own):
                return nearest - 1, nearest + 1
            if wanted & set(upper):
                return nearest - 1, nearest + (sheet.width > 1)
        if top is not None:
            return top, nearest + 1
        ruled = nearest + 1 < first and sheet.ruled(nearest + 1)
        return nearest, nearest + 1 + ruled
    if not above or COMMENT.match(sheet.label(above[0])):
        return None, first
    k, row = above[0], sheet.rows[above[0]]
    if sheet.wide(k) and any(row[1:]):  # names such as age, 2000, 2001
        return k, first
    if any(row[1:]) and k == first - 1:
        raise InputError(
            f"row {numbers[k]} has {len(row)} cells, and the rows below it have {sheet.width}; "
            "quote cells that hold the delimiter, or give --delimiter, or --header 0 for a title"
        )
    return None, first


def _is_sum(sheet: Sheet, first: int, k: int) -> bool:
    """Whether row k has no label, where the others do, and holds the sum of a column above it."""
    above, column = sheet.rows[first:k], max(sheet.valued, default=0)
    if sheet.rows[k][0] != "" or len(above) < 2 or not is_indexed(above):
        return False
    cells = [row[column] for row in (*above, sheet.rows[k]) if len(row) > column]
    mark = min(shown_marks(cells), default=".")
    *parts, total = (parse_number(cell, mark) or 0.0 for cell in cells)
    return math.isclose(math.fsum(part for part in parts if part == part), total, rel_tol=1e-6)


def _find_end(sheet: Sheet, first: int) -> int:
    """One past the last row of data."""
    end = len(sheet.rows)
    for k in range(end - 1, first, -1):
        numbered = sheet.width > 1 and sheet.wide(k) and is_value(sheet.rows[k][0])
        if numbered or (sheet.fits(k) and not sheet.remark(k) and not _is_sum(sheet, first, k)):
            break
        end = k
    # What follows directly is a faulty or an unobserved row, unless it reads as a note.
    indexed = is_indexed(sheet.rows[first:end])
    while end < len(sheet.rows) and not (sheet.remark(end) or sheet.fits(end)):
        row = sheet.rows[end]
        if sheet.blank(end) and (indexed or len(row) < sheet.width):
            break
        if not sheet.blank(end) and sheet.prose(end):
            break
        end += 1
    return end


def is_indexed(rows: list[Row]) -> bool:
    """Whether the first column names the rows, so that a row without it is no observation."""
    cells = [row[0] for row in rows[:200] if any(cell != "" for cell in row)]
    if max(map(len, rows[:200])) < 2 or any(map(is_missing, cells)):
        return False
    if not all(map(is_number, cells)):
        return True
    whole = [int(float(cell)) for cell in cells if re.fullmatch(r"-?\d+(\.0)?", str(cell))]
    return len(whole) == len(cells) and sorted(whole) in (whole, whole[::-1])


def _is_filler(row: Row, below: list[Row]) -> bool:
    """Whether a row under the header, such as dashes for units, has neither label nor value."""
    return all(map(is_missing, row)) and bool(below) and is_indexed(below)


def _listed(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"


def _body(
    sheet: Sheet, span: range, head: Row | None, numbers: list[int], notes: list[str]
) -> list[int]:
    """The rows of `span` that are observations, each brought to the table's width."""
    rows, width = sheet.rows, sheet.width
    again = [k for k in span if rows[k] == head]
    if again:
        notes.append(f"skipped {_listed([numbers[k] for k in again])}, repeating the header")
    odd = [k for k in span if len(rows[k]) != width or not str(rows[k][0])[:1].isdigit()]
    empty = [k for k in odd if sheet.blank(k)]
    dropped = {k for k in odd if COMMENT.match(sheet.label(k)) and not sheet.fits(k)}
    spaced = len(empty) > 2 and empty in (list(span[::2]), list(span[1::2]))
    if empty and (spaced or is_indexed(rows[span.start : span.stop])):
        dropped.update(empty)
    elif width > 1:
        dropped.update(k for k in empty if len(rows[k]) < width)
    if gaps := [numbers[k] for k in empty if k not in dropped]:
        notes.append(f"took the empty {_listed(gaps)} as missing values")
    if dropped:
        notes.append(f"skipped {_listed([numbers[k] for k in sorted(dropped)])}, with no data")
    dropped.update(again)
    for k in odd:
        row = rows[k]
        if k not in dropped and not sheet.blank(k):
            if len(row) < width or any(cell != "" for cell in row[width:]):
                raise InputError(
                    f"row {numbers[k]} has {len(row)} cells, and the table has {width}; "
                    "mend it, or choose the rows with --rows"
                )
            if isinstance(row[0], str) and _TOTAL.fullmatch(row[0]) and 0 in sheet.valued:
                raise InputError(f"row {numbers[k]} is a total among the data; remove it")
        rows[k] = (row + [""] * width)[:width]
    return [k for k in span if k not in dropped]


def find_frame(
    rows: list[Row],
    numbers: list[int],
    header_row: int | None,
    row_range: tuple[float, float] | None,
    wanted: set[str],
    notes: list[str],
) -> Frame:
    """`wanted` has the columns asked for, in lower case. Each row left out is put in `notes`."""
    sheet = Sheet.of(rows)
    if header_row is None:
        head, first = _find_head(sheet, wanted, numbers)
    elif header_row == 0:
        head, first = None, _first_data_row(sheet)
    elif header_row in numbers[:-1]:
        head, first = numbers.index(header_row), numbers.index(header_row) + 1
    else:
        raise InputError(f"--header {header_row}: there is no such row with data below it")
    span = range(first, _find_end(sheet, first))
    if row_range is not None:
        low, high = row_range
        chosen = [k for k in range(first, len(rows)) if low <= numbers[k] <= high]
        end = chosen[-1] + 1 if chosen and high < numbers[-1] else span.stop
        span = range(chosen[0] if chosen else end, end)
    while span and sheet.width > 1 and _is_filler(rows[span[0]], rows[span.start + 1 : span.stop]):
        span = span[1:]
    if not span:
        raise InputError("there are no rows of data" + " within --rows" * bool(row_range))
    for side, others in (("above", range(span.start)), ("below", range(span.stop, len(rows)))):
        if outside := [k for k in others if k != head and not sheet.blank(k)]:
            where, start = _listed([numbers[k] for k in outside]), sheet.label(outside[0])[:40]
            notes.append(f"skipped {where}, {side} the data, starting {start!r}")
    header = [] if head is None else [str(cell) for cell in rows[head]]
    if header:
        header[0] = HASHED_NAME.sub("", header[0])
    used = [header, *rows[span.start : span.stop]]
    while sheet.width > 1 and all(row[sheet.width - 1 :] in ([], [""]) for row in used):
        sheet = sheet._replace(width=sheet.width - 1)  # a delimiter that ends each row
    kept = _body(sheet, span, None if head is None else rows[head], numbers, notes)
    header = (header + [""] * sheet.width)[: sheet.width * bool(header)]
    return Frame(header, [rows[k] for k in kept], [numbers[k] for k in kept])
