"""`smooth_grid`: least squares on a table, an image or a cube."""

from typing import TypedDict, Unpack, overload

import numpy as np

from whfast.engine import Runner
from whfast.errors import InputError
from whfast.grid.arguments import (
    AxisBounds,
    AxisPlaces,
    Lams,
    Orders,
    axis_lams,
    axis_orders,
    axis_positions,
    steps_of,
)
from whfast.grid.fit import TableFit
from whfast.grid.model import Cells, GridModel
from whfast.grid.penalty import GridPenalty
from whfast.grid.solvers import grid_solver
from whfast.inputs import (
    check_entries,
    check_scale,
    result_type,
    take_beside,
    take_table,
    zeroed_at_gaps,
)
from whfast.kinds import (
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    Scalar,
    Unlabelled,
)
from whfast.selection import SearchOptions, select, subject_of


class _Keywords(TypedDict, total=False):
    order: Orders
    weights: Data | None
    x: AxisPlaces | str | None
    scale: Scalar | None
    lam_bounds: AxisBounds | None
    progress: bool


@overload
def smooth_grid(
    y: DataArrayLike, lam: Lams = ..., **more: Unpack[_Keywords]
) -> TableFit[DataArray]: ...
@overload
def smooth_grid(y: FrameLike, lam: Lams = ..., **more: Unpack[_Keywords]) -> TableFit[Frame]: ...
@overload
def smooth_grid(y: Unlabelled, lam: Lams = ..., **more: Unpack[_Keywords]) -> TableFit[Floats]: ...
def smooth_grid(
    y: Data,
    lam: Lams = "gcv",
    *,
    order: Orders = 2,
    weights: Data | None = None,
    x: AxisPlaces | str | None = None,
    scale: Scalar | None = None,
    lam_bounds: AxisBounds | None = None,
    progress: bool = False,
) -> TableFit:
    """Smooth a table, an image or a cube along all its axes at once.

    A table of up to about 290 by 290 is solved exactly. A larger grid is solved by iteration, to
    the same accuracy; its `edf`, criteria and `se` are seeded estimates (`fit.estimated`).

    Parameters
    ----------
    y : array_like, DataFrame or DataArray
        Of two to four dimensions, with NaN in its gaps.
    lam : float, {"gcv", "reml", "aic", "bic"}, or one of those for each axis
        The weight of the roughness along each axis: down the columns, then across the rows. With
        `(1e3, "reml")` the first is fixed, and the criterion picks the second.
    order : int, or one for each axis
        The order of the differences.
    weights : array_like, optional
        In the shape of `y`.
    x : tuple, optional
        For each axis: rising or falling positions, the name of its labels, or None if it is even.
    scale : float, optional
        The noise's variance at unit weight, if it is known. The criterion and `se` then use it.
    lam_bounds : (float, float), or one such pair or None for each axis, optional
        The range that a criterion searches.
    progress : bool
        Count the steps on standard error.

    Examples
    --------
    >>> table = [[1.0, 2.0, 3.0], [2.0, float("nan"), 6.0], [3.0, 6.0, 9.0]]
    >>> smooth_grid(table, 5).values.round(6)[1]
    array([2., 4., 6.])
    """
    given, layout = take_table("y", y)
    if not 2 <= given.ndim <= 4:
        raise InputError(
            f"y must be a table of two dimensions, or up to four, not of shape {given.shape}"
        )
    wanted, known = axis_lams(lam, lam_bounds, given.ndim), check_scale(scale)
    positions, data = axis_positions(x, y, layout, given.shape), np.array(given, float, order="C")
    penalty = GridPenalty(
        given.shape, axis_orders(order, given.ndim), list(map(steps_of, positions))
    )
    w = (
        np.ones(data.shape)
        if weights is None
        else zeroed_at_gaps(take_beside("weights", weights, layout, data.shape), data)
    )
    check_entries(data, w)
    seen = (w > 0) & ~np.isnan(data)
    penalty.check_determined(seen)
    w[~seen], data[~seen] = 0.0, np.nan
    # An offset would use up the digits. The polynomial is found again later, to save memory.
    rest = np.where(seen, data - penalty.polynomial(data, seen), 0.0)
    size, lams, selection = float(np.abs(rest).max()), wanted.given, None
    rest *= size > 2e-15 * np.nanmax(np.abs(data))
    with Runner(None, progress) as runner:
        runner.stage("smoothing", 0, " steps")
        if wanted.criterion is not None:
            subject = subject_of(
                lambda own: grid_solver(penalty, w, tuple(own.tolist()), runner, 1e-7),
                rest,
                (rest, w, ()),
                penalty.nullity(lams),
                (1.0, 1.0, 0.0),
                runner,
                min(runner.workers, 4) if penalty.exact else 1,  # multigrid has its own
            )
            search = SearchOptions(wanted.criterion, None, known)
            span = penalty.search_range(w, wanted)
            found, selection = select(search, subject, span)
            lams = tuple(np.ravel(found).tolist())
        rest /= size or 1.0
        u = grid_solver(penalty, w, lams, runner).solve(rest)
    misfit = float(np.sum(w * (rest - u) ** 2)) * size * size
    values = u * size + penalty.polynomial(data, seen)
    del u, rest
    cells, kind = Cells(layout, data, w, positions), result_type(given)
    return TableFit(
        GridModel(cells, values, lams, penalty.orders, misfit, selection, known, kind=kind)
    )
