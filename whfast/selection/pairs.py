"""Minimise a score over two values of lam, when each trial costs a factorisation.

Scans along the diagonal and then each axis find the right valley, by the rule of `search`.
Newton steps on a local quadratic then find its floor.
"""

import math
from collections.abc import Callable

import numpy as np

from whfast.hints import Array
from whfast.kernels.choosing.formulas import SCORE
from whfast.selection.search import best_of_scan

_DIAGONAL_SCAN, _AXIS_SCAN, _PROBE, _MOST_STEPS = 11, 6, 0.15, 25


def _descend(height: Callable[[Array], float], at: Array, lower: Array, upper: Array) -> Array:
    radius, (a, b) = 1.5, _PROBE * np.eye(2)
    for _ in range(_MOST_STEPS):
        here, east, west, north, south, corner = (
            height(at + d) for d in (0 * a, a, -a, b, -b, a + b)
        )
        slope = np.array([east - west, north - south]) / (2 * _PROBE)
        twist = corner - east - north + here
        bend = (
            np.array([[east - 2 * here + west, twist], [twist, north - 2 * here + south]])
            / _PROBE**2
        )
        free = ~(((at >= upper) & (slope < 0)) | ((at <= lower) & (slope > 0)))
        if not (free.any() and np.isfinite(bend).all()):
            break
        sizes, axes = np.linalg.eigh(bend * np.outer(free, free))
        along = (slope * free) @ axes
        step = -axes @ (along / np.maximum(np.abs(sizes), np.abs(along) / radius + 5e-324))
        trials = (np.clip(at + share * step, lower, upper) for share in (1, 0.3, 0.1))
        before, at = at, next((trial for trial in trials if height(trial) < here), at)
        if np.abs(at - before).max() < 0.1:
            break
    return at


def minimise_pair(
    trial: Callable[[Array], Array], lower: Array, upper: Array, sinks: bool, margin: float
) -> Array:
    """The logarithms of the best pair. `trial` is asked about some pairs again and again."""

    def height(at: Array) -> float:
        score = float(trial(at)[SCORE].item())
        return score if math.isfinite(score) else math.inf

    def valley(line: Array) -> int:
        return best_of_scan(np.concatenate([trial(at) for at in line], axis=2), sinks, margin)

    line = np.linspace(lower, upper, _DIAGONAL_SCAN)
    at = line[valley(line)]
    for moving in ([True, False], [False, True]):
        line = np.where(moving, np.linspace(lower, upper, _AXIS_SCAN), at)
        k = valley(line)
        at = line[k] if k and height(line[k]) < height(at) else at
    return _descend(height, at, lower, upper)
