"""Many series, along the last axis of arrays with any strides, without a copy of the whole."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from whfast.inputs import Array
from whfast.kernels.compiler import ORDERS
from whfast.kernels.factored import apply_across, fill_table, table_size
from whfast.kernels.short import longest_plain_gap
from whfast.kernels.survey import Survey, Units, choose_units
from whfast.kernels.symbols import LANES
from whfast.smoothing.exact import solve_exact
from whfast.smoothing.lanes import LONGEST_ROW, NO_TABLE, Lanes
from whfast.smoothing.memory import NO_GRID, doubles, fits_grid, grid, spans, tiles
from whfast.smoothing.problem import Problem, TooFewPointsError, checked, survey_series
from whfast.smoothing.single import Options, solve_series
from whfast.smoothing.threads import Runner
from whfast.smoothing.truncated import SAFE_RANGE

_BLOCK_POINTS = 1 << 19
_ACROSS_POINTS = 1 << 22
_WIDE_PANEL = 64
_PAGE = 4096


def _blocks(n: int, *arrays: Array | None, points: int = _BLOCK_POINTS) -> list[list[Any]]:
    """Cut arrays of one shape into matching matrices of rows, each followed by the rows' numbers.

    The rows run along the leading axis that is fastest in memory, with any others merged into it.
    """
    shape = arrays[0].shape[:-1]  # type: ignore[union-attr]
    numbers = np.arange(np.prod(shape, dtype=int)).reshape(*shape, 1)
    strides = arrays[0].strides  # type: ignore[union-attr]
    axes = sorted(range(len(shape)), key=lambda axis: -abs(strides[axis]))
    views = [a.transpose(*axes, -1) for a in arrays if a is not None]
    sizes = [1]
    for k, axis in enumerate(axes):
        if shape[axis] > 1:
            outer = next((j for j in reversed(range(k)) if shape[axes[j]] > 1), None)
            if outer is None or all(v.strides[outer] == v.strides[k] * shape[axis] for v in views):
                sizes[-1] *= shape[axis]
            else:
                sizes.append(shape[axis])
    along = len(sizes) - 1 if sizes[-1] >= _WIDE_PANEL else int(np.argmax(sizes))
    panels = [
        None if a is None else np.moveaxis(a.transpose(*axes, -1).reshape(*sizes, -1), along, -2)
        for a in (*arrays, numbers)
    ]
    rows = spans(0, sizes.pop(along), LANES * max(1, points // (LANES * n)))
    return [
        [None if panel is None else panel[index][start:stop] for panel in panels]
        for index in np.ndindex(*sizes)
        for start, stop in rows
    ]


def each_series(problem: Problem, task: Callable[[Any, Runner], None], runner: Runner) -> None:
    """Call `task` with the index of each series. Threads go across them, or within each if few."""
    indices = list(np.ndindex(problem.y.shape[:-1]))
    across = len(indices) >= runner.workers
    inner = runner.inner(1 if across else runner.workers)

    def work(queue: Iterator[Any]) -> None:
        for index in queue:
            task(index, inner)
            runner.advance(problem.n)

    if across:
        runner.share(work, indices)
    else:
        work(iter(indices))


def survey_batch(problem: Problem, runner: Runner) -> Survey:
    """The checked totals of each series, in flat arrays."""
    shape, n = problem.y.shape[:-1], problem.n
    found = np.empty((len(Survey._fields), np.prod(shape, dtype=int)))

    def one(index: Any, inner: Runner) -> None:
        found.reshape(-1, *shape)[:, *index] = survey_series(problem.pick(index), inner)

    def work(queue: Iterator[list[Any]]) -> None:
        lanes = Lanes(problem, n, trail=False)
        for y, weights, numbers in queue:
            found[:, numbers[:, 0]] = lanes.survey(grid(y), grid(weights), len(y))
            runner.advance(y.size)

    runner.stage("checking", problem.y.size)
    if n > LONGEST_ROW or not shape:
        each_series(problem, one, runner)
    else:
        runner.share(work, _blocks(n, problem.y, problem.weights))
    return checked(Survey(*found))


def steps_grid(problem: Problem) -> Any:
    """The steps, which all the series share."""
    return NO_GRID if problem.steps is None else (problem.steps, 0, 1)


def _shared_table(problem: Problem, lam: Array) -> tuple[Array, float]:
    """The factor, if one serves every complete series."""
    weights = problem.weights
    if (
        problem.growth
        or lam.min() != lam.max()
        or (weights is not None and any(weights.strides[:-1]))
    ):
        return NO_TABLE
    n, first = problem.n, problem.pick((0,) * (problem.y.ndim - 1))
    totals = survey_series(first._replace(y=np.zeros(n)), Runner(1))
    units = Units(*map(float, choose_units(totals, lam[0])))
    table = np.empty(table_size(n, problem.order))
    fill_table(ORDERS[problem.order], n, doubles(first.weights), problem.steps, units, table)
    return table, float(totals.observed)


def _lie_side_by_side(y: Array, out: Array) -> bool:
    """Whether the series are neighbours in memory, and show no early sign of gaps."""
    if not all(fits_grid(a) and 8 in a.strides[:-1] and a.strides[-1] > 8 for a in (y, out)):
        return False
    return not np.isnan(y[..., y.shape[-1] // 2]).any()


def _claim_pages(out: Array, runner: Runner) -> None:
    """Have the system clear a new array now, a part in each thread.

    Where narrow blocks of series lie side by side, every thread would wait for every page.
    """
    side_by_side = out.strides[-1] > out.itemsize
    if out.base is None and out.size > _BLOCK_POINTS and side_by_side and runner.workers > 1:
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
    peaks = states[p :: p + 1]
    return len(y) * bool((((peaks > SAFE_RANGE[0]) & (peaks < SAFE_RANGE[1])) | (peaks == 0)).all())


def _solve_in_lanes(
    problem: Problem, lam: Array, out: Array, in_place: bool, runner: Runner, variances: bool
) -> int:
    n, order, empty = problem.n, problem.order, []
    table = NO_TABLE if variances else _shared_table(problem, lam)
    jump = problem.longest_step()
    gaps = bool(longest_plain_gap(order, n, order, n, 0.0) < max(n, jump))
    plain = table[1] >= order and not (gaps and (jump or problem.weights is not None))
    across, points = plain and not in_place and _lie_side_by_side(problem.y, out), _BLOCK_POINTS
    if across:  # wide blocks write each page of `out` while it is still in the cache
        points = min(max(out.size // runner.workers + LANES * n, points), _ACROSS_POINTS)
    elif not in_place:
        _claim_pages(out, runner)

    def work(queue: Iterator[list[Any]]) -> None:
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
                limit = longest_plain_gap(order, n, totals.observed, totals.weight, lams)
                for k in np.flatnonzero((np.maximum(longest, jump) > limit) & ~few):
                    row = problem._replace(y=y, weights=weights).pick(k)
                    own = Survey(*(total[k] for total in totals))
                    solve_exact(row, lams[k], own, results[k], variances, runner.inner())
            if few.any():
                results[few] = np.nan
                empty.append(np.count_nonzero(few))
            if results is not place:
                place[...] = results
            runner.advance(y.size)

    runner.share(work, _blocks(n, problem.y, problem.weights, out, points=points))
    return int(sum(empty))


def solve(
    problem: Problem,
    lam: Any,
    out: Array,
    options: Options,
    runner: Runner,
    variances: bool = False,
) -> tuple[str, int]:
    """`solve_series` for one series or many. Also counts those left NaN for want of points."""
    if variances:  # below this, the variance in a gap would drown that of its neighbours
        heaviest = 1.0 if problem.weights is None else problem.weights.max(axis=-1).astype(float)
        lam = np.maximum(lam, 1e-20 * heaviest)
    if out.ndim == 1:
        return solve_series(problem, float(lam), out, options, runner, variances), 0
    if options.in_place or options.on_disk:
        survey_batch(problem, runner)
    lam = np.broadcast_to(np.where(np.isnan(lam), 1.0, lam), out.shape[:-1])
    runner.stage("smoothing", out.size)
    if problem.n <= LONGEST_ROW and options.method in ("auto", "state_space"):
        empty = _solve_in_lanes(problem, lam.ravel(), out, options.in_place, runner, variances)
        return "state_space", empty
    used: list[str | None] = []

    def one(index: Any, inner: Runner) -> None:
        try:
            row = problem.pick(index)
            used.append(solve_series(row, float(lam[index]), out[index], options, inner, variances))
        except TooFewPointsError:
            out[index] = np.nan
            used.append(None)

    each_series(problem, one, runner)
    methods = {method for method in used if method}
    return methods.pop() if len(methods) == 1 else "state_space", used.count(None)
