"""Check and smooth one series in a single call, if plain doubles are accurate enough.

This is the part of the plan that is made in compiled code, where `whfast.jit` needs it too.
"""

import math

from whfast.codegen import helper, inlined, kernel
from whfast.engine.thresholds import GAP_MAGNIFICATION, LEAST_LAM_OF_VARIANCES, LONGEST_MEMORY
from whfast.hints import MixedVector, PerSeries, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.prescan import (
    FAINT,
    Prescan,
    Units,
    measure_gaps,
    prescan_totals,
    units_for,
)
from whfast.kernels.smoother.series.partitioned import smooth_partitioned
from whfast.kernels.smoother.state_space import clear_state, filter_forward, sweep_backward

# What `smooth_short` did, or why it could not. The positive codes are public in `whfast.jit`.
DONE, NEEDS_DOUBLE_DOUBLE = 0, -2
BAD_ORDER, BAD_LAM, BAD_WEIGHTS, BAD_VALUES, TOO_FEW_POINTS = 1, 2, 3, 4, 5


def short_work_size(n: int, order: int) -> int:
    """The scratch that `smooth_short` needs."""
    return (order + 3) * (n + order)


def gap_limit(order: int, n: int, observed: PerSeries, relative: PerSeries) -> PerSeries:
    """The longest gap that plain doubles can bridge, or -1 if they fall short without any.

    A curve is carried across a gap by its differences up to order p - 1, measured over the width
    of the smoother. That magnifies the rounding in them by about (2 gap / width)^(p-1) / (p-1)!.
    `relative` is lam over the total weight.
    Written without branches on the data, so that it takes arrays when it is not compiled.
    """
    width = (relative * n) ** (0.5 / order)
    width = width * (width < observed / order) + observed / order * (width >= observed / order)
    width = width + (1.0 - width) * (width < 1.0)
    reach = 1e300
    if order > 1:
        reach = 0.5 * (GAP_MAGNIFICATION * math.gamma(order)) ** (1.0 / (order - 1)) - 0.5 * order
    return width * reach * (width <= LONGEST_MEMORY) - 1.0 * (width > LONGEST_MEMORY)


_gap_limit = helper(gap_limit)


@helper
def diagnose(order: int, totals: Prescan[float], lam: float) -> int:
    """Zero, or the code of what is wrong with a prescanned problem."""
    if not lam >= 0.0:
        return BAD_LAM
    if totals.faults > 0.0:
        return BAD_WEIGHTS
    if totals.peak == math.inf:
        return BAD_VALUES
    return TOO_FEW_POINTS if totals.observed < order else 0


@helper
def needs_double_double(
    order: int, y: Vector, weights: Vector, totals: Prescan[float], units: Units[float], lam: float
) -> bool:
    """Whether the accuracy promise calls for double-double arithmetic."""
    n = len(y)
    if (
        n < LONGEST_MEMORY
        and totals.observed == n
        and totals.lightest > 2 * FAINT * totals.heaviest
    ):
        return False
    relative = lam / totals.weight if lam < 1e250 * totals.weight else 1e250
    limit = float(_gap_limit(order, n, totals.observed, relative))
    return limit < n and measure_gaps(order, y, weights, None, units, (0.0, 0.0))[1] > limit


@kernel
def stretch_needs_double_double(order: int, y: Vector, weights: Vector, lam: float) -> bool:
    """`needs_double_double` for data that has not been prescanned."""
    totals = prescan_totals(y, weights)
    if totals.observed == 0:
        return False
    return needs_double_double(order, y, weights, totals, units_for(totals, lam), lam)


@inlined
def sweep_at(
    order: Order,
    y: Vector,
    weights: Vector,
    steps: Vector | None,
    units: Units[float],
    variances: bool,
    work: MixedVector,
    out: Vector,
) -> None:
    size = len(order) * (len(order) + 3)
    state, stored_gains = work[:size], work[size:]
    clear_state(order, state)
    filter_forward(order, y, weights, steps, units, state, stored_gains, variances, ())
    sweep_backward(order, steps, units, state, stored_gains, variances, True, out)


@inlined
def sweep_both_ways(
    order: Order,
    y: Vector,
    weights: Vector,
    units: Units[float],
    variances: bool,
    work: MixedVector,
    out: Vector,
) -> None:
    """The state-space smoother on an even grid, in the arithmetic of `work`."""
    sweep_at(order, y, weights, None, units, variances, work, out)


@helper
def _needs_care(
    order: int,
    y: Vector,
    weights: Vector,
    steps: Vector,
    totals: Prescan[float],
    units: Units[float],
    lam: float,
) -> bool:
    """`needs_double_double` for uneven steps; also if most are so long that they need rescaling."""
    n = len(y)
    relative = lam / totals.weight if lam < 1e250 * totals.weight else 1e250
    limit, longest = float(_gap_limit(order, n, totals.observed, relative)), 0.0
    for t in range(len(steps)):
        longest = max(longest, steps[t])
    usual = short = 0
    for t in range(order, order + n - 1):
        usual += steps[t] <= 2.0
        short += steps[t] * limit < longest
    if not (4 * short < n < 4 * usual and longest <= limit):
        return True
    complete = totals.observed == n and totals.lightest > 2 * FAINT * totals.heaviest
    return not complete and measure_gaps(order, y, weights, steps, units, (0.0, 0.0))[1] > limit


@kernel
def sweep_short(
    order: Order,
    y: Vector,
    weights: Vector,
    steps: Vector | None,
    lam: float,
    variances: bool,
    work: Vector,
    out: Vector,
) -> int:
    """Fill `out`, which may be `y`. Any status but DONE leaves it intact."""
    p, totals = len(order), prescan_totals(y, weights)
    fault = diagnose(p, totals, lam)
    if fault:
        return fault
    units = units_for(totals, lam)
    if steps is None:
        declined = needs_double_double(p, y, weights, totals, units, lam)
    else:
        declined = _needs_care(p, y, weights, steps, totals, units, lam)
    if declined or (variances and lam < LEAST_LAM_OF_VARIANCES * totals.heaviest):
        return NEEDS_DOUBLE_DOUBLE
    sweep_at(order, y, weights, steps, units, variances, work, out)
    return DONE


@kernel
def smooth_short(
    order: Order, y: Vector, weights: Vector, lam: float, work: Vector, out: Vector
) -> int:
    """The values on an even grid, with the arguments that users' cached functions know."""
    return sweep_short(order, y, weights, None, lam, False, work, out)


@helper
def smooth_within(
    order: Order,
    y: Vector,
    weights: Vector,
    steps: Vector | None,
    lam: float,
    most: float | None,
    sweep: bool | None,
    work: Vector,
    out: Vector,
) -> bool:
    """One fit of a compiled iteration: partitioned, losing at `most` so much; or by a `sweep`.

    The one that is None is not compiled. Where a fit declines, the caller tries the next of `ways`.
    """
    done = False
    if most is not None:
        done = smooth_partitioned(order, y, weights, steps, lam, most, work, out)
    if sweep is not None:
        done = sweep_short(order, y, weights, steps, lam, False, work, out) == DONE
    return done
