"""The robust scale and the starting weights of `Robust`, which uses Tukey's bisquare.

A residual is judged by the median one of the series, or by that of its neighbourhood where that is
much larger: around a peak that the curve cannot quite follow, and where the noise is greater. Every
rule looks both ways, so that a series and its reverse get the same weights.
"""

from collections.abc import Callable

import numpy as np

from whfast.hints import Integers, Mask, Matrix, Vector
from whfast.kernels.smoother.batch.running_median import running_medians, spare_gradual_runs

_MAD_TO_SIGMA = 1.4826
_SCALE_REACH, _START_REACH = 15, 7  # so a run of up to seven outliers stands out from the start
_FREE_STEPS = 20  # after these a scale may only leap upwards, so that the weights settle


def _running(
    values: Matrix,
    base: Matrix,
    sequence: Integers,
    reach: int,
    whole: bool = False,
    share: float = 0.5,
) -> Matrix:
    out, seen = np.empty(values.shape), np.empty(len(sequence) + 1, np.int64)
    running_medians(
        values, base, sequence, (reach, whole, share), np.empty(2 * reach + 2), seen, out
    )
    return out


def _quantile(values: Matrix, among: Matrix, share: float) -> Vector:
    ranked, rows = np.sort(np.where(among > 0, values, np.inf)), np.arange(len(values))
    place = share * np.maximum(np.count_nonzero(among, axis=1) - 1, 0)
    return 0.5 * (
        ranked[rows, np.floor(place).astype(int)] + ranked[rows, np.ceil(place).astype(int)]
    )


def _changes(y: Matrix, base: Matrix, sequence: Integers) -> Matrix:
    """Each observed point less the one before it in `sequence`."""
    seen, moves = base[:, sequence] > 0, np.zeros(y.shape)
    latest = np.where(seen, np.arange(y.shape[1]), seen.argmax(axis=1)[:, None])
    held = np.take_along_axis(y[:, sequence], np.maximum.accumulate(latest, axis=1), axis=1)
    moves[:, sequence[1:]] = np.diff(held)
    return moves


def _both_changes(y: Matrix, base: Matrix, sequence: Integers) -> tuple[Matrix, Matrix]:
    """Each observed point less the one before, and less the one after; zero where there is none."""
    return _changes(y, base, sequence), _changes(y, base, sequence[::-1])


def _resolution(moves: Matrix, base: Matrix) -> Vector:
    """Where many readings tie, the size of a usual move, which is no outlier; elsewhere zero."""
    count, observed = np.count_nonzero(moves, axis=1), np.count_nonzero(base, axis=1)
    tied = (count < 0.7 * observed) & (count >= np.maximum(6, 0.02 * observed))
    return np.where(tied, _quantile(moves, moves, 0.5), 0.0) if tied.any() else np.zeros(len(base))


class Bisquare:
    """Tukey's weights for the rows of y, which are zero where `base` is. They begin as `start`."""

    def __init__(
        self,
        y: Matrix,
        base: Matrix,
        sequence: Integers,
        cutoff: float,
        suffices: Callable[[Matrix], Mask],
    ) -> None:
        """`suffices` tells which rows of some weights determine a fit."""
        self._y, self._base, self._sequence, self._cutoff = y, base, sequence, cutoff
        self._root = np.sqrt(base / base.max(axis=1, keepdims=True))
        spread = _quantile(np.abs(y - _quantile(y, base, 0.5)[:, None]), base, 0.9)
        least = 1e-9 * spread + 1e-12 * np.abs(y).max(axis=1) + 1e-300
        moves, every = np.abs(_changes(y, base, sequence)), np.arange(len(y))
        self._floor = np.maximum(_resolution(moves, base), least)[:, None] * self._root + 1e-300
        self.start, crowded = base, np.ones((len(y), 1), bool)
        for _ in range(4):  # where outliers crowd, some show only once the others are out
            outliers = self._outliers(self.start) & crowded
            rest = np.where(outliers, 0.0, self.start)
            majority = 2 * np.count_nonzero(rest, axis=1) > np.count_nonzero(base, axis=1)
            crowded &= (majority & suffices(rest))[:, None]  # or else they are no outliers
            self.start = np.where(crowded, rest, self.start)
            crowded &= outliers.sum(axis=1, keepdims=True) > 0.01 * y.shape[1]
            if not crowded.any():
                break
        # A curve that all but interpolates leaves residuals far smaller than the noise.
        bends = np.abs(np.add(*_both_changes(y, self.start, sequence)))
        self._least, self._scale = self._scales(0.3 * bends * self._root, every), np.empty(y.shape)

    def _scales(self, sizes: Matrix, rows: Integers) -> Matrix:
        """What was suspect from the start has no say in that of its neighbourhood."""
        usual, kept = _quantile(sizes, self._base[rows], 0.5)[:, None], self.start[rows]
        local = _running(sizes, kept, self._sequence, _SCALE_REACH)
        local = np.maximum(local, 0.75 * _running(sizes, kept, self._sequence, _START_REACH, True))
        # By chance a neighbourhood's is seldom half as large again.
        trusted = np.minimum(
            np.maximum(3.0 * (local - 1.2 * usual), usual), np.maximum(local, usual)
        )
        return np.maximum(_MAD_TO_SIGMA * trusted, self._floor[rows])

    def _outliers(self, base: Matrix) -> Mask:
        """The points that lie far from a running median, in runs that begin or end with a jump.

        Such a run would pull a plain fit, and at a small lam hide under it. The top of a peak is as
        far from the median, but is reached by steps that are much alike.
        """
        y, sequence = self._y, self._sequence
        moves = [np.abs(own) * self._root for own in _both_changes(y, base, sequence)]
        sizes = np.abs(y - _running(y, base, sequence, _START_REACH, True)) * self._root

        def quartiles(reach: int, whole: bool) -> Matrix:
            return 0.5 * np.add(*(_running(m, base, sequence, reach, whole, 0.25) for m in moves))

        overall = 0.5 * np.add(*(_quantile(own, base, 0.25) for own in moves))
        steady = np.maximum(quartiles(_SCALE_REACH, False), overall[:, None])
        reach = self._cutoff * np.maximum(2.2 * steady, self._floor)  # 2.2 makes that a deviation
        sizes *= (sizes > reach) & (base > 0)
        jumps = np.maximum(*moves)
        jumps *= jumps > np.maximum(reach, 4.0 * quartiles(4, True))
        spare_gradual_runs(sizes, jumps, base, sequence)
        return sizes > 0

    def update(self, rows: Integers, u: Matrix, weights: Matrix, step: int) -> Mask:
        """Renew the weights of some rows, and tell which have moved."""
        base, sizes = self._base[rows], np.abs(self._y[rows] - u) * self._root[rows]
        scale = np.maximum(self._scales(sizes, rows), self._least[rows])
        if step > _FREE_STEPS:
            scale = np.where(scale > 1.2 * self._scale[rows], scale, self._scale[rows])
        self._scale[rows] = scale
        reach = self._cutoff * self._scale[rows]
        new = base * (1.0 - (np.fmin(sizes, reach) / reach) ** 2) ** 2
        moving = (np.abs(new - weights) > 1e-5 * base).any(axis=1)
        weights[:] = new
        return moving
