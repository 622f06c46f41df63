"""The positions of a stream, which arrive in pieces, as steps in the unit of its spacing.

`smooth` counts dates in months, or days by the wall clock, only if all of them allow it. A stream
does so while all so far do. If one then does not, and that has made a difference, it is refused.
"""

import datetime
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Mask, Vector
from whfast.inputs.checks import dimensions
from whfast.inputs.positions import (
    MONTH,
    MONTH_JITTER,
    difference,
    is_in_months,
    read_spacing,
    spacing_length,
    tick_length,
)
from whfast.inputs.times import Clock, later_reading, offsets, zone_of

_DAY, _NEARLY_A_DAY = 86400.0, 21 * 3600.0
_LEADS = np.array([[0], [15]], "timedelta64[D]")  # a date's month: its own, or the nearest start
_EPOCHS = datetime.datetime(1970, 1, 1), datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)


def _in_months(dates: Array) -> tuple[Array, Array]:
    """For each of the two leads, the months, and the seconds since their starts."""
    seconds = dates.astype("datetime64[s]")
    months = (seconds + _LEADS).astype("datetime64[M]")
    return months.view(np.int64), (seconds - months).view(np.int64) * 1.0


class Stamps(NamedTuple):
    """`unit` is in seconds if `timed`. `steps` and `last` are the latest steps and position.

    While `months`, `days` has the least and the greatest seconds into the month, for each lead.
    While `wall`, all times are the same on the zone's clock. Each of the two is `bent` once a step
    has differed by it from the time that has passed.
    """

    unit: float
    timed: bool
    months: bool
    steps: Vector
    last: Array | None = None
    zone: datetime.tzinfo | None = None
    days: list[list[float]] | None = None
    wall: bool = True
    bent: tuple[bool, bool] = (False, False)

    @classmethod
    def of(cls, spacing: object, order: int) -> "Stamps":
        spacing = read_spacing(spacing)
        timed = isinstance(spacing, datetime.timedelta | np.timedelta64)
        if isinstance(spacing, str) or (unit := spacing_length(spacing, timed)) is None:
            raise InputError(
                f"a stream's spacing must be a number or a timedelta, not {spacing!r:.40}"
            )
        return cls(unit, timed, is_in_months(spacing), np.ones(order - 1))

    def moved(self, last: object, steps: Vector) -> "Stamps":
        """After single stamps that a `Ticker` has read."""
        return self._replace(last=self._read(last)[0], steps=steps)

    def _read(self, x: object) -> tuple[Array, datetime.tzinfo | None]:
        listed = x if dimensions(x) else [x]
        zone = self.zone if self.last is not None or not self.timed else zone_of(listed)
        new = later_reading(listed, Clock(zone))
        if new.size and (
            (new.dtype.kind in "Mm") != self.timed
            or (self.timed and self.last is not None and new.dtype.kind != self.last.dtype.kind)
        ):
            times = "times of one kind, as spacing is a timedelta"
            raise InputError(f"x must hold {times if self.timed else 'numbers, as spacing is one'}")
        return new, zone

    def _lengths(self, new: Array) -> Vector:
        lengths = np.empty(len(new))
        lengths[0] = self.unit if self.last is None else difference(new[:1], self.last)[0]
        lengths[1:] = difference(new[1:], new[:-1])
        return lengths

    def _in_order(self, new: Array, drop: bool) -> Mask:
        """Which stamps are later than all before them."""
        latest = np.maximum.accumulate(new)
        kept = np.append(True, new[1:] > latest[:-1])
        if self.last is not None:
            kept &= difference(new, self.last) > 0
        if not drop:
            at = int(kept.argmin())
            raise InputError(
                f"x[{at}] is {new[at]}, which is not after "
                f"{new[at - 1] if at else np.ravel(self.last)[0]}; the stream is unchanged. "  # type: ignore[arg-type]
                'late="drop" would skip it'
            )
        return kept

    def after(self, x: object, count: int, drop: bool) -> tuple["Stamps", Vector, Mask | None]:
        """The stamps once these have come; their steps, behind the few that were kept; and if any
        were late and are to be dropped, the others."""
        (new, zone), kept = self._read(x), None
        if new.shape != (count,):
            raise InputError(
                f"x must have a position for each of the {count} samples, not the shape {new.shape}"
            )
        if count and not (lengths := self._lengths(new)).min() > 0:
            new = new[kept := self._in_order(new, drop)]
            lengths = self._lengths(new) if len(new) else lengths
        if not len(new):
            return self, self.steps, kept
        own = self._replace(zone=zone)._by_the_calendar(new, lengths)
        steps = np.concatenate((self.steps, lengths / self.unit))
        return own._replace(steps=steps[len(new) :].copy(), last=new[-1:].copy()), steps, kept

    def _by_the_calendar(self, new: Array, lengths: Vector) -> "Stamps":
        """Change the `lengths` to those on the wall clock or in months, while all allow it."""
        if new.dtype.kind != "M":
            return self._replace(months=False, wall=False)
        times, own = np.concatenate((new[:1] if self.last is None else self.last, new)), self
        first = int(self.last is None)  # that has no step
        if self.wall and self.zone is not None and self.zone.utcoffset(None) is None:
            walls = times + offsets(times, self.zone, True)
            apart = difference(walls[1:], walls[:-1])
            holds = (np.abs((apart + 1) % _DAY - 1) < 1) & (lengths > _NEARLY_A_DAY)
            holds[:first] = True
            wall, bent = _bend(new, lengths, apart, holds, first, self.bent[1], _NOT_DAILY)
            own = own._replace(wall=wall, bent=(self.bent[0], bent))
        else:
            own = own._replace(wall=False)
        if self.months:
            months, into = _in_months(times)
            ends = np.array(self.days or [into[:, 0].tolist()] * 2)[..., None]
            low = np.minimum(np.minimum.accumulate(into, 1), ends[0])
            high = np.maximum(np.maximum.accumulate(into, 1), ends[1])
            counted = np.diff(months[(high - low)[:, -1].argmin()]) * MONTH
            holds = ((high - low).min(axis=0)[1:] <= MONTH_JITTER * _DAY) & (lengths >= 25 * _DAY)
            holds[:first] = True
            monthly, bent = _bend(new, lengths, counted, holds, first, self.bent[0], _NOT_MONTHLY)
            days = [low[:, -1].tolist(), high[:, -1].tolist()]
            own = own._replace(months=monthly, days=days, bent=(bent, own.bent[1]))
        return own

    def distances(self, x: object) -> Vector:
        """From the last stamp to each of some positions, in unit steps."""
        new = self._read(x)[0].ravel()
        if self.last is None:
            return np.zeros(len(new))
        if self.months:
            ends = np.concatenate((self.last, new))
            months, into = (own[self._lead()] for own in _in_months(ends))
            shares = (into[1:] - into[0]) / self.seconds_in_month(new)
            near = np.abs(into[1:] - into[0]) <= MONTH_JITTER * _DAY
            found = months[1:] - months[0] + shares * ~(near & (months[1:] != months[0]))
            return np.asarray(found * MONTH / self.unit)
        if self.wall and self.zone is not None:
            walls = (own + offsets(own, self.zone, True) for own in (new, self.last))
            return difference(*walls) / self.unit
        return difference(new, self.last) / self.unit

    def _lead(self) -> int:
        return 0 if self.days is None else int(np.diff(self.days, axis=0).argmin())

    def seconds_in_month(self, dates: Array) -> Vector:
        """That of the month which each date is in, counted from the stamps' own day."""
        into = _in_months(np.asarray(self.last))[1][self._lead()].astype("timedelta64[s]")
        months = (dates.astype("datetime64[s]") - into).astype("datetime64[M]")
        ends = ((months + np.timedelta64(k, "M")).astype("datetime64[s]") for k in (1, 0))
        return difference(*ends)

    @property
    def pace(self) -> float:
        """The steps in a unit of x, or for times in a day."""
        return (_DAY if self.timed else 1.0) / self.unit

    def paces(self, ahead: Vector) -> Vector | float:
        """The same so far ahead, where months differ in length."""
        if not (self.months and self.last is not None):
            return self.pace
        whole = np.floor(ahead * self.unit / MONTH + 1e-9).astype("timedelta64[M]")
        start = _in_months(self.last)[0][self._lead()].view("datetime64[M]") + whole
        ends = ((start + np.timedelta64(k, "M")).astype("datetime64[s]") for k in (1, 0))
        return _DAY / difference(*ends) * MONTH / self.unit


