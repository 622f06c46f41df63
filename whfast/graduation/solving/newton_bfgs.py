"""Newton's method and BFGS for powers between 1 and infinity.

Where there are also constraints, absolute values or maxima, each Newton step is itself a programme
for the interior-point method, with the powers replaced by parabolas.
"""

import math

import numpy as np

from whfast.graduation.model.factor import Factor
from whfast.graduation.solving.interior_point import interior_point
from whfast.graduation.solving.programme import Programme, Solution
from whfast.hints import Array, Vector
from whfast.kernels.optimise import bfgs
from whfast.kernels.optimise.newton import evaluate, search_line
from whfast.kernels.vectors import add_multiple

_GAP, _ACCEPTABLE_GAP = 1e-13, 1e-8  # relative to the objective
_MOST_NEWTON_STEPS = 1000
_FLATTEST = 1e-14  # the least curvature, beside that of a typical row
_MOST_BFGS_ROUNDS, _BFGS_ROUND, _BFGS_GAP = 400, 10, 1e-11
_LARGEST_FULL_BFGS, _BFGS_PAIRS = 200, 10


class _Powers:
    """The smooth rows: x, and the g and curvature of `kernels.optimise.newton`."""

    def __init__(self, programme: Programme) -> None:
        smooth = programme.smooth
        self.scale, self.p = programme.scale[:smooth].copy(), programme.power[:smooth]
        self.x = -self.scale * programme.lower[:smooth]
        self.parts = [part for part in programme.parts if part.start < smooth]
        self.z, self.g, self.curvature, self.reach = np.zeros((4, smooth))

    def measure(self, rest: float = 0.0) -> tuple[float, float]:
        """The objective of these rows, and the duality gap. `rest` is the cost of the others."""
        for part in self.parts:
            self.reach[part] = max(2.0 * np.abs(self.x[part]).max(), 1e-30)
        objective, gap = evaluate(self.x, self.z, self.p, self.reach, self.g, self.curvature)
        self.total = max(objective + rest, 1e-300)
        return objective, gap

    def parabolas(self, overshoot: Array | None = None) -> tuple[Array, Array]:
        """The curvature and slope of each row's cost, in the row's own value.

        A power above 2 looks flat until it is too late. After a step that had to be cut short, its
        curvature is at least that of the chord over the `overshoot`.
        """
        for part in self.parts:
            p, x = self.p[part.start], self.x[part]
            if p > 2:
                edge, own = self.total ** (1.0 / p), self.curvature[part]  # where one row costs all
                np.maximum(own, _FLATTEST * self.total / len(self.x) / edge**2, out=own)
                if overshoot is not None:
                    there = np.clip(x + overshoot[part], -edge, edge)
                    rise = np.sign(there) * np.abs(there) ** (p - 1) - self.g[part]
                    np.fmax(own, rise / np.where(there == x, np.inf, there - x), out=own)
        factor = self.p * self.scale
        return factor * self.scale * self.curvature, factor * self.g

    def duals(self) -> Vector:
        """Those that the last linear solve balanced."""
        return self.p * self.scale * self.z

    def predict(self, dv: Array) -> Array:
        """Set z for a step, and return the step in x."""
        dx = self.scale * dv[: len(self.x)]
        np.multiply(self.curvature, dx, out=self.z)
        self.z += self.g
        return dx


def newton(programme: Programme, initial_barrier: float) -> Solution:
    rows, powers = programme.rows, _Powers(programme)
    mixed = programme.smooth < rows.count
    u, (v, duals) = programme.no_change(), np.zeros((2, rows.count))
    below, best, stalled, overshoot = 0.0, math.inf, 0, None
    for iteration in range(_MOST_NEWTON_STEPS):
        rest = programme.cost(v, smooth=False) if mixed else 0.0
        gap = powers.measure(rest)[1] + below
        error = gap / powers.total if iteration else math.inf
        stalled = 0 if error < 0.9 * best else stalled + 1
        best = min(best, error) if error == error else best
        if error < _GAP or stalled > (2 if best < _ACCEPTABLE_GAP else 150):
            break
        if iteration and powers.total < (1e-3 if mixed else 1e-30) * rows.n:
            break  # to be scaled afresh
        curvature, slope = powers.parabolas(overshoot)
        if not mixed:
            du, dv = programme.factor(curvature).solve_for(slope)
            dx = powers.predict(dv)
            step = search_line(powers.x, dx, powers.p, powers.g, 0.0, 1e6, 0.3)
        else:
            inner, dv = interior_point(programme.moved(v), curvature, slope, initial_barrier)
            du, duals, dx = inner.change, inner.duals, powers.predict(dv)
            if not inner.converged:
                break
            # Along the step, convexity keeps the other terms below their chord.
            roughness_slope = programme.cost(v + dv, smooth=False) - rest
            step = search_line(powers.x, dx, powers.p, powers.g, roughness_slope, 1.0, 0.3)
            step = step if iteration or programme.excess(v) < 1e-9 else 1.0
            v += step * dv
            below = (1.0 - step) * max(-roughness_slope - float((powers.p * powers.z) @ dx), 0.0)
        add_multiple(u, step, du)
        powers.x += step * dx
        overshoot = dx * max(3.0 * step, 0.03) if step < 0.3 else None
    duals[: programme.smooth] = powers.duals()
    return Solution(u, duals, iteration, best < _ACCEPTABLE_GAP)


def quasi_newton(programme: Programme) -> Solution:
    """BFGS, in short rounds.

    A power's curvature changes by orders of magnitude on the way, faster than the updates learn.
    So each round starts from a banded factor for the curvature there. A solve with it also gives
    the duality gap that the method stops on.
    """
    rows, powers = programme.rows, _Powers(programme)
    n, u = rows.n, np.zeros(rows.n)
    room = np.empty((_BFGS_PAIRS, 2, n)), np.empty((2, _BFGS_PAIRS)), np.empty((3, n))
    terms = powers.x, powers.scale, powers.p, np.empty(rows.count), np.empty(rows.count)
    count, best, stalled, overshoot = 0, math.inf, 0, None
    for _ in range(_MOST_BFGS_ROUNDS):
        powers.measure()
        curvature, slope = powers.parabolas(overshoot)
        factor = Factor(rows, curvature)
        overshoot = 0.1 * powers.predict(factor.solve_for(slope)[1])
        error = powers.measure()[1] / powers.total
        stalled, best = 0 if error < 0.9 * best else stalled + 1, min(best, error)
        if error < _BFGS_GAP or stalled > (3 if best < _ACCEPTABLE_GAP else 60):
            break
        if powers.total < 1e-30 * n:
            break  # to be scaled afresh
        units = np.eye(n) if n <= _LARGEST_FULL_BFGS else np.empty((0, n))
        full = np.array([factor.solve_bands(unit) for unit in units]).reshape(-1, n)
        count += bfgs.iterate(rows.short, terms, factor.lines, (full, *room), _BFGS_ROUND, u)
    return Solution(u, powers.duals(), count, best < _ACCEPTABLE_GAP)
