"""Arrays in memory that a kernel does not allocate: at a C pointer, or on its own stack."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

Typed: TypeAlias = tuple[Signature, Callable[..., ir.Value]]

_CELL = ir.IntType(64)(8)


def _array(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Array,
    data: ir.Value,
    shape: list[ir.Value],
) -> ir.Value:
    strides, array = [_CELL], context.make_array(kind)(context, builder)
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=_CELL, meminfo=None)
    return array._getvalue()


def _vector_at(_: object, pointer: types.Type, length: types.Type) -> Typed:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return _array(context, builder, call.return_type, values[0], [values[1]])

    return types.float64[::1](pointer, types.int64), emit


vector_at: Callable[[object, int], Any] = intrinsic(_vector_at)


def on_stack(most: int, whole: bool = False) -> Callable[[tuple[int, ...]], Any]:
    """A function for kernels, from a shape of at most `most` cells to an array that is not filled.

    It holds doubles, or `whole` numbers, and lasts until the kernel returns.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        cells = cgutils.alloca_once(builder, context.get_data_type(call.return_type.dtype), most)
        cells.align = 64
        return _array(
            context, builder, call.return_type, cells, cgutils.unpack_tuple(builder, values[0])
        )

    def make(_: object, shape: types.Type) -> Typed:
        kind = types.Array(types.int64 if whole else types.float64, len(shape), "C")
        return kind(types.UniTuple(types.int64, len(shape))), emit

    return intrinsic(make)
