"""The steady-state smoother (Weinert 2007, sections 4 and 6), for unit weights and any order.

Far from the ends the smoother is a fixed filter. With one term for each pole r inside the unit
circle (see `whfast.poles`), its weight at lag j is the real part of the sum of c r^|j|. So each
pole gives one complex first-order recursion running forwards and one running backwards:

    s[t] = r s[t-1] + y[t],    a[t] = r a[t+1] + y[t],    u[t] = Re sum c (s[t] + r a[t+1]).

The series is cut into segments, one in each vector lane. A recursion starts from zero a `halo`
of points outside its segment, and has forgotten that start by the time it gets there.

A complex s is carried as two real numbers, a level and its scaled change, in half the operations:

    d[t] = |r|^2 d[t-1] + y[t] - v[t-1],    v[t] = v[t-1] + |1 - r|^2 d[t],
    s[t] = v[t] / (1 - r) + conj(r) d[t].

A section is (|r|^2, |1 - r|^2), then the weights of v and d in the forward term of u, then those in
the backward term. For a real pole it is (r, c, cr).
"""

import math
from typing import Any

from whfast.kernels.compiler import kernel
from whfast.kernels.lanes import BLOCK, fetch_ahead, read_block, write_block
from whfast.kernels.staging import staged
from whfast.kernels.subnormals import flush_subnormals, restore_mode
from whfast.kernels.symbols import LANES, larger, where


def _step(sections: Any, states: Any, y: Any) -> Any:
    moved: list[Any] = []
    for section, state in zip(sections, states, strict=True):
        if len(state) == 1:
            moved.append((section[0] * state[0] + y,))
        else:
            level, change = state
            change = section[0] * change + y - level
            moved.append((level + section[1] * change, change))
    return tuple(moved)


def _output(sections: Any, states: Any, backward: bool, total: Any = None) -> Any:
    for section, state in zip(sections, states, strict=True):
        size = len(state)
        c = section[2 * size :] if backward else section[size : 2 * size]
        for weight, part in zip(c, state, strict=True):
            total = weight * part if total is None else total + weight * part
    return total


def _starts(origin: Any, segment: Any) -> list[Any]:
    return [origin + lane * segment for lane in range(LANES)]


@staged
def _fetch_block(flat: Any, origin: Any) -> None:
    """Ask for one block's worth of the next group of segments, in the order of memory."""
    for k in range(BLOCK):
        fetch_ahead(((flat.start(), origin, LANES),), k)


@staged
def _at_rest(sections: Any, like: Any) -> Any:
    return tuple((like.cast(0.0),) * (len(section) // 3) for section in sections)


@staged
def _warm_forward(sections: Any, states: Any, y: Any, origin: Any, segment: Any) -> Any:
    for point in read_block(y, _starts(origin, segment)):
        states = _step(sections, states, point)
    return states


@staged
def _warm_backward(sections: Any, states: Any, y: Any, origin: Any, segment: Any) -> Any:
    for point in read_block(y, _starts(origin, segment))[::-1]:
        states = _step(sections, states, point)
    return states


@staged
def _forward(sections: Any, states: Any, y: Any, out: Any, at: Any, segment: Any, halo: Any) -> Any:
    partial = []
    for point in read_block(y, _starts(at + halo, segment)):
        states = _step(sections, states, point)
        partial.append(_output(sections, states, False))
    # The forward half waits in the output's own memory, still in lanes.
    write_block(out, _starts(at, segment), partial, transpose=False)
    return states


@staged
def _backward(
    sections: Any, states: Any, y: Any, out: Any, at: Any, segment: Any, halo: Any, peak: Any
) -> Any:
    points = read_block(y, _starts(at + halo, segment))
    values = read_block(out, _starts(at, segment), transpose=False)
    for k in reversed(range(BLOCK)):
        values[k] = _output(sections, states, True, values[k])
        states = _step(sections, states, points[k])
    write_block(out, _starts(at, segment), values)
    # A NaN or an infinity anywhere in a lane has reached the first value of its segment.
    size = abs(values[0])
    peak[0] = larger(where(size >= 0.0, size, math.inf), peak[0])
    return states


@kernel
def steady_filter(sections: Any, y: Any, out: Any, segment: int, halo: int, peak: Any) -> None:
    """Fill `out` with the smoothed values of y[halo:], given `halo` more points on each side.

    `segment` and `halo` are multiples of BLOCK, and len(out) of LANES * segment. `out` does not
    overlap `y`. The (1, LANES) array `peak` is raised to the largest of a sample of the results,
    and to infinity if some y is not finite.
    """
    mode = flush_subnormals(y)
    for start in range(0, len(out), LANES * segment):
        states = _at_rest(sections, peak)
        for at in range(start, start + halo, BLOCK):
            states = _warm_forward(sections, states, y, at, segment)
        for at in range(start, start + segment, BLOCK):
            _fetch_block(y, start + 2 * halo + LANES * (segment + at - start))
            states = _forward(sections, states, y, out, at, segment, halo)
        states = _at_rest(sections, peak)
        end = start + segment + halo
        for at in range(end + halo - BLOCK, end - BLOCK, -BLOCK):
            states = _warm_backward(sections, states, y, at, segment)
        for at in range(start + segment - BLOCK, start - BLOCK, -BLOCK):
            _fetch_block(out, start + LANES * (2 * segment - BLOCK - at + start))
            states = _backward(sections, states, y, out, at, segment, halo, peak)
    restore_mode(mode)
