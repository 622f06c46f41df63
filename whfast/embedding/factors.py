"""Factor into `work`, and solve or find the variances from it.

After the header come the weights; then, if it fits, the table of the sequential smoother, which is
all that an earlier release's `solve` knows; and last, if it is accurate, that of the partitioned
one. The table of a long series would be slower to read than to make, and so there is only scratch
in its place. With neither, a solve is a whole sweep.
"""

import math

from numba import types

from whfast.codegen import BLOCK, Late, as_pairs, helper, kernel, to_next_line
from whfast.embedding.routes import (
    FLAG,
    LOSSES,
    NONE,
    NUMBER,
    REAL,
    UNITS,
    WHOLE,
    blocks,
    both,
    can_partition,
    copy,
    sweep,
    sweep_wide,
)
from whfast.embedding.workspace import (
    BAD_LENGTH,
    HEADER,
    MARK,
    NOT_FACTORED,
    check_sizes,
    work_size,
)
from whfast.engine import (
    BAD_VALUES,
    LEAST_LAM_OF_VARIANCES,
    LONGEST_PARTITION_TABLE,
    diagnose,
    needs_double_double,
)
from whfast.hints import Vector
from whfast.kernels.smoother.factored import apply_table, fill_table, table_size
from whfast.kernels.smoother.prescan import Units, count_beyond, prescan_totals, units_for
from whfast.kernels.smoother.series.partition_factor import (
    apply_partition_table,
    fill_partition_table,
    partition_scratch_size,
    partition_table_size,
)

# An earlier release wrote only the first three. The order has a half added if the rest are there.
_LENGTH, _ORDER, _IS_DOUBLE_DOUBLE, _LAM, _PARTITION_AT, _SIZE = range(1, 7)
_WITH_TABLE, _WITHOUT = 6.0221407e23, 6.0221408e23


@kernel
def _fill_partitioned(
    order: tuple[int, ...], weights: Vector, lam: float, most: float, table: Vector, work: Vector
) -> int:
    return 1 if fill_partition_table(order, weights, None, lam, table, work) <= most else 0


_FILL = both("fill", fill_table, lambda a: (WHOLE, REAL, NONE, UNITS, a))
_APPLY = both("apply", apply_table, lambda a: (a, REAL, NONE, UNITS, a, REAL, types.Tuple(())))
TABLES = (*_FILL, *_APPLY)
PARTITION_TABLES = (
    Late("fill_partitioned", _fill_partitioned, WHOLE, REAL, NUMBER, NUMBER, REAL, REAL),
    Late("apply_partitioned", apply_partition_table, WHOLE, REAL, REAL, NONE, FLAG, REAL, REAL),
)
_fill, _fill_wide, _apply, _apply_wide = (late.call for late in TABLES)
_fill_lanes, _apply_lanes = (late.call for late in PARTITION_TABLES)


@kernel
def factor(weights: Vector, lam: float, order: int, work: Vector, needed: int) -> int:
    n, totals = len(weights), prescan_totals(weights, weights)
    if len(work):
        work[MARK] = 0.0
    status = check_sizes(n, order, n, n, len(work) - needed) or diagnose(order, totals, lam)
    if status:
        return status
    units, kept, table = units_for(totals, lam), work[HEADER : HEADER + n], work[HEADER + n :]
    wide, at = needs_double_double(order, weights, weights, totals, units, lam), 0
    copy(weights, kept)
    if can_partition(n, order, lam) and not wide and n > LONGEST_PARTITION_TABLE:
        at = needed - 2 * n
        at *= (
            blocks(order, (kept, kept, None, lam, LOSSES[order], work[at + n :], work[at:][:n]))
            == 1
        )
    elif can_partition(n, order, lam) and not wide:
        size = partition_table_size(n, order)
        at = needed - size - partition_scratch_size(n, order) - BLOCK
        at += to_next_line(work[at:])
        at *= _fill_lanes(order, (kept, lam, LOSSES[order], work[at:], work[at + size :])) == 1
    end = HEADER + n + (2 * (table_size(n, order) + n) if wide else table_size(n, order))
    fits = end <= needed
    at *= at >= end or not fits  # a released `solve` needs the first table, so that has the room
    if fits and wide:
        status = _fill_wide(order, (n, kept, None, units, as_pairs(table)[n:]))
    elif fits:
        status = _fill(order, (n, kept, None, units, table))
    elif not at:  # to learn whether the order is there
        status = sweep(order, (kept[:0], kept[:0], units, False, table, kept[:0]))
    work[_LENGTH], work[_ORDER], work[_IS_DOUBLE_DOUBLE] = n, order + 0.5, 1.0 if wide else 0.0
    work[_LAM], work[_PARTITION_AT], work[_SIZE] = lam, at, needed
    work[MARK] = 0.0 if status else _WITH_TABLE if fits else _WITHOUT
    return status


