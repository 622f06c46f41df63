"""Keep subnormal numbers out of the recursions.

Over a long run of zeros the state decays below 1e-308, where many x86 processors take a hundred
times longer for each operation. A kernel switches such results to zero while it runs, and then
restores the caller's mode. Other processors have no such penalty, and nothing is done.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import ir
from numba.core import cgutils

from whfast.codegen.cells import Store
from whfast.codegen.processors import IS_ARM, IS_X86
from whfast.codegen.staging import staged
from whfast.codegen.symbols import INDEX, Symbol

_FLUSH_TO_ZERO = 0x8000
_WORD = ir.IntType(32)


def _exchange(builder: ir.IRBuilder, instruction: str, word: ir.Value) -> ir.Value:
    """Run ldmxcsr or stmxcsr on a slot that holds `word`; return what the slot then holds."""
    if not IS_X86:
        return word
    slot = cgutils.alloca_once_value(builder, word)
    # This aligns the kernel's whole frame. Otherwise, by chance, spilt registers straddle two cache
    # lines, which costs a recursion in the lanes up to half as much again.
    slot.align = 64
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.x86.sse.{instruction}")
    builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
    return builder.load(slot)


@staged
def flush_subnormals(anchor: Symbol | Store) -> Symbol:
    """Start flushing, and return the mode to restore. `anchor` is any number or array."""
    mode = _exchange(anchor.builder, "stmxcsr", _WORD(0))
    _exchange(anchor.builder, "ldmxcsr", anchor.builder.or_(mode, _WORD(_FLUSH_TO_ZERO)))
    return Symbol(anchor.builder, mode)


@staged
def restore_mode(mode: Symbol) -> None:
    """Undo `flush_subnormals`."""
    _exchange(mode.builder, "ldmxcsr", mode.value)


def _arm_register(builder: ir.IRBuilder, name: str, *values: ir.Value) -> ir.Value:
    """Read fpcr, which has the modes, or fpsr, which has the flags; or with a value, write it."""
    shape = ir.FunctionType(ir.VoidType(), [INDEX]) if values else ir.FunctionType(INDEX, [])
    full = f"llvm.aarch64.{'set' if values else 'get'}.{name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, full), values)


@contextmanager
def standard_mode(builder: ir.IRBuilder) -> Iterator[None]:
    """Code that rounds to the nearest and traps nothing. The caller's mode and flags come back."""
    if IS_ARM:
        saved = {name: _arm_register(builder, name) for name in ("fpcr", "fpsr")}
        _arm_register(builder, "fpcr", INDEX(0))
        yield
        for name, value in saved.items():
            _arm_register(builder, name, value)
    else:
        mode = _exchange(builder, "stmxcsr", _WORD(0))
        _exchange(builder, "ldmxcsr", _WORD(0x1F80))
        yield
        _exchange(builder, "ldmxcsr", mode)
