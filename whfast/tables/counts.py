"""`graduate_counts`: smooth log rates by penalised Poisson likelihood.

Each Newton step is a weighted smooth, with the expected events as weights. With D the deviance and
P the penalty matrix, lam included, the criteria are

    reml    D + u'Pu + log det(W + P) - log det+(P)        (Laplace's approximation)
    aic     D + 2 edf        bic    D + edf log m        gcv    m D / (m - edf)^2
"""

import functools
import math
from typing import Any

import numpy as np

from whfast.errors import ConvergenceError, InputError
from whfast.fit import Selection
from whfast.inputs import Array, check_order, one_lam, one_of, place
from whfast.smoothing.batch import solve, survey_batch
from whfast.smoothing.choice import search_range
from whfast.smoothing.problem import Problem, TooFewPointsError
from whfast.smoothing.sample import Block
from whfast.smoothing.scoring import score
from whfast.smoothing.search import minimise
from whfast.smoothing.single import Options
from whfast.smoothing.threads import Runner
from whfast.tables.arguments import TABLE_CRITERIA, lam_pair, order_pair
from whfast.tables.grid import table_variances, take_beside, take_table
from whfast.tables.pair_search import choose_pair
from whfast.tables.result import CountsFit, Tabulated
from whfast.tables.surface import Sheet, Surface, trace

_MOST_STEPS = 200


def _line(y: Array, weights: Array, order: int, lam: float, variances: bool = False) -> Array:
    out = np.empty(len(y))
    solve(Problem(y, weights, None, order), lam, out, Options(), Runner(), variances)
    return out


class _Poisson:
    """Events and exposures, both zero where not observed. `u` is the latest log rate."""

    def __init__(self, events: Array, exposure: Array, order: Any) -> None:
        self.events, self.exposure, self.order, self.seen = events, exposure, order, exposure > 0
        self.surface = Surface(events.shape, order) if events.ndim == 2 else None
        self.u: Array | None = None
        self.weights = np.where(self.seen, events + 0.5, 0.0)

    def expected(self, u: Array) -> Array:
        return np.asarray(self.exposure * np.exp(np.minimum(u, 300.0)))

    def deviances(self, u: Array) -> Array:
        d = self.events
        crude = np.log(np.divide(d, self.exposure, out=np.ones(d.shape), where=d > 0))
        shortfall = np.minimum(u - crude, 300.0)
        return np.asarray(
            2.0 * np.where(d > 0, d * (np.expm1(shortfall) - shortfall), self.expected(u))
        )

    def _objective(self, u: Array, lam: Any) -> float:
        pairs = enumerate(zip(np.ravel(self.order), np.ravel(lam), strict=True))
        rough = sum(c * np.sum(np.diff(u, p, axis) ** 2) for axis, (p, c) in pairs if c < math.inf)
        return float(self.deviances(u).sum() + rough)

    def _smooth(self, z: Array, lam: Any) -> Array:
        if self.surface is None:
            return _line(z, self.weights, self.order, lam)
        self.sheet = Sheet(self.surface, self.weights, lam)
        return self.sheet.smooth(z)

    def fit(self, lam: Any, tolerance: float) -> int:
        """Newton's method from the latest fit, with step halving. Returns the number of steps."""
        u, self.u = self.u, None
        if u is None:
            self.weights = np.where(self.seen, self.events + 0.5, 0.0)
            crude = np.log(
                np.where(self.seen, self.weights / np.maximum(self.exposure, 1e-300), 1.0)
            )
            u = self._smooth(crude, lam)
        value = self._objective(u, lam)
        for count in range(1, _MOST_STEPS + 1):
            expected = self.expected(u)
            # The floor only damps the step: the equations that the solution meets stay the same.
            self.weights = np.where(
                self.seen, np.maximum(expected, 1e-13 + 1e-3 * self.events), 0.0
            )
            step = (
                self._smooth(
                    u + (self.events - expected) / np.where(self.seen, self.weights, 1.0), lam
                )
                - u
            )
            size = float(np.abs(step[self.seen]).max())
            if size < tolerance:
                self.u = u + step
                return count
            while (
                not (trial := self._objective(u + step, lam)) <= value + 1e-9 * (1 + value)
                and size > 1e-4
            ):
                step, size = step / 2, size / 2
            u, value = u + step, trial
        raise ConvergenceError(
            "the rates did not converge: some are falling towards zero without limit, as happens "
            "when the events are too few, or lie at one end, for this order and lam",
            np.exp(np.minimum(u, 300.0)),
        )

    def criterion(self, name: str, lam: Any) -> float:
        try:
            self.fit(lam, 1e-7 if self.surface is None else 1e-4)
        except ConvergenceError:
            return math.nan
        assert self.u is not None
        if self.surface is None:
            self.weights = np.where(self.seen, np.maximum(self.expected(self.u), 1e-13), 0.0)
            problem, runner = Problem(self.u[None], self.weights[None], None, self.order), Runner(1)
            found = score(
                Block(problem, survey_batch(problem.pick(0), runner), None),
                np.array([[lam]]),
                runner,
            )
            edf = found.edf.item()
            logdet = (found.logdet - self.order * np.log(found.units.weight)).item()
        elif name == "reml":
            logdet = self.sheet.logdet() - self.surface.log_penalty(lam)[0]
        else:
            edf = trace(self.surface, self.weights, lam, self.sheet)
        if name == "reml":
            return self._objective(self.u, lam) + logdet
        deviance, m = float(self.deviances(self.u).sum()), int(self.seen.sum())
        if name == "gcv":
            return m * deviance / (m - edf) ** 2 if m - edf > 1e-9 else math.nan
        return deviance + (2 if name == "aic" else math.log(m)) * edf

    def choose(self, name: str) -> tuple[Any, Selection]:
        judge = functools.partial(self.criterion, name)
        if self.surface is not None:
            return choose_pair(name, judge, self.surface, self.weights, False)
        problem = Problem(self.events, self.weights, None, self.order)
        span = search_range(problem, survey_batch(problem, Runner(1)), None)

        def trial(_: Array, logs: Array) -> tuple[Array, Array]:
            # From the smooth end, where the fit is surest, each starts from the one before.
            self.u = None
            scores = np.array([judge(math.exp(log)) for log in logs.ravel()[::-1]])[::-1].reshape(
                logs.shape
            )
            return scores, 1e-9 * (1.0 + np.abs(scores))

        found = minimise(trial, span, int(span.points[0]), False)
        self.u = None
        lams, minima = np.exp(found.grid[0]), np.exp(found.minima[0])
        return math.exp(found.best[0]), Selection(
            name, lams, found.scores[0], minima, bool(found.at_bound[0])
        )


