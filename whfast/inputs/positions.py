"""Turn the caller's `x` into sorted, distinct places, and merge what shares a place."""

import copy
import datetime
from typing import Any

import numpy as np

from whfast.errors import InputError
from whfast.forking import cached_property
from whfast.hints import Array, PerSeries, Saved
from whfast.inputs.checks import one_number
from whfast.inputs.times import Clock, first_reading, later_reading

# Dates count as whole months when their days of the month differ by no more than this, which
# admits business month ends and the middles of months.
_MONTH_JITTER = np.timedelta64(3, "D")
MONTH = 365.2425 * 86400 / 12  # seconds

# The steps, and for dates that count as whole months, the shift to the starts of their months.
Spacing = tuple[Array | None, np.timedelta64 | None]


def _elapsed(a: Array, b: Array | np.generic) -> Array:
    """a - b in seconds. A unit such as the nanosecond wraps around after some centuries."""
    whole = [each.astype(f"{a.dtype.kind}8[s]") for each in (a, b)]
    seconds = (whole[0] - whole[1]).astype(float)
    parts = [(each - own) / np.timedelta64(1, "s") for each, own in zip((a, b), whole, strict=True)]
    apart = np.asarray(seconds + (parts[0] - parts[1]))
    if a.dtype == b.dtype:  # close ones lose nothing when they are subtracted as they are
        near = np.abs(seconds) <= 1
        apart[near] = (a[near] - np.broadcast_to(b, a.shape)[near]) / np.timedelta64(1, "s")
    return apart


def difference(a: Array, b: Array | np.generic) -> Array:
    """a - b as float64, subtracted exactly first where the types are whole numbers."""
    if a.dtype.kind in "Mm":
        if np.datetime_data(a.dtype)[0] in ("Y", "M"):  # durations without a length in seconds
            return np.asarray((a - b).astype(float))
        ticks = [np.asarray(each).view(np.int64).astype(float) for each in (a, b)]
        if a.dtype != b.dtype or np.abs(ticks[0] - ticks[1]).max(initial=0.0) > 2.0**62:
            return _elapsed(a, b)
        return np.asarray((a - b) / np.timedelta64(1, "s"))
    rough = np.asarray(np.subtract(a, b, dtype=float))
    if a.dtype.kind in "iu" and a.dtype.itemsize == 8 and b.dtype == a.dtype:
        return np.where(np.abs(rough) < 2.0**62, (a - b).astype(np.int64), rough)
    return rough


def seconds_in(duration: Any) -> float:
    """The length of a timedelta. Months and years have their mean lengths."""
    if isinstance(duration, np.timedelta64):
        unit = np.datetime_data(duration.dtype)[0]
        if unit in ("Y", "M"):
            return float(duration / np.timedelta64(1, "M")) * MONTH
        return float(duration / np.timedelta64(1, "s"))
    return float(duration / datetime.timedelta(seconds=1))


def is_in_months(duration: object) -> bool:
    return isinstance(duration, np.timedelta64) and np.datetime_data(duration.dtype)[0] in (
        "Y",
        "M",
    )


def spacing_length(spacing: object, timed: bool) -> float | None:
    """In the unit of x, or for times in seconds; None for "median"."""
    if isinstance(spacing, str) and spacing == "median":
        return None
    is_duration = isinstance(spacing, datetime.timedelta | np.timedelta64)
    if isinstance(spacing, str) or is_duration != timed:
        kind = "a timedelta, as x holds times" if timed else "a number, unless x holds times"
        raise InputError(f'spacing must be "median" or {kind}, not {spacing!r:.40}')
    length = seconds_in(spacing) if timed else one_number("spacing", spacing)
    if not 0 < length < np.inf:
        raise InputError(f"spacing must be positive and finite, not {spacing!r:.40}")
    return length


def _month_count(dates: Array) -> Array:
    """Months since 1970, with the fraction of the current one."""
    months = dates.astype("datetime64[M]")
    start = months.astype("datetime64[D]")
    end = (months + np.timedelta64(1, "M")).astype("datetime64[D]")
    return np.asarray(months.astype(np.int64) + (dates - start) / (end - start))


