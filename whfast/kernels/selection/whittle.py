"""Weigh some spectra of the noise by Whittle's likelihood, in a periodogram that also has signal.

A band with nu degrees of freedom, whose power is r times what a spectrum predicts, has the deviance
nu (r - 1 - log r). Or it holds signal, at a price. Viterbi's recursion finds the cheapest way to
part the bands into the two, with a spectrum in each lane. `docs/auto.md` states the whole method.
"""

import math
from typing import TypeAlias

from whfast.codegen import LANES, Cells, Symbol, helper, kernel, quick_log, staged, where
from whfast.hints import Array, Integers, Matrix, Tile, Vector
from whfast.kernels.selection.periodogram import OCTAVES

INDEPENDENT, CORRELATED, WANDERING, KINDS = range(4)
# The columns of `bands`: the cosines, nu, the price of signal, the octave, and two masks.
COUNT, FREEDOM, PRICE, OCTAVE, FINEST, SECOND, BAND_FIELDS = range(7)
RUN_PRICE = 40.0  # of a run of signal that follows noise
LEAST_SIGNAL = 10.0  # over the predicted power
TEMPER = 0.25  # half of Whittle's own, for no spectrum is exact and no noise is Gaussian
_SPARSE = math.log(0.1)  # a steady share below which an octave is all but peaks and jumps

# The least deviance so far, and over its bands of noise the sums of nu r and of nu.
Path: TypeAlias = tuple[Symbol, Symbol, Symbol]
Pair: TypeAlias = tuple[Symbol, Symbol]


@staged
def _nothing(like: Cells) -> Pair:
    return like.cast(0.0), like.cast(0.0)


@staged
def _add_finest(sums: Pair, spectra: Cells, bands: Cells, power: Symbol, b: Symbol) -> Pair:
    band = bands.flat().read(b, BAND_FIELDS)
    share = band[FREEDOM] * band[FINEST]
    return sums[0] + share * power * spectra.read(b, 2)[0], sums[1] + share


@staged
def _start(sums: Pair, first_prices: Cells, group: Symbol) -> tuple[Pair, tuple[Path, Path]]:
    """The inverse of the first level and its logarithm; and the paths into noise and signal."""
    zero, inverse = first_prices.cast(0.0), sums[1] / sums[0]
    return (inverse, quick_log(inverse)), ((zero, zero, zero), (first_prices[group], zero, zero))


def _cheaper(a: Path, b: Path) -> Path:
    taken = a[0] < b[0]
    return where(taken, a[0], b[0]), where(taken, a[1], b[1]), where(taken, a[2], b[2])


@staged
def _advance(
    paths: tuple[Path, Path], level: Pair, spectra: Cells, bands: Cells, power: Pair, b: Symbol
) -> tuple[Path, Path]:
    (noise, signal), band = paths, bands.flat().read(b, BAND_FIELDS)
    (inverse, log_inverse), nu = spectra.read(b, 2), band[FREEDOM]
    r, log_r = power[0] * inverse * level[0], power[1] + log_inverse + level[1]
    faint = nu * (r * (1.0 / LEAST_SIGNAL) + (math.log(LEAST_SIGNAL) - 1.0) - log_r)
    quiet, loud = _cheaper(noise, signal), _cheaper(signal, (noise[0] + RUN_PRICE, *noise[1:]))
    return (
        (quiet[0] + nu * (r - 1.0 - log_r), quiet[1] + nu * r, quiet[2] + nu),
        (loud[0] + band[PRICE] + where(r > LEAST_SIGNAL, 0.0, faint), *loud[1:]),
    )


@staged
def _finish(paths: tuple[Path, Path], level: Pair, out: Cells, group: Symbol) -> None:
    """The last band is noise. The level moves to the mean over all such, which saves deviance."""
    deviance, total, freedom = paths[0]
    log_mean = quick_log(total / freedom)
    out.write(group, (deviance - (total - freedom - freedom * log_mean), log_mean - level[1]))


@helper
def _without_sparse(power: Vector, shares: Vector, bands: Matrix, out: Matrix) -> float:
    """Fill `out` with the steady powers and their logarithms, and give the least log factor."""
    finest = second = finest_count = second_count = 0.0
    for b in range(len(bands)):
        high, next_high = bands[b, COUNT] * bands[b, FINEST], bands[b, COUNT] * bands[b, SECOND]
        finest, finest_count = finest + high * power[b], finest_count + high
        second, second_count = second + next_high * power[b], second_count + next_high
    growth = second * finest_count / (finest * second_count)  # a jump's is 3.4, and a spike's 1
    jumps = growth > 1.5 and shares[1] < shares[0] + math.log(2 / 3)
    jumps |= growth > 2.5 and shares[0] < _SPARSE
    usual, least = 0.0 if jumps or shares[0] > 0.0 else shares[0], 0.0
    for b in range(len(bands)):
        k = min(int(bands[b, OCTAVE]), OCTAVES - 2)
        low, high = min(shares[k] - usual, 0.0), min(shares[k + 1] - usual, 0.0)
        factor = low + (bands[b, OCTAVE] - k) * (high - low)
        out[1, b] = math.log(power[b]) + factor
        out[0, b], least = math.exp(out[1, b]), min(least, factor)
    return least


@helper
def _log_evidence(found: Tile, log_priors: Vector, start: int, stop: int, out: Vector) -> float:
    """Of some spectra together. `out` gets the share of each."""
    best, total = -math.inf, 0.0
    for k in range(start, stop):
        out[k] = log_priors[k] - TEMPER * found[2 * (k // LANES), k % LANES]
        best = max(best, out[k])
    for k in range(start, stop):
        out[k] = math.exp(out[k] - best)
        total += out[k]
    for k in range(start, stop):
        out[k] /= total
    return best + math.log(total)


@kernel
def weigh_spectra(
    powers: Matrix,
    shares: Matrix,
    bands: Matrix,
    tables: tuple[Array, Tile, Matrix, Vector, Integers],
    work: tuple[Matrix, Tile, Vector],
    out: Array,
    evidence: Matrix,
) -> None:
    """For each series and each kind of noise, the mean log spectrum and the log evidence.

    `shares` are those of `steady_shares`. The `tables` are: the inverse of each spectrum with its
    logarithm, as (groups, 2 bands, LANES); the price of starting with signal; the log spectra of
    the noise alone; their log priors; and where each kind starts. `out` is (rows, kinds, bands).
    """
    (inverses, first_prices, log_noise, log_priors, starts), (steady, found, chances) = tables, work
    for r in range(len(powers)):
        sparsest = _without_sparse(powers[r], shares[r], bands, steady)
        for group in range(len(inverses)):
            spectra, sums = inverses[group], _nothing(first_prices)
            for b in range(len(bands)):
                sums = _add_finest(sums, spectra, bands, steady[0, b], b)
            level, paths = _start(sums, first_prices, group)
            for b in range(len(bands)):
                paths = _advance(paths, level, spectra, bands, (steady[0, b], steady[1, b]), b)
            _finish(paths, level, found, group)
        for kind in range(KINDS):
            evidence[r, kind] = _log_evidence(
                found, log_priors, starts[kind], starts[kind + 1], chances
            )
            mean = out[r, kind]
            for b in range(len(mean)):
                mean[b] = 0.0
            for k in range(starts[kind], starts[kind + 1]):
                own, chance, size = log_noise[k], chances[k], found[2 * (k // LANES) + 1, k % LANES]
                for b in range(len(mean)):
                    mean[b] += chance * (own[b] + size)
        if sparsest < _SPARSE:
            evidence[r, WANDERING] = -math.inf
