"""`whfast.jit.smooth_into` as a C function.

    int32_t smooth(int64_t n, const double *y, const double *weights_or_null,
                   double lam, int32_t order, double *out, double *work);

The code lives in the Python process that asked for its address, for as long as that process
runs. There is no library to link against.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numba
from numba import types
from numba.core import cgutils

from whfast.inputs import check_order
from whfast.kernels.compiler import MAX_ORDER, cached
from whfast.kernels.embedded import (
    BAD_LENGTH,
    SHORT,
    SHORT_OUT,
    SHORT_WORK,
    SWEEP_WIDE,
    smooth_into,
    work_size,
)
from whfast.kernels.staging import staged

__all__ = ["smooth_address"]

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = types.int32(
    types.int64, _DOUBLES, _DOUBLES, types.float64, types.int32, _DOUBLES, _DOUBLES
)


@staged
def _is_null(pointer: Any) -> Any:
    return pointer.new(cgutils.is_null(pointer.builder, pointer.value))


def _smooth(n: int, y: Any, weights: Any, lam: float, order: int, out: Any, work: Any) -> int:
    if n < 0 or _is_null(y):
        return BAD_LENGTH
    if _is_null(out):
        return SHORT_OUT
    if _is_null(work):
        return SHORT_WORK
    return smooth_into(
        numba.carray(y, n),
        numba.carray(weights, 0 if _is_null(weights) else n),
        lam,
        numba.int64(order),
        numba.carray(out, n),
        numba.carray(work, work_size(n, numba.int64(order))),
    )


@functools.cache
def _function() -> Any:
    def decorator(cache: bool, error_model: str, fastmath: Any, **_: Any) -> Any:
        return numba.cfunc(_SIGNATURE, cache=cache, error_model=error_model, fastmath=fastmath)

    return cached(decorator, _smooth)


def smooth_address(*, orders: Iterable[int] = range(1, MAX_ORDER + 1)) -> int:
    """The address of the C function, with `orders` loaded, and compiled if they are new here.

    Another order still works, but its first use takes the GIL to load it.

    `work` holds `whfast.jit.workspace_size(n, order)` doubles, and the result is a status of
    `whfast.jit`. A null `y` or a negative n gives BAD_LENGTH, a null `out` SHORT_OUT, and a null
    `work` SHORT_WORK.
    """
    for order in orders:
        SHORT.load(check_order(order))
        SWEEP_WIDE.load(check_order(order))
    return int(_function().address)
