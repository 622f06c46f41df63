"""The data, weights and positions of a call, lined up with the series along the last axis."""

import math
from typing import Any

import numpy as np

from whfast.errors import InputError
from whfast.labels import Layout, bare, take_apart
from whfast.positions import Positions


def take_weights(name: str, given: Any, layout: Layout, shape: tuple[int, ...]) -> Any:
    """Weights for data of `shape` (in the caller's order of axes): that shape, or one vector."""
    weights, n = bare(name, layout.like_points(name, given)), shape[layout.axis]
    if weights.shape == (n,):
        return weights
    if weights.shape != shape:
        either = f", or ({n},) for one at each position" if len(shape) > 1 else ""
        raise InputError(
            f"{name} has the shape {weights.shape}, but needs that of y, {shape}{either}"
        )
    return np.moveaxis(weights, layout.axis, -1)


def take_series(
    y: Any, weights: Any, x: Any, axis: Any
) -> tuple[Any, Any, Positions | None, Layout]:
    """y, the weights, the positions and the layout. Nothing is copied that need not be."""
    array, layout = take_apart(y, axis)
    if any(math.isnan(size) for size in array.shape):
        raise InputError("y has chunks of unknown size; call its compute_chunk_sizes() first")
    if array.size == 0:
        raise InputError(f"y is empty: its shape is {array.shape}")
    if weights is not None:
        weights = take_weights("weights", weights, layout, array.shape)
    positions = None
    if x is not None:
        x = layout.coordinate(x) if isinstance(x, str) else layout.like_points("x", x)
        positions = Positions(x, array.shape[layout.axis])
    if array.ndim > 1:
        array = np.moveaxis(array, layout.axis, -1)
    return array, weights, positions, layout
