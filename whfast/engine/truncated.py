"""Weinert's truncated smoother (2007, section 4) for a complete series with equal weights.

The steady-state filter does the body of the series, and the full recursion does the two ends.
lam is relative to the weight here.
"""

import math
from collections.abc import Iterator

import numpy as np

from whfast.codegen import BLOCK, LANES
from whfast.engine import poles
from whfast.engine.exact import sweep
from whfast.engine.memory import doubles, is_direct, spans
from whfast.engine.problem import Problem
from whfast.engine.surveying import survey_series
from whfast.engine.threads import Runner
from whfast.hints import Array
from whfast.kernels.smoother.steady import steady_filter
from whfast.kernels.smoother.survey import Survey

_SEGMENT = 1024
_DIRECT_PIECE = 1 << 19
_BUFFERED_PIECE = 1 << 16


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
) -> float:
    """Smooth `y` into `out`, and return a sample of the largest result.

    That is infinite if a value is not finite, and `out` is then unfinished.
    """
    direct = is_direct(y) and is_direct(out) and not in_place
    calls = _body(len(y), halo, _DIRECT_PIECE if direct else _BUFFERED_PIECE)
    end, alone = calls[-1][1], runner.inner()
    ends = []
    for origin, stop, keep in ((0, 2 * halo, (0, halo)), (end - halo, len(y), (end, len(y)))):
        part = Problem(y[origin:stop].copy() if in_place else y[origin:stop], None, None, order)
        ends.append((part, survey_series(part, alone), origin, keep))
        if ends[-1][1].observed < part.n:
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
