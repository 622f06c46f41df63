"""Everything a criterion needs, from one forward sweep that stores nothing.

The sweep of `rotations` yields the least objective Q = F + lam S, as the sum of the squared
prediction errors times their precisions, and G = log det(W + lam K'K) - (n - p) log lam. Run on
dual numbers, with log(1 / lam) as the variable, it yields their slopes:

    Q' = -lam S,        G' = edf - p.

With `slopes`, a sweep gives F, lam S and edf. With None for them, it gives Q and G, in half the
time. Trial values of lam go in the lanes, against one series or a series in each lane.

A state is a tile of the `SUMS`, 1 / lam, a filter's state and its slopes.
"""

import math
from typing import TypeAlias

from whfast.codegen import (
    LANES,
    Cells,
    Dual,
    Number,
    Numbers,
    Symbol,
    flush_subnormals,
    inlined,
    kernel,
    restore_mode,
    rounded,
    staged,
    where,
)
from whfast.hints import Array, Integers, Line, Tile, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.rotations import Factor, Turn, absorb, advance, flatten, unflatten
from whfast.kernels.smoother.state_space import grown, spans, state_size
from whfast.kernels.smoother.survey import MAX_SLACK, StagedSteps, Steps, Units, observation

# While a sweep runs, these are Q, Q', G' and G, which is log(mantissa) + exponent log(2) so that no
# point needs a logarithm. `close_scores` makes them F (or Q), lam S (or 0), edf and G.
SUMS, _MANTISSA, SLACK, _FILTER = 4, 4, 5, 6

Slopes: TypeAlias = bool | None
# The filter, 1 / lam, Q, G' or the exponent, and the mantissa.
Scoring = tuple[Factor, Numbers, Number, Number, Symbol, Symbol]


def scoring_size(order: int) -> int:
    return _FILTER + 2 * state_size(order)


@staged
def start_scores(order: tuple[Symbol, ...], state: Cells) -> None:
    """All but the row `SLACK`."""
    for row in (*range(SLACK), *range(_FILTER, scoring_size(len(order)))):
        state[row] = float(row == _MANTISSA)


@staged
def _load(order: tuple[Symbol, ...], slopes: Symbol | None, state: Cells) -> Scoring:
    p, size, zero = len(order), state_size(len(order)), state.cast(0.0)
    values = [*(state[_FILTER + k] for k in range(size)), state[SLACK], zero]
    changes = [*(state[_FILTER + size + k] for k in range(size)), state[SLACK], zero]
    *numbers, slack, objective = values if slopes is None else map(Dual, values, changes)
    factor = unflatten(tuple(numbers[:-p]), p)
    return factor, tuple(numbers[-p:]), slack, objective, zero, state[_MANTISSA]


@staged
def _store(carried: Scoring, state: Cells) -> None:
    factor, b, _, objective, complexity, mantissa = carried
    numbers = (*flatten(factor), *b)
    for k, number in enumerate(numbers):
        state[_FILTER + k], state[_MANTISSA] = rounded(number), mantissa
        if isinstance(number, Dual):
            state[_FILTER + len(numbers) + k] = number.slope
    # Adding a whole piece at a time keeps rounding from building up over a long series.
    pieces = (
        (*objective, complexity) if isinstance(objective, Dual) else (objective, 0, 0, complexity)
    )
    for row, piece in enumerate(pieces):
        state[row] = state[row] + piece


def _with_factor(complexity: Symbol, mantissa: Symbol, factor: Number) -> tuple[Symbol, Symbol]:
    """Take in a factor of the determinant."""
    if isinstance(factor, Dual):
        return complexity + factor.slope * (1.0 / factor.value), mantissa
    product = mantissa * rounded(factor)
    return complexity + product.exponent(), product.mantissa()


@staged
def _score_point(
    carried: Scoring, y: Cells, weights: Cells, steps: StagedSteps, units: Units[Symbol], t: Symbol
) -> Scoring:
    factor, b, slack, objective, complexity, mantissa = carried
    factor, b = grown(factor, b, steps)
    value, weight = observation(y, weights, t, units)
    g = spans(steps, t, len(b))
    factor, turn = advance(factor, weight, slack, g)
    b, surprise = absorb(b, turn.rotations, turn.shares, value, g)
    objective = objective + turn.prior * turn.shares[1] * (surprise * surprise)
    return factor, b, slack, objective, *_with_factor(complexity, mantissa, turn.growth)


