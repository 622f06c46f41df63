"""`smooth_grid`: tables, images and cubes."""

from whfast.grid.api import smooth_grid
from whfast.grid.arguments import (
    AxisBounds,
    AxisLams,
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
from whfast.grid.penalty import GridPenalty, Pair
from whfast.grid.solvers import GridSolver, grid_solver

__all__ = [
    "AxisBounds",
    "AxisLams",
    "AxisPlaces",
    "Cells",
    "GridModel",
    "GridPenalty",
    "GridSolver",
    "Lams",
    "Orders",
    "Pair",
    "TableFit",
    "axis_lams",
    "axis_orders",
    "axis_positions",
    "grid_solver",
    "smooth_grid",
    "steps_of",
]
