"""Run the plan for the values or the variances of one series or many."""

import functools
from collections.abc import Callable
from typing import cast

import numpy as np

from whfast.engine.batch.lanes import lie_side_by_side, solve_in_lanes
from whfast.engine.batch.panels import each_series
from whfast.engine.memory import NOTHING, doubles, is_direct
from whfast.engine.planning import Facts, Goal, Options, Plan, plan
from whfast.engine.prescan import prescan_batch, prescan_series, usual_weight
from whfast.engine.problem import Problem
from whfast.engine.scratch import short_scratch
from whfast.engine.series.partitioned import solve_partitioned
from whfast.engine.series.periodic import solve_periodic
from whfast.engine.series.sequential import solve_exact, solve_ldl
from whfast.engine.series.short import DONE, smooth_short
from whfast.engine.series.truncated import Gaps, seems_complete, solve_steady, steady_leverage
from whfast.engine.series.windows import solve_windows
from whfast.engine.threads import Runner
from whfast.engine.thresholds import LAST_PARTITIONED_ORDER, LONGEST_SHORT, MOST_LOSS
from whfast.errors import InputError, TooFewPointsError
from whfast.hints import Array, PerSeries, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.prescan import Prescan
from whfast.kernels.smoother.series.partitioned import SHORTEST_PARTITIONED, smooth_partitioned

_AUTO = Options()
_plan = cast(Callable[[Facts], Plan], functools.lru_cache(maxsize=256)(plan))


def solve_short(y: Vector, weights: Vector, lam: float, order: int, out: Vector) -> bool:
    """Fill `out`, unless the data need a closer look."""
    p, work = ORDERS[order], short_scratch.work
    cut = len(y) >= SHORTEST_PARTITIONED and order <= LAST_PARTITIONED_ORDER
    return (
        cut and smooth_partitioned(p, y, weights, None, lam, MOST_LOSS[order], work, out)
    ) or smooth_short(p, y, weights, lam, work, out) == DONE


def solve_prescanned(problem: Problem, lam: float, out: Vector) -> bool:
    """`solve_short` for valid vectors, after a search.

    A series too short to partition goes through the sweeps that its variances need, so that a first
    call has one large kernel less to compile.
    """
    if len(out) >= SHORTEST_PARTITIONED:
        weights = NOTHING if problem.weights is None else problem.weights
        return solve_short(problem.y, weights, lam, problem.order, out)
    runner = Runner(1)
    solve_exact(problem, lam, prescan_series(problem, runner), out, False, runner)
    return True


def _short(problem: Problem, lam: float, out: Array) -> bool:
    values = out if is_direct(out) else np.empty(len(out))
    done = solve_short(doubles(problem.y), doubles(problem.weights), lam, problem.order, values)
    if done and values is not out:
        out[:] = values
    return done


def _steady(problem: Problem, facts: Facts, way: Plan, out: Array, runner: Runner) -> str | None:
    order, totals, options = problem.order, facts.totals, facts.options
    weight = 1.0 if totals is None else float(totals.heaviest)
    lam = float(facts.lam) / weight
    if facts.goal == "variances":
        steady_leverage(lam, order, way.halo, out, runner)
        np.divide(out, weight, out=out)
        return "steady"
    if totals is None and not seems_complete(problem.y, way.halo):
        return None

    def finish(y: Array, lam: float, out: Array) -> None:
        part = Problem(y, None, None, order)
        if not (len(y) <= LONGEST_SHORT and _short(part, lam, out)):
            own = part.facts("values", lam, _AUTO._replace(on_disk=options.on_disk))
            _run_plans(part, own._replace(declined=("steady",)), out, runner.inner(runner.workers))

    gaps: Gaps = "none" if totals else "allowed" if options.method == "auto" else "refused"
    return solve_steady(
        problem.y, lam, order, way.halo, out, finish, gaps, options.in_place, runner
    )


def _run(problem: Problem, facts: Facts, way: Plan, out: Array, runner: Runner) -> str | None:
    """Follow a plan for one series, and name the method; None if the route declines."""
    lam, variances = float(facts.lam), facts.goal == "variances"
    if way.route == "short":
        return "state_space" if _short(problem, lam, out) else None
    if way.route == "partitioned":
        return "state_space" if solve_partitioned(problem, lam, out, runner) else None
    if way.route == "steady":
        return _steady(problem, facts, way, out, runner)
    if way.route == "periodic":
        if solve_periodic(problem, lam, out, variances, runner):
            raise TooFewPointsError.of(0, 1)
        return "banded"
    totals = cast(Prescan[float], facts.totals)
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


def _run_plans(problem: Problem, facts: Facts, out: Array, runner: Runner) -> str:
    """Plan, and plan again until a route succeeds."""
    while True:
        way = _plan(facts)
        if way.route == "prescan":
            totals = prescan_series(problem, runner)
            if totals.observed < problem.order:
                raise TooFewPointsError.of(totals.observed, problem.order)
            facts = facts._replace(totals=totals)
        elif method := _run(problem, facts, way, out, runner):
            return method
        else:
            facts = facts._replace(declined=(*facts.declined, way.route))


def solve_series(
    problem: Problem, goal: Goal, lam: float, out: Array, options: Options, runner: Runner
) -> str:
    direct = is_direct(problem.y) and is_direct(out) and not options.in_place
    return _run_plans(problem, problem.facts(goal, lam, options, None, direct), out, runner)


def solve_vector(
    y: Vector, weights: Vector | None, lam: float, order: int, workers: int | None, out: Vector
) -> str:
    """`solve_series` in a hurry, for an even series. It names no method if the data are bad."""
    facts = Facts("values", len(y), order, lam, weights="none" if weights is None else "shared")
    try:
        return _run_plans(Problem(y, weights, None, order), facts, out, Runner(workers))
    except InputError:
        return ""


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
    # The sweeps expect steps of about 1. The one that closes a period is 1 by definition.
    if not (problem.steps is None or problem.periodic) and (usual := problem.usual_step()) > 2.0:
        problem = problem._replace(steps=np.maximum(problem.steps / usual, 1e-300))
        lam = lam * usual ** (-2.0 * problem.order)
    if out.ndim == 1:
        return solve_series(problem, goal, float(lam), out, options, runner), 0
    if options.in_place or options.on_disk:
        prescan_batch(problem, runner)
    lams = np.broadcast_to(np.where(np.isnan(lam), 1.0, lam), out.shape[:-1])
    direct = not options.in_place and lie_side_by_side(problem.y, out)
    facts = problem.facts(goal, lams, options, None, direct)
    way = plan(facts)
    runner.stage("smoothing", out.size)
    if way.route == "periodic":
        return "banded", solve_periodic(problem, lams, out, variances, runner)
    if way.route != "each":
        return "state_space", solve_in_lanes(problem, facts, way, out, runner)
    used: list[str | None] = []

    def one(index: tuple[int, ...], inner: Runner) -> None:
        try:
            row = problem.pick(index)
            used.append(solve_series(row, goal, float(lams[index]), out[index], options, inner))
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
