"""The choice of lam for the engine's problems: one series or a batch."""

import numpy as np

from whfast.engine import (
    Block,
    Problem,
    Repeats,
    Runner,
    block_units,
    each_block,
    prescan_batch,
    prescan_series,
    score,
    series_scorer,
    series_units,
    solved,
    spans,
)
from whfast.errors import TooFewPointsError, warn
from whfast.hints import Array, Mask, PerSeries
from whfast.inputs import TARGETS, Call, Edf
from whfast.kernels.selection.criteria import (
    EDF,
    MISFIT,
    ROUNDING,
    ROUNDING_ERROR,
    SCORE,
    Needs,
    add_rounding_error,
)
from whfast.kernels.smoother.prescan import Prescan
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.adaptive import adapt
from whfast.selection.auto.risk import fewest_points
from whfast.selection.choice import SearchOptions, select
from whfast.selection.criteria import Evidence, Subject, evaluate, shown, with_scale
from whfast.selection.detrending import detrended
from whfast.selection.records import gathered
from whfast.selection.residual_diagnostics import Findings, diagnostics, with_diagnostics
from whfast.selection.search.ranges import search_range, typical_weights
from whfast.selection.search.scalar import Range
from whfast.selection.targets import aim

_DETREND_BELOW = 1e-10  # the largest misfit, over that of a curve which is zero
_LOOCV_POINTS = 1 << 18
_MOST_EXAMINED = 1 << 16  # a longer series is judged by its middle


def _sizes(problem: Problem, totals: Prescan[PerSeries], m: PerSeries, unit: PerSeries) -> Array:
    """As `add_rounding_error` takes them."""
    sizes = [m, totals.weight, typical_weights(problem, totals), unit, 0.0 * m]
    return np.array(sizes).reshape(len(sizes), -1)


def _needs_detrending(sizes: Array | list[float]) -> Array:
    """Which series are dwarfed by a polynomial in them, once they have been scored."""
    return np.asarray(sizes[4] < _DETREND_BELOW * sizes[1] * sizes[3])


@np.errstate(all="ignore")
def _measure(
    block: Block, sizes: Array, rows: Array, lams: Array, needs: Needs, runner: Runner
) -> Array:
    """`block` has only the series that `rows` numbers."""
    if needs != "leverages":
        found = score(block, lams, runner, needs != "logdet" or None)
        add_rounding_error(block.problem.order, sizes, rows, lams, found)
        return found
    found = np.full((len(Evidence._fields), *lams.shape), np.nan)
    found[MISFIT], least = _leave_one_out(block, lams, runner)
    add_rounding_error(block.problem.order, sizes, rows, lams, found)
    found[ROUNDING_ERROR] *= 10 / least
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


def block_of(problem: Problem, totals: Prescan[float], repeats: Repeats | None) -> Block:
    columns = Prescan(*np.array(totals)[:, None])
    return Block(problem.pick(None), columns, repeats and repeats.pick(None))


def _choose_for_series(
    options: SearchOptions,
    problem: Problem,
    repeats: Repeats | None,
    totals: Prescan[float],
    span: Range,
    runner: Runner,
) -> tuple[float, Selection, bool]:
    """Also tells whether the series is dwarfed."""
    units = series_units(totals, 1.0)
    m = totals.observed if repeats is None else float(repeats.observed)
    sizes = _sizes(problem, totals, m, units.weight)

    scorer = series_scorer(problem, totals, units, runner)

    def measure(rows: Array, lams: Array, needs: Needs) -> Array:
        if repeats is not None or needs == "leverages":
            return _measure(block_of(problem, totals, repeats), sizes, rows, lams, needs, runner)
        found = scorer(lams[0], needs != "logdet" or None)
        add_rounding_error(problem.order, sizes, rows, lams, found)
        return found

    subject = Subject(measure, sizes[0], problem.nullity, units.y, units.weight, compiled=True)
    data = (block_of(problem, totals, repeats), runner) if options.criterion == "auto" else None
    lam, record = select(options, subject, span, data)
    return float(lam), record, bool(_needs_detrending(sizes.ravel().tolist()))


def block_subject(block: Block, runner: Runner) -> tuple[Subject, Array]:
    units = block_units(block, np.ones(1))
    sizes = _sizes(block.problem, block.totals, block.observed[:, 0], units.weight[:, 0])

    def measure(rows: Array, lams: Array, needs: Needs) -> Array:
        own = block.pick(rows) if len(block.observed) > 1 else block
        return _measure(own, sizes, rows, lams, needs, runner)

    subject = Subject(measure, sizes[0], block.problem.nullity, units.y, units.weight)
    return subject, sizes


def _choose_single(
    options: SearchOptions, problem: Problem, repeats: Repeats | None, runner: Runner
) -> tuple[float, Selection]:
    """`choose` for one series."""
    totals = prescan_series(problem, runner)
    if totals.observed < problem.free:
        raise TooFewPointsError.of(totals.observed, problem.free)
    rest = search_range(problem, totals, options.bounds), runner
    lam, record, needs_detrending = _choose_for_series(options, problem, repeats, totals, *rest)
    if needs_detrending:
        problem, columns, repeats = detrended(block_of(problem, totals, repeats), runner).pick(0)
        totals = Prescan(*map(float, columns))
        lam, record, _ = _choose_for_series(options, problem, repeats, totals, *rest)
    return lam, record


def _are_duplicated(problem: Problem, repeats: Repeats) -> Mask:
    """Copies of a row look like replicates without noise, which every criterion would follow."""
    seen = problem.seen()
    weights = problem.observed_weights()
    with np.errstate(all="ignore"):
        mean = (weights * np.nan_to_num(problem.y)).sum(-1) / weights.sum(-1)
        spread = np.sum(weights * (problem.y - mean[..., None]) ** 2, axis=-1, where=seen)
        varied = spread > 1e-24 * weights.sum(-1) * mean**2
    copied = (repeats.observed > 1.1 * seen.sum(-1)) & (repeats.misfit < 1e-24 * spread)
    return np.asarray(copied & varied)


