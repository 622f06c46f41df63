"""Newton's method and BFGS for powers between 1 and infinity.

Where there are also constraints, absolute values or maxima, each Newton step is itself a programme
for the interior-point method, with the powers replaced by parabolas.
"""

import math

import numpy as np

from whfast.graduation.model.factor import Factor
from whfast.graduation.solving.interior_point import interior_point
from whfast.graduation.solving.programme import Programme, Solution
from whfast.hints import Matrix
from whfast.kernels.optimise import bfgs
from whfast.kernels.optimise import newton as steps
from whfast.kernels.optimise.newton import ACCEPTABLE_GAP, DX, SLOPE, H, P, X, Z
from whfast.kernels.vectors import add_multiple

_MOST_NEWTON_STEPS = 1000
_MOST_BFGS_ROUNDS, _BFGS_ROUND, _BFGS_GAP = 400, 10, 1e-11
_LARGEST_FULL_BFGS, _BFGS_PAIRS = 200, 10


def _powers(programme: Programme) -> tuple[Matrix, steps.Powers]:
    """The smooth rows at the start, alone and with the ends of their terms and the notes."""
    smooth, notes = programme.smooth, np.zeros(steps.NOTES)
    state = np.zeros((steps.FIELDS, smooth))
    notes[steps.BEST], notes[steps.MOST_STEPS] = math.inf, _MOST_NEWTON_STEPS
    state[steps.SCALE], state[P] = programme.scale[:smooth], programme.power[:smooth]
    state[X] = -programme.scale[:smooth] * programme.lower[:smooth]
    ends = np.array([0, *(part.stop for part in programme.parts if part.start < smooth)])
    return state, (state, ends, notes)


def _duals(state: Matrix) -> Matrix:
    """Those that the last linear solve balanced."""
    return state[P] * state[steps.SCALE] * state[Z]


def newton(programme: Programme, initial_barrier: float) -> Solution:
    (state, powers), rows = _powers(programme), programme.rows
    mixed, notes, below = programme.smooth < rows.count, powers[2], 0.0
    u, (v, duals) = programme.no_change(), np.zeros((2, rows.count))
    if compiled := not (mixed or programme.double_double):
        steps.descend(powers, rows.narrow, *rows.twisted(), (np.empty(rows.n), v), u.real)
    while not compiled:
        rest = programme.cost(v, smooth=False) if mixed else 0.0
        if not steps.begin(powers, rest, below, (1e-3 if mixed else 1e-30) * rows.n):
            break
        if not mixed:
            du, dv = programme.factor(state[H]).solve_for(state[SLOPE])
            step = steps.length(powers, dv, 0.0, 1e6)
        else:
            inner, dv = interior_point(programme.moved(v), state[H], state[SLOPE], initial_barrier)
            # Along the step, convexity keeps the other terms below their chord.
            tilt = programme.cost(v + dv, smooth=False) - rest
            du, duals, step = inner.change, inner.duals, steps.length(powers, dv, tilt, 1.0)
            if not inner.converged:
                break
            step = step if notes[steps.STEPS] or programme.excess(v) < 1e-9 else 1.0
            v += step * dv
            below = (1.0 - step) * max(-tilt - float((state[P] * state[Z]) @ state[DX]), 0.0)
        add_multiple(u, step, du)
        steps.move(powers, step)
    duals[: programme.smooth] = _duals(state)
    return Solution(u, duals, int(notes[steps.STEPS]), bool(notes[steps.BEST] < ACCEPTABLE_GAP))


def quasi_newton(programme: Programme) -> Solution:
    """BFGS, in short rounds.

    A power's curvature changes by orders of magnitude on the way, faster than the updates learn.
    So each round starts from a banded factor for the curvature there. A solve with it also gives
    the duality gap that the method stops on.
    """
    (state, powers), rows = _powers(programme), programme.rows
    n, u = rows.n, np.zeros(rows.n)
    room = np.empty((_BFGS_PAIRS, 2, n)), np.empty((2, _BFGS_PAIRS)), np.empty((3, n))
    terms = state[X], state[steps.SCALE], state[P], np.empty(rows.count), np.empty(rows.count)
    count, best, stalled, overshoot = 0, math.inf, 0, 0.0
    for _ in range(_MOST_BFGS_ROUNDS):
        steps.fit_parabolas(powers, steps.measure(powers, 0.0)[0], overshoot)
        factor, overshoot = Factor(rows, state[H]), 0.1
        steps.predict(state, factor.solve_for(state[SLOPE])[1])
        total, gap = steps.measure(powers, 0.0)
        error = gap / total
        stalled, best = 0 if error < 0.9 * best else stalled + 1, min(best, error)
        if error < _BFGS_GAP or stalled > (3 if best < ACCEPTABLE_GAP else 60):
            break
        if total < 1e-30 * n:
            break  # to be scaled afresh
        units = np.eye(n) if n <= _LARGEST_FULL_BFGS else np.empty((0, n))
        full = np.array([factor.solve_bands(unit) for unit in units]).reshape(-1, n)
        count += bfgs.iterate(rows.short, terms, factor.lines, (full, *room), _BFGS_ROUND, u)
    return Solution(u, _duals(state), count, best < ACCEPTABLE_GAP)
