"""The caller's points beside the problem that they merge into, and a walk over its series."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.engine.batch.panels import each_series
from whfast.engine.memory import spans
from whfast.engine.planning import fits_lanes
from whfast.engine.problem import Problem
from whfast.engine.threads import Runner
from whfast.hints import Array, Index
from whfast.inputs import Positions
from whfast.kernels.smoother.prescan import Prescan

_BLOCK_POINTS = 1 << 17
_FIRST = np.zeros(1, np.int64)


class Repeats(NamedTuple):
    """What merging the points that share a position leaves out."""

    points: Problem  # the caller's own, in the caller's order
    nodes: Array  # the node of each point
    misfit: Array  # of each series, within the nodes
    observed: Array  # points of each series

    def pick(self, index: Index) -> "Repeats":
        return Repeats(
            self.points.pick(index), self.nodes, self.misfit[index], self.observed[index]
        )


def merge(points: Problem, positions: Positions | None) -> tuple[Problem, Repeats | None]:
    """The problem at the sorted, distinct positions."""
    if positions is None:
        return points, None
    y, weights, within = positions.merge(points.y, points.weights)
    penalty = None if points.penalty is None else positions.at_nodes(points.penalty)
    problem = Problem._make(
        (y, weights, positions.padded_steps(points.order), *points[3:6], penalty)
    )
    if positions.index is None or not positions.repeats:
        return problem, None
    observed = np.asarray(points.seen().sum(axis=-1))
    return problem, Repeats(points, positions.index, np.asarray(within), observed)


class Block(NamedTuple):
    """Some series in the rows of a matrix. Each of their totals is a vector."""

    problem: Problem
    totals: Prescan[Array]
    repeats: Repeats | None

    def pick(self, rows: Index) -> "Block":
        repeats = None if self.repeats is None else self.repeats.pick(rows)
        return Block(self.problem.pick(rows), Prescan(*(t[rows] for t in self.totals)), repeats)

    @property
    def observed(self) -> Array:
        """m, in a column."""
        return (self.totals if self.repeats is None else self.repeats).observed[:, None]


def each_block(
    problem: Problem,
    totals: Prescan[Array],
    repeats: Repeats | None,
    task: Callable[[Array, Block, Runner], None],
    runner: Runner,
) -> None:
    """Call `task` with the flat numbers of some series and their block, for all that have a fit."""
    if not (shape := problem.y.shape[:-1]):
        task(_FIRST, Block(problem.pick(None), totals, repeats and repeats.pick(None)), runner)
        return
    usable = totals.observed >= problem.free

    def visit(numbers: Array, index: Index, inner: Runner) -> None:
        own = Prescan(*(total[numbers] for total in totals))
        task(numbers, Block(problem.pick(index), own, repeats and repeats.pick(index)), inner)

    def one(index: tuple[int, ...], inner: Runner) -> None:
        number = np.ravel_multi_index(index, shape)
        if usable[number]:
            visit(np.array([number]), (*index, None), inner)

    def work(queue: Iterator[tuple[int, int]]) -> None:
        for start, stop in queue:
            visit(numbers[start:stop], np.unravel_index(numbers[start:stop], shape), runner.inner())
            runner.advance((stop - start) * problem.n)

    if problem.penalty is not None or not fits_lanes(problem.n):
        each_series(problem, one, runner)
    else:
        numbers = np.flatnonzero(usable)
        # Blocks are alike in size, and as many as keeps every thread busy to the end.
        count = -(-len(numbers) * problem.n // _BLOCK_POINTS)
        count += -count % runner.workers if len(numbers) * problem.n > _BLOCK_POINTS // 4 else 0
        size = LANES * max(1, -(-len(numbers) // (LANES * max(count, 1))))
        runner.share(work, spans(0, len(numbers), size))
