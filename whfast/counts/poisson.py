"""Penalised Poisson likelihood. Each Newton step is a smooth, weighted by the expected events."""

import math

import numpy as np

from whfast.engine import Block, Problem, Runner, score, solved, survey_batch
from whfast.errors import ConvergenceError, WhfastError
from whfast.grid import Pair, Sheet, Surface
from whfast.hints import Array
from whfast.kinds import TableCriterion
from whfast.results import Selection
from whfast.selection import Evidence, Needs, Subject, choose_one, choose_pair, search_range

_MOST_STEPS = 1000
_NEGLIGIBLE = 1e-8  # expected events in a cell


class Poisson:
    """Events and exposures, both zero where not observed. `u` is the latest log rate."""

    def __init__(self, events: Array, exposure: Array, order: int | tuple[int, int]) -> None:
        self.events, self.exposure, self.seen = events, exposure, exposure > 0
        self.orders = order if isinstance(order, tuple) else (order,)
        self.surface = Surface(events.shape, order) if isinstance(order, tuple) else None
        self.u: Array | None = None
        self._least_damping = 1e-20 if self.surface is None else 1e-13  # a table has fewer digits
        self.weights = np.where(self.seen, events + 0.5, 0.0)

    def expected(self, u: Array) -> Array:
        return np.asarray(self.exposure * np.exp(np.minimum(u, 300.0)))

    def deviances(self, u: Array) -> Array:
        d = self.events
        crude = np.log(np.divide(d, self.exposure, out=np.ones(d.shape), where=d > 0))
        shortfall = np.minimum(u - crude, 300.0)
        return np.asarray(
            2.0 * np.where(d > 0, d * (np.expm1(shortfall) - shortfall), self.expected(u))
        )

    def _penalty(self, u: Array, lam: float | Pair) -> float:
        pairs = enumerate(zip(self.orders, np.ravel(lam), strict=True))
        return float(
            sum(c * np.sum(np.diff(u, p, axis) ** 2) for axis, (p, c) in pairs if c < math.inf)
        )

    def _objective(self, u: Array, lam: float | Pair) -> float:
        return float(self.deviances(u).sum()) + self._penalty(u, lam)

    def _smooth(self, z: Array, lam: float | Pair) -> Array:
        if not isinstance(lam, tuple):
            return solved(Problem(z, self.weights, None, self.orders[0]), lam, Runner())
        assert self.surface is not None
        self._sheet = Sheet(self.surface, self.weights, lam)
        return self._sheet.smooth(z)

    def _start(self, lam: float | Pair) -> Array:
        self.weights = np.where(self.seen, self.events + 0.5, 0.0)
        crude = np.log(np.where(self.seen, self.weights / np.maximum(self.exposure, 1e-300), 1.0))
        return self._smooth(crude, lam)

    def _damped_step(self, u: Array, lam: float | Pair, damping: float) -> Array:
        """Newton's step, with a floor under the weights. The solution does not depend on that.

        A rate far below any that counts has no curvature, and nothing would keep a step from
        lifting it without limit. So it gets that of a barrier at the level where it would count.
        """
        expected = self.expected(u)
        below = np.maximum(np.log(damping / np.where(self.seen, self.exposure, 1.0)) - u, 0.0)
        floor = damping / (1.0 + below) ** 2 + 1e-3 * self.events
        self.weights = np.where(self.seen, np.maximum(expected, floor), 0.0)
        return (
            self._smooth(u + (self.events - expected) / np.where(self.seen, self.weights, 1.0), lam)
            - u
        )

    def fit(self, lam: float | Pair, tolerance: float) -> tuple[Array, int]:
        """Newton's method from the latest fit, with step halving. Also counts the steps."""
        u, self.u = self._start(lam) if self.u is None else self.u, None
        value, damping, least = self._objective(u, lam), self._least_damping, math.inf
        for count in range(1, _MOST_STEPS + 1):
            step = self._damped_step(u, lam, damping)
            # A step in a rate that is as good as zero, before and after, changes nothing.
            matters = np.minimum(
                self.expected(np.maximum(u, u + step)) / _NEGLIGIBLE + self.events, 1.0
            )
            size, share = float(np.abs(step * matters).max()), 1.0
            stalled = least <= size < 1e-5  # at the rounding of the smoother
            if (size < tolerance or stalled) and damping == self._least_damping:
                self.u = u + step
                return self.u, count
            while (
                not (trial := self._objective(u + share * step, lam)) <= value + 1e-9 * (1 + value)
                and size * share > 1e-4
            ):
                share /= 2
            u, value, least = u + share * step, trial, size
            damping = (
                min(damping / share**2, 1.0)
                if share < 1
                else max(damping / 10, self._least_damping)
            )
        raise ConvergenceError(
            f"the rates did not converge in {_MOST_STEPS} steps", np.exp(np.minimum(u, 300.0))
        )

    def _evidence(self, lam: float | Pair, needs: Needs) -> list[float]:
        try:
            u, _ = self.fit(lam, 1e-7 if self.surface is None else 1e-4)
        except WhfastError:  # the search reports it
            return [math.nan] * len(Evidence._fields)
        if isinstance(lam, tuple):
            edf, logdet = self._sheet.complexity(needs)
        else:
            weights = np.where(self.seen, np.maximum(self.expected(u), 1e-250), 0.0)
            problem, runner = Problem(u[None], weights[None], None, self.orders[0]), Runner(1)
            block = Block(problem, survey_batch(problem.pick(0), runner), None)
            found = score(block, np.array([[lam]]), runner)
            edf = found.edf.item()
            logdet = (found.logdet - problem.order * np.log(found.units.weight)).item()
        deviance, penalty = float(self.deviances(u).sum()), self._penalty(u, lam)
        size = 1.0 + abs(deviance + penalty + (logdet if needs == "logdet" else edf))
        return [deviance, penalty, edf, logdet, 1e-9 * size / self.seen.sum()]

    def _measure(self, _: Array, lams: Array, needs: Needs) -> Evidence:
        if self.surface is None:  # from the smooth end, where the fit is surest
            self.u = None
        trials = [tuple(lam) if self.surface else lam for lam in lams[0, ::-1].tolist()]
        return Evidence(*np.array([self._evidence(lam, needs) for lam in trials])[::-1].T[:, None])

    def choose(self, criterion: TableCriterion) -> tuple[float | Pair, Selection]:
        """Each trial starts from the fit of the one before."""
        free = self.orders[0] if self.surface is None else self.surface.free
        subject = Subject(self._measure, np.array([[self.seen.sum()]]), free, known_scale=True)
        if self.surface is not None:
            return choose_pair(criterion, subject, *self.surface.search_range(self.weights))
        problem = Problem(self.events, self.weights, None, free)
        chosen = choose_one(
            criterion, subject, search_range(problem, survey_batch(problem, Runner(1)), None)
        )
        self.u = None
        return chosen
