"""Values between and beyond the fitted ones, by local polynomials.

The smoother fills a gap with a polynomial of degree 2 p - 1 and continues past the data with one
of degree p - 1. So does this, through the 2 p nodes around a position or the p nearest an end.
"""

import math

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import Positions
from whfast.kernels.interpolation import lagrange_weights
from whfast.kinds import Places

# Nodes so close to one already chosen that they would magnify rounding by this much are skipped.
_MAGNIFICATION = 1e6
_MOST_AT_ONCE = 1 << 15  # places, over all the series


def located(positions: Positions | None, n: int, x: Places) -> tuple[Array, Array]:
    """The fit's nodes and the caller's `x`, as numbers on one scale."""
    return (positions or Positions(np.arange(float(n)))).locate(x)


def _nearby_nodes(n: int, x: Places, order: int) -> tuple[Array, Array]:
    """Those of the nodes 0, 1, ..., n - 1 that the curve needs at `x`; and `x` as numbers."""
    places = located(None, 1, x)[1]
    if 8 * order * len(places) > n:
        return np.arange(n), places
    near = np.clip(places, 0, n - 1).astype(int)[:, None] + np.arange(-2 * order, 2 * order + 2)
    return np.union1d(np.clip(near, 0, n - 1), [0, n - 1]), places


def interpolate(
    positions: Positions | None,
    values: Array,
    x: Places | None,
    order: int,
    derivative: int = 0,
    periodic: bool = False,
    log: bool = False,
    shown: Array | None = None,
) -> Array:
    """The curve or a derivative at the caller's `x`, from the values at the fit's positions.

    Without positions they are 0, 1, ..., and without `x` it is the positions. With `log`, the curve
    is the exponential of the one through the values. It is NaN at and beside the points where
    `shown` is. Without positions, only the values near `x` are read.
    """
    if derivative >= 2 * order:
        raise InputError(
            f"a curve of order {order} is made of polynomials of degree {2 * order - 1}, which "
            f"have no derivative of order {derivative}; smooth with a higher order"
        )
    n = values.shape[-1] if positions is None else len(positions.nodes)
    index: Array | slice = slice(None)  # of each node's value
    if positions is None and x is not None and not periodic:
        index, places = _nearby_nodes(n, x, order)
        nodes = index.astype(float)
    else:
        positions = positions or Positions(np.arange(float(n)))
        nodes, places = positions.locate(x)
        index = (
            index if positions.index is None else positions.at_nodes(np.arange(values.shape[-1]))
        )
    step = float(nodes[-1] - nodes[0]) / max(n - 1, 1)
    if periodic and positions is not None:
        nodes, around, places = _unrolled(positions, nodes, places, order)
        index = np.arange(values.shape[-1])[index][around]
    heights, even = values[..., index], positions is not None and positions.steps is None
    if positions is not None and x is None and even and n > 4 * order and not (log or periodic):
        found = positions.spread(_at_even_nodes(nodes, step, heights, order, derivative))
    else:
        found = np.empty((*heights.shape[:-1], len(places)))
        size = max(1, _MOST_AT_ONCE // math.prod(heights.shape[:-1]))
        for part in (slice(k, k + size) for k in range(0, len(places), size)):
            found[..., part] = _evaluate(nodes, step, heights, places[part], order, derivative, log)
    if shown is not None:
        beside = np.searchsorted(nodes, places, "right") - 1, np.searchsorted(nodes, places)
        found[np.isnan(shown[..., index][..., np.clip(beside, 0, len(nodes) - 1)]).any(-2)] = np.nan
    return found * positions.pace(x) ** derivative if derivative and positions else found


def _unrolled(
    positions: Positions, nodes: Array, places: Array, order: int
) -> tuple[Array, Array, Array]:
    """A period with enough of itself repeated at each end, the number of each node, and the
    places within its first turn."""
    n, span = len(nodes), nodes[-1] - nodes[0]
    closing = span / (n - 1 if positions.steps is None else positions.steps.sum()) if n > 1 else 1.0
    turns, index = np.divmod(np.arange(-2 * order, n + 2 * order + 1), n)
    within = np.where(
        (places < nodes[0]) | (places > nodes[-1]),
        nodes[0] + np.mod(places - nodes[0], span + closing),
        places,
    )
    return nodes[index] + turns * (span + closing), index, within


def _at_even_nodes(nodes: Array, step: float, values: Array, order: int, derivative: int) -> Array:
    """Away from the ends, one stencil serves every node."""
    n, size, out = len(nodes), 2 * order + 1, np.zeros(values.shape)
    offsets = np.arange(-order, order + 1) * step
    stencil = _evaluate(offsets, step, np.eye(size), np.zeros(1), order, derivative, False)[:, 0]
    middle = values[..., order:-order]
    for k, share in enumerate(stencil):
        out[..., order:-order] += share * np.subtract(
            values[..., k : n - size + 1 + k], middle, dtype=float
        )
    ends = np.r_[:order, n - order : n]
    out[..., ends] = _evaluate(nodes, step, values, nodes[ends], order, derivative, False)
    return out


def _evaluate(
    nodes: Array, step: float, values: Array, x: Array, order: int, derivative: int, log: bool
) -> Array:
    """At a node a derivative is the mean of those of the pieces that meet there.

    `step` is the mean one, which stands for the width of the pieces beyond the ends.
    """
    n, right = len(nodes), np.searchsorted(nodes, x, "right")
    if derivative:
        right[(x == nodes[-1]) & (n > 1)] = n - 1
    terms = _taylor(nodes, step, values, x, right, order, derivative)
    met = np.flatnonzero((right > 1) & (nodes[right - 1] == x) & (derivative > 0))
    if len(met):
        terms[..., met] += _taylor(nodes, step, values, x[met], right[met] - 1, order, derivative)
        terms[..., met] *= 0.5
    if log:
        series = [np.exp(np.minimum(terms[0], 700.0))]
        for k in range(1, derivative + 1):
            series.append(sum(j * terms[j] * series[k - j] for j in range(1, k + 1)) / k)
        return series[-1] * math.factorial(derivative)
    return terms[-1] * math.factorial(derivative)


def _taylor(
    nodes: Array, step: float, values: Array, x: Array, right: Array, order: int, degree: int
) -> Array:
    """The first Taylor coefficients at each x of the piece that ends at its node `right`."""
    inside = (right > 0) & (right < len(nodes))
    width = np.where(inside, nodes[right * inside] - nodes[right - 1], step)
    apart = width * _MAGNIFICATION ** (-1.0 / max(order - 1, 1))
    chosen = np.empty((len(x), 2 * order), np.int64)
    weights = np.empty((len(x), degree + 1, 2 * order))
    nodes, x = (np.require(own, float, ["C", "W", "A"]) for own in (nodes, x))
    lagrange_weights(nodes, x, right, apart, chosen, weights)
    heights = values[..., chosen].astype(float, copy=False)
    terms = np.einsum("...ik,idk->d...i", heights - heights[..., :1], weights)
    terms[0] += heights[..., 0]
    return terms
