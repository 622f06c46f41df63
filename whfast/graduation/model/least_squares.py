"""Unconstrained least squares for a table and a penalty, at any lam.

Lowrie's penalty runs on the state-space engine. Other stencils run on the banded rotations.
"""

import math

import numpy as np

from whfast.engine import (
    Problem,
    Runner,
    SeriesFactorisation,
    check_determined,
    measure,
    merge,
    solved,
    usual_weight,
)
from whfast.errors import ConvergenceError, InputError, TooFewPointsError
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.graduation.model.factor import Factor
from whfast.graduation.model.observations import Observations
from whfast.graduation.model.penalty import Penalty
from whfast.graduation.model.rows import Band, Rows
from whfast.hints import Array, MixedVector

# Rotations lose about eps sqrt(stiffness), the stiffness being lam times the largest eigenvalue of
# the penalty, over the weight. Beyond this one they are done in double-double.
_STIFFEST_IN_DOUBLES = 1e11
# Where double-double has lost ten digits of the result too.
_STIFFEST = 1e44
# A fit differs from that of an infinite lam by about this ratio's inverse, once the stiffness is
# this many times that at which the longest wave is half kept.
_ALL_BUT_INFINITE = 1e14


class LeastSquares:
    """Arrays are at the nodes. The standard is already blended into the data."""

    def __init__(self, table: Observations, penalty: Penalty) -> None:
        self.table, self.penalty = table, penalty
        problem, self.repeats = merge(Problem.of(*table.blend, penalty.order), table.positions)
        if penalty.growth or penalty.weights is not None:
            problem = problem._replace(growth=penalty.growth or 0.0, penalty=penalty.weights)
            check_determined(problem, table.positions)
        self.problem = problem
        self.y, self.weights = problem.y, np.asarray(problem.weights)
        self.on_engine = penalty.growth is not None
        self.free = penalty.order if self.on_engine else penalty.freedom(table.n)
        self.nullity = problem.nullity if self.on_engine else self.free
        self.known = int(np.count_nonzero(self.weights))
        self.observed = self.known if self.repeats is None else int(self.repeats.observed)
        if self.known < max(self.free, 1):
            raise TooFewPointsError.of(self.known, max(self.free, 1))
        if not self.on_engine and self.known < table.n:
            self._check_determined()

    def _check_determined(self) -> None:
        """Enough points may still be misplaced for a stencil, such as a seasonal one."""
        if not all(isinstance(stencil, int) for _, stencil in self.penalty.terms):
            rows, spread = self._stack
            h = np.r_[self.weights > 0, spread / self.penalty.stiffness()]
            if Factor(rows, h).lines[:, 0].min() < 1e-24:
                raise InputError(
                    "the observed points do not fix the solution: a curve without roughness under "
                    "this penalty is zero at all of them"
                )

    @cached_property
    def mean_weight(self) -> float:
        return float(self.weights.mean())

    @cached_property
    def _stack(self) -> tuple[Rows, Array]:
        """A row for each node and then the penalty's, with the coefficients of the latter."""
        n, bands = self.table.n, self.penalty.bands(self.table)
        rows = Rows([Band(np.arange(n), np.ones(1)), *(band for _, band in bands)], n)
        return rows, np.concatenate(
            [np.empty(0), *(np.full(len(own.start), c) for c, own in bands)]
        )

    @cached_property
    def usual_weight(self) -> float:
        """The mean weight, unless a few heavy ones make up most of that."""
        if self.mean_weight <= 1e3 * self.weights.min():
            return self.mean_weight
        return min(self.mean_weight, 1e3 * float(usual_weight(self.weights)))

    @cached_property
    def balance(self) -> float:
        """The lam at which the stiffest row of the penalty weighs as much as a point."""
        if self.table.steps is None or not len(self._stack[1]):
            return self.usual_weight / self.penalty.stiffness()
        rows, spread = self._stack
        return self.usual_weight / float((spread * rows.sizes[rows.n :] ** 2).max())

    @cached_property
    def flattest(self) -> float:
        """The lam beyond which nothing changes. A stencil's own waves are no longer than n."""
        reach = min(self.penalty.order, self.free + 1) if self.free else self.penalty.order
        weakest = min(
            c * (1 if isinstance(s, int) else np.abs(s).max() ** 2 / 4 ** (len(s) - 1))
            for c, s in self.penalty.terms
        )
        digits = min(2 * reach * math.log10(self.table.n), 200)
        return (
            _ALL_BUT_INFINITE
            * self.mean_weight
            / (weakest * self.problem.penalty_range()[0])
            * 10.0**digits
        )

    def is_stiff(self, lam: float) -> bool:
        """Whether rotations in doubles would lose more than the accuracy promise allows."""
        return lam > _STIFFEST_IN_DOUBLES * self.balance

    def finite(self, lam: float) -> float:
        """lam, brought within the range where it differs from zero and from infinity."""
        return min(max(lam, 1e-40 * self.balance), self.flattest)

    def factor(self, lam: float, double_double: bool = False) -> Factor:
        rows, spread = self._stack
        h = np.concatenate((self.weights, self.finite(lam) * spread))
        return Factor(rows, h, double_double or self.is_stiff(self.finite(lam)))

    def solve_double_double(self, lam: float) -> MixedVector:
        """The values in double-double, whose differences are more than rounding at any lam."""
        return self.factor(lam, True).solve_bands(self.weights * self.y)

    def _banded(self, lam: float) -> MixedVector:
        """Where even double-double may fall short, a solve that rounds otherwise must agree."""
        factor = self.factor(lam)
        u = factor.solve_bands(self.weights * self.y)
        if self.finite(lam) > _STIFFEST * self.balance:
            rows, spread = self._stack
            other = Factor(
                rows, 3.0 * np.concatenate((self.weights, self.finite(lam) * spread)), True
            )
            change = other.solve_bands(3.0 * self.weights * self.y).real - u.real
            if not np.abs(change).max() <= 1e-9 * np.abs(self.y).max():
                raise ConvergenceError(
                    f"this penalty is too stiff at lam {lam:g} for {self.table.n} points, even in "
                    "double-double; give an `order`, which has no such limit, or a smaller lam"
                )
        return u

    def solve(self, lam: float, rough: bool = False) -> Array:
        """The values. If they are only a `rough` start, a gap may be too long without a warning."""
        runner = Runner(None, False, rough)
        u = solved(self.problem, lam, runner) if self.on_engine else self._banded(lam).real.copy()
        return np.where(self.weights > 0, self.y, u) if lam == 0 else u

    def factorisation(self, lam: float) -> Factorisation:
        if self.on_engine:
            return SeriesFactorisation(self.problem, lam)
        return _StencilFactorisation(self, lam)

    def roughness(self, lam: float) -> float:
        """S of the unconstrained fit. At a large lam the differences of its values are rounding."""
        if lam == math.inf:
            return 0.0
        if self.on_engine:
            return float(measure(self.problem, self.repeats, lam, Runner())[2])
        fading = min(self.flattest / lam, 1.0) ** 2 if lam else 1.0
        return fading * self.penalty.roughness(self.table, self._banded(lam), 2)


class _StencilFactorisation(Factorisation):
    def __init__(self, squares: LeastSquares, lam: float) -> None:
        self._squares, self._lam, self.weights = squares, lam, squares.weights
        held = squares.finite(lam)
        self.rounding = 1e-15 + (1e-31 if squares.is_stiff(held) else 1e-15) * math.sqrt(
            held / squares.balance
        )

    @cached_property
    def _factor(self) -> Factor:
        return self._squares.factor(self._lam)

    def apply_inverse(self, right: Array) -> Array:
        return np.array([self._factor.solve_bands(own).real for own in right])

    def solve_with_penalty(self, y: Array) -> tuple[Array, float]:
        squares, u = self._squares, self._factor.solve_bands(self.weights * y)
        return u.real, self._lam * squares.penalty.roughness(squares.table, u, 2)

    def inverse_diagonal(self) -> Array:
        return self._factor.variances()

    def logdet(self) -> float:
        rank = len(self.weights) - self._squares.free
        return np.log(self._factor.lines[:, 0].real).sum() - rank * math.log(self._lam)
