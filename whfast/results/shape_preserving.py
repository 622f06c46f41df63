"""Shape-preserving interpolation, by the rational cubics of Delbourgo and Gregory (1985).

Each joins two values with given slopes, and has a tension that is raised from the cubic's 3 until
it keeps the shape.
"""

from collections.abc import Callable

import numpy as np

from whfast.hints import Array

_NEAR = 1e-7  # of the mean step: between nodes nearer than this, a slope is only rounding


def _slopes(steps: Array, secants: Array) -> Array:
    """At each node, that of the parabola through it and its neighbours."""
    if len(steps) == 1:
        return np.repeat(secants, 2)
    inner = (steps[1:] * secants[:-1] + steps[:-1] * secants[1:]) / (steps[1:] + steps[:-1])
    return np.r_[2 * secants[0] - inner[0], inner, 2 * secants[-1] - inner[-1]]


def rational_cubic(curve: Array, nodes: Array, x: Array, u: Array, signs: Array) -> Array:
    """Replace the `curve` at `x`, for the values `u` at the nodes, wherever there is a shape.

    `signs` has, for the orders 1 and 2, the sign that each interval must keep, or zero.
    """
    kept = np.flatnonzero(np.r_[True, np.diff(nodes) > _NEAR * np.ptp(nodes) / len(nodes)])
    nodes, u, (rise, bend) = nodes[kept], u[kept], signs[:, kept[1:] - 1]
    steps = np.diff(nodes)
    secants = np.diff(u) / steps
    slopes = _slopes(steps, secants)
    level = (rise != 0) & (rise * np.diff(u) <= 1e-9 * np.ptp(u))  # to the solvers' tolerance
    for side in (slopes[:-1], slopes[1:]):
        side[(rise * side < 0) | level] = 0.0
    k = np.clip(np.searchsorted(nodes, x, "right") - 1, 0, len(steps) - 1)
    rise, bend, secant, t = rise[k], bend[k], secants[k], (x - nodes[k]) / steps[k]
    # By how much the slope at each end differs from the chord's, towards a convex curve.
    first, last = secant - slopes[k], slopes[k + 1] - secant
    first, last = (np.where(bend * each < 0, 0.0, each) for each in (first, last))
    with np.errstate(divide="ignore", invalid="ignore"):
        slope_ratio = np.fmax(np.abs(first / last), np.abs(last / first))
        tension = np.where(rise != 0, np.abs((2 * secant - first + last) / secant), 3.0)
        tension = np.fmax(tension, np.where(bend != 0, 1 + slope_ratio, 3))
        inner = np.clip(t, 0.0, 1.0)
        hump = inner * (1 - inner)
        sag = hump * (first * (1 - inner) + last * inner) / (1 + (np.fmax(tension, 3) - 3) * hump)
    beyond = np.minimum(t, 0.0) * -first + np.maximum(t - 1, 0.0) * last  # a straight line
    shaped = u[k] + steps[k] * (secant * t - np.nan_to_num(sag) + beyond)
    return np.where((rise != 0) | (bend != 0), shaped, curve)


def differenced(curve: Callable[[Array], Array], nodes: Array, x: Array, derivative: int) -> Array:
    """A derivative of a mended curve, by a narrow difference that stays inside the nodes' range."""
    step = np.ptp(nodes) / max(len(nodes) - 1, 1) * 1e-16 ** (1 / (derivative + 2))
    reach, inside = 0.5 * derivative * step, (nodes[0] <= x) & (x <= nodes[-1])
    start = np.where(inside, np.clip(x, nodes[0] + reach, nodes[-1] - reach), x) - reach
    heights = [curve(start + k * step) for k in range(derivative + 1)]
    return np.diff(heights, derivative, axis=0)[0] / step**derivative
