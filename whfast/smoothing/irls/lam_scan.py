"""Choose lam by the reweighted fits themselves. They move in jumps, so a scan is all there is."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whfast.engine import Block, measure, prescan_batch, spans
from whfast.hints import Array, Mask, Matrix, Vector
from whfast.inputs import Baseline, Envelope
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection import scores_at, search_range
from whfast.smoothing.irls.iteration import Rows, Settled

_MOST_POINTS = 1 << 18  # in the trials that are made together
_V_STEP = 0.2 * math.log(10.0)
_EDF_PENALTY = 1.2  # of log edf, against the log of the share of the points that a baseline touches
_FREE = 30  # that is of log (edf + this): the first few cost little
_WIDTH = 1.5  # a point touches the baseline within about this many deviations of the noise
_TRIALS = 24
# A stiffer baseline is a rival if it touches so much, and lies so many deviations lower on average.
_RIVAL_SHARE, _RIVAL_DEPTH = 1 / 3, 3.0
_END_SHARE = 0.6  # of the first and of the last tenth, which a baseline under bands must touch


class Scan(NamedTuple):
    """A row for each series. A shorter one is padded with NaN."""

    lams: Matrix
    scores: Matrix
    best: Array  # the column that is chosen
    rivalled: Mask | bool = False  # whether a very different fit is about as likely

    @property
    def lam(self) -> Vector:
        return self.lams[np.arange(len(self.lams)), self.best]

    def record(self, criterion: Criterion, alone: bool = False) -> Selection:
        """If the one series is `alone`, and not in a batch, no array has a row for it."""
        found = _local_minima(self.scores)
        ends = (self.best == 0) | (self.best == (self.lams > 0).sum(axis=1) - 1)
        if alone:
            curve = self.lams[0], self.scores[0], self.lams[found]
            return Selection(criterion, *curve, ends.item(), ambiguous=bool(self.rivalled))
        minima = np.sort(np.where(found, self.lams, np.nan))
        return Selection(criterion, self.lams, self.scores, minima, ends, ambiguous=self.rivalled)


def _scan(
    rows: Rows,
    scheme: Envelope | Baseline,
    lams: Matrix,
    score_of: Callable[[Rows, Settled, Vector], Array],
    curves: bool = True,
) -> Array:
    """What `score_of` makes of the settled weights at each lam, along the last two axes."""
    found = []
    for start, stop in spans(0, lams.shape[1], max(1, _MOST_POINTS // rows.y.size)):
        trials, own = rows.repeated(stop - start), lams[:, start:stop].flatten()
        scores = score_of(trials, trials.converge(scheme, own, curves), own)
        found.append(scores.reshape(*scores.shape[:-1], len(lams), -1))
    return found[0] if len(found) == 1 else np.concatenate(found, axis=-1)


def _noise(rows: Rows) -> Vector:
    """From any given scale, or else from the median second difference, which peaks hardly move."""
    y = np.where(rows.base > 0, rows.y, np.nan)
    y = np.take_along_axis(y, np.argsort(np.isnan(y), axis=1, kind="stable"), axis=1)
    bends = np.sort(np.abs(np.diff(y, 2, append=np.full((len(y), 3), np.nan))))
    middle = bends[np.arange(len(y)), np.count_nonzero(bends >= 0, axis=1) // 2]
    noise = 0.6 * middle
    if rows.call.scale is not None:
        noise = np.sqrt(rows.call.scale * rows.totals.observed / rows.totals.weight)
    return np.fmax(noise, 2e-3 * (np.nanmax(y, axis=1) - np.nanmin(y, axis=1))) + 1e-300


def scan_baselines(rows: Rows, scheme: Envelope | Baseline) -> Scan:
    """Too stiff a baseline leaves the data nearly everywhere. A slack one gains little on the
    right one, by climbing into the peaks, and spends many degrees of freedom on that.

    Under broad bands it gains much. So a far stiffer one wins if it touches both ends of the data.
    """
    call, p = rows.call, rows.call.order
    n = rows.y.shape[1] if call.positions is None else len(call.positions.nodes)
    length = n * (1.0 if call.positions is None else call.positions.median_step())
    waves = np.geomspace(min(max(n / 8, 2), 300), 0.5, _TRIALS)
    lams = (rows.totals.weight / n)[:, None] * (
        length / (2 * p * math.sin(0.5 * math.pi / p) * waves)
    ) ** (2 * p)
    lams = lams if call.bounds is None else np.clip(lams, *call.bounds)
    noise = _noise(rows)

    def touching(trials: Rows, settled: Settled, own: Vector) -> Matrix:
        """The share of all the points, the lesser share at an end, and the mean height."""
        assert settled.curves is not None
        seen, unit = trials.base > 0, noise.repeat(len(own) // len(noise))[:, None]
        heights = np.where(seen, trials.y - settled.curves, 0.0) / unit
        near = seen * np.exp(-0.5 * np.minimum(np.abs(heights) / _WIDTH, 30) ** 2)
        ranks, m = seen.cumsum(axis=1), seen.sum(axis=1)
        tenth = -(-m // 10)
        ends = (
            near.sum(1, where=end)
            for end in (ranks <= tenth[:, None], ranks > (m - tenth)[:, None])
        )
        return np.array([near.sum(1) / m, np.minimum(*ends) / tenth, heights.sum(1) / m])

    truncated = dataclasses.replace(scheme, max_iterations=min(scheme.max_iterations, 50))
    shares, ends, heights = _scan(rows, truncated, lams, touching)
    scores = _EDF_PENALTY * np.log(waves + _FREE) - np.log(shares + 1e-300)
    best = scores.argmin(axis=1)[:, None]
    rivals = (shares > _RIVAL_SHARE) & (np.arange(_TRIALS) > best)
    rivals &= heights > np.take_along_axis(heights, best, 1) + _RIVAL_DEPTH
    wins = rivals & (ends > _END_SHARE)
    scores -= math.log(1 / _RIVAL_SHARE) * wins  # as if it touched all
    return Scan(lams, scores, scores.argmin(axis=1), rivals.any(axis=1))


def _local_minima(scores: Matrix) -> Mask:
    """Where a score is below both its neighbours."""
    found = np.zeros(scores.shape, bool)
    found[:, 1:-1] = (scores[:, 1:-1] < scores[:, :-2]) & (scores[:, 1:-1] <= scores[:, 2:])
    return found


def _v_point(trials: Rows, settled: Settled, lams: Vector) -> Matrix:
    """log F under the caller's own weights, and log S."""
    weights, _, curves = settled
    assert curves is not None
    unit = 1.0 / (trials.totals.peak[:, None] + 1e-300)
    u = curves * unit
    residuals = trials.y * unit - u
    misfit = np.vecdot(trials.base * residuals, residuals)
    # lam S = u'W(y - u), by the normal equations. Where that has cancelled, a sweep must find it.
    penalty = np.vecdot(weights * residuals, u)
    roughness, lost = penalty / lams, penalty < 1e-7 * trials.totals.weight
    if np.count_nonzero(lost):
        problem = trials.merged((trials.y * unit)[lost], weights[lost])[0]
        roughness[lost] = measure(problem, None, lams[lost], trials.runner)[2]
    return np.log(np.array([misfit, roughness]) + 1e-300)


