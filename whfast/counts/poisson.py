"""Penalised Poisson likelihood. Each Newton step is a smooth, weighted by the expected events."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from whfast.counts.barrier import fit_by_barrier
from whfast.engine import (
    Block,
    Problem,
    Runner,
    score,
    series_units,
    solved,
    survey_batch,
    survey_series,
)
from whfast.errors import WhfastError
from whfast.grid import Pair, Sheet, Surface
from whfast.hints import Array
from whfast.kinds import TableCriterion
from whfast.results import Selection
from whfast.selection import Evidence, Needs, Subject, choose_one, choose_pair, search_range

_MOST_STEPS = 40
_NEGLIGIBLE = 1e-12  # expected events in a cell


class Fitted(NamedTuple):
    u: Array  # the log rates
    penalty: float  # lam S
    steps: int


class Poisson:
    """Events and exposures, both zero where not observed. `u` is the latest log rate.

    `weights` are those of the crude rates, from which a fit starts.
    """

    def __init__(self, events: Array, exposure: Array, order: int | tuple[int, int]) -> None:
        self.events, self.exposure, self.seen = events, exposure, exposure > 0
        self.orders = order if isinstance(order, tuple) else (order,)
        self.surface = Surface(events.shape, order) if isinstance(order, tuple) else None
        self.u: Array | None = None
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

    def _smoother(self, lam: float | Pair, weights: Array) -> Callable[[Array], Array]:
        if not isinstance(lam, tuple):
            runner = Runner(quiet=True)  # rates that have sunk to nothing look like a long gap
            return lambda z: solved(Problem(z, weights, None, self.orders[0]), lam, runner)
        assert self.surface is not None
        self._sheet = Sheet(self.surface, weights, lam)
        return self._sheet.smooth

    def _newton(self, lam: float | Pair, tolerance: float) -> Fitted | None:
        """From the latest fit, with step halving; None if some rates sink out of sight."""
        u = self.u
        if u is None:
            crude = np.log(
                np.where(self.seen, self.weights / np.maximum(self.exposure, 1e-300), 1.0)
            )
            u = self._smoother(lam, self.weights)(crude)
        value = self._objective(u, lam)
        for count in range(1, _MOST_STEPS + 1):
            expected = self.expected(u)
            if (expected + self.events)[self.seen].min() < _NEGLIGIBLE:
                break
            # The floor only damps the step: the equations that the solution meets stay the same.
            weights = np.where(self.seen, np.maximum(expected, 1e-3 * self.events), 0.0)
            z = u + (self.events - expected) / np.where(self.seen, weights, 1.0)
            step = self._smoother(lam, weights)(z) - u
            size = float(np.abs(step[self.seen]).max())
            if size < tolerance:
                return Fitted(u + step, self._penalty(u + step, lam), count)
            while (
                not (trial := self._objective(u + step, lam)) <= value + 1e-9 * (1 + value)
                and size > 1e-4
            ):
                step, size = step / 2, size / 2
            u, value = u + step, trial
        return None

    def fit(self, lam: float | Pair, tolerance: float) -> Fitted:
        """Newton's method is the quicker by far where it works, above all from a fit nearby."""
        fitted = self._newton(lam, tolerance)
        if fitted is None:
            fitted = Fitted(
                *fit_by_barrier(
                    self.events, self.exposure, max(self.orders), partial(self._smoother, lam)
                )
            )
        self.u = fitted.u
        return fitted

    def _evidence(self, lam: float | Pair, needs: Needs) -> list[float]:
        try:
            u, penalty, _ = self.fit(lam, 1e-7 if self.surface is None else 1e-4)
        except WhfastError:  # the search reports it
            return [math.nan] * len(Evidence._fields)
        if isinstance(lam, tuple):
            edf, logdet = self._sheet.complexity(needs)
        else:
            weights = np.where(self.seen, np.maximum(self.expected(u), 1e-250), 0.0)
            problem, runner = Problem(u[None], weights[None], None, self.orders[0]), Runner(1)
            block = Block(problem, survey_batch(problem.pick(0), runner), None)
            found = score(block, np.array([[lam]]), runner, needs != "logdet" or None)
            edf, logdet = found[2:4, 0, 0].tolist()
            logdet -= problem.order * math.log(series_units(block.totals, lam).weight)
        deviance = float(self.deviances(u).sum())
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
        subject = Subject(self._measure, np.array([self.seen.sum()], float), free, known_scale=True)
        if self.surface is not None:
            return choose_pair(criterion, subject, *self.surface.search_range(self.weights))
        problem = Problem(self.events, self.weights, None, free)
        chosen = choose_one(
            criterion, subject, search_range(problem, survey_series(problem, Runner(1)), None)
        )
        self.u = None
        return chosen
