"""`smooth_grid`: two-way tables."""

from whfast.grid.api import smooth_grid
from whfast.grid.arguments import Lams, Orders, lam_pair, order_pair
from whfast.grid.fit import TableFit, Tabulated
from whfast.grid.surface import Pair, Sheet, Surface

__all__ = [
    "Lams",
    "Orders",
    "Pair",
    "Sheet",
    "Surface",
    "TableFit",
    "Tabulated",
    "lam_pair",
    "order_pair",
    "smooth_grid",
]
