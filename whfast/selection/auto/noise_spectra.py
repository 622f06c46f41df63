"""The spectra that noise may have, in the bands of frequency of a series of some length."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.hints import Array, Integers, Matrix, Tile, Vector
from whfast.kernels.selection.periodogram import TAIL
from whfast.kernels.selection.spectral_sums import TEMPER

STATIONARY = 32  # the shapes after these are of series that wander
PLATEAU, _BELOW = (0.15, 0.5), (0.06, 0.2)  # frequencies that even filtered noise has in full
_MISFIT = 0.25  # no shape is right to less than this in the logarithm, however many cosines agree
_SIGNAL_CREDIT = 0.35  # for each band, against the breadth of the signal's prior


def _shapes(omega: Vector) -> Iterator[tuple[Vector, float]]:
    """Each with the logarithm of its prior chance."""
    cosine = np.cos(omega)
    squared_sine = 4 * np.sin(0.5 * omega) ** 2

    def red(phi: float) -> Vector:
        return 1.0 / ((1.0 - phi) ** 2 + phi * squared_sine)

    yield red(0.0), 0.0
    yield from ((red(phi), -3.0) for phi in (-0.4, 0.15, 0.3, 0.42, 0.53, 0.63, 0.72, 0.8, 0.87))
    yield from (
        (red(a) * red(b), -3.9) for a, b in ((0.93, 0), (0.98, 0), (0.97, 0.35), (0.97, 0.65))
    )
    yield from ((red(phi) * (1.25 + cosine), -4.5) for phi in (0.3, 0.55, 0.75))
    yield from ((red(phi) * (1.13 - 0.72 * cosine), -4.5) for phi in (0.75, 0.9))
    yield squared_sine + 0.12, -4.5  # nearly the differences of white noise
    yield from ((red(phi) ** 2, -4.5) for phi in (0.35, 0.5, 0.65))
    yield from ((np.exp(-((width * omega) ** 2)) + 0.003, -5.5) for width in (0.8, 1.2, 1.8))
    for run in range(2, 8):  # running means
        yield 4 * np.sin(0.5 * run * omega) ** 2 / squared_sine + 0.002 * run * run, -2.3
    # Sums of steps that are AR(1) plus white, to which white noise may be added.
    steps = {
        0.0: (0,),
        0.3: (0,),
        0.5: (0, 0.5),
        0.7: (0, 0.3, 1.5),
        0.85: (0, 0.3, 1.5),
        0.98: (0, 0.3, 1.5),
    }
    yield from (((red(phi) + w) / squared_sine, -2.8) for phi in steps for w in steps[phi])
    yield from ((red(phi) / squared_sine + w, -2.8) for phi, w in ((0.5, 1), (0.8, 1), (0.6, 8)))


class NoiseSpectra(NamedTuple):
    """The first four fields and `initial` are as `kernels.selection.periodogram` takes them."""

    edges: Integers
    kink: Vector
    bands: Matrix
    inverses: Array
    initial: Tile
    log_shapes: Matrix  # (shapes, bands)
    log_priors: Vector  # with each shape's own term of the log likelihood
    lag_one: Vector  # the mean cosine of each band
    headroom: Vector  # from the mean log square of a band's cosines to the most that noise can have
    slow_means: Matrix  # two columns that average the bands of the plateau, and those below it
    corner: int  # the band that parts the trend of a wandering series from the rest


def _edges(n: int) -> Integers:
    """Single cosines at first, and then each band a fifth wider, up to a twelfth of them all."""
    edges = [1]
    while edges[-1] < n:
        edges.append(min(n, edges[-1] + max(1, round(min(0.2 * edges[-1], n / 12)))))
    return np.array(edges)


def _sampled(edges: Integers) -> Matrix:
    """Some frequencies that stand for each band."""
    shares = (np.arange(8) + 0.5) / 8
    return (edges[:-1, None] + (np.diff(edges) - 1)[:, None] * shares) * (np.pi / edges[-1])


def _kink(n: int) -> Vector:
    half = np.maximum(np.arange(n), 1) * (0.5 * np.pi / n)
    return np.cos(half) / np.sin(half) ** 2


@functools.lru_cache(maxsize=512)
def _noise_spectra(n: int) -> NoiseSpectra:
    edges = _edges(n)
    omega, count = _sampled(edges), np.diff(edges).astype(float)
    spectra, priors = zip(*_shapes(omega), strict=True)
    shapes, centre = np.mean(spectra, axis=2), omega.mean(axis=1)
    freedom = count / (1.0 + 0.5 * _MISFIT**2 * count)
    constant = [math.lgamma(TAIL + 0.5 * nu) - math.lgamma(TAIL) + _SIGNAL_CREDIT for nu in freedom]
    quick = centre > np.pi / math.sqrt(n)
    initial = np.where(np.arange(len(shapes)) < STATIONARY, 0.95, 0.5)
    ranges = count[:, None] * np.column_stack(
        [(a < centre) & (centre < b) for a, b in (PLATEAU, _BELOW)]
    )
    return NoiseSpectra(
        edges,
        np.empty(0),
        np.column_stack((count, freedom, constant, centre > 1.5)),
        np.ascontiguousarray((1.0 / shapes).reshape(-1, LANES, len(count)).transpose(0, 2, 1)),
        initial.reshape(-1, LANES),
        np.log(shapes),
        np.array(priors) - 0.5 * TEMPER * np.log(shapes) @ freedom,
        np.cos(omega).mean(axis=1),
        # The logarithm of a squared normal is low by 1.27 on average, with a deviation of 2.2.
        1.27 + 0.3 + 3 * 2.2 / np.sqrt(count),
        ranges / ranges.sum(axis=0),
        int(quick.argmax()),
    )


@functools.lru_cache(maxsize=8)
def noise_spectra(n: int) -> NoiseSpectra:
    """For n points. The one long array is kept for only a few lengths."""
    return _noise_spectra(n)._replace(kink=_kink(n))


@functools.lru_cache(maxsize=512)
def responses(n: int, order: int) -> tuple[Matrix, Matrix]:
    """For a range of lams: a row of the log edf, and each band's share of that edf in columns."""
    edges = _edges(n)
    cutoffs = np.geomspace(0.5 * np.pi / n, 6.0, 16 + 4 * round(math.log(n)))
    ratios = 2 * np.sin(0.5 * _sampled(edges))[..., None] / cutoffs
    kept = np.diff(edges)[:, None] * (1.0 / (1.0 + ratios ** (2 * order))).mean(axis=1)
    kept[0] += 1.0  # the mean, which the first band must speak for
    edf = kept.sum(axis=0)
    return np.log(edf)[None], kept / edf
