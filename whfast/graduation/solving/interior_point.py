"""The interior-point method, and its test of feasibility."""

import math

import numpy as np

from whfast.graduation.model.rows import Band
from whfast.graduation.solving.central_path import CentralPath
from whfast.graduation.solving.programme import Programme, Solution, Term
from whfast.hints import Array, MixedVector
from whfast.kernels.optimise import central_path as steps
from whfast.kernels.optimise.central_path import BEST, ITERATIONS, LEAST, MOST_ITERATIONS

_PROXIMAL_WEIGHT = 1e-16  # on each value's squared change, beside the largest violation of a limit


def interior_point(
    programme: Programme, curvature: Array, slope: Array, initial_barrier: float = 1.0
) -> tuple[Solution, Array]:
    """Solve with the smooth rows as parabolas. Also returns each row's change, free of rounding.

    Multipliers shrink quickly and grow slowly. So the method gives up if it crawls at first, and
    may then be tried with more `initial_barrier`, which multiplies them at the start.
    """
    path = CentralPath(programme, curvature, slope, initial_barrier)
    notes, vectors, (u, best_u) = path.notes, path.vectors, path.values[:2]
    hold = sum(
        float(curvature[part].sum())
        for term, part in programme.located()
        if term.is_smooth and term.role != "roughness"
    )
    tied = any(term.role == "tie" for term in programme.terms)
    notes[steps.LEVEL] = programme.cost(path.v) - programme.cost(path.v, smooth=False)
    notes[steps.HOLD], notes[steps.TIED] = hold, tied
    notes[steps.PATIENCE] = 10 if programme.double_double else 4
    finished = path.follow()
    while not finished and notes[ITERATIONS] < MOST_ITERATIONS:
        notes[ITERATIONS] += 1
        if (du := path.step(exact=tied and bool(notes[BEST] < 1e-7))) is None:
            break
        values = u.view(float), du.view(float), best_u.view(float)
        finished = steps.is_finished(path.path, programme.costs, len(u), values)
    done, count = bool(notes[steps.CONVERGED]), int(notes[ITERATIONS])
    if programme.double_double:  # there are no more digits to be had, so fewer must do
        done |= bool(notes[BEST] < 1e-8 and (not hold or notes[LEAST] < 1e-9 * hold))
    if notes[LEAST] == math.inf:
        return Solution(u, path.duals(), count, done), path.v
    earlier = tuple(vectors[steps.EARLIER :][: int(notes[steps.KEPT])][::-1])
    return Solution(best_u, vectors[steps.DUALS], count, done, earlier), vectors[steps.BEST_V]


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
    path = CentralPath(programme, *programme.squares(), -1.0)
    found, rounding = 0.0, 1e-13 * max(programme.size / programme.unit, 1.0)
    for _ in range(MOST_ITERATIONS):
        if path.step() is None or not 0 < path.gap < 1e200:
            break
        violations = np.maximum(programme.lower - path.v, path.v - programme.upper)[n:]
        worst = float((programme.scale[n:] * violations).max())
        if worst < rounding:
            return 0.0, True
        if path.notes[steps.LEFT] < 1e-12 and path.gap < 1e-3 * worst:
            proximal_weight = _PROXIMAL_WEIGHT * float(path.v[:n] @ path.v[:n])
            if proximal_weight < 1e-3 * worst:
                found = float(violations.max()) * programme.unit
                if _contradict(programme, path):
                    return found, True
            if path.gap < 1e-6 * worst:
                break
    return found, False
