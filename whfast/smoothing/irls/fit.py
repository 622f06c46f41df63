"""`smooth(..., reweight=...)`: choose lam to suit the scheme, and fit under its final weights."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from whfast.engine import Runner, prescan_batch
from whfast.errors import InputError, warn
from whfast.hints import Array, Mask, PerSeries, Vector
from whfast.inputs import is_dask, naming_faults
from whfast.kinds import Criterion, Each, Values
from whfast.names import public
from whfast.results import Fit, Selection
from whfast.selection import Edf, gathered, with_diagnostics
from whfast.smoothing.arguments import Call, check_unknown_lams
from whfast.smoothing.fit import SmoothModel
from whfast.smoothing.in_memory import labelled, run
from whfast.smoothing.irls.iteration import Rows
from whfast.smoothing.irls.lam_fixed_point import Job, Reweighted, with_edf, without_outliers
from whfast.smoothing.irls.lam_scan import Scan, scan_baselines, scan_envelopes
from whfast.smoothing.irls.schemes import Baseline, Envelope, Robust, Scheme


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
        For each series, the number of fits, and whether the weights and lam had settled.
    """

    weights: Values
    iterations: Each
    converged: Each

    def __init__(
        self, model: SmoothModel, out: Array | None, weights: Array, counts: Array, converged: Mask
    ) -> None:
        super().__init__(*labelled(model, out), model.degree, model.method, model)
        self.weights = cast(Values, model.layout.of_quantity("other").points(weights))
        self.iterations, self.converged = (
            cast(Each, model.layout.series(each) if each.ndim else each.item())
            for each in (counts, converged)
        )

    def _shown_weights(self) -> Array:
        """The final ones would hide just the points that were set aside."""
        return np.ones(self._model.values.shape)


def _scanned(
    job: Job, criterion: Criterion, scan: Callable[[Rows], Scan]
) -> tuple[Vector, Selection]:
    lam, records = np.full(job.size, np.nan), list[tuple[Array, Selection]]()

    def task(numbers: Array, rows: Rows) -> None:
        found = scan(rows)
        lam[numbers] = found.lam
        records.append((numbers, found.record(criterion)))

    job.each(task)
    record, clear = gathered(criterion, job.shape, records, False), np.zeros(job.shape, bool)
    return lam, with_diagnostics(record, clear, clear, job.call.scale)


def _for_an_envelope(job: Job, scheme: Envelope) -> tuple[Vector, Selection | None]:
    """lam="auto". An envelope keeps the detail of the ordinary fit, unless it is a baseline.

    An extreme upper one is a spectrum's with dips, unless the dips are spikes, such as clouds.
    """
    p, as_baselines = scheme.p, partial(scan_baselines, scheme=scheme)
    if p <= 0.1:
        return _scanned(job, "auto", as_baselines)
    plain = job.plain()
    # The weights average about this much, for the curve has most points on its light side.
    lam, record = np.ravel(plain.lam) * math.sqrt(p * (1 - p)), plain.selection()
    lam = lam if job.call.bounds is None else np.clip(lam, *job.call.bounds)
    if p > 0.95 and record is not None:
        sizes = np.nan_to_num(plain.residuals()).reshape(job.size, -1)
        sizes /= np.abs(sizes).max(axis=-1, keepdims=True) + 1e-300
        skews = (sizes**3).mean(axis=-1) / ((sizes**2).mean(axis=-1) + 1e-100) ** 1.5
        if len(spectra := np.flatnonzero(skews > -0.7)) == job.size:
            return _scanned(job, "auto", as_baselines)
        if len(spectra):
            lam[spectra], own = _scanned(job.among(spectra), "auto", as_baselines)
            parts = [(np.arange(job.size).reshape(job.shape), record), (spectra, own)]
            record = dataclasses.replace(
                gathered("auto", job.shape, parts, True), warning=record.warning
            )
    return lam, record


def _lam_for_asymmetric(
    job: Job, scheme: Envelope | Baseline
) -> tuple[PerSeries, Selection | None]:
    lam = job.call.lam
    if lam == "auto" and isinstance(scheme, Envelope):
        return _for_an_envelope(job, scheme)
    if lam == "auto":
        return _scanned(job, "auto", partial(scan_baselines, scheme=scheme))
    if isinstance(lam, str) and isinstance(scheme, Baseline):
        warn(
            f"lam={lam!r} suits a curve through the peaks, not a baseline under them; give "
            'lam="auto" or a number'
        )
    elif isinstance(lam, str) and isinstance(scheme, Envelope) and scheme.rechoose:
        return _scanned(job, lam, partial(scan_envelopes, scheme=scheme, criterion=lam))
    plain = job.plain()
    return plain.lam, plain.selection()


def _reweighted(job: Job, scheme: Scheme) -> Reweighted:
    call = job.call
    if isinstance(scheme, Envelope) and scheme.rechoose and not isinstance(call.lam, str):
        raise InputError("rechoose has a criterion score the envelopes, so lam must be one")
    if call.numeric:
        check_unknown_lams(call, job.merged, job.runner)
        return job.at(scheme, cast(PerSeries, call.lam))
    if isinstance(call.lam, Edf):
        return with_edf(job, scheme, call.lam)
    if isinstance(scheme, Robust):
        return without_outliers(job, scheme)
    lam, chosen = _lam_for_asymmetric(job, scheme)
    # That noise is of the ordinary fit, under other weights.
    return job.at(scheme, lam, chosen and dataclasses.replace(chosen, deviation=None))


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
            prescan_batch(points, runner)
        job = Job(call, points, runner)
        if not job.shape and job.totals.observed[0] < points.free:
            run(call, None, False)  # raises, in the usual words
        found = _reweighted(job, scheme)
    weights, counts = found.weights.reshape(points.y.shape), found.counts.reshape(job.shape)
    lam = call.lam if call.numeric else found.lam.reshape(job.shape) if job.shape else found.lam[0]
    aside = points.seen() & (weights == 0)
    own = call._replace(weights=weights, lam=float(lam) if isinstance(lam, float) else lam)
    peaks = isinstance(scheme, Baseline)
    model = run(own, out, False, quiet, found.selection, aside if aside.any() else None, peaks)
    converged = np.asarray((counts >= 0) & found.converged.reshape(job.shape))
    if not quiet:
        warn_unless_converged(converged, np.abs(counts), scheme)
    return ReweightedFit(model, out, weights.copy(), np.asarray(np.abs(counts)), converged)


def warn_unless_converged(converged: Mask, counts: Array, scheme: Scheme) -> None:
    def which(failed: Mask) -> str:
        return f" in {failed.sum()} of {failed.size} series" * bool(failed.ndim)

    if (stopped := ~converged & (counts == scheme.max_iterations)).any():
        warn(
            f"the weights had not converged after {scheme.max_iterations} iterations"
            f"{which(stopped)}; raise max_iterations"
        )
    if (cycling := ~converged & ~stopped).any():
        warn(
            f"lam did not settle{which(cycling)}: the weights that one lam leads to ask for "
            "another, by the criterion or for the edf; give lam as a number"
        )
