"""Iteratively reweighted least squares on rows of y and base weights, both zero in the gaps."""

from collections.abc import Callable

import numpy as np

from whfast.engine.memory import doubles, tiles
from whfast.engine.planning import Options, plan
from whfast.engine.problem import Problem
from whfast.engine.running import ways
from whfast.engine.scratch import short_scratch
from whfast.engine.series.reweighting import (
    CURVE,
    WEIGHTS,
    converge_rows,
    room_for,
    start_rows,
    update_rows,
)
from whfast.hints import Integers, Mask, Matrix, Vector
from whfast.inputs import Envelope, Robust, Scheme
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.prescan import Prescan
from whfast.kernels.smoother.reweighting.asymmetric_least_squares import (
    AIRPLS,
    ARPLS,
    MOVING,
    SIDES,
    Rule,
    iterate_rows,
)
from whfast.kernels.smoother.state_space import state_size

_DISTINCT = np.empty(0, np.int64)


def _setting(
    scheme: Scheme, fewest: int
) -> tuple[Rule | None, tuple[float, int] | None, tuple[float, int]]:
    if isinstance(scheme, Robust):
        return None, (float(scheme.cutoff), int(scheme.max_width or 0)), (0.0, fewest)
    if isinstance(scheme, Envelope):
        return SIDES, None, (float(scheme.p), fewest)
    return ARPLS if scheme.rule == "arpls" else AIRPLS, None, (float(scheme.tolerance), fewest)


class Reweigher:
    """The rule alone, for any smoother. It holds the `weights`, and which rows are still `moving`.

    The points are in the order of their positions, whose `nodes` are given if any repeats. A fit
    needs the `fewest` of those.
    """

    def __init__(
        self, scheme: Scheme, y: Matrix, base: Matrix, fewest: int, nodes: Integers | None = None
    ) -> None:
        (rows, n), self._setting = y.shape, _setting(scheme, fewest)
        self._room = room_for(rows, n, isinstance(scheme, Robust))
        self._nodes, states = _DISTINCT if nodes is None else nodes, self._room[0]
        start_rows(*self._setting, (y, base, self._nodes), states, self._room[2])
        self.weights, self._curves = states[:, WEIGHTS, :n], states[:, CURVE, :n]
        self.moving = np.ones(rows, bool)

    def update(self, curves: Matrix, step: int) -> None:
        """From the curves of the rows that are moving."""
        self._curves[self.moving] = curves
        update_rows(*self._setting, step, self._nodes, self._room, self.moving)


def converge_by(
    reweigher: Reweigher, fit: Callable[[Mask, Matrix], Matrix], most: int
) -> tuple[Matrix, Integers]:
    """The final weights, and the fits that each row took (negative if it did not settle).

    `fit` gives the curves of some rows under their weights.
    """
    counts = np.full(len(reweigher.moving), -most)
    for step in range(1, most + 1):
        rows = reweigher.moving.copy()
        reweigher.update(fit(rows, reweigher.weights[rows]), step)
        counts[rows & ~reweigher.moving] = step
        if not reweigher.moving.any():
            break
    return reweigher.weights.copy(), counts


def converge_compiled(
    scheme: Scheme,
    problem: Problem,
    totals: Prescan[Vector],
    lams: Vector,
    options: Options,
    curves: bool = False,
) -> tuple[Matrix, Integers, Matrix | None]:
    """The same, with the loop in a kernel. A row that needs more care is left with no fits.

    The `curves` under the final weights come too, if they are wanted and the kernel has them all.
    """
    y, base, steps, p, *_ = problem
    assert base is not None
    (rows, n), (rule, robust, numbers) = y.shape, _setting(scheme, p)
    weights, counts, most = np.empty(y.shape), np.zeros(rows, np.int64), int(scheme.max_iterations)
    if rule is not None and rows > 1:
        facts = problem.facts("envelope", lams, options, totals)
        if plan(facts).route == "lanes":
            scratch = tuple(tiles(n, n, n, n, n * (p + 1), state_size(p), MOVING + 1, n * curves))
            own = y, base, lams, doubles(totals.peak), doubles(totals.heaviest)
            u = np.empty((rows * curves, n))
            iterate_rows(ORDERS[p], rule, own, scratch, (numbers[0], most), weights, u, counts)
            return weights, counts, u if curves and counts.min() > 0 else None
    for way in ways(problem, options.method):
        room = (*room_for(1, n, robust is not None), short_scratch.work)
        rest = ORDERS[p], rule, robust, numbers, (y, base, lams, most), steps
        if not converge_rows(*rest, *way, room, (weights, counts)):
            break
    return weights, counts, None
