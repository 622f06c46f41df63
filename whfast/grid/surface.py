"""Weighted smoothing of a table, with an order and a lam for each axis.

With the cells numbered along the shorter side, W + lam0 P0 + lam1 P1 is banded. Normal equations
lose lam * eps, so each solution is refined against exact differences. Beyond a cap, lam is left out
of the factor and reached by the method of multipliers; so is infinity.
"""

import math

import numpy as np

from whfast.errors import ConvergenceError, InputError
from whfast.forking import cached_property
from whfast.hints import Array, Mask, PerSeries
from whfast.kernels.banded.cholesky import (
    PADDING,
    PANEL,
    factor_band,
    selected_diagonal,
    solve_band,
)
from whfast.selection import Needs, table_range

MOST_BAND_ENTRIES = 5 * 10**7  # 400 MB
_STIFFEST = 1e11  # lam 4^order over the mean weight

Pair = tuple[float, float]


def _pull(differences: Array, order: int, axis: int) -> Array:
    """K' times the differences along an axis."""
    zeros = np.zeros([order if k == axis else size for k, size in enumerate(differences.shape)])
    return np.asarray((-1) ** order * np.diff(differences, order, axis, zeros, zeros))


class Surface:
    """The penalties of a table of some shape."""

    def __init__(self, shape: tuple[int, ...], orders: tuple[int, int]) -> None:
        self.shape, self.orders = shape, orders
        self.axes = [axis for axis in (0, 1) if shape[axis] > orders[axis]]  # those with a penalty
        widths = [max(orders[a] * shape[1 - a], orders[1 - a]) + 1 for a in (0, 1)]
        self.flipped, self.width = widths[1] < widths[0], min(*widths, math.prod(shape))
        if math.prod(shape) * self.width > MOST_BAND_ENTRIES:
            raise InputError(
                f"a table of {shape[0]} by {shape[1]} is too large: its cells, times its shorter "
                f"side, times the order along the other may be at most {MOST_BAND_ENTRIES:.0e}"
            )

    @cached_property
    def _bases(self) -> list[Array]:
        pairs = zip(self.shape, self.orders, strict=True)
        return [
            np.polynomial.legendre.legvander(np.linspace(-1, 1, n), min(p, n) - 1) for n, p in pairs
        ]

    def flat_surfaces(self, cells: Mask) -> Array:
        """A basis of the surfaces that have no roughness, with a row for each of some cells."""
        down, across = (basis[at] for basis, at in zip(self._bases, np.nonzero(cells), strict=True))
        return (down[:, :, None] * across[:, None]).reshape(-1, self.free)

    def polynomial(self, y: Array, seen: Mask) -> Array:
        """A surface without roughness that is near the data."""
        (down, across), basis, rest = self._bases, self.flat_surfaces(seen), y[seen]
        middle, inverse = np.median(rest), np.linalg.pinv(basis.T @ basis, 1e-8, hermitian=True)
        powers = inverse @ ((rest - middle) @ basis)
        powers += inverse @ ((rest - middle - basis @ powers) @ basis)
        return middle + down @ powers.reshape(down.shape[1], -1) @ across.T

    def check_determined(self, seen: Mask) -> None:
        if not seen.all() and (
            seen.sum() < self.free or np.linalg.matrix_rank(self.flat_surfaces(seen)) < self.free
        ):
            raise InputError(
                f"the {seen.sum()} observed cells do not fix a surface of orders {self.orders}: "
                "they must be spread over at least that many rows and columns"
            )

    def flat(self, table: Array) -> Array:
        return (table.T if self.flipped else table).ravel()

    def table(self, flat: Array) -> Array:
        return flat.reshape(self.shape[::-1]).T if self.flipped else flat.reshape(self.shape)

    @cached_property
    def diagonals(self) -> list[tuple[int, int, Array]]:
        """(axis, offset, entries) for each diagonal of each axis' K'K, over the cells."""
        found = []
        for axis in self.axes:
            p, n = self.orders[axis], self.shape[axis]
            stencil = np.array([(-1.0) ** k * math.comb(p, k) for k in range(p + 1)])
            stride = 1 if axis != self.flipped else self.shape[1 - axis]
            for k in range(p + 1):
                line = np.pad(
                    np.convolve(np.ones(n - p), stencil[k:] * stencil[: p + 1 - k]), (0, k)
                )
                found.append(
                    (
                        axis,
                        k * stride,
                        self.flat(np.broadcast_to(np.expand_dims(line, 1 - axis), self.shape)),
                    )
                )
        return found

    def roughness(self, u: Array) -> Array:
        return np.array([np.sum(np.diff(u, p, axis) ** 2) for axis, p in enumerate(self.orders)])

    @cached_property
    def _spectra(self) -> list[Array]:
        from scipy import linalg

        spectra = [np.zeros(n) for n in self.shape]
        for axis in self.axes:
            p, n = self.orders[axis], self.shape[axis]
            bands = np.array(
                [
                    [(-1.0) ** k * math.comb(2 * p, p + k)] * (n - p)
                    for k in range(min(p + 1, n - p))
                ]
            )
            sizes = linalg.eigvals_banded(bands, lower=True)  # of K K', which has no null space
            spectra[axis][p:] = np.maximum(sizes, 1e-16 * 4**p)
        return spectra

    def log_penalty(self, lams: Pair) -> float:
        """The sum of the logs of the penalty's positive eigenvalues."""
        sums = np.add.outer(lams[0] * self._spectra[0], lams[1] * self._spectra[1])
        return float(np.log(sums[sums > 0]).sum())

    @property
    def free(self) -> int:
        """The dimension of the surfaces that have no roughness."""
        return math.prod(map(min, self.shape, self.orders))

    def search_range(self, weights: Array) -> tuple[Array, Array]:
        stiffest = [self.stiffest(float(weights.mean()), axis) for axis in (0, 1)]
        return table_range(weights, self.orders, np.array(stiffest))

    def stiffest(self, weight: float, axis: int) -> float:
        return float(_STIFFEST * weight / 4 ** self.orders[axis])


