"""Turn the caller's `x` into sorted, distinct places, and merge what shares a place."""

import datetime
import functools
import math
from typing import Any

import numpy as np

from whfast.errors import InputError, InvalidEntryError
from whfast.forking import cached_property
from whfast.hints import Array, Integers, PerSeries, Saved
from whfast.inputs.checks import length_of, one_number
from whfast.inputs.containers import is_a, is_dask
from whfast.inputs.times import NO_CLOCK, Clock, first_reading, known, later_reading
from whfast.kernels.orders import MAX_ORDER
from whfast.kernels.spacing import NO_TIME, count_months, measure_series, merge_rows

# Dates count as whole months when their days of the month differ by no more than this, which
# admits business month ends and the middles of months.
MONTH_JITTER = 3
_DAY, _DOUBLE, _WHOLE = np.timedelta64(1, "D"), np.dtype(float), np.dtype(np.int64)
_PAD = np.ones(MAX_ORDER)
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


def _in_seconds(ticks: Array, kind: np.dtype[np.generic]) -> Array:
    length = tick_length(kind)
    return np.asarray(ticks * length if length >= 1 else ticks / round(1 / length))


def difference(a: Array, b: Array | np.generic) -> Array:
    """a - b as float64, subtracted exactly first where the types are whole numbers."""
    if a.dtype.kind in "Mm":
        if np.datetime_data(a.dtype)[0] in ("Y", "M"):  # durations without a length in seconds
            return np.asarray((a - b).astype(float))
        ticks = [np.asarray(each).view(np.int64).astype(float) for each in (a, b)]
        if a.dtype != b.dtype or np.abs(ticks[0] - ticks[1]).max(initial=0.0) > 2.0**62:
            return _elapsed(a, b)
        return _in_seconds((a - b).view(np.int64), a.dtype)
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


def read_spacing(spacing: object) -> object:
    """With a duration that is spelt out as a timedelta."""
    if isinstance(spacing, str) and spacing[:1].isdigit():
        length = length_of("spacing", spacing)
        return spacing if isinstance(length, float) else length
    return spacing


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


@functools.cache
def _traits(kind: np.dtype[Any]) -> tuple[float, int]:
    """A type's relative precision; and for dates, the ticks in a day if a month of them fits."""
    if kind.kind != "M":
        return float(np.finfo(kind).eps) if kind.kind == "f" else 0.0, 0
    unit = np.datetime_data(kind)[0]
    return 0.0, 0 if unit in ("fs", "as") else int(_DAY / np.timedelta64(1, unit))  # type: ignore[call-overload]


@functools.cache
def tick_length(kind: np.dtype[Any]) -> float:
    """For times, in seconds."""
    return seconds_in(np.timedelta64(1, np.datetime_data(kind))) if kind.kind in "Mm" else 1.0  # type: ignore[arg-type]


def _ticks(nodes: Array) -> Array:
    """Doubles or signed whole numbers with the same differences, as the kernels take them."""
    kind = nodes.dtype
    if kind.kind in "Mm" and kind.isnative:
        nodes = nodes.view(np.int64)
    elif kind.kind == "u" and kind.itemsize == 8:
        nodes = (nodes ^ np.uint64(1 << 63)).view(np.int64)
    elif kind != _DOUBLE and kind != _WHOLE:
        nodes = nodes.astype(_DOUBLE if kind.kind == "f" else _WHOLE)
    return nodes if nodes.flags.carray else nodes.copy()


