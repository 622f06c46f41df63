"""Stand-ins for numbers that emit machine instructions when they are used.

A `Symbol` is one machine value: an integer, a truth value, a double, or `LANES` doubles side by
side in vector registers. Arithmetic on symbols appends LLVM instructions to the function being
compiled. A single double mixed with lanes is repeated across them. See `staging`.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import TypeAlias

from llvmlite import ir
from numba.core import cgutils

from whfast.codegen.processors import lanes_for, own_features

LANES = lanes_for(own_features())
ACTIVE = ContextVar("ACTIVE", default=range(LANES))  # the lanes being emitted; see `halves`

DOUBLE = ir.DoubleType()
VECTOR = ir.VectorType(DOUBLE, LANES)
INDEX = ir.IntType(64)
_INT32 = ir.IntType(32)


def shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: list[int]) -> ir.Value:
    """The chosen elements of two LLVM vectors laid end to end."""
    mask = ir.Constant(ir.VectorType(_INT32, len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def spread(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """An LLVM value in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    count = len(ACTIVE.get())
    blank = ir.Constant(ir.VectorType(value.type, count), ir.Undefined)
    return shuffle(builder, builder.insert_element(blank, value, _INT32(0)), blank, [0] * count)


def _arithmetic(name: str, flipped: bool = False) -> Callable[["Symbol", "Real"], "Symbol"]:
    def method(self: "Symbol", other: "Real") -> "Symbol":
        if isinstance(other, tuple):  # a Dual or a DoubleDouble knows how to take a Symbol
            return NotImplemented
        left, right = self.alike(other)[:: -1 if flipped else 1]
        if left.type == INDEX:
            return self.new(getattr(self.builder, name)(left, right))
        return self.new(getattr(self.builder, "f" + name)(left, right, flags=["contract"]))

    return method


def _comparison(sign: str) -> Callable[["Symbol", "Real"], "Symbol"]:
    def method(self: "Symbol", other: "Real") -> "Symbol":
        compare = (
            self.builder.icmp_signed if self.value.type == INDEX else self.builder.fcmp_ordered
        )
        return self.new(compare(sign, *self.alike(other)))

    return method


class Symbol:
    """One machine value. A comparison with NaN is false."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    def new(self, value: ir.Value) -> "Symbol":
        return Symbol(self.builder, value)

    def alike(self, *others: "Real") -> list[ir.Value]:
        """The LLVM values of this and `others`, all spread over the lanes if one is."""
        whole = any(isinstance(x, Symbol) and x.value.type == INDEX for x in (self, *others))
        constant = INDEX if whole else DOUBLE
        values = [x.value if isinstance(x, Symbol) else constant(x) for x in (self, *others)]
        if any(isinstance(value.type, ir.VectorType) for value in values):
            return [spread(self.builder, value) for value in values]
        return values

    __add__, __radd__ = _arithmetic("add"), _arithmetic("add", True)
    __sub__, __rsub__ = _arithmetic("sub"), _arithmetic("sub", True)
    __mul__, __rmul__ = _arithmetic("mul"), _arithmetic("mul", True)
    __truediv__, __rtruediv__ = _arithmetic("div"), _arithmetic("div", True)
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")

    def __neg__(self) -> "Symbol":
        return self.new(self.builder.fneg(self.value))

    def __abs__(self) -> "Symbol":
        return self._call("fabs")

    def __and__(self, other: "Symbol | int") -> "Symbol":
        return self.new(self.builder.and_(*self.alike(other)))

    def __or__(self, other: "Symbol") -> "Symbol":
        return self.new(self.builder.or_(*self.alike(other)))

    def rarely(self) -> AbstractContextManager[object]:
        """A block that runs only if this comparison holds, in any lane. It can only store."""
        holds = self.value
        if isinstance(holds.type, ir.VectorType):
            bits = ir.IntType(LANES)
            holds = self.builder.icmp_unsigned("!=", self.builder.bitcast(holds, bits), bits(0))
        block: AbstractContextManager[object] = self.builder.if_then(holds, likely=False)
        return block

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no value while compiling; use where()")

    def fma(self, factor: "Real", term: "Real") -> "Symbol":
        """`self * factor + term`, rounded once."""
        return self._call("fma", factor, term)

    def exact_product(self, factor: "Real") -> "Symbol":
        """A rounded product, behind a fence that stops its fusion into a later sum."""
        return (self * factor)._call("arithmetic.fence")

    def in_lanes(self) -> bool:
        return bool(self.value.type == VECTOR)

    def total(self) -> "Symbol":
        """The sum over the lanes."""
        value, size = self.value, LANES
        while size := size // 2:
            halves = (shuffle(self.builder, value, value, [*range(k, k + size)]) for k in (0, size))
            value = self.builder.fadd(*halves)
        return self.new(self.builder.extract_element(value, _INT32(0)))

    def sqrt(self) -> "Symbol":
        return self._call("sqrt")

    def log(self) -> "Symbol":
        return self._call("log")

    def binade(self) -> "Symbol":
        """The largest power of two that does not exceed the magnitude."""
        masked = self.builder.and_(*self._bits(0x7FF << 52))
        return self.new(self.builder.bitcast(masked, self.value.type))

    def exponent(self) -> "Symbol":
        """The base-2 logarithm of the binade of a positive number."""
        # Before AVX-512 no instruction converts lanes of integers, so it goes in the bits of 2^52.
        biased = self.builder.or_(self.builder.lshr(*self._bits(52)), self._bits(1075 << 52)[1])
        return self.new(self.builder.bitcast(biased, self.value.type)) - (2.0**52 + 1023.0)

    def as_exponent(self) -> "Symbol":
        """The power of two whose biased exponent is this number's last bits."""
        return self.new(self.builder.bitcast(self.builder.shl(*self._bits(52)), self.value.type))

    def mantissa(self) -> "Symbol":
        """A positive number divided by its binade."""
        fraction = self.builder.and_(*self._bits((1 << 52) - 1))
        joined = self.builder.or_(fraction, self._bits(1023 << 52)[1])
        return self.new(self.builder.bitcast(joined, self.value.type))

    def _bits(self, constant: int) -> tuple[ir.Value, ir.Value]:
        count = getattr(self.value.type, "count", 0)
        kind = ir.VectorType(INDEX, count) if count else INDEX
        return self.builder.bitcast(self.value, kind), kind(constant)

    def _call(self, name: str, *others: "Real") -> "Symbol":
        values = self.alike(*others)
        kind = values[0].type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind] * len(values)),
            f"llvm.{name}.{suffix}",
        )
        return self.new(self.builder.call(function, values))


Real: TypeAlias = Symbol | float  # known only at run time, or already while compiling
