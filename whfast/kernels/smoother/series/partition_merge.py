"""Merge the summaries of `partition_filter` by a Riccati recursion: the partition is exact.

All the points after a seam cost x'N x + 2 m'x, for the state x there. From [N m] = 0 at the end,
each segment has

    G = (I + N P)^-1 [N A, N b + m],        and before it  [N m] = [J j] + A'G.

The first state is -N^-1 m. Going forwards, a segment closes with the adjoint r = -G (x, 1), and the
next one starts from A x + b + P r.

These are normal equations, though only p by p. The most that they or the segments cancel is
returned as the loss, and the result is wrong by about that many roundings.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from whfast.codegen import LANES, Cells, Real, Symbol, inlined, larger, smaller, staged, where
from whfast.hints import Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.series.partition_filter import Row, Rows, summary_size

# Within these, nothing that matters overflows or is flushed to zero.
_SAFE_Y, _SAFE_WEIGHT = 1e140, 1e80
_DWARFED, _PRICE = 1e-3, 10.0


class CostToGo(NamedTuple):
    """What lies after a seam."""

    cost: Rows  # [N m]
    loss: Symbol
    peak: Symbol  # the largest |y|
    variance: Symbol  # the largest P[0,0]
    heaviest: Symbol  # the largest weight of the nearest segment that has any


class _Segment:
    """One lane of one of the tiles that lie end to end in `flat`."""

    def __init__(self, flat: Cells, p: int, number: Symbol) -> None:
        lane = number & (LANES - 1)
        self._flat, self._origin = flat, (number - lane) * summary_size(p) + lane
        numbers = iter([flat[self._origin + k * LANES] for k in range(2 * p, summary_size(p))])
        self.loss, self.peak, self.heaviest = next(numbers), next(numbers), next(numbers)
        self.mean = [[next(numbers) for _ in range(p + 1)] for _ in range(p)]
        lower = [[next(numbers) for _ in range(i + 1)] for i in range(p)]
        self.covariance = [[lower[max(i, j)][min(i, j)] for j in range(p)] for i in range(p)]
        self.rest = list(numbers)  # [J j] on the way back, which leaves G in its place

    def write(self, row: int, numbers: Sequence[Real]) -> None:
        for k, number in enumerate(numbers):
            self._flat[self._origin + (row + k) * LANES] = number


def _dot(a: Sequence[Real], b: Sequence[Real], start: Real) -> Real:
    for x, y in zip(a, b, strict=True):
        start = start + x * y
    return start


def _solved(given: Sequence[Row], loss: Symbol) -> tuple[list[Row], Symbol]:
    """S^-1 X for the rows of [S X]. `loss` is raised to the product of what the pivots cancel."""
    rows, p = list(given), len(given)
    lost: Real = 1.0
    for k in range(p):
        inverse = 1.0 / rows[k][0]
        lost = lost * (inverse * given[k][k])
        assert isinstance(lost, Symbol)
        loss = where(lost > 0.0, larger(lost, loss), math.inf)
        own = tuple(x * inverse for x in rows[k][1:])
        rows = [
            own if i == k else tuple(a - row[0] * x for a, x in zip(row[1:], own, strict=True))
            for i, row in enumerate(rows)
        ]
    return rows, loss


@staged
def _nothing_later(order: tuple[Symbol, ...], like: Cells) -> CostToGo:
    zero = like.cast(0.0)
    return CostToGo(((zero,) * (len(order) + 1),) * len(order), zero, zero, zero, zero)


def _carried_on(later: CostToGo, own: _Segment, before: Symbol, after: Symbol) -> Symbol:
    """How rounding is magnified, if this segment is the last to hold the curve.

    The curve then runs on through a gap that no observation ends. `before` and `after` count the
    segments on each side, and both include this one.
    """
    weight = own.rest[0]
    far = (weight * later.variance * after).sqrt()
    farther: Real = 1.0
    for _ in range(len(own.mean) - 1):
        far, farther = far * after, farther * (2.0 * after / before)
    return where(weight * _DWARFED > later.cost[0][0], _PRICE * larger(far, farther), 0.0)


def _pinned(later: CostToGo, own: _Segment) -> Symbol:
    """A weight far above its neighbours drowns them in J, though no single pivot need show it."""
    light, heavy = smaller(own.heaviest, later.heaviest), larger(own.heaviest, later.heaviest)
    return where(light > 0.0, _PRICE * heavy / light, 0.0)


@staged
def _merge_backward(
    later: CostToGo, flat: Cells, k: Symbol, before: Symbol, after: Symbol
) -> CostToGo:
    rows, p = later.cost, len(later.cost)
    own = _Segment(flat, p, k)
    later = later._replace(variance=larger(own.covariance[0][0], later.variance))
    loss = larger(_carried_on(later, own, before, after), larger(_pinned(later, own), later.loss))
    columns = list(zip(*own.mean, strict=True))
    system = [
        (
            *(_dot(row[:p], own.covariance[j], float(i == j)) for j in range(p)),
            *(_dot(row[:p], columns[j], row[p] if j == p else -0.0) for j in range(p + 1)),
        )
        for i, row in enumerate(rows)
    ]
    gain, loss = _solved(system, larger(own.loss, loss))
    own.write(summary_size(p) - p * (p + 1), [x for row in gain for x in row])
    cost = iter(own.rest)
    upper = {
        (i, j): _dot(columns[i], [row[j] for row in gain], next(cost))
        for i in range(p)
        for j in range(i, p + 1)
    }
    rows = tuple(tuple(upper[min(i, j), max(i, j)] for j in range(p + 1)) for i in range(p))
    heaviest = where(own.heaviest > 0.0, own.heaviest, later.heaviest)
    return CostToGo(rows, loss, larger(own.peak, later.peak), later.variance, heaviest)


@staged
def _first_state(later: CostToGo) -> tuple[Row, Symbol]:
    rows, loss, peak, *_ = later
    solution, loss = _solved(rows, loss)
    x, weight = tuple(-row[0] for row in solution), rows[0][0]
    assert isinstance(weight, Symbol)
    safe = (peak > 1 / _SAFE_Y) & (peak < _SAFE_Y) & (weight > 1 / _SAFE_WEIGHT)
    return x, where(safe & (weight < _SAFE_WEIGHT), loss, math.inf)


@staged
def _merge_forward(x: Row, flat: Cells, k: Symbol) -> Row:
    p = len(x)
    own = _Segment(flat, p, k)
    gain = [own.rest[i * (p + 1) :][: p + 1] for i in range(p)]
    r = [-_dot(row[:p], x, row[p]) for row in gain]
    own.write(0, (*x, *r))
    return tuple(
        _dot(spread, r, _dot(row[:p], x, row[p]))
        for row, spread in zip(own.mean, own.covariance, strict=True)
    )


@inlined
def merge_segments(order: Order, summaries: Vector, blocks: int) -> float:
    """Write x and r into that many successive summaries, and return the loss.

    It is infinite if the data are invalid, too few, or so large or small that they need scaling.
    """
    later = _nothing_later(order, summaries)
    for k in range(blocks * LANES - 1, -1, -1):
        later = _merge_backward(later, summaries, k, k + 1.0, float(blocks * LANES - k))
    x, loss = _first_state(later)
    for k in range(blocks * LANES):
        x = _merge_forward(x, summaries, k)
    return float(loss) if abs(x[0]) < math.inf else math.inf
