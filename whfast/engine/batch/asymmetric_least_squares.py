"""Asymmetric least squares for a block of series, with all its iterations in one kernel."""

import numpy as np

from whfast.engine.memory import tiles
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.batch.asymmetric_least_squares import MOVING, Rule, iterate_rows
from whfast.kernels.smoother.state_space import state_size


def asymmetric_least_squares(
    y: Matrix, base: Matrix, lams: Vector, order: int, rule: Rule, scheme: tuple[float, int]
) -> tuple[Matrix, Array]:
    """The final weights, and the fits that each series took (negative if it did not settle)."""
    n, weights, counts = y.shape[1], np.empty(y.shape), np.empty(len(y), np.int64)
    scratch = tuple(tiles(n, n, n, n, n * (order + 1), state_size(order), MOVING + 1))
    iterate_rows(
        ORDERS[order], rule, (y, base, np.array(lams, float)), scratch, scheme, weights, counts
    )
    return weights, counts
