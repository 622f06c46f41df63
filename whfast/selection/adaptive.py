"""penalty_weights="adaptive": estimate the weights, and keep them if the data show a need.

`kernels.smoother.adaptive` has the update, and `docs/auto.md` the whole method.
"""

import math

import numpy as np

from whfast.engine import Problem, Repeats, Runner, each_series, prescan_series, series_units
from whfast.hints import Array, PerSeries, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.adaptive import FIELDS, LOG_VAR, smooth_disturbances, update_variances
from whfast.kernels.smoother.prescan import Units
from whfast.kernels.smoother.state_space import state_size
from whfast.selection.detrending import detrend_series

_ROUNDS = 6
_REACH = 0.5  # of the local means, in degrees of freedom
_CAUTION = 1.5  # over the noise's variance, so that what is only noise is smoothed away
_WIDEST = math.log(1e12)  # of a weight from 1
_SLACKEST = math.log(1e5)  # of a process variance: the curve then follows the data anyway


def _adapt_series(
    problem: Problem, within: tuple[float, float], lam: float, deviation: float | None, out: Vector
) -> None:
    """`within` is the misfit and the count of the points that repeat a position.

    The noise has that `deviation`. If that is NaN it is estimated, and if None it is the one for
    which lam would be the choice of REML.
    """
    p, totals = problem.order, prescan_series(problem, Runner(1))
    if not (0 < lam < math.inf and totals.observed > p + 1):
        return
    detrend_series(problem, y := np.empty(problem.n))
    problem = problem._replace(y=y)
    y_unit, weight_unit, first = series_units(prescan_series(problem, Runner(1)), lam)
    if not 1e-200 < first < 1e30:
        return
    work, room = np.empty((FIELDS, len(y))), (np.empty(state_size(p)), np.empty(len(y) * (p + 1)))
    process_vars = np.full(len(y), first)
    units = Units(y_unit, weight_unit, process_vars)
    given = ORDERS[p], *problem.read(0, len(y)), units, room, work
    misfit, spent, penalty = before = smooth_disturbances(*given)  # type: ignore[arg-type]
    if deviation is None:
        noise = penalty / spent
    elif math.isnan(deviation):
        spare = max(totals.observed + within[1] - p - spent, 1e-9)
        noise = (misfit + within[0] * y_unit * weight_unit * y_unit) / spare
    else:
        noise = (deviation * y_unit) ** 2 * weight_unit
    if not 1e-28 < noise < math.inf:
        return
    work[LOG_VAR] = start = math.log(first)
    usual = 2 * p * math.log(problem.usual_step())
    limits = _CAUTION * noise, start - _WIDEST, max(_SLACKEST - usual, start)
    for _ in range(_ROUNDS):
        update_variances(work, p, _REACH, limits, process_vars)
        misfit, spent, _ = smooth_disturbances(*given)  # type: ignore[arg-type]
    # Mallows' Cp must fall by more than the freedom to adapt explains.
    if (before[0] - misfit) / noise - 2 * (spent - before[1]) > 10 + before[1] / 5:
        np.divide(first, process_vars, out=out)


def adapt(
    problem: Problem,
    repeats: Repeats | None,
    lam: PerSeries,
    deviation: PerSeries | None,
    runner: Runner,
) -> Array:
    """The `penalty` of each series. For `deviation`, see `_adapt_series`."""
    found, shape = np.ones(problem.y.shape), problem.y.shape[:-1]

    def item(numbers: PerSeries, index: tuple[int, ...]) -> float:
        return float(np.broadcast_to(numbers, shape)[index] if np.ndim(numbers) else numbers)

    def one(index: tuple[int, ...], _: Runner) -> None:
        own, within = problem.pick(index), (0.0, 0.0)
        if repeats is not None:
            more = item(repeats.observed, index) - np.count_nonzero(own.seen())
            within = item(repeats.misfit, index), more
        size = None if deviation is None else item(deviation, index)
        _adapt_series(own, within, item(lam, index), size, found[index])

    runner.stage("adapting", problem.y.size)
    each_series(problem, one, runner)
    return found
