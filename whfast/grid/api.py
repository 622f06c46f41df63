"""`smooth_grid`: least squares on a two-way table."""

from typing import overload

import numpy as np

from whfast.errors import InputError, WhfastError
from whfast.grid.arguments import Lams, Orders, lam_pair, order_pair
from whfast.grid.fit import TableFit, Tabulated
from whfast.grid.surface import Sheet, Surface
from whfast.hints import Array
from whfast.inputs import check_entries, result_type, take_beside, take_table
from whfast.kinds import Data, DataArray, DataArrayLike, Floats, Frame, FrameLike, Unlabelled
from whfast.selection import Evidence, Needs, Subject, choose_pair


def _subject(surface: Surface, y: Array, weights: Array) -> Subject:
    least = max(1e-26 * float(np.sum(weights * y * y)), 1e-300)

    def measure(_: Array, lams: Array, needs: Needs) -> Evidence:
        try:
            sheet = Sheet(surface, weights, tuple(lams[0, 0].tolist()))
            u, complexity = sheet.smooth(y, 1e-7), sheet.complexity(needs)
        except WhfastError:  # the search reports it
            return Evidence(*np.full((5, 1, 1), np.nan))
        misfit = max(float(np.sum(weights * (y - u) ** 2)), least)
        penalty = np.dot(sheet.lams, surface.roughness(u)) if needs == "logdet" else 0.0
        return Evidence(*np.reshape([misfit, penalty, *complexity, 0.0], (5, 1, 1)))

    return Subject(measure, np.array([np.count_nonzero(weights)], float), surface.free)


@overload
def smooth_grid(
    y: DataArrayLike, lam: Lams = ..., *, order: Orders = ..., weights: Data | None = ...
) -> TableFit[DataArray]: ...
@overload
def smooth_grid(
    y: FrameLike, lam: Lams = ..., *, order: Orders = ..., weights: Data | None = ...
) -> TableFit[Frame]: ...
@overload
def smooth_grid(
    y: Unlabelled, lam: Lams = ..., *, order: Orders = ..., weights: Data | None = ...
) -> TableFit[Floats]: ...
def smooth_grid(
    y: Data, lam: Lams = "gcv", *, order: Orders = 2, weights: Data | None = None
) -> TableFit:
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
    lams, (given, layout) = lam_pair(lam), take_table("y", y)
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
    flat = surface.polynomial(filled, seen)  # or an offset would use up the digits
    rest = np.where(seen, filled - flat, 0.0)
    rest *= np.abs(rest).max() > 2e-15 * np.abs(filled).max()
    if isinstance(lams, str):
        lams, selection = choose_pair(lams, _subject(surface, rest, w), *surface.search_range(w))
    u = Sheet(surface, w, lams).smooth(rest)
    misfit, u = float(np.sum(w * (rest - u) ** 2)), u + flat
    values, data = u.astype(result_type(given)), np.where(seen, data, np.nan)
    return TableFit(Tabulated(layout, data, values, w, lams, surface.orders, misfit, selection))
