"""Read and write whole vector registers, transpose them, and fetch memory ahead."""

from collections.abc import Sequence
from typing import NamedTuple

from llvmlite import ir
from numba.core import cgutils

from whfast.codegen.arithmetic import smaller, where
from whfast.codegen.cells import Cells, Place
from whfast.codegen.staging import staged
from whfast.codegen.symbols import ACTIVE, DOUBLE, INDEX, LANES, Symbol, shuffle

BLOCK = 8  # points moved at once, by transposing 8 x 8 squares in registers
_ROW = ir.VectorType(DOUBLE, BLOCK)


Region = tuple[Symbol, Place, Place]


def _transposed(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    size = len(rows)
    for bit in (1, 2, 4)[: size.bit_length() - 1]:
        low = [k + (size - bit if k & bit else 0) for k in range(size)]
        high = [k + bit for k in low]
        rows = [
            shuffle(builder, rows[k & ~bit], rows[k | bit], high if k & bit else low)
            for k in range(size)
        ]
    return rows


def _pointer(flat: Cells, index: Place, kind: ir.Type) -> ir.Value:
    return flat.builder.bitcast(flat.address(index), kind.as_pointer())


def read_block(flat: Cells, starts: Sequence[Place], transpose: bool = True) -> list[Symbol]:
    """BLOCK successive points of the series that begin at `starts`, as lanes."""
    builder = flat.builder
    rows = [builder.load(_pointer(flat, start, _ROW), align=8) for start in starts]
    squares = [rows[at : at + BLOCK] for at in range(0, LANES, BLOCK)]
    if transpose:
        squares = [_transposed(builder, square) for square in squares]
    pairs = zip(squares[0], squares[-1], strict=True)
    joined = (shuffle(builder, *pair, list(range(LANES))) for pair in pairs)
    return [Symbol(builder, point) for point in joined]


def write_block(
    flat: Cells, starts: Sequence[Place], points: list[Symbol], transpose: bool = True
) -> None:
    """The reverse of `read_block`. Half as many points are written by smaller squares."""
    builder, size = flat.builder, len(points)
    for at in range(0, LANES, size):
        square = [shuffle(builder, x.value, x.value, list(range(at, at + size))) for x in points]
        rows = _transposed(builder, square) if transpose else square
        for start, row in zip(starts[at:], rows, strict=False):
            builder.store(row, _pointer(flat, start, row.type), align=8)


def read_lanes(flat: Cells, index: Place) -> Symbol:
    """LANES neighbouring doubles."""
    kind = ir.VectorType(DOUBLE, LANES)
    return Symbol(flat.builder, flat.builder.load(_pointer(flat, index, kind), align=8))


def write_lanes(flat: Cells, index: Place, lanes: Symbol) -> None:
    """The reverse of `read_lanes`."""
    flat.builder.store(lanes.value, _pointer(flat, index, lanes.value.type), align=8)


class Strided(NamedTuple):
    """Places that lie `stride` apart, one for each lane."""

    first: Symbol
    stride: Symbol

    def _places(self, flat: Cells, offset: Place) -> list[Symbol]:
        """Those of the active lanes; and the last again, even if it is past the end."""
        places = [self.first + offset + k * self.stride for k in ACTIVE.get()]
        last = smaller(places[-1], flat.length - 1) if LANES - 1 in ACTIVE.get() else places[-1]
        return [*places[:-1], last, places[-1]]

    def read(self, flat: Cells, beyond: float | None = None, offset: Place = 0) -> Symbol:
        """Only the last may be past the end. It is then `beyond`, or the array's last number."""
        *places, last = self._places(flat, offset)
        numbers, lanes = [flat[place] for place in places], flat.lanes(0.0).value
        if beyond is not None and LANES - 1 in ACTIVE.get():
            numbers[-1] = where(last < flat.length, numbers[-1], beyond)
        for lane, number in enumerate(numbers):
            lanes = flat.builder.insert_element(lanes, number.value, INDEX(lane))
        return last.new(lanes)

    def write(self, flat: Cells, lanes: Symbol) -> None:
        """A number past the end is written to the last cell."""
        for lane, place in enumerate(self._places(flat, 0)[:-1]):
            flat[place] = lanes.new(flat.builder.extract_element(lanes.value, INDEX(lane)))


@staged
def to_next_line(flat: Cells) -> Symbol:
    """How many doubles lie before the first cache line of an array: fewer than BLOCK."""
    start = flat.start()
    return start.new(start.builder.lshr(((0 - start) & 63).value, INDEX(3)))


def _prefetch(address: Symbol) -> None:
    """Ask for a cache line. Any address is harmless."""
    builder, word = address.builder, ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    pointer = builder.inttoptr(address.value, cgutils.voidptr_t)
    builder.call(function, [pointer, word(0), word(2), word(1)])


@staged
def fetch_ahead(regions: tuple[Region, ...], t: Place) -> None:
    """Bring the t-th LANES numbers of each region, (address, origin, pace), into the cache.

    Called from a loop that is busy with arithmetic, this hides the wait for memory.
    """
    for address, origin, pace in regions:
        for line in range(BLOCK - 1, LANES, BLOCK):  # an earlier line came with earlier numbers
            _prefetch(address + (origin + t * pace + line) * 8)
