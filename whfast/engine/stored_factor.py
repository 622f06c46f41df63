"""The `Factorisation` of one series whose y will change many times."""

import math

import numpy as np

from whfast.codegen import LANES, kernel
from whfast.engine import thresholds
from whfast.engine.blocks import Block
from whfast.engine.factorisation import SeriesFactorisation
from whfast.engine.memory import NOTHING, doubles, tiles
from whfast.engine.planning import AUTO, can_partition
from whfast.engine.prescan import prescan_batch, prescan_series, series_units
from whfast.engine.problem import Problem
from whfast.engine.running import conditioned, most_loss, solve
from whfast.engine.scoring import block_units, score
from whfast.engine.scratch import short_scratch
from whfast.engine.series.short import DONE, sweep_short
from whfast.engine.threads import Runner
from whfast.forking import cached_property
from whfast.hints import Array, Vector
from whfast.kernels.orders import ORDERS, Order
from whfast.kernels.selection.criteria import LOGDET
from whfast.kernels.smoother.factored import apply_table, fill_table, table_size
from whfast.kernels.smoother.prescan import FREE_PROCESS_VAR, Units, count_beyond
from whfast.kernels.smoother.series.partition_factor import (
    apply_partition_table,
    fill_partition_table,
    partition_scratch_size,
    partition_table_size,
)
from whfast.kernels.smoother.series.partitioned import SHORTEST_UNPADDED

_LEAST, _MOST = 1e-200, 1e200  # a table does not scale y


@kernel
def _apply_sequential(
    order: Order, table: Vector, y: Vector, steps: Vector | None, raw: bool, w: Vector, out: Vector
) -> int:
    """As `apply_partition_table`. With `raw`, `out` is not y, and may be spoilt."""
    for t in range(len(y) * raw):
        out[t] = y[t] / w[t]
    above_least, above_most = (
        count_beyond(out, w, _LEAST, _MOST) if raw else count_beyond(y, w, _LEAST, _MOST)
    )
    if above_most or not above_least:
        return 0
    if raw:
        apply_table(order, table, out, steps, Units(1.0, 1.0, 0.0), out, out, ())
    else:
        apply_table(order, table, y, steps, Units(1.0, 1.0, 0.0), out, out, ())
    return 1


