"""The adaptive-lag Kalman smoother: which values of a stream later data can no longer move.

`state` is the filter's (see `state_space`), and decides the arithmetic together with the stored
gains.
"""

import math

from whfast.codegen import (
    Store,
    Symbol,
    flush_subnormals,
    helper,
    kernel,
    restore_mode,
    rounded,
    staged,
    where,
)
from whfast.hints import Line, MixedVector, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.information_filter import Factor
from whfast.kernels.smoother.prescan import Units
from whfast.kernels.smoother.state_space import (
    covariance_before,
    emit_value,
    filter_forward,
    load_state,
    start_backward,
    state_before,
    store_state,
)
from whfast.kernels.smoother.stream.fixed_lag import load_units

PATIENCE = 6  # see `count_windows`


@staged
def _is_final(covariance: Factor, limit: Symbol) -> Symbol:
    """Whether the level's variance is within the limit, in every lane."""
    excess = where(rounded(covariance.d[-1]) <= limit, 0.0, 1.0)
    return (excess.total() if excess.in_lanes() else excess) <= 0.0


@staged
def _limit(units: Units[Symbol], tolerance: Symbol) -> Symbol:
    return tolerance * tolerance * units.process_var


@staged
def _copy_state(order: tuple[Symbol, ...], source: Store, target: Store) -> None:
    store_state(load_state(order, source), target)


@kernel
def release_final(
    order: Order,
    y: Line,
    weights: Line,
    steps: Vector | None,
    scales: Line,
    tolerance: float,
    state: MixedVector,
    work: MixedVector,
    out: Line,
) -> int:
    """Smooth `y` into `out`, and count the leading values that later data cannot change.

    Later data reach u[t] only through the last state. Let v be the part of the variance of u[t]
    that this state explains. Data of size M can move that state by about M sqrt(lam) standard
    deviations, and so u[t] by M sqrt(lam v), which must be within `tolerance`. `scales` holds the
    `Units`, and `work` a state and stored gains.
    """
    ahead, stored_gains, units = work[: len(state)], work[len(state) :], load_units(scales)
    _copy_state(order, state, ahead)
    filter_forward(order, y, weights, steps, units, ahead, stored_gains, False, ())
    mode = flush_subnormals(y)
    covariance, z = start_backward(load_state(order, ahead), ahead)
    ready, limit = len(y), _limit(units, tolerance)
    for t in range(len(y) - 1, -1, -1):
        emit_value(z, units, out, t)
        if not _is_final(covariance, limit):
            ready = t
        z = state_before(z, steps, stored_gains, t)
        covariance = covariance_before(covariance, steps, stored_gains, t, 0.0)
    restore_mode(mode)
    return ready


@kernel
def pass_over(
    order: Order,
    y: Line,
    weights: Line,
    steps: Vector | None,
    scales: Line,
    state: MixedVector,
    work: MixedVector,
) -> None:
    """Move `state` past these points."""
    filter_forward(order, y, weights, steps, load_units(scales), state, work, False, ())


@helper
def _count_missing(y: Vector) -> int:
    count = 0
    for t in range(len(y)):
        count += y[t] != y[t]
    return count


@helper
def _worth(y: Vector, weights: Vector, steps: Vector, cell: int, quarter: float) -> float:
    """The length of even, complete data across which a point's influence would fade as much.

    A cell is as wide as the smoother. A mean weight w slows the fading there by w^(1 / 2p), which
    is `quarter` at w = 1/4 and is taken by the two chords below it. An empty cell counts against
    the rest, and a long gap rules them out.
    """
    worth, empty = 0.0, 0
    for start in range(0, len(y), cell):
        total = length = 0.0
        for t in range(start, start + cell):
            step = steps[t] if len(steps) else 1.0
            total += 0.0 if y[t] != y[t] else weights[t] if len(weights) else 1.0
            length += min(step, 2.0) if step < 4.0 * cell else -math.inf
        mean = min(total * (1.0 / cell), 1.0)
        share = min(4.0 * quarter * mean, quarter + (1.0 - quarter) * (mean - 0.25) * (4 / 3))
        empty = empty + 1 if mean < 1e-3 else 0
        if empty > 3 or length < 0.0:
            return -math.inf
        worth += -length if empty else length * share
    return worth


@kernel
def count_windows(
    y: Vector,
    weights: Vector,
    steps: Vector,
    sizes: tuple[int, int, int],
    rule: tuple[float, float],
    wary: int,
) -> tuple[int, int]:
    """How many windows in a row, from the start, have enough data in their halos.

    `sizes` is the points in a cell, a halo and a window's middle, and `rule` is `quarter` and the
    `_worth` that a halo needs. Empty weights or steps mean ones. `wary`, which is returned, counts
    down over the windows that the steady filter could have taken. At zero the run ends.
    """
    (cell, halo, middle), (quarter, needed), count = sizes, rule, 0
    while count * middle + middle + 2 * halo <= len(y):
        stop, plain = count * middle, True
        for part in range(4):  # the last of the middle is the halo of what follows
            start, stop = stop, stop + (middle - halo if part == 1 else halo)
            own, odd = (y[start:stop], weights[start:stop], steps[start:stop]), 0
            for others in own[1:]:
                for t in range(len(others)):
                    odd += others[t] != 1.0
            missing = _count_missing(own[0])
            plain &= odd + missing == 0
            if odd or missing > 0.08 * (stop - start):
                worth = _worth(own[0], own[1], own[2], cell, quarter)
                if worth == -math.inf or (worth < needed and part != 1):
                    return count, wary
        count, wary = count + 1, max(wary - 1, 0) if plain else PATIENCE
        if not wary:
            break
    return count, wary
