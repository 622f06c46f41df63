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
from whfast.grid.sheets import Sheet, sheet_for
from whfast.grid.surface import Pair, Surface
from whfast.grid.tabulated import Cells, Tabulated

__all__ = [
    "AxisBounds",
    "AxisLams",
    "AxisPlaces",
    "Cells",
    "Lams",
    "Orders",
    "Pair",
    "Sheet",
    "Surface",
    "TableFit",
    "Tabulated",
    "axis_lams",
    "axis_orders",
    "axis_positions",
    "sheet_for",
    "smooth_grid",
    "steps_of",
]
