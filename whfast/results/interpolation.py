"""Values between and beyond the fitted ones, by local polynomials.

The smoother fills a gap with a polynomial of degree 2 p - 1 and continues past the data with one
of degree p - 1. So does this, through the 2 p nodes around a position or the p nearest an end.
"""

import numpy as np

from whfast.hints import Array
from whfast.inputs import Positions
from whfast.kinds import Places

# Nodes so close to one already chosen that they would magnify rounding by this much are skipped.
_MAGNIFICATION = 1e6


def _outwards(nodes: Array, start: Array, apart: Array, count: int, side: int) -> Array:
    """For each start, `count` nodes from it towards one side; -1 where they run out."""
    chosen = [start]
    for _ in range(count - 1):
        last = chosen[-1]
        if side > 0:
            step = np.maximum(np.searchsorted(nodes, nodes[last] + apart), last + 1)
        else:
            step = np.minimum(np.searchsorted(nodes, nodes[last] - apart, "right"), last) - 1
        chosen.append(np.where((last < 0) | (step >= len(nodes)), -1, step))
    return np.stack(chosen)


def interpolate(positions: Positions | None, values: Array, x: Places, order: int) -> Array:
    """The curve at the caller's `x`, from its values at the fit's positions (0, 1, ... if None)."""
    nodes, places = located(positions, values.shape[-1], x)
    return _through(
        nodes, values if positions is None else positions.at_nodes(values), places, order
    )


def located(positions: Positions | None, n: int, x: Places) -> tuple[Array, Array]:
    """The fit's nodes and the caller's `x`, as numbers on one scale."""
    return (positions or Positions(np.arange(float(n)))).locate(x)


def _through(nodes: Array, values: Array, x: Array, order: int) -> Array:
    """Evaluate at `x` (1-D) the curve that has `values` along its last axis at sorted `nodes`."""
    n = len(nodes)
    right = np.searchsorted(nodes, x, "right")
    inside = (right > 0) & (right < n)
    left, right = right - 1, np.where(right < n, right, -1)
    width = np.where(inside, nodes[right] - nodes[left], (nodes[-1] - nodes[0]) / max(n - 1, 1))
    apart = width * _MAGNIFICATION ** (-1.0 / max(order - 1, 1))
    both = [_outwards(nodes, at, apart, 2 * order, side) for at, side in ((left, -1), (right, 1))]
    candidates = np.stack(both, axis=1).reshape(4 * order, len(x))  # left and right by turns
    nearest = np.argsort(candidates < 0, axis=0, kind="stable")[: 2 * order]
    chosen = np.take_along_axis(candidates, nearest, axis=0)
    chosen[order:, ~inside] = -1
    places, base = nodes[chosen], values[..., chosen[0]].astype(float)
    result = base.copy()
    for k in range(1, 2 * order):
        lagrange = (chosen[k] >= 0).astype(float)
        for j in range(2 * order):
            if j != k:
                used = (chosen[j] >= 0) & (chosen[k] >= 0)
                lagrange[used] *= (x - places[j])[used] / (places[k] - places[j])[used]
        result += lagrange * (values[..., chosen[k]] - base)
    return result
