"""Read positions exactly: whole numbers of any size, times in any zone or calendar, and periods."""

import datetime
import functools
import sys
import zoneinfo
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs.checks import real_array
from whfast.inputs.containers import bare, collected, column_array, is_a, is_column

_DAY = np.timedelta64(1, "D")
_EPOCH = "microseconds since 1970-01-01"


class Clock(NamedTuple):
    """How a fit's positions were read, so that later ones are read alike.

    Zoned times are kept in UTC, or by the `wall` clock if they are whole days apart on that. Those
    of a model `calendar` are kept as durations, or as dates if they are months apart (`wall`).
    """

    zone: datetime.tzinfo | None = None
    wall: bool = False
    calendar: str | None = None


NO_CLOCK = Clock()


def offsets(times: Array, zone: datetime.tzinfo, from_utc: bool) -> Array:
    """The zone's lead on UTC at some times, which are in UTC or on its own clock."""

    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(times.shape, fixed, "timedelta64[s]")
    if from_utc and "pandas" in sys.modules and times.ndim == 1:
        with suppress(ValueError, TypeError, AttributeError, OverflowError):  # a zone it cannot use
            held = sys.modules["pandas"].DatetimeIndex(times, tz="UTC").tz_convert(zone)
            return (held.tz_localize(None).values - times).astype("timedelta64[s]")

    def lead(moment: datetime.datetime) -> datetime.timedelta | None:
        if from_utc:
            return moment.replace(tzinfo=datetime.UTC).astimezone(zone).utcoffset()
        localize = getattr(zone, "localize", None)  # pytz's zones need it
        return (localize(moment) if localize else moment.replace(tzinfo=zone)).utcoffset()

    quarters, index = np.unique(times.astype("datetime64[15m]"), return_inverse=True)
    ends = np.array(["0001-01-03", "9999-12-29"], "datetime64[s]")
    moments = np.clip(quarters.astype("datetime64[s]"), *ends).tolist()
    return np.array([lead(moment) for moment in moments], "timedelta64[s]")[index]


def _zone_named(name: str | None) -> datetime.tzinfo | None:
    if name and name[0] in "+-":
        return datetime.datetime.strptime(name, "%z").tzinfo
    return None if not name else datetime.UTC if name == "UTC" else zoneinfo.ZoneInfo(name)


def _periods(periods: Any) -> Array:
    """Their starts. Those of a day or more may lie in any century."""
    letter = periods.freqstr.lstrip("0123456789")
    if letter[0] in "YAQ" or letter == "M":
        return periods.asfreq("M", "start").asi8.view("datetime64[M]")
    if letter[0] in "WDB":
        return periods.asfreq("D", "start").asi8.view("datetime64[D]")
    return np.asarray(periods.to_timestamp())


def _moment(moment: Any) -> np.datetime64:
    if hasattr(moment, "to_datetime64"):  # pandas', with nanoseconds
        return moment.to_datetime64()
    if getattr(moment, "tzinfo", None) is not None:
        moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(moment, "us")


def _from_objects(array: Array) -> tuple[Array | None, datetime.tzinfo | None]:
    items = array.ravel().tolist()
    if all(hasattr(item, "asfreq") for item in items):
        return _periods(sys.modules["pandas"].array(items)).reshape(array.shape), None
    if all(isinstance(item, datetime.date) for item in items):
        zones = [getattr(item, "tzinfo", None) for item in items if item == item]
        if len({zone is None for zone in zones}) > 1:
            raise InputError("x mixes times that have a zone with times that have none")
        return np.array(list(map(_moment, items))).reshape(array.shape), next(iter(zones), None)
    if all(isinstance(item, datetime.timedelta) for item in items):
        exact = [getattr(item, "asm8", None) or np.timedelta64(item) for item in items]
        return np.array(exact).reshape(array.shape), None
    if all(hasattr(item, "calendar") for item in items):
        return array, None
    if all(isinstance(item, int) and -(2**63) <= item < 2**63 for item in items):
        return array.astype(np.int64), None
    return None, None


