"""Write one step of a recursion once, for every order and every kind of number.

A `@staged` function is plain Python that runs while a kernel is being compiled. It receives
`Symbol`s for numbers and `Cells` for arrays, and what it does with them becomes straight-line
code inside the kernel. Its own loops, lists and calls leave no trace, so a loop over the order
is unrolled and the state stays in registers. The same source serves one series, a series in
each vector lane, double-double numbers and derivatives, according to the types it is given.

Arguments and results may be numbers, None, and (named) tuples of them; arguments also arrays.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from whfast.codegen.cells import Cells, DoubleDoubleCells
from whfast.codegen.double_double import DoubleDouble, Packed
from whfast.codegen.symbols import DOUBLE, INDEX, VECTOR, Symbol


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("whfast_lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, VECTOR)


_NUMBA_TYPES = {
    DOUBLE: types.float64,
    VECTOR: _LanesType(),
    INDEX: types.int64,
    ir.IntType(32): types.int32,
    ir.IntType(1): types.boolean,
}


def _wrap(context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> object:
    """What a staged function sees of a Numba value."""
    if isinstance(kind, types.NoneType):
        return None
    if isinstance(kind, types.BaseTuple):
        items = [
            _wrap(context, builder, item, builder.extract_value(value, k))
            for k, item in enumerate(kind)
        ]
        named = isinstance(kind, types.BaseNamedTuple)
        return kind.instance_class(*items) if named else tuple(items)
    if isinstance(kind, types.Array):
        if kind.layout != "C" or kind.dtype not in (types.float64, types.complex128):
            raise TypeError(f"a kernel needs a contiguous float64 array, not {kind}")
        array = context.make_array(kind)(context, builder, value)
        length = builder.extract_value(array.shape, 0)
        cells = Cells(builder, array.data, length, DOUBLE if kind.ndim == 1 else VECTOR)
        return DoubleDoubleCells(cells) if kind.dtype == types.complex128 else cells
    if kind == types.complex128:
        return DoubleDouble(*(Symbol(builder, builder.extract_value(value, k)) for k in (0, 1)))
    return Symbol(builder, value)


def _unwrap(
    context: BaseContext, builder: ir.IRBuilder, result: object
) -> tuple[types.Type, ir.Value]:
    """The Numba type and LLVM value of what a staged function returned."""
    if result is None:
        return types.none, context.get_dummy_value()
    if isinstance(result, Packed):
        packed = context.make_complex(builder, types.complex128)
        packed.real, packed.imag = (half.value for half in result)
        return types.complex128, packed._getvalue()
    if isinstance(result, tuple | list):
        pairs = [_unwrap(context, builder, item) for item in result]
        named = type(result) if hasattr(result, "_fields") else None
        kind = types.BaseTuple.from_types([pair[0] for pair in pairs], named)
        return kind, context.make_tuple(builder, kind, [pair[1] for pair in pairs])
    value = result.value if isinstance(result, Symbol) else DOUBLE(result)
    return _NUMBA_TYPES[value.type], value


def staged(function: Callable[..., object]) -> Callable[..., Any]:
    """Let kernels call `function`, with positional arguments. Staged code calls it directly.

    Its annotations say what it sees, which is not what a kernel passes; so calls are not checked.
    """

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        kinds: tuple[types.Type, ...],
        values: Sequence[ir.Value],
    ) -> tuple[types.Type, ir.Value]:
        arguments = [_wrap(context, builder, *pair) for pair in zip(kinds, values, strict=True)]
        return _unwrap(context, builder, function(*arguments))

    @functools.cache
    def result_type(kinds: tuple[types.Type, ...]) -> types.Type:
        # A rehearsal, into a function that is thrown away.
        context = cpu_target.target_context
        shape = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
        scratch = cgutils.get_or_insert_function(ir.Module(), shape, "rehearsal")
        return emit(context, ir.IRBuilder(scratch.append_basic_block()), kinds, scratch.args)[0]

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[types.Type, ...], keywords: object) -> Signature:
            kinds = tuple(types.unliteral(kind) for kind in arguments)
            return signature(result_type(kinds), *kinds)

    infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return emit(context, builder, call.args, values)[1]

    return function


@staged
def is_null(pointer: Symbol) -> Symbol:
    return pointer.new(cgutils.is_null(pointer.builder, pointer.value))
