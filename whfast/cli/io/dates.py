"""Dates as people write them. The order of day and month is proved or given, never guessed."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from whfast.cli.io.columns import Packed
from whfast.hints import Array

_MONTHS = """january february march april may june july august september october november december
januar februar m\u00e4rz april mai juni juli august september oktober november dezember
janvier f\u00e9vrier mars avril mai juin juillet ao\u00fbt septembre octobre novembre d\u00e9cembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"""
_MONTH_NUMBERS = {
    name[:length]: number % 12 + 1
    for number, name in enumerate(_MONTHS.split())
    for length in (3, 4, len(name))
    if name[:length] != "jui"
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
    "N": r"(?P<name>[a-z\u00e4\u00e9\u00fb]{3,10})\.?",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "Q": r"(?P<quarter>[1-4])",
    "_": r"(?:[-/.]|,? +|\. )",
    "~": r"[-/.: ]?",
}
_SPELLINGS = [
    re.compile("".join(_PIECES.get(letter, letter) for letter in spelling), re.ASCII)
    for spelling in (
        *("Y_M_D", "Y_N_D", "D_N_Z", "D~N~Y", "N_D_Z", "Y[-/:]M", "M[-/]Y", "Y~mM", "Y~N", "N~Z"),
        *("Y~[qkt]Q", "[qt]Q~Y", "Qq~Y", "Y~[hs](?P<half>[12])"),
        *(r"Y~w(?P<week>\d\d?)", "Y\u5e74M\u6708(?:D\u65e5)?"),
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


def frequency_of(cell: object) -> str:
    """The period that a label names: "years", "quarters" and so on; "" if it is no date.

    Statistical offices give a year's total as its thirteenth month.
    """
    text = str(cell)
    if is_part_of_year(text):
        return "quarters" if text[0] in "qQ" else "months"
    if re.fullmatch(r"(1[6-9]|2[01])\d\d(\.0|[-mM]?13)?", text):
        return "years"
    found = _written(cell) or _written(cell, packed=True)
    if found is None:
        return ""
    fields = found.fields
    if fields.get("day") or found.unordered or len(fields) == 1:
        return "days"
    periods = {"quarter": "quarters", "half": "half-years", "week": "weeks"}
    return next((name for field, name in periods.items() if field in fields), "months")


def centuries(years: set[int]) -> dict[int, int]:
    """Two-digit years, placed so that they span the least time and end before 2069."""
    ring = sorted(years)
    last = max(zip(ring, [*ring[1:], ring[0] + 100], strict=True), key=lambda ab: ab[1] - ab[0])[0]
    end = last + (2000 if last < 69 else 1900)
    return {year: end - (last - year) % 100 for year in ring}


def _moments(written: list[_Written], order: str) -> Array:
    keys = [{"d": "day", "m": "month", "y": "year"}[letter] for letter in order]
    rows = [w.fields or dict(zip(keys, w.unordered, strict=True)) for w in written]
    short = {int(row["year"]) for row in rows if len(row["year"]) < 3}
    years, days = centuries(short) if short else {}, []
    for number, row in enumerate(rows):
        year = years.get(int(row["year"]), int(row["year"]))
        quarter = int(row.get("quarter", 2 * int(row.get("half", 1)) - 1))
        month = _MONTH_NUMBERS.get(row.get("name", "")) or 3 * quarter - 2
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
            return np.array(cells, _iso_unit(cast(Sequence[str], cells)))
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


def month_number(cell: object) -> int | None:
    return _MONTH_NUMBERS.get(str(cell).lower().rstrip("."))


def is_part_of_year(name: str) -> bool:
    return bool(month_number(name) or re.fullmatch(r"q0?[1-4]|m(0?[1-9]|1[0-2])", name, re.I))


def times_across(names: Sequence[str], least: int = 4) -> tuple[int, int] | None:
    """The first and last of at `least` so many names in a row that are years, dates or months."""
    for kind in (_is_year, is_date, is_part_of_year):
        places = [k for k, name in enumerate(names[:5000]) if kind(name)]
        if len(places) >= least and places[-1] - places[0] == len(places) - 1:
            own = [names[k] for k in places]
            steps = (
                set(np.diff([int(name[:4]) for name in own]).tolist()) if kind is _is_year else {1}
            )
            if len(set(own)) == len(own) and steps in ({1}, {-1}, {2}, {5}, {10}):
                return places[0], places[-1]
    return None


def _is_year(name: str) -> bool:
    return re.fullmatch(r"(1[6-9]|2[01])\d\d(\.0| \[YR\d{4}\])?", name) is not None


def packed_dates(cells: Packed, order: str | None) -> Array | None:
    """`parse_dates`, reading each distinct day and time of day once; None if in doubt."""
    shapes, codes = cells.shapes(), cells.kinds(True)[0]
    if _ISO_COLUMN.fullmatch("\n".join(shapes) + "\n"):
        return cells.converted(_iso_unit(shapes))
    clocks = [_CLOCK.search(shape.lower()) for shape in shapes]
    if (
        len(shapes) > 10_000
        or not all(map(str.isascii, shapes))
        or any(c and not c.start() for c in clocks)
    ):
        return None
    cuts = [
        clock.start() if clock else len(shape) for clock, shape in zip(clocks, shapes, strict=True)
    ]
    middle = cells.starts + np.array(cuts, np.uint32)[codes]
    days, times = Packed(cells.data, cells.starts, middle), Packed(cells.data, middle, cells.ends)
    (day_codes, day_rows), (time_codes, time_rows) = days.kinds(False), times.kinds(False)
    taken = [_take_clock(text.lower()) for text in times.among(time_rows).listed()]
    if any(rest for rest, _, _ in taken) or len({zoned for _, _, zoned in taken}) > 1:
        return None
    try:
        dates = parse_dates(days.among(day_rows).listed(), order)
    except DateError:
        return None
    return (
        dates[day_codes]
        + np.rint([1e6 * own[1] for own in taken]).astype("timedelta64[us]")[time_codes]
    )


def _iso_unit(cells: Sequence[str]) -> str:
    fine = any(len(cell) > 26 for cell in cells) and all("1678" < cell < "2262" for cell in cells)
    return "datetime64[ns]" if fine else "datetime64[us]"
