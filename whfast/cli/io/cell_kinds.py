"""What a cell holds: a number, perhaps with a flag; a date; a band of ages; a gap; or words."""

import functools
import re
from collections.abc import Collection, Sequence
from typing import Any, Literal, TypeVar

from whfast.cli.io.dates import is_date, is_part_of_year
from whfast.cli.io.numbers import is_missing, is_number, parse_number

Item = TypeVar("Item")
Row = list[Any]
Kind = Literal["blank", "gap", "number", "flagged", "date", "band", "month or quarter", "word"]

GAPS: frozenset[Kind] = frozenset({"blank", "gap"})
NUMBERS: frozenset[Kind] = frozenset({"number", "flagged"})
VALUES: frozenset[Kind] = NUMBERS | {"date", "band"}
JUDGED = 200  # the cells of a row, or the rows of a table, that show its kinds

COMMENT = re.compile(r"#(?!\w+[/!?])|```|//|%|;")
TOTAL = re.compile(
    r"\b((grand|sub)[ -]?)?totals?\b|\b(ins)?gesamt\b|\ball ages\b"
    r"|(^|\d )(sum(me)?|mean|average|avg|annual)(:?$| \d)",
    re.I,
)
_POSITION_NAME = re.compile(
    r"((obs(ervation)?|ref(erence)?|local|elapsed|raman|chemical|retention)[ _.-]?)?"
    r"(ages?|age[ _]?(group|band)|date|datum|day|id|index|month|period|quarter|t|time|week|x|year"
    r"|jahr|yr|yy+|(date|time)[ _/]?(time|stamp|period)|wave[ _]?(length|number)s?|wave|shift"
    r"|nm|cm-1|1/cm|ppm shift|m/z|2[ -]?theta)( ?[(\[/].*|[ _](nm\.?|cm-1|s|ms|utc))?",
    re.I,
)
_FLAGGED = re.compile(
    r"(?P<before>\*+ ?|[(\[][a-z]{1,2}[)\]] ?)?(?P<body>.*?[\d%]|[:.-]+(?=\s))(?P<after>\s?"
    r"([a-z]{1,3}|[*#!?\u2020\u2021\u00a7]{1,3}|\(\w{1,3}\)|\[[\w ,]{1,12}\]|[)\]]"
    r"|[\u02b0-\u02b8\u1d2c-\u1d61]+|[\u00b9\u00b2\u00b3\u2074-\u2079]\)))?",
    re.I,
)
# Suffixes that change a number's size or sign, unless every number has the same.
_MULTIPLE = re.compile(
    r" ?([kKMGT]|[bmt]n|[Mm]io|[mk\u00b5cM](m|g|s|V|A|W|Hz|l|L|B|Pa)|[SW]|[cC][rR])|m"
)
_BAND = re.compile(
    r"(ages?d? |y_?)?((?P<below>(<|\u2264|under|less than|below|up to|unter|moins de|lt)=? ?)"
    r"|(>|\u2265|over|above|ge)=? ?)?(?P<low>\d{1,4}(\.\d+)?)"
    r"( ?(-+|\u2013|\u2014|/|to|bis|\u00e0) ?(<|under |unter )?(?P<high>\d{1,4}(\.\d+)?))?"
    r"(?P<rest> ?[+-]?( [^\W\d]+\.?){0,4})",
    re.I,
)
_OPEN = re.compile(r"[+-]|\b(and|or|und|et|ou|plus)\b", re.I)
_SHORT_WORD = re.compile(r"(?![+-]?inf)[^\d]{1,8}", re.I)
_SAME_DIGITS = str.maketrans("0123456789", "1" * 10)


def sample(items: Sequence[Item]) -> list[Item]:
    """A few hundred items, in pairs from all along the sequence."""
    step = max(2 * len(items) // JUDGED, 2)
    return [item for k in range(0, len(items), step) for item in items[k : k + 2]]


def shape_of(cell: object) -> str:
    return str(cell).translate(_SAME_DIGITS)


def split_flag(cell: object) -> tuple[object, str]:
    """A number, a date or a mark of a gap, and the flag beside it, such as p or *."""
    found = _FLAGGED.fullmatch(cell) if isinstance(cell, str) and len(cell) < 60 else None
    if found is None or not (found["before"] or found["after"]) or _is_plain(cell):
        return cell, ""
    flag = (found["before"] or "") + (found["after"] or "")
    return (found["body"], flag) if _is_plain(found["body"]) else (cell, "")


def _is_plain(cell: object) -> bool:
    return is_missing(cell) or is_number(cell) or is_date(cell)


def is_multiple(flag: str) -> bool:
    return _MULTIPLE.fullmatch(flag) is not None


def band_of(cell: object) -> tuple[float, float] | None:
    """The ends of 1-4, 85+, "under 1" or the financial year 2019/20. A number is both its ends."""
    body = split_flag(cell)[0]
    if is_number(body):
        value = parse_number(body)
        value = parse_number(body, ",") if value is None else value
        return None if value is None else (value, value)
    found = _BAND.fullmatch(str(cell)) or _BAND.fullmatch(str(body))
    if found is None or TOTAL.search(str(cell)):
        return None
    low = float(found["low"])
    if found["below"]:
        return 0.0, low - 0.5
    if found["high"] is None:
        opened = _OPEN.search(found["rest"]) or re.search(r"^\D*(>|\u2265|over|ge)", found[0], re.I)
        return low, float("inf") if opened else low
    high = float(found["high"])
    if len(found["low"]) == 4 and len(found["high"]) == 2:
        high = low + (high - low) % 100
    return low, high


def _kind(cell: object) -> Kind:
    body, flag = split_flag(cell)
    if is_missing(body):
        return "blank" if cell in ("", None) else "gap"
    if is_number(body):
        return "flagged" if flag else "number"
    if is_date(body):
        return "date"
    if is_part_of_year(str(cell)):
        return "month or quarter"
    return "word" if band_of(cell) is None else "band"


_kind_of_text = functools.lru_cache(1 << 14)(_kind)


def kind_of(cell: object) -> Kind:
    """Only in a short cell, such as M13, can the digits themselves matter."""
    if not isinstance(cell, str):
        return _kind(cell)
    if len(cell) > 80:
        return "number" if is_number(cell) else "word"
    return _kind_of_text(cell if len(cell) < 4 else cell.translate(_SAME_DIGITS))


def is_value(cell: object) -> bool:
    return kind_of(cell) in VALUES


def is_short_word(cell: object) -> bool:
    """Whether it could mark a gap, as MM or [x] do."""
    return kind_of(cell) == "word" and _SHORT_WORD.fullmatch(str(cell)) is not None


def usual_kind(cells: Collection[object]) -> Kind:
    """That of a column. A short word counts once, however often it stands there."""
    kinds = [kind_of(cell) for cell in cells if not is_short_word(cell)]
    words = kinds.count("word") + len({cell for cell in cells if is_short_word(cell)})
    numbers = kinds.count("number") + kinds.count("flagged")
    counts: dict[Kind, int] = {
        "date": kinds.count("date"),
        "band": kinds.count("band"),
        "number": numbers,
        "month or quarter": kinds.count("month or quarter"),
    }
    if not words <= sum(counts.values()) > 0:
        return "word" if words else "blank"
    return max(counts, key=lambda kind: counts[kind])


def names_positions(name: object) -> bool:
    return _POSITION_NAME.fullmatch(str(name)) is not None
