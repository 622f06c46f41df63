"""The fixed-lag smoother, at a cost for each point that does not depend on the lag L.

A step back is an affine map of the state, z[t-1] = M[t] z[t] (see `information_filter`), so the
lagged value is the first component of M[t-L+1] ... M[t] z[t]. At each multiple b of L the product
is split. The `front` has the first row of M[s+1] ... M[b] for each of the L points s before b, and
is made in one sweep back. The `back`, M[b+1] ... M[t], takes one more factor at each point.

`memory` is the filter's state, the back, a ring buffer of L + 1 records and the front. `notes` is
the `Units`, the number of points observed, and a ring buffer of the observations. Each is a vector
for one channel, or a tile. `strides` is None on an even grid, or a ring buffer of each point's g.
Point t takes the slot t % (L + 1) of each ring buffer.
"""

import math
from typing import TypeAlias

from whfast.codegen import (
    LANES,
    Cells,
    Numbers,
    Real,
    Store,
    Symbol,
    flush_subnormals,
    inlined,
    kernel,
    restore_mode,
    rounded,
    staged,
    where,
)
from whfast.hints import Array, Line, Matrix, MixedVector, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.information_filter import best_state, smooth_back
from whfast.kernels.smoother.prescan import StagedSteps, Units
from whfast.kernels.smoother.state_space import Filter, filter_point, load_state, spans, store_state
from whfast.kernels.smoother.stream.screening import screen_point

OBSERVED, RECENT = 3, 4
LARGEST = 1e250  # a stream cannot scale data that it has not seen

Map: TypeAlias = tuple[Numbers, ...]  # the p columns of a matrix, and then the offset


def memory_parts(order: int, lag: int) -> tuple[int, int, int, int]:
    """Where the back, the ring buffer and the front start, and the whole length."""
    back = order * (order + 3) // 2
    ring = back + order * (order + 1)
    return back, ring, ring + (lag + 1) * (order + 1), ring + (2 * lag + 1) * (order + 1)


_memory_parts = inlined(memory_parts)


@staged
def load_units(notes: Cells) -> Units[Symbol]:
    return Units(*notes.read(0, len(Units._fields)))


def _record(
    p: int, ring: Store, strides: Cells | None, slot: Symbol
) -> tuple[Numbers, Numbers, tuple[Real, ...]]:
    *gains, offset = ring.read(slot, p + 1)
    return tuple(gains), (offset,), (1.0,) * p if strides is None else strides.read(slot, p)


@staged
def _identity(order: tuple[Symbol, ...], like: Store) -> Map:
    p = len(order)
    return tuple(tuple(like.cast(float(i == j)) for i in range(p)) for j in range(p + 1))


@staged
def _load_map(order: tuple[Symbol, ...], back: Store) -> Map:
    return tuple(back.read(j, len(order)) for j in range(len(order) + 1))


@staged
def _store_map(product: Map, back: Store) -> None:
    back.write(0, [entry for column in product for entry in column])


@staged
def _prepend(
    product: Map, ring: Store, strides: Cells | None, slot: Symbol, front: Store, k: Symbol
) -> Map:
    """M times the product, whose first row becomes record k of the front."""
    gains, (offset,), g = _record(len(product) - 1, ring, strides, slot)
    moved = (
        *(smooth_back(c, gains, 0.0, g) for c in product[:-1]),
        smooth_back(product[-1], gains, offset, g),
    )
    front.write(k, [column[0] for column in moved])
    return moved


@staged
def _append(product: Map, ring: Store, strides: Cells | None, slot: Symbol) -> Map:
    """The product times M."""
    *columns, shift = product
    gains, (offset,), g = _record(len(columns), ring, strides, slot)
    last = columns[-1]
    pulled = [
        [a - gain * b for a, b in zip(c, last, strict=True)]
        for c, gain in zip(columns, gains, strict=True)
    ]
    moved = [tuple(pulled[0])]
    for k in range(1, len(columns)):
        moved.append(tuple(a - g[k - 1] * b for a, b in zip(pulled[k], pulled[k - 1], strict=True)))
    return (*moved, tuple(a + offset * b for a, b in zip(shift, last, strict=True)))


