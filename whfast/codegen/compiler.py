"""The one place where Numba's options are chosen."""

import functools
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn, ParamSpec, TypeVar, cast

import numba
import numpy.ma  # noqa: F401  (or Numba imports it in a first call, outside the locks below)
from llvmlite.binding import ffi
from numba.core import event, types
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from whfast.codegen.cache import KernelCache
from whfast.codegen.pipeline import KernelCompiler
from whfast.errors import WhfastError
from whfast.forking import LOCKS

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Every option is spelled out, because an unset one is inherited from whichever caller compiles
# first: a user's fastmath=True would delete the NaN checks. Without the runtime (_nrt) a kernel
# cannot allocate, and counts no references.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True, "_nrt": False}

KERNELS: dict[tuple[str, str], CPUDispatcher] = {}  # those with a cache, by module and name

LOCKS.extend([global_compiler_lock._lock, ffi.lib._lock._lock])


def refuse_without_jit(*_: object) -> NoReturn:
    """Staged code has no meaning to the interpreter."""
    raise WhfastError(
        "whfast cannot run with NUMBA_DISABLE_JIT set, because its kernels exist only as machine "
        "code; unset that variable"
    )


class _Kernel(CPUDispatcher):
    def compile(self, signature: object) -> object:
        """The collector would spend a tenth of the time on the compiler's objects, and free few."""
        with global_compiler_lock:
            collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile(signature)
            finally:
                if collecting:
                    gc.enable()

    def get_call_template(self, args: tuple[types.Type, ...], kws: dict[str, types.Type]) -> object:
        """Numba would compile once for an argument that starts as a constant, and then again."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def _dispatcher(
    function: Callable[Arguments, Result], **options: object
) -> Callable[Arguments, Result]:
    if numba.config.DISABLE_JIT:
        return cast(Callable[Arguments, Result], functools.partial(refuse_without_jit))
    cache = KernelCache(function)
    options |= {"nopython": True, "boundscheck": None, "no_cfunc_wrapper": True, **OPTIONS}
    dispatcher = _Kernel(function, targetoptions=options, pipeline_class=KernelCompiler)
    if "no_cpython_wrapper" not in options:  # a helper's code is kept with that of its callers
        dispatcher._cache = cache
        KERNELS[function.__module__, function.__name__] = dispatcher
    return cast(Callable[Arguments, Result], dispatcher)


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`numba.njit` with whfast's options and cache."""
    return _dispatcher(function)


def helper(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A `kernel` that only other kernels call, and which so compiles sooner."""
    return _dispatcher(function, no_cpython_wrapper=True)


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A `kernel` that other kernels take in as source. Never expose one to users' code.

    Numba optimises a callee again in each caller, so every level of calls costs a compilation.
    """
    return _dispatcher(function, inline="always")


def also_compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A plain Python function, which kernels may call as well."""
    register_jitable(**OPTIONS)(function)
    return function


class _Listener(event.Listener):
    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify

    def on_start(self, compilation: event.Event) -> None:
        if isinstance(dispatcher := compilation.data["dispatcher"], _Kernel):
            self._notify(f"{dispatcher.py_func.__name__}{compilation.data['args']}")

    def on_end(self, compilation: event.Event) -> None:
        pass


@contextmanager
def when_compiling(notify: Callable[[str], None]) -> Iterator[None]:
    """Within the block, `notify` gets the name and types of each kernel that is compiled."""
    with event.install_listener("numba:compile", _Listener(notify)):
        yield


def c_function(function: Callable[Arguments, int], returns: object, *takes: object) -> CFunc:
    """Compile a function with C's calling convention. It lives as long as the result does."""
    if numba.config.DISABLE_JIT:
        refuse_without_jit()
    cache, options = KernelCache(function), {k: OPTIONS[k] for k in ("fastmath", "error_model")}
    compiled = CFunc(function, (takes, returns), {}, options)
    compiled._cache = cache
    compiled.compile()
    return compiled
