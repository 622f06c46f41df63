"""Pictures of plain arrays, by Matplotlib. Nothing here imports it before it is needed."""

from whfast.pictures.canvas import axes, label_cells, panels, plain
from whfast.pictures.curves import draw_groups, draw_series
from whfast.pictures.heat import draw_table
from whfast.pictures.scene import Scene
from whfast.pictures.trials import draw_search

__all__ = [
    "Scene",
    "axes",
    "draw_groups",
    "draw_search",
    "draw_series",
    "draw_table",
    "label_cells",
    "panels",
    "plain",
]
