"""The partitioned Kalman smoother: one series in exact segments, for SIMD lanes and threads."""

from collections.abc import Iterator

import numpy as np

from whfast.codegen import LANES
from whfast.engine.memory import is_direct, spans
from whfast.engine.problem import Problem
from whfast.engine.scratch import short_scratch
from whfast.engine.threads import Runner
from whfast.engine.thresholds import MOST_LOSS, MOST_LOSS_UNEVEN, WORTH_THREADS
from whfast.hints import Array
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.series.partition_filter import summary_size
from whfast.kernels.smoother.series.partitioned import (
    BLOCK_POINTS,
    block_count,
    finish_blocks,
    merge_blocks,
    summarise_blocks,
)

_MOST_BLOCKS = 32  # in one call


def solve_partitioned(problem: Problem, lam: float, out: Array, runner: Runner) -> bool:
    """Fill `out`, which may be y; or leave it as it is, if the data need a closer look."""
    n, p, order, direct = problem.n, problem.order, ORDERS[problem.order], is_direct(out)
    most = MOST_LOSS[p] if problem.steps is None else MOST_LOSS_UNEVEN
    blocks, size = block_count(n), summary_size(p) * LANES
    runner = runner if n >= WORTH_THREADS else runner.inner()
    pieces = spans(0, blocks, min(-(-blocks // runner.workers), _MOST_BLOCKS))
    summaries = np.empty(blocks * size)

    def points(first: int, last: int) -> tuple[int, int]:
        return first * BLOCK_POINTS, n if last == blocks else last * BLOCK_POINTS

    def summarise(queue: Iterator[tuple[int, int]]) -> None:
        for first, last in queue:
            start, stop = points(first, last)
            own = summaries[first * size :]
            summarise_blocks(order, *problem.read_spaced(start, stop), lam, own)
            runner.advance((stop - start) // 2)

    def finish(queue: Iterator[tuple[int, int]]) -> None:
        work = short_scratch.work  # a block is short
        for first, last in queue:
            start, stop = points(first, last)
            own = summaries[first * size :]
            values = out[start:stop] if direct else np.empty(stop - start)
            finish_blocks(order, *problem.read_spaced(start, stop), lam, own, work, values)
            if not direct:
                out[start:stop] = values
            runner.advance((stop - start + 1) // 2)

    runner.stage("smoothing", n)
    runner.share(summarise, pieces)
    if not merge_blocks(order, summaries) <= most:
        return False
    runner.share(finish, pieces)
    return True
