"""The l1 trend filter by an active set of knots, which each lam takes over from the one before.

Between knots the curve is a polynomial, whose state z is that of `smoother.information_filter`. A
knot at t moves z[p-1] by a jump of a given sign, at a cost that is linear in it. With each segment
summed up in its normal equations, a Riccati recursion over the knots finds the jumps. Those of the
wrong sign are dropped. Then the duals, which are p-fold sums of the weighted residuals, show where
the next knots belong: at the peak of each run in which they exceed lam.

A `Series` is y, positive weights, the steps, and the weight of the difference that ends at each
point. `starts` has the first point of each segment, and then n. All but the first start at a knot.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

from whfast.codegen import Cells, Real, Symbol, helper, kernel, larger, rounded, staged
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.prescan import StagedSteps
from whfast.kernels.smoother.state_space import spans

# The rows of `knots`: half the signed cost of a jump at lam 1, which is zero if it is free; the
# last jump that had the right sign; the latest; and whether the knot is kept.
COST, _JUMP, _TRIAL, _KEPT, KNOT_FIELDS = range(5)
_MOST_ROUNDS, _TOLERANCE = 200, 1e-8

Series: TypeAlias = tuple[Vector, Vector, Vector | None, Vector]
Row: TypeAlias = Sequence[Real]
Square: TypeAlias = Sequence[Row]
Quadratic: TypeAlias = tuple[Square, Row]  # z'Az - 2 b'z
# The parts of a segment's record, each of p + 1 rows of p numbers: its own `Quadratic`, that of
# all from there on, and its transition with the state that it leaves.
_OWN, _ONWARDS, _TRANSITION, _PARTS = range(4)


def record_size(order: int) -> int:
    return _PARTS * order * (order + 1)


def _dot(a: Row, b: Row) -> Real:
    total = a[0] * b[0]
    for x, y in zip(a[1:], b[1:], strict=True):
        total = total + x * y
    return total


def _read(records: Cells, j: Symbol, part: int, p: int) -> Quadratic:
    *rows, last = (records.read((j * _PARTS + part) * (p + 1) + k, p) for k in range(p + 1))
    return rows, last


def _write(records: Cells, j: Symbol, part: int, rows: Square, last: Row) -> None:
    for k, row in enumerate((*rows, last)):
        records.write((j * _PARTS + part) * (len(last) + 1) + k, row)


@staged
def _blank(order: tuple[Symbol, ...], like: Cells) -> tuple[Quadratic, Square]:
    """Nothing, and the identity."""
    p, zero = len(order), like.cast(0.0)
    identity = [[like.cast(float(i == k)) for k in range(p)] for i in range(p)]
    return ([[zero] * p] * p, [zero] * p), identity


@staged
def _add_point(
    sums: tuple[Quadratic, Square], y: Symbol, weight: Symbol, steps: StagedSteps, t: Symbol
) -> tuple[Quadratic, Square]:
    (a, b), moved = sums[0], [list(row) for row in sums[1]]
    p, g = len(b), spans(steps, t, len(b))
    for i in range(p - 2, -1, -1):
        for k in range(i + 1, p):
            moved[i][k] = moved[i][k] + g[i] * (moved[i + 1][k] if k > i + 1 else 1.0)
    h = [1.0, *moved[0][1:]]
    upper = {(i, k): a[i][k] + weight * h[i] * h[k] for i in range(p) for k in range(i, p)}
    grown = [[upper[min(i, k), max(i, k)] for k in range(p)] for i in range(p)]
    return (grown, [own + weight * y * x for own, x in zip(b, h, strict=True)]), moved


@staged
def _keep_segment(sums: tuple[Quadratic, Square], records: Cells, j: Symbol) -> None:
    _write(records, j, _OWN, *sums[0])
    _write(records, j, _TRANSITION, sums[1], sums[0][1])


@staged
def _with_segment(onwards: Quadratic, records: Cells, j: Symbol) -> Quadratic:
    """From the cost after segment j to that from its start."""
    (a, b), p = onwards, len(onwards[1])
    (own, right), moves = _read(records, j, _OWN, p), _read(records, j, _TRANSITION, p)[0]
    columns = list(zip(*moves, strict=True))
    halves = [[_dot(row, column) for row in a] for column in columns]
    a = [[own[i][k] + _dot(columns[i], halves[k]) for k in range(p)] for i in range(p)]
    b = [right[i] + _dot(columns[i], b) for i in range(p)]
    _write(records, j, _ONWARDS, a, b)
    return a, b


def _pivot(a: Square, k: int) -> Symbol:
    return 1.0 / larger(rounded(a[k][k]), 1e-200)


def _eliminated(onwards: Quadratic, k: int, force: Real) -> tuple[Quadratic, Real]:
    """The cost once z[k] is free to jump against that force, and what that saves."""
    (a, b), inverse = onwards, _pivot(onwards[0], k)
    pull, rest = b[k] - force, range(len(b))
    reduced = [
        [0.0 * inverse if k in (i, j) else a[i][j] - a[i][k] * inverse * a[k][j] for j in rest]
        for i in rest
    ]
    right = [force + 0.0 * inverse if i == k else b[i] - a[i][k] * inverse * pull for i in rest]
    return (reduced, right), pull * inverse * pull


@staged
def _with_knot(onwards: Quadratic, force: Symbol) -> tuple[Quadratic, Real]:
    return _eliminated(onwards, len(onwards[1]) - 1, force)


@staged
def _first_state(onwards: Quadratic) -> tuple[Row, Real]:
    p, stages, saved = len(onwards[1]), [onwards], 0.0
    for k in range(p - 1, -1, -1):
        reduced, more = _eliminated(stages[-1], k, 0.0)
        stages, saved = [*stages, reduced], saved + more  # type: ignore[assignment]
    z: list[Real] = []
    for k, (a, b) in enumerate(stages[-2::-1]):
        z.append((b[k] - (_dot(a[k][:k], z) if k else 0.0)) * _pivot(a, k))
    return z, saved


@staged
def _through(z: Row, force: Symbol, kept: Symbol, records: Cells, j: Symbol) -> tuple[Row, Real]:
    """The state at the end of segment j, and the jump at its start. It leaves the duals there."""
    p = len(z)
    (a, b), moves = _read(records, j, _ONWARDS, p), _read(records, j, _TRANSITION, p)[0]
    jump = kept * (b[-1] - force - _dot(a[-1], z)) * _pivot(a, p - 1)
    z = [*z[:-1], z[-1] + jump]
    after = [_dot(row, z) for row in moves]
    _write(records, j, _ONWARDS, a, [own - _dot(row, z) for row, own in zip(a, b, strict=True)])
    _write(records, j, _TRANSITION, moves, after)
    return after, jump


@staged
def _ends(order: tuple[Symbol, ...], records: Cells, j: Symbol) -> tuple[Row, Row]:
    """The state at the end of segment j, and the sums of the residuals after it."""
    p = len(order)
    return _read(records, j, _TRANSITION, p)[1], _read(records, j + 1, _ONWARDS, p)[1]


@staged
def _point_back(
    carried: tuple[Row, Row], y: Symbol, weight: Symbol, steps: StagedSteps, t: Symbol
) -> tuple[tuple[Row, Row], Real, Real, Real]:
    """Also the weighted square of the residual, half the dual, and the last span."""
    (z, sums), g = carried, spans(steps, t, len(carried[0]))
    residual = y - z[0]
    fresh = [sums[0] + weight * residual]
    for own, span in zip(sums[1:], g, strict=False):
        fresh.append(own + span * fresh[-1])
    before = [*(z[k] - g[k] * z[k + 1] for k in range(len(z) - 1)), z[-1]]
    return (before, fresh), weight * residual * residual, g[-1] * fresh[-1], g[-1]


@staged
def _end_record(order: tuple[Symbol, ...], records: Cells, j: Symbol) -> None:
    _write(records, j, _ONWARDS, *_blank(order, records)[0])


@helper
def _solve(order: Order, lam: float, count: int, knots: Matrix, records: Vector) -> float:
    """Fill in the jumps of the knots that are kept. Returns the objective, less a constant."""
    onwards, objective = _blank(order, records)[0], 0.0
    for j in range(count - 1, -1, -1):
        onwards = _with_segment(onwards, records, j)
        if knots[_KEPT, j]:
            onwards, saved = _with_knot(onwards, lam * knots[COST, j])
            objective -= saved
    z, saved = _first_state(onwards)
    for j in range(count):
        z, knots[_TRIAL, j] = _through(z, lam * knots[COST, j], knots[_KEPT, j], records, j)
    return objective - saved


@helper
def _settle(
    order: Order, lam: float, count: int, knots: Matrix, records: Vector, bold: bool
) -> float:
    """Drop knots until all have their signs: if `bold` all that have not, or else just the first
    to lose it on the way from the last jumps, which cannot raise the objective."""
    costs, jumps, trials, kept = knots[COST], knots[_JUMP], knots[_TRIAL], knots[_KEPT]
    for j in range(count):
        kept[j] = j > 0
    while True:
        objective, step = _solve(order, lam, count, knots, records), 2.0
        for j in range(count):
            if kept[j] and costs[j] and not costs[j] * trials[j] > 0.0:
                step = min(step, _reach(jumps[j], trials[j]))
        if step > 1.0:
            return objective
        for j in range(count):
            wrong = kept[j] and costs[j] and not costs[j] * trials[j] > 0.0
            if wrong and (bold or _reach(jumps[j], trials[j]) <= step):
                kept[j] = 0.0
            elif not bold:
                jumps[j] += step * (trials[j] - jumps[j])


@helper
def _reach(jump: float, trial: float) -> float:
    share = jump / (jump - trial)
    return share if 0.0 < share <= 1.0 else 0.0


@helper
def _propose(
    order: Order,
    series: Series,
    lam: float,
    old: tuple[int, Integers, Matrix],
    records: Vector,
    starts: Integers,
    knots: Matrix,
) -> tuple[int, int, float, float]:
    """List the knots that were kept, and any that should join, from the last to the first.

    Returns how many there are and how many were kept, the misfit, and the greatest dual.
    """
    (y, weights, steps, penalty), (count, old_starts, old_knots) = series, old
    total, kept, misfit, greatest, peak = 0, 0, 0.0, 0.0, 0.0
    limit = 0.5 * lam * (1.0 + _TOLERANCE)
    _end_record(order, records, count)
    for j in range(count - 1, -1, -1):
        carried, first = _ends(order, records, j), old_starts[j]
        for t in range(old_starts[j + 1] - 1, first - 1, -1):
            carried, square, dual, span = _point_back(carried, y[t], weights[t], steps, t)
            misfit += square
            if t == first and old_knots[_KEPT, j]:
                starts[total], knots[COST, total] = t, old_knots[COST, j]
                knots[_JUMP, total] = old_knots[_TRIAL, j]
                total, kept, peak = total + 1, kept + 1, 0.0
            elif abs(dual) > limit * penalty[t] and t >= len(order):
                own = dual / penalty[t]
                total, peak = (total, peak) if own * peak > 0.0 else (total + 1, 0.0)
                if abs(own) > abs(peak):
                    starts[total - 1], knots[_JUMP, total - 1], peak = t, 0.0, own
                    knots[COST, total - 1] = math.copysign(0.5 * penalty[t] / span, dual)
                    greatest = max(greatest, 2.0 * abs(own))
            else:
                peak = 0.0
    return total, kept, misfit, greatest


@kernel
def follow_knots(
    order: Order,
    series: Series,
    lam: float,
    count: int,
    starts: Array,
    knots: Array,
    records: Vector,
) -> tuple[int, float, float]:
    """From `count` segments, move to the optimum at lam. Returns their new count, and the misfit.

    With a lam of zero no knot is added, and the last number is the lam at which one would be.
    `starts` and `knots` have a second of each, to work in.
    """
    (y, weights, steps, _), least, misfit, greatest = series, math.inf, 0.0, 0.0
    places, own, fresh_places, fresh = starts[0], knots[0], starts[1], knots[1]
    for turn in range(_MOST_ROUNDS):
        for j in range(count):
            sums = _blank(order, records)
            for t in range(places[j], places[j + 1]):
                sums = _add_point(sums, y[t], weights[t], steps, t)
            _keep_segment(sums, records, j)
        for bold in (True, False):
            objective = _settle(order, lam, count, own, records, bold)
            if objective < least:
                break
        total, kept, misfit, greatest = _propose(
            order, series, lam, (count, places, own), records, fresh_places, fresh
        )
        # Where the objective no longer falls, what is left of the duals' excess is rounding.
        done = total == kept or not (lam and objective < least) or turn == _MOST_ROUNDS - 1
        count, least = 1, objective
        for k in range(total - 1, -1, -1):
            if not done or fresh[_JUMP, k] or not fresh[COST, k]:
                places[count], own[COST, count] = fresh_places[k], fresh[COST, k]
                own[_JUMP, count], count = fresh[_JUMP, k], count + 1
        places[count] = len(y)
        if done:
            break
    return count, misfit, greatest
