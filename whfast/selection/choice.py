"""`select`: the one search for lam, by any criterion and for any `Subject`."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from whfast.engine import Block, Runner
from whfast.errors import ConvergenceError, warn
from whfast.hints import Array, PerSeries
from whfast.inputs import Call
from whfast.kernels.selection.bracketing import AT_BOUND, BEST, PASSED_OVER
from whfast.kernels.selection.criteria import SCORE, TIE_BREAKER
from whfast.kinds import Criterion, NoiseKind
from whfast.results import Selection
from whfast.selection.auto.risk import FALLBACK, fallen_back, fewest_points, risk_of
from whfast.selection.criteria import Subject, degenerates, evaluate, margin, shown, with_scale
from whfast.selection.search.multivariate import minimise_each_axis
from whfast.selection.search.ranges import AxisRanges
from whfast.selection.search.scalar import Range, minimise

LamBounds: TypeAlias = tuple[float, float] | None

_AT_AN_END = 1e-12  # the rounding of exp(log(lam))


def report_failures(failed: list[Array], found: bool) -> None:
    """Tell of the trials that had no fit. It is an error unless the search `found` a lam."""
    lams = np.concatenate(failed)
    span, cure = f"from {lams.min():.3g} to {lams.max():.3g}", "give lam as a number to see why"
    if not found:
        raise ConvergenceError(f"the search for lam failed at the values {span}; {cure}")
    warn(f"the search for lam failed at some values {span}, so a better lam may lie there; {cure}")


class SearchOptions(NamedTuple):
    """What the caller asks of a search. `scale` is the noise's variance, if it is known."""

    criterion: Criterion
    bounds: LamBounds = None
    scale: float | None = None
    noise: NoiseKind | None = None  # as in `Auto`

    @classmethod
    def of(cls, criterion: Criterion, call: Call) -> "SearchOptions":
        return cls(criterion, call.bounds, call.scale, call.noise)


def select(
    options: SearchOptions,
    subject: Subject,
    span: Range | AxisRanges,
    data: tuple[Block, Runner] | None = None,
    width: int | None = None,
) -> tuple[PerSeries, Selection]:
    """A lam for each series or each axis of the subject, and the record of the search.

    "auto" needs the subject's `data` as series, and without any is REML. A batch has a `width`: the
    trials in its record's rows.
    """
    criterion = options.criterion
    if criterion == "auto" and data is None:
        return select(options._replace(criterion=FALLBACK), subject, span, None, width)
    if isinstance(span, AxisRanges):
        return _for_axes(criterion, with_scale(criterion, subject, options.scale), span)
    if data is None or criterion != "auto":
        return _for_series(options, span, width, subject)
    if data[0].totals.observed[0] < fewest_points(options.noise):
        lam, record = _for_series(options._replace(criterion=FALLBACK), span, width, subject)
        return lam, fallen_back(record)
    risk, conclude = risk_of(subject, data[0], options.noise, options.scale, data[1])
    lam, record = _for_series(options, span, width, risk)
    return lam, conclude(lam, record)


def within_bounds(lam: float, bounds: tuple[float, float]) -> float:
    """Exactly the caller's bound, where it is one."""
    lam = min(max(lam, bounds[0]), bounds[1])
    return next((end for end in bounds if abs(lam / end - 1.0) < _AT_AN_END), lam)


def _for_series(
    options: SearchOptions, span: Range, width: int | None, subject: Subject
) -> tuple[PerSeries, Selection]:
    (criterion, bounds, scale, _), failed = options, list[Array]()
    subject = with_scale(criterion, subject, scale)

    def trial(rows: Array, lams: Array) -> Array:
        if len(subject.observed) > 1 or len(rows) == 1:
            return evaluate(criterion, subject, rows, lams, failed)
        trials = evaluate(criterion, subject, rows[:1], lams.reshape(1, -1), failed)
        return trials.reshape(3, *lams.shape)

    degenerate = bounds is None and degenerates(criterion, subject)
    significance = margin(criterion, subject)
    outcome, grid, scores, minima = minimise(
        trial, span, width or int(span.points), degenerate, significance, criterion == "auto"
    )
    if failed:
        report_failures(failed, not np.isnan(outcome[BEST]).any())
    lams, scores = np.exp(grid), shown(criterion, subject, scores)
    if width is not None:
        each, passed = np.exp(outcome[BEST]), outcome[PASSED_OVER] > 0
        if bounds is not None:
            each = np.array([within_bounds(own, bounds) for own in each.tolist()])
            lams = lams.clip(*bounds)
        return each, Selection(
            criterion, lams, scores, minima, outcome[AT_BOUND] > 0, passed_over=passed
        )
    best, at_bound, over, _ = outcome[:, 0].tolist()
    lam = math.exp(best)
    if bounds is not None:
        lam, (lams[0, 0], lams[0, -1]) = within_bounds(lam, bounds), bounds
    return lam, Selection(
        criterion, lams[0], scores[0], minima[0], at_bound > 0, passed_over=over > 0
    )


def _for_axes(criterion: Criterion, subject: Subject, span: AxisRanges) -> tuple[Array, Selection]:
    """The lams of a grid. The record has a row for each trial."""
    given, ends = span
    free, known, failed = np.isnan(given), dict[tuple[float, ...], Array](), list[Array]()
    ends = ends[:, free]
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

    significance = margin(criterion, subject).item()
    at = minimise_each_axis(trials, lower, upper, degenerates(criterion, subject), significance)
    at_bound = bool(((at <= lower) | (at >= upper)).any())
    own = trials(at[None])[TIE_BREAKER].item()
    lams, tried = lams_at(at), np.array(sorted(known))
    found = np.array([known[lams] for lams in sorted(known)]).T
    if failed:
        report_failures(
            [lams[:, free].ravel() for lams in failed], not np.isnan(known[lams][SCORE]).any()
        )
    minima = np.empty((0, len(lams))) if at_bound else np.array([lams])
    scores, rivals = shown(criterion, subject, found[SCORE])[0], found[TIE_BREAKER]
    passed = bool((rivals[np.isfinite(rivals)] + significance < own).any())
    return np.array(lams), Selection(criterion, tried, scores, minima, at_bound, passed_over=passed)