class StoredFactorisation(SeriesFactorisation):
    """A table is kept where it is quicker than the planner's route. Threads may share it."""

    def __init__(self, problem: Problem, lam: float) -> None:
        super().__init__(problem, lam)
        self._order, self._steps = ORDERS[problem.order], problem.steps
        self.has_gaps = not self.weights.all()
        plain = problem.weights is problem.steps is None  # the steady-state filter is quicker still
        longest = thresholds.LONGEST_SHORT if plain else thresholds.LONGEST_PARTITION_TABLE
        self._lanes = self._partition_table if problem.n <= longest else None
        self._table = None if self._lanes is not None else self._sequential_table()
        self._in_scratch = partition_scratch_size(problem.n, problem.order) <= len(
            short_scratch.work
        )

    @cached_property
    def _partition_table(self) -> Vector | None:
        (_, _, steps, p, *_, penalty), n, lam = self._problem, self._problem.n, float(self._lam)
        most = most_loss(n, p, steps)
        if not (most and penalty is None and n >= SHORTEST_UNPADDED and 0 < lam < 1e300):
            return None
        table = tiles(partition_table_size(n, p) // LANES + 1)[0].ravel()
        weights, work = doubles(self.weights), short_scratch.work
        loss = fill_partition_table(self._order, weights, steps, lam, table, work)
        return table if loss <= most else None

    def _sequential_table(self) -> Vector | None:
        problem, lam, weights = self._problem, float(self._lam), doubles(self.weights)
        if problem.penalty is not None or (n := problem.n) > thresholds.LONGEST_SHORT:
            return None
        given = self._order, weights, weights, self._steps, lam
        if sweep_short(*given, False, short_scratch.work, np.empty(n)) != DONE:
            return None
        units = series_units(prescan_series(problem, Runner(1)), lam)
        fill_table(
            self._order,
            n,
            weights,
            self._steps,
            units,
            table := np.empty(table_size(n, problem.order)),
        )
        return table

    @cached_property
    def _bridged(self) -> "StoredFactorisation":
        """With a weight in each gap that is too small to matter, so that b / w is defined."""
        faint = 1e-20 / self.inverse_diagonal().max()
        weights = np.where(self.weights > 0, self.weights, faint)
        return StoredFactorisation(self._problem._replace(weights=weights), float(self._lam))

    def from_table(self, y: Vector, raw: bool, out: Vector) -> bool:
        """`apply` on contiguous doubles, if a table can. It refuses what is not finite."""
        in_gaps = raw and self.has_gaps
        if (lanes := self._partition_table if in_gaps else self._lanes) is None and in_gaps:
            return self._bridged._lanes is None and self._bridged.from_table(y, True, out)
        if lanes is not None:
            work = (
                short_scratch.work
                if self._in_scratch
                else np.empty(partition_scratch_size(len(y), len(self._order)))
            )
            return apply_partition_table(self._order, lanes, y, self._steps, raw, work, out) == 1
        if (table := self._table) is None:
            return False
        return _apply_sequential(self._order, table, y, self._steps, raw, self.weights, out) == 1

    def apply(self, y: Array, raw: bool, out: Array, in_place: bool = False) -> None:
        """The fit of each series; or if `raw`, (W + lam K'K)^-1 times it."""
        own, options = self, AUTO._replace(in_place=in_place)
        if raw and self.has_gaps:
            own, options = self._bridged, options._replace(method="state_space")
        weights = own._problem.weights
        if weights is not None:
            weights = np.broadcast_to(weights, y.shape)
            if raw:  # only the partitioned smoother is as quick in place
                in_place = y.ndim == 1 and can_partition(len(y), len(self._order))
                y = np.divide(y, weights, out if in_place else None)
                options = options._replace(in_place=in_place)
        solve(own._problem._replace(y=y, weights=weights), self._lam, out, options, Runner(None))

    def are_finite(self, y: Array, everywhere: bool) -> bool:
        """Those that have a weight, or all."""
        if y.ndim == 1 and y.dtype == float and y.flags.c_contiguous:
            weights = self.weights if self.has_gaps and not everywhere else NOTHING
            return not count_beyond(y, weights, 0.0, math.inf)[1]
        return bool(np.isfinite(y).all(where=everywhere or self.weights > 0))

    def whole_logdet(self) -> float:
        """log det(W + lam K'K) itself.

        The sweep's variables are the differences and the last state. They are a triangular map of
        the values, whose determinant is the product of the spans of up to p steps.
        """
        problem, lam = self._problem, float(self._lam)
        n, p, penalty = problem.n, problem.order, problem.penalty
        stiffness = np.full(n - p, lam) if penalty is None else lam * penalty[p:]
        problem, own = conditioned(problem, lam, False)
        rows, lams, runner = problem.pick(None), np.full((1, 1), own), Runner(None)
        block = Block(rows, prescan_batch(rows, runner), None)
        found = score(block, lams, runner, None)[LOGDET].item()
        found -= problem.nullity * math.log(block_units(block, lams).weight.item())
        found += np.log(stiffness[stiffness > 0] * (own / lam)).sum()
        found -= (problem.nullity - p) * math.log(FREE_PROCESS_VAR)
        if problem.steps is not None:
            spans = np.zeros(n)
            for k in range(1, p + 1):
                spans = spans[:-1] + problem.steps[p + k - 1 : p + n - 1]
                found -= 2 * np.log(spans / k).sum()
        return float(found)

    def differences(self, values: Array) -> Array:
        """K times each series, without the penalty weights."""
        problem, spans = self._problem, np.zeros(self._problem.n)
        for k in range(1, problem.order + 1):
            values = np.diff(values)
            if problem.steps is not None:
                spans = spans[:-1] + problem.steps[problem.order + k - 1 :][: len(spans) - 1]
                values *= k / spans
        return values
