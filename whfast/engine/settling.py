"""A stream without a fixed lag: a value is released once later data cannot move it.

The stream is divided into blocks, each as long as the halo. A block whose neighbours and itself
are complete and of unit weight goes through the steady-state filter. Anything else goes through
the state-space smoother, over a reach that grows until some blocks are finished. Each decision
depends only on the data at fixed places, so the output does not depend on the pieces, to the bit.
"""

import copy

import numpy as np

from whfast.codegen import LANES
from whfast.engine import poles
from whfast.engine.memory import NOTHING
from whfast.engine.pieces import stream_units
from whfast.engine.planning import Facts, Options, plan
from whfast.engine.short import needs_wide_stretch
from whfast.hints import Array
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.state_space import filter_forward, state_size
from whfast.kernels.smoother.steady import steady_filter
from whfast.kernels.smoother.streaming import settle


class Settling:
    """The points not yet released, after the last released block (`behind` points; none at first).

    `y` has NaN where nothing was observed, and `weights` is None while they are all 1. `state` is
    the filter's before the first waiting point, or None after a steady block.
    """

    def __init__(self, lam: float, order: int, digits: int, block: int = 0) -> None:
        way = plan(Facts("stream", block, order, lam, Options(digits=digits)))
        self.lam, self.order, self.digits, self.block = lam, order, digits, way.halo
        self.units = stream_units(lam)
        self.sections = poles.sections(lam, order) if way.route == "steady" else ()
        self.y: Array = NOTHING
        self.weights: Array | None = None
        self.behind, self.reach = 0, 2 * self.block
        self.state: Array | None = np.zeros(state_size(order), complex)

    @property
    def waiting(self) -> int:
        return len(self.y) - self.behind

    def extended(
        self, pieces: list[tuple[Array, Array | None]], scratch: Array | None = None
    ) -> "Settling":
        """A copy that also holds `pieces`; in `scratch`, if given, until `release` is called.

        No other array is ever changed in place.
        """
        pieces, result = [(self.y, self.weights), *pieces], copy.copy(self)
        result.y = np.concatenate([y for y, _ in pieces], out=scratch)
        if any(weights is not None for _, weights in pieces):
            result.weights = np.concatenate(
                [np.ones(len(y)) if w is None else w for y, w in pieces]
            )
        return result

    def release(self, final: bool) -> Array:
        """Give up the finished values; all of them if the stream has ended."""
        y, block, start = self.y, self.block, self.behind
        odd = np.isnan(y) if self.weights is None else np.isnan(y) | (self.weights != 1)
        odd_places = np.append(np.flatnonzero(odd), len(y))
        out, at = np.empty(self.waiting), start
        while len(y) - at >= self.reach:
            count = 0
            if self.sections and at:
                even_until = odd_places[np.searchsorted(odd_places, at - block)]
                count = max(int(even_until - at) // block - 1, 0) * block
            if count:
                self._filter(y[at - block : at + count + block], out[at - start :][:count])
                self.state, self.reach = None, 2 * block
            else:
                count = self._settle(at, at + self.reach, out[at - start :])
                needed = self.reach - count
                self.reach = needed + max(1, needed // (2 if count else 4) // block) * block
            at += count
        if final and at < len(y):
            self._settle(at, len(y), out[at - start :])
            if not at and np.count_nonzero(y == y) < self.order:
                out[:] = y
            at = len(y)
        self.behind = min(at, block)
        self.y = y[at - self.behind :].copy() if at > start or y.base is not None else y
        if at > start:
            weights = None if self.weights is None else self.weights[at - self.behind :]
            self.weights = None if weights is None or (weights == 1).all() else weights.copy()
        return out[: at - start] if 2 * (at - start) > len(out) else out[: at - start].copy()

    def _filter(self, y: Array, out: Array) -> None:
        block, peak = self.block, np.zeros((1, LANES))
        group = LANES * block
        whole = len(out) // group * group
        steady_filter(self.sections, y, out[:whole], block, block, peak)
        if whole < len(out):
            padded, values = np.zeros(group + 2 * block), np.empty(group)
            padded[: len(y) - whole] = y[whole:]
            steady_filter(self.sections, padded, values, block, block, peak)
            out[whole:] = values[: len(out) - whole]

    def _read(self, start: int, stop: int) -> tuple[Array, Array]:
        return self.y[start:stop], NOTHING if self.weights is None else self.weights[start:stop]

    def _settle(self, start: int, stop: int, out: Array) -> int:
        p, order, units = self.order, ORDERS[self.order], self.units
        y, weights = self._read(start, stop)
        kind = complex if needs_wide_stretch(p, y, weights, self.lam) else float
        work = np.empty(state_size(p) + max(len(y), self.block if start else 0) * (p + 1), kind)
        if self.state is None:
            state = np.zeros(state_size(p), kind)
            past = self._read(start - self.block, start)
            filter_forward(order, *past, None, units, state, work, False, ())
        else:
            state = np.array(self.state if kind is complex else self.state.real)
        tolerance = 0.3 * 10.0**-self.digits
        count = settle(order, y, weights, units, tolerance, self.block, state, work, out)
        self.state = state.astype(complex)
        return count
