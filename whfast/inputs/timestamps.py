"""The positions of a stream, which arrive in pieces, as steps in the unit of its spacing."""

import datetime
from typing import NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Vector
from whfast.inputs.positions import MONTH, difference, is_in_months, spacing_length
from whfast.inputs.times import Clock, later_reading, offsets, zone_of

_NEARLY_A_DAY = 21 * 3600.0


class Stamps(NamedTuple):
    """`unit` is in seconds if `timed`. `steps` and `last` are the latest steps and position."""

    unit: float
    timed: bool
    months: bool
    steps: Vector
    last: Array | None = None
    zone: datetime.tzinfo | None = None

    @classmethod
    def of(cls, spacing: object, order: int) -> "Stamps":
        timed = isinstance(spacing, datetime.timedelta | np.timedelta64)
        if isinstance(spacing, str) or (unit := spacing_length(spacing, timed)) is None:
            raise InputError(
                f"a stream's spacing must be a number or a timedelta, not {spacing!r:.40}"
            )
        return cls(unit, timed, is_in_months(spacing), np.ones(order - 1))

    def after(self, x: object, count: int) -> tuple["Stamps", Vector]:
        """The stamps once these have come, and their steps, behind the few that were kept."""
        listed = x if np.ndim(x) else [x]  # type: ignore[arg-type]
        zone = self.zone if self.last is not None or not self.timed else zone_of(listed)
        new = later_reading(listed, Clock(zone))
        if new.shape != (count,):
            raise InputError(
                f"x must have a position for each of the {count} samples, not the shape {new.shape}"
            )
        if not count:
            return self, self.steps
        if (new.dtype.kind in "Mm") != self.timed or (
            self.timed and self.last is not None and new.dtype.kind != self.last.dtype.kind
        ):
            kind = (
                "times of one kind, as spacing is a timedelta"
                if self.timed
                else "numbers, as spacing is one"
            )
            raise InputError(f"x must hold {kind}")
        lengths = np.empty(count)
        lengths[0] = self.unit if self.last is None else difference(new[:1], self.last)[0]
        lengths[1:] = difference(new[1:], new[:-1])
        if not lengths.min() > 0:
            at = int(np.argmax(lengths <= 0))
            before = new[at - 1] if at else self.last[0]  # type: ignore[index]
            raise InputError(
                f"x[{at}] is {new[at]}, which is not after {before}; the stream is unchanged"
            )
        if zone is not None and lengths.max() > _NEARLY_A_DAY:
            self._by_the_wall(new, zone, lengths)
        steps = np.concatenate(
            (self.steps, (self._whole_months(lengths) if self.months else lengths) / self.unit)
        )
        return self._replace(steps=steps[count:].copy(), last=new[-1:].copy(), zone=zone), steps

    def _by_the_wall(self, new: Array, zone: datetime.tzinfo, lengths: Vector) -> None:
        """The same time on another day is whole days later, even if the clocks have changed."""
        before = np.concatenate((new[:1] if self.last is None else self.last, new[:-1]))
        long = np.flatnonzero(lengths > _NEARLY_A_DAY)
        walls = [times[long] + offsets(times[long], zone, True) for times in (new, before)]
        apart = difference(*walls)
        lengths[long] = np.where((apart % 86400 == 0) & (apart > 0), apart, lengths[long])

    def _whole_months(self, lengths: Vector) -> Vector:
        whole = np.round(lengths / MONTH) * MONTH
        return np.where((np.abs(lengths - whole) < 4 * 86400) & (whole > 0), whole, lengths)
