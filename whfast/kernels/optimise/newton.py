"""The elementwise steps of Newton's method for a sum of |x|^p (Chan, Chan and Yu 1984, 2.2).

Each row has its own power p, and x is its residual, scaled so that its coefficient is 1. Write
g(x) = sign(x) |x|^(p-1). The tangent of g is infinite at zero for p < 2, and flat there for p > 2.
So a row also carries z, the value of g that the last linear solve predicted for it, and its
curvature is the slope of the chord of g from x to where g equals z. Near the solution that is the
tangent. The z of all rows also satisfy the dual constraint, and so give a duality gap.
"""

import math

from whfast.codegen import helper, kernel
from whfast.hints import Vector

_TINY = 1e-15  # of the largest x: what rounding leaves of a zero


@kernel
def signed_power(x: float, e: float) -> float:
    """sign(x) |x|^e, quickly for the exponents of the commonest norms."""
    if e == 1.0:
        return x
    if e == 2.0:
        return x * abs(x)
    return math.copysign(math.sqrt(abs(x)) if e == 0.5 else abs(x) ** e, x)


@kernel
def evaluate(
    x: Vector, z: Vector, p: Vector, reach: Vector, g: Vector, curvature: Vector
) -> tuple[float, float]:
    """Fill in g(x) and the curvature. Returns the objective and the duality gap.

    `reach` is the largest |x| among the rows of the same term, beyond which no chord is drawn.
    """
    objective = gap = 0.0
    for i in range(len(x)):
        e = p[i] - 1.0
        g[i], there = signed_power(x[i], e), signed_power(z[i], 1.0 / e)
        objective += g[i] * x[i]
        gap += (g[i] - z[i]) * x[i] + e * z[i] * (there - x[i])
        aim, least = z[i], _TINY * reach[i]
        if abs(there) > reach[i]:
            there = math.copysign(reach[i], there)
            aim = signed_power(there, e)
        if abs(x[i] - there) > 1e-6 * abs(x[i]) + least:
            slope = (g[i] - aim) / (x[i] - there)
        elif abs(x[i]) > least:
            slope = e * g[i] / x[i]
        else:
            slope = signed_power(least, e) / least
        curvature[i] = slope
    return objective, gap


@helper
def _along(x: Vector, dx: Vector, p: Vector, step: float, tilt: float) -> tuple[float, float]:
    value, slope = tilt * step, tilt
    for i in range(len(x)):
        moved = x[i] + step * dx[i]
        g = signed_power(moved, p[i] - 1.0)
        value += g * moved
        slope += p[i] * g * dx[i]
    return value, slope


@kernel
def search_line(
    x: Vector, dx: Vector, p: Vector, g: Vector, tilt: float, longest: float, flat: float
) -> float:
    """A step along `dx` that meets the strong Wolfe conditions; zero if the way is not downhill.

    The objective gains `tilt` for each unit of step. Its slope must shrink by the factor `flat`.
    """
    start, first = 0.0, tilt
    for i in range(len(x)):
        start += g[i] * x[i]
        first += p[i] * g[i] * dx[i]
    if not first < 0.0:
        return 0.0
    low, low_slope, high, high_slope, step = 0.0, first, math.inf, math.inf, 1.0
    for _ in range(200):
        value, slope = _along(x, dx, p, step, tilt)
        lower = value <= start * (1.0 + 1e-14) + 1e-4 * step * first
        if (lower and abs(slope) <= -flat * first) or (slope < 0.0 and step >= longest):
            return step
        if slope < 0.0:
            low, low_slope = step, slope
        else:
            high, high_slope = step, slope
        if high == math.inf:
            step = min(2.5 * step, longest)
        elif high - low <= 1e-3 * high:
            break
        else:
            share = low_slope / (low_slope - high_slope) if high_slope < math.inf else 0.0
            step = low + (high - low) * min(max(share, 0.25), 0.9)
    return low
