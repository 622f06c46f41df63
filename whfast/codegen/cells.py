"""Stand-ins for arrays: each is C-contiguous, and seen as a row of numbers. See `staging`.

The array's type says what a number is: a double in a 1-D float64 array, `LANES` doubles in an
(n, LANES) one, and a `DoubleDouble` pair in a 1-D complex128 one. Indices are not checked.
"""

from collections.abc import Callable, Sequence
from typing import Generic, TypeAlias, TypeVar

from llvmlite import ir

from whfast.codegen.arithmetic import Number, rounded
from whfast.codegen.double_double import DoubleDouble
from whfast.codegen.symbols import ACTIVE, DOUBLE, INDEX, LANES, VECTOR, Symbol, spread

Place: TypeAlias = Symbol | int  # an index
Held = TypeVar("Held", Symbol, DoubleDouble)


class _Records(Generic[Held]):
    """An array as a table of records."""

    def __getitem__(self, index: Place) -> Held:
        raise NotImplementedError

    def __setitem__(self, index: Place, number: Number) -> None:
        raise NotImplementedError

    def read(self, record: Place, size: int) -> tuple[Held, ...]:
        """The numbers of one record, all records having `size` numbers."""
        return tuple(self[record * size + k] for k in range(size))

    def write(self, record: Place, numbers: Sequence[Number]) -> None:
        """The reverse of `read`."""
        for k, number in enumerate(numbers):
            self[record * len(numbers) + k] = number


class Cells(_Records[Symbol]):
    """Doubles, or lanes of them."""

    def __init__(
        self, builder: ir.IRBuilder, data: ir.Value, length: ir.Value, kind: ir.Type
    ) -> None:
        self.builder = builder
        self.data = builder.bitcast(data, kind.as_pointer())
        self.length = Symbol(builder, length)
        self.kind = kind

    def start(self) -> Symbol:
        """The address of the first number, as an integer."""
        return Symbol(self.builder, self.builder.ptrtoint(self.data, INDEX))

    def address(self, index: Place) -> ir.Value:
        place = self.builder.gep(self.data, [self.length.alike(index)[1]], inbounds=True)
        if self.kind != VECTOR or len(lanes := ACTIVE.get()) == LANES:
            return place
        half = self.builder.bitcast(place, ir.VectorType(DOUBLE, len(lanes)).as_pointer())
        return self.builder.gep(half, [INDEX(lanes[0] // len(lanes))], inbounds=True)

    def as_tile(self) -> "Cells":
        """The same memory, with LANES doubles to a number."""
        length = self.builder.sdiv(self.length.value, INDEX(LANES))
        return Cells(self.builder, self.data, length, VECTOR)

    def flat(self) -> "Cells":
        """The same memory, a double to a number, whatever its shape. The length is not kept."""
        return Cells(self.builder, self.data, self.length.value, DOUBLE)

    def lanes(self, number: float) -> Symbol:
        """`number` in every lane."""
        return Symbol(self.builder, spread(self.builder, DOUBLE(number)))

    def cast(self, number: Number) -> Symbol:
        """`number` as the kind of number that this array holds."""
        value = DOUBLE(number) if isinstance(number, float | int) else rounded(number).value
        return Symbol(self.builder, spread(self.builder, value) if self.kind == VECTOR else value)

    def __getitem__(self, index: Place) -> Symbol:
        return Symbol(self.builder, self.builder.load(self.address(index), align=8))

    def __setitem__(self, index: Place, number: Number) -> None:
        self.builder.store(self.cast(number).value, self.address(index), align=8)

    def get(self, index: Place, default: float) -> Symbol:
        """The number at `index`, or `default` if the array is empty."""
        return self.unless_empty(lambda: self[index], self.cast(default))

    def unless_empty(self, read: Callable[[], Symbol], fallback: Symbol) -> Symbol:
        """What `read` gives, or without running it the `fallback`."""
        before = self.builder.block
        with self.builder.if_then((self.length > 0).value):
            loaded, inside = read(), self.builder.block
        merged = self.builder.phi(fallback.value.type)
        merged.add_incoming(fallback.value, before)
        merged.add_incoming(loaded.value, inside)
        return Symbol(self.builder, merged)


class DoubleDoubleCells(_Records[DoubleDouble]):
    """Double-double numbers, each in two of the cells of `halves`."""

    def __init__(self, halves: Cells) -> None:
        self.halves, self.builder = halves, halves.builder

    def cast(self, number: Number) -> DoubleDouble:
        high, low = number if isinstance(number, DoubleDouble) else (number, 0.0)
        return DoubleDouble(self.halves.cast(high), self.halves.cast(low))

    def __getitem__(self, index: Place) -> DoubleDouble:
        return DoubleDouble(*self.halves.read(index, 2))

    def __setitem__(self, index: Place, number: Number) -> None:
        self.halves.write(index, self.cast(number))


Store: TypeAlias = Cells | DoubleDoubleCells  # what staged code sees of a `MixedVector`
