"""Factor once, solve often: the state-space smoother with its rotations kept in a table.

The table depends on the weights, lam and the positions, not on y. It has 4 p numbers for each
point, and then the factor at the last point.
"""

import math

from whfast.codegen import (
    LANES,
    Cells,
    Number,
    Numbers,
    Store,
    Symbol,
    also_compiled,
    fetch_ahead,
    flush_subnormals,
    kernel,
    larger,
    read_lanes,
    restore_mode,
    rounded,
    staged,
    where,
    write_lanes,
)
from whfast.hints import Line, MixedVector, Tile
from whfast.kernels.orders import Order
from whfast.kernels.smoother.information_filter import (
    Factor,
    best_state,
    flatten,
    smooth_back,
    unflatten,
    update_factor,
    update_state,
)
from whfast.kernels.smoother.prescan import StagedSteps, Steps, Units
from whfast.kernels.smoother.state_space import emit_value, spans
from whfast.kernels.smoother.tiles import Ahead, Grid, StagedGrid

_RUN = (0,) * 8  # the points that `apply_across` takes while a state is in registers
_AHEAD = 8  # groups to prefetch


@also_compiled
def table_size(n: int, order: int) -> int:
    """The cells that a table for n points takes."""
    return 4 * order * (n + order)


def _record(table: Store, t: Symbol, p: int) -> tuple[Number, Numbers, Numbers, list[Numbers]]:
    weight, numbers = table[4 * p * t], table.read(t, 4 * p)[1:]
    rotations: list[Numbers] = [numbers[at : at + 3] for at in range(p + 2, 4 * p - 1, 3)]
    return weight, numbers[:2], numbers[2 : p + 2], rotations


