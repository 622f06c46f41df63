"""A stream with a fixed lag, whose whole state is one vector of doubles.

After the header come the `notes` and the `memory` of `kernels.smoother.stream.fixed_lag`.
"""

import math

from whfast.codegen import as_pairs, helper, kernel
from whfast.embedding.routes import NONE, REAL, WHOLE, both
from whfast.embedding.workspace import BAD_LENGTH, NOT_FACTORED, SHORT_OUT, check_sizes
from whfast.engine import (
    BAD_LAM,
    BAD_VALUES,
    BAD_WEIGHTS,
    FIRST_DOUBLE_DOUBLE_ORDER,
    stream_units,
)
from whfast.hints import Vector
from whfast.kernels.smoother.stream.fixed_lag import (
    LARGEST,
    RECENT,
    fixed_lag_smooth,
    memory_parts,
    unwind,
)

_MARK, _ORDER, _LAG, _TAKEN, HEADER = range(5)
_RUNNING, _ENDED = 1.380649e-23, 1.602176634e-19
_LONGEST_LAG = 1 << 40

PUSH = both("lag", fixed_lag_smooth, lambda a: (REAL, REAL, NONE, WHOLE, a, REAL, NONE, REAL, NONE))
UNWIND = both("unwind", unwind, lambda a: (WHOLE, a, REAL, NONE, REAL))
_push, _push_wide, _unwind, _unwind_wide = (late.call for late in (*PUSH, *UNWIND))
_memory_parts = helper(memory_parts)


@kernel
def stream_size(order: int, lag: int) -> int:
    lag, wide = min(max(lag, 0), _LONGEST_LAG), order >= FIRST_DOUBLE_DOUBLE_ORDER
    return HEADER + RECENT + lag + 1 + (1 + wide) * _memory_parts(max(order, 0), lag)[3]


@kernel
def started_size(state: Vector) -> int:
    """The length of the `state` that starts so; or 0, if it was never started."""
    started = len(state) >= HEADER and (state[_MARK] == _RUNNING or state[_MARK] == _ENDED)
    return stream_size(int(state[_ORDER]), int(state[_LAG])) if started else 0


@helper
def _advance(state: Vector, y: Vector, weights: Vector, out: Vector) -> int:
    order, taken, end = int(state[_ORDER]), int(state[_TAKEN]), RECENT + int(state[_LAG]) + 1
    notes, memory = state[HEADER:][:end], state[HEADER + end :]
    if order >= FIRST_DOUBLE_DOUBLE_ORDER:
        return _push_wide(
            order, (y, weights, None, taken, as_pairs(memory), notes, None, out, None)
        )
    return _push(order, (y, weights, None, taken, memory, notes, None, out, None))


@kernel
def stream_start(state: Vector, lam: float, order: int, lag: int) -> int:
    size = stream_size(order, lag)
    status = check_sizes(0, order, 0, 0, len(state) - size)
    if status or not (0 <= lag <= _LONGEST_LAG and lam >= 0.0):
        return status or (BAD_LENGTH if lam >= 0.0 else BAD_LAM)
    for k in range(size):
        state[k] = 0.0
    state[_ORDER], state[_LAG] = order, lag
    state[HEADER], state[HEADER + 1], state[HEADER + 2] = stream_units(lam)
    status = _advance(state, state[:0], state[:0], state[:0])
    state[_MARK] = 0.0 if status else _RUNNING
    return status


@kernel
def stream_push(state: Vector, y: Vector, weights: Vector, out: Vector) -> tuple[int, int]:
    n, size = len(y), started_size(state)
    if not size or state[_MARK] == _ENDED:
        return NOT_FACTORED, 0
    status = check_sizes(n, int(state[_ORDER]), len(weights), len(out), len(state) - size)
    if status:
        return status, 0
    bad_weights = bad_values = 0
    for t in range(n):
        weight = weights[t] if len(weights) else 1.0
        bad_weights += not 0.0 <= weight < math.inf
        bad_values += abs(y[t]) > LARGEST and weight > 0.0
    status = BAD_WEIGHTS if bad_weights else BAD_VALUES if bad_values else 0
    status = status or _advance(state, y, weights, out)
    if status:
        return status, 0
    early = max(int(state[_LAG] - state[_TAKEN]), 0)
    state[_TAKEN] += n
    return 0, max(n - early, 0)


@kernel
def held(state: Vector) -> int:
    running = started_size(state) and state[_MARK] == _RUNNING
    return int(min(state[_TAKEN], state[_LAG])) if running else 0


@kernel
def stream_flush(state: Vector, out: Vector) -> tuple[int, int]:
    if not 0 < started_size(state) <= len(state):
        return NOT_FACTORED, 0
    count = held(state)
    if len(out) < count:
        return SHORT_OUT, 0
    order, taken, end = int(state[_ORDER]), int(state[_TAKEN]), RECENT + int(state[_LAG]) + 1
    notes, memory = state[HEADER:][:end], state[HEADER + end :]
    if order >= FIRST_DOUBLE_DOUBLE_ORDER:
        status = _unwind_wide(order, (taken, as_pairs(memory), notes, None, out[:count]))
    else:
        status = _unwind(order, (taken, memory, notes, None, out[:count]))
    if not status:
        state[_MARK] = _ENDED
    return status, 0 if status else count