def _plain(x: Any) -> tuple[Array, datetime.tzinfo | None]:
    """Numbers, datetime64 in UTC, timedelta64 or cftime's objects; and any zone."""
    if is_a(x, "pandas", "DatetimeIndex", "RangeIndex") and getattr(x, "tz", None) is None:
        return x.values, None
    if type(x) is np.ndarray and x.dtype.kind in "fiuMm":
        return x, None
    x, zone = collected(x), None
    if hasattr(x, "coords") and x.ndim == 1 and x.name in x.indexes:
        x = x.indexes[x.name]
    held = getattr(x, "array", x)
    if is_column(x):
        name = (
            getattr(x.type, "tz", None)
            if hasattr(x, "type")
            else getattr(x.dtype, "time_zone", None)
        )
        x, zone = column_array(x), _zone_named(name)
    elif hasattr(held, "__arrow_array__") and hasattr(held.dtype, "pyarrow_dtype"):
        return _plain(held.__arrow_array__())
    elif hasattr(held, "to_timestamp") and hasattr(held, "asi8"):
        x = _periods(held)
    elif getattr(held, "tz", None) is not None:
        x, zone = held.tz_convert(None), held.tz
    elif hasattr(held, "isna") and held.dtype.kind in "iu" and not held.isna().any():
        x = held.to_numpy(f"{held.dtype.kind}8")
    try:
        array = np.asarray(x)
    except ValueError:
        array = real_array("x", x)
    if array.dtype.kind == "O" and array.size:
        found, zone = _from_objects(array)
        if found is not None:
            return found, zone
    return array if array.dtype.kind in "Mm" else np.asarray(bare("x", x)), zone


def zone_of(x: object) -> datetime.tzinfo | None:
    return _plain(x)[1]


@functools.cache
def _counts_whole_days(kind: np.dtype[np.datetime64]) -> bool:
    """Whether it counts days, or one of their parts."""
    return np.datetime_data(kind)[0] not in ("Y", "M", "W") and np.datetime_data(kind)[1] == 1


def _in_days(array: Array) -> Array:
    if array.dtype.kind != "M" or _counts_whole_days(array.dtype):
        return array
    unit = np.datetime_data(array.dtype)[0]
    return array.astype(f"datetime64[{'D' if unit in 'YMW' else unit}]")


def known(array: Array) -> Array:
    """Positions that are all known and finite."""
    if array.dtype.kind in "fMm" and np.count_nonzero(np.isfinite(array)) < array.size:
        at = int(np.isfinite(array).argmin())
        raise InputError(f"x[{at}] is {array.flat[at]}; every position must be known and finite")
    return array


def _in_calendar(times: Array, calendar: str, by_month: bool) -> Array:
    import cftime

    if times.dtype.kind == "M":
        plain = times.astype("datetime64[us]").tolist()
        times = np.array([cftime.datetime(*t.timetuple()[:6], calendar=calendar) for t in plain])
    if not by_month:
        return np.asarray(cftime.date2num(times, _EPOCH, calendar), "timedelta64[us]")
    months = np.array([12 * (t.year - 1970) + t.month - 1 for t in times], "datetime64[M]")
    shares = [(t.day - 1 + (t.hour + t.minute / 60) / 24) / t.daysinmonth for t in times]
    starts, ends = (
        each.astype("datetime64[s]") for each in (months, months + np.timedelta64(1, "M"))
    )
    return starts + (ends - starts) * np.array(shares)


def _are_days_apart(times: Array) -> bool:
    steps = np.diff(np.sort(times))
    return not np.count_nonzero(steps[steps <= np.timedelta64(21, "h")])


def first_reading(x: object) -> tuple[Array, Clock]:
    """A fit's positions as numbers, datetime64 or timedelta64. Some may not be `known`."""
    array, zone = _plain(x)
    if array.dtype.kind == "O":
        calendar = array.flat[0].calendar
        elapsed = _in_calendar(array.ravel(), calendar, False)
        monthly = bool((np.diff(np.unique(elapsed)) >= 25 * _DAY).all())
        times = _in_calendar(array.ravel(), calendar, True) if monthly else elapsed
        return times.reshape(array.shape), Clock(None, monthly, calendar)
    array = _in_days(array)
    if zone is None:
        return array, NO_CLOCK
    times = array[np.isfinite(array)]
    if times.size and _are_days_apart(times[:200]) and _are_days_apart(times):
        wall = times + offsets(times, zone, True)
        if np.ptp(wall - wall.astype("datetime64[D]")) < np.timedelta64(1, "s"):
            moved = array.astype(wall.dtype)
            moved[np.isfinite(array)] = wall
            return moved, Clock(zone, True)
    return array, Clock(zone)


def later_reading(x: object, clock: Clock) -> Array:
    """More positions, on the scale of the first. A time without a zone is in theirs."""
    array, zone = _plain(x)
    array = known(_in_days(array))
    if clock.calendar is not None and array.dtype.kind in "OM":
        return _in_calendar(array.ravel(), clock.calendar, clock.wall).reshape(array.shape)
    if array.dtype.kind == "O":
        raise InputError("x is in a model calendar, and the fit's positions were not")
    if clock.zone is None or array.dtype.kind != "M" or clock.wall == (zone is None):
        return array
    if clock.wall:
        return array + offsets(array, clock.zone, True)
    return array - offsets(array, clock.zone, False)
