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
from typing import Any

from whfast.kernels.compiler import Order, kernel
from whfast.kernels.dual import Dual
from whfast.kernels.rotations import absorb, advance, flatten, unflatten
from whfast.kernels.staging import staged
from whfast.kernels.state_space import grown, spans, state_size
from whfast.kernels.subnormals import flush_subnormals, restore_mode
from whfast.kernels.survey import observation

# The cells of `sums`. G is log(mantissa) + exponent log(2), so that no point needs a logarithm.
SUMS = OBJECTIVE, OBJECTIVE_SLOPE, MANTISSA, EXPONENT, EDF = range(5)


@staged
def _load(order: Any, state: Any, sums: Any) -> Any:
    p = len(order)
    size = state_size(p)
    duals = tuple(map(Dual, state.read(0, size), state.read(1, size)))
    zero = sums.cast(0.0)
    return unflatten(duals[:-p], p), duals[-p:], (Dual(zero, zero), sums[MANTISSA], zero, zero)


@staged
def _store(carried: Any, state: Any, sums: Any) -> None:
    factor, b, (objective, mantissa, exponent, edf) = carried
    duals = (*flatten(factor), *b)
    state.write(0, [dual.value for dual in duals])
    state.write(1, [dual.slope for dual in duals])
    sums[MANTISSA] = mantissa
    # Adding a whole piece at a time keeps rounding from building up over a long series.
    pieces = zip(
        (OBJECTIVE, OBJECTIVE_SLOPE, EXPONENT, EDF), (*objective, exponent, edf), strict=True
    )
    for cell, piece in pieces:
        sums[cell] = sums[cell] + piece


@staged
def _score_point(
    carried: Any, y: Any, weights: Any, steps: Any, units: Any, slack: Any, t: Any
) -> Any:
    factor, b, (objective, mantissa, exponent, edf) = carried
    factor, b = grown(factor, b, steps)
    value, weight = observation(y, weights, t, units)
    g = spans(steps, t, len(b))
    factor, turn = advance(factor, weight, Dual(slack[0], slack[0]), g)
    b, surprise = absorb(b, turn.rotations, turn.shares, value, g)
    objective = objective + turn.prior * turn.shares[1] * (surprise * surprise)
    product = mantissa * turn.growth.value
    edf = edf + turn.growth.slope * (1.0 / turn.growth.value)
    return factor, b, (objective, product.mantissa(), exponent + product.exponent(), edf)


@kernel
def score_forward(
    order: Order, y: Any, weights: Any, steps: Any, units: Any, slack: Any, state: Any, sums: Any
) -> None:
    """Carry `state` and `sums` through the points of `y`."""
    mode = flush_subnormals(y)
    carried = _load(order, state, sums)
    for t in range(len(y)):
        carried = _score_point(carried, y, weights, steps, units, slack, t)
    _store(carried, state, sums)
    restore_mode(mode)


@staged
def _settled_turn(carried: Any, units: Any, slack: Any) -> Any:
    factor = carried[0]
    return advance(factor, units.weight, Dual(slack[0], slack[0]), spans(None, 0, len(factor.d)))[1]


@staged
def _settled_point(b: Any, squares: Any, turn: Any, y: Any, units: Any, t: Any) -> Any:
    b, surprise = absorb(b, turn.rotations, turn.shares, y[t] * units.y, spans(None, t, len(b)))
    return b, squares + surprise * surprise


@staged
def _settled_sums(carried: Any, b: Any, squares: Any, turn: Any, count: Any) -> Any:
    factor, _, (_, mantissa, _, _) = carried
    growth = turn.growth
    exponent = count * growth.value.log() * (1.0 / math.log(2.0))
    edf = count * growth.slope / growth.value
    return factor, b, (turn.prior * turn.shares[1] * squares, mantissa, exponent, edf)


@kernel
def score_settled(order: Order, y: Any, units: Any, slack: Any, state: Any, sums: Any) -> None:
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
def _closing(carried: Any) -> Any:
    factor, b, (objective, mantissa, exponent, edf) = carried
    for d in factor.d:
        product = mantissa * d.value
        mantissa, exponent = product.mantissa(), exponent + product.exponent()
        edf = edf + (1.0 + d.slope / d.value)
    return factor, b, (objective, mantissa, exponent, edf)


@kernel
def close_scores(order: Order, state: Any, sums: Any) -> None:
    """Complete `sums` after the last point."""
    _store(_closing(_load(order, state, sums)), state, sums)
