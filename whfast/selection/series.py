"""The choice of lam for the engine's problems: one series or a batch."""

import numpy as np

from whfast.engine import (
    Block,
    Problem,
    Repeats,
    Runner,
    block_units,
    each_block,
    score,
    solved,
    spans,
    survey_batch,
)
from whfast.errors import TooFewPointsError
from whfast.hints import Array, PerSeries
from whfast.kernels.smoother.survey import Units
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.choice import LamBounds, choose_each
from whfast.selection.criteria import ROUNDING, Evidence, Needs, Subject
from whfast.selection.doubts import findings, with_findings
from whfast.selection.levelling import levelled
from whfast.selection.ranges import search_range, typical_weights
from whfast.selection.search import Range

_DWARFED = 1e-10  # the largest misfit, over that of a curve which is zero
_LOOCV_POINTS = 1 << 18
_MOST_EXAMINED = 1 << 16  # a longer series is judged by its middle


def _blur(block: Block, lams: Array, units: Units[Array], squares: Array) -> Array:
    """The relative error that the rounding of y puts into a weighted sum of squares.

    The curve follows a point whose weight is far above lam, and so that weight adds no more.
    """
    typical = typical_weights(block.problem, block.totals)[:, None]
    most = block.observed * np.maximum(typical, lams * 4**block.problem.order)
    ratio = np.minimum(block.totals.weight[:, None], most) * units.weight / squares
    return ROUNDING * (10.0 + np.sqrt(ratio / block.observed) + 1e3 * ROUNDING * ratio)


def _leave_one_out(block: Block, lams: Array, runner: Runner) -> Evidence:
    problem, repeats, units = block.problem, block.repeats, block_units(block, lams)
    points = problem if repeats is None else repeats.points
    seen = points.seen()[:, None]
    weights = np.where(seen, 1.0 if points.weights is None else points.weights[:, None], 0.0)
    y = np.where(seen, points.y[:, None], 0.0)
    total, least, unknown = np.full((3, *lams.shape), np.nan)
    runner.stage("scoring", lams.size * problem.n)
    inner = runner.inner(runner.workers)
    for start, stop in spans(0, lams.shape[1], max(1, _LOOCV_POINTS // problem.y.size)):
        trials = problem.repeated(stop - start)
        values = solved(trials, lams[:, start:stop], inner)
        variances = solved(trials, lams[:, start:stop], inner, variances=True)
        if repeats is not None:
            values, variances = values[..., repeats.nodes], variances[..., repeats.nodes]
        left = np.maximum(1.0 - weights * variances, ROUNDING)
        errors = (y - values) * units.y[..., None] / left
        total[:, start:stop] = np.einsum("rtn,rtn,rn->rt", errors, errors, weights[:, 0])
        least[:, start:stop] = left.min(axis=-1)
        runner.advance(values.size)
    total *= units.weight
    return Evidence(total, unknown, unknown, unknown, 10 * _blur(block, lams, units, total) / least)


def _search(
    criterion: Criterion, block: Block, span: Range, width: int, bounds: LamBounds, runner: Runner
) -> tuple[Array, Selection, Array]:
    """Also tells which series are dwarfed by a polynomial in them."""
    units, variation = block_units(block, np.ones(1)), np.zeros(len(block.observed))

    def measure(rows: Array, lams: Array, needs: Needs) -> Evidence:
        own = block.pick(rows) if len(block.observed) > 1 else block
        if needs == "leverages":
            found = _leave_one_out(own, lams, runner)
        else:
            misfit, penalty, edf, logdet, scales = score(own, lams, runner)
            found = Evidence(misfit, penalty, edf, logdet, _blur(own, lams, scales, misfit))
        variation[rows] = np.fmax(variation[rows], found.misfit.max(axis=1))
        return found

    subject = Subject(measure, block.observed, block.problem.order, units.y, units.weight)
    lam, record = choose_each(criterion, subject, span, width, bounds)
    return lam, record, variation < _DWARFED * block.totals.weight * units.weight[:, 0]


def choose(
    criterion: Criterion,
    problem: Problem,
    repeats: Repeats | None,
    bounds: LamBounds,
    runner: Runner,
) -> tuple[PerSeries, Selection]:
    """lam in the shape of the batch (NaN where there is no fit), and the record of the search."""
    totals = survey_batch(problem, runner)
    shape, size = problem.y.shape[:-1], len(totals.observed)
    if not shape and totals.observed[0] < problem.order:
        raise TooFewPointsError.of(totals.observed[0], problem.order)
    span = search_range(problem, totals, bounds)
    width = int(span.points.max())
    lam, (at_bound, passed) = np.full(size, np.nan), np.zeros((2, size), bool)
    lams, scores = np.full((2, size, width), np.nan)
    minima: list[tuple[Array, Array]] = []

    def task(numbers: Array, block: Block, inner: Runner, again: bool = True) -> None:
        own = Range(*(part[numbers] for part in span))
        lam[numbers], found, dwarfed = _search(criterion, block, own, width, bounds, inner)
        lams[numbers], scores[numbers], at_bound[numbers] = found.lams, found.scores, found.at_bound
        passed[numbers] = found.passed_over
        minima.append((numbers, found.minima))
        if again and dwarfed.any():
            part = block if dwarfed.all() else block.pick(dwarfed)
            task(numbers[dwarfed], levelled(part, inner), inner, False)

    runner.stage("scoring", problem.y.size)
    each_block(problem, totals, repeats, task, runner)
    places = np.full((size, max((part.shape[1] for _, part in minima), default=0)), np.nan)
    for numbers, part in minima:
        places[numbers] = np.nan
        places[numbers, : part.shape[1]] = part
    places = places[:, ~np.isnan(places).all(axis=0)]
    lams, scores, places = (a.reshape(*shape, a.shape[1]) for a in (lams, scores, places))
    if not shape:
        return float(lam[0]), Selection(
            criterion, lams, scores, places, bool(at_bound[0]), passed_over=bool(passed[0])
        )
    at_bound, passed = at_bound.reshape(shape), passed.reshape(shape)
    return lam.reshape(shape), Selection(
        criterion, lams, scores, places, at_bound, passed_over=passed
    )


def examine(
    selection: Selection, problem: Problem, lam: PerSeries, merged: float, runner: Runner
) -> Selection:
    """Add the findings for each series. `merged` is the mean number of points at a position."""
    start = max(problem.n - _MOST_EXAMINED, 0) // 2
    part = problem.part(start, problem.n - start)
    flags = np.zeros((2, np.size(lam)), bool)

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        y, weights, _, order, _ = block.problem
        lams, totals, seen = np.ravel(lam)[numbers], block.totals, block.problem.seen()
        values = solved(block.problem, lams, inner)
        scale = np.sqrt((1.0 if weights is None else weights) / totals.heaviest[:, None])
        with np.errstate(all="ignore"):
            residuals = np.where(seen, (y - values) / totals.peak[:, None] * scale, 0.0)
        edf = score(block, lams[:, None], inner).edf[:, 0]
        flags[:, numbers] = findings(residuals, seen, edf, order, merged * totals.observed)

    each_block(part, survey_batch(part, runner), None, task, runner)
    return with_findings(selection, *(found.reshape(np.shape(lam)) for found in flags))
