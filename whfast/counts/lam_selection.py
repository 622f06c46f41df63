"""The choice of lam for counts, with their scale known or estimated along with it."""

import math
from contextlib import suppress

import numpy as np

from whfast.counts.poisson import Poisson, deviances
from whfast.engine import Block, Runner, block_units, prescan_batch, prescan_series, score, spans
from whfast.errors import WhfastError
from whfast.grid import AxisLams, Pair
from whfast.hints import Array, Matrix
from whfast.kernels.selection.criteria import EDF, LOGDET, Needs
from whfast.results import Selection
from whfast.selection import (
    AxisRanges,
    Evidence,
    Range,
    SearchOptions,
    Subject,
    search_range,
    select,
)

_LONGEST_TOGETHER = 2000  # on a longer line each trial starts from the one before
_MOST_ROUNDS = 10


class Trials:
    """`points` has the caller's own events, exposures and nodes, where several share a node."""

    def __init__(self, poisson: Poisson, points: tuple[Array, Array, Array] | None) -> None:
        self._poisson, self._points = poisson, points
        self._latest: Array | None = None
        self._known: dict[tuple[bytes, Needs], Matrix] = {}
        self.observed = int(np.count_nonzero(poisson.seen if points is None else points[1]))

    def _at_points(self, u: Array) -> tuple[Array, Array, Array]:
        if self._points is None:
            return self._poisson.events, self._poisson.exposure, u
        return *self._points[:2], u[..., self._points[2]]

    def _fits(self, lams: Matrix) -> tuple[Array, Array]:
        """The log rates and penalties along a line; NaN where there is no fit."""
        poisson, count = self._poisson, len(lams)
        u = np.full((count, len(poisson.events)), np.nan)
        penalty = np.full(count, np.nan)
        steps = np.zeros(count)
        if len(poisson.events) <= _LONGEST_TOGETHER:
            u, penalty, steps = poisson.newton(lams, 1e-5)  # the last step squares the error
        for k in np.flatnonzero(steps == 0)[::-1]:  # from the smooth end, where the fit is surest
            before = u[k + 1] if k + 1 < count and penalty[k + 1] >= 0 else None
            u[k], penalty[k] = np.nan, np.nan
            with suppress(WhfastError):  # the search reports it
                u[k], penalty[k], _ = poisson.fit(lams[k], 1e-7, before)
        return u, penalty

    def _of_a_line(self, lams: Matrix, needs: Needs) -> Matrix:
        poisson, (u, penalty), runner = self._poisson, self._fits(lams), Runner(1)
        weights = np.where(poisson.seen, np.fmax(poisson.expected(u), 1e-250), 0.0)
        problem = poisson.problem(np.zeros(u.shape), weights)
        block = Block(problem, prescan_batch(problem, runner), None)
        slopes = needs != "logdet" or None
        if len(u) > 1 and problem.n > _LONGEST_TOGETHER:
            each = (slice(k, k + 1) for k in range(len(u)))
            sums = np.hstack([score(block.pick(own), lams[own], runner, slopes) for own in each])
        else:
            sums = score(block, lams, runner, slopes)
        logdet = sums[LOGDET] - problem.order * np.log(block_units(block, lams).weight)
        return np.array(
            [deviances(*self._at_points(u)).sum(axis=1), penalty, sums[EDF, :, 0], logdet[:, 0]]
        )

    def _of_a_grid(self, lam: Array, needs: Needs) -> list[float]:
        poisson = self._poisson
        try:
            u, penalty, _ = poisson.fit(lam, 1e-4, self._latest)
        except WhfastError:  # the search reports it
            return [math.nan] * 4
        assert poisson.solver is not None
        self._latest = u
        solver, deviance = poisson.solver, float(deviances(*self._at_points(u)).sum())
        rest = (math.nan, solver.logdet()) if needs == "logdet" else (solver.trial_edf(), math.nan)
        return [deviance, penalty, *rest]

    def _sums(self, lams: Array, needs: Needs) -> Matrix:
        """The first four fields of `Evidence`, at unit scale."""
        if (key := (lams.tobytes(), needs)) not in self._known:
            if lams.ndim > 1:
                found = np.array([self._of_a_grid(lam, needs) for lam in lams[::-1]])[::-1].T
            else:
                parts = spans(0, len(lams), max(8, (1 << 20) // len(self._poisson.events)))
                found = np.hstack([self._of_a_line(lams[a:b, None], needs) for a, b in parts])
            self._known[key] = found
        return self._known[key]

    def subject(self, free: int, scale: float | None) -> Subject:
        """Without a scale, the deviance is judged as a sum of squares would be."""

        def measure(_: Array, lams: Array, needs: Needs) -> Evidence:
            deviance, penalty, edf, logdet = self._sums(lams[0], needs)[:, None]
            deviance, penalty = deviance / (scale or 1.0), penalty / (scale or 1.0)
            size = 1.0 + np.abs(deviance + penalty + (logdet if needs == "logdet" else edf))
            return Evidence(deviance, penalty, edf, logdet, 1e-9 * size / self.observed)

        return Subject(
            measure, np.array([self.observed], float), free, known_scale=scale is not None
        )

    def dispersion(self, lam: Pair) -> float:
        """Pearson's chi-square at that lam, over its degrees of freedom."""
        poisson, lams = self._poisson, np.array(lam)
        edf = self._sums(lams if len(lam) == 1 else lams[None], "edf")[EDF, 0]
        events, exposure, u = self._at_points(poisson.fit(lams, 1e-6, self._latest)[0])
        expected = np.maximum(exposure * np.exp(np.minimum(u, 300.0)), 1e-300)
        return max(
            float(np.sum((events - expected) ** 2 / expected)) / max(self.observed - edf, 1e-3),
            1e-12,
        )


def _search(poisson: Poisson, subject: Subject, wanted: AxisLams) -> tuple[Pair, Selection]:
    assert wanted.criterion is not None
    span: Range | AxisRanges
    if poisson.events.ndim > 1:
        span = poisson.grid_penalty.search_range(poisson.weights, wanted)
    else:
        problem = poisson.problem(poisson.events, poisson.weights)
        span = search_range(problem, prescan_series(problem, Runner(1)), wanted.bounds[0])
    lam, record = select(SearchOptions(wanted.criterion, wanted.bounds[0]), subject, span)
    return tuple(np.ravel(lam).tolist()), record


def choose_lams(
    poisson: Poisson, trials: Trials, wanted: AxisLams, scale: float | None
) -> tuple[Pair, Selection]:
    """An unknown scale and lam are found by turns, until they agree. GCV needs no scale."""
    free = poisson.grid_penalty.nullity(wanted.given)
    if scale is not None or wanted.criterion == "gcv":
        return _search(poisson, trials.subject(free, scale or 1.0), wanted)
    lam, record = _search(poisson, trials.subject(free, None), wanted._replace(criterion="reml"))
    for _ in range(_MOST_ROUNDS):
        before: float | None = scale
        scale = trials.dispersion(lam)
        if before is not None and abs(scale / before - 1) < (1e-4 if len(lam) == 1 else 1e-2):
            break
        lam, record = _search(poisson, trials.subject(free, scale), wanted)
    return lam, record
