"""Where to look for lam."""

import math
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.engine import Problem, fits_lanes, usual_weight
from whfast.hints import Array, PerSeries
from whfast.kernels.selection.bracketing import reaches, scan_density
from whfast.kernels.smoother.prescan import Prescan
from whfast.selection.search.scalar import Range

_DECADE = math.log(10.0)

# NumPy's functions take many times as long on single numbers.
_ON_NUMBERS = SimpleNamespace(log=math.log, larger=max, smaller=min, ceil=math.ceil)
_ON_ARRAYS = SimpleNamespace(
    log=np.log, larger=np.maximum, smaller=np.minimum, ceil=lambda x: np.ceil(x).astype(int)
)


def typical_weights(problem: Problem, totals: Prescan[PerSeries]) -> PerSeries:
    """For each series its heaviest weight, unless a few are far above the usual one."""
    varied = totals.heaviest > 1e3 * totals.lightest
    if problem.weights is None or varied is False or not np.any(varied):
        return totals.heaviest
    usual = usual_weight(problem.weights).reshape(np.shape(totals.heaviest))
    return np.asarray(np.minimum(totals.heaviest, 1e3 * usual))[()]


def search_range(
    problem: Problem, totals: Prescan[PerSeries], bounds: tuple[float, float] | None
) -> Range:
    """By default, from a fit that all but interpolates to one that is all but a polynomial."""
    n, p, many = problem.n, problem.order, isinstance(totals.observed, np.ndarray)
    do = _ON_ARRAYS if many else _ON_NUMBERS
    if bounds is None:
        light = do.larger(totals.lightest, 1e-12 * typical_weights(problem, totals))
        mean = do.larger(totals.weight / n, 5e-324)
        if many:
            light, mean = np.where(totals.observed > 0, [light, mean], 1.0)
        below, above = reaches(p, problem.length(), problem.periodic)
        lower = do.log(light) + below - 2 * math.log(1 + 0.5 * problem.growth)
        lower += max(2 * p * math.log(problem.usual_step()), -30 * _DECADE)  # short steps stiffen
        upper = do.log(mean) + above
        if problem.penalty is not None:
            least, most = map(math.log, problem.penalty_range())
            lower, upper = lower - most, upper - max(least, most - 30 * _DECADE)
        lower = do.smaller(do.larger(lower, -700), 690)
        upper = do.smaller(do.larger(upper, -690), 700)
    else:
        lower, upper = (math.log(bound) + 0 * totals.observed for bound in bounds)
    count = do.larger(do.ceil((upper - lower) * scan_density(n) - 1e-6) + 1, 6)
    if not fits_lanes(n):  # fill the lanes, with the two points beyond the ends
        count += -(count + 2) % LANES
    return Range(lower, upper, count)


class AxisRanges(NamedTuple):
    """For a grid: the lams that are `given`, with NaN for the others; and two rows of ends."""

    given: tuple[float, ...]
    ends: Array


def table_range(weights: Array, orders: tuple[int, ...], stiffest: Array) -> Array:
    """The like ends for each axis of a table, which can tell lams apart up to `stiffest`."""
    mean, p, sides = float(weights.mean()), np.array(orders), np.array(weights.shape)
    typical = min(mean, float(np.median(weights[weights > 0])))
    smoothest = 1e2 * mean * np.maximum(2 * sides / ((p + 1) * math.pi), 1) ** (2 * p)
    return np.array([0.05 * typical / 4.0**p, np.minimum(smoothest, 0.01 * stiffest)])
