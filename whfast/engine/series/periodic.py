"""Periodic boundary conditions: the last point of the series is followed by its first.

Between long enough halos of itself, a period is an ordinary series. Its fit solves the periodic
equations if it agrees with itself a period later, and that is checked.

Where the halos would be too long, it is factored as it is. Numbered from both ends by turns (0, n -
1, 1, n - 2, ...), a periodic series is a band of twice the width, and `kernels.banded.givens`
factors that in O(n). The step that closes the period is the unit one.

With equal weights on an even grid the system is circulant, so its variance, and a search for lam,
are sums over one Fourier transform.
"""

import functools
import math
from contextlib import suppress

import numpy as np

from whfast.engine.batch.panels import each_series
from whfast.engine.memory import spans
from whfast.engine.planning import Plan
from whfast.engine.prescan import choose_units, prescan_batch
from whfast.engine.problem import PIECE, Problem
from whfast.engine.threads import Runner
from whfast.errors import InputError
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.hints import Array, Matrix, MixedVector, PerSeries, Vector
from whfast.kernels.banded.givens import (
    ShortRows,
    factor_rows,
    inverse_diagonal,
    multiply,
    solve_factor,
)
from whfast.kernels.smoother.prescan import Units
from whfast.kernels.smoother.scores import SUMS

# Rotations lose eps sqrt(stiffness): these are the limits of doubles and of double-double.
_STIFFEST_IN_DOUBLES, _STIFFEST = 1e10, 1e44
_SEAM = 1e-11  # of the largest value


def wrapped(problem: Problem, halo: int) -> Problem:
    """The ordinary problem that has so many more points at each end."""
    y, weights, steps, p, *_ = problem
    n, (turns, rest) = y.shape[-1], divmod(halo, y.shape[-1])

    def around(array: Array) -> Array:
        parts = array[..., n - rest :], *[array] * (2 * turns + 1), array[..., :rest]
        return np.concatenate(parts, -1)

    if weights is not None:
        shared = weights.ndim > 1 and not any(weights.strides[:-1])
        weights = around(weights[(0,) * (y.ndim - 1)] if shared else weights)
    wide = Problem.of(around(y), weights, p)
    if steps is None:
        return wide
    return wide._replace(
        steps=np.concatenate((steps[:p], around(steps[p : p + n])[:-1], steps[:p]))
    )


