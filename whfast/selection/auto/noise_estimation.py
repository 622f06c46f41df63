"""Estimate the spectrum of the noise in some series, whatever signal they hold."""

import functools
import math
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.engine import Block, Problem, Runner, block_units, prescan_batch, score
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.selection.criteria import MISFIT
from whfast.kernels.selection.periodogram import COUNT, HIGH, band_powers, weigh_shapes
from whfast.kernels.selection.regridding import detrend_rows
from whfast.kernels.selection.roughness import LINE, describe
from whfast.kernels.selection.spectral_sums import (
    LOG_ODDS,
    NOTES,
    OBSERVED,
    PLATEAU_POWER,
    WHITE,
    average_shapes,
    spectral_traits,
)
from whfast.selection.auto import classifiers
from whfast.selection.auto.noise_spectra import PLATEAU, STATIONARY, NoiseSpectra, noise_spectra
from whfast.selection.auto.pilot import Scorer, even_rows

_LONGEST = 1 << 17  # a longer series is judged by a stretch of this length


class Noise(NamedTuple):
    """A row for each series. Spectra are variances at unit weight, in the series' own units."""

    spectrum: Matrix
    wandering: Matrix  # what it is if the series wanders
    traits: Matrix  # which tell whether it does
    cells: int  # the length whose `noise_spectra` give the bands
    edf_share: Vector  # turns an edf into that of an even, complete series of that length


@functools.lru_cache(maxsize=512)
def _handy_length(n: int) -> int:
    """A transform of a length with a large prime factor takes many times as long.

    As many points are left out at each end.
    """
    from scipy.fft import next_fast_len

    while n > 500 and next_fast_len(n) != n:
        n -= 2
    return n


def _spectra(
    cosines: Matrix, traits: Matrix, known: NoiseSpectra, odds: Vector
) -> tuple[Matrix, Array]:
    """The powers, and the log spectra of stationary and wandering noise. Fills their `odds`."""
    count, bands = len(cosines), len(known.bands)
    powers, spectra = np.empty((count, bands)), np.empty((2, count, bands))
    band_powers(cosines, known.edges, known.kink, np.empty((bands, 6)), powers)
    found, forward = np.empty((2, count, known.initial.size)), np.empty((2 * bands, LANES))
    weigh_shapes(
        powers, known.bands, known.inverses, known.initial, forward, found.reshape(-1, LANES)
    )
    average_shapes(found, known.log_priors, known.log_shapes, STATIONARY, spectra, odds)
    if np.count_nonzero(blue := spectra[0, :, -1] - spectra[0, :, 0] > 0.7):
        blue &= traits[:, LINE] < classifiers.SEASON  # or else it is a season's harmonics that rise
        spectra[0, blue] = _raised(spectra[0, blue], np.log(powers[blue]), known)
    return powers, spectra


