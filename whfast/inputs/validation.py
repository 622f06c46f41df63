"""The front end of every smoother: what a user hands over in, and a checked `Call` out.

A call pays only for what it uses. An option at its default costs one comparison, a container's
adapter is found by its type, and the entries are left for the kernels' own pass: see `fitted`.
"""

import datetime
import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy import ndarray

from whfast.errors import InputError, InvalidEntryError
from whfast.hints import Array
from whfast.inputs.call import Call
from whfast.inputs.checks import (
    check_lam_bounds,
    check_order,
    check_scale,
    dimensions,
    length_of,
    whole_number,
)
from whfast.inputs.containers import bare, is_dask, missing_codes, zeroed_at_gaps
from whfast.inputs.group_keys import take_groups
from whfast.inputs.input_warnings import DefaultAxis, warn_of_axis, warn_of_stacking
from whfast.inputs.invalid_entries import check_entries
from whfast.inputs.labels import PLAIN, Layout
from whfast.inputs.penalty_weights import ADAPTIVE, take_penalty_weights
from whfast.inputs.positions import Positions, seconds_in, spaced
from whfast.inputs.smoothness import Auto, check_lam
from whfast.inputs.unpacking import Names, adapter, take_apart
from whfast.kinds import Axis

Result = TypeVar("Result")


def take_weights(name: str, given: object, layout: Layout, shape: tuple[int, ...]) -> Array:
    """Numbers for data of `shape` (in the caller's order of axes): that shape, or one vector."""
    weights = bare(name, given if layout is PLAIN else layout.like_points(name, given))
    if weights.shape == (n := shape[layout.axis],):
        return weights
    if weights.shape != shape:
        either = f", or ({n},) for one at each position" if len(shape) > 1 else ""
        raise InputError(
            f"{name} has the shape {weights.shape}, but needs that of y, {shape}{either}"
        )
    return layout.inwards(weights)


def take_beside(name: str, given: object, call: Call) -> Array:
    """Numbers that go with the call's points, as its weights do."""
    return np.asarray(take_weights(name, given, call.layout, call.layout.outer_shape(call.y.shape)))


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


def _take_positions(x: object, call: Call, shape: tuple[int, ...]) -> Positions:
    layout = call.layout
    x = x if layout is PLAIN else layout.like_points("x", x)
    if len(shape) == 1 or dimensions(x) < 2:
        return Positions.read(x, shape[layout.axis], call.groups is None)
    found = Positions.read_each(x, shape)
    found.given = layout.inwards(found.given)
    call.lazy |= is_dask(found.given)
    return found


def _check_max_gap(max_gap: object, positions: Positions | None) -> int | float:
    if isinstance(max_gap, str) and not isinstance(length := length_of("max_gap", max_gap), float):
        max_gap = length
    if not isinstance(max_gap, (datetime.timedelta, np.timedelta64)):
        return whole_number("max_gap", max_gap, 0)
    if positions is None or not positions.timed:
        raise InputError("a max_gap that is a timedelta needs dates or durations as x")
    if not seconds_in(max_gap) >= 0:
        raise InputError(f"max_gap must not be negative, and is {max_gap!r:.40}")
    return seconds_in(max_gap)


def _is_name(penalty_weights: object) -> bool:
    return isinstance(penalty_weights, str) and penalty_weights != ADAPTIVE


