"""`smooth_grid`: least squares on a table, an image or a cube."""

from __future__ import annotations

from typing import TypedDict, Unpack, overload

import numpy as np

from whfast.engine import Runner
from whfast.grid.arguments import (
    AxisBounds,
    AxisPlaces,
    AxisSpacings,
    Lams,
    Orders,
    Table,
    take_table_call,
)
from whfast.grid.fit import ReweightedTableFit, TableFit
from whfast.grid.lam_selection import choose_lams
from whfast.grid.model import GridModel
from whfast.grid.penalty import GridPenalty, Pair
from whfast.grid.reweighting import check_choice, reweighted
from whfast.grid.solvers import grid_solver
from whfast.hints import Array
from whfast.inputs import (
    Scheme,
    check_entries,
    check_scheme,
    refuse_unknown,
    result_type,
    spelt_out,
    zeroed_at_gaps,
)
from whfast.kinds import (
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    Missing,
    Scalar,
    Unlabelled,
)
from whfast.results import warn_unless_converged


class _Keywords(TypedDict, total=False):
    order: Orders
    weights: Data | str | None
    x: AxisPlaces | str | None
    scale: Scalar | None
    lam_bounds: AxisBounds | None
    progress: bool
    spacing: AxisSpacings | None
    missing: Missing | None


@overload
def smooth_grid(
    y: Data, lam: Lams = ..., *, reweight: Scheme, **more: Unpack[_Keywords]
) -> ReweightedTableFit: ...
@overload
def smooth_grid(
    y: DataArrayLike, lam: Lams = ..., *, reweight: None = ..., **more: Unpack[_Keywords]
) -> TableFit[DataArray]: ...
@overload
def smooth_grid(
    y: FrameLike, lam: Lams = ..., *, reweight: None = ..., **more: Unpack[_Keywords]
) -> TableFit[Frame]: ...
@overload
def smooth_grid(
    y: Unlabelled, lam: Lams = ..., *, reweight: None = ..., **more: Unpack[_Keywords]
) -> TableFit[Floats]: ...
@spelt_out
def smooth_grid(
    y: Data,
    lam: Lams = "gcv",
    *,
    order: Orders = 2,
    weights: Data | str | None = None,
    x: AxisPlaces | str | None = None,
    scale: Scalar | None = None,
    lam_bounds: AxisBounds | None = None,
    progress: bool = False,
    spacing: AxisSpacings | None = None,
    missing: Missing | None = None,
    reweight: Scheme | None = None,
    **unknown: object,
) -> TableFit:
    """Smooth a table, an image or a cube along all its axes at once.

    A table of up to about 290 by 290 is solved exactly. A larger grid is solved by iteration, to
    the same accuracy; its `edf`, criteria and `se` are seeded estimates (`fit.estimated`).

    Parameters
    ----------
    y : array_like, DataFrame or DataArray
        Of two to four dimensions, with NaN in its gaps.
    lam : float, str, Period or Edf, or one of those for each axis
        The weight of the roughness along each axis: down the columns, then across the rows. With
        `(1e3, "reml")` the first is fixed, and the criterion picks the second. An `Edf` is that of
        the whole fit, whose free axes then share one lam. "auto" is REML here.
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
    spacing, missing, reweight
        As for `smooth`. There may be a spacing, or None, for each axis.

    Examples
    --------
    >>> table = [[1.0, 2.0, 3.0], [2.0, float("nan"), 6.0], [3.0, 6.0, 9.0]]
    >>> smooth_grid(table, 5).values.round(6)[1]
    array([2., 4., 6.])
    """
    if unknown:
        refuse_unknown("smooth_grid", unknown)
    table = take_table_call(y, lam, order, weights, x, spacing, missing, scale, lam_bounds)
    if reweight is not None:
        check_choice(check_scheme(reweight, "gcv"), table.lam)
    with Runner(None, progress) as runner:
        runner.stage("smoothing", 0, " steps")
        model = _model(table, reweight, runner)
    if reweight is None:
        return TableFit(model)
    warn_unless_converged(model.converged(), model.iterations(), reweight.max_iterations)
    return ReweightedTableFit(model)


def _model(table: Table, scheme: Scheme | None, runner: Runner) -> GridModel:
    data = np.array(table.y, float, order="C")
    penalty = GridPenalty(data.shape, table.orders, table.penalty_steps())
    w = np.ones(data.shape) if table.weights is None else zeroed_at_gaps(table.weights, data)
    check_entries(data, w)
    seen = (w > 0) & ~np.isnan(data)
    penalty.check_determined(seen)
    w[~seen], data[~seen] = 0.0, np.nan
    # An offset would use up the digits. The polynomial is found again later, to save memory.
    rest = np.where(seen, data - penalty.polynomial(data, seen), 0.0)
    size, found = float(np.abs(rest).max()), None
    rest *= size > 2e-15 * np.nanmax(np.abs(data))
    if scheme is None:
        lams, selection = choose_lams(table, penalty, rest, w, runner)
    else:
        flat = penalty.polynomial(data, seen)

        def fit(own: Array, lams: Pair) -> Array:
            return flat + size * grid_solver(penalty, own, lams, runner).solve(rest / (size or 1.0))

        (lams, selection), found = reweighted(
            scheme,
            table.lam,
            (np.nan_to_num(data), w, penalty.free),
            lambda own: choose_lams(table, penalty, rest, own, runner),
            fit,
        )
        w = found.weights
    rest /= size or 1.0
    u = grid_solver(penalty, w, lams, runner).solve(rest)
    misfit = float(np.sum(w * (rest - u) ** 2)) * size * size
    u *= size
    u += penalty.polynomial(data, seen)
    model = GridModel(table.layout, table.positions, u, lams, table.orders, selection, table.scale)
    model.y, model.cell_weights, model.known_misfit, model.reweighting = data, w, misfit, found
    model.values = u.astype(result_type(table.y))
    return model
