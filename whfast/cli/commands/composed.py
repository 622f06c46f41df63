"""Positions that are spread over several columns: a year and a month, or a date and a time."""

import re
from collections.abc import Collection

import numpy as np

from whfast.cli.io.cell_kinds import sample, shape_of, split_flag
from whfast.cli.io.columns import distinct
from whfast.cli.io.dates import centuries, month_number
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.hints import Array

_NAMES = {
    "year": r"y|yr|yy+|year|jahr|ann[e\u00e9]e|a\u00f1o",
    "quarter": r"q|qtr|quarter",
    "month": r"mo|mon|mm|mn|month|monat|mois|mes",
    "week": r"wk|week",
    "doy": r"doy|day.?of.?year",
    "day": r"d|dd|dy|day|tag|jour",
    "hour": r"h|hh|hr|hour",
    "minute": r"mi|mm|mn|min|minute",
    "second": r"s|ss|sec|second",
}
_LIMITS = {
    "year": (0, 9999),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "doy": (1, 366),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
}
_SECONDS = {"week": 604800, "doy": 86400, "day": 86400, "hour": 3600, "minute": 60, "second": 1}


def _parts_named(table: Table, columns: Collection[int]) -> list[str | None]:
    """By their names, or by cells such as Jan and Q1. MM is the month, and then the minute."""
    parts: list[str | None] = []
    for k in columns:
        name = table.header[k]
        found = [part for part, names in _NAMES.items() if re.fullmatch(names, name, re.I)]
        if not found and table.kind(k) == "month or quarter":
            found = ["quarter" if str(table.columns[k][0])[:1] in "qQ" else "month"]
        parts.append(next((part for part in found if part not in parts), next(iter(found), None)))
    return parts


def _counts(table: Table, column: int, part: str) -> Array:
    cells, (low, high) = table.columns[column], _LIMITS[part]
    codes, firsts = distinct(cells)
    found = []
    for row in firsts.tolist():
        cell = split_flag(cells[row])[0]
        digits = re.fullmatch(r"[qmw]?(\d{1,4})(\.0)?", str(cell), re.I)
        number = int(digits[1]) if digits else month_number(cell) if part == "month" else None
        if part == "year" and row and cell in ("", None):
            number = -1  # it stands only in the first row of each year
        elif number is None or not low <= number <= high:
            raise table.fault(column, row, f"is not a {part} from {low} to {high}")
        found.append(number)
    if part == "year" and all(shape_of(cells[row]) == "11" for row in firsts.tolist()):
        found = list(map(centuries(set(found)).__getitem__, found))
    counts = np.array(found)[codes]
    return counts[np.maximum.accumulate(np.arange(len(counts)) * (counts >= 0))]


def positions_of(table: Table, columns: list[int]) -> Array:
    """Columns that have no telling names are the year, the month, the day and so on."""
    if len(columns) == 1:
        return table.positions(columns[0])
    parts = _parts_named(table, columns)
    if parts[:2] == ["year", "day"] and "month" not in parts:
        parts[1] = "doy"
    if (
        parts[0] is None
        and "month" not in parts
        and "quarter" not in parts
        and (first := table.positions(columns[0])).dtype.kind == "M"
    ):
        order, parts, columns = ["hour", "minute", "second"], parts[1:], columns[1:]
        if parts == [None] and (clock := table.positions(columns[0])).dtype.kind == "M":
            return first + (clock - clock.min().astype("datetime64[D]"))  # 24:00 is the next day
    else:
        first, order = None, ["year", "month", "day", "hour", "minute", "second"]
    spare = iter(part for part in order if part not in parts)
    named = [part or next(spare, "") for part in parts]
    if len(set(named)) < len(named) or "" in named or (first is None) != ("year" in named):
        raise InputError("several --x must be a year and its parts, or a date and a time of day")
    found = {
        part: _counts(table, column, part) for part, column in zip(named, columns, strict=True)
    }
    if first is None:
        months = (
            12 * (found["year"] - 1970) + found.get("month", 3 * found.get("quarter", 1) - 2) - 1
        )
        first = months.astype("datetime64[M]").astype("datetime64[s]")
        if "week" in found:  # the Monday of the week that holds the fourth of January
            first = (first + np.timedelta64(7, "D")).astype("datetime64[W]") - np.timedelta64(
                3, "D"
            )
    seconds = sum(
        (found[part] - _LIMITS[part][0]) * size for part, size in _SECONDS.items() if part in found
    )
    if "day" in found and "month" in found:
        days = first + (found["day"] - 1).astype("timedelta64[D]")
        if (wrong := days.astype("datetime64[M]") != first.astype("datetime64[M]")).any():
            raise table.fault(
                columns[named.index("day")], int(wrong.argmax()), "is not a day of its month"
            )
    return first + np.asarray(seconds, "timedelta64[s]")


def _by_looks(table: Table) -> list[int]:
    """The first columns, for as long as they could be a year, a month and so on, and tell more."""
    count, labels = 0, np.zeros(min(len(table.rows), 5000), int)
    for part in ("year", "month", "day", "hour", "minute")[: len(table.header) - 1]:
        cells, (low, high) = table.columns[count][: len(labels)], _LIMITS[part]
        low, high = (1600, 2199) if part == "year" else (low, high)
        if not all(str(cell).isdecimal() and low <= int(cell) <= high for cell in cells):
            break
        count, labels = count + 1, labels * 100 + np.array([int(cell) for cell in cells])
        if len(np.unique(labels)) == len(labels):
            break
    return list(range(count)) if count > 1 else []


def calendar_columns(table: Table, taken: Collection[int]) -> list[int]:
    """A year and its parts, or a date and its time: by their names, or else by their looks."""
    free = [k for k in range(min(len(table.header), 50)) if k not in taken]
    usable = [k for k in free if len(table.header[k]) > 1]
    named = dict(reversed([*zip(_parts_named(table, usable), usable, strict=True)]))
    before = named.get("month", named.get("quarter", 0)) - 1
    if before in free and {shape_of(c) for c in sample(table.columns[before])} - {""} == {"1111"}:
        named.setdefault("year", before)
    clock = [named[part] for part in ("hour", "minute", "second") if part in named]
    clock = clock * ("hour" in named)
    if first := next((part for part in ("month", "quarter", "week", "doy") if part in named), ""):
        if "year" in named and table.kind(named["year"]) == "number":
            day = [named["day"]] if first == "month" and "day" in named else []
            return [named["year"], named[first], *day, *clock * bool(day or first == "doy")]
    elif "year" in named and "day" in named and table.kind(named["day"]) == "number":
        return [named["year"], named["day"], *clock]
    dates = [k for k in free[:8] if table.kind(k) == "date"]
    clocks = [k for k in dates if re.match(r"\d\d?:\d\d", str(table.columns[k][0]))]
    days = [k for k in dates[:1] if not re.search(r"\d:\d", str(table.columns[k][0]))]
    if days and (clocks or (clock and table.kind(clock[0]) == "number")):
        return [*days, *(clocks[:1] or clock)]
    unnamed = table.header[:2] == ["column1", "column2"]
    return [k for k in _by_looks(table) if k not in taken] if unnamed and free[:2] == [0, 1] else []
