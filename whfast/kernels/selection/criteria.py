"""The criteria for lam. With m observed points, misfit F, roughness S and leverages h:

    auto     (F + 2 tr(H V)) / m, for noise of the covariance V; see `selection.auto.risk`
    gcv      m F / (m - edf)^2
    reml     (m - p) log(F + lam S) + log det(W + lam K'K) - (n - p) log lam
    loocv    the mean of w ((y - u) / (1 - h))^2
    aic      m log(F / m) + 2 edf
    bic      m log(F / m) + edf log m
    vcurve   the speed of (log F, log S) along log lam (Frasso and Eilers 2015)

For counts F is the deviance, whose scale is known. Then F + lam S and F themselves take the places
of the first terms of REML (which is Laplace's approximation), AIC and BIC. A given `scale` does the
same for least squares, with F and lam S divided by it.

Each is searched in a form that changes like log F, and in units that bring y and w near 1. So it
comes with an estimate of its rounding. `evidence` and `trials` have the shape (fields, series,
trials). A criterion is its formula and its entry of `RULES`, with its name in `kinds.Criterion`.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from whfast.codegen import Cells, Symbol, kernel, larger, smaller, staged, where
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kinds import Criterion

ROUNDING = 2e-15
V_STEP = 0.01  # the V-curve's evidence comes from this far on each side of log lam

MISFIT, PENALTY, EDF, LOGDET, ROUNDING_ERROR = range(5)
COVARIANCE = LOGDET  # for the risk: that of the fit with the noise, summed over the points
SCORE, NOISE, TIE_BREAKER = range(3)
SCORED, NO_FIT, NO_SCORE = range(3)  # the status of a trial

# Beside F: the edf; the determinant; the misfit of leaving each point out; F and S at two lams.
Needs: TypeAlias = Literal["edf", "logdet", "leverages", "sums"]
# A criterion is told by the length of a tuple, so that only those in use are compiled.
Code: TypeAlias = tuple[int, ...]


class Trial(NamedTuple):
    """What a formula sees. `later` is F and lam S at the second of two lams."""

    known_scale: Symbol
    spare: Symbol  # m - p
    m: Symbol
    misfit: Symbol
    penalty: Symbol
    edf: Symbol
    logdet: Symbol
    rounding_error: Symbol
    later: tuple[Symbol, Symbol]

    @property
    def misfit_noise(self) -> Symbol:
        """F may have been found as the objective less the penalty."""
        return self.rounding_error + 10 * ROUNDING * (self.misfit + self.penalty) / self.misfit


class Score(NamedTuple):
    """The `tie_breaker`, if not the score itself, compares a rougher fit with the chosen one."""

    score: Symbol
    noise: Symbol
    tie_breaker: Symbol | None = None
    divisors: tuple[Symbol, ...] = ()  # beside F: what is zero only in an exact fit


def _gcv(t: Trial) -> Score:
    score, left = (t.m * t.misfit).log() - 2.0 * (t.m - t.edf).log(), t.m - t.edf
    return Score(score, t.misfit_noise + 10 * ROUNDING * t.m / left, None, (left,))


def _reml(t: Trial) -> Score:
    objective, share = t.misfit + t.penalty, t.logdet / t.spare
    score = where(t.known_scale, objective / t.spare, objective.log()) + share
    return Score(score, t.rounding_error + ROUNDING * (abs(share) + t.m / t.spare))


def _loocv(t: Trial) -> Score:
    return Score((t.misfit / t.m).log(), t.rounding_error)


def _information(t: Trial, price: Symbol | float) -> Score:
    mean = t.misfit / t.m
    score = where(t.known_scale, mean, mean.log()) + price * t.edf / t.m
    return Score(score, t.misfit_noise, where(t.known_scale, score, _gcv(t).score))


def _vcurve(t: Trial) -> Score:
    across, down = (t.later[0] / t.misfit).log(), (t.later[1] / t.penalty).log() - 2 * V_STEP
    length, ratio = (across * across + down * down).sqrt(), t.misfit / t.penalty
    noise = t.rounding_error * (1.0 + ratio).sqrt() + 10 * ROUNDING * (ratio + 1.0 / ratio)
    return Score((length / (2 * V_STEP)).log(), noise / length, None, (t.penalty, *t.later))


def _risk(t: Trial) -> Score:
    total = t.misfit + 2.0 * t.logdet  # which holds the `COVARIANCE`
    return Score((total / t.m).log(), t.misfit_noise * t.misfit / total + 1e-12)


class Rule(NamedTuple):
    """How to judge by one criterion."""

    formula: Callable[[Trial], Score]
    needs: Needs
    form: Literal["square", "sum", "restricted", "plain"]  # how the searched form is shown
    # AIC and BIC fall without limit as a fit interpolates; the V-curve levels.
    degenerates: bool = False
    takes_scale: bool = False  # whether its formula has a form for a known variance


RULES: dict[Criterion, Rule] = {
    "auto": Rule(_risk, "edf", "square"),
    "gcv": Rule(_gcv, "edf", "square"),
    "reml": Rule(_reml, "logdet", "restricted", takes_scale=True),
    "loocv": Rule(_loocv, "leverages", "square"),
    "aic": Rule(lambda t: _information(t, 2.0), "edf", "sum", True, True),
    "bic": Rule(lambda t: _information(t, t.m.log()), "edf", "sum", True, True),
    "vcurve": Rule(_vcurve, "sums", "plain", True),
}
CODES: dict[Criterion, Code] = {name: (0,) * k for k, name in enumerate(RULES, 1)}


@staged
def _score_trial(
    code: tuple[Symbol, ...],
    subject: tuple[Symbol, Symbol, Symbol],
    evidence: Cells,
    trials: Cells,
    size: Symbol,
    k: Symbol,
) -> Symbol:
    """Judge trial k of all `size`, and give its status."""
    rule, evidence, trials = list(RULES.values())[len(code) - 1], evidence.flat(), trials.flat()
    each = 2 if rule.needs == "sums" else 1
    own, after = (
        [evidence[(size * field + k) * each + j] for field in range(ROUNDING_ERROR + 1)]
        for j in (0, each - 1)
    )
    trial = Trial._make((*subject, *own, (after[MISFIT], after[PENALTY])))
    score, noise, tie_breaker, divisors = rule.formula(trial)
    trials[size * TIE_BREAKER + k] = score if tie_breaker is None else tie_breaker
    unscored, fitted = score, abs(trial.misfit + after[MISFIT]) >= 0.0
    for divisor in (trial.misfit, 1.0 / trial.misfit, trial.spare, *divisors):
        unscored = where(divisor <= 0.0, -math.inf, unscored)
    trials[k] = score = where(abs(score) >= 0.0, score, where(fitted, unscored, math.nan))
    trials[size * NOISE + k] = where(abs(score) + noise < math.inf, noise, math.inf)
    return where(fitted, where(abs(score) >= 0.0, 0.0 * trial.m, NO_SCORE), NO_FIT)


@kernel
def score_criterion(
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
        status = _score_trial(rule, (known_scale, m - free, m), evidence, trials, count * width, k)
        worst = status if status > worst else worst
    return int(worst)


@staged
def _trial_rounding_error(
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
    evidence[size * ROUNDING_ERROR + k] = ROUNDING * (
        10.0 + (ratio / m).sqrt() + 1e3 * ROUNDING * ratio
    )
    sizes[series * 4 + i] = larger(misfit, largest)


@kernel
def add_rounding_error(
    order: int, sizes: Matrix, rows: Integers, lams: Matrix, evidence: Array
) -> None:
    """Fill in the relative error that the rounding of y puts into the misfit of some series.

    `sizes` has a column for each series: the observed points, the total weight, a typical weight,
    the weights' unit, and the largest misfit so far, which is raised. The curve follows a point
    whose weight is far above lam, and so that weight adds no more.
    """
    for k in range(lams.size):
        column = rows[k // lams.shape[1]], sizes.shape[1]
        _trial_rounding_error(float(1 << 2 * order), sizes, column, lams, evidence, (k, lams.size))