def _applied(product: Map, z: Numbers) -> Numbers:
    *columns, result = product
    for column, component in zip(columns, z, strict=True):
        result = tuple(
            total + entry * component for total, entry in zip(result, column, strict=True)
        )
    return result


@staged
def _note_point(
    order: tuple[Symbol, ...],
    point: tuple[Cells, Cells, StagedSteps, Symbol],
    notes: Cells,
    strides: Cells | None,
    slot: Symbol,
) -> None:
    y, weights, steps, t = point
    seen = (abs(y[t]) >= 0.0) & (weights.get(t, 1.0) > 0.0)
    notes[OBSERVED] = notes[OBSERVED] + where(seen, 1.0, 0.0)
    notes[slot + RECENT] = where(seen, y[t], math.nan)
    if strides is not None:
        strides.write(slot, spans(steps, t, len(order)))


@staged
def _best(carried: Filter) -> Numbers:
    return best_state(*carried)


@staged
def _lagged(z: Numbers, back: Map, front: Store, k: Symbol) -> Numbers:
    row = front.read(k, len(z) + 1)
    return _applied(tuple((entry,) for entry in row), _applied(back, z))


@staged
def _emit(
    order: tuple[Symbol, ...], z: Numbers, notes: Cells, slot: Symbol, out: Cells, t: Symbol
) -> None:
    """Until enough points fix a curve, a value is its observation."""
    out[t] = where(notes[OBSERVED] < float(len(order)), notes[slot + RECENT], rounded(z[0]))


@inlined
def _fill_front(
    order: Order,
    ring: MixedVector,
    strides: Vector | None,
    lag: int,
    b: int,
    count: int,
    front: MixedVector,
) -> None:
    """For the `count` points before point b. Point b - lag + k has record k."""
    product, slot = _identity(order, ring), b % (lag + 1)
    for k in range(lag - 1, lag - 1 - count, -1):
        product, slot = _prepend(product, ring, strides, slot, front, k), slot - 1 if slot else lag


@kernel
def fixed_lag_smooth(
    order: Order,
    y: Line,
    weights: Line,
    steps: Vector | None,
    taken: int,
    memory: MixedVector,
    notes: Line,
    strides: Vector | None,
    out: Line,
    gate: Line | None,
) -> None:
    """Take the points after the first `taken`, and fill the start of `out`, which may be `y`.

    A `gate` screens `y` on the way. Each filter waits on its own divisions, so two cost little
    more.
    """
    mode, units, lag = flush_subnormals(y), load_units(notes), len(notes) - RECENT - 1
    starts = _memory_parts(len(order), lag)
    kept, ring, front = memory[starts[0] :], memory[starts[1] :], memory[starts[2] :]
    carried, back, count = load_state(order, memory), _load_map(order, kept), 0
    slot, phase = taken % (lag + 1), taken % lag if lag else 0
    for t in range(len(y)):
        if gate is not None:
            screen_point(order, (y, weights, steps, t), units, gate)
        carried = filter_point(carried, (y, weights, steps, t), units, ring, False, slot)
        _note_point(order, (y, weights, steps, t), notes, strides, slot)
        oldest = slot + 1 if slot < lag else 0
        if not lag:
            _emit(order, _best(carried), notes, oldest, out, t)
        elif taken + t >= lag:
            if phase:
                back = _append(back, ring, strides, slot)
            else:
                _fill_front(order, ring, strides, lag, taken + t, lag, front)
                back = _identity(order, ring)
            _emit(order, _lagged(_best(carried), back, front, phase), notes, oldest, out, count)
            count += 1
        slot, phase = oldest, phase + 1 if phase + 1 < lag else 0
    store_state(carried, memory)
    _store_map(back, kept)
    restore_mode(mode)


