"""Polynomials that are orthonormal under given weights, by Stieltjes' three-term recurrence."""

import math

from whfast.codegen import kernel
from whfast.hints import Matrix, Vector


@kernel
def orthonormal_rows(
    x: Vector, weights: Vector, sums: Vector, work: Matrix, rows: Matrix, totals: Vector
) -> None:
    """Row k becomes weights * P_k(x) / sum(weights), and totals[k] is sums . P_k(x) / that sum.

    `work` has two rows as long as x.
    """
    total = centre = 0.0
    for t in range(len(x)):
        work[0, t], work[1, t] = 1.0, 0.0
        total += weights[t]
        centre += weights[t] * x[t]
    size, back, centre = 1.0, 0.0, centre / total
    for k in range(len(rows)):
        now, other = work[k % 2], work[1 - k % 2]
        shrink, moment, square, lean = 1.0 / size, 0.0, 0.0, 0.0
        for t in range(len(x)):
            now[t] *= shrink
            rows[k, t] = weights[t] * now[t] * (1.0 / total)
            moment += sums[t] * now[t]
            other[t] = (x[t] - centre) * now[t] - back * other[t]
            square += weights[t] * other[t] * other[t]
            lean += weights[t] * other[t] * other[t] * x[t]
        totals[k], centre = moment / total, lean / square
        size = back = math.sqrt(square / total)
