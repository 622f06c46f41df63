"""Turns Python into machine code, and keeps it. Numba's private interfaces are used only here."""

from whfast.codegen.arithmetic import Number, Numbers, larger, magnitude, rounded, smaller, where
from whfast.codegen.borrowed import as_pairs, on_stack, shaped, vector_at
from whfast.codegen.cells import Cells, Place, Store
from whfast.codegen.compiler import (
    OPTIONS,
    also_compiled,
    c_function,
    helper,
    inlined,
    kernel,
    when_compiling,
)
from whfast.codegen.cross_compiling import compile_portably
from whfast.codegen.dual import Dual
from whfast.codegen.elementary import quick_exp, quick_log
from whfast.codegen.halves import by_halves
from whfast.codegen.lanes import (
    BLOCK,
    Region,
    Strided,
    fetch_ahead,
    read_block,
    read_lanes,
    to_next_line,
    write_block,
    write_lanes,
)
from whfast.codegen.late import NOT_COMPILED, Late
from whfast.codegen.mixed import plus, plus_times, reciprocal, times
from whfast.codegen.staging import is_null, staged
from whfast.codegen.standalone import Entry, object_code
from whfast.codegen.subnormals import flush_subnormals, restore_mode
from whfast.codegen.symbols import LANES, Real, Symbol

__all__ = [
    "BLOCK",
    "LANES",
    "NOT_COMPILED",
    "OPTIONS",
    "Cells",
    "Dual",
    "Entry",
    "Late",
    "Number",
    "Numbers",
    "Place",
    "Real",
    "Region",
    "Store",
    "Strided",
    "Symbol",
    "also_compiled",
    "as_pairs",
    "by_halves",
    "c_function",
    "compile_portably",
    "fetch_ahead",
    "flush_subnormals",
    "helper",
    "inlined",
    "is_null",
    "kernel",
    "larger",
    "magnitude",
    "object_code",
    "on_stack",
    "plus",
    "plus_times",
    "quick_exp",
    "quick_log",
    "read_block",
    "read_lanes",
    "reciprocal",
    "restore_mode",
    "rounded",
    "shaped",
    "smaller",
    "staged",
    "times",
    "to_next_line",
    "vector_at",
    "when_compiling",
    "where",
    "write_block",
    "write_lanes",
]
