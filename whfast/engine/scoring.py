"""The misfit, roughness, edf and determinant at many values of lam, without the solutions."""

from collections.abc import Iterator

import numpy as np

from whfast.codegen import LANES
from whfast.engine.batch import steps_grid
from whfast.engine.blocks import Block
from whfast.engine.memory import grid, spans
from whfast.engine.planning import settles, settling_point
from whfast.engine.problem import PIECE, Problem
from whfast.engine.scratch import Lanes
from whfast.engine.surveying import choose_units, series_units
from whfast.engine.threads import Runner
from whfast.hints import Array, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.scores import SUMS, Slopes, score_trials, scoring_size
from whfast.kernels.smoother.survey import Survey, Units

_WORTH_THREADS = 1 << 18  # points, over all the trials


def block_units(block: Block, lams: Array) -> Units[Array]:
    """The units of each series, in columns."""
    return choose_units(Survey(*(total[:, None] for total in block.totals)), lams)


def score_series(
    problem: Problem,
    totals: Survey[float],
    units: Units[float],
    lams: Vector,
    slopes: Slopes,
    runner: Runner,
) -> Array:
    """`score` for one series, with a trial in each lane."""
    n, p, groups = problem.n, problem.order, -(-len(lams) // LANES)
    order, settled = ORDERS[p], None
    if settles(n, totals, problem.pace is None):
        each, weight = lams.tolist(), totals.heaviest
        largest = [max(each[k : k + LANES]) / weight for k in range(0, len(each), LANES)]
        settled = np.array([settling_point(lam, p, n) for lam in largest])
    states, found = np.empty((groups, scoring_size(p), LANES)), np.empty((SUMS + 1, 1, len(lams)))
    rest = states, found.reshape(SUMS + 1, -1)
    if n * len(lams) < _WORTH_THREADS:
        series = problem.read(0, n)
        score_trials(order, slopes, series, units, lams, settled, (0, groups, 0, n), *rest)
        return found

    def work(queue: Iterator[int]) -> None:
        for k in queue:
            for start, stop in spans(0, n, PIECE):
                series, place = problem.read(start, stop), (k, k + 1, start, n)
                score_trials(order, slopes, series, units, lams, settled, place, *rest)
                runner.advance(stop - start)

    runner.stage("scoring", n * groups)
    runner.share(work, range(groups)[::-1])  # the largest lams settle last, and so go first
    return found


def score(block: Block, lams: Array, runner: Runner, slopes: Slopes = True) -> Array:
    """Score each series of a block at its row of `lams`, in its own `block_units`.

    The result has the shape (5, series, trials): the sums of `kernels.smoother.scores`, and a row
    to spare. The determinant lacks a constant of the positions.
    """
    problem = block.problem
    if len(lams) == 1:
        totals = Survey(*(total.item() for total in block.totals))
        own, trials = series_units(totals, 1.0), np.array(lams[0], float)
        found = score_series(problem.pick(0), totals, own, trials, slopes, runner)
    else:
        grids = (grid(problem.y), grid(problem.weights), steps_grid(problem), grid(lams))
        found = np.empty((SUMS + 1, *lams.shape))
        found[:SUMS] = Lanes(problem, problem.n, trail=False).score(
            grids, len(lams), lams.shape[1], slopes
        )
    if block.repeats is not None:
        units = block_units(block, lams)
        found[0] += block.repeats.misfit[:, None] * units.y * units.weight * units.y
    return found
