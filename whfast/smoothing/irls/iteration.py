"""Iteratively reweighted least squares on the rows of a block."""

from typing import NamedTuple, Self

import numpy as np

from whfast.engine import (
    Options,
    Problem,
    Repeats,
    Reweigher,
    Runner,
    converge_by,
    converge_compiled,
    merge,
    solved,
)
from whfast.hints import Integers, Mask, Matrix, Vector
from whfast.inputs import Baseline, Call, Positions, Scheme
from whfast.kernels.smoother.prescan import Prescan


class Settled(NamedTuple):
    """The final weights, and the fits that each series took (negative if it did not settle)."""

    weights: Matrix
    counts: Integers
    curves: Matrix | None


class Rows:
    """Some series, with their points in the order of their `positions`.

    y and the `base` weights are zero where nothing was observed. Any peaks point up.
    """

    def __init__(
        self,
        call: Call,
        positions: Positions | None,
        data: tuple[Matrix, Matrix],
        totals: Prescan[Vector],
        runner: Runner,
        penalty: Vector | None = None,
    ) -> None:
        self.call, self.positions, self.totals, self.runner = call, positions, totals, runner
        (self.y, self.base), self._penalty = data, penalty

    @classmethod
    def of(
        cls,
        call: Call,
        positions: Positions | None,
        points: Problem,
        totals: Prescan[Vector],
        runner: Runner,
    ) -> Self:
        seen = points.seen()
        base = np.ascontiguousarray(
            seen if points.weights is None else seen * points.weights, float
        )
        y = np.ascontiguousarray(np.where(seen, points.y, 0.0), float)
        if isinstance(call.reweight, Baseline) and call.reweight.peaks == "down":
            y = -y
        return cls(call, positions, (y, base), totals, runner, points.penalty)

    def repeated(self, times: int) -> "Rows":
        """Each row that many times in succession."""
        y, base, *totals = (a.repeat(times, axis=0) for a in (self.y, self.base, *self.totals))
        return Rows(
            self.call, self.positions, (y, base), Prescan(*totals), self.runner, self._penalty
        )

    def merged(self, y: Matrix, weights: Matrix) -> tuple[Problem, Repeats | None]:
        points = Problem.of(y, weights, self.call.order, self.call.periodic, self._penalty)
        return merge(points, self.positions)

    def fit(self, y: Matrix, weights: Matrix, lams: Vector) -> Matrix:
        options = Options(self.call.method, self.call.digits)
        u = solved(self.merged(y, weights)[0], lams, self.runner, options)
        return u if self.positions is None else self.positions.spread(u)

    def reweigher(self, scheme: Scheme, rows: Mask | slice = slice(None)) -> Reweigher:
        nodes = None if self.positions is None else self.positions.index
        fewest = 1 if self.call.periodic else self.call.order
        return Reweigher(scheme, self.y[rows], self.base[rows], fewest, nodes)

    def converge(self, scheme: Scheme, lams: Vector, curves: bool = False) -> Settled:
        """With `curves`, also the fits under the final weights."""
        if self.positions is None or self.positions.index is None:
            problem, options = self.merged(self.y, self.base)[0], Options(self.call.method)
            weights, counts, u = converge_compiled(
                scheme, problem, self.totals, lams, options, curves
            )
        else:
            weights, counts, u = np.empty(self.y.shape), np.zeros(len(lams), int), None
        if np.count_nonzero(counts) < len(counts):
            left = counts == 0
            y, rest = self.y[left], lams[left]

            def fit(rows: Mask, own: Matrix) -> Matrix:
                self.runner.advance(0)
                return self.fit(y[rows], own, rest[rows])

            most = int(scheme.max_iterations)
            weights[left], counts[left] = converge_by(self.reweigher(scheme, left), fit, most)
        if curves and u is None:
            u = self.fit(self.y, weights, lams)
        return Settled(weights, counts, u)
