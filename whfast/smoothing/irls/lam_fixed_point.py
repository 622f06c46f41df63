"""The fixed point of lam and the weights, for the series of a reweighted call.

Each series goes its own way and stops by itself, so none depends on the others in its batch.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whfast.engine import Block, Problem, Runner, each_block, merge, prescan_batch
from whfast.hints import Array, Integers, Mask, Matrix, PerSeries, Vector
from whfast.inputs import PLAIN
from whfast.results import Selection
from whfast.selection import Edf, aim
from whfast.smoothing.arguments import Call
from whfast.smoothing.fit import SmoothModel
from whfast.smoothing.in_memory import run
from whfast.smoothing.irls.iteration import Rows
from whfast.smoothing.irls.schemes import Envelope, Robust, Scheme

_MOST_CHOICES, _MOST_AIMS = 9, 40
# In log lam. Rounds end at the first, and lam has settled if one more would move it by the second.
_CLOSE, _CONVERGED = 1e-4, 0.02


class Reweighted(NamedTuple):
    """A row for each series. `counts` are the fits at the last lam, negated if too few."""

    lam: Vector
    weights: Matrix
    counts: Integers
    converged: Mask  # whether lam is the one that these weights ask for
    selection: Selection | None = None


class Job:
    """The series of a call, a block at a time. Arrays for each series are flat."""

    def __init__(self, call: Call, points: Problem, runner: Runner) -> None:
        self.call, self.points, self.runner = call, points, runner
        self.shape, self.size = points.y.shape[:-1], math.prod(points.y.shape[:-1])
        self.merged = merge(points, call.positions)[0]
        self.totals = prescan_batch(self.merged, runner)

    def among(self, numbers: Integers) -> "Job":
        """That of some of the series."""
        if len(numbers) == self.size:
            return self
        points = self.points.pick(np.unravel_index(numbers, self.shape))
        call = self.call._replace(y=points.y, weights=points.weights, layout=PLAIN)
        return Job(call, points, self.runner)

    def each(self, task: Callable[[Array, Rows], None]) -> None:
        def visit(numbers: Array, block: Block, inner: Runner) -> None:
            task(numbers, Rows.of(self.call, block, inner))

        self.runner.stage("reweighting", self.points.y.size)
        each_block(self.points, self.totals, None, visit, self.runner)

    def plain(self, kept: Mask | None = None) -> SmoothModel:
        """The ordinary fit, of the `kept` points if they are given."""
        weights = self.points.weights
        if kept is not None:
            kept = kept.reshape(self.points.y.shape)
            weights = kept if weights is None else weights * kept
        return run(self.call._replace(weights=weights, max_gap=None), None, False, quiet=True)

    def at(self, scheme: Scheme, lam: PerSeries, chosen: Selection | None = None) -> Reweighted:
        """The weights at one lam for all, or one for each series."""
        weights, counts = np.zeros((self.size, self.points.n)), np.zeros(self.size, int)
        lams = np.broadcast_to(np.ravel(lam), self.size).astype(float)

        def task(numbers: Array, rows: Rows) -> None:
            weights[numbers], counts[numbers] = rows.converge(scheme, lams[numbers])

        self.each(task)
        return Reweighted(lams, weights, counts, np.ones(self.size, bool), chosen)

    def unsuspected(self, scheme: Robust) -> Mask:
        kept = np.zeros((self.size, self.points.n), bool)

        def task(numbers: Array, rows: Rows) -> None:
            kept[numbers] = rows.bisquare(scheme).start > 0

        self.each(task)
        return kept


def _log_ratio(new: Vector, old: Vector) -> Vector:
    """Zero for a series that has no lam, or the same extreme one."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(new / old), nan=0.0, posinf=np.inf, neginf=-np.inf)


