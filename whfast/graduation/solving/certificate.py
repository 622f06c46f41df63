"""An optimality certificate: the duality gap of a solution, whichever solver it came from.

Duals y that balance on every value, A'y = 0, give a lower bound on the objective. It falls short
of the objective at the rows' values v by the sum of f(v) + f*(y) - y v over the terms, f* being the
conjugate of a term's cost f. The rows' values and the imbalance are found in double-double.
"""

import math

import numpy as np

from whfast.graduation.solving.programme import Programme, Solution
from whfast.hints import Vector
from whfast.kernels.optimise.costs import duality_gap, stiffness


def certify(programme: Programme, solution: Solution) -> tuple[float, float, Vector]:
    """The objective, a bound on its excess over the least, and the balanced duals."""
    v = programme.rows.dot(solution.change.astype(complex))
    cost, bounds = programme.cost(v), []
    for y in (solution.duals, *solution.earlier):
        stiffness(programme.costs, v, y, max(cost, 1e-300) / len(y), h := np.empty(len(y)))
        balanced = y + h * programme.factor(h).solve_for(y, exact=True)[1]
        gap = duality_gap(programme.costs, v, balanced, cost)
        bounds.append((gap if math.isfinite(gap) else math.inf, balanced))
        if not 1e-9 * cost < gap < 1e-2 * cost:
            break
    return cost, *min(bounds, key=lambda bound: bound[0])
