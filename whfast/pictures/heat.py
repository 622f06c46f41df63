"""Heat maps of a table, and of its residuals."""

from typing import TYPE_CHECKING

import numpy as np

from whfast.errors import InputError
from whfast.extras import require
from whfast.kinds import Axes
from whfast.pictures.canvas import axes, label_cells, plain
from whfast.pictures.scene import Scene

if TYPE_CHECKING:
    import pandas as pd


def draw_table(
    ax: Axes | None, scene: Scene, labels: "list[pd.Index | None]", log: bool | None = None
) -> Axes:
    """Residuals are red above and blue below zero; a cell without one is grey."""
    if scene.y.ndim > 2:
        raise InputError("a picture shows a table of two dimensions; take a slice of the values")
    colours = require("matplotlib.colors", "plot")
    if scene.values is None:
        cells, palette = scene.y, "RdBu_r"
        sizes = np.abs(cells[np.isfinite(cells)])
        reach = float(np.quantile(sizes, 0.99) or sizes.max()) or 1.0
        scale = colours.Normalize(-reach, reach)  # a few outliers must not bleach the rest
        beyond = "both" if sizes.max() > reach else "neither"
    elif scene.logarithmic(log):
        cells, palette = np.maximum(scene.values, scene.floor()), "viridis"
        scale, beyond = colours.LogNorm(), "min" if (cells > scene.values).any() else "neither"
    else:
        cells, palette, scale, beyond = scene.values, "viridis", None, "neither"
    ax = axes(ax)
    ax.set_facecolor("0.6")
    image = ax.imshow(cells, palette, scale, aspect="auto", origin="lower")
    ax.figure.colorbar(image, ax=ax, label=plain(scene.quantity), extend=beyond)
    for axis, index in zip((ax.yaxis, ax.xaxis), labels, strict=True):
        if index is not None:
            label_cells(axis, index, index.name)
    return ax
