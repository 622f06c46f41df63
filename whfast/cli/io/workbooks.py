"""The rows of an xlsx workbook."""

import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from whfast.cli.io.cell_kinds import Row, sample
from whfast.cli.io.splitting import usual_width
from whfast.errors import InputError
from whfast.extras import require

_MOST_BYTES, _MOST_CELLS = 10**9, 2 * 10**7
_LONGEST_BLANK = 10_000  # more empty rows than this end the table
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")


def _transitional(data: bytes) -> bytes:
    """Strict xlsx differs, for our purpose, only in its namespaces."""
    book, out = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    if sum(part.file_size for part in book.infolist()) > _MOST_BYTES:
        raise ValueError("it unpacks to over 1 GB; save it as CSV")
    if "xl/workbook.xml" not in book.namelist() or not _STRICT.search(book.read("xl/workbook.xml")):
        return data
    with zipfile.ZipFile(out, "w") as copy:
        for name in book.namelist():
            copy.writestr(
                name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", book.read(name))
            )
    return out.getvalue()


def _filled_cells(values: Any, formulas: Any) -> dict[int, dict[int, object]]:
    """A formula that was saved without its result stays as text, so that it is not a gap."""
    values.reset_dimensions()
    formulas.reset_dimensions()
    found: dict[int, dict[int, object]] = {}
    for number, (row, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        for k, cell in enumerate(row):
            value = sources[k].value if cell.value is None and cell.data_type == "n" else cell.value
            if (value := value.strip() if isinstance(value, str) else value) not in (None, ""):
                found.setdefault(number, {})[k] = value
    return found


def _laid_out(cells: dict[int, dict[int, object]], notes: list[str]) -> list[Row]:
    numbers = sorted(cells)
    ends = [a for a, b in itertools.pairwise(numbers) if b - a > _LONGEST_BLANK]
    last = ends[0] if ends else max(numbers, default=0)
    if ends:
        notes.append(
            f"skipped row {numbers[numbers.index(last) + 1]} and after, far below the data"
        )
    used = sorted({k for number in numbers if number <= last for k in cells[number]})
    if last * len(used) > _MOST_CELLS:
        raise InputError(f"the sheet spans over {_MOST_CELLS:,} cells; save it as CSV")
    return [[cells.get(number, {}).get(k, "") for k in used] for number in range(1, last + 1)]


def workbook_rows(data: bytes, sheet: str | None, notes: list[str]) -> list[Row]:
    load = require("openpyxl", "io").load_workbook
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            data = _transitional(data)
            books = [load(io.BytesIO(data), True, data_only=only) for only in (True, False)]
            names = [own.title for own in books[0].worksheets]
            asked = [name for name in names if (sheet or name).lower() == name.lower()]
            sheets = {name: _filled_cells(*(book[name] for book in books)) for name in asked}
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError(f"the file is not a readable .xlsx workbook: {error}") from None
    some = {
        name: [list(row.values()) for row in sample(list(own.values()))]
        for name, own in sheets.items()
    }
    filled = [name for name, rows in some.items() if usual_width(rows)] or asked[:1]
    if len(filled) != 1:
        raise InputError(f"choose a sheet with --sheet: {', '.join(map(repr, filled or names))}")
    return _laid_out(sheets[filled[0]], notes)
