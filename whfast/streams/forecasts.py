"""`Forecast`, and the ways to say how far ahead."""

import datetime
from typing import Any, Generic, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import Stamps, real_array, seconds_in
from whfast.kinds import Values
from whfast.names import public

FARTHEST = 1e15


@public
class Forecast(NamedTuple, Generic[Values]):
    """Where a stream's curve is, or is going. Each is NaN until the data can tell.

    Attributes
    ----------
    values
        The curve.
    slope
        Its slope for each step; with stamps for each unit of x, or with times each day.
    se
        The standard error of `values`. It is that of the curve, not of a new observation.
    """

    values: Values
    slope: Values
    se: Values


def _is_duration(item: object) -> bool:
    return isinstance(item, datetime.timedelta | np.timedelta64)


def steps_ahead(ahead: Any, x: Any, stamps: Stamps | None) -> Array:
    """The distances in unit steps, in the shape of what was given."""
    if x is not None and (stamps is None or np.any(ahead != 0)):
        raise InputError("x is for a stream with a spacing, and takes the place of ahead")
    given = ahead if x is None else x
    items = np.asarray(given)
    if items.ndim > 1:
        raise InputError(f"ahead must be one distance or a 1-D array, not of shape {items.shape}")
    kind, hint = items.dtype.kind, ""
    dated = stamps is not None and stamps.last is not None and stamps.last.dtype.kind == "M"
    if stamps is None or (x is None and (kind in "iu" or (kind == "f" and stamps.timed))):
        steps = real_array("ahead", given).astype(float)
    elif x is None and dated and all(map(_is_duration, items.flat)):
        steps = np.array([seconds_in(own) for own in items.flat]) / stamps.unit
    else:
        steps = stamps.distances(given)
        hint = "; with stamps, only whole numbers count steps, and others are positions"
    if not ((steps >= 0) & (steps <= FARTHEST)).all():
        raise InputError(
            f"a forecast must be at or after the last sample, and at most {FARTHEST:g} steps "
            f"ahead, which {given!r:.40} is not{hint * (x is None and kind == 'f')}"
        )
    return steps.reshape(items.shape)
