"""`smooth(..., reweight=...)`: choose lam to suit the scheme, and fit under its final weights."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from whfast.engine import (
    Block,
    Problem,
    Runner,
    each_block,
    merge,
    survey_batch,
)
from whfast.errors import InputError, warn
from whfast.hints import Array, PerSeries
from whfast.inputs import is_dask, naming_faults
from whfast.kinds import Criterion, Each, Values
from whfast.names import public
from whfast.results import Fit, Selection
from whfast.smoothing.call import Call
from whfast.smoothing.diagnostics import Smoothed
from whfast.smoothing.eager import labelled, run
from whfast.smoothing.iterating import Rows
from whfast.smoothing.scanning import Scan, scan_baselines, scan_envelopes, valleys
from whfast.smoothing.schemes import Baseline, Envelope, Robust, Scheme

_MOST_CHOICES = 5


@public
class ReweightedFit(Fit[Values, Each]):
    """A `Fit` from `smooth(..., reweight=...)`. Its diagnostics take the final weights as given.

    Under a `Baseline`, `residuals` is the corrected spectrum. An outlier that `Robust` has set
    aside has no weight, and so no residual.

    Attributes
    ----------
    weights
        The final weights, the caller's own included; zero where nothing was observed.
    iterations, converged
        For each series, the number of fits, and whether the weights had settled.
    """

    weights: Values
    iterations: Each
    converged: Each

    def __init__(self, model: Smoothed, out: Array | None, weights: Array, counts: Array) -> None:
        super().__init__(*labelled(model, out), model.order, model.method, model)
        self.weights = cast(Values, model.layout.points(weights))
        self.iterations, self.converged = (
            cast(Each, model.layout.series(each) if each.ndim else each.item())
            for each in (np.abs(counts), counts >= 0)
        )

    def _shown_weights(self) -> Array:
        """The final ones would hide just the points that were set aside."""
        return np.ones(self._model.values.shape)


class _Job:
    """The series of a call, a block at a time. Arrays for each series are flat."""

    def __init__(self, call: Call, points: Problem, runner: Runner) -> None:
        self.call, self.points, self.runner = call, points, runner
        self.shape, self.size = points.y.shape[:-1], math.prod(points.y.shape[:-1])
        self.totals = survey_batch(merge(points, call.positions)[0], runner)

    def each(self, task: Callable[[Array, Rows], None]) -> None:
        def visit(numbers: Array, block: Block, inner: Runner) -> None:
            task(numbers, Rows.of(self.call, block, inner))

        self.runner.stage("reweighting", self.points.y.size)
        each_block(self.points, self.totals, None, visit, self.runner)

    def shaped(self, numbers: Array) -> PerSeries:
        return numbers.reshape(self.shape) if self.shape else numbers.item()

    def plain(self, kept: Array | None = None) -> Smoothed:
        """The ordinary fit, of the `kept` points if they are given."""
        given = self.points.weights
        weights = given if kept is None else kept if given is None else given * kept
        return run(self.call._replace(weights=weights, max_gap=None), None, False, quiet=True)

    def settle(self, scheme: Scheme, lam: PerSeries) -> tuple[Array, Array]:
        weights, counts = np.zeros((self.size, self.points.n)), np.zeros(self.size, int)
        lams = np.broadcast_to(lam, self.shape).astype(float).ravel()

        def task(numbers: Array, rows: Rows) -> None:
            weights[numbers], counts[numbers] = rows.settle(scheme, lams[numbers])

        self.each(task)
        return weights.reshape(self.points.y.shape), counts.reshape(self.shape)

    def unsuspected(self, scheme: Robust) -> Array:
        kept = np.zeros((self.size, self.points.n), bool)

        def task(numbers: Array, rows: Rows) -> None:
            kept[numbers] = rows.bisquare(scheme).start > 0

        self.each(task)
        return kept.reshape(self.points.y.shape)

    def scanned(
        self, criterion: Criterion, scan: Callable[[Rows], Scan]
    ) -> tuple[PerSeries, Selection]:
        parts: list[tuple[Array, Scan]] = []
        self.each(lambda numbers, rows: parts.append((numbers, scan(rows))))
        width = max((part.lams.shape[1] for _, part in parts), default=1)
        lams, scores, minima = np.full((3, self.size, width), np.nan)
        lam, at_bound = np.full(self.size, np.nan), np.zeros(self.size, bool)
        for numbers, (own, found, best) in parts:
            count = own.shape[1]
            lams[numbers, :count], scores[numbers, :count] = own, found
            minima[numbers, :count] = np.sort(np.where(valleys(found), own, np.nan))
            lam[numbers], at_bound[numbers] = (
                own[np.arange(len(own)), best],
                best % (count - 1) == 0,
            )
        curves = lams, scores, minima[:, ~np.isnan(minima).all(axis=0)]
        lams, scores, minima = (a.reshape(*self.shape, a.shape[1]) for a in curves)
        ends = at_bound.reshape(self.shape) if self.shape else bool(at_bound[0])
        return self.shaped(lam), Selection(criterion, lams, scores, minima, ends)


def _without_outliers(
    job: _Job, scheme: Robust
) -> tuple[PerSeries, Selection | None, Array, Array]:
    kept = job.unsuspected(scheme)
    for _ in range(_MOST_CHOICES):
        chooser = job.plain(kept)
        weights, counts = job.settle(scheme, chooser.lam)
        before, kept = kept, weights > 0
        if np.array_equal(kept, before):
            break
    return chooser.lam, chooser.selection(), weights, counts


def _for_an_envelope(job: _Job, scheme: Envelope) -> tuple[PerSeries, Selection | None]:
    """lam="auto". An envelope keeps the detail of the ordinary fit, unless it is a baseline.

    An extreme upper one is a spectrum's with dips, unless the dips are spikes, such as clouds.
    """
    p = scheme.p
    if p <= 0.1:
        return job.scanned("auto", partial(scan_baselines, scheme=scheme))
    plain = job.plain()
    if p > 0.95:
        sizes = np.nan_to_num(plain.residuals())
        sizes /= np.abs(sizes).max(axis=-1, keepdims=True) + 1e-300
        skews = (sizes**3).mean(axis=-1) / ((sizes**2).mean(axis=-1) + 1e-100) ** 1.5
        if np.median(skews) > -0.7:
            return job.scanned("auto", partial(scan_baselines, scheme=scheme))
    # The weights average about this much, for the curve has most points on its light side.
    lam = plain.lam * math.sqrt(p * (1 - p))
    return lam if job.call.bounds is None else np.clip(lam, *job.call.bounds), plain.selection()


def _lam_for_sides(job: _Job, scheme: Envelope | Baseline) -> tuple[PerSeries, Selection | None]:
    lam = job.call.lam
    if isinstance(scheme, Envelope) and scheme.rechoose and not isinstance(lam, str):
        raise InputError("rechoose has a criterion score the envelopes, so lam must be one")
    if job.call.numeric:
        return cast(PerSeries, lam), None
    if lam == "auto" and isinstance(scheme, Envelope):
        return _for_an_envelope(job, scheme)
    if lam == "auto":
        return job.scanned("auto", partial(scan_baselines, scheme=scheme))
    if isinstance(lam, str) and isinstance(scheme, Baseline):
        warn(
            f"lam={lam!r} suits a curve through the peaks, not a baseline under them; give "
            'lam="auto" or a number'
        )
    elif isinstance(lam, str) and isinstance(scheme, Envelope) and scheme.rechoose:
        return job.scanned(lam, partial(scan_envelopes, scheme=scheme, criterion=lam))
    plain = job.plain()
    return plain.lam, plain.selection()


def reweighted_fit(
    call: Call, scheme: object, out: Array | None, progress: bool, quiet: bool = False
) -> ReweightedFit:
    if not isinstance(scheme, Robust | Envelope | Baseline):
        raise InputError(
            "reweight must be whfast.Robust(), whfast.Envelope(p) or whfast.Baseline(), not "
            f"{scheme!r:.40}"
        )
    if is_dask(call.y) or is_dask(call.weights) or call.method == "steady":
        raise InputError(
            "reweight takes neither a Dask array (use its map_blocks) nor method='steady'"
        )
    points = call.points(np.asarray(call.y), call.weights)
    with Runner(call.workers, progress) as runner:
        with naming_faults(points.y, points.weights, call.layout.axis):
            if survey_batch(points, runner).observed.max() < points.free and points.y.ndim == 1:
                run(call, None, False)  # raises, in the usual words
        job = _Job(call, points, runner)
        if not isinstance(scheme, Robust):
            lam, chosen = _lam_for_sides(job, scheme)
            weights, counts = job.settle(scheme, lam)
            # That noise is of the ordinary fit, under other weights.
            chosen = chosen and dataclasses.replace(chosen, deviation=None)
        elif call.numeric:
            lam, chosen = cast(PerSeries, call.lam), None
            weights, counts = job.settle(scheme, lam)
        else:
            lam, chosen, weights, counts = _without_outliers(job, scheme)
    # A point that the scheme has left out is no gap to hide.
    final = (
        weights
        if call.max_gap is None
        else np.where(points.seen(), np.maximum(weights, 1e-200), 0.0)
    )
    aside = points.seen() & (final == 0)
    model = run(call._replace(weights=final, lam=lam), out, False, quiet, chosen)
    if aside.any():
        model = model.setting_aside(aside, isinstance(scheme, Baseline))
    if not quiet:
        warn_unless_settled(counts >= 0, scheme)
    return ReweightedFit(model, out, weights.copy(), counts)


def warn_unless_settled(converged: Array, scheme: Scheme) -> None:
    if not converged.all():
        which = f" in {(~converged).sum()} of {converged.size} series" * bool(converged.ndim)
        warn(
            f"the weights had not converged after {scheme.max_iterations} iterations{which}; "
            "raise max_iterations"
        )
