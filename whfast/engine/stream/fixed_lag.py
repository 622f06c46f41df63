"""The fixed-lag smoother of a stream, for one channel or many."""

import numpy as np

from whfast.codegen import LANES
from whfast.engine.memory import NOTHING, doubles, spans
from whfast.engine.planning import Facts, plan
from whfast.engine.stream.pieces import Piece, as_columns, lane_units, stream_units
from whfast.engine.thresholds import FIRST_DOUBLE_DOUBLE_ORDER
from whfast.hints import Array, Matrix, PerSeries, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.stream.fixed_lag import (
    OBSERVED,
    RECENT,
    fixed_lag_channels,
    fixed_lag_smooth,
    memory_parts,
    restack,
    unwind,
)

_POINTS_AT_ONCE = 1 << 21
_TILE = 256


class FixedLag:
    """The kernels' arrays, for each group of channels along a first axis.

    A group is LANES channels; or in double-double, one. `lam` is a number for a stream without
    channels, whose pieces are vectors.
    """

    def __init__(self, lam: PerSeries, order: int, lag: int, uneven: bool = False) -> None:
        double_double, self.shape = plan(Facts("lag", 0, order, lam)).check_precision, np.shape(lam)
        self.in_lanes = bool(self.shape) and not double_double
        self.order, self.lag, self.taken = ORDERS[order], lag, 0
        units, self._starts = lane_units(lam, self.in_lanes), memory_parts(order, lag)
        count, _, *lanes = units.shape
        self.memory = np.zeros(
            (count, self._starts[-1], *lanes), complex if double_double else float
        )
        self.notes = np.zeros((count, RECENT + lag + 1, *lanes))
        self.notes[:, :OBSERVED] = units
        self.strides = np.ones((count, (lag + 1) * order)) if uneven else None
        self._one, self._tiles = np.empty(1), np.zeros((2, _TILE * self.in_lanes, LANES))
        self._first = self.memory[0], self.notes[0], self._strides(0)
        self._weight, self._steps = np.empty(1), np.empty(order)

    @property
    def state(self) -> Array:
        return self.memory[:, : self._starts[0]]

    @property
    def ring(self) -> Array:
        return self.memory[:, self._starts[1] : self._starts[2]]

    def restack(self) -> None:
        """Work out the rest, once the state, ring buffer, notes and strides are filled in."""
        for k in range(len(self.memory) if self.lag else 0):
            restack(self.order, self.taken, self.memory[k], self.lag, self._strides(k))

    def _strides(self, group: int) -> Vector | None:
        return None if self.strides is None else self.strides[group]

    def present(self) -> Matrix:
        """The filter's state, in a column for each channel."""
        return as_columns(self.state, self.shape[0]) if self.in_lanes else self.state.real.T

    def take_one(
        self, value: float, weight: float | None = None, steps: list[float] | None = None
    ) -> Vector:
        """`steps` are the last p."""
        self._one[0], out, taken, weights, spacing = value, np.empty(1), self.taken, NOTHING, None
        if weight is not None:
            weights = self._weight
            weights[0] = weight
        if steps is not None:
            spacing = self._steps
            spacing[:] = steps
        fixed_lag_smooth(self.order, self._one, weights, spacing, taken, *self._first, out, None)
        self.taken = taken + 1
        return out if taken >= self.lag else out[:0]

    def take_row(self, row: Matrix) -> Matrix | None:
        """One sample of each channel in the lanes; None if they need a closer look."""
        out, taken = np.empty(row.shape), self.taken
        if not fixed_lag_channels(
            self.order, row, None, None, taken, self.memory, self.notes, self._tiles, out
        ):
            return None
        self.taken = taken + 1
        return out if taken >= self.lag else out[:0]

    def take(self, piece: Piece, gate: Vector | None = None) -> Array:
        """The values that these points bring to their lag. If interrupted, nothing has changed.

        A `gate` screens a piece without channels, in place.
        """
        n, taken = len(piece.y), self.taken
        out = np.empty((max(taken + n - self.lag, 0) - max(taken - self.lag, 0), *self.shape))
        parts = spans(0, n, 1 + _POINTS_AT_ONCE // len(self.memory))
        arrays = [a for a in (self.memory, self.notes, self.strides) if a is not None]
        before = [a.copy() for a in arrays] if piece.y.size > 1 << 16 else None
        try:
            for a, b in parts:
                at = max(taken + a - self.lag, 0) - max(taken - self.lag, 0)
                self._advance(piece.part(a, b), taken + a, out[at:], gate)
        except BaseException:
            for array, kept in zip(arrays, before or arrays, strict=True):
                array[...] = kept
            raise
        self.taken += n
        return out

    def _advance(self, piece: Piece, taken: int, out: Array, gate: Vector | None) -> None:
        y, weights, steps = piece
        if self.in_lanes:
            spacing = None if steps is None or self.strides is None else (steps, self.strides)
            fixed_lag_channels(
                self.order, y, weights, spacing, taken, self.memory, self.notes, self._tiles, out
            )
            return
        for k in range(len(self.memory)):
            own, heavy = piece.channel(k)
            values = np.empty(len(own)) if self.shape else out
            fixed_lag_smooth(
                self.order,
                own,
                heavy,
                steps,
                taken,
                self.memory[k],
                self.notes[k],
                self._strides(k),
                values,
                gate,
            )
            if self.shape:
                count = max(taken + len(own) - self.lag, 0) - max(taken - self.lag, 0)
                out[:count, k] = values[:count]

    def rest(self) -> Array:
        """The values that have not reached their lag."""
        count = min(self.taken, self.lag)
        out = np.empty((len(self.notes), count, *self.notes.shape[2:]))
        for k, own in enumerate(out):
            unwind(self.order, self.taken, self.memory[k], self.notes[k], self._strides(k), own)
        columns = np.moveaxis(out, 1, 0).reshape(count, len(out) * (LANES if self.in_lanes else 1))
        return columns[:, : self.shape[0]].copy() if self.shape else columns[:, 0]


def filter_series(piece: Piece, lam: float, order: int) -> Vector:
    """The Kalman filter of a whole series: a lag of zero, with nothing kept for a later piece."""
    kind = complex if order >= FIRST_DOUBLE_DOUBLE_ORDER else float
    memory, notes = np.zeros(memory_parts(order, 0)[-1], kind), np.zeros(RECENT + 1)
    notes[:OBSERVED], (y, weights, steps), out = stream_units(lam), piece, np.empty(len(piece.y))
    strides = None if steps is None else np.ones(order)
    fixed_lag_smooth(
        ORDERS[order], y, doubles(weights), steps, 0, memory, notes, strides, out, None
    )
    return out
