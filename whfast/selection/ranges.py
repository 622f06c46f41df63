"""Where to look for lam."""

import math

import numpy as np

from whfast.codegen import LANES
from whfast.engine import Problem, fits_lanes, usual_weight
from whfast.hints import Array
from whfast.kernels.smoother.survey import Survey
from whfast.selection.search import Range

_DECADE = math.log(10.0)


def typical_weights(problem: Problem, totals: Survey[Array]) -> Array:
    """For each series its heaviest weight, unless a few are far above the usual one."""
    if problem.weights is None or not (totals.heaviest > 1e3 * totals.lightest).any():
        return totals.heaviest
    return np.minimum(totals.heaviest, 1e3 * usual_weight(problem.weights).ravel())


def search_range(
    problem: Problem, totals: Survey[Array], bounds: tuple[float, float] | None
) -> Range:
    """By default, from a fit that all but interpolates to one that is all but a polynomial.

    The eigenvalues of K'K lie between 4^p and about ((p + 1) pi / 2 n)^(2 p). The range runs from
    20 times below to 100 times above the values of lam at which they balance the weights.
    """
    n, p = problem.n, problem.order
    if bounds is None:
        known = totals.observed > 0
        lightest = np.where(
            known, np.maximum(totals.lightest, 1e-12 * typical_weights(problem, totals)), 1.0
        )
        lower = np.log(lightest) + math.log(0.05 / (4 ** (p - 1) * (2 + problem.growth) ** 2))
        lower += max(2 * p * math.log(problem.usual_step()), -30 * _DECADE)  # short steps stiffen
        stiffest = 2 * p * math.log(max(2.0 * n / ((p + 1) * math.pi), 1.0))
        upper = np.log(np.where(known, totals.weight / n, 1.0)) + math.log(1e2) + stiffest
        lower, upper = np.clip(lower, -700, 690), np.clip(upper, -690, 700)
    else:
        lower, upper = (np.full(len(totals.observed), math.log(bound)) for bound in bounds)
    # A short series has sharper features, and costs little.
    density = 6 if n < 50 else 4 if n < 200 else 1.5
    count = np.maximum(np.ceil((upper - lower) / _DECADE * density - 1e-6).astype(int) + 1, 6)
    if not fits_lanes(n):  # fill the lanes, with the two points beyond the ends
        count += -(count + 2) % LANES
    return Range(lower, upper, count)


def table_range(weights: Array, orders: tuple[int, int], stiffest: Array) -> tuple[Array, Array]:
    """The like ends for each axis of a table, which can tell lams apart up to `stiffest`."""
    mean, p, sides = float(weights.mean()), np.array(orders), np.array(weights.shape)
    typical = min(mean, float(np.median(weights[weights > 0])))
    smoothest = 1e2 * mean * np.maximum(2 * sides / ((p + 1) * math.pi), 1) ** (2 * p)
    return np.log(0.05 * typical / 4.0**p), np.log(np.minimum(smoothest, 0.01 * stiffest))
