"""Quantiles of a series and of a short window. Each is the midpoint of two order statistics."""

import math

from whfast.codegen import helper, on_stack
from whfast.hints import Vector

_WIDEST = 32
_window, _ranks = on_stack(_WIDEST), on_stack(_WIDEST, whole=True)


@helper
def window_quantile(values: Vector, at: int, reach: int, whole: bool, share: float) -> float:
    """Of the point and `reach` on each side. A `whole` window stops moving near the ends."""
    n, own, ranks = len(values), _window((_WIDEST,)), _ranks((_WIDEST,))
    at = min(max(at, reach), n - 1 - reach) if whole and n > 2 * reach else at
    part = values[max(at - reach, 0) : at + reach + 1]
    for k in range(_WIDEST):
        own[k], ranks[k] = math.inf, 0
    for k in range(len(part)):
        own[k] = part[k]
    for value in part:
        for k in range(_WIDEST):
            ranks[k] += value < own[k]
    first, second = int(share * (len(part) - 1)), int(share * len(part))
    for k in range(_WIDEST):
        own[k] = -math.inf
    for k in range(len(part)):  # values that tie leave the places after theirs empty
        own[max(ranks[k], 0)] = part[k]
    while first and own[first] == -math.inf:
        first -= 1
    return 0.5 * (own[first] + max(own[first], own[second]))


@helper
def quantile(values: Vector, share: float) -> float:
    """By Hoare's selection, without branches on the data. The values are lost; zero for none."""
    size, place = len(values), share * (len(values) - 1)
    rank, above, seed = int(place), math.inf, 1
    while size:
        seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
        a, b, c = values[(seed * size) >> 31], values[size // 2], values[size - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        less = equal = kept = 0
        for t in range(size):
            less += values[t] < pivot
            equal += values[t] == pivot
        if less <= rank < less + equal or not equal:
            if place == int(place) or rank + 1 < less + equal:
                return pivot
            for t in range(size):
                above = min(above, values[t] if values[t] > pivot else math.inf)
            return 0.5 * pivot + 0.5 * above
        side = 1.0 if rank < less else -1.0
        for t in range(size):
            values[max(kept, 0)] = value = values[t]
            kept += side * value < side * pivot
        above, rank = (pivot, rank) if rank < less else (above, rank - less - equal)
        size = kept
    return 0.0
