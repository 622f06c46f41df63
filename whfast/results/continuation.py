"""Continue a fit to more cells, leaving the fitted ones as they are.

With the wider penalty P in blocks for the old and the new cells, the new values are A u, where
A = -P22^-1 P21. Their covariance is A V A' + P22^-1. For a series that is what the smoother itself
gives at unobserved points. In a table such cells would pull on the fitted ones.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from whfast.errors import InputError
from whfast.factorisation import Factorisation
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.results.banded_qr import BandedQR
from whfast.results.interpolation import interpolate

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Pads: TypeAlias = list[tuple[int, int]]  # the cells to add before and after, along each axis

_MOST_AT_ONCE = 1 << 22


class Widened(NamedTuple):
    """A fit continued to more cells, on the scale that was smoothed, and at unit scale."""

    smooth: Array
    variances: Callable[[], Array]
    covariance: Callable[[tuple[int, ...]], Matrix]  # of the series with that index
    interpolate: Callable[..., Array] = interpolate  # gives the curve between the cells
    factorisation: Factorisation | None = None  # of the wider problem, if it is one

    def variances_of(self, index: tuple[int, ...], points: Integers, shares: Matrix) -> Array:
        """As a `Factorisation` gives them."""
        if self.factorisation is not None:
            return self.factorisation.pick(index).variances_of(points, shares)
        among = self.covariance(index)[points[:, :, None], points[:, None]]
        return np.maximum(np.einsum("ij,ijk,ik->i", shares, among, shares), 0.0)


def widened_series(
    u: Array, order: int, pad: tuple[int, int], factorisation: Callable[[], Factorisation]
) -> Widened:
    """For plain differences."""
    n, (before, after), wider = u.shape[-1], pad, factorisation().padded(*pad)
    ends = (interpolate(None, u, np.arange(a, b), order) for a, b in ((-before, 0), (n, n + after)))
    return Widened(
        np.concatenate((next(ends), u, next(ends)), axis=-1),
        wider.inverse_diagonal,
        lambda index: wider.pick(index).covariance(np.arange(before + n + after)),
        factorisation=wider,
    )


class _Continuation:
    def __init__(self, rows: list["csr_array"], old: Array) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        stacked = sparse.vstack(rows, "csr")
        stacked = stacked[np.flatnonzero(abs(stacked) @ ~old.ravel())].tocsc()
        self.new, self.old = np.flatnonzero(~old), np.flatnonzero(old)
        self.edge = np.flatnonzero(np.diff(stacked.indptr)[self.old])  # the old cells that count
        self.inner, self.outer = stacked[:, self.old[self.edge]], stacked[:, self.new]
        try:
            self._factor = splu((self.outer.T @ self.outer).tocsc(), "MMD_AT_PLUS_A", 0.0)
        except RuntimeError:
            raise InputError(
                "the penalty does not fix the new cells; the fit is too short"
            ) from None

    def solve(self, rhs: Matrix, bends: Matrix | float = 0.0) -> Matrix:
        """The x at which K2' (K2 x + bends) = rhs. It is refined, for P22 is ill-conditioned."""
        x = np.zeros(rhs.shape)
        for _ in range(10):
            change = self._factor.solve(rhs - self.outer.T @ (self.outer @ x + bends))
            x += change
            if np.abs(change).max() <= 1e-8 * np.abs(x).max():
                return x
        raise InputError(
            "the new cells lie too far out to extrapolate at this order; extend by fewer"
        )

    def mapped(self, edge_values: Matrix) -> Matrix:
        """A times some columns."""
        return self.solve(np.zeros((len(self.new), edge_values.shape[1])), self.inner @ edge_values)

    def variances(self, at_edge: Matrix) -> Vector:
        """Of the new cells, from the covariance of the old ones that count."""
        sizes, axes = np.linalg.eigh(at_edge)
        kept = sizes > 1e-15 * sizes.max(initial=0.0)
        # For one column the sparse factor is 4 times as quick; for these hundreds, 4 times as slow.
        self._factor = BandedQR(self.outer)
        root, found = axes[:, kept] * np.sqrt(sizes[kept]), self._factor.inverse_diagonal()
        for start in range(0, root.shape[1], step := max(1, _MOST_AT_ONCE // len(self.new))):
            found += np.square(self.mapped(root[:, start : start + step])).sum(axis=1)
        return found


def continued(
    u: Array,
    pads: Pads,
    rows: list["csr_array"],
    factorisation: Callable[[], Factorisation],
    variances: Callable[[], Array],
) -> Widened:
    """For any penalty, the sum of K'K over `rows`. The last two are of the fit's own cells."""
    wide = np.pad(u, pads)

    def covariance(cells: Integers) -> Matrix:
        return factorisation().covariance(cells)

    if wide.size == u.size:
        return Widened(wide, variances, lambda _: covariance(np.arange(u.size)))
    way = _Continuation(rows, np.pad(np.ones(u.shape, bool), pads))
    wide.flat[way.new] = way.mapped(u.ravel()[way.edge, None])[:, 0]

    def wide_variances() -> Array:
        found = np.pad(variances(), pads)
        found.flat[way.new] = way.variances(covariance(way.edge))
        return found

    def wide_covariance(_: tuple[int, ...]) -> Matrix:
        found, own = np.empty((wide.size, wide.size)), covariance(np.arange(u.size))
        reach = way.mapped(np.eye(len(way.edge)))
        between = reach @ own[way.edge]
        found[np.ix_(way.old, way.old)] = own
        found[np.ix_(way.new, way.old)], found[np.ix_(way.old, way.new)] = between, between.T
        found[np.ix_(way.new, way.new)] = between[:, way.edge] @ reach.T + way.solve(
            np.eye(len(way.new))
        )
        return 0.5 * (found + found.T)

    return Widened(wide, wide_variances, wide_covariance)
