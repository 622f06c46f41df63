"""K'K for a sparse K, by a blocked QR of its band: many solves at once, and the inverse's diagonal.

K'K is never formed: far from the fitted cells, its rounding would take all the digits. For the same
reason Takahashi's recursion is in square-root form. The dense algebra is all NumPy's, for SciPy's
BLAS has threads of its own, and the two would wait for each other.

With its hundreds of right-hand sides, this is 7 times as fast as `kernels.banded.givens`.
"""

from typing import TYPE_CHECKING

import numpy as np

from whfast.hints import Array, Matrix, Vector

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_SMALLEST_BLOCK = 32


def _triangle(matrix: Matrix) -> Matrix:
    return np.asarray(np.linalg.qr(matrix, "r"))


class BandedQR:
    """It takes O(n w^2), for the width w of the band once the columns have been reordered."""

    def __init__(self, rows: "csc_array") -> None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        n = rows.shape[1]
        self._order = reverse_cuthill_mckee((abs(rows.T) @ abs(rows)).tocsr(), True)
        matrix = rows[:, self._order].tocsr()
        matrix.sort_indices()
        first, last = matrix.indices[matrix.indptr[:-1]], matrix.indices[matrix.indptr[1:] - 1]
        ranks = np.argsort(first)
        matrix, first, reach = matrix[ranks], first[ranks], np.maximum.accumulate(last[ranks])
        # A block of R's rows has a triangle D in its own columns, and U in some later ones.
        self._blocks: list[tuple[slice, slice, Array, Array]] = []  # those, D^-1 and D^-1 U
        carried, start, taken = np.empty((0, 0)), 0, 0
        while start < n:
            size = min(max(len(carried) // 2, _SMALLEST_BLOCK), n - start)
            stop = int(np.searchsorted(first, start + size))
            end = max(int(reach[stop - 1]) + 1, start + size)
            stacked = np.zeros((max(len(carried) + stop - taken, end - start), end - start))
            stacked[: len(carried), : len(carried)] = carried
            stacked[len(carried) :][: stop - taken] = matrix[taken:stop, start:end].toarray()
            factor = _triangle(stacked)
            inverse = np.linalg.inv(factor[:size, :size])
            own, later = slice(start, start + size), slice(start + size, end)
            self._blocks.append((own, later, inverse, inverse @ factor[:size, size:]))
            carried, start, taken = factor[size:, size:], start + size, stop

    def solve(self, right: Matrix) -> Matrix:
        x = right[self._order]
        for own, later, inverse, gain in self._blocks:
            x[later] -= gain.T @ x[own]
            x[own] = inverse @ (inverse.T @ x[own])
        for own, later, _, gain in reversed(self._blocks):
            x[own] -= gain @ x[later]
        return x[np.argsort(self._order)]

    def inverse_diagonal(self) -> Vector:
        found, root = np.empty(len(self._order)), np.empty((0, 0))  # of the inverse, further on
        for own, _, inverse, gain in reversed(self._blocks):
            root = root[: gain.shape[1], : gain.shape[1]]
            wider = np.block([[inverse, -gain @ root], [np.zeros(gain.shape[::-1]), root]])
            found[self._order[own]] = np.square(wider[: len(gain)]).sum(axis=1)
            root = _triangle(wider.T).T
        return found
