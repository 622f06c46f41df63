"""Newton's method and BFGS for powers between 1 and infinity.

Where there are also constraints, absolute values or maxima, each Newton step is itself a programme
for the interior-point method, with the powers replaced by parabolas.
"""

import math

import numpy as np

from whfast.graduation.model.rows import Factor
from whfast.graduation.solving.interior import interior_point
from whfast.graduation.solving.programme import Programme, Solution
from whfast.hints import Array
from whfast.kernels.optimise import bfgs
from whfast.kernels.optimise.newton import gauge, search_line

_GAP, _ACCEPTABLE_GAP = 1e-13, 1e-8  # relative to the objective
_MOST_NEWTON_STEPS = 1000
_FLATTEST = 1e-14  # the least curvature, beside that of a typical row
_MOST_BFGS_STEPS, _BFGS_ROUND, _BFGS_GAP = 20_000, 20, 1e-10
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
        objective, gap = gauge(self.x, self.z, self.p, self.reach, self.g, self.curvature)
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

    def predict(self, dv: Array) -> Array:
        """Set z for a step, and return the step in x."""
        dx = self.scale * dv[: len(self.x)]
        np.multiply(self.curvature, dx, out=self.z)
        self.z += self.g
        return dx


def newton(programme: Programme) -> Solution:
    rows, powers = programme.rows, _Powers(programme)
    mixed = programme.smooth < rows.count
    u, v, multipliers = np.zeros(rows.n), np.zeros(rows.count), np.empty((2, 0))
    below, best, idle, overshoot = 0.0, math.inf, 0, None
    for iteration in range(_MOST_NEWTON_STEPS):
        rest = programme.cost(v, smooth=False) if mixed else 0.0
        gap = powers.measure(rest)[1] + below
        error = gap / powers.total if iteration else math.inf
        idle = 0 if error < 0.9 * best else idle + 1
        best = min(best, error) if error == error else best
        if error < _GAP or idle > (2 if best < _ACCEPTABLE_GAP else 150):
            break
        if iteration and powers.total < (1e-3 if mixed else 1e-30) * rows.n:
            break  # to be scaled afresh
        curvature, slope = powers.parabolas(overshoot)
        if not mixed:
            du, dv = Factor(rows, curvature).respond(slope)
            dx = powers.predict(dv)
            step = search_line(powers.x, dx, powers.p, powers.g, 0.0, 1e6, 0.3)
        else:
            inner, dv = interior_point(programme.moved(v), curvature, slope, True)
            du, multipliers, dx = inner.change, inner.multipliers, powers.predict(dv)
            if not inner.converged:
                break
            # Along the step, convexity keeps the other terms below their chord.
            tilt = programme.cost(v + dv, smooth=False) - rest
            step = search_line(powers.x, dx, powers.p, powers.g, tilt, 1.0, 0.3)
            step = step if iteration or programme.excess(v) < 1e-9 else 1.0
            v += step * dv
            below = (1.0 - step) * max(-tilt - float((powers.p * powers.z) @ dx), 0.0)
        u += step * du
        powers.x += step * dx
        overshoot = dx * max(3.0 * step, 0.03) if step < 0.3 else None
    return Solution(u, multipliers, iteration, best < _ACCEPTABLE_GAP)


def quasi_newton(programme: Programme) -> Solution:
    """BFGS. Between rounds, one banded solve gives the duality gap that it stops on."""
    rows, powers = programme.rows, _Powers(programme)
    n, u = rows.n, np.zeros(rows.n)
    h = np.empty(rows.count)
    for part in powers.parts:  # least squares, with each term as stiff as its typical row
        p, x = powers.p[part.start], np.abs(powers.x[part]) + 1e-12
        h[part] = p * max(p - 1, 1) * powers.scale[part] ** 2 * np.sum(x**p) / np.sum(x**2)
    factor = Factor(rows, h)
    full = np.array(
        [factor.solve_bands(unit) for unit in np.eye(n if n <= _LARGEST_FULL_BFGS else 0)]
    )
    memory = (
        full.reshape(-1, n),
        np.empty((_BFGS_PAIRS, 2, n)),
        np.empty((2, _BFGS_PAIRS)),
        np.empty((3, n)),
    )
    terms = powers.x, powers.scale, powers.p, np.empty(rows.count), np.empty(rows.count)
    count, error = 0, math.inf
    while count < _MOST_BFGS_STEPS and not error < _BFGS_GAP:
        limit = count + _BFGS_ROUND
        count = bfgs.iterate(rows.short, terms, factor.lines, memory, count, limit, u)
        for _ in range(2):
            powers.measure()
            curvature, slope = powers.parabolas()
            powers.predict(Factor(rows, curvature).respond(slope)[1])
        objective, gap = powers.measure()
        error = gap / max(objective, 1e-300)
        if count < limit:
            break
    return Solution(u, np.empty((2, 0)), count, error < _ACCEPTABLE_GAP)
