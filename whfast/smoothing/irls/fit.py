"""`smooth(..., reweight=...)`: choose lam to suit the scheme, and fit under its final weights."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from whfast.engine import Runner
from whfast.errors import TooFewPointsError, warn
from whfast.hints import Array, Mask, PerSeries, Vector
from whfast.inputs import Baseline, Call, Edf, Envelope, Robust, Scheme
from whfast.kinds import Criterion
from whfast.results import Reweighting, Selection, warn_unless_converged
from whfast.selection import Findings, gathered, with_diagnostics
from whfast.smoothing.arguments import check_unknown_lams
from whfast.smoothing.fit import SmoothModel
from whfast.smoothing.in_memory import run
from whfast.smoothing.irls.iteration import Rows
from whfast.smoothing.irls.lam_fixed_point import (
    Job,
    Reweighted,
    plain_fit,
    with_edf,
    without_outliers,
)
from whfast.smoothing.irls.lam_scan import Scan, scan_baselines, scan_envelopes

_MOST_SAMPLED = 1 << 15  # points, by which to tell which way the peaks point


def scanned(
    job: Job, criterion: Criterion, scan: Callable[[Rows], Scan]
) -> tuple[Vector, Selection]:
    lam, records = np.full(job.size, np.nan), list[tuple[Array, Selection]]()

    def task(numbers: Array, rows: Rows) -> None:
        found = scan(rows)
        lam[numbers] = found.lam
        records.append((numbers, found.record(criterion, not job.shape)))

    job.each(task)
    record = gathered(criterion, job.shape, records, False) if job.shape else records[0][1]
    return lam, with_diagnostics(record, Findings.of(record), job.call.scale)


def _skews(residuals: Array) -> Vector:
    """Of each row."""
    sizes = residuals / (np.maximum.reduce(np.abs(residuals), -1, keepdims=True) + 1e-300)
    squares = sizes * sizes
    second, third = np.add.reduce(squares, -1), np.add.reduce(squares * sizes, -1)
    return third * math.sqrt(sizes.shape[-1]) / (second + 1e-100) ** 1.5


def are_spectra(scheme: Envelope | Baseline, job: Job) -> Mask:
    """For lam="auto": which series want a baseline, not the detail of their ordinary fit.

    An extreme upper envelope is a spectrum's with dips, unless the dips are spikes, such as clouds.
    """
    if job.call.noise is not None:  # which only an ordinary fit has
        return np.zeros(job.size, bool)
    if isinstance(scheme, Baseline) or scheme.p <= 0.95:
        return np.full(job.size, isinstance(scheme, Baseline) or scheme.p <= 0.1)
    residuals = np.nan_to_num(plain_fit(job.ordinary()).residuals())
    return _skews(residuals.reshape(job.size, -1)) > -0.7


def for_an_envelope(lam: PerSeries, scheme: Envelope, bounds: tuple[float, float] | None) -> Vector:
    """From the ordinary fit's. The weights average about this much, for the curve has most points
    on its light side."""
    own = np.ravel(lam) * math.sqrt(scheme.p * (1 - scheme.p))
    return own if bounds is None else np.clip(own, *bounds)


def _automatic(job: Job, scheme: Envelope | Baseline) -> tuple[Vector, Selection | None]:
    spectra, scan = np.flatnonzero(are_spectra(scheme, job)), partial(scan_baselines, scheme=scheme)
    if len(spectra) == job.size or isinstance(scheme, Baseline):
        return scanned(job, "auto", scan)
    plain = plain_fit(job.ordinary())
    lam, record = for_an_envelope(plain.lam, scheme, job.call.bounds), plain.selection()
    if len(spectra) and record is not None:
        lam[spectra], own = scanned(job.among(spectra), "auto", scan)
        parts = [(np.arange(job.size).reshape(job.shape), record), (spectra, own)]
        record = dataclasses.replace(
            gathered("auto", job.shape, parts, True), warning=record.warning
        )
    return lam, record


def warn_of_criterion(lam: object, scheme: Scheme) -> None:
    if isinstance(lam, str) and isinstance(scheme, Baseline):
        warn(
            f"lam={lam!r} suits a curve through the peaks, not a baseline under them; give "
            'lam="auto" or a number'
        )


def _lam_for_asymmetric(
    job: Job, scheme: Envelope | Baseline
) -> tuple[PerSeries, Selection | None]:
    if (lam := job.call.lam) == "auto":
        return _automatic(job, scheme)
    if isinstance(lam, str) and isinstance(scheme, Envelope) and scheme.rechoose:
        return scanned(job, lam, partial(scan_envelopes, scheme=scheme, criterion=lam))
    warn_of_criterion(lam, scheme)
    plain = plain_fit(job.ordinary())
    return plain.lam, plain.selection()


def _warn_of_direction(job: Job, scheme: Baseline, lams: Vector) -> None:
    """Peaks skew the residuals of an ordinary fit their own way, and far more than chance does."""
    count = min(job.size, max(_MOST_SAMPLED // job.points.n, 1), 5)
    numbers, skews = np.arange(count) * (job.size // count), list[float]()

    def task(own: Array, rows: Rows) -> None:
        stiff = lams[numbers[own]]
        if isinstance(job.call.lam, str):  # its choice may follow peaks that point the wrong way
            tenth = job.merged.length() / (20 * math.pi)
            stiff = np.fmax(
                stiff, rows.totals.weight / job.merged.n * tenth ** (2 * job.call.order)
            )
        residuals = (rows.y - rows.fit(rows.y, rows.base, stiff)) * (rows.base > 0)
        skews.extend(_skews(residuals).tolist())

    job.among(numbers).each(task)
    if 2 * sum(skew < -max(0.7, 10 / math.sqrt(job.points.n)) for skew in skews) > count:
        other = "down" if scheme.peaks == "up" else "up"
        warn(f"the peaks seem to point {other}; give Baseline(peaks={other!r})")


def _reweighted(job: Job, scheme: Scheme, chosen: Selection | None) -> Reweighted:
    call = job.call
    if call.numeric:
        check_unknown_lams(call, job.merged, job.runner)
        return job.at(scheme, cast(PerSeries, call.lam), chosen)
    if isinstance(call.lam, Edf):
        return with_edf(job, scheme, call.lam)
    if isinstance(scheme, Robust):
        return without_outliers(job, scheme)
    lam, chosen = _lam_for_asymmetric(job, scheme)
    # That noise is of the ordinary fit, under other weights.
    return job.at(scheme, lam, chosen and dataclasses.replace(chosen, deviation=None))


def _adapted(job: Job, scheme: Scheme, found: Reweighted) -> tuple[Job, Reweighted]:
    """The penalty adapts under the weights that were found, and they then settle under it."""
    call, lam = job.call, found.lam.reshape(job.shape) if job.shape else found.lam.item()
    chosen = found.selection if isinstance(scheme, Robust) else None
    model = run(job.ordinary(found.weights).but(lam=lam, adaptive=True), True, chosen)
    job = Job(call.but(penalty=model.call.penalty), job.runner)
    if isinstance(call.lam, Edf):
        return job, with_edf(job, scheme, call.lam)
    return job, job.at(scheme, lam, found.selection)._replace(converged=found.converged)


def reweighted_model(
    call: Call, scheme: Scheme, quiet: bool, chosen: Selection | None
) -> SmoothModel:
    """As `run`, under the final weights."""
    with Runner(call.workers, call.progress) as runner:
        job = Job(call.but(adaptive=False) if call.adaptive else call, runner)
        if not job.shape and job.totals.observed[0] < job.points.free:
            raise TooFewPointsError.of(job.totals.observed[0], job.points.free)
        found = _reweighted(job, scheme, chosen)
        if call.adaptive:
            job, found = _adapted(job, scheme, found)
            call = job.call
        if isinstance(scheme, Baseline) and not quiet:
            _warn_of_direction(job, scheme, found.lam)
    weights, counts = found.weights.reshape(call.y.shape), found.counts.reshape(job.shape)
    lam = (
        call.lam
        if call.numeric
        else found.lam.reshape(job.shape)
        if job.shape
        else found.lam.item()
    )
    aside = job.points.seen() & (weights == 0) if np.count_nonzero(weights) < weights.size else None
    converged = ((found.counts >= 0) & found.converged).reshape(job.shape)
    own = Reweighting(
        weights, aside, isinstance(scheme, Baseline), np.asarray(abs(counts)), converged
    )
    model = run(call.but(weights=weights, lam=lam, progress=False), quiet, found.selection, own)
    if not quiet:
        warn_unless_converged(converged, own.iterations, scheme.max_iterations)
    return model
