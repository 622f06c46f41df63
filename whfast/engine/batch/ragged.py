"""Ragged batches: series of many lengths in the SIMD lanes, padded with zero weights."""

from collections.abc import Iterator

import numpy as np

from whfast.codegen import LANES
from whfast.engine.memory import NO_GRID, grid
from whfast.engine.planning import Facts, are_few, longest_plain_gap, plan
from whfast.engine.prescan import checked
from whfast.engine.problem import Problem
from whfast.engine.running import solved
from whfast.engine.scratch import Lanes
from whfast.engine.series.sequential import solve_exact
from whfast.engine.threads import Runner
from whfast.errors import TooFewPointsError
from whfast.hints import Integers, Matrix, Vector
from whfast.kernels.smoother.batch.ragged import from_rows, to_rows
from whfast.kernels.smoother.prescan import Prescan

_BLOCK_POINTS = 1 << 16
_IN_ORDER = np.empty(0, np.int64)


def _blocks(lengths: Integers) -> list[Integers]:
    """The numbers of the series, in sets of about one length."""
    ranked = np.argsort(lengths)
    blocks: list[Integers] = []
    sizes, start = lengths[ranked], 0
    while start < len(ranked):
        alike = int(np.searchsorted(sizes, 1.25 * sizes[start] + 8, "right"))
        stop = min(alike, start + LANES * max(1, _BLOCK_POINTS // (LANES * int(sizes[start]))))
        blocks.append(ranked[start:stop])
        start = stop
    return blocks[::-1]


def _rows(
    flat: Vector,
    picks: Integers,
    own: tuple[Integers, Integers],
    n: int,
    fill: float,
    lead: int = 0,
) -> Matrix:
    laid = np.empty((len(own[0]), n + 2 * lead))
    to_rows(flat, picks, own, fill, lead, laid)
    return laid


def _one_by_one(
    flat: Problem,
    rows: Integers | None,
    starts: Integers,
    lams: Vector,
    out: Vector,
    runner: Runner,
) -> int:
    empty, ones, edges = 0, np.ones(flat.order), starts.tolist()
    for start, stop, lam in zip(edges, edges[1:], lams.tolist(), strict=False):
        points = slice(start, stop) if rows is None else rows[start:stop]
        weights = None if flat.weights is None else flat.weights[points]
        steps = flat.steps
        steps = None if steps is None else np.concatenate((ones, steps[start : stop - 1], ones))
        try:
            own = Problem(flat.y[points], weights, steps, flat.order)
            out[points] = solved(own, lam if lam == lam else 1.0, runner)
        except TooFewPointsError:
            out[points], empty = np.nan, empty + 1
    return empty


def solve_ragged(
    flat: Problem,
    rows: Integers | None,
    starts: Integers,
    lams: Vector,
    out: Vector,
    runner: Runner,
) -> int:
    """Fill `out`, and count the series that are left NaN for want of points.

    The series lie end to end in `flat`, or in the points of it and of `out` that `rows` picks. Its
    `steps` are in the series' order, and not padded: each point has the step to the next. No
    series may be too long for the lanes.
    """
    picks = _IN_ORDER if rows is None else rows
    order, lengths, empty = flat.order, starts[1:] - starts[:-1], []
    if are_few(len(lengths), len(out) // len(lengths), order):
        return _one_by_one(flat, rows, starts, lams, out, runner)

    def work(queue: Iterator[Integers]) -> None:
        for numbers in queue:
            own, n = (starts[numbers], lengths[numbers]), int(lengths[numbers[-1]])
            y = _rows(flat.y, picks, own, n, np.nan)
            weights = None if flat.weights is None else _rows(flat.weights, picks, own, n, 0.0)
            steps = None if flat.steps is None else _rows(flat.steps, _IN_ORDER, own, n, 1.0, order)
            results, lam = np.empty(y.shape), lams[numbers]
            empty.append(_solve_rows(Problem(y, weights, steps, order), lam, results, runner))
            from_rows(results, own, picks, out)
            runner.advance(y.size)

    runner.stage("smoothing", len(out))
    runner.share(work, _blocks(lengths))
    return sum(empty)


def _solve_rows(problem: Problem, lams: Vector, out: Matrix, runner: Runner) -> int:
    """Here each row has steps of its own."""
    y, weights, steps, order = problem[:4]
    jumps = np.zeros(len(y))
    if steps is not None:
        some = np.sort(steps[:, order : -order : 1 + problem.n // 16])
        jumps = steps.max(axis=1) / np.minimum(some[:, some.shape[1] // 4], 1.0)
    facts = Facts("values", problem.n, order, lams, batch=True, weights="own")
    check_precision = plan(facts._replace(longest_step=jumps.max())).check_precision
    grids = grid(y), grid(weights), NO_GRID if steps is None else grid(steps), (lams, 1, 0)
    totals, longest, _ = Lanes(problem, problem.n).smooth(
        grids, len(y), grid(out), False, check_precision
    )
    few = checked(totals).observed < order
    if check_precision:
        limit = longest_plain_gap(order, problem.n, totals, lams)
        for k in map(int, np.flatnonzero((np.maximum(longest, jumps) > limit) & ~few)):
            row = problem.pick(k)._replace(steps=None if steps is None else steps[k, :-1])
            own = Prescan(*(total[k] for total in totals))
            solve_exact(row, lams[k], own, out[k], False, runner.inner())
    out[few] = np.nan
    return int(np.count_nonzero(few))
