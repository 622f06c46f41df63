"""The boosted filter of Phillips and Shi (2021): the cycle of the cycle, c[m] = (I - H)^m y.

Their BIC needs tr(I - (I - H)^m), the sum of 1 - (s / (1 + s))^m over the eigenvalues s of lam K'K.
The edf at t lam is the sum of 1 / (1 + t s). So the edfs at some fifty t, combined as the latter
functions must be to give the former, yield the trace to about seven digits, whatever the gaps.
"""

import functools
import math

import numpy as np

from whfast.engine import Block, Problem, Runner, each_block, prescan_batch, score, solved
from whfast.errors import warn
from whfast.hints import Array, Integers, Matrix, PerSeries, Vector
from whfast.kernels.selection.criteria import EDF

MOST_ROUNDS = 1000
_FACTORS = np.exp(np.linspace(-17.0, 7.0, 48))
_SIZES = np.exp(np.linspace(-20.0, 30.0, 400))


@functools.cache
def _basis() -> tuple[Matrix, Matrix]:
    """From the edfs to a weight for each of `_SIZES`, in two factors whose product would round."""
    left, sizes, right = np.linalg.svd(
        1.0 / (1.0 + np.outer(_FACTORS, _SIZES)), full_matrices=False
    )
    kept = sizes > 1e-10 * sizes[0]
    return left[:, kept] / sizes[kept], right[kept]


def traces(edfs: Matrix, m: int) -> Vector:
    """tr(I - (I - H)^m), from a row of edfs at `_FACTORS` times lam for each series."""
    left, right = _basis()
    return edfs @ (left @ (right @ -np.expm1(-m * np.log1p(1.0 / _SIZES))))


def _rounds_by_bic(block: Block, lams: Vector, runner: Runner) -> Integers:
    problem, m = block.problem, block.totals.observed
    edfs = score(block, lams[:, None] * _FACTORS, runner)[EDF]
    penalty = np.log(m) / np.maximum(m - traces(edfs, 1), 1e-9)
    cycle, rounds = problem.y / (block.totals.peak[:, None] + 1e-300), np.zeros(len(m), int)
    active, first, before = np.arange(len(m)), np.empty(len(m)), np.full(len(m), np.inf)
    for count in range(1, MOST_ROUNDS + 2):
        own = problem.pick(active)._replace(y=cycle)
        cycle = cycle - solved(own, lams[active], runner)
        squares = np.nansum(cycle * cycle * (1.0 if own.weights is None else own.weights), axis=1)
        first = squares + 1e-26 if count == 1 else first
        bic = squares / first[active] + penalty[active] * traces(edfs[active], count)
        falling = bic < before - 1e-9
        rounds[active[falling]] = count
        active, cycle, before = active[falling], cycle[falling], bic[falling]
        if not len(active):
            break
    return rounds


def rounds_by_bic(problem: Problem, lam: PerSeries, runner: Runner) -> Integers:
    """For each series, the rounds before that criterion first rises."""
    shape = problem.y.shape[:-1]
    rounds, lams = np.ones(math.prod(shape), int), np.broadcast_to(lam, shape).astype(float).ravel()

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        rounds[numbers] = _rounds_by_bic(block, np.clip(lams[numbers], 1e-200, 1e200), inner)

    each_block(problem, prescan_batch(problem, runner), None, task, runner)
    if rounds.max() > MOST_ROUNDS:
        warn(f'boost="bic" had not stopped after {MOST_ROUNDS} rounds; give a count')
    return np.clip(rounds, 1, MOST_ROUNDS).reshape(shape)


def boosted(
    problem: Problem, trend: Array, lam: PerSeries, rounds: Integers, runner: Runner
) -> Array:
    """The trend after those rounds, from the one after the first."""
    for count in range(2, int(rounds.max()) + 1):
        more = solved(problem._replace(y=problem.y - trend), lam, runner)
        trend = trend + np.where(rounds[..., None] >= count, more, 0.0)
    return trend
