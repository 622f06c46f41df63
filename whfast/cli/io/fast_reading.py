"""Read a large text file quickly.

The careful reader gets its first and last lines, a sample, and every line that is in any way odd.
It finds the layout and judges those lines. The plain lines between them are only indexed.
"""

import re
from collections.abc import Callable

import numpy as np

from whfast.cli.io.columns import Packed
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.hints import Array, Integers, Mask
from whfast.kernels.text import find_cells

SMALLEST = 1 << 20  # bytes
_ENDS, _SAMPLED = 600, 300
_MOST_CELLS = 2 * 10**8
_STEP = 1 << 24

# From lines, their numbers and any delimiter to a table, and where its columns are in the file.
Careful = Callable[[list[str], list[int], str | None], tuple[Table, list[int]]]


def _line_starts(data: Array) -> Integers:
    ends = [np.flatnonzero(data[k : k + _STEP] == 10) + (k + 1) for k in range(0, len(data), _STEP)]
    return np.concatenate(
        ([0], *ends, [len(data)] * int(data[-1] != 10)), dtype=np.uint32, casting="unsafe"
    )


def _looks_like_data(data: Array, spans: Array, body: Integers) -> Mask:
    """Not a blank line, a comment, a total or a repeated header."""
    leads = np.where(spans[0, 1] > spans[0, 0], data[np.minimum(spans[0, 0], len(data) - 1)], 0)
    numeric = np.isin(leads, list(b"0123456789+-."))
    if numeric[body].mean() > 0.5:  # a short word there is a mark of a gap
        short = (spans[0, 1] - spans[0, 0] <= 3) & np.isin(leads, list(b"Nn"))
        return numeric | short
    return ~np.isin(leads, list(b"\0#%/`"))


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
        first = careful(lines(picks), (picks + 1).tolist(), None)[0]
    except InputError:
        return None
    body, mark = np.array(first.rows) - 1, (first.delimiter or "\0").encode()
    if len(mark) > 1 or not len(body):
        return None
    middle = lines(body[[len(body) // 2]])[0]
    unquoted = re.sub(r'"[^"]*"', "x", middle)
    width = len(unquoted.split(None if mark == b" " else mark.decode()))
    if width * count > _MOST_CELLS:
        raise InputError(f"the file has over {_MOST_CELLS:,} cells; split it, or save it as .npy")
    spans, plain = np.zeros((max(width, 1), 2, count), np.uint32), np.empty(count, bool)
    find_cells(data, starts, mark[0], spans, plain)
    plain &= _looks_like_data(data, spans, body)
    for above in range(max(body[0] - 4, 0), body[0]):
        plain[_copies_of(text, text[starts[above] : starts[above + 1]].strip(), starts)] = False
    odd = np.flatnonzero(~plain)
    if len(odd) > count // 4 or any(line.count('"') % 2 for line in lines(odd)):
        return None
    picks = np.union1d(picks, odd)
    table, columns = careful(lines(picks), (picks + 1).tolist(), first.delimiter or "\0")
    kept = np.array(table.rows) - 1
    unusual = np.flatnonzero(~plain[kept])
    # A last row without a label may be a total, which only all the rows can show.
    if max(columns) >= width or (len(unusual) and mark == b" ") or table.columns[0][-1] == "":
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
