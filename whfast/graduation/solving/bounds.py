"""Least squares within bounds, by an augmented Lagrangian whose every step is an ordinary fit.

It takes about as many steps as the interior-point method, at an eighth of the cost. It ends at the
exact optimum for bounds that have moved by rounding, and the signs of the multipliers prove that.
"""

import math

import numpy as np

from whfast.engine import AUTO, Problem, Runner, solve
from whfast.graduation.model.least_squares import LeastSquares
from whfast.graduation.model.limits import Limits
from whfast.graduation.model.rows import Band
from whfast.hints import Matrix, Vector
from whfast.kernels.optimise import bounds
from whfast.kernels.optimise.bounds import BASE, LOWER, TARGET, UPPER, WEIGHT, Y

_MOST_STEPS = 80
_GROWTH = 3.0  # of the penalty, while values still meet and leave their bounds
_STIFFEST = 1e3  # the penalty, over the largest eigenvalue of the problem without it
_REACHED, _ROUNDING, _NEGLIGIBLE = 1e-13, 2e-15, 1e-10  # of the largest value


def _first_state(squares: LeastSquares, limits: list[Limits], level: float) -> Matrix | None:
    """Measured from that level. None unless all the limits are bounds, and can be met."""
    state = np.zeros((bounds.FIELDS, squares.table.n))
    state[LOWER], state[UPPER], state[BASE] = -math.inf, math.inf, squares.weights
    for rows, lower, upper, *_ in limits:
        if not (isinstance(rows, Band) and rows.entries.shape == (1,) and rows.entries[0] == 1):
            return None
        np.maximum.at(state[LOWER], rows.start, lower - level)
        np.minimum.at(state[UPPER], rows.start, upper - level)
    np.subtract(squares.y, level, out=state[Y], where=squares.weights > 0)
    return None if np.count_nonzero(state[LOWER] > state[UPPER]) else state


def within_bounds(
    squares: LeastSquares, limits: list[Limits], lam: float, free: Vector, span: tuple[float, float]
) -> tuple[Vector, int] | None:
    """The values and the steps, from the `free` fit and its span. None if they are not proven."""
    level, weight, problem = 0.5 * (span[0] + span[1]), squares.usual_weight, squares.problem
    usable = squares.penalty.growth == 0 and 0 < lam < 1e30 * weight and 1e-100 < weight < 1e100
    if not usable or (state := _first_state(squares, limits, level)) is None:
        return None
    u, penalty, runner = free - level, weight, Runner(None, False, True)
    problem = Problem(state[TARGET], state[WEIGHT], *problem[2:])
    stiffest = _STIFFEST * weight * (1.0 + lam / squares.balance)
    for step in range(_MOST_STEPS):
        changed, farthest, weakest = bounds.update_multipliers(state, u, penalty)
        if step and not changed:
            # In a gap a curve may swing far beyond the span, and its rounding grows with it.
            size = max(span[1] - level, float(np.abs(u).max()))
            if farthest <= _REACHED * size:
                doubt = _ROUNDING * size * penalty  # of each multiplier
                if not (doubt < weakest or doubt < _NEGLIGIBLE * size * weight):
                    break
                return u.clip(state[LOWER], state[UPPER]) + level, step
        penalty = min(penalty * (_GROWTH if changed else _GROWTH**3), stiffest)
        bounds.pose_fit(state, penalty)
        solve(problem, lam, u, AUTO, runner)
    return None
