"""`pool=True`: one lam for many series, by the sum of their criteria.

Each series keeps its own noise, as it would alone. One whose score is only rounding, such as a
straight line, has no say. An `Edf` is the mean one, and a `Period` gives the mean of their lams.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from whfast.engine import (
    Block,
    Problem,
    Runner,
    check_determined,
    each_block,
    merge,
    prescan_batch,
    score,
)
from whfast.errors import TooFewPointsError
from whfast.hints import Array, Mask, Matrix
from whfast.inputs import Call, Edf, Period
from whfast.kernels.selection.bracketing import scan_density
from whfast.kernels.selection.criteria import EDF, NOISE, RULES, SCORE
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.auto.risk import FALLBACK, Conclusion, fewest_points, risk_of
from whfast.selection.choice import report_failures, within_bounds
from whfast.selection.criteria import Subject, degenerates, evaluate, margin, shown, with_scale
from whfast.selection.detrending import detrended
from whfast.selection.records import gathered
from whfast.selection.search.ranges import search_range
from whfast.selection.search.scalar import Range, minimise
from whfast.selection.series import block_subject
from whfast.selection.targets import aim, check_edf, lams_with_edf

_MOST_NOISE = 1e-2  # in a score that changes like log F


class _Member(NamedTuple):
    """Some series of one of the calls, by their flat numbers."""

    owner: int
    numbers: Array
    block: Block


def _members(calls: Sequence[Call], runner: Runner) -> list[_Member]:
    members: list[_Member] = []
    for owner, call in enumerate(calls):
        points = Problem.of_call(call)
        problem, repeats = merge(points, call.positions)
        check_determined(problem, call.positions)

        def task(numbers: Array, block: Block, _: Runner, owner: int = owner) -> None:
            members.append(_Member(owner, numbers, block))

        each_block(problem, prescan_batch(problem, runner), repeats, task, runner.inner())
    if not members:
        raise TooFewPointsError(f"no series has {points.free} observed points, so none gives a lam")
    return members


def _each(task: Callable[[int], Array], count: int, runner: Runner) -> list[Array]:
    found: dict[int, Array] = {}
    runner.share(lambda queue: found.update((k, task(k)) for k in queue), range(count))
    return [found[k] for k in range(count)]


def _span(members: list[_Member], bounds: tuple[float, float] | None) -> Range:
    spans = [search_range(block.problem, block.totals, bounds) for *_, block in members]
    lower, upper = min(np.min(own.lower) for own in spans), max(np.max(own.upper) for own in spans)
    density = scan_density(max(member.block.problem.n for member in members))
    return Range(
        float(lower), float(upper), max(math.ceil((upper - lower) * density - 1e-6) + 1, 6)
    )


class _Sum:
    """The trials of the summed criterion. `total` is that sum at the scan, as it is shown."""

    def __init__(self, criterion: Criterion, subjects: list[Subject], runner: Runner) -> None:
        self._criterion, self._subjects, self._runner = criterion, subjects, runner
        self._counted: Mask | None = None
        self.failed = list[Array]()

    def _of(self, k: int, lams: Array) -> Array:
        subject = self._subjects[k]
        rows = np.arange(len(subject.observed))
        found = evaluate(self._criterion, subject, rows, np.tile(lams, (len(rows), 1)), self.failed)
        return np.concatenate((found, shown(self._criterion, subject, found[SCORE])[None]))

    @np.errstate(all="ignore")
    def __call__(self, _: Array, lams: Matrix) -> Array:
        parts = _each(lambda k: self._of(k, lams.ravel()), len(self._subjects), self._runner)
        trials, form = np.concatenate(parts, 1), RULES[self._criterion].form
        spare = [s.observed - s.free * (form == "restricted") for s in self._subjects]
        if self._counted is None:
            counted = np.isfinite(trials[SCORE]).all(1) & (trials[NOISE].min(1) < _MOST_NOISE)
            self._counted = counted if counted.any() else ~counted
            self.total = trials[-1, self._counted].sum(0)
        trials, shares = trials[:, self._counted], np.concatenate(spare)[self._counted, None]
        summed = (trials[:-1] * (shares / shares.sum())).sum(1)
        if form in ("square", "plain"):  # then the searched form is the logarithm
            total = trials[-1].sum(0)
            summed[SCORE], summed[NOISE] = (
                np.log(total),
                (trials[NOISE] * trials[-1]).sum(0) / total,
            )
        summed[NOISE, np.isnan(summed[NOISE])] = np.inf
        return summed.reshape(3, *lams.shape)


def _by_criterion(
    criterion: Criterion, calls: Sequence[Call], members: list[_Member], runner: Runner
) -> tuple[float, list[Selection]]:
    bounds, scale, automatic = calls[0].bounds, calls[0].scale, criterion == "auto"
    span, conclusions = _span(members, bounds), list[Conclusion]()
    if automatic:
        fewest = fewest_points(calls[0].noise)
        long = [(member, member.block.totals.observed >= fewest) for member in members]
        kept = [_Member(m.owner, m.numbers[own], m.block.pick(own)) for m, own in long if own.any()]
        members, criterion = (kept, criterion) if kept else (members, FALLBACK)
    subjects, inner = [], runner.inner()
    for *_, block in members:
        subject = block_subject(block := detrended(block, inner), inner)[0]
        if criterion == "auto":
            subject, conclude = risk_of(subject, block, calls[0].noise, scale, inner)
            conclusions.append(conclude)
        subjects.append(with_scale(criterion, subject, scale))
    whole = subjects[0]._replace(observed=np.array([sum(own.observed.sum() for own in subjects)]))
    trials, sinks = _Sum(criterion, subjects, runner), not bounds and degenerates(criterion, whole)
    outcome, grid, _, minima = minimise(
        trials, span, int(span.points), sinks, margin(criterion, whole), criterion == "auto"
    )
    best, at_bound, passed, _ = outcome[:, 0].tolist()
    if trials.failed:
        report_failures(trials.failed, not math.isnan(best))
    lam = within_bounds(math.exp(best), bounds) if bounds else math.exp(best)
    curves = np.exp(grid[0]), trials.total[1:-1], minima[0]
    record = Selection(criterion, *curves, at_bound > 0, passed_over=passed > 0)
    if not automatic:
        return lam, [record] * len(calls)
    parts: list[list[tuple[Array, Selection]]] = [[] for _ in calls]
    for (owner, numbers, _), conclude in zip(members, conclusions, strict=False):
        parts[owner].append((numbers, conclude(np.full(len(numbers), lam), record)))
    each = (
        gathered("auto", c.y.shape[:-1], own, True) for c, own in zip(calls, parts, strict=True)
    )
    noise = "correlation", "deviation", "noise", "decided", "ambiguous"
    return lam, [dataclasses.replace(record, **{k: getattr(own, k) for k in noise}) for own in each]


def _by_edf(k: float, members: list[_Member], runner: Runner) -> float:
    blocks = [member.block for member in members]
    observed = np.concatenate([block.totals.observed for block in blocks])
    free = sum(block.problem.nullity * len(block.observed) for block in blocks) / len(observed)
    check_edf(k, free, observed.mean())
    if k in (free, observed.mean()):
        return math.inf if k == free else 0.0

    def edfs(lams: Matrix) -> Matrix:
        def of(j: int) -> Array:
            return score(blocks[j], lams.repeat(len(blocks[j].observed), 0), runner.inner())[EDF]

        return np.concatenate(_each(of, len(blocks), runner)).mean(0)[None]

    lower, upper, _ = _span(members, None)
    return lams_with_edf(edfs, k, 0.5 * (lower + upper), (lower, upper)).item()


def pooled_lam(calls: Sequence[Call], runner: Runner) -> tuple[float, Sequence[Selection | None]]:
    """For calls on batches that differ only in their data. Each gets a record of any search."""
    members, lam = _members(calls, runner), calls[0].lam
    if isinstance(lam, Edf):
        return _by_edf(float(lam.k), members, runner), [None] * len(calls)
    if isinstance(lam, Period):
        each = [aim(lam, m.block.problem, calls[m.owner].positions, runner) for m in members]
        return float(np.concatenate(each).mean()), [None] * len(calls)
    assert isinstance(lam, str)
    return _by_criterion(lam, calls, members, runner)
