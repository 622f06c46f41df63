"""The choice of lam for a graduation. A general stencil takes a full solve for each trial."""

import math
from typing import cast

import numpy as np

from whfast.engine import Runner, prescan_series, series_units
from whfast.errors import InputError
from whfast.graduation.model.least_squares import LeastSquares
from whfast.hints import Array
from whfast.inputs import Call, Edf, Period
from whfast.kernels.smoother.prescan import Prescan
from whfast.results import Selection
from whfast.selection import (
    FEWEST_TRIALS,
    Range,
    SearchOptions,
    Subject,
    block_of,
    check_edf,
    lam_for,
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

    return lams_with_edf(edfs, k, 0.5 * (lower + upper), (lower, upper), FEWEST_TRIALS).item()


def choose_lam(squares: LeastSquares, call: Call) -> tuple[float, Selection | None]:
    """What the call's lam means for the fit without its constraints."""
    problem, penalty, runner, criterion = squares.problem, squares.penalty, Runner(), call.lam
    if squares.on_engine or call.numeric:
        lam, selection = lam_for(call, problem, squares.repeats, runner)
        return float(lam), selection
    if isinstance(criterion, Period):
        raise InputError("a Period has no meaning for a general penalty; give an order, or an Edf")
    totals = prescan_series(problem, runner)
    span = search_range(problem._replace(order=max(penalty.order, 1)), totals, call.bounds)
    if call.bounds is None:
        shift = math.log(4**penalty.order / penalty.stiffness())
        spread = max(c for c, _ in penalty.terms) / min(c for c, _ in penalty.terms)
        lower = float(span.lower) + shift
        upper = min(float(span.upper) + shift + math.log(spread), math.log(squares.flattest) - 9)
        span = Range(lower, upper, max(math.ceil((upper - lower) * 1.5), 6))
    if not isinstance(criterion, str):
        return _with_edf(squares, cast(Edf, criterion), float(span.lower), float(span.upper)), None
    block = block_of(problem._replace(order=min(max(penalty.order, 1), 3)), totals, squares.repeats)
    options = SearchOptions.of(criterion, call)
    lam, selection = select(options, _subject(squares, totals), span, (block, runner))
    return float(lam), selection
