"""Asymmetric least squares for a block of series, with all its iterations in one kernel."""

import numpy as np

from whfast.codegen import LANES
from whfast.engine.memory import grid, tiles
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.envelope import settle_rows
from whfast.kernels.smoother.state_space import state_size


def settle_envelopes(
    y: Matrix, base: Matrix, lams: Vector, order: int, above: float, most: int
) -> tuple[Matrix, Array]:
    """The final weights, and the fits that each series took (negative if it did not settle)."""
    (rows, n), weights = y.shape, np.empty(y.shape)
    changes = np.zeros((-(-rows // LANES), 2, LANES))
    scratch = tuple(tiles(n, n, n, n, n * (order + 1), state_size(order), 1))
    problem = grid(y), grid(base), (lams, 1, 0)
    settle_rows(ORDERS[order], problem, rows, scratch, (above, most), grid(weights), changes)
    count, moving = (changes[:, k].ravel()[:rows] for k in (0, 1))
    return weights, np.where(moving, -count, count + 1)