def _raised(spectrum: Matrix, powers: Matrix, known: NoiseSpectra) -> Matrix:
    """Noise that grows with frequency may outgrow every shape. The excess is still no signal."""
    high = known.bands[:, HIGH] > 0
    excess = np.maximum(powers - spectrum, 0.0) * high
    usual = np.sort(excess[:, high])[:, (high.sum() - 1) // 2 : high.sum() // 2 + 1].mean(axis=1)
    return spectrum + np.maximum(excess, usual[:, None] * (known.lag_one < 0.98))


def _ceiling(cosines: Matrix, known: NoiseSpectra) -> Matrix:
    """The most log power that noise can have in each band, by a mean that ignores a narrow line.

    A season's line can lift a wide band's power so far that no shape tells it from noise.
    """
    logs = np.add.reduceat(np.log(cosines * cosines + 1e-40), known.edges[:-1], axis=1)
    return logs / known.bands[:, COUNT] + known.headroom


def _estimate(
    block: Block, y_units: Vector, weight_units: Vector, ready: Scorer | None, runner: Runner
) -> Noise:
    import scipy.fft

    rows, gain, active = even_rows(block, weight_units, ready, runner)
    count, cells = len(rows), _handy_length(rows.shape[1])
    known, detrended = noise_spectra(cells), np.empty((count, cells))
    detrend_rows(rows, y_units, detrended)
    cosines = scipy.fft.dct(detrended, norm="ortho")
    traits, notes = np.empty((count, classifiers.TRAITS)), np.empty((NOTES, count))
    notes[OBSERVED] = block.totals.observed
    describe(detrended, cosines, np.empty((2, cells)), traits, notes[WHITE])
    powers, spectra = _spectra(cosines, traits, known, notes[LOG_ODDS])
    spectrum = spectra[0]
    spectral_traits(
        spectrum, powers, known.slow_means, known.corner, notes, traits[:, classifiers.ODDS :]
    )
    shares = classifiers.corrections(traits)
    if np.count_nonzero(shares):
        slow = known.lag_one > math.cos(PLATEAU[1])
        excess = np.where(slow, notes[PLATEAU_POWER, :, None], np.log(powers)) - spectrum
        whiter, fuller = shares[..., None]
        spectrum += fuller * np.maximum(excess, 0.0) - whiter * (spectrum - notes[WHITE, :, None])
    if np.count_nonzero(lined := traits[:, LINE] > classifiers.SEASON):
        np.minimum(spectrum, _ceiling(cosines, known), out=spectrum, where=lined[:, None])
    spectrum, wandering = np.exp(spectra) / gain[:, None]
    return Noise(spectrum, wandering, traits, cells, cells / rows.shape[1] / active)


def _fullest_stretch(problem: Problem) -> tuple[int, int]:
    """The most central of those that are about as full as any. They lie alike from both ends."""
    length = _LONGEST + problem.n % 2
    middle, count = (problem.n - length) // 2, problem.n // _LONGEST
    offsets = np.arange(-count, count + 1) * middle / count
    starts = middle + np.trunc(offsets).astype(int)
    seen = np.array([np.count_nonzero(problem.part(a, a + length).seen()) for a in starts])
    start = int(starts[np.lexsort((-seen, np.abs(offsets), seen < 0.9 * seen.max()))[0]])
    return start, start + length


def _roughest_misfit(block: Block, lam: float, runner: Runner) -> float:
    """For each point of one series, the size of the quickest part of its noise."""
    lams = np.array([[lam]])
    units, found = block_units(block, lams), score(block._replace(repeats=None), lams, runner)
    each = found[MISFIT] / block.totals.observed / units.weight
    return float((np.sqrt(each) / units.y).item())


def estimate_noise(
    block: Block, y_units: Vector, weight_units: Vector, ready: Scorer | None, runner: Runner
) -> Noise:
    """A long series is alone in its block. A stretch of it gives the shape, and all the level.

    `ready` may do for `score` on the block as it is, with less to prepare.
    """
    if block.problem.periodic or block.problem.growth:
        block = block._replace(problem=block.problem._replace(periodic=False, growth=0.0))
        ready = None
    problem, observed = block.problem, block.totals.observed
    if problem.n > _LONGEST:
        part = problem.part(*_fullest_stretch(problem))
        stretch = Block(part, prescan_batch(part.pick(0), runner), None)
        if stretch.totals.observed[0] >= 1000:
            noise = _estimate(stretch, y_units, weight_units, None, runner)
            lam = float(block.totals.weight[0] / observed[0])
            whole, own = (_roughest_misfit(each, lam, runner) for each in (block, stretch))
            ratio = (whole / own) ** 2 if own > 0 else 1.0
            return noise._replace(
                spectrum=noise.spectrum * ratio,
                wandering=noise.wandering * ratio,
                edf_share=noise.edf_share * stretch.totals.observed / observed,
            )
    return _estimate(block, y_units, weight_units, ready, runner)
