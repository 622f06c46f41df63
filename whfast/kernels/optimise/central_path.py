"""The interior-point iteration: its start, its steps and when it stops. `mehrotra` has the algebra.

All of it is here but the linear solves, which it asks of its caller (reverse communication).
`follow` is the caller for banded rows in doubles. Python is that for dense rows, maxima and
double-double.

`path` is (arrays, sums, notes, spare, vectors, parabolas). The first two are `mehrotra`'s, `notes`
has the NOTES, and `spare` room for a direction's ds and dm. `vectors` has the VECTORS, over all the
rows. `parabolas` is the curvature and the slope of the smooth rows, which come first.
"""

import math

from whfast.codegen import helper, kernel
from whfast.hints import Matrix, Tile, Vector
from whfast.kernels.banded.twisted import TwistedRows, balance_twisted, factor_twisted
from whfast.kernels.optimise import mehrotra
from whfast.kernels.optimise.costs import LEVER, LIMITS, POWER, TOLERATED, Costs, cost, rows_of
from whfast.kernels.optimise.mehrotra import LAG, MULTIPLIER, MULTIPLIER_STEP, SLACK, SLACK_STEP
from whfast.kernels.smoother.reweighting.quantiles import quantile

# The change of each row; its weight and dual in the next solve; its change in two directions; the
# best change so far, with its duals; and duals from the way there, which rounding had spoilt less.
VECTORS = 9
V, H, Y, DV, _, BEST_V, DUALS, EARLIER, _ = range(VECTORS)

NOTES = 22
# The sum of slack times multiplier, and their number; the share that remains of the first
# imbalance; the violation that is left, in the unit of the values; the length of the last step.
GAP, SIDES, LEFT, VIOLATION, STRIDE = range(5)
# The direction being sought: its number, its place in DV, and its aim. The lengths of the last.
_SOLVES, SLOT, _TARGET, _SHARE, _PRIMAL, _DUAL = range(5, 11)
# Given: the cost of the smooth rows at the start, and the curvature of those that fix the values;
# whether a term breaks ties; and how many short steps are borne.
LEVEL, HOLD, TIED, PATIENCE = range(11, 15)
# The least error so far and its gap, and how many of the EARLIER duals there are.
BEST, LEAST, KEPT, ITERATIONS, CONVERGED, _STALLED, _SHORT_STEPS = range(15, 22)

FAILED, READY, SOLVE = -1, 0, 1
MOST_ITERATIONS = 1000
_SHORT_STEP, _MOST_RECENTRINGS = 0.35, 3
_GAP = 1e-12  # relative to the objective
# Where squares fix the values, their error is the root of the gap over the squares' curvature. So
# the gap is driven much further than the objective alone would need.
_PINNED_GAP = 1e-19

Path = tuple[mehrotra.Arrays, Tile, Vector, Vector, Matrix, tuple[Vector, Vector]]


@helper
def _width(costs: Costs, term: Vector, room: Vector) -> float:
    """How much slack a constraint is given at the start."""
    count, worst = 0, 1e-3 / term[LEVER]
    for i in rows_of(term):
        for side in (costs[2][i], -costs[1][i]):
            if side < math.inf:
                room[count], count, worst = abs(side), count + 1, max(worst, -side)
    return max(worst, quantile(room[:count], 0.5) / 10) if count else worst


@kernel
def first_state(
    costs: Costs, smooth: int, barrier: float, state: Tile, room: Vector, notes: Vector
) -> float:
    """A start at which every s m is about alike, but in a maximum. Returns that product.

    The multipliers are as large as they may end, times `barrier`; or if that is negative, the
    product is its size. `state` starts as zeros, with a row for each side of each field.
    """
    (terms, lower, upper, scale), natural = costs, 1.0
    for k in range(len(terms)):
        if terms[k, POWER] == LIMITS:
            width = room[len(room) - 1 - k] = _width(costs, terms[k], room)
            natural = max(natural, width * terms[k, LEVER])
    barrier = barrier * natural if barrier > 0 else -barrier
    for k in range(len(terms)):
        power, width, lag = terms[k, POWER], room[len(room) - 1 - k], 0.0
        for side in range(2 * (power == LIMITS or power == 1.0)):
            slacks, multipliers = state[2 * SLACK + side], state[2 * MULTIPLIER + side]
            for i in rows_of(terms[k]):
                own, at = -lower[i] if side else upper[i], i - smooth
                if power == 1.0:
                    slacks[at] = own + abs(own) + barrier / scale[i]
                    multipliers[at] = 0.5 * scale[i]
                elif own < math.inf:
                    slack = slacks[at] = max(own, 0.0) + width
                    multipliers[at], state[2 * LAG + side, at] = barrier / slack, own - slack
                    lag = max(lag, slack - own)
                else:
                    slacks[at] = 1.0 + width
        notes[VIOLATION] = max(notes[VIOLATION], lag * terms[k, LEVER] ** 1.5)
    return barrier


