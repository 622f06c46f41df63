"""The choice of lam for a graduation. A general stencil takes a full solve for each trial."""

import math
from typing import cast

import numpy as np

from whfast.engine import Runner, prescan_series, series_units
from whfast.errors import InputError
from whfast.graduation.model.least_squares import LeastSquares
from whfast.hints import Array
from whfast.kernels.smoother.prescan import Prescan
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection import (
    TARGETS,
    Edf,
    Period,
    Range,
    SearchOptions,
    Subject,
    Target,
    aim,
    block_of,
    check_edf,
    choose,
    lams_with_edf,
    search_range,
    select,
    subject_of,
)


def _subject(squares: LeastSquares, totals: Prescan[float]) -> Subject:
    flat = squares.solve(math.inf) if squares.free else np.zeros(squares.table.n)
    rest = float(np.abs(squares.y - flat)[squares.weights > 0].max())
    if rest <= 2e-15 * totals.peak:  # that is all there is
        flat = squares.y
    (y, weights), nodes = squares.table.blend, squares.table.nodes
    y_unit, weight_unit, _ = series_units(totals._replace(peak=rest), 1.0)
    return subject_of(
        lambda lam: squares.factorisation(float(lam)),
        (squares.y - flat) * y_unit,
        ((y - flat[nodes]) * y_unit, weights, nodes),
        squares.free,
        (y_unit, weight_unit, squares.usual_weight),
        Runner(1),
    )


def _with_edf(squares: LeastSquares, target: Edf, lower: float, upper: float) -> float:
    k = float(target.k)
    check_edf(k, squares.free, squares.known)
    if k in (squares.free, squares.known):
        return math.inf if k == squares.free else 0.0

    def edfs(lams: Array) -> Array:
        return np.array([[squares.factorisation(lam).edf() for lam in lams[0]]])

    return float(lams_with_edf(edfs, k, np.array([lower]), np.array([upper]))[0])


def choose_lam(
    squares: LeastSquares, criterion: Criterion | Target, scale: float | None = None
) -> tuple[float, Selection | None]:
    """By the fit without its constraints."""
    problem, penalty, runner = squares.problem, squares.penalty, Runner()
    if isinstance(criterion, Period) and (penalty.growth is None):
        raise InputError("a Period has no meaning for a general penalty; give an order, or an Edf")
    if squares.on_engine and isinstance(criterion, TARGETS):
        return float(aim(criterion, problem, squares.table.positions, runner)), None
    if squares.on_engine and isinstance(criterion, str):
        lam, selection = choose(
            SearchOptions(criterion, None, scale), problem, squares.repeats, runner
        )
        return float(lam), selection
    totals = prescan_series(problem, runner)
    plain = search_range(problem._replace(order=max(penalty.order, 1)), totals, None)
    shift = math.log(4**penalty.order / penalty.stiffness())
    spread = max(c for c, _ in penalty.terms) / min(c for c, _ in penalty.terms)
    lower = float(plain.lower) + shift
    upper = min(float(plain.upper) + shift + math.log(spread), math.log(squares.flattest) - 9)
    span = Range(lower, upper, max(math.ceil((upper - lower) * 1.5), 6))
    if not isinstance(criterion, str):
        return _with_edf(squares, cast(Edf, criterion), lower, upper), None
    block = block_of(problem._replace(order=min(max(penalty.order, 1), 3)), totals, squares.repeats)
    lam, selection = select(
        SearchOptions(criterion, None, scale), _subject(squares, totals), span, (block, runner)
    )
    return float(lam), selection
