"""The outer loop of the banded interior-point method. `kernels.optimise.mehrotra` has the algebra.

Each iteration takes one banded factorisation and two solves, so O(n). It stops on the duality gap.
"""

import math

import numpy as np

from whfast.codegen import LANES
from whfast.graduation.model.rows import Factor
from whfast.graduation.solving.programme import LIMITS, Programme, Solution
from whfast.hints import Array
from whfast.kernels.optimise import mehrotra as steps
from whfast.kernels.optimise.mehrotra import LAG, MULTIPLIER, PUSH, RATIO, SLACK

_MOST_ITERATIONS = 200
# Multipliers shrink quickly and grow slowly, so an attempt that crawls restarts with larger ones.
_HEFTS = (1.0, 1e4, 1e8, 1e14, 1e22)
# Gaps are relative to the objective. Where squares fix the values, their error is the root of the
# gap, so it is driven much further than the objective alone would need.
_LINEAR_GAP, _QUADRATIC_GAP, _ACCEPTABLE_GAP = 1e-11, 1e-22, 1e-9


def _first_state(programme: Programme, heft: float) -> Array:
    """A start at which every s m is about `heft`."""
    paired = slice(programme.smooth, None)
    room = np.stack((programme.upper[paired], -programme.lower[paired]))
    state = np.zeros((len(steps.FIELDS), *room.shape))
    live = np.isfinite(room)
    room[~live] = 1.0
    for term, whole in programme.located():
        if whole.start >= programme.smooth:
            part = slice(whole.start - programme.smooth, whole.stop - programme.smooth)
            own, scale = room[:, part], programme.scale[whole]
            if term.power == LIMITS:
                width = max(-own.min(), np.median(np.abs(own[live[:, part]])) / 10, 1e-3)
                slack = np.maximum(own, 0.0) + width
                state[LAG, :, part] = (own - slack) * live[:, part]
                multiplier = heft / slack * live[:, part]
            elif term.power == 1:
                slack, multiplier = own + np.abs(own) + heft / scale, 0.5 * scale
            else:
                slack = own + (np.abs(scale * own).max() + heft * own.size / 2) / scale
                multiplier = 1.0 / slack / (1.0 / slack / scale).sum()
            state[SLACK, :, part], state[MULTIPLIER, :, part] = slack, multiplier
    return state


class _Maxima:
    """The shared t of each maximum, eliminated from the Newton equations by a Schur complement."""

    def __init__(self, programme: Programme, state: Array, factor: Factor, h: Array) -> None:
        self.state, smooth = state, programme.smooth
        self.parts = [slice(part.start - smooth, part.stop - smooth) for part in programme.groups]
        self.give = np.zeros((len(self.parts), state.shape[-1]))  # the change of t with the maximum
        up, down = state[RATIO]
        responses = []
        for k, (part, whole) in enumerate(zip(self.parts, programme.groups, strict=True)):
            self.give[k, part] = 1.0 / programme.scale[whole]
            responses.append(
                factor.respond(np.concatenate((np.zeros(smooth), (down - up) * self.give[k])))
            )
        self.du, self.dv = (np.array(each) for each in zip(*responses, strict=True))
        # As sums of squares: the usual difference cancels to nothing near the solution.
        inside, plain = self.give.any(axis=0), h.copy()
        plain[smooth:][inside] = 0.0
        self.sides = (
            (self.give - self.dv[:, smooth:]) * inside,
            (self.give + self.dv[:, smooth:]) * inside,
        )
        inner = (self.dv * plain) @ self.dv.T
        inner += sum(
            (side * ratio) @ side.T for side, ratio in zip(self.sides, (up, down), strict=True)
        )
        # Two maxima may trade against each other at no cost, which makes this singular.
        self.inner = inner + np.diag(1e-13 * np.diag(inner) + 1e-300)

    def complete(self, du: Array, dv: Array) -> Array:
        """Add the maxima's own moves to a step, and return the change in each row's t."""
        up, down = self.state[RATIO]
        total = (self.state[MULTIPLIER] + self.state[PUSH]).sum(axis=0)
        total += (up - down) * dv[-len(up) :]
        change = np.linalg.solve(self.inner, self.give @ total - 1.0)
        du += change @ self.du
        dv += change @ self.dv
        return np.asarray(change @ self.give)


def _deflate(state: Array, equal: Array, least: Array) -> None:
    """Only the difference of an equality's two multipliers matters; keep the rest from growing."""
    m = state[MULTIPLIER][:, equal]
    smaller = m - np.maximum(m.min(axis=0) - np.maximum(least, 10 * np.abs(m[0] - m[1])), 0.0)
    wider = state[SLACK][:, equal] * (m / smaller - 1.0)
    state[MULTIPLIER][:, equal] = smaller
    state[SLACK][:, equal] += wider
    state[LAG][:, equal] -= wider


def _balanced(
    programme: Programme, own: Array, m: Array, pulls: Array, factor: Factor, h: Array, ratio: Array
) -> Array:
    """The multipliers, rid of the rounding that the stiffest rows magnify."""
    smooth = programme.smooth
    for _ in range(2 if len(programme.rows.dense) else 1):
        dv = factor.respond(np.concatenate((pulls, m[0] - m[1])), nearly_balanced=True)[1]
        pulls, dv = pulls + h[:smooth] * dv[:smooth], dv[smooth:]
        m = m + np.where(own, 0.5 * h[smooth:], ratio) * [dv, -dv]
    return np.maximum(m, 0.0)


