"""The state-space smoother on a stream: which values are finished.

`state` is the filter's (see `state_space`), and decides the arithmetic together with the trail.
"""

import math

from whfast.codegen import (
    Store,
    Symbol,
    flush_subnormals,
    kernel,
    restore_mode,
    rounded,
    staged,
    where,
)
from whfast.hints import Line, Trail, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.following import load_units
from whfast.kernels.smoother.rotations import Factor
from whfast.kernels.smoother.state_space import (
    covariance_before,
    emit_value,
    filter_forward,
    load_state,
    state_before,
    store_state,
    turn_around,
)
from whfast.kernels.smoother.survey import Units

PATIENCE = 6  # see `count_windows`


@staged
def _is_final(covariance: Factor, limit: Symbol) -> Symbol:
    """Whether the level's variance is within the limit, in every lane."""
    excess = where(rounded(covariance.d[-1]) <= limit, 0.0, 1.0)
    return (excess.total() if excess.in_lanes() else excess) <= 0.0


@staged
def _limit(units: Units[Symbol], tolerance: Symbol) -> Symbol:
    return tolerance * tolerance * units.slack


@staged
def _copy_state(order: tuple[Symbol, ...], source: Store, target: Store) -> None:
    store_state(load_state(order, source), target)


@kernel
def settle(
    order: Order,
    y: Line,
    weights: Line,
    steps: Vector | None,
    scales: Line,
    tolerance: float,
    state: Trail,
    work: Trail,
    out: Line,
) -> int:
    """Smooth `y` into `out`, and count the leading values that later data cannot change.

    Later data reach u[t] only through the last state. Let v be the part of the variance of u[t]
    that this state explains. Data of size M can move that state by about M sqrt(lam) standard
    deviations, and so u[t] by M sqrt(lam v), which must be within `tolerance`. `scales` holds the
    `Units`, and `work` a state and a trail.
    """
    ahead, trail, units = work[: len(state)], work[len(state) :], load_units(scales)
    _copy_state(order, state, ahead)
    filter_forward(order, y, weights, steps, units, ahead, trail, False, ())
    mode = flush_subnormals(y)
    covariance, z = turn_around(load_state(order, ahead), ahead)
    ready, limit = len(y), _limit(units, tolerance)
    for t in range(len(y) - 1, -1, -1):
        emit_value(z, units, out, t)
        if not _is_final(covariance, limit):
            ready = t
        z = state_before(z, steps, trail, t)
        covariance = covariance_before(covariance, steps, trail, t, 0.0)
    restore_mode(mode)
    return ready


@kernel
def pass_over(
    order: Order,
    y: Line,
    weights: Line,
    steps: Vector | None,
    scales: Line,
    state: Trail,
    work: Trail,
) -> None:
    """Move `state` past these points."""
    filter_forward(order, y, weights, steps, load_units(scales), state, work, False, ())


@kernel
def count_windows(
    y: Vector,
    weights: Vector,
    steps: Vector,
    sizes: tuple[int, int, int],
    rule: tuple[float, float],
    wary: int,
    worth: Vector,
) -> tuple[int, int]:
    """How many windows in a row, from the start, have enough data in their halos.

    `sizes` is the points in a cell, and the cells in a halo and in a window's middle. A cell is as
    wide as the smoother. Its `worth` is its length, shortened as its mean weight w slows the decay:
    by w^(1 / 2p), or rather by two chords below that. `rule` is that factor at w = 1/4, and the
    worth that a halo needs. Empty weights or steps mean ones.

    `wary` counts down over the windows that the steady filter could have taken. The run ends when
    it reaches zero. It is returned too.
    """
    (cell, halo, middle), (quarter, needed), count, known, empty = sizes, rule, 0, 0, 0
    odd = -1
    while (count * middle + middle + 2 * halo) * cell <= len(y):
        first = count * middle
        for k in range(known, first + middle + 2 * halo):
            total, length, plain = 0.0, float(cell), True
            for t in range(k * cell, k * cell + cell):
                total += y[t] == y[t]
            if len(weights):
                total = 0.0
                for t in range(k * cell, k * cell + cell):
                    total += weights[t] if y[t] == y[t] else 0.0
                    plain &= weights[t] == 1.0
            for t in range(k * cell, k * cell + cell * (len(steps) > 0)):
                length += min(steps[t], 2.0) - 1.0 if steps[t] < 4.0 * cell else -math.inf
                plain &= steps[t] == 1.0
            mean = min(total / cell, 1.0)
            share = min(4.0 * quarter * mean, quarter + (1.0 - quarter) * (mean - 0.25) / 0.75)
            empty = empty + 1 if mean < 1e-3 else 0
            if empty > 3 or length < 0.0:
                return count, wary
            worth[k] = -length if empty else length * share
            odd = odd if plain and mean == 1.0 else k
        known = first + middle + 2 * halo
        for start in (first, first + middle, first + middle + halo):
            total = 0.0
            for k in range(start, start + halo):
                total += worth[k]
            if total < needed:
                return count, wary
        count, wary = count + 1, PATIENCE if odd >= first else max(wary - 1, 0)
        if not wary:
            break
    return count, wary