def merge_runs(y: Array, weights: Array | None, firsts: Integers) -> tuple[Array, Array, PerSeries]:
    """The weighted mean and total weight of each run from one of the `firsts`, and their misfit."""
    shape, n = y.shape[:-1], y.shape[-1]
    rows = [np.ascontiguousarray(a, float).reshape(-1, n) for a in (y, weights) if a is not None]
    (mean, total), within = np.empty((2, len(rows[0]), len(firsts))), np.empty(len(rows[0]))
    if not merge_rows(rows[0], rows[-1], weights is not None, firsts, mean, total, within):
        raise InvalidEntryError("y or weights holds an invalid value")
    return mean.reshape(*shape, -1), total.reshape(*shape, -1), within.reshape(shape)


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

    index: Array | None = None
    steps: Array | None = None
    _padded: Array | None = None  # the steps, between ones
    _shift: np.timedelta64 | None = None
    _crowded = False  # whether most steps are under half their mean

    def __init__(
        self, given: Array, spacing: Spacing | None = None, clock: Clock = NO_CLOCK
    ) -> None:
        self.given = self.nodes = given
        self.clock = clock
        if spacing is not None:
            if not (given[1:] > given[:-1]).all():
                self._sort()
            self._set_steps(spacing[0])
            self._shift = spacing[1]
        elif not self._measure():
            known(given)
            self._sort()
            if len(self.nodes) > 1 and not self._measure():
                raise InputError("x spans a range too wide or too narrow for double precision")

    def __setstate__(self, state: dict[str, object]) -> None:
        """Stored Dask graphs hold the steps alone."""
        vars(self).update(state)
        self._set_steps(self.steps)

    def _sort(self) -> None:
        sorting = self.given.argsort(kind="stable")
        ordered, fresh = self.given[sorting], np.ones(len(sorting), bool)
        np.not_equal(ordered[1:], ordered[:-1], out=fresh[1:])
        if len(sorting) > 1:
            self._sorting, self._firsts = sorting, fresh.nonzero()[0]
            self.nodes, self.index = ordered[self._firsts], np.empty(len(sorting), np.intp)
            self.index[sorting] = fresh.cumsum() - 1

    def _set_steps(self, steps: Array | None) -> None:
        self._padded = None if steps is None else np.concatenate((_PAD, steps, _PAD))
        self.steps = None if self._padded is None else self._padded[MAX_ORDER:-MAX_ORDER]

    def _measure(self) -> bool:
        """Find the steps, if the nodes are known and increase."""
        ticks, (precision, day) = _ticks(self.nodes), _traits(self.nodes.dtype)
        if len(ticks) < 2 or (self.timed and ticks[0] == NO_TIME):
            return False
        padded = np.empty(len(ticks) + 2 * MAX_ORDER - 1)
        mean, uneven, self._crowded, brief = measure_series(ticks, precision, 25.0 * day, padded)
        if not 0 < mean < math.inf:
            return False
        if day and not brief:
            months, offsets = np.empty((2, len(ticks)), np.int64)
            if count_months(ticks, day, months, offsets) <= MONTH_JITTER * day:
                counted = np.empty(len(padded))
                _, skips, crowded, _ = measure_series(months, 0.0, 0.0, counted)
                if uneven or not skips:
                    offsets.sort()
                    unit = np.datetime_data(self.nodes.dtype)[0]
                    self._shift = np.timedelta64(int(offsets[len(ticks) // 2]), unit)  # type: ignore[call-overload]
                    padded, uneven, self._crowded = counted, skips, crowded
        if uneven:
            self._padded, self.steps = padded, padded[MAX_ORDER:-MAX_ORDER]
        return True

    @classmethod
    def read(cls, x: object, n: int, settled: bool = True) -> "Positions":
        """From the caller's `x`, for n points."""
        given, clock = first_reading(x)
        if given.shape != (n,):
            raise InputError(
                f"x must have one position for each of the {n} points along the axis, "
                f"but its shape is {given.shape}"
            )
        if settled:
            return cls(given.copy(), None, clock)
        return cls.unsettled(known(given).copy(), clock)

    @classmethod
    def read_each(cls, x: object, shape: tuple[int, ...]) -> "Positions":
        """Those of each series of a batch, which may be NaN or NaT where it has no point.

        A Dask array stays as it is.
        """
        held: Any = x.data if is_a(x, "xarray", "DataArray") else x  # type: ignore[attr-defined]
        given, clock = (held, NO_CLOCK) if is_dask(held) else first_reading(x)
        if given.shape != shape:
            raise InputError(
                f"x has the shape {given.shape}, but needs that of y, {shape}, or one position for "
                "each point along the axis"
            )
        return cls.unsettled(given.copy(), clock)

    @classmethod
    def unsettled(cls, given: Array, clock: Clock) -> "Positions":
        """Those of several series, not sorted or spaced: only `given` and `among` serve."""
        result = cls(np.zeros(1, given.dtype), (None, None), clock)
        result.given = given
        return result

    def among(self, rows: Array) -> "Positions":
        """Those of some of the points, as a series of their own."""
        given = self.given[..., rows]
        if given.ndim > 1:
            return Positions.unsettled(given, self.clock)
        return Positions(given, None, self.clock)

    def spaced(self, spacing: object) -> "Positions":
        """With steps in another unit: a number, a timedelta or "median"."""
        steps = np.ones(len(self.nodes) - 1) if self.steps is None else self.steps
        spacing = read_spacing(spacing)
        unit = spacing_length(spacing, self.timed)
        if not len(steps):
            return self
        result = object.__new__(Positions)
        vars(result).update(vars(self))
        if self._shift is not None and unit is not None and not is_in_months(spacing):
            result._shift = None  # a month is no whole number of days
            vars(result).pop("_node_places", None)
            result._set_steps(difference(self.nodes[1:], self.nodes[:-1]) / unit)
            return result
        steps = steps * (1.0 / self.median_step() if unit is None else self.unit() / unit)
        even = abs(steps[0] - 1.0) < 1e-12 and np.abs(steps - 1.0).max() < 1e-12
        result._set_steps(None if even else steps)
        return result

    def in_order(self) -> "tuple[Positions, Integers | None]":
        """Those of the same points once they are sorted, and what sorts them."""
        if self.index is None:
            return self, None
        return self.moved(self.given[self._sorting]), self._sorting

    def moved(self, given: Array) -> "Positions":
        """Other positions with the same steps."""
        return Positions(given, (self.steps, self._shift), self.clock)

    @property
    def in_months(self) -> bool:
        return self._shift is not None

    def is_even(self) -> bool:
        return self.steps is None or bool(np.ptp(self.steps) <= 1e-9 * self.steps[0])

    def has_outages(self) -> bool:
        """Whether the mean step is over twice the median."""
        return self._crowded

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
        if self.steps is None:
            return 1.0
        middle = (len(self.steps) - 1) // 2, len(self.steps) // 2
        ranked = self.steps.copy()
        ranked.partition(middle)
        return 0.5 * (ranked.item(middle[0]) + ranked.item(middle[1]))

    def unit(self) -> float:
        """The length of a unit step, in the unit of x; for times, in seconds."""
        ends = self.nodes[:: max(len(self.nodes) - 1, 1)]
        first, last = map(_ticks(ends).item, (0, -1))
        span = (last - first) * tick_length(ends.dtype)
        total = len(self.nodes) - 1 if self.steps is None else float(self.steps.sum())
        return (round(span / MONTH) * MONTH if self.in_months else span) / max(total, 1e-300)

    def padded_steps(self, order: int) -> Array | None:
        """The steps as the kernels take them."""
        padded, spare = self._padded, MAX_ORDER - order
        return None if padded is None else padded[spare : len(padded) - spare]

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
        nodes = self.nodes
        if nodes.dtype == _DOUBLE:
            return nodes
        if nodes.dtype.kind in "iM" and self._shift is None:
            ticks = _ticks(nodes)
            if ticks.item(-1) - (first := ticks.item(0)) < 2**62:  # so nothing overflows
                return _in_seconds(ticks - first, nodes.dtype)
        return self.places(nodes)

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
        return merge_runs(y, weights, self._firsts)

    def at_nodes(self, array: Array) -> Array:
        """From a value for each of the caller's points to one for each node."""
        return array if self.index is None else array[..., self._sorting[self._firsts]]

    def least_at_nodes(self, array: Array) -> Array:
        """The same, where the points of a node may differ."""
        if self.index is None:
            return array
        return np.minimum.reduceat(array[..., self._sorting], self._firsts, -1)

    def spread(self, array: Array) -> Array:
        """The reverse of `at_nodes`."""
        return array if self.index is None else array[..., self.index]


def spaced(positions: Positions | None, spacing: object, n: int) -> Positions | None:
    """The positions of n points, with steps in the unit that `spacing` asks for."""
    if spacing is None:
        return positions
    found = (positions or Positions(np.arange(float(n)))).spaced(spacing)
    return None if positions is None and found.steps is None else found


def restored_positions(saved: Saved | None) -> Positions | None:
    if saved is None:
        return None
    return Positions(
        saved["given"], (saved["steps"], saved["shift"]), Clock(*saved.get("clock", ()))
    )
