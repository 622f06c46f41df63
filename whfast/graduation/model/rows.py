"""Linear functions of the values, stacked as rows, and weighted least squares over them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.forking import cached_property
from whfast.hints import Array
from whfast.kernels.banded.givens import (
    factor_rows,
    inverse_diagonal,
    multiply,
    multiply_transposed,
    solve_factor,
)

if TYPE_CHECKING:
    from scipy import sparse

WIDEST_BAND = 64
MOST_DENSE_ENTRIES = 10**8
_WIDEST_UNROLLED = 5


class Band(NamedTuple):
    """Rows that hold `entries[i]` from column `start[i]` on. One row of entries may serve all."""

    start: Array
    entries: Array

    def dot(self, u: Array) -> Array:
        terms = (self.entries[..., k] * u[self.start + k] for k in range(self.entries.shape[-1]))
        return np.asarray(sum(terms))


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
        start, entries, kept = (
            np.minimum(first, n - width),
            np.zeros((len(counts), width)),
            short[row],
        )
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
        start = np.concatenate([band.start for band in bands]).astype(np.int32)
        counts, widths = zip(*((len(b.start), b.entries.shape[-1]) for b in bands), strict=True)
        stored = [np.atleast_2d(band.entries) for band in bands]
        firsts = np.cumsum([0, *map(len, stored)])
        entries, source = np.zeros((firsts[-1], self.width)), []
        for own, first, count in zip(stored, firsts, counts, strict=False):
            entries[first : first + len(own), : own.shape[1]] = own
            source.append(first + np.arange(count) * (len(own) > 1))
        length = np.repeat(np.array(widths, np.int32), counts)
        self.short = (start, length, np.concatenate(source, dtype=np.int32), entries)
        self.narrow = (0,) * self.width if self.width <= _WIDEST_UNROLLED else ()
        self.dense = np.concatenate([np.empty((0, n)), *blocks[len(bands) :]])
        self.banded = len(start)
        self.count = self.banded + len(self.dense)

    @cached_property
    def sequence(self) -> Array:
        return np.argsort(self.short[0] + self.short[1], kind="stable").astype(np.uint32)

    def dot(self, u: Array) -> Array:
        out = np.empty(self.count)
        multiply(self.narrow, self.short, u, out)
        if len(self.dense):
            out[self.banded :] = self.dense @ u
        return out

    def transposed_dot(self, y: Array) -> Array:
        out = np.empty(self.n)
        multiply_transposed(self.narrow, self.short, y, out)
        return out + y[self.banded :] @ self.dense if len(self.dense) else out

    def matrix(self) -> "sparse.csr_matrix":
        """The rows as a sparse matrix."""
        from scipy import sparse

        start, entries = self.short[0], self.short[3][self.short[2]]
        row, k = np.nonzero(entries)
        short = sparse.csr_matrix((entries[row, k], (row, start[row] + k)), (self.banded, self.n))
        return sparse.vstack([short, sparse.csr_matrix(self.dense)], "csr")


class Factor:
    """A' diag(h) A, ready to solve with. Dense rows enter by Woodbury's identity."""

    def __init__(self, rows: Rows, h: Array) -> None:
        self.rows, self.lines = rows, np.empty((rows.n, rows.width))
        factor_rows(rows.narrow, rows.short, rows.sequence, h, np.empty(rows.width), self.lines)
        if len(rows.dense):
            self._give = 1.0 / np.maximum(h[rows.banded :], 1e-200)
            self._reach = np.array([self.solve_bands(row) for row in rows.dense])
            inner = rows.dense @ self._reach.T + np.diag(self._give)
            scale = np.diag(inner) ** -0.5
            sizes, axes = np.linalg.eigh(inner * scale * scale[:, None])
            self._root = axes * scale[:, None] / np.sqrt(np.maximum(sizes, 1e-14))

    def solve_bands(self, right: Array) -> Array:
        """The solution without the dense rows."""
        x = right.copy()
        solve_factor(self.rows.narrow, self.lines, x)
        return x

    def respond(self, y: Array, nearly_balanced: bool = False) -> tuple[Array, Array]:
        """The change x that balances a force y on each row, A'(y + h A x) = 0; and A x."""
        rows, x = self.rows, np.empty(self.rows.n)
        multiply_transposed(rows.narrow, rows.short, y, x)
        np.negative(x, out=x)
        if not len(rows.dense):
            solve_factor(rows.narrow, self.lines, x)
            return x, rows.dot(x)
        own, right, force = y[rows.banded :], x, y[rows.banded :] * nearly_balanced
        for _ in range(2):  # the second round knows the dense rows' forces, and cancels nothing
            x = self.solve_bands(right - force @ rows.dense)
            more = self._root @ ((rows.dense @ x + self._give * (own - force)) @ self._root)
            force += more
        x -= more @ self._reach
        moved = rows.dot(x)
        # A stiff row barely moves, and the product would bury that in rounding.
        stiff = self._give < np.einsum("kn,kn->k", rows.dense, self._reach)
        np.copyto(moved[rows.banded :], self._give * (force - own), where=stiff)
        return x, moved

    def variances(self) -> Array:
        """The diagonal of the inverse, without the dense rows."""
        out = np.empty(self.rows.n)
        inverse_diagonal(self.lines, np.zeros((self.rows.width,) * 2), out)
        return out
