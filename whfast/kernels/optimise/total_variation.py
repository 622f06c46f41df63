"""Minimise the sum of w (y - u)^2 / 2 and t |u[k + 1] - u[k]|, for positive weights.

`t` holds one number, or one for each step. The running sum of w (y - u) stays within t of zero, and
is t where u falls and -t where it rises. `extend_levels` is about three times as fast as
`pass_messages` on most data, but quadratic on long and gentle slopes, where it hands over.
"""

import math

import numpy as np

from whfast.codegen import kernel
from whfast.hints import Vector

_MOST_READINGS = 8  # of each point so far, beside two of the whole series


@kernel
def extend_levels(y: Vector, w: Vector, t: Vector, out: Vector) -> tuple[int, float]:
    """Extend each level until no height suits it (Condat 2013, here in running means).

    Returns how many values are final, and the running sum there.
    """
    n, each = np.uint64(len(y)), np.uint64(len(t) > 1)
    one, start, carried, read = np.uint64(1), np.uint64(0), 0.0, 0
    while start < n and read <= _MOST_READINGS * np.int64(start) + 2 * len(y):
        base, total, weight, k = y[start], carried, 0.0, start
        low, high, at_low, at_high = -math.inf, math.inf, start, start
        while True:
            room = t[k * each] if k + one < n else 0.0
            total += w[k] * (y[k] - base)
            weight += w[k]
            inverse = 1.0 / weight
            least, most = (total - room) * inverse, (total + room) * inverse
            if most < low:
                last, level, carried = at_low, low, t[at_low * each]
                break
            if least > high:
                last, level, carried = at_high, high, -t[at_high * each]
                break
            if k + one == n:
                last, level = k, least
                break
            at_low, at_high = k if least >= low else at_low, k if most <= high else at_high
            low, high, k = max(low, least), min(high, most), k + one
        read += int(np.int64(k - start))
        for j in range(start, last + one):
            out[j] = base + level
        start = last + one
    return int(start), carried


@kernel
def pass_messages(
    y: Vector, w: Vector, t: Vector, carried: float, work: Vector, out: Vector
) -> None:
    """Dynamic programming (Johnson 2013), in O(n) whatever the data. `work` has 5 n places.

    The least cost so far, as a function of the latest value, has a slope that is a rising broken
    line. Its corners are kept in order, and those where it is beyond t are dropped from both ends.
    """
    n, each, base = len(y), int(len(t) > 1), y[0]
    place, bend, tops = work[: 2 * n], work[2 * n : 4 * n], work[4 * n :]
    left, right, before = n, n - 1, 0.0
    for k in range(n):
        room, pull = t[k * each] if k < n - 1 else 0.0, w[k] * (y[k] - base) + carried
        first, below, last, above = w[k], pull + before - room, w[k], pull - before + room
        while left <= right and first * place[left] < below:
            first, below, left = first + bend[left], below + bend[left] * place[left], left + 1
        while left <= right and last * place[right] > above:
            last, above, right = last - bend[right], above - bend[right] * place[right], right - 1
        left, right, before, carried = left - 1, right + 1, room, 0.0
        out[k] = place[left] = below / first
        tops[k] = place[right] = above / last
        bend[left], bend[right] = first, -last
    level = out[n - 1]
    for k in range(n - 1, -1, -1):
        level = min(max(level, out[k]), tops[k])
        out[k] = base + level
