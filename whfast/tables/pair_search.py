"""Minimise a score over two values of lam, when each trial costs a factorisation.

Scans along the diagonal and then each axis find the right valley, preferring an interior one as
for a single lam. Newton steps on a local quadratic then find its floor.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from whfast.fit import Selection
from whfast.inputs import Array
from whfast.smoothing.doubts import with_findings
from whfast.tables.surface import Pair, Surface

_DIAGONAL_SCAN, _AXIS_SCAN, _PROBE, _MOST_STEPS = 11, 6, 0.15, 25


def _valley(scores: list[float], favour_upper: bool) -> int:
    inner = [k for k in range(1, len(scores) - 1) if scores[k - 1] > scores[k] < scores[k + 1]]
    if not inner and favour_upper and scores[-1] < scores[-2]:
        return len(scores) - 1
    return min(inner or [len(scores) - 1, 0], key=lambda k: scores[k])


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


def choose_pair(
    criterion: str,
    score: Callable[[Pair], float],
    surface: Surface,
    weights: Array,
    favour_upper: bool,
) -> tuple[Pair, Selection]:
    """The lams, and a `Selection` whose `lams` and `minima` have a pair in each row."""
    mean, (orders, sides) = float(weights.mean()), np.array([surface.orders, surface.shape])
    typical = min(mean, float(np.median(weights[weights > 0])))
    lower = np.log(0.05 * typical / 4.0**orders)
    smoothest = 1e2 * mean * np.maximum(2 * sides / ((orders + 1) * math.pi), 1) ** (2 * orders)
    upper = np.log(np.minimum(smoothest, [0.01 * surface.stiffest(mean, axis) for axis in (0, 1)]))
    trials: dict[Pair, float] = {}

    @functools.cache
    def scored(first: float, second: float) -> float:
        lams = math.exp(first), math.exp(second)
        value = score(lams)
        trials[lams] = value if math.isfinite(value) else math.inf
        return trials[lams]

    def height(at: Array) -> float:
        return scored(*at.tolist())

    line = np.linspace(lower, upper, _DIAGONAL_SCAN)
    at = line[_valley([height(point) for point in line], favour_upper)]
    for moving in ([True, False], [False, True]):
        line = np.where(moving, np.linspace(lower, upper, _AXIS_SCAN), at)
        k = _valley([height(point) for point in line], favour_upper)
        at = line[k] if k and height(line[k]) < height(at) else at
    at = _descend(height, at, lower, upper)
    at_bound = bool(((at <= lower) | (at >= upper)).any())
    lams, tried = (math.exp(at[0]), math.exp(at[1])), sorted(trials)
    minima = np.empty((0, 2)) if at_bound else np.array([lams])
    scores = np.array([trials[pair] for pair in tried])
    selection = Selection(criterion, np.array(tried), scores, minima, at_bound)
    return lams, with_findings(selection, np.asarray((at <= lower).all()), np.asarray(False))
