"""The one interface of a factored least-squares problem, W + lam K'K.

A series, a periodic one, a stencil or a grid gives `solve`, `apply_inverse`, `inverse_diagonal` and
`logdet`. Criteria, `se`, `covariance` and `extend` are written over those. A fit under side
conditions and a regression spline have no `logdet`, for no lam is chosen by them.
"""

import math

import numpy as np

from whfast.hints import Array, Integers, Matrix

_MOST_AT_ONCE = 1 << 22  # entries of right-hand sides


class Factorisation:
    """Arrays are at the distinct positions, or in the shape of a grid.

    `rounding` is the relative error of a solve, where that may be large enough to mislead a search.
    """

    weights: Array  # the diagonal of W
    rounding = 0.0

    def apply_inverse(self, right: Array) -> Array:
        """(W + lam K'K)^-1 times each of some right-hand sides, which lie along a first axis."""
        raise NotImplementedError

    def inverse_diagonal(self) -> Array:
        """The variance of each value, for noise of variance 1 / W."""
        raise NotImplementedError

    def logdet(self) -> float:
        """log det(W + lam K'K) less the log pseudo-determinant of lam K'K, up to a constant."""
        raise NotImplementedError

    def solve(self, y: Array) -> Array:
        """The fit of some finite data, or of each of several along a first axis."""
        right = (self.weights * y).reshape(-1, *self.weights.shape)
        return self.apply_inverse(right).reshape(y.shape)

    def solve_with_penalty(self, y: Array) -> tuple[Array, float]:
        """Also lam S, from more digits than the differences of the values may have."""
        raise NotImplementedError

    def edf(self) -> float:
        """The trace of the hat matrix."""
        return float(np.sum(self.weights * self.inverse_diagonal(), where=self.weights > 0))

    def trial_edf(self) -> float:
        """`edf`, or something quicker that is close enough for a search."""
        return self.edf()

    def covariance(self, cells: Integers) -> Matrix:
        """The inverse among some cells, which are numbered by rows."""
        size, blocks = self.weights.size, [np.empty((0, len(cells)))]
        for start in range(0, len(cells), step := math.ceil(_MOST_AT_ONCE / size)):
            units = (cells[start : start + step, None] == np.arange(size)) * 1.0
            columns = self.apply_inverse(units.reshape(-1, *self.weights.shape))
            blocks.append(columns.reshape(-1, size)[:, cells])
        found = np.concatenate(blocks)
        return 0.5 * (found + found.T)

    def variances_of(self, points: Integers, shares: Matrix) -> Array:
        """Those of the sums of some `points` times their `shares`, which are in rows."""
        size, found = self.weights.size, np.empty(len(points))
        for start in range(0, len(points), step := math.ceil(_MOST_AT_ONCE / size)):
            part = slice(start, start + step)
            right = np.zeros((len(points[part]), size))
            np.add.at(right, (np.arange(len(right))[:, None], points[part]), shares[part])
            found[part] = np.einsum("kn,kn->k", right, self.apply_inverse(right))
        return np.maximum(found, 0.0)

    def pick(self, index: tuple[int, ...]) -> "Factorisation":
        """That of one series of a batch."""
        return self

    def padded(self, before: int, after: int) -> "Factorisation":
        """That of an even series with so many unobserved points at its ends."""
        raise NotImplementedError
