"""Choose lam for any `Subject`, and record the search."""

import math
from typing import TypeAlias

import numpy as np

from whfast.errors import warn
from whfast.hints import Array
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.criteria import Subject, Trials, evaluate, margin, shown, sinks
from whfast.selection.pairs import minimise_pair
from whfast.selection.search import Found, Range, minimise

LamBounds: TypeAlias = tuple[float, float] | None


def _lam_at(found: Found, bounds: LamBounds) -> Array:
    """The chosen lam; exactly the caller's bound where it is one."""
    lam = np.exp(found.best)
    if bounds is None:
        return lam
    end = np.where(found.best > np.log(bounds).mean(), bounds[1], bounds[0])
    return np.where(found.at_bound, end, np.clip(lam, *bounds))


def _report(failed: list[Array]) -> None:
    if lams := sorted(np.concatenate(failed).ravel()):
        warn(
            f"the search for lam failed at some values from {lams[0]:.3g} to {lams[-1]:.3g}, "
            "so a better lam may lie there; give lam as a number to see why"
        )


def choose_each(
    criterion: Criterion, subject: Subject, span: Range, width: int, bounds: LamBounds
) -> tuple[Array, Selection]:
    """A lam for each series of the subject. The record has a row for each, of `width` trials."""
    failed = []

    def trial(rows: Array, logs: Array) -> Trials:
        lams = np.exp(logs)
        if len(subject.observed) > 1:
            trials = evaluate(criterion, subject, rows, lams)
        else:
            trials = evaluate(criterion, subject, rows[:1], lams.reshape(1, -1))
            trials = Trials(*(part.reshape(logs.shape) for part in trials))
        failed.append(lams[trials.failed])
        return trials

    sinking = bounds is None and sinks(criterion, subject)
    found = minimise(trial, span, width, sinking, margin(criterion, subject)[:, 0])
    _report(failed)
    lams = np.clip(np.exp(found.grid), *(bounds or (0, np.inf)))
    curves = lams, shown(criterion, subject, found.scores), np.exp(found.minima)
    record = Selection(criterion, *curves, found.at_bound, passed_over=found.passed_over)
    return _lam_at(found, bounds), record


def choose_one(criterion: Criterion, subject: Subject, span: Range) -> tuple[float, Selection]:
    """The lam of a subject that is one series."""
    lam, rows = choose_each(criterion, subject, span, int(span.points[0]), None)
    curves, passed = (rows.lams[0], rows.scores[0], rows.minima[0]), bool(np.all(rows.passed_over))
    return float(lam[0]), Selection(
        criterion, *curves, bool(np.all(rows.at_bound)), passed_over=passed
    )


def choose_pair(
    criterion: Criterion, subject: Subject, lower: Array, upper: Array
) -> tuple[tuple[float, float], Selection]:
    """The lams of a table. The record's `lams` and `minima` have a pair in each row."""
    trials: dict[tuple[float, float], Trials] = {}

    def trial(at: Array) -> Trials:
        lams = math.exp(at[0]), math.exp(at[1])
        if lams not in trials:
            trials[lams] = evaluate(criterion, subject, np.zeros(1, int), np.array([[lams]]))
        return trials[lams]

    doubt = margin(criterion, subject)[:, 0]
    at = minimise_pair(trial, lower, upper, sinks(criterion, subject), doubt)
    at_bound = bool(((at <= lower) | (at >= upper)).any())
    lams, tried = (math.exp(at[0]), math.exp(at[1])), np.array(sorted(trials))
    found = Trials(*map(np.hstack, zip(*(trials[pair] for pair in sorted(trials)), strict=True)))
    _report([tried[found.failed[0]]])
    minima, scores = (
        np.empty((0, 2)) if at_bound else np.array([lams]),
        shown(criterion, subject, found.scores)[0],
    )
    rivals = found.referee[np.isfinite(found.referee)]
    passed = bool((rivals + doubt < trial(at).referee.item()).any())
    return lams, Selection(criterion, tried, scores, minima, at_bound, passed_over=passed)
