"""The kernels behind `whfast.jit`. Each checks its arguments and returns a status.

A user's cached function holds a copy of these, as they were in its release. It calls today's
recursions through the `Late` symbols, with a `work` of the size that it knew. So each symbol keeps
its name, its arguments and their meaning, and fits in that `work`.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import types

from whfast.codegen import Late, kernel
from whfast.engine import (
    BAD_ORDER,
    BAD_VALUES,
    LAST_PARTITIONED_ORDER,
    LONGEST_SHORT,
    MOST_LOSS,
    NEEDS_DOUBLE_DOUBLE,
    diagnose,
    needs_double_double,
    smooth_short,
    sweep_both_ways,
)
from whfast.hints import Vector
from whfast.kernels.orders import MAX_ORDER, Order
from whfast.kernels.smoother.factored import apply_table, fill_table
from whfast.kernels.smoother.prescan import Units, prescan_totals, units_for
from whfast.kernels.smoother.series.partitioned import (
    SHORTEST_UNPADDED,
    partition_work_size,
    smooth_partitioned,
)

BAD_LENGTH, SHORT_OUT, SHORT_WORK, NOT_FACTORED = 6, 7, 8, 9

# `work` starts with a header. After `factor` it holds a mark, and what `solve` needs to know.
HEADER = 8
_MARK, _LENGTH, _ORDER, _IS_DOUBLE_DOUBLE = range(4)
_FACTORED = 6.0221407e23

REAL, _PAIRS, _NONE = types.float64[::1], types.complex128[::1], types.none
UNITS = types.NamedUniTuple(types.float64, len(Units._fields), Units)


def _both(
    name: str, function: Callable[..., None], kinds: Callable[[types.Array], tuple[types.Type, ...]]
) -> tuple[Late, Late]:
    """A kernel in doubles and in double-double."""
    return (
        Late(name, function, _NONE, *kinds(REAL)),
        Late(f"{name}_wide", function, _NONE, *kinds(_PAIRS)),
    )


SHORT = Late("short", smooth_short, types.int64, REAL, REAL, types.float64, REAL, REAL)
SWEEP, SWEEP_DOUBLE_DOUBLE = _both(
    "sweep", sweep_both_ways, lambda a: (REAL, REAL, UNITS, types.boolean, a, REAL)
)
_FILL = _both("fill", fill_table, lambda a: (types.int64, REAL, _NONE, UNITS, a))
_APPLY = _both("apply", apply_table, lambda a: (a, REAL, _NONE, UNITS, a, REAL, types.Tuple(())))


@kernel
def _smooth_partitioned(
    order: Order, y: Vector, weights: Vector, lam: float, most: float, work: Vector, out: Vector
) -> int:
    return 1 if smooth_partitioned(order, y, weights, None, lam, most, work, out) else 0


PARTITIONED = Late(
    "cut", _smooth_partitioned, types.int64, REAL, REAL, types.float64, types.float64, REAL, REAL
)
TABLES = (*_FILL, *_APPLY)
_PARTITIONED_ORDERS = range(LAST_PARTITIONED_ORDER + 1)
_MOST_LOSS = np.array([MOST_LOSS.get(p, 0.0) for p in _PARTITIONED_ORDERS])
_PARTITION_SIZES = np.array(
    [
        [partition_work_size(n, p) for n in (SHORTEST_UNPADDED, SHORTEST_UNPADDED + 1)]
        for p in _PARTITIONED_ORDERS
    ]
)

_partitioned = PARTITIONED.call
_short, _sweep, _sweep_double_double = SHORT.call, SWEEP.call, SWEEP_DOUBLE_DOUBLE.call
_fill, _fill_double_double, _apply, _apply_double_double = (late.call for late in TABLES)


@kernel
def work_size(n: int, order: int) -> int:
    """Enough for a table and its offsets in double-double, with a copy of the weights."""
    p = max(order, 0)
    return HEADER + 2 * (4 * p + 2) * (max(n, 0) + p)


@kernel
def check_sizes(n: int, order: int, weights: int, out: int, work: int) -> int:
    if not 1 <= order <= MAX_ORDER:
        return BAD_ORDER
    if weights != 0 and weights != n:
        return BAD_LENGTH
    if out < n:
        return SHORT_OUT
    return SHORT_WORK if work < work_size(n, order) else 0


@kernel
def smooth_checked(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> int:
    n = len(y)
    if (
        SHORTEST_UNPADDED <= n <= LONGEST_SHORT
        and order <= LAST_PARTITIONED_ORDER
        and 0.0 < lam < 1e300
    ):
        least, more = _PARTITION_SIZES[order, 0], _PARTITION_SIZES[order, 1]
        fits = len(work) >= least + (n - SHORTEST_UNPADDED) * (more - least)
        if fits and _partitioned(order, (y, weights, lam, _MOST_LOSS[order], work, out)) == 1:
            return 0
    status = _short(order, (y, weights, lam, work, out))
    if status == NEEDS_DOUBLE_DOUBLE:
        units = units_for(prescan_totals(y, weights), lam)
        pairs = work[: len(work) & ~1].view(np.complex128)
        status = _sweep_double_double(order, (y, weights, units, False, pairs, out))
    return max(status, 0)


@kernel
def smooth_into(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> int:
    status = check_sizes(len(y), order, len(weights), len(out), len(work))
    if status:
        return status
    work[_MARK] = 0.0
    return smooth_checked(y, weights, lam, order, out[: len(y)], work[HEADER:])


@kernel
def gcv_score(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> float:
    n = len(y)
    if check_sizes(n, order, len(weights), len(out), len(work)):
        return math.nan
    work[_MARK] = 0.0
    values, variances = work[HEADER : HEADER + n], work[HEADER + n : HEADER + 2 * n]
    rest, totals = work[HEADER + 2 * n :], prescan_totals(y, weights)
    if smooth_checked(y, weights, lam, order, values, rest) or _sweep(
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


@kernel
def factor(weights: Vector, lam: float, order: int, work: Vector) -> int:
    n, totals = len(weights), prescan_totals(weights, weights)
    if len(work):
        work[_MARK] = 0.0
    status = check_sizes(n, order, n, n, len(work)) or diagnose(order, totals, lam)
    if status:
        return status
    units, kept, table = units_for(totals, lam), work[HEADER : HEADER + n], work[HEADER + n :]
    double_double = needs_double_double(order, weights, weights, totals, units, lam)
    if double_double:
        pairs = table[: len(table) & ~1].view(np.complex128)
        status = _fill_double_double(order, (n, weights, None, units, pairs[n:]))
    else:
        status = _fill(order, (n, weights, None, units, table))
    for t in range(n):
        kept[t] = weights[t]
    work[_LENGTH] = float(n)
    work[_ORDER] = float(order)
    work[_IS_DOUBLE_DOUBLE] = 1.0 if double_double else 0.0
    work[_MARK] = 0.0 if status else _FACTORED
    return status


@kernel
def factored_size(header: Vector) -> int:
    """The length of the `work` that starts so, if it holds a factor."""
    factored = header[_MARK] == _FACTORED
    return work_size(int(header[_LENGTH]), int(header[_ORDER])) if factored else HEADER


@kernel
def solve(work: Vector, y: Vector, out: Vector) -> int:
    if len(work) < HEADER or work[_MARK] != _FACTORED:
        return NOT_FACTORED
    n, order = int(work[_LENGTH]), int(work[_ORDER])
    status = BAD_LENGTH if len(y) != n else check_sizes(n, order, 0, len(out), len(work))
    if status:
        return status
    kept, table = work[HEADER : HEADER + n], work[HEADER + n :]
    peak, faults = 0.0, 0
    for t in range(n):
        size = abs(y[t]) if kept[t] > 0.0 else 0.0
        peak, faults = max(peak, size), faults + (not size < math.inf)
    if faults:
        return BAD_VALUES
    units = Units(1.0 if 1e-200 < peak < 1e200 else 2.0**-600 if peak > 1 else 2.0**600, 1.0, 0.0)
    if work[_IS_DOUBLE_DOUBLE]:
        pairs = table[: len(table) & ~1].view(np.complex128)
        return _apply_double_double(order, (pairs[n:], y, None, units, pairs[:n], out, ()))
    return _apply(order, (table, y, None, units, out, out, ()))
