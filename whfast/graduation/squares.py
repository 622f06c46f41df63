"""Unconstrained least squares for a table and a penalty, at any lam, and the choice of lam.

Lowrie's penalty runs on the state-space engine. Other stencils run on the banded rotations.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from whfast.errors import InputError
from whfast.fit import Selection
from whfast.graduation.penalty import Penalty
from whfast.graduation.rows import Band, Factor, Rows
from whfast.graduation.table import Table
from whfast.inputs import Array
from whfast.kernels.survey import Units, choose_units
from whfast.smoothing.batch import solve, survey_batch
from whfast.smoothing.choice import choose, favours_upper, search_range
from whfast.smoothing.criteria import judge, judge_v, shown, v_trials
from whfast.smoothing.model import Smoothed
from whfast.smoothing.problem import Problem, TooFewPointsError
from whfast.smoothing.sample import merge
from whfast.smoothing.scoring import Scores
from whfast.smoothing.search import Range, minimise
from whfast.smoothing.single import Options
from whfast.smoothing.threads import Runner

# Rotations lose eps sqrt(lam); at this stiffness that equals the distance from an infinite lam.
_STIFFEST = 1e22


class Squares:
    """Arrays are at the nodes. The standard is already blended into the data."""

    def __init__(self, table: Table, penalty: Penalty) -> None:
        self.table, self.penalty = table, penalty
        self.points = Problem(*table.blend, None, penalty.order)
        problem, self.repeats = merge(self.points, table.positions)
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
        out = np.empty(self.table.n)
        solve(self.problem._replace(y=y), lam, out, Options(), Runner(), variances)
        return out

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
        model = Smoothed(self.points.y, self.points.weights, self.penalty.order, lam, u)
        model.positions, model.growth = self.table.positions, self.problem.growth
        return float(model.roughness())

    def choose(self, criterion: str) -> tuple[float, Selection]:
        runner = Runner()
        totals = survey_batch(self.problem, runner)
        if self.on_engine:
            lam, selection = choose(criterion, self.problem, totals, self.repeats, None, runner)
            return float(lam), selection
        units = Units(*(np.ravel(unit)[0] for unit in choose_units(totals, 1.0)))
        plain = search_range(self.problem._replace(order=max(self.penalty.order, 1)), totals, None)
        shift = math.log(4**self.penalty.order / self.penalty.stiffness())
        spread = max(c for c, _ in self.penalty.terms) / min(c for c, _ in self.penalty.terms)
        lower = plain.lower + shift
        upper = np.minimum(
            plain.upper + shift + math.log(spread), math.log(self.finite(math.inf)) - 9
        )
        span = Range(lower, upper, np.maximum(np.ceil((upper - lower) * 1.5).astype(int), 6))

        def trial(_: Array, logs: Array) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):
                key, noise = self._judge(criterion, np.exp(logs).reshape(1, -1), units)
            return key.reshape(logs.shape), noise.reshape(logs.shape)

        found = minimise(trial, span, int(span.points[0]), favours_upper(criterion))
        scores = shown(criterion, found.scores[0], self.observed, self.free, units)
        lams, minima = np.exp(found.grid[0]), np.exp(found.minima[0])
        return math.exp(found.best[0]), Selection(
            criterion, lams, scores, minima, bool(found.at_bound[0])
        )

    def _judge(self, criterion: str, lams: Array, units: Units) -> tuple[Array, Array]:
        """`smoothing.criteria.evaluate` for general stencils, from a full solve at each lam."""
        trials = v_trials(lams) if criterion == "vcurve" else lams
        sums = np.array([self._sums(criterion, lam, units) for lam in trials[0]]).T[:, None]
        found = Scores(sums[0], sums[1], sums[2], sums[3], units)
        loss = 1e-15 * np.sqrt(1.0 + trials * self.penalty.stiffness() / self.mean_weight)
        ratio = self.mean_weight * units.weight * self.table.n / found.misfit
        blur = 1e-13 + loss * np.sqrt(ratio / self.observed) + 100 * loss**2 * ratio
        if criterion == "loocv":
            return np.log(sums[4] / self.observed), 10 * blur / sums[5]
        if criterion == "vcurve":
            return judge_v(found, blur)
        return judge(criterion, found, self.observed, self.free, blur)

    def _sums(self, criterion: str, lam: float, units: Units) -> Any:
        table, factor = self.table, self.factor(lam)
        u = factor.solve_bands(self.weights * self.y * units.y)
        y, w = table.blend
        squares = w * units.weight * (y * units.y - table.spread(u)) ** 2
        plain = criterion in ("reml", "vcurve")
        left = 1.0 - (0.0 * w if plain else w * table.spread(factor.variances()))
        logdet = np.log(factor.lines[:, 0]).sum() - (table.n - self.free) * math.log(lam)
        return (
            squares.sum(),
            lam * units.weight * self.penalty.roughness(table, u, 2),
            (1.0 - left).sum(),
            logdet + self.free * math.log(units.weight),
            (squares / left**2).sum(),
            max(left.min(), 1e-16),
        )
