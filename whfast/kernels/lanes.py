"""Move series between memory and tiles that hold one series in each vector lane.

A grid is (flat, stride, step): point t of series i is flat[i * stride + t * step]. A tile is an
(n, LANES) array. Lanes past the last series repeat it.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from whfast.kernels.compiler import kernel
from whfast.kernels.staging import staged
from whfast.kernels.symbols import DOUBLE, LANES, Cells, Symbol, shuffle, where

BLOCK = 8  # points moved at once, by transposing two 8 x 8 squares in registers
_ROW = ir.VectorType(DOUBLE, BLOCK)

Grid = tuple[Any, int, int]


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    for bit in (1, 2, 4):
        low = [k + (BLOCK - bit if k & bit else 0) for k in range(BLOCK)]
        high = [k + bit for k in low]
        rows = [
            shuffle(builder, rows[k & ~bit], rows[k | bit], high if k & bit else low)
            for k in range(BLOCK)
        ]
    return rows


def _pointer(flat: Cells, index: Any, kind: Any) -> Any:
    return flat.builder.bitcast(flat.address(index), kind.as_pointer())


def read_block(flat: Cells, starts: list[Any], transpose: bool = True) -> list[Symbol]:
    """BLOCK successive points of the series that begin at `starts`, as lanes."""
    builder = flat.builder
    rows = [builder.load(_pointer(flat, start, _ROW), align=8) for start in starts]
    left, right = rows[:BLOCK], rows[BLOCK:]
    if transpose:
        left, right = _transposed(builder, left), _transposed(builder, right)
    joined = (shuffle(builder, *pair, list(range(LANES))) for pair in zip(left, right, strict=True))
    return [Symbol(builder, point) for point in joined]


def write_block(
    flat: Cells, starts: list[Any], points: list[Symbol], transpose: bool = True
) -> None:
    """The reverse of `read_block`."""
    builder = flat.builder
    for at in (0, BLOCK):
        square = [shuffle(builder, x.value, x.value, list(range(at, at + BLOCK))) for x in points]
        rows = _transposed(builder, square) if transpose else square
        for start, row in zip(starts[at:], rows, strict=False):
            builder.store(row, _pointer(flat, start, _ROW), align=8)


def read_lanes(flat: Cells, index: Any) -> Symbol:
    """LANES neighbouring doubles."""
    kind = ir.VectorType(DOUBLE, LANES)
    return Symbol(flat.builder, flat.builder.load(_pointer(flat, index, kind), align=8))


def write_lanes(flat: Cells, index: Any, lanes: Symbol) -> None:
    """The reverse of `read_lanes`."""
    flat.builder.store(lanes.value, _pointer(flat, index, lanes.value.type), align=8)


def _prefetch(address: Symbol) -> None:
    """Ask for a cache line. Any address is harmless."""
    builder, word = address.builder, ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    pointer = builder.inttoptr(address.value, cgutils.voidptr_t)
    builder.call(function, [pointer, word(0), word(2), word(1)])


@staged
def upcoming(grid: Any, first: Any) -> Any:
    """Where the series from `first` on lie, for `fetch_ahead`: (address, origin, pace)."""
    flat, stride, step = grid
    return flat.start(), first * stride, where(step > 1, step, LANES)


@staged
def fetch_ahead(regions: Any, t: Any) -> None:
    """Bring the t-th LANES numbers of each `upcoming` region into the cache.

    Called from a loop that is busy with arithmetic, this hides the wait for memory.
    """
    for address, origin, pace in regions:
        for line in range(BLOCK - 1, LANES, BLOCK):  # an earlier line came with earlier numbers
            _prefetch(address + (origin + t * pace + line) * 8)


def _starts(origin: Any, stride: Any, count: Any) -> list[Any]:
    return [origin + where(count > lane, lane, count - 1) * stride for lane in range(LANES)]


@staged
def _gather_block(flat: Any, origin: Any, stride: Any, count: Any, tile: Any, t: Any) -> None:
    for k, point in enumerate(read_block(flat, _starts(origin + t, stride, count))):
        tile[t + k] = point


@staged
def _scatter_block(flat: Any, origin: Any, stride: Any, count: Any, tile: Any, t: Any) -> None:
    write_block(flat, _starts(origin + t, stride, count), [tile[t + k] for k in range(BLOCK)])


@staged
def _gather_point(flat: Any, index: Any, tile: Any, t: Any) -> None:
    tile[t] = read_lanes(flat, index)


@staged
def _scatter_point(flat: Any, index: Any, tile: Any, t: Any) -> None:
    write_lanes(flat, index, tile[t])


@staged
def _spread_point(flat: Any, index: Any, tile: Any, t: Any) -> None:
    tile[t] = flat[index]


@kernel
def gather(grid: Grid, first: int, count: int, tile: Any) -> None:
    """Copy the first len(tile) points of `count` series, from series `first` on, into `tile`."""
    flat, stride, step = grid
    n, origin = len(tile), first * stride
    if stride == 0:
        for t in range(n):
            _spread_point(flat, t * step, tile, t)
    elif step == 1 and n >= BLOCK:
        for t in range(0, n, BLOCK):
            _gather_block(flat, origin, stride, count, tile, min(t, n - BLOCK))
    elif stride == 1 and count == LANES:
        for t in range(n):
            _gather_point(flat, origin + t * step, tile, t)
    else:
        for t in range(n):
            for lane in range(LANES):
                tile[t, lane] = flat[origin + min(lane, count - 1) * stride + t * step]


@kernel
def scatter(grid: Grid, first: int, count: int, tile: Any) -> None:
    """The reverse of `gather`."""
    flat, stride, step = grid
    n, origin = len(tile), first * stride
    if step == 1 and n >= BLOCK:
        for t in range(0, n, BLOCK):
            _scatter_block(flat, origin, stride, count, tile, min(t, n - BLOCK))
    elif stride == 1 and count == LANES:
        for t in range(n):
            _scatter_point(flat, origin + t * step, tile, t)
    else:
        for t in range(n):
            for lane in range(count):
                flat[origin + lane * stride + t * step] = tile[t, lane]