def interior_point(
    programme: Programme, curvature: Array, slope: Array, pinned: bool
) -> tuple[Solution, Array]:
    """Solve with the smooth rows as parabolas. Also returns each row's change, free of rounding.

    `pinned` says that those parabolas fix the values, and so that the values should be accurate.
    """
    spent = 0
    for heft in _HEFTS:
        solution, v = _attempt(programme, curvature, slope, pinned, heft)
        spent += solution.iterations
        if solution.converged:
            break
    return solution._replace(iterations=spent), v


def _attempt(
    programme: Programme, curvature: Array, slope: Array, pinned: bool, heft: float
) -> tuple[Solution, Array]:
    rows, smooth = programme.rows, programme.smooth
    own, state = programme.power[smooth:] == 1, _first_state(programme, heft)
    sides, has_maxima = np.count_nonzero(state[MULTIPLIER]), bool(programme.groups)
    wanted = {LAG: not own.all(), RATIO: not own.all(), PUSH: has_maxima}
    arrays = state.ravel(), own.astype(float), tuple(int(wanted.get(f, 1)) for f in steps.FIELDS)
    sums = np.empty((steps.SUMS, LANES))
    u, v, h, y = np.zeros(rows.n), np.zeros(rows.count), np.empty(rows.count), np.empty(rows.count)
    h[:smooth], no_shift = curvature, np.zeros(len(own))
    # `left` is the share that remains of the first errors.
    gap, left = steps.move(arrays, sums, (0.0, 0.0)), 1.0
    equal = np.flatnonzero(
        (programme.power == LIMITS)[smooth:] & (programme.lower == programme.upper)[smooth:]
    )
    common = state[MULTIPLIER][:, equal].min(axis=0)
    level = programme.cost(v) - programme.cost(v, smooth=False)
    best, idle, kept = (math.inf, u, v), 0, None
    for iteration in range(1, _MOST_ITERATIONS + 1):
        steps.weigh(arrays, h[smooth:])
        factor = Factor(rows, h)
        maxima = _Maxima(programme, state, factor, h) if has_maxima else None
        y[:smooth] = slope + curvature * v[:smooth]
        target = bend = 0.0
        for _ in range(2):  # predict, and then correct
            steps.pull(arrays, (target, bend), y[smooth:])
            du, dv = factor.respond(y)
            shift = no_shift if maxima is None else maxima.complete(du, dv)
            *nearest, by_ds, by_dm, by_both = steps.direct(
                arrays, sums, (target, bend), dv[smooth:], shift
            )
            if smooth:  # squares tie the values to the multipliers, so both take one length
                nearest = [max(nearest)] * 2
            primal, dual = (1.0 / max(near, 1.0) for near in nearest)
            reached = gap + primal * by_ds + dual * by_dm + primal * dual * by_both
            share, step = min(max(reached, 0.0) / gap, 1.0), min(primal, dual)
            target, bend = share**3 * gap / sides, 1.0 if step > 0.1 else step
        if not (math.isfinite(reached) and gap < 1e60):
            break
        primal, dual = (min(1.0, 0.995 / max(near, 1e-9)) for near in nearest)
        step = min(primal, dual)
        gap, left = steps.move(arrays, sums, (primal, dual)), left * (1.0 - step)
        u, v = u + primal * du, np.add(v, np.multiply(dv, primal, out=dv), out=dv)
        if len(equal):
            _deflate(state, equal, common)
        if left > 0.5 * 0.85**iteration and iteration >= 6 and heft < _HEFTS[-1] and left > 1e-3:
            break
        if gap > 1e-4 * rows.n and left > 1e-9:
            continue
        parabolas = float(level + v[:smooth] @ (slope + 0.5 * curvature * v[:smooth]))
        objective = max(programme.cost(v, smooth=False) + max(parabolas, 0.0), 1e-6 * rows.n)
        error = max(gap / objective, left if left > 1e-14 else 0.0)
        idle = 0 if error < 0.7 * best[0] else idle + 1
        if error < best[0]:
            # Far down, rounding spoils the multipliers though not the values. Keep the last good.
            if best[0] > _ACCEPTABLE_GAP or not pinned:
                kept = (
                    state[MULTIPLIER].copy(),
                    slope + curvature * v[:smooth],
                    factor,
                    h.copy(),
                    state[RATIO].copy(),
                )
            best = error, u, v
        still = pinned and error < 1e-13 and step > 0.5 and np.abs(du).max() < 1e-10
        if still or error < (_QUADRATIC_GAP if pinned else _LINEAR_GAP):
            break
        if idle > (3 if best[0] < _ACCEPTABLE_GAP else 30):
            break
    error, u, v = best if best[0] < math.inf else (best[0], u, v)
    multipliers = state[MULTIPLIER] if kept is None else _balanced(programme, own, *kept)
    return Solution(u, multipliers, iteration, error < _ACCEPTABLE_GAP), v
