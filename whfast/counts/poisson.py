"""Penalised Poisson likelihood. Each Newton step is a smooth, weighted by the expected events."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from whfast.counts.interior_point import fit_by_interior_point
from whfast.engine import Problem, Runner, solved
from whfast.grid import GridPenalty, GridSolver, grid_solver
from whfast.hints import Array, Matrix, Vector

_MOST_STEPS = 40
_NEGLIGIBLE = 1e-12  # expected events in a cell


class Fitted(NamedTuple):
    """The fits at some lams, along a first axis. One that was not found has no steps."""

    u: Array  # the log rates
    penalty: Vector  # lam S
    steps: Array


def deviances(events: Array, exposure: Array, u: Array) -> Array:
    crude = np.log(np.divide(events, exposure, out=np.ones(events.shape), where=events > 0))
    shortfall = np.minimum(u - crude, 300.0)
    return 2.0 * np.where(
        events > 0, events * (np.expm1(shortfall) - shortfall), exposure * np.exp(shortfall)
    )


class Poisson:
    """Events and exposures on a line or a grid, both zero where not observed.

    `weights` are those of the crude rates, from which a fit starts. `solver` is a grid's latest.
    """

    def __init__(
        self, events: Array, exposure: Array, penalty: GridPenalty, runner: Runner
    ) -> None:
        self.events, self.exposure, self.seen = events, exposure, exposure > 0
        self.grid_penalty = penalty
        self.runner = runner
        self._cells = tuple(range(1, events.ndim + 1))
        self.weights = np.where(self.seen, events + 0.5, 0.0)
        self.solver: GridSolver | None = None
        line = penalty.lines[0]
        self._steps = (
            None if line.steps is None else np.pad(line.steps, line.order, constant_values=1.0)
        )

    def expected(self, u: Array) -> Array:
        return np.asarray(self.exposure * np.exp(np.minimum(u, 300.0)))

    def problem(self, z: Array, weights: Array) -> Problem:
        """For a line."""
        return Problem(z, weights, self._steps, self.grid_penalty.orders[0])

    def penalty(self, u: Array, lams: Matrix) -> Vector:
        return (np.where(lams < math.inf, lams, 0.0) * self.grid_penalty.roughness(u)).sum(axis=1)

    def _objective(self, u: Array, lams: Matrix) -> Vector:
        return deviances(self.events, self.exposure, u).sum(self._cells) + self.penalty(u, lams)

    def _smoother(self, lam: Vector, weights: Array) -> Callable[[Array], Array]:
        if weights.ndim == 1:
            runner = Runner(quiet=True)  # rates that have sunk to nothing look like a long gap
            return lambda z: solved(self.problem(z, weights), lam.item(), runner)
        self.solver = grid_solver(self.grid_penalty, weights, tuple(lam.tolist()), self.runner)
        return self.solver.solve

    def _smooth(self, z: Array, weights: Array, lams: Matrix) -> Array:
        if len(z) > 1 and z.ndim == 2:  # a line's trials go side by side in the lanes
            return solved(self.problem(z, weights), lams[:, 0], Runner(1, quiet=True))
        return np.array(
            [self._smoother(*own[:2])(own[2]) for own in zip(lams, weights, z, strict=True)]
        )

    def newton(self, lams: Matrix, tolerance: float, start: Array | None = None) -> Fitted:
        """For each row of lams, with step halving. It gives up where rates sink out of sight."""
        shape, events, seen = (len(lams), *self.events.shape), self.events, self.seen
        if start is None:
            crude = np.log(np.where(seen, self.weights / np.maximum(self.exposure, 1e-300), 1.0))
            start = self._smooth(
                np.broadcast_to(crude, shape), np.broadcast_to(self.weights, shape), lams
            )
        found, steps = np.array(np.broadcast_to(start, shape)), np.zeros(len(lams), int)
        rows, u, value = np.arange(len(lams)), found, self._objective(found, lams)
        for count in range(1, _MOST_STEPS + 1):
            expected = self.expected(u)
            going = (expected + events + ~seen).min(self._cells) >= _NEGLIGIBLE
            if not (going := going & (steps[rows] == 0)).all():
                rows, u, value, expected = rows[going], u[going], value[going], expected[going]
            if not len(rows):
                break
            # The floor only damps the step: the equations that the solution meets stay the same.
            weights, own = np.maximum(expected, 1e-3 * events), lams[rows]
            step = self._smooth(u + (events - expected) / (weights + ~seen), weights, own) - u
            sizes = np.abs(step * seen).max(self._cells)
            if (done := sizes < tolerance).any():
                found[rows[done]], steps[rows[done]] = (u + step)[done], count
            while sizes.max() > 1e-4:
                trial = self._objective(u + step, own)
                if not (worse := ~(trial <= value + 1e-9 * (1 + value)) & (sizes > 1e-4)).any():
                    value = trial
                    break
                step[worse], sizes[worse] = step[worse] / 2, sizes[worse] / 2
            u = u + step
        return Fitted(found, self.penalty(found, lams), steps)

    def by_interior_point(self, lam: Vector) -> tuple[Array, float, int]:
        return fit_by_interior_point(
            self.events, self.exposure, max(self.grid_penalty.orders), partial(self._smoother, lam)
        )

    def fit(
        self, lam: Vector, tolerance: float, start: Array | None = None
    ) -> tuple[Array, float, int]:
        """Newton's method is the quicker by far where it works, above all from a fit nearby."""
        u, penalty, steps = self.newton(lam[None], tolerance, start)
        return (u[0], float(penalty[0]), int(steps[0])) if steps[0] else self.by_interior_point(lam)
