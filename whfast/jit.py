"""The smoother for use inside other numerical code.

Each function can be called from Python or from `@njit` code, `prange` loops included. None
allocates, raises for bad values, or holds the GIL. Arrays are contiguous and float64, and but
for a batch 1-D. NaN or a zero weight marks a missing value. Threads need a `work` each.
The first use of an order in a process takes the GIL once, to load or compile it.

A status of 0 is success. On any other, `out` is unchanged:

====================  ==============================================================
1  BAD_ORDER          the order is not from 1 to 10
2  BAD_LAM            lam is negative or NaN
3  BAD_WEIGHTS        a weight is negative, infinite or NaN
4  BAD_VALUES         an observed y is infinite; for `solve`, also NaN
5  TOO_FEW_POINTS     fewer points are observed than the order
6  BAD_LENGTH         the weights, or the factor, are for another length than y's
7  SHORT_OUT          `out` is shorter than y
8  SHORT_WORK         `work` is shorter than `workspace_size`
9  NOT_FACTORED       `work` does not hold a `factor`, or `state` a running stream
10 NOT_COMPILED       loading this order was interrupted or failed; see standard error
11 BAD_POSITIONS      `x` is not finite and increasing
====================  ==============================================================
"""

from whfast.codegen import NOT_COMPILED
from whfast.embedding import (
    BAD_LENGTH,
    BAD_POSITIONS,
    NOT_FACTORED,
    SHORT_OUT,
    SHORT_WORK,
    batches,
    embedded,
    entries,
    factors,
    lam_search,
    real,
    streaming,
    whole,
    work_size,
)
from whfast.engine import BAD_LAM, BAD_ORDER, BAD_VALUES, BAD_WEIGHTS, TOO_FEW_POINTS
from whfast.hints import Array, Matrix, Vector

__all__ = [
    "BAD_LAM",
    "BAD_LENGTH",
    "BAD_ORDER",
    "BAD_POSITIONS",
    "BAD_VALUES",
    "BAD_WEIGHTS",
    "NOT_COMPILED",
    "NOT_FACTORED",
    "SHORT_OUT",
    "SHORT_WORK",
    "TOO_FEW_POINTS",
    "batch_workspace_size",
    "factor",
    "gcv_score",
    "smooth_at",
    "smooth_batch",
    "smooth_gcv",
    "smooth_into",
    "smooth_reml",
    "solve",
    "stream_flush",
    "stream_push",
    "stream_size",
    "stream_start",
    "variances",
    "workspace_size",
]


@embedded
def workspace_size(n: int, order: int) -> int:
    """The length of the `work` array that every function here needs for a series of n points."""
    return work_size(whole(n), whole(order))


@embedded
def smooth_into(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> int:
    """Smooth `y` into the start of `out`, which may be `y`. Empty weights mean ones.

    >>> import numpy as np
    >>> y, work = np.array([1.0, 2.0, np.nan, 4.0]), np.empty(workspace_size(4, 2))
    >>> smooth_into(y, np.empty(0), 100.0, 2, y, work), y
    (0, array([1., 2., 3., 4.]))
    """
    p = whole(order)
    return entries.smooth_into(y, weights, real(lam), p, out, work, work_size(len(y), p))


@embedded
def smooth_at(
    x: Vector, y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> int:
    """`smooth_into` at the increasing positions `x`. lam is for steps in the unit of their mean."""
    p = whole(order)
    return entries.smooth_at(x, y, weights, real(lam), p, out, work, work_size(len(y), p))


@embedded
def batch_workspace_size(n: int, order: int) -> int:
    """The length of the `work` that `smooth_batch` needs for any number of rows of n points."""
    return batches.batch_work_size(whole(n), whole(order))


@embedded
def smooth_batch(
    y: Matrix, weights: Array, lam: float, order: int, out: Matrix, work: Vector
) -> int:
    """`smooth_into` for each row. The weights are empty, those of one row, or in the shape of y.

    If any row is refused, none is smoothed.
    """
    return batches.smooth_matrix(y, weights, real(lam), whole(order), out, work)


@embedded
def gcv_score(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> float:
    """`smooth_into`, returning the GCV score; NaN on failure, or if the fit interpolates."""
    p = whole(order)
    return entries.gcv_score(y, weights, real(lam), p, out, work, work_size(len(y), p))


@embedded
def smooth_gcv(
    y: Vector, weights: Vector, order: int, out: Vector, work: Vector
) -> tuple[int, float]:
    """`smooth_into` at the lam that GCV chooses, as in `smooth`. Gives a status and lam, or NaN."""
    p = whole(order)
    return lam_search.smooth_chosen(False, y, weights, p, out, work, work_size(len(y), p))


@embedded
def smooth_reml(
    y: Vector, weights: Vector, order: int, out: Vector, work: Vector
) -> tuple[int, float]:
    """The same by restricted maximum likelihood."""
    p = whole(order)
    return lam_search.smooth_chosen(True, y, weights, p, out, work, work_size(len(y), p))


@embedded
def factor(weights: Vector, lam: float, order: int, work: Vector) -> int:
    """Prepare `work` for any number of calls of `solve`. The weights also give the length."""
    p = whole(order)
    return factors.factor(weights, real(lam), p, work, work_size(len(weights), p))


@embedded
def solve(work: Vector, y: Vector, out: Vector) -> int:
    """Smooth `y` into `out`, which may be `y`, with what was given to `factor`."""
    return factors.solve(work, y, out)


@embedded
def variances(work: Vector, out: Vector) -> int:
    """After `factor`, which stays valid: the diagonal of the inverse of W + lam K'K."""
    return factors.variances(work, out)


@embedded
def stream_size(order: int, lag: int) -> int:
    """The length of the `state` of a stream. A copy of that is a checkpoint."""
    return streaming.stream_size(whole(order), whole(lag))


@embedded
def stream_start(state: Vector, lam: float, order: int, lag: int) -> int:
    """Start a stream that gives the values of `Stream(lam, order=order, lag=lag)`."""
    return streaming.stream_start(state, real(lam), whole(order), whole(lag))


@embedded
def stream_push(state: Vector, y: Vector, weights: Vector, out: Vector) -> tuple[int, int]:
    """Gives a status, and how many values are now at the start of `out`, which may be `y`."""
    return streaming.stream_push(state, y, weights, out)


@embedded
def stream_flush(state: Vector, out: Vector) -> tuple[int, int]:
    """The same for the remaining values, of which there are at most `lag`. It ends the stream."""
    return streaming.stream_flush(state, out)
