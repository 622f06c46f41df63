"""Write a table, with more columns, in the format that a file's name gives."""

import csv
import dataclasses
import datetime
import decimal
import gc
import io
import math
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from whfast.cli.io.cell_kinds import sample
from whfast.cli.io.columns import CHUNK, Column, Packed
from whfast.cli.io.numbers import is_missing, is_number
from whfast.cli.io.parquet import write_parquet
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.extras import require
from whfast.hints import Array
from whfast.kernels.numerals import WIDEST, print_numerals
from whfast.kernels.text import copy_cells

Added = dict[str, Array]
Writer = Callable[[Table, Added, BinaryIO], None]

_FORMULA = re.compile(r"\s*[=+@\uff1d\uff0b\uff0d\uff20-]")
_CODE = re.compile(r"0\d.*|[+-]?\d{16,}")  # digits that a number would not keep
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_576, 16_384, 32_767


def _shapes(cells: Sequence[object]) -> Sequence[object]:
    return cells.shapes() if isinstance(cells, Packed) else cells


def _typed(table: Table, column: int) -> Sequence[object]:
    """The column as numbers, with None in gaps, if it is text that loses nothing that way."""
    cells = table.columns[column]
    if not any(isinstance(cell, str) and is_number(cell) for cell in sample(cells)):
        return cells
    if any(isinstance(cell, str) and _CODE.fullmatch(cell) for cell in _shapes(cells)):
        return cells
    try:
        words = [code for code in table.missing if not is_number(code)]  # a number stays one
        values = dataclasses.replace(table, missing=words, flags=False).numbers(column)
    except InputError:
        return cells
    whole = not np.any(values % 1 > 0) and not np.any(np.abs(values) > 2**53)
    return [None if math.isnan(v) else int(v) if whole else v for v in values.tolist()]


def as_text(cell: object) -> object:
    """A leading apostrophe stops a spreadsheet from running the text as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not (is_number(cell) or is_missing(cell)):
        return "'" + cell
    return cell


def _for_text(table: Table, column: int) -> Sequence[object]:
    """The cells as they were, except that numbers with commas get the added columns' notation."""
    cells = table.columns[column]
    with suppress(InputError):  # a column that leaves a doubt stays as it is
        if (
            any(isinstance(c, str) and "," in c for c in _shapes(cells))
            or table.mark(column) == ","
        ):
            cells = _typed(table, column)
    if isinstance(cells, Column) and (
        cells.typed() is not None or all(as_text(c) is c for c in _shapes(cells))
    ):
        return cells
    return [as_text(cell) for cell in cells]


def _joined(columns: list[Packed], delimiter: str) -> Array:
    """The bytes of some rows whose cells need no quotes."""
    sizes = np.array([own.ends - own.starts + 1 for own in columns], np.int64).T
    ends = np.cumsum(sizes).reshape(sizes.shape)
    out = np.full(ends[-1, -1], ord(delimiter), np.uint8)
    out[ends[:, -1] - 1] = ord("\n")
    for own, places in zip(columns, (ends - sizes).T, strict=True):
        copy_cells(own.data, own.starts, own.ends, places.copy(), out)
    return out


def _numerals(values: Array) -> Packed:
    starts = np.arange(0, WIDEST * len(values), WIDEST, dtype=np.uint32)
    data, ends = np.empty(WIDEST * len(values), np.uint8), np.empty_like(starts)
    print_numerals(np.ascontiguousarray(values, float), data, ends)
    rows = np.flatnonzero(ends == starts)
    rest = Packed.of([*map(repr, values[rows].tolist())])
    starts[rows], ends[rows] = rest.starts + len(data), rest.ends + len(data)
    data = np.concatenate((data, rest.data))
    data.flags.writeable = False  # as the input's is, so that one compiled copy serves both
    return Packed(data, starts, ends)


def _delimited(delimiter: str) -> Writer:
    def write(table: Table, added: Added, file: BinaryIO) -> None:
        columns = [_for_text(table, column) for column in range(len(table.header))]
        text = io.TextIOWrapper(file, "utf-8", newline="")
        try:
            writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
            writer.writerow(map(as_text, [*table.header, *added]))
            packed = [own for own in columns if isinstance(own, Packed)]
            quick = len(packed) == len(columns) and not any(
                re.search(f'[{delimiter}"\r\n]', shape) for own in packed for shape in own.shapes()
            )
            for part in (slice(k, k + CHUNK) for k in range(0, len(table.rows), CHUNK)):
                if quick:
                    text.flush()
                    new = [_numerals(own[part]) for own in added.values()]
                    file.write(
                        _joined([*(own.among(part) for own in packed), *new], delimiter).data
                    )
                else:
                    cells = [own[part] for own in columns] + [
                        own[part].tolist() for own in added.values()
                    ]
                    writer.writerows(zip(*cells, strict=True))
        finally:
            text.detach()

    return write