def unwrap(wide: Array, way: Plan, left: Array, out: Array) -> None:
    """Copy the period of each series that is `left`, if its seam holds, and strike it off."""
    start, n, reach = way.halo, out.shape[-1], way.spacing
    here, later = (wide[..., at - reach : at + reach] for at in (start, start + n))
    period = wide[..., start : start + n]
    largest = np.maximum.reduce(np.abs(period[..., :: 1 + n // 256]), -1)
    sound = np.maximum.reduce(np.abs(here - later), -1) <= _SEAM * largest
    if out.ndim > 1:
        np.copyto(out, period, where=(sound & left)[..., None])
        left &= ~sound
    elif sound:
        out[:], left[()] = period, False


def _stencils(problem: Problem) -> Matrix:
    """For each point, the coefficients of the difference that starts there."""
    n, p = problem.n, problem.order
    if problem.steps is None:
        return np.tile([(-1.0) ** k * math.comb(p, k) for k in range(p + 1)], (n, 1))
    steps = problem.steps[p : p + n][(np.arange(n)[:, None] + np.arange(p)) % n]
    places = np.column_stack((np.zeros(n), np.cumsum(steps, axis=1)))
    columns = [np.delete(places[:, [k]] - places, k, axis=1).prod(axis=1) for k in range(p + 1)]
    return math.factorial(p) / np.column_stack(columns)


class PeriodicSystem:
    """The rows of the problem, which serve every series of that length and spacing."""

    def __init__(self, problem: Problem) -> None:
        n, p, each = problem.n, problem.order, np.arange(problem.n)
        self.n, self.order, self.narrow = n, p, (0,) * (2 * p + 1)
        self.column = np.minimum(2 * each, 2 * (n - 1 - each) + 1)
        self.point = np.argsort(self.column)
        columns = self.column[(each[:, None] + np.arange(p + 1)) % n]
        first, last = columns.min(axis=1), columns.max(axis=1)
        entries = np.zeros((n + 1, 2 * p + 1))
        entries[n, 0], stencils = 1.0, _stencils(problem)
        for k in range(p + 1):
            entries[each, columns[:, k] - first] += stencils[:, k]
        self.size = float(np.abs(stencils).sum(axis=1).max()) ** 2
        lengths = np.r_[np.ones(n, int), last - first + 1]
        self._rows = np.r_[each, first], lengths, np.r_[np.full(n, n), each], entries
        self.sequence = np.argsort(np.r_[each, last], kind="stable")

    def rows(self, kind: type) -> ShortRows:
        return (*self._rows[:3], self._rows[3].astype(kind, copy=False), np.array([2 * self.n]))


class PeriodicFactorisation(Factorisation):
    """For weights of about 1. `held` is lam, within the range where it differs from zero and from
    infinity, or NaN if even double-double would fail."""

    def __init__(self, system: PeriodicSystem, weights: Vector, lam: float) -> None:
        self._system, self.weights, self._lam = system, weights, lam
        mean = float(weights.mean())
        reach = min(2 * system.order * math.log10(system.n / 4 + 1), 99)
        held = min(max(lam, 1e-40 * mean / system.size), 1e13 * mean * 10.0**reach)
        self.held = held if held * system.size < _STIFFEST * mean else math.nan

    @cached_property
    def _factor(self) -> MixedVector:
        system, weights, n = self._system, self.weights, self._system.n
        if math.isnan(self.held):
            raise InputError(
                f"lam is too large for periodic=True at order {system.order} and {n} points, "
                "even in double-double; give a smaller lam, or inf"
            )
        light = np.flatnonzero(weights > 1e-8 * weights.max())
        gap = np.diff(light, append=light[0] + n).max() if len(light) < n else 1
        stiffness = max(self.held * system.size / weights.mean(), float(gap) ** (2 * system.order))
        kind = complex if stiffness > _STIFFEST_IN_DOUBLES else float
        factor, h = np.empty((n, len(system.narrow)), kind), np.full(2 * n, self.held)
        h[:n] = weights[system.point]
        factor_rows(system.narrow, system.rows(kind), system.sequence, h, factor[0].copy(), factor)
        return factor

    def _substituted(self, right: Vector) -> MixedVector:
        u = right[self._system.point].astype(self._factor.dtype)
        solve_factor(self._system.narrow, self._factor, u)
        return u

    def solve(self, y: Vector) -> Vector:
        level = self.weights @ y / self.weights.sum()
        if self._lam == math.inf:
            return np.full(len(y), level)
        return level + self._substituted(self.weights * (y - level)).real[self._system.column]

    def apply_inverse(self, right: Matrix) -> Matrix:
        return np.array([self._substituted(own).real[self._system.column] for own in right])

    def solve_with_penalty(self, y: Vector) -> tuple[Vector, float]:
        system, held, lam = self._system, self.held, self._lam
        if lam == math.inf:
            return self.solve(y), 0.0
        u = self._substituted(self.weights * y)
        multiply(
            system.narrow, system.rows(u.dtype.type), u, rows := np.empty(2 * system.n, u.dtype)
        )
        bends, fading = rows.real[system.n :], min(held / lam, lam / held) if lam else 0.0
        return u.real[system.column], held * float(bends @ bends) * fading

    def inverse_diagonal(self) -> Vector:
        width, out = len(self._system.narrow), np.full(self._system.n, 1.0 / self.weights.sum())
        if self._lam < math.inf:
            room = np.zeros((width + 1, width), self._factor.dtype)
            inverse_diagonal(self._factor, room[1:], room[0], out)
        return out[self._system.column]

    def logdet(self) -> float:
        return np.log(self._factor[:, 0].real).sum() - (self._system.n - 1) * math.log(self.held)


def _scaled(problem: Problem, y_unit: float, weight_unit: float) -> tuple[Vector, Vector]:
    """y and the weights of one series, which are zero where nothing was observed."""
    weights = problem.observed_weights()
    return np.where(weights > 0, problem.y, 0.0).astype(float) * y_unit, weights * weight_unit


def _is_circulant(problem: Problem, weights: Vector) -> bool:
    return problem.steps is None and weights.min() == weights.max()


def _circulant_sums(y: Vector, weight: float, order: int, lams: Vector) -> Matrix:
    """F, lam S, the edf and the determinant, as sums over the waves that are not the mean."""
    n, waves = len(y), np.fft.rfft(y)[1:]
    counts = np.full(len(waves), 2.0)
    counts[n // 2 - 1 :] = 1.0 + n % 2
    powers = counts * (weight / n) * (waves.real**2 + waves.imag**2)
    eigenvalues = (2.0 * np.sin(np.arange(1, len(waves) + 1) * (np.pi / n))) ** (2 * order)
    found = np.empty((SUMS, len(lams)))
    for start, stop in spans(0, len(lams), max(1, PIECE // n)):
        ratios = np.clip(weight / np.maximum(lams[start:stop, None], 1e-280), 1e-280, 1e280)
        totals = ratios + eigenvalues
        kept, removed = ratios / totals, eigenvalues / totals
        found[:3, start:stop] = removed**2 @ powers, removed * kept @ powers, 1.0 + kept @ counts
        found[3, start:stop] = np.log(totals) @ counts + math.log(weight)
    return found


def solve_periodic(
    problem: Problem, lam: PerSeries, left: Array, out: Array, variances: bool, runner: Runner
) -> int:
    """Fill `out` for the series that are `left`, and count those that have no point."""
    shape, totals = out.shape[:-1], prescan_batch(problem, runner)
    system = functools.cache(lambda: PeriodicSystem(problem))
    observed, lams = totals.observed.reshape(shape), np.broadcast_to(lam, shape)
    y_units, weight_units, _ = (unit.reshape(shape) for unit in choose_units(totals, 1.0))

    def one(index: tuple[int, ...], _: Runner) -> None:
        y_unit, weight_unit = float(y_units[index]), float(weight_units[index])
        if not left[index]:
            return
        if not observed[index]:
            out[index] = np.nan
            return
        y, weights = _scaled(problem.pick(index), y_unit, weight_unit)
        scaled = float(lams[index]) * weight_unit
        if variances and _is_circulant(problem, weights):
            edf = _circulant_sums(y, weights[0], problem.order, np.array([scaled]))[2].item()
            out[index] = edf / weights.sum() * weight_unit
            return
        own = PeriodicFactorisation(system(), weights, scaled)
        out[index] = own.inverse_diagonal() * weight_unit if variances else own.solve(y) / y_unit

    runner.stage("smoothing", out.size)
    each_series(problem, one, runner)
    return int(np.count_nonzero(observed == 0))


def score_periodic(
    problem: Problem, lams: Matrix, units: Units[Array], slopes: bool, runner: Runner
) -> Array:
    """The sums of `kernels.smoother.scores`, with NaN for a lam that is out of reach."""
    system, found = None, np.full((SUMS + 1, *lams.shape), np.nan)
    for r, (y_unit, weight_unit) in enumerate(zip(units.y.flat, units.weight.flat, strict=True)):
        y, weights = _scaled(problem.pick(r), y_unit, weight_unit)
        y -= weights @ y / weights.sum()
        if _is_circulant(problem, weights):
            found[:SUMS, r] = _circulant_sums(y, weights[0], problem.order, lams[r] * weight_unit)
            continue
        system = system or PeriodicSystem(problem)
        for k, lam in enumerate(lams[r].tolist()):
            own = PeriodicFactorisation(system, weights, lam * float(weight_unit))
            with suppress(InputError):
                u, penalty = own.solve_with_penalty(y)
                rest = (own.edf(), math.nan) if slopes else (math.nan, own.logdet())
                found[:SUMS, r, k] = weights @ np.square(y - u), penalty, *rest
            runner.advance(0)
    return found
