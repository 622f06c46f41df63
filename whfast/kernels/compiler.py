"""The one place where Numba's options are chosen."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

MAX_ORDER = 10

# A kernel takes the order as a tuple of that length. The length is part of a tuple's type, so
# each order gets its own machine code, compiled when first used and cached like any other.
Order = tuple[int, ...]
ORDERS: tuple[Order, ...] = tuple((0,) * order for order in range(MAX_ORDER + 1))

# Every option is spelled out, because an unset one is inherited from whichever caller compiles
# first: a user's fastmath=True would delete the NaN checks. Without the runtime (_nrt) a kernel
# cannot allocate, and counts no references.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True, "_nrt": False}


def _source_stamp() -> str:
    stamp = 0
    for path in sorted(Path(__file__).parent.glob("*.py")):
        stamp = zlib.crc32(path.read_bytes(), stamp)
    return f"{stamp:08x}"


_STAMP = _source_stamp()


def cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply a Numba decorator with the disk cache on, or off where no folder is writable."""
    # Numba names a cache file after the function and watches only that function's own file.
    # With the stamp in the name, a change to any kernel invalidates all of them.
    function.__qualname__ += f"_{_STAMP}"
    try:
        return decorator(cache=True, **OPTIONS)(function)
    except RuntimeError:
        return decorator(cache=False, **OPTIONS)(function)


def kernel(function: Function) -> Function:
    """`numba.njit` with whfast's options."""
    return cast(Function, cached(numba.njit, function))


def inlined(function: Function) -> Function:
    """A `kernel` that other kernels take in as source. Never expose one to users' code.

    Numba optimises a callee again in each caller, so every level of calls costs a compilation.
    """
    return cast(Function, cached(functools.partial(numba.njit, inline="always"), function))
