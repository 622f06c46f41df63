"""Run the plan for the values or the variances of one series or many."""

import functools
from typing import cast

import numpy as np

from whfast.engine.batch import lie_side_by_side, solve_in_lanes
from whfast.engine.exact import solve_exact, solve_ldl
from whfast.engine.memory import is_direct
from whfast.engine.panels import each_series
from whfast.engine.planning import Facts, Goal, Options, Plan, is_safe, plan
from whfast.engine.problem import Problem
from whfast.engine.short import BY_LDL, BY_STATE_SPACE, short_work_size, smooth_short
from whfast.engine.surveying import survey_batch, survey_series, usual_weight
from whfast.engine.threads import Runner
from whfast.engine.truncated import solve_steady, steady_leverage
from whfast.engine.windows import solve_windows
from whfast.errors import TooFewPointsError
from whfast.hints import Array, PerSeries, Vector
from whfast.kernels.orders import MAX_ORDER, ORDERS
from whfast.kernels.smoother.survey import Survey

_SHORT_METHODS = {BY_LDL: "ldl", BY_STATE_SPACE: "state_space"}


@functools.lru_cache(maxsize=1024)
def is_short(n: int, order: int) -> bool:
    """Whether the plan for an even series of this length is `solve_short`."""
    return (
        0 < order < min(n, MAX_ORDER + 1) and plan(Facts("values", n, order, 1.0)).route == "short"
    )


def solve_short(y: Vector, weights: Vector, lam: float, order: int, out: Vector) -> str | None:
    """Fill `out`, and name the method; None if the data need a closer look."""
    work = np.empty(short_work_size(len(y), order))
    return _SHORT_METHODS.get(smooth_short(ORDERS[order], y, weights, lam, work, out))


def _run(problem: Problem, facts: Facts, way: Plan, out: Array, runner: Runner) -> str | None:
    """Follow a plan for one series, and name the method; None if the route declines."""
    lam, order, variances = float(facts.lam), problem.order, facts.goal == "variances"
    if way.route == "short":
        values = np.empty(problem.n)
        method = solve_short(*problem.read(0, problem.n)[:2], lam, order, values)
        if method:
            out[:] = values
        return method
    if facts.totals is None:
        peak = solve_steady(problem.y, lam, order, way.halo, out, False, runner)
        return "steady" if peak and is_safe(peak) else None
    totals = cast(Survey[float], facts.totals)
    if way.route == "steady":
        if variances:
            steady_leverage(lam / totals.heaviest, order, way.halo, out, runner)
            np.divide(out, totals.heaviest, out=out)
        else:
            in_place = facts.options.in_place
            solve_steady(problem.y, lam / totals.heaviest, order, way.halo, out, in_place, runner)
        return "steady"
    if way.route == "ldl":
        solve_ldl(problem, lam, totals, out, variances, facts.uniform)
        return "ldl"
    if way.route == "windows":
        return (
            "state_space"
            if solve_windows(problem, lam, totals, out, variances, way, runner)
            else None
        )
    runner.stage("smoothing", problem.n)
    solve_exact(problem, lam, totals, out, variances, runner)
    return "state_space"


def _solve_series(
    problem: Problem, goal: Goal, lam: float, out: Array, options: Options, runner: Runner
) -> str:
    direct = is_direct(problem.y) and is_direct(out) and not options.in_place
    facts = problem.facts(goal, lam, options, None, direct)
    while True:
        way = plan(facts)
        if way.route == "survey":
            totals = survey_series(problem, runner)
            if totals.observed < problem.order:
                raise TooFewPointsError.of(totals.observed, problem.order)
            facts = facts._replace(totals=totals)
        elif method := _run(problem, facts, way, out, runner):
            return method
        else:
            facts = facts._replace(declined=(*facts.declined, way.route))


def solve(
    problem: Problem,
    lam: PerSeries,
    out: Array,
    options: Options,
    runner: Runner,
    variances: bool = False,
) -> tuple[str, int]:
    """Fill `out` with the values, or with the diagonal of (W + lam K'K)^-1.

    Returns the method used, and the number of series that are left NaN for want of points.
    """
    goal: Goal = "variances" if variances else "values"
    if variances:  # below this, the variance in a gap would drown that of its neighbours
        weights = problem.weights
        if weights is None or np.any(lam < 1e-20 * weights.max(axis=-1).astype(float)):
            lam = np.maximum(lam, 1e-20 * (1.0 if weights is None else usual_weight(weights)))
    if out.ndim == 1:
        return _solve_series(problem, goal, float(lam), out, options, runner), 0
    if options.in_place or options.on_disk:
        survey_batch(problem, runner)
    lams = np.broadcast_to(np.where(np.isnan(lam), 1.0, lam), out.shape[:-1])
    direct = not options.in_place and lie_side_by_side(problem.y, out)
    facts = problem.facts(goal, lams, options, None, direct)
    way = plan(facts)
    runner.stage("smoothing", out.size)
    if way.route != "each":
        return "state_space", solve_in_lanes(problem, facts, way, out, runner)
    used: list[str | None] = []

    def one(index: tuple[int, ...], inner: Runner) -> None:
        try:
            row = problem.pick(index)
            used.append(_solve_series(row, goal, float(lams[index]), out[index], options, inner))
        except TooFewPointsError:
            out[index] = np.nan
            used.append(None)

    each_series(problem, one, runner)
    methods = {method for method in used if method}
    return methods.pop() if len(methods) == 1 else "state_space", used.count(None)


def solved(
    problem: Problem,
    lam: PerSeries,
    runner: Runner,
    options: Options = Options(),  # noqa: B008
    variances: bool = False,
) -> Array:
    """`solve`, into a new array."""
    out = np.empty(problem.y.shape)
    solve(problem, lam, out, options, runner, variances)
    return out
