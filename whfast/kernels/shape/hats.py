"""Least squares over broken lines with given knots, in hat functions: a tridiagonal system.

The data are x (increasing), y and positive weights w. `active[:count]` lists the knots in order,
both ends included. `work` has the shape (WORK_ROWS, len(x)) and starts as zeros. It remembers the
sums over each interval, so only the intervals that have changed are read again.
"""

from whfast.codegen import helper
from whfast.hints import Integers, Matrix, Vector

WORK_ROWS = 8
_END, _LEFT, _BOTH, _RIGHT, _LEFT_Y, _RIGHT_Y, _RATIO, _HEIGHT = range(WORK_ROWS)


@helper
def _sum_interval(x: Vector, y: Vector, w: Vector, a: int, b: int, work: Matrix) -> None:
    left = both = right = left_y = right_y = 0.0
    inverse = 1.0 / (x[b] - x[a])
    for t in range(a, b):
        up, down = (x[t] - x[a]) * inverse, (x[b] - x[t]) * inverse
        left += w[t] * down * down
        both += w[t] * down * up
        right += w[t] * up * up
        left_y += w[t] * down * y[t]
        right_y += w[t] * up * y[t]
    work[_END, a], work[_LEFT, a], work[_BOTH, a], work[_RIGHT, a] = b, left, both, right
    work[_LEFT_Y, a], work[_RIGHT_Y, a] = left_y, right_y


@helper
def solve_hats(
    x: Vector, y: Vector, w: Vector, active: Integers, count: int, work: Matrix, kinks: Vector
) -> None:
    """Fit, and write the change of slope at each inner knot to `kinks`."""
    ratio, height = work[_RATIO], work[_HEIGHT]
    diagonal = right = 0.0
    for k in range(count - 1):
        a = active[k]
        if work[_END, a] != active[k + 1]:
            _sum_interval(x, y, w, a, active[k + 1], work)
        inverse = 1.0 / (diagonal + work[_LEFT, a])
        ratio[k], height[k] = work[_BOTH, a] * inverse, (right + work[_LEFT_Y, a]) * inverse
        diagonal = work[_RIGHT, a] - work[_BOTH, a] * ratio[k]
        right = work[_RIGHT_Y, a] - work[_BOTH, a] * height[k]
    last = len(x) - 1
    height[count - 1] = (right + w[last] * y[last]) / (diagonal + w[last])
    after = 0.0
    for k in range(count - 2, -1, -1):
        height[k] -= ratio[k] * height[k + 1]
        slope = (height[k + 1] - height[k]) / (x[active[k + 1]] - x[active[k]])
        kinks[active[k + 1]], after = after - slope, slope


@helper
def trace_hats(
    x: Vector,
    y: Vector,
    w: Vector,
    active: Integers,
    count: int,
    work: Matrix,
    u: Vector,
    rhs: Vector,
) -> None:
    """After `solve_hats`, fill in the values and the weighted residuals."""
    height = work[_HEIGHT]
    for k in range(count - 1):
        a, b = active[k], active[k + 1]
        slope = (height[k + 1] - height[k]) / (x[b] - x[a])
        for t in range(a, b):
            u[t] = height[k] + slope * (x[t] - x[a])
    u[len(x) - 1] = height[count - 1]
    for t in range(len(x)):
        rhs[t] = w[t] * (y[t] - u[t])
