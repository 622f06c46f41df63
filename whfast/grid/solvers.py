"""Grid solvers at given weights and lams: banded Cholesky if small, and otherwise multigrid.

Normal equations lose lam * eps, so each solution is refined against exact differences, which also
verifies it. Beyond a cap, lam is left out of the matrix and reached by the method of multipliers;
so is infinity. That shares the loop of the refinement, and spares `kernels.banded.givens`, which
needs no cap but takes 3.5 times as long.
"""

import math
from collections.abc import Iterator

import numpy as np

from whfast.engine import Runner
from whfast.errors import ConvergenceError
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.grid.axes import along
from whfast.grid.multigrid import Multigrid
from whfast.grid.penalty import GridPenalty, Pair
from whfast.grid.systems import Factor, System
from whfast.hints import Array, Integers, Matrix, PerSeries

_TOLERANCE = 1e-11
_DRAWS = 100  # for the variances of a large grid, whose se is then right to about 7%
_LATER = np.array([0.0, 1.5, 4.0, 8.0])  # the log of the factors on lam, for its determinant


class GridSolver(Factorisation):
    """The exact form. `links` are as in a `Factor`, and a solve is right to `tolerance`."""

    _for_simulation = _TOLERANCE

    def __init__(
        self,
        penalty: GridPenalty,
        weights: Array,
        lams: Pair,
        runner: Runner,
        links: Array | None = None,
        tolerance: float = _TOLERANCE,
    ) -> None:
        self.penalty, self.weights, self.lams, self.runner = penalty, weights, lams, runner
        self._links, self._tolerance = links, tolerance
        mean = float(weights.mean())
        held = [min(lam, penalty.stiffest(mean, axis)) for axis, lam in enumerate(lams)]
        least = 0.0 if weights.all() else 1e-13 * (max(held) or float(weights[weights > 0].min()))
        self.held = [max(lam, least) for lam in held]  # gaps need some lam along each axis
        # Among uneven steps, the shortest reach the cap first.
        self._row_lams = [
            np.minimum(own, penalty.stiffest(mean, k) * line.size / line.sizes)
            for k, (own, line) in enumerate(zip(self.held, penalty.lines, strict=True))
        ]
        self._prepare()

    def _prepare(self) -> None:
        lines = self.penalty.lines
        diagonals = [line.diagonals(own) for own, line in zip(self._row_lams, lines, strict=True)]
        self._system = System(self.weights, diagonals, [np.ones(line.n) for line in lines])

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self._system, self._links)

    def _solve(self, right: Array, tolerance: float, size: float) -> Array:
        return self._factor.solve(right)

    def solve(self, y: Array) -> Array:
        if y.ndim > self.weights.ndim:
            return np.array([self._refined(self.weights * own, self._for_simulation) for own in y])
        return self._refined(self.weights * y, self._tolerance)

    def solve_with_penalty(self, y: Array) -> tuple[Array, float]:
        u = self.solve(y)
        return u, float(np.dot(self.held, self.penalty.roughness(u)))

    def apply_inverse(self, right: Array) -> Array:
        return np.array([self._refined(own, self._tolerance) for own in right])

    def _refined(self, rhs: Array, tolerance: float) -> Array:
        penalty, u = self.penalty, self._solve(rhs, tolerance, 0.0)
        capped = [k for k in penalty.axes if self._row_lams[k].min() < self.lams[k]]
        uncapped_lams, size = not capped, 0.0
        loose = 1e-15 * sum(
            (self._row_lams[k] * penalty.lines[k].sizes).max() for k in penalty.axes
        )
        if tolerance > 1e-9:  # a trial, for which a usual weight stands for all
            if uncapped_lams and loose < 1e-2 * tolerance * self.weights.mean():
                return u
        elif penalty.exact and self._links is None and loose < tolerance * self.weights.min():
            return u
        multipliers: list[PerSeries] = [0.0] * len(self.lams)
        moved = math.inf
        for _ in range(200):
            right, size = rhs - self.weights * u, max(size, float(np.abs(u).max()))
            for k in penalty.axes:
                own = penalty.lines[k].differences(u, k)
                own *= (held := along(self._row_lams[k], k, u.ndim))
                if k in capped:
                    multipliers[k] = (1.0 - held / self.lams[k]) * (multipliers[k] + own)
                    own += multipliers[k]
                right -= penalty.lines[k].transposed_differences(own, k)
                del own
            if self._links is not None:
                right += np.diff(self._links * np.diff(u, axis=0), axis=0, prepend=0.0, append=0.0)
            change = self._solve(right, tolerance * (10 if uncapped_lams else 0.1), size)
            u = u + change
            before, moved = moved, float(np.abs(change).max())
            # The multipliers may close in slowly, so they go on until only rounding is left.
            if moved <= tolerance * size * (100 if uncapped_lams or moved >= before else 1):
                return u
        raise ConvergenceError("the table is too ill-conditioned at this lam and order", u)

    def _penalty_sizes(self) -> Array:
        """The penalty's eigenvalues, of which a lam of zero adds none."""
        sizes = self.penalty.eigenvalues(
            [own * (lam > 0) for own, lam in zip(self.held, self.lams, strict=True)]
        )
        return sizes[sizes > 0]

    def _even_edf(self, factor: float = 1.0) -> float:
        """What it would be if the weights were spread evenly, at lams that many times as large."""
        sizes = self._penalty_sizes() * (factor / self.weights.mean())
        return self.weights.size - len(sizes) + float((1.0 / (1.0 + sizes)).sum())

    def logdet(self) -> float:
        return self._factor.logdet() - float(np.log(self._penalty_sizes()).sum())

    def trial_edf(self) -> float:
        """The slope of the determinant in the scale of the weights."""
        plain = all(line.has_exact_spectrum for line in self.penalty.lines) and self._links is None
        uncapped = all(
            np.all(own == lam) for own, lam in zip(self._row_lams, self.held, strict=True)
        )
        if plain and uncapped and self.weights.min() == self.weights.max():
            return self._even_edf()
        step, own = 1e-3, self._factor.logdet()
        del self._factor  # the next then gets its memory, which is still in the cache
        heavier = Factor(self._system._replace(weights=self.weights * math.exp(step)))
        return (heavier.logdet() - own) / step

    def inverse_diagonal(self) -> Array:
        return self._factor.variances()

    def covariance(self, cells: Integers) -> Matrix:
        return self._factor.covariance(cells)


