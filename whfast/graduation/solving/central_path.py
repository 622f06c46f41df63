"""Follow the central path by banded primal-dual steps. `mehrotra` has their algebra.

Each takes one banded factorisation and two solves, so O(n).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.graduation.model.factor import Factor, factor_matrix
from whfast.graduation.solving.programme import LIMITS, Programme
from whfast.hints import Array, MixedVector, Vector
from whfast.kernels.banded.givens import solve_factor
from whfast.kernels.optimise import mehrotra as steps
from whfast.kernels.optimise.mehrotra import (
    LAG,
    MULTIPLIER,
    MULTIPLIER_STEP,
    PUSH,
    RATIO,
    SLACK,
    SLACK_STEP,
)
from whfast.kernels.vectors import add_multiple

# A violation this small, beside the residuals, is left as it is. Constraints that leave no room, or
# that rounding has made contradict each other, then still have an inside.
TOLERATED = 1e-14
_SHORT_STEP, _MOST_RECENTRINGS = 0.35, 3
_FAR = 1e3  # in residuals
_WORST = 1e56  # a condition number whose root leaves double-double four digits for each refinement


def _width(room: Array, lever: float) -> float:
    """How much slack a constraint is given at the start."""
    middle = (len(room) - 1) // 2, len(room) // 2
    sizes = np.partition(np.abs(room), middle)  # np.median takes a twentieth of a short solve
    return float(max(-room.min(), (sizes[middle[0]] + sizes[middle[1]]) / 20, 1e-3 / lever))


def natural_barrier(programme: Programme) -> float:
    """Slack times multiplier, at a start whose multipliers are as large as they may end."""
    initial_barrier = 1.0
    for term, part in programme.located():
        if term.power == LIMITS:
            room = np.concatenate((programme.upper[part], -programme.lower[part]))
            initial_barrier = max(
                initial_barrier, _width(room[np.isfinite(room)], term.lever) * term.lever
            )
    return initial_barrier


def _first_state(programme: Programme, initial_barrier: float) -> Array:
    """A start at which every s m is about `initial_barrier`."""
    smooth = programme.smooth
    room = np.stack((programme.upper[smooth:], -programme.lower[smooth:]))
    state = np.zeros((len(steps.FIELDS), *room.shape))
    live = np.isfinite(room)
    room[~live] = 1.0
    for term, whole in programme.located():
        part, scale = slice(whole.start - smooth, whole.stop - smooth), programme.scale[whole]
        own = room[:, part]
        if term.power == LIMITS:
            slack = np.maximum(own, 0.0) + _width(own[live[:, part]], term.lever)
            state[LAG, :, part] = (own - slack) * live[:, part]
            state[SLACK, :, part], state[MULTIPLIER, :, part] = (
                slack,
                initial_barrier / slack * live[:, part],
            )
        elif term.power == 1:
            state[SLACK, :, part] = own + np.abs(own) + initial_barrier / scale
            state[MULTIPLIER, :, part] = 0.5 * scale
    for whole in programme.groups:
        part, scale = slice(whole.start - smooth, whole.stop - smooth), programme.scale[whole]
        own = room[:, part]
        slack = own + (np.abs(scale * own).max() + initial_barrier * own.size / 2) / scale
        shares = live[:, part] / slack
        state[SLACK, :, part], state[MULTIPLIER, :, part] = slack, shares / (shares / scale).sum()
    return state


class _Maxima:
    """The shared t of each maximum, eliminated from the Newton equations by a Schur complement."""

    def __init__(
        self, programme: Programme, state: Array, factor: Factor, h: Array, barrier_weights: Array
    ) -> None:
        self.state, smooth = state, programme.smooth
        self.parts = [slice(part.start - smooth, part.stop - smooth) for part in programme.groups]
        # The change of t with the maximum.
        self.coupling = np.zeros((len(self.parts), state.shape[-1]))
        up, down = state[RATIO]
        responses = []
        for k, (part, whole) in enumerate(zip(self.parts, programme.groups, strict=True)):
            self.coupling[k, part] = 1.0 / programme.scale[whole]
            responses.append(
                factor.solve_for(np.concatenate((np.zeros(smooth), (down - up) * self.coupling[k])))
            )
        self.du, self.dv = (np.array(each) for each in zip(*responses, strict=True))
        # The complement is a sum of squares, and is factored as one. The usual difference cancels
        # to nothing near the solution, and so does the sum itself where two maxima trade freely.
        inside, plain = self.coupling.any(axis=0), h.copy()
        plain[smooth:][inside] = barrier_weights[inside]
        moves = self.dv[:, smooth:][:, inside]
        sides = (
            (self.coupling[:, inside] - moves, up[inside]),
            (self.coupling[:, inside] + moves, down[inside]),
        )
        stacked = np.hstack([rows * np.sqrt(weight) for rows, weight in ((self.dv, plain), *sides)])
        self._inner = factor_matrix(np.ones(stacked.shape[1]), stacked.T)

    def complete(self, du: MixedVector, dv: Array) -> Array:
        """Add the maxima's own moves to a step, and return the change in each row's t."""
        up, down = self.state[RATIO]
        total = (self.state[MULTIPLIER] + self.state[PUSH]).sum(axis=0)
        total += (up - down) * dv[-len(up) :]
        change = self.coupling @ total - 1.0
        solve_factor((), self._inner, change)
        for share, own in zip(change, self.du, strict=True):
            add_multiple(du, share, own)
        dv += change @ self.dv
        return np.asarray(change @ self.coupling)


class _Direction(NamedTuple):
    """A step, with the lengths at which the first slack and the first multiplier reach zero."""

    du: MixedVector
    dv: Vector
    primal: float
    dual: float
    sums: tuple[float, ...]  # of m ds, s dm and ds dm

    @property
    def length(self) -> float:
        return min(self.primal, self.dual)


class CentralPath:
    """The way from a start to the optimum, with the smooth rows as parabolas.

    Attributes
    ----------
    u, v : the changes of the values, and of the rows, free of the rounding of A u.
    gap : the sum of slack times multiplier.
    left : the share that remains of the first imbalance and violation.
    stride, moved : the length of the last step, and the most that it changed a value.
    """

    def __init__(
        self, programme: Programme, curvature: Array, slope: Array, initial_barrier: float
    ) -> None:
        self.programme, self._curvature, self._slope = programme, curvature, slope
        self._state = state = _first_state(programme, initial_barrier)
        own = programme.power[programme.smooth :] == 1
        wanted = {LAG: not own.all(), RATIO: not own.all(), PUSH: bool(programme.groups)}
        self._arrays = (
            state.ravel(),
            own.astype(float),
            tuple(int(wanted.get(f, 1)) for f in steps.FIELDS),
        )
        self._sides, self._sums = np.count_nonzero(state[MULTIPLIER]), np.empty((steps.SUMS, LANES))
        self._h, self._y, self._firmness = np.zeros((3, programme.rows.count))
        self._h[: programme.smooth], self._no_shift = curvature, np.zeros(len(own))
        self.u, self.v = programme.no_change(), np.zeros(programme.rows.count)
        self.gap = steps.move(self._arrays, self._sums, (0.0, 0.0))
        self.left, self.stride, self.moved, self._measured_at = 1.0, 0.0, math.inf, self.gap
        # The violation that is left, at its worst and in the unit of the values.
        lags = [
            np.abs(
                state[LAG, :, part.start - programme.smooth : part.stop - programme.smooth]
            ).max()
            * term.lever**1.5
            for term, part in programme.located()
            if term.power == LIMITS
        ]
        self.violation = float(max(lags, default=0.0))

    def duals(self) -> Vector:
        up, down = self._state[MULTIPLIER]
        return np.concatenate((self._pulls(), up - down))

    def _pulls(self) -> Vector:
        return self._slope + self._curvature * self.v[: self.programme.smooth]

    def _measure_again(self) -> None:
        """Rid the slacks of the rounding that they gathered while they, or the steps, were huge."""
        programme, state, smooth = self.programme, self._state, self.programme.smooth
        self.v, self._measured_at = programme.rows.dot(self.u), self.gap
        room = np.stack((programme.upper - self.v, self.v - programme.lower))[:, smooth:]
        live = np.isfinite(room)
        free = np.where(live, state[SLACK] - room, 0.0)  # each row's t, or less its lag
        wanted = np.where(programme.power[smooth:] == 1, free.max(axis=0), -state[LAG])
        for whole in programme.groups:
            part, scale = slice(whole.start - smooth, whole.stop - smooth), programme.scale[whole]
            nearest = np.unravel_index(
                (state[MULTIPLIER, :, part] / scale).argmax(), (2, len(scale))
            )
            wanted[:, part] = (free[:, part] * scale)[nearest] / scale
        slack = room + wanted
        np.copyto(state[SLACK], slack, where=live & (slack > 0.1 * state[SLACK]))

    def _firm_up(self, h: Vector) -> None:
        """Woodbury's identity needs the short rows alone to hold the curve, however weakly.

        So the data get the curvature of a barrier far away. That damps a step, and leaves its goal.
        """
        rows = self.programme.rows
        stiffest = float((h * rows.sizes**2)[: rows.banded].max())
        for term, part in self.programme.located():
            if term.role in ("data", "standard"):
                self._firmness[part] = max(self.gap / self._sides / _FAR**2, stiffest / _WORST)
        h[: self.programme.smooth] = self._curvature
        h += self._firmness

    def _direction(
        self, factor: Factor, maxima: _Maxima | None, aim: tuple[float, float], exact: bool
    ) -> _Direction:
        """Newton's step towards s m = aim[0], less the share aim[1] of the last step's ds dm."""
        smooth = self.programme.smooth
        if aim != (0.0, 0.0):  # that one came with the weights
            steps.pull(self._arrays, aim, self._y[smooth:])
        du, dv = factor.solve_for(self._y, exact)
        shift = self._no_shift if maxima is None else maxima.complete(du, dv)
        primal, dual, *sums = steps.direct(self._arrays, self._sums, aim, dv[smooth:], shift)
        if smooth:  # squares tie the values to the multipliers, so both take one length
            primal = dual = max(primal, dual)
        return _Direction(du, dv, 1.0 / max(primal, 1e-9), 1.0 / max(dual, 1e-9), tuple(sums))

    def _recentred(
        self, way: _Direction, target: float, redirect: Callable[[tuple[float, float]], _Direction]
    ) -> _Direction:
        """Lengthen a short step by also aiming at the few products that block it (Gondzio 1996)."""
        for _ in range(_MOST_RECENTRINGS):
            if way.length > _SHORT_STEP:
                break
            s, m, ds, dm = (
                self._state[field] for field in (SLACK, MULTIPLIER, SLACK_STEP, MULTIPLIER_STEP)
            )
            before = ds.copy(), dm.copy()
            primal, dual = (min(1.0, 1.5 * reach + 0.15) for reach in (way.primal, way.dual))
            products = (s + primal * ds) * (m + dual * dm)
            wanted = np.maximum(
                np.clip(products, 0.1 * target, 10 * target) - products, -10 * target
            )
            dm[:], ds[:] = (target - wanted - m * (s + ds) - s * dm) * (m > 0), 1.0
            other = redirect((target, 1.0))
            if not other.length > 1.05 * way.length:
                ds[:], dm[:] = before
                break
            way = other
        return way

    def step(self, exact: bool = False) -> bool:
        """Predict, correct and move; or return False if the step is not finite."""
        programme, h, gap, smooth = self.programme, self._h, self.gap, self.programme.smooth
        steps.weigh(self._arrays, h[smooth:], self._y[smooth:])
        if len(programme.rows.dense):
            self._firm_up(h)
        factor = programme.factor(h)
        maxima = (
            _Maxima(programme, self._state, factor, h, self._firmness[smooth:])
            if programme.groups
            else None
        )
        self._y[:smooth] = self._pulls()
        redirect = partial(self._direction, factor, maxima, exact=exact)
        way = redirect((0.0, 0.0))
        primal, dual, (by_ds, by_dm, by_both) = min(way.primal, 1.0), min(way.dual, 1.0), way.sums
        share = min(
            max(gap + primal * by_ds + dual * by_dm + primal * dual * by_both, 0.0) / gap, 1.0
        )
        target = min(share**3, 0.3) * gap / self._sides
        way = redirect((target, 1.0 if way.length > 0.1 else way.length))
        if not math.isfinite(sum(way.sums) + way.primal + way.dual):
            return False
        way = self._recentred(way, target, redirect)
        # A short step stays well away from the sides, or the next would be shorter still.
        fraction_to_boundary = min(0.995, max(0.7, 0.6 + 0.45 * way.length))
        primal = min(1.0, fraction_to_boundary * way.primal)
        dual = min(1.0, fraction_to_boundary * way.dual)
        self.gap = steps.move(self._arrays, self._sums, (primal, dual))
        self.stride, self.moved = min(primal, dual), float(np.abs(way.du.real).max())
        self.left, self.violation = self.left * (1.0 - self.stride), self.violation * (1.0 - primal)
        add_multiple(self.u, primal, way.du)
        add_multiple(self.v, primal, way.dv)
        if programme.double_double and 1e-8 * self._sides < self.gap < 1e-3 * self._measured_at:
            self._measure_again()
        if 0 < self.violation < TOLERATED:
            self._state[LAG], self.violation = 0.0, 0.0
        return 0 < self.gap < 1e200
