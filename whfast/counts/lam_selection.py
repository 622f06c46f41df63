"""The choice of lam for counts, with their scale known or estimated along with it."""

import math
from contextlib import suppress

import numpy as np

from whfast.counts.likelihood import Counts, Likelihood
from whfast.engine import (
    Block,
    Runner,
    block_units,
    prescan_batch,
    prescan_series,
    score,
    solved,
    spans,
)
from whfast.errors import WhfastError
from whfast.grid import AxisLams, Pair, grid_solver, with_edf, with_periods
from whfast.hints import Array, Integers, Matrix
from whfast.inputs import Call, Edf, Positions
from whfast.kernels.selection.criteria import EDF, LOGDET, RULES, Needs
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection import (
    FEWEST_TRIALS,
    AxisRanges,
    Evidence,
    Range,
    SearchOptions,
    Subject,
    aim,
    lam_for,
    lams_with_edf,
    search_range,
    select,
)

_LONGEST_TOGETHER = 2000  # a longer line is scored a trial at a time
_MOST_ROUNDS = 10


class Trials:
    """`points` are the caller's own counts, and `nodes` their cells where several share one."""

    def __init__(self, likelihood: Likelihood, points: Counts, nodes: Integers | None) -> None:
        self._likelihood, self._points = likelihood, points
        self._at = (...,) if nodes is None else (..., nodes)
        self._latest: Array | None = None
        self._known: dict[tuple[bytes, Needs], Matrix] = {}
        self.observed = int(np.count_nonzero(points.exposure))

    def _fits(self, lams: Matrix) -> tuple[Array, Array]:
        """u and the penalties along a line; NaN where there is no fit."""
        likelihood, count = self._likelihood, len(lams)
        u, steps = likelihood.newton_on_a_line(
            lams.ravel(), 1e-5
        )  # the last step squares the error
        u[steps <= 0] = np.nan
        penalty = likelihood.penalty(u, lams)
        for k in np.flatnonzero(steps <= 0)[::-1]:  # from the smooth end, where the fit is surest
            before = u[k + 1] if k + 1 < count and penalty[k + 1] >= 0 else None
            with suppress(WhfastError):  # the search reports it
                u[k], penalty[k] = likelihood.fit_with_penalty(lams[k], 1e-7, before)
        return u, penalty

    def _misfits(self, u: Array, variances: Array | None) -> Array:
        """Of each cell: its deviance; or with the variances of u, that of leaving it out."""
        if variances is None:
            return self._points.deviances(u[self._at])
        points, own = self._points, u[self._at]
        weights, variances = points.variances(own), variances[self._at]
        left = np.maximum(1.0 - weights * variances, 1e-16)  # by one step of Newton's method
        return points.deviances(own - variances * (points.events - points.expected(own)) / left)

    def _of_a_line(self, lams: Matrix, needs: Needs) -> Matrix:
        likelihood, (u, penalty), runner = self._likelihood, self._fits(lams), Runner(1)
        problem = likelihood.problem(np.zeros(u.shape), likelihood.weights_at(u))
        block = Block(problem, prescan_batch(problem, runner), None)
        slopes = needs != "logdet" or None
        if len(u) > 1 and problem.n > _LONGEST_TOGETHER:
            each = (slice(k, k + 1) for k in range(len(u)))
            sums = np.hstack([score(block.pick(own), lams[own], runner, slopes) for own in each])
        else:
            sums = score(block, lams, runner, slopes)
        logdet = sums[LOGDET] - problem.order * np.log(block_units(block, lams).weight)
        variances = (
            solved(problem, lams[:, 0], runner, variances=True) if needs == "leverages" else None
        )
        return np.array(
            [self._misfits(u, variances).sum(axis=1), penalty, sums[EDF, :, 0], logdet[:, 0]]
        )

    def _of_a_grid(self, lam: Array, needs: Needs) -> list[float]:
        likelihood = self._likelihood
        try:
            u, penalty = likelihood.fit_with_penalty(
                lam, 1e-7 if needs == "sums" else 1e-4, self._latest
            )
        except WhfastError:  # the search reports it
            return [math.nan] * 4
        self._latest, solver = u, likelihood.solver
        assert solver is not None
        misfit = self._misfits(u, solver.inverse_diagonal() if needs == "leverages" else None).sum()
        edf = solver.trial_edf() if needs == "edf" else math.nan
        return [misfit, penalty, edf, solver.logdet() if needs == "logdet" else math.nan]

    def _sums(self, lams: Array, needs: Needs) -> Matrix:
        """The first four fields of `Evidence`, at unit scale."""
        if (key := (lams.tobytes(), needs)) not in self._known:
            if lams.ndim > 1:
                found = np.array([self._of_a_grid(lam, needs) for lam in lams[::-1]])[::-1].T
            else:
                parts = spans(0, len(lams), max(8, (1 << 20) // self._likelihood.shape[0]))
                found = np.hstack([self._of_a_line(lams[a:b, None], needs) for a, b in parts])
            self._known[key] = found
        return self._known[key]

    def subject(self, free: int, scale: float | None) -> Subject:
        """Without a scale, the deviance is judged as a sum of squares would be."""

        def measure(_: Array, lams: Array, needs: Needs) -> Evidence:
            deviance, penalty, edf, logdet = self._sums(lams[0], needs)[:, None]
            deviance, penalty = deviance / (scale or 1.0), penalty / (scale or 1.0)
            rest = {"logdet": logdet, "edf": edf}.get(needs, 0.0)
            size = 1.0 + np.abs(deviance + penalty + rest)
            return Evidence(deviance, penalty, edf, logdet, 1e-9 * size / self.observed)

        return Subject(
            measure, np.array([self.observed], float), free, known_scale=scale is not None
        )

    def fit(self, lam: Pair) -> Array:
        self._latest = self._likelihood.fit(np.array(lam), 1e-8, self._latest)[0]
        return self._latest

    def edfs(self, lams: Matrix) -> Matrix:
        """Of a line, at a row of lams."""
        return self._sums(lams[0], "edf")[EDF, None]

    def dispersion(self, lam: Pair) -> float:
        """Pearson's chi-square at that lam, over its degrees of freedom."""
        lams = np.array(lam)
        edf = self._sums(lams if len(lam) == 1 else lams[None], "edf")[EDF, 0]
        squares = float(self._points.pearson_squares(self.fit(lam)[self._at]).sum())
        return max(squares / max(self.observed - edf, 1e-3), 1e-12)


def _span(likelihood: Likelihood, wanted: AxisLams) -> Range:
    problem = likelihood.problem(likelihood.counts.events, likelihood.weights)
    return search_range(problem, prescan_series(problem, Runner(1)), wanted.bounds[0])


def _search(
    likelihood: Likelihood, subject: Subject, criterion: Criterion, wanted: AxisLams
) -> tuple[Pair, Selection]:
    span: Range | AxisRanges
    if len(likelihood.shape) > 1:
        span = likelihood.grid_penalty.search_range(likelihood.weights, wanted)
    else:
        span = _span(likelihood, wanted)
    lam, record = select(SearchOptions(criterion, wanted.bounds[0]), subject, span)
    return tuple(np.ravel(lam).tolist()), record


def _by_criterion(
    likelihood: Likelihood,
    trials: Trials,
    criterion: Criterion,
    wanted: AxisLams,
    scale: float | None,
) -> tuple[Pair, Selection]:
    """An unknown scale and lam are found by turns, until they agree."""
    free = likelihood.grid_penalty.nullity(wanted.given)
    if not RULES[criterion].takes_scale:
        scale = scale or 1.0 if criterion == "gcv" else None
        return _search(likelihood, trials.subject(free, scale), criterion, wanted)
    if scale is not None:
        return _search(likelihood, trials.subject(free, scale), criterion, wanted)
    lam, record = _search(likelihood, trials.subject(free, None), "reml", wanted)
    for _ in range(_MOST_ROUNDS):
        before: float | None = scale
        scale = trials.dispersion(lam)
        if before is not None and abs(scale / before - 1) < (1e-4 if len(lam) == 1 else 1e-2):
            break
        lam, record = _search(likelihood, trials.subject(free, scale), criterion, wanted)
    return lam, record


def _by_edf(likelihood: Likelihood, trials: Trials, target: Edf, wanted: AxisLams) -> Pair:
    penalty, weights = likelihood.grid_penalty, likelihood.weights
    if len(likelihood.shape) > 1:

        def edf(lams: Pair) -> float:
            solver = grid_solver(penalty, likelihood.weights_at(trials.fit(lams)), lams)
            return solver.edf() if penalty.exact else solver.trial_edf()

        return with_edf(target, wanted, penalty, weights, edf)
    guess = float(aim(target, likelihood.problem(weights, weights), None, Runner(1)))
    if not 0 < guess < math.inf:
        return (guess,)
    ends = _span(likelihood, wanted)[:2]
    return (
        lams_with_edf(trials.edfs, float(target.k), math.log(guess), ends, FEWEST_TRIALS).item(),
    )


def choose_lams(
    likelihood: Likelihood,
    trials: Trials,
    wanted: AxisLams,
    scale: float | None,
    positions: list[Positions | None],
) -> tuple[Pair, Selection | None]:
    """What `lam=` means for counts. Their weights are their variances at the fit.

    On a line, "auto" judges the working values of the fit by REML. On a table it is REML.
    """
    if wanted.periods:
        asked, weights = wanted, likelihood.weights
        for _ in range(3):  # the total variance hardly depends on lam; Poisson's, not at all
            pilot = with_periods(asked, weights, likelihood.orders, positions).given
            weights = likelihood.weights_at(
                trials.fit(tuple(np.nan_to_num(pilot, nan=np.nanmax(pilot), posinf=np.inf)))
            )
        wanted = with_periods(asked, weights, likelihood.orders, positions)
    if (choice := wanted.choice) is None:
        return wanted.given, None
    if isinstance(choice, Edf):
        return _by_edf(likelihood, trials, choice, wanted), None
    found = _by_criterion(likelihood, trials, "reml" if choice == "auto" else choice, wanted, scale)
    if choice != "auto" or len(likelihood.shape) > 1:
        return found
    problem = likelihood.problem(*likelihood.working(trials.fit(found[0])))
    call = Call(
        problem.y, lam="auto", bounds=wanted.bounds[0], scale=None if scale == 1.0 else scale
    )
    lam, record = lam_for(call.but(noise=wanted.noise), problem, None, Runner())
    return (float(lam),), record
