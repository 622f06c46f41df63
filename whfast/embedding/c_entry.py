"""`entries.smooth_into` with C's calling convention."""

import functools
from collections.abc import Iterable
from typing import Any, TypeAlias

import numba
from numba import types

from whfast.codegen import c_function, is_null
from whfast.embedding.entries import (
    BAD_LENGTH,
    SHORT,
    SHORT_OUT,
    SHORT_WORK,
    SWEEP_WIDE,
    smooth_into,
    work_size,
)

Pointer: TypeAlias = types.CPointer


def _smooth(
    n: int, y: Pointer, weights: Pointer, lam: float, order: int, out: Pointer, work: Pointer
) -> int:
    if n < 0 or is_null(y):
        return BAD_LENGTH
    if is_null(out):
        return SHORT_OUT
    if is_null(work):
        return SHORT_WORK
    return smooth_into(
        numba.carray(y, n),
        numba.carray(weights, 0 if is_null(weights) else n),
        lam,
        numba.int64(order),
        numba.carray(out, n),
        numba.carray(work, work_size(n, numba.int64(order))),
    )


@functools.cache
def _compiled() -> Any:
    doubles, int32 = Pointer(types.float64), types.int32
    takes = types.int64, doubles, doubles, types.float64, int32, doubles, doubles
    return c_function(_smooth, int32, *takes)


def smooth_entry(orders: Iterable[int]) -> int:
    """The function's address, with these orders loaded."""
    for order in orders:
        SHORT.load(order)
        SWEEP_WIDE.load(order)
    return int(_compiled().address)
