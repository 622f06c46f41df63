"""Weinert's truncated smoother (2007, section 4) for a series with equal weights.

The steady-state filter does the body of the series, and the full recursion does the two ends and
the neighbourhood of any gap. lam is relative to the weight here.
"""

import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from whfast.codegen import BLOCK, LANES, also_compiled
from whfast.engine import poles
from whfast.engine.memory import doubles, is_direct, spans
from whfast.engine.planning import is_safe
from whfast.engine.problem import Problem
from whfast.engine.series.sequential import sweep
from whfast.engine.threads import Runner
from whfast.hints import Array
from whfast.kernels.smoother.prescan import Prescan
from whfast.kernels.smoother.series.steady_state import steady_filter

Gaps = Literal["none", "refused", "allowed"]
Stretches = list[tuple[int, int]]
Finish = Callable[[Array, float, Array], None]  # takes y, lam and out

_CALL_COST = 8000  # in points of the partitioned smoother
_SEGMENT = 1024
_DIRECT_PIECE = 1 << 19
_BUFFERED_PIECE = 1 << 16


@also_compiled
def steady_segment(halo: int) -> int:
    """A length that is not a multiple of the page size keeps the lanes in different cache sets."""
    return -(-min(max(_SEGMENT, 4 * halo), 1 << 19) // 512) * 512 + BLOCK


def _body(n: int, halo: int, piece: int) -> list[tuple[int, int, int]]:
    """(start, stop, segment) for each call of the filter."""
    segment = steady_segment(halo)
    group = LANES * segment
    whole = halo + (n - 2 * halo) // group * group
    calls = [(a, b, segment) for a, b in spans(halo, whole, max(1, piece // group) * group)]
    short = (n - halo - whole) // (LANES * BLOCK) * BLOCK
    return [*calls, (whole, whole + LANES * short, short)] if short else calls


def seems_complete(y: Array, halo: int) -> bool:
    """Whether either of two samples has no gap. If both have, few segments will be without."""
    size = 4 * halo + _SEGMENT
    return any(not np.isnan(y[at : at + size]).any() for at in (len(y) // 2, len(y) // 5))


def _filter(
    y: Array, lam: float, order: int, halo: int, out: Array, in_place: bool, runner: Runner
) -> tuple[Stretches, float]:
    """Do the body. Returns what is left, the ends included, and a sample of the largest result."""
    direct = is_direct(y) and is_direct(out) and not in_place
    calls = _body(len(y), halo, _DIRECT_PIECE if direct else _BUFFERED_PIECE)
    sections, peaks = poles.sections(lam, order), []
    left = [(0, halo), (calls[-1][1], len(y))]

    def work(queue: Iterator[tuple[int, int, int]]) -> None:
        peak, waiting = np.zeros((1, LANES)), (0, out[:0])
        for start, stop, segment in queue:
            values = out[start:stop] if direct else np.empty(stop - start)
            data = doubles(y[start - halo : stop + halo])
            if steady_filter(sections, data, values, segment, halo, peak):
                non_finite = np.flatnonzero(~np.isfinite(values[::segment])) * segment + start
                left.extend((at, at + segment) for at in non_finite.tolist())
            if not direct:
                # One piece late, so that in place the next piece has read its halo.
                put(out, *waiting)
                waiting = start, values
            runner.advance(stop - start)
        put(out, *waiting)
        peaks.extend(peak[0].tolist())

    runner.stage("smoothing", calls[-1][1] - halo)
    if in_place or len(y) < _DIRECT_PIECE:
        work(iter(calls))
    else:
        runner.share(work, calls)
    return sorted(left), max(peaks)


def _joined(stretches: Stretches) -> Stretches:
    runs = stretches[:1]
    for start, stop in stretches[1:]:
        if start == runs[-1][1]:
            start = runs.pop()[0]
        runs.append((start, stop))
    return runs


def solve_steady(
    y: Array,
    lam: float,
    order: int,
    halo: int,
    out: Array,
    finish: Finish,
    gaps: Gaps,
    in_place: bool,
    runner: Runner,
) -> str | None:
    """Smooth `y` into `out`, and name the method. None leaves `out` unfinished.

    `finish` is given each stretch that the filter cannot do, with a halo of complete data on either
    side: the ends and, if `gaps` are allowed, the segments that one has spoilt. "none" means that y
    is known to be complete and safe, as it must be in place.
    """
    n = len(y)
    ends = (y[: 2 * halo].copy(), y[-2 * halo - LANES * BLOCK :].copy()) if in_place else None
    left, peak = _filter(y, lam, order, halo, out, in_place, runner)
    runs, whole = _joined(left), len(left) == 2
    cost = sum(stop - start + _CALL_COST for start, stop in runs) - 2 * _CALL_COST
    if gaps != "none" and not (peak and is_safe(peak) and (whole or 2 * cost < n)):
        return None
    for start, stop in runs:
        low, high = max(start - halo, 0), min(stop + halo, n)
        data = y[low:high] if ends is None else ends[1][low - n :] if start else ends[0]
        if (not start or stop == n) and math.isnan(data.min()):
            whole = False
        before, after = out[low:start].copy(), out[stop:high].copy()
        if gaps == "refused" and not whole:
            return None
        finish(data, lam, out[low:high])
        out[low:start], out[stop:high] = before, after
    return "steady" if whole else "state_space"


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
    totals = Prescan(halo, halo, 1.0, 1.0, 0.0, 0.0)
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
