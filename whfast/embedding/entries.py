"""The kernels that smooth one series. Each checks its arguments and returns a status.

`needed` is the length that `work` must have.
"""

import math

from whfast.codegen import kernel
from whfast.embedding.routes import smooth_checked, smooth_uneven, sweep
from whfast.embedding.workspace import BAD_LENGTH, BAD_POSITIONS, HEADER, MARK, check_sizes
from whfast.hints import Vector
from whfast.kernels.smoother.prescan import prescan_totals, units_for


@kernel
def smooth_into(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector, needed: int
) -> int:
    status = check_sizes(len(y), order, len(weights), len(out), len(work) - needed)
    if status:
        return status
    work[MARK] = 0.0
    return smooth_checked(y, weights, lam, order, out[: len(y)], work[HEADER:])


@kernel
def smooth_at(
    x: Vector,
    y: Vector,
    weights: Vector,
    lam: float,
    order: int,
    out: Vector,
    work: Vector,
    needed: int,
) -> int:
    n = len(y)
    status = check_sizes(n, order, len(weights), len(out), len(work) - needed)
    if status or len(x) != n:
        return status or BAD_LENGTH
    work[MARK] = 0.0
    steps, faults = work[HEADER:][: n + 2 * order - 1], 0 if n != 1 or abs(x[0]) < math.inf else 1
    for t in range(order):
        steps[t] = steps[n + order - 1 + t] = 1.0
    if n > 1:
        between, later, mean = steps[order:][: n - 1], x[1:], (x[n - 1] - x[0]) / (n - 1)
        for t in range(n - 1):
            step = (later[t] - x[t]) / mean
            between[t], faults = max(step, 1e-300), faults + (not step > 0.0)
        faults += not mean > 0.0
    if faults:
        return BAD_POSITIONS
    return smooth_uneven(y, weights, steps, lam, order, out[:n], work[HEADER + len(steps) :])


@kernel
def gcv_score(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector, needed: int
) -> float:
    n = len(y)
    if check_sizes(n, order, len(weights), len(out), len(work) - needed):
        return math.nan
    work[MARK] = 0.0
    values, variances = work[HEADER : HEADER + n], work[HEADER + n : HEADER + 2 * n]
    rest, totals = work[HEADER + 2 * n :], prescan_totals(y, weights)
    if smooth_checked(y, weights, lam, order, values, rest) or sweep(
        order, (y, weights, units_for(totals, lam), True, rest, variances)
    ):
        return math.nan
    misfit = left = 0.0
    for t in range(n):
        weight = weights[t] if len(weights) else 1.0
        if weight > 0.0 and y[t] == y[t]:
            misfit += weight * (y[t] - values[t]) ** 2
            left += 1.0 - weight * variances[t]
        out[t] = values[t]
    m = totals.observed
    return misfit / left * (m / left) if left > 1e-10 * m else math.nan
