"""Each criterion of `selection.criteria` in the form that is searched, with its rounding.

`evidence` and `trials` have the shape (fields, series, trials).
"""

import math

from whfast.codegen import kernel
from whfast.hints import Array, Integers, Matrix, Vector

ROUNDING = 2e-15
V_STEP = 0.01  # the V-curve's evidence comes from this far on each side of log lam

GCV, REML, LOOCV, AIC, BIC, VCURVE = range(6)
MISFIT, PENALTY, EDF, LOGDET, BLUR = range(5)
SCORE, NOISE, REFEREE = range(3)


@kernel
def judge(
    rule: int,
    known_scale: bool,
    free: int,
    observed: Vector,
    rows: Integers,
    evidence: Array,
    trials: Array,
) -> bool:
    """Fill `trials` for the series numbered `rows`, and tell whether some had no fit to score.

    A score that cannot be computed gets an infinite noise.
    """
    failed = False
    for r in range(trials.shape[1]):
        m = observed[rows[r]]
        for k in range(trials.shape[2]):
            j = 2 * k if rule == VCURVE else k
            misfit, penalty = evidence[MISFIT, r, j], evidence[PENALTY, r, j]
            edf, blur = evidence[EDF, r, j], evidence[BLUR, r, j]
            failed |= misfit != misfit
            # F may have been found as the objective less the penalty.
            noise = blur + 10 * ROUNDING * (misfit + penalty) / misfit
            if rule == REML:
                spare, objective = m - free, misfit + penalty
                share = evidence[LOGDET, r, j] / spare
                score = referee = (
                    objective / spare if known_scale else math.log(objective)
                ) + share
                noise = blur + ROUNDING * (abs(share) + m / spare)
            elif rule == LOOCV:
                score = referee = math.log(misfit / m)
                noise = blur
            elif rule == VCURVE:
                across = math.log(evidence[MISFIT, r, j + 1] / misfit)
                down = math.log(evidence[PENALTY, r, j + 1] / penalty) - 2 * V_STEP
                length, ratio = math.sqrt(across * across + down * down), misfit / penalty
                score = referee = math.log(length / (2 * V_STEP))
                noise = blur * math.sqrt(1.0 + ratio) + 10 * ROUNDING * (ratio + 1.0 / ratio)
                noise /= length
            else:
                score = referee = math.log(m * misfit) - 2.0 * math.log(m - edf)
                if rule == GCV:
                    noise += 10 * ROUNDING * m / (m - edf)
                else:
                    score = misfit / m if known_scale else math.log(misfit / m)
                    score += (2.0 if rule == AIC else math.log(m)) * edf / m
                    referee = score if known_scale else referee
            trials[SCORE, r, k], trials[REFEREE, r, k] = score, referee
            trials[NOISE, r, k] = noise if abs(score) + noise < math.inf else math.inf
    return failed


@kernel
def add_blur(order: int, sizes: Matrix, rows: Integers, lams: Matrix, evidence: Array) -> None:
    """Fill in the relative error that the rounding of y puts into the misfit of some series.

    `sizes` has a column for each series: the observed points, the total weight, a typical weight,
    the weights' unit, and the largest misfit so far, which is raised. The curve follows a point
    whose weight is far above lam, and so that weight adds no more.
    """
    stiffness = float(1 << 2 * order)
    for r in range(len(lams)):
        i = rows[r]
        m, total, typical = sizes[0, i], sizes[1, i], sizes[2, i]
        for k in range(lams.shape[1]):
            misfit, stiff = evidence[MISFIT, r, k], lams[r, k] * stiffness
            most = m * (typical if typical > stiff else stiff)
            ratio = (total if total < most else most) * sizes[3, i] / misfit
            evidence[BLUR, r, k] = ROUNDING * (10.0 + math.sqrt(ratio / m) + 1e3 * ROUNDING * ratio)
            if misfit > sizes[4, i]:
                sizes[4, i] = misfit
