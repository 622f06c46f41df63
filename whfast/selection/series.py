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
    series_scorer,
    series_units,
    solved,
    spans,
    survey_batch,
    survey_series,
)
from whfast.errors import TooFewPointsError, warn
from whfast.hints import Array, PerSeries
from whfast.kernels.choosing.formulas import BLUR, EDF, MISFIT, ROUNDING, SCORE, Needs, add_blur
from whfast.kernels.smoother.survey import Survey
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.choice import Wish, select
from whfast.selection.criteria import Evidence, Subject, evaluate, shown, with_scale
from whfast.selection.doubts import findings, with_findings
from whfast.selection.levelling import levelled
from whfast.selection.ranges import search_range, typical_weights
from whfast.selection.records import gathered
from whfast.selection.risk import FEWEST_POINTS
from whfast.selection.search import Range

_DWARFED = 1e-10  # the largest misfit, over that of a curve which is zero
_LOOCV_POINTS = 1 << 18
_MOST_EXAMINED = 1 << 16  # a longer series is judged by its middle


def _sizes(problem: Problem, totals: Survey[PerSeries], m: PerSeries, unit: PerSeries) -> Array:
    """As `add_blur` takes them."""
    sizes = [m, totals.weight, typical_weights(problem, totals), unit, 0.0 * m]
    return np.array(sizes).reshape(len(sizes), -1)


def _dwarfed(sizes: Array | list[float]) -> Array:
    """Which series are dwarfed by a polynomial in them, once they have been scored."""
    return np.asarray(sizes[4] < _DWARFED * sizes[1] * sizes[3])


@np.errstate(all="ignore")
def _measure(
    block: Block, sizes: Array, rows: Array, lams: Array, needs: Needs, runner: Runner
) -> Array:
    """`block` has only the series that `rows` numbers."""
    if needs != "leverages":
        found = score(block, lams, runner, needs != "logdet" or None)
        add_blur(block.problem.order, sizes, rows, lams, found)
        return found
    found = np.full((len(Evidence._fields), *lams.shape), np.nan)
    found[MISFIT], least = _leave_one_out(block, lams, runner)
    add_blur(block.problem.order, sizes, rows, lams, found)
    found[BLUR] *= 10 / least
    return found


def _leave_one_out(block: Block, lams: Array, runner: Runner) -> tuple[Array, Array]:
    """The misfit of predicting each point from the others, and the least 1 - h."""
    problem, repeats, units = block.problem, block.repeats, block_units(block, lams)
    points = problem if repeats is None else repeats.points
    weights = points.observed_weights()[:, None]
    y = np.where(weights > 0, points.y[:, None], 0.0)
    total, least = np.full((2, *lams.shape), np.nan)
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
    return total * units.weight, least


def block_of(problem: Problem, totals: Survey[float], repeats: Repeats | None) -> Block:
    columns = Survey(*np.array(totals)[:, None])
    return Block(problem.pick(None), columns, repeats and repeats.pick(None))


def _choose_for_series(
    wish: Wish,
    problem: Problem,
    repeats: Repeats | None,
    totals: Survey[float],
    span: Range,
    runner: Runner,
) -> tuple[float, Selection, bool]:
    """Also tells whether the series is dwarfed."""
    units = series_units(totals, 1.0)
    m = totals.observed if repeats is None else float(repeats.observed)
    sizes = _sizes(problem, totals, m, units.weight)

    scorer = series_scorer(problem, totals, units, runner)

    def measure(rows: Array, lams: Array, needs: Needs) -> Array:
        if repeats is not None or problem.periodic or needs == "leverages":
            return _measure(block_of(problem, totals, repeats), sizes, rows, lams, needs, runner)
        found = scorer(lams[0], needs != "logdet" or None)
        add_blur(problem.order, sizes, rows, lams, found)
        return found

    subject = Subject(measure, sizes[0], problem.free, units.y, units.weight, compiled=True)
    data = (block_of(problem, totals, repeats), runner) if wish.criterion == "auto" else None
    lam, record = select(wish, subject, span, data)
    return float(lam), record, bool(_dwarfed(sizes.ravel().tolist()))


def _block_subject(block: Block, runner: Runner) -> tuple[Subject, Array]:
    units = block_units(block, np.ones(1))
    sizes = _sizes(block.problem, block.totals, block.observed[:, 0], units.weight[:, 0])

    def measure(rows: Array, lams: Array, needs: Needs) -> Array:
        own = block.pick(rows) if len(block.observed) > 1 else block
        return _measure(own, sizes, rows, lams, needs, runner)

    subject = Subject(measure, sizes[0], block.problem.free, units.y, units.weight)
    return subject, sizes


