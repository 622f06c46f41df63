"""The adaptive-lag smoother for several channels. A sample is released once all are final.

The channels share the SIMD lanes: 64 of them go 14 times as fast as by an `adaptive_lag` each.
"""

import numpy as np

from whfast.codegen import LANES
from whfast.engine.planning import Facts, Options, plan
from whfast.engine.series.short import gap_limit
from whfast.engine.stream.buffer import Buffer
from whfast.engine.stream.pieces import Piece, as_columns, as_tiles, lane_units
from whfast.hints import Matrix, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.prescan import FAINT
from whfast.kernels.smoother.state_space import state_size
from whfast.kernels.smoother.stream.adaptive_lag import pass_over, release_final


class AdaptiveLagChannels(Buffer):
    """`state` has a column for each channel: the filter's, before the first waiting point.

    The channels go in the lanes, but for any whose gaps need double-double.
    """

    def __init__(self, lam: Vector, order: int, digits: int, uneven: bool, block: int = 0) -> None:
        way = plan(Facts("stream", block, order, float(lam.max()), Options(digits=digits)))
        super().__init__(order, digits, way.halo, lam.shape, uneven)
        self.lam, self.state = lam, np.zeros((state_size(order), len(lam)), complex)
        self._lane_scales, self._scales = lane_units(lam, True), lane_units(lam, False)
        self.reach = 4 * self.block

    def release(self, final: bool) -> Matrix:
        out, at, fresh = np.empty(self.y.shape), 0, not self.state.any()
        while len(out) - at >= self.reach:
            count = self._release_final(self._piece(at, at + self.reach), out[at:])
            self._look_further(count)
            at, self.reach = at + count, max(self.reach, 4 * self.block)
        if final and at < len(out):
            self._release_final(self._piece(at, len(out)), out[at:])
            if fresh and not at:
                few = np.count_nonzero(self.y == self.y, axis=0) < self.order
                out[:, few] = self.y[:, few]
            at = len(out)
        self._drop(at, 0)
        return out[:at] if 2 * at > len(out) else out[:at].copy()

    def present(self) -> Matrix:
        order, (y, weights, steps) = ORDERS[self.order], self._piece(0, len(self.y))
        states, work = as_tiles(self.state.real), np.empty((len(y) * (self.order + 1), LANES))
        heavy = np.empty((len(states), 0, LANES)) if weights is None else as_tiles(weights)
        for job in zip(as_tiles(y), heavy, self._lane_scales, states, strict=True):
            pass_over(order, *job[:2], steps, *job[2:], work)
        return as_columns(states, len(self.lam))

    def _double_double_channels(self, piece: Piece) -> list[int]:
        n, weights = len(piece.y), piece.weights
        thin = np.isnan(piece.y)
        if weights is not None:
            thin |= weights < 2 * FAINT * weights.max(axis=0)
        relative = np.minimum(self.lam, 1e250) / (
            n * (1.0 if weights is None else weights.max() + 1e-50)
        )
        doubtful = thin.sum(axis=0) > gap_limit(self.order, n, n - thin.sum(axis=0), relative)
        if piece.steps is not None and self._needs_double_double(
            np.ones(1), np.ones(0), piece.steps, 1.0
        ):
            return list(range(len(self.lam)))
        return [
            k
            for k in np.flatnonzero(doubtful).tolist()
            if self._needs_double_double(*piece.channel(k), None, self.lam[k])
        ]

    def _release_final(self, piece: Piece, out: Matrix) -> int:
        (n, channels), p, order, steps = piece.y.shape, self.order, ORDERS[self.order], piece.steps
        size, double_double = state_size(p) + n * (p + 1), self._double_double_channels(piece)
        y, states, work = as_tiles(piece.y), as_tiles(self.state.real), np.empty((size, LANES))
        weights = np.empty((len(y), 0, LANES)) if piece.weights is None else as_tiles(piece.weights)
        values = np.empty(y.shape)
        jobs = list(zip(y, weights, self._lane_scales, states, strict=True))
        alone = [
            (*piece.channel(k), self._scales[k], self.state[:, k].copy()) for k in double_double
        ]
        precise = np.empty((len(double_double), n))
        double_double_work = np.empty(size * bool(double_double), complex)
        every = [(*job, work, own) for job, own in zip(jobs, values, strict=True)]
        every += [(*job, double_double_work, own) for job, own in zip(alone, precise, strict=True)]
        count = min(
            release_final(order, data, heavy, steps, scales, self._tolerance, state, room, own)
            for data, heavy, scales, state, room, own in every
        )
        count -= count % self.block
        for data, heavy, scales, state, room, _ in every:
            pass_over(order, data[:count], heavy[:count], steps, scales, state, room)
        out[:n], self.state = (
            as_columns(values, channels),
            as_columns(states, channels).astype(complex),
        )
        for k, job, own in zip(double_double, alone, precise, strict=True):
            out[:n, k], self.state[:, k] = own, job[3]
        return count