@kernel
def restack(
    order: Order, taken: int, memory: MixedVector, lag: int, strides: Vector | None
) -> None:
    """Rebuild the front and the back from the ring buffer. The lag is positive."""
    mode, starts, last = flush_subnormals(memory), _memory_parts(len(order), lag), taken - 1
    ring, b, back = memory[starts[1] :], last - last % lag, _identity(order, memory)
    if last >= lag:
        _fill_front(order, ring, strides, lag, b, lag - 1 - last % lag, memory[starts[2] :])
        for t in range(b + 1, taken):
            back = _append(back, ring, strides, t % (lag + 1))
    _store_map(back, memory[starts[0] :])
    restore_mode(mode)


@staged
def _before(z: Numbers, ring: Store, strides: Cells | None, slot: Symbol) -> Numbers:
    gains, (offset,), g = _record(len(z), ring, strides, slot)
    return smooth_back(z, gains, offset, g)


@kernel
def unwind(
    order: Order, taken: int, memory: MixedVector, notes: Line, strides: Vector | None, out: Line
) -> None:
    """Fill `out` with the values of the last points, as they now stand."""
    mode, lag = flush_subnormals(out), len(notes) - RECENT - 1
    ring, z = memory[_memory_parts(len(order), lag)[1] :], _best(load_state(order, memory))
    for k in range(len(out) - 1, -1, -1):
        slot = (taken - len(out) + k) % (lag + 1)
        _emit(order, z, notes, slot, out, k)
        z = _before(z, ring, strides, slot)
    restore_mode(mode)


@kernel
def fixed_lag_channels(
    order: Order,
    y: Matrix,
    weights: Matrix | None,
    spacing: tuple[Vector, Matrix] | None,
    taken: int,
    memory: Array,
    notes: Array,
    tiles: Array,
    out: Matrix,
) -> bool:
    """`fixed_lag_smooth` for the columns of y, with a `memory` and `notes` for each LANES of them.

    `spacing` is the steps, and the strides of each such group. `tiles` is two, of any length. Gives
    False, having changed nothing, if some y is too large.
    """
    (n, channels), lag, size, fits = y.shape, notes.shape[1] - RECENT - 1, tiles.shape[1], True
    for t in range(n):
        for c in range(channels):
            fits &= not abs(y[t, c]) > LARGEST
    for start in range(0, n if fits else 0, size):
        count, early = min(size, n - start), min(max(lag - taken - start, 0), size)
        at = max(taken + start - lag, 0) - max(taken - lag, 0)
        for group in range(len(memory)):
            first, own, heavy = group * LANES, tiles[0, :count], tiles[1, :0]
            width = min(LANES, channels - first)
            for t in range(count):
                for lane in range(width):
                    own[t, lane] = y[start + t, first + lane]
            if weights is not None:
                heavy = tiles[1, :count]
                for t in range(count):
                    for lane in range(width):
                        heavy[t, lane] = weights[start + t, first + lane]
            state, noted = memory[group], notes[group]
            if spacing is None:
                fixed_lag_smooth(
                    order, own, heavy, None, taken + start, state, noted, None, own, None
                )
            else:
                steps, strides = spacing[0][start:], spacing[1][group]
                fixed_lag_smooth(
                    order, own, heavy, steps, taken + start, state, noted, strides, own, None
                )
            for t in range(count - early):
                for lane in range(width):
                    out[at + t, first + lane] = own[t, lane]
    return fits


@kernel
def buffer_row(y: Vector, rows: Matrix, at: int) -> bool:
    """Copy y into a row, and tell whether none of it is too large."""
    fits = True
    for c in range(len(y)):
        rows[at, c] = y[c]
        fits &= not abs(y[c]) > LARGEST
    return fits


@kernel
def count_too_large(y: Vector) -> int:
    count = 0
    for t in range(len(y)):
        count += abs(y[t]) > LARGEST
    return count
