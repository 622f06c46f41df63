"""The smoother for use inside other numerical code.

Each function can be called from Python or from `@njit` code, `prange` loops included. None
allocates, raises for bad values, or holds the GIL. Arrays are 1-D, contiguous and float64.
Spacing is even, and NaN or a zero weight marks a missing value. Threads need a `work` each.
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
9  NOT_FACTORED       `work` does not hold a successful `factor`
10 NOT_COMPILED       loading this order was interrupted or failed; see standard error
====================  ==============================================================
"""

import functools
from collections.abc import Callable
from operator import index
from typing import Any

import numpy as np
from numba import TypingError, types
from numba.extending import overload

from whfast.codegen import NOT_COMPILED, OPTIONS
from whfast.embedding import BAD_LENGTH, NOT_FACTORED, SHORT_OUT, SHORT_WORK, entries, gcv_search
from whfast.engine import BAD_LAM, BAD_ORDER, BAD_VALUES, BAD_WEIGHTS, TOO_FEW_POINTS
from whfast.errors import InputError
from whfast.hints import Vector

__all__ = [
    "BAD_LAM",
    "BAD_LENGTH",
    "BAD_ORDER",
    "BAD_VALUES",
    "BAD_WEIGHTS",
    "NOT_COMPILED",
    "NOT_FACTORED",
    "SHORT_OUT",
    "SHORT_WORK",
    "TOO_FEW_POINTS",
    "factor",
    "gcv_score",
    "smooth_gcv",
    "smooth_into",
    "solve",
    "workspace_size",
]

_RULE = "must be a 1-D, contiguous float64 array, and writable if it is out or work"
_INPUTS = ("y", "weights")

_Body = Callable[..., object]  # what Numba compiles for the types that it was asked about


def _check(**arrays: Any) -> None:
    """Refuse the wrong kind of array, in Python or (by its Numba type) while compiling."""
    for name, a in arrays.items():
        if isinstance(a, types.Type):
            plain = isinstance(a, types.Array) and a.copy(readonly=False) == types.float64[::1]
            if not (plain and (a.mutable or name in _INPUTS)):
                raise TypingError(f"whfast.jit: {name} {_RULE}")
            continue
        plain = type(a) in (np.ndarray, np.memmap) and a.ndim == 1 and a.dtype == float
        if not (plain and a.flags.c_contiguous and (a.flags.writeable or name in _INPUTS)):
            raise InputError(f"{name} {_RULE}")


def workspace_size(n: int, order: int) -> int:
    """The length of the `work` array that every function here needs for n points."""
    return entries.work_size(index(n), index(order))


def smooth_into(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> int:
    """Smooth `y` into the start of `out`, which may be `y`. Empty weights mean ones.

    >>> y, work = np.array([1.0, 2.0, np.nan, 4.0]), np.empty(workspace_size(4, 2))
    >>> smooth_into(y, np.empty(0), 100.0, 2, y, work), y
    (0, array([1., 2., 3., 4.]))
    """
    _check(y=y, weights=weights, out=out, work=work)
    return entries.smooth_into(y, weights, float(lam), index(order), out, work)


def gcv_score(
    y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> float:
    """`smooth_into`, returning the GCV score; NaN on failure, or if the fit interpolates."""
    _check(y=y, weights=weights, out=out, work=work)
    return entries.gcv_score(y, weights, float(lam), index(order), out, work)


def smooth_gcv(
    y: Vector, weights: Vector, order: int, out: Vector, work: Vector
) -> tuple[int, float]:
    """`smooth_into` at the lam that GCV chooses, as in `smooth`. Gives a status and lam, or NaN."""
    _check(y=y, weights=weights, out=out, work=work)
    return gcv_search.smooth_gcv(y, weights, index(order), out, work)


def factor(weights: Vector, lam: float, order: int, work: Vector) -> int:
    """Prepare `work` for any number of calls of `solve`. The weights also give the length."""
    _check(weights=weights, work=work)
    return entries.factor(weights, float(lam), index(order), work)


def solve(work: Vector, y: Vector, out: Vector) -> int:
    """Smooth `y` into `out`, which may be `y`, with what was given to `factor`."""
    _check(y=y, out=out, work=work)
    return entries.solve(work, y, out)


# The same six, for callers in `@njit` code.
_compiled = functools.partial(overload, jit_options=OPTIONS, strict=False)


@_compiled(workspace_size)
def _workspace_size(n: types.Type, order: types.Type) -> _Body:
    return lambda n, order: entries.work_size(types.int64(n), types.int64(order))


def _for_a_series(kernel: _Body) -> Callable[..., _Body]:
    def choose(
        y: types.Type,
        weights: types.Type,
        lam: types.Type,
        order: types.Type,
        out: types.Type,
        work: types.Type,
    ) -> _Body:
        _check(y=y, weights=weights, out=out, work=work)
        return lambda y, weights, lam, order, out, work: kernel(
            y, weights, types.float64(lam), types.int64(order), out, work
        )

    return choose


_compiled(smooth_into)(_for_a_series(entries.smooth_into))
_compiled(gcv_score)(_for_a_series(entries.gcv_score))


@_compiled(smooth_gcv)
def _smooth_gcv(
    y: types.Type, weights: types.Type, order: types.Type, out: types.Type, work: types.Type
) -> _Body:
    _check(y=y, weights=weights, out=out, work=work)
    return lambda y, weights, order, out, work: gcv_search.smooth_gcv(
        y, weights, types.int64(order), out, work
    )


@_compiled(factor)
def _factor(weights: types.Type, lam: types.Type, order: types.Type, work: types.Type) -> _Body:
    _check(weights=weights, work=work)
    return lambda weights, lam, order, work: entries.factor(
        weights, types.float64(lam), types.int64(order), work
    )


@_compiled(solve)
def _solve(work: types.Type, y: types.Type, out: types.Type) -> _Body:
    _check(y=y, out=out, work=work)
    return lambda work, y, out: entries.solve(work, y, out)
