"""lam="auto": the least expected distance from the truth, under noise of any spectrum.

Up to a constant, F + 2 tr(H V) is unbiased for that distance, V being the noise's covariance. The
trace is edf times the mean of the noise's spectrum over the waves that the fit keeps.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from whfast.engine import Block, Runner
from whfast.hints import Array, Matrix, PerSeries, Vector
from whfast.kernels.choosing.evening import read_off
from whfast.kernels.choosing.formulas import COVARIANCE, EDF
from whfast.kernels.choosing.spectra import COUNT
from whfast.kinds import Criterion
from whfast.results import Selection
from whfast.selection.colours import colours, responses
from whfast.selection.criteria import Needs, Subject
from whfast.selection.noise import estimate_noise

FEWEST_POINTS = 30  # with fewer, correlated noise cannot be told from signal
FALLBACK: Criterion = "reml"


def _read(known: Matrix, values: Matrix, at: Matrix) -> Matrix:
    out = np.empty(at.shape)
    read_off(known, values, at, out)
    return out


def _column(numbers: PerSeries) -> Matrix:
    return np.array(numbers, float).reshape(-1, 1)


def _least_lam(log_lams: Matrix, log_edfs: Matrix, most_edf: Vector) -> Vector:
    held = np.isfinite(most_edf)
    least = np.exp(_read(-log_edfs, log_lams, -np.log(_column(most_edf))))[:, 0]
    return np.where(held, least, 0.0)


def choose_by_risk(
    search: Callable[[Subject], tuple[PerSeries, Selection]],
    subject: Subject,
    block: Block,
    largest: float,
    scale: float | None,
    runner: Runner,
) -> tuple[PerSeries, Selection]:
    """Have `search` minimise the risk for a subject with the data of `block`, up to `largest`."""
    y_units, weight_units = _column(subject.y_unit)[:, 0], _column(subject.weight_unit)[:, 0]
    noise = estimate_noise(block, y_units, weight_units, runner)
    known = colours(noise.cells)
    if scale is not None:  # only the shape is left to estimate
        mean = noise.spectrum @ known.bands[:, COUNT] / (noise.cells - 1)
        raised = scale * y_units * weight_units * y_units / mean
        noise = noise._replace(spectrum=noise.spectrum * raised[:, None])
    log_edfs, shares = responses(noise.cells, max(block.problem.order, 1))
    kept_noise, shift = noise.spectrum @ shares, np.log(noise.edf_share)[:, None]
    scan: list[Matrix] = []

    def measure(rows: Array, lams: Array, _: Needs) -> Array:
        found = np.ascontiguousarray(subject.measure(rows, lams, "edf"), float)
        at = np.log(np.fmax(found[EDF], 0.5))
        np.multiply(
            found[EDF], _read(log_edfs, kept_noise[rows], at + shift[rows]), found[COVARIANCE]
        )
        if not scan:
            scan.extend((np.log(lams), at))
        return found

    chosen, record = search(subject._replace(measure=measure))
    lam, spectrum, at_bound = _column(chosen), noise.spectrum, record.at_bound
    if noise.most_edf.min() < np.inf:
        least = np.minimum(_least_lam(scan[0], scan[1], noise.most_edf), largest)[:, None]
        at_bound = np.where((lam < least).reshape(np.shape(chosen)), False, at_bound)
        spectrum = np.where(lam < least, np.maximum(noise.wandering, spectrum), spectrum)
        lam, kept_noise = np.maximum(lam, least), spectrum @ shares
    variance = _read(log_edfs, kept_noise, _read(scan[0], scan[1], np.log(lam)) + shift)[:, 0]
    powers = spectrum * known.bands[:, COUNT]
    correlation = powers @ known.lag_one / powers.sum(axis=1)
    deviation = np.sqrt(variance / weight_units) / y_units
    if np.ndim(chosen):
        return lam[:, 0], dataclasses.replace(
            record, at_bound=at_bound, correlation=correlation, deviation=deviation
        )
    return lam.item(), dataclasses.replace(
        record, at_bound=bool(at_bound), correlation=correlation.item(), deviation=deviation.item()
    )


def fallen_back(record: Selection) -> Selection:
    """The record of a search by `FALLBACK`, where "auto" was asked for."""
    unknown = np.full(np.shape(record.at_bound), np.nan)[()]
    return dataclasses.replace(record, correlation=unknown, deviation=unknown)