@staged
def _blank_factor(order: tuple[Symbol, ...], like: Store) -> Factor:
    p = len(order)
    return unflatten((like.cast(0.0),) * (p * (p + 1) // 2), p)


@staged
def _blank_targets(order: tuple[Symbol, ...], like: Store) -> Numbers:
    return (like.cast(0.0),) * len(order)


@staged
def _factor_point(
    factor: Factor,
    weights: Cells,
    steps: StagedSteps,
    units: Units[Symbol],
    table: Store,
    t: Symbol,
) -> Factor:
    weight = weights.get(t, 1.0) * units.weight
    factor, transition = update_factor(
        factor, weight, units.process_var, spans(steps, t, len(factor.d))
    )
    table.write(
        t,
        (
            weight,
            *transition.shares,
            *transition.gains,
            *(x for r in transition.rotations for x in r),
        ),
    )
    return factor


@staged
def _store_factor(factor: Factor, table: Store, n: Symbol) -> None:
    for k, number in enumerate(flatten(factor)):
        table[4 * len(factor.d) * n + k] = number


def _updated(
    b: Numbers, table: Store, value: Symbol, steps: StagedSteps, t: Symbol
) -> tuple[Numbers, Number]:
    """The targets after point t, and the offset that the way back needs."""
    weight, shares, gains, rotations = _record(table, t, len(b))
    value = where(rounded(weight) > 0.0, value, 0.0)
    return update_state(b, rotations, shares, value, spans(steps, t, len(b)))[0], gains[-1] * b[-1]


@staged
def _update_point(
    b: Numbers,
    table: Store,
    y: Cells,
    steps: StagedSteps,
    units: Units[Symbol],
    offsets: Store,
    t: Symbol,
) -> Numbers:
    b, offsets[t] = _updated(b, table, y[t] * units.y, steps, t)
    return b


@staged
def _last_state(b: Numbers, table: Store, n: Symbol) -> Numbers:
    p = len(b)
    numbers = tuple(table[4 * p * n + k] for k in range(p * (p + 1) // 2))
    return best_state(unflatten(numbers, p), b)


@staged
def _smooth_point(
    z: Numbers, table: Store, steps: StagedSteps, offsets: Store, t: Symbol
) -> Numbers:
    return smooth_back(z, _record(table, t, len(z))[2], offsets[t], spans(steps, t, len(z)))


@kernel
def fill_table(
    order: Order, n: int, weights: Line, steps: Steps, units: Units[float], table: MixedVector
) -> None:
    """Factor a problem of n points into `table`. Empty weights mean ones."""
    factor = _blank_factor(order, table)
    for t in range(n):
        factor = _factor_point(factor, weights, steps, units, table, t)
    _store_factor(factor, table, n)


@kernel
def apply_table(
    order: Order,
    table: MixedVector,
    y: Line,
    steps: Steps,
    units: Units[float],
    offsets: MixedVector,
    out: Line,
    ahead: Ahead,
) -> None:
    """Smooth `y` into `out`. `offsets` is scratch as long; all three may be one array."""
    mode = flush_subnormals(y)
    b = _blank_targets(order, offsets)
    for t in range(len(y)):
        fetch_ahead(ahead[:2], t)
        b = _update_point(b, table, y, steps, units, offsets, t)
    z = _last_state(b, table, len(y))
    for t in range(len(y) - 1, -1, -1):
        fetch_ahead(ahead[2:], len(y) - 1 - t)
        before = _smooth_point(z, table, steps, offsets, t)
        emit_value(z, units, out, t)
        z = before
    restore_mode(mode)


def _at(grid: StagedGrid, group: Symbol, t: Symbol) -> tuple[Cells, Symbol]:
    return grid[0], group * LANES + t * grid[2]


@staged
def _update_across(
    order: tuple[Symbol, ...],
    table: Store,
    grids: tuple[StagedGrid, StagedGrid],
    steps: StagedSteps,
    states: Cells,
    at: tuple[Symbol, Symbol],
    run: tuple[Symbol, ...],
) -> None:
    group, start = at
    held = states.read(group, len(order) + 1)
    b: Numbers = held[:-1]
    for k in range(len(run)):
        t = start + k
        for flat, _, step in grids:
            fetch_ahead(((flat.start(), (group + _AHEAD) * LANES, step),), t)
        b, offset = _updated(b, table, read_lanes(*_at(grids[0], group, t)), steps, t)
        write_lanes(*_at(grids[1], group, t), rounded(offset))
    states.write(group, (*b, held[-1]))


@staged
def _last_state_across(
    order: tuple[Symbol, ...], table: Store, n: Symbol, states: Cells, group: Symbol
) -> None:
    z = _last_state(states.read(group, len(order) + 1)[:-1], table, n)
    states.write(group, (*z, where(abs(z[0]) >= 0.0, 0.0, math.inf)))


@staged
def _smooth_across(
    order: tuple[Symbol, ...],
    table: Store,
    out: StagedGrid,
    steps: StagedSteps,
    states: Cells,
    at: tuple[Symbol, Symbol],
    run: tuple[Symbol, ...],
) -> None:
    (group, start), p = at, len(order)
    held = states.read(group, p + 1)
    z: Numbers = held[:-1]
    peak = held[-1]
    for k in reversed(range(len(run))):
        t = start + k
        fetch_ahead(((out[0].start(), (group + _AHEAD) * LANES, out[2]),), t)
        offset, peak = read_lanes(*_at(out, group, t)), larger(abs(rounded(z[0])), peak)
        write_lanes(*_at(out, group, t), rounded(z[0]))
        z = smooth_back(z, _record(table, t, p)[2], offset, spans(steps, t, p))
    states.write(group, (*z, peak))


@kernel
def apply_across(
    order: Order, table: MixedVector, n: int, y: Grid, steps: Steps, out: Grid, states: Tile
) -> None:
    """`apply_table` for series that lie side by side (a stride of 1), in the order of memory.

    y is neither checked nor scaled. `states` starts as zeros, with p + 1 rows for each group of
    series. The last of them becomes each series' largest value, or infinity if y is not finite.
    """
    mode = flush_subnormals(states)
    groups = len(states) // (len(order) + 1)
    whole = n // len(_RUN) * len(_RUN)
    for t in range(0, whole, len(_RUN)):
        for group in range(groups):
            _update_across(order, table, (y, out), steps, states, (group, t), _RUN)
    for group in range(groups):
        for t in range(whole, n):
            _update_across(order, table, (y, out), steps, states, (group, t), (0,))
        _last_state_across(order, table, n, states, group)
        for t in range(n - 1, whole - 1, -1):
            _smooth_across(order, table, out, steps, states, (group, t), (0,))
    for t in range(whole - len(_RUN), -1, -len(_RUN)):
        for group in range(groups):
            _smooth_across(order, table, out, steps, states, (group, t), _RUN)
    restore_mode(mode)
