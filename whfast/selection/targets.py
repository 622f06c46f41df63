"""The lam that a `Period` or an `Edf` stands for."""

import datetime
import functools
import math
from collections.abc import Callable

import numpy as np

from whfast.codegen import LANES
from whfast.engine import (
    PIECE,
    Block,
    Problem,
    Runner,
    each_block,
    lam_at_period,
    prescan_batch,
    prescan_series,
    score,
    series_scorer,
    series_units,
    spans,
)
from whfast.errors import InputError, TooFewPointsError, warn
from whfast.hints import Array, Matrix, PerSeries, Vector
from whfast.inputs import Period, Positions, Target, seconds_in
from whfast.kernels.selection.criteria import EDF
from whfast.kernels.selection.root_finding import FINE, NODES, close_in
from whfast.kernels.smoother.runs import count_covered
from whfast.selection.search.ranges import search_range

FEWEST_TRIALS = NODES  # in each round of a search for an edf
_BEYOND = 25.0  # in log lam: how far outside a criterion's range an edf is sought


def _covered(problem: Problem, reach: float) -> PerSeries:
    """The points of each series that lie among its data. A gap longer than `reach` is left out."""
    carried = np.zeros((2, problem.y.size // problem.n))
    carried[1] = math.inf
    for start, stop in spans(0, problem.n, PIECE):
        seen = np.ascontiguousarray(problem.part(start, stop).seen())
        count_covered(seen.reshape(-1, stop - start), reach, carried)
    return carried[0] if problem.y.ndim > 1 else carried.item(0)


def period_points(period: Period, positions: Positions | None, usual: float) -> float:
    """The period in points that are `usual` unit steps apart."""
    if not isinstance(period.p, (datetime.timedelta, np.timedelta64)):
        return float(period.p)
    if positions is None or not positions.timed:
        raise InputError(
            "a Period that is a timedelta needs dates or durations as x, such as x=y.index"
        )
    return seconds_in(period.p) / (usual * positions.unit())


def period_reach(points: PerSeries) -> PerSeries:
    """The longest gap, in points, that counts as thinning the data rather than parting them."""
    half = (points / 2 + 0.5 + 1e-9) // 1
    return max(half, 4.0) if isinstance(half, float) else np.maximum(half, 4.0)


def period_lam(period: Period, order: int, points: float, usual: float) -> float:
    """The lam for unit weights at such points."""
    return lam_at_period(points, order, period.kind) * usual ** (2 * order)


def lams_with_edf(
    edfs: Callable[[Matrix], Matrix],
    k: float,
    guess: PerSeries,
    ends: tuple[PerSeries, PerSeries],
    width: int = LANES,
) -> Vector:
    """Close in on k from a guess of log lam for each series, with `width` trials in each round.

    `ends` are those of a criterion's range, which may be left by some way.
    """
    limits = np.array((ends[0] - _BEYOND, ends[1] + _BEYOND), float).reshape(2, -1)
    np.minimum(np.maximum(limits, -690.0), 690.0, out=limits)
    grid, roots = np.add.outer(guess, _ticks(width)).reshape(-1, width), limits[0] * np.nan
    while close_in(
        grid, np.ascontiguousarray(edfs(np.exp(np.minimum(grid, 700)))), k, limits, roots
    ):
        pass
    return np.exp(roots)


@functools.cache
def _ticks(width: int) -> Vector:
    return FINE * (np.arange(width) - 0.5 * (width - 1))


def _edf_guess(problem: Problem, weight: PerSeries, k: float) -> PerSeries:
    """Log lam, by the leverage that a smooth fit has far from the ends (Weinert 6.6)."""
    p, spent = problem.order, k - 0.5 * problem.order * (not problem.periodic)
    width = problem.length() / (2 * p * math.sin(0.5 * math.pi / p) * spent)
    return np.log(weight / problem.n) + min(2 * p * math.log(width), 300.0)


def check_edf(k: float, free: float, observed: float = math.inf) -> None:
    if not free <= k <= observed:
        most = f"the {int(observed)} observed positions" if k > observed else "the observed points"
        raise InputError(
            f"Edf({k:g}) is out of reach: the degrees of freedom run from {free:.6g}, for a curve "
            f"without roughness, to {most}"
        )


def _lam_by_period(
    target: Period, problem: Problem, positions: Positions | None, weight: PerSeries, whole: bool
) -> PerSeries:
    """For one series or for rows, with their total `weight`; `whole` if none has a gap."""
    usual = 1.0 if positions is None else positions.median_step()
    points = period_points(target, positions, usual)
    plain = period_lam(target, problem.order, points, usual)
    return plain * (
        weight / (problem.n if whole else _covered(problem, float(period_reach(points))))
    )


def _aim_series(
    target: Target, problem: Problem, positions: Positions | None, runner: Runner
) -> float:
    totals = prescan_series(problem, runner)
    if totals.observed < problem.free:
        raise TooFewPointsError.of(totals.observed, problem.free)
    if isinstance(target, Period):
        whole = totals.observed == problem.n
        return float(_lam_by_period(target, problem, positions, totals.weight, whole))
    check_edf(k := float(target.k), problem.nullity, totals.observed)
    if k in (problem.nullity, totals.observed):
        return math.inf if k == problem.nullity else 0.0
    scorer = series_scorer(problem, totals, series_units(totals, 1.0), runner)
    guess, span = _edf_guess(problem, totals.weight, k), search_range(problem, totals, None)
    return lams_with_edf(lambda lams: scorer(lams[0], True)[EDF], k, guess, span[:2]).item()


def aim(target: Target, problem: Problem, positions: Positions | None, runner: Runner) -> PerSeries:
    """lam in the shape of the batch; NaN where there is no fit."""
    if not (shape := problem.y.shape[:-1]):
        return _aim_series(target, problem, positions, runner)
    totals = prescan_batch(problem, runner)
    lam = np.full(len(totals.observed), np.nan)
    if isinstance(target, Period):

        def by_period(numbers: Array, block: Block, _: Runner) -> None:
            whole = block.totals.observed.min() == problem.n
            lam[numbers] = _lam_by_period(
                target, block.problem, positions, block.totals.weight, whole
            )

        each_block(problem, totals, None, by_period, runner)
        return lam.reshape(shape)
    check_edf(k := float(target.k), problem.free)
    if few := np.count_nonzero((totals.observed < k) & (totals.observed >= problem.free)):
        warn(f"{few} series have fewer than {k:g} observed points, and are interpolated")

    def task(numbers: Array, block: Block, inner: Runner) -> None:
        check_edf(k, least := block.problem.nullity)
        guess = _edf_guess(block.problem, block.totals.weight, k)
        ends = search_range(block.problem, block.totals, None)[:2]
        found = lams_with_edf(
            lambda lams: score(block, lams, inner)[EDF], k, guess, ends, FEWEST_TRIALS
        )
        lam[numbers] = np.where(k == least, np.inf, found * (k < block.totals.observed))

    each_block(problem, totals, None, task, runner)
    return lam.reshape(shape)
