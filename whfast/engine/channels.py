"""A stream of several channels without a fixed lag. A sample is released once all have settled."""

import numpy as np

from whfast.codegen import LANES
from whfast.engine.pieces import Piece, lane_units
from whfast.engine.planning import Facts, Options, plan
from whfast.engine.short import gap_limit
from whfast.engine.waiting import Waiting
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.state_space import state_size
from whfast.kernels.smoother.streaming import pass_over, settle
from whfast.kernels.smoother.survey import FAINT


def _tiles(columns: Matrix) -> Array:
    """From (n, channels) to (groups, n, LANES). Spare lanes repeat the last channel."""
    n, channels = columns.shape
    whole, tiles = channels // LANES, np.empty((-(-channels // LANES), n, LANES))
    tiles[:whole] = columns[:, : whole * LANES].reshape(n, whole, LANES).transpose(1, 0, 2)
    if spare := channels % LANES:
        tiles[-1, :, :spare], tiles[-1, :, spare:] = columns[:, -spare:], columns[:, -1:]
    return tiles


def _columns(tiles: Array, channels: int) -> Matrix:
    """The reverse of `_tiles`."""
    return tiles.transpose(1, 0, 2).reshape(tiles.shape[1], len(tiles) * LANES)[:, :channels]


class SettlingChannels(Waiting):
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
            count = self._settle(self._piece(at, at + self.reach), out[at:])
            self._look_further(count)
            at, self.reach = at + count, max(self.reach, 4 * self.block)
        if final and at < len(out):
            self._settle(self._piece(at, len(out)), out[at:])
            if fresh and not at:
                few = np.count_nonzero(self.y == self.y, axis=0) < self.order
                out[:, few] = self.y[:, few]
            at = len(out)
        self._drop(at, 0)
        return out[:at] if 2 * at > len(out) else out[:at].copy()

    def _wide_channels(self, piece: Piece) -> list[int]:
        n, weights = len(piece.y), piece.weights
        thin = np.isnan(piece.y)
        if weights is not None:
            thin |= weights < 2 * FAINT * weights.max(axis=0)
        relative = np.minimum(self.lam, 1e250) / (
            n * (1.0 if weights is None else weights.max() + 1e-50)
        )
        doubtful = thin.sum(axis=0) > gap_limit(self.order, n, n - thin.sum(axis=0), relative)
        if piece.steps is not None and self._needs_wide(np.ones(1), np.ones(0), piece.steps, 1.0):
            return list(range(len(self.lam)))
        return [
            k
            for k in np.flatnonzero(doubtful).tolist()
            if self._needs_wide(*piece.channel(k), None, self.lam[k])
        ]

    def _settle(self, piece: Piece, out: Matrix) -> int:
        (n, channels), p, order, steps = piece.y.shape, self.order, ORDERS[self.order], piece.steps
        size, wide = state_size(p) + n * (p + 1), self._wide_channels(piece)
        y, states, work = _tiles(piece.y), _tiles(self.state.real), np.empty((size, LANES))
        weights = np.empty((len(y), 0, LANES)) if piece.weights is None else _tiles(piece.weights)
        values, jobs = (
            np.empty(y.shape),
            list(zip(y, weights, self._lane_scales, states, strict=True)),
        )
        alone = [(*piece.channel(k), self._scales[k], self.state[:, k].copy()) for k in wide]
        precise, wide_work = np.empty((len(wide), n)), np.empty(size * bool(wide), complex)
        every = [(*job, work, own) for job, own in zip(jobs, values, strict=True)]
        every += [(*job, wide_work, own) for job, own in zip(alone, precise, strict=True)]
        count = min(
            settle(order, data, heavy, steps, scales, self._tolerance, state, room, own)
            for data, heavy, scales, state, room, own in every
        )
        count -= count % self.block
        for data, heavy, scales, state, room, _ in every:
            pass_over(order, data[:count], heavy[:count], steps, scales, state, room)
        out[:n], self.state = _columns(values, channels), _columns(states, channels).astype(complex)
        for k, job, own in zip(wide, alone, precise, strict=True):
            out[:n, k], self.state[:, k] = own, job[3]
        return count
