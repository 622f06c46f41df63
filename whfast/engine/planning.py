"""From the facts of a problem to the plan for it. Nothing here touches the data.

>>> plan(Facts("values", n=1000, order=2, lam=1600.0)).route
'short'
>>> plan(Facts("values", n=10**6, order=2, lam=1600.0))
Plan(route='steady', halo=312, segment=0, spacing=0, shared=False, check_precision=False)
"""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from whfast.codegen import BLOCK, LANES, also_compiled
from whfast.engine import poles, thresholds
from whfast.engine.series.short import gap_limit
from whfast.errors import InputError
from whfast.hints import Array, PerSeries
from whfast.kernels.smoother.prescan import Prescan
from whfast.kernels.smoother.series.partitioned import SHORTEST_PARTITIONED
from whfast.kinds import Method

Goal: TypeAlias = Literal["values", "variances", "ragged", "envelope", "stream", "lag", "chunks"]
Route: TypeAlias = Literal[
    "prescan",  # total the data, and plan again
    "short",  # one compiled call, partitioned if it can be
    "steady",  # the steady-state filter, with the full recursion at the ends
    "partitioned",  # exactly, into segments in the lanes
    "ldl",
    "wrapped",  # a period between halos of itself, as an ordinary series
    "periodic",  # Givens rotations on a band of twice the width
    "windows",  # overlapping windows of one series, in the lanes
    "sweep",  # the state-space smoother, from end to end
    "lanes",  # a series in each lane
    "across",  # the same, read in place from series that lie side by side
    "each",  # one series, or one Dask task, at a time
]


class Options(NamedTuple):
    """How to solve. `in_place` means that `out` is y, and `on_disk` that either is a memmap."""

    method: Method = "auto"
    digits: int | None = None
    in_place: bool = False
    on_disk: bool = False


AUTO = Options()


class Facts(NamedTuple):
    """What a plan depends on."""

    goal: Goal
    n: int  # for a stream, the length of its blocks if that is fixed already, else 0
    order: int
    lam: PerSeries
    options: Options = AUTO
    batch: bool = False
    weights: Literal["none", "shared", "own"] = "none"
    longest_step: float = 0.0  # in usual steps; zero on an even grid
    growth: bool = False
    totals: Prescan[PerSeries] | None = None  # None until the data have been prescanned
    direct: bool = True  # whether a kernel can read and write the arrays where they lie
    chunk: int = 0  # the longest of a Dask array's chunks
    declined: tuple[Route, ...] = ()  # routes that were tried, and found that they did not apply
    periodic: bool = False
    varying: bool = False  # whether there are penalty weights, which only the sweep takes

    @property
    def even(self) -> bool:
        return not (self.longest_step or self.growth or self.periodic or self.varying)

    @property
    def uniform(self) -> bool:
        """Whether a single series is known to be even and complete, with equal weights."""
        totals = self.totals
        if totals is None or not self.even:
            return False
        return bool(totals.observed == self.n and totals.lightest == totals.heaviest)


class Plan(NamedTuple):
    """A route, and its measurements."""

    route: Route
    halo: int = 0  # the points that a piece needs on each side
    segment: int = 0  # the points that a window keeps
    spacing: int = 0  # between the points at which windows are compared
    shared: bool = False  # whether one factor serves every complete series
    check_precision: bool = False  # whether a gap may be too long for doubles


def plan(facts: Facts) -> Plan:
    """The fastest way that keeps the accuracy promise, or the way that `method` asks for."""
    if facts.goal in ("values", "variances"):
        if facts.periodic:
            return _for_a_period(facts)
        return _for_a_batch(facts) if facts.batch else _for_a_series(facts)
    return _OTHER_GOALS[facts.goal](facts)


def is_short(n: int, method: Method) -> bool:
    """Whether one compiled call is tried first. That needs no more facts, for it finds its own."""
    return n <= thresholds.LONGEST_SHORT and method in ("auto", "state_space")


def are_few(rows: int, n: int, order: int, variances: bool = False) -> bool:
    """Whether the series of a batch are too few to pay for setting the lanes up."""
    if variances or not can_partition(n, order):
        return rows < thresholds.FEWEST_SWEPT_ROWS
    return rows < thresholds.FEWEST_PARTITIONED_ROWS * (1 + min(n, 2000) / 1000)


def fits_lanes(n: int) -> bool:
    """Whether series of this length are taken side by side."""
    return n <= thresholds.LONGEST_ROW


def longest_plain_gap(order: int, n: int, totals: Prescan[PerSeries], lam: PerSeries) -> Array:
    """The longest gap that doubles can bridge in each series; -1 if they fall short anyway."""
    with np.errstate(all="ignore"):
        relative = np.fmin(np.divide(lam, totals.weight), 1e250)
        return np.asarray(gap_limit(order, n, totals.observed, relative))


