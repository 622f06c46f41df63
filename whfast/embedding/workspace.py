"""The statuses, and the sizes of `work`."""

import numpy as np

from whfast.codegen import BLOCK, LANES, kernel
from whfast.engine import BAD_ORDER, LAST_PARTITIONED_ORDER
from whfast.kernels.orders import MAX_ORDER
from whfast.kernels.smoother.series.partition_filter import summary_size
from whfast.kernels.smoother.series.partitioned import SHORTEST_UNPADDED

BAD_LENGTH, SHORT_OUT, SHORT_WORK, NOT_FACTORED, BAD_POSITIONS = 6, 7, 8, 9, 11

# `work` starts with a header. Its first number marks it as holding a factor, or as not.
HEADER, MARK = 8, 0

_SPARE = np.array([2 * (summary_size(p) + 2 * p + 3) * LANES + 2 * BLOCK for p in range(11)])


@kernel
def work_size(n: int, order: int) -> int:
    """That of `whfast.jit`. It cannot shrink, for users' cached functions refuse a shorter one."""
    p = max(order, 0)
    return HEADER + 2 * (4 * p + 2) * (max(n, 0) + p)


@kernel
def least_work_size(n: int, order: int) -> int:
    """That of the C library: a vector, beside the gains of a sweep in double-double or a table."""
    if n < SHORTEST_UNPADDED or not 1 <= order <= MAX_ORDER:
        return work_size(n, order)
    if order > LAST_PARTITIONED_ORDER:
        return HEADER + (4 * order + 1) * (n + order)
    return min(HEADER + (2 * order + 3) * n + int(_SPARE[order]), work_size(n, order))


@kernel
def check_sizes(n: int, order: int, weights: int, out: int, spare: int) -> int:
    """`spare` is the length of `work` less that which is needed."""
    if not 1 <= order <= MAX_ORDER:
        return BAD_ORDER
    if weights != 0 and weights != n:
        return BAD_LENGTH
    if out < n:
        return SHORT_OUT
    return SHORT_WORK if spare < 0 else 0
