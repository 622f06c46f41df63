"""Tukey's bisquare for one series, with its robust scale and its starting weights.

A residual is judged by the median one of the series, or by that of its neighbourhood where that is
much larger: around a peak that the curve cannot quite follow, and where the noise is greater. Every
rule looks both ways, so that a series and its reverse get the same weights. A running quantile is
worked out only where a count or a bound shows that it may matter.

`state` has the FIELDS, and in them only the observed points, in the order of their positions. It
has room for one more.
`scheme` is the cutoff, and the widest run of outliers or else zero.
"""

import math

import numpy as np

from whfast.codegen import helper
from whfast.hints import Integers, Matrix, Vector
from whfast.kernels.smoother.reweighting.quantiles import quantile, window_quantile

# Y and BASE are given. ROOT is that of a point's share of the largest weight.
FIELDS = 13
Y, BASE, WEIGHT, STANDING, ROOT, FLOOR, SCALE, SIZE = range(8)
_FIRST, _SECOND, _THIRD, _FOURTH, _FIFTH = range(8, FIELDS)  # scratch
_SUSPECT, _TRUSTED, _SIGNAL = 0.0, 1.0, 2.0  # a point's standing
_MAD_TO_SIGMA = 1.4826
_SCALE_REACH, _START_REACH = 15, 7  # so a run of up to seven outliers stands out from the start
_FREE_STEPS = 20  # after these a scale may only leap upwards, so that the weights settle


@helper
def determine_a_fit(weights: Vector, nodes: Integers, fewest: int) -> bool:
    """Whether so many positions have a weight. `nodes` numbers them if any repeats."""
    count, last = 0, -1
    for t in range(len(weights)):
        if weights[t] > 0.0:
            node = nodes[t] if len(nodes) else t
            count, last = count + (node != last), node
            if count >= fewest:
                return True
    return False


@helper
def _quantile_of(values: Vector, share: float, room: Vector) -> float:
    for t in range(len(values)):
        room[t] = values[t]
    return quantile(room[: len(values)], share)


@helper
def _gather_trusted(values: Vector, standing: Vector, room: Vector) -> int:
    count = 0
    for t in range(len(values)):
        room[max(count, 0)] = values[t]
        count += standing[t] != _SUSPECT
    return count


@helper
def _scales(state: Matrix, m: int, out: Vector) -> None:
    """From the sizes. What was suspect from the start has no say in that of its neighbourhood."""
    sizes, standing, raised = state[SIZE, :m], state[STANDING], state[_SECOND]
    usual = _quantile_of(sizes, 0.5, raised)
    own = state[_FIRST, : _gather_trusted(sizes, standing, state[_FIRST])]
    # By chance a neighbourhood's is seldom half as large again; only above `level` does it count.
    n, level, counts = len(own), usual * (23 / 15), state[_THIRD].view(np.int64)
    total = counts[0] = 0
    for t in range(n):  # two running counts, in the halves of one number
        total += (own[t] > level) + ((0.75 * own[t] > level) << 32)
        counts[t + 1] = total
    for t in range(n):
        start, stop = max(t - _SCALE_REACH, 0), min(t + _SCALE_REACH + 1, n)
        first = max(min(t - _START_REACH, n - 2 * _START_REACH - 1), 0)
        near = (counts[min(first + 2 * _START_REACH + 1, n)] - counts[first]) >> 32
        local = raised[t] = usual
        if 2 * ((counts[stop] - counts[start]) & 0xFFFFFFFF) >= stop - start:
            local = window_quantile(own, t, _SCALE_REACH, False, 0.5)
        if near > _START_REACH or n <= 2 * _START_REACH:
            local = max(local, 0.75 * window_quantile(own, t, _START_REACH, True, 0.5))
        if local > level:
            raised[t] = min(3.0 * (local - 1.2 * usual), local)
    before = -1
    for t in range(m):  # any other point takes the larger of its neighbours'
        trusted = standing[t] != _SUSPECT
        before += trusted
        larger = max(raised[max(before, 0)], raised[max(min(before + 1 - trusted, n - 1), 0)])
        out[t] = max(_MAD_TO_SIGMA * larger, state[FLOOR, t])


