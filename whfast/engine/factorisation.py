"""The `Factorisation` of a series, or of a batch."""

import math

import numpy as np

from whfast.engine.blocks import Block
from whfast.engine.planning import AUTO, Options
from whfast.engine.prescan import prescan_batch, prescan_series, usual_weight
from whfast.engine.problem import Problem
from whfast.engine.running import conditioned, solved, wrappings
from whfast.engine.scoring import block_units, score
from whfast.engine.series.periodic import unwrap, wrapped
from whfast.engine.series.sequential import variances_of_sums
from whfast.engine.threads import Runner
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.hints import Array, Integers, Matrix, PerSeries
from whfast.inputs import padded_penalty
from whfast.kernels.selection.criteria import LOGDET


class SeriesFactorisation(Factorisation):
    """No factor is stored: the planner's routes are as quick as a substitution would be.

    A search gets its determinants from `engine.score`, for many lams in one sweep.
    """

    def __init__(
        self,
        problem: Problem,
        lam: PerSeries,
        options: Options = AUTO,
        workers: int | None = None,
    ) -> None:
        self._problem, self._lam, self._options, self._workers = problem, lam, options, workers

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        return self._problem.observed_weights()

    def inverse_diagonal(self) -> Array:
        return solved(self._problem, self._lam, Runner(self._workers), self._options, True)

    def apply_inverse(self, right: Matrix) -> Matrix:
        """That of b is the fit of b / w. So a gap gets a weight that is too small to matter."""
        weights, options = self.weights, Options()
        lam = max(float(self._lam), 1e-20 * float(usual_weight(weights)))
        if not weights.all() and right[:, weights == 0].any():
            weights = np.where(weights > 0, weights, 1e-20 / self.inverse_diagonal().max())
            options = Options("state_space")
        y = np.divide(right, weights, out=np.zeros(right.shape), where=weights > 0)
        problem = self._problem._replace(y=y, weights=np.broadcast_to(weights, y.shape))
        return solved(problem, lam, Runner(self._workers), options)

    def variances_of(self, points: Integers, shares: Matrix) -> Array:
        problem, lam = conditioned(self._problem, float(self._lam), True)
        totals = prescan_series(problem, Runner(self._workers))
        if totals.observed < problem.free:
            return np.full(len(points), np.nan)
        if not problem.periodic:
            return variances_of_sums(problem, float(lam), totals, points, shares)
        n, left, runner = problem.n, np.ones((), bool), Runner(self._workers, quiet=True)
        for way in wrappings(problem, lam, "variances", runner):
            wide = SeriesFactorisation(wrapped(problem, way.halo + 4 * problem.order), lam)
            longer = way._replace(halo=way.halo + 4 * problem.order)
            unwrap(wide.inverse_diagonal(), longer, left, np.empty(n))
            if not left:  # a sum that crosses the seam goes on into a halo
                near = points[:, :1] + (points - points[:, :1] + n // 2) % n - n // 2
                return wide.variances_of(near + longer.halo, shares)
        return super().variances_of(points, shares)

    def logdet(self) -> float:
        problem, runner = self._problem.pick(None), Runner(self._workers)
        block, lams = (
            Block(problem, prescan_batch(problem, runner), None),
            np.full((1, 1), self._lam),
        )
        scaled = score(block, lams, runner, None)[LOGDET].item()
        return float(scaled - problem.nullity * math.log(block_units(block, lams).weight.item()))

    def pick(self, index: tuple[int, ...]) -> Factorisation:
        lam = np.broadcast_to(self._lam, self._problem.y.shape[:-1])[index]
        return SeriesFactorisation(self._problem.pick(index), float(lam), workers=self._workers)

    def padded(self, before: int, after: int) -> Factorisation:
        y, weights, steps, order, *_ = self._problem
        pads = [(0, 0)] * (y.ndim - 1) + [(before, after)]
        y = np.pad(y.astype(float), pads, constant_values=np.nan)
        weights = None if weights is None else np.pad(weights, pads)
        steps = None if steps is None else np.full(y.shape[-1] + 2 * order - 1, steps[order])
        penalty = padded_penalty(self._problem.penalty, order, (before, after))
        wider = Problem(y, weights, steps, order, penalty=penalty)
        return SeriesFactorisation(wider, self._lam, workers=self._workers)