@kernel
def duals_of(path: Path, out: Vector) -> None:
    (state, own, _), _, _, _, vectors, (curvature, slope) = path
    v, rest, multipliers = vectors[V], out[len(slope) :], state[2 * MULTIPLIER * len(own) :]
    for i in range(len(slope)):
        out[i] = slope[i] + curvature[i] * v[i]
    for i in range(len(own)):
        rest[i] = multipliers[i] - multipliers[len(own) + i]


@kernel
def begin(path: Path) -> None:
    """Start an iteration: fill in the weights to factor with, and the duals to solve for."""
    arrays, _, notes, _, vectors, (curvature, slope) = path
    v, y, smooth = vectors[V], vectors[Y], len(slope)
    mehrotra.weigh(arrays, vectors[H, smooth:], y[smooth:])
    for i in range(smooth):
        y[i] = slope[i] + curvature[i] * v[i]
    notes[_SOLVES] = notes[SLOT] = notes[_TARGET] = notes[_SHARE] = 0.0


@helper
def _recentre(path: Path) -> None:
    """Lengthen a short step by also aiming at the few products that block it (Gondzio 1996)."""
    (state, own, _), _, notes, spare, _, _ = path
    size, target = 2 * len(own), notes[_TARGET]
    s, m = state[SLACK * size :], state[MULTIPLIER * size :]
    ds, dm = state[SLACK_STEP * size :], state[MULTIPLIER_STEP * size :]
    primal, dual = min(1.0, 1.5 * notes[_PRIMAL] + 0.15), min(1.0, 1.5 * notes[_DUAL] + 0.15)
    for i in range(size):
        spare[i], spare[size + i] = ds[i], dm[i]
        product = (s[i] + primal * ds[i]) * (m[i] + dual * dm[i])
        wanted = max(min(max(product, 0.1 * target), 10 * target) - product, -10 * target)
        dm[i] = target - wanted - m[i] * (s[i] + ds[i]) - s[i] * dm[i] if m[i] > 0 else 0.0
        ds[i] = 1.0


@kernel
def consider(path: Path, shift: Vector) -> int:
    """After a solve into the SLOT: whether to solve again, or to move.

    The first direction predicts, the second corrects, and any later one recentres. `shift` is the
    change in each row's share of a maximum.
    """
    arrays, sums, notes, spare, vectors, (_, slope) = path
    smooth, solves, aim = len(slope), notes[_SOLVES], (notes[_TARGET], notes[_SHARE])
    dv = vectors[DV + int(notes[SLOT]), smooth:]
    primal, dual, by_ds, by_dm, by_both = mehrotra.direct(arrays, sums, aim, dv, shift)
    sound = math.isfinite(primal + dual + by_ds + by_dm + by_both)
    if smooth:  # squares tie the values to the multipliers, so both take one length
        primal = dual = max(primal, dual)
    primal, dual = 1.0 / max(primal, 1e-9), 1.0 / max(dual, 1e-9)
    length = min(primal, dual)
    if solves > 1 and not (sound and length > 1.05 * min(notes[_PRIMAL], notes[_DUAL])):
        steps = arrays[0][SLACK_STEP * 2 * len(dv) :]
        for i in range(4 * len(dv)):
            steps[i] = spare[i]
        notes[SLOT] = 1 - notes[SLOT]
        return READY
    if not sound:
        return FAILED
    notes[_PRIMAL], notes[_DUAL], notes[_SOLVES], notes[_SHARE] = primal, dual, solves + 1, 1.0
    if solves == 0:
        primal, dual, gap = min(primal, 1.0), min(dual, 1.0), notes[GAP]
        left = max(gap + primal * by_ds + dual * by_dm + primal * dual * by_both, 0.0)
        notes[_TARGET] = min(min(left / gap, 1.0) ** 3, 0.3) * gap / notes[SIDES]
        notes[_SHARE] = 1.0 if length > 0.1 else length
    elif length > _SHORT_STEP or solves > _MOST_RECENTRINGS:
        return READY
    else:
        _recentre(path)
        notes[SLOT] = 1 - notes[SLOT]
    mehrotra.pull(arrays, (notes[_TARGET], notes[_SHARE]), vectors[Y, smooth:])
    return SOLVE


