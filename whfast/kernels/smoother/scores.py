"""Everything a criterion needs, from one forward sweep that stores nothing.

The sweep of `rotations` yields the least objective Q = F + lam S, as the sum of the squared
prediction errors times their precisions, and G = log det(W + lam K'K) - (n - p) log lam. Run on
dual numbers, with log(1 / lam) as the variable, it also yields their slopes:

    Q' = -lam S,        G' = edf - p.

A state array holds a filter's state and then its slopes; all zeros starts a series. `sums` gains
Q, Q', and the parts of G and G' that belong to the points; `close_scores` adds the rest.
Trial values of lam go in the lanes of `slack`, against one series or a series in each lane.
"""

import math

from whfast.codegen import (
    Cells,
    Dual,
    Number,
    Numbers,
    Symbol,
    flush_subnormals,
    kernel,
    restore_mode,
    staged,
)
from whfast.hints import Line, Tile
from whfast.kernels.orders import Order
from whfast.kernels.smoother.rotations import Factor, Turn, absorb, advance, flatten, unflatten
from whfast.kernels.smoother.state_space import grown, spans, state_size
from whfast.kernels.smoother.survey import StagedSteps, Steps, Units, observation

# The cells of `sums`. G is log(mantissa) + exponent log(2), so that no point needs a logarithm.
SUMS = OBJECTIVE, OBJECTIVE_SLOPE, MANTISSA, EXPONENT, EDF = range(5)

# The filter, and Q with the mantissa, the exponent and edf so far.
Scoring = tuple[Factor, Numbers, tuple[Number, Symbol, Symbol, Symbol]]


def _dual(number: Number) -> Dual:
    """All that depends on lam is one."""
    assert isinstance(number, Dual)
    return number


@staged
def _load(order: tuple[Symbol, ...], state: Cells, sums: Cells) -> Scoring:
    p = len(order)
    size = state_size(p)
    duals = tuple(map(Dual, state.read(0, size), state.read(1, size)))
    zero = sums.cast(0.0)
    return unflatten(duals[:-p], p), duals[-p:], (Dual(zero, zero), sums[MANTISSA], zero, zero)


@staged
def _store(carried: Scoring, state: Cells, sums: Cells) -> None:
    factor, b, (objective, mantissa, exponent, edf) = carried
    duals = (*flatten(factor), *b)
    state.write(0, [_dual(number).value for number in duals])
    state.write(1, [_dual(number).slope for number in duals])
    sums[MANTISSA] = mantissa
    # Adding a whole piece at a time keeps rounding from building up over a long series.
    pieces = zip(
        (OBJECTIVE, OBJECTIVE_SLOPE, EXPONENT, EDF), (*_dual(objective), exponent, edf), strict=True
    )
    for cell, piece in pieces:
        sums[cell] = sums[cell] + piece


@staged
def _score_point(
    carried: Scoring,
    y: Cells,
    weights: Cells,
    steps: StagedSteps,
    units: Units[Symbol],
    slack: Cells,
    t: Symbol,
) -> Scoring:
    factor, b, (objective, mantissa, exponent, edf) = carried
    factor, b = grown(factor, b, steps)
    value, weight = observation(y, weights, t, units)
    g = spans(steps, t, len(b))
    factor, turn = advance(factor, weight, Dual(slack[0], slack[0]), g)
    b, surprise = absorb(b, turn.rotations, turn.shares, value, g)
    objective = objective + turn.prior * turn.shares[1] * (surprise * surprise)
    growth = _dual(turn.growth)
    product = mantissa * growth.value
    edf = edf + growth.slope * (1.0 / growth.value)
    return factor, b, (objective, product.mantissa(), exponent + product.exponent(), edf)


@kernel
def score_forward(
    order: Order,
    y: Line,
    weights: Line,
    steps: Steps,
    units: Units[float],
    slack: Tile,
    state: Tile,
    sums: Tile,
) -> None:
    """Carry `state` and `sums` through the points of `y`."""
    mode = flush_subnormals(y)
    carried = _load(order, state, sums)
    for t in range(len(y)):
        carried = _score_point(carried, y, weights, steps, units, slack, t)
    _store(carried, state, sums)
    restore_mode(mode)


@staged
def _settled_turn(carried: Scoring, units: Units[Symbol], slack: Cells) -> Turn:
    factor = carried[0]
    return advance(factor, units.weight, Dual(slack[0], slack[0]), spans(None, 0, len(factor.d)))[1]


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
    factor, _, (_, mantissa, _, _) = carried
    growth = _dual(turn.growth)
    exponent = count * growth.value.log() * (1.0 / math.log(2.0))
    edf = count * growth.slope / growth.value
    return factor, b, (turn.prior * turn.shares[1] * squares, mantissa, exponent, edf)


@kernel
def score_settled(
    order: Order, y: Line, units: Units[float], slack: Tile, state: Tile, sums: Tile
) -> None:
    """`score_forward` for unit weights on an even grid, once the factor has converged (4.13)."""
    mode = flush_subnormals(y)
    carried = _load(order, state, sums)
    turn = _settled_turn(carried, units, slack)
    b, squares = carried[1], carried[2][0]
    for t in range(len(y)):
        b, squares = _settled_point(b, squares, turn, y, units, t)
    _store(_settled_sums(carried, b, squares, turn, float(len(y))), state, sums)
    restore_mode(mode)


@staged
def _closing(carried: Scoring) -> Scoring:
    factor, b, (objective, mantissa, exponent, edf) = carried
    for d in map(_dual, factor.d):
        product = mantissa * d.value
        mantissa, exponent = product.mantissa(), exponent + product.exponent()
        edf = edf + (1.0 + d.slope / d.value)
    return factor, b, (objective, mantissa, exponent, edf)


@kernel
def close_scores(order: Order, state: Tile, sums: Tile) -> None:
    """Complete `sums` after the last point."""
    _store(_closing(_load(order, state, sums)), state, sums)