def scan_envelopes(rows: Rows, scheme: Envelope, criterion: Criterion) -> Scan:
    """The criterion at steps of a fifth of a decade."""
    call = rows.call
    lower, upper, _ = map(
        np.asarray, search_range(rows.merged(rows.y, rows.base)[0], rows.totals, call.bounds)
    )
    counts = np.maximum(np.ceil((upper - lower) / _V_STEP - 1e-6), 4).astype(int)
    steps, ticks = (upper - lower) / counts, np.arange(counts.max() + 1)
    grid = lower[:, None] + steps[:, None] * np.minimum(ticks, counts[:, None])

    def scored(trials: Rows, settled: Settled, lams: Vector) -> Vector:
        """The weights are scaled so that fits with different ones can be compared."""
        weights = settled.weights
        shares = np.divide(weights, trials.base, out=np.ones(weights.shape), where=trials.base > 0)
        seen = trials.base > 0
        if criterion == "reml":
            mean = np.exp(np.log(shares).sum(axis=1) / seen.sum(axis=1))
        else:
            mean = (shares * seen).sum(axis=1) / seen.sum(axis=1)
        problem, repeats = trials.merged(trials.y, weights / mean[:, None])
        block = Block(problem, prescan_batch(problem, trials.runner), repeats)
        return scores_at(criterion, block, lams / mean, call.scale, trials.runner)

    if criterion == "vcurve":
        moves = np.diff(_scan(rows, scheme, np.exp(grid), _v_point))
        scores, grid = np.hypot(*moves) / steps[:, None], 0.5 * (grid[:, 1:] + grid[:, :-1])
        counts = counts - 1
    else:
        scores = _scan(rows, scheme, np.exp(grid), scored, False)
    scores, lams = np.where(
        ticks[: grid.shape[1]] > counts[:, None], np.nan, [scores, np.exp(grid)]
    )
    return best_envelopes(lams, scores, criterion, call.bounds is not None)


def best_envelopes(lams: Matrix, scores: Matrix, criterion: Criterion, bounded: bool) -> Scan:
    """The lowest of the interior minima and the smooth end; within given bounds, of them all."""
    allowed = _local_minima(scores) & (not bounded)
    if criterion != "vcurve" and not bounded:
        allowed[np.arange(len(lams)), np.count_nonzero(lams > 0, axis=1) - 1] = True
    allowed |= ~allowed.any(axis=1, keepdims=True)
    return Scan(lams, scores, np.where(allowed & (scores == scores), scores, np.inf).argmin(1))