@helper
def _is_factored(work: Vector) -> bool:
    return len(work) >= HEADER and (work[MARK] == _WITH_TABLE or work[MARK] == _WITHOUT)


@helper
def _has_lam(work: Vector) -> bool:
    return bool(work[_ORDER] != int(work[_ORDER]))


@kernel
def factored_size(header: Vector) -> int:
    """The length of the `work` that starts so, if it holds a factor."""
    if not _is_factored(header):
        return HEADER
    n, order = int(header[_LENGTH]), int(header[_ORDER])
    return int(header[_SIZE]) if _has_lam(header) else work_size(n, order)


@kernel
def factored_length(header: Vector) -> int:
    return int(header[_LENGTH]) if _is_factored(header) else 0


@helper
def _check(work: Vector, n: int, out: Vector) -> int:
    if not _is_factored(work):
        return NOT_FACTORED
    if n != int(work[_LENGTH]):
        return BAD_LENGTH
    return check_sizes(n, int(work[_ORDER]), 0, len(out), len(work) - factored_size(work))


@helper
def _partitioned(work: Vector, y: Vector, out: Vector) -> bool:
    order, table = int(work[_ORDER]), work[int(work[_PARTITION_AT]) :]
    if len(y) > LONGEST_PARTITION_TABLE:
        kept, most = work[HEADER:][: len(y)], LOSSES[order]
        if count_beyond(y, kept[:0], 0.0, math.inf)[1] and count_beyond(y, kept, 0.0, math.inf)[1]:
            return False
        return blocks(order, (y, kept, None, work[_LAM], most, table, out)) == 1
    scratch = table[partition_table_size(len(y), order) :]
    return _apply_lanes(order, (table, y, None, False, scratch, out)) == 1


@helper
def _swept(work: Vector, y: Vector, lam: float, variances: bool, out: Vector) -> int:
    """It overwrites any table."""
    order, kept, rest = int(work[_ORDER]), work[HEADER:][: len(y)], work[HEADER + len(y) :]
    units = units_for(prescan_totals(y, kept), lam)
    if work[_IS_DOUBLE_DOUBLE]:
        return sweep_wide(order, (y, kept, units, variances, as_pairs(rest), out))
    return sweep(order, (y, kept, units, variances, rest, out))


@kernel
def solve(work: Vector, y: Vector, out: Vector) -> int:
    n = len(y)
    status = _check(work, n, out)
    if status:
        return status
    order, out, kept, table = int(work[_ORDER]), out[:n], work[HEADER:][:n], work[HEADER + n :]
    in_lanes = _has_lam(work) and work[_PARTITION_AT] > 0.0
    if in_lanes and _partitioned(work, y, out):
        return 0
    peak, faults = 0.0, 0
    for t in range(n):
        size = abs(y[t]) if kept[t] > 0.0 else 0.0
        peak, faults = max(peak, size), faults + (not size < math.inf)
    if faults:
        return BAD_VALUES
    unit = 1.0 if 1e-100 < peak < 1e100 else 2.0**-660 if peak > 1 else 2.0**690
    if in_lanes:  # y is too large, too small or zero
        for t in range(n):
            out[t] = y[t] * unit if kept[t] > 0.0 else 0.0
        _partitioned(work, out, out)
        for t in range(n):
            out[t] /= unit
        return 0
    if work[MARK] == _WITHOUT:
        return _swept(work, y, work[_LAM], False, out)
    units = Units(unit, 1.0, 0.0)
    if work[_IS_DOUBLE_DOUBLE]:
        pairs = as_pairs(table)
        return _apply_wide(order, (pairs[n:], y, None, units, pairs[:n], out, ()))
    return _apply(order, (table, y, None, units, out, out, ()))


@kernel
def variances(work: Vector, out: Vector) -> int:
    """The sweep needs the room of the tables, so they are then filled again."""
    n = factored_length(work)
    status = _check(work, n, out)
    if status or not _has_lam(work):
        return status or NOT_FACTORED
    kept, lam = work[HEADER:][:n], work[_LAM]
    least = LEAST_LAM_OF_VARIANCES * prescan_totals(kept, kept).lightest
    status = _swept(work, kept, max(lam, least), True, out[:n])
    return factor(kept, lam, int(work[_ORDER]), work, int(work[_SIZE])) or status
