"""The pieces of a stream as plain arrays, with their channels matched by label."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs.checks import dimensions
from whfast.inputs.containers import Codes, bare, collected, columns_of, is_a, zeroed_at_gaps
from whfast.inputs.unpacking import take_apart
from whfast.inputs.validation import take_weights


def take_piece(y: object, weights: object, codes: Codes) -> tuple[Array, Array | None]:
    """One number or a vector, possibly empty, as a vector; with one weight for all or for each."""
    if dimensions(weights) and dimensions(y):
        values, layout = take_apart(y, -1, "y", codes)
        matched = take_weights("weights", weights, layout, values.shape)
    else:
        values, matched = np.atleast_1d(bare("y", y, codes)), None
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


def _by_channel(name: str, data: object, labels: list[Hashable] | None, codes: Codes = ()) -> Array:
    """The numbers in `data`. Labelled channels are put in the order of the stream's `labels`."""
    array, own = np.asarray(bare(name, data, codes)), labels and channel_labels(data)
    if not (labels and own) or own == labels or len(own) != len(labels):
        return array
    if set(own) != set(labels) or len(set(own)) < len(own):
        raise InputError(
            f"the labels of {name}, {own!r:.80}, are not those of the stream's channels, "
            f"{labels!r:.80}; pass a plain array to match by position"
        )
    return array[..., [own.index(label) for label in labels]]


def take_samples(
    y: object, weights: object, channels: int, labels: list[Hashable] | None, codes: Codes
) -> tuple[Array, Array | None]:
    """A row for each sample, and weights: one for all, or for each sample or value."""
    given = _by_channel("y", y, labels, codes)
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
