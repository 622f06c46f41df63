"""Positions that are spread over several columns: a year and a month, or a date and a time."""

import re
from collections.abc import Collection

import numpy as np

from whfast.cli.io.columns import distinct
from whfast.cli.io.dates import month_number
from whfast.cli.io.splitting import sample
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.hints import Array

_NAMES = {
    "year": r"y|yr|yy+|year",
    "quarter": r"q|qtr|quarter",
    "month": r"mo|mon|mm|month",
    "week": r"wk|week",
    "doy": r"doy|day.?of.?year",
    "day": r"d|dd|dy|day",
    "hour": r"h|hh|hr|hour",
    "minute": r"min|minute",
    "second": r"s|sec|second",
}
_LIMITS = {
    "year": (1, 9999),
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


def _part_named(name: str) -> str | None:
    return next((part for part, names in _NAMES.items() if re.fullmatch(names, name, re.I)), None)


def _counts(table: Table, column: int, part: str) -> Array:
    cells, (low, high) = table.columns[column], _LIMITS[part]
    codes, firsts = distinct(cells)
    found = []
    for row in firsts.tolist():
        digits = re.fullmatch(r"[qmw]?(\d{1,4})(\.0)?", str(cells[row]), re.I)
        number = int(digits[1]) if digits else month_number(cells[row]) if part == "month" else None
        if number is None or not low <= number <= high:
            raise table.fault(column, row, f"is not a {part} from {low} to {high}")
        found.append(number)
    return np.array(found)[codes]


def positions_of(table: Table, columns: list[int]) -> Array:
    """Columns that have no telling names are the year, the month, the day and so on."""
    if len(columns) == 1:
        return table.positions(columns[0])
    parts = [_part_named(table.header[column]) for column in columns]
    if parts[0] is None and (first := table.positions(columns[0])).dtype.kind == "M":
        order, parts, columns = ["hour", "minute", "second"], parts[1:], columns[1:]
        if parts == [None] and (clock := table.positions(columns[0])).dtype.kind == "M":
            return first + (clock - clock.astype("datetime64[D]"))
    else:
        first, order = None, ["year", "month", "day", "hour", "minute", "second"]
    for k, column in enumerate(columns):
        if parts[k] is None and str(table.columns[column][0])[:1] in "qQ":
            parts[k] = "quarter"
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


def calendar_columns(table: Table, taken: Collection[int]) -> list[int]:
    """A year and its parts, by their names; or, without a header, the first two by their looks."""
    named = {
        _part_named(name): k
        for k, name in enumerate(table.header[:50])
        if k not in taken and len(name) > 1
    }
    if "year" in named and {"quarter", "month", "week", "doy"} & set(named):
        first = next(part for part in ("month", "quarter", "week", "doy") if part in named)
        finer = ["day"] * (first == "month") + ["hour", "minute", "second"]
        return [named[part] for part in ("year", first, *finer) if part in named]
    if (
        table.header[:2] == ["column1", "column2"]
        and len(table.header) > 2
        and not {0, 1} & set(taken)
    ):
        looks = r"(1[6-9]|2[01])\d\d", r"0?[1-9]|1[0-2]"
        if all(
            re.fullmatch(look, str(c))
            for look, own in zip(looks, table.columns, strict=False)
            for c in sample(own)
        ):
            return [0, 1]
    return []
