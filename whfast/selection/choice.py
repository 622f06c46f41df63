"""Choose lam for any `Subject`, and record the search."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from whfast.errors import ConvergenceError, warn
from whfast.hints import Array
from whfast.kernels.choosing.formulas import REFEREE, SCORE
from whfast.kernels.choosing.valleys import AT_BOUND, BEST, PASSED_OVER
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.criteria import Subject, evaluate, margin, shown, sinks
from whfast.selection.pairs import minimise_each_axis
from whfast.selection.search import Range, minimise

LamBounds: TypeAlias = tuple[float, float] | None

_AT_AN_END = 1e-12  # the rounding of exp(log(lam))


def _report(failed: list[Array], found: bool) -> None:
    """Tell of the trials that had no fit. It is an error unless the search `found` a lam."""
    lams = np.concatenate(failed)
    span, cure = f"from {lams.min():.3g} to {lams.max():.3g}", "give lam as a number to see why"
    if not found:
        raise ConvergenceError(f"the search for lam failed at the values {span}; {cure}")
    warn(f"the search for lam failed at some values {span}, so a better lam may lie there; {cure}")


def _search(
    criterion: Criterion, subject: Subject, span: Range, width: int, bounds: LamBounds
) -> tuple[Array, Array, Array, Array]:
    """The outcome of `minimise`, and the lams, scores and minima of the record."""
    failed: list[Array] = []

    def trial(rows: Array, lams: Array) -> Array:
        if len(subject.observed) > 1 or len(rows) == 1:
            return evaluate(criterion, subject, rows, lams, failed)
        trials = evaluate(criterion, subject, rows[:1], lams.reshape(1, -1), failed)
        return trials.reshape(3, *lams.shape)

    sinking = bounds is None and sinks(criterion, subject)
    outcome, grid, scores, minima = minimise(
        trial, span, width, sinking, margin(criterion, subject)
    )
    if failed:
        _report(failed, not np.isnan(outcome[BEST]).any())
    lams = np.exp(grid)
    if bounds is not None and isinstance(span.points, int):
        lams[0, 0], lams[0, -1] = bounds  # exactly
    elif bounds is not None:
        lams = np.clip(lams, *bounds)
    return outcome, lams, shown(criterion, subject, scores), minima


def choose_each(
    criterion: Criterion, subject: Subject, span: Range, width: int, bounds: LamBounds
) -> tuple[Array, Selection]:
    """A lam for each series of the subject. The record has a row for each, of `width` trials."""
    outcome, *curves = _search(criterion, subject, span, width, bounds)
    lam, at_bound = np.exp(outcome[BEST]), outcome[AT_BOUND] > 0
    if bounds is not None:  # exactly the caller's bound, where it is one
        lam = np.clip(lam, *bounds)
        for end in bounds:
            lam[np.abs(lam / end - 1.0) < _AT_AN_END] = end
    lams, scores, minima = curves
    passed = outcome[PASSED_OVER] > 0
    return lam, Selection(criterion, lams, scores, minima, at_bound, passed_over=passed)


def choose_one(
    criterion: Criterion, subject: Subject, span: Range, bounds: LamBounds = None
) -> tuple[float, Selection]:
    """The lam of a subject that is one series."""
    outcome, lams, scores, minima = _search(criterion, subject, span, int(span.points), bounds)
    best, at_bound, passed, _ = outcome[:, 0].tolist()
    lam = math.exp(best)
    if bounds is not None:
        lam = min(max(lam, bounds[0]), bounds[1])
        lam = next((end for end in bounds if abs(lam / end - 1.0) < _AT_AN_END), lam)
    return lam, Selection(
        criterion, lams[0], scores[0], minima[0], at_bound > 0, False, False, None, passed > 0
    )


def choose_for_axes(
    criterion: Criterion,
    subject: Subject,
    given: Sequence[float],
    ranges: tuple[Array, Array],
    bounds: Sequence[LamBounds],
) -> tuple[tuple[float, ...], Selection]:
    """The lams of a grid, wherever `given` is NaN. The record has a row for each trial."""
    free, known, failed = np.isnan(given), dict[tuple[float, ...], Array](), list[Array]()
    ends = np.array(
        [own or np.exp([low, high]) for own, low, high in zip(bounds, *ranges, strict=True)]
    )[free].T
    lower, upper = np.log(ends)

    def lams_at(at: Array) -> tuple[float, ...]:
        lams = np.array(given)
        lams[free] = np.where(at == lower, ends[0], np.where(at == upper, ends[1], np.exp(at)))
        return tuple(lams.tolist())

    def trials(points: Array) -> Array:
        wanted = list(map(lams_at, points))
        if fresh := [lams for lams in dict.fromkeys(wanted) if lams not in known]:
            found = evaluate(criterion, subject, np.zeros(1, int), np.array([fresh]), failed)
            known.update(zip(fresh, found.T, strict=True))
        return np.ascontiguousarray(np.array([known[lams] for lams in wanted]).T)

    doubt = margin(criterion, subject).item()
    at = minimise_each_axis(trials, lower, upper, sinks(criterion, subject), doubt)
    at_bound, own = bool(((at <= lower) | (at >= upper)).any()), trials(at[None])[REFEREE].item()
    lams, tried = lams_at(at), np.array(sorted(known))
    found = np.array([known[lams] for lams in sorted(known)]).T
    if failed:
        _report([lams[:, free].ravel() for lams in failed], not np.isnan(known[lams][SCORE]).any())
    minima = np.empty((0, len(lams))) if at_bound else np.array([lams])
    scores, rivals = shown(criterion, subject, found[SCORE])[0], found[REFEREE]
    passed = bool((rivals[np.isfinite(rivals)] + doubt < own).any())
    return lams, Selection(criterion, tried, scores, minima, at_bound, passed_over=passed)
