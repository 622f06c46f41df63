"""Numbers as people write them.

A cell is text, or a value that a workbook or a Parquet file has already typed.
"""

import decimal
import math
import re
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from whfast.hints import Array

_MISSING = re.compile(r"|#?n/?a|n\.a\.|<na>|[+-]?nan|nat|null|none|[.*-]+|[:?\u2013\u2014\u2026]")
_PLAIN = re.compile(r"[0-9.eE+\n-]*")
_TIDY: dict[int, int | str] = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), " "),
    **dict.fromkeys(map(ord, "\u2212\u2013"), "-"),
    0x2019: "'",
}
_MONEY = "[$\u00a3\u00a5\u20ac]"


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"(?:{_MONEY} ?(?=-))?(?P<sign>[+-]?)(?:{_MONEY} ?)?(?=[{mark}]?\d)"
        rf"(?P<whole>{thousands}|{lakhs}|\d*)(?:[{mark}](?P<part>\d*))?"
        rf"(?:[eEdD](?P<power>[+-]?\d{{1,4}}))?(?: ?(?P<percent>%)| ?{_MONEY})?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return _MISSING.fullmatch(cell.lower()) is not None
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def parse_number(cell: object, mark: str = ".") -> float | None:
    """A finite number, NaN for a missing one, or None. `mark` is the decimal mark."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, int | float | decimal.Decimal):
        return float(cell) if math.isfinite(cell) else None
    if not isinstance(cell, str):
        return None
    text = cell.translate(_TIDY)
    if text[0] + text[-1] == "()":  # an accountant's minus
        text = "-" + text[1:-1]
    found = _GRAMMARS[mark].fullmatch(text)
    if found is None:
        return None
    whole = re.sub(r"\D", "", found["whole"]) if len(found["whole"]) > 3 else found["whole"]
    power = int(found["power"] or 0) - 2 * bool(found["percent"])
    value = float(f"{found['sign']}0{whole}.{found['part'] or 0}e{power}")
    return value if math.isfinite(value) else None


def is_number(cell: object) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in ".,")


def plain_numbers(cells: Sequence[object]) -> Array | None:
    """The quick way through cells that are all blank or spelled as a program would; else None."""
    texts = cast(Sequence[str], cells)  # or joining them fails
    try:
        if _PLAIN.fullmatch("\n".join(texts)):
            values = np.array([float(text or "nan") for text in texts])
            return None if np.isinf(values).any() else values
    except (TypeError, ValueError):
        pass
    return None


def shown_marks(cells: Iterable[object], enough: int = 200) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marks = []
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            readable = [mark for mark in ".," if parse_number(cell, mark) is not None]
            marks += readable if len(readable) == 1 else []
            if len(marks) >= enough:
                break
    return set(marks)


def first_doubtful(cells: Sequence[object]) -> int | None:
    """The first cell, such as 1,234, that is another number under each decimal mark."""
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell) and is_number(cell):
            readings = {parse_number(cell, mark) for mark in ".,"}
            if len(readings) == 2 and None not in readings:
                return row
    return None
