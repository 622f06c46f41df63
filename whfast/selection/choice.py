"""Choose lam for any `Subject`, and record the search."""

import math
from typing import TypeAlias

import numpy as np

from whfast.hints import Array
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.criteria import Subject, evaluate, shown, sinks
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


def choose_each(
    criterion: Criterion, subject: Subject, span: Range, width: int, bounds: LamBounds
) -> tuple[Array, Selection]:
    """A lam for each series of the subject. The record has a row for each, of `width` trials."""

    def trial(rows: Array, logs: Array) -> tuple[Array, Array]:
        if len(subject.observed) > 1:
            return evaluate(criterion, subject, rows, np.exp(logs))
        key, noise = evaluate(criterion, subject, rows[:1], np.exp(logs).reshape(1, -1))
        return key.reshape(logs.shape), noise.reshape(logs.shape)

    found = minimise(trial, span, width, bounds is None and sinks(criterion, subject))
    lams = np.clip(np.exp(found.grid), *(bounds or (0, np.inf)))
    scores, minima = shown(criterion, subject, found.scores), np.exp(found.minima)
    return _lam_at(found, bounds), Selection(criterion, lams, scores, minima, found.at_bound)


def choose_one(criterion: Criterion, subject: Subject, span: Range) -> tuple[float, Selection]:
    """The lam of a subject that is one series."""
    lam, rows = choose_each(criterion, subject, span, int(span.points[0]), None)
    curves = rows.lams[0], rows.scores[0], rows.minima[0]
    return float(lam[0]), Selection(criterion, *curves, bool(np.all(rows.at_bound)))


def choose_pair(
    criterion: Criterion, subject: Subject, lower: Array, upper: Array
) -> tuple[tuple[float, float], Selection]:
    """The lams of a table. The record's `lams` and `minima` have a pair in each row."""
    trials: dict[tuple[float, float], float] = {}

    def height(at: Array) -> float:
        lams = math.exp(at[0]), math.exp(at[1])
        if lams not in trials:
            key = evaluate(criterion, subject, np.zeros(1, int), np.array([[lams]]))[0]
            value = shown(criterion, subject, key).item()
            trials[lams] = value if math.isfinite(value) else math.inf
        return trials[lams]

    at = minimise_pair(height, lower, upper, sinks(criterion, subject))
    at_bound = bool(((at <= lower) | (at >= upper)).any())
    lams, tried = (math.exp(at[0]), math.exp(at[1])), sorted(trials)
    minima = np.empty((0, 2)) if at_bound else np.array([lams])
    scores = np.array([trials[pair] for pair in tried])
    return lams, Selection(criterion, np.array(tried), scores, minima, at_bound)
