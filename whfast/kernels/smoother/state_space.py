"""The Kalman smoother: its forward and backward sweeps, over the steps of `information_filter`.

A forward sweep filters the data and leaves stored gains, p + 1 numbers for each point. A backward
sweep turns the stored gains into smoothed values, or into the diagonal of (W + lam K'K)^-1. Each
sweep starts from a state array and leaves its final state there, so a series can be taken in tiles.

The arrays decide the arithmetic (see `codegen.cells`): 1-D for one series, (n, LANES) for a
series in each lane, and complex `state` and `stored_gains` for double-double. Empty `weights` mean
ones. `steps` is None on an even grid; otherwise steps[t + p - 1] is (x[t] - x[t-1]) / h, with
any positive numbers before the first point.

On an even grid `steps` may instead be the number 1 + r. The last component of the state then grows
by that factor before each step, which gives Lowrie's (1982) penalty.
"""

from whfast.codegen import (
    Cells,
    Numbers,
    Place,
    Real,
    Store,
    Symbol,
    fetch_ahead,
    flush_subnormals,
    inlined,
    restore_mode,
    staged,
    where,
)
from whfast.hints import Line, MixedVector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.information_filter import (
    Factor,
    best_state,
    covariance_of,
    flatten,
    smooth_back,
    smooth_covariance_back,
    unflatten,
    update_factor,
    update_state,
)
from whfast.kernels.smoother.prescan import StagedSteps, Steps, Units, observation
from whfast.kernels.smoother.tiles import Ahead

Filter = tuple[Factor, Numbers]  # and the targets b


def state_size(order: int) -> int:
    """The length of a state array: a factor and p more numbers. All zeros starts a series."""
    return order * (order + 3) // 2


def spans(steps: StagedSteps, t: Place, p: int) -> tuple[Real, ...]:
    """The g of `information_filter` at point t."""
    if not isinstance(steps, Cells):
        return (1.0,) * p
    total: Real = 0.0
    means = []
    for k in range(p):
        total = steps[t + (p - 1 - k)] + total
        means.append(total * (1.0 / (k + 1)))
    return tuple(means)


def process_var_at(units: Units[Symbol | Cells], t: Place) -> Symbol:
    own = units.process_var
    return own[t] if isinstance(own, Cells) else own


def grown(factor: Factor, b: Numbers, steps: StagedSteps) -> Filter:
    """The filter in terms of the grown state."""
    if not isinstance(steps, Symbol):
        return factor, b
    d, rows = factor
    last = tuple(entry * steps for entry in rows[-1])
    shrink = 1.0 / steps
    return Factor((*d[:-1], d[-1] * shrink * shrink), (*rows[:-1], last)), (*b[:-1], b[-1] * steps)


def ungrown_covariance(covariance: Factor, steps: StagedSteps) -> Factor:
    if not isinstance(steps, Symbol):
        return covariance
    (first, *d), shrink = covariance.d, 1.0 / steps
    columns = tuple((column[0] * shrink, *column[1:]) for column in covariance.rows[1:])
    return Factor((first * shrink * shrink, *d), ((), *columns))


def _cast(factor: Factor, like: Store) -> Factor:
    return unflatten(tuple(like.cast(number) for number in flatten(factor)), len(factor.d))


@staged
def load_state(order: tuple[Symbol, ...], state: Store) -> Filter:
    p = len(order)
    numbers = state.read(0, state_size(p))
    return unflatten(numbers[:-p], p), numbers[-p:]


@staged
def clear_state(order: tuple[Symbol, ...], state: Store) -> None:
    state.write(0, (0.0,) * state_size(len(order)))


@staged
def store_state(carried: Filter, state: Store) -> None:
    state.write(0, (*flatten(carried[0]), *carried[1]))


