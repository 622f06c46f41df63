"""From lines of text to rows of cells: find the delimiter, or the columns of aligned text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from whfast.cli.io.cell_kinds import COMMENT, JUDGED, Row, is_value, kind_of, sample
from whfast.cli.io.decoding import LONGEST_LINE
from whfast.cli.io.numbers import is_missing, is_number
from whfast.errors import InputError

DELIMITERS = "\t;|, "  # the earlier wins a tie
ONE_COLUMN = "\0"  # no text holds it
DECLARED = re.compile(r'"?sep=(.)"?')


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row) for row in rows if any(map(is_value, row[:JUDGED])))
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
    rows = [split_line(line, delimiter)[:JUDGED] for line in lines]
    if delimiter == " ":
        rows = [r for r in rows if all(is_value(c) or not re.search("[,;|]", c) for c in r)]
    width = usual_width(rows)
    counts = [(len(row) == width > 1, sum(map(is_value, row))) for row in rows]
    return sum(n for usual, n in counts if usual), all(usual for usual, n in counts if n)


def _is_one_column(lines: list[str], delimiter: str, decimal: str | None) -> bool:
    """Whether lines such as 12,5 or 1 234 are single numbers. Raises if nothing tells."""
    filled = [line.strip() for line in lines[: 5 * JUDGED] if not is_missing(line.strip())]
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
    some = [line for line in some if not COMMENT.match(line.lstrip())] or some
    found = {delimiter: _values_found(some, delimiter) for delimiter in DELIMITERS}
    if all(found["\t"]):
        del found[" "]
    best = max(found, key=lambda delimiter: found[delimiter][0])
    if best in ", " and found[best][0] and _is_one_column(lines, best, decimal):
        return ONE_COLUMN
    whole = [line.strip('" ') for line in some if len(split_line(line, best)) == 1]
    single = sum(kind_of(line) in ("number", "date") for line in whole)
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


def _words(line: str) -> Row:
    row = split_line(line, " ") if '"' in line else line.split()
    return [" ".join(row[:2]), *row[2:]] if row[:1] in (["#"], ["%"]) else row


def _holds_data(row: Row) -> bool:
    kinds = [kind_of(cell) for cell in row[:JUDGED]]
    values = sum(map(is_value, row[:JUDGED]))
    enough = 2 * (values + kinds.count("gap")) >= len(kinds) or (values > 1 and is_value(row[0]))
    return values > 0 and enough and not COMMENT.match(row[0])


def _aligned_blocks(rows: list[Row]) -> list[list[int]]:
    """The lines of data, parted where words stand between runs with different numbers of cells."""
    runs: list[list[int]] = [[]]
    for k, row in enumerate(rows):
        if row and _holds_data(row):
            runs[-1].append(k)
        elif row and runs[-1] and (COMMENT.match(row[0]) or not any(map(is_value, row[1:]))):
            runs.append([])
    blocks: list[list[int]] = []
    widths = [usual_width([rows[k] for k in sample(run)]) for run in runs]
    for run, width, before in zip(runs, widths, [0, *widths], strict=False):
        if run and blocks and len(blocks[-1]) > 2 and (width == before or len(run) < 3):
            blocks[-1] += run
        elif run:
            blocks.append(run)
    return blocks


def _is_under(line: str, other: str) -> bool:
    """Whether its words all start, or all end, where some of the other's do."""
    own, theirs = (list(re.finditer(r"\S+", text)) for text in (line, other))
    return any(set(map(at, own)) <= set(map(at, theirs)) for at in (re.Match.start, re.Match.end))


def _align(lines: list[str], rows: list[Row], block: list[int], top: int) -> None:
    """Cut a block and its heading by place, if blank cells or spaces in cells make rows uneven."""
    width = usual_width([rows[k] for k in sample(block)])
    for end, inner in ((0, 1), (-1, -2)):
        while len(block) > 1 and len(rows[block[end]]) < width:
            if _is_under(lines[block[end]], lines[block[inner]]):
                break
            del block[end]
    first = block[0]
    above = [k for k in range(first - 1, max(first - 8, top) - 1, -1) if re.search(r"\w", lines[k])]
    names = [k for k in above if not COMMENT.match(rows[k][0])]
    names = [k for k in names if len(rows[k]) + 1 >= width or not all(map(is_value, rows[k]))]
    if names and len(rows[names[0]]) == width - 1 and lines[first].startswith('"'):
        rows[names[0]].insert(0, "")  # R gives its row names no header
    heads = [k for k in names[:3] if len(rows[k]) == width and (k == names[0] or "  " in lines[k])]
    heads = (heads or [k for k in names[:1] if k == above[0]])[:1]
    inside = range(first, block[-1] + 1)
    body = [k for k in inside if any(map(is_value, rows[k])) and not COMMENT.match(rows[k][0])]
    units = [k for k in names[:3] if "  " in lines[k].strip()]
    if all(len(rows[k]) == width for k in (*heads, *units, *body)):
        return
    spans = _spans("".join(lines[k] for k in heads), [lines[k] for k in body])
    if len(spans) < max(width - 2, 2) and all(len(rows[k]) == width for k in body):
        return  # a title, which runs across the columns
    if len(spans) > 1 and any(is_value(lines[first][a:b].strip()) for a, b in spans):
        for k in {*heads, *units, *body, *(k for k in inside if lines[k] in lines[top:first][-8:])}:
            cells = [lines[k][start:stop].strip() for start, stop in spans]
            rows[k] = cells if " ".join(cells).split() == lines[k].split() and rows[k] else rows[k]


def _aligned(lines: list[str]) -> list[Row]:
    lines = [line.expandtabs() for line in lines]
    rows, top = list(map(_words, lines)), 0
    for block in _aligned_blocks(rows):
        _align(lines, rows, block, top)
        top = block[-1] + 1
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
