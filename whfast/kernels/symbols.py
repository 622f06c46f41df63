"""Stand-ins for numbers and arrays that emit machine instructions when they are used.

A `Symbol` is one machine value: an integer, a truth value, a double, or `LANES` doubles side by
side in vector registers. Arithmetic on symbols appends LLVM instructions to the function being
compiled. A single double mixed with lanes is repeated across them. See `staging`.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from whfast.kernels.wide import Wide

LANES = 16

DOUBLE = ir.DoubleType()
VECTOR = ir.VectorType(DOUBLE, LANES)
INDEX = ir.IntType(64)
_INT32 = ir.IntType(32)


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    """The chosen elements of two LLVM vectors laid end to end."""
    mask = ir.Constant(ir.VectorType(_INT32, len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    return shuffle(builder, builder.insert_element(blank, value, _INT32(0)), blank, [0] * LANES)


def _arithmetic(name: str, flipped: bool = False) -> Any:
    def method(self: "Symbol", other: Any) -> Any:
        if isinstance(other, tuple):  # a Dual or a Wide knows how to take a Symbol
            return NotImplemented
        left, right = self.alike(other)[:: -1 if flipped else 1]
        if left.type == INDEX:
            return self.new(getattr(self.builder, name)(left, right))
        return self.new(getattr(self.builder, "f" + name)(left, right, flags=["contract"]))

    return method


def _comparison(sign: str) -> Any:
    def method(self: "Symbol", other: Any) -> Any:
        compare = (
            self.builder.icmp_signed if self.value.type == INDEX else self.builder.fcmp_ordered
        )
        return self.new(compare(sign, *self.alike(other)))

    return method


class Symbol:
    """One machine value. A comparison with NaN is false."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    def new(self, value: Any) -> "Symbol":
        return Symbol(self.builder, value)

    def alike(self, *others: Any) -> list[Any]:
        """The LLVM values of this and `others`, all spread over the lanes if one is."""
        whole = any(isinstance(x, Symbol) and x.value.type == INDEX for x in (self, *others))
        constant = INDEX if whole else DOUBLE
        values = [x.value if isinstance(x, Symbol) else constant(x) for x in (self, *others)]
        if any(isinstance(value.type, ir.VectorType) for value in values):
            return [_spread(self.builder, value) for value in values]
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

    def __and__(self, other: "Symbol") -> "Symbol":
        return self.new(self.builder.and_(*self.alike(other)))

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no value while compiling; use where()")

    def fma(self, factor: Any, term: Any) -> "Symbol":
        """`self * factor + term`, rounded once."""
        return self._call("fma", factor, term)

    def exact_product(self, factor: Any) -> "Symbol":
        """A rounded product that the compiler may not fuse into a later sum."""
        return self.new(self.builder.fmul(*self.alike(factor)))

    def total(self) -> "Symbol":
        """The sum over the lanes."""
        value, size = self.value, LANES
        while size := size // 2:
            halves = (shuffle(self.builder, value, value, [*range(k, k + size)]) for k in (0, size))
            value = self.builder.fadd(*halves)
        return self.new(self.builder.extract_element(value, _INT32(0)))

    def log(self) -> "Symbol":
        return self._call("log")

    def binade(self) -> "Symbol":
        """The largest power of two that does not exceed the magnitude."""
        masked = self.builder.and_(*self._bits(0x7FF << 52))
        return self.new(self.builder.bitcast(masked, self.value.type))

    def exponent(self) -> "Symbol":
        """The base-2 logarithm of the binade of a positive number."""
        biased = self.builder.lshr(*self._bits(52))
        return self.new(self.builder.sitofp(biased, self.value.type)) - 1023.0

    def mantissa(self) -> "Symbol":
        """A positive number divided by its binade."""
        fraction = self.builder.and_(*self._bits((1 << 52) - 1))
        joined = self.builder.or_(fraction, self._bits(1023 << 52)[1])
        return self.new(self.builder.bitcast(joined, self.value.type))

    def _bits(self, constant: int) -> tuple[Any, Any]:
        kind = ir.VectorType(INDEX, LANES) if self.value.type == VECTOR else INDEX
        return self.builder.bitcast(self.value, kind), kind(constant)

    def _call(self, name: str, *others: Any) -> "Symbol":
        values = self.alike(*others)
        kind = values[0].type
        suffix = f"v{LANES}f64" if kind == VECTOR else "f64"
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind] * len(values)),
            f"llvm.{name}.{suffix}",
        )
        return self.new(self.builder.call(function, values))