def take_call(
    y: object,
    lam: object,
    order: object,
    weights: object,
    x: object,
    axis: Axis,
    by: object,
    spacing: object,
    missing: object,
    max_gap: object,
    scale: object = None,
    lam_bounds: object = None,
    penalty_weights: object = None,
    name: str = "y",
) -> Call:
    """The options that all the smoothers of series share. Nothing is copied that need not be."""
    if not (by is weights is x is penalty_weights is None) and (
        by is not None
        or isinstance(weights, str)
        or isinstance(x, str)
        or _is_name(penalty_weights)
    ):
        names = Names(y)
        if _is_name(penalty_weights):
            if not names.has(penalty_weights):
                raise InputError(
                    f'penalty_weights must be numbers, a column of y or "{ADAPTIVE}", not '
                    f"{penalty_weights!r:.40}"
                )
            penalty_weights = names.take("penalty_weights", penalty_weights)
        weights, x = names.take("weights", weights), names.take("x", x)
        keys, titles = ([], []) if by is None else _keys_given(by, names)
        y = names.rest
        if isinstance(axis, DefaultAxis) and names.dimension is not None:
            axis = names.dimension
    codes, kind = () if missing is None else missing_codes(missing), type(y)
    if (
        type(y) is ndarray
        and y.ndim == 1
        and type(axis) is DefaultAxis
        and not codes
        and y.dtype.kind == "f"
    ):
        array, layout = y, PLAIN  # there is nothing to take apart
    else:
        array, layout = adapter(kind)(y, axis, name, codes)  # type: ignore[arg-type]
    shape = array.shape
    call = Call(array) if layout is PLAIN else Call(layout.inwards(array), None, None, layout)
    if not array.size > 0:
        if math.isnan(array.size):
            raise InputError(
                f"{name} has chunks of unknown size; call its compute_chunk_sizes() first"
            )
        raise InputError(f"{name} is empty: its shape is {shape}")
    if weights is not None:
        call.weights = take_weights("weights", weights, layout, shape)
        call.lazy = type(call.weights) is not ndarray and is_dask(call.weights)
    if call.lazy or (kind is not ndarray and is_dask(array)):
        call.lazy = True
        call.weights = None if call.weights is None else zeroed_at_gaps(call.weights, call.y)
    if by is not None:
        aligned = [layout.like_points("by", key) for key in keys]
        call.groups = take_groups(aligned, titles, shape[layout.axis])
    if x is not None:
        call.positions = _take_positions(x, call, shape)
    elif layout is not PLAIN and by is None:
        warn_of_stacking(layout)
        if len(shape) > 1 and isinstance(axis, DefaultAxis):
            warn_of_axis(layout, shape)
    call.lam = check_lam(lam, layout, shape if layout is PLAIN else call.y.shape, call.groups)
    if type(lam) is Auto:
        call.noise = lam.noise
    if order != 2 or type(order) is not int:
        call.order = check_order(order)
    if spacing is not None:
        call.spacing = spacing
        if by is None and not call.own_positions:
            call.positions = spaced(call.positions, spacing, shape[layout.axis])
    if penalty_weights is not None:
        call.adaptive = isinstance(penalty_weights, str)
        call.penalty = None if call.adaptive else take_penalty_weights(penalty_weights, call)
    if max_gap is not None:
        call.max_gap = _check_max_gap(max_gap, call.positions)
    if scale is not None:
        call.scale = check_scale(scale)
    if lam_bounds is not None:
        call.bounds = check_lam_bounds(lam_bounds)
        if not isinstance(call.lam, str):
            raise InputError("lam_bounds limits a search, so lam must be a criterion such as 'gcv'")
    return call


def with_valid_entries(call: Call) -> Call:
    """Raise for an invalid entry, by its place. A weight may be NaN where y is, and becomes 0."""
    y, weights = np.asarray(call.y), call.weights
    if weights is not None:
        weights = zeroed_at_gaps(np.asarray(weights), y)
    spread = None if weights is None else np.broadcast_to(weights, y.shape)
    check_entries(y, spread, call.layout.axis)
    return call.but(y=y, weights=weights)


def fitted(method: Callable[[Call], Result], call: Call) -> Result:
    """Run a method whose kernels check the entries as they go. They say only that some is wrong."""
    try:
        return method(call)
    except InvalidEntryError:
        pass
    return method(with_valid_entries(call))


def in_memory(call: Call) -> Call:
    """With any Dask arrays computed."""
    weights, positions = call.weights, call.positions
    if positions is not None and is_dask(positions.given):
        positions = Positions.read_each(np.asarray(positions.given), call.y.shape)
    weights = None if weights is None else np.asarray(weights)
    return call.but(y=np.asarray(call.y), weights=weights, positions=positions, lazy=False)


def as_one_series(call: Call) -> Call:
    """A frame of one column counts as that column."""
    if call.y.ndim != 2 or len(call.y) > 1 or (alone := call.layout.only_column()) is None:
        return call
    weights = None if call.weights is None else call.weights.reshape(-1)
    lam = call.lam[0] if isinstance(call.lam, np.ndarray) else call.lam
    penalty = None if call.penalty is None else call.penalty.reshape(-1)
    return call.but(y=call.y[0], weights=weights, layout=alone, lam=lam, penalty=penalty)


def take_table(name: str, data: object, missing: object) -> tuple[Array, Layout]:
    """An array whose axes stay in the caller's order, and its labels."""
    codes = () if missing is None else missing_codes(missing)
    array, layout = take_apart(data, max(dimensions(data) - 1, 0), name, codes)
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    return array, layout


def take_cells(name: str, given: object, layout: Layout, shape: tuple[int, ...]) -> Array:
    """Another table of the same shape, aligned by its labels."""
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
