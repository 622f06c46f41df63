"""Read a large text file quickly.

The careful reader gets its first and last lines, a sample, and every line that is in any way odd.
It finds the layout and judges those lines. The plain lines between them are only indexed.
"""

import re
from collections.abc import Callable

import numpy as np

from whfast.cli.io.cell_kinds import COMMENT, TOTAL, is_short_word
from whfast.cli.io.columns import Packed
from whfast.cli.io.row_pattern import Pattern
from whfast.cli.io.table import Table
from whfast.cli.io.table_detection import Found
from whfast.errors import InputError
from whfast.hints import Array, Integers, Mask
from whfast.kernels.text import find_cells

SMALLEST = 1 << 20  # bytes
_ENDS, _SAMPLED = 600, 300
_MOST_CELLS = 2 * 10**8
_STEP = 1 << 24

_MOST_SHAPES = 20_000

# From lines, their numbers and any delimiter to the tables.
Careful = Callable[[list[str], list[int], str | None], list[Found]]


def _line_starts(data: Array) -> Integers:
    ends = [np.flatnonzero(data[k : k + _STEP] == 10) + (k + 1) for k in range(0, len(data), _STEP)]
    return np.concatenate(
        ([0], *ends, [len(data)] * int(data[-1] != 10)), dtype=np.uint32, casting="unsafe"
    )


def _follows(data: Array, spans: Array, pattern: Pattern) -> Mask:
    """Whether each line's first cell, labels and first value are of their columns' kinds."""
    follows = np.asarray((spans[:, 1] > spans[:, 0]).any(axis=0))
    for column in {0, *pattern.labels, *pattern.valued[:1]} & {*range(len(spans))}:
        cells = Packed(data, *spans[column])
        if len(cells.kinds(True)[1]) <= _MOST_SHAPES:
            good = [
                (pattern.suits(column, own) or (column in pattern.valued and is_short_word(own)))
                and not (column == 0 and COMMENT.match(own))
                and not (column == 0 and not pattern.labels and TOTAL.search(own))
                for own in cells.shapes()
            ]
            follows &= np.array(good)[cells.kinds(True)[0]]
        elif column == 0:
            follows &= ~np.isin(data[np.minimum(spans[0, 0], len(data) - 1)], list(b"#%/`"))
    return follows


def _copies_of(text: bytes, line: bytes, starts: Integers) -> list[int]:
    found = re.finditer(re.escape(line), text) if len(line) > 1 else ()
    return [
        int(np.searchsorted(starts, np.uint32(match.start()), "right")) - 1
        for match, _ in zip(found, range(10**5), strict=False)
    ]


def skim(text: bytes, careful: Careful, named: list[float]) -> Table | None:
    """None if only the careful reader can be trusted with this UTF-8. Flags have `named` rows."""
    data = np.frombuffer(text, np.uint8)
    starts = _line_starts(data)
    count = len(starts) - 1
    if count < 4 * _ENDS:
        return None

    def lines(picks: Integers) -> list[str]:
        return [text[starts[k] : starts[k + 1]].decode().rstrip("\r\n") for k in picks.tolist()]

    spread = np.linspace(0, count - 2, _SAMPLED).astype(int)
    around = [np.arange(-3, 3) + int(row) for row in named if 3 < row < count - 3]
    picks = np.unique(
        np.concatenate(
            [np.arange(_ENDS), count - 1 - np.arange(_ENDS), spread, spread + 1, *around]
        )
    )
    try:
        (first, _, pattern), *others = careful(lines(picks), (picks + 1).tolist(), None)
    except InputError:
        return None
    body, mark = np.array(first.rows) - 1, (first.delimiter or "\0").encode()
    if others or len(mark) > 1 or not len(body):
        return None
    middle = lines(body[[len(body) // 2]])[0]
    unquoted = re.sub(r'"[^"]*"', "x", middle)
    width = len(unquoted.split(None if mark == b" " else mark.decode()))
    if width * count > _MOST_CELLS:
        raise InputError(f"the file has over {_MOST_CELLS:,} cells; split it, or save it as .npy")
    spans, plain = np.zeros((max(width, 1), 2, count), np.uint32), np.empty(count, bool)
    find_cells(data, starts, mark[0], spans, plain)
    plain &= _follows(data, spans, pattern)
    for above in range(max(body[0] - 4, 0), body[0]):
        plain[_copies_of(text, text[starts[above] : starts[above + 1]].strip(), starts)] = False
    odd = np.flatnonzero(~plain)
    if len(odd) > count // 4 or any(line.count('"') % 2 for line in lines(odd)):
        return None
    picks = np.union1d(picks, odd)
    found = careful(lines(picks), (picks + 1).tolist(), first.delimiter or "\0")
    (table, columns, _), *others = found
    kept = np.array(table.rows) - 1
    unusual = np.flatnonzero(~plain[kept])
    if others or max(columns) >= width or (len(unusual) and mark == b" "):
        return None
    plain[picks], plain[: kept[0]], plain[kept[-1] :] = False, False, False
    plain[kept] = True
    rows, extra = np.flatnonzero(plain), [text]
    for cells, column in zip(table.columns, columns, strict=True):
        own, end = Packed.of([cells[k] for k in unusual.tolist()]), sum(map(len, extra))
        spans[column][:, kept[unusual]] = own.starts + np.uint32(end), own.ends + np.uint32(end)
        extra.append(own.data.tobytes())
    data = np.frombuffer(b"".join(extra), np.uint8) if len(unusual) else data
    unbroken = rows[-1] - rows[0] + 1 == len(rows)
    pick = slice(rows[0], rows[-1] + 1) if unbroken else rows
    table.columns = [Packed(data, *spans[column]).among(pick) for column in columns]
    table.rows = range(rows[0] + 1, rows[-1] + 2) if unbroken else rows + 1  # type: ignore[assignment]
    return table
