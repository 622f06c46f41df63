"""The buffer of an adaptive-lag stream: the points not yet released, and its look-ahead."""

import copy
from typing import Self

import numpy as np

from whfast.engine.series.short import stretch_needs_double_double
from whfast.engine.stream.pieces import Piece, joined
from whfast.hints import Array, Matrix, Vector


class Buffer:
    """The points not yet released, after `behind` released ones.

    `y` has NaN where nothing was observed, and `weights` is None while they are all 1. `steps` is
    as in a `Piece`. The next release is tried when `reach` points wait.
    """

    def __init__(
        self, order: int, digits: int, block: int, shape: tuple[int, ...], uneven: bool
    ) -> None:
        self.order, self.digits, self.block = order, digits, block
        self.y: Array = np.empty((0, *shape))
        self.weights: Array | None = None
        self.steps: Vector | None = np.ones(order - 1) if uneven else None
        self.behind, self.reach = 0, 2 * block

    @property
    def waiting(self) -> int:
        return len(self.y) - self.behind

    @property
    def _tolerance(self) -> float:
        return 0.3 * 10.0**-self.digits

    def extended(self, pieces: list[Piece], scratch: Array | None = None) -> Self:
        """A copy that also holds `pieces`; in `scratch`, if given, until `release` is called.

        No other array is ever changed in place.
        """
        result = copy.copy(self)
        own = Piece(self.y, self.weights, self.steps)
        result.y, result.weights, result.steps = joined([own, *pieces], scratch)
        return result

    def present(self) -> Matrix:
        """The filter's state after the last point, in a column for each channel."""
        raise NotImplementedError

    def release(self, final: bool) -> Array:
        """Give up the finished values; all of them if the stream has ended."""
        raise NotImplementedError

    def _piece(self, start: int, stop: int) -> Piece:
        return Piece(self.y, self.weights, self.steps).part(start, stop)

    def _needs_double_double(
        self, y: Vector, weights: Vector, steps: Vector | None, lam: float
    ) -> bool:
        """A long step among short ones is a gap."""
        jump = 1.0 if steps is None else steps.max() / min(np.median(steps), 1.0)
        return jump ** (self.order - 1) > 1e4 or stretch_needs_double_double(
            self.order, y, weights, lam
        )

    def _look_further(self, released: int) -> None:
        needed = self.reach - released
        self.reach = needed + max(1, needed // (2 if released else 4) // self.block) * self.block

    def _drop(self, at: int, kept: int) -> None:
        """The points before `at` are released, and all but the last `kept` of them can go."""
        moved, self.behind = at > self.behind, min(at, kept)
        start = at - self.behind
        self.y = self.y[start:].copy() if moved or self.y.base is not None else self.y
        if moved:
            weights = None if self.weights is None else self.weights[start:]
            self.weights = None if weights is None or (weights == 1).all() else weights.copy()
            self.steps = None if self.steps is None else self.steps[start:].copy()
