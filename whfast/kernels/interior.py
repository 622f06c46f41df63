"""The elementwise steps of a primal-dual interior-point method (Mehrotra 1992).

Each row that is not smooth has a value v = a'u, and on each of its two sides a slack s and a
multiplier m, with s m driven to zero:

    s[0] = upper - v + t,        s[1] = v - lower + t.

For a constraint t is zero. For c |v - b| the row has a t of its `own`, and m[0] + m[1] = c. For a
maximum, t is shared by a group of rows, and the caller solves for it. Eliminating s, m and an own
t leaves weighted least squares for the change in u, which `band` solves.

`state` has the shape (len(FIELDS), 2, rows). A side that has no bound has LIVE = 0 and m = 0.
"""

from typing import Any

from whfast.kernels.compiler import kernel

# LAG is what the slack lacks of its definition. It is carried along, and never measured again,
# because its rounding would be multiplied by m / s.
FIELDS = SLACK, MULTIPLIER, LAG, LIVE, INVERSE, RATIO, PUSH, SLACK_STEP, MULTIPLIER_STEP = range(9)


@kernel
def weigh(state: Any, own: Any, h: Any) -> None:
    """Start an iteration: fill `h` with each row's weight in the least-squares problem."""
    s, m, inverse, ratio = state[SLACK], state[MULTIPLIER], state[INVERSE], state[RATIO]
    for side in range(2):
        for i in range(len(h)):
            inverse[side, i] = 1.0 / s[side, i]
            ratio[side, i] = m[side, i] * inverse[side, i]
    for i in range(len(h)):
        total = ratio[0, i] + ratio[1, i]
        h[i] = 4.0 * ratio[0, i] * (ratio[1, i] / total) if own[i] else total


@kernel
def pull(state: Any, own: Any, target: float, bend: float, out: Any) -> None:
    """Each row's dual value after a step towards s m = `target` that leaves v alone.

    `bend` is the share of the previous direction's second-order term to allow for.
    """
    m, ratio, push = state[MULTIPLIER], state[RATIO], state[PUSH]
    for side in range(2):
        ds, dm = state[SLACK_STEP, side], state[MULTIPLIER_STEP, side]
        live, inverse, lag = state[LIVE, side], state[INVERSE, side], state[LAG, side]
        for i in range(len(out)):
            aim = (live[i] * target - bend * ds[i] * dm[i]) * inverse[i]
            push[side, i] = aim - m[side, i] - ratio[side, i] * lag[i]
    for i in range(len(out)):
        up, down = push[0, i], push[1, i]
        mixed = 2.0 * (up * ratio[1, i] - down * ratio[0, i]) / (ratio[0, i] + ratio[1, i])
        out[i] = m[0, i] - m[1, i] + (mixed if own[i] else up - down)


@kernel
def direct(state: Any, own: Any, dv: Any, dt: Any) -> tuple[float, float, float]:
    """Work out the steps of s and m from those of v and the shared t.

    Returns the inverse of the longest step that keeps them positive, and the linear and quadratic
    terms of the sum of s m along the step.
    """
    s, m, ratio, push = state[SLACK], state[MULTIPLIER], state[RATIO], state[PUSH]
    ds, dm, lag, live = state[SLACK_STEP], state[MULTIPLIER_STEP], state[LAG], state[LIVE]
    for i in range(len(dv)):
        up, down, both = ratio[0, i], ratio[1, i], push[0, i] + push[1, i]
        share = 1.0 / (up + down)
        first = (both - 2.0 * down * dv[i]) * share if own[i] else dt[i] - dv[i]
        second = (both + 2.0 * up * dv[i]) * share if own[i] else dt[i] + dv[i]
        ds[0, i], ds[1, i] = live[0, i] * first + lag[0, i], live[1, i] * second + lag[1, i]
        dm[0, i], dm[1, i] = push[0, i] - up * first, push[1, i] - down * second
    worst = linear = quadratic = 0.0
    inverse = state[INVERSE]
    for i in range(len(dv)):
        near = -min(ds[0, i] * inverse[0, i], ds[1, i] * inverse[1, i])
        near = max(near, -min(dm[0, i] / (m[0, i] + 1e-300), dm[1, i] / (m[1, i] + 1e-300)))
        worst = max(worst, near)
        linear += s[0, i] * dm[0, i] + m[0, i] * ds[0, i] + s[1, i] * dm[1, i] + m[1, i] * ds[1, i]
        quadratic += ds[0, i] * dm[0, i] + ds[1, i] * dm[1, i]
    return worst, linear, quadratic


@kernel
def move(state: Any, step: float) -> float:
    """Take a step along the direction, and return the sum of s m."""
    for side in range(2):
        s, m, lag = state[SLACK, side], state[MULTIPLIER, side], state[LAG, side]
        ds, dm = state[SLACK_STEP, side], state[MULTIPLIER_STEP, side]
        for i in range(len(s)):
            s[i] += step * ds[i]
            m[i] += step * dm[i]
            lag[i] *= 1.0 - step
    s, m, gap = state[SLACK], state[MULTIPLIER], 0.0
    for i in range(s.shape[1]):
        gap += s[0, i] * m[0, i] + s[1, i] * m[1, i]
    return gap
