"""Iteratively reweighted least squares on the rows of a block."""

from collections.abc import Callable

import numpy as np

from whfast.engine import (
    Block,
    Options,
    Problem,
    Runner,
    asymmetric_least_squares,
    merge,
    plan,
    solve,
)
from whfast.hints import Integers, Mask, Matrix, Vector
from whfast.kernels.smoother.batch.asymmetric_least_squares import (
    AIRPLS,
    ARPLS,
    SIDES,
    Rule,
    reweigh_rows,
)
from whfast.kernels.smoother.prescan import Prescan
from whfast.smoothing.arguments import Call
from whfast.smoothing.irls.bisquare import Bisquare
from whfast.smoothing.irls.schemes import Baseline, Envelope, Robust, Scheme


def _rule(scheme: Envelope | Baseline) -> tuple[Rule, float]:
    if isinstance(scheme, Envelope):
        return SIDES, float(scheme.p)
    return ARPLS if scheme.rule == "arpls" else AIRPLS, float(scheme.tolerance)


class Rows:
    """Some series at the caller's points. y and the `base` weights are zero where not observed."""

    def __init__(
        self, call: Call, y: Matrix, base: Matrix, totals: Prescan[Vector], runner: Runner
    ) -> None:
        self.call, self.y, self.base, self.totals, self.runner = call, y, base, totals, runner
        self._options = Options(call.method, call.digits)

    @classmethod
    def of(cls, call: Call, block: Block, runner: Runner) -> "Rows":
        base = np.ascontiguousarray(block.problem.observed_weights())
        y = np.ascontiguousarray(np.where(base > 0, block.problem.y, 0.0), float)
        return cls(call, y, base, block.totals, runner.inner(runner.workers))

    def repeated(self, times: int) -> "Rows":
        """Each row that many times in succession."""
        y, base, *totals = (a.repeat(times, axis=0) for a in (self.y, self.base, *self.totals))
        return Rows(self.call, y, base, Prescan(*totals), self.runner)

    @property
    def sequence(self) -> Integers:
        """The points in the order of their positions."""
        index = None if self.call.positions is None else self.call.positions.index
        return np.arange(self.y.shape[1]) if index is None else np.argsort(index, kind="stable")

    def merged(self, y: Matrix, weights: Matrix) -> Problem:
        return merge(self.call.points(y, weights), self.call.positions)[0]

    def fit(self, y: Matrix, weights: Matrix, lams: Vector) -> Matrix:
        problem, positions = self.merged(y, weights), self.call.positions
        u = np.empty(problem.y.shape)
        alone: int | slice = 0 if len(y) == 1 else slice(None)
        solve(problem.pick(alone), lams[alone], u[alone], self._options, self.runner)
        return u if positions is None else np.ascontiguousarray(positions.spread(u))

    def suffices(self, weights: Matrix) -> Mask:
        """For each row, whether enough positions have a weight to determine a fit."""
        positions = self.call.positions
        if positions is not None and positions.repeats:
            weights = np.asarray(positions.merge(weights, weights)[1])
        return np.asarray(
            (weights > 0).sum(axis=1) >= (1 if self.call.periodic else self.call.order)
        )

    def bisquare(self, scheme: Robust) -> Bisquare:
        return Bisquare(self.y, self.base, self.sequence, float(scheme.cutoff), self.suffices)

    def converge(self, scheme: Scheme, lams: Vector) -> tuple[Matrix, Integers]:
        """The final weights, and the fits that each series took (negative if it did not settle)."""
        most = int(scheme.max_iterations)
        if isinstance(scheme, Robust):
            score_of = self.bisquare(scheme)
            return self._iterate(score_of.start.copy(), score_of.update, lams, most)
        (rule, number), call = _rule(scheme), self.call
        if self._fits_lanes(lams):
            return asymmetric_least_squares(
                self.y, self.base, lams, call.order, rule, (number, most)
            )

        def update(rows: Integers, u: Matrix, weights: Matrix, step: int) -> Mask:
            moving = np.empty(len(u), bool)
            setting = (number, float(step), float(max(call.order, 2)))
            reweigh_rows(rule, (self.y[rows], self.base[rows], u, weights), setting, moving)
            return moving

        return self._iterate(self.base.copy(), update, lams, most)

    def _fits_lanes(self, lams: Vector) -> bool:
        call, positions = self.call, self.call.positions
        if not (positions is None or positions.steps is positions.index is None):
            return False
        facts = call.points(self.y, self.base).facts("envelope", lams, self._options, self.totals)
        return plan(facts._replace(batch=len(self.y) > 1)).route == "lanes"

    def _iterate(
        self,
        weights: Matrix,
        update: Callable[[Integers, Matrix, Matrix, int], Mask],
        lams: Vector,
        most: int,
    ) -> tuple[Matrix, Integers]:
        """A series stops short of weights that would not determine a fit."""
        final, counts, rows = weights.copy(), np.full(len(lams), -most), np.arange(len(lams))
        y = self.y
        for step in range(1, most + 1):
            before = weights.copy()
            moving = update(rows, self.fit(y, weights, lams), weights, step)
            if not weights.all() and (few := ~self.suffices(weights)).any():
                weights[few], moving[few] = before[few], False
            if not moving.all():
                final[rows[~moving]], counts[rows[~moving]] = weights[~moving], step
                rows, y, weights, lams = rows[moving], y[moving], weights[moving], lams[moving]
            if not len(rows):
                break
            self.runner.advance(0)
        final[rows] = weights
        return final, counts
