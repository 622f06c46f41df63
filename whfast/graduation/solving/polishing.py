"""Polish a quadratic programme's rough solution, by an augmented Lagrangian on its active set.

The rows that the solution presses on are held by a stiff penalty about their multipliers (the
proximal method of multipliers). Each step solves the Kuhn-Tucker system of the active rows, and
goes as far towards its solution as lowers the penalised cost. Rows join and leave on the way.
"""

import bisect
from typing import NamedTuple

import numpy as np
from scipy import sparse

from whfast.hints import Array, Vector

_PENALTIES = 10.0 ** np.array([2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 16, 16])
_MOST_STEPS = 1500


class QuadraticProgramme(NamedTuple):
    """Minimise x' diag(curvature) x / 2 + cost' x, with lower <= matrix x <= upper."""

    curvature: Array
    cost: Array
    matrix: sparse.spmatrix
    lower: Array
    upper: Array


def _length(
    slope: float, bend: float, gaps: tuple[Array, Array], rate: Array, penalty: float
) -> float:
    """Where along a step the cost is least. `gaps` are by how much each row is over and under."""
    over, under = gaps

    def falls(length: float) -> bool:
        violation = np.maximum(over + length * rate, 0.0) - np.maximum(under - length * rate, 0.0)
        return bool(slope + bend * length + penalty * (rate @ violation) < 0)

    kinks = np.concatenate((-over / rate, under / rate))
    kinks = np.sort(kinks[(kinks > 0) & (kinks < 1)])
    passed = bisect.bisect_left(kinks, True, key=lambda length: not falls(length))
    if not len(kinks):
        return 1.0
    low, high = kinks[passed - 1] if passed else 0.0, kinks[passed] if passed < len(kinks) else 1.0
    middle = 0.5 * (low + high)
    above, below = over + middle * rate > 0, under - middle * rate > 0
    slope += penalty * (rate[above] @ over[above] - rate[below] @ under[below])
    bend += penalty * (rate[above | below] @ rate[above | below])
    return float(np.clip(-slope / bend, low, high))


def polish(form: QuadraticProgramme, x: Vector, y: Vector) -> tuple[Vector, Vector, int, bool]:
    """Better values and multipliers, the steps taken, and whether they are optimal."""
    from scipy.sparse.linalg import splu

    curvature, cost, matrix, lower, upper = form._replace(matrix=form.matrix.tocsr())
    equal, steps = lower == upper, 0
    for penalty in _PENALTIES:
        inverse_penalty = np.where(equal, 1e-6, 1.0) / penalty
        anchor, proximal = x, 1.0 / penalty  # a slight pull back fixes what nothing else holds
        shift, hold = y * inverse_penalty, curvature + proximal
        rows = matrix @ x
        over, under = rows - upper + shift, lower - rows - shift
        while steps < _MOST_STEPS:
            steps += 1
            active = (over > 0) | (under > 0) | equal
            held, slope = matrix[active], curvature * x + cost + proximal * (x - anchor)
            system = sparse.bmat(
                [[sparse.diags(hold), held.T], [held, sparse.diags(-inverse_penalty[active])]],
                "csc",
            )
            right = -np.concatenate((slope, np.where((over > 0) | equal, over, -under)[active]))
            try:
                factor = splu(system)
            except RuntimeError:
                return x, y, steps, False
            solution = factor.solve(right)
            solution += factor.solve(right - system @ solution)
            change, duals = solution[: len(x)], solution[len(x) :]
            rate = matrix @ change
            # Free of the product's rounding.
            rate[active] = inverse_penalty[active] * duals + right[len(x) :]
            weight = np.sqrt(np.where(equal, 1e6, 1.0))
            gaps = over * weight, under * weight
            length = _length(slope @ change, hold @ change**2, gaps, rate * weight, penalty)
            x, over, under = x + length * change, over + length * rate, under - length * rate
            same = np.array_equal(active, (over > 0) | (under > 0) | equal)
            if (same and length > 0.999) or length * np.abs(change).max() < 1e-15:
                break
        y = (np.maximum(over, 0.0) - np.maximum(under, 0.0)) / inverse_penalty
        rows = matrix @ x
        complementarity = np.abs(y) @ np.abs(
            np.where(y > 0, rows - upper, np.where(y < 0, rows - lower, 0.0))
        )
        if steps < _MOST_STEPS and complementarity + proximal * np.abs(
            x - anchor
        ).sum() < 1e-10 * len(x):
            return x, y, steps, True
    return x, y, steps, False
