"""Keep subnormal numbers out of the recursions.

Over a long run of zeros the state decays below 1e-308, where many x86 processors take a hundred
times longer for each operation. A kernel switches such results to zero while it runs, and then
restores the caller's mode. Other processors have no such penalty, and nothing is done.
"""

import platform

from llvmlite import ir
from numba.core import cgutils

from whfast.codegen.cells import Store
from whfast.codegen.staging import staged
from whfast.codegen.symbols import Symbol

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8000
_WORD = ir.IntType(32)


def _exchange(builder: ir.IRBuilder, instruction: str, word: ir.Value) -> ir.Value:
    """Run ldmxcsr or stmxcsr on a slot that holds `word`; return what the slot then holds."""
    if not _X86:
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


def standard_mode(builder: ir.IRBuilder) -> Symbol:
    """Round to the nearest and trap nothing, whatever was set. Gives the mode to restore."""
    mode = _exchange(builder, "stmxcsr", _WORD(0))
    _exchange(builder, "ldmxcsr", _WORD(0x1F80))
    return Symbol(builder, mode)
