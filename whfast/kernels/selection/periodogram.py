"""The periodogram of a series in bands of frequency, with and without its sparse features.

Peaks and jumps have the spectrum of correlated noise, but they are few and far between. So each
octave is judged by its usual power, a geometric mean over time, which they hardly move. This is in
the spirit of Johnstone and Silverman's (1997) robust noise level for each scale of wavelets.
"""

import math

from whfast.codegen import helper, kernel
from whfast.hints import Integers, Matrix, Vector

OCTAVES = 5
_LEAST_POWER, _LEAST_SHARE = 1e-40, 1e-6
_LOG_CHI_SQUARE = 1.27036  # by how much the logarithm of a squared normal is low, on average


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


@helper
def _log_steady_share(squares: Vector, counted: Vector, work: Vector) -> float:
    """The usual square over the mean square. It is about 1 for steady Gaussian noise."""
    m, count, total = len(squares), 0.0, 1e-300
    for t in range(m):
        count += counted[t]
        total += counted[t] * squares[t]
    unit = count / total
    for t in range(m):
        work[t] = squares[t] * unit + _LEAST_SHARE if counted[t] else 1.0
    for _ in range(5):  # 32 factors to a logarithm
        half, logs = work[m - m // 2 : m], 0.0
        for t in range(len(half)):
            work[t] *= half[t]
        m -= len(half)
    for t in range(m):
        logs += math.log(work[t])
    return logs / count + _LOG_CHI_SQUARE if count >= 8 and total > 1e-290 else 0.0


@kernel
def steady_shares(rows: Matrix, seen: Matrix, work: Matrix, out: Matrix) -> None:
    """The logarithm of each octave's steady share, from the finest; that of the last, repeated.

    An octave is the fourth difference at its lag, of what binomial means at the smaller lags have
    left. Only the cells that are `seen`, with a 1, count; one row of them may serve all. `work` has
    three rows.
    """
    for r in range(len(rows)):
        z, counted, lag, share = rows[r], seen[r % len(seen)], 1, 0.0
        for octave in range(OCTAVES):
            if len(z) >= 16 * lag:
                m = len(z) - 4 * lag
                b, c, d, e = z[lag:], z[2 * lag :], z[3 * lag :], z[4 * lag :]
                squares, means = work[2, :m], work[octave & 1, :m]
                for t in range(m):
                    even, odd = z[t] + e[t] + 6.0 * c[t], 4.0 * (b[t] + d[t])
                    squares[t], means[t] = (even - odd) * (even - odd), even + odd
                z, counted = means, counted[2 * lag :]
                share = _log_steady_share(squares, counted, work[~octave & 1])
            out[r, octave], lag = share, 2 * lag
