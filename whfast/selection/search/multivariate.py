"""Minimise a score over a lam for each of several axes, when each trial costs a factorisation.

Scans along the diagonal and then each axis find the right local minimum, by the rule of `scalar`.
Newton steps on a local quadratic then find its floor.
"""

import itertools
from collections.abc import Callable

import numpy as np

from whfast.hints import Array, Matrix, Vector
from whfast.kernels.selection.criteria import SCORE
from whfast.selection.search.scalar import best_of_scan

_DIAGONAL_SCAN, _AXIS_SCAN, _PROBE, _MOST_STEPS = 11, 6, 0.15, 25
_LAST_STEP = 0.2  # the next would be a tenth of this


def _model(heights: Callable[[Matrix], Vector], at: Vector) -> tuple[float, Vector, Matrix]:
    """The height, the slope and the curvature."""
    size, moves = len(at), _PROBE * np.eye(len(at))
    pairs = list(itertools.combinations(range(size), 2))
    found = heights(
        at + np.array([0 * at, *moves, *-moves, *(moves[a] + moves[b] for a, b in pairs)])
    )
    here = found[0]
    ahead = found[1 : size + 1]
    behind = found[size + 1 : 2 * size + 1]
    corners = found[2 * size + 1 :]
    with np.errstate(invalid="ignore"):
        bend = np.diag(ahead - 2 * here + behind)
        for (a, b), corner in zip(pairs, corners, strict=True):
            bend[a, b] = bend[b, a] = corner - ahead[a] - ahead[b] + here
        return here, (ahead - behind) / (2 * _PROBE), bend / _PROBE**2


def _descend(
    heights: Callable[[Matrix], Vector], at: Vector, lower: Vector, upper: Vector
) -> Vector:
    radius = 1.5
    for _ in range(_MOST_STEPS):
        here, slope, bend = _model(heights, at)
        free = ~(((at >= upper) & (slope < 0)) | ((at <= lower) & (slope > 0)))
        if not (free.any() and np.isfinite(bend).all()):
            break
        sizes, axes = np.linalg.eigh(bend * np.outer(free, free))
        along = (slope * free) @ axes
        step = -axes @ (along / np.maximum(np.abs(sizes), np.abs(along) / radius + 5e-324))
        trials = [np.clip(at + share * step, lower, upper) for share in (1, 0.3, 0.1)]
        if _LAST_STEP <= np.abs(trials[0] - at).max() < radius:
            _model(heights, trials[0])  # it will be needed, and its trials can run side by side
        before, at = at, next((trial for trial in trials if heights(trial[None])[0] < here), at)
        if np.abs(at - before).max() < _LAST_STEP:
            break
    return at


def minimise_each_axis(
    trials: Callable[[Matrix], Array],
    lower: Vector,
    upper: Vector,
    degenerates: bool,
    margin: float,
) -> Vector:
    """The logarithms of the best lams. `trials` takes rows of them, some again and again."""

    def heights(points: Matrix) -> Vector:
        scores = trials(points)[SCORE, 0]
        return np.where(np.isfinite(scores), scores, np.inf)

    diagonal = np.linspace(lower, upper, _DIAGONAL_SCAN)
    best = best_of_scan(trials(diagonal), degenerates, margin)
    at = diagonal[best]
    for moving in np.eye(len(at), dtype=bool) if len(at) > 1 else ():
        line = np.where(moving, np.linspace(lower, upper, _AXIS_SCAN), at)
        if not heights(line[1:])[0] < heights(at[None])[0]:
            line = line[1:]  # the rough end could only show that its neighbour is a local minimum
        k = best_of_scan(trials(line), degenerates, margin)
        at = line[k] if k and heights(line)[k] < heights(at[None])[0] else at
    if 0 < best < _DIAGONAL_SCAN - 1 and np.array_equal(at, diagonal[best]):
        before, after = heights(diagonal[[best - 1, best + 1]]) - heights(at[None])
        if min(before, after) > 0 and before + after < np.inf:  # go to the parabola's vertex
            at = at + (diagonal[1] - diagonal[0]) * (before - after) / (2 * (before + after))
    return _descend(heights, at, lower, upper)
