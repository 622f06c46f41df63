"""Fit one set of points under any pattern of curvature, each fit starting from the last."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from whfast.errors import ConvergenceError
from whfast.hints import Array
from whfast.kernels.shape import active_set, hats, rank_one
from whfast.kernels.shape.active_set import FAILED, KINKS, VALUES, fit_signs
from whfast.kernels.shape.break_search import fill_signs
from whfast.kernels.shape.rank_one import Dense


class Shape(NamedTuple):
    """The first sign (1 is convex) and the places of the breaks, among the fitter's points."""

    first: int
    places: tuple[int, ...]


class Curve(NamedTuple):
    """A finished fit. `knots` are the inner points at which it bends, and `bends` their signs."""

    shape: Shape
    values: Array
    knots: Array
    bends: Array
    proven: bool = True


def _dense_arrays(y: Array, w: Array, matrix: Array | None) -> Dense:
    n, full = len(y), np.empty((0, 0)) if matrix is None else matrix
    work = np.empty((rank_one.WORK_ROWS, n))
    work[rank_one.WEIGHED] = w * y if matrix is None else matrix @ y
    return np.empty(full.shape), full, np.empty((n, n)), np.zeros((2, n + 1), np.int64), work


class Fitter:
    """Misfits are in the fitter's own units."""

    def __init__(
        self, x: Array, y: Array, w: Array, matrix: Array | None, straight: int, method: str
    ) -> None:
        self.n, self.straight, self.method = len(x), straight, method
        self._unit, heaviest = float(np.abs(y).max()) or 1.0, w.max()
        span = 2.0 ** np.ceil(np.log2(x[-1] - x[0]))  # a power of two keeps an even grid exact
        self.x, self.y, self.w = (x - x[0]) / span, y / self._unit, w / heaviest
        matrix = None if matrix is None else np.ascontiguousarray(matrix / heaviest)
        self.dense = _dense_arrays(self.y, self.w, matrix) if method == "rank_one" else None
        self.problem = (
            self.x,
            self.y,
            self.w,
            np.zeros((hats.WORK_ROWS, self.n)),
            np.empty((2, self.n), np.int64),
            np.empty((active_set.WORK_ROWS, self.n)),
        )
        self.signs, self._knots = np.empty(self.n, np.int64), np.zeros(self.n, bool)

    def misfit(self, first: int, places: Sequence[int]) -> float:
        fill_signs(np.array([first, *places, *places], np.int64), self.straight, self.signs)
        misfit = fit_signs(self.problem, self.dense, self.signs, self._knots)
        if misfit == FAILED:
            raise self.failure()
        return misfit

    def failure(self) -> ConvergenceError:
        last = self.problem[5][VALUES] * self._unit
        return ConvergenceError("the active set did not reach the Kuhn-Tucker conditions", last)

    def curve(self, shape: Shape, proven: bool = True) -> Curve:
        self.misfit(*shape)
        kinks = self.problem[5][KINKS][1:-1]
        knots = np.flatnonzero(kinks) + 1
        spans = np.diff(self.x[np.r_[0, knots, -1]])
        knots = knots[np.abs(kinks[knots - 1]) * np.minimum(spans[1:], spans[:-1]) > 1e-14]
        return Curve(
            shape, self.problem[5][VALUES] * self._unit, knots, np.sign(kinks[knots - 1]), proven
        )
