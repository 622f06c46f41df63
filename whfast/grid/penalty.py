"""The penalties of a grid, with an order for each axis."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from whfast.errors import InputError
from whfast.grid.arguments import AxisLams
from whfast.grid.axes import Line
from whfast.grid.systems import numbering
from whfast.hints import Array, Mask, Matrix, Vector
from whfast.selection import AxisRanges, table_range

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A grid is factored if its band has no more entries than this (400 MB) and, beyond two dimensions,
# takes no more than the second number of operations.
_MOST_BAND_ENTRIES, _MOST_WORK = 5e7, 3e9
_STIFFEST = 1e11  # lam 4^order over the mean weight

Pair: TypeAlias = tuple[float, ...]  # one for each axis


def _contracted(table: Array, matrices: Sequence[Matrix]) -> Array:
    """Each axis summed against the rows of its matrix."""
    for matrix in matrices:
        table = np.tensordot(table, matrix, (0, 0))
    return table


class GridPenalty:
    """`steps` has those of each axis that is uneven."""

    def __init__(
        self, shape: tuple[int, ...], orders: tuple[int, ...], steps: Sequence[Vector | None] = ()
    ) -> None:
        self.shape, self.orders = shape, orders
        self.lines = [
            Line(*own) for own in zip(shape, orders, steps or [None] * len(shape), strict=True)
        ]
        self.axes = [
            k for k, line in enumerate(self.lines) if line.n > line.order
        ]  # with a penalty
        self.free = math.prod(line.free for line in self.lines)  # of the surfaces without roughness
        width = numbering(shape, [line.order * (line.n > line.order) for line in self.lines])[1]
        entries = math.prod(shape) * width
        self.exact = entries <= _MOST_BAND_ENTRIES and (
            len(shape) < 3 or entries * width <= _MOST_WORK
        )

    def null_space(self, cells: Mask) -> Array:
        """A basis of the surfaces that have no roughness, with a row for each of some cells."""
        rows = np.ones((np.count_nonzero(cells), 1))
        for line, at in zip(self.lines, np.nonzero(cells), strict=True):
            rows = (rows[:, :, None] * line.basis[at][:, None]).reshape(len(rows), -1)
        return rows

    def _products(self, seen: Mask) -> Matrix:
        """Of each two of those surfaces, summed over the cells."""
        pairs = [
            (b[:, :, None] * b[:, None]).reshape(len(b), -1)
            for b in (own.basis for own in self.lines)
        ]
        sums = _contracted(seen.astype(float), pairs).reshape(
            [own.free for own in self.lines for _ in "ab"]
        )
        order = [*range(0, sums.ndim, 2), *range(1, sums.ndim, 2)]
        return sums.transpose(order).reshape(self.free, self.free)

    def polynomial(self, y: Array, seen: Mask) -> Array:
        """A polynomial in the null space that is near the data."""
        inverse = np.linalg.pinv(self._products(seen), 1e-8, hermitian=True)
        bases = [own.basis for own in self.lines]
        some = y[seen]
        flat = np.full(y.shape, np.median(some[:: 1 + len(some) // 4096]))
        for _ in range(2):  # the second round removes the rounding of the first
            sums = _contracted(np.where(seen, y - flat, 0.0), bases)
            flat += _contracted((inverse @ sums.ravel()).reshape(sums.shape), [b.T for b in bases])
        return flat

    def check_determined(self, seen: Mask) -> None:
        if seen.all() or np.linalg.matrix_rank(self._products(seen), rtol=1e-10) == self.free:
            return
        if seen.sum() < self.free or np.linalg.matrix_rank(self.null_space(seen)) < self.free:
            raise InputError(
                f"the {seen.sum()} observed cells do not fix a surface of orders {self.orders}: "
                "they must be spread over at least that many rows and columns"
            )

    def roughness(self, u: Array) -> Array:
        """Along each axis. Any axes before those of the grid come first."""
        own = tuple(range(-len(self.shape), 0))
        return np.stack(
            [
                np.square(line.differences(u, k)).sum(own)
                for k, line in zip(own, self.lines, strict=True)
            ],
            -1,
        )

    def eigenvalues(self, lams: Sequence[float]) -> Array:
        """Of the whole penalty."""
        return functools.reduce(
            np.add.outer, [lam * own.spectrum for lam, own in zip(lams, self.lines, strict=True)]
        )

    def rows(self, lams: Sequence[float]) -> list["csr_array"]:
        """For each axis, K over all the cells, times sqrt(lam)."""
        from scipy import sparse

        found = []
        for k in self.axes:
            before, after = (
                sparse.eye_array(math.prod(part)) for part in (self.shape[:k], self.shape[k + 1 :])
            )
            found.append(
                sparse.kron(sparse.kron(before, self.lines[k].matrix(lams[k])), after, "csr")
            )
        return found

    def nullity(self, lams: Pair) -> int:
        """The dimension of what the penalty leaves alone, where a lam may be zero."""
        pairs = zip(self.lines, lams, strict=True)
        return math.prod(line.n if lam == 0 else line.free for line, lam in pairs)

    def search_range(self, weights: Array, wanted: AxisLams) -> AxisRanges:
        stiffest = [self.stiffest(float(weights.mean()), axis) for axis in range(len(self.shape))]
        ends = table_range(weights, self.orders, np.array(stiffest)).T
        pairs = zip(wanted.bounds, ends.tolist(), strict=True)
        return AxisRanges(wanted.given, np.array([given or own for given, own in pairs]).T)

    def stiffest(self, weight: float, axis: int) -> float:
        return _STIFFEST * weight / self.lines[axis].size