def _fits_cell(value: object) -> bool:
    """Whether a workbook holds it as it is: fifteen digits, and milliseconds since 1900."""
    if isinstance(value, datetime.date | datetime.time):
        early = isinstance(value, datetime.date) and (value.year, value.month) < (1900, 3)
        return not (
            early or getattr(value, "tzinfo", None) or getattr(value, "microsecond", 0) % 1000
        )
    if isinstance(value, int | decimal.Decimal):
        return len(decimal.Decimal(value).as_tuple().digits) <= 15
    return isinstance(value, float) and math.isfinite(value)


def _workbook(table: Table, added: Added, file: BinaryIO) -> None:
    openpyxl = require("openpyxl", "io")
    header = [*table.header, *added]
    if len(table.rows) >= _SHEET_ROWS or len(header) > _SHEET_COLUMNS:
        raise InputError("the table is too large for a worksheet; write it as .csv or .parquet")
    book = openpyxl.Workbook()
    columns = [_typed(table, column) for column in range(len(table.header))]
    columns += [array.tolist() for array in added.values()]
    for k, (name, cells) in enumerate(zip(header, columns, strict=True), 1):
        for row, value in enumerate([name, *cells], 1):
            if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
                continue
            value = value if _fits_cell(value) else str(value)
            if isinstance(value, str) and (
                len(value) > _CELL_LENGTH or openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.search(value)
            ):
                raise table.fault(k - 1, max(row - 2, 0), "cannot be stored in a workbook")
            cell = book.active.cell(row, k, value)
            if isinstance(value, str):
                cell.data_type = "s"  # never a formula
    _save_workbook(book, file)


def _save_workbook(book: Any, file: BinaryIO) -> None:
    """After a failed write, openpyxl's writers try again as they are collected, and complain."""
    hook, failure = sys.unraisablehook, None
    try:
        sys.unraisablehook = lambda _: None
        try:
            book.save(file)
        except OSError as error:
            failure = OSError(error.errno, error.strerror)
        if failure is not None:
            gc.collect()
            raise failure
    finally:
        sys.unraisablehook = hook


def _parquet(table: Table, added: Added, file: BinaryIO) -> None:
    arrow, result = require("pyarrow", "io"), table.source

    def array(cells: Sequence[object]) -> Any:
        cells = [None if cell == "" else cell for cell in cells]
        try:
            return arrow.array(cells)
        except (arrow.ArrowException, OverflowError):  # of mixed types
            return arrow.array([None if cell is None else str(cell) for cell in cells])

    if result is None:
        columns = [array(_typed(table, column)) for column in range(len(table.header))]
        result = arrow.table(columns, names=table.header)
    write_parquet(result, added, file)


def _array(table: Table, added: Added, file: BinaryIO) -> None:
    columns = list(added.values())
    np.save(file, columns[0] if len(columns) == 1 else np.column_stack(columns))


_WRITERS: dict[str, Writer] = {
    **dict.fromkeys(["", ".csv", ".txt", ".dat"], _delimited(",")),
    ".tsv": _delimited("\t"),
    ".xlsx": _workbook,
    ".parquet": _parquet,
    ".npy": _array,
}
_NEEDS = {".xlsx": "openpyxl", ".parquet": "pyarrow"}


def suffix(name: str | None) -> str:
    return Path(name or "").suffix.lower()


def writer_for(name: str | None) -> Writer:
    """Raises at once if the format is unknown or its extra is missing."""
    if suffix(name) not in _WRITERS:
        raise InputError(f"cannot write {name}: end it in .csv, .tsv, .xlsx, .parquet or .npy")
    if suffix(name) in _NEEDS:
        require(_NEEDS[suffix(name)], "io")
    return _WRITERS[suffix(name)]


def write_table(table: Table, added: Added, name: str | None, draft: Path | None) -> None:
    """Write to `draft` in the format of `name`; without a draft, CSV to standard output."""
    if draft is None:
        sys.stdout.flush()
        writer_for(None)(table, added, sys.stdout.buffer)
        return
    with draft.open("wb") as file:
        writer_for(name)(table, added, file)
