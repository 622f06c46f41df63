"""A series whose last point is followed by its first.

Numbered from both ends by turns (0, n - 1, 1, n - 2, ...), a ring is a band of twice the width, and
`kernels.banded.givens` factors that in O(n). The step that closes the ring is the unit one.
"""

import math

import numpy as np

from whfast.engine.problem import Problem
from whfast.errors import InputError
from whfast.hints import Matrix, Trail, Vector
from whfast.kernels.banded.givens import (
    ShortRows,
    factor_rows,
    inverse_diagonal,
    multiply,
    solve_factor,
)

# Rotations lose eps sqrt(stiffness): these are the limits of doubles and of double-double.
_STIFFEST_IN_DOUBLES, _STIFFEST = 1e10, 1e44


def _stencils(problem: Problem) -> Matrix:
    """For each point, the coefficients of the difference that starts there."""
    n, p = problem.n, problem.order
    if problem.steps is None:
        return np.tile([(-1.0) ** k * math.comb(p, k) for k in range(p + 1)], (n, 1))
    steps = problem.steps[p : p + n][(np.arange(n)[:, None] + np.arange(p)) % n]
    places = np.column_stack((np.zeros(n), np.cumsum(steps, axis=1)))
    columns = [np.delete(places[:, [k]] - places, k, axis=1).prod(axis=1) for k in range(p + 1)]
    return math.factorial(p) / np.column_stack(columns)


class Ring:
    """The rows of the problem, which serve every series of that length and spacing."""

    def __init__(self, problem: Problem) -> None:
        n, p, each = problem.n, problem.order, np.arange(problem.n)
        self._n, self._order, self._narrow = n, p, (0,) * (2 * p + 1)
        self._column = np.minimum(2 * each, 2 * (n - 1 - each) + 1)
        self._point = np.argsort(self._column)
        columns = self._column[(each[:, None] + np.arange(p + 1)) % n]
        first, last = columns.min(axis=1), columns.max(axis=1)
        entries = np.zeros((n + 1, 2 * p + 1))
        entries[n, 0], stencils = 1.0, _stencils(problem)
        for k in range(p + 1):
            entries[each, columns[:, k] - first] += stencils[:, k]
        self._size = float(np.abs(stencils).sum(axis=1).max()) ** 2
        lengths = np.r_[np.ones(n, int), last - first + 1]
        self._rows = np.r_[each, first], lengths, np.r_[np.full(n, n), each], entries
        self._sequence = np.argsort(np.r_[each, last], kind="stable")

    def _kept(self, lam: float, weights: Vector) -> float:
        """lam, within the range where it differs from zero and infinity; NaN if out of reach."""
        mean, reach = float(weights.mean()), min(2 * self._order * math.log10(self._n / 4 + 1), 99)
        kept = min(max(lam, 1e-40 * mean / self._size), 1e13 * mean * 10.0**reach)
        return kept if kept * self._size < _STIFFEST * mean else math.nan

    def _factor(self, lam: float, weights: Vector) -> Trail:
        light = np.flatnonzero(weights > 1e-8 * weights.max())
        gap = np.diff(light, append=light[0] + self._n).max() if len(light) < self._n else 1
        stiffness = max(lam * self._size / weights.mean(), float(gap) ** (2 * self._order))
        kind = complex if stiffness > _STIFFEST_IN_DOUBLES else float
        factor, h = np.empty((self._n, len(self._narrow)), kind), np.full(2 * self._n, lam)
        h[: self._n] = weights[self._point]
        factor_rows(self._narrow, self._typed(kind), self._sequence, h, factor[0].copy(), factor)
        return factor

    def _typed(self, kind: type) -> ShortRows:
        return (*self._rows[:3], self._rows[3].astype(kind, copy=False), np.array([2 * self._n]))

    def _solution(self, factor: Trail, y: Vector, weights: Vector) -> Trail:
        u = (weights * y)[self._point].astype(factor.dtype)
        solve_factor(self._narrow, factor, u)
        return u

    def _variances(self, factor: Trail) -> Vector:
        width, out = len(self._narrow), np.empty(self._n)
        room = np.zeros((width + 1, width), factor.dtype)
        inverse_diagonal(factor, room[1:], room[0], out)
        return out[self._column]

    def solve(self, y: Vector, weights: Vector, lam: float, variances: bool) -> Vector:
        """Both vectors are scaled to about 1, and are zero where nothing was observed."""
        level = weights @ y / weights.sum()
        if lam == math.inf:
            return np.full(self._n, 1.0 / weights.sum() if variances else level)
        if math.isnan(kept := self._kept(lam, weights)):
            raise InputError(
                f"lam is too large for periodic=True at order {self._order} and {self._n} points, "
                "even in double-double; give a smaller lam, or inf"
            )
        factor = self._factor(kept, weights)
        if variances:
            return self._variances(factor)
        return level + self._solution(factor, y - level, weights).real[self._column]

    def sums(self, y: Vector, weights: Vector, lam: float, slopes: bool) -> list[float]:
        """Those of `kernels.smoother.scores`."""
        y, lam = y - weights @ y / weights.sum(), min(lam, 1e300)
        if math.isnan(kept := self._kept(lam, weights)):
            flat = slopes and lam == 1e300
            return [float(weights @ y**2), 0.0, 1.0, math.nan] if flat else [math.nan] * 4
        factor = self._factor(kept, weights)
        u, rows = self._solution(factor, y, weights), np.empty(2 * self._n, factor.dtype)
        multiply(self._narrow, self._typed(factor.dtype.type), u, rows)
        bends = rows.real[self._n :]
        misfit = float(weights @ np.square(y - u.real[self._column]))
        penalty = kept * float(bends @ bends) * (min(kept / lam, lam / kept) if lam else 0.0)
        if slopes:
            return [misfit, penalty, float(weights @ self._variances(factor)), math.nan]
        logdet = np.log(factor[:, 0].real).sum() - (self._n - 1) * math.log(kept)
        return [misfit + penalty, 0.0, math.nan, logdet]


def scaled(problem: Problem, y_unit: float, weight_unit: float) -> tuple[Vector, Vector]:
    """One series as a `Ring` takes it."""
    seen, weights = problem.seen(), 1.0 if problem.weights is None else problem.weights
    y, weights = (np.where(seen, array, 0.0).astype(float) for array in (problem.y, weights))
    return y * y_unit, weights * weight_unit
