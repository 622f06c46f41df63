"""The prescan, one pass over the data: what is observed, how large, and whether it is valid."""

import math
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from whfast.codegen import Cells, Symbol, helper, kernel, larger, smaller, staged, where
from whfast.hints import Line, Vector

Total = TypeVar("Total", covariant=True)  # a float, an array with one for each series, or a Symbol

# What a kernel takes for the spacing; see `state_space`.
Steps: TypeAlias = Line | float | None
StagedSteps: TypeAlias = Cells | Symbol | None

# Caps 1 / lam, with the largest weight scaled to about 1. At the cap the fit interpolates.
MAX_PROCESS_VAR = 1e100
# Its cap under penalty weights, so that they still tell how to fill a gap.
MAX_BASE_VAR = 1e50
# That of a difference without a penalty. It is beyond any other, and its square is still a double.
FREE_PROCESS_VAR = 1e150
# A weight this far below the largest does as little to hold the curve as a gap.
FAINT = 1e-8


class Prescan(NamedTuple, Generic[Total]):
    """Totals over the observed points."""

    observed: Total
    weight: Total
    lightest: Total
    heaviest: Total
    peak: Total  # the largest |y|
    faults: Total  # weights that are negative, infinite or NaN


class Units(NamedTuple, Generic[Total]):
    """Powers of two that bring y and the weights near 1, and 1 / lam in those units.

    Under penalty weights, `process_var` is an array, for the difference that ends at each point.
    """

    y: Total
    weight: Total
    process_var: Total


@staged
def blank_prescan(like: Cells) -> Prescan[Symbol]:
    return Prescan(*(like.cast(start) for start in (0.0, 0.0, math.inf, 0.0, 0.0, 0.0)))


@staged
def prescan_point(totals: Prescan[Symbol], y: Cells, weights: Cells, t: Symbol) -> Prescan[Symbol]:
    size, weight = abs(y[t]), weights[t]
    seen = (weight > 0.0) & (size >= 0.0)
    counted = where(seen, weight, 0.0)
    return Prescan(
        totals.observed + where(seen, 1.0, 0.0),
        totals.weight + counted,
        smaller(where(seen, weight, math.inf), totals.lightest),
        larger(counted, totals.heaviest),
        larger(where(seen, size, 0.0), totals.peak),
        totals.faults + where((weight >= 0.0) & (weight < math.inf), 0.0, 1.0),
    )


@staged
def _count_point(totals: Prescan[Symbol], y: Cells, t: Symbol) -> Prescan[Symbol]:
    size = abs(y[t])
    observed = where(size >= 0.0, totals.observed + 1.0, totals.observed)
    return totals._replace(observed=observed, peak=larger(size, totals.peak))


@staged
def _with_unit_weights(totals: Prescan[Symbol]) -> Prescan[Symbol]:
    heaviest = smaller(totals.observed, 1.0)
    return totals._replace(weight=totals.observed, lightest=1.0 / heaviest, heaviest=heaviest)


@staged
def load_prescan(cells: Cells) -> Prescan[Symbol]:
    return Prescan(*cells.read(0, len(Prescan._fields)))


@staged
def store_prescan(totals: Prescan[Symbol], out: Cells) -> None:
    out.write(0, totals)


@staged
def units_for(totals: Prescan[Symbol], lam: Symbol) -> Units[Symbol]:
    """The units in which the recursions neither overflow nor underflow."""
    size, heaviest = (
        smaller(larger(x, 1e-300), 1e300).binade() for x in (totals.peak, totals.heaviest)
    )
    return Units(1.0 / size, 1.0 / heaviest, smaller(heaviest / abs(lam), MAX_PROCESS_VAR))


def observation(y: Cells, weights: Cells, t: Symbol, units: Units[Symbol]) -> tuple[Symbol, Symbol]:
    """The value and weight of point t in `units`; both are zero if it is not observed."""
    value, weight = y[t], weights.get(t, 1.0)
    seen = (weight > 0.0) & (abs(value) >= 0.0)
    return where(seen, value * units.y, 0.0), where(seen, weight * units.weight, 0.0)


@helper
def prescan_totals(y: Line, weights: Line) -> Prescan[float]:
    """The `Prescan` of a series, or of each lane of a tile. Empty weights mean ones."""
    totals = blank_prescan(y)
    if len(weights) == 0:
        for t in range(len(y)):
            totals = _count_point(totals, y, t)
        return _with_unit_weights(totals)
    for t in range(len(y)):
        totals = prescan_point(totals, y, weights, t)
    return totals


@kernel
def prescan(y: Line, weights: Line, out: Line) -> None:
    """Write the six totals of `prescan_totals` to `out`."""
    store_prescan(prescan_totals(y, weights), out)


@staged
def gap_point(
    carried: tuple[Symbol, Symbol],
    y: Cells,
    weights: Cells,
    steps: StagedSteps,
    lead: Symbol,
    units: Units[Symbol],
    t: Symbol,
) -> tuple[Symbol, Symbol]:
    run, longest = carried
    step = steps[t + lead] if isinstance(steps, Cells) else 1.0
    run = where(observation(y, weights, t, units)[1] > FAINT, 0.0, run + step)
    return run, larger(run, longest)


@staged
def no_gap(like: Cells) -> tuple[Symbol, Symbol]:
    return like.cast(0.0), like.cast(0.0)


@kernel
def measure_gaps(
    order: int, y: Line, weights: Line, steps: Steps, units: Units[float], gaps: tuple[float, float]
) -> tuple[float, float]:
    """Carry on `gaps`: the lengths of the current and longest runs of faint or missing points."""
    for t in range(len(y)):
        gaps = gap_point(gaps, y, weights, steps, order - 1, units, t)
    return gaps


@kernel
def count_beyond(y: Vector, weights: Vector, low: float, high: float) -> tuple[int, int]:
    """Of the |y| with a weight, those above `low`; and those not below `high`, as NaN is not."""
    above_low = above_high = 0
    for t in range(len(y)):
        size = abs(y[t]) if len(weights) == 0 or weights[t] > 0.0 else 0.0
        above_low, above_high = above_low + (size > low), above_high + (not size < high)
    return above_low, above_high
