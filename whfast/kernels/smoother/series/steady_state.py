"""The steady-state smoother (Weinert 2007, sections 4 and 6), for unit weights and any order.

Far from the ends the smoother is a fixed filter, which runs forwards over y and then backwards over
the result. It is a chain of sections, one for each conjugate pair of poles r inside the unit circle
(see `engine.poles`). A section turns x into v by way of a scaled change d, a form that keeps its
digits when r is near 1:

    d[t] = |r|^2 d[t-1] + x[t] - v[t-1],        v[t] = v[t-1] + |1 - r|^2 d[t].

It is given as (|r|^2, |1 - r|^2). A real pole is (1 - r,), and v[t] - v[t-1] is that share of
x[t] - v[t-1].

The series is cut into segments, one in each vector lane. A sweep starts from zero a `halo` of
points outside its segment, and has forgotten that start by the time it gets there.
"""

import math
from collections.abc import Sequence

from whfast.codegen import (
    BLOCK,
    LANES,
    Cells,
    Real,
    Symbol,
    fetch_ahead,
    flush_subnormals,
    kernel,
    larger,
    read_block,
    restore_mode,
    staged,
    where,
    write_block,
)
from whfast.hints import Tile, Vector

Sections = tuple[tuple[float, ...], ...]
Chain = Sequence[Sequence[Symbol]]  # some numbers for each section


def _step(sections: Chain, states: Chain, x: Real) -> Chain:
    """The next states, each (v, d) or (v,). The chain's result is the last v."""
    moved: list[tuple[Symbol, ...]] = []
    for section, state in zip(sections, states, strict=True):
        if len(state) == 1:
            moved.append((state[0] + section[0] * (x - state[0]),))
        else:
            change = section[0] * state[1] + x - state[0]
            moved.append((state[0] + section[1] * change, change))
        x = moved[-1][0]
    return tuple(moved)


def _starts(origin: Symbol, segment: Symbol) -> list[Symbol]:
    return [origin + lane * segment for lane in range(LANES)]


@staged
def _fetch(y: Cells, out: Cells, halo: Symbol, origin: Symbol) -> None:
    """Ask for half a block's worth of the next group of segments, in the order of memory."""
    for k in range(BLOCK // 2):
        fetch_ahead(((y.start(), origin + 2 * halo, LANES), (out.start(), origin, LANES)), k)


@staged
def _at_rest(sections: Chain, like: Cells) -> Chain:
    return tuple((like.cast(0.0),) * len(section) for section in sections)


@staged
def _after_impulse(sections: Chain, like: Cells) -> Chain:
    return _step(sections, _at_rest(sections, like), 1.0)


@staged
def _warm_forward(
    sections: Chain, states: Chain, y: Cells, origin: Symbol, segment: Symbol
) -> Chain:
    for point in read_block(y, _starts(origin, segment)):
        states = _step(sections, states, point)
    return states


@staged
def _warm_backward(
    sections: Chain, carried: tuple[Chain, Chain, Chain], y: Cells, origin: Symbol, segment: Symbol
) -> tuple[Chain, Chain, Chain]:
    """Go on forwards, and add up the state that the way back would have at the segment's end.

    `echo` is what a unit result at this distance leaves in that state, so nothing is stored.
    """
    states, echo, back = carried
    for point in read_block(y, _starts(origin, segment)):
        states = _step(sections, states, point)
        back = [
            [total + share * states[-1][0] for total, share in zip(*pair, strict=True)]
            for pair in zip(back, echo, strict=True)
        ]
        echo = _step(sections, echo, 0.0)
    return states, echo, back


@staged
def _forward(
    sections: Chain, states: Chain, y: Cells, out: Cells, at: Symbol, segment: Symbol, halo: Symbol
) -> Chain:
    partial = []
    for point in read_block(y, _starts(at + halo, segment)):
        states = _step(sections, states, point)
        partial.append(states[-1][0])
    # The forward half waits in the output's own memory, still in lanes.
    write_block(out, _starts(at, segment), partial, transpose=False)
    return states


@staged
def _backward(
    sections: Chain, states: Chain, out: Cells, at: Symbol, segment: Symbol, peak: Cells
) -> Chain:
    values = read_block(out, _starts(at, segment), transpose=False)
    for k in reversed(range(BLOCK)):
        states = _step(sections, states, values[k])
        values[k] = states[-1][0]
    write_block(out, _starts(at, segment), values)
    peak[0] = larger(abs(values[0]), peak[0])
    return states


@staged
def _is_non_finite(states: Chain) -> Symbol:
    return where(abs(states[-1][0]) < math.inf, 0.0, 1.0).total() > 0.0


@kernel
def steady_filter(
    sections: Sections, y: Vector, out: Vector, segment: int, halo: int, peak: Tile
) -> bool:
    """Fill `out` with the smoothed values of y[halo:], given `halo` more points on each side.

    `segment` and `halo` are multiples of BLOCK, and len(out) of LANES * segment. `out` does not
    overlap `y`. The (1, LANES) array `peak` is raised to the largest of a sample of the results.
    Returns whether some y is not finite; nor then is the first result of any segment that read it.
    """
    mode, non_finite = flush_subnormals(y), False
    for start in range(0, len(out), LANES * segment):
        states = _at_rest(sections, peak)
        for at in range(start, start + halo, BLOCK):
            states = _warm_forward(sections, states, y, at, segment)
        for at in range(start, start + segment, BLOCK):
            _fetch(y, out, halo, start + LANES * segment + LANES // 2 * (at - start))
            states = _forward(sections, states, y, out, at, segment, halo)
        carried = (states, _after_impulse(sections, y), _at_rest(sections, peak))
        end = start + segment
        for at in range(end + halo, end + 2 * halo, BLOCK):
            carried = _warm_backward(sections, carried, y, at, segment)
        states = carried[2]
        for at in range(start + segment - BLOCK, start - BLOCK, -BLOCK):
            _fetch(y, out, halo, start + 2 * LANES * segment - LANES // 2 * (at - start + BLOCK))
            states = _backward(sections, states, out, at, segment, peak)
        non_finite |= _is_non_finite(states)
    restore_mode(mode)
    return non_finite
