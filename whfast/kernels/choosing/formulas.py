"""Each criterion of `selection.criteria` in the form that is searched, with its rounding.

`evidence` and `trials` have the shape (fields, series, trials).
"""

import math
from typing import TypeAlias

from whfast.codegen import Cells, Symbol, kernel, larger, smaller, staged, where
from whfast.hints import Array, Integers, Matrix, Vector

ROUNDING = 2e-15
V_STEP = 0.01  # the V-curve's evidence comes from this far on each side of log lam

# A criterion is told by the length of a tuple, so that only those in use are compiled.
Code: TypeAlias = tuple[int, ...]
GCV, REML, LOOCV, AIC, BIC, VCURVE, RISK = ((0,) * k for k in range(1, 8))
MISFIT, PENALTY, EDF, LOGDET, BLUR = range(5)
COVARIANCE = LOGDET  # for the risk: that of the fit with the noise, summed over the points
SCORE, NOISE, REFEREE = range(3)
SCORED, NO_FIT, NO_SCORE = range(3)  # the status of a trial


def _formula(
    rule: Code, known: Symbol, spare: Symbol, m: Symbol, own: list[Symbol], after: list[Symbol]
) -> tuple[Symbol, Symbol, Symbol]:
    """The score, its noise and the referee's score. `after` is the next trial's evidence."""
    misfit, penalty, edf, logdet, blur = own
    if rule == REML:
        objective, share = misfit + penalty, logdet / spare
        score = where(known, objective / spare, objective.log()) + share
        return score, blur + ROUNDING * (abs(share) + m / spare), score
    if rule == LOOCV:
        score = (misfit / m).log()
        return score, blur, score
    if rule == VCURVE:
        across = (after[MISFIT] / misfit).log()
        down = (after[PENALTY] / penalty).log() - 2 * V_STEP
        length, ratio = (across * across + down * down).sqrt(), misfit / penalty
        score = (length / (2 * V_STEP)).log()
        noise = blur * (1.0 + ratio).sqrt() + 10 * ROUNDING * (ratio + 1.0 / ratio)
        return score, noise / length, score
    # F may have been found as the objective less the penalty.
    noise = blur + 10 * ROUNDING * (misfit + penalty) / misfit
    if rule == RISK:
        score = ((misfit + 2.0 * own[COVARIANCE]) / m).log()
        return score, noise * misfit / (misfit + 2.0 * own[COVARIANCE]) + 1e-12, score
    gcv = (m * misfit).log() - 2.0 * (m - edf).log()
    if rule == GCV:
        return gcv, noise + 10 * ROUNDING * m / (m - edf), gcv
    score = where(known, misfit / m, (misfit / m).log())
    score = score + (2.0 if rule == AIC else m.log()) * edf / m
    return score, noise, where(known, score, gcv)


def _slack(rule: Code, spare: Symbol, m: Symbol, own: list[Symbol], after: list[Symbol]) -> Symbol:
    """Positive unless the fit is exact, so that a formula would divide zero by zero."""
    parts = [own[MISFIT], 1.0 / own[MISFIT], spare]
    parts += [m - own[EDF]] * (rule == GCV)
    parts += [own[PENALTY], after[MISFIT], after[PENALTY]] * (rule == VCURVE)
    slack = 1.0 + 0.0 * m
    for part in parts:
        slack = where(part <= 0.0, 0.0, slack)
    return slack


@staged
def _judge_trial(
    code: tuple[Symbol, ...],
    subject: tuple[Symbol, Symbol, Symbol],
    evidence: Cells,
    trials: Cells,
    size: Symbol,
    k: Symbol,
) -> Symbol:
    """Judge trial k of all `size`, and give its status."""
    rule, evidence, trials = (0,) * len(code), evidence.flat(), trials.flat()
    each = 2 if rule == VCURVE else 1
    own, after = (
        [evidence[(size * field + k) * each + j] for field in range(BLUR + 1)]
        for j in (0, each - 1)
    )
    score, noise, referee = _formula(rule, *subject, own, after)
    unscored = where(_slack(rule, *subject[1:], own, after) > 0.0, score, -math.inf)
    fitted = abs(own[MISFIT] + after[MISFIT]) >= 0.0
    score = where(abs(score) >= 0.0, score, where(fitted, unscored, math.nan))
    trials[k], trials[size * REFEREE + k] = score, referee
    trials[size * NOISE + k] = where(abs(score) + noise < math.inf, noise, math.inf)
    return where(fitted, where(abs(score) >= 0.0, 0.0 * subject[2], NO_SCORE), NO_FIT)


@kernel
def judge(
    rule: Code,
    known_scale: bool,
    free: int,
    observed: Vector,
    rows: Integers,
    evidence: Array,
    trials: Array,
) -> int:
    """Fill `trials` for the series numbered `rows`, and give the worst status among them.

    An exact fit scores minus infinity, with an infinite noise. Only a trial without a fit may score
    NaN: for one that has a fit, that is `NO_SCORE`, and a fault in whoever gave the evidence.
    """
    worst, (_, count, width) = 0.0, trials.shape
    for k in range(count * width):
        m = observed[rows[k // width]]
        status = _judge_trial(rule, (known_scale, m - free, m), evidence, trials, count * width, k)
        worst = status if status > worst else worst
    return int(worst)


@staged
def _blur_trial(
    stiffness: Symbol,
    sizes: Cells,
    column: tuple[Symbol, Symbol],
    lams: Cells,
    evidence: Cells,
    trial: tuple[Symbol, Symbol],
) -> None:
    """`column` and `trial` are each a place, and the number of such places."""
    (i, series), (k, size), sizes, evidence = column, trial, sizes.flat(), evidence.flat()
    m, total, typical, unit, largest = (sizes[series * row + i] for row in range(5))
    misfit = evidence[size * MISFIT + k]
    ratio = smaller(total, m * larger(typical, lams.flat()[k] * stiffness)) * unit / misfit
    evidence[size * BLUR + k] = ROUNDING * (10.0 + (ratio / m).sqrt() + 1e3 * ROUNDING * ratio)
    sizes[series * 4 + i] = larger(misfit, largest)


@kernel
def add_blur(order: int, sizes: Matrix, rows: Integers, lams: Matrix, evidence: Array) -> None:
    """Fill in the relative error that the rounding of y puts into the misfit of some series.

    `sizes` has a column for each series: the observed points, the total weight, a typical weight,
    the weights' unit, and the largest misfit so far, which is raised. The curve follows a point
    whose weight is far above lam, and so that weight adds no more.
    """
    for k in range(lams.size):
        column = rows[k // lams.shape[1]], sizes.shape[1]
        _blur_trial(float(1 << 2 * order), sizes, column, lams, evidence, (k, lams.size))