@helper
def _reach(moves: tuple[Vector, Vector], t: int, least: float, cutoff: float) -> float:
    """How far a point may lie from its neighbours. 2.2 makes a quartile of moves a deviation."""
    steady = 0.0
    for own in moves:
        steady += 0.5 * window_quantile(own, t, _SCALE_REACH, False, 0.25)
    return max(cutoff * 2.2 * steady, least)


@helper
def _judge_runs(state: Matrix, m: int, scheme: tuple[float, int]) -> None:
    """Leave in the last field the new standing of each point that is not yet suspect.

    An outlier lies far from a running median, in a run that begins or ends with a jump. Such a run
    would pull a plain fit, and at a small lam hide under it. The top of a peak is as far from the
    median, but is reached by steps that are much alike.
    """
    (cutoff, widest), standing = scheme, state[STANDING]
    n, root = _gather_trusted(state[Y, :m], standing, state[_FIRST]), state[_SECOND]
    _gather_trusted(state[ROOT, :m], standing, root)
    y, floor = state[_FIRST, :n], state[FLOOR, 0] / state[ROOT, 0]
    moves, verdicts = (state[_THIRD, :n], state[_FOURTH, :n]), state[_FIFTH, :n]
    for t in range(n):
        moves[0][t] = abs(y[t] - y[max(t - 1, 0)]) * root[t]
        moves[1][t] = abs(y[t] - y[min(t + 1, n - 1)]) * root[t]
    overall, unequal = 2.2 * _quantile_of(moves[0], 0.25, verdicts), 0
    for t in range(n):
        unequal += root[t] != root[0]
    if unequal:  # otherwise the moves to the two sides are the same numbers
        overall = 0.5 * overall + 1.1 * _quantile_of(moves[1], 0.25, verdicts)
    for t in range(n):
        verdicts[t] = _TRUSTED
    done = 0
    for seed in range(n):
        far = max(moves[0][seed], moves[1][seed]) > cutoff * max(overall, floor * root[seed])
        if seed < done or not (far or widest):
            continue
        height, jump, start, stop = 0.0, 0.0, seed, seed
        for way in (1, -1):
            t = seed - (way < 0)
            while done <= t < n and (way > 0 or stop > seed):
                size = abs(y[t] - window_quantile(y, t, _START_REACH, True, 0.5)) * root[t]
                reach, move = cutoff * max(overall, floor * root[t]), max(moves[0][t], moves[1][t])
                if size > reach:
                    reach = _reach(moves, t, reach, cutoff)
                if not size > reach:
                    break
                if move > max(reach, jump):
                    near = window_quantile(moves[0], t, 4, True, 0.25)
                    if move > 2.0 * (near + window_quantile(moves[1], t, 4, True, 0.25)):
                        jump = move
                height, start, stop, t = max(height, size), min(start, t), max(stop, t + 1), t + way
        for t in range(start, stop):
            wide = 0 < widest < stop - start
            verdicts[t] = _SIGNAL if wide else _SUSPECT if jump > 0.6 * height else _TRUSTED
        done = stop + 1


@helper
def _least_scale(state: Matrix, m: int) -> float:
    """Rounding; or where many readings tie, the size of a usual move, which is no outlier."""
    y, room, largest, count = state[Y, :m], state[_FIRST], 0.0, 0
    middle = _quantile_of(y, 0.5, room)
    for t in range(m):
        room[t], largest = abs(y[t] - middle), max(largest, abs(y[t]))
    least = 1e-9 * quantile(room[:m], 0.9) + 1e-12 * largest + 1e-300
    for t in range(1, m):
        room[max(count, 0)] = abs(y[t] - y[t - 1])
        count += y[t] != y[t - 1]
    return max(least, quantile(room[:count], 0.5)) if max(6, 0.02 * m) <= count < 0.7 * m else least


