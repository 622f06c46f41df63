"""The commonest call, one evenly spaced series, at a cost of a few microseconds.

Nothing here raises. Whatever is in doubt is left to the full checks, which name the fault.
"""

import numpy as np

from whfast.engine import (
    LONGEST_SHORT,
    NOTHING,
    Problem,
    Runner,
    solve_prescanned,
    solve_short,
    solve_vector,
)
from whfast.errors import InputError
from whfast.hints import Array, Vector
from whfast.inputs import PLAIN, Layout, check_lam_bounds, take_vector
from whfast.kernels.orders import MAX_ORDER
from whfast.kinds import Criterion
from whfast.results import Fit
from whfast.selection import SearchOptions, choose_single
from whfast.smoothing.fit import MOST_COPIED, Setting, SmoothModel, fingerprint

NUMBERS = (float, int)


def _weights_beside(given: object, n: int, layout: Layout) -> Vector | None:
    taken = take_vector(given, n)
    if taken is None or len(taken[0]) != n:
        return None
    matched = layout is PLAIN or taken[1] is PLAIN or taken[1].ticks() is layout.ticks()
    return taken[0] if matched else None


def quick_fit(
    given: object,
    weighed: object,
    lam: float | Criterion,
    order: int,
    bounds: object,
    workers: int | None,
) -> Fit | None:
    taken, weights, method = take_vector(given, MOST_COPIED), None, "state_space"
    if taken is None:
        return None
    y, layout, single = taken
    n = len(y)
    if not (0 < order < n and order <= MAX_ORDER):
        return None
    if weighed is not None and (weights := _weights_beside(weighed, n, layout)) is None:
        return None
    values: Array = np.empty(n)
    chosen = None
    if isinstance(lam, str):
        try:
            span = None if bounds is None else check_lam_bounds(bounds)
            problem = Problem(y, weights, None, order)
            lam, chosen = choose_single(SearchOptions(lam, span), problem, None, Runner(workers))
        except InputError:
            return None
    if n > LONGEST_SHORT:
        method = solve_vector(y, weights, lam, order, workers, values)
    elif chosen is not None:
        if not solve_prescanned(problem, lam, values):
            return None
    elif not solve_short(y, NOTHING if weights is None else weights, lam, order, values):
        return None
    if single:
        values = values.astype("f")
    if layout is PLAIN and n <= LONGEST_SHORT and chosen is None:
        return Fit(values, lam, order, method, SmoothModel(y, weights, order, lam, values, method))
    if not method:
        return None
    mark = fingerprint(values) if n > LONGEST_SHORT else None
    setting = Setting(layout, workers=workers, chosen=chosen, values_print=mark)
    model = SmoothModel(y, weights, order, lam, values, method, setting)
    return Fit(layout.points(values), lam, order, method, model)


def quick_split(given: object, lam: float) -> tuple[Array, Array, Layout] | None:
    """The cycle and the trend of order 2, and their labels."""
    taken = take_vector(given, LONGEST_SHORT)
    if taken is None:
        return None
    y, layout, single = taken
    trend = np.empty(len(y))
    if len(y) < 3 or not solve_short(y, NOTHING, lam, 2, trend):
        return None
    y -= trend
    return (y.astype("f"), trend.astype("f"), layout) if single else (y, trend, layout)
