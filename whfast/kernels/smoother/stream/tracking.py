"""What a stream knows of the present: the filter's state, the noise's variance, and forecasts.

The variance is F / (m - edf), from the forward sweep of `scores`. That costs far more than the
smoothing. So after the first `EXACT` points it runs only on evenly spread stretches, at fixed
places, each of which stands for the points up to the next.

`memory` is a vector for one channel, or a tile: the `Units`, the numbers below, and then the state
of the sweep, that of the filter, and a gate of `screening`.
"""

import math
from collections.abc import Sequence

from whfast.codegen import (
    Cells,
    Real,
    Symbol,
    flush_subnormals,
    helper,
    inlined,
    kernel,
    on_stack,
    restore_mode,
    rounded,
    staged,
    where,
)
from whfast.hints import Line, Vector
from whfast.kernels.orders import MAX_ORDER, Order
from whfast.kernels.smoother.information_filter import (
    best_state,
    columns_of,
    covariance_of,
    update_factor,
    update_state,
)
from whfast.kernels.smoother.prescan import StagedSteps, Units, observation
from whfast.kernels.smoother.scores import (
    closed_scores,
    score_forward,
    start_scores,
)
from whfast.kernels.smoother.state_space import load_state, spans, store_state
from whfast.kernels.smoother.stream.fixed_lag import load_units
from whfast.kernels.smoother.stream.screening import GATE_FIELDS, screen_point

EXACT, _STRETCH, _LONGEST_PERIOD = 1 << 14, 512, 1 << 16
# F and m - edf over the stretches that have ended, and the m of the present one.
_MISFIT, _FREEDOM, _OBSERVED, SWEEP = range(3, 7)
SCREEN, MEASURE, FOLLOW = 1, 2, 4  # the tasks, which add up

_cells, _terms = on_stack(8), on_stack(4 * MAX_ORDER + 2)


def memory_parts(order: int) -> tuple[int, int, int]:
    """Where the filter and the gate start, and the whole length."""
    size = order * (order + 3) // 2
    present = SWEEP + 6 + 2 * size
    return present, present + size, present + 2 * size + GATE_FIELDS


_memory_parts = inlined(memory_parts)


@helper
def _stretch_at(position: int) -> tuple[int, int, int]:
    """The start and the end of the stretch that stands for a point, and the next one's start."""
    if position < EXACT:
        return 0, EXACT, EXACT
    period = EXACT // 8
    while period < _LONGEST_PERIOD and 16 * period <= position:
        period *= 2
    start = position - position % period
    return start, start + _STRETCH, start + period


@staged
def _count(count: Symbol, y: Cells, weights: Cells, units: Units[Symbol], t: Symbol) -> Symbol:
    return count + where(observation(y, weights, t, units)[1] > 0.0, 1.0, 0.0)


@staged
def _observed(memory: Cells) -> Symbol:
    return memory[_OBSERVED]


@staged
def _keep_observed(count: Symbol, memory: Cells) -> None:
    memory[_OBSERVED] = count


@staged
def _sums(
    order: tuple[Symbol, ...], memory: Cells, sweep: Cells, share: Symbol
) -> tuple[Symbol, Symbol]:
    """F and m - edf, with the present stretch counted so many times."""
    (misfit, _, edf), m = closed_scores(order, sweep), memory[_OBSERVED]
    some = m > float(len(order))
    misfit, left = where(some, misfit, 0.0), where(some & (m - edf > 1e-10 * m), m - edf, 0.0)
    return memory[_MISFIT] + share * misfit, memory[_FREEDOM] + share * left


@staged
def _end_stretch(sums: tuple[Symbol, Symbol], memory: Cells) -> None:
    memory[_MISFIT], memory[_FREEDOM], memory[_OBSERVED] = *sums, 0.0


@staged
def _follow(
    order: tuple[Symbol, ...],
    point: tuple[Cells, Cells, StagedSteps, Symbol],
    units: Units[Symbol],
    state: Cells,
) -> None:
    (y, weights, steps, t), (factor, b) = point, load_state(order, state)
    (value, weight), g = observation(y, weights, t, units), spans(steps, t, len(order))
    factor, moved = update_factor(factor, weight, units.process_var, g)
    store_state((factor, update_state(b, moved.rotations, moved.shares, value, g)[0]), state)


@kernel
def track(
    order: Order,
    y: Line,
    weights: Line,
    steps: Vector | None,
    position: int,
    tasks: int,
    memory: Line,
) -> None:
    """Take the points after the first `position`. Screening makes the spikes of `y` NaN."""
    mode, units, n = flush_subnormals(y), load_units(memory), len(y)
    starts = _memory_parts(len(order))
    sweep, present, gate = memory[SWEEP:], memory[starts[0] :], memory[starts[1] :]
    for t in range(n if tasks & SCREEN else 0):
        screen_point(order, (y, weights, steps, t), units, gate)
    for t in range(n if tasks & FOLLOW else 0):
        _follow(order, (y, weights, steps, t), units, present)
    at = 0 if tasks & MEASURE else n
    while at < n:
        start, stop, end = _stretch_at(position + at)
        if position + at == start:
            start_scores(order, sweep)
        last, count = min(max(stop - position, at), n), _observed(memory)
        own, heavy = y[at:last], weights[at:last]
        if steps is None:
            score_forward(order, True, own, heavy, None, units, sweep)
        else:
            score_forward(order, True, own, heavy, steps[at:], units, sweep)
        for t in range(len(own)):
            count = _count(count, own, heavy, units, t)
        _keep_observed(count, memory)
        at = min(end - position, n)
        if position + at == end:
            _end_stretch(_sums(order, memory, sweep, (end - start) / (stop - start)), memory)
    restore_mode(mode)