_NOT_DAILY = (
    "is at another time of day than the stamps before it, which were counted in days across a "
    "change of the clocks; give the stamps in UTC"
)
_NOT_MONTHLY = (
    "is not on the day of the month of the stamps before it, which were counted in months; give "
    "the spacing in days"
)


def _bend(
    new: Array, lengths: Vector, counted: Vector, holds: Mask, first: int, bent: bool, cause: str
) -> tuple[bool, bool]:
    """Take the `counted` lengths if the way of counting `holds`. Gives whether it does, and whether
    it is `bent`."""
    stop = len(holds) if holds.all() else int(holds.argmin())
    bent = bent or bool((counted[first:stop] != lengths[first:stop]).any())
    if stop == len(holds):
        lengths[first:] = counted[first:]
    elif bent:
        raise InputError(f"x[{stop}], {new[stop]}, {cause}. The stream is unchanged")
    return stop == len(holds), bent


class Ticker:
    """Reads single stamps of one type as plain numbers, where a step is just their difference.

    `read` gives None for one that needs a closer look. A step is `(tick - last) / rate * length`,
    over the stream's unit. `like` is the last stamp.
    """

    def __init__(self, like: Any, stamps: Stamps) -> None:
        self.kind, self.rate, self.length, self.like = type(like), 1.0, 1.0, like
        self.read: Callable[[Any], float | None] = _finite
        if isinstance(like, np.datetime64 | np.timedelta64):
            own, length = like.dtype, tick_length(like.dtype)
            self.rate, self.length = max(round(1 / length), 1), max(length, 1.0)
            self.read = lambda x: _as_ticks(x) if x.dtype == own else None
        elif hasattr(like, "to_datetime64"):
            naive, self.rate = like.tzinfo is None, 1e9
            self.read = lambda x: x.value if (x.tzinfo is None) == naive else None
        elif isinstance(like, datetime.datetime):
            naive, self.rate = like.tzinfo is None, 1e6
            start = _EPOCHS[not naive]
            self.read = lambda x: (
                (x - start) // _MICROSECOND if (x.tzinfo is None) == naive else None
            )
        elif not isinstance(like, float):
            self.read = int
        self.last, self.unit = self.read(like) or 0, stamps.unit

    @classmethod
    def of(cls, x: Any, stamps: Stamps) -> "Ticker | None":
        """After a push of that one stamp."""
        if stamps.months or stamps.wall or not isinstance(x, _TICKING):
            return None
        if isinstance(x, datetime.datetime):
            if not 1680 < x.year < 2260 or (x.tzinfo is None) != (stamps.zone is None):
                return None
        elif stamps.zone is not None or (
            stamps.timed and np.datetime_data(np.asarray(x).dtype)[0] in "YMW"
        ):
            return None
        return cls(x, stamps)


_TICKING = (float, int, np.integer, np.datetime64, np.timedelta64, datetime.datetime)


def _finite(x: float) -> float | None:
    return x if abs(x) < 1e300 else None


def _as_ticks(x: np.datetime64) -> int | None:
    ticks = int.from_bytes(x, sys.byteorder, signed=True)  # type: ignore[arg-type]
    return None if ticks == -(2**63) else ticks
