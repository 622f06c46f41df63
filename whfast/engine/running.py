"""Run the plan for the values or the variances of one series or many."""

import functools
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import cast

import numpy as np

from whfast.engine import thresholds
from whfast.engine.batch.lanes import lie_side_by_side, solve_in_lanes
from whfast.engine.batch.panels import each_series
from whfast.engine.memory import DOUBLE, NOTHING, doubles, is_direct
from whfast.engine.planning import (
    AUTO,
    Facts,
    Goal,
    Options,
    Plan,
    Route,
    are_few,
    is_short,
    plan,
)
from whfast.engine.prescan import prescan_batch, prescan_series, usual_weight
from whfast.engine.problem import Problem
from whfast.engine.scratch import short_scratch as scratch
from whfast.engine.series.partitioned import solve_partitioned
from whfast.engine.series.periodic import solve_periodic, unwrap, wrapped
from whfast.engine.series.sequential import solve_exact, solve_ldl
from whfast.engine.series.short import DONE, sweep_short
from whfast.engine.series.truncated import Gaps, seems_complete, solve_steady, steady_leverage
from whfast.engine.series.windows import solve_windows
from whfast.engine.threads import Runner
from whfast.engine.thresholds import (
    LAST_PARTITIONED_ORDER,
    LEAST_LAM_OF_VARIANCES,
    MOST_LOSS,
    MOST_LOSS_UNEVEN,
)
from whfast.errors import TooFewPointsError
from whfast.hints import Array, PerSeries, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.prescan import Prescan
from whfast.kernels.smoother.series.partitioned import SHORTEST_PARTITIONED, smooth_partitioned
from whfast.kinds import Method

_plan = cast(Callable[[Facts], Plan], functools.lru_cache(maxsize=256)(plan))


def most_loss(n: int, order: int, steps: Vector | None) -> float | None:
    """What the partitioned smoother may lose on a short series; None if it does not apply."""
    if n < SHORTEST_PARTITIONED or order > LAST_PARTITIONED_ORDER:
        return None
    return MOST_LOSS[order] if steps is None else MOST_LOSS_UNEVEN


def ways(problem: Problem, method: Method) -> list[tuple[float | None, bool | None]]:
    """The `most` and the `sweep` to try in `smooth_within`, in turn. There may be none."""
    general = problem.periodic or problem.growth or problem.penalty is not None
    if general or not is_short(problem.n, method):
        return []
    most = most_loss(problem.n, problem.order, problem.steps) if method == "auto" else None
    return [(most, None), (None, True)][most is None :]


def solve_short(
    y: Vector, weights: Vector | None, steps: Vector | None, p: int, lam: float, out: Vector
) -> bool:
    """The first route of the automatic plan, on contiguous doubles. False if it declines."""
    if (n := len(y)) > thresholds.LONGEST_SHORT:
        return False
    weights, work, order = NOTHING if weights is None else weights, scratch.work, ORDERS[p]
    most = most_loss(n, p, steps)
    if most and smooth_partitioned(order, y, weights, steps, lam, most, work, out):
        return True
    return sweep_short(order, y, weights, steps, lam, False, work, out) == DONE


def _short(problem: Problem, lam: float, out: Array, method: Method, variances: bool) -> bool:
    """Check and solve in one compiled call, unless the series is long or needs a closer look."""
    y, weights, steps, p, growth, _, penalty = problem
    if growth or penalty is not None or not is_short(len(y), method):
        return False
    y, weights = doubles(y), doubles(weights)
    values = out if out.dtype is DOUBLE and out.flags.carray else np.empty(len(y))
    if method == "auto" and not variances:
        done = solve_short(y, weights, steps, p, lam, values)
    else:
        done = (
            sweep_short(ORDERS[p], y, weights, steps, lam, variances, scratch.work, values) == DONE
        )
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
        own = part.facts("values", lam, AUTO._replace(on_disk=options.on_disk))
        _run_plans(part, own._replace(declined=("steady",)), out, runner.inner(runner.workers))

    gaps: Gaps = "none" if totals else "allowed" if options.method == "auto" else "refused"
    return solve_steady(
        problem.y, lam, order, way.halo, out, finish, gaps, options.in_place, runner
    )


def _run(problem: Problem, facts: Facts, way: Plan, out: Array, runner: Runner) -> str | None:
    """Follow a plan for one series, and name the method; None if the route declines."""
    lam, variances = float(facts.lam), facts.goal == "variances"
    if way.route == "short":
        return "state_space" if _short(problem, lam, out, facts.options.method, variances) else None
    if way.route == "partitioned":
        return "state_space" if solve_partitioned(problem, lam, out, runner) else None
    if way.route == "steady":
        return _steady(problem, facts, way, out, runner)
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


