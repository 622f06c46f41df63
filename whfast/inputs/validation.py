"""Validation: a call's data, weights and positions as plain arrays, with their `Layout`."""

import math
import sys
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Vector
from whfast.inputs.checks import dimensions
from whfast.inputs.containers import (
    bare,
    collected,
    columns_of,
    is_a,
    missing_codes,
    zeroed_at_gaps,
)
from whfast.inputs.group_keys import Groups, take_groups
from whfast.inputs.input_warnings import DefaultAxis, is_plain_index, warn_of_axis, warn_of_stacking
from whfast.inputs.labels import PLAIN, Layout, PandasLayout
from whfast.inputs.positions import Positions
from whfast.inputs.unpacking import Names, take_apart
from whfast.kinds import Axis

_DOUBLE, _SINGLE = np.dtype("d"), np.dtype("f")
_REALS = frozenset(map(np.dtype, "dfbhilqBHILQ?"))


class Validated(NamedTuple):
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


def _keys_given(by: Any, names: Names) -> tuple[list[object], list[Hashable]]:
    """The arrays of keys in `by`, and their names."""
    several = isinstance(by, list | tuple) and len(by) > 0
    if several:
        arrays = any(hasattr(item, "__array__") and not np.isscalar(item) for item in by[:9])
        named = all(map(names.has, by)) and len(set(by)) == len(by)
        several = arrays or named or isinstance(by[0], list) or (len(by) < 4 and names.has(by[0]))
    items = list(by) if several else [by]
    titles = [item if isinstance(item, str) else getattr(item, "name", None) for item in items]
    return [names.take("by", item) for item in items], titles


def take_grouped(
    y: object, weights: object, x: object, axis: Axis, by: object = None, missing: object = None
) -> tuple[Validated, Groups | None]:
    """Series, laid along the last axis. Nothing is copied that need not be.

    With groups, the positions have been read but not sorted or spaced.
    """
    names = Names(y)
    weights, x = names.take("weights", weights), names.take("x", x)
    keys, titles = ([], []) if by is None else _keys_given(by, names)
    unchosen = isinstance(axis, DefaultAxis)
    if unchosen and names.dimension is not None:
        axis, unchosen = names.dimension, False
    array, layout = take_apart(
        names.rest, axis, "y", () if missing is None else missing_codes(missing)
    )
    if any(math.isnan(size) for size in array.shape):
        raise InputError("y has chunks of unknown size; call its compute_chunk_sizes() first")
    if array.size == 0:
        raise InputError(f"y is empty: its shape is {array.shape}")
    shape, n = array.shape, array.shape[layout.axis]
    if array.ndim > 1:
        array = np.moveaxis(array, layout.axis, -1)
    matched = None if weights is None else take_weights("weights", weights, layout, shape)
    matched = None if matched is None else zeroed_at_gaps(matched, array)
    groups = None
    if keys:
        groups = take_groups([layout.like_points("x", key) for key in keys], titles, n)
    positions = None
    if x is not None:
        positions = Positions.read(layout.like_points("x", x), n, settled=groups is None)
    elif groups is None:
        warn_of_stacking(layout)
        if unchosen and len(shape) > 1:
            warn_of_axis(layout, shape)
    return Validated(array, matched, positions, layout), groups


def one_series(taken: Validated) -> Validated:
    """For a method that has no batches. Nothing in the result is lazy."""
    array, matched, positions, layout = taken
    if array.ndim == 2 and len(array) == 1 and (alone := layout.only_column()) is not None:
        array, layout, matched = array[0], alone, None if matched is None else matched.reshape(-1)
    if array.ndim != 1:
        raise InputError(
            f"y must be one series, not of shape {array.shape}; `smooth` takes a batch"
        )
    matched = None if matched is None else np.asarray(matched)
    return Validated(np.asarray(array), matched, positions, layout)


def spaced(positions: Positions | None, spacing: object, n: int) -> Positions | None:
    """The positions of n points, with steps in the unit that `spacing` asks for."""
    if spacing is None:
        return positions
    found = (positions or Positions(np.arange(float(n)))).spaced(spacing)
    return None if positions is None and found.steps is None else found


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
    return np.asarray(values), None if matched is None else zeroed_at_gaps(matched, values)


def channel_labels(data: Any) -> list[Hashable] | None:
    """Those along the last axis, unless they only count from 0."""
    data = collected(data)
    if (columns := columns_of(data)) is not None:
        return [name for name, _ in columns]
    labels = None
    if is_a(data, "pandas", "Series", "DataFrame"):
        labels = data.axes[-1]
    elif is_a(data, "xarray", "DataArray") and data.ndim:
        labels = data.indexes.get(data.dims[-1])
    return None if labels is None or list(labels) == list(range(len(labels))) else list(labels)


def _by_channel(name: str, data: object, labels: list[Hashable] | None) -> Array:
    """The numbers in `data`. Labelled channels are put in the order of the stream's `labels`."""
    array, own = np.asarray(bare(name, data)), labels and channel_labels(data)
    if not (labels and own) or own == labels or len(own) != len(labels):
        return array
    if set(own) != set(labels) or len(set(own)) < len(own):
        raise InputError(
            f"the labels of {name}, {own!r:.80}, are not those of the stream's channels, "
            f"{labels!r:.80}; pass a plain array to match by position"
        )
    return array[..., [own.index(label) for label in labels]]


def take_samples(
    y: object, weights: object, channels: int, labels: list[Hashable] | None
) -> tuple[Array, Array | None]:
    """A row for each sample, and weights: one for all, or for each sample or value."""
    given = _by_channel("y", y, labels)
    values = given.reshape(-1, channels) if given.shape in ((channels,), (0,)) else given
    if values.ndim != 2 or values.shape[1] != channels:
        raise InputError(
            f"y must have the shape (samples, {channels}), or ({channels},) for one sample, "
            f"not {given.shape}"
        )
    if weights is None:
        return values, None
    for_each_sample = given.ndim == 2 and np.shape(bare("weights", weights)) == (len(values),)
    matched = _by_channel("weights", weights, None if for_each_sample else labels)
    if for_each_sample:
        matched = matched[:, None]
    elif matched.shape not in ((), (channels,), values.shape):
        raise InputError(
            f"weights has the shape {matched.shape}, but needs that of y, {given.shape}, or one "
            "number for each sample or channel"
        )
    return values, zeroed_at_gaps(np.broadcast_to(matched, values.shape), values)


def take_table(name: str, data: object) -> tuple[Array, Layout]:
    """An array whose axes stay in the caller's order, and its labels."""
    array, layout = take_apart(data, max(dimensions(data) - 1, 0), name)
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    return array, layout


def take_beside(name: str, given: object, layout: Layout, shape: tuple[int, ...]) -> Array:
    """Another array of the same shape, aligned by its labels."""
    array = np.array(bare(name, layout.like_points(name, given)), float, order="C")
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
            if not is_plain_index(y.index):
                return None
            y, layout = y.values, PandasLayout(0, [y.index], y.name, dict(y.attrs))
        if type(y) is not np.ndarray:
            return None
    if y.ndim != 1 or len(y) > longest:
        return None
    if (dtype := y.dtype) is _DOUBLE:
        return y.copy(), layout, False
    return (y.astype(_DOUBLE), layout, dtype == _SINGLE) if dtype in _REALS else None
