"""Array layouts: any array as the contiguous or strided doubles that the kernels take."""

from types import SimpleNamespace

import numpy as np

from whfast.codegen import LANES
from whfast.hints import Array, Tile
from whfast.kernels.smoother.tiles import Grid

NOTHING = np.empty(0)
NO_GRID: Grid = (NOTHING, 0, 1)

DOUBLE = np.dtype(float)
_LINE = 64
LONGEST_UNDEALT = 4096


def _cells(array: Array, length: int) -> Array:
    """The doubles from the first of `array` on, marked writable: Numba would compile again."""
    address = array.__array_interface__["data"][0]
    interface = {"data": (address, False), "shape": (length,), "typestr": "f8", "version": 3}
    return np.asarray(SimpleNamespace(owner=array, __array_interface__=interface))


def is_direct(array: Array) -> bool:
    """Whether a kernel can work on this vector where it lies."""
    flags = array.flags
    return array.dtype == DOUBLE and flags.c_contiguous and flags.aligned


def doubles(array: Array | None) -> Array:
    """A vector as contiguous float64, copied only if need be. None gives an empty one."""
    if array is None:
        return NOTHING
    if array.dtype is DOUBLE and array.flags.carray:
        return array
    return _cells(array, len(array)) if is_direct(array) else np.array(array, float)


def fits_grid(array: Array) -> bool:
    """Whether `grid` takes this matrix without a copy."""
    return array.dtype == np.float64 and array.flags.aligned and min(array.strides) >= 0


def grid(array: Array | None) -> Grid:
    """A matrix with a series in each row, as `kernels.smoother.tiles` takes it."""
    if array is None:
        return NO_GRID
    if not fits_grid(array):
        array = np.broadcast_to(array[: None if array.strides[0] else 1].astype(float), array.shape)
    stride, step = (size // 8 for size in array.strides)
    rows, n = array.shape
    return _cells(array, (rows - 1) * stride + (n - 1) * step + 1), stride, step


def tiles(*lengths: int) -> list[Tile]:
    """Scratch arrays of shape (length, LANES) that start on cache lines."""
    raw = np.empty(sum(lengths) * LANES + _LINE)
    start = -raw.__array_interface__["data"][0] % _LINE // 8
    result = []
    for length in lengths:
        result.append(raw[start : start + length * LANES].reshape(length, LANES))
        start += length * LANES
    return result


def in_lane_tiles(*vectors: Array) -> list[list[Array]]:
    """Vectors as long as the first, or empty: most of each as a tile if long, and then the rest."""
    count = len(vectors[0]) // LANES * LANES if len(vectors[0]) > LONGEST_UNDEALT else 0
    rest = [vector[count:] for vector in vectors]
    return [[vector[:count].reshape(-1, LANES) for vector in vectors], rest] if count else [rest]


def spans(start: int, stop: int, size: int) -> list[tuple[int, int]]:
    """A range, cut into pieces of at most `size`."""
    return [(at, min(at + size, stop)) for at in range(start, stop, size)]
