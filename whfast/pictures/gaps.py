"""The stretches of a series that have no data."""

import numpy as np

from whfast.hints import Array, Integers, Mask, Vector

_VISIBLE = 1 / 300  # of the axis
_NEIGHBOURS, _TIMES_USUAL = 10, 5


def _distances(x: Array) -> Vector:
    return (x - x[0]).astype(float)


def outages(x: Array) -> Integers:
    """The points of a sorted x that follow a step far longer than those around it."""
    steps = np.diff(_distances(x))
    moves = np.flatnonzero(steps > 0)
    steps = steps[moves]
    found = [
        moves[k] + 1
        for k in np.flatnonzero(steps > _VISIBLE * steps.sum())
        if steps[k] > _TIMES_USUAL * np.median(steps[max(k - _NEIGHBOURS, 0) : k + _NEIGHBOURS + 1])
    ]
    return np.array(found, np.intp)


def empty_stretches(x: Array, missing: Mask) -> Integers:
    """The first and last point of each stretch without data that is wide enough to see.

    Those two points are observed, unless they end the series.
    """
    if len(x) < 2:
        return np.empty((0, 2), np.intp)
    distances = _distances(x)
    if missing.any():  # a position that is repeated counts as observed if it is so once
        missing = ~np.isin(distances, distances[~missing])
    empty = missing[:-1] | missing[1:]
    empty[outages(x) - 1] = True
    ends = np.flatnonzero(np.diff(np.r_[False, empty, False]))
    splits = np.flatnonzero(empty[:-1] & empty[1:] & ~missing[1:-1]) + 1
    pairs = np.sort(np.r_[ends, splits, splits]).reshape(-1, 2)
    return pairs[np.diff(distances[pairs])[:, 0] > 2 * _VISIBLE * distances[-1]]
