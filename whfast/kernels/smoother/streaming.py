"""The state-space smoother on a stream: values that are finished, or that have reached their lag.

`state` is the filter's (see `state_space`), and decides the arithmetic together with the trail.
"""

import math

from whfast.codegen import Numbers, Symbol, flush_subnormals, kernel, restore_mode, rounded, staged
from whfast.hints import Trail, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.rotations import Factor, best_state
from whfast.kernels.smoother.state_space import (
    Filter,
    covariance_before,
    emit_value,
    filter_forward,
    filter_point,
    load_state,
    state_before,
    store_state,
    turn_around,
)
from whfast.kernels.smoother.survey import Units


@staged
def _level_variance(covariance: Factor) -> Symbol:
    return rounded(covariance.d[-1])


@kernel
def settle(
    order: Order,
    y: Vector,
    weights: Vector,
    units: Units[float],
    tolerance: float,
    block: int,
    state: Trail,
    work: Trail,
    out: Vector,
) -> int:
    """Smooth `y` into `out`, and move `state` past the whole blocks that later data cannot change.

    Later data reach u[t] only through the last state. Let v be the part of the variance of u[t]
    that this state explains. Data of size M can move that state by about M sqrt(lam) standard
    deviations, and so u[t] by M sqrt(lam v). Returns the number of leading points, in whole
    blocks, for which sqrt(lam v) is within `tolerance`. `work` holds a state and a trail.
    """
    ahead, trail = work[: len(state)], work[len(state) :]
    for k in range(len(state)):
        ahead[k] = state[k]
    filter_forward(order, y, weights, None, units, ahead, trail, False, ())
    mode = flush_subnormals(y)
    covariance, z = turn_around(load_state(order, ahead), ahead)
    ready, limit = len(y), tolerance * tolerance * units.slack
    for t in range(len(y) - 1, -1, -1):
        emit_value(z, units, out, t)
        if not _level_variance(covariance) <= limit:
            ready = t
        z = state_before(z, None, trail, t)
        covariance = covariance_before(covariance, None, trail, t, 0.0)
    restore_mode(mode)
    ready -= ready % block
    filter_forward(order, y[:ready], weights[:ready], None, units, state, trail, False, ())
    return ready


@staged
def _best(carried: Filter) -> Numbers:
    return best_state(*carried)


@kernel
def follow(
    order: Order,
    y: Vector,
    weights: Vector,
    scales: tuple[float, ...],
    state: Trail,
    ring: Trail,
    recent: Vector,
    out: Vector,
) -> int:
    """The fixed-lag smoother. Fills the start of `out`, and returns the number of values.

    `recent` holds the number of points so far, the number observed, and then the last lag + 1
    observations. `ring` holds their trail. Point t takes the slot t % (lag + 1) of both.
    `scales` is the `Units` as a plain tuple, which Numba takes from Python much more quickly.
    """
    mode, units = flush_subnormals(y), Units(scales[0], scales[1], scales[2])
    slots, taken, count = len(recent) - 2, int(recent[0]), 0
    carried, slot = load_state(order, state), taken % slots
    for t in range(len(y)):
        carried = filter_point(carried, (y, weights, None, t), units, ring, False, slot)
        seen = y[t] == y[t] and (len(weights) == 0 or weights[t] > 0.0)
        recent[1] += seen
        recent[2 + slot] = y[t] if seen else math.nan
        oldest = slot + 1 if slot + 1 < slots else 0
        if taken + t + 1 >= slots:
            z = _best(carried)
            while slot != oldest:
                z = state_before(z, None, ring, slot)
                slot = slot - 1 if slot else slots - 1
            emit_value(z, units, out, count)
            if recent[1] < len(order):
                out[count] = recent[2 + oldest]
            count += 1
        slot = oldest
    recent[0] += len(y)
    store_state(carried, state)
    restore_mode(mode)
    return count
