"""What a search is about, and its scores. `kernels.selection.criteria` has each criterion."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whfast.errors import WhfastError
from whfast.hints import Array, PerSeries, Vector
from whfast.kernels.selection import criteria as formulas
from whfast.kernels.selection.criteria import RULES, Needs
from whfast.kinds import Criterion

_V_PAIR = np.exp([-formulas.V_STEP, formulas.V_STEP])


class Evidence(NamedTuple):
    """Arrays of (series, trials) about the fits at some lams. What is not needed may be NaN."""

    misfit: Array  # for "leverages", of predicting each point from the others; or all of F + lam S
    penalty: Array  # lam S
    edf: Array
    logdet: Array  # log det(W + lam K'K) - (n - p) log lam, up to a constant
    rounding_error: Array  # the rounding in log F; for counts, in F / m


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


CRITERIA = tuple(RULES)
# "auto" takes a known variance as the level of its noise's spectrum.
SCALE_FREE = tuple(name for name in CRITERIA if name != "auto" and not RULES[name].takes_scale)


def degenerates(criterion: Criterion, subject: Subject) -> bool:
    """Whether a low score at the rough end means nothing."""
    return RULES[criterion].degenerates and not subject.known_scale


def margin(criterion: Criterion, subject: Subject) -> Vector:
    """By how much a tie-breaker's scores must differ before chance is no explanation.

    The tie-breaker is the criterion itself, or GCV where that means nothing near the rough end.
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
    """A criterion at a row of `lams` for each of some series: scores, noise and the tie-breaker's.

    The lams at which there was no fit to score are added to `failed`.
    """
    rule, trials = RULES[criterion], np.empty((3, *lams.shape[:2]))
    tried = lams
    if rule.needs == "sums":  # a grid's lams move together
        pair = _V_PAIR if lams.ndim < 3 else _V_PAIR[:, None]
        tried = (lams[:, :, None] * pair).reshape(len(lams), -1, *lams.shape[2:])
    found = (
        subject.measure(rows, tried, rule.needs)
        if subject.compiled
        else _quietly(subject, rows, tried, rule.needs)
    )
    assert isinstance(found, np.ndarray)
    status = formulas.score_criterion(
        formulas.CODES[criterion],
        subject.known_scale,
        subject.free,
        subject.observed,
        rows,
        found,
        trials,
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
    form, m, free = RULES[criterion].form, subject.observed[:, None], subject.free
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
    if scale is None or not RULES[criterion].takes_scale:
        return subject
    roots = np.reshape(math.sqrt(scale) * subject.y_unit * np.sqrt(subject.weight_unit), (-1, 1))

    def measure(rows: Array, lams: Array, needs: Needs) -> Array:
        found = np.array(subject.measure(rows, lams, needs), float)
        found[:2] /= np.square(roots[rows % len(roots)])
        found[formulas.ROUNDING_ERROR] *= 1.0 + found[:2].sum(axis=0) / subject.observed[rows, None]
        return found

    cancelling = np.asarray(subject.weight_unit) ** -0.5
    return subject._replace(measure=measure, y_unit=cancelling, known_scale=True, compiled=False)
