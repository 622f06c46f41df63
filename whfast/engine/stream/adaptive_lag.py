"""The adaptive-lag smoother: a value is released once later data cannot move it.

A block is as long as the halo. A block whose neighbours and itself are complete, even and of unit
weight goes through the steady-state filter. Where the data are only a little thinner, windows of a
few blocks go side by side in the lanes. Anything else goes through the state-space smoother, over a
reach that grows until some blocks are finished. Each decision depends only on the data at fixed
places, so the output does not depend on the pieces, to the bit.

`adaptive_lag_channels` could serve one channel too, but would take 18 times as long.
"""

import math

import numpy as np

from whfast.codegen import LANES
from whfast.engine import poles
from whfast.engine.memory import NO_GRID, doubles
from whfast.engine.planning import Facts, Options, plan
from whfast.engine.problem import Problem
from whfast.engine.scratch import Lanes
from whfast.engine.stream.buffer import Buffer
from whfast.engine.stream.pieces import stream_units
from whfast.engine.thresholds import FIRST_DOUBLE_DOUBLE_ORDER
from whfast.hints import Array, Matrix
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.prescan import Prescan
from whfast.kernels.smoother.series.steady_state import steady_filter
from whfast.kernels.smoother.state_space import state_size
from whfast.kernels.smoother.stream.adaptive_lag import count_windows, pass_over, release_final

_HALO, _MIDDLE = 1.25, 3.0  # of a window, in blocks


class AdaptiveLag(Buffer):
    """`state` is the filter's before the first waiting point, or None if it must be found again.

    While it is `wary`, the stream keeps to windows. None is longer than `room`.
    """

    def __init__(
        self, lam: float, order: int, digits: int, room: int, uneven: bool, block: int = 0
    ) -> None:
        way = plan(Facts("stream", block, order, lam, Options(digits=digits)))
        super().__init__(order, digits, way.halo, (), uneven)
        self.lam, self.scales, self.wary = lam, np.array(stream_units(lam)), 0
        self.sections = poles.sections(lam, order) if way.route == "steady" else ()
        self.state: Array | None = np.zeros(state_size(order), complex)
        self._halo, self._middle, self._cell = self.block, 0, 1
        if (
            self.sections
            and order <= FIRST_DOUBLE_DOUBLE_ORDER
            and 2 * (_HALO + _MIDDLE) * self.block < room
        ):
            self._cell = cell = max(1, round(lam ** (0.5 / order)))
            self._halo, self._middle = (
                cell * math.ceil(k * self.block / cell) for k in (_HALO, _MIDDLE)
            )

    def release(self, final: bool) -> Array:
        y, block, start, window = self.y, self.block, self.behind, self._middle + self._halo
        out, at, even_until = np.empty(self.waiting), start, 0
        while len(y) - at >= self.reach:
            count = 0
            if self.sections and at and not self.wary:
                even_until = even_until if even_until > at else self._first_odd(at - block)
                count = max((even_until - at) // block - 1, 0) * block
            if count:
                self._filter(y[at - block : at + count + block], out[at - start :][:count])
                self.state, self.reach = None, 2 * block
            elif self._middle and at >= self._halo and self.reach < window:
                self.reach = window
            elif (
                self._middle
                and at >= self._halo
                and (count := self._windows(at, out[at - start :]))
            ):
                self.state, self.reach = None, window if self.wary else 2 * block
            else:
                count, self.wary = self._release_final(at, at + self.reach, out[at - start :]), 0
                self._look_further(count)
            at += count
        if final and at < len(y):
            self._release_final(at, len(y), out[at - start :])
            if not at and np.count_nonzero(y == y) < self.order:
                out[:] = y
            at = len(y)
        self._drop(at, self._halo)
        return out[: at - start] if 2 * (at - start) > len(out) else out[: at - start].copy()

    def present(self) -> Matrix:
        state = np.zeros(state_size(self.order)) if self.state is None else self.state.real.copy()
        piece = self._piece(0 if self.state is None else self.behind, len(self.y))
        work = np.empty(len(piece.y) * (self.order + 1))
        pass_over(ORDERS[self.order], *piece.channel(0), piece.steps, self.scales, state, work)
        return state[:, None]

    def _first_odd(self, start: int) -> int:
        """The first point from `start` on that the steady filter cannot take."""
        size = 4 * self.block
        while start < len(self.y):
            y, weights, steps = self._piece(start, start + size)
            odd = np.isnan(y) if weights is None else np.isnan(y) | (weights != 1)
            if steps is not None:
                odd |= steps[self.order - 1 :] != 1
            if odd.any():
                return start + int(odd.argmax())
            start, size = start + size, 8 * size
        return len(self.y)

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

    def _windows(self, start: int, out: Array) -> int:
        """Smooth as many windows in a row as have data enough, and count their points."""
        p, halo, middle, cell = self.order, self._halo, self._middle, self._cell
        y, weights, steps = self._piece(start - halo, len(self.y))
        own = y, doubles(weights), doubles(None if steps is None else steps[p - 1 :])
        sizes, rule = (cell, halo, middle), (0.25 ** (0.5 / p), float(self.block))
        count, self.wary = count_windows(*own, sizes, rule, self.wary)
        if count:
            steps = None if steps is None else np.append(steps, 1.0)
            grids = [NO_GRID if a is None else (a, middle, 1) for a in (y, weights, steps)]
            Lanes(Problem(y, weights, steps, p), middle + 2 * halo).smooth(
                (*grids, (np.array([self.lam]), 0, 0)),
                count,
                (out, middle, 1),
                False,
                False,
                totals=Prescan(1.0, 1.0, 1.0, 1.0, 1.0, 0.0),
                skip=halo,
            )
        return count * middle

    def _release_final(self, start: int, stop: int, out: Array) -> int:
        p, order, piece = self.order, ORDERS[self.order], self._piece(start, stop)
        y, weights = piece.channel(0)
        kind = complex if self._needs_double_double(y, weights, piece.steps, self.lam) else float
        work = np.empty(state_size(p) + max(len(y), min(start, self._halo)) * (p + 1), kind)
        if self.state is None:
            state = np.zeros(state_size(p), kind)
            past = self._piece(max(start - self._halo, 0), start)
            pass_over(order, *past.channel(0), past.steps, self.scales, state, work)
        else:
            state = np.array(self.state if kind is complex else self.state.real)
        count = release_final(
            order, y, weights, piece.steps, self.scales, self._tolerance, state, work, out
        )
        count -= count % self.block
        pass_over(order, y[:count], weights[:count], piece.steps, self.scales, state, work)
        self.state = state.astype(complex)
        return count
