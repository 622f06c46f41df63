"""Solve a large grid by conjugate gradients, with a multigrid cycle as the preconditioner.

A coarser grid holds the coefficients of B-splines of the axis' order, with a knot at every second
point. Those keep the polynomials that have no roughness, so the edges, holes and a large lam cost
no more steps. Its matrix is the Galerkin one, with W and the masses lumped onto their diagonals,
which can only make it stiffer. Only the stiffest axes are coarsened, and the last grid is factored.
Errors are smoothed by Chebyshev's polynomials of the fourth kind (Lottes 2023).
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from whfast.engine import Runner, spans
from whfast.errors import ConvergenceError
from whfast.grid.axes import Line
from whfast.grid.systems import Factor, System, numbering
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.banded.stencils import advance, carry, relax

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CHEAP_FACTOR = 2e7  # cells times the band's width squared
_WORTH_THREADS = 1 << 17
_SHORTEST_LINE = 24
_MOST_STEPS = 500
_NONE = np.empty((0, 0))


def _thinned(x: Vector) -> Vector:
    """About two thirds of some uneven places. The closest go first, for they are the stiffest."""
    least = 1.05 * float(np.quantile(np.diff(x), 0.3))
    while True:
        kept = [x[0]]
        for place in x[1:-1].tolist():
            kept += [place] * bool(min(place - kept[-1], x[-1] - place) >= least)
        if len(kept) <= max(0.68 * len(x) - 5, 1):
            return np.array([*kept, x[-1]])
        least *= 1.2


class _Axis(NamedTuple):
    """An axis of some grid: where its coefficients lie, and their differences times sqrt(lam)."""

    order: int
    even: bool
    places: Vector
    rows: "csr_array"
    masses: Vector

    def diagonals(self) -> Matrix:
        product, n = (self.rows.T @ self.rows).tocsr(), len(self.places)
        found = np.array(
            [np.pad(product.diagonal(k), (0, k)) for k in range(min(2 * self.order + 2, n))]
        )
        sizes = np.abs(found).max(axis=1)
        return found[: max(np.flatnonzero(sizes > 1e-15 * sizes[0]).max(initial=0) + 1, 1)]

    def strength(self, diagonal: Vector) -> float:
        """Of its stiffest part. The ends of an even axis are no guide."""
        own = diagonal / self.masses
        return float(np.quantile(own, 0.5 if self.even else 0.9)) * (len(own) > self.order)

    def splines(self) -> tuple["csr_array", Vector]:
        """The values here of a coarser basis, and where its coefficients lie."""
        from scipy import interpolate, sparse

        x, p, n = self.places, self.order, len(self.places)
        if n <= 2 * p + 2:  # Bernstein's polynomials, of which none is rough
            t, k = ((x - x[0]) / (x[-1] - x[0]))[:, None], np.arange(p)
            shares = [math.comb(p - 1, j) for j in k]
            return sparse.csr_array(shares * t**k * (1 - t) ** (p - 1 - k)), np.linspace(
                x[0], x[-1], p
            )
        if self.even:
            fine, k = np.nonzero((np.arange(n)[:, None] + p - np.arange(p + 2)) % 2 == 0)
            shares = np.array([math.comb(p + 1, j) for j in range(p + 2)]) / 2**p
            matrix = sparse.csr_array((shares[k], (fine, (fine + p - k) // 2)))
            return matrix, np.arange(float(matrix.shape[1]))
        inner = _thinned(x)
        first, last = np.diff(inner)[[0, -1], None] * np.arange(1, p + 1)
        knots = np.r_[x[0] - first[::-1], inner, x[-1] + last]
        means = np.convolve(knots[1:-1], np.ones(p) / p, "valid")
        return interpolate.BSpline.design_matrix(x, knots, p), means


def _as_band(matrix: "csr_array") -> tuple[Integers, Matrix]:
    """As `carry` takes it."""
    cells, starts = matrix.tocoo(), matrix.indptr[:-1]
    first, last = (fold.reduceat(matrix.indices, starts) for fold in (np.minimum, np.maximum))
    width = int((last - first).max()) + 1
    first, shares = np.minimum(first, matrix.shape[1] - width), np.zeros((len(first), width))
    shares[cells.row, cells.col - first[cells.row]] = cells.data
    return first.astype(np.int64), shares


def _carried(
    band: tuple[Integers, Matrix], source: Array, axis: int, out: Array | None = None
) -> Array:
    """A matrix applied along an axis; added to `out`, if that is given."""
    shape, outer = source.shape, math.prod(source.shape[:axis])
    made = np.empty((*shape[:axis], len(band[0]), *shape[axis + 1 :])) if out is None else out
    carry(
        *band,
        source.reshape(outer, shape[axis], -1),
        float(out is not None),
        made.reshape(outer, len(band[0]), -1),
    )
    return made


def _both_sides(diagonals: Matrix) -> Matrix:
    lower = [np.roll(entries, k) for k, entries in enumerate(diagonals)]
    return np.array([*lower[:0:-1], *diagonals])


class _Level:
    """One grid, with those below it."""

    def __init__(self, weights: Array, axes: list[_Axis], runner: Runner) -> None:
        system = System(
            weights, [axis.diagonals() for axis in axes], [axis.masses for axis in axes]
        )
        self._weights, self._runner, self._factor = weights, runner, None
        self._pack(system)
        width = numbering(weights.shape, [len(own) - 1 for own in system.diagonals])[1]
        strengths = [
            axis.strength(own[0]) for own, axis in zip(system.diagonals, axes, strict=True)
        ]
        if weights.size * width**2 <= _CHEAP_FACTOR or not max(strengths):
            self._factor = Factor(system)
            return
        self._scales = weights.copy()  # by sums of magnitudes, so that no eigenvalue exceeds 1
        for k, own in enumerate(system.diagonals):
            self._scales += system.spread(k, np.abs(_both_sides(own)).sum(axis=0))
        np.reciprocal(self._scales, out=self._scales)
        self._sweeps = 2 + max(axis.order for axis in axes)
        self._pair, self._moves, axes = [np.zeros(weights.shape) for _ in range(2)], [], list(axes)
        for k, axis in enumerate(axes):
            if strengths[k] > 0.2 * max(strengths):
                up, places = axis.splines()
                self._moves.append((k, _as_band(up.T.tocsr()), _as_band(up)))
                axes[k] = axis._replace(
                    places=places, rows=axis.rows @ up, masses=up.T @ axis.masses
                )
        self._below = _Level(self._restricted(weights), axes, runner)

    def _pack(self, system: System) -> None:
        *others, last = (_both_sides(own) for own in system.diagonals)
        sizes, reaches = np.ones(3, np.int64), np.zeros(3, np.int64)
        longest = max(self._weights.shape[:-1])
        bands, masses = np.zeros((3, longest, max(map(len, others)))), np.ones((3, longest))
        for k, own in enumerate(others):
            sizes[k], reaches[k], masses[k, : own.shape[1]] = (
                own.shape[1],
                len(own) // 2,
                system.masses[k],
            )
            bands[k, : own.shape[1], : len(own)] = own.T
        self._terms = (sizes, reaches, bands, masses), (last, system.masses[-1])

    def sweep(
        self, u: Array, f: Array, scales: Array, shares: tuple[float, float, float], out: Array
    ) -> None:
        n = u.shape[-1]
        grids = tuple(grid.reshape(-1, n) for grid in (self._weights, u, f, scales))

        def work(queue: Iterator[tuple[int, int]]) -> None:
            for lines in queue:
                relax(*self._terms, grids, shares, lines, np.empty(n), out.reshape(-1, n))  # type: ignore[arg-type]

        parts = min(self._runner.workers, 1 + u.size // _WORTH_THREADS)
        self._runner.share(work, spans(0, u.size // n, -(-u.size // n // parts)))

    def _restricted(self, fine: Array) -> Array:
        for axis, down, _ in self._moves:
            fine = _carried(down, fine, axis)
        return fine

    def _smooth(self, f: Array, first: int) -> None:
        """The pair is the latest iterate and the one before."""
        for k in range(first, self._sweeps):
            momentum = (2 * k - 1) / (2 * k + 3) if k else 0.0
            shares = (
                1.0 + momentum,
                -momentum * (k != first or not first),
                (8 * k + 4) / (2 * k + 3),
            )
            self.sweep(self._pair[0], f, self._scales, shares, self._pair[1])
            self._pair.reverse()

    def cycle(self, f: Array) -> Array:
        """An approximate solution, in an array that the next cycle reuses."""
        if self._factor is not None:
            return np.ascontiguousarray(self._factor.solve(f))
        np.multiply(f, self._scales, out=self._pair[0])
        self._pair[0] *= 4 / 3
        self._smooth(f, 1)
        u, rest = self._pair
        self.sweep(u, f, _NONE, (0.0, 0.0, 1.0), rest)
        change = self._below.cycle(self._restricted(rest))
        for count, (axis, _, up) in enumerate(self._moves[::-1], 1):
            change = _carried(up, change, axis, u if count == len(self._moves) else None)
        self._smooth(f, 0)
        return self._pair[0]


class Multigrid:
    """W plus each line's penalty, with a lam for each row of its K."""

    def __init__(
        self, weights: Array, lines: list[Line], lams: list[Vector], runner: Runner
    ) -> None:
        shape, self._runner = weights.shape, runner
        self._axes = list(range(len(shape)))
        if shape[-1] < _SHORTEST_LINE:
            self._axes.sort(key=shape.__getitem__)
        axes = [
            _Axis(own.order, own.steps is None, own.places, own.matrix(lams[k]), np.ones(own.n))
            for k, own in ((k, lines[k]) for k in self._axes)
        ]
        self._top = _Level(
            np.ascontiguousarray(weights.transpose(self._axes)), axes, runner.inner(runner.workers)
        )

    def solve(self, right: Array, tolerance: float, size: float = 0.0) -> Array:
        """Stop once a cycle would move no cell by `tolerance` times `size`, or the solution's."""
        rest = np.array(right.transpose(self._axes), order="C")
        x, direction, pushed = (np.zeros(rest.shape) for _ in range(3))
        before, first = math.inf, 0.0
        for _ in range(_MOST_STEPS):
            z = self._top.cycle(rest)
            change = max(z.max(), -z.min())
            energy = float(np.einsum("i,i->", z.ravel(), rest.ravel()))
            first = first or change
            if change <= tolerance * max(first, size) or not energy > 0:
                return x.transpose(np.argsort(self._axes))
            direction *= energy / before
            direction += z
            self._top.sweep(direction, _NONE, _NONE, (0.0, 0.0, -1.0), pushed)
            before, flat = energy, [a.ravel() for a in (direction, pushed, x, rest)]
            advance(energy / float(np.einsum("i,i->", *flat[:2])), *flat)
            self._runner.advance(1)
        raise ConvergenceError(
            f"the grid did not converge in {_MOST_STEPS} steps; use a lower order or a smaller lam",
            x.transpose(np.argsort(self._axes)),
        )