def _check_counts(events: Array, exposure: Array) -> None:
    faults = (
        ("events", events, (events < 0) | np.isinf(events), "; a count is finite and not negative"),
        (
            "exposure",
            exposure,
            (exposure < 0) | np.isinf(exposure),
            "; it must be finite and not negative",
        ),
        ("events", events, (events > 0) & ~(exposure > 0), ", but there is no exposure there"),
    )
    for name, array, wrong, cause in faults:
        if wrong.any():
            index = np.unravel_index(wrong.argmax(), wrong.shape)
            raise InputError(f"{place(name, index)} is {array[index]:g}{cause}")
    if not (events > 0).any():
        raise InputError("events holds no event, so there is no rate to estimate")


def graduate_counts(events: Any, exposure: Any, lam: Any = "reml", *, order: Any = 2) -> CountsFit:
    """Graduate rates from counts: maximise the Poisson log-likelihood less `lam / 2` times S.

    S is the roughness of the log rates. The fitted events add up to the actual ones.

    Parameters
    ----------
    events, exposure : array_like, Series or DataFrame
        One or two dimensions, of the same shape. A cell with no events is ordinary. One with no
        exposure, or with NaN events, is filled in.
    lam : float, (float, float), or {"reml", "aic", "bic", "gcv"}
    order : int or (int, int)
        Pairs are for a table, as in `smooth_grid`, whose limit on size applies.

    Examples
    --------
    >>> fit = graduate_counts([0, 3, 4, 9], [100, 100, 80, 90], 10)
    >>> round(float(fit.expected.sum()), 6)
    16.0
    """
    given, layout = take_table("events", events)
    if given.ndim > 2:
        raise InputError(f"events must have one or two dimensions, not the shape {given.shape}")
    if given.ndim == 2:
        lam, order = lam_pair(lam), order_pair(order)
    else:
        lam = (
            one_of("lam, if not a number,", lam, TABLE_CRITERIA)
            if isinstance(lam, str)
            else one_lam(lam)
        )
        order = check_order(order)
    counts, at_risk = np.array(given, float), take_beside("exposure", exposure, layout, given.shape)
    _check_counts(counts, at_risk)
    seen = (at_risk > 0) & ~np.isnan(counts)
    poisson = _Poisson(np.where(seen, counts, 0.0), np.where(seen, at_risk, 0.0), order)
    if poisson.surface is not None:
        poisson.surface.check_determined(seen)
    elif seen.sum() < order:
        raise TooFewPointsError.of(int(seen.sum()), order)
    selection = None
    if isinstance(lam, str):
        lam, selection = poisson.choose(lam)
    steps = poisson.fit(lam, 1e-8)
    assert poisson.u is not None
    expected, deviances = poisson.expected(poisson.u), poisson.deviances(poisson.u)
    weights = np.where(seen, np.maximum(expected, 1e-300), 0.0)
    variances: Any = (
        functools.partial(_line, poisson.u, weights, order, lam, True)
        if poisson.surface is None
        else functools.partial(table_variances, poisson.surface, weights, lam)
    )
    crude, rates = (
        np.where(seen, counts, np.nan) / np.where(seen, at_risk, 1.0),
        np.exp(np.minimum(poisson.u, 700.0)),
    )
    model = Tabulated(
        layout, crude, rates, weights, lam, order, deviances.sum(), variances, selection, True
    )
    return CountsFit(model, poisson.events, expected, deviances, steps)
