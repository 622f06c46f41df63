"""The functions of `whfast.jit` on C's pointers."""

import functools
from collections.abc import Iterable
from typing import Any, TypeAlias

import numba
from numba import types

from whfast.codegen import c_function, inlined, is_null, kernel, vector_at
from whfast.embedding import entries, gcv_search
from whfast.embedding.entries import BAD_LENGTH, HEADER, SHORT_OUT, SHORT_WORK, work_size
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


@kernel
def smooth(
    n: int, y: Pointer, weights: Pointer, lam: float, order: int, out: Pointer, work: Pointer
) -> int:
    p = numba.int64(order)
    return _refusal(n, y, out, work) or entries.smooth_into(
        vector_at(y, n),
        _optional(weights, n),
        lam,
        p,
        vector_at(out, n),
        vector_at(work, work_size(n, p)),
    )


@kernel
def workspace_size(n: int, order: int) -> int:
    return work_size(n, numba.int64(order))


@kernel
def smooth_gcv(
    n: int, y: Pointer, weights: Pointer, lam: Pointer, order: int, out: Pointer, work: Pointer
) -> int:
    p, status = numba.int64(order), _refusal(n, y, out, work)
    if not status:
        room = vector_at(work, work_size(n, p))
        status, found = gcv_search.smooth_gcv(
            vector_at(y, n), _optional(weights, n), p, vector_at(out, n), room
        )
        if not (status or is_null(lam)):
            lam[0] = found
    return status


@kernel
def factor(n: int, weights: Pointer, lam: float, order: int, work: Pointer) -> int:
    p = numba.int64(order)
    return _refusal(n, weights, weights, work) or entries.factor(
        vector_at(weights, n), lam, p, vector_at(work, work_size(n, p))
    )


@kernel
def solve(n: int, work: Pointer, y: Pointer, out: Pointer) -> int:
    """The factor knows its own size."""
    return _refusal(n, y, out, work) or entries.solve(
        vector_at(work, entries.factored_size(vector_at(work, HEADER))),
        vector_at(y, n),
        vector_at(out, n),
    )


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
            entries.SHORT,
            entries.SWEEP_DOUBLE_DOUBLE,
            *[entries.PARTITIONED] * (order <= LAST_PARTITIONED_ORDER),
        ):
            late.load(order)
    return int(_compiled().address)
