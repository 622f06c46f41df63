"""Call a kernel from compiled code at an order that is known only at run time.

The kernel's first argument is a tuple of zeros, whose length is the order. Linking all ten orders
into a caller would cost it a minute of compiling. Instead the caller holds a small stub that jumps
through a table of addresses. An empty entry is filled, once in a process, by a call back into
Python that loads or compiles that order. The table is found by its name, so a caller may be cached;
users' caches hold those names and signatures, so never change one.
"""

import ctypes
from collections.abc import Callable, Sequence

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import Signature
from numba.extending import intrinsic

from whfast.codegen.compiler import refuse_without_jit

NOT_COMPILED = 10

_ORDERS = 10
_WORD = ir.IntType(64)
_KEPT: list[object] = []  # what the symbols point to


class Late:
    """`call(order, arguments)` in a kernel runs `kernel((0,) * order, *arguments)`.

    The order is from 1 to 10. The result is the kernel's integer, 0 without one, or NOT_COMPILED.
    """

    SIZE = _ORDERS + 1  # of the table: what loads an order, and then each order's address

    def __init__(
        self, name: str, kernel: Callable[..., object], returns: types.Type, *kinds: types.Type
    ) -> None:
        self.symbol, self._kernel = f"whfast_{name}", kernel
        self._returns, self._kinds = returns, kinds
        self._table = (ctypes.c_int64 * (_ORDERS + 1))()
        callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)(self.load)
        self._table[0] = ctypes.cast(callback, ctypes.c_void_p).value or 0
        binding.add_symbol(self.symbol, ctypes.addressof(self._table))
        _KEPT.append((self, callback))

        def call(
            _: object, order: types.Type, arguments: types.Type
        ) -> tuple[Signature, Callable[..., ir.Value]]:
            return types.int64(types.int64, arguments), self._emit

        self.call: Callable[[int, tuple[object, ...]], int] = intrinsic(call)

    def _signature(self, order: int) -> tuple[types.Type, ...]:
        return (types.UniTuple(types.int64, order), *self._kinds)

    def compiled(self, order: int) -> CompileResult:
        if not isinstance(self._kernel, Dispatcher):
            refuse_without_jit()
        self._kernel.compile(self._signature(order))
        return self._kernel.overloads[self._signature(order)]

    def load(self, order: int) -> None:
        """Fill the table's entry for an order."""
        result = self.compiled(order)
        self._table[order] = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    def _emit(
        self,
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        order, arguments = values[0], cgutils.unpack_tuple(builder, values[1])
        table = builder.module.globals.get(self.symbol) or ir.GlobalVariable(
            builder.module, ir.ArrayType(_WORD, _ORDERS + 1), self.symbol
        )

        def entry(index: ir.Value) -> ir.Value:
            return builder.load_atomic(builder.gep(table, [_WORD(0), index]), "acquire", 8)

        with builder.if_then(builder.icmp_signed("==", entry(order), _WORD(0)), likely=False):
            loader = ir.FunctionType(ir.VoidType(), [_WORD]).as_pointer()
            builder.call(builder.inttoptr(entry(_WORD(0)), loader), [order])
        address, status = entry(order), cgutils.alloca_once_value(builder, _WORD(NOT_COMPILED))
        loaded = builder.icmp_signed("!=", address, _WORD(0))
        for p in range(1, _ORDERS + 1):
            with builder.if_then(builder.and_(loaded, builder.icmp_signed("==", order, _WORD(p)))):
                kinds = self._signature(p)
                shape = context.call_conv.get_function_type(self._returns, kinds).as_pointer()
                passed = [context.get_constant_generic(builder, kinds[0], (0,) * p), *arguments]
                function = builder.inttoptr(address, shape)
                result = context.call_conv.call_function(
                    builder, function, self._returns, kinds, passed
                )[1]
                builder.store(result if self._returns == types.int64 else _WORD(0), status)
        return builder.load(status)