@inlined
def _node(j: int, count: int, ahead: float, steps: Vector) -> float:
    """From the last point. The way `ahead` is `count` unit steps, but for the last."""
    place = ahead if j == count else float(max(j, 0))
    for k in range(-j):
        place -= steps[len(steps) - 1 - k]
    return place


@helper
def _effect(p: int, j: int, count: int, ahead: float, steps: Vector) -> float:
    """The square of what the difference that ends at node j adds to the value."""
    effect = (_node(j, count, ahead, steps) - _node(j - p, count, ahead, steps)) / p
    for i in range(1, p):
        effect *= (ahead - _node(j - i, count, ahead, steps)) / i
    return effect * effect


@helper
def _process_noise(p: int, ahead: float, steps: Vector, work: Vector) -> float:
    """The sum of those. Where all steps are 1 they are a polynomial, summed by Newton's series."""
    count, total = math.ceil(ahead - 1e-9), 0.0
    for j in range(1, min(p, count)):
        total += _effect(p, j, count, ahead, steps)
    if count > 0:
        total += _effect(p, count, count, ahead, steps)
    terms, choose = min(2 * p - 1, count - p), 1.0
    for m in range(terms):
        work[m] = _effect(p, count - 1 - m, count, ahead, steps)
    for r in range(terms):
        choose *= (count - p - r) / (r + 1)
        total += choose * work[0]
        for m in range(terms - r - 1):
            work[m] = work[m + 1] - work[m]
    return total


def _dot(a: Sequence[Real], b: Sequence[object]) -> Symbol:
    return rounded(sum((x * y for x, y in zip(a[1:], b[1:], strict=True)), a[0] * b[0]))  # type: ignore[operator, arg-type]


@staged
def _extrapolate(
    order: tuple[Symbol, ...],
    present: Cells,
    known: tuple[Units[Symbol], tuple[Symbol, Symbol], Symbol],
    steps: Cells,
    ahead: tuple[Symbol, Symbol],
    out: Cells,
    k: Symbol,
) -> None:
    """Write record k: the value, its slope and its standard error, by Newton's polynomial."""
    (factor, b), (units, (misfit, freedom), scale), p = (
        load_state(order, present),
        known,
        len(order),
    )
    place, basis, slopes = ahead[0], [1.0 + 0.0 * ahead[0]], [0.0 * ahead[0]]
    for i in range(1, p):
        slopes.append((slopes[-1] * place + basis[-1]) * (1.0 / i))
        basis.append(basis[-1] * place * (1.0 / i))
        place = place + steps[p - i]
    z, covariance = best_state(factor, b), covariance_of(factor)
    variance = units.process_var * ahead[1]
    for size, column in zip(covariance.d, columns_of(covariance), strict=True):
        variance = variance + rounded(size) * _dot(basis, column) * _dot(basis, column)
    noise = where(0.0 * misfit + scale > 0.0, scale * units.weight, misfit / freedom)
    found = _dot(basis, z), _dot(slopes, z), (noise * variance).sqrt()
    fixed = rounded(factor.d[0]) > 0.0
    for d in factor.d:  # before `order` points, some is no more than the filter's floor
        fixed = fixed & (rounded(d) > 1e-270)
    out.write(k, [where(fixed, own, math.nan) for own in found])


@kernel
def forecast(
    order: Order,
    memory: Line,
    steps: Vector,
    position: int,
    scale: float,
    ahead: Vector,
    out: Line,
) -> None:
    """Three numbers for each distance `ahead`. `steps` are the last p, and `scale` may be 0."""
    start, stop, _ = _stretch_at(position)
    share = max((position - start) / (stop - start), 1.0)
    known = load_units(memory), _sums(order, memory, memory[SWEEP:], share), scale
    present, work = memory[_memory_parts(len(order))[0] :], _terms((2 * MAX_ORDER,))
    for k in range(len(ahead)):
        noise = _process_noise(len(order), ahead[k], steps, work)
        _extrapolate(order, present, known, steps, (ahead[k], noise), out, k)


@kernel
def track_point(
    order: Order,
    y: float,
    weight: float,
    step: float,
    position: int,
    tasks: int,
    memory: Vector,
    steps: Vector,
) -> float:
    """`track` for one number, which is returned as it was screened. It moves the `steps` on."""
    cells = _cells((2,))
    cells[0], cells[1] = y, weight
    for k in range(len(order) - 1):
        steps[k] = steps[k + 1]
    steps[len(order) - 1] = step
    track(order, cells[:1], cells[1:], steps, position, tasks, memory)
    return float(cells[0])


@kernel
def forecast_point(
    order: Order, memory: Vector, steps: Vector, position: int, scale: float, ahead: float
) -> tuple[float, float, float]:
    """`forecast` for one channel and one distance."""
    cells = _cells((4,))
    cells[3] = ahead
    forecast(order, memory, steps, position, scale, cells[3:], cells)
    return cells[0], cells[1], cells[2]
