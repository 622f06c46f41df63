"""Everything a criterion needs, from one forward sweep that stores nothing.

The sweep of `information_filter` yields the least objective Q = F + lam S, as the sum of the
squared prediction errors times their precisions, and G = log det(W + lam K'K) - (n - p) log lam.
Run on dual numbers, with log(1 / lam) as the variable, it yields their slopes:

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
    smaller,
    staged,
    where,
)
from whfast.hints import Array, Integers, Line, Tile, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.information_filter import (
    Factor,
    Transition,
    flatten,
    unflatten,
    update_factor,
    update_state,
)
from whfast.kernels.smoother.prescan import (
    FREE_PROCESS_VAR,
    MAX_BASE_VAR,
    MAX_PROCESS_VAR,
    StagedSteps,
    Steps,
    Units,
    observation,
)
from whfast.kernels.smoother.state_space import grown, spans, state_size

# While a sweep runs, these are Q, Q', G' and G, which is log(mantissa) + exponent log(2) so that no
# point needs a logarithm. `close_scores` makes them F (or Q), lam S (or 0), edf and G.
SUMS, _MANTISSA, PROCESS_VAR, _FILTER = 4, 4, 5, 6

Slopes: TypeAlias = bool | None
# The filter, 1 / lam, Q, G' or the exponent, and the mantissa.
Scoring = tuple[Factor, Numbers, Number, Number, Symbol, Symbol]


def scoring_size(order: int) -> int:
    return _FILTER + 2 * state_size(order)


@staged
def start_scores(order: tuple[Symbol, ...], state: Cells) -> None:
    """All but the row `PROCESS_VAR`."""
    for row in (*range(PROCESS_VAR), *range(_FILTER, scoring_size(len(order)))):
        state[row] = float(row == _MANTISSA)


@staged
def _load(order: tuple[Symbol, ...], slopes: Symbol | None, state: Cells) -> Scoring:
    p, size, zero = len(order), state_size(len(order)), state.cast(0.0)
    values = [*(state[_FILTER + k] for k in range(size)), state[PROCESS_VAR], zero]
    changes = [*(state[_FILTER + size + k] for k in range(size)), state[PROCESS_VAR], zero]
    *numbers, process_var, objective = values if slopes is None else map(Dual, values, changes)
    factor = unflatten(tuple(numbers[:-p]), p)
    return factor, tuple(numbers[-p:]), process_var, objective, zero, state[_MANTISSA]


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


def _weighted(process_var: Number, units: Units[Symbol | Cells], t: Symbol) -> Number:
    """Under penalty weights, `units` has their inverses. A free difference spends a whole degree
    of freedom, as any does whose variance is large."""
    if not isinstance(units.process_var, Cells):
        return process_var
    inverse, base = units.process_var[t], rounded(process_var)
    own = smaller(smaller(base, MAX_BASE_VAR) * inverse, MAX_PROCESS_VAR)
    own = where(inverse < math.inf, own, FREE_PROCESS_VAR)
    return Dual(own, own) if isinstance(process_var, Dual) else own


@staged
def _score_point(
    carried: Scoring, y: Cells, weights: Cells, steps: StagedSteps, units: Units[Symbol], t: Symbol
) -> Scoring:
    factor, b, process_var, objective, complexity, mantissa = carried
    factor, b = grown(factor, b, steps)
    value, weight = observation(y, weights, t, units)
    g = spans(steps, t, len(b))
    factor, transition = update_factor(factor, weight, _weighted(process_var, units, t), g)
    b, innovation = update_state(b, transition.rotations, transition.shares, value, g)
    objective = objective + transition.prior * transition.shares[1] * (innovation * innovation)
    return factor, b, process_var, objective, *_with_factor(complexity, mantissa, transition.growth)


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
def _steady_transition(carried: Scoring, weights: Cells, units: Units[Symbol]) -> Transition:
    factor, b, process_var = carried[:3]
    return update_factor(
        factor, weights.get(0, 1.0) * units.weight, process_var, spans(None, 0, len(b))
    )[1]


@staged
def _steady_point(
    b: Numbers, squares: Number, transition: Transition, y: Cells, units: Units[Symbol], t: Symbol
) -> tuple[Numbers, Number]:
    b, innovation = update_state(
        b, transition.rotations, transition.shares, y[t] * units.y, spans(None, t, len(b))
    )
    return b, squares + innovation * innovation


@staged
def _steady_sums(
    carried: Scoring, b: Numbers, squares: Number, transition: Transition, count: Symbol
) -> Scoring:
    factor, _, process_var, _, _, mantissa = carried
    growth = transition.growth
    if isinstance(growth, Dual):
        each = growth.slope / growth.value
    else:
        each = rounded(growth).log() * (1.0 / math.log(2.0))
    return (
        factor,
        b,
        process_var,
        transition.prior * transition.shares[1] * squares,
        count * each,
        mantissa,
    )


def _last_factor(
    order: tuple[Symbol, ...], slopes: Symbol | bool | None, state: Cells
) -> tuple[Symbol, Symbol]:
    factor, _, _, _, complexity, mantissa = _load(order, slopes, state)
    for d in factor.d:
        complexity, mantissa = _with_factor(complexity, mantissa, d)
    return complexity, mantissa


@staged
def closed_scores(order: tuple[Symbol, ...], state: Cells) -> tuple[Symbol, Symbol, Symbol]:
    """F, lam S and the edf so far, of a sweep with slopes."""
    penalty = where(state[1] > 0.0, 0.0, -state[1])
    misfit = where(state[0] < penalty, 0.0, state[0] - penalty)
    return misfit, penalty, state[2] + (_last_factor(order, True, state)[0] + len(order))


@staged
def close_scores(order: tuple[Symbol, ...], slopes: Symbol | None, state: Cells) -> None:
    """Complete the sums after the last point."""
    if slopes is None:
        complexity, mantissa = _last_factor(order, None, state)
        state[2], state[3] = math.nan, mantissa.log() + math.log(2.0) * (state[3] + complexity)
    else:
        state.write(0, (*closed_scores(order, state), math.nan))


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
                process_var = 1.0 / (
                    units.weight * lams[group * LANES + (lane if lane < count else 0)]
                )
                state[PROCESS_VAR, lane] = (
                    process_var if process_var < MAX_PROCESS_VAR else MAX_PROCESS_VAR
                )
        if settled is not None and settled[group] - start < stop:
            stop = settled[group] - start if settled[group] > start else 0
        score_forward(order, slopes, y[:stop], weights, steps, units, state)
        if settled is not None and stop < len(y):
            carried = _load(order, slopes, state)
            b = carried[1]
            squares = carried[3]
            transition = _steady_transition(carried, weights, units)
            for t in range(stop, len(y)):
                b, squares = _steady_point(b, squares, transition, y, units, t)
            _store(_steady_sums(carried, b, squares, transition, float(len(y) - stop)), state)
        if start + len(y) == n:
            close_scores(order, slopes, state)
            for k in range(SUMS * LANES):
                if k % LANES < count:
                    sums[k // LANES, 0, group * LANES + k % LANES] = state[k // LANES, k % LANES]
    restore_mode(mode)
