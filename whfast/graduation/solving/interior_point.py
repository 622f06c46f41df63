"""The interior-point method: when it stops, and its test of feasibility."""

import math

import numpy as np

from whfast.graduation.model.rows import Band
from whfast.graduation.solving.central_path import CentralPath, natural_barrier
from whfast.graduation.solving.programme import Programme, Solution, Term
from whfast.hints import Array, MixedVector, Vector

_MOST_ITERATIONS = 1000
_GAP = 1e-12  # relative to the objective
# Where squares fix the values, their error is the root of the gap over the squares' curvature. So
# the gap is driven much further than the objective alone would need.
_PINNED_GAP = 1e-19
_PROXIMAL_WEIGHT = 1e-16  # on each value's squared change, beside the largest violation of a limit


def interior_point(
    programme: Programme, curvature: Array, slope: Array, initial_barrier: float = 1.0
) -> tuple[Solution, Array]:
    """Solve with the smooth rows as parabolas. Also returns each row's change, free of rounding.

    Multipliers shrink quickly and grow slowly. So the method gives up if it crawls at first, and
    may then be tried with more `initial_barrier`, which multiplies them at the start.
    """
    rows, smooth = programme.rows, programme.smooth
    path = CentralPath(programme, curvature, slope, initial_barrier * natural_barrier(programme))
    level = programme.cost(path.v) - programme.cost(path.v, smooth=False)
    holding = [
        part for term, part in programme.located() if term.is_smooth and term.role != "roughness"
    ]
    hold = sum(float(curvature[part].sum()) for part in holding)
    tied = any(term.role == "tie" for term in programme.terms)
    best, least, stalled, short_steps, done = math.inf, math.inf, 0, 0, False
    u, v, duals = path.u, path.v, None
    earlier: tuple[Vector, ...] = ()
    for iteration in range(1, _MOST_ITERATIONS + 1):  # noqa: B007
        if not path.step(exact=tied and best < 1e-7):
            break
        short_steps = short_steps + 1 if path.stride < 0.03 else 0
        if short_steps > (30 if path.left < 1e-9 else 10 if programme.double_double else 4):
            break
        if best < 1e-8 and (path.stride < 1e-3 or path.gap > 100 * least):
            break  # rounding has taken over
        if path.gap > 1e-4 * rows.n and path.left > 1e-9:
            continue
        parabolas = float(level + path.v[:smooth] @ (slope + 0.5 * curvature * path.v[:smooth]))
        objective = max(programme.cost(path.v, smooth=False) + max(parabolas, 0.0), 1e-6 * rows.n)
        error = max(path.gap / objective, path.violation, path.left if path.left > 1e-16 else 0.0)
        stalled = 0 if error < (0.8 if best < _GAP else 0.97) * best else stalled + 1
        if error < min(best, 1e-5):
            # Far down, rounding spoils the multipliers though not the values. Keep the last good.
            duals = path.duals() if best > _GAP else duals
            if error < 1e-9 <= best or error < 5e-8 <= best:
                earlier = path.duals(), *earlier
            u, v, least = path.u.copy(), path.v.copy(), path.gap
        best = min(best, error)
        still = path.stride > 0.5 and path.moved < (1e-7 if tied else 1e-10)
        done = error < _GAP and (not hold or still or path.gap < _PINNED_GAP * hold)
        if done or stalled > (5 if best < _GAP else 30):
            break
    if programme.double_double:  # there are no more digits to be had, so fewer must do
        done |= best < 1e-8 and (not hold or least < 1e-9 * hold)
    return Solution(u, path.duals() if duals is None else duals, iteration, done, earlier), v


def _contradict(programme: Programme, path: CentralPath) -> bool:
    """Whether the multipliers add the limits up to one that no curve nearby can meet (Farkas)."""
    y = path.duals()
    y[: programme.smooth] = 0.0
    limit = np.where(y > 0, programme.upper, programme.lower)[y != 0] @ y[y != 0]
    reach = 10 * (1 + np.linalg.norm(path.u.real))
    return bool(-limit > reach * np.linalg.norm(programme.rows.transposed_dot(y, True).real))


def least_violation(limits: list[Term], start: MixedVector, violation: float) -> tuple[float, bool]:
    """By how much every curve breaks some row's limits, or zero; and whether that is proven.

    The largest violation is minimised, with a slight pull that keeps the curve from wandering off.
    It counts only if that pull plays no part in it.
    """
    n, values = len(start), start.real.copy()
    anchor = Term(Band(np.arange(n), np.ones(1)), 2.0, np.ones(n), values, values, "data")
    programme = Programme([anchor, *limits], start, violation, True).relaxed(_PROXIMAL_WEIGHT)
    path = CentralPath(programme, *programme.squares(), 1.0)
    found, rounding = 0.0, 1e-13 * max(programme.size / programme.unit, 1.0)
    for _ in range(_MOST_ITERATIONS):
        if not path.step():
            break
        violations = np.maximum(programme.lower - path.v, path.v - programme.upper)[n:]
        worst = float((programme.scale[n:] * violations).max())
        if worst < rounding:
            return 0.0, True
        if path.left < 1e-12 and path.gap < 1e-3 * worst:
            proximal_weight = _PROXIMAL_WEIGHT * float(path.v[:n] @ path.v[:n])
            if proximal_weight < 1e-3 * worst:
                found = float(violations.max()) * programme.unit
                if _contradict(programme, path):
                    return found, True
            if path.gap < 1e-6 * worst:
                break
    return found, False
