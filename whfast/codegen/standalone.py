"""Kernels as an object file for a C program, which needs nothing but the C maths library."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba.core import types
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from whfast.codegen.late import Late
from whfast.codegen.subnormals import standard_mode

_WORD, _TEXT = ir.IntType(64), ir.IntType(8).as_pointer()


class Entry(NamedTuple):
    """A kernel, and the types of the C function that calls it."""

    kernel: Any
    returns: types.Type
    takes: tuple[types.Type, ...]


def _declared(module: ir.Module, result: CompileResult) -> ir.Function:
    name, (context, call) = result.fndesc.llvm_func_name, (result.target_context, result.signature)
    shape = context.call_conv.get_function_type(call.return_type, call.args)
    return module.globals.get(name) or ir.Function(module, shape, name)


def _add_entry(module: ir.Module, name: str, entry: Entry) -> CompileResult:
    """It runs in the standard floating-point mode, and puts the caller's back, flags and all."""
    entry.kernel.compile(entry.takes)
    result, context = entry.kernel.overloads[entry.takes], cpu_target.target_context
    shape = ir.FunctionType(
        context.get_value_type(entry.returns), map(context.get_value_type, entry.takes)
    )
    function = ir.Function(module, shape, name)
    builder, returns = ir.IRBuilder(function.append_basic_block()), result.signature.return_type
    with standard_mode(builder):
        value = context.call_conv.call_function(
            builder, _declared(module, result), returns, entry.takes, function.args, ("noinline",)
        )[1]
    builder.ret(context.cast(builder, value, returns, entry.returns))
    return result


def _constant(module: ir.Module, name: str, value: ir.Constant) -> ir.GlobalVariable:
    variable = ir.GlobalVariable(module, value.type, name)
    variable.initializer, variable.global_constant = value, True
    return variable


def _add_table(module: ir.Module, late: Late, orders: Iterable[int]) -> list[CompileResult]:
    """Here the table is constant, and what would load a missing order does nothing."""
    idle = ir.Function(module, ir.FunctionType(ir.VoidType(), [_WORD]), f"{late.symbol}_idle")
    ir.IRBuilder(idle.append_basic_block()).ret_void()
    results = {order: late.compiled(order) for order in orders}
    functions = {0: idle} | {order: _declared(module, own) for order, own in results.items()}
    words = [
        ir.FormattedConstant(_WORD, f"ptrtoint ({own.type} {own.get_reference()} to i64)")
        if own
        else _WORD(0)
        for own in map(functions.get, range(late.SIZE))
    ]
    _constant(module, late.symbol, ir.ArrayType(_WORD, len(words))(words)).align = 8
    return list(results.values())


def _add_lookup(module: ir.Module, name: str, texts: Sequence[str]) -> None:
    """`const char *name(int32_t k)`. The last text is for any k that has none."""
    function = ir.Function(module, ir.FunctionType(_TEXT, [ir.IntType(32)]), name)
    builder, (k,), found = ir.IRBuilder(function.append_basic_block()), function.args, None
    for number, text in reversed(list(enumerate(texts))):
        data = bytearray(text.encode() + b"\0")
        stored = _constant(module, f"{name}_{number}", ir.ArrayType(ir.IntType(8), len(data))(data))
        own = builder.bitcast(stored, _TEXT)
        found = builder.select(builder.icmp_signed("==", k, k.type(number)), own, found or own)
    builder.ret(found)


def _add_gamma(module: ir.Module) -> None:
    """Numba's name for a function of the maths library."""
    shape = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()])
    function = ir.Function(module, shape, "numba_gamma")
    builder = ir.IRBuilder(function.append_basic_block())
    builder.ret(builder.call(ir.Function(module, shape, "tgamma"), function.args))


def _machine(triple: str, native: bool) -> binding.TargetMachine:
    codegen = cpu_target.target_context.codegen()
    _, cpu, features = codegen.magic_tuple() if native else (None, "generic", "")
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(cpu, features, opt=3, reloc="pic", codemodel="small")


@global_compiler_lock
def object_code(
    entries: Mapping[str, Entry],
    tables: Mapping[Late, Iterable[int]],
    lookups: Mapping[str, Sequence[str]],
    native: bool,
    mingw: bool,
) -> bytes:
    """Only the `entries` and `lookups` are seen from outside. `tables` has each `Late`'s orders.

    Code for `mingw` probes a large stack frame by another function than Microsoft's does.
    """
    cpu_target.target_context.refresh()  # it knows no casts yet, if all came from the cache
    triple = binding.get_process_triple()
    triple = triple.replace("-msvc", "-gnu") if mingw else triple
    module, machine = ir.Module("whfast"), _machine(triple, native)
    module.triple, module.data_layout = triple, str(machine.target_data)
    results = [_add_entry(module, name, entry) for name, entry in entries.items()]
    results += [
        result for late, orders in tables.items() for result in _add_table(module, late, orders)
    ]
    for name, texts in lookups.items():
        _add_lookup(module, name, texts)
    _add_gamma(module)
    whole = binding.parse_assembly(str(module))
    for result in results:
        whole.link_in(result.library._get_module_for_linking(), preserve=True)
    for item in (*whole.functions, *whole.global_variables):
        if not (item.is_declaration or item.name in entries or item.name in lookups):
            item.linkage = "internal"
    whole.triple = triple
    whole.verify()
    passes = binding.create_pass_builder(
        machine, binding.create_pipeline_tuning_options(speed_level=2)
    )
    passes.getModulePassManager().run(whole, passes)
    return bytes(machine.emit_object(whole))
