"""A step of the method of multipliers for bounds on the values.

A value that presses on a bound is drawn to it by a stiff penalty, shifted by its multiplier. That
is only another weight and another y, so each step is an ordinary fit.
"""

import math

from whfast.codegen import kernel
from whfast.hints import Matrix, Vector

# The rows of the state. The first four are given; the last two are those of the next fit.
Y, BASE, LOWER, UPPER, FORCE, TARGET, WEIGHT = range(7)
FIELDS = 7


@kernel
def update_multipliers(state: Matrix, u: Vector, penalty: float) -> tuple[int, float, float]:
    """From the fit under that penalty.

    Returns how many values have met or left a bound. If none has, also the greatest distance of a
    held one from its bound, and the least force on one that could leave.
    """
    lower, upper, force = state[LOWER], state[UPPER], state[FORCE]
    changed, farthest, weakest = 0, 0.0, math.inf
    for t in range(len(u)):
        old, over, under = force[t], u[t] - upper[t], u[t] - lower[t]
        new = max(max(old, 0.0) + penalty * over, 0.0) + min(min(old, 0.0) + penalty * under, 0.0)
        movable = lower[t] < upper[t]
        new = force[t] = new if movable else old + penalty * over + 1e-300
        changed += (movable | (old == 0.0)) & (((new > 0) != (old > 0)) | ((new < 0) != (old < 0)))
    if not changed:
        for t in range(len(u)):
            if force[t] != 0.0:
                farthest = max(farthest, abs(u[t] - (upper[t] if force[t] > 0.0 else lower[t])))
                weakest = min(weakest, abs(force[t])) if lower[t] < upper[t] else weakest
    return changed, farthest, weakest


@kernel
def pose_fit(state: Matrix, penalty: float) -> None:
    """Fill in the y and the weights of the fit under that penalty."""
    y, base, lower, upper = state[Y], state[BASE], state[LOWER], state[UPPER]
    force, target, weight = state[FORCE], state[TARGET], state[WEIGHT]
    for t in range(len(y)):
        low, high, own, value, w = lower[t], upper[t], force[t], y[t], base[t]
        bound = high if own > 0.0 else low
        drawn = bound + (w * (value - bound) - own) / (w + penalty)
        target[t], weight[t] = drawn if own != 0.0 else value, w + penalty if own != 0.0 else w
