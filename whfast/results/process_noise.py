"""What the curve may do where it has no nodes, beyond following the polynomial through them.

The smoother's model takes each difference of order p for noise of the variance 1 / lam. Beyond an
end that noise adds up, as it does at unobserved points. Across a step that is longer than usual it
forms a bridge, which is taken from the continuous model: an integrated Wiener process.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial, legendre

from whfast.hints import Vector


def _beyond(distance: Vector, order: int, derivative: int) -> Vector:
    """The sum of g(m)^2 for m below the distance, g(m) being the effect of a noise m steps back."""
    effect = Polynomial.fromroots(-np.arange(1.0, order)) if order > 1 else Polynomial([1.0])
    squares = (
        effect.deriv(derivative)(np.arange(2.0 * order - 1)) / math.factorial(order - 1)
    ) ** 2
    total, choose = np.zeros(len(distance)), np.ones(len(distance))
    for r in range(2 * order - 1):  # Newton's series of the sum, which is a polynomial
        choose = choose * (distance - r) / (r + 1)
        total, squares = total + squares[0] * choose, np.diff(squares)
    return np.maximum(total, 0.0)


def _bridge(share: Vector, order: int, derivative: int) -> Vector:
    """Over a unit step. The ends fix the noise's moments below the order."""
    power, t = order - 1 - derivative, np.minimum(share, 1.0 - share)[:, None]
    nodes, weights = legendre.leggauss(order + 1)
    s = 0.5 * t * (nodes + 1.0)
    effect, weights = (t - s) ** power / math.factorial(power), 0.5 * t * weights
    moments = np.einsum("ik,ikj->ij", weights * effect, legendre.legvander(2 * s - 1, order - 1))
    fixed = moments**2 @ (2.0 * np.arange(order) + 1)
    return np.maximum((weights * effect**2).sum(axis=1) - fixed, 0.0)


def process_variances(nodes: Vector, places: Vector, order: int, derivative: int) -> Vector:
    """For a lam of 1, and positions in unit steps."""
    found = np.zeros(len(places))
    if derivative >= order:  # that is the noise itself, which only the nodes give
        return found
    distance = np.maximum(nodes[0] - places, places - nodes[-1])
    if np.count_nonzero(outside := distance > 0):
        found[outside] = _beyond(distance[outside], order, derivative)
    right = nodes.searchsorted(places).clip(1, len(nodes) - 1)
    left, length = nodes[right - 1], nodes[right] - nodes[right - 1]
    if np.count_nonzero(long := (length > 1 + 1e-9) & (places > left) & (places < nodes[right])):
        length = length[long]
        bridge = _bridge((places - left)[long] / length, order, derivative)
        found[long] = bridge * length ** (2 * (order - derivative) - 2) * (length - 1)
    return found
