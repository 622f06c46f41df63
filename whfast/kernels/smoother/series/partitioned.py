"""The partitioned Kalman smoother: `partition_filter`, `partition_merge`, and the way back.

A short series is one block of segments, whose stored gains are kept from the first pass. A long one
has many, whose stored gains would outgrow the cache. They are summarised and joined, and then each
is filtered again from its known start, which is less work. Blocks are independent in both passes.
"""

import math

from whfast.codegen import (
    BLOCK,
    LANES,
    also_compiled,
    flush_subnormals,
    inlined,
    kernel,
    restore_mode,
    to_next_line,
)
from whfast.hints import Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.series.partition_filter import (
    finish,
    finish_unknown,
    record_size,
    segment_length,
    summarise,
    summary_cells,
    summary_size,
)
from whfast.kernels.smoother.series.partition_merge import merge_segments
from whfast.kernels.smoother.tiles import upcoming

SHORTEST_PARTITIONED = 64  # with fewer points, the merge takes longer than a sweep
SHORTEST_UNPADDED = LANES * LANES  # a shorter series would leave more than its last segment short
# A block's points. The last block also takes any remainder that is less than half of this.
BLOCK_POINTS = 4096 + LANES * BLOCK


@also_compiled
def partition_work_size(n: int, order: int) -> int:
    """The scratch for one block of n points."""
    gains = record_size(order, True) * (n + 2 * LANES)
    return (
        BLOCK + summary_size(order) * LANES + gains + 3 * (n + 3 * LANES) * (n < SHORTEST_UNPADDED)
    )


def block_count(n: int) -> int:
    return max((n + BLOCK_POINTS // 2) // BLOCK_POINTS, 1)


_block_count = inlined(block_count)


@inlined
def _padded(vector: Vector, size: int, fill: float, room: Vector) -> Vector:
    for t in range(len(vector)):
        room[t] = vector[t]
    for t in range(len(vector), size):
        room[t] = fill
    return room[: size * (len(vector) > 0)]


@kernel
def smooth_partitioned(
    order: Order,
    y: Vector,
    weights: Vector,
    steps: Vector | None,
    lam: float,
    most: float,
    work: Vector,
    out: Vector,
) -> bool:
    """Smooth a short series into `out`, which may be `y`, unless it would lose more than `most`."""
    mode, start = flush_subnormals(y), to_next_line(work)
    summary, stored_gains = work[start:], work[start + summary_cells(order) :]
    n, values, spacing = len(y), out, steps
    if n < SHORTEST_UNPADDED:  # gaps at the end change nothing
        size, each = segment_length(n) * LANES, n + 3 * LANES
        room = work[len(work) - 3 * each :]
        y = values = _padded(y, size, math.nan, room)
        weights = _padded(weights, size, 0.0, room[each:])
        if steps is not None:
            spacing = _padded(steps, size + 2 * len(order), 1.0, room[2 * each :])
    summarise(order, (y, weights, spacing, 0), 1.0 / lam, stored_gains, summary, ())
    sound = merge_segments(order, summary, 1) <= most
    if sound:
        finish_unknown(order, (y, weights, spacing, 0), summary, stored_gains, values)
        for t in range(n * (n < SHORTEST_UNPADDED)):
            out[t] = values[t]
    restore_mode(mode)
    return sound


@inlined
def _block(n: int, k: int) -> tuple[int, int]:
    return k * BLOCK_POINTS, n if k + 1 == _block_count(n) else (k + 1) * BLOCK_POINTS


@kernel
def summarise_blocks(
    order: Order, y: Vector, weights: Vector, steps: Vector | None, lam: float, summaries: Vector
) -> None:
    """Write a summary for each block of a piece of a series."""
    mode = flush_subnormals(y)
    for k in range(_block_count(len(y))):
        start, stop = _block(len(y), k)
        series = y[start:stop], weights[start:stop], steps, start
        ahead = upcoming((y, 1, 1), stop), upcoming((weights, 1, 1), stop)
        summarise(order, series, 1.0 / lam, None, summaries[k * summary_cells(order) :], ahead)
    restore_mode(mode)


@kernel
def merge_blocks(order: Order, summaries: Vector) -> float:
    """`merge_segments`, for all the blocks of a series."""
    mode = flush_subnormals(summaries)
    loss = merge_segments(order, summaries, len(summaries) // summary_cells(order))
    restore_mode(mode)
    return loss


@kernel
def finish_blocks(
    order: Order,
    y: Vector,
    weights: Vector,
    steps: Vector | None,
    lam: float,
    summaries: Vector,
    work: Vector,
    out: Vector,
) -> None:
    """Fill `out`, which may be `y`, for a piece whose summaries have been joined."""
    mode, stored_gains = flush_subnormals(y), work[to_next_line(work) :]
    for k in range(_block_count(len(y))):
        start, stop = _block(len(y), k)
        series = y[start:stop], weights[start:stop], steps, start
        summary = summaries[k * summary_cells(order) :]
        ahead = (
            upcoming((y, 1, 1), stop),
            upcoming((weights, 1, 1), stop),
            upcoming((out, 1, 1), start),
        )
        finish(order, series, 1.0 / lam, summary, stored_gains, out[start:stop], ahead)
    restore_mode(mode)
