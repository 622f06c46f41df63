"""The misfit, roughness, edf and determinant at many values of lam, without the solutions."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from whfast.codegen import LANES
from whfast.engine.batch.lanes import steps_grid
from whfast.engine.blocks import Block
from whfast.engine.memory import grid
from whfast.engine.planning import reaches_steady_state, transient_points
from whfast.engine.prescan import choose_units, series_units
from whfast.engine.problem import PIECE, Problem
from whfast.engine.scratch import Lanes
from whfast.engine.series.periodic import score_periodic
from whfast.engine.threads import Runner
from whfast.hints import Array, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.prescan import Prescan, Units
from whfast.kernels.smoother.scores import SUMS, Slopes, score_trials, scoring_size

_WORTH_THREADS = 1 << 18  # points, over all the trials


def block_units(block: Block, lams: Array) -> Units[Array]:
    """The units of each series, in columns."""
    return choose_units(Prescan(*(total[:, None] for total in block.totals)), lams)


def series_scorer(
    problem: Problem, totals: Prescan[float], units: Units[float], runner: Runner
) -> Callable[[Vector, Slopes], Array]:
    """`score` for one series, with a trial in each lane, prepared for several rounds."""
    if problem.periodic:
        columns = Units(*np.array(units)[:, None])
        return lambda lams, slopes: score_periodic(
            problem.pick(None), lams[None], columns, bool(slopes), runner
        )
    n, p = problem.n, problem.order
    order = ORDERS[p]
    size = scoring_size(p)
    steady = reaches_steady_state(n, totals, problem.pace is problem.penalty is None)
    whole = problem.read(0, n) if n <= PIECE else None

    whole_units = problem.relative_units(units, 0, min(n, PIECE))

    def scorer(lams: Vector, slopes: Slopes) -> Array:
        count = len(lams)
        groups = -(-count // LANES)
        settled = transient_points(lams.tolist(), totals.heaviest, p, n) if steady else None
        states, found = np.empty((groups, size, LANES)), np.empty((SUMS + 1, 1, count))
        if whole and n * count < _WORTH_THREADS:
            score_trials(
                order, slopes, whole, whole_units, lams, settled, (0, groups, 0, n), states, found
            )
            return found

        # Groups take turns, a piece at a time, so that no thread is left with a whole one at the
        # end. The largest lams settle last, and so go first.
        waiting = deque((k, 0) for k in reversed(range(groups)))

        def work(_: Iterator[int]) -> None:
            while True:
                try:
                    k, start = waiting.popleft()
                except IndexError:
                    return
                stop = min(start + PIECE, n)
                series, place = whole or problem.read(start, stop), (k, k + 1, start, n)
                own = problem.relative_units(units, start, stop)
                score_trials(order, slopes, series, own, lams, settled, place, states, found)
                runner.advance(stop - start)
                if stop < n:
                    waiting.append((k, stop))

        runner.stage("scoring", n * groups)
        runner.share(work, range(groups))
        return found

    return scorer


def score(block: Block, lams: Array, runner: Runner, slopes: Slopes = True) -> Array:
    """Score each series of a block at its row of `lams`, in its own `block_units`.

    The result has the shape (5, series, trials): the sums of `kernels.smoother.scores`, and a row
    to spare. The determinant lacks a constant of the positions.
    """
    problem = block.problem
    if problem.periodic:
        found = score_periodic(problem, lams, block_units(block, np.ones(1)), bool(slopes), runner)
    elif len(lams) == 1 or problem.penalty is not None:
        each = []
        for row, trials in enumerate(np.array(lams, float)):
            totals = Prescan(*(total.item(row) for total in block.totals))
            scorer = series_scorer(problem.pick(row), totals, series_units(totals, 1.0), runner)
            each.append(scorer(trials, slopes))
        found = each[0] if len(each) == 1 else np.concatenate(each, 1)
    else:
        grids = (grid(problem.y), grid(problem.weights), steps_grid(problem), grid(lams))
        found = np.empty((SUMS + 1, *lams.shape))
        found[:SUMS] = Lanes(problem, problem.n, keep_gains=False).score(
            grids, len(lams), lams.shape[1], slopes
        )
    if block.repeats is not None:
        units = block_units(block, lams)
        found[0] += block.repeats.misfit[:, None] * units.y * units.weight * units.y
    return found
