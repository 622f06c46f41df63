"""The diagnostics of a least-squares fit, each computed when first asked for."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from whfast.errors import WhfastError
from whfast.fit import Selection
from whfast.inputs import Array
from whfast.interpolation import interpolate
from whfast.kernels.tally import tally
from whfast.labels import Layout
from whfast.positions import Positions
from whfast.smoothing.batch import solve, survey_batch
from whfast.smoothing.doubts import examine
from whfast.smoothing.memory import dealt, doubles, spans
from whfast.smoothing.problem import PIECE, Problem
from whfast.smoothing.sample import Block, Repeats, each_block, merge
from whfast.smoothing.scoring import score
from whfast.smoothing.single import Options
from whfast.smoothing.threads import Runner
from whfast.smoothing.truncated import steady_edf

_MOST_VARIANCES = 1 << 20  # edf sums the leverages of a series up to this long


def fingerprint(*arrays: Array | None) -> bytes:
    """A sample of each array, by which to notice that the caller has reused it."""
    picks = (a.flat[:: a.size // 256 + 1 | 1] for a in arrays if a is not None)
    return b"".join(np.asarray(pick, float).tobytes() for pick in picks)


class Smoothed:
    """The `fit.Model` of `smooth`. A plain short series needs only what the constructor takes."""

    layout = Layout()
    positions: Positions | None = None
    options = Options()
    workers: int | None = None
    chosen: Selection | None = None
    examined = False  # whether `chosen` has its findings
    method = "state_space"
    growth = 0.0
    log = False
    # Set when y and the weights are the caller's own arrays, being too large to copy.
    data_print: bytes | None = None
    values_print: bytes | None = None
    overwritten = False

    def __init__(
        self, y: Array, weights: Array | None, order: int, lam: Any, values: Array
    ) -> None:
        self._given = y, weights
        self.order, self.lam, self.values = order, lam, values

    @property
    def points(self) -> Problem:
        """The caller's own points."""
        y, weights = self._given
        if self.overwritten or (self.data_print and self.data_print != fingerprint(y, weights)):
            cause = "`out` replaced it" if self.overwritten else "it or the weights have changed"
            raise WhfastError(
                f"this diagnostic needs y, but {cause}; a fit keeps no copy of large data, so read "
                "the diagnostics before a change, or smooth a copy"
            )
        return Problem(
            y, weights if weights is None else np.broadcast_to(weights, y.shape), None, self.order
        )

    def _merged(self) -> tuple[Problem, Repeats | None]:
        problem, repeats = merge(self.points, self.positions)
        return problem._replace(growth=self.growth), repeats

    @cached_property
    def _scored(self) -> Array:
        """m, F, S and edf from one forward sweep, which needs no memory and no values."""
        (problem, repeats), runner = self._merged(), Runner(self.workers)
        totals = survey_batch(problem, runner)
        found = np.full((4, len(totals.observed)), np.nan)
        lam = np.broadcast_to(self.lam, problem.y.shape[:-1]).reshape(-1, 1)

        def task(numbers: Array, block: Block, inner: Runner) -> None:
            misfit, penalty, edf, _, units = score(block, lam[numbers], inner)
            with np.errstate(over="ignore"):
                misfit, roughness = misfit / units.weight, penalty * units.slack
                sums = (
                    block.observed,
                    misfit / units.y / units.y,
                    roughness / units.y / units.y,
                    edf,
                )
            found[:, numbers] = np.stack(sums)[..., 0]

        each_block(problem, totals, repeats, task, runner)
        # Where the curve passes through every position, rounding is all that a sweep can find.
        exact = (totals.observed >= self.order) & (
            (totals.observed == self.order) | (lam[:, 0] == 0)
        )
        found[1, exact] = 0.0 if repeats is None else repeats.misfit.ravel()[exact]
        found[3, exact] = totals.observed[exact]
        return found.reshape(4, *problem.y.shape[:-1])

    def settle(self) -> None:
        """Work out what is cheap to keep, before y is overwritten."""
        self.selection()
        self.__dict__["_scored"] = self._scored

    def _tally(self, other: Array, squares: bool) -> Array:
        points = self.points
        pieces = spans(0, points.n, PIECE)
        sums = np.zeros((len(pieces), 2))

        def work(queue: Iterator[int]) -> None:
            for k in queue:
                start, stop = pieces[k]
                y, weights, _ = points.read(start, stop)
                for part in dealt(y, weights, doubles(other[start:stop])):
                    found = np.zeros((2, *part[0].shape[1:]))
                    tally(part[0], part[1], part[2], squares, found)
                    sums[k] += found.reshape(2, -1).sum(axis=1)

        Runner(self.workers if len(pieces) > 2 else 1).share(work, range(len(pieces)))
        return np.asarray(sums.sum(axis=0))

    @cached_property
    def _tallied(self) -> Array:
        """m and F. Summing the residuals is quicker, if the values are intact and precise."""
        values = self.values
        usable = values.ndim == 1 and values.dtype == float and not self.overwritten
        if usable and self.values_print == fingerprint(values):
            return self._tally(values, squares=True)
        return self._scored

    def observed(self) -> Any:
        return self._tallied[0]

    def misfit(self) -> Any:
        return self._tallied[1]

    scatter = misfit

    def roughness(self) -> Any:
        return self._scored[2]

    @cached_property
    def _edf(self) -> Any:
        if self.values.ndim > 1 or self.overwritten or self.lam == 0:
            return self._scored[3]
        if self.method == "steady":
            problem = self._merged()[0]
            lam = self.lam / (1.0 if problem.weights is None else float(problem.weights[0]))
            halo = self.options.halo(problem.n, lam, self.order)
            return steady_edf(problem.n, lam, self.order, halo, Runner(1))
        at_hand = "_variances" in self.__dict__ or self.options.method == "ldl"
        if self.values.size > _MOST_VARIANCES and not at_hand:
            return self._scored[3]
        return self._tally(self._variances, squares=False)[1]

    def edf(self) -> Any:
        return self._edf

    @cached_property
    def _variances(self) -> Array:
        problem = self._merged()[0]
        out = np.empty(problem.y.shape)
        options = Options(self.options.method, self.options.digits)
        solve(problem, self.lam, out, options, Runner(self.workers), variances=True)
        return out if self.positions is None else self.positions.spread(out)

    def variances(self) -> Any:
        return self._variances

    def leverage(self) -> Any:
        points, variances = self.points, self._variances
        weighted = variances if points.weights is None else variances * points.weights
        return np.where(points.seen() | np.isnan(variances), weighted, 0.0)

    def data(self) -> Any:
        points = self.points
        return np.where(points.seen(), points.y, np.nan)

    def residuals(self) -> Any:
        return self.data() - self.values

    def ticks(self) -> Any:
        return None if self.positions is None else self.positions.given

    def selection(self) -> Selection | None:
        if self.chosen is not None and not self.examined:
            try:
                problem = self._merged()[0]
            except WhfastError:  # the record of the search is still good
                return self.chosen
            merged = self.values.shape[-1] / problem.n
            self.chosen = examine(self.chosen, problem, self.lam, merged, Runner(self.workers))
            self.examined = True
        return self.chosen

    def predict(self, x: Any) -> Any:
        return interpolate(self.positions, self.values, x, self.order)
