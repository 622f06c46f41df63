"""Find every local minimum of a score over log lam, for many series at once.

The whole range is scanned, because a criterion often has several minima. Each is then placed by
one more round of trials: the score is analytic in log lam, so the polynomial through eleven
Chebyshev points of its bracket locates it to about six digits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from whfast.hints import Array
from whfast.selection.criteria import Trials

# Takes the numbers of some series, and a row of log lam for each.
Evaluate = Callable[[Array, Array], Trials]

_NODES = np.sin(np.pi / 10 * np.arange(-5, 6))
_FRESH = [1, 2, 3, 4, 6, 7, 8, 9]  # the others were scanned
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_FINE = np.linspace(-1, 1, 41)
_FINE_POWERS = np.vander(_FINE, len(_NODES), increasing=True)


class Range(NamedTuple):
    """For each series, the ends in log lam and the number of points from one to the other."""

    lower: Array
    upper: Array
    points: Array


class Found(NamedTuple):
    """The outcome for each series, in log lam. Rows with fewer points repeat their first."""

    best: Array
    at_bound: Array
    grid: Array
    scores: Array
    minima: Array  # padded with NaN
    passed_over: Array  # whether a rougher fit is better by more than the margin


def _valleys(scores: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The (rows, columns) where a fall turns into a rise, and whether each row ends falling.

    A change that rounding could explain is neither.
    """
    change = np.diff(scores)
    sign = np.where(np.abs(change) > noise[:, 1:] + noise[:, :-1], np.sign(change), 0.0)
    latest = np.maximum.accumulate(np.where(sign != 0, np.arange(sign.shape[1]), 0), axis=1)
    trend = np.take_along_axis(sign, latest, axis=1)
    rows, columns = np.nonzero((trend[:, :-1] < 0) & (sign[:, 1:] > 0))
    return rows, columns + 1, trend[:, -1] < 0


def _lowest_point(heights: Array) -> tuple[Array, Array]:
    """Where in [-1, 1] the polynomial through each row is least, and its value there."""
    powers = np.einsum("ij,rj->ir", _TO_POWERS, heights - heights[:, 5:6])
    at = start = _FINE[np.einsum("ij,jr->ri", _FINE_POWERS, powers).argmin(axis=1)]
    slopes = powers[1:] * np.arange(1, 11)[:, None]
    bends = slopes[1:] * np.arange(1, 10)[:, None]
    for _ in range(3):
        slope, bend = (polynomial.polyval(at, c, tensor=False) for c in (slopes, bends))
        at = np.clip(at - slope / np.where(bend > 0, bend, np.inf), start - 0.05, start + 0.05)
    return at, heights[:, 5] + polynomial.polyval(at, powers, tensor=False)


def _known(trials: Trials) -> tuple[Array, Array]:
    """A score that cannot be computed is taken as all noise."""
    known = np.isfinite(trials.scores) & np.isfinite(trials.noise)
    return np.where(known, trials.scores, 0.0), np.where(known, trials.noise, np.inf)


def _better_end(
    trials: Trials, first: Array, last: int, falling: Array, sinks: bool, margin: Array
) -> Array:
    """Whether the lower end is the better, for a row that has no interior minimum."""
    (scores, noise), every = _known(trials), np.arange(len(first))
    lower = scores[every, first] + noise[every, first] < scores[:, last] - noise[:, last]
    if not sinks:
        return lower
    return lower & (~falling | (trials.referee[every, first] + margin < trials.referee[:, last]))


def _refine(
    evaluate: Evaluate, grid: Array, scores: Array, rows: Array, columns: Array, reach: Array
) -> tuple[Array, Array]:
    """The place and depth of the minimum beside each of some scanned points."""
    centre, heights = grid[rows, columns], np.empty((len(rows), len(_NODES)))
    heights[:, ::5] = scores[rows[:, None], columns[:, None] + np.arange(-1, 2)]
    heights[:, _FRESH] = evaluate(rows, centre[:, None] + reach[:, None] * _NODES[_FRESH]).scores
    whole = np.isfinite(heights.sum(axis=1))
    offset, depth = _lowest_point(np.where(whole[:, None], heights, _NODES**2))
    lowest = np.where(np.isfinite(heights), heights, np.inf)  # failing that, the best trial
    offset = np.where(whole, offset, _NODES[lowest.argmin(axis=1)])
    return centre + reach * offset, np.where(whole, depth, lowest.min(axis=1))


def best_of_scan(trials: Trials, sinks: bool, margin: Array) -> int:
    """The place in one row of trials that `minimise` would start from."""
    (scores, noise), last = _known(trials), trials.scores.shape[1] - 1
    _, columns, falling = _valleys(scores, noise)
    if not len(columns):
        return 0 if _better_end(trials, np.zeros(1, int), last, falling, sinks, margin)[0] else last
    return int(min([*columns, last], key=lambda k: scores[0, k] + noise[0, k]))


def minimise(evaluate: Evaluate, span: Range, width: int, sinks: bool, margin: Array) -> Found:
    """For each series, the lowest of the interior minima and the smooth end.

    The rough end, where a score is often low by chance, is taken only if there is no minimum. If
    the criterion `sinks` there and is falling at the smooth end, the referee must also prefer it
    by the `margin`. `width` is at least the most points.
    """
    every = np.arange(len(span.points))
    step = (span.upper - span.lower) / (span.points - 1)
    # A point beyond each end shows a minimum that lies just inside it.
    ticks = np.maximum(np.arange(-1, width + 1) - (width - span.points)[:, None], -1)
    grid = span.lower[:, None] + step[:, None] * ticks
    trials, first = evaluate(every, grid), width - span.points + 1
    scores, noise = _known(trials)
    rows, columns, falling = _valleys(scores, noise)
    best = np.where(_better_end(trials, first, -2, falling, sinks, margin), span.lower, span.upper)
    at_bound, minima = np.ones(len(every), bool), np.empty((len(every), 0))
    if len(rows):
        place, depth = _refine(evaluate, grid, trials.scores, rows, columns, step[rows])
        inside = (place > span.lower[rows]) & (place < span.upper[rows])
        rows, place, depth = rows[inside], place[inside], depth[inside]
        rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
        minima = np.full((len(every), rank.max(initial=-1) + 1), np.nan)
        minima[rows, rank], best[rows] = place, span.upper[rows]
        order = np.argsort(-depth, kind="stable")
        order = order[depth[order] <= (scores[:, -2] + noise[:, -2])[rows[order]]]
        best[rows[order]], at_bound[rows[order]] = place[order], False
    chosen = np.abs(grid - best[:, None]).argmin(axis=1)
    rougher = (ticks >= 0) & (grid < best[:, None]) & (noise < 0.1 * margin[:, None])
    rival = np.where(rougher, trials.referee, np.inf).min(axis=1)
    passed_over = rival + margin < trials.referee[every, chosen]
    shown = np.maximum(np.arange(1, width + 1), first[:, None])
    grid, scores = (
        np.take_along_axis(a, shown, axis=1)
        for a in (grid, np.where(noise < np.inf, scores, np.nan))
    )
    return Found(best, at_bound, grid, scores, minima, passed_over)
