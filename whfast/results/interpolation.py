"""Values between and beyond the fitted ones, by local polynomials.

The smoother fills a gap with a polynomial of degree 2 p - 1 and continues past the data with one
of degree p - 1. So does this, through the 2 p nodes around a position or the p nearest an end.
"""

import math

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import Positions
from whfast.kinds import Places

# Nodes so close to one already chosen that they would magnify rounding by this much are skipped.
_MAGNIFICATION = 1e6
_MOST_PLACES = 1 << 15  # at a time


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


def located(positions: Positions | None, n: int, x: Places) -> tuple[Array, Array]:
    """The fit's nodes and the caller's `x`, as numbers on one scale."""
    return (positions or Positions(np.arange(float(n)))).locate(x)


def interpolate(
    positions: Positions | None,
    values: Array,
    x: Places | None,
    order: int,
    derivative: int = 0,
    periodic: bool = False,
    log: bool = False,
) -> Array:
    """The curve or a derivative at the caller's `x`, from the values at the fit's positions.

    Without positions they are 0, 1, ..., and without `x` it is the positions. With `log`, the curve
    is the exponential of the one through the values.
    """
    if derivative >= 2 * order:
        raise InputError(
            f"a curve of order {order} is made of polynomials of degree {2 * order - 1}, which "
            f"have no derivative of order {derivative}; smooth with a higher order"
        )
    positions = positions or Positions(np.arange(float(values.shape[-1])))
    (nodes, places), heights = positions.locate(x), positions.at_nodes(values)
    if periodic:
        nodes, heights, places = _unrolled(positions, nodes, heights, places, order)
    if x is None and positions.steps is None and len(nodes) > 4 * order and not (log or periodic):
        found = positions.spread(_at_even_nodes(nodes, heights, order, derivative))
    else:
        found = np.empty((*heights.shape[:-1], len(places)))
        for k in range(0, len(places), _MOST_PLACES):
            part = slice(k, k + _MOST_PLACES)
            found[..., part] = _evaluate(nodes, heights, places[part], order, derivative, log)
    return found * positions.pace(x) ** derivative if derivative else found


def _unrolled(
    positions: Positions, nodes: Array, heights: Array, places: Array, order: int
) -> tuple[Array, Array, Array]:
    """A ring with enough of itself repeated at each end, and the places within its first turn."""
    n, span = len(nodes), nodes[-1] - nodes[0]
    closing = span / (n - 1 if positions.steps is None else positions.steps.sum()) if n > 1 else 1.0
    turns, index = np.divmod(np.arange(-2 * order, n + 2 * order + 1), n)
    within = nodes[0] + np.mod(places - nodes[0], span + closing)
    return nodes[index] + turns * (span + closing), heights[..., index], within


def _at_even_nodes(nodes: Array, values: Array, order: int, derivative: int) -> Array:
    """Away from the ends, one stencil serves every node."""
    n, size, out = len(nodes), 2 * order + 1, np.zeros(values.shape)
    offsets = np.arange(-order, order + 1) * ((nodes[-1] - nodes[0]) / (n - 1))
    stencil = _evaluate(offsets, np.eye(size), np.zeros(1), order, derivative, False)[:, 0]
    middle = values[..., order:-order]
    for k, share in enumerate(stencil):
        out[..., order:-order] += share * np.subtract(
            values[..., k : n - size + 1 + k], middle, dtype=float
        )
    ends = np.r_[:order, n - order : n]
    out[..., ends] = _evaluate(nodes, values, nodes[ends], order, derivative, False)
    return out


def _evaluate(
    nodes: Array, values: Array, x: Array, order: int, derivative: int, log: bool
) -> Array:
    """At a node a derivative is the mean of those of the pieces that meet there."""
    n, right = len(nodes), np.searchsorted(nodes, x, "right")
    if derivative:
        right[(x == nodes[-1]) & (n > 1)] = n - 1
    terms = _taylor(nodes, values, x, right, order, derivative)
    met = np.flatnonzero((right > 1) & (nodes[right - 1] == x) & (derivative > 0))
    if len(met):
        terms[..., met] += _taylor(nodes, values, x[met], right[met] - 1, order, derivative)
        terms[..., met] *= 0.5
    if log:
        series = [np.exp(np.minimum(terms[0], 700.0))]
        for k in range(1, derivative + 1):
            series.append(sum(j * terms[j] * series[k - j] for j in range(1, k + 1)) / k)
        return series[-1] * math.factorial(derivative)
    return terms[-1] * math.factorial(derivative)


def _taylor(nodes: Array, values: Array, x: Array, right: Array, order: int, degree: int) -> Array:
    """The first Taylor coefficients at each x of the piece that ends at its node `right`."""
    n = len(nodes)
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
    terms = np.zeros((degree + 1, *base.shape))
    terms[0] = base
    for k in range(1, 2 * order):
        lagrange = np.zeros((degree + 1, len(x)))
        lagrange[0] = chosen[k] >= 0
        for j in range(2 * order):
            if j != k:
                used = (chosen[j] >= 0) & (chosen[k] >= 0)
                distance = np.where(used, places[k] - places[j], 1.0)
                raised = lagrange[:-1] * (used / distance)
                lagrange *= np.where(used, (x - places[j]) / distance, 1.0)
                lagrange[1:] += raised
        rise = values[..., chosen[k]] - base
        for term, share in zip(terms, lagrange, strict=True):
            term += share * rise
    return terms
