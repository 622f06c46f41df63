"""Read a table from a file of any supported kind, which its first bytes tell."""

import io
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from whfast.cli.io.decoding import text_lines
from whfast.cli.io.framing import check_width, find_frame
from whfast.cli.io.splitting import Row, sample, split_lines, usual_width
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.extras import require


def _numbered(header: list[str], width: int) -> list[str]:
    check_width(width)
    return [name or f"column{k}" for k, name in enumerate(header or [""] * width, 1)]


def _framed(rows: list[Row], numbers: list[int], options: Namespace, notes: list[str]) -> Table:
    names = [*(options.column or []), options.x, options.weights]
    wanted = {name.lower() for name in names if name}
    frame = find_frame(rows, numbers, options.header, options.rows, wanted, notes)
    columns = [[row[k] for row in frame.rows] for k in range(len(frame.rows[0]))]
    named = frame.header or [""] * len(columns)
    kept = [k for k, cells in enumerate(columns) if named[k] or cells.count("") < len(cells)]
    header = _numbered([named[k] for k in kept], len(kept))
    return Table(header, [columns[k] for k in kept], frame.numbers, notes)


def _text(data: bytes, options: Namespace) -> Table:
    notes: list[str] = []
    lines = text_lines(data, options.encoding, notes)
    rows, numbers, delimiter = split_lines(lines, options.delimiter, options.decimal)
    table = _framed(rows, numbers, options, notes)
    table.delimiter = delimiter
    return table


def _sheet_rows(values: Any, formulas: Any) -> list[Row]:
    """A formula that was saved without its result stays as text, so that it is not a gap."""

    def content(cell: Any, source: Any) -> Any:
        value = source.value if cell.value is None and cell.data_type == "n" else cell.value
        return value.strip() if isinstance(value, str) else "" if value is None else value

    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = [list(map(content, *pair)) for pair in zip(values.rows, formulas.rows, strict=True)]
    used = [k for row in rows for k, cell in enumerate(row) if cell != ""]
    start, stop = min(used, default=0), max(used, default=-1) + 1
    while rows and rows[-1].count("") == len(rows[-1]):
        rows.pop()
    return [(row + [""] * (stop - len(row)))[start:stop] for row in rows]


def _workbook(data: bytes, options: Namespace) -> Table:
    load = require("openpyxl", "io").load_workbook
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            books = [load(io.BytesIO(data), True, data_only=only) for only in (True, False)]
            names = [sheet.title for sheet in books[0].worksheets]
            asked = [name for name in names if (options.sheet or name).lower() == name.lower()]
            sheets = {name: _sheet_rows(*(book[name] for book in books)) for name in asked}
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError(f"the file is not a readable .xlsx workbook: {error}") from None
    filled = [name for name, rows in sheets.items() if usual_width(sample(rows))] or asked[:1]
    if len(filled) != 1:
        raise InputError(f"choose a sheet with --sheet: {', '.join(map(repr, filled or names))}")
    rows = sheets[filled[0]]
    return _framed(rows, list(range(1, len(rows) + 1)), options, [])


def _parquet(data: bytes, options: Namespace) -> Table:
    arrow, parquet = require("pyarrow", "io"), require("pyarrow.parquet", "io")
    try:
        source = parquet.ParquetFile(arrow.BufferReader(data)).read(use_threads=False)
        columns = [column.to_pylist() for column in source.columns]
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the file is not readable as Parquet: {error}") from None
    header = _numbered(source.column_names, len(columns))
    return Table(header, list(columns), range(1, len(source) + 1), source=source)


def _array(data: bytes, options: Namespace) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"the file is not a .npy file of numbers: {error}") from None
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2):
        raise InputError(
            f"an array of {array.dtype} in the shape {array.shape} is not a table of numbers"
        )
    header = ["value"] if array.ndim == 1 else _numbered([], array.shape[1])
    return Table(header, np.atleast_2d(array.T).tolist(), range(1, len(array) + 1))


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
    data = sys.stdin.buffer.read() if options.file == "-" else Path(options.file).read_bytes()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("the file is an old or a locked workbook; save it as plain .xlsx or CSV")
    read = _BINARY.get(data[:4], _text)
    for flag, readers in _FLAGS.items():
        if getattr(options, flag) is not None and read not in readers:
            raise InputError(f"--{flag} has no meaning for this kind of file")
    table = read(data, options)
    if not (table.columns and table.rows):
        raise InputError("the file has no rows with numbers")
    table.decimal, table.date_order = options.decimal, options.dates
    table.missing = options.missing or ()
    return table
