"""The sequential recursions: the Kalman smoother with checkpoints, and banded L D L'."""

import math
from collections.abc import Iterator

import numpy as np

from whfast.engine.memory import spans
from whfast.engine.planning import longest_plain_gap
from whfast.engine.prescan import series_units
from whfast.engine.problem import PIECE, Problem
from whfast.engine.threads import Runner
from whfast.errors import InputError, warn
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.functionals import functional_variances
from whfast.kernels.smoother.prescan import FAINT, Prescan, Steps, Units, measure_gaps
from whfast.kernels.smoother.series.ldl import ldl_solve, ldl_variances
from whfast.kernels.smoother.state_space import filter_forward, state_size, sweep_backward

_MOST_STORED_GAINS = 1 << 17
_PROMISE = 1e-10


def _gap_excess(problem: Problem, lam: float, totals: Prescan[float], units: Units[float]) -> float:
    """The longest gap over the longest that doubles can bridge; 2 if they fall short anyway."""
    n, order = problem.n, problem.order
    limit, step = longest_plain_gap(order, n, totals, lam), problem.longest_step()
    if problem.penalty is not None:  # where it is supple, a stiff stretch is as good as a gap
        least, most = (lam * own for own in problem.penalty_range())
        ends = np.array([0.0 if problem.nullity > order else least, most])
        limit = longest_plain_gap(order, n, totals, ends).min()
        step = max(step, min((most * n / totals.weight) ** (0.5 / order), float(n)))
    if limit < 0:
        return 2.0
    if limit >= n or (totals.observed == n and totals.lightest > 2 * FAINT * totals.heaviest):
        return float(step / limit)
    gaps = (0.0, step)
    for start, stop in spans(0, n, PIECE):
        gaps = measure_gaps(order, *problem.read(start, stop), units, gaps)
    return float(gaps[1] / limit)


def sweep(
    problem: Problem, lam: float, totals: Prescan[float], variances: bool, runner: Runner
) -> Iterator[tuple[int, Array]]:
    """The values or variances as (start, tile), from the last tile to the first.

    Only the filter's state at each boundary is kept, and a tile's stored gains are made again on
    the way back. A tile of y is not read after its results are yielded, so they may replace it.
    """
    p, order = problem.order, ORDERS[problem.order]
    units = series_units(totals, lam)
    excess = _gap_excess(problem, lam, totals, units)
    kind = complex if excess > 1 else float
    tiles = spans(0, problem.n, _MOST_STORED_GAINS // (p + 1))
    stored_gains, results = np.empty(tiles[0][1] * (p + 1), kind), np.empty(tiles[0][1])
    states = np.zeros((len(tiles) + 1, state_size(p)), kind)

    def forward(k: int, state: Array) -> Steps:
        y, weights, steps = problem.read(*tiles[k])
        own = problem.local_units(units, *tiles[k])
        filter_forward(order, y, weights, steps, own, state, stored_gains, variances, ())
        runner.advance(len(y) // 2)
        return steps

    for k in range(len(tiles)):
        states[k + 1] = states[k]
        steps = forward(k, states[k + 1])
    largest = 0.0
    for k, (start, stop) in reversed(list(enumerate(tiles))):
        last, tile = stop == problem.n, results[: stop - start]
        if not last:
            steps = forward(k, states[k])
        sweep_backward(order, steps, units, states[-1], stored_gains, variances, last, tile)
        largest = max(largest, np.abs(tile).max()) if excess > 1 else largest
        yield start, tile
    # Double-double has 16 digits to spare, which a gap uses up as its length to the power p - 1.
    if excess > 1 and not (variances or runner.quiet) and largest > 0:
        lost = (p - 1) * math.log10(
            excess * problem.usual_step() / problem.usual_step(p - 1)
        ) + math.log10(totals.peak / largest)
        if lost > 17:
            warn(f"a gap is too long for order {p} to fill it to 9 digits; use a lower order")


def solve_exact(
    problem: Problem,
    lam: float,
    totals: Prescan[float],
    out: Array,
    variances: bool,
    runner: Runner,
) -> None:
    """The state-space smoother. `out` may be y."""
    for start, tile in sweep(problem, lam, totals, variances, runner):
        out[start : start + len(tile)] = tile


def variances_of_sums(
    problem: Problem, lam: float, totals: Prescan[float], points: Integers, shares: Matrix
) -> Vector:
    """Those of the sums of some `points` times their `shares`, which are in rows."""
    p, units, lasts = problem.order, series_units(totals, lam), points.max(axis=1)
    kind = complex if _gap_excess(problem, lam, totals, units) > 1 else float
    work = np.empty(state_size(p), kind), np.empty(problem.n * (p + 1), kind)
    (y, weights, steps), out = problem.read(0, problem.n), np.empty(len(points))
    sums = points, shares, lasts, lasts.argsort(kind="stable")
    own = problem.local_units(units, 0, problem.n)
    functional_variances(ORDERS[p], (y, weights), steps, own, sums, work, out)
    return out


def solve_ldl(
    problem: Problem,
    lam: float,
    totals: Prescan[float],
    out: Array,
    variances: bool,
    symmetric: bool,
) -> None:
    """The normal equations, with a warning or an error where they lose digits."""
    n, order = problem.n, ORDERS[problem.order]
    units = series_units(totals, lam)
    stored_gains, results = np.empty(n * (problem.order + 3)), np.empty(n)
    error_bound = ldl_solve(order, *problem.read(0, n), units, stored_gains, results)
    cure = f"at lam {lam:g} and order {problem.order}; method='auto' is accurate there"
    if not error_bound < 10:
        raise InputError(f"method='ldl' loses every digit {cure}")
    if variances:
        ldl_variances(order, units, stored_gains, symmetric, results)
    elif error_bound > 1e3 * _PROMISE:
        warn(f"method='ldl' may err by {error_bound:.0e} of the largest value {cure}")
    out[:] = results
