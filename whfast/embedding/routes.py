"""The planner's routes for one series, with no Python and in a `work` that the caller provides.

A user's cached function holds a copy of its release's kernels. It calls today's recursions through
the `Late` symbols, with a `work` of the size that it knew. So each symbol keeps its name, its
arguments and their meaning, and fits in that `work`.
"""

from collections.abc import Callable

import numpy as np
from numba import types

from whfast.codegen import (
    BLOCK,
    LANES,
    Cells,
    Late,
    Symbol,
    as_pairs,
    helper,
    kernel,
    on_stack,
    staged,
)
from whfast.engine import (
    LAST_PARTITIONED_ORDER,
    LONGEST_SHORT,
    MOST_LOSS,
    MOST_LOSS_UNEVEN,
    NEEDS_DOUBLE_DOUBLE,
    SAFE_RANGE,
    full_halo,
    section,
    smooth_short,
    steady_segment,
    sweep_at,
    sweep_both_ways,
    sweep_short,
)
from whfast.hints import Vector
from whfast.kernels.orders import MAX_ORDER, Order
from whfast.kernels.smoother.prescan import Units, count_beyond, prescan_totals, units_for
from whfast.kernels.smoother.series.partition_filter import summary_cells
from whfast.kernels.smoother.series.partitioned import (
    SHORTEST_PARTITIONED,
    SHORTEST_UNPADDED,
    block_count,
    finish_blocks,
    merge_blocks,
    partition_work_size,
    smooth_partitioned,
    summarise_blocks,
)
from whfast.kernels.smoother.series.steady_state import steady_filter

REAL, PAIRS, NONE = types.float64[::1], types.complex128[::1], types.none
NUMBER, WHOLE, FLAG = types.float64, types.int64, types.boolean
UNITS = types.NamedUniTuple(NUMBER, len(Units._fields), Units)

LOSSES = np.array([MOST_LOSS.get(p, 0.0) for p in range(LAST_PARTITIONED_ORDER + 1)])
_numbers, _tile, _block_count = on_stack(MAX_ORDER + 1), on_stack(LANES), helper(block_count)


def both(
    name: str, function: Callable[..., None], kinds: Callable[[types.Array], tuple[types.Type, ...]]
) -> tuple[Late, Late]:
    """A kernel in doubles and in double-double."""
    return (
        Late(name, function, NONE, *kinds(REAL)),
        Late(f"{name}_wide", function, NONE, *kinds(PAIRS)),
    )


@kernel
def _smooth_partitioned(
    order: Order, y: Vector, weights: Vector, lam: float, most: float, work: Vector, out: Vector
) -> int:
    return 1 if smooth_partitioned(order, y, weights, None, lam, most, work, out) else 0


@kernel
def _smooth_blocks(
    order: Order,
    y: Vector,
    weights: Vector,
    steps: Vector | None,
    lam: float,
    most: float,
    work: Vector,
    out: Vector,
) -> int:
    size = _block_count(len(y)) * summary_cells(order)
    summarise_blocks(order, y, weights, steps, lam, work[:size])
    if not merge_blocks(order, work[:size]) <= most:
        return 0
    finish_blocks(order, y, weights, steps, lam, work[:size], work[size:], out)
    return 1


@staged
def _sections(order: tuple[Symbol, ...], numbers: Cells) -> tuple[tuple[Symbol, ...], ...]:
    pairs, odd = divmod(len(order), 2)
    return (*[(numbers[2 * pairs],)] * odd, *(numbers.read(k, 2) for k in reversed(range(pairs))))


