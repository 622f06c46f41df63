"""Read the tables of a file of any supported kind, which its first bytes tell."""

import io
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from whfast.cli.io import fast_reading
from whfast.cli.io.columns import Typed
from whfast.cli.io.decoding import as_utf8, text_lines
from whfast.cli.io.formats import refuse_binary
from whfast.cli.io.parquet import read_parquet
from whfast.cli.io.splitting import split_lines
from whfast.cli.io.table import Table
from whfast.cli.io.table_detection import Found, Request, Sheet, numbered
from whfast.cli.io.workbooks import workbook_rows
from whfast.errors import InputError

_MOST_BYTES, _MOST_IRREGULAR = 2 * 10**9, 100 * 10**6


def _tables(sheet: Callable[[Request], Sheet], options: Namespace, notes: list[str]) -> list[Found]:
    """With --by, tables that have the same columns are one."""
    columns = options.column or []
    names = [*columns, *(options.x or []), *(options.by or []), options.weights]
    request = Request(
        named={name.lower() for name in names if name},
        smoothed={part.lower() for name in columns for part in (name, name.partition(":")[0])},
        missing=options.missing or (),
        header=options.header,
        rows=options.rows,
        totals=options.wide is not None and not options.join,
        as_one=options.table == "all",
    )
    found = sheet(request).tables(notes)
    if (
        options.by
        and len(found) > 1
        and all(own.table.header == found[0].table.header for own in found)
    ):
        return sheet(request._replace(as_one=True)).tables(notes)
    return found


def _text(data: bytes, options: Namespace) -> list[Table]:
    notes: list[str] = []

    def careful(lines: list[str], numbers: Sequence[int], delimiter: str | None) -> list[Found]:
        rows, starts, found = split_lines(lines, delimiter or options.delimiter, options.decimal)
        return _tables(
            partial(Sheet, rows, [numbers[k - 1] for k in starts], found), options, notes
        )

    encoding = options.encoding
    if len(data) > fast_reading.SMALLEST:
        data, encoding = as_utf8(data, encoding, notes), "utf-8"
        named = [*(options.rows or ()), options.header or 0]
        if (table := fast_reading.skim(data, careful, named)) is not None:
            return [table]
        if len(data) > _MOST_IRREGULAR:
            raise InputError(
                f"the rows are too irregular to read more than {_MOST_IRREGULAR // 10**6} MB "
                "of them; save it as plain CSV, with a line for each row, or as Parquet"
            )
    lines = text_lines(data, encoding, notes)
    return [own.table for own in careful(lines, range(1, len(lines) + 1), None)]


def _workbook(data: bytes, options: Namespace) -> list[Table]:
    notes: list[str] = []
    rows = workbook_rows(data, options.sheet, notes)
    sheet = partial(Sheet, rows, range(1, len(rows) + 1), None)
    return [own.table for own in _tables(sheet, options, notes)]


def _parquet(data: bytes, options: Namespace) -> list[Table]:
    names, columns, source = read_parquet(data)
    return [Table(numbered(names, len(columns)), columns, range(1, len(source) + 1), source=source)]


@contextmanager
def opening_npy(name: str) -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # NumPy lets through whatever Python's own parser raises
        raise InputError(f"{name} is not a .npy file of numbers: {error}") from None


def _array(data: bytes, options: Namespace) -> list[Table]:
    with opening_npy("the file"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2):
        raise InputError(
            f"an array of {array.dtype} in the shape {array.shape} is not a table of numbers"
        )
    header = ["value"] if array.ndim == 1 else numbered([], array.shape[1])
    return [Table(header, list(map(Typed, np.atleast_2d(array.T))), range(1, len(array) + 1))]


_BINARY = {b"PK\x03\x04": _workbook, b"PAR1": _parquet, b"\x93NUM": _array}
_NAMES = {_text: "text", _workbook: "an xlsx workbook", _parquet: "Parquet", _array: "a .npy array"}
_FLAGS: dict[str, tuple[Any, ...]] = {
    "encoding": (_text,),
    "delimiter": (_text,),
    "sheet": (_workbook,),
    "header": (_text, _workbook),
    "rows": (_text, _workbook),
}


def read_tables(options: Namespace) -> tuple[str, list[Table]]:
    """The format of `options.file`, or of standard input for "-", and its tables."""
    large = options.file != "-" and Path(options.file).stat().st_size > _MOST_BYTES
    if not large:
        data = sys.stdin.buffer.read() if options.file == "-" else Path(options.file).read_bytes()
    if large or len(data) > _MOST_BYTES:
        raise InputError(
            "a table may have up to 2 GB; split it, or smooth one .npy file into another"
        )
    refuse_binary(data)
    read = _BINARY.get(data[:4], _text)
    for flag, readers in _FLAGS.items():
        if getattr(options, flag) is not None and read not in readers:
            raise InputError(f"--{flag} has no meaning for this kind of file")
    tables = read(data, options)
    for table in tables:
        if not (table.columns and len(table.rows)):
            raise InputError("the file has no rows with numbers")
        table.decimal, table.date_order = options.decimal, options.dates
        table.missing = options.missing or ()
        table.find_marks()
    return _NAMES[read], tables
