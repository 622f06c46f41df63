"""lam="auto": the least expected distance from the truth, under noise of any spectrum.

Up to a constant, F + 2 tr(H V) is unbiased for that distance, V being the noise's covariance. The
trace is edf times the mean of the noise's spectrum over the waves that the fit keeps.
"""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from whfast.engine import Block, Runner
from whfast.hints import Array, Mask, Matrix, PerSeries
from whfast.kernels.selection.criteria import COVARIANCE, EDF, Needs
from whfast.kernels.selection.periodogram import COUNT
from whfast.kernels.selection.regridding import read_off
from whfast.kernels.selection.roughness import LINE
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.auto import classifiers
from whfast.selection.auto.noise_estimation import estimate_noise
from whfast.selection.auto.noise_spectra import noise_spectra, responses
from whfast.selection.criteria import Subject

FEWEST_POINTS = 30  # with fewer, correlated noise cannot be told from signal
FALLBACK: Criterion = "reml"
_FIRST = np.zeros(1, np.int64)
Conclusion: TypeAlias = Callable[[PerSeries, Selection], tuple[PerSeries, Selection]]


def _read(known: Matrix, values: Matrix, at: Matrix) -> Matrix:
    out = np.empty(at.shape)
    read_off(known, values, at, out)
    return out


def _column(numbers: PerSeries) -> Matrix:
    return np.array(numbers, float).reshape(-1, 1)


def _keeping_seasons(
    chosen: PerSeries, record: Selection, seasonal: Mask
) -> tuple[PerSeries, Selection]:
    """A search shuns the rough end, but that is where a quick season with little noise is kept."""
    lams, scores = np.atleast_2d(record.lams, record.scores)
    best = lams[np.arange(len(lams)), np.fmin(scores, np.inf).argmin(axis=1)]
    taken = seasonal & record.passed_over
    lam = np.where(taken, best, chosen)
    at_bound = np.where(taken, best == lams[:, 0], record.at_bound)
    passed = ~seasonal & record.passed_over
    if isinstance(chosen, np.ndarray):
        return lam, dataclasses.replace(record, at_bound=at_bound, passed_over=passed)
    return lam.item(), dataclasses.replace(
        record, at_bound=at_bound.item(), passed_over=passed.item()
    )


def risk_of(
    subject: Subject, block: Block, largest: float, scale: float | None, runner: Runner
) -> tuple[Subject, Conclusion]:
    """The subject whose risk is to be minimised, with the data of `block`; and what concludes that
    search, with a lam of up to `largest` and a record of the noise."""
    y_units, weight_units = _column(subject.y_unit)[:, 0], _column(subject.weight_unit)[:, 0]

    def ready(lams: Matrix) -> Array:
        return np.asarray(subject.measure(_FIRST, lams, "edf"))

    noise = estimate_noise(
        block, y_units, weight_units, ready if subject.compiled else None, runner
    )
    known = noise_spectra(noise.cells)
    if scale is not None:  # only the shape is left to estimate
        mean = noise.spectrum @ known.bands[:, COUNT] / (noise.cells - 1)
        raised = scale * y_units * weight_units * y_units / mean
        noise = noise._replace(spectrum=noise.spectrum * raised[:, None])
    log_edfs, shares = responses(noise.cells, max(block.problem.order, 1))
    kept_noise, shift = noise.spectrum.dot(shares), np.log(noise.edf_share)[:, None]
    scan: list[Matrix] = []

    def measure(rows: Array, lams: Array, _: Needs) -> Array:
        found = np.ascontiguousarray(subject.measure(rows, lams, "edf"), float)
        at = np.log(np.fmax(found[EDF], 0.5))
        own, moved = (kept_noise, shift) if len(shift) == 1 else (kept_noise[rows], shift[rows])
        covariance = found[COVARIANCE]
        read_off(log_edfs, own, at + moved, covariance)
        covariance *= found[EDF]
        if not scan:
            scan.extend((np.log(lams), at))
        return found

    def conclude(chosen: PerSeries, record: Selection) -> tuple[PerSeries, Selection]:
        if np.count_nonzero(record.passed_over):
            chosen, record = _keeping_seasons(
                chosen, record, noise.traits[:, LINE] > classifiers.SEASON
            )
        lam, spectrum, at_bound, kept = _column(chosen), noise.spectrum, record.at_bound, kept_noise
        log_edf, observed = _read(scan[0], scan[1], np.log(lam)), block.totals.observed
        if (most := classifiers.most_edf(noise.traits, observed, log_edf[:, 0])) is not None:
            least = np.minimum(np.exp(_read(-scan[1], scan[0], -np.log(most)[:, None])), largest)
            held = (lam < least) & (most < np.inf)[:, None]
            # All about the trend then counts as noise, up to the power of the slowest such waves.
            about = np.minimum(noise.wandering, noise.wandering[:, known.corner, None])
            spectrum, lam = np.maximum(spectrum, held * about), np.where(held, least, lam)
            at_bound, kept = np.greater(at_bound, held[:, 0]), spectrum.dot(shares)
            log_edf = _read(scan[0], scan[1], np.log(lam))
        variance = _read(log_edfs, kept, log_edf + shift)[:, 0]
        counts = known.bands[:, COUNT]
        correlation = spectrum.dot(counts * known.lag_one) / spectrum.dot(counts)
        deviation = np.sqrt(variance / weight_units) / y_units
        if isinstance(chosen, np.ndarray):
            return lam[:, 0], dataclasses.replace(
                record, at_bound=at_bound, correlation=correlation, deviation=deviation
            )
        return lam.item(), dataclasses.replace(
            record,
            at_bound=bool(at_bound),
            correlation=correlation.item(),
            deviation=deviation.item(),
        )

    return subject._replace(measure=measure), conclude


def fallen_back(record: Selection) -> Selection:
    """The record of a search by `FALLBACK`, where "auto" was asked for."""
    unknown = np.full(np.shape(record.at_bound), np.nan)[()]
    return dataclasses.replace(record, correlation=unknown, deviation=unknown)
