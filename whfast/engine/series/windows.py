"""One long series with weights, gaps or uneven steps, as overlapping windows in the vector lanes.

Each window is smoothed alone, and its middle is kept. Both windows at a seam satisfy the normal
equations there, so their difference solves a homogeneous recurrence of order 2 p. If it vanishes
at 2 p points of every seam, the joined result is the solution of the whole. That is checked, and
a run of windows that fails is done again by the full recursion, widened until it fits.
"""

from collections.abc import Iterator

import numpy as np

from whfast.codegen import LANES
from whfast.engine.memory import NO_GRID, is_direct, spans
from whfast.engine.planning import Plan, longest_plain_gap
from whfast.engine.prescan import prescan_series
from whfast.engine.problem import Problem
from whfast.engine.scratch import Lanes
from whfast.engine.series.sequential import sweep
from whfast.engine.series.truncated import put
from whfast.engine.threads import Runner
from whfast.engine.thresholds import MOST_TORN
from whfast.hints import Array
from whfast.kernels.smoother.prescan import Prescan

_SEAM_TOLERANCE = 1e-12
_PIECE = 1 << 17


class _Windows:
    """Part k of the result is edges[k]:edges[k + 1]. The first and last parts have no window."""

    def __init__(
        self,
        problem: Problem,
        lam: float,
        totals: Prescan[float],
        out: Array,
        variances: bool,
        halo: int,
        segment: int,
        probes: Array,
    ) -> None:
        self.problem, self.lam, self.totals = problem, lam, totals
        self.out, self.variances = out, variances
        self.halo, self.segment, self.probes = halo, segment, probes
        self.count = (problem.n - 2 * halo) // segment
        self.edges = np.r_[0, halo + segment * np.arange(self.count + 1), problem.n]
        # Each part's own results at the probes of its left seam and of its right one.
        self.sides = np.full((self.count + 2, 2, len(probes)), np.nan)
        self.failed = np.ones(self.count + 2, bool)
        self.least_scale = 0.0  # values far below the largest need not agree to their last digits

    def smooth(self, runner: Runner) -> None:
        """Do every window, and mark those that need to be done again."""
        problem, halo, segment, totals = self.problem, self.halo, self.segment, self.totals
        marks = np.r_[halo + self.probes, halo + segment + self.probes]
        limit = float(longest_plain_gap(problem.order, problem.n, totals, self.lam))
        gaps, lam = bool(limit < problem.n), (np.array([self.lam]), 0, 0)

        def work(queue: Iterator[tuple[int, int]]) -> None:
            lanes = Lanes(problem, segment + 2 * halo)
            for first, last in queue:
                start, stop = first * segment, last * segment
                arrays = problem.read(start, stop + 2 * halo)
                grids = (
                    *((a, segment, 1) if isinstance(a, np.ndarray) else NO_GRID for a in arrays),
                    lam,
                )
                place = self.out[start + halo : stop + halo]
                results = place if is_direct(place) else np.empty(len(place))
                report = lanes.smooth(
                    grids,
                    last - first,
                    (results, segment, 1),
                    self.variances,
                    gaps,
                    totals=totals,
                    skip=halo,
                    marks=marks,
                )
                if results is not place:
                    with np.errstate(over="ignore"):  # a window in a gap, to be done again
                        place[:] = results
                self.sides[first + 1 : last + 1] = report.marked.reshape(last - first, 2, -1)
                self.failed[first + 1 : last + 1] = report.gaps > min(limit, halo)
                runner.advance(stop - start)

        runner.stage("smoothing", self.count * segment)
        runner.share(work, spans(0, self.count, LANES * max(1, round(_PIECE / LANES / segment))))
        if problem.steps is not None:
            jumps = np.flatnonzero(problem.steps > limit * problem.usual_step()) - problem.order
            self.failed[np.searchsorted(self.edges[1:-1], jumps)] = True
        largest = np.abs(self.sides[~self.failed]).max(initial=0.0)
        self.least_scale = 0.01 * min(largest, totals.peak)
        mismatched = ~self._agree(self.sides[1:-2, 1], self.sides[2:-1, 0])
        self.failed[1:-2] |= mismatched
        self.failed[2:-1] |= mismatched

    def _agree(self, a: Array, b: Array) -> Array:
        scale = np.abs(a).max(axis=-1)
        if not self.variances:
            scale = np.clip(scale, self.least_scale, self.totals.peak)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.abs(a - b).max(axis=-1) <= _SEAM_TOLERANCE * scale)

    def _redo(self, first: int, last: int, margin: int, runner: Runner) -> tuple[bool, bool]:
        """Do parts first..last as one, and tell whether each side now fits its neighbour."""
        keep = int(self.edges[first]), int(self.edges[last + 1])
        origin = max(keep[0] - margin, 0)
        part = self.problem.part(origin, min(keep[1] + margin, self.problem.n))
        totals = prescan_series(part, runner)
        places = np.add.outer(keep, self.probes) - origin
        found = np.full(places.shape, np.nan)
        if totals.observed >= part.order:
            for start, tile in sweep(part, self.lam, totals, self.variances, runner):
                put(self.out, origin + start, tile, keep)
                here = (places >= start) & (places < start + len(tile))
                found[here] = tile[places[here] - start]
        self.sides[first, 0], self.sides[last, 1] = found
        return (
            first == 0 or bool(self._agree(found[0], self.sides[first - 1, 1])),
            last > self.count or bool(self._agree(found[1], self.sides[last + 1, 0])),
        )

    def mend(self, runner: Runner) -> None:
        """Do the ends, and every run of failed windows."""
        runs: list[tuple[int, int]] = []
        for first in np.flatnonzero(self.failed).tolist():
            if runs and first <= runs[-1][1]:
                continue
            last, margin = first, self.halo
            while True:
                while last <= self.count and self.failed[last + 1]:
                    last += 1
                while runs and runs[-1][1] >= first:
                    first = min(first, runs.pop()[0])
                left, right = self._redo(first, last, margin, runner)
                if left and right:
                    break
                margin *= 3
                reach = max(margin // self.segment, (last - first) // 2, 1)
                first = first if left else max(first - reach, 0)
                last = last if right else min(last + reach, self.count + 1)
            runs.append((first, last))


def solve_windows(
    problem: Problem,
    lam: float,
    totals: Prescan[float],
    out: Array,
    variances: bool,
    way: Plan,
    runner: Runner,
) -> bool:
    """Fill `out`, which does not overlap the problem; or return False if the halo is too short."""
    probes = np.arange(-problem.order, problem.order) * way.spacing
    windows = _Windows(problem, lam, totals, out, variances, way.halo, way.segment, probes)
    windows.smooth(runner)
    if windows.failed[1:-1].mean() >= MOST_TORN:
        return False
    windows.mend(runner.inner())
    return True
