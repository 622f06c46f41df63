"""Rows of divided differences, in double-double so that they vanish on polynomials.

Between positions that nearly tie the entries are huge, and their rounding in doubles would act on
the curve itself.
"""

from whfast.codegen import kernel, plus, reciprocal, times
from whfast.hints import MixedVector, Vector


@kernel
def divided_rows(steps: Vector, scales: Vector, out: MixedVector) -> None:
    """Row i becomes scales[i] / prod(x[j] - x[k], k != j), for the x that start at steps[i]."""
    count, width = out.shape
    for i in range(count):
        for j in range(width):
            product, distance = 1 + 0j, 0j
            for k in range(j - 1, -1, -1):
                distance = plus(distance, steps[i + k])
                product = times(product, distance)
            distance = 0j
            for k in range(j, width - 1):
                distance = plus(distance, -steps[i + k])
                product = times(product, distance)
            out[i, j] = times(reciprocal(product), scales[i])
