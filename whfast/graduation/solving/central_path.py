"""The state of the interior-point method, and the solves that `kernels.optimise.central_path` asks.

Each step takes one banded factorisation and two solves, so O(n).
"""

import math

import numpy as np

from whfast.codegen import LANES
from whfast.graduation.model.factor import Factor, factor_matrix
from whfast.graduation.solving.programme import Programme
from whfast.hints import Array, MixedVector, Vector
from whfast.kernels.banded.givens import solve_factor
from whfast.kernels.optimise import central_path as steps
from whfast.kernels.optimise import mehrotra
from whfast.kernels.optimise.central_path import DV, GAP, SIDES, SLOT, H, V, Y
from whfast.kernels.optimise.mehrotra import LAG, MULTIPLIER, PUSH, RATIO, SLACK
from whfast.kernels.vectors import add_multiple

_FAR = 1e3  # in residuals
_WORST = 1e56  # a condition number whose root leaves double-double four digits for each refinement


def _start_maxima(programme: Programme, state: Array, barrier: float) -> None:
    for whole in programme.groups:
        part = slice(whole.start - programme.smooth, whole.stop - programme.smooth)
        room, scale = (
            np.stack((programme.upper[whole], -programme.lower[whole])),
            programme.scale[whole],
        )
        live = np.isfinite(room)
        room[~live] = 1.0
        slack = room + (np.abs(scale * room).max() + barrier * room.size / 2) / scale
        shares = live / slack
        state[SLACK, :, part], state[MULTIPLIER, :, part] = slack, shares / (shares / scale).sum()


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


class CentralPath:
    """The way from a start to the optimum, with the smooth rows as parabolas.

    `values` has the change of the values, the best one so far, and two directions. `v` is that of
    the rows, free of the rounding of A u. `barrier` is as for `first_state`.
    """

    def __init__(
        self, programme: Programme, curvature: Array, slope: Array, barrier: float
    ) -> None:
        self.programme, self._curvature = programme, curvature
        smooth, count = programme.smooth, programme.rows.count
        # One block, which the allocator keeps for the next call. Fresh pages are dear.
        ends = 2 * len(mehrotra.FIELDS) * (count - smooth), -(steps.VECTORS + 2) * count
        block = np.empty(ends[0] + 4 * (count - smooth) + len(programme.terms) - ends[1])
        self._state = state = block[: ends[0]].reshape(-1, 2, count - smooth)
        spare, rest = block[ends[0] : ends[1]], block[ends[1] :].reshape(-1, count)
        state[: LAG + 1] = state[mehrotra.SLACK_STEP :] = rest[-2:] = 0.0
        self.notes, self.vectors = np.zeros(steps.NOTES), rest[:-2]
        self._firmness, self._no_shift = rest[-2], rest[-1, smooth:]
        self.values = np.zeros((4, programme.rows.n), complex if programme.double_double else float)
        sides, sums = state.reshape(-1, count - smooth), np.empty((mehrotra.SUMS, LANES))
        barrier = steps.first_state(programme.costs, smooth, barrier, sides, spare, self.notes)
        _start_maxima(programme, state, barrier)
        others = any(not term.is_smooth and term.power != 1 for term in programme.terms)
        wanted = {LAG: others, RATIO: bool(programme.groups), PUSH: bool(programme.groups)}
        kept = tuple(int(wanted.get(field, 1)) for field in mehrotra.FIELDS)
        arrays = state.ravel(), (programme.power[smooth:] == 1).astype(float), kept
        self.path: steps.Path = arrays, sums, self.notes, spare, self.vectors, (curvature, slope)
        self.u, self.v = self.values[0], self.vectors[V]
        self.v[:], self.vectors[H, :smooth] = 0.0, curvature
        self.notes[GAP] = self._measured_at = mehrotra.move(arrays, sums, (0.0, 0.0))
        self.notes[SIDES], self.notes[steps.LEFT] = np.count_nonzero(state[MULTIPLIER]), 1.0
        self.notes[steps.BEST] = self.notes[steps.LEAST] = math.inf

    @property
    def gap(self) -> float:
        return float(self.notes[GAP])

    def duals(self) -> Vector:
        steps.duals_of(self.path, found := np.empty(len(self.v)))
        return found

    def follow(self) -> bool:
        """Go to the end in compiled code, if banded rows and doubles are all that it needs."""
        programme, rows = self.programme, self.programme.rows
        if programme.double_double or programme.groups or len(rows.dense):
            return False
        room = self.values, self._no_shift
        return steps.follow(self.path, programme.costs, rows.narrow, *rows.twisted(), *room)

    def _measure_again(self) -> None:
        """Rid the slacks of the rounding that they gathered while they, or the steps, were huge."""
        programme, state, smooth = self.programme, self._state, self.programme.smooth
        self.v[:], self._measured_at = programme.rows.dot(self.u), self.gap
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
                self._firmness[part] = max(
                    self.gap / self.notes[SIDES] / _FAR**2, stiffest / _WORST
                )
        h[: self.programme.smooth] = self._curvature
        h += self._firmness

    def step(self, exact: bool = False) -> MixedVector | None:
        """Predict, correct and move. Returns the direction, or None if that is not finite."""
        programme, notes, h, smooth = (
            self.programme,
            self.notes,
            self.vectors[H],
            self.programme.smooth,
        )
        steps.begin(self.path)
        if len(programme.rows.dense):
            self._firm_up(h)
        factor, maxima, wanted = programme.factor(h), None, steps.SOLVE
        if programme.groups:
            maxima = _Maxima(programme, self._state, factor, h, self._firmness[smooth:])
        while wanted == steps.SOLVE:
            du, dv = factor.solve_for(self.vectors[Y], exact)
            shift = self._no_shift if maxima is None else maxima.complete(du, dv)
            self.values[2 + int(notes[SLOT])], self.vectors[DV + int(notes[SLOT])] = du, dv
            wanted = steps.consider(self.path, shift)
        if wanted == steps.FAILED:
            return None
        add_multiple(self.u, steps.move(self.path), du := self.values[2 + int(notes[SLOT])])
        if programme.double_double and 1e-8 * notes[SIDES] < self.gap < 1e-3 * self._measured_at:
            self._measure_again()
        return du
