"""Read a table from a file of any supported kind, which its first bytes tell."""

import io
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from whfast.cli.io import fast_reading
from whfast.cli.io.columns import Typed
from whfast.cli.io.decoding import as_utf8, text_lines
from whfast.cli.io.parquet import read_parquet
from whfast.cli.io.splitting import Row, split_lines
from whfast.cli.io.table import Table
from whfast.cli.io.table_detection import check_width, find_frame
from whfast.cli.io.workbooks import workbook_rows
from whfast.errors import InputError

_MOST_BYTES, _MOST_IRREGULAR = 2 * 10**9, 100 * 10**6


def _numbered(header: list[str], width: int) -> list[str]:
    check_width(width)
    return [name or f"column{k}" for k, name in enumerate(header or [""] * width, 1)]


def _framed(
    rows: list[Row], numbers: list[int], options: Namespace, notes: list[str]
) -> tuple[Table, list[int]]:
    """The table, and the file's column for each of its own."""
    names = [*(options.column or []), *(options.x or []), *(options.by or []), options.weights]
    wanted = {name.lower() for name in names if name}
    frame = find_frame(rows, numbers, options.header, options.rows, wanted, notes)
    columns = [[row[k] for row in frame.rows] for k in range(len(frame.rows[0]))]
    named = frame.header or [""] * len(columns)
    kept = [k for k, cells in enumerate(columns) if named[k] or cells.count("") < len(cells)]
    header = _numbered([named[k] for k in kept], len(kept))
    return Table(header, [columns[k] for k in kept], frame.numbers, notes), kept


def _text(data: bytes, options: Namespace) -> Table:
    notes: list[str] = []

    def careful(
        lines: list[str], numbers: Sequence[int], delimiter: str | None
    ) -> tuple[Table, list[int]]:
        rows, starts, found = split_lines(lines, delimiter or options.delimiter, options.decimal)
        table, kept = _framed(rows, [numbers[k - 1] for k in starts], options, notes.copy())
        table.delimiter = found
        return table, kept

    encoding = options.encoding
    if len(data) > fast_reading.SMALLEST:
        data, encoding = as_utf8(data, encoding, notes), "utf-8"
        named = [*(options.rows or ()), options.header or 0]
        if b"\0" not in data and (table := fast_reading.skim(data, careful, named)) is not None:
            return table
        if len(data) > _MOST_IRREGULAR:
            raise InputError(
                f"the rows are too irregular to read more than {_MOST_IRREGULAR // 10**6} MB "
                "of them; save it as plain CSV, with a line for each row, or as Parquet"
            )
    lines = text_lines(data, encoding, notes)
    return careful(lines, range(1, len(lines) + 1), None)[0]


def _workbook(data: bytes, options: Namespace) -> Table:
    notes: list[str] = []
    rows = workbook_rows(data, options.sheet, notes)
    return _framed(rows, list(range(1, len(rows) + 1)), options, notes)[0]


def _parquet(data: bytes, options: Namespace) -> Table:
    names, columns, source = read_parquet(data)
    return Table(_numbered(names, len(columns)), columns, range(1, len(source) + 1), source=source)


@contextmanager
def opening_npy(name: str) -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # NumPy lets through whatever Python's own parser raises
        raise InputError(f"{name} is not a .npy file of numbers: {error}") from None


def _array(data: bytes, options: Namespace) -> Table:
    with opening_npy("the file"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2):
        raise InputError(
            f"an array of {array.dtype} in the shape {array.shape} is not a table of numbers"
        )
    header = ["value"] if array.ndim == 1 else _numbered([], array.shape[1])
    return Table(header, list(map(Typed, np.atleast_2d(array.T))), range(1, len(array) + 1))


_BINARY = {b"PK\x03\x04": _workbook, b"PAR1": _parquet, b"\x93NUM": _array}
_FLAGS: dict[str, tuple[Any, ...]] = {
    "encoding": (_text,),
    "delimiter": (_text,),
    "sheet": (_workbook,),
    "header": (_text, _workbook),
    "rows": (_text, _workbook),
}


def read_table(options: Namespace) -> Table:
    """The table in `options.file`, or on standard input for "-"."""
    if options.file == "-":
        data = sys.stdin.buffer.read()
    else:
        data = (
            b""
            if Path(options.file).stat().st_size > _MOST_BYTES
            else Path(options.file).read_bytes()
        )
    if len(data) > _MOST_BYTES or (
        options.file != "-" and Path(options.file).stat().st_size > _MOST_BYTES
    ):
        raise InputError(
            "a table may have up to 2 GB; split it, or smooth one .npy file into another"
        )
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("the file is an old or a locked workbook; save it as plain .xlsx or CSV")
    read = _BINARY.get(data[:4], _text)
    for flag, readers in _FLAGS.items():
        if getattr(options, flag) is not None and read not in readers:
            raise InputError(f"--{flag} has no meaning for this kind of file")
    table = read(data, options)
    if not (table.columns and len(table.rows)):
        raise InputError("the file has no rows with numbers")
    table.decimal, table.date_order = options.decimal, options.dates
    table.missing = options.missing or ()
    return table