@helper
def start(
    state: Matrix, m: int, points: int, scheme: tuple[float, int], nodes: Integers, fewest: int
) -> None:
    """Fill in the first weights of m observed points, in a series of so many `points`."""
    base, standing, weights = state[BASE, :m], state[STANDING], state[WEIGHT, :m]
    heaviest, least, kept = 0.0, _least_scale(state, m), m
    for t in range(m):
        heaviest = max(heaviest, base[t])
    for t in range(m):
        state[ROOT, t], standing[t] = math.sqrt(base[t] / heaviest) + 1e-300, _TRUSTED
        state[FLOOR, t] = least * state[ROOT, t] + 1e-300
    for _ in range(4):  # where outliers crowd, some show only once the others are out
        _judge_runs(state, m, scheme)
        verdicts, k, rest = state[_FIFTH, :kept], 0, 0
        for t in range(m):
            own = verdicts[min(k, len(verdicts) - 1)] if standing[t] == _TRUSTED else standing[t]
            weights[t], k, rest = own, k + (standing[t] != _SUSPECT), rest + (own != _SUSPECT)
        if 2 * rest <= m or not determine_a_fit(weights, nodes, fewest):  # they are no outliers
            break
        for t in range(m):
            standing[t] = weights[t]
        dropped, kept = kept - rest, rest
        if dropped <= 0.01 * points:
            break
    # A curve that all but interpolates leaves residuals far smaller than the noise.
    y, k = state[_FIRST], 0
    _gather_trusted(state[Y, :m], standing, y)
    for t in range(m):
        trusted, own = standing[t] != _SUSPECT, min(k, kept - 1)
        bend = (y[own] - y[max(own - 1, 0)]) + (y[own] - y[min(own + 1, kept - 1)])
        state[SIZE, t], k = trusted * 0.3 * abs(bend) * state[ROOT, t], k + trusted
        weights[t] = trusted * base[t]
    _scales(state, m, state[FLOOR])


@helper
def update(
    state: Matrix, u: Vector, step: int, scheme: tuple[float, int], nodes: Integers, fewest: int
) -> bool:
    """Renew the weights from the curve at the observed points, and tell whether they have moved.

    A series stops short of weights that would not determine a fit.
    """
    m, (cutoff, widest), fresh = len(u), scheme, state[_FOURTH, : len(u)]
    y, base, weights, standing = state[Y], state[BASE], state[WEIGHT], state[STANDING]
    root, scale, sizes = state[ROOT], state[SCALE], state[SIZE]
    for t in range(m):
        sizes[t] = abs(y[t] - u[t]) * root[t]
    _scales(state, m, fresh)
    for t in range(m):
        scale[t] = fresh[t] if step <= _FREE_STEPS or fresh[t] > 1.2 * scale[t] else scale[t]
        share = min(sizes[t] / (cutoff * scale[t]), 1.0)
        fresh[t] = base[t] * (1.0 - share * share) ** 2
    run = 0
    for t in range(m if widest else 0):
        run = (
            (run if t and (y[t] > u[t]) == (y[t - 1] > u[t - 1]) else 0) + 1 if fresh[t] == 0 else 0
        )
        for k in range(t - widest if run == widest + 1 else t, t + (run > widest)):
            standing[k] = _SIGNAL
    for t in range(m if widest else 0):
        fresh[t] = base[t] if standing[t] == _SIGNAL else fresh[t]
    if not determine_a_fit(fresh, nodes, fewest):
        return False
    moved = 0
    for t in range(m):
        moved += abs(fresh[t] - weights[t]) > 1e-5 * base[t]
        weights[t] = fresh[t]
    return moved > 0
