"""Linear functions of the values, stacked as rows.

A complex array holds double-double numbers, whose real parts are the nearest doubles.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.forking import cached_property
from whfast.hints import Array, Matrix, MixedVector, PerSeries, Vector
from whfast.kernels.banded.divided import divided_rows
from whfast.kernels.banded.givens import ShortRows, multiply, multiply_transposed
from whfast.kernels.banded.twisted import TwistedRows

if TYPE_CHECKING:
    from scipy import sparse

WIDEST_BAND = 64
MOST_DENSE_ENTRIES = 10**8
_WIDEST_UNROLLED = 5
_SHORTEST_SLIDING = 400
_NEAR_TIE = 1e-4  # of the mean step


class Band(NamedTuple):
    """Rows that hold `entries[i]` from column `start[i]` on. One row of entries may serve all."""

    start: Array
    entries: Array

    def dot(self, u: Array) -> Array:
        entries = self.entries.real
        total = entries[..., 0] * u[self.start]
        for k in range(1, entries.shape[-1]):
            total += entries[..., k] * u[k:][self.start]
        return np.asarray(total)

    def slides(self) -> bool:
        """Whether there are many rows, each the one before moved on by a column."""
        alike = self.entries.ndim == 1 and len(self.start) >= _SHORTEST_SLIDING
        return alike and bool((self.start[1:] - self.start[:-1] == 1).all())


def as_rows(matrix: MixedVector) -> ShortRows:
    """A full matrix, as the kernels take rows."""
    count, width = matrix.shape
    numbers = np.arange(count, dtype=np.int32)
    lengths, ends = np.full(count, width, np.int32), np.array([count])
    return 0 * numbers, lengths, numbers, np.ascontiguousarray(matrix), ends


def divided_differences(steps: Vector, order: int, scales: PerSeries) -> MixedVector:
    """For each run of `order` steps, the entries of a multiple of its divided difference."""
    out = np.empty((len(steps) - order + 1, order + 1), complex)
    divided_rows(steps, np.full(len(out), scales, float), out)
    return out


def polynomial_rows(steps: Vector, order: int) -> Band | None:
    """Rows that vanish just on the polynomials below `order`, and are far from parallel.

    Where positions nearly tie, successive divided differences all say little more than that the
    values tie too. Here the first node of each cluster has the differences among such nodes, and
    each other node one with its own first and the nearest others. None if that cannot be banded,
    or if nothing nearly ties.
    """
    n, firsts = len(steps) + 1, np.flatnonzero(np.r_[True, steps > _NEAR_TIE * steps.mean()])
    others = np.setdiff1d(np.arange(n), firsts)
    if not len(others) or len(firsts) < order:
        return None
    nearest = np.clip(np.searchsorted(firsts, others) - 1 - order // 2, 0, len(firsts) - order)
    tied = np.column_stack((firsts[nearest[:, None] + np.arange(order)], others))
    among = firsts[np.arange(len(firsts) - order)[:, None] + np.arange(order + 1)]
    nodes = np.sort(np.vstack((among, tied)))
    if (width := int(np.ptp(nodes, axis=1).max()) + 1) > WIDEST_BAND:
        return None
    apart = np.add.reduceat(np.r_[steps, 0.0], nodes.ravel()).reshape(nodes.shape)[:, :-1]
    found = divided_differences(apart.ravel(), order, 1.0)[::order]
    found *= np.exp2(-np.frexp(np.abs(found).max(axis=1, keepdims=True))[1])
    start, entries = np.minimum(nodes[:, 0], n - width), np.zeros((len(nodes), width), complex)
    np.put_along_axis(entries, nodes - start[:, None], found, axis=1)
    return Band(start, entries)


def count_of(block: Band | Array) -> int:
    return len(block.start if isinstance(block, Band) else block)


def split(matrix: "sparse.csr_matrix") -> list[tuple[Band | Array, Array]]:
    """A sparse matrix as its short rows and its dense ones, each with their numbers in it."""
    matrix = matrix.tocsr()
    counts, n = np.diff(matrix.indptr), matrix.shape[1]
    row = np.repeat(np.arange(len(counts)), counts)
    first, last = np.where(counts, n, 0), np.zeros(len(counts), np.int64)
    np.minimum.at(first, row, matrix.indices)
    np.maximum.at(last, row, matrix.indices)
    short = last - first < WIDEST_BAND
    blocks: list[tuple[Band | Array, Array]] = []
    if short.any():
        width = int((last - first)[short].max()) + 1
        start = np.minimum(first, n - width)
        entries = np.zeros((len(counts), width))
        kept = short[row]
        np.add.at(entries, (row[kept], (matrix.indices - start[row])[kept]), matrix.data[kept])
        blocks.append((Band(start[short], entries[short]), np.flatnonzero(short)))
    if not short.all():
        if (~short).sum() * max(n, (~short).sum()) > MOST_DENSE_ENTRIES:
            raise InputError(
                f"{(~short).sum()} constraints each span over {WIDEST_BAND} of the {n} points; "
                f"their number times the points may be at most {MOST_DENSE_ENTRIES:.0e}"
            )
        blocks.append((matrix[~short].toarray(), np.flatnonzero(~short)))
    return blocks


class Rows:
    """Blocks of rows over n values: first the bands, then any dense matrices."""

    def __init__(self, blocks: Sequence[Band | Array], n: int) -> None:
        bands = [block for block in blocks if isinstance(block, Band)]
        self.n, self.width = n, max(band.entries.shape[-1] for band in bands)
        self.banded = sum(len(band.start) for band in bands)
        stored = [band.entries.reshape(-1, band.entries.shape[-1]) for band in bands]
        start, length, source = np.empty((3, self.banded), np.int32)
        entries, ends = np.zeros((sum(map(len, stored)), self.width), complex), []
        first = kept = 0
        for band, own in zip(bands, stored, strict=True):
            part = slice(first, first + len(band.start))
            entries[kept : kept + len(own), : own.shape[1]] = own
            start[part], length[part] = band.start, own.shape[1]
            source[part] = kept if len(own) == 1 else np.arange(kept, kept + len(own))
            ends += [part.start, part.stop] * band.slides()
            first, kept = part.stop, kept + len(own)
        self.double_double: ShortRows = (start, length, source, entries, np.array([*ends, first]))
        self.short: ShortRows = (start, length, source, entries.real.copy(), self.double_double[4])
        self.narrow = (0,) * self.width if self.width <= _WIDEST_UNROLLED else ()
        self.dense = np.concatenate([np.empty((0, n)), *blocks[len(bands) :]])
        self.count = self.banded + len(self.dense)

    @cached_property
    def sequence(self) -> Array:
        return np.argsort(self.short[0] + self.short[1], kind="stable").astype(np.uint32)

    def twisted(self) -> tuple[TwistedRows, Matrix]:
        """What `kernels.banded.twisted` takes, and room for its factor."""
        start, length, *_ = self.short
        middle = self.n - self.width + 1 - (self.n - self.width + 1) // 2
        reached = np.where(start >= middle, self.n - start, start + length)
        sequence = reached.argsort(kind="stable").astype(np.uint32)
        return (self.short, sequence), np.empty((self.n + 2 * self.width, self.width))

    @cached_property
    def sizes(self) -> Vector:
        """The sum of the magnitudes of each row's entries."""
        short = np.abs(self.short[3]).sum(axis=1)[self.short[2]]
        return np.concatenate((short, np.abs(self.dense).sum(axis=1)))

    @cached_property
    def _long(self) -> tuple[ShortRows, ShortRows]:
        return as_rows(self.dense), as_rows(self.dense.astype(complex))

    def parts(self, double_double: bool) -> tuple[tuple[int, ...], ShortRows, ShortRows]:
        """What the kernels take: `narrow`, the short rows, and any dense ones."""
        short = self.double_double if double_double else self.short
        return (
            () if double_double else self.narrow,
            short,
            self._long[double_double] if len(self.dense) else short,
        )

    def double_double_dot(self, u: MixedVector) -> MixedVector:
        """A u, in the arithmetic of u and not rounded."""
        out, (narrow, short, long) = np.empty(self.count, u.dtype), self.parts(u.dtype == complex)
        multiply(narrow, short, u, out)
        if len(self.dense):
            multiply((), long, u, out[self.banded :])
        return out

    def dot(self, u: MixedVector) -> Vector:
        """A u, in the arithmetic of u."""
        return np.ascontiguousarray(self.double_double_dot(u).real)

    def transposed_dot(self, y: Vector, double_double: bool) -> MixedVector:
        """A' y, in doubles or in double-double."""
        out = np.zeros(self.n, complex if double_double else float)
        narrow, short, long = self.parts(double_double)
        multiply_transposed(narrow, short, y, out)
        if len(self.dense):
            multiply_transposed((), long, y[self.banded :], out)
        return out

    def matrix(self) -> "sparse.csr_matrix":
        """The rows as a sparse matrix."""
        from scipy import sparse

        start, entries = self.short[0], self.short[3][self.short[2]]
        row, k = np.nonzero(entries)
        short = sparse.csr_matrix((entries[row, k], (row, start[row] + k)), (self.banded, self.n))
        return sparse.vstack([short, sparse.csr_matrix(self.dense)], "csr")
