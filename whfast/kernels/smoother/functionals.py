"""The variance of a weighted sum of neighbouring values, such as a prediction or a slope.

Going back, the smoothed state at t - 1 is a linear function of that at t, plus noise that is
independent of it. So a sum a'z over the state at its first point is carried forwards by the adjoint
of that function, gathering each step's noise and each later point's weight. At its last point it
meets the state's covariance. Every term is a square, and a slope is a small component of the state
rather than a difference of large covariances, so no digit is lost to a large lam.
"""

from whfast.codegen import Cells, Number, Numbers, Store, Symbol, kernel, rounded, staged
from whfast.hints import Integers, Matrix, MixedVector, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.information_filter import Factor, smooth_back
from whfast.kernels.smoother.prescan import StagedSteps, Steps, Units
from whfast.kernels.smoother.state_space import (
    clear_state,
    covariance_before,
    filter_forward,
    load_state,
    spans,
    start_backward,
)

Carried = tuple[Numbers, Number]  # a, and the variance so far


def _dot(a: Numbers, b: Numbers) -> Number:
    total = a[0] * b[0]
    for x, y in zip(a[1:], b[1:], strict=True):
        total = total + x * y
    return total


@staged
def _nothing(order: tuple[Symbol, ...], like: Store) -> Carried:
    return (like.cast(0.0),) * len(order), like.cast(0.0)


@staged
def _with_weight(carried: Carried, weight: Symbol) -> Carried:
    return (carried[0][0] + weight, *carried[0][1:]), carried[1]


@staged
def _carried_to(carried: Carried, steps: StagedSteps, stored_gains: Store, t: Symbol) -> Carried:
    (a, variance), p = carried, len(carried[0])
    *gains, noise = stored_gains.read(t, p + 1)
    a = (*a[:-1], a[-1] * (1.0 / steps)) if isinstance(steps, Symbol) else a
    units = [tuple(stored_gains.cast(float(i == j)) for i in range(p)) for j in range(p)]
    moved = (_dot(a, smooth_back(unit, tuple(gains), 0.0, spans(steps, t, p))) for unit in units)
    return tuple(moved), variance + a[-1] * a[-1] * noise


@staged
def _emit(carried: Carried, covariance: Factor, unit: Symbol, out: Cells, i: Symbol) -> None:
    (a, variance), p = carried, len(carried[0])
    for k, (size, entries) in enumerate(zip(*covariance, strict=True)):
        along = _dot(a[p - 1 - k :], (1.0, *entries[::-1]))
        variance = variance + size * along * along
    out[i] = rounded(variance) * unit


@kernel
def functional_variances(
    order: Order,
    series: tuple[Vector, Vector],
    steps: Steps,
    units: Units[float],
    sums: tuple[Integers, Matrix, Integers, Integers],
    work: tuple[MixedVector, MixedVector],
    out: Vector,
) -> None:
    """`series` is y and the weights, and `work` a state and room for all the stored gains.

    `sums` is their points and their weights, in rows; each one's last point; and their numbers, in
    the order of those.
    """
    (points, shares, lasts, ranked), (state, stored_gains) = sums, work
    clear_state(order, state)
    filter_forward(order, series[0], series[1], steps, units, state, stored_gains, True, ())
    covariance, t = start_backward(load_state(order, state), state)[0], len(series[0]) - 1
    for i in ranked[::-1]:
        while t > lasts[i]:
            covariance, t = covariance_before(covariance, steps, stored_gains, t, 1.0), t - 1
        first, carried = t, _nothing(order, state)
        for k in range(points.shape[1]):
            first = min(first, points[i, k])
        for s in range(first, t + 1):
            if s > first:
                carried = _carried_to(carried, steps, stored_gains, s)
            for k in range(points.shape[1]):
                if points[i, k] == s:
                    carried = _with_weight(carried, shares[i, k])
        _emit(carried, covariance, units.weight, out, i)
