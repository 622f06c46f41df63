"""Call a kernel from compiled code at an order that is known only at run time.

Linking all ten orders into a caller would cost it a minute of compiling. Instead the caller holds
a small stub that jumps through a table of addresses. An empty entry is filled, once in a process,
by a call back into Python that loads or compiles that order. The table is found by its name, so a
caller may be cached; users' caches hold those names and signatures, so never change one.
"""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from whfast.kernels.compiler import MAX_ORDER, ORDERS

NOT_COMPILED = 10

_WORD = ir.IntType(64)
_KEPT: list[Any] = []  # what the symbols point to


class Late:
    """`call(order, arguments)` in a kernel runs `kernel(ORDERS[order], *arguments)`.

    The order must be valid. The result is the kernel's integer, 0 if it has none, or NOT_COMPILED.
    """

    def __init__(self, name: str, kernel: Any, returns: Any, *kinds: Any) -> None:
        self._symbol, self._kernel = f"whfast_{name}", kernel
        self._returns, self._kinds = returns, kinds
        self._table = (ctypes.c_int64 * (MAX_ORDER + 1))()
        callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)(self.load)
        self._table[0] = ctypes.cast(callback, ctypes.c_void_p).value or 0
        binding.add_symbol(self._symbol, ctypes.addressof(self._table))
        _KEPT.append((self, callback))

        def call(_: Any, order: Any, arguments: Any) -> Any:
            return types.int64(types.int64, arguments), self._emit

        self.call: Callable[[int, tuple[Any, ...]], int] = intrinsic(call)

    def _signature(self, order: int) -> tuple[Any, ...]:
        return (types.UniTuple(types.int64, order), *self._kinds)

    def load(self, order: int) -> None:
        """Fill the table's entry for an order."""
        self._kernel.compile(self._signature(order))
        result = self._kernel.overloads[self._signature(order)]
        self._table[order] = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    def _emit(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order, arguments = values[0], cgutils.unpack_tuple(builder, values[1])
        table = builder.module.globals.get(self._symbol) or ir.GlobalVariable(
            builder.module, ir.ArrayType(_WORD, MAX_ORDER + 1), self._symbol
        )

        def entry(index: Any) -> Any:
            return builder.load_atomic(builder.gep(table, [_WORD(0), index]), "acquire", 8)

        with builder.if_then(builder.icmp_signed("==", entry(order), _WORD(0)), likely=False):
            loader = ir.FunctionType(ir.VoidType(), [_WORD]).as_pointer()
            builder.call(builder.inttoptr(entry(_WORD(0)), loader), [order])
        address, status = entry(order), cgutils.alloca_once_value(builder, _WORD(NOT_COMPILED))
        loaded = builder.icmp_signed("!=", address, _WORD(0))
        for p in range(1, MAX_ORDER + 1):
            with builder.if_then(builder.and_(loaded, builder.icmp_signed("==", order, _WORD(p)))):
                kinds = self._signature(p)
                shape = context.call_conv.get_function_type(self._returns, kinds).as_pointer()
                passed = [context.get_constant_generic(builder, kinds[0], ORDERS[p]), *arguments]
                function = builder.inttoptr(address, shape)
                result = context.call_conv.call_function(
                    builder, function, self._returns, kinds, passed
                )[1]
                builder.store(result if self._returns == types.int64 else _WORD(0), status)
        return builder.load(status)
