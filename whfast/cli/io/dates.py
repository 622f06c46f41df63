"""Dates as people write them. The order of day and month is proved or given, never guessed."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from whfast.hints import Array

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, len(name))
}
_ISO_COLUMN = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?\n)*+", re.ASCII)
_CLOCK = re.compile(
    r"(?:^|,? +|t)(?P<h>\d\d?):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_PIECES = {
    "Y": r"(?P<year>\d{4})",
    "Z": r"(?P<year>\d{4}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "N": r"(?P<name>[a-z]{3,9})\.?",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "Q": r"(?P<quarter>[1-4])",
    "_": r"(?:[-/.]|,? +|\. )",
    "~": r"[-/.: ]?",
}
_SPELLINGS = [
    re.compile("".join(_PIECES.get(letter, letter) for letter in spelling), re.ASCII)
    for spelling in (
        *("Y_M_D", "Y_N_D", "D_N_Z", "D~N~Y", "N_D_Z", "Y[-/:]M", "M[-/]Y", "Y~mM", "Y~N", "N~Z"),
        *("Y~qQ", "qQ~Y", "Qq~Y", r"Y~w(?P<week>\d\d?)", "Y\u5e74M\u6708(?:D\u65e5)?"),
    )
]
_PACKED = re.compile(r"(?P<year>1[6-9]\d\d|2[01]\d\d)(?P<month>\d\d)(?P<day>\d\d)?", re.ASCII)
_UNORDERED = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
ORDERS = ("dmy", "mdy", "ymd")


class DateError(Exception):
    """Its arguments are the row, and what is wrong with the cell."""


class _Written(NamedTuple):
    """A date's fields. `unordered` stands in for day, month and year when they have no names."""

    fields: dict[str, Any]
    unordered: tuple[str, ...]
    seconds: float
    zoned: bool


def _take_clock(text: str) -> tuple[str, float, bool]:
    """The text before a time of day; that time in seconds, in UTC; and whether it had a zone."""
    clock = _CLOCK.search(text)
    if clock is None:
        return text, 0.0, False
    hours, zone = int(clock["h"]), (clock["zone"] or "").replace(":", "")
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "pm")
    minutes = 60 * hours + int(clock["m"])
    if zone[:1] in ("+", "-"):
        minutes -= 60 * int(zone[:3]) + int(zone[0] + (zone[3:] or "0"))
    seconds = 60 * minutes + float((clock["s"] or "0").replace(",", "."))
    return text[: clock.start()], seconds, bool(zone)


def _written(cell: object, packed: bool = False) -> _Written | None:
    text = cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
    text, seconds, zoned = _take_clock(_WEEKDAY.sub("", text.lower()))
    if not text:
        return _Written({"year": "1970"}, (), seconds, zoned) if ":" in str(cell)[1:] else None
    if found := _UNORDERED.fullmatch(text):
        return _Written({}, found.group(1, 3, 4), seconds, zoned)
    for spelling in [_PACKED] if packed else _SPELLINGS:
        found = spelling.fullmatch(text)
        if found and found.groupdict().get("name", "may") in _MONTH_NUMBERS:
            return _Written(found.groupdict(), (), seconds, zoned)
    return None


def is_date(cell: object) -> bool:
    return _written(cell) is not None


def _centuries(years: set[int]) -> dict[int, int]:
    """Two-digit years, placed so that they span the least time and end before 2069."""
    ring = sorted(years)
    last = max(zip(ring, [*ring[1:], ring[0] + 100], strict=True), key=lambda ab: ab[1] - ab[0])[0]
    end = last + (2000 if last < 69 else 1900)
    return {year: end - (last - year) % 100 for year in ring}


def _moments(written: list[_Written], order: str) -> Array:
    keys = [{"d": "day", "m": "month", "y": "year"}[letter] for letter in order]
    rows = [w.fields or dict(zip(keys, w.unordered, strict=True)) for w in written]
    short = {int(row["year"]) for row in rows if len(row["year"]) < 3}
    years, days = _centuries(short) if short else {}, []
    for number, row in enumerate(rows):
        year = years.get(int(row["year"]), int(row["year"]))
        month = _MONTH_NUMBERS.get(row.get("name", "")) or 3 * int(row.get("quarter", 1)) - 2
        try:
            if "week" in row:
                day = datetime.date.fromisocalendar(year, int(row["week"]), 1)
            else:
                day = datetime.date(year, int(row.get("month", month)), int(row.get("day") or 1))
        except ValueError:
            reading = f" in the order {order}" if written[number].unordered else ""
            raise DateError(number, f"is not a day of the calendar{reading}") from None
        days.append(day.toordinal())
    micro = np.rint(1e6 * np.array([w.seconds for w in written])).astype("timedelta64[us]")
    return np.asarray(np.datetime64("0000-12-31") + np.array(days, "timedelta64[D]") + micro)


def parse_dates(cells: Sequence[object], order: str | None, packed: bool = False) -> Array:
    """A column of dates. `order` is one of ORDERS, if known; `packed` reads 20240131 and 202401."""
    try:
        if _ISO_COLUMN.fullmatch("\n".join(cast(Sequence[str], cells)) + "\n"):
            return np.array(cells, "datetime64[us]")
    except (TypeError, ValueError):
        pass
    written: list[_Written] = []
    for row, cell in enumerate(cells):
        found = _written(cell, packed)
        if found is None:
            raise DateError(row, "is not a date such as 2024-01-31, 31 Jan 2024 or 2024Q1")
        if written and found.zoned != written[0].zoned:
            raise DateError(row, "and the first date must both have a time zone, or neither")
        written.append(found)
    if order or not any(w.unordered for w in written):
        return _moments(written, order or "ymd")
    readings, faults = {}, []
    for trial in ORDERS:
        try:
            readings[trial] = _moments(written, trial)
        except DateError as fault:
            faults.append(fault)
    if not readings:
        raise max(faults, key=lambda fault: fault.args[0])
    first, *others = readings.values()
    differs = np.flatnonzero(np.any([first != other for other in others], axis=0))
    if len(differs):
        flags = " or ".join(f"--dates {trial}" for trial in readings)
        raise DateError(int(differs[0]), f"does not show the order of day and month; give {flags}")
    return first