@kernel
def move(path: Path) -> float:
    """Take the step in the SLOT, but for the values. Returns its length for those."""
    arrays, sums, notes, _, vectors, _ = path
    # A short step stays well away from the sides, or the next would be shorter still.
    to_boundary = min(0.995, max(0.7, 0.6 + 0.45 * min(notes[_PRIMAL], notes[_DUAL])))
    if notes[HOLD] and not notes[TIED] and notes[BEST] < 1e-6:  # the end may be superlinear
        predicted = (notes[_TARGET] * notes[SIDES] / notes[GAP]) ** (1 / 3)
        to_boundary = max(to_boundary, 1.0 - max(predicted, 1e-5))
    primal, dual = min(1.0, to_boundary * notes[_PRIMAL]), min(1.0, to_boundary * notes[_DUAL])
    notes[GAP], notes[STRIDE] = mehrotra.move(arrays, sums, (primal, dual)), min(primal, dual)
    notes[LEFT] *= 1.0 - notes[STRIDE]
    notes[VIOLATION] *= 1.0 - primal
    v, dv = vectors[V], vectors[DV + int(notes[SLOT])]
    for i in range(len(v)):
        v[i] += primal * dv[i]
    if 0 < notes[VIOLATION] < TOLERATED:
        lags, notes[VIOLATION] = arrays[0][2 * LAG * len(arrays[1]) :], 0.0
        for i in range(2 * len(arrays[1])):
            lags[i] = 0.0
    return primal


@helper
def _copy(source: Vector, out: Vector) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@kernel
def is_finished(path: Path, costs: Costs, n: int, values: tuple[Vector, Vector, Vector]) -> bool:
    """After a move. `values` is the change of the values, its last direction, and the best one."""
    _, _, notes, _, vectors, (curvature, slope) = path
    gap, left, best, stride, v = notes[GAP], notes[LEFT], notes[BEST], notes[STRIDE], vectors[V]
    notes[_SHORT_STEPS] = notes[_SHORT_STEPS] + 1 if stride < 0.03 else 0.0
    if not 0 < gap < 1e200 or notes[_SHORT_STEPS] > (30 if left < 1e-9 else notes[PATIENCE]):
        return True
    if best < 1e-8 and (stride < 1e-3 or gap > 100 * notes[LEAST]):
        return True  # rounding has taken over
    if gap > 1e-4 * n and left > 1e-9:
        return False
    parabolas = notes[LEVEL]
    for i in range(len(slope)):
        parabolas += v[i] * (slope[i] + 0.5 * curvature[i] * v[i])
    objective = max(cost(costs, v, False) + max(parabolas, 0.0), 1e-6 * n)
    error = max(gap / objective, notes[VIOLATION], left if left > 1e-16 else 0.0)
    gaining = error < (0.8 if best < _GAP else 0.97) * best
    notes[_STALLED] = 0.0 if gaining else notes[_STALLED] + 1
    if error < min(best, 1e-5):
        # Far down, rounding spoils the multipliers though not the values. Keep the last good.
        if best > _GAP:
            duals_of(path, vectors[DUALS])
        if error < 1e-9 <= best or error < 5e-8 <= best:
            duals_of(path, vectors[EARLIER + int(notes[KEPT])])
            notes[KEPT] += 1
        _copy(values[0], values[2])
        _copy(v, vectors[BEST_V])
        notes[LEAST] = gap
    best = notes[BEST] = min(best, error)
    if error < _GAP:
        moving, still = 0, 1e-7 if notes[TIED] else 1e-10
        for change in values[1]:
            moving += not abs(change) < still
        pinned = not notes[HOLD] or gap < _PINNED_GAP * notes[HOLD]
        notes[CONVERGED] = pinned or (stride > 0.5 and not moving)
    return bool(notes[CONVERGED] or notes[_STALLED] > (5 if best < _GAP else 30))


@kernel
def follow(
    path: Path,
    costs: Costs,
    narrow: tuple[int, ...],
    rows: TwistedRows,
    factor: Matrix,
    values: Matrix,
    shift: Vector,
) -> bool:
    """Iterate; and return False if the rest needs more digits than doubles have, to break ties.

    `values` is the change of the values, the best one and two directions. `shift` is zeros.
    """
    notes, vectors, n = path[2], path[4], values.shape[1]
    while notes[ITERATIONS] < MOST_ITERATIONS:
        if notes[TIED] and notes[BEST] < 1e-7:
            return False
        notes[ITERATIONS] += 1
        begin(path)
        factor_twisted(narrow, rows, vectors[H], factor)
        wanted = SOLVE
        while wanted == SOLVE:
            slot = int(notes[SLOT])
            balance_twisted(narrow, rows, factor, vectors[Y], values[2 + slot], vectors[DV + slot])
            wanted = consider(path, shift)
        if wanted == FAILED:
            break
        length, u, du = move(path), values[0], values[2 + int(notes[SLOT])]
        for t in range(n):
            u[t] += length * du[t]
        if is_finished(path, costs, n, (u, du, values[1])):
            break
    return True
