"""Follows the newest points of a stream, to screen them, measure their noise and forecast."""

import numpy as np

from whfast.codegen import LANES
from whfast.engine.memory import doubles
from whfast.engine.stream.pieces import Piece, as_columns, as_tiles, lane_units
from whfast.hints import Array, Matrix, PerSeries, Vector
from whfast.inputs import Robust
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.scores import PROCESS_VAR
from whfast.kernels.smoother.stream.screening import CUTOFF, GATE_FIELDS, REJECTED, WIDEST
from whfast.kernels.smoother.stream.tracking import (
    FOLLOW,
    MEASURE,
    SCREEN,
    SWEEP,
    forecast,
    forecast_point,
    memory_parts,
    track,
    track_point,
)

_WIDEST_SPIKE = 7


class Tracker:
    """`memory` is that of `kernels.smoother.stream.tracking`, for each group of channels.

    The filter's state is kept up only while it is `following`; otherwise the engine can give it.
    `steps` are the last `order`, and `position` counts the points.
    """

    def __init__(
        self, lam: PerSeries, order: int, robust: Robust | None, scale: float | None
    ) -> None:
        self.shape, self._order, self._starts = np.shape(lam), ORDERS[order], memory_parts(order)
        units = lane_units(lam, bool(self.shape))
        self.memory = np.zeros((len(units), self._starts[-1], *units.shape[2:]))
        self.memory[:, : units.shape[1]], self.memory[:, SWEEP + PROCESS_VAR] = units, units[:, -1]
        if robust is not None:
            self.memory[:, CUTOFF - GATE_FIELDS] = robust.cutoff
            self.memory[:, WIDEST - GATE_FIELDS] = robust.max_width or _WIDEST_SPIKE
        self.steps, self.position, self._first = np.ones(order), 0, self.memory[0]
        self._tasks = SCREEN * (robust is not None) + MEASURE * (scale is None)
        self._scale = scale or 0.0

    @property
    def screens(self) -> bool:
        return bool(self._tasks & SCREEN)

    @property
    def following(self) -> bool:
        return bool(self._tasks & FOLLOW)

    @property
    def gate(self) -> Vector:
        """That of a stream without channels, for a kernel that screens on its own way."""
        return self._first[self._starts[1] :]

    @property
    def columns(self) -> Matrix:
        """A copy of the memory, with a column for each channel."""
        return np.array(as_columns(self.memory, *self.shape) if self.shape else self.memory.T)

    @columns.setter
    def columns(self, columns: Matrix) -> None:
        self.memory[...] = as_tiles(columns) if self.shape else columns.T

    @property
    def rejected(self) -> Array:
        return self.columns[REJECTED - GATE_FIELDS].astype(int).reshape(self.shape)

    def follow(self, state: Matrix | None) -> None:
        """From the state that an engine gives; or with None, no longer."""
        self._tasks = self._tasks & ~FOLLOW if state is None else self._tasks | FOLLOW
        if state is not None:
            start, stop, _ = self._starts
            self.memory[:, start:stop] = as_tiles(state) if self.shape else state.T

    def take_one(self, y: float, weight: float, step: float) -> float:
        """The value, or NaN for a spike."""
        at = self.position
        self.position = at + 1
        return track_point(self._order, y, weight, step, at, self._tasks, self._first, self.steps)

    def take(self, piece: Piece, screened: bool = False) -> None:
        """Unless it is `screened` already, the spikes of the piece become NaN."""
        (y, weights, steps), tasks = piece, self._tasks & ~(SCREEN * screened)
        rest = steps, self.position, tasks
        if tasks and not self.shape:
            track(self._order, y, doubles(weights), *rest, self._first)
        elif tasks:
            tiles = as_tiles(y)
            heavy = np.empty((len(tiles), 0, LANES)) if weights is None else as_tiles(weights)
            for own, heavier, memory in zip(tiles, heavy, self.memory, strict=True):
                track(self._order, own, heavier, *rest, memory)
            if tasks & SCREEN:
                y[...] = as_columns(tiles, *self.shape)
        self.position += len(y)
        if steps is not None and len(y):
            self.steps[:] = steps[-len(self.steps) :]

    def forecast_one(self, ahead: float) -> tuple[float, float, float]:
        return forecast_point(
            self._order, self._first, self.steps, self.position, self._scale, ahead
        )

    def forecast(self, ahead: Vector) -> Array:
        """The values, the slopes for each step and the standard errors, each (ahead, *shape)."""
        out = np.empty((len(self.memory), 3 * len(ahead), *self.memory.shape[2:]))
        for memory, own in zip(self.memory, out, strict=True):
            forecast(self._order, memory, self.steps, self.position, self._scale, ahead, own)
        found = as_columns(out, *self.shape) if self.shape else out
        return found.reshape(len(ahead), 3, *self.shape).swapaxes(0, 1).copy()
