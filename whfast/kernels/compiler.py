"""The one place where Numba's options are chosen."""

import functools
import re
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


@functools.cache
def _source_stamp(module: str) -> int:
    """A checksum of a module of the package and of the kernels that it imports, however deep."""
    source = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    imported = re.findall(rb"^from (whfast\.kernels\.\w+) import", source, re.MULTILINE)
    return zlib.crc32(source + repr([_source_stamp(name.decode()) for name in imported]).encode())


def cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply a Numba decorator with the disk cache on, or off where no folder is writable."""
    # Numba names a cache file after the function and watches only that function's own file.
    # With the stamp in the name, a change to a callee invalidates its callers.
    function.__qualname__ += f"_{_source_stamp(function.__module__):08x}"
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
