"""Find and name an invalid observation or weight."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from whfast.errors import InputError, InvalidEntryError
from whfast.hints import Array
from whfast.inputs.checks import place

_CHECK_BLOCK = 1 << 18


def _slabs(array: Array) -> Iterator[slice]:
    rows = max(1, _CHECK_BLOCK * len(array) // max(array.size, 1))
    return (slice(start, start + rows) for start in range(0, len(array), rows))


def check_entries(y: Array, weights: Array | None, axis: int = -1) -> None:
    """Raise for the first invalid weight or infinite observation, naming its place.

    The series run along the last axis of the arrays, and ran along `axis` of the caller's.
    """
    for slab in _slabs(y):
        infinite = np.isinf(y[slab])
        checks = [("y", y, infinite, "use NaN or a zero weight for a missing value")]
        if weights is not None:
            w = weights[slab]
            infinite &= w > 0
            rule = "weights must be finite and not negative (zero marks a missing value)"
            checks.insert(0, ("weights", weights, ~((w >= 0) & np.isfinite(w)), rule))
        for name, array, wrong, cure in checks:
            if wrong.any():
                index = [int(i) for i in np.unravel_index(wrong.argmax(), wrong.shape)]
                index[0] += slab.start
                value = float(array[tuple(index)])
                index.insert(axis % y.ndim, index.pop())
                if not any(array.strides[:-1]):  # one weight for each position
                    index = [index[axis]]
                what = (
                    "NaN" if math.isnan(value) else "infinite" if math.isinf(value) else "negative"
                )
                raise InputError(f"{place(name, tuple(index))} is {what} ({value}); {cure}")


@contextmanager
def naming_faults(y: Array, weights: Array | None, axis: int = -1) -> Iterator[None]:
    """A kernel reports only that some entry is invalid. Around one, this says which."""
    try:
        yield
    except InvalidEntryError:
        check_entries(y, None if weights is None else np.broadcast_to(weights, y.shape), axis)
        raise
