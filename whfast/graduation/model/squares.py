"""Unconstrained least squares for a table and a penalty, at any lam.

Lowrie's penalty runs on the state-space engine. Other stencils run on the banded rotations.
"""

import math

import numpy as np

from whfast.engine import Options, Problem, Runner, measure, merge, solve, solved
from whfast.errors import InputError, TooFewPointsError
from whfast.forking import cached_property
from whfast.graduation.model.observations import Observations
from whfast.graduation.model.penalty import Penalty
from whfast.graduation.model.rows import Band, Factor, Rows
from whfast.hints import Array

# Rotations lose eps sqrt(lam); at this stiffness that equals the distance from an infinite lam.
_STIFFEST = 1e22


class Squares:
    """Arrays are at the nodes. The standard is already blended into the data."""

    def __init__(self, table: Observations, penalty: Penalty) -> None:
        self.table, self.penalty = table, penalty
        problem, self.repeats = merge(Problem(*table.blend, None, penalty.order), table.positions)
        self.problem = problem._replace(growth=penalty.growth or 0.0)
        self.y, self.weights = problem.y, np.asarray(problem.weights)
        self.on_engine = penalty.growth is not None
        self.free = penalty.order if self.on_engine else penalty.freedom(table.n)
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
        return rows, np.repeat([c for c, _ in bands], [len(band.start) for _, band in bands])

    def finite(self, lam: float) -> float:
        """lam, brought within the range where rotations tell it from zero and from infinity."""
        balance = self.mean_weight / self.penalty.stiffness()
        return min(max(lam, 1e-40 * balance), _STIFFEST * balance)

    def factor(self, lam: float) -> Factor:
        rows, spread = self._stack
        return Factor(rows, np.concatenate((self.weights, self.finite(lam) * spread)))

    def _engine(self, y: Array, lam: float, variances: bool = False) -> Array:
        return solved(self.problem._replace(y=y), lam, Runner(), variances=variances)

    def solve(self, lam: float) -> Array:
        """The values."""
        if self.on_engine:
            u = self._engine(self.y, lam)
        else:
            u = self.factor(lam).solve_bands(self.weights * self.y)
        return np.where(self.weights > 0, self.y, u) if lam == 0 else u

    def respond(self, lam: float, forces: Array) -> Array:
        """(W + lam K'K)^-1 times each row of `forces`."""
        complete = self.known == self.table.n
        if self.on_engine and (complete or not forces[:, self.weights == 0].any()):
            weights = self.weights if complete else np.where(self.weights > 0, self.weights, 1.0)
            out, runner = np.empty(forces.shape), Runner()
            for force, place in zip(forces, out, strict=True):
                solve(self.problem._replace(y=force / weights), lam, place, Options(), runner)
            return out
        factor = self.factor(lam)
        return np.array([factor.solve_bands(force) for force in forces])

    def variances(self, lam: float) -> Array:
        return self._engine(self.y, lam, True) if self.on_engine else self.factor(lam).variances()

    def roughness(self, lam: float, u: Array) -> float:
        """S of the unconstrained fit. At a large lam the differences of `u` are only rounding."""
        if lam == math.inf:
            return 0.0
        if not self.on_engine:
            return self.penalty.roughness(self.table, u, 2)
        return float(measure(self.problem, self.repeats, lam, Runner())[2])
