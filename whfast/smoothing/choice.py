"""Choose lam for each series by a criterion."""

import math
from typing import Any

import numpy as np

from whfast.fit import Selection
from whfast.inputs import Array
from whfast.kernels.survey import Survey
from whfast.kernels.symbols import LANES
from whfast.smoothing.criteria import evaluate, shown
from whfast.smoothing.lanes import LONGEST_ROW
from whfast.smoothing.problem import Problem
from whfast.smoothing.sample import Block, Repeats, each_block
from whfast.smoothing.scoring import block_units
from whfast.smoothing.search import Found, Range, minimise
from whfast.smoothing.threads import Runner

_DECADE = math.log(10.0)


def search_range(problem: Problem, totals: Survey, bounds: tuple[float, float] | None) -> Range:
    """By default, from a fit that all but interpolates to one that is all but a polynomial.

    The eigenvalues of K'K lie between 4^p and about ((p + 1) pi / 2 n)^(2 p). The range runs from
    20 times below to 100 times above the values of lam at which they balance the weights.
    """
    n, p = problem.n, problem.order
    if bounds is None:
        known = totals.observed > 0
        lightest = np.where(known, np.maximum(totals.lightest, 1e-12 * totals.heaviest), 1.0)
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
    if n > LONGEST_ROW:  # fill the lanes, with the two points beyond the ends
        count += -(count + 2) % LANES
    return Range(lower, upper, count)


def favours_upper(criterion: str) -> bool:
    """AIC and BIC fall without limit as a fit interpolates, and the V-curve ends level."""
    return criterion in ("aic", "bic", "vcurve")


def lam_at(found: Found, bounds: tuple[float, float] | None) -> Array:
    """The chosen lam; exactly the caller's bound where it is one."""
    lam = np.exp(found.best)
    if bounds is None:
        return lam
    end = np.where(found.best > np.log(bounds).mean(), bounds[1], bounds[0])
    return np.where(found.at_bound, end, np.clip(lam, *bounds))


def choose(
    criterion: str,
    problem: Problem,
    totals: Survey,
    repeats: Repeats | None,
    bounds: tuple[float, float] | None,
    runner: Runner,
) -> tuple[Array, Selection]:
    """lam in the shape of the batch (NaN where there is no fit), and the record of the search."""
    shape, size = problem.y.shape[:-1], len(totals.observed)
    span = search_range(problem, totals, bounds)
    width = int(span.points.max())
    lam, at_bound = np.full(size, np.nan), np.zeros(size, bool)
    lams, scores = np.full((2, size, width), np.nan)
    minima: list[tuple[Array, Array]] = []
    favour_upper = bounds is None and favours_upper(criterion)

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        def trial(rows: Array, logs: Array) -> tuple[Array, Array]:
            if len(numbers) > 1:
                return evaluate(criterion, block.pick(rows), np.exp(logs), inner)
            key, noise = evaluate(criterion, block, np.exp(logs).reshape(1, -1), inner)
            return key.reshape(logs.shape), noise.reshape(logs.shape)

        found = minimise(trial, Range(*(part[numbers] for part in span)), width, favour_upper)
        lam[numbers], at_bound[numbers] = lam_at(found, bounds), found.at_bound
        lams[numbers] = np.clip(np.exp(found.grid), *(bounds or (0, np.inf)))
        units = block_units(block, lam[numbers, None])
        scores[numbers] = shown(criterion, found.scores, block.observed, problem.order, units)
        minima.append((numbers, np.exp(found.minima)))

    runner.stage("scoring", problem.y.size)
    each_block(problem, totals, repeats, task, runner)
    places = np.full((size, max((part.shape[1] for _, part in minima), default=0)), np.nan)
    for numbers, part in minima:
        places[numbers, : part.shape[1]] = part
    curves: list[Any] = [a.reshape(*shape, a.shape[1]) for a in (lams, scores, places)]
    bound = at_bound.reshape(shape) if shape else bool(at_bound[0])
    return lam.reshape(shape), Selection(criterion, curves[0], curves[1], curves[2], bound)
