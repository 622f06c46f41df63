"""The criteria for lam. With m observed points, misfit F, roughness S and leverages h:

    gcv      m F / (m - edf)^2
    reml     (m - p) log(F + lam S) + log det(W + lam K'K) - (n - p) log lam
    loocv    the mean of w ((y - u) / (1 - h))^2
    aic      m log(F / m) + 2 edf
    bic      m log(F / m) + edf log m
    vcurve   the speed of (log F, log S) along log lam (Frasso and Eilers 2015)

Each is searched in a form that changes like log F, and in units that bring y and w near 1. So
it comes with an estimate of its rounding, and is converted only to be shown.
"""

from typing import Any

import numpy as np

from whfast.inputs import Array
from whfast.kernels.survey import Units
from whfast.smoothing.batch import solve
from whfast.smoothing.memory import spans
from whfast.smoothing.sample import Block
from whfast.smoothing.scoring import Scores, block_units, score
from whfast.smoothing.single import Options
from whfast.smoothing.threads import Runner

CRITERIA = ("gcv", "reml", "loocv", "aic", "bic", "vcurve")

_ROUNDING = 2e-15
_V_STEP = 0.01
_LOOCV_POINTS = 1 << 18


def _blur(block: Block, units: Units, squares: Any) -> Any:
    """The relative error that the rounding of y puts into a weighted sum of squares."""
    ratio = block.totals.weight[:, None] * units.weight / squares
    return _ROUNDING * (10.0 + np.sqrt(ratio / block.observed) + 1e3 * _ROUNDING * ratio)


def judge(criterion: str, found: Scores, m: Any, free: int, blur: Any) -> tuple[Array, Array]:
    """The searched form of GCV, REML, AIC or BIC, and its rounding.

    `free` is the dimension of what the penalty leaves alone, and `blur` the rounding in log F.
    """
    misfit, edf = found.misfit, found.edf
    objective = misfit + found.penalty
    if criterion == "reml":
        share = found.logdet / (m - free)
        return np.log(objective) + share, blur + _ROUNDING * (np.abs(share) + m / (m - free))
    noise = blur + 10 * _ROUNDING * objective / misfit
    if criterion == "gcv":
        left = m - edf
        return np.log(m * misfit) - 2.0 * np.log(left), noise + 10 * _ROUNDING * m / left
    return np.log(misfit / m) + (2.0 if criterion == "aic" else np.log(m)) * edf / m, noise


def v_trials(lams: Array) -> Array:
    """A pair of trials around each lam, for `judge_v`."""
    return (lams[..., None] * np.exp([-_V_STEP, _V_STEP])).reshape(len(lams), -1)


def judge_v(found: Scores, blur: Any) -> tuple[Array, Array]:
    """The logarithm of the V-curve, and its rounding, from the scores at `v_trials`."""
    misfit, penalty = np.log(found.misfit), np.log(found.penalty)
    across = misfit[:, 1::2] - misfit[:, ::2]
    down = penalty[:, 1::2] - penalty[:, ::2] - 2.0 * _V_STEP
    length = np.hypot(across, down)
    ratio = np.exp(np.abs(misfit - penalty))
    noise = blur * np.sqrt(1.0 + found.misfit / found.penalty) + 10 * _ROUNDING * ratio
    return np.log(length / (2.0 * _V_STEP)), noise[:, ::2] / length


def _leave_one_out(block: Block, lams: Array, runner: Runner) -> tuple[Array, Array]:
    problem, repeats, units = block.problem, block.repeats, block_units(block, lams)
    points = problem if repeats is None else repeats.points
    seen = points.seen()[:, None]
    weights = np.where(seen, 1.0 if points.weights is None else points.weights[:, None], 0.0)
    y = np.where(seen, points.y[:, None], 0.0)
    total, least = np.empty(lams.shape), np.empty(lams.shape)
    runner.stage("scoring", lams.size * problem.n)
    inner = runner.inner(runner.workers)
    for start, stop in spans(0, lams.shape[1], max(1, _LOOCV_POINTS // problem.y.size)):
        shape = (len(lams), stop - start, problem.n)
        spread: Any = [a if a is None else np.broadcast_to(a[:, None], shape) for a in problem[:2]]
        trials = problem._replace(y=spread[0], weights=spread[1])
        values, variances = np.empty(shape), np.empty(shape)
        solve(trials, lams[:, start:stop], values, Options(), inner)
        solve(trials, lams[:, start:stop], variances, Options(), inner, variances=True)
        if repeats is not None:
            values, variances = values[..., repeats.nodes], variances[..., repeats.nodes]
        left = np.maximum(1.0 - weights * variances, _ROUNDING)
        errors = (y - values) * units.y[..., None] / left
        total[:, start:stop] = np.einsum("rtn,rtn,rn->rt", errors, errors, weights[:, 0])
        least[:, start:stop] = left.min(axis=-1)
        runner.advance(values.size)
    total *= units.weight
    return np.log(total / block.observed), 10 * _blur(block, units, total) / least


def evaluate(criterion: str, block: Block, lams: Array, runner: Runner) -> tuple[Array, Array]:
    """The searched form of a criterion at a row of `lams` for each series, and its rounding."""
    with np.errstate(all="ignore"):  # a fit that is exact has no score
        if criterion == "loocv":
            return _leave_one_out(block, lams, runner)
        found = score(block, v_trials(lams) if criterion == "vcurve" else lams, runner)
        blur = _blur(block, found.units, found.misfit)
        if criterion == "vcurve":
            return judge_v(found, blur)
        return judge(criterion, found, block.observed, block.problem.order, blur)


def shown(criterion: str, searched: Array, m: Any, free: int, units: Units) -> Array:
    """A criterion as the module's docstring defines it, from its searched form."""
    unit = -2.0 * np.log(units.y) - np.log(units.weight)
    if criterion == "reml":
        return np.asarray((m - free) * (searched + unit) - free * np.log(units.weight))
    if criterion in ("aic", "bic"):
        return np.asarray(m * (searched + unit))
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(searched if criterion == "vcurve" else searched + unit))
