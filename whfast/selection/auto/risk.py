"""lam="auto": the least expected distance from the truth, under noise of any spectrum.

Up to a constant, F + 2 tr(H V) is unbiased for that distance, V being the noise's covariance: it is
Mallows' Cp for correlated errors. The trace is edf times the mean of the noise's spectrum over the
waves that the fit keeps. `docs/auto.md` states the whole method.
"""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias, get_args

import numpy as np

from whfast.engine import Block, Runner
from whfast.hints import Array, Matrix, PerSeries
from whfast.kernels.selection.criteria import COVARIANCE, EDF, Needs
from whfast.kernels.selection.regridding import read_off
from whfast.kernels.selection.whittle import COUNT, KINDS, WANDERING
from whfast.kinds import Criterion, NoiseKind
from whfast.results import Selection
from whfast.selection.auto.noise_estimation import Units, estimate_noise
from whfast.selection.auto.noise_spectra import noise_spectra, responses
from whfast.selection.criteria import Subject

FALLBACK: Criterion = "reml"
_NAMES = np.array(get_args(NoiseKind))
_FIRST = np.zeros(1, np.int64)
Conclusion: TypeAlias = Callable[[PerSeries, Selection], Selection]


def fewest_points(noise: NoiseKind | None) -> int:
    """With under 30, correlated noise cannot be told from signal."""
    return 30 if noise in (None, "independent") else 10


def _read(known: Matrix, values: Matrix, at: Matrix) -> Matrix:
    out = np.empty(at.shape)
    read_off(known, values, at, out)
    return out


def _column(numbers: PerSeries) -> Matrix:
    return np.array(numbers, float).reshape(-1, 1)


def _allowed(noise: NoiseKind | None, scale: float | None) -> range:
    """A random walk has no variance that could be known."""
    if noise is None:
        return range(KINDS if scale is None else WANDERING)
    return range(kind := get_args(NoiseKind).index(noise), kind + 1)


def risk_of(
    subject: Subject, block: Block, asked: NoiseKind | None, scale: float | None, runner: Runner
) -> tuple[Subject, Conclusion]:
    """The subject whose risk is to be minimised, with the data of `block`; and what adds the noise
    to the record of that search."""
    units = Units(_column(subject.y_unit)[:, 0], _column(subject.weight_unit)[:, 0])

    def ready(lams: Matrix) -> Array:
        return np.asarray(subject.measure(_FIRST, lams, "edf"))

    scorer = ready if subject.compiled else None
    spectrum, kinds, doubtful, cells, edf_share = estimate_noise(
        block, units, _allowed(asked, scale), scorer, runner
    )
    known = noise_spectra(cells)
    counts = known.bands[:, COUNT]
    if scale is not None:  # only the shape is left to estimate
        mean = spectrum @ counts / (cells - 1)
        spectrum *= (scale * units.y * units.weight * units.y / mean)[:, None]
    log_edfs, shares = responses(cells, max(block.problem.order, 1))
    kept, shift = spectrum.dot(shares), np.log(edf_share)[:, None]
    scan: list[Matrix] = []

    def measure(rows: Array, lams: Array, _: Needs) -> Array:
        found = np.ascontiguousarray(subject.measure(rows, lams, "edf"), float)
        at = np.log(np.fmax(found[EDF], 0.5))
        own, moved = (kept, shift) if len(shift) == 1 else (kept[rows], shift[rows])
        covariance = found[COVARIANCE]
        read_off(log_edfs, own, at + moved, covariance)
        covariance *= found[EDF]
        if not scan:
            scan.extend((np.log(lams), at))
        return found

    def conclude(lam: PerSeries, record: Selection) -> Selection:
        log_edf = _read(scan[0], scan[1], np.log(_column(lam)))
        variance = _read(log_edfs, kept, log_edf + shift)[:, 0]
        found = {
            "correlation": spectrum.dot(counts * known.lag_one) / spectrum.dot(counts),
            "deviation": np.sqrt(variance / units.weight) / units.y,
            "noise": _NAMES[kinds],
            "ambiguous": doubtful,
        }
        if not isinstance(lam, np.ndarray):
            found = {name: own.item() for name, own in found.items()}
        return dataclasses.replace(record, decided=asked is None, **found)

    return subject._replace(measure=measure), conclude


def fallen_back(record: Selection) -> Selection:
    """The record of a search by `FALLBACK`, where "auto" was asked for."""
    shape = np.shape(record.at_bound)
    unknown = np.full(shape, np.nan)[()]
    noise: NoiseKind | Array = np.full(shape, _NAMES[0]) if shape else "independent"
    return dataclasses.replace(record, correlation=unknown, deviation=unknown, noise=noise)