@kernel
def _filter_body(order: Order, y: Vector, lam: float, halo: int, out: Vector) -> None:
    """`out` is a multiple of LANES blocks long, and starts one halo into y."""
    numbers, peak = _numbers((MAX_ORDER + 1,)), _tile((1, LANES))
    for k in range((len(order) + 1) // 2):
        numbers[2 * k], numbers[2 * k + 1] = section(lam, len(order), k)
    for lane in range(LANES):
        peak[0, lane] = 0.0
    sections, segment, at = _sections(order, numbers), steady_segment(halo), 0
    while at < len(out):
        segment = min(segment, (len(out) - at) // LANES)
        count = (len(out) - at) // (LANES * segment) * LANES * segment
        steady_filter(sections, y[at:], out[at : at + count], segment, halo, peak)
        at += count


SHORT = Late("short", smooth_short, WHOLE, REAL, REAL, NUMBER, REAL, REAL)
SWEEP, SWEEP_WIDE = both("sweep", sweep_both_ways, lambda a: (REAL, REAL, UNITS, FLAG, a, REAL))
PARTITIONED = Late("cut", _smooth_partitioned, WHOLE, REAL, REAL, NUMBER, NUMBER, REAL, REAL)
STEADY = Late("steady", _filter_body, NONE, REAL, NUMBER, WHOLE, REAL)
BLOCKS, BLOCKS_AT = (
    Late(name, _smooth_blocks, WHOLE, REAL, REAL, steps, NUMBER, NUMBER, REAL, REAL)
    for name, steps in (("blocks", NONE), ("blocks_at", REAL))
)
SHORT_AT = Late("short_at", sweep_short, WHOLE, REAL, REAL, REAL, NUMBER, FLAG, REAL, REAL)
SWEEP_AT_WIDE = Late("sweep_at_wide", sweep_at, NONE, REAL, REAL, REAL, UNITS, FLAG, PAIRS, REAL)

_short, _partitioned, _steady, blocks = SHORT.call, PARTITIONED.call, STEADY.call, BLOCKS.call
_short_at, _blocks_at, _sweep_at_wide = SHORT_AT.call, BLOCKS_AT.call, SWEEP_AT_WIDE.call
sweep, sweep_wide = SWEEP.call, SWEEP_WIDE.call


@helper
def can_partition(n: int, order: int, lam: float) -> bool:
    return n >= SHORTEST_UNPADDED and order <= LAST_PARTITIONED_ORDER and 0.0 < lam < 1e300


@helper
def _exactly(y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector) -> int:
    n = len(y)
    if n >= SHORTEST_PARTITIONED and can_partition(SHORTEST_UNPADDED, order, lam):
        done = 0
        if n <= LONGEST_SHORT and len(work) >= partition_work_size(n, order):
            done = _partitioned(order, (y, weights, lam, LOSSES[order], work, out))
        elif n >= SHORTEST_UNPADDED:
            done = blocks(order, (y, weights, None, lam, LOSSES[order], work, out))
        if done == 1:
            return 0
    status = _short(order, (y, weights, lam, work, out))
    if status == NEEDS_DOUBLE_DOUBLE:
        units = units_for(prescan_totals(y, weights), lam)
        status = sweep_wide(order, (y, weights, units, False, as_pairs(work), out))
    return max(status, 0)


@staged
def _bytes_apart(a: Cells, b: Cells) -> Symbol:
    return a.start() - b.start()


@helper
def _truncated(y: Vector, lam: float, order: int, halo: int, out: Vector, work: Vector) -> int:
    """The ends are done first, and kept in `work`. So is the body, if `out` is y."""
    n, none = len(y), y[:0]
    stop = halo + (n - 2 * halo) // (LANES * BLOCK) * LANES * BLOCK
    left, right, rest = work[: 2 * halo], work[2 * halo :][: n - stop + halo], work[2 * n :]
    in_place = abs(_bytes_apart(y, out)) < 8 * n
    body = work[n:][halo:stop] if in_place else out[halo:stop]
    status = (
        _exactly(y[: 2 * halo], none, lam, order, left, rest)
        or _exactly(y[stop - halo :], none, lam, order, right, rest)
        or _steady(order, (y, lam, halo, body))
    )
    if not status:
        copy(left[:halo], out)
        copy(right[halo:], out[stop:])
        if in_place:
            copy(body, out[halo:])
    return status


@helper
def copy(source: Vector, target: Vector) -> None:
    for t in range(len(source)):
        target[t] = source[t]


@kernel
def smooth_checked(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> int:
    """On an even grid. The sizes and the order have been checked; the numbers have not."""
    n = len(y)
    halo = full_halo(n, lam, order) if n > LONGEST_SHORT and len(weights) == 0 else 0
    if halo:
        above_least, above_most = count_beyond(y, weights, *SAFE_RANGE)
        if above_least and not above_most:
            return _truncated(y, lam, order, halo, out, work)
    return _exactly(y, weights, lam, order, out, work)


@helper
def smooth_uneven(
    y: Vector, weights: Vector, steps: Vector, lam: float, order: int, out: Vector, work: Vector
) -> int:
    arguments = y, weights, steps, lam, MOST_LOSS_UNEVEN, work, out
    if can_partition(len(y), order, lam) and _blocks_at(order, arguments) == 1:
        return 0
    status = _short_at(order, (y, weights, steps, lam, False, work, out))
    if status == NEEDS_DOUBLE_DOUBLE:
        units = units_for(prescan_totals(y, weights), lam)
        status = _sweep_at_wide(order, (y, weights, steps, units, False, as_pairs(work), out))
    return max(status, 0)
