"""The functions of `whfast.jit` on C's pointers."""

import functools
from collections.abc import Iterable
from typing import Any, TypeAlias

import numba
from numba import types

from whfast.codegen import c_function, helper, inlined, is_null, kernel, vector_at
from whfast.embedding import batches, entries, factors, lam_search, routes, streaming
from whfast.embedding.workspace import BAD_LENGTH, HEADER, SHORT_OUT, SHORT_WORK, least_work_size
from whfast.engine import LAST_PARTITIONED_ORDER
from whfast.hints import Vector

Pointer: TypeAlias = types.CPointer
DOUBLES = Pointer(types.float64)


@inlined
def _refusal(n: int, y: Pointer, out: Pointer, work: Pointer) -> int:
    if n < 0 or is_null(y):
        return BAD_LENGTH
    return SHORT_OUT if is_null(out) else SHORT_WORK if is_null(work) else 0


@inlined
def _optional(weights: Pointer, n: int) -> Vector:
    return vector_at(weights, 0 if is_null(weights) else n)


@inlined
def _room(work: Pointer, n: int, order: int) -> Vector:
    return vector_at(work, least_work_size(n, numba.int64(order)))


@kernel
def smooth(
    n: int, y: Pointer, weights: Pointer, lam: float, order: int, out: Pointer, work: Pointer
) -> int:
    p, room = numba.int64(order), _room(work, n, order)
    return _refusal(n, y, out, work) or entries.smooth_into(
        vector_at(y, n), _optional(weights, n), lam, p, vector_at(out, n), room, len(room)
    )


@kernel
def smooth_at(
    n: int,
    x: Pointer,
    y: Pointer,
    weights: Pointer,
    lam: float,
    order: int,
    out: Pointer,
    work: Pointer,
) -> int:
    p, room, values = numba.int64(order), _room(work, n, order), vector_at(y, n)
    status = _refusal(n, x, out, work) or _refusal(n, y, out, work)
    return status or entries.smooth_at(
        vector_at(x, n), values, _optional(weights, n), lam, p, vector_at(out, n), room, len(room)
    )


@kernel
def workspace_size(n: int, order: int) -> int:
    return least_work_size(n, numba.int64(order))


@kernel
def batch_workspace_size(n: int, order: int) -> int:
    return batches.batch_work_size(n, numba.int64(order))


@kernel
def smooth_batch(
    rows: int,
    n: int,
    y: Pointer,
    weights: Pointer,
    lam: float,
    order: int,
    out: Pointer,
    work: Pointer,
) -> int:
    p, size, room = numba.int64(order), rows * n, vector_at(work, batch_workspace_size(n, order))
    return _refusal(min(n, rows), y, out, work) or batches.smooth_batch(
        rows, n, vector_at(y, size), _optional(weights, size), lam, p, vector_at(out, size), room
    )


@helper
def _chosen(
    reml: bool,
    n: int,
    y: Pointer,
    weights: Pointer,
    lam: Pointer,
    order: int,
    out: Pointer,
    work: Pointer,
) -> int:
    p, room, status = numba.int64(order), _room(work, n, order), _refusal(n, y, out, work)
    if not status:
        status, found = lam_search.smooth_chosen(
            reml, vector_at(y, n), _optional(weights, n), p, vector_at(out, n), room, len(room)
        )
        if not (status or is_null(lam)):
            lam[0] = found
    return status


@kernel
def smooth_gcv(
    n: int, y: Pointer, weights: Pointer, lam: Pointer, order: int, out: Pointer, work: Pointer
) -> int:
    return _chosen(False, n, y, weights, lam, order, out, work)


@kernel
def smooth_reml(
    n: int, y: Pointer, weights: Pointer, lam: Pointer, order: int, out: Pointer, work: Pointer
) -> int:
    return _chosen(True, n, y, weights, lam, order, out, work)


@kernel
def factor(n: int, weights: Pointer, lam: float, order: int, work: Pointer) -> int:
    room = _room(work, n, order)
    return _refusal(n, weights, weights, work) or factors.factor(
        vector_at(weights, n), lam, numba.int64(order), room, len(room)
    )


@inlined
def _factored(work: Pointer) -> Vector:
    """A factor knows its own size."""
    return vector_at(work, factors.factored_size(vector_at(work, HEADER)))


@kernel
def solve(n: int, work: Pointer, y: Pointer, out: Pointer) -> int:
    return _refusal(n, y, out, work) or factors.solve(
        _factored(work), vector_at(y, n), vector_at(out, n)
    )


@kernel
def variances(n: int, work: Pointer, out: Pointer) -> int:
    status = SHORT_OUT if is_null(out) else _refusal(n, out, out, work)
    if not status and factors.factored_length(_factored(work)) not in (0, n):
        return BAD_LENGTH
    return status or factors.variances(_factored(work), vector_at(out, n))


@kernel
def stream_size(order: int, lag: int) -> int:
    return streaming.stream_size(numba.int64(order), lag)


@kernel
def stream_start(state: Pointer, lam: float, order: int, lag: int) -> int:
    room = vector_at(state, 0 if is_null(state) else stream_size(order, lag))
    return streaming.stream_start(room, lam, numba.int64(order), lag)


@inlined
def _started(state: Pointer) -> Vector:
    return vector_at(state, streaming.started_size(vector_at(state, streaming.HEADER)))


@kernel
def stream_push(
    state: Pointer, n: int, y: Pointer, weights: Pointer, out: Pointer, released: Pointer
) -> int:
    status, count = _refusal(n, y, out, state), 0
    if not status:
        status, count = streaming.stream_push(
            _started(state), vector_at(y, n), _optional(weights, n), vector_at(out, n)
        )
    if not is_null(released):
        released[0] = count
    return status


@kernel
def stream_flush(state: Pointer, out: Pointer, released: Pointer) -> int:
    status, count = SHORT_WORK, 0
    if not is_null(state):
        room = _optional(out, streaming.held(_started(state)))
        status, count = streaming.stream_flush(_started(state), room)
    if not is_null(released):
        released[0] = count
    return status


def _smooth(
    n: int, y: Pointer, weights: Pointer, lam: float, order: int, out: Pointer, work: Pointer
) -> int:
    return smooth(n, y, weights, lam, order, out, work)


@functools.cache
def _compiled() -> Any:
    takes = types.int64, DOUBLES, DOUBLES, types.float64, types.int32, DOUBLES, DOUBLES
    return c_function(_smooth, types.int32, *takes)


def smooth_entry(orders: Iterable[int]) -> int:
    """The address of `smooth` in this process, with these orders loaded."""
    for order in orders:
        for late in (
            routes.SHORT,
            routes.SWEEP_WIDE,
            routes.STEADY,
            *[routes.PARTITIONED, routes.BLOCKS] * (order <= LAST_PARTITIONED_ORDER),
        ):
            late.load(order)
    return int(_compiled().address)
