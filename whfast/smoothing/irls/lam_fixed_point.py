"""The fixed point of lam and the weights, for the series of a reweighted call.

Each series goes its own way and stops by itself, so none depends on the others in its batch.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whfast.engine import (
    Block,
    Problem,
    Runner,
    check_determined,
    each_block,
    merge,
    prescan_batch,
    spans,
)
from whfast.hints import Array, Integers, Mask, Matrix, PerSeries, Vector
from whfast.inputs import PLAIN, Call, Edf, Envelope, Robust, Scheme
from whfast.results import Selection
from whfast.selection import Findings, aim, gathered, with_diagnostics
from whfast.smoothing.fit import SmoothModel
from whfast.smoothing.in_memory import run
from whfast.smoothing.irls.iteration import Rows

MOST_CHOICES, _MOST_AIMS = 9, 40
_MOST_STARTED = 4096  # points at a time, so that their state stays in the cache
# In log lam. Rounds end at the first, and lam has settled if one more would move it by the second.
_CLOSE, CONVERGED = 1e-4, 0.02


class Reweighted(NamedTuple):
    """A row for each series. `counts` are the fits at the last lam, negated if too few."""

    lam: Vector
    weights: Matrix
    counts: Integers
    converged: Mask  # whether lam is the one that these weights ask for
    selection: Selection | None = None


class Job:
    """The series of a call, a block at a time. Arrays for each series are flat."""

    def __init__(self, call: Call, runner: Runner) -> None:
        self.call, self.runner, y = call, runner, np.asarray(call.y)
        self.points = Problem.of_call(call)
        self.shape, self.size = y.shape[:-1], y.size // y.shape[-1]
        self.merged = merge(self.points, call.positions)[0]
        check_determined(self.merged, call.positions)
        self.totals = prescan_batch(self.merged, runner)
        self._sorted = call.positions.in_order() if call.positions else (None, None)

    def among(self, numbers: Integers) -> "Job":
        """That of some of the series."""
        if len(numbers) == self.size:
            return self
        points = self.points.pick(np.unravel_index(numbers, self.shape))
        own = {"y": points.y, "weights": points.weights, "penalty": points.penalty}
        return Job(self.call.but(layout=PLAIN, **own), self.runner)

    def each(self, task: Callable[[Array, Rows], None]) -> None:
        positions, sorting = self._sorted

        def visit(numbers: Array, block: Block, inner: Runner) -> None:
            own = block.problem
            if own.penalty is not None:  # then the block is one series
                penalty = own.penalty.reshape(-1)
                own = own._replace(penalty=penalty if sorting is None else penalty[sorting])
            own = own if sorting is None else own.pick((..., sorting))
            task(numbers, Rows.of(self.call, positions, own, block.totals, inner.inner(None)))

        self.runner.stage("reweighting", self.points.y.size)
        each_block(self.points, self.totals, None, visit, self.runner)

    def _unsorted(self, rows: Array) -> Array:
        return rows if self._sorted[1] is None else rows[:, self._sorted[1].argsort()]

    def ordinary(self, weights: Array | None = None) -> Call:
        """The call without its reweighting, under other weights if they are given."""
        weights = self.points.weights if weights is None else weights.reshape(self.points.y.shape)
        plain = {"max_gap": None, "reweight": None, "out": None, "progress": False}
        return self.call.but(weights=weights, **plain)

    def keeping(self, kept: Mask) -> Call:
        """The ordinary call on those points."""
        weights = self.points.weights
        return self.ordinary(kept if weights is None else weights * kept.reshape(weights.shape))

    def at(self, scheme: Scheme, lam: PerSeries, chosen: Selection | None = None) -> Reweighted:
        """The weights at one lam for all, or one for each series."""
        weights, counts = np.zeros((self.size, self.points.n)), np.zeros(self.size, int)
        lams = np.empty(self.size)
        lams[:] = lam if isinstance(lam, float) else np.ravel(lam)

        def task(numbers: Array, rows: Rows) -> None:
            weights[numbers], counts[numbers] = rows.converge(scheme, lams[numbers])[:2]

        self.each(task)
        return Reweighted(lams, self._unsorted(weights), counts, np.ones(self.size, bool), chosen)

    def unsuspected(self, scheme: Robust) -> Mask:
        kept = np.zeros((self.size, self.points.n), bool)

        def task(numbers: Array, rows: Rows) -> None:
            for ends in spans(0, len(numbers), 1 + _MOST_STARTED // self.points.n):
                kept[numbers[slice(*ends)]] = rows.reweigher(scheme, slice(*ends)).weights > 0

        self.each(task)
        return self._unsorted(kept)


def plain_fit(call: Call) -> SmoothModel:
    return run(call, True)


def _log_ratio(new: Vector, old: Vector) -> Vector:
    """Zero for a series that has no lam, or the same extreme one."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(new / old), nan=0.0, posinf=np.inf, neginf=-np.inf)


def _latest(job: Job, records: list[tuple[Integers, Selection]]) -> Selection | None:
    """For each series, the record of its last search."""
    if not records or records[-1][0].size == job.size:
        return records[-1][1] if records else None
    first = records[0][1]
    whole = gathered(first.criterion, job.shape, records, first.correlation is not None)
    return with_diagnostics(whole, Findings.of(whole), job.call.scale)


def without_outliers(job: Job, scheme: Robust) -> Reweighted:
    """lam is chosen on the points that are kept, until they stay the same."""
    kept, rows = job.unsuspected(scheme), np.arange(job.size)
    chooser = plain_fit(job.keeping(kept))
    found, records = job.at(scheme, chooser.lam), [(rows.reshape(job.shape), chooser.selection())]
    for count in range(1, MOST_CHOICES + 1):
        rows = rows[((found.weights[rows] > 0) != kept[rows]).any(axis=1)]
        if not len(rows):
            break
        part, fresh = job.among(rows), found.weights[rows] > 0
        rival = plain_fit(part.keeping(fresh))
        lams = np.ravel(rival.lam)
        if count == MOST_CHOICES:  # they cycle, which is harmless if lam hardly feels it
            found.converged[rows] = np.abs(_log_ratio(lams, found.lam[rows])) < CONVERGED
            break
        kept[rows] = fresh
        records.append((rows, rival.selection()))
        found.lam[rows], found.weights[rows], found.counts[rows] = part.at(scheme, lams)[:3]
    return found._replace(selection=_latest(job, [(at, own) for at, own in records if own]))


def _lams_for(job: Job, weights: Matrix, target: Edf) -> Vector:
    """Those that give the edf under some weights; 0 where too few points have one."""
    y = job.points.y.reshape(weights.shape)
    penalty, lams = job.points.penalty, np.zeros(len(y))
    penalty = penalty if penalty is None or penalty.ndim == 1 else penalty.reshape(y.shape)
    problem = merge(job.points._replace(y=y, weights=weights, penalty=penalty), job.call.positions)[
        0
    ]
    if (enough := np.count_nonzero(problem.seen(), axis=1) > target.k).any():
        lams[enough] = aim(target, problem.pick(enough), job.call.positions, job.runner)
    return lams


def with_edf(job: Job, scheme: Scheme, target: Edf) -> Reweighted:
    """Seek the lam whose weights ask for that same lam, by turns inside a shrinking bracket.

    An envelope's edf jumps where a point crosses the curve. That point then lies on the curve, and
    may have any weight between its two.
    """
    found = job.at(scheme, plain_fit(job.ordinary()).lam)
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
    converged = np.abs(_log_ratio(wanted, found.lam)) < CONVERGED
    return found._replace(lam=wanted, converged=converged)