def _month_shift(dates: Array, steps: Array) -> np.timedelta64 | None:
    """The shift that puts each of the sorted dates near the start of its own month, if one does."""
    if dates.dtype.kind != "M" or steps.min() < 25 * 86400:
        return None
    choices = []
    for lead in (0, 15):  # count from the month's start, or from the nearest start
        starts = (dates + np.timedelta64(lead, "D")).astype("datetime64[M]").astype("datetime64[D]")
        choices.append(np.sort(dates - starts))
    offsets = min(choices, key=np.ptp)
    return offsets[len(offsets) // 2] if np.ptp(offsets) <= _MONTH_JITTER else None


def _spacing(nodes: Array) -> Spacing:
    if len(nodes) < 2:
        return None, None
    steps = difference(nodes[1:], nodes[:-1])
    shift = _month_shift(nodes, steps)
    if shift is not None:
        months = np.diff(np.round(_month_count(nodes - shift)))
        steps, shift = (
            (months, shift) if np.ptp(steps) > 0 or np.ptp(months) == 0 else (steps, None)
        )
    mean = steps.mean()
    if not 0 < mean < np.inf:
        raise InputError("x spans a range too wide or too narrow for double precision")
    # Positions such as 0.1 * k, or 1990 + k / 12, are even up to their own rounding.
    rounding = 0.0
    if nodes.dtype.kind == "f":
        rounding = 2 * float(np.spacing(max(abs(nodes[0]), abs(nodes[-1]))))
    if not np.ptp(steps) > min(2 * rounding, 0.05 * mean):
        return None, shift
    steps /= mean
    return steps, shift


class Positions:
    """The distinct positions of a series, in increasing order.

    Attributes
    ----------
    given : the caller's positions.
    nodes : the distinct ones.
    index : for each of the caller's points, its node; None if `given` is `nodes`.
    steps : the distances between nodes over their mean, or over the `spacing` that was asked for;
        None if those are all 1.
    """

    def __init__(
        self, given: Array, spacing: Spacing | None = None, clock: Clock | None = None
    ) -> None:
        self.given = self.nodes = given
        self.clock = clock or Clock()
        self.index: Array | None = None
        if not (given[1:] > given[:-1]).all():
            self._sorting = np.argsort(given, kind="stable")
            ordered = given[self._sorting]
            fresh = np.concatenate(([True], ordered[1:] != ordered[:-1]))
            self._firsts = np.flatnonzero(fresh)
            self.nodes = ordered[self._firsts]
            self.index = np.empty(len(given), np.intp)
            self.index[self._sorting] = np.cumsum(fresh) - 1
        self.steps, self._shift = spacing or _spacing(self.nodes)

    @classmethod
    def read(cls, x: object, n: int, settled: bool = True) -> "Positions":
        """From the caller's `x`, for n points."""
        given, clock = first_reading(x)
        if given.shape != (n,):
            raise InputError(
                f"x must have one position for each of the {n} points along the axis, "
                f"but its shape is {given.shape}"
            )
        return cls(given.copy(), None, clock) if settled else cls.unsettled(given.copy(), clock)

    @classmethod
    def unsettled(cls, given: Array, clock: Clock) -> "Positions":
        """Those of several groups, not sorted or spaced: only `given` and `among` serve."""
        result = cls(given[:1], None, clock)
        result.given = given
        return result

    def among(self, rows: Array) -> "Positions":
        """Those of some of the points, as a series of their own."""
        return Positions(self.given[rows], None, self.clock)

    def spaced(self, spacing: object) -> "Positions":
        """With steps in another unit: a number, a timedelta or "median"."""
        steps = np.ones(len(self.nodes) - 1) if self.steps is None else self.steps
        unit = spacing_length(spacing, self.timed)
        if not len(steps):
            return self
        result = copy.copy(self)
        if self._shift is not None and unit is not None and not is_in_months(spacing):
            result._shift = None  # a month is no whole number of days
            vars(result).pop("_node_places", None)
            result.steps = difference(self.nodes[1:], self.nodes[:-1]) / unit
            return result
        result.steps = steps * (1.0 / self.median_step() if unit is None else self.unit() / unit)
        if np.abs(result.steps - 1.0).max() < 1e-12:
            result.steps = None
        return result

    def moved(self, given: Array) -> "Positions":
        """Other sorted and distinct positions with the same steps."""
        return Positions(given, (self.steps, self._shift), self.clock)

    @property
    def in_months(self) -> bool:
        return self._shift is not None

    def is_even(self) -> bool:
        return self.steps is None or bool(np.ptp(self.steps) <= 1e-9 * self.steps[0])

    def has_outages(self) -> bool:
        """Whether the mean step is over twice the median."""
        return self.steps is not None and 2 * int(np.count_nonzero(self.steps < 0.5)) > len(
            self.steps
        )

    def saved(self) -> Saved:
        """For `restored_positions`. The spacing is kept, in case a later release reads it anew."""
        return {
            "given": self.given,
            "steps": self.steps,
            "shift": self._shift,
            "clock": tuple(self.clock),
        }

    @property
    def repeats(self) -> bool:
        return len(self.nodes) < len(self.given)

    @property
    def timed(self) -> bool:
        return self.nodes.dtype.kind in "Mm"

    def median_step(self) -> float:
        return 1.0 if self.steps is None else float(np.median(self.steps))

    def unit(self) -> float:
        """The length of a unit step, in the unit of x; for times, in seconds."""
        ends = self.places(self.nodes[[0, -1]])
        in_months = self._shift is not None or self.nodes.dtype.name[-2:] in ("Y]", "M]")
        months = 12 if self.nodes.dtype.name.endswith("[Y]") else 1
        total = len(self.nodes) - 1 if self.steps is None else self.steps.sum()
        return (
            float(ends[1] - ends[0]) / max(total, 1e-300) * (months * MONTH if in_months else 1.0)
        )

    def padded_steps(self, order: int) -> Array | None:
        """The steps as the kernels take them."""
        return None if self.steps is None else np.pad(self.steps, order, constant_values=1.0)

    def distances(self, among: Array) -> Array:
        """Between each of some nodes and the next, in the unit of x; for times, in days."""
        steps = difference(self.nodes[among[1:]], self.nodes[among[:-1]])
        timed = self.nodes.dtype.kind in "Mm" and np.datetime_data(self.nodes.dtype)[0] not in "YM"
        return steps / 86400 if timed else steps

    def locate(self, x: object | None) -> tuple[Array, Array]:
        """The nodes and new positions `x`, by default the caller's own, as numbers on one scale."""
        if x is None:
            return self._node_places, self.spread(self._node_places)
        new = later_reading(x, self.clock)
        kinds = {"M": "dates", "m": "durations"}
        want, have = (kinds.get(a.dtype.kind, "numbers") for a in (self.nodes, new))
        if want != have:
            raise InputError(
                f"x must hold {want}, as the fit's positions did, but it holds {have}"
                + "; to predict at times, smooth with them as x=" * (want == "numbers")
            )
        return self._node_places, self.places(new)

    @cached_property
    def _node_places(self) -> Array:
        return self.nodes if self.nodes.dtype == float else self.places(self.nodes)

    def places(self, new: Array) -> Array:
        """`locate` for positions that have been read."""
        if new.dtype.kind in "iu" and self.nodes.dtype.kind in "iu" and (new >= 0).all():
            new = new.astype(self.nodes.dtype) if self.nodes.dtype.itemsize == 8 else new
        if self._shift is None:
            origin = self.nodes[0] if self.nodes.dtype.kind != "f" else np.float64(0)
            return difference(new, origin)
        rough, count = _month_count(self.nodes - self._shift), _month_count(new - self._shift)
        whole = np.round(rough)
        return whole if new is self.nodes else count + np.interp(count, rough, whole - rough)

    def pace(self, x: object | None) -> PerSeries:
        """How fast the scale of `locate` runs at x: for each unit of x, or for times each day."""
        if self._shift is None:
            return (
                86400.0 if self.timed and np.datetime_data(self.nodes.dtype)[0] not in "YM" else 1.0
            )
        new = self.given if x is None else later_reading(x, self.clock)
        hour = np.timedelta64(1, "h")
        return 12.0 * (self.places(new + hour) - self.places(new - hour))

    def merge(self, y: Array, weights: Array | None) -> tuple[Array, Array | None, PerSeries]:
        """At each node the weighted mean and total weight, and the misfit within the nodes."""
        if self.index is None:
            return y, weights, 0.0
        y = y[..., self._sorting]
        weights = None if weights is None else weights[..., self._sorting]
        if not self.repeats:
            return y, weights, 0.0
        w = np.where(np.isnan(y), 0.0, 1.0 if weights is None else weights.astype(float))
        y = np.where(w > 0, y.astype(float), 0.0)
        node = self.index[self._sorting]
        total = np.add.reduceat(w, self._firsts, axis=-1)
        share = np.divide(w, total[..., node], out=np.zeros_like(w), where=w > 0)
        mean = np.add.reduceat(share * y, self._firsts, axis=-1)
        return mean, total, (w * (y - mean[..., node]) ** 2).sum(axis=-1)

    def at_nodes(self, array: Array) -> Array:
        """From a value for each of the caller's points to one for each node."""
        return array if self.index is None else array[..., self._sorting[self._firsts]]

    def spread(self, array: Array) -> Array:
        """The reverse of `at_nodes`."""
        return array if self.index is None else array[..., self.index]


def restored_positions(saved: Saved | None) -> Positions | None:
    if saved is None:
        return None
    return Positions(
        saved["given"], (saved["steps"], saved["shift"]), Clock(*saved.get("clock", ()))
    )
