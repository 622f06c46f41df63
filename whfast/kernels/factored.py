"""Factor once, solve often: the state-space smoother with its rotations kept in a table.

The table depends on the weights, lam and the positions, not on y. It has 4 p numbers for each
point, and then the factor at the last point.
"""

import math
from typing import Any

from whfast.kernels.compiler import Order, kernel
from whfast.kernels.lanes import Grid, fetch_ahead, read_lanes, write_lanes
from whfast.kernels.rotations import absorb, advance, best_state, flatten, retreat, unflatten
from whfast.kernels.staging import staged
from whfast.kernels.state_space import emit_value, spans
from whfast.kernels.subnormals import flush_subnormals, restore_mode
from whfast.kernels.symbols import LANES, larger, where

_RUN = (0,) * 8  # the points that `apply_across` takes while a state is in registers
_AHEAD = 8  # groups to prefetch


def table_size(n: int, order: int) -> int:
    """The cells that a table for n points takes."""
    return 4 * order * (n + order)


def _record(table: Any, t: Any, p: int) -> tuple[Any, ...]:
    weight, *numbers = table.read(t, 4 * p)
    rotations = [numbers[at : at + 3] for at in range(p + 2, 4 * p - 1, 3)]
    return weight, numbers[:2], tuple(numbers[2 : p + 2]), rotations


@staged
def _blank_factor(order: Any, like: Any) -> Any:
    p = len(order)
    return unflatten((like.cast(0.0),) * (p * (p + 1) // 2), p)


@staged
def _blank_targets(order: Any, like: Any) -> Any:
    return (like.cast(0.0),) * len(order)


@staged
def _factor_point(factor: Any, weights: Any, steps: Any, units: Any, table: Any, t: Any) -> Any:
    weight = weights.get(t, 1.0) * units.weight
    factor, turn = advance(factor, weight, units.slack, spans(steps, t, len(factor.d)))
    table.write(t, (weight, *turn.shares, *turn.gains, *(x for r in turn.rotations for x in r)))
    return factor


@staged
def _store_factor(factor: Any, table: Any, n: Any) -> None:
    for k, number in enumerate(flatten(factor)):
        table[4 * len(factor.d) * n + k] = number


def _absorbed(b: Any, table: Any, value: Any, steps: Any, t: Any) -> Any:
    """The targets after point t, and the offset that the way back needs."""
    weight, shares, gains, rotations = _record(table, t, len(b))
    value = where(getattr(weight, "high", weight) > 0.0, value, 0.0)
    return absorb(b, rotations, shares, value, spans(steps, t, len(b)))[0], gains[-1] * b[-1]


@staged
def _absorb_point(b: Any, table: Any, y: Any, steps: Any, units: Any, offsets: Any, t: Any) -> Any:
    b, offsets[t] = _absorbed(b, table, y[t] * units.y, steps, t)
    return b


@staged
def _last_state(b: Any, table: Any, n: Any) -> Any:
    p = len(b)
    numbers = tuple(table[4 * p * n + k] for k in range(p * (p + 1) // 2))
    return best_state(unflatten(numbers, p), b)


@staged
def _retreat_point(z: Any, table: Any, steps: Any, offsets: Any, t: Any) -> Any:
    return retreat(z, _record(table, t, len(z))[2], offsets[t], spans(steps, t, len(z)))


@kernel
def fill_table(order: Order, n: int, weights: Any, steps: Any, units: Any, table: Any) -> None:
    """Factor a problem of n points into `table`. Empty weights mean ones."""
    factor = _blank_factor(order, table)
    for t in range(n):
        factor = _factor_point(factor, weights, steps, units, table, t)
    _store_factor(factor, table, n)


@kernel
def apply_table(
    order: Order, table: Any, y: Any, steps: Any, units: Any, offsets: Any, out: Any, ahead: Any
) -> None:
    """Smooth `y` into `out`. `offsets` is scratch as long; all three may be one array."""
    mode = flush_subnormals(y)
    b = _blank_targets(order, offsets)
    for t in range(len(y)):
        fetch_ahead(ahead, t)
        b = _absorb_point(b, table, y, steps, units, offsets, t)
    z = _last_state(b, table, len(y))
    for t in range(len(y) - 1, -1, -1):
        before = _retreat_point(z, table, steps, offsets, t)
        emit_value(z, units, out, t)
        z = before
    restore_mode(mode)


def _at(grid: Any, group: Any, t: Any) -> tuple[Any, Any]:
    return grid[0], group * LANES + t * grid[2]


@staged
def _absorb_across(
    order: Any, table: Any, grids: Any, steps: Any, states: Any, at: Any, run: Any
) -> None:
    group, start = at
    *b, peak = states.read(group, len(order) + 1)
    for k in range(len(run)):
        t = start + k
        for flat, _, step in grids:
            fetch_ahead(((flat.start(), (group + _AHEAD) * LANES, step),), t)
        b, offset = _absorbed(tuple(b), table, read_lanes(*_at(grids[0], group, t)), steps, t)
        write_lanes(*_at(grids[1], group, t), offset)
    states.write(group, (*b, peak))


@staged
def _turn_across(order: Any, table: Any, n: Any, states: Any, group: Any) -> None:
    z = _last_state(states.read(group, len(order) + 1)[:-1], table, n)
    states.write(group, (*z, where(abs(z[0]) >= 0.0, 0.0, math.inf)))


@staged
def _retreat_across(
    order: Any, table: Any, out: Any, steps: Any, states: Any, at: Any, run: Any
) -> None:
    (group, start), p = at, len(order)
    *z, peak = states.read(group, p + 1)
    for k in reversed(range(len(run))):
        t = start + k
        fetch_ahead(((out[0].start(), (group + _AHEAD) * LANES, out[2]),), t)
        offset, peak = read_lanes(*_at(out, group, t)), larger(abs(z[0]), peak)
        write_lanes(*_at(out, group, t), z[0])
        z = list(retreat(tuple(z), _record(table, t, p)[2], offset, spans(steps, t, p)))
    states.write(group, (*z, peak))


@kernel
def apply_across(
    order: Order, table: Any, n: int, y: Grid, steps: Any, out: Grid, states: Any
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
            _absorb_across(order, table, (y, out), steps, states, (group, t), _RUN)
    for group in range(groups):
        for t in range(whole, n):
            _absorb_across(order, table, (y, out), steps, states, (group, t), (0,))
        _turn_across(order, table, n, states, group)
        for t in range(n - 1, whole - 1, -1):
            _retreat_across(order, table, out, steps, states, (group, t), (0,))
    for t in range(whole - len(_RUN), -1, -len(_RUN)):
        for group in range(groups):
            _retreat_across(order, table, out, steps, states, (group, t), _RUN)
    restore_mode(mode)
