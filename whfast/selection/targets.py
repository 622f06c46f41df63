"""`Period` and `Edf`: say how smooth the curve is to be, and have lam follow."""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, get_args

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
    score,
    spans,
)
from whfast.errors import InputError, TooFewPointsError, warn
from whfast.hints import Array, Matrix, PerSeries, Vector
from whfast.inputs import Positions, one_number, one_of, seconds_in
from whfast.kernels.selection.criteria import EDF
from whfast.kinds import Duration, Part, Scalar
from whfast.names import public
from whfast.selection.search.ranges import search_range

_BEYOND = 25.0  # in log lam: how far outside a criterion's range an edf is sought


@public
@dataclass(frozen=True)
class Period:
    """In place of lam: part the waves that are longer than `p` from the shorter ones.

    Parameters
    ----------
    p : float or timedelta
        A number counts points, at their median spacing. A timedelta needs dates as `x`.
    kind : {"cycle", "trend"}
        The part that keeps 71% of a wave of that period, as in `response.lam_for_period`. "cycle"
        is the economists' convention; "trend" is for a wave that the curve should follow.

    Examples
    --------
    >>> import whfast
    >>> round(whfast.smooth([1.0, 3.0, 2.0, 4.0], Period(32)).lam)
    1635
    """

    p: Scalar | Duration
    kind: Part = "cycle"

    def __post_init__(self) -> None:
        one_of("kind", self.kind, get_args(Part))
        timed = isinstance(self.p, datetime.timedelta | np.timedelta64)
        if not (seconds_in(self.p) > 0 if timed else 2 <= one_number("period", self.p) < math.inf):
            raise InputError(
                f"period must be at least 2 points, or a positive timedelta, not {self.p!r}"
            )


@public
@dataclass(frozen=True)
class Edf:
    """In place of lam: spend `k` effective degrees of freedom.

    `k` is at least the order, which gives the polynomial, and at most the observed points.

    Examples
    --------
    >>> import whfast
    >>> round(whfast.smooth([1.0, 3.0, 2.0, 5.0, 4.0], Edf(3)).edf, 6)
    3.0
    """

    k: Scalar

    def __post_init__(self) -> None:
        if not 0 < one_number("Edf", self.k) < math.inf:
            raise InputError(f"Edf needs a positive number of degrees of freedom, not {self.k!r}")


Target: TypeAlias = Period | Edf
TARGETS = (Period, Edf)


def _covered(problem: Problem, reach: PerSeries) -> Vector:
    """For each row, the points that lie among its data. A gap longer than `reach` is left out."""
    count, last = np.zeros(len(problem.y)), np.full((len(problem.y), 1), -np.inf)
    for start, stop in spans(0, problem.n, PIECE):
        seen, places = problem.part(start, stop).seen(), np.arange(start, stop)
        latest = np.maximum.accumulate(np.hstack((last, np.where(seen, places, -np.inf))), axis=1)
        steps, last = places - latest[:, :-1], latest[:, -1:]
        count += np.where(seen, np.where(steps > reach + 1, 1.0, steps), 0.0).sum(axis=1)
    return count


def period_points(period: Period, positions: Positions | None, usual: float) -> float:
    """The period in points that are `usual` unit steps apart."""
    if not isinstance(period.p, datetime.timedelta | np.timedelta64):
        return float(period.p)
    if positions is None or not positions.timed:
        raise InputError(
            "a Period that is a timedelta needs dates or durations as x, such as x=y.index"
        )
    return seconds_in(period.p) / (usual * positions.unit())


def period_reach(points: PerSeries) -> PerSeries:
    """The longest gap, in points, that counts as thinning the data rather than parting them."""
    return np.maximum(np.round(points / 2 + 1e-9), 4)


def period_lam(period: Period, order: int, points: float, usual: float) -> float:
    """The lam for unit weights at such points."""
    return lam_at_period(points, order, period.kind) * usual ** (2 * order)


def lams_with_edf(
    edfs: Callable[[Matrix], Matrix], k: float, lower: Vector, upper: Vector
) -> Vector:
    """Close in on k from a range of log lam for each series, with a trial in each lane."""
    lower, upper, rows = lower - _BEYOND, upper + _BEYOND, np.arange(len(lower))
    shares = np.linspace(0.0, 1.0, LANES)
    while True:
        grid = np.clip(lower[:, None] + (upper - lower)[:, None] * shares, -700, 700)
        excess = edfs(np.exp(grid)) - k
        at = np.clip(np.count_nonzero(excess > 0, axis=1), 1, LANES - 1)
        lower, upper = grid[rows, at - 1], grid[rows, at]
        if (upper - lower).max() < 1e-2:
            break
    # A parabola through three neighbours, in the excess, then leaves about nine digits.
    near = np.clip(at, 1, LANES - 2)[:, None] + [-1, 0, 1]
    (a, b, c), (x, y, z) = (array[rows[:, None], near].T for array in (excess, grid))
    with np.errstate(all="ignore"):
        root = y + (x - y) * b * c / ((a - b) * (a - c)) + (z - y) * a * b / ((c - a) * (c - b))
    return np.exp(np.fmin(np.fmax(root, lower), upper))


def check_edf(k: float, free: int, observed: float = math.inf) -> None:
    if not free <= k <= observed:
        most = f"the {int(observed)} observed positions" if k > observed else "the observed points"
        raise InputError(
            f"Edf({k:g}) is out of reach: the degrees of freedom run from {free}, for a curve "
            f"without roughness, to {most}"
        )


def aim(target: Target, problem: Problem, positions: Positions | None, runner: Runner) -> PerSeries:
    """lam in the shape of the batch; NaN where there is no fit."""
    shape, totals = problem.y.shape[:-1], prescan_batch(problem, runner)
    lam = np.full(len(totals.observed), np.nan)
    if not shape and totals.observed[0] < problem.free:
        raise TooFewPointsError.of(totals.observed[0], problem.free)
    if isinstance(target, Period):
        usual = 1.0 if positions is None else positions.median_step()
        points = period_points(target, positions, usual)
        plain = period_lam(target, problem.order, points, usual)
    else:
        k = float(target.k)
        check_edf(k, problem.free, math.inf if shape else totals.observed[0])
        if few := np.count_nonzero((totals.observed < k) & (totals.observed >= problem.free)):
            warn(f"{few} series have fewer than {k:g} observed points, and are interpolated")

    def by_period(numbers: Array, block: Block, _: Runner) -> None:
        complete = block.totals.observed.min() == problem.n
        covered = problem.n if complete else _covered(block.problem, period_reach(points))
        lam[numbers] = plain * (block.totals.weight / covered)

    def by_edf(numbers: Array, block: Block, inner: Runner) -> None:
        lower, upper, _ = map(np.asarray, search_range(block.problem, block.totals, None))
        found = lams_with_edf(lambda lams: score(block, lams, inner)[EDF], k, lower, upper)
        lam[numbers] = np.where(k == problem.free, np.inf, found * (k < block.totals.observed))

    each_block(problem, totals, None, by_period if isinstance(target, Period) else by_edf, runner)
    return lam.reshape(shape) if shape else lam.item()
