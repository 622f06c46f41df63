"""Find every local minimum of a score over log lam, for many series at once.

The whole range is scanned, because a criterion often has several minima. Each is then placed by
one more round of trials: see `kernels.selection.bracketing`.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whfast.hints import Array, PerSeries
from whfast.kernels.selection.bracketing import FALLING, FRESH, bracket, conclude, rough_end_wins
from whfast.kernels.selection.criteria import NOISE, SCORE

# Takes the numbers of some series and a row of lams for each, and gives their trials.
Evaluate = Callable[[Array, Array], Array]


_FIRST = np.zeros(1, np.int64)


class Range(NamedTuple):
    """For one series or each, the ends in log lam and the points from one to the other."""

    lower: PerSeries
    upper: PerSeries
    points: int | Array


class Found(NamedTuple):
    """A row for each series. Rows with fewer points repeat their first."""

    outcome: Array  # a column for each series; see `kernels.selection.bracketing`
    grid: Array  # in log lam
    scores: Array
    minima: Array  # in lam, padded with NaN


@functools.lru_cache(maxsize=64)
def _ticks(points: int) -> Array:
    return np.arange(-1.0, points + 1)[None]


def _grid(span: Range, width: int) -> Array:
    """A point beyond each end shows a minimum that lies just inside it."""
    lower, upper, points = span
    step = (upper - lower) / (points - 1)
    if isinstance(points, int):
        return _ticks(points) * step + lower
    ticks = np.maximum(np.arange(-1, width + 1)[:, None] - (width - points), -1)
    return np.ascontiguousarray((ticks * step + lower).T)


def _brackets(grid: Array, trials: Array) -> tuple[Array, Array, Array]:
    """The local minima, a row of fresh lams for each, and the outcome so far."""
    most, outcome = grid.size // 2, np.empty((FALLING + 1, len(grid)))
    minima, lams = np.empty((2, most), np.int64), np.empty((most, FRESH))
    return minima, lams[: bracket(grid, trials, minima, lams, outcome)], outcome


def best_of_scan(trials: Array, degenerates: bool, margin: float) -> int:
    """The place in one row of trials that `minimise` would start from."""
    last = trials.shape[2] - 1
    minima, lams, outcome = _brackets(np.zeros((1, last + 1)), trials)
    with np.errstate(invalid="ignore"):
        if not len(lams):
            significance = margin if degenerates and outcome[FALLING, 0] else 0.0
            return 0 if rough_end_wins(trials, 0, 0, last, significance) else last
        heights = np.fmin(trials[SCORE, 0] + trials[NOISE, 0], np.inf)
    return int(min([*minima[1, : len(lams)], last], key=lambda k: heights[k]))


def minimise(
    evaluate: Evaluate, span: Range, width: int, degenerates: bool, margins: Array, lowest: bool
) -> Found:
    """For each series, the lowest of the interior minima and the smooth end.

    The rough end, where a score is often low by chance, is taken only if there is no minimum. If
    the criterion `degenerates` there and is falling at the smooth end, the tie-breaker must also
    prefer it by the margin. With `lowest`, it is taken whenever it is so. `width` is at least the
    most points.
    """
    grid = _grid(span, width)
    trials = evaluate(_FIRST if len(grid) == 1 else np.arange(len(grid)), np.exp(grid))
    local_minima, lams, outcome = _brackets(grid, trials)
    fresh = evaluate(local_minima[0, : len(lams)], lams) if len(lams) else np.empty((0, 0, 0))
    minima = np.empty((len(grid), min(len(lams), width)))
    minima.fill(np.nan)
    most = conclude(
        grid, trials, local_minima, fresh, degenerates, lowest, margins, minima, outcome
    )
    return Found(outcome, grid[:, 1:-1], trials[SCORE, :, 1:-1], minima[:, :most])
