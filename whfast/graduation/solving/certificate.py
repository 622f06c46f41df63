"""An optimality certificate: the duality gap of a solution, whichever solver it came from.

Duals y that balance on every value, A'y = 0, give a lower bound on the objective. It falls short
of the objective at the rows' values v by the sum of f(v) + f*(y) - y v over the terms, f* being the
conjugate of a term's cost f. The rows' values and the imbalance are found in double-double.
"""

import math

import numpy as np

from whfast.graduation.solving.central_path import TOLERATED
from whfast.graduation.solving.programme import LIMITS, Programme, Solution
from whfast.hints import Vector


def _stiffness(programme: Programme, v: Vector, y: Vector, cost: float) -> Vector:
    """How freely each row's dual may be changed in order to balance the others."""
    h, each = np.empty(len(y)), cost / len(y)
    for term, part in programme.located():
        scale, dual = programme.scale[part], np.abs(y[part])
        if term.is_smooth:
            x = np.abs(scale * (v[part] - programme.lower[part]))
            x = np.maximum(x, 1e-3 * x.max() + 1e-30) if term.power != 2 else 1.0
            h[part] = 1e-6 * term.power * (term.power - 1) * scale**2 * x ** (term.power - 2)
            continue
        if term.power == LIMITS:
            equal = programme.lower[part] == programme.upper[part]
            room = np.where(equal, dual + dual.max() + term.lever, dual)
        elif term.power == 1:
            room = np.maximum(scale - dual, 0.0) + 1e-7 * scale
        else:
            room = dual + 1e-7 * scale / len(scale)
        if term.role in ("data", "standard"):  # they must hold the curve, however slight their cost
            room = np.maximum(room, 1e-12 * each)
        h[part] = room**2 / each
    return h


def _shortfall(programme: Programme, v: Vector, y: Vector) -> float:
    """The duality gap, once the duals have been scaled into the range of the costs' slopes.

    The rounding of a huge lam's duals may exceed all that the data can bear. So the data's duals
    may instead be charged for a move of ten residuals.
    """
    loads, charge = [1.0, 1.0], 0.0
    for term, part in programme.located():
        if term.power in (1, math.inf):
            scaled_duals = np.abs(y[part]) / programme.scale[part]
            fitting = term.role != "roughness"
            loads[fitting] = max(
                loads[fitting], scaled_duals.max() if term.power == 1 else scaled_duals.sum()
            )
            charge += fitting * 10 * np.abs(y[part]) @ (np.abs(v[part] - programme.lower[part]) + 1)
    gap = abs(_gap(programme, v, y / max(loads)))
    return min(gap, abs(_gap(programme, v, y / loads[0])) + charge) if charge < gap else gap


def _gap(programme: Programme, v: Vector, y: Vector) -> float:
    gap = programme.cost(v)
    for term, part in programme.located():
        dual, off = y[part], v[part] - programme.lower[part]
        if term.power == LIMITS:
            room = np.where(dual > 0, programme.upper[part] - v[part], off)
            room = np.maximum(room, np.maximum(-room - TOLERATED, 0.0))
            # A dual on an open side has no bound. It is charged for a move of a residual's size.
            other = np.minimum(np.abs(off), np.abs(programme.upper[part] - v[part]))
            gap += np.abs(dual) @ np.where(room < math.inf, room, other + 1.0 / term.lever)
            continue
        gap -= dual @ off
        if term.is_smooth:
            p = term.power
            gap += (p - 1) * np.sum(np.abs(dual / (p * programme.scale[part])) ** (p / (p - 1)))
    return gap


def certify(programme: Programme, solution: Solution) -> tuple[float, float, Vector]:
    """The objective, a bound on its excess over the least, and the balanced duals."""
    v = programme.rows.dot(solution.change.astype(complex))
    cost, bounds = programme.cost(v), []
    for y in (solution.duals, *solution.earlier):
        h = _stiffness(programme, v, y, max(cost, 1e-300))
        balanced = y + h * programme.factor(h).solve_for(y, exact=True)[1]
        gap = _shortfall(programme, v, balanced)
        bounds.append((gap if math.isfinite(gap) else math.inf, balanced))
        if not 1e-9 * cost < gap < 1e-2 * cost:
            break
    return cost, *min(bounds, key=lambda bound: bound[0])
