"""Tell the noise in a periodogram from the signal, under each of many shapes for the noise.

The periodogram is in bands of frequency, each with a mean power I and nu degrees of freedom. A
band holds noise alone, so that nu I / (v S) is chi-square for the shape S and a level v. Or it
holds signal, whose variance has a heavy-tailed prior about what the bands before it had, and well
above the noise. The two states form a Markov chain along the frequencies: signal comes first, and
may come back as a line. Each shape has a lane, and its v is found by two steps of EM.

The constants were fitted to simulated series; see `docs/methods.md`.
"""

import math
from typing import TypeAlias

from whfast.codegen import Cells, Symbol, kernel, larger, quick_exp, quick_log, staged, where
from whfast.hints import Array, Integers, Matrix, Tile, Vector

TAIL = 0.6  # the shape of the inverse gamma prior for a signal's variance
_LEAST_SIGNAL = 30.0  # the least scale of that prior, over the noise
_FADING = math.exp(-0.85)  # of a signal's power, from one band to the next
_ENDS, _RETURNS = 0.08, 0.015  # the chances that the signal does so at a band
_LEAST_POWER = 1e-40

# The rows of `bands`: the number of cosines, nu, the prior's constant, and a mask.
COUNT, FREEDOM, CONSTANT, HIGH = range(4)
BAND_FIELDS = 4
LIKELIHOOD, LEVEL = range(2)

Chain: TypeAlias = tuple[Symbol, Symbol, Symbol]
Sums: TypeAlias = tuple[Symbol, Symbol]  # v is their ratio


@kernel
def band_powers(
    cosines: Matrix, edges: Integers, kink: Vector, work: Matrix, powers: Matrix
) -> None:
    """The mean square of the cosine transform in each band, less what the slopes at the ends add.

    Those add multiples of `kink` to the odd and the even terms, which would pass for red noise.
    They are fitted with weights that are the inverse of the power. `work` is (bands, 6).
    """
    count = len(edges) - 1
    for r in range(len(cosines)):
        own, power = cosines[r], powers[r]
        for b in range(count):
            squares = 0.0
            for first in range(edges[b], edges[b] + 2):
                product = size = 0.0
                for k in range(first, edges[b + 1], 2):
                    squares += own[k] * own[k]
                    product += own[k] * kink[k]
                    size += kink[k] * kink[k]
                work[b, first & 1], work[b, 2 + (first & 1)] = product, size
            work[b, 4] = work[b, 5] = squares
        for _ in range(3):
            even = odd = even_size = odd_size = 0.0
            for b in range(count):
                start, stop, near = max(b - 2, 0), min(b + 3, count), _LEAST_POWER
                for j in range(start, stop):
                    near += work[j, 5]
                weight = (edges[stop] - edges[start]) / near
                even, even_size = even + weight * work[b, 0], even_size + weight * work[b, 2]
                odd, odd_size = odd + weight * work[b, 1], odd_size + weight * work[b, 3]
            even, odd = even / even_size, odd / odd_size
            for b in range(count):
                taken = even * (2 * work[b, 0] - even * work[b, 2])
                taken += odd * (2 * work[b, 1] - odd * work[b, 3])
                work[b, 5] = max(work[b, 4] - taken, 1e-14 * work[b, 4] + _LEAST_POWER)
        for b in range(count):
            power[b] = work[b, 5] / (edges[b + 1] - edges[b])


@staged
def _blank(like: Cells) -> Sums:
    return like.cast(0.0), like.cast(0.0)


@staged
def _add_high(sums: Sums, inverse: Cells, bands: Cells, power: Symbol, b: Symbol) -> Sums:
    band = bands.flat().read(b, BAND_FIELDS)
    share = band[FREEDOM] * band[HIGH]
    return sums[0] + share * power * inverse[b], sums[1] + share


@staged
def _start(sums: Sums, initial: Cells, group: Symbol) -> tuple[Symbol, Chain]:
    """1 / v; and the chance of signal, the log likelihood and the power so far."""
    zero = initial.cast(0.0)
    return sums[1] / sums[0], (initial[group], zero, zero)


