"""lam for the l1 trend filter, along a path from the polynomial towards the data.

Its degrees of freedom are the order and the corners (Tibshirani and Taylor 2011). A score therefore
moves in jumps, and a scan is all there is.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from whfast.engine import Runner, doubles, prescan_series, series_units
from whfast.errors import InputError, warn
from whfast.graduation.model.least_squares import LeastSquares
from whfast.hints import Array
from whfast.inputs import Call, Edf
from whfast.kernels.optimise.trend_path import KNOT_FIELDS, follow_knots, record_size
from whfast.kernels.orders import ORDERS
from whfast.kernels.selection.criteria import EDF, MISFIT, SCORE
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection import (
    Subject,
    check_edf,
    detrend_series,
    evaluate,
    lam_for,
    shown,
    with_scale,
)

CRITERIA = ("auto", "gcv", "aic", "bic")
_STEP = 0.8  # from one lam to the next
_LEAST = 1e-12  # of the lam at which the first corner appears, for each order
_GAP_WEIGHT = 1e-9  # of the usual one: it keeps two knots in one gap apart
_ROW = np.zeros(1, np.int64)


class TrendPath:
    """The optimum's knots at the latest lam. `largest` is the lam at which the first appears."""

    def __init__(self, squares: LeastSquares) -> None:
        problem, n, p = squares.problem, squares.table.n, squares.penalty.order
        detrend_series(problem, y := np.empty(n))
        totals = prescan_series(problem._replace(y=y), Runner(1))
        self.y_unit, self.weight_unit, _ = series_units(totals, 1.0)
        weights = np.maximum(squares.weights, _GAP_WEIGHT * squares.usual_weight * (y != y))
        penalty = np.ones(n) if problem.penalty is None else doubles(problem.penalty)
        series = np.nan_to_num(y) * self.y_unit, weights * self.weight_unit, problem.steps, penalty
        self._given, self._order = (ORDERS[p], series), p
        starts, free = np.zeros((2, n + 2), np.int64), p + np.flatnonzero(penalty[p:] == 0)
        starts[0, 1 : len(free) + 2], self._count = (*free, n), len(free) + 1
        self._room = starts, np.zeros((2, KNOT_FIELDS, n + 2)), np.empty((n + 2) * record_size(p))
        within = 0.0 if squares.repeats is None else float(squares.repeats.misfit)
        self._within = within * self.y_unit * self.weight_unit * self.y_unit
        self.largest = self._follow(0.0) / self.y_unit / self.weight_unit

    def _follow(self, lam: float) -> float:
        scaled = lam * self.y_unit * self.weight_unit
        self._count, misfit, greatest = follow_knots(*self._given, scaled, self._count, *self._room)
        self.misfit = misfit + self._within  # in the units
        return greatest

    @property
    def edf(self) -> int:
        return self._order + self._count - 1

    def move_to(self, lam: float) -> int:
        self._follow(lam)
        return self.edf

    def lams(self, bounds: tuple[float, float] | None = None) -> Iterator[float]:
        """Move to each in turn. Only those within any bounds are given, and the bounds too."""
        lam = 1.001 * self.largest  # or a corner of no size might count
        low, high = bounds or (lam * _LEAST**self._order, lam)
        while lam > high:
            self.move_to(lam)
            lam *= _STEP
        if not bounds or high > lam / _STEP:
            yield high
            lam = min(lam, high * _STEP)
        else:
            lam = high
        while lam > low:
            self.move_to(lam)
            yield lam
            lam *= _STEP
        self.move_to(low)
        yield low


def trend_edf(squares: LeastSquares, lam: float) -> int:
    path = TrendPath(squares)
    if lam == 0:
        return squares.known
    if lam < path.largest:
        for _ in path.lams((lam, lam)):
            pass
    return path.edf


def _with_edf(squares: LeastSquares, path: TrendPath, k: float) -> float:
    if k % 1:
        raise InputError(f"with norm=(2, 1) an Edf counts corners, so it must be whole, not {k:g}")
    check_edf(k, squares.nullity, squares.known)
    if k in (squares.nullity, squares.known):
        return math.inf if k == squares.nullity else 0.0
    high = lam = path.largest
    for lam in path.lams() if high else ():
        if path.edf >= k:
            break
        high = lam
    low = lam
    while path.edf != k and high > low * (1 + 1e-7):
        lam = math.sqrt(low) * math.sqrt(high)
        low, high = (lam, high) if path.move_to(lam) > k else (low, lam)
    if path.edf != k:
        warn(f"no lam gives this trend filter an edf of {k:g}; the fit has {path.edf}")
    return lam or math.inf


def _by_criterion(
    squares: LeastSquares, path: TrendPath, criterion: Criterion, call: Call
) -> tuple[float, Selection]:
    """The path goes on to twice the best edf so far, and past that of the quadratic penalty.

    "auto" is Mallows' Cp, for the noise that it finds under that penalty.
    """
    lam, pilot = lam_for(call.but(bounds=None), squares.problem, squares.repeats, Runner())
    assert pilot is not None
    scale, rule = call.scale, "aic" if criterion == "auto" else criterion
    if criterion == "auto" and pilot.deviation is not None and pilot.deviation > 0:
        scale = float(pilot.deviation) ** 2
    far, evidence = squares.factorisation(float(lam)).edf(), np.zeros((5, 1, 1))

    def measure(*_: object) -> Array:
        evidence[MISFIT], evidence[EDF] = max(path.misfit, 1e-300), path.edf
        return evidence

    m, units = np.array([float(squares.observed)]), (path.y_unit, path.weight_unit)
    subject = with_scale(rule, Subject(measure, m, squares.nullity, *units, compiled=True), scale)
    trials, best = list[tuple[float, float, int]](), 0
    for lam in path.lams(call.bounds) if path.largest else [(call.bounds or (0.0, 1.0))[1]]:
        if (
            trials
            and not (call.bounds or subject.known_scale)
            and 2 * path.edf > m + squares.nullity
        ):
            break  # beyond here a score may sink without limit
        score = evaluate(rule, subject, _ROW, np.array([[lam]]), [])[SCORE].item()
        best = len(trials) if trials and score < trials[best][1] else best
        trials.append((lam, score, path.edf))
        if path.edf >= min(max(2 * trials[best][2] + 10, far), squares.known):
            break
    lams, scores, _ = np.array(trials[::-1]).T
    inner = (scores[1:-1] < scores[:-2]) & (scores[1:-1] <= scores[2:])
    return trials[best][0], dataclasses.replace(
        pilot,
        lams=lams,
        scores=shown(rule, subject, scores[None])[0],
        criterion=criterion if pilot.criterion == criterion else rule,
        minima=lams[1:-1][inner],
        at_bound=best in (0, len(trials) - 1),
        passed_over=False,
    )


def trend_lam(squares: LeastSquares, call: Call) -> tuple[float, Selection | None]:
    """What the call's criterion or `Edf` means for the trend filter without its constraints."""
    if isinstance(call.lam, Edf):
        return _with_edf(squares, TrendPath(squares), float(call.lam.k)), None
    assert isinstance(call.lam, str)
    return _by_criterion(squares, TrendPath(squares), call.lam, call)
