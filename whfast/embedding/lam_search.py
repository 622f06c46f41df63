"""Choose lam by GCV or REML, with no Python: `selection.search.scalar` for one even series."""

import math

from numba import types

from whfast.codegen import LANES, Late, helper, kernel, on_stack
from whfast.embedding.routes import REAL, UNITS, smooth_checked
from whfast.embedding.workspace import HEADER, MARK, check_sizes
from whfast.engine import diagnose
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.orders import MAX_ORDER, Order
from whfast.kernels.selection.bracketing import (
    BEST,
    FALLING,
    FRESH,
    bracket,
    conclude,
    reaches,
    scan_density,
)
from whfast.kernels.selection.criteria import (
    CODES,
    ROUNDING_ERROR,
    add_rounding_error,
    score_criterion,
)
from whfast.kernels.smoother.prescan import Prescan, Units, prescan_totals, units_for
from whfast.kernels.smoother.scores import score_trials, scoring_size

_MOST = 128  # trials in a round
_DETREND_BELOW, _GCV, _REML = 1e-10, CODES["gcv"], CODES["reml"]

_few, _numbers = on_stack(8), on_stack(_MOST + 2, whole=True)
_row, _fresh_lams, _trials = on_stack(_MOST), on_stack(_MOST * FRESH // 2), on_stack(3 * _MOST)
_evidence, _sums = on_stack((ROUNDING_ERROR + 1) * _MOST), on_stack((ROUNDING_ERROR + 1) * LANES)
_STATE = scoring_size(MAX_ORDER)
_states = on_stack(_STATE * LANES)
_reaches, _scan_density = helper(reaches), helper(scan_density)


@kernel
def _score(
    order: Order, y: Vector, weights: Vector, units: Units[float], lams: Vector, sums: Array
) -> None:
    """Up to LANES trials, with their edf."""
    place, states = (0, 1, 0, len(y)), _states((1, _STATE, LANES))
    score_trials(order, True, (y, weights, None), units, lams, None, place, states, sums)


@kernel
def _score_logdet(
    order: Order, y: Vector, weights: Vector, units: Units[float], lams: Vector, sums: Array
) -> None:
    place, states = (0, 1, 0, len(y)), _states((1, _STATE, LANES))
    score_trials(order, None, (y, weights, None), units, lams, None, place, states, sums)


SCORES = tuple(
    Late(name, own, types.none, REAL, REAL, UNITS, REAL, types.float64[:, :, ::1])
    for name, own in (("score", _score), ("score_logdet", _score_logdet))
)
_with_edf, _with_logdet = (late.call for late in SCORES)


@helper
def _evaluate(
    reml: bool,
    order: int,
    y: Vector,
    weights: Vector,
    units: Units[float],
    sizes: Matrix,
    lams: Matrix,
    trials: Array,
) -> int:
    """Fill `trials` for each row of `lams`, and return a status."""
    count, width = lams.shape
    found = _evidence((ROUNDING_ERROR + 1, count, width))
    sums = _sums((ROUNDING_ERROR + 1, 1, LANES))
    rows = _numbers((count,))
    for r in range(count):
        rows[r] = 0
        for start in range(0, width, LANES):
            own = lams[r, start:][:LANES]
            given = y, weights, units, own, sums
            status = _with_logdet(order, given) if reml else _with_edf(order, given)
            if status:
                return status
            for k in range(ROUNDING_ERROR * len(own)):
                found[k // len(own), r, start + k % len(own)] = sums[k // len(own), 0, k % len(own)]
    add_rounding_error(order, sizes, rows, lams, found)
    if reml:
        score_criterion(_REML, False, order, sizes[0], rows, found, trials)
    else:
        score_criterion(_GCV, False, order, sizes[0], rows, found, trials)
    return 0


@helper
def _search(
    reml: bool, order: int, y: Vector, weights: Vector, totals: Prescan[float]
) -> tuple[int, float, bool]:
    """A status, the lam, and whether the series is dwarfed by a polynomial in it."""
    n, units, (below, above) = len(y), units_for(totals, 1.0), _reaches(order, float(len(y)), False)
    lower = min(max(math.log(max(totals.lightest, 1e-12 * totals.heaviest)) + below, -700.0), 690.0)
    upper = min(max(math.log(totals.weight / n) + above, -690.0), 700.0)
    points = min(max(math.ceil((upper - lower) * _scan_density(n) - 1e-6) + 1, 6), _MOST - 2)
    grid, lams, trials = _row((1, points + 2)), _row((1, points + 2)), _trials((3, 1, points + 2))
    for k in range(points + 2):
        grid[0, k] = lower + (k - 1) * ((upper - lower) / (points - 1))
        lams[0, k] = math.exp(grid[0, k])
    sizes, margins, outcome = _few((5, 1)), _few((1,)), _few((FALLING + 1, 1))
    sizes[0, 0], sizes[1, 0], sizes[2, 0] = totals.observed, totals.weight, totals.heaviest
    sizes[3, 0], sizes[4, 0], margins[0] = units.weight, 0.0, 1.0
    status = _evaluate(reml, order, y, weights, units, sizes, lams, trials)
    if status:
        return status, math.nan, False
    minima, more = _numbers((2, _MOST // 2)), _fresh_lams((_MOST // 2, FRESH))
    count = min(bracket(grid, trials, minima, more, outcome), _MOST // FRESH)
    fresh = _trials((3, count, FRESH))
    _evaluate(reml, order, y, weights, units, sizes, more[:count], fresh)
    conclude(grid, trials, minima, fresh, False, False, margins, _row((1, count)), outcome)
    return (
        0,
        math.exp(outcome[BEST, 0]),
        sizes[4, 0] < _DETREND_BELOW * totals.weight * units.weight,
    )


@kernel
def smooth_chosen(
    reml: bool, y: Vector, weights: Vector, order: int, out: Vector, work: Vector, needed: int
) -> tuple[int, float]:
    n, status = len(y), check_sizes(len(y), order, len(weights), len(out), len(work) - needed)
    if status:
        return status, math.nan
    totals, work[MARK] = prescan_totals(y, weights), 0.0
    status = diagnose(order, totals, 1.0)
    if status:
        return status, math.nan
    status, lam, needs_detrending = _search(reml, order, y, weights, totals)
    if needs_detrending:  # no criterion depends on that polynomial, which has used up the digits
        rest, largest = work[HEADER:][:n], 0.0
        status = smooth_checked(y, weights, math.inf, order, rest, work[HEADER + n :])
        for t in range(n):
            rest[t] = y[t] - rest[t] if len(weights) == 0 or weights[t] > 0.0 else math.nan
            largest = abs(rest[t]) if abs(rest[t]) > largest else largest
        for t in range(n if largest <= 2e-14 * totals.peak else 0):
            rest[t] *= 0.0
        lam = _search(reml, order, rest, weights, prescan_totals(rest, weights))[1]
    status = status or smooth_checked(y, weights, lam, order, out[:n], work[HEADER:])
    return status, math.nan if status else lam