@staged
def filter_point(
    carried: Filter,
    point: tuple[Cells, Cells, StagedSteps, Symbol],
    units: Units[Symbol],
    stored_gains: Store,
    variances: Symbol,
    slot: Symbol,
) -> Filter:
    """Take in the point (y, weights, steps, t), and store its gains in a slot."""
    y, weights, steps, t = point
    factor, b = grown(carried[0], carried[1], steps)
    value, weight = observation(y, weights, t, units)
    g = spans(steps, t, len(b))
    factor, transition = update_factor(factor, weight, process_var_at(units, t), g)
    stored_gains.write(
        slot, (*transition.gains, where(variances, transition.noise, transition.gains[-1] * b[-1]))
    )
    return _cast(factor, stored_gains), update_state(
        b, transition.rotations, transition.shares, value, g
    )[0]


@staged
def start_backward(carried: Filter, like: Store) -> Filter:
    """From the filter at the last point, the covariance and the smoothed state there."""
    return _cast(covariance_of(carried[0]), like), best_state(*carried)


@staged
def emit_value(z: Numbers, units: Units[Symbol], out: Cells, t: Symbol) -> None:
    out[t] = z[0] * (1.0 / units.y)


@staged
def state_before(z: Numbers, steps: StagedSteps, stored_gains: Store, t: Symbol) -> Numbers:
    """The smoothed state at t - 1, from that at t."""
    *gains, offset = stored_gains.read(t, len(z) + 1)
    z = smooth_back(z, tuple(gains), offset, spans(steps, t, len(z)))
    return (*z[:-1], z[-1] * (1.0 / steps)) if isinstance(steps, Symbol) else z


@staged
def emit_variance(covariance: Factor, units: Units[Symbol], out: Cells, t: Symbol) -> None:
    out[t] = covariance.d[-1] * units.weight


@staged
def covariance_before(
    covariance: Factor, steps: StagedSteps, stored_gains: Store, t: Symbol, noise_share: Symbol
) -> Factor:
    """The covariance at t - 1. Without the noise, it is the part that the last state explains."""
    p = len(covariance.d)
    *gains, noise = stored_gains.read(t, p + 1)
    g = spans(steps, t, p)
    covariance = smooth_covariance_back(covariance, tuple(gains), noise * noise_share, g)
    return _cast(ungrown_covariance(covariance, steps), stored_gains)


@inlined
def filter_forward(
    order: Order,
    y: Line,
    weights: Line,
    steps: Steps,
    units: Units[float],
    state: MixedVector,
    stored_gains: MixedVector,
    variances: bool,
    ahead: Ahead,
) -> None:
    """Filter `y` on from `state`, filling len(y) * (p + 1) cells of `stored_gains`.

    The stored gains serve the backward sweep for the values or that for the `variances`, not both.
    `ahead` is a tuple of regions for `fetch_ahead`, or ().
    """
    mode = flush_subnormals(y)
    carried = load_state(order, state)
    for t in range(len(y)):
        fetch_ahead(ahead, t)
        carried = filter_point(carried, (y, weights, steps, t), units, stored_gains, variances, t)
    store_state(carried, state)
    restore_mode(mode)


@inlined
def sweep_backward(
    order: Order,
    steps: Steps,
    units: Units[float],
    state: MixedVector,
    stored_gains: MixedVector,
    variances: bool,
    last: bool,
    out: Line,
) -> None:
    """Fill `out`, last point first, with smoothed values or with the diagonal of the inverse.

    For the `last` tile of a series, `state` is as the forward sweep left it. For an earlier one
    it is as this function left it after the next tile.
    """
    mode = flush_subnormals(out)
    covariance, z = load_state(order, state)
    if last:
        covariance, z = start_backward((covariance, z), state)
    if variances:
        for t in range(len(out) - 1, -1, -1):
            emit_variance(covariance, units, out, t)
            covariance = covariance_before(covariance, steps, stored_gains, t, 1.0)
    else:
        for t in range(len(out) - 1, -1, -1):
            emit_value(z, units, out, t)
            z = state_before(z, steps, stored_gains, t)
    store_state((covariance, z), state)
    restore_mode(mode)
