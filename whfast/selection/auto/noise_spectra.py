"""The spectra that noise may have, in the bands of frequency of a series of some length."""

import functools
import math
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.hints import Array, Integers, Matrix, Tile, Vector
from whfast.kernels.selection.periodogram import OCTAVES
from whfast.kernels.selection.whittle import RUN_PRICE

_PRIORS = (1.0, 0.04, 1.0)  # of the three kinds
_MOST_FREEDOM = 50  # no spectrum is right to less than a fifth, however many cosines agree


def _families(omega: Matrix) -> tuple[list[Matrix], list[Matrix], list[Matrix]]:
    """Independent noise, under the tail of a signal; correlated noise; and random walks."""
    s = 4 * np.sin(0.5 * omega) ** 2

    def ar1(phi: float) -> Matrix:
        return 1.0 / ((1.0 - phi) ** 2 + phi * s)

    def ar2(radius: float, angle: float) -> Matrix:
        a, b = (1.0 + radius**2 - 2 * radius * np.cos(omega + own) for own in (angle, -angle))
        return 1.0 / (a * b)

    def mean(run: int) -> Matrix:
        return 4 * np.sin(0.5 * run * omega) ** 2 / (run * run * s)

    def tail(order: int, cutoff: float) -> Matrix:
        return 1.0 + np.minimum((4 * math.sin(0.5 * cutoff) ** 2 / s) ** order, 1e4)

    tails = [(1, 0.25), (1, 0.5), *((m, c) for m in (2, 4) for c in (0.25, 0.5, 1.0, 2.0))]
    correlated = [
        *map(ar1, (-0.8, -0.5, 0.0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9)),
        *(ar2(radius, 0.0) for radius in (0.5, 0.65)),
        *(ar2(radius, angle) for radius in (0.7, 0.85) for angle in (0.4, 0.8, 1.2, 1.8)),
        *(ar1(0.75) + 1, ar1(0.9) + 2, s + 0.1, mean(2) + 0.03),
        *(mean(run) + 1e-4 for run in range(2, 9)),
        *(mean(run) ** 2 + 1e-4 for run in (2, 3)),
    ]
    steps = [ar1(0.0), ar1(0.2), ar1(0.4), ar1(0.75) + 3, ar1(0.9) + 15]
    return [ar1(0.0), *(tail(*own) for own in tails)], correlated, [own / s for own in steps]


class NoiseSpectra(NamedTuple):
    """The first four fields are as the kernels take them."""

    edges: Integers
    kink: Vector
    bands: Matrix
    tables: tuple[Array, Tile, Matrix, Vector, Integers]
    lag_one: Vector  # the mean cosine of each band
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
    families, centre, freedom = _families(omega), omega.mean(1), np.minimum(count, _MOST_FREEDOM)
    sizes, octave = list(map(len, families)), np.log2(np.pi / centre)
    logs = np.log(np.concatenate(families).mean(axis=2))
    starts, priors = np.cumsum([0, *sizes]), np.repeat(np.divide(_PRIORS, sizes), sizes)
    priors[: sizes[0]] = 0.5 * _PRIORS[0] / np.r_[1, np.full(sizes[0] - 1, sizes[0] - 1)]
    kinds = np.arange(3).repeat(sizes)
    inverses = np.stack((np.exp(-logs), -logs), 2).reshape(-1, LANES, 2 * len(count))
    tables = (
        np.ascontiguousarray(inverses.transpose(0, 2, 1)),
        (RUN_PRICE * (kinds == 2)).reshape(-1, LANES),
        logs * (kinds > 0)[:, None],
        np.log(priors),
        starts,
    )
    place, masks = np.clip(octave - 0.5, 0, OCTAVES - 1), (octave < 1, (octave >= 1) & (octave < 2))
    return NoiseSpectra(
        edges,
        np.empty(0),
        np.column_stack((count, freedom, np.log(5 * freedom), place, *masks)),
        tables,
        np.cos(omega).mean(axis=1),
        int((centre > 4 / math.sqrt(n)).argmax()),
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
