"""A stream with a fixed lag."""

import numpy as np

from whfast.engine.memory import NOTHING, spans
from whfast.engine.pieces import stream_units
from whfast.engine.planning import Facts, plan
from whfast.hints import Array
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.state_space import state_size, sweep_backward
from whfast.kernels.smoother.streaming import follow

_STEPS_AT_ONCE = 1 << 22


class Lagging:
    """The arrays of `kernels.smoother.streaming.follow`."""

    def __init__(self, lam: float, order: int, lag: int) -> None:
        kind = complex if plan(Facts("lag", 0, order, lam)).wary else float
        self.order, self.lag, self.units = ORDERS[order], lag, stream_units(lam)
        self.state = np.zeros(state_size(order), kind)
        self.ring = np.zeros((lag + 1) * (order + 1), kind)
        self.recent = np.zeros(lag + 3)
        self._one, self._scales = np.empty(1), tuple(self.units)

    def take_one(self, value: float) -> Array:
        self._one[0] = value
        out = np.empty(1)
        count = follow(
            self.order, self._one, NOTHING, self._scales, self.state, self.ring, self.recent, out
        )
        return out if count else out[:0]

    def take(self, y: Array, weights: Array) -> Array:
        """The values that these points bring to their lag. If interrupted, nothing has changed."""
        pieces = spans(0, len(y), 1 + _STEPS_AT_ONCE // (self.lag + 4))
        arrays = self.state, self.ring, self.recent
        if len(pieces) > 1:
            arrays = self.state.copy(), self.ring.copy(), self.recent.copy()
        out, count = np.empty(len(y)), 0
        for a, b in pieces:
            count += follow(self.order, y[a:b], weights[a:b], self._scales, *arrays, out[count:])
        self.state, self.ring, self.recent = arrays
        return out[:count]

    def rest(self) -> Array:
        """The values that have not reached their lag."""
        taken, observed = map(int, self.recent[:2])
        slots = np.arange(max(taken - self.lag, 0), taken) % (self.lag + 1)
        out = self.recent[2:][slots]
        if observed >= len(self.order):
            trail = self.ring.reshape(self.lag + 1, -1)[slots].ravel()
            sweep_backward(self.order, None, self.units, self.state.copy(), trail, False, True, out)
        return out
