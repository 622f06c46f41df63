"""`smooth_grid`: tables, images and cubes."""

from whfast.grid.api import smooth_grid
from whfast.grid.arguments import (
    AxisBounds,
    AxisLams,
    AxisPlaces,
    AxisSpacings,
    Lams,
    Orders,
    Table,
    axis_bounds,
    axis_orders,
    steps_of,
    take_table_call,
)
from whfast.grid.fit import TableFit
from whfast.grid.lam_selection import with_edf, with_periods
from whfast.grid.model import CURE, GridModel
from whfast.grid.penalty import GridPenalty, Pair
from whfast.grid.solvers import GridSolver, grid_solver

__all__ = [
    "CURE",
    "AxisBounds",
    "AxisLams",
    "AxisPlaces",
    "AxisSpacings",
    "GridModel",
    "GridPenalty",
    "GridSolver",
    "Lams",
    "Orders",
    "Pair",
    "Table",
    "TableFit",
    "axis_bounds",
    "axis_orders",
    "grid_solver",
    "smooth_grid",
    "steps_of",
    "take_table_call",
    "with_edf",
    "with_periods",
]