def _choose(
    options: SearchOptions, problem: Problem, repeats: Repeats | None, runner: Runner
) -> tuple[PerSeries, Selection]:
    if problem.y.ndim == 1:
        return _choose_single(options, problem, repeats, runner)
    totals = prescan_batch(problem, runner)
    shape, size = problem.y.shape[:-1], len(totals.observed)
    span = search_range(problem, totals, options.bounds)
    width = int(np.max(span.points))
    lam, records = np.full(size, np.nan), list[tuple[Array, Selection]]()

    def task(numbers: Array, block: Block, inner: Runner, again: bool = True) -> None:
        short = block.totals.observed < fewest_points(options.noise)
        if options.criterion == "auto" and short.any() and not short.all():
            for rows in (short, ~short):
                task(numbers[rows], block.pick(rows), inner, again)
            return
        own = Range(*(np.asarray(part)[numbers] for part in span))
        if problem.penalty is not None:
            own = search_range(block.problem, block.totals, options.bounds)
        subject, sizes = block_subject(block, inner)
        lam[numbers], found = select(options, subject, own, (block, inner), width)
        needs_detrending = _needs_detrending(sizes)
        records.append((numbers, found))
        if again and needs_detrending.any():
            part = block if needs_detrending.all() else block.pick(needs_detrending)
            task(numbers[needs_detrending], detrended(part, inner), inner, False)

    runner.stage("scoring", problem.y.size)
    each_block(problem, totals, repeats, task, runner)
    return lam.reshape(shape), gathered(
        options.criterion, shape, records, options.criterion == "auto"
    )


def choose(
    options: SearchOptions, problem: Problem, repeats: Repeats | None, runner: Runner
) -> tuple[PerSeries, Selection]:
    """lam in the shape of the batch (NaN where there is no fit), and the record of the search."""
    if repeats is None or not (copied := _are_duplicated(problem, repeats)).any():
        return _choose(options, problem, repeats, runner)
    warn(
        "the rows that share a position are identical, so such duplicates count once in the "
        "choice of lam; drop them, or se will be too small"
    )
    lam, record = _choose(options, problem, None, runner)
    if copied.all():
        return lam, record
    lam, others = np.asarray(lam), ~copied
    lam[others], rest = _choose(options, problem.pick(others), repeats.pick(others), runner)
    numbers = np.arange(copied.size).reshape(copied.shape)
    parts = [(numbers, record), (numbers[others], rest)]
    return lam, gathered(options.criterion, copied.shape, parts, options.criterion == "auto")


def lam_for(
    call: Call, problem: Problem, repeats: Repeats | None, runner: Runner
) -> tuple[PerSeries, Selection | None]:
    """What the call's `lam=` means for its problem, and the record of any search."""
    if isinstance(lam := call.lam, str):
        return choose(SearchOptions.of(lam, call), problem, repeats, runner)
    return (aim(lam, problem, call.positions, runner) if isinstance(lam, TARGETS) else lam), None


def adapted(
    call: Call,
    problem: Problem,
    repeats: Repeats | None,
    found: tuple[PerSeries, Selection | None],
    runner: Runner,
) -> tuple[Problem, PerSeries]:
    """The problem with its adaptive penalty, from what `lam_for` has `found`; and its lam."""
    (lam, chosen), deviation = found, None
    if chosen is not None:
        deviation = np.nan if chosen.deviation is None else chosen.deviation
        deviation = deviation if call.scale is None else call.scale**0.5
    problem = problem._replace(penalty=adapt(problem, repeats, lam, deviation, runner))
    return problem, aim(call.lam, problem, None, runner) if isinstance(call.lam, Edf) else lam


def examine(
    selection: Selection,
    problem: Problem,
    lam: PerSeries,
    merged: float,
    scale: float | None,
    runner: Runner,
) -> Selection:
    """Add the diagnostics for each series. `merged` is the mean number of points at a position."""
    start = 0 if problem.periodic else max(problem.n - _MOST_EXAMINED, 0) // 2
    part = problem.part(start, problem.n - start)
    lam = np.broadcast_to(lam, problem.y.shape[:-1])
    flags = np.zeros((len(Findings._fields), np.size(lam)), bool)

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        y, weights = block.problem[:2]
        lams, totals, seen = np.ravel(lam)[numbers], block.totals, block.problem.seen()
        values = solved(block.problem, lams, inner)
        roots = np.sqrt((1.0 if weights is None else weights) / totals.heaviest[:, None])
        with np.errstate(all="ignore"):
            residuals = np.where(seen, (y - values) / totals.peak[:, None] * roots, 0.0)
        edf = score(block, lams[:, None], inner)[EDF, :, 0]
        flags[:, numbers] = diagnostics(
            residuals, seen, edf, block.problem.nullity, merged * totals.observed
        )

    each_block(part, prescan_batch(part, runner), None, task, runner)
    return with_diagnostics(selection, Findings(*flags.reshape(-1, *np.shape(lam))), scale)


def scores_at(
    criterion: Criterion, block: Block, lams: Array, scale: float | None, runner: Runner
) -> Array:
    """The criterion of each series at its one lam, as a `Selection` shows it."""
    subject = with_scale(criterion, block_subject(block, runner)[0], scale)
    trials = evaluate(criterion, subject, np.arange(len(lams)), lams.reshape(-1, 1), [])
    return shown(criterion, subject, trials[SCORE])[:, 0]
