"""The penalised likelihood of counts on a line or a grid: Poisson, or binomial."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from whfast.counts import newton
from whfast.counts.interior_point import fit_by_interior_point
from whfast.engine import Problem, Runner, short_scratch, solved, ways
from whfast.forking import cached_property
from whfast.grid import GridPenalty, GridSolver, grid_solver
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.orders import ORDERS
from whfast.results import LOGIT, Link


def _excess(events: Array, exposure: Array, log_rates: Array) -> Array:
    """Half of Poisson's deviance."""
    crude = np.log(np.divide(events, exposure, out=np.ones(events.shape), where=events > 0))
    shortfall = np.minimum(log_rates - crude, 300.0)
    return np.where(
        events > 0, events * (np.expm1(shortfall) - shortfall), exposure * np.exp(shortfall)
    )


class Counts(NamedTuple):
    """Events and exposures times their weights, both zero where not observed.

    The rates are the inverse `link` of u plus the `offset`, which is that of a standard table.
    """

    events: Array
    exposure: Array
    offset: Array
    link: Link

    def expected(self, u: Array) -> Array:
        return np.asarray(self.exposure * self.link.inverse(np.minimum(u + self.offset, 300.0)))

    def variances(self, u: Array) -> Array:
        """Those of the counts, which are the weights of u."""
        expected = self.expected(u)
        return expected * LOGIT.inverse(-u - self.offset) if self.link is LOGIT else expected

    def deviances(self, u: Array) -> Array:
        events, exposure, eta = self.events, self.exposure, u + self.offset
        if self.link is not LOGIT:
            return 2.0 * _excess(events, exposure, eta)
        others = _excess(exposure - events, exposure, -np.logaddexp(0.0, eta))
        return 2.0 * (_excess(events, exposure, -np.logaddexp(0.0, -eta)) + others)

    def pearson_squares(self, u: Array) -> Array:
        return (self.events - self.expected(u)) ** 2 / np.maximum(self.variances(u), 1e-300)


class Likelihood:
    """`cells` are as `newton` has them, flattened; `steps` are along each axis, if it is uneven.

    `weights` are those of the crude rates, from which a fit starts. `solver` is a grid's latest.
    """

    solver: GridSolver | None = None

    def __init__(
        self,
        cells: Matrix,
        link: Link,
        axes: tuple[tuple[int, ...], tuple[int, ...], list[Vector | None]],
        runner: Runner,
    ) -> None:
        self._cells, self.link, self.runner = cells, link, runner
        self.shape, self.orders, self._steps = axes
        steps, ones = self._steps[0], (1.0,) * self.orders[0]
        self._padded = None if steps is None else np.concatenate((ones, steps, ones))

    @cached_property
    def counts(self) -> Counts:
        events, exposure, offset, *_ = self._cells.reshape(-1, *self.shape)
        return Counts(events, exposure, offset, self.link)

    @cached_property
    def grid_penalty(self) -> GridPenalty:
        return GridPenalty(self.shape, self.orders, self._steps)

    @property
    def seen(self) -> Array:
        return self.counts.exposure > 0

    @property
    def weights(self) -> Array:
        return self._cells[newton.CRUDE_WEIGHT].reshape(self.shape)

    def weights_at(self, u: Array) -> Array:
        return np.where(self.seen, np.fmax(self.counts.variances(u), 1e-250), 0.0)

    def working(self, u: Array) -> tuple[Array, Array]:
        """The values and weights whose smooth is Newton's next u."""
        values, weights = np.empty((2, *self.shape))
        newton.linearise(
            self.link is LOGIT, self._cells, u.ravel(), values.ravel(), weights.ravel()
        )
        return values, weights

    def problem(self, z: Array, weights: Array) -> Problem:
        """For a line."""
        return Problem(z, weights, self._padded, self.orders[0])

    def penalty(self, u: Array, lams: Matrix) -> Vector:
        return (np.where(lams < math.inf, lams, 0.0) * self.grid_penalty.roughness(u)).sum(axis=1)

    def _smoother(self, lam: Vector, weights: Array) -> Callable[[Array], Array]:
        if weights.ndim == 1:
            runner = Runner(quiet=True)  # rates that have sunk to nothing look like a long gap
            return lambda z: solved(self.problem(z, weights), lam.item(), runner)
        self.solver = grid_solver(self.grid_penalty, weights, tuple(lam.tolist()), self.runner)
        return self.solver.solve

    def newton_on_a_line(self, lams: Vector, tolerance: float) -> tuple[Matrix, Integers]:
        """u and the steps for each of some rising lams. A count below 1 is a failure."""
        n, cells, order = self.shape[0], self._cells, ORDERS[self.orders[0]]
        found = np.empty((len(lams), n)), np.zeros(len(lams), np.int64)
        given = order, self.link is LOGIT, cells, self._padded, (lams, tolerance)
        for way in ways(self.problem(cells[0], cells[0]), "auto"):
            if not newton.fit_lines(*given, *way, (np.empty((3, n)), short_scratch.work), found):
                break
        return found

    def _newton(self, lam: Vector, tolerance: float, start: Array | None) -> tuple[Array, int]:
        """By any smoother."""
        cells, logit = self._cells, self.link is LOGIT
        if start is None:
            start = self._smoother(lam, self.weights)(cells[newton.CRUDE].reshape(self.shape))
        u, (working, weights) = np.array(start, order="C"), np.empty((2, *self.shape))
        for count in range(1, newton.MOST_STEPS + 1):
            if not newton.linearise(logit, cells, u.ravel(), working.ravel(), weights.ravel()):
                break
            target = self._smoother(lam, weights.copy())(working).ravel()
            if newton.advance(logit, cells, target, tolerance, u.ravel()):
                return u, count
        return u, newton.GAVE_UP

    def by_interior_point(self, lam: Vector) -> tuple[Array, float, int]:
        events, exposure, offset, link = self.counts
        smoother = partial(self._smoother, lam)
        return fit_by_interior_point(events, exposure, offset, link, max(self.orders), smoother)

    def fit(
        self, lam: Vector, tolerance: float, start: Array | None = None
    ) -> tuple[Array, float | None, int]:
        """u; its penalty, if that is known to more digits than u has; and the steps.

        Newton's method is the quicker by far where it works, above all from a fit nearby.
        """
        count = 0
        if len(self.shape) == 1:
            fits, counts = self.newton_on_a_line(lam, tolerance)
            u, count = fits[0], counts.item()
        if not count:
            u, count = self._newton(lam, tolerance, start)
        return (u, None, count) if count > 0 else self.by_interior_point(lam)

    def fit_with_penalty(
        self, lam: Vector, tolerance: float, start: Array | None
    ) -> tuple[Array, float]:
        u, penalty, _ = self.fit(lam, tolerance, start)
        return u, self.penalty(u[None], lam[None]).item() if penalty is None else penalty
