"""The one way in: a call's data, weights and positions as plain arrays, with their `Layout`."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Vector
from whfast.inputs.checks import dimensions
from whfast.inputs.labels import PLAIN, Layout, PandasLayout, bare, take_apart
from whfast.inputs.positions import Positions
from whfast.kinds import Axis

_DOUBLE, _SINGLE = np.dtype("d"), np.dtype("f")
_REALS = frozenset(map(np.dtype, "dfbhilqBHILQ?"))


class Taken(NamedTuple):
    """`weights` has the shape of `y`, or is one vector."""

    y: Array
    weights: Array | None
    positions: Positions | None
    layout: Layout


def take_weights(name: str, given: object, layout: Layout, shape: tuple[int, ...]) -> Array:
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


def take_series(y: object, weights: object, x: object, axis: Axis) -> Taken:
    """Series, laid along the last axis. Nothing is copied that need not be."""
    array, layout = take_apart(y, axis)
    if any(math.isnan(size) for size in array.shape):
        raise InputError("y has chunks of unknown size; call its compute_chunk_sizes() first")
    if array.size == 0:
        raise InputError(f"y is empty: its shape is {array.shape}")
    matched = None if weights is None else take_weights("weights", weights, layout, array.shape)
    positions = None
    if x is not None:
        x = layout.coordinate(x) if isinstance(x, str) else layout.like_points("x", x)
        positions = Positions.read(x, array.shape[layout.axis])
    if array.ndim > 1:
        array = np.moveaxis(array, layout.axis, -1)
    return Taken(array, matched, positions, layout)


def take_one_series(y: object, weights: object, x: object) -> Taken:
    """`take_series` for a method that has no batches. Nothing in the result is lazy."""
    array, matched, positions, layout = take_series(y, weights, x, -1)
    if array.ndim != 1:
        raise InputError(
            f"y must be one series, not of shape {array.shape}; `smooth` takes a batch"
        )
    matched = None if matched is None else np.asarray(matched)
    return Taken(np.asarray(array), matched, positions, layout)


def take_piece(y: object, weights: object) -> tuple[Array, Array | None]:
    """One number or a vector, possibly empty, as a vector; with one weight for all or for each."""
    if dimensions(weights) and dimensions(y):
        values, layout = take_apart(y, -1)
        matched = take_weights("weights", weights, layout, values.shape)
    else:
        values, matched = np.atleast_1d(bare("y", y)), None
        if weights is not None:
            matched = bare("weights", weights)
            if matched.size != 1:
                raise InputError(f"weights has the shape {matched.shape}, but y is one number")
            matched = np.broadcast_to(matched, values.shape)
    if values.ndim != 1:
        raise InputError(f"y must be one number or a 1-D array, not of shape {values.shape}")
    return np.asarray(values), matched


def take_table(name: str, data: object) -> tuple[Array, Layout]:
    """An array whose axes stay in the caller's order, and its labels."""
    array, layout = take_apart(data, max(dimensions(data) - 1, 0), name)
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    return array, layout


def take_beside(name: str, given: object, layout: Layout, shape: tuple[int, ...]) -> Array:
    """Another array of the same shape, aligned by its labels."""
    array = np.array(bare(name, layout.like_points(name, given)), float)
    if array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}, but needs {shape}")
    return array


def take_square(name: str, given: object, layout: Layout) -> Array:
    """A matrix with a row and a column for each point. Any labels must be those of the points."""
    ticks, axes = layout.ticks(), getattr(given, "axes", ())
    if ticks is not None and not all(labels.equals(ticks) for labels in axes):
        raise InputError(f"the labels of {name} do not match the index of y")
    return np.asarray(bare(name, given), float)


def take_vector(y: Any, longest: int) -> tuple[Vector, Layout, bool] | None:
    """`take_apart` in a hurry: a copy in doubles, and whether y was in single precision.

    None unless y is plainly one series, of at most `longest` points.
    """
    layout = PLAIN
    if (kind := type(y)) is not np.ndarray:
        if kind is list or kind is tuple:
            if not (0 < len(y) <= longest and isinstance(y[0], float | int)):
                return None
            try:
                y = np.array(y)
            except (ValueError, TypeError):
                return None
        elif kind is getattr(sys.modules.get("pandas"), "Series", None):
            y, layout = y.values, PandasLayout(0, [y.index], y.name, dict(y.attrs))
        if type(y) is not np.ndarray:
            return None
    if y.ndim != 1 or len(y) > longest:
        return None
    if (dtype := y.dtype) is _DOUBLE:
        return y.copy(), layout, False
    return (y.astype(_DOUBLE), layout, dtype == _SINGLE) if dtype in _REALS else None