def is_safe(peak: PerSeries) -> bool:
    """Whether a recursion that does not scale y keeps its digits at these largest values."""
    low, high = thresholds.SAFE_RANGE
    safe = ((peak > low) & (peak < high)) | (peak == 0)
    return bool(safe.all() if isinstance(safe, np.ndarray) else safe)


@also_compiled
def _has_steady_state(lam: float, order: int) -> bool:
    return 1e-30 < lam < math.inf and abs(poles.pole_gap(lam, order, 0)) > thresholds.LEAST_POLE_GAP


@also_compiled
def _halo(lam: float, order: int, digits: float) -> int:
    """The distance, in whole blocks, at which a point's influence falls below `digits` digits."""
    return -(-2 * poles.transient_length(lam, order, digits) // BLOCK) * BLOCK


@also_compiled
def full_halo(n: int, lam: float, order: int) -> int:
    """That of `_steady` for the automatic method, in compiled code; 0 if the route does not pay."""
    halo = _halo(lam, order, thresholds.FULL_DIGITS) if _has_steady_state(lam, order) else 0
    return halo if n >= thresholds.HALOS_TO_PAY * halo + LANES * BLOCK else 0


def _steady(facts: Facts, lam: float) -> Plan | None:
    """Weinert's truncated smoother, for a lam that is relative to the weight."""
    method, digits = facts.options[:2]
    wanted = method == "steady" or (method == "auto" and facts.n > thresholds.LONGEST_SHORT)
    if not (wanted and _has_steady_state(lam, facts.order)):
        return None
    halo = _halo(lam, facts.order, thresholds.FULL_DIGITS if digits is None else digits + 1)
    pays = facts.n >= (2 if method == "steady" else thresholds.HALOS_TO_PAY) * halo + LANES * BLOCK
    fits = facts.direct or facts.goal == "variances" or halo <= thresholds.LONGEST_BUFFERED_HALO
    return Plan("steady", halo) if pays and fits else None


def _windows(facts: Facts, lam: float) -> Plan | None:
    """Windows, for a lam that is relative to the mean weight; wider each time that they fail."""
    n, p = facts.n, facts.order
    if not _has_steady_state(lam, p):
        return None
    # The probes span the smoother's width; closer ones would not pin the difference down.
    spacing = max(1, round(0.5 / poles.decay_rate(lam, p) / p))
    halo = _halo(lam, p, thresholds.FULL_DIGITS) + -(-p * spacing // BLOCK) * BLOCK + BLOCK
    halo *= 3 ** facts.declined.count("windows")
    cells = thresholds.WINDOW_CELLS
    if not facts.options.on_disk:
        cells = max(4 * cells, int(n * thresholds.WINDOW_SHARE))
    room = min(cells // (p + 4) - 2 * halo, (n - 2 * halo) // LANES)
    wanted = min(max(thresholds.WINDOW, 4 * halo), room)
    segment = (wanted - BLOCK) // (2 * BLOCK) * 2 * BLOCK + BLOCK  # an odd number of cache lines
    return Plan("windows", halo, segment, spacing) if segment >= max(halo // 2, BLOCK) else None


def can_partition(n: int, order: int) -> bool:
    return n >= SHORTEST_PARTITIONED and order <= thresholds.LAST_PARTITIONED_ORDER


def _optimistic(facts: Facts) -> Plan | None:
    """A route to the values that checks the data as it goes, and declines if it must."""
    (method, _, in_place, on_disk), n, declined = facts.options, facts.n, facts.declined
    # The filter finds a fault only by writing, so a half-written `out` must lose nothing.
    plain = facts.even and facts.weights == "none" and not (in_place or on_disk or declined)
    if steady := plain and _steady(facts, float(facts.lam)):
        return steady
    if "short" in declined or "partitioned" in declined:
        return None
    if is_short(n, method):
        return None if facts.growth else Plan("short")
    if method != "auto":
        return None
    too_long = on_disk and n > thresholds.LONGEST_PARTITIONED_ON_DISK
    return (
        Plan("partitioned")
        if can_partition(n, facts.order) and not (facts.growth or too_long)
        else None
    )


def _for_a_series(facts: Facts) -> Plan:
    (method, _, in_place, _), totals, lam = facts.options, facts.totals, float(facts.lam)
    if facts.varying:
        return Plan("prescan" if totals is None else "sweep")
    values, short = facts.goal == "values", facts.n <= thresholds.LONGEST_SHORT
    if totals is None:
        return (values and _optimistic(facts)) or Plan("prescan")
    if facts.uniform:
        if (not values or is_safe(totals.peak)) and (
            steady := _steady(facts, lam / float(totals.heaviest))
        ):
            return steady
    elif method == "steady":
        raise InputError(
            "method='steady' needs equal weights, no missing values and even spacing; "
            "use method='auto'"
        )
    if method == "ldl":
        return Plan("ldl")
    cut = method == "auto" and not (short or in_place)
    return (cut and _windows(facts, lam * facts.n / float(totals.weight))) or Plan("sweep")


def _for_a_period(facts: Facts) -> Plan:
    """lam is the largest, relative to the mean weight and step. A second halo is wider.

    A variance also holds the covariances with the point's own copies, unless they are out of reach.
    """
    lam, p, tried = float(facts.lam), facts.order, facts.declined.count("wrapped")
    if tried < 2 and _has_steady_state(lam, p):
        reach = p * max(1, round(0.5 / poles.decay_rate(lam, p) / p))
        halo = (_halo(lam, p, thresholds.FULL_DIGITS) + reach) * 3**tried
        if halo <= (thresholds.MOST_TURNS * facts.n + 2000 if facts.goal == "values" else facts.n):
            return Plan("wrapped", halo, 0, reach)
    return Plan("periodic")


def _for_a_batch(facts: Facts) -> Plan:
    n, order, jump = facts.n, facts.order, facts.longest_step
    if facts.varying or not (fits_lanes(n) and facts.options.method in ("auto", "state_space")):
        return Plan("each")
    alike = facts.weights != "own" and np.min(facts.lam) == np.max(facts.lam)
    shared = bool(alike and facts.goal == "values" and not facts.growth)
    check_precision = bool(gap_limit(order, n, order, 0.0) < max(n, jump))
    # "across" measures no gaps.
    unchecked = not (check_precision and (jump or facts.weights != "none"))
    return Plan(
        "across" if shared and unchecked and facts.direct else "lanes",
        0,
        0,
        0,
        shared,
        check_precision,
    )


def reaches_steady_state(n: int, totals: Prescan[float], even: bool) -> bool:
    """Whether to score a series with a factor that stops changing."""
    uniform = even and totals.observed == n and totals.lightest == totals.heaviest
    return uniform and n > thresholds.SHORTEST_STEADY_SCORED


def transient_points(lams: list[float], weight: float, order: int, n: int) -> Array:
    """Where that factor has converged, for each group of LANES trials."""
    most = min(n / 10, 0.9 / thresholds.LEAST_POLE_GAP) ** (2 * order)
    points = []
    for k in range(0, len(lams), LANES):
        lam, length = max(lams[k : k + LANES]) / weight, n
        if 1e-30 < lam < most:
            length = order + poles.transient_length(lam, order, thresholds.FULL_DIGITS + 1)
        points.append(length if length < n else n)
    return np.array(points)


def _for_ragged_series(facts: Facts) -> Plan:
    """Series of many lengths, of which n is the longest. In the lanes they are padded with gaps."""
    plain = facts.options.method == "auto" and not facts.periodic and np.min(facts.lam) > 0
    return Plan("lanes" if plain and fits_lanes(facts.n) else "each")


def _for_envelopes(facts: Facts) -> Plan:
    """The kernel that iterates in the lanes has only plain doubles."""
    n, totals = facts.n, facts.totals
    many = np.size(facts.lam) >= LANES // 2
    if many and facts.even and fits_lanes(n) and facts.options.method != "ldl":
        assert totals is not None
        missing = n - totals.observed
        if not np.count_nonzero(missing) or np.all(
            missing <= longest_plain_gap(facts.order, n, totals, facts.lam)
        ):
            return Plan("lanes")
    return Plan("each")


def _for_a_stream(facts: Facts) -> Plan:
    """The halo has a margin for later points of any weight: see the kernels of `adaptive_lag`."""
    lam, block = float(facts.lam), facts.n or thresholds.LONGEST_BLOCK
    if not facts.n and lam < math.inf:
        digits = (facts.options.digits or 0) + 0.5 + 0.5 * math.log10(max(lam, 1.0))
        block = min(_halo(max(lam, 1e-30), facts.order, digits), block)
        block |= BLOCK  # an odd number of cache lines, for the lanes
    steady = block <= thresholds.LONGEST_STEADY_BLOCK and _has_steady_state(lam, facts.order)
    return Plan("steady" if steady else "sweep", block)


def _for_a_lag(facts: Facts) -> Plan:
    return Plan("sweep", check_precision=facts.order >= thresholds.FIRST_DOUBLE_DOUBLE_ORDER)


def _for_chunks(facts: Facts) -> Plan:
    """For a Dask array; lam is the largest, relative to the mean weight if that is known."""
    lam = float(facts.lam)
    if facts.chunk < facts.n > thresholds.LONGEST_JOINED and 0 < lam < 1e250:
        lam = max(lam, 1.0)
        halo = _halo(lam, facts.order, thresholds.FULL_DIGITS + 0.5 * math.log10(lam))
        depth = max(4 * halo, facts.chunk // 8)  # generous, for gaps and light weights
        if 4 * depth < facts.n:
            return Plan("windows", depth)
    return Plan("each")


_OTHER_GOALS = {
    "ragged": _for_ragged_series,
    "envelope": _for_envelopes,
    "stream": _for_a_stream,
    "lag": _for_a_lag,
    "chunks": _for_chunks,
}