def conditioned(problem: Problem, lam: PerSeries, variances: bool) -> tuple[Problem, PerSeries]:
    """The same problem, with a lam and steps that the recursions can take."""
    if variances:
        weights, least = problem.weights, LEAST_LAM_OF_VARIANCES
        if weights is None or np.any(lam < least * weights.max(axis=-1).astype(float)):
            lam = np.maximum(lam, least * (1.0 if weights is None else usual_weight(weights)))
    # The sweeps expect steps of about 1. The one that closes a period is 1 by definition.
    if not (problem.steps is None or problem.periodic) and (usual := problem.usual_step()) > 2.0:
        problem = problem._replace(steps=np.maximum(problem.steps / usual, 1e-300))
        lam = lam * usual ** (-2.0 * problem.order)
    return problem, lam


def _solve_series(
    problem: Problem, lam: float, out: Array, options: Options, runner: Runner, variances: bool
) -> str:
    """One that `_short` has not solved."""
    declined: tuple[Route, ...] = ("short",) if is_short(len(out), options.method) else ()
    problem, own = conditioned(problem, lam, variances)
    direct = is_direct(problem.y) and is_direct(out) and not options.in_place
    goal: Goal = "variances" if variances else "values"
    return _run_plans(
        problem, problem.facts(goal, float(own), options, None, direct, declined), out, runner
    )


def _solve_each(
    problem: Problem, lam: PerSeries, out: Array, options: Options, runner: Runner, variances: bool
) -> tuple[str, int]:
    used: list[str | None] = []

    def one(index: tuple[int, ...], inner: Runner) -> None:
        own, row = lam if isinstance(lam, float) else lam.item(index), problem.pick(index)
        try:
            own = own if own == own else 1.0
            if _short(row, own, out[index], options.method, variances):
                used.append("state_space")
            else:
                used.append(_solve_series(row, own, out[index], options, inner, variances))
        except TooFewPointsError:
            out[index] = np.nan
            used.append(None)

    each_series(problem, one, runner)
    methods = set(used) - {None}
    return (len(methods) == 1 and methods.pop()) or "state_space", used.count(None)


def wrappings(problem: Problem, lam: PerSeries, goal: Goal, runner: Runner) -> Iterator[Plan]:
    """The halos to try for a periodic problem, from the shortest."""
    if problem.y.ndim == 1:
        weight = prescan_series(problem, runner).weight
        if not weight:
            raise TooFewPointsError.of(0, 1)
        stiffness = float(lam) / weight
    else:
        weights = prescan_batch(problem, runner).weight.reshape(problem.y.shape[:-1])
        stiffness = float(np.fmax.reduce(lam / np.where(weights > 0, weights, np.nan), None))
    n, p = problem.n, problem.order
    facts = Facts(goal, n, p, stiffness * n * (n / problem.length()) ** (2 * p), periodic=True)
    while (way := _plan(facts)).route == "wrapped":
        yield way
        facts = facts._replace(declined=(*facts.declined, "wrapped"))


def _solve_period(
    problem: Problem, lam: PerSeries, out: Array, options: Options, runner: Runner, variances: bool
) -> int:
    """Fill `out`, and count the series that are left NaN for want of a point."""
    left, quiet = np.ones(out.shape[:-1], bool), runner.inner(None, quiet=True)
    for way in wrappings(problem, lam, "variances" if variances else "values", runner):
        with suppress(TooFewPointsError):
            wide = solved(wrapped(problem, way.halo), lam, quiet, options, variances)
            unwrap(wide, way, left, out)
        if not np.count_nonzero(left):
            return 0
    return solve_periodic(*conditioned(problem, lam, variances), left, out, variances, runner)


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
    if problem.periodic:
        return "banded", _solve_period(
            problem, lam, out, Options(options.method), runner, variances
        )
    if out.ndim == 1:
        if _short(problem, float(lam), out, options.method, variances):
            return "state_space", 0
        return _solve_series(problem, float(lam), out, options, runner, variances), 0
    if options.in_place or options.on_disk:
        prescan_batch(problem, runner)
    runner.stage("smoothing", out.size)
    shape, n = out.shape[:-1], out.shape[-1]
    if not isinstance(lam, float) and np.shape(lam) != shape:
        lam = np.broadcast_to(np.asarray(lam, float), shape)
    if are_few(out.size // n, n, problem.order, variances):
        return _solve_each(problem, lam, out, options, runner, variances)
    problem, lam = conditioned(problem, lam, variances)
    lams = np.broadcast_to(np.where(np.isnan(lam), 1.0, lam), shape)
    direct = not options.in_place and lie_side_by_side(problem.y, out)
    facts = problem.facts("variances" if variances else "values", lams, options, None, direct)
    if (way := plan(facts)).route == "each":
        return _solve_each(problem, lams, out, options, runner, variances)
    return "state_space", solve_in_lanes(problem, facts, way, out, runner)


def solved(
    problem: Problem,
    lam: PerSeries,
    runner: Runner,
    options: Options = AUTO,
    variances: bool = False,
) -> Array:
    """`solve`, into a new array."""
    out = np.empty(problem.y.shape)
    solve(problem, lam, out, options, runner, variances)
    return out
