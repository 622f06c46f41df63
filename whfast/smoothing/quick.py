"""The commonest call, one short series with a given lam, in a few microseconds.

Nothing here raises. Whatever is in doubt is left to the full checks, which name the fault.
"""

import numpy as np

from whfast.engine import LONGEST_SHORT, NOTHING, is_short, solve_short
from whfast.hints import Array
from whfast.inputs import PLAIN, Layout, take_vector
from whfast.results import Fit
from whfast.smoothing.diagnostics import Setting, Smoothed

NUMBERS = (float, int)
_DOUBLE = np.dtype(float)


def quick_values(y: Array, weights: Array, lam: float, order: int) -> tuple[Array, str] | None:
    """The values and the method, for a contiguous vector of any real type."""
    if not is_short(len(y), order):
        return None
    values, kind = np.empty(len(y)), y.dtype
    method = solve_short(y if kind is _DOUBLE else y.astype(float), weights, lam, order, values)
    if method is None:
        return None
    return values if kind is _DOUBLE or kind.char != "f" else values.astype(np.float32), method


def quick_fit(given: object, weighed: object, lam: float, order: int) -> Fit | None:
    taken, weights = take_vector(given, LONGEST_SHORT), None
    if taken is None:
        return None
    y, layout = taken
    if weighed is not None:
        beside = take_vector(weighed, LONGEST_SHORT)
        if beside is None or len(beside[0]) != len(y):
            return None
        if (
            layout is not PLAIN
            and beside[1] is not PLAIN
            and beside[1].ticks() is not layout.ticks()
        ):
            return None  # the labels need matching
        weights = beside[0].astype(float, copy=False)
    found = quick_values(y, NOTHING if weights is None else weights, lam, order)
    if found is None:
        return None
    values, method = found
    if layout is PLAIN:
        return Fit(values, lam, order, method, Smoothed(y, weights, order, lam, values, method))
    model = Smoothed(y, weights, order, lam, values, method, Setting(layout))
    return Fit(layout.points(values), lam, order, method, model)


def quick_split(given: object, lam: float) -> tuple[Array, Array, Layout] | None:
    """The cycle and the trend of order 2, and their labels."""
    taken = take_vector(given, LONGEST_SHORT)
    found = taken and quick_values(taken[0], NOTHING, lam, 2)
    return taken and found and (taken[0] - found[0], found[0], taken[1])