@inlined
def score_forward(
    order: Order,
    slopes: Slopes,
    y: Line,
    weights: Line,
    steps: Steps,
    units: Units[float],
    state: Tile,
) -> None:
    """Carry `state` through the points of `y`."""
    carried = _load(order, slopes, state)
    for t in range(len(y)):
        carried = _score_point(carried, y, weights, steps, units, t)
    _store(carried, state)


@staged
def _settled_turn(carried: Scoring, weights: Cells, units: Units[Symbol]) -> Turn:
    factor, b, slack = carried[:3]
    return advance(factor, weights.get(0, 1.0) * units.weight, slack, spans(None, 0, len(b)))[1]


@staged
def _settled_point(
    b: Numbers, squares: Number, turn: Turn, y: Cells, units: Units[Symbol], t: Symbol
) -> tuple[Numbers, Number]:
    b, surprise = absorb(b, turn.rotations, turn.shares, y[t] * units.y, spans(None, t, len(b)))
    return b, squares + surprise * surprise


@staged
def _settled_sums(
    carried: Scoring, b: Numbers, squares: Number, turn: Turn, count: Symbol
) -> Scoring:
    factor, _, slack, _, _, mantissa = carried
    growth = turn.growth
    if isinstance(growth, Dual):
        each = growth.slope / growth.value
    else:
        each = rounded(growth).log() * (1.0 / math.log(2.0))
    return factor, b, slack, turn.prior * turn.shares[1] * squares, count * each, mantissa


@staged
def close_scores(order: tuple[Symbol, ...], slopes: Symbol | None, state: Cells) -> None:
    """Complete the sums after the last point."""
    factor, _, _, _, complexity, mantissa = _load(order, slopes, state)
    for d in factor.d:
        complexity, mantissa = _with_factor(complexity, mantissa, d)
    if slopes is None:
        state[2], state[3] = math.nan, mantissa.log() + math.log(2.0) * (state[3] + complexity)
    else:
        penalty = where(state[1] > 0.0, 0.0, -state[1])
        misfit = where(state[0] < penalty, 0.0, state[0] - penalty)
        state.write(0, (misfit, penalty, state[2] + (complexity + len(order)), math.nan))


@kernel
def score_trials(
    order: Order,
    slopes: Slopes,
    series: tuple[Vector, Vector, Steps],
    units: Units[float],
    lams: Vector,
    settled: Integers | None,
    place: tuple[int, int, int, int],
    states: Array,
    sums: Array,
) -> None:
    """Carry some groups of LANES trials through a piece of one series.

    `place` is the first group and the one after the last, the piece's first point, and the length
    of the series. After its last piece, the trials' columns of `sums` are filled. For equal weights
    on an even grid, `settled` has the point at which each group's factor has converged (4.13).
    """
    (y, weights, steps), (first, last, start, n) = series, place
    mode = flush_subnormals(y)
    for group in range(first, last):
        state, count, stop = states[group], len(lams) - group * LANES, len(y)
        if start == 0:
            start_scores(order, state)
            for lane in range(LANES):
                slack = 1.0 / (units.weight * lams[group * LANES + (lane if lane < count else 0)])
                state[SLACK, lane] = slack if slack < MAX_SLACK else MAX_SLACK
        if settled is not None and settled[group] - start < stop:
            stop = settled[group] - start if settled[group] > start else 0
        score_forward(order, slopes, y[:stop], weights, steps, units, state)
        if settled is not None and stop < len(y):
            carried = _load(order, slopes, state)
            b, squares, turn = carried[1], carried[3], _settled_turn(carried, weights, units)
            for t in range(stop, len(y)):
                b, squares = _settled_point(b, squares, turn, y, units, t)
            _store(_settled_sums(carried, b, squares, turn, float(len(y) - stop)), state)
        if start + len(y) == n:
            close_scores(order, slopes, state)
            for k in range(SUMS * LANES):
                if k % LANES < count:
                    sums[k // LANES, 0, group * LANES + k % LANES] = state[k // LANES, k % LANES]
    restore_mode(mode)
