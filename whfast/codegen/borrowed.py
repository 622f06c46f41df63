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


def _array(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Array,
    data: ir.Value,
    shape: list[ir.Value],
) -> ir.Value:
    cell = ir.IntType(64)(kind.dtype.bitwidth // 8)
    strides, array = [cell], context.make_array(kind)(context, builder)
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=cell, meminfo=None)
    return array._getvalue()


def _vector_at(_: object, pointer: types.Type, length: types.Type) -> Typed:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return _array(context, builder, call.return_type, values[0], [values[1]])

    return types.float64[::1](pointer, types.int64), emit


vector_at: Callable[[object, int], Any] = intrinsic(_vector_at)


def _shaped(_: object, vector: types.Array, shape: types.Type) -> Typed:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        data = context.make_array(vector)(context, builder, values[0]).data
        sides = cgutils.unpack_tuple(builder, values[1])
        return _array(context, builder, call.return_type, data, sides)

    return vector.copy(ndim=len(shape))(vector, types.UniTuple(types.int64, len(shape))), emit


# The start of a vector in another shape. `reshape` would need Numba's runtime library.
shaped: Callable[[object, tuple[int, ...]], Any] = intrinsic(_shaped)


def _as_pairs(_: object, vector: types.Array) -> Typed:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        own = context.make_array(vector)(context, builder, values[0])
        data = builder.bitcast(own.data, context.get_data_type(types.complex128).as_pointer())
        count = builder.lshr(own.nitems, own.nitems.type(1))
        return _array(context, builder, call.return_type, data, [count])

    return types.complex128[::1](vector), emit


# The same memory, for double-double numbers.
as_pairs: Callable[[object], Any] = intrinsic(_as_pairs)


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
