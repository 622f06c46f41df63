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

# Takes the numbers of some series and a row of log lam for each; gives scores and their rounding.
Evaluate = Callable[[Array, Array], tuple[Array, Array]]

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


def best_of_scan(scores: Array, favour_upper: bool) -> int:
    """The place in one row of exact scores that `minimise` would start from."""
    _, columns, falling = _valleys(*_finite(scores[None], np.zeros((1, len(scores)))))
    last = len(scores) - 1
    if not len(columns) and favour_upper and falling[0]:
        return last
    return int(min(columns if len(columns) else (last, 0), key=lambda k: scores[k]))


def minimise(evaluate: Evaluate, span: Range, width: int, favour_upper: bool) -> Found:
    """The lowest interior minimum of each series, or failing that the better end.

    `width` is at least the most points. With `favour_upper`, the upper end is the better one
    whenever the score is falling there.
    """
    every = np.arange(len(span.points))
    step = (span.upper - span.lower) / (span.points - 1)
    # A point beyond each end shows a minimum that lies just inside it.
    ticks = np.maximum(np.arange(-1, width + 1) - (width - span.points)[:, None], -1)
    grid = span.lower[:, None] + step[:, None] * ticks
    scores, noise = _finite(*evaluate(every, grid))
    first = width - span.points + 1
    rows, columns, falling = _valleys(scores, noise)
    lower_wins = scores[every, first] + noise[every, first] < scores[:, -2] - noise[:, -2]
    best = np.where(lower_wins & ~(falling & favour_upper), span.lower, span.upper)
    at_bound, minima = np.ones(len(every), bool), np.empty((len(every), 0))
    if len(rows):
        centre, reach = grid[rows, columns], step[rows]
        heights = np.empty((len(rows), len(_NODES)))
        heights[:, ::5] = scores[rows[:, None], columns[:, None] + np.arange(-1, 2)]
        trials = centre[:, None] + reach[:, None] * _NODES[_FRESH]
        heights[:, _FRESH] = _finite(*evaluate(rows, trials))[0]
        offset, depth = _lowest_point(heights)
        place = centre + reach * offset
        inside = (place > span.lower[rows]) & (place < span.upper[rows])
        rows, place, depth = rows[inside], place[inside], depth[inside]
        deepest_last = np.argsort(-depth, kind="stable")
        best[rows[deepest_last]], at_bound[rows] = place[deepest_last], False
        rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
        minima = np.full((len(every), rank.max(initial=-1) + 1), np.nan)
        minima[rows, rank] = place
    shown = np.maximum(np.arange(1, width + 1), first[:, None])
    grid, scores = (np.take_along_axis(a, shown, axis=1) for a in (grid, scores))
    return Found(best, at_bound, grid, scores, minima)


def _finite(scores: Array, noise: Array) -> tuple[Array, Array]:
    """A score that cannot be computed is taken as all noise."""
    known = np.isfinite(scores) & np.isfinite(noise)
    return np.where(known, scores, 0.0), np.where(known, noise, np.inf)