def choose_single(
    wish: Wish,
    problem: Problem,
    repeats: Repeats | None,
    runner: Runner,
) -> tuple[float, Selection]:
    """`choose` for one series."""
    totals = survey_series(problem, runner)
    if totals.observed < problem.free:
        raise TooFewPointsError.of(totals.observed, problem.free)
    rest = search_range(problem, totals, wish.bounds), runner
    lam, record, dwarfed = _choose_for_series(wish, problem, repeats, totals, *rest)
    if dwarfed:
        problem, columns, repeats = levelled(block_of(problem, totals, repeats), runner).pick(0)
        totals = Survey(*map(float, columns))
        lam, record, _ = _choose_for_series(wish, problem, repeats, totals, *rest)
    return lam, record


def _warn_of_duplicates(problem: Problem, repeats: Repeats) -> None:
    """Copies of a row look like replicates without noise, so every criterion follows them."""
    seen = problem.seen()
    weights = problem.observed_weights()
    with np.errstate(all="ignore"):
        mean = (weights * np.nan_to_num(problem.y)).sum(-1) / weights.sum(-1)
        spread = np.sum(weights * (problem.y - mean[..., None]) ** 2, axis=-1, where=seen)
        varied = spread > 1e-24 * weights.sum(-1) * mean**2
    copied = (repeats.observed > 1.1 * seen.sum(-1)) & (repeats.misfit < 1e-24 * spread)
    if (copied & varied).any():
        warn(
            "the rows that share a position are identical, and a criterion takes such duplicates "
            "for replicates without noise, so it smooths too little; drop the duplicates"
        )


def choose(
    wish: Wish,
    problem: Problem,
    repeats: Repeats | None,
    runner: Runner,
) -> tuple[PerSeries, Selection]:
    """lam in the shape of the batch (NaN where there is no fit), and the record of the search."""
    if repeats is not None:
        _warn_of_duplicates(problem, repeats)
    if problem.y.ndim == 1:
        return choose_single(wish, problem, repeats, runner)
    totals = survey_batch(problem, runner)
    shape, size = problem.y.shape[:-1], len(totals.observed)
    span = search_range(problem, totals, wish.bounds)
    width = int(np.max(span.points))
    lam, records = np.full(size, np.nan), list[tuple[Array, Selection]]()

    def task(numbers: Array, block: Block, inner: Runner, again: bool = True) -> None:
        short = block.totals.observed < FEWEST_POINTS
        if wish.criterion == "auto" and short.any() and not short.all():
            for rows in (short, ~short):
                task(numbers[rows], block.pick(rows), inner, again)
            return
        own = Range(*(np.asarray(part)[numbers] for part in span))
        subject, sizes = _block_subject(block, inner)
        lam[numbers], found = select(wish, subject, own, (block, inner), width)
        dwarfed = _dwarfed(sizes)
        records.append((numbers, found))
        if again and dwarfed.any():
            part = block if dwarfed.all() else block.pick(dwarfed)
            task(numbers[dwarfed], levelled(part, inner), inner, False)

    runner.stage("scoring", problem.y.size)
    each_block(problem, totals, repeats, task, runner)
    return lam.reshape(shape), gathered(wish.criterion, shape, records, wish.criterion == "auto")


def examine(
    selection: Selection,
    problem: Problem,
    lam: PerSeries,
    merged: float,
    scale: float | None,
    runner: Runner,
) -> Selection:
    """Add the findings for each series. `merged` is the mean number of points at a position."""
    start = 0 if problem.periodic else max(problem.n - _MOST_EXAMINED, 0) // 2
    part = problem.part(start, problem.n - start)
    flags = np.zeros((2, np.size(lam)), bool)

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        y, weights = block.problem[:2]
        lams, totals, seen = np.ravel(lam)[numbers], block.totals, block.problem.seen()
        values = solved(block.problem, lams, inner)
        roots = np.sqrt((1.0 if weights is None else weights) / totals.heaviest[:, None])
        with np.errstate(all="ignore"):
            residuals = np.where(seen, (y - values) / totals.peak[:, None] * roots, 0.0)
        edf = score(block, lams[:, None], inner)[EDF, :, 0]
        flags[:, numbers] = findings(residuals, seen, edf, part.free, merged * totals.observed)

    each_block(part, survey_batch(part, runner), None, task, runner)
    tight, correlated = (found.reshape(np.shape(lam)) for found in flags)
    return with_findings(selection, tight, correlated, scale)


def scores_at(
    criterion: Criterion, block: Block, lams: Array, scale: float | None, runner: Runner
) -> Array:
    """The criterion of each series at its one lam, as a `Selection` shows it."""
    subject = with_scale(criterion, _block_subject(block, runner)[0], scale)
    trials = evaluate(criterion, subject, np.arange(len(lams)), lams.reshape(-1, 1), [])
    return shown(criterion, subject, trials[SCORE])[:, 0]
