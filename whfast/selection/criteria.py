"""The criteria for lam. With m observed points, misfit F, roughness S and leverages h:

    auto     (F + 2 tr(H V)) / m, for noise of the covariance V; see `risk`
    gcv      m F / (m - edf)^2
    reml     (m - p) log(F + lam S) + log det(W + lam K'K) - (n - p) log lam
    loocv    the mean of w ((y - u) / (1 - h))^2
    aic      m log(F / m) + 2 edf
    bic      m log(F / m) + edf log m
    vcurve   the speed of (log F, log S) along log lam (Frasso and Eilers 2015)

For counts F is the deviance, whose scale is known. Then F + lam S and F themselves take the places
of the first terms of REML (which is Laplace's approximation), AIC and BIC. A given `scale` does the
same for least squares, with F and lam S divided by it. GCV, LOOCV and the V-curve have no such
form.

Each is searched in a form that changes like log F, and in units that bring y and w near 1. So
it comes with an estimate of its rounding, and is converted only to be shown.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from whfast.errors import WhfastError
from whfast.hints import Array, PerSeries, Vector
from whfast.kernels.choosing import formulas
from whfast.kinds import Criterion, TableCriterion

_V_PAIR = np.exp([[-formulas.V_STEP, formulas.V_STEP]])

Needs: TypeAlias = Literal["edf", "logdet", "leverages", "sums"]


class Evidence(NamedTuple):
    """Arrays of (series, trials) about the fits at some lams. What is not needed may be NaN."""

    misfit: Array  # for "leverages", of predicting each point from the others; or all of F + lam S
    penalty: Array  # lam S
    edf: Array
    logdet: Array  # log det(W + lam K'K) - (n - p) log lam, up to a constant
    blur: Array  # the rounding in log F; for counts, in F / m


class Subject(NamedTuple):
    """Some series, or a table, as a criterion sees them. The units are columns, or numbers."""

    # Takes the numbers of some series, a row of lams (or pairs) for each, and what is needed.
    measure: Callable[[Array, Array, Needs], Evidence | Array]
    observed: Vector
    free: int  # the dimension of what the penalty leaves alone
    y_unit: PerSeries = 1.0  # what y and the weights are multiplied by, in the evidence
    weight_unit: PerSeries = 1.0
    known_scale: bool = False
    compiled: bool = False  # whether `measure` gives one array, and never a warning


class Rule(NamedTuple):
    """How to judge by one criterion."""

    needs: Needs
    code: formulas.Code  # in `kernels.choosing.formulas`, which has the formula
    form: Literal["square", "sum", "restricted", "plain"]  # how the searched form is shown
    # AIC and BIC fall without limit as a fit interpolates, and the V-curve ends level.
    sinks: bool = False
    takes_scale: bool = False  # whether its formula has a form for a known variance


_RULES: dict[Criterion, Rule] = {
    "auto": Rule("edf", formulas.RISK, "square"),
    "gcv": Rule("edf", formulas.GCV, "square"),
    "reml": Rule("logdet", formulas.REML, "restricted", takes_scale=True),
    "loocv": Rule("leverages", formulas.LOOCV, "square"),
    "aic": Rule("edf", formulas.AIC, "sum", True, True),
    "bic": Rule("edf", formulas.BIC, "sum", True, True),
    "vcurve": Rule("sums", formulas.VCURVE, "plain", True),
}
CRITERIA = tuple(_RULES)
# "auto" takes a known variance as the level of its noise's spectrum.
SCALE_FREE = tuple(name for name in CRITERIA if name != "auto" and not _RULES[name].takes_scale)
TABLE_CRITERIA: tuple[TableCriterion, ...] = get_args(TableCriterion)


def sinks(criterion: Criterion, subject: Subject) -> bool:
    """Whether a low score at the rough end means nothing."""
    return _RULES[criterion].sinks and not subject.known_scale


def margin(criterion: Criterion, subject: Subject) -> Vector:
    """By how much a referee's scores must differ before chance is no explanation.

    The referee is the criterion itself, or GCV where that means nothing near the rough end.
    """
    m = subject.observed
    if subject.known_scale and criterion != "gcv":
        return 10.0 / m
    if len(m) == 1:
        return np.array([max(0.4, 4.0 / math.sqrt(m.item()))])
    return np.maximum(0.4, 4.0 / np.sqrt(m))


@np.errstate(all="ignore")  # a fit that is exact has no score
def _quietly(subject: Subject, rows: Array, lams: Array, needs: Needs) -> Array:
    return np.ascontiguousarray(subject.measure(rows, lams, needs), float)


def evaluate(
    criterion: Criterion, subject: Subject, rows: Array, lams: Array, failed: list[Array]
) -> Array:
    """A criterion at a row of `lams` for each of some series: scores, noise and the referee's.

    The lams at which there was no fit to score are added to `failed`.
    """
    rule, trials = _RULES[criterion], np.empty((3, *lams.shape[:2]))
    tried = (
        lams.reshape(-1, 1).dot(_V_PAIR).reshape(len(lams), -1) if rule.needs == "sums" else lams
    )
    found = (
        subject.measure(rows, tried, rule.needs)
        if subject.compiled
        else _quietly(subject, rows, tried, rule.needs)
    )
    assert isinstance(found, np.ndarray)
    status = formulas.judge(
        rule.code, subject.known_scale, subject.free, subject.observed, rows, found, trials
    )
    if status == formulas.NO_SCORE:
        raise WhfastError(
            f"the {criterion} score of a fit is NaN. This is a fault in whfast, not in the data; "
            "please report it, and meanwhile give lam as a number"
        )
    if status == formulas.NO_FIT:
        failed.append(lams[np.isnan(trials[formulas.SCORE])])
    return trials


def shown(criterion: Criterion, subject: Subject, searched: Array) -> Array:
    """A criterion as the module's docstring defines it, from its searched form."""
    form, m, free = _RULES[criterion].form, subject.observed[:, None], subject.free
    if form == "plain":
        return np.asarray(np.exp(searched))
    weight = np.log(subject.weight_unit)
    unit = -2.0 * np.log(subject.y_unit) - weight
    if form == "restricted":
        return np.asarray((m - free) * (searched + unit) - free * weight)
    if form == "sum":
        return np.asarray(m * (searched + unit))
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(searched + unit))


def with_scale(criterion: Criterion, subject: Subject, scale: float | None) -> Subject:
    """The subject for noise of a known variance, if the criterion has a place for one."""
    if scale is None or not _RULES[criterion].takes_scale:
        return subject
    roots = np.reshape(math.sqrt(scale) * subject.y_unit * np.sqrt(subject.weight_unit), (-1, 1))

    def measure(rows: Array, lams: Array, needs: Needs) -> Array:
        found = np.array(subject.measure(rows, lams, needs), float)
        found[:2] /= np.square(roots[rows % len(roots)])
        found[formulas.BLUR] *= 1.0 + found[:2].sum(axis=0) / subject.observed[rows, None]
        return found

    cancelling = np.asarray(subject.weight_unit) ** -0.5
    return subject._replace(measure=measure, y_unit=cancelling, known_scale=True, compiled=False)
