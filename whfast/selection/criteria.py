"""The criteria for lam. With m observed points, misfit F, roughness S and leverages h:

    gcv      m F / (m - edf)^2
    reml     (m - p) log(F + lam S) + log det(W + lam K'K) - (n - p) log lam
    loocv    the mean of w ((y - u) / (1 - h))^2
    aic      m log(F / m) + 2 edf
    bic      m log(F / m) + edf log m
    vcurve   the speed of (log F, log S) along log lam (Frasso and Eilers 2015)

For counts F is the deviance, whose scale is known. Then F + lam S and F themselves take the places
of the first terms of REML (which is Laplace's approximation), AIC and BIC.

Each is searched in a form that changes like log F, and in units that bring y and w near 1. So
it comes with an estimate of its rounding, and is converted only to be shown.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from whfast.hints import Array, PerSeries
from whfast.kinds import Criterion, TableCriterion

ROUNDING = 2e-15
_V_STEP = 0.01

Needs: TypeAlias = Literal["edf", "logdet", "leverages", "sums"]
Judged: TypeAlias = tuple[Array, Array]  # the searched form, and its rounding


class Trials(NamedTuple):
    """Arrays of (series, trials)."""

    scores: Array  # in the searched form
    noise: Array
    referee: Array  # the same, or GCV's where they mean nothing near the rough end
    failed: Array  # whether there was no fit to score


class Evidence(NamedTuple):
    """Arrays of (series, trials) about the fits at some lams. What is not needed may be NaN."""

    misfit: Array  # for "leverages", of predicting each point from the others
    penalty: Array  # lam S
    edf: Array
    logdet: Array  # log det(W + lam K'K) - (n - p) log lam, up to a constant
    blur: Array  # the rounding in log F; for counts, in F / m


class Subject(NamedTuple):
    """Some series, or a table, as a criterion sees them. The arrays are columns."""

    # Takes the numbers of some series, a row of lams (or pairs) for each, and what is needed.
    measure: Callable[[Array, Array, Needs], Evidence]
    observed: Array
    free: int  # the dimension of what the penalty leaves alone
    y_unit: PerSeries = 1.0  # what y and the weights are multiplied by, in the evidence
    weight_unit: PerSeries = 1.0
    known_scale: bool = False

    def likelihood(self, squares: Array, count: Array) -> Array:
        """Twice the negative log-likelihood of a point, up to a constant."""
        return squares / count if self.known_scale else np.log(squares)


def _misfit_noise(found: Evidence) -> Array:
    """F may have been found as the objective less the penalty."""
    return found.blur + 10 * ROUNDING * (found.misfit + found.penalty) / found.misfit


def _gcv(found: Evidence, m: Array, subject: Subject) -> Judged:
    left = m - found.edf
    key = np.log(m * found.misfit) - 2.0 * np.log(left)
    return key, _misfit_noise(found) + 10 * ROUNDING * m / left


def _reml(found: Evidence, m: Array, subject: Subject) -> Judged:
    spare = m - subject.free
    share = found.logdet / spare
    key = subject.likelihood(found.misfit + found.penalty, spare) + share
    return key, found.blur + ROUNDING * (np.abs(share) + m / spare)


def _information(price: PerSeries, found: Evidence, m: Array, subject: Subject) -> Judged:
    key = subject.likelihood(found.misfit / m, np.ones(1)) + price * found.edf / m
    return key, _misfit_noise(found)


def _loocv(found: Evidence, m: Array, subject: Subject) -> Judged:
    return np.log(found.misfit / m), found.blur


def _v_curve(found: Evidence, m: Array, subject: Subject) -> Judged:
    """From the evidence at a pair of trials around each lam."""
    misfit, penalty = np.log(found.misfit), np.log(found.penalty)
    across = misfit[:, 1::2] - misfit[:, ::2]
    down = penalty[:, 1::2] - penalty[:, ::2] - 2.0 * _V_STEP
    length = np.hypot(across, down)
    ratio = np.exp(np.abs(misfit - penalty))
    noise = found.blur * np.sqrt(1.0 + found.misfit / found.penalty) + 10 * ROUNDING * ratio
    return np.log(length / (2.0 * _V_STEP)), noise[:, ::2] / length


class Rule(NamedTuple):
    """How to judge by one criterion."""

    needs: Needs
    judge: Callable[[Evidence, Array, Subject], Judged]
    form: Literal["square", "sum", "restricted", "plain"]  # how the searched form is shown
    # AIC and BIC fall without limit as a fit interpolates, and the V-curve ends level.
    sinks: bool = False


_RULES: dict[Criterion, Rule] = {
    "gcv": Rule("edf", _gcv, "square"),
    "reml": Rule("logdet", _reml, "restricted"),
    "loocv": Rule("leverages", _loocv, "square"),
    "aic": Rule("edf", partial(_information, 2.0), "sum", True),
    "bic": Rule("edf", lambda found, m, own: _information(np.log(m), found, m, own), "sum", True),
    "vcurve": Rule("sums", _v_curve, "plain", True),
}
CRITERIA = tuple(_RULES)
TABLE_CRITERIA: tuple[TableCriterion, ...] = get_args(TableCriterion)


def sinks(criterion: Criterion, subject: Subject) -> bool:
    """Whether a low score at the rough end means nothing."""
    return _RULES[criterion].sinks and not subject.known_scale


def margin(criterion: Criterion, subject: Subject) -> Array:
    """By how much a referee's scores must differ before chance is no explanation; in a column."""
    m = subject.observed
    if subject.known_scale and criterion != "gcv":
        return 10.0 / m
    return np.maximum(0.4, 4.0 / np.sqrt(m))


def evaluate(criterion: Criterion, subject: Subject, rows: Array, lams: Array) -> Trials:
    """A criterion at a row of `lams` for each of some series."""
    rule, m, tried = _RULES[criterion], subject.observed[rows], lams
    if criterion == "vcurve":
        tried = (lams[..., None] * np.exp([-_V_STEP, _V_STEP])).reshape(len(lams), -1)
    with np.errstate(all="ignore"):  # a fit that is exact has no score
        found = subject.measure(rows, tried, rule.needs)
        key, noise = rule.judge(found, m, subject)
        unbounded = rule.form == "sum" and not subject.known_scale
        referee = _gcv(found, m, subject)[0] if unbounded else key
    return Trials(
        key, noise, referee, np.isnan(found.misfit[:, :: found.misfit.shape[1] // key.shape[1]])
    )


def shown(criterion: Criterion, subject: Subject, searched: Array) -> Array:
    """A criterion as the module's docstring defines it, from its searched form."""
    form, m, free = _RULES[criterion].form, subject.observed, subject.free
    unit = -2.0 * np.log(subject.y_unit) - np.log(subject.weight_unit)
    if form == "restricted":
        return np.asarray((m - free) * (searched + unit) - free * np.log(subject.weight_unit))
    if form == "sum":
        return np.asarray(m * (searched + unit))
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(searched if form == "plain" else searched + unit))
