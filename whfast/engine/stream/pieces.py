"""The pieces of a stream, and the units that it works in without having seen its data."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES, also_compiled
from whfast.engine.memory import doubles
from whfast.engine.prescan import prescan_series
from whfast.engine.problem import Problem
from whfast.engine.threads import Runner
from whfast.errors import InputError
from whfast.hints import Array, Matrix, PerSeries, Vector
from whfast.inputs import naming_faults
from whfast.kernels.smoother.prescan import Units
from whfast.kernels.smoother.stream.fixed_lag import LARGEST, count_too_large

_ALONE = Runner(1)


class Piece(NamedTuple):
    """Some samples, as vectors or with a column for each channel. y is NaN where not observed.

    `steps` is None on an even grid. Otherwise it has the step to each point, after the order - 1
    steps before those.
    """

    y: Array
    weights: Array | None = None
    steps: Vector | None = None

    def part(self, start: int, stop: int) -> "Piece":
        """Some of its samples."""
        y, weights, steps = self
        lead = 0 if steps is None else len(steps) - len(y)
        return Piece(
            y[start:stop],
            None if weights is None else weights[start:stop],
            None if steps is None else steps[start : stop + lead],
        )

    def channel(self, k: int) -> tuple[Vector, Vector]:
        """y and the weights, as the kernels take them."""
        y, weights = (a if a is None or a.ndim == 1 else a[:, k] for a in self[:2])
        return doubles(y), doubles(weights)


def joined(pieces: Sequence[Piece], out: Array | None = None) -> Piece:
    """Successive pieces as one, with its y in `out` if that is given."""
    y, weights, steps = np.concatenate([own.y for own in pieces], out=out), None, pieces[0].steps
    if any(own.weights is not None for own in pieces):
        weights = np.concatenate([np.ones(y.shape) if w is None else w for y, w, _ in pieces])
    if steps is not None:
        lead = len(steps) - len(pieces[0].y)
        steps = np.concatenate([steps, *(own.steps[lead:] for own in pieces[1:])])  # type: ignore[index]
    return Piece(y, weights, steps)


def as_tiles(columns: Matrix) -> Array:
    """From (n, channels) to (groups, n, LANES). Spare lanes repeat the last channel."""
    n, channels = columns.shape
    whole, tiles = channels // LANES, np.empty((-(-channels // LANES), n, LANES))
    tiles[:whole] = columns[:, : whole * LANES].reshape(n, whole, LANES).transpose(1, 0, 2)
    if spare := channels % LANES:
        tiles[-1, :, :spare], tiles[-1, :, spare:] = columns[:, -spare:], columns[:, -1:]
    return tiles


def as_columns(tiles: Array, channels: int) -> Matrix:
    """The reverse of `as_tiles`."""
    return tiles.transpose(1, 0, 2).reshape(tiles.shape[1], len(tiles) * LANES)[:, :channels]


def lane_units(lam: PerSeries, in_lanes: bool) -> Array:
    """The `stream_units` of each channel: (channels, 3), or padded to (groups, 3, LANES)."""
    units = np.array([stream_units(each) for each in np.ravel(lam).tolist()])
    if not in_lanes:
        return units
    padded = np.pad(units, ((0, -len(units) % LANES), (0, 0)), "edge")
    return np.ascontiguousarray(padded.reshape(-1, LANES, 3).transpose(0, 2, 1))


@also_compiled
def stream_units(lam: float) -> Units[float]:
    """Units that need no look at the data: lam itself sets the scale of the weights."""
    if lam == 0 or lam == math.inf:
        return Units(1.0, 1.0, 1e100 if lam == 0 else 0.0)
    scale = 2.0 ** float(math.floor(math.log2(min(max(lam, 1e-250), 1e250))) + 1)
    return Units(1.0, 1.0 / scale, min(scale / lam, 1e100))


def checked_piece(
    y: Array, weights: Array | None, named: bool = True
) -> tuple[Array, Array | None]:
    """A piece as float64, with NaN where nothing was observed. It may be the caller's own array.

    An invalid entry is `named` by its place in the piece, or else left for `inputs.fitted`.
    """
    cells = doubles(y if y.ndim == 1 else y.reshape(-1))
    values = cells if y.ndim == 1 else cells.reshape(y.shape)
    if not values.size or (weights is None and not count_too_large(cells)):
        return values, None
    flat = None if weights is None else weights.reshape(-1)
    with naming_faults(values, weights) if named else nullcontext():
        totals = prescan_series(Problem(cells, flat, None, 1), _ALONE)
    if totals.peak > LARGEST:
        raise InputError(f"y holds {totals.peak:g}; a stream takes values up to {LARGEST:g}")
    if weights is None:
        return values, None
    return np.where(weights > 0, values, np.nan), np.array(weights, float, order="C")
