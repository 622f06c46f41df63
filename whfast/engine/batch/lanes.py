"""Many series at once, one in each vector lane."""

from collections.abc import Iterator

import numpy as np

from whfast.codegen import LANES
from whfast.engine.batch.panels import PANEL_POINTS, Panel, panels_of
from whfast.engine.memory import NO_GRID, doubles, fits_grid, grid, spans, tiles
from whfast.engine.planning import Facts, Plan, is_safe, longest_plain_gap
from whfast.engine.prescan import checked, prescan_series, series_units
from whfast.engine.problem import Problem
from whfast.engine.scratch import NO_TABLE, Lanes
from whfast.engine.series.sequential import solve_exact
from whfast.engine.threads import Runner
from whfast.hints import Array
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.factored import apply_across, fill_table, table_size
from whfast.kernels.smoother.prescan import Prescan
from whfast.kernels.smoother.tiles import Grid

_ACROSS_POINTS = 1 << 22
_PAGE = 4096


def steps_grid(problem: Problem) -> Grid:
    """The steps, which all the series share."""
    return NO_GRID if problem.steps is None else (problem.steps, 0, 1)


def _shared_table(problem: Problem, lam: float) -> tuple[Array, float]:
    """The factor of a complete series, and its number of observed points."""
    n, first = problem.n, problem.pick((0,) * (problem.y.ndim - 1))
    totals = prescan_series(first._replace(y=np.zeros(n)), Runner(1))
    units, table = series_units(totals, lam), np.empty(table_size(n, problem.order))
    fill_table(ORDERS[problem.order], n, doubles(first.weights), problem.steps, units, table)
    return table, float(totals.observed)


def lie_side_by_side(y: Array, out: Array) -> bool:
    """Whether the series are neighbours in memory, and show no early sign of gaps."""
    if not all(fits_grid(a) and 8 in a.strides[:-1] and a.strides[-1] > 8 for a in (y, out)):
        return False
    return not np.isnan(y[..., y.shape[-1] // 2]).any()


def _claim_pages(out: Array, runner: Runner) -> None:
    """Have the system clear a new array now, a part in each thread.

    Where narrow blocks of series lie side by side, every thread would wait for every page.
    """
    side_by_side = out.strides[-1] > out.itemsize
    if out.base is None and out.size > PANEL_POINTS and side_by_side and runner.workers > 1:
        marks = out.ravel("K")[:: _PAGE // out.itemsize]

        def work(queue: Iterator[tuple[int, int]]) -> None:
            for start, stop in queue:
                marks[start:stop] = 0

        runner.share(work, spans(0, len(marks), 1024))


def _solve_across(problem: Problem, table: Array, out: Array) -> int:
    """Smooth whole groups of complete series that lie side by side. Returns how many series."""
    p, groups = problem.order, len(out) // LANES
    y, out = problem.y[: groups * LANES], out[: groups * LANES]
    if not (groups and y.strides[0] == out.strides[0] == 8):
        return 0
    (states,) = tiles(groups * (p + 1))
    states[:] = 0.0
    apply_across(ORDERS[p], table, problem.n, grid(y), problem.steps, grid(out), states)
    return len(y) * is_safe(states[p :: p + 1])


def solve_in_lanes(problem: Problem, facts: Facts, way: Plan, out: Array, runner: Runner) -> int:
    """Fill `out`, and count the series that are left NaN for want of points."""
    n, order, lam, empty = problem.n, problem.order, np.ravel(facts.lam), []
    variances = facts.goal == "variances"
    in_place = facts.options.in_place
    gaps = way.check_precision
    table = _shared_table(problem, lam[0]) if way.shared else NO_TABLE
    across, points = way.route == "across" and table[1] >= order, PANEL_POINTS
    if across:  # wide blocks write each page of `out` while it is still in the cache
        points = min(max(out.size // runner.workers + LANES * n, points), _ACROSS_POINTS)
    elif not in_place:
        _claim_pages(out, runner)

    def work(queue: Iterator[Panel]) -> None:
        lanes = Lanes(problem, n)
        for y, weights, place, numbers in queue:
            if across and (done := _solve_across(problem._replace(y=y), table[0], place)):
                runner.advance(done * n)
                if done == len(y):
                    continue
                y, place, numbers = y[done:], place[done:], numbers[done:]
                weights = None if weights is None else weights[done:]
            lams = lam[numbers[:, 0]]
            y = y.copy() if in_place and gaps else y
            results = place if fits_grid(place) else np.empty(place.shape)
            grids = (grid(y), grid(weights), steps_grid(problem), (lams, 1, 0))
            totals, longest, _ = lanes.smooth(
                grids, len(y), grid(results), variances, gaps, table=table
            )
            few = checked(totals).observed < order
            if gaps:
                limit = longest_plain_gap(order, n, totals, lams)
                for k in np.flatnonzero((np.maximum(longest, facts.longest_step) > limit) & ~few):
                    row = problem._replace(y=y, weights=weights).pick(int(k))
                    own = Prescan(*(total[k] for total in totals))
                    solve_exact(row, lams[k], own, results[k], variances, runner.inner())
            if few.any():
                results[few] = np.nan
                empty.append(np.count_nonzero(few))
            if results is not place:
                place[...] = results
            runner.advance(y.size)

    runner.share(work, panels_of(problem.y, problem.weights, out, points))
    return int(sum(empty))
