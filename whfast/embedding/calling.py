"""Make one function body serve callers in Python and in `@njit` code, with the same checks."""

import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numba import TypingError, types
from numba.extending import overload

from whfast.codegen import OPTIONS
from whfast.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_INPUTS, _OUTPUTS = ("x", "y", "weights"), ("out", "work", "state")
_RANKS = {"smooth_batch": {"y": (2,), "out": (2,), "weights": (1, 2)}}
_compiled = functools.partial(overload, jit_options=OPTIONS, strict=False)


def whole(number: int) -> int:
    return operator.index(number)


def real(number: float) -> float:
    return float(number)


_compiled(whole)(lambda number: lambda number: types.int64(number))
_compiled(real)(lambda number: lambda number: types.float64(number))


def _check(name: str, ranks: tuple[int, ...], a: Any) -> None:
    """Refuse the wrong kind of array, in Python or (by its Numba type) while compiling."""
    if type(a) in (np.ndarray, np.memmap):
        fits = a.dtype == float and a.flags.c_contiguous and (name in _INPUTS or a.flags.writeable)
    else:
        fits = isinstance(a, types.Array) and a.dtype == types.float64 and a.layout == "C"
        fits = fits and (name in _INPUTS or a.mutable)
    if not (fits and a.ndim in ranks):
        kind = f"{' or '.join(map(str, ranks))}-D, contiguous float64 array"
        rule = f"{name} must be a {kind}" + ", and writable" * (name in _OUTPUTS)
        raise TypingError(f"whfast.jit: {rule}") if isinstance(a, types.Type) else InputError(rule)


def embedded(body: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Its arrays are known by their names."""
    ranks = _RANKS.get(body.__name__, {})
    arrays = [
        (k, name, ranks.get(name, (1,)))
        for k, name in enumerate(inspect.signature(body).parameters)
        if name in _INPUTS + _OUTPUTS
    ]

    def check(given: tuple[object, ...], named: dict[str, object]) -> None:
        for k, name, own in arrays:
            if k < len(given) or name in named:
                _check(name, own, given[k] if k < len(given) else named[name])

    @functools.wraps(body)
    def from_python(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        check(given, named)
        return body(*given, **named)

    @_compiled(from_python)
    @functools.wraps(body)
    def _(*given: object, **named: object) -> Callable[Arguments, Result]:
        check(given, named)
        return body

    return from_python