@staged
def _forward(
    chain: Chain,
    noise: tuple[Symbol, Cells],
    bands: Cells,
    power: Symbol,
    forward: Cells,
    b: Symbol,
) -> Chain:
    (chance, likelihood, recent), (precision, inverse) = chain, noise
    band, scale = bands.flat().read(b, BAND_FIELDS), precision * inverse[b]
    half, recent = 0.5 * band[FREEDOM], where(b > 0, recent, power) * _FADING
    z, prior = half * power * scale, TAIL * larger(recent * scale, _LEAST_SIGNAL)
    signal = band[CONSTANT] + TAIL * quick_log(prior) - (TAIL + half) * quick_log(prior + z)
    lesser, likelier = quick_exp(-abs(signal + z)), signal + z > 0.0
    yes, no = where(likelier, 1.0, lesser) * chance, where(likelier, lesser, 1.0) * (1.0 - chance)
    filtered = yes / (yes + no)
    likelihood = likelihood + larger(signal, -z) + quick_log(yes + no)
    ahead = filtered * (1.0 - _ENDS - _RETURNS) + _RETURNS
    forward.write(b, (filtered, ahead))
    return ahead, likelihood, recent + (power - recent) * (half / (half + 0.5))


@staged
def _turn(chain: Chain, forward: Cells, last: Symbol) -> tuple[Symbol, Symbol]:
    """The last band is all but sure to be noise. Gives the likelihood, and the chance of signal."""
    filtered = forward[last * 2]
    rest = 1.0 - filtered + 1e-4
    return chain[1] + quick_log(rest), filtered * 1e-4 / rest


@staged
def _backward(
    sums: Sums,
    chance: Symbol,
    inverse: Cells,
    bands: Cells,
    power: Symbol,
    forward: Cells,
    b: Symbol,
) -> tuple[Sums, Symbol]:
    """Add band b to the sums, and give the chance of signal in band b - 1."""
    share = (1.0 - chance + 1e-9) * bands.flat().read(b, BAND_FIELDS)[FREEDOM]
    sums = sums[0] + share * power * inverse[b], sums[1] + share
    filtered, ahead = forward.read(where(b > 0, b - 1, b), 2)
    return sums, filtered * (
        (1.0 - _ENDS) * chance / ahead + _ENDS * (1.0 - chance) / (1.0 - ahead)
    )


@staged
def _report(
    likelihood: Symbol,
    precision: Symbol,
    freedom: Symbol,
    sums: Sums,
    out: Cells,
    at: Symbol,
    stride: Symbol,
) -> None:
    out[at + stride * LIKELIHOOD] = likelihood + 0.5 * freedom * quick_log(precision)
    out[at + stride * LEVEL] = quick_log(sums[0] / sums[1])


@kernel
def weigh_shapes(
    powers: Matrix, bands: Matrix, inverses: Array, initial: Tile, forward: Tile, out: Tile
) -> None:
    """For each row of `powers` and each shape: the log likelihood and log v.

    `inverses` is 1 / S, as (groups, bands, LANES), and `initial` each shape's chance that the first
    band is signal. `forward` has two rows for each band, and `out` is (2, rows, groups) flattened.
    The likelihood lacks the term in log S.
    """
    groups, count, freedom = len(inverses), len(bands), 0.0
    for b in range(count):
        freedom += bands[b, FREEDOM]
    for at in range(len(powers) * groups):
        power, group = powers[at // groups], at % groups
        inverse, sums = inverses[group], _blank(initial)
        for b in range(count):
            sums = _add_high(sums, inverse, bands, power[b], b)
        for _ in range(2):
            precision, chain = _start(sums, initial, group)
            for b in range(count):
                chain = _forward(chain, (precision, inverse), bands, power[b], forward, b)
            (likelihood, chance), sums = _turn(chain, forward, count - 1), _blank(initial)
            for b in range(count - 1, -1, -1):
                sums, chance = _backward(sums, chance, inverse, bands, power[b], forward, b)
            _report(likelihood, precision, freedom, sums, out, at, len(powers) * groups)