class IterativeGridSolver(GridSolver):
    """For a large grid. Its edf, determinant and variances are estimates, from seeded draws."""

    _for_simulation = 1e-6

    def _prepare(self) -> None:
        self._cycles = Multigrid(self.weights, self.penalty.lines, self._row_lams, self.runner)

    def _solve(self, right: Array, tolerance: float, size: float) -> Array:
        return self._cycles.solve(right, tolerance, size)

    def _signs(self, count: int) -> Iterator[Array]:
        rng = np.random.default_rng(0)
        return (rng.integers(0, 2, self.weights.shape, np.int8) * 2.0 - 1.0 for _ in range(count))

    def edf(self, most: int = 32) -> float:
        """Hutchinson's estimate, with draws enough for about 1%, if the `most` allow."""
        count, root = min(math.ceil(2e4 / self._even_edf()), most), np.sqrt(self.weights)
        probes = (root * signs for signs in self._signs(count))
        return float(np.mean([np.sum(rhs * self._refined(rhs, 1e-5)) for rhs in probes]))

    def trial_edf(self) -> float:
        return self.edf(4)

    def logdet(self) -> float:
        """That for even weights, and the integral over log lam of what the true
        weights add to the edf. That fades as lam grows."""
        mean, sizes, excess = float(self.weights.mean()), self._penalty_sizes(), []
        for factor in np.exp(_LATER[:-1]).tolist():
            lams = tuple(lam * factor for lam in self.lams)
            solver = (
                self
                if factor == 1
                else IterativeGridSolver(self.penalty, self.weights, lams, self.runner)
            )
            excess.append(solver._excess(mean))
        even = float(np.log1p(mean / sizes).sum()) + (self.weights.size - len(sizes)) * math.log(
            mean
        )
        return even + float(np.trapezoid([*excess, 0.0], _LATER))

    def _excess(self, mean: float) -> float:
        """With the same draws under both weights, much of their chance cancels."""
        if np.ptp(self.weights) == 0:
            return 0.0
        even = IterativeGridSolver(
            self.penalty, np.full(self.weights.shape, mean), self.lams, self.runner
        )
        return self.edf(1) - even.edf(1)

    def _draws(self) -> Iterator[tuple[Array, Array]]:
        """Draws from the posterior, each after its right-hand side."""
        penalty, rng, ndim = self.penalty, np.random.default_rng(0), self.weights.ndim
        for _ in range(_DRAWS):
            rhs = np.sqrt(self.weights) * rng.standard_normal(self.weights.shape)
            for k in penalty.axes:
                shape = [n - penalty.orders[k] * (j == k) for j, n in enumerate(penalty.shape)]
                rhs += penalty.lines[k].transposed_differences(
                    along(np.sqrt(self._row_lams[k]), k, ndim) * rng.standard_normal(shape), k
                )
            yield rhs, self._solve(rhs, 1e-3, 0.0)

    def covariance(self, cells: Integers) -> Matrix:
        """Of a part of the grid, by the draws. All of it is asked for only if it is small."""
        if len(cells) == self.weights.size:
            return Factorisation.covariance(self, cells)
        draws = np.array([draw.ravel()[cells] for _, draw in self._draws()])
        return draws.T @ draws / _DRAWS

    def inverse_diagonal(self) -> Array:
        """The mean square of draws from the posterior, less the part that each cell's neighbours
        leave to it alone, which is known exactly."""
        penalty, total = self.penalty, np.zeros(self.weights.shape)
        masses = [np.ones(line.n) for line in penalty.lines]
        system, own = System(self.weights, [], masses), self.weights.copy()
        for k in penalty.axes:
            own += system.spread(k, penalty.lines[k].diagonals(self._row_lams[k])[0])
        for rhs, draw in self._draws():
            total += np.square(draw - rhs / own)
        return total / _DRAWS + 1.0 / own


def grid_solver(
    penalty: GridPenalty,
    weights: Array,
    lams: Pair,
    runner: Runner | None = None,
    tolerance: float = _TOLERANCE,
) -> GridSolver:
    kind = GridSolver if penalty.exact else IterativeGridSolver
    return kind(penalty, weights, lams, runner or Runner(), None, tolerance)
