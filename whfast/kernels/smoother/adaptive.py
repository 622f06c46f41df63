"""A penalty that adapts along the series: Schall's (1991) update of a variance, made local.

A difference d with the process variance q has the share e = 1 - var(d | y) / q of the edf. Under
the model, d^2 / q has the mean e s^2. So q is multiplied by the ratio of the local means of the
two, after it has itself been averaged in the logarithm. The means weigh a neighbour by how many
degrees of freedom away it is, and so are narrow just where the curve has detail.
"""

import math

from whfast.codegen import (
    Cells,
    Numbers,
    Symbol,
    flush_subnormals,
    kernel,
    larger,
    quick_exp,
    quick_log,
    restore_mode,
    rounded,
    smaller,
    staged,
)
from whfast.hints import Matrix, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.information_filter import (
    Factor,
    columns_of,
    smooth_covariance_back,
    step_back,
)
from whfast.kernels.smoother.prescan import StagedSteps, Steps, Units, observation
from whfast.kernels.smoother.state_space import (
    clear_state,
    filter_forward,
    load_state,
    spans,
    start_backward,
    state_before,
    ungrown_covariance,
)

# The rows of the work: e, d^2 / q, log q, the local sums of the three, and half a difference's
# decay.
SHARE, SQUARE, LOG_VAR, _SUMS, _HALF, FIELDS = 0, 1, 2, 3, 6, 7
_OVERRELAXATION = 1.5  # six such rounds do the work of ten plain ones
Smoothed = tuple[Factor, Numbers]


@staged
def _disturbance(
    carried: Smoothed,
    steps: StagedSteps,
    stored_gains: Cells,
    process_var: Symbol,
    t: Symbol,
) -> tuple[Smoothed, Symbol, Symbol]:
    """The covariance and the state at t - 1; and e and d^2 / q of the difference that ends at t."""
    (covariance, z), p = carried, len(carried[1])
    (*own, offset), g = stored_gains.read(t, p + 1), spans(steps, t, p)
    gains, q = tuple(own), process_var * (g[-1] * g[-1])
    move, explained = step_back(z, gains, offset, g)[1], 0.0 * q
    for size, column in zip(covariance.d, columns_of(covariance), strict=True):
        along = step_back(column, gains, 0.0, g)[1]
        explained = rounded(explained + size * along * along)
    before = smooth_covariance_back(covariance, gains, q * larger(1.0 - gains[-1], 1e-16), g)
    d, rows = ungrown_covariance(before, steps)
    before = Factor(d, tuple(tuple(map(stored_gains.cast, row)) for row in rows))
    share, square = gains[-1] - explained / q, rounded(move * move) / q
    return (before, state_before(z, steps, stored_gains, t)), larger(share, 1e-30), square


@staged
def _squared_residual(
    z: tuple[Symbol, ...], y: Cells, weights: Cells, units: Units[Symbol], t: Symbol
) -> Symbol:
    value, weight = observation(y, weights, t, units)
    return weight * (value - z[0]) * (value - z[0])


@kernel
def smooth_disturbances(
    order: Order,
    y: Vector,
    weights: Vector,
    steps: Steps,
    units: Units[float],
    room: tuple[Vector, Vector],
    work: Matrix,
) -> tuple[float, float, float]:
    """Fill the rows `SHARE` and `SQUARE`, and give their sums after the misfit.

    `room` is a state, and all the stored gains.
    """
    (state, stored_gains), shares, squares = room, work[SHARE], work[SQUARE]
    clear_state(order, state)
    filter_forward(order, y, weights, steps, units, state, stored_gains, False, ())
    mode = flush_subnormals(y)
    carried, process_vars = start_backward(load_state(order, state), state), units.process_var
    misfit = edf = penalty = 0.0
    for t in range(len(y) - 1, -1, -1):
        misfit += _squared_residual(carried[1], y, weights, units, t)
        own = process_vars[t]  # type: ignore[index]
        carried, shares[t], squares[t] = _disturbance(carried, steps, stored_gains, own, t)
        if t >= len(order):
            edf, penalty = edf + shares[t], penalty + squares[t]
    restore_mode(mode)
    return misfit, edf, penalty


@staged
def _renewed(
    share: Symbol, square: Symbol, log_var: Symbol, limits: tuple[Symbol, Symbol, Symbol]
) -> tuple[Symbol, Symbol]:
    """log q and q, from the local sums."""
    noise, low, high = limits
    found = log_var / share + _OVERRELAXATION * quick_log(larger(square / (share * noise), 1e-3))
    found = smaller(larger(found, low), high)
    return found, quick_exp(found)


@kernel
def update_variances(
    work: Matrix, order: int, reach: float, limits: tuple[float, float, float], out: Vector
) -> None:
    """Renew `LOG_VAR`, and put q in `out`. `limits` is s^2, and the least and the greatest log q.

    A neighbour's weight falls by the factor 1 + e / `reach` for each difference between, and by
    its root for each of the two.
    """
    shares, squares, logs = work[SHARE, order:], work[SQUARE, order:], work[LOG_VAR, order:]
    first, second, third = work[_SUMS, order:], work[_SUMS + 1, order:], work[_SUMS + 2, order:]
    out, halves, a, b, c = out[order:], work[_HALF, order:], 0.0, 0.0, 0.0
    mode = flush_subnormals(out)
    for t in range(len(out)):
        halves[t] = 1.0 / math.sqrt(1.0 + shares[t] / reach)
    for t in range(len(out)):
        e, half = shares[t], halves[t]
        first[t], second[t], third[t], kept = a * half, b * half, c * half, half * half
        a, b, c = a * kept + e * half, b * kept + squares[t] * half, c * kept + e * logs[t] * half
    a = b = c = 0.0
    for t in range(len(out) - 1, -1, -1):
        e, half = shares[t], halves[t]
        first[t] += a * half + e
        second[t] += b * half + squares[t]
        third[t], kept = third[t] + c * half + e * logs[t], half * half
        a, b, c = a * kept + e * half, b * kept + squares[t] * half, c * kept + e * logs[t] * half
    for t in range(len(out)):
        logs[t], out[t] = _renewed(first[t], second[t], third[t], limits)
    restore_mode(mode)
