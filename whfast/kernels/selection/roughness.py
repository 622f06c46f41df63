"""How rough a series usually is at each scale, whether or not it has calm and stormy times.

A bend is z[t] - 2 z[t + lag] + z[t + 2 lag], or a bend of bends. Its usual size is a geometric mean
over short stretches. Where the size of the noise changes, all lags gain the same factor, and a
burst or a peak counts only for the few stretches that it covers. A periodogram has neither virtue.
"""

import math

from whfast.codegen import kernel
from whfast.hints import Matrix, Vector

SCALES = 8  # three bends at lag 1, two each at lags 2 and 4, and one at lag 8
USUAL, BURSTS = 0, SCALES
LINE, VISIBLE, TEXTURES = range(2 * SCALES, 2 * SCALES + 3)
_STRETCH, _FLAT = 8, 1e-5  # a stretch counts for at least that share of the mean square
_WHITE_BEND = 662.0  # the usual square of a third bend of white noise, whose mean square is 924


@kernel
def describe(rows: Matrix, cosines: Matrix, work: Matrix, out: Matrix, white: Vector) -> None:
    """Fill `out` for rows of 24 points or more, which are less their lines. `work` has two rows.

    From `USUAL` on are the logarithms of the usual sizes, over the row's own root mean square. From
    `BURSTS` on is how far the bends' root mean squares exceed them. `LINE` is the share of the
    quick steps that one frequency holds, by the rows' `cosines`, and `VISIBLE` its share of the
    row. `white` gets the log variance of white noise with the same usual finest bends.
    """
    n, bends, squares = rows.shape[1], work[0], work[1]
    for r in range(len(rows)):
        whole, count = 1e-60, n
        for t in range(n):
            whole += rows[r, t] * rows[r, t]
        for scale in range(SCALES):
            lag = 1 << max((scale - 1) >> 1, 0)
            if scale == 0 or (scale > 1 and scale & 1):
                count = n
                for t in range(n):
                    bends[t] = rows[r, t]
            count -= 2 * lag
            middle, last = bends[lag:], bends[2 * lag :]
            for t in range(count):
                squares[t] = bends[t] - 2.0 * middle[t] + last[t]
            for t in range(count):
                bends[t] = squares[t]
            stretches, mean = 2 * ((count + _STRETCH - 1) // _STRETCH), 0.0
            for k in range(stretches):  # laid from both ends, so that time has no direction
                start = min((k >> 1) * _STRETCH, count - _STRETCH)
                start = count - _STRETCH - start if k & 1 else start
                some, size = bends[start:], 1e-24 * whole / n
                for t in range(_STRETCH):
                    size += some[t] * some[t]
                squares[k], mean = size, mean + size
            mean, product, logs = mean / stretches, 1.0, 0.0
            for k in range(stretches):
                product *= squares[k] / mean + _FLAT
                if k & 31 == 31 or k == stretches - 1:
                    product, logs = 1.0, logs + math.log(product) / stretches
            out[r, USUAL + scale] = 0.5 * (math.log(mean * n / (_STRETCH * whole)) + logs)
            out[r, BURSTS + scale] = math.sqrt(abs(logs))
            if scale == 2:
                white[r] = math.log(mean / (_STRETCH * _WHITE_BEND)) + logs
        total, most, seen = 1e-200, 0.0, 0.0
        a = b = c = 0.0
        for k in range(int(math.sqrt(n)), n):
            gain = k * (1.0 - 0.36 * k * k / (n * n))  # near enough that of a step
            d = cosines[r, k] * cosines[r, k] * gain * gain
            if a + b + c + d > most:
                most = a + b + c + d
                seen = most / (gain * gain)
            total, a, b, c = total + d, b, c, d
        out[r, LINE] = math.sqrt(most / total)
        out[r, VISIBLE] = 0.5 * math.log(seen / whole + 1e-6)
