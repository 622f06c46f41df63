"""Values between and beyond the fitted ones, by local polynomials.

The smoother fills a gap with a polynomial of degree 2 p - 1 and continues past the data with one
of degree p - 1. So does this, through the 2 p nodes around a position or the p nearest an end.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Integers, Matrix, PerSeries, Vector
from whfast.inputs import NO_CLOCK, Positions, later_reading
from whfast.kernels.interpolation import apply_stencil, apply_weights, lagrange_weights
from whfast.kernels.orders import ORDERS
from whfast.kinds import Places
from whfast.results.links import Link, product_term

# Nodes so close to one already chosen that they would magnify rounding by this much are skipped.
_MAGNIFICATION = 1e6
_MOST_AT_ONCE = 1 << 12  # places, whose weights then stay in the cache


def located(positions: Positions | None, n: int, x: Places | None) -> tuple[Array, Array]:
    """The fit's nodes and the caller's `x`, as numbers on one scale."""
    if positions is not None:
        return positions.locate(x)
    nodes = np.arange(float(n))
    if x is None:
        return nodes, nodes
    places = later_reading(x, NO_CLOCK)
    return (
        (nodes, places.astype(float)) if places.dtype.kind in "fiub" else Positions(nodes).locate(x)
    )


class Sites(NamedTuple):
    """Where a curve is wanted, among the nodes that it needs there."""

    nodes: Vector
    numbers: Integers | None  # that of each among all the nodes, unless that is its own
    places: Vector
    step: float  # the mean one, which stands for the width of the pieces beyond the ends
    breaks: Integers | None = None  # the last node of each difference that is free

    def weights(self, order: int, derivative: int) -> tuple[Integers, Array]:
        """The nodes for each place, and their weights in each Taylor coefficient there."""
        if self.breaks is not None:
            return self._by_pieces(self.breaks, order, derivative)
        shape = len(self.places), 4 * order if derivative else 2 * order
        chosen, weights = np.empty(shape, np.int64), np.empty((derivative + 1, *shape))
        widths = self.step, _MAGNIFICATION ** (-1.0 / max(order - 1, 1))
        degrees = (0,) * (derivative + 1)
        lagrange_weights(ORDERS[order], degrees, self.nodes, self.places, widths, chosen, weights)
        return chosen if self.numbers is None else self.numbers[chosen], weights

    def _by_pieces(self, breaks: Integers, order: int, derivative: int) -> tuple[Integers, Array]:
        """No polynomial spans a free difference. A place at its middle goes to the longer side."""
        nodes, places, size = self.nodes, self.places, 4 * order if derivative else 2 * order
        starts, stops = np.r_[0, breaks - order + 1], np.r_[breaks, len(nodes)]
        middles = 0.5 * (nodes[breaks - order // 2] + nodes[breaks - (order + 1) // 2])
        left, right = (middles.searchsorted(places, side) for side in ("left", "right"))
        pieces = np.where((stops - starts)[left] >= (stops - starts)[right], left, right)
        chosen = np.empty((len(places), size), np.int64)
        weights, ranked = np.empty((derivative + 1, *chosen.shape)), pieces.argsort(kind="stable")
        for among in (
            np.split(ranked, np.flatnonzero(np.diff(pieces[ranked])) + 1) if len(places) else ()
        ):
            start, stop = starts[pieces[among[0]]], stops[pieces[among[0]]]
            own = Sites(nodes[start:stop], None, places[among], self.step)
            numbers, weights[:, among] = own.weights(order, derivative)
            chosen[among] = numbers + start
        return chosen, weights


def breaks_of(penalty: Vector | None, order: int) -> Integers | None:
    if penalty is None or penalty[order:].all():
        return None
    return order + np.flatnonzero(penalty[order:] == 0)


def sites_of(
    positions: Positions | None,
    n: int,
    x: Places | None,
    order: int,
    periodic: bool = False,
    breaks: Integers | None = None,
) -> Sites:
    """For a series of n points. Of the nodes 0, 1, ..., only those near a few `x` are listed."""
    index = None
    plain = positions is None and breaks is None and not periodic
    if plain and x is not None and 8 * order * len(x) < n - 4096:  # type: ignore[arg-type]
        places = located(None, 2, x)[1]
        near = np.clip(places, 0, n - 1).astype(int)[:, None] + np.arange(-2 * order, 2 * order + 2)
        index = np.union1d(np.clip(near, 0, n - 1), [0, n - 1])
        return Sites(index.astype(float), index, places, 1.0)
    nodes, places = located(positions, n, x)
    n, span = len(nodes), nodes.item(-1) - nodes.item(0)
    if periodic:  # enough of the period is repeated at each end
        steps = None if positions is None else positions.steps
        period = span + (span / (n - 1 if steps is None else steps.sum()) if n > 1 else 1.0)
        turns, index = np.divmod(np.arange(-2 * order, n + 2 * order + 1), n)
        beyond = (places < nodes[0]) | (places > nodes[-1])
        places = np.where(beyond, nodes[0] + np.mod(places - nodes[0], period), places)
        nodes = nodes[index] + turns * period
    return Sites(nodes, index, places, span / (n - 1) if n > 1 else 1.0, breaks)


def taylor_terms(values: Array, chosen: Integers, weights: Array, first: int = 0) -> list[Array]:
    """Those of each series, from the degree `first` on. Only the chosen values are read."""
    shape = (*values.shape[:-1], len(chosen))
    if not (values.dtype == float and values.flags.carray):
        used, among = np.unique(chosen, return_inverse=True)
        values, chosen = np.ascontiguousarray(values[..., used], float), among.reshape(chosen.shape)
    rows, terms = np.asarray(values).reshape(-1, values.shape[-1]), []
    for degree in range(first, len(weights)):
        out = np.empty((len(rows), len(chosen)))
        apply_weights(rows, chosen, weights[degree], float(not degree), out)
        terms.append(out.reshape(shape))
    return terms


def check_derivative(derivative: int, order: int) -> None:
    if derivative >= 2 * order:
        raise InputError(
            f"a curve of order {order} is made of polynomials of degree {2 * order - 1}, which "
            f"have no derivative of order {derivative}; smooth with a higher order"
        )


def pace_of(positions: Positions | None, x: Places | None, derivative: int) -> PerSeries:
    """From a Taylor coefficient to the derivative for each unit of x."""
    pace = positions.pace(x) ** derivative if derivative and positions else 1.0
    return math.factorial(derivative) * pace


@functools.cache
def _stencil(order: int, derivative: int) -> Matrix:
    """The derivative at each of 2 order + 1 even nodes, as weights of them all."""
    nodes = np.arange(2.0 * order + 1)
    found = Sites(nodes, None, nodes, 1.0).weights(order, derivative)
    return taylor_terms(np.eye(len(nodes)), *found, derivative)[0].T.copy()


def _at_even_nodes(values: Array, order: int, derivative: int, unit: float) -> Array:
    rows = np.require(values, float, ["C", "W", "A"]) if not values.flags.carray else values
    rows = np.asarray(rows, float).reshape(-1, values.shape[-1])
    apply_stencil(rows, _stencil(order, derivative), unit, out := np.empty(rows.shape))
    return out.reshape(values.shape)


def interpolate(
    positions: Positions | None,
    values: Array,
    x: Places | None,
    order: int,
    derivative: int = 0,
    periodic: bool = False,
    link: Link | None = None,
    penalty: Array | None = None,
) -> Array:
    """The curve or a derivative at the caller's `x`, from the values at the fit's positions.

    Without positions they are 0, 1, ..., and without `x` it is the positions. With a `link`, the
    curve is the inverse of the one through the values. `penalty` is as in a `Problem`.
    """
    check_derivative(derivative, order)
    if penalty is not None and penalty.ndim > 1 and not penalty.all():
        pairs = zip(
            values, np.broadcast_to(penalty, (*values.shape[:-1], penalty.shape[-1])), strict=True
        )
        rest = x, order, derivative, periodic, link
        return np.array([interpolate(positions, own, *rest, row) for own, row in pairs])
    breaks = None if penalty is None or penalty.ndim > 1 else breaks_of(penalty, order)
    pace = pace_of(positions, x, derivative)
    if positions is not None:
        values = positions.at_nodes(values)
    n, even = values.shape[-1], positions is None or positions.steps is None
    if (
        x is None
        and derivative
        and even
        and n > 2 * order
        and not (link or periodic)
        and breaks is None
    ):
        if positions is None:
            return _at_even_nodes(values, order, derivative, float(pace))
        unit = sites_of(positions, n, None, order).step ** -derivative
        return positions.spread(_at_even_nodes(values, order, derivative, unit)) * pace
    sites, parts = sites_of(positions, n, x, order, periodic, breaks), []
    for start in range(0, len(sites.places) or 1, _MOST_AT_ONCE):
        own = Sites(*sites[:2], sites.places[start : start + _MOST_AT_ONCE], *sites[3:])
        terms = taylor_terms(values, *own.weights(order, derivative), 0 if link else derivative)
        parts.append(link.taylor(terms)[0][-1] if link else terms[-1])
    found = parts[0] if len(parts) == 1 else np.concatenate(parts, -1)
    return found * pace if derivative else found


def linearised(link: Link, values: Vector, chosen: Integers, weights: Array) -> Matrix:
    """The weights of the nodes in the last Taylor coefficient of the inverse of a curve."""
    slopes = link.taylor(taylor_terms(values, chosen, weights))[1]
    return product_term([own[:, None] for own in slopes], list(weights), len(weights) - 1)
