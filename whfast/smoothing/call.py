"""The arguments of `smooth`, checked and laid out with the series along the last axis."""

from typing import Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.inputs import (
    check_digits,
    check_lam_bounds,
    check_order,
    lam_values,
    one_of,
    result_type,
    whole_number,
)
from whfast.labels import Layout
from whfast.positions import Positions
from whfast.series import take_series
from whfast.smoothing.criteria import CRITERIA
from whfast.smoothing.single import METHODS


class Call(NamedTuple):
    """`weights` has the shape of `y`, or is one vector. `lam` is a criterion, or numbers."""

    y: Any
    weights: Any
    positions: Positions | None
    layout: Layout
    lam: Any
    order: int
    method: str
    digits: int | None
    bounds: tuple[float, float] | None
    workers: int | None


def _check_lam(lam: Any, layout: Layout, batch: tuple[int, ...]) -> Any:
    if isinstance(lam, str):
        if lam not in CRITERIA:
            names = ", ".join(map(repr, CRITERIA))
            raise InputError(f"lam must be a number or one of {names}, not {lam!r:.40}")
        return lam
    if lam is None:
        raise InputError("lam must be a number or a criterion such as 'gcv', not None")
    values = lam_values(layout.like_series("lam", lam))
    if values.ndim == 0:
        return float(values)
    try:
        return np.broadcast_to(values, batch).copy()
    except ValueError:
        want = f"one for each series, in the shape {batch}" if batch else "a criterion"
        raise InputError(f"lam has the shape {values.shape}; give one number, or {want}") from None


def check_call(
    y: Any,
    lam: Any,
    order: Any,
    weights: Any,
    x: Any,
    axis: Any,
    method: Any,
    digits: Any,
    lam_bounds: Any,
    workers: Any,
) -> Call:
    """Check everything but the entries of y and the weights, which the kernels survey."""
    order, method = check_order(order), one_of("method", method, METHODS)
    array, weights, positions, layout = take_series(y, weights, x, axis)
    lam = _check_lam(lam, layout, array.shape[:-1])
    if digits is not None:
        digits = check_digits(digits)
        if method not in ("auto", "steady"):
            raise InputError(
                f"digits belongs to method='steady'; method={method!r} does not truncate"
            )
    if lam_bounds is not None:
        if not isinstance(lam, str):
            raise InputError("lam_bounds limits a search, so lam must be a criterion such as 'gcv'")
        lam_bounds = check_lam_bounds(lam_bounds)
    workers = None if workers is None else whole_number("workers", workers, 1)
    return Call(array, weights, positions, layout, lam, order, method, digits, lam_bounds, workers)


def check_out(out: Any, call: Call) -> Any:
    """`out`, with its series along the last axis."""
    if not isinstance(out, np.ndarray) or hasattr(out, "mask"):
        raise InputError(f"out must be a plain NumPy array or a memmap, not a {type(out).__name__}")
    shape = np.moveaxis(call.y, -1, call.layout.axis).shape
    if out.shape != shape:
        raise InputError(f"out has the shape {out.shape}, but y has {shape}")
    if out.dtype.kind != "f" or out.dtype.itemsize < np.dtype(result_type(call.y)).itemsize:
        want = np.dtype(result_type(call.y))
        raise InputError(f"out has the type {out.dtype}, which cannot hold results of type {want}")
    if not out.flags.writeable:
        raise InputError("out is read-only")
    return np.moveaxis(np.asarray(out), call.layout.axis, -1)
