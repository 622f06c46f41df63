"""The elementwise steps of Newton's method for a sum of |x|^p (Chan, Chan and Yu 1984, 2.2).

Each row has its own power p, and x is its residual, scaled so that its coefficient is 1. Write
g(x) = sign(x) |x|^(p-1). The tangent of g is infinite at zero for p < 2, and flat there for p > 2.
So a row also carries z, the value of g that the last linear solve predicted for it, and its
curvature is the slope of the chord of g from x to where g equals z. Near the solution that is the
tangent. The z of all rows also satisfy the dual constraint, and so give a duality gap.
"""

import math

from whfast.codegen import helper, kernel
from whfast.hints import Integers, Matrix, Vector
from whfast.kernels.banded.twisted import TwistedRows, balance_twisted, factor_twisted

_TINY = 1e-15  # of the largest x: what rounding leaves of a zero
_FLATTEST = 1e-14  # the least curvature, beside that of a typical row
_GAP, ACCEPTABLE_GAP = 1e-13, 1e-8  # relative to the objective

FIELDS, NOTES = 9, 5
X, SCALE, P, G, Z, DX, H, SLOPE, _CURVATURE = range(FIELDS)
STEPS, MOST_STEPS, BEST, _STALLED, _OVERSHOOT = range(NOTES)
Powers = tuple[Matrix, Integers, Vector]  # the FIELDS, the ends of the terms, and the NOTES


@kernel
def signed_power(x: float, e: float) -> float:
    """sign(x) |x|^e, quickly for the exponents of the commonest norms."""
    if e == 1.0:
        return x
    if e == 2.0:
        return x * abs(x)
    return math.copysign(math.sqrt(abs(x)) if e == 0.5 else abs(x) ** e, x)


@helper
def _evaluate(state: Matrix, first: int, last: int) -> tuple[float, float]:
    """The objective and the duality gap of one term. No chord is drawn far beyond its x."""
    x, z, g, curvature = state[X], state[Z], state[G], state[_CURVATURE]
    objective, gap, reach, e = 0.0, 0.0, 1e-30, state[P, first] - 1.0
    for i in range(max(first, 0), last):
        reach = max(reach, 2.0 * abs(x[i]))
    least = _TINY * reach
    for i in range(max(first, 0), last):
        g[i], there, aim = signed_power(x[i], e), signed_power(z[i], 1.0 / e), z[i]
        objective += g[i] * x[i]
        gap += (g[i] - z[i]) * x[i] + e * z[i] * (there - x[i])
        if abs(there) > reach:
            there = math.copysign(reach, there)
            aim = signed_power(there, e)
        if abs(x[i] - there) > 1e-6 * abs(x[i]) + least:
            curvature[i] = (g[i] - aim) / (x[i] - there)
        elif abs(x[i]) > least:
            curvature[i] = e * g[i] / x[i]
        else:
            curvature[i] = signed_power(least, e) / least
    return objective, gap


@kernel
def measure(powers: Powers, rest: float) -> tuple[float, float]:
    """Fill in g(x) and the curvature. Returns the objective with the `rest`, and the gap."""
    (state, ends, _), total, gap = powers, rest, 0.0
    for k in range(len(ends) - 1):
        own = _evaluate(state, ends[k], ends[k + 1])
        total, gap = total + own[0], gap + own[1]
    return max(total, 1e-300), gap


@kernel
def fit_parabolas(powers: Powers, total: float, overshoot: float) -> None:
    """The curvature and slope of each row's cost, in the row's own value.

    A power above 2 looks flat until it is too late. After a step that had to be cut short, its
    curvature is at least that of the chord over the share `overshoot` of that step.
    """
    state, ends, _ = powers
    x, g, scale, curvature = state[X], state[G], state[SCALE], state[_CURVATURE]
    for k in range(len(ends) - 1):
        p = state[P, ends[k]]
        edge = total ** (1.0 / p)  # where one row costs all
        for i in range(max(ends[k], 0), ends[k + 1]):
            if p > 2:
                curvature[i] = max(curvature[i], _FLATTEST * total / len(x) / edge**2)
                there = min(max(x[i] + overshoot * state[DX, i], -edge), edge)
                if overshoot and there != x[i]:
                    chord = (signed_power(there, p - 1) - g[i]) / (there - x[i])
                    curvature[i] = chord if chord > curvature[i] else curvature[i]
            state[H, i], state[SLOPE, i] = p * scale[i] ** 2 * curvature[i], p * scale[i] * g[i]


@kernel
def predict(state: Matrix, dv: Vector) -> None:
    """Set z and the step in x, for a step in the rows."""
    for i in range(state.shape[1]):
        state[DX, i] = state[SCALE, i] * dv[i]
        state[Z, i] = state[G, i] + state[_CURVATURE, i] * state[DX, i]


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


@kernel
def begin(powers: Powers, rest: float, below: float, least: float) -> bool:
    """Fit the parabolas of another step, if one is needed.

    Other terms cost the `rest`, and add `below` to the gap. Once the objective is under `least`,
    the programme is to be scaled afresh.
    """
    notes, (total, gap) = powers[2], measure(powers, rest)
    error = (gap + below) / total if notes[STEPS] else math.inf
    notes[_STALLED] = 0.0 if error < 0.9 * notes[BEST] else notes[_STALLED] + 1
    notes[BEST] = error if error < notes[BEST] else notes[BEST]
    if error < _GAP or notes[_STALLED] > (2 if notes[BEST] < ACCEPTABLE_GAP else 150):
        return False
    if notes[STEPS] == notes[MOST_STEPS] or (notes[STEPS] and total < least):
        return False
    fit_parabolas(powers, total, notes[_OVERSHOOT])
    return True


@kernel
def length(powers: Powers, dv: Vector, tilt: float, longest: float) -> float:
    """How far to go along a direction of the rows, as for `search_line`."""
    state = powers[0]
    predict(state, dv)
    return search_line(state[X], state[DX], state[P], state[G], tilt, longest, 0.3)


@kernel
def move(powers: Powers, step: float) -> None:
    state, _, notes = powers
    for i in range(state.shape[1]):
        state[X, i] += step * state[DX, i]
    notes[STEPS] += 1
    notes[_OVERSHOOT] = max(3.0 * step, 0.03) if step < 0.3 else 0.0


@kernel
def descend(
    powers: Powers,
    narrow: tuple[int, ...],
    rows: TwistedRows,
    factor: Matrix,
    room: tuple[Vector, Vector],
    u: Vector,
) -> None:
    """All the steps, for banded powers alone in doubles."""
    state, (du, dv), n = powers[0], room, len(u)
    while begin(powers, 0.0, 0.0, 1e-30 * n):
        factor_twisted(narrow, rows, state[H], factor)
        balance_twisted(narrow, rows, factor, state[SLOPE], du, dv)
        step = length(powers, dv, 0.0, 1e6)
        for t in range(n):
            u[t] += step * du[t]
        move(powers, step)
