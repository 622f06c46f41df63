"""Weinert's truncated smoother (2007, section 4) for a complete series with equal weights.

The steady-state filter does the body of the series, and the full recursion does the two ends.
lam is relative to the weight here.
"""

import math
from collections.abc import Iterator

import numpy as np

from whfast import poles
from whfast.inputs import Array
from whfast.kernels.lanes import BLOCK
from whfast.kernels.steady import steady_filter
from whfast.kernels.survey import Survey
from whfast.kernels.symbols import LANES
from whfast.smoothing.exact import sweep
from whfast.smoothing.memory import doubles, is_direct, spans
from whfast.smoothing.problem import Problem, is_uniform, survey_series
from whfast.smoothing.threads import Runner

FULL_DIGITS = 15
# The filter does not scale y, so the largest value must lie in this range.
SAFE_RANGE = (1e-250, 1e250)

# A pole nearer to 1 than this is itself rounded too coarsely for the accuracy promise.
_LEAST_POLE_GAP = 3e-5
_SEGMENT = 1024
_DIRECT_PIECE = 1 << 19
_BUFFERED_PIECE = 1 << 16
_LONGEST_BUFFERED_HALO = 1 << 12


def halo_length(lam: float, order: int, digits: float) -> int:
    """The distance, in whole blocks, at which a point's influence falls below `digits` digits."""
    return -(-2 * poles.settling_length(lam, order, digits) // BLOCK) * BLOCK


def has_steady_state(lam: float, order: int) -> bool:
    """Whether the filter is accurate at this lam."""
    return 1e-30 < lam < math.inf and abs(poles.pole_gaps(lam, order)[0]) > _LEAST_POLE_GAP


def plan_halo(n: int, lam: float, order: int, digits: int | None, halos: int) -> int:
    """The halo; zero if the series is not `halos` of them long, or there is no steady state."""
    if not has_steady_state(lam, order):
        return 0
    halo = halo_length(lam, order, FULL_DIGITS if digits is None else digits + 1)
    return halo if n >= halos * halo + LANES * BLOCK else 0


def _body(n: int, halo: int, piece: int) -> list[tuple[int, int, int]]:
    """(start, stop, segment) for each call of the filter."""
    # A segment that is not a multiple of the page size keeps the lanes in different cache sets.
    segment = -(-min(max(_SEGMENT, 4 * halo), 1 << 19) // 512) * 512 + BLOCK
    group = LANES * segment
    whole = halo + (n - 2 * halo) // group * group
    calls = [(a, b, segment) for a, b in spans(halo, whole, max(1, piece // group) * group)]
    short = (n - halo - whole) // (LANES * BLOCK) * BLOCK
    return [*calls, (whole, whole + LANES * short, short)] if short else calls


def solve_steady(
    y: Array, lam: float, order: int, halo: int, out: Array, in_place: bool, runner: Runner
) -> float | None:
    """Smooth `y` into `out`, and return a sample of the largest result.

    That is infinite if a value is not finite, and `out` is then unfinished. None means that
    nothing was done, because the buffers for this halo would be too large.
    """
    direct = is_direct(y) and is_direct(out) and not in_place
    if not direct and halo > _LONGEST_BUFFERED_HALO:
        return None
    calls = _body(len(y), halo, _DIRECT_PIECE if direct else _BUFFERED_PIECE)
    end, alone = calls[-1][1], runner.inner()
    ends = []
    for origin, stop, keep in ((0, 2 * halo, (0, halo)), (end - halo, len(y), (end, len(y)))):
        part = Problem(y[origin:stop].copy() if in_place else y[origin:stop], None, None, order)
        ends.append((part, survey_series(part, alone), origin, keep))
        if not is_uniform(part, ends[-1][1]):
            return math.inf
    sections, peaks = poles.sections(lam, order), [0.0]

    def work(queue: Iterator[tuple[int, int, int]]) -> None:
        peak, waiting = np.zeros((1, LANES)), (0, out[:0])
        for start, stop, segment in queue:
            values = out[start:stop] if direct else np.empty(stop - start)
            steady_filter(
                sections, doubles(y[start - halo : stop + halo]), values, segment, halo, peak
            )
            if peak.max() == math.inf or math.inf in peaks:
                break
            if not direct:
                # One piece late, so that in place the next piece has read its halo.
                put(out, *waiting)
                waiting = start, values
            runner.advance(stop - start)
        put(out, *waiting)
        peaks.append(float(peak.max()))

    runner.stage("smoothing", end - halo)
    if in_place or len(y) < _DIRECT_PIECE:
        work(iter(calls))
    else:
        runner.share(work, calls)
    if math.inf not in peaks:
        for part, totals, origin, keep in ends:
            for start, tile in sweep(part, lam, totals, False, alone):
                put(out, origin + start, tile, keep)
    return max(peaks)


def put(out: Array, start: int, tile: Array, keep: tuple[int, int] | None = None) -> None:
    """Write `tile` at `start`, or only its part within the range `keep`."""
    low, high = keep or (0, len(out))
    low, high = max(low, start), min(high, start + len(tile))
    if low < high:
        out[low:high] = tile[low - start : high - start]


def _end_leverages(
    lam: float, order: int, halo: int, runner: Runner
) -> Iterator[tuple[int, Array]]:
    """The leverages of the first halo / 2 points; later ones are the central weight (4.9)."""
    blank = Problem(np.broadcast_to(0.0, halo), None, None, order)
    totals = Survey(halo, halo, 1.0, 1.0, 0.0, 0.0)
    for start, tile in sweep(blank, lam, totals, True, runner.inner()):
        yield start, tile[: max(halo // 2 - start, 0)]


def steady_leverage(lam: float, order: int, halo: int, out: Array, runner: Runner) -> None:
    """Fill `out` with the diagonal of the hat matrix."""
    out[:] = poles.central_weight(lam, order)
    for start, tile in _end_leverages(lam, order, halo, runner):
        put(out, start, tile)
        put(out[::-1], start, tile)


def steady_edf(n: int, lam: float, order: int, halo: int, runner: Runner) -> float:
    """The trace of the hat matrix, in a time that does not grow with n (4.13)."""
    ends = sum(float(tile.sum()) for _, tile in _end_leverages(lam, order, halo, runner))
    return 2.0 * ends + (n - halo) * poles.central_weight(lam, order)