def without_outliers(job: Job, scheme: Robust) -> Reweighted:
    """lam is chosen on the points that are kept, until they stay the same."""
    kept, rows = job.unsuspected(scheme), np.arange(job.size)
    chooser = job.plain(kept)
    found = job.at(scheme, chooser.lam)
    for count in range(1, _MOST_CHOICES + 1):
        rows = rows[((found.weights[rows] > 0) != kept[rows]).any(axis=1)]
        if not len(rows):
            break
        part, fresh = job.among(rows), found.weights[rows] > 0
        rival = part.plain(fresh)
        lams = np.ravel(rival.lam)
        if count == _MOST_CHOICES:  # they cycle, which is harmless if lam hardly feels it
            found.converged[rows] = np.abs(_log_ratio(lams, found.lam[rows])) < _CONVERGED
            break
        kept[rows], chooser = fresh, rival
        found.lam[rows], found.weights[rows], found.counts[rows] = part.at(scheme, lams)[:3]
    whole = chooser.values.shape == job.points.y.shape
    return found._replace(selection=(chooser if whole else job.plain(kept)).selection())


def _lams_for(job: Job, weights: Matrix, target: Edf) -> Vector:
    """Those that give the edf under some weights; 0 where too few points have one."""
    y = job.points.y.reshape(weights.shape)
    problem, lams = merge(job.call.points(y, weights), job.call.positions)[0], np.zeros(len(y))
    if (enough := np.count_nonzero(problem.seen(), axis=1) > target.k).any():
        lams[enough] = aim(target, problem.pick(enough), job.call.positions, job.runner)
    return lams


def with_edf(job: Job, scheme: Scheme, target: Edf) -> Reweighted:
    """Seek the lam whose weights ask for that same lam, by turns inside a shrinking bracket.

    An envelope's edf jumps where a point crosses the curve. That point then lies on the curve, and
    may have any weight between its two.
    """
    found = job.at(scheme, job.plain().lam)
    rows = np.flatnonzero((found.lam > 0) & (found.lam < np.inf))
    # The ends of each bracket in log lam, the change that each asks for, and their weights.
    ends, changes = np.full((2, job.size), [[-np.inf], [np.inf]]), np.zeros((2, job.size))
    end_weights, wanted = np.array([found.weights] * 2), found.lam.copy()
    for count in range(1, _MOST_AIMS + 1):
        if not len(rows):
            break
        wanted[rows] = _lams_for(job.among(rows), found.weights[rows], target)
        at, change = np.log(found.lam[rows]), _log_ratio(wanted[rows], found.lam[rows])
        side = (change < 0).astype(int), rows
        ends[side], changes[side], end_weights[side] = at, change, found.weights[rows]
        low, high = ends[:, rows]
        going = (np.abs(change) > _CLOSE) & (high - low > _CLOSE) & (count < _MOST_AIMS)
        step = at + np.clip(change, -5.0, 5.0)
        halved = np.isfinite(high - low) & ~(np.abs(step - at) < 0.5 * (high - low))
        step[halved] = 0.5 * (low[halved] + high[halved])
        if len(rows := rows[going]):
            again = job.among(rows).at(scheme, np.exp(step[going]))
            found.lam[rows], found.weights[rows], found.counts[rows] = again[:3]
    jumps = (ends[1] - ends[0] <= _CLOSE) & (np.abs(changes).min(axis=0) > _CLOSE)
    if isinstance(scheme, Envelope) and len(rows := np.flatnonzero(jumps)):
        bracket = np.array([[0.0], [1.0]]).repeat(len(rows), 1)
        light, heavy = end_weights[:, rows]
        for _ in range(12):
            share = bracket.mean(axis=0)
            found.weights[rows] = light + share[:, None] * (heavy - light)
            wanted[rows] = _lams_for(job.among(rows), found.weights[rows], target)
            bracket[(wanted[rows] < found.lam[rows]).astype(int), np.arange(len(rows))] = share
    converged = np.abs(_log_ratio(wanted, found.lam)) < _CONVERGED
    return found._replace(lam=wanted, converged=converged)
