"""Move series between memory and tiles that hold one series in each vector lane.

A grid is (flat, stride, step): point t of series i is flat[i * stride + t * step]. A tile is an
(n, LANES) array. Lanes past the last series repeat it.
"""

from whfast.codegen import (
    BLOCK,
    LANES,
    Cells,
    Region,
    Symbol,
    helper,
    read_block,
    read_lanes,
    staged,
    where,
    write_block,
    write_lanes,
)
from whfast.hints import Tile, Vector

Grid = tuple[Vector, int, int]
StagedGrid = tuple[Cells, Symbol, Symbol]
Ahead = tuple[tuple[int, int, int], ...]  # results of `upcoming`


@staged
def upcoming(grid: StagedGrid, first: Symbol) -> Region:
    """Where the series from `first` on lie, for `fetch_ahead`: (address, origin, pace)."""
    flat, stride, step = grid
    return flat.start(), first * stride, where(step > 1, step, LANES)


def _starts(origin: Symbol, stride: Symbol, count: Symbol) -> list[Symbol]:
    return [origin + where(count > lane, lane, count - 1) * stride for lane in range(LANES)]


@staged
def _gather_block(
    flat: Cells, origin: Symbol, stride: Symbol, count: Symbol, tile: Cells, t: Symbol
) -> None:
    for k, point in enumerate(read_block(flat, _starts(origin + t, stride, count))):
        tile[t + k] = point


@staged
def _scatter_block(
    flat: Cells, origin: Symbol, stride: Symbol, count: Symbol, tile: Cells, t: Symbol
) -> None:
    size = LANES // 2  # that of a register; with AVX2, a whole block would spill
    for at in range(0, BLOCK, size):
        points = [tile[t + at + k] for k in range(size)]
        write_block(flat, _starts(origin + t + at, stride, count), points)


@staged
def _gather_point(flat: Cells, index: Symbol, tile: Cells, t: Symbol) -> None:
    tile[t] = read_lanes(flat, index)


@staged
def _scatter_point(flat: Cells, index: Symbol, tile: Cells, t: Symbol) -> None:
    write_lanes(flat, index, tile[t])


@staged
def _spread_point(flat: Cells, index: Symbol, tile: Cells, t: Symbol) -> None:
    tile[t] = flat[index]


@helper
def gather(grid: Grid, first: int, count: int, tile: Tile) -> None:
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


@helper
def scatter(grid: Grid, first: int, count: int, tile: Tile) -> None:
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
