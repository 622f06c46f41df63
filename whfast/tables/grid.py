"""`smooth_grid`: least squares on a two-way table."""

import functools
import math
from typing import Any

import numpy as np

from whfast.errors import InputError
from whfast.inputs import Array, check_entries, result_type
from whfast.labels import Layout, bare, take_apart
from whfast.smoothing.choice import favours_upper
from whfast.tables.arguments import lam_pair, order_pair
from whfast.tables.pair_search import choose_pair
from whfast.tables.result import TableFit, Tabulated
from whfast.tables.surface import Pair, Sheet, Surface, trace


def take_table(name: str, data: Any) -> tuple[Array, Layout]:
    """An array whose axes stay in the caller's order, and its labels."""
    array, layout = take_apart(data, max(np.ndim(data) - 1, 0), name)
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    return array, layout


def take_beside(name: str, given: Any, layout: Layout, shape: tuple[int, ...]) -> Array:
    """Another array of the same shape, aligned by its labels."""
    array = np.array(bare(name, layout.like_points(name, given)), float)
    if array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}, but needs {shape}")
    return array


def table_variances(surface: Surface, weights: Array, lams: Pair) -> Array:
    return Sheet(surface, weights, lams).variances()


def _score(criterion: str, surface: Surface, y: Array, weights: Array, lams: Pair) -> float:
    sheet, m = Sheet(surface, weights, lams), np.count_nonzero(weights)
    u = sheet.smooth(y, 1e-7)
    misfit = max(
        float(np.sum(weights * (y - u) ** 2)), 1e-26 * float(np.sum(weights * y * y)), 1e-300
    )
    if criterion == "reml":
        prior, free = surface.log_penalty(lams)
        return (
            (m - free) * math.log(misfit + np.dot(lams, surface.roughness(u)))
            + sheet.logdet()
            - prior
        )
    edf = trace(surface, weights, lams, sheet)
    if criterion == "gcv":
        return m * misfit / (m - edf) ** 2 if m > edf else math.inf
    return m * math.log(misfit / m) + (2 if criterion == "aic" else math.log(m)) * edf


def smooth_grid(y: Any, lam: Any = "gcv", *, order: Any = 2, weights: Any = None) -> TableFit:
    """Smooth a two-way table along both axes at once.

    Parameters
    ----------
    y : 2-D array_like, DataFrame or DataArray
        The table, with NaN in its gaps. Its cells, times its shorter side, times the order along
        the other side may be at most 5e7: about 290 by 290 at order 2.
    lam : float, (float, float), or {"gcv", "reml", "aic", "bic"}
        The weight of the roughness down the columns and across the rows. A criterion picks both.
    order : int or (int, int)
        The order of the differences, likewise.
    weights : array_like, optional
        In the shape of `y`.

    Examples
    --------
    >>> table = [[1.0, 2.0, 3.0], [2.0, float("nan"), 6.0], [3.0, 6.0, 9.0]]
    >>> smooth_grid(table, 5).values.round(6)[1]
    array([2., 4., 6.])
    """
    lam, (given, layout) = lam_pair(lam), take_table("y", y)
    if given.ndim != 2:
        raise InputError(f"y must be a table of two dimensions, not of shape {given.shape}")
    surface, data = Surface(given.shape, order_pair(order)), np.array(given, float)
    w = (
        np.ones(data.shape)
        if weights is None
        else take_beside("weights", weights, layout, data.shape)
    )
    check_entries(data, w)
    seen = (w > 0) & ~np.isnan(data)
    surface.check_determined(seen)
    w, filled, selection = w * seen, np.where(seen, data, 0.0), None
    if isinstance(lam, str):
        score = functools.partial(_score, lam, surface, filled, w)
        lam, selection = choose_pair(lam, score, surface, w, favours_upper(lam))
    u = Sheet(surface, w, lam).smooth(filled)
    misfit, variances = (
        float(np.sum(w * (filled - u) ** 2)),
        functools.partial(table_variances, surface, w, lam),
    )
    values, data = u.astype(result_type(given)), np.where(seen, data, np.nan)
    return TableFit(
        Tabulated(layout, data, values, w, lam, surface.orders, misfit, variances, selection)
    )
