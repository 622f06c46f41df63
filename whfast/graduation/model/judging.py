"""The choice of lam for a graduation. A general stencil takes a full solve for each trial."""

import math
from typing import cast

import numpy as np

from whfast.engine import Runner, series_units, survey_series
from whfast.errors import InputError
from whfast.graduation.model.squares import Squares
from whfast.hints import Array
from whfast.kernels.smoother.survey import Survey, Units
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection import (
    TARGETS,
    Edf,
    Evidence,
    Needs,
    Period,
    Range,
    Subject,
    Target,
    Wish,
    aim,
    block_of,
    check_edf,
    choose,
    findings,
    fulfil,
    lams_with_edf,
    search_range,
    with_findings,
)


def _sums(
    squares: Squares, flat: Array, lam: float, units: Units[float], needs: Needs
) -> tuple[float, ...]:
    """The first four fields of `Evidence`, then F and the least 1 - h."""
    table, factor, (y, w) = squares.table, squares.factor(lam), squares.table.blend
    u = factor.solve_bands(squares.weights * (squares.y - flat) * units.y)
    misfits = w * units.weight * ((y - table.spread(flat)) * units.y - table.spread(u.real)) ** 2
    left = 1.0 - (0.0 * w if needs in ("logdet", "sums") else w * table.spread(factor.variances()))
    logdet = np.log(factor.lines[:, 0].real).sum() - (table.n - squares.free) * math.log(lam)
    return (
        (misfits / np.maximum(left, 1e-16) ** 2 if needs == "leverages" else misfits).sum(),
        lam * units.weight * squares.penalty.roughness(table, u, 2),
        (1.0 - left).sum(),
        logdet + squares.free * math.log(units.weight),
        misfits.sum(),
        max(left.min(), 1e-16),
    )


def _subject(squares: Squares, totals: Survey[float]) -> Subject:
    """No criterion depends on a curve without roughness, so the closest one is taken out first."""
    flat = squares.solve(math.inf) if squares.free else np.zeros(squares.table.n)
    rest = float(np.abs(squares.y - flat)[squares.weights > 0].max())
    if rest <= 2e-15 * totals.peak:  # that is all there is
        flat = squares.y
    units = series_units(totals._replace(peak=rest), 1.0)

    def measure(_: Array, lams: Array, needs: Needs) -> Evidence:
        sums = np.array([_sums(squares, flat, lam, units, needs) for lam in lams[0]]).T[:, None]
        loss = np.array([[squares.rounding(lam) for lam in lams[0]]])
        ratio = squares.usual_weight * units.weight * squares.table.n / sums[4]
        blur = 1e-13 + loss * np.sqrt(ratio / squares.observed) + 100 * loss**2 * ratio
        return Evidence._make([*sums[:4], 10 * blur / sums[5] if needs == "leverages" else blur])

    return Subject(
        measure, np.array([squares.observed], float), squares.free, units.y, units.weight
    )


def _with_edf(squares: Squares, target: Edf, lower: float, upper: float) -> float:
    k = float(target.k)
    check_edf(k, squares.free, squares.known)
    if k in (squares.free, squares.known):
        return math.inf if k == squares.free else 0.0

    def edfs(lams: Array) -> Array:
        return np.array([[squares.weights @ squares.variances(lam) for lam in lams[0]]])

    return float(lams_with_edf(edfs, k, np.array([lower]), np.array([upper]))[0])


def choose_lam(
    squares: Squares, criterion: Criterion | Target, scale: float | None = None
) -> tuple[float, Selection | None]:
    """By the fit without its constraints."""
    problem, penalty, runner = squares.problem, squares.penalty, Runner()
    if isinstance(criterion, Period) and (penalty.growth is None):
        raise InputError("a Period has no meaning for a general penalty; give an order, or an Edf")
    if squares.on_engine and isinstance(criterion, TARGETS):
        return float(aim(criterion, problem, squares.table.positions, runner)), None
    if squares.on_engine and isinstance(criterion, str):
        lam, selection = choose(Wish(criterion, None, scale), problem, squares.repeats, runner)
        return float(lam), selection
    totals = survey_series(problem, runner)
    plain = search_range(problem._replace(order=max(penalty.order, 1)), totals, None)
    shift = math.log(4**penalty.order / penalty.stiffness())
    spread = max(c for c, _ in penalty.terms) / min(c for c, _ in penalty.terms)
    lower = float(plain.lower) + shift
    upper = min(float(plain.upper) + shift + math.log(spread), math.log(squares.flattest) - 9)
    span = Range(lower, upper, max(math.ceil((upper - lower) * 1.5), 6))
    if not isinstance(criterion, str):
        return _with_edf(squares, cast(Edf, criterion), lower, upper), None
    block = block_of(problem._replace(order=min(max(penalty.order, 1), 3)), totals, squares.repeats)
    wish, subject = Wish(criterion, None, scale), _subject(squares, totals)
    lam, selection = fulfil(wish, subject, block, span, None, runner)
    return float(lam), selection


def examined(squares: Squares, lam: float, chosen: Selection, scale: float | None) -> Selection:
    """The record of the search, with the doubts about its outcome."""
    weights, edf = squares.weights, squares.weights @ squares.variances(lam)
    residuals = np.sqrt(weights / weights.max()) * (squares.y - squares.solve(lam))
    residuals /= np.abs(squares.y).max() or 1.0
    return with_findings(
        chosen, *findings(residuals, weights > 0, edf, squares.free, squares.observed), scale
    )