class Sheet:
    """A surface factored for some weights and lams."""

    def __init__(self, surface: Surface, weights: Array, lams: Pair) -> None:
        self.surface, self.weights, self.lams = surface, weights, lams
        mean = float(weights.mean())
        self.held = [min(lam, surface.stiffest(mean, axis)) for axis, lam in enumerate(lams)]
        least = (
            0.0 if weights.all() else 1e-13 * (max(self.held) or float(weights[weights > 0].min()))
        )
        self.held = [max(lam, least) for lam in self.held]  # gaps need some lam along each axis
        self.share = [
            min(held / lam, 1.0) if lam else 1.0 for held, lam in zip(self.held, lams, strict=True)
        ]
        n = weights.size
        self._lines = lines = np.zeros((n + -n % PANEL, surface.width + PADDING))
        lines[:n, 0], lines[n:, 0] = surface.flat(weights), 1.0
        for axis, offset, entries in surface.diagonals:
            lines[:n, offset] += self.held[axis] * entries
        if not factor_band(lines, lines.ravel(), surface.width):
            raise InputError(f"the observed cells hold the surface too weakly at lam {lams}")

    def _solve(self, right: Array) -> Array:
        x = np.zeros(sum(self._lines.shape))
        x[: right.size] = self.surface.flat(right)
        solve_band(self._lines, self.surface.width, x)
        return self.surface.table(x[: right.size])

    def smooth(self, y: Array, tolerance: float = 1e-11) -> Array:
        """The values, for a `y` that is finite throughout."""
        surface, u = self.surface, self._solve(self.weights * y)
        loose = 1e-15 * sum(self.held[a] * 4 ** surface.orders[a] for a in surface.axes)
        if loose < tolerance * self.weights.min():
            return u
        stress: list[PerSeries] = [0.0, 0.0]
        for _ in range(200):
            right = self.weights * (y - u)
            for axis in surface.axes:
                p = surface.orders[axis]
                own = self.held[axis] * np.diff(u, p, axis)
                stress[axis] = (1.0 - self.share[axis]) * (stress[axis] + own)
                right -= _pull(own + stress[axis], p, axis)
            change = self._solve(right)
            u = u + change
            if np.abs(change).max() <= 100 * tolerance * np.abs(u).max() * (
                1e-2 if min(self.share) < 1 else 1
            ):
                return u
        raise ConvergenceError("the table is too ill-conditioned at this lam and order", u)

    def logdet(self) -> float:
        return float(2.0 * np.log(self._lines[:, 0]).sum())

    def complexity(self, needs: Needs) -> tuple[float, float]:
        """The edf and the logdet of `Evidence`; NaN for the one that a search does not need.

        The edf is the slope of the determinant in the scale of the weights.
        """
        if needs == "logdet":
            return math.nan, self.logdet() - self.surface.log_penalty(self.lams)
        step = 1e-3
        heavier = Sheet(self.surface, self.weights * math.exp(step), self.lams)
        return (heavier.logdet() - self.logdet()) / step, math.nan

    def variances(self) -> Array:
        out, width = np.empty(self.weights.size), self.surface.width
        selected_diagonal(self._lines, np.zeros((width, width)), np.empty(width), out)
        return self.surface.table(out)
