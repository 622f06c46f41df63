"""Estimate the spectrum of the noise in some series, whatever signal they hold."""

import functools
import math
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.engine import Block, Problem, Runner, block_units, prescan_batch, score
from whfast.hints import Integers, Mask, Matrix, Vector
from whfast.kernels.selection.criteria import MISFIT
from whfast.kernels.selection.periodogram import OCTAVES, band_powers, steady_shares
from whfast.kernels.selection.regridding import detrend_rows
from whfast.kernels.selection.whittle import (
    CORRELATED,
    INDEPENDENT,
    KINDS,
    LEAST_SIGNAL,
    WANDERING,
    weigh_spectra,
)
from whfast.selection.auto.noise_spectra import NoiseSpectra, noise_spectra
from whfast.selection.auto.pilot import Scorer, even_rows

_LONGEST = 1 << 16  # a longer series is judged by a stretch of this length
_CLOSE, _FAR = math.log(30), math.log(100)  # in the evidence, and in the power of the slowest waves


class Noise(NamedTuple):
    """A row for each series. Spectra are variances at unit weight, in the series' own units."""

    spectrum: Matrix
    kinds: Integers
    doubtful: Mask  # whether far stronger, correlated noise is as likely
    cells: int  # the length whose `noise_spectra` give the bands
    edf_share: Vector  # turns an edf into that of an even, complete series of that length


class Units(NamedTuple):
    """What y and the weights of each series are multiplied by."""

    y: Vector
    weight: Vector


@functools.lru_cache(maxsize=512)
def _handy_length(n: int) -> int:
    """A transform of a length with a large prime factor takes many times as long.

    As many points are left out at each end.
    """
    from scipy.fft import next_fast_len

    while n > 500 and next_fast_len(n) != n:
        n -= 2
    return n


def _widen(
    spectrum: Matrix, powers: Matrix, evidence: Matrix, kind: int, known: NoiseSpectra
) -> None:
    """Noise of a kind that was asked for may be like none of its spectra. It is then all but lines.

    That is so if the evidence is against a walk, or if correlated noise leaves much that is quick.
    """
    padded = np.pad(powers, ((0, 0), (2, 2)), "edge")
    medians = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5, 1), axis=2)
    if kind == WANDERING:
        unlike = evidence.argmax(axis=1) != WANDERING
    else:
        quick, slow = ((known.lag_one < math.cos(omega)).argmax() for omega in (1.0, 0.25))
        unlike = medians[:, quick] > LEAST_SIGNAL * spectrum[:, quick]
        medians[:, :slow] = medians[:, [slow]]
    np.maximum(spectrum, medians, out=spectrum, where=unlike[:, None])


def _estimate(
    block: Block, units: Units, allowed: range, ready: Scorer | None, runner: Runner
) -> Noise:
    import scipy.fft

    rows, seen, gain, active = even_rows(block, units.weight, ready, runner)
    count, cells = len(rows), _handy_length(rows.shape[1])
    known, detrended = noise_spectra(cells), np.empty((count, cells))
    detrend_rows(rows, units.y, detrended)
    bands, shares, shapes = len(known.bands), np.empty((count, OCTAVES)), len(known.tables[3])
    seen = np.ascontiguousarray(seen[:, (rows.shape[1] - cells) // 2 :])
    steady_shares(detrended, seen, np.empty((3, cells)), shares)
    cosines = scipy.fft.dct(detrended, norm="ortho", overwrite_x=True)
    powers, evidence = np.empty((count, bands)), np.empty((count, KINDS))
    band_powers(cosines, known.edges, known.kink, np.empty((bands, 6)), powers)
    work = np.empty((2, bands)), np.empty((2 * shapes // LANES, LANES)), np.empty(shapes)
    spectra = np.empty((count, KINDS, bands))
    weigh_spectra(powers, shares, known.bands, known.tables, work, spectra, evidence)
    kinds = evidence[:, allowed.start : allowed.stop].argmax(axis=1) + allowed.start
    doubtful = (kinds == CORRELATED) & (len(allowed) > 1)
    if np.count_nonzero(doubtful):  # to smooth a signal away is the worse mistake
        doubtful &= evidence[:, INDEPENDENT] > evidence[:, CORRELATED] - _CLOSE
        doubtful &= spectra[:, INDEPENDENT, 0] < spectra[:, CORRELATED, 0] - _FAR
        kinds[doubtful] = INDEPENDENT
    spectrum = np.exp(spectra[np.arange(count), kinds])
    if len(allowed) == 1 and allowed[0] != INDEPENDENT:
        _widen(spectrum, powers, evidence, allowed[0], known)
    if np.count_nonzero(wanders := kinds == WANDERING):
        np.minimum(spectrum, spectrum[:, [known.corner]], out=spectrum, where=wanders[:, None])
    return Noise(spectrum / gain[:, None], kinds, doubtful, cells, cells / rows.shape[1] / active)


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
    block: Block, units: Units, allowed: range, ready: Scorer | None, runner: Runner
) -> Noise:
    """A long series is alone in its block. A stretch of it gives the shape, and all the level.

    The kind of the noise is one of those `allowed`. `ready` may do for `score` on the block as it
    is, with less to prepare.
    """
    if block.problem.periodic or block.problem.growth:
        block = block._replace(problem=block.problem._replace(periodic=False, growth=0.0))
        ready = None
    problem, observed = block.problem, block.totals.observed
    if problem.n > _LONGEST:
        part = problem.part(*_fullest_stretch(problem))
        stretch = Block(part, prescan_batch(part.pick(0), runner), None)
        if stretch.totals.observed[0] >= 1000:
            noise = _estimate(stretch, units, allowed, None, runner)
            lam = float(block.totals.weight[0] / observed[0])
            whole, own = (_roughest_misfit(each, lam, runner) for each in (block, stretch))
            ratio = (whole / own) ** 2 if own > 0 else 1.0
            return noise._replace(
                spectrum=noise.spectrum * ratio,
                edf_share=noise.edf_share * stretch.totals.observed / observed,
            )
    return _estimate(block, units, allowed, ready, runner)
