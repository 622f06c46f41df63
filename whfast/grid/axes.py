"""One axis of a grid: its differences, and the matrix K'K of its roughness."""

import math
from typing import TYPE_CHECKING

import numpy as np

from whfast.forking import cached_property
from whfast.hints import Array, Matrix, PerSeries, Vector

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LONGEST_SPECTRUM = 4000  # beyond this the eigenvalues come from their asymptotic form


def along(vector: Vector, axis: int, ndim: int) -> Array:
    return vector.reshape(-1, *[1] * (ndim - 1 - axis % ndim))


class Line:
    """n points, with `steps` between them if they are uneven. Differences are then divided ones."""

    def __init__(self, n: int, order: int, steps: Vector | None = None) -> None:
        self.n, self.order, self.steps, self.free = n, order, steps, min(n, order)
        self.places = np.arange(float(n)) if steps is None else np.r_[0.0, np.cumsum(steps)]

    def _spans(self, k: int) -> Vector:
        return (self.places[k:] - self.places[:-k]) / k

    def differences(self, u: Array, axis: int) -> Array:
        for k in range(1, self.order + 1):
            u = np.diff(u, 1, axis)
            if self.steps is not None:
                u /= along(self._spans(k), axis, u.ndim)
        return u

    def transposed_differences(self, rhs: Array, axis: int) -> Array:
        """K' times something for each difference."""
        for k in range(self.order, 0, -1):
            own = rhs if self.steps is None else rhs / along(self._spans(k), axis, rhs.ndim)
            own = np.moveaxis(own, axis, 0)
            rhs = np.zeros_like(own, shape=(len(own) + 1, *own.shape[1:]))
            rhs[1:] = own
            rhs[:-1] -= own
            rhs = np.moveaxis(rhs, 0, axis)
        return rhs

    @cached_property
    def stencils(self) -> Matrix:
        """The entries of each row of K."""
        p, count = self.order, max(self.n - self.order, 0)
        combs = np.arange(self.n) % (p + 1) == np.arange(p + 1)[:, None]
        found, rows = self.differences(combs.astype(float), 1), np.arange(count)[:, None]
        return found[(rows + np.arange(p + 1)) % (p + 1), rows]

    def matrix(self, lams: PerSeries) -> "csr_array":
        """K, with each row times the root of its lam."""
        from scipy import sparse

        count, width = self.stencils.shape
        columns = np.arange(count)[:, None] + np.arange(width)
        entries = np.sqrt(np.reshape(lams, (-1, 1))) * self.stencils
        parts = entries.ravel(), columns.ravel(), width * np.arange(count + 1)
        return sparse.csr_array(parts, (count, self.n))

    def diagonals(self, lams: PerSeries) -> Matrix:
        """Row k has the entries (t, t + k) of K' diag(lams) K."""
        p, stencils = self.order, self.stencils
        out = np.zeros((p + 1, self.n))
        for k in range(p + 1):
            for j in range(p + 1 - k):
                out[k, j : j + len(stencils)] += lams * stencils[:, j] * stencils[:, j + k]
        return out[: self.n if len(stencils) else 1]

    @cached_property
    def sizes(self) -> Vector:
        """For each row of K, a bound on what it adds to the largest eigenvalue."""
        return np.abs(self.stencils).sum(axis=1) ** 2

    @cached_property
    def size(self) -> float:
        """The usual one of those."""
        return float(np.median(self.sizes)) if len(self.sizes) else 4.0**self.order

    @cached_property
    def basis(self) -> Matrix:
        """Of the curves that have no roughness, in columns."""
        return np.polynomial.legendre.legvander(
            2 * self.places / (self.places[-1] or 1) - 1, self.free - 1
        )

    @property
    def has_exact_spectrum(self) -> bool:
        return len(self.stencils) <= _LONGEST_SPECTRUM

    @cached_property
    def spectrum(self) -> Vector:
        """The eigenvalues of K'K, the zeros first."""
        from scipy import linalg

        p, stencils, spectrum = self.order, self.stencils, np.zeros(self.n)
        count = len(stencils)
        if not self.has_exact_spectrum:
            angles = 0.5 * math.pi * (np.arange(count) + 0.5 * (p + 1)) / self.n
            spectrum[p:] = (2 * np.sin(angles) * (self.n - 1) / self.places[-1]) ** (2 * p)
        elif count:  # those of K K', which has no null space
            bands = np.zeros((min(p + 1, count), count))
            for k, band in enumerate(bands):
                band[: count - k] = (stencils[: count - k, k:] * stencils[k:, : p + 1 - k]).sum(
                    axis=1
                )
            spectrum[p:] = np.maximum(linalg.eigvals_banded(bands, lower=True), 1e-16 * self.size)
        return spectrum