def where(condition: Symbol, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, lane by lane, without a branch."""
    if isinstance(yes, Wide):
        return Wide(where(condition, yes.high, no.high), where(condition, yes.low, no.low))
    return condition.new(condition.builder.select(*condition.alike(yes, no)))


def larger(a: Any, b: Any) -> Any:
    """The larger of two numbers; `b` if either is NaN."""
    return where(a > b, a, b)


def smaller(a: Any, b: Any) -> Any:
    """The smaller of two numbers; `b` if either is NaN."""
    return where(a < b, a, b)


class Cells:
    """A C-contiguous array seen as a row of numbers. Indices are not checked.

    The array's type says what a number is: a double in a 1-D float64 array, `LANES` doubles in an
    (n, LANES) one, and a `Wide` pair in a 1-D complex128 one.
    """

    def __init__(self, builder: Any, data: Any, length: Any, kind: Any, wide: bool) -> None:
        self.builder = builder
        self.data = builder.bitcast(data, kind.as_pointer())
        self.length = Symbol(builder, length)
        self.kind = kind
        self.wide = wide

    def start(self) -> Symbol:
        """The address of the first number, as an integer."""
        return Symbol(self.builder, self.builder.ptrtoint(self.data, INDEX))

    def address(self, index: Any) -> Any:
        return self.builder.gep(self.data, [self.length.alike(index)[1]], inbounds=True)

    def _load(self, index: Any) -> Symbol:
        return Symbol(self.builder, self.builder.load(self.address(index), align=8))

    def _store(self, index: Any, number: Any) -> None:
        self.builder.store(self._cast(number).value, self.address(index), align=8)

    def _cast(self, number: Any) -> Symbol:
        value = number.value if isinstance(number, Symbol) else DOUBLE(number)
        return Symbol(self.builder, _spread(self.builder, value) if self.kind == VECTOR else value)

    def lanes(self, number: float) -> Symbol:
        """`number` in every lane."""
        return Symbol(self.builder, _spread(self.builder, DOUBLE(number)))

    def cast(self, number: Any) -> Any:
        """`number` as the kind of number that this array holds."""
        high, low = number if isinstance(number, Wide) else (number, 0.0)
        return Wide(self._cast(high), self._cast(low)) if self.wide else self._cast(high)

    def __getitem__(self, index: Any) -> Any:
        if self.wide:
            return Wide(self._load(2 * index), self._load(2 * index + 1))
        return self._load(index)

    def __setitem__(self, index: Any, number: Any) -> None:
        number = self.cast(number)
        if self.wide:
            self._store(2 * index, number.high)
            self._store(2 * index + 1, number.low)
        else:
            self._store(index, number)

    def get(self, index: Any, default: float) -> Symbol:
        """The number at `index`, or `default` if the array is empty."""
        fallback, before = self._cast(default), self.builder.block
        with self.builder.if_then((self.length > 0).value):
            loaded, inside = self._load(index), self.builder.block
        merged = self.builder.phi(self.kind)
        merged.add_incoming(fallback.value, before)
        merged.add_incoming(loaded.value, inside)
        return Symbol(self.builder, merged)

    def read(self, record: Any, size: int) -> tuple[Any, ...]:
        """The numbers of one record, the array being a table of records of `size` numbers."""
        return tuple(self[record * size + k] for k in range(size))

    def write(self, record: Any, numbers: Any) -> None:
        """The reverse of `read`."""
        for k, number in enumerate(numbers):
            self[record * len(numbers) + k] = number
