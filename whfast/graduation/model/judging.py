"""The choice of lam for a graduation. A general stencil takes a full solve for each trial."""

import math

import numpy as np

from whfast.engine import Runner, series_units, survey_batch
from whfast.graduation.model.squares import Squares
from whfast.hints import Array
from whfast.kernels.smoother.survey import Units
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection import (
    Evidence,
    Needs,
    Range,
    Subject,
    choose,
    choose_one,
    findings,
    search_range,
    with_findings,
)


def _sums(squares: Squares, lam: float, units: Units[float], needs: Needs) -> tuple[float, ...]:
    """The first four fields of `Evidence`, then F and the least 1 - h."""
    table, factor, (y, w) = squares.table, squares.factor(lam), squares.table.blend
    u = factor.solve_bands(squares.weights * squares.y * units.y)
    misfits = w * units.weight * (y * units.y - table.spread(u)) ** 2
    left = 1.0 - (0.0 * w if needs in ("logdet", "sums") else w * table.spread(factor.variances()))
    logdet = np.log(factor.lines[:, 0]).sum() - (table.n - squares.free) * math.log(lam)
    return (
        (misfits / left**2 if needs == "leverages" else misfits).sum(),
        lam * units.weight * squares.penalty.roughness(table, u, 2),
        (1.0 - left).sum(),
        logdet + squares.free * math.log(units.weight),
        misfits.sum(),
        max(left.min(), 1e-16),
    )


def _subject(squares: Squares, units: Units[float]) -> Subject:
    def measure(_: Array, lams: Array, needs: Needs) -> Evidence:
        sums = np.array([_sums(squares, lam, units, needs) for lam in lams[0]]).T[:, None]
        loss = 1e-15 * np.sqrt(1.0 + lams * squares.penalty.stiffness() / squares.mean_weight)
        ratio = squares.mean_weight * units.weight * squares.table.n / sums[4]
        blur = 1e-13 + loss * np.sqrt(ratio / squares.observed) + 100 * loss**2 * ratio
        return Evidence._make([*sums[:4], 10 * blur / sums[5] if needs == "leverages" else blur])

    return Subject(measure, np.array([[squares.observed]]), squares.free, units.y, units.weight)


def choose_lam(squares: Squares, criterion: Criterion) -> tuple[float, Selection]:
    """By the fit without its constraints."""
    problem, penalty, runner = squares.problem, squares.penalty, Runner()
    if squares.on_engine:
        lam, selection = choose(criterion, problem, squares.repeats, None, runner)
        return float(lam), selection
    totals = survey_batch(problem, runner)
    plain = search_range(problem._replace(order=max(penalty.order, 1)), totals, None)
    shift = math.log(4**penalty.order / penalty.stiffness())
    spread = max(c for c, _ in penalty.terms) / min(c for c, _ in penalty.terms)
    lower = plain.lower + shift
    upper = np.minimum(
        plain.upper + shift + math.log(spread), math.log(squares.finite(math.inf)) - 9
    )
    span = Range(lower, upper, np.maximum(np.ceil((upper - lower) * 1.5).astype(int), 6))
    return choose_one(criterion, _subject(squares, series_units(totals, 1.0)), span)


def examined(squares: Squares, lam: float, chosen: Selection) -> Selection:
    """The record of the search, with the doubts about its outcome."""
    weights, edf = squares.weights, squares.weights @ squares.variances(lam)
    residuals = np.sqrt(weights / weights.max()) * (squares.y - squares.solve(lam))
    residuals /= np.abs(squares.y).max() or 1.0
    return with_findings(
        chosen, *findings(residuals, weights > 0, edf, squares.free, squares.observed)
    )
