"""The misfit, roughness, edf and determinant at many values of lam, without the solutions."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.engine.batch import steps_grid
from whfast.engine.blocks import Block
from whfast.engine.memory import grid, spans
from whfast.engine.planning import Options, plan
from whfast.engine.problem import PIECE, Problem
from whfast.engine.scratch import Lanes
from whfast.engine.surveying import choose_units
from whfast.engine.threads import Runner
from whfast.hints import Array
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother import scores as cells
from whfast.kernels.smoother.scores import close_scores, score_forward, score_settled
from whfast.kernels.smoother.state_space import state_size
from whfast.kernels.smoother.survey import Survey, Units

_WORTH_A_THREAD = 1 << 13  # points


class Scores(NamedTuple):
    """Arrays of (series, trials), with y and the weights in each series' `units`."""

    misfit: Array
    penalty: Array  # lam S
    edf: Array
    logdet: Array  # log det(W + lam K'K) - (n - order) log lam, up to a constant of the positions
    units: Units[Array]


def block_units(block: Block, lams: Array) -> Units[Array]:
    """The units of each series, in columns."""
    return choose_units(Survey(*(total[:, None] for total in block.totals)), lams)


def _series_sums(problem: Problem, totals: Survey[float], lams: Array, runner: Runner) -> Array:
    """One series, with a trial in each lane."""
    n, p, order = problem.n, problem.order, ORDERS[problem.order]
    padded = np.concatenate((lams, np.full(-len(lams) % LANES, lams[-1]))).reshape(-1, 1, LANES)
    scale_y, scale_weight, slacks = choose_units(totals, padded)
    units = Units(float(scale_y), float(scale_weight), 0.0)
    sums = np.zeros((len(padded), len(cells.SUMS), LANES))
    sums[:, cells.MANTISSA] = 1.0
    facts = problem.facts("scores", 0.0, Options(), totals)

    def work(queue: Iterator[int]) -> None:
        for k in queue:
            settled = plan(facts._replace(lam=padded[k].max())).halo
            slack, state = slacks[k], np.zeros((2 * state_size(p), LANES))
            for start, stop in spans(0, settled, PIECE):
                score_forward(order, *problem.read(start, stop), units, slack, state, sums[k])
                runner.advance(stop - start)
            steady = units._replace(weight=units.weight * float(totals.heaviest))
            for start, stop in spans(settled, n, PIECE):
                score_settled(order, problem.read(start, stop)[0], steady, slack, state, sums[k])
                runner.advance(stop - start)
            close_scores(order, state, sums[k])

    runner.stage("scoring", n * len(padded))
    # The largest values of lam settle last, and so go first.
    (runner if n > _WORTH_A_THREAD else runner.inner()).share(work, range(len(padded))[::-1])
    return sums.transpose(1, 0, 2).reshape(len(cells.SUMS), 1, -1)[..., : len(lams)]


def score(block: Block, lams: Array, runner: Runner) -> Scores:
    """Score each series of a block at its row of `lams`."""
    problem = block.problem
    if len(lams) == 1:
        totals = Survey(*(total[0] for total in block.totals))
        sums = _series_sums(problem.pick(0), totals, lams[0], runner)
    else:
        grids = (grid(problem.y), grid(problem.weights), steps_grid(problem), grid(lams))
        sums = Lanes(problem, problem.n, trail=False).score(grids, *lams.shape)
    units = block_units(block, lams)
    penalty = np.maximum(-sums[cells.OBJECTIVE_SLOPE], 0.0)
    misfit = np.maximum(sums[cells.OBJECTIVE] - penalty, 0.0)
    if block.repeats is not None:
        misfit += block.repeats.misfit[:, None] * units.y * units.weight * units.y
    logdet = np.log(sums[cells.MANTISSA]) + math.log(2.0) * sums[cells.EXPONENT]
    return Scores(misfit, penalty, sums[cells.EDF], logdet, units)
