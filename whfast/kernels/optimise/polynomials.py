"""Polynomials that are orthonormal under given weights, by Stieltjes' three-term recurrence."""

import math

from whfast.codegen import kernel
from whfast.hints import Matrix, Vector


@kernel
def orthonormal_rows(
    x: Vector, weights: Vector, sums: Vector, rows: Matrix, totals: Vector
) -> None:
    """Row k becomes weights * P_k(x) / sum(weights), and totals[k] is sums . P_k(x) / that sum.

    Until the recurrence has done with it, a row holds its polynomial times `size`.
    """
    total = centre = moment = 0.0
    for t in range(len(x)):
        rows[0, t] = 1.0
        total += weights[t]
        centre += weights[t] * x[t]
        moment += sums[t]
    size, before, centre, totals[0] = 1.0, 1.0, centre / total, moment / total
    for k in range(1, len(rows)):
        new, last, older = rows[k], rows[k - 1], rows[max(k - 2, 0)]
        shrink, back, share = 1.0 / size, size / before * (k > 1), 1.0 / (before * total)
        moment = square = lean = 0.0
        for t in range(len(x)):
            new[t] = value = (x[t] - centre) * last[t] * shrink - back * older[t]
            moment += sums[t] * value
            square += weights[t] * value * value
            lean += weights[t] * value * value * x[t]
            if k > 1:
                older[t] *= weights[t] * share
        before, size, centre = size, math.sqrt(square / total), lean / square
        totals[k] = moment / (size * total)
    for k in range(max(len(rows) - 2, 0), len(rows)):
        row, share = rows[k], 1.0 / ((size if k == len(rows) - 1 else before) * total)
        for t in range(len(x)):
            row[t] *= weights[t] * share
