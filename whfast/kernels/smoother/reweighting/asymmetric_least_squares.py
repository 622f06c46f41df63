"""Asymmetric least squares: a point's weight depends on where it lies, d above the curve.

    SIDES    p where d > 0, and 1 - p elsewhere (Eilers 2003)
    ARPLS    1 / (1 + exp(2 (d - (2 s - m)) / s)), for the mean m and deviation s of the negative d
             (Baek and others 2015)
    AIRPLS   0 where d >= 0, else exp(t |d| / sum |negative d|) at step t (Zhang and others 2010)

Each multiplies the point's base weight. A rule is told by the length of a tuple.

airPLS stops when the sum of the negative d is a small share of the sum of y. The paper measures y
from zero; here it is measured from its least value, so that an offset changes nothing.
"""

import math
from typing import NamedTuple, TypeAlias

from whfast.codegen import LANES, Cells, Symbol, inlined, kernel, quick_exp, smaller, staged, where
from whfast.hints import Integers, Line, Matrix, Tile, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.prescan import Units, blank_prescan, units_for
from whfast.kernels.smoother.state_space import clear_state, filter_forward, sweep_backward

Rule: TypeAlias = tuple[int, ...]
SIDES, ARPLS, AIRPLS = (0,), (0, 0), (0, 0, 0)

_ROUNDING = 2e-12  # a point this near the curve, y being about 1, counts as on it

LAM, PEAK, HEAVIEST, ROW, STEP, MOVING = range(6)  # what is noted of the series in each lane

Lines: TypeAlias = tuple[Cells, Cells, Cells, Cells]  # y, the base weights, u and the weights


class Sums(NamedTuple):
    """The number, sum and sum of squares of the negative d."""

    below: Symbol
    total: Symbol
    squares: Symbol


@staged
def _no_sums(like: Cells) -> Sums:
    return Sums(*(like.cast(0.0),) * 3)


@staged
def _add_point(sums: Sums, lines: Lines, units: Units[Symbol], t: Symbol) -> Sums:
    y, base, u, _ = lines
    d = (y[t] - u[t]) * units.y
    below = (d < -_ROUNDING) & (base[t] > 0.0)
    d = where(below, d, 0.0)
    return Sums(sums.below + where(below, 1.0, 0.0), sums.total + d, sums.squares + d * d)


@staged
def _joined(sums: Sums | tuple[Symbol, ...], as_one: tuple[Symbol, ...]) -> tuple[Symbol, ...]:
    """Where the lanes hold one series, their totals."""
    totals = tuple(own.total() for own in sums) if as_one else sums
    return Sums(*totals) if isinstance(sums, Sums) else totals


@staged
def _no_heights(like: Cells) -> tuple[Symbol, ...]:
    return like.cast(0.0), like.cast(0.0), like.cast(math.inf)


@staged
def _add_height(sums: tuple[Symbol, ...], y: Cells, base: Cells, t: Symbol) -> tuple[Symbol, ...]:
    seen = base[t] > 0.0
    least = where(seen, smaller(y[t], sums[2]), sums[2])
    return sums[0] + where(seen, 1.0, 0.0), sums[1] + y[t], least


@staged
def _above_least(sums: tuple[Symbol, ...], units: Units[Symbol]) -> Symbol:
    return sums[1] * units.y - sums[0] * (sums[2] * units.y)


@inlined
def height_of(rule: Rule, y: Line, base: Line, units: Units[float]) -> float:
    """For airPLS, the sum of y from its least value."""
    sums = _no_heights(y)
    for t in range(len(y) if len(rule) == len(AIRPLS) else 0):
        sums = _add_height(sums, y, base, t)
    return _above_least(sums, units)


@staged
def _shape(rule: tuple[Symbol, ...], sums: Sums, step: Symbol) -> tuple[Symbol, Symbol]:
    """The rule's exponent, as a slope and an intercept in d."""
    if len(rule) == len(AIRPLS):
        return smaller(step, 50.0) / sums.total, 0.0 * sums.total
    mean = sums.total / sums.below
    deviation = (abs(sums.squares - mean * sums.total) / (sums.below - 1.0)).sqrt() + 1e-16
    return 2.0 / deviation, 2.0 * mean / deviation - 4.0


@staged
def _weigh(
    rule: tuple[Symbol, ...],
    change: tuple[Symbol, Symbol],
    lines: Lines,
    shape: tuple[Symbol, Symbol],
    setting: tuple[Symbol, Units[Symbol]],
    t: Symbol,
) -> tuple[Symbol, Symbol]:
    """Put the new weight in the place of u, and add to the squares of the change and of the old."""
    (y, base, u, weights), (above, units) = lines, setting
    d = (y[t] - u[t]) * units.y
    if len(rule) == len(SIDES):
        weight = base[t] * where(d > _ROUNDING, above, 1.0 - above)
        u[t] = weight
        return where(abs(weight - weights[t]) > 0.0, 1.0, change[0]), change[1]
    grown = quick_exp(shape[0] * d + shape[1])
    below = where(d < -_ROUNDING, grown, 0.0)
    weight = base[t] * (1.0 / (1.0 + grown) if len(rule) == len(ARPLS) else below)
    u[t], old, step = weight, weights[t] * units.weight, (weight - weights[t]) * units.weight
    return change[0] + step * step, change[1] + old * old


