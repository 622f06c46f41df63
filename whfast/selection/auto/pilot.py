"""Put series with gaps, weights or uneven positions on an even grid, by way of a pilot fit."""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from whfast.engine import (
    NOTHING,
    Block,
    Problem,
    Runner,
    score,
    solved,
)
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.selection.regridding import ACTIVE, GAIN, best_pilots, regrid

Scorer: TypeAlias = Callable[[Matrix], Array]


def _places(problem: Problem) -> tuple[Vector, int]:
    """The positions on a grid of about their usual spacing, and its length."""
    n, p = problem.n, problem.order
    if problem.steps is None:
        return NOTHING, n
    steps = problem.steps[p : p + n - 1]
    places = np.zeros(n)
    np.cumsum(steps, out=places[1:])
    usual_steps = places[-1] / float(np.median(steps)) + 1e-6  # whole-number positions often tie
    cells = n if usual_steps < 2 * n else min(round(usual_steps) + 1, 4 * n)
    return places * ((cells - 1) / places[-1]), cells


@functools.lru_cache(maxsize=64)
def _ladder(lower: float, upper: float, n: int) -> Vector:
    count = 8 if n < 1000 else 16
    return np.exp(lower + np.arange(count) * ((upper - lower) / (count - 1))) / n


def _pilot(block: Block, ready: Scorer | None, runner: Runner) -> tuple[Vector, Vector]:
    """The lam of each series by a coarse scan of GCV, and its edf."""
    n, p, totals = block.problem.n, block.problem.order, block.totals
    lowest = 0.5 / 4**p * block.problem.usual_step() ** (2 * p)
    ends = [
        min(max(end, -200), 200)
        for end in (math.log(lowest), 2 * p * math.log(block.problem.length() / 8))
    ]
    lams = totals.weight[:, None] * _ladder(*ends, n)
    if ready:
        found = ready(lams)
    else:
        with np.errstate(over="ignore"):  # of a constant only rounding is left, in a huge unit
            found = score(block, lams, runner)
    nodes, best = np.array(totals.observed, float), np.empty((2, len(lams)))
    points = nodes if block.repeats is None else np.array(block.observed[:, 0], float)
    best_pilots(found, lams, nodes, points, best)
    return best[0], best[1]


def _pilot_fit(problem: Problem, lam: Vector, runner: Runner) -> Matrix:
    if len(lam) > 1:
        return solved(problem, lam, runner)
    return solved(problem.pick(0), lam.item(), runner)[None]


def even_rows(
    block: Block, weight_units: Vector, ready: Scorer | None, runner: Runner
) -> tuple[Matrix, Matrix, Vector, Vector]:
    """Even series with equal weights; a 1 for each cell that has data; the variance of their noise
    for a unit one; and their coverage."""
    problem, totals = block.problem, block.totals
    y, rows = problem.y, len(problem.y)
    y = y if y.flags.carray and y.dtype == float else np.array(y, float, order="C")
    complete = problem.steps is None and min(totals.observed.tolist()) == problem.n
    if complete and totals.lightest.tolist() == totals.heaviest.tolist():
        return y, np.ones((1, problem.n)), 1.0 / (totals.heaviest * weight_units), np.ones(rows)
    lam, edf = _pilot(block, ready, runner)
    u = _pilot_fit(problem, lam, runner)
    weights = np.multiply(problem.observed_weights(), weight_units[:, None], order="C")
    places, cells = _places(problem)
    out, notes = np.empty((2, rows, cells)), np.empty((2, rows))
    reaches = np.maximum(2.0 * cells / edf, 5.0 * cells / totals.observed)
    regrid((y, weights, u), places, reaches, np.empty((2, cells + 1)), out, notes)
    return out[0], out[1], notes[GAIN], notes[ACTIVE]
