"""From lines of text to rows of cells: find the delimiter, or the columns of aligned text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from whfast.cli.io.dates import is_date
from whfast.cli.io.decoding import LONGEST_LINE
from whfast.cli.io.numbers import is_missing, is_number
from whfast.errors import InputError

Item = TypeVar("Item")
Row = list[Any]

DELIMITERS = "\t;|, "  # the earlier wins a tie
ONE_COLUMN = "\0"  # no text holds it
DECLARED = re.compile(r'"?sep=(.)"?')
_SAMPLE = 200


def sample(items: Sequence[Item]) -> list[Item]:
    """A few hundred items, in pairs from all along the sequence."""
    step = max(2 * len(items) // _SAMPLE, 2)
    return [item for k in range(0, len(items), step) for item in items[k : k + 2]]


def is_value(cell: object) -> bool:
    """Whether the cell holds a number, a date, or an open age such as 110+."""
    return is_number(cell.removesuffix("+") if isinstance(cell, str) else cell) or is_date(cell)


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row) for row in rows if any(map(is_value, row[:_SAMPLE])))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def split_line(line: str, delimiter: str) -> Row:
    line = line.expandtabs().strip() if delimiter == " " else line
    if '"' not in line and delimiter != " " and line:
        cells = line.split(delimiter)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _values_found(lines: list[str], delimiter: str) -> tuple[int, bool]:
    """The values in the rows of the usual width, and whether every row with a value has it."""
    rows = [split_line(line, delimiter)[:_SAMPLE] for line in lines]
    if delimiter == " ":
        rows = [r for r in rows if all(is_value(c) or not re.search("[,;|]", c) for c in r)]
    width = usual_width(rows)
    counts = [(len(row) == width > 1, sum(map(is_value, row))) for row in rows]
    return sum(n for usual, n in counts if usual), all(usual for usual, n in counts if n)


def _is_one_column(lines: list[str], delimiter: str, decimal: str | None) -> bool:
    """Whether lines such as 12,5 or 1 234 are single numbers. Raises if nothing tells."""
    filled = [line.strip() for line in lines[: 5 * _SAMPLE] if not is_missing(line.strip())]
    start = next(
        (k for k, line in enumerate(filled) if is_value(split_line(line, delimiter)[0])), 0
    )
    body = [line for line in filled[start:] if line[0] in "+-.,0123456789"]
    named = start and len(split_line(filled[start - 1], delimiter)) > 1
    if not body or not all(map(is_number, body)) or (named and delimiter == ","):
        return False
    firsts = [line.partition(delimiter)[0] for line in body]
    steps = set(np.diff([int(first) for first in firsts if re.fullmatch(r"-?\d{1,9}", first)]))
    counts = steps in ({1}, {-1}) or (len(body) > 3 and len(steps) == 1 and steps != {0})
    if counts and decimal != delimiter and all(delimiter in line for line in body):
        return False  # a counter, and then a value
    if decimal is None and not all(re.search(r"\.\d", line) and start for line in body):
        example = next((line for line in body if delimiter in line), body[0])
        flag = "space" if delimiter == " " else delimiter
        raise InputError(
            f"row {[line.strip() for line in lines].index(example) + 1}: {example!r:.40} could be "
            f"one number or several; give --decimal for one, or --delimiter {flag} for several"
        )
    return True


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    some = [line[:20_000] for line in sample(lines) if line.strip()]
    found = {delimiter: _values_found(some, delimiter) for delimiter in DELIMITERS}
    if all(found["\t"]):
        del found[" "]
    best = max(found, key=lambda delimiter: found[delimiter][0])
    if best in ", " and found[best][0] and _is_one_column(lines, best, decimal):
        return ONE_COLUMN
    single = sum(is_value(line.strip('" ')) for line in some if len(split_line(line, best)) == 1)
    return best if found[best][0] > single else ONE_COLUMN


def _spans(head: str, body: list[str]) -> list[list[int]]:
    """The columns of aligned text: the runs of places that some line fills."""
    width = max(map(len, [head, *body]))
    named, filled = np.zeros((2, width), bool)
    for mask, lines in ((named, [head]), (filled, body)):
        for line in lines:
            mask[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), "<u4") != ord(" ")
    spans: list[list[int]] = []
    for start, stop in np.flatnonzero(np.diff(np.r_[0, named | filled, 0])).reshape(-1, 2).tolist():
        # One space, with a name or values on one side only, lies inside a name or a value.
        if head and spans and spans[-1][1] == start - 1:
            parts = slice(*spans[-1]), slice(start, stop)
            if not all(mask[part].any() for mask in (named, filled) for part in parts):
                start = spans.pop()[0]
        spans.append([start, stop])
    return spans


def _aligned(lines: list[str]) -> list[Row]:
    """Split at spaces; or by place, if blank cells or spaces in cells make the rows uneven."""
    lines = [line.expandtabs() for line in lines]
    rows = [split_line(line, " ") if '"' in line else line.split() for line in lines]

    def holds_data(k: int) -> bool:
        return 2 * sum(map(is_value, rows[k])) >= len(rows[k]) > 0

    width = usual_width(sample(rows))
    first, last = (
        next(
            (k for k in ks if holds_data(k) and (len(rows[k]) >= width or is_value(rows[k][0]))), 0
        )
        for ks in (range(len(rows)), range(len(rows) - 1, -1, -1))
    )
    head = next((k for k in range(first - 1, -1, -1) if re.search(r"\w", lines[k])), None)
    if head is not None and rows[head][0] == "#":
        rows[head] = rows[head][1:] if len(rows[head]) == width + 1 else ["#" + lines[head]]
        head = None
    if head is not None and len(rows[head]) == width - 1 and lines[first].startswith('"'):
        rows[head].insert(0, "")  # R gives its row names no header
    block = [k for k in (head, *range(first, last + 1)) if k is not None and rows[k]]
    if any(len(rows[k]) != width for k in block):
        spans = _spans("" if head is None else lines[head], lines[first : last + 1])
        lined_up = len(spans) > 1 and any(is_value(lines[first][a:b].strip()) for a, b in spans)
        for k in block if lined_up else []:
            rows[k] = [lines[k][start:stop].strip() for start, stop in spans]
    return rows


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    source = (line + "\n" for line in [*lines, "\0"])  # an open quote swallows the last
    reader, number = csv.reader(source, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > len(lines):
                break
            yield number, [cell.strip() for cell in row] if lines[number - 1].strip(" ") else []
            number = reader.line_num + 1
    except csv.Error:
        pass
    if number <= len(lines):
        raise InputError(f"row {number} opens a quotation mark that is never closed")


def split_lines(
    lines: list[str], delimiter: str | None, decimal: str | None
) -> tuple[list[Row], list[int], str]:
    """The rows, the line on which each starts, and the delimiter ("" for a single column)."""
    csv.field_size_limit(LONGEST_LINE)
    if declared := DECLARED.fullmatch(lines[0]):
        lines, delimiter = ["", *lines[1:]], delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(lines, decimal)
    if delimiter == " ":
        return _aligned(lines), list(range(1, len(lines) + 1)), delimiter
    rows, numbers = [], []
    for number, row in _records(lines, delimiter):
        rows.append(row)
        numbers.append(number)
    return rows, numbers, "" if delimiter == ONE_COLUMN else delimiter