@staged
def _is_moving(
    rule: tuple[Symbol, ...],
    change: tuple[Symbol, Symbol],
    sums: Sums,
    limits: tuple[Symbol, Symbol, Symbol],
) -> Symbol:
    tolerance, fewest, height = limits
    if len(rule) == len(SIDES):
        return change[0]
    if len(rule) == len(ARPLS):
        going = change[0] >= tolerance * tolerance * change[1]
    else:
        going = -sums.total >= tolerance * height
    return where(going & (sums.below >= fewest), 1.0, 0.0)


@staged
def _adopt(moving: Symbol, fresh: Cells, weights: Cells, t: Symbol) -> None:
    weights[t] = where(moving > 0.0, fresh[t], weights[t])


@staged
def _copy(source: Cells, out: Cells, t: Symbol) -> None:
    out[t] = source[t]


@inlined
def reweigh(
    rule: Rule,
    lines: tuple[Tile, Tile, Tile, Tile],
    as_one: tuple[int, ...],
    units: Units[float],
    scheme: tuple[float, float, float, float],
) -> float:
    """Put new weights in the place of u, and give 1; or 0 if the old ones have settled.

    Each lane is a series, unless `as_one` has an entry. `scheme` is p or the tolerance, the step,
    the fewest points below that allow another, and the `height_of` y.
    """
    n, sums = len(lines[0]), _no_sums(lines[0])
    change = sums.below, sums.total
    for t in range(n if len(rule) > 1 else 0):
        sums = _add_point(sums, lines, units, t)
    totals = _joined(sums, as_one)
    shape = _shape(rule, totals, scheme[1])
    for t in range(n):
        change = _weigh(rule, change, lines, shape, (scheme[0], units), t)
    return _is_moving(rule, _joined(change, as_one), totals, (scheme[0], scheme[2], scheme[3]))


@staged
def _units(notes: Cells) -> Units[Symbol]:
    totals = blank_prescan(notes)._replace(peak=notes[PEAK], heaviest=notes[HEAVIEST])
    return units_for(totals, notes[LAM])


@staged
def _next_step(notes: Cells) -> Symbol:
    notes[STEP] = notes[STEP] + 1.0
    return notes[STEP]


@staged
def _note(notes: Cells, moving: Symbol) -> None:
    notes[MOVING] = moving


@kernel
def iterate_rows(
    order: Order,
    rule: Rule,
    problem: tuple[Matrix, Matrix, Vector, Vector, Vector],
    tiles: tuple[Tile, ...],
    scheme: tuple[float, int],
    out: Matrix,
    curves: Matrix,
    counts: Integers,
) -> None:
    """Smooth and reweigh until the weights settle. A lane that is done takes the next series.

    `problem` is y, the base weights, lam, and the largest y and weight. `tiles` is (y, base,
    weights, u, stored gains, state, notes, a copy of u), and `scheme` is p or the tolerance, and
    the most fits. The final weights go to `out`, the last fits to `curves` if that has rows, and to
    `counts` the fits that each series took, negated if it did not settle.
    """
    y, base, weights, u, stored_gains, state, notes, kept = tiles
    waiting = done = 0
    while done < len(out):
        for lane in range(LANES):
            fresh = waiting < LANES
            if not fresh and notes[MOVING, lane] > 0.0 and notes[STEP, lane] < scheme[1]:
                continue
            row = -1 if fresh else int(notes[ROW, lane])
            if row >= 0:
                counts[row], done = notes[STEP, lane] * (1.0 - 2.0 * notes[MOVING, lane]), done + 1
                for t in range(len(y)):
                    out[row, t] = weights[t, lane]
                for t in range(len(kept)):
                    curves[row, t] = kept[t, lane]
            row, notes[ROW, lane] = waiting % len(out), waiting if waiting < len(out) else -1
            if fresh or waiting < len(out):
                notes[LAM, lane], notes[STEP, lane] = problem[2][row], 0.0
                notes[PEAK, lane], notes[HEAVIEST, lane] = problem[3][row], problem[4][row]
                for t in range(len(y)):
                    y[t, lane] = problem[0][row, t]
                    base[t, lane] = weights[t, lane] = problem[1][row, t]
            waiting += 1
        if done < len(out):
            units = _units(notes)
            clear_state(order, state)
            filter_forward(order, y, weights, None, units, state, stored_gains, False, ())
            sweep_backward(order, None, units, state, stored_gains, False, True, u)
            for t in range(len(kept)):
                _copy(u, kept, t)
            setting = (
                scheme[0],
                _next_step(notes),
                max(len(order), 2.0),
                height_of(rule, y, base, units),
            )
            moving = reweigh(rule, (y, base, u, weights), (), units, setting)
            _note(notes, moving)
            for t in range(len(y)):
                _adopt(moving, u, weights, t)
