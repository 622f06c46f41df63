"""`sprague`: convex and concave smoothing (Diewert and Wales 1998)."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from whfast.engine import Runner
from whfast.errors import InputError, warn
from whfast.grouping import GroupedFit, fit_each
from whfast.hints import Integers
from whfast.inputs import (
    LAST_AXIS,
    as_one_series,
    dimensions,
    one_of,
    refuse_unknown,
    spelt_out,
    take_call,
    take_square,
    whole_number,
)
from whfast.kinds import (
    Axis,
    By,
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    MaxGap,
    Missing,
    Places,
    Series,
    SeriesLike,
    Unlabelled,
    Whole,
)
from whfast.results import Fit
from whfast.shape.break_placement import best_curve
from whfast.shape.fit import SpragueFit
from whfast.shape.fitter import Fitter, Shape
from whfast.shape.observations import Points, take_points
from whfast.shape.rules import (
    RULES,
    BreakRule,
    by_cross_validation,
    by_f_test,
    by_runs,
    by_two_sided_runs,
)

_FIRSTS = {"auto": [1, -1], "convex": [1], "concave": [-1]}
_LONGEST_RANK_ONE = 3000
_SEARCH_POINTS = 10**8  # the default limit on fits, times the points in each
_MOST_BY_RULE, _MOST_BY_TWO_SIDES = 20, 100  # the second is for data with many waves

Breaks: TypeAlias = Whole | Sequence[Whole] | Integers | BreakRule
First: TypeAlias = Literal["auto", "convex", "concave"]
Method: TypeAlias = Literal["auto", "banded", "rank_one"]


class _Keywords(TypedDict, total=False):
    weights: Data | str | None
    x: Places | Data | str | None
    first: First
    linear_ends: Whole
    method: Method
    max_fits: Whole | None
    progress: bool
    missing: Missing | None
    max_gap: MaxGap | None


def _check_method(method: Method, points: Points) -> Method:
    full = points.matrix is not None
    if one_of("method", method, ("auto", "rank_one", "banded")) == "auto":
        method = "rank_one" if full else "banded"
    if method == "banded" and full:
        raise InputError("method='banded' needs diagonal weights; a matrix needs method='rank_one'")
    if method == "rank_one" and len(points.x) > _LONGEST_RANK_ONE:
        raise InputError(
            f"method='rank_one', which a matrix of weights needs, takes at most "
            f"{_LONGEST_RANK_ONE} positions, and there are {len(points.x)}"
        )
    return method


def _shape_of(data: Any) -> tuple[int, ...]:
    return tuple(data.shape) if hasattr(data, "shape") else np.shape(data)


def _check_places(breaks: object, n: int) -> list[int]:
    if dimensions(breaks) != 1 or not isinstance(breaks, Iterable):
        raise InputError(
            f"breaks must be a whole number, a list of places, or one of {RULES}, "
            f"not {breaks!r:.40}"
        )
    places = [whole_number("a place in breaks", place, 2, n - 2) for place in breaks]
    if places != sorted(set(places)):
        raise InputError(f"the places in breaks must increase, and are {places}")
    return places


@overload
def sprague(
    y: Data, breaks: Breaks = ..., *, by: By, axis: Axis = ..., **more: Unpack[_Keywords]
) -> GroupedFit: ...
@overload
def sprague(y: Data, breaks: Breaks = ..., *, axis: Axis, **more: Unpack[_Keywords]) -> Fit: ...
@overload
def sprague(
    y: DataArrayLike, breaks: Breaks = ..., **more: Unpack[_Keywords]
) -> SpragueFit[DataArray]: ...
@overload
def sprague(
    y: SeriesLike, breaks: Breaks = ..., **more: Unpack[_Keywords]
) -> SpragueFit[Series]: ...
@overload
def sprague(
    y: Unlabelled, breaks: Breaks = ..., **more: Unpack[_Keywords]
) -> SpragueFit[Floats]: ...
@spelt_out
def sprague(
    y: Data,
    breaks: Breaks = 0,
    *,
    weights: Data | str | None = None,
    x: Places | Data | str | None = None,
    first: First = "auto",
    linear_ends: Whole = 0,
    method: Method = "auto",
    max_fits: Whole | None = None,
    progress: bool = False,
    by: By | None = None,
    axis: Axis = LAST_AXIS,
    missing: Missing | None = None,
    max_gap: MaxGap | None = None,
    **unknown: object,
) -> Fit:
    """The closest curve to `y` whose curvature changes sign at most `breaks` times.

    Parameters
    ----------
    y, x, by, axis, missing, max_gap
        As for `smooth`. A gap is bridged by a straight line.
    breaks : int, list of int, or {"runs", "two_sided_runs", "ftest", "cv", "loocv"}
        The most changes allowed, whose best places are then found; or the places, each the index
        of the first point whose centred second difference has the new sign; or a rule that picks
        the number.
    weights : array_like, optional
        One for each point, or a positive definite matrix: the inverse of the noise's covariance.
    first : {"auto", "convex", "concave"}
        The curvature before the first break. "auto" takes the better.
    linear_ends : int
        Hold this many second differences at zero at each end, which stops the curve from chasing
        the first and last points.
    method : {"auto", "banded", "rank_one"}
        The form of the active-set method. They give the same curve; "banded" is faster.
    max_fits : int, optional
        The search's limit; by default 1e8 over the number of points. If it is reached, the result
        is the best found, with `proven=False` and a warning.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    SpragueFit
        For many series, a `BatchFit` or a `GroupedFit`, which has `breaks` and so on for each.

    Examples
    --------
    >>> fit = sprague([4.0, 1.0, 0.0, 1.0, 4.0, 6.0, 7.0, 7.0], 1)
    >>> fit.first, fit.breaks
    ('convex', [4])
    """
    if unknown:
        refuse_unknown("sprague", unknown)
    # Weights in the shape of y are one for each point; any other matrix is a full one.
    full = dimensions(weights) == 2 and _shape_of(weights) != _shape_of(y)
    call = as_one_series(
        take_call(y, 1.0, 2, None if full else weights, x, axis, by, None, missing, max_gap)
    )
    if full and by is not None:
        raise InputError("by takes one weight for each point, not a matrix of them")
    matrix = take_square("weights", weights, call.layout) if full else None
    options = breaks, first, linear_ends, method, max_fits, progress
    return fit_each(call, lambda own: _fit(take_points(own, matrix), *options))


def _fit(
    points: Points,
    breaks: Breaks,
    first: First,
    linear_ends: Whole,
    method: Method,
    max_fits: Whole | None,
    progress: bool,
) -> SpragueFit:
    firsts = _FIRSTS[one_of("first", first, tuple(_FIRSTS))]
    n, method = len(points.x), _check_method(method, points)
    straight, most = min(whole_number("linear_ends", linear_ends, 0), n), max(n - 3, 0)
    limit = _SEARCH_POINTS // n if max_fits is None else whole_number("max_fits", max_fits, 1)
    if max_fits is None and method == "rank_one":
        limit //= 1 + n // 8
    fitter = Fitter(points.x, points.y, points.w, points.matrix, straight, method)
    if not isinstance(breaks, str | numbers.Integral):
        places = _check_places(breaks, len(points.places))
        among_known = tuple(np.searchsorted(points.known, places).tolist())
        sign = (
            min(firsts, key=lambda sign: fitter.misfit(sign, among_known))
            if first == "auto"
            else firsts[0]
        )
        return SpragueFit(points, fitter.curve(Shape(sign, among_known)), places, method)
    with Runner(1, progress) as runner:

        @functools.cache
        def search(count: int, fits: int = limit // 25 + 1) -> SpragueFit:
            curve = best_curve(fitter, firsts, count, fits, runner)
            return SpragueFit(
                points, curve, points.known[list(curve.shape.places)].tolist(), method
            )

        if not isinstance(breaks, str):
            count = whole_number(f"breaks, for {n} observed positions,", breaks, 0, most)
        else:
            rule = one_of("breaks, if it is a rule,", breaks, RULES)
            cap = min(most, _MOST_BY_TWO_SIDES if rule == "two_sided_runs" else _MOST_BY_RULE)
            if rule in ("cv", "loocv"):
                count = by_cross_validation(points, fitter, firsts, cap, rule == "loocv", runner)
            else:
                tests = {"runs": by_runs, "two_sided_runs": by_two_sided_runs, "ftest": by_f_test}
                count = tests[rule](search, cap)
            if count == cap < most:
                warn(f"breaks={rule!r} stopped at its limit of {cap}; give a number to have more")
        fit = search(count, limit)
    if not fit.proven:
        warn(
            f"the search for {count} breaks stopped after {limit} fits, "
            "so better places may exist; raise max_fits"
        )
    return fit
