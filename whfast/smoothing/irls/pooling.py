"""One lam for many series that are reweighted."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from whfast.engine import Runner
from whfast.errors import warn
from whfast.hints import Matrix
from whfast.inputs import Baseline, Call, Edf, Envelope, Robust, Scheme
from whfast.kinds import Criterion
from whfast.results import Selection, picked_selection
from whfast.selection import pooled_lam
from whfast.smoothing.irls.fit import are_spectra, for_an_envelope, scanned, warn_of_criterion
from whfast.smoothing.irls.lam_fixed_point import CONVERGED, MOST_CHOICES, Job
from whfast.smoothing.irls.lam_scan import Scan, best_envelopes, scan_baselines, scan_envelopes

Pooled = tuple[float, Sequence[Selection | None]]


def _summed(records: list[Selection]) -> tuple[Matrix, Matrix]:
    """The lams of some scans and the sum of their scores, each read off where the scans differ."""
    curves = [
        (np.log(lams[lams > 0]), scores[lams > 0])
        for record in records
        for lams, scores in zip(
            *(a.reshape(-1, a.shape[-1]) for a in (record.lams, record.scores)), strict=True
        )
        if np.isfinite(scores[lams > 0]).all() and (lams > 0).any()
    ]
    low, high = (float(np.median([at[end] for at, _ in curves])) for end in (0, -1))
    grid = np.linspace(low, high, max(len(at) for at, _ in curves))
    return np.exp(grid)[None], np.sum([np.interp(grid, *curve) for curve in curves], axis=0)[None]


def _by_scans(jobs: list[Job], scheme: Envelope | Baseline, criterion: Criterion) -> Pooled:
    if criterion != "auto" and isinstance(scheme, Envelope):
        scan = partial(scan_envelopes, scheme=scheme, criterion=criterion)
        lams, scores = _summed([scanned(job, criterion, scan)[1] for job in jobs])
        found = best_envelopes(lams, scores, criterion, jobs[0].call.bounds is not None)
    else:
        scan = partial(scan_baselines, scheme=scheme)
        lams, scores = _summed([scanned(job, criterion, scan)[1] for job in jobs])
        found = Scan(lams, scores, scores.argmin(axis=1))
    return found.lam.item(), [picked_selection(found.record(criterion), 0)] * len(jobs)


def _by_turns(jobs: list[Job], scheme: Scheme, runner: Runner) -> Pooled:
    """An `Edf` goes by the final weights, and any other lam by the points that `Robust` keeps."""
    aimed = isinstance(jobs[0].call.lam, Edf)
    if isinstance(scheme, Robust) and not aimed:
        found = pooled_lam([job.keeping(job.unsuspected(scheme)) for job in jobs], runner)
    else:
        found = pooled_lam([job.ordinary() for job in jobs], runner)
    for _ in range(MOST_CHOICES * (1 + aimed)):
        pairs = ((job, job.at(scheme, found[0]).weights) for job in jobs)
        before = found[0]
        found = pooled_lam(
            [job.ordinary(w) if aimed else job.keeping(w > 0) for job, w in pairs], runner
        )
        if math.isclose(found[0], before, rel_tol=1e-5):
            break
    if not math.isclose(found[0], before, rel_tol=CONVERGED):
        warn(
            "the pooled lam did not settle: each lam leads to weights under which a different "
            "one is chosen"
        )
    return found


def pooled_under(calls: Sequence[Call], scheme: Scheme, runner: Runner) -> Pooled:
    """As `pooled_lam`. Where a series alone has a choice of two ways, most of them decide."""
    jobs, lam = [Job(call.but(adaptive=False), runner) for call in calls], calls[0].lam
    if isinstance(scheme, Robust) or isinstance(lam, Edf):
        return _by_turns(jobs, scheme, runner)
    if isinstance(lam, str) and lam == "auto":
        if np.concatenate([are_spectra(scheme, job) for job in jobs]).mean() > 0.5:
            return _by_scans(jobs, scheme, lam)
    elif isinstance(lam, str) and isinstance(scheme, Envelope) and scheme.rechoose:
        return _by_scans(jobs, scheme, lam)
    warn_of_criterion(lam, scheme)
    number, records = pooled_lam([job.ordinary() for job in jobs], runner)
    if isinstance(scheme, Envelope) and lam == "auto":
        number = for_an_envelope(number, scheme, calls[0].bounds).item()
    return number, [own and dataclasses.replace(own, deviation=None) for own in records]
