"""Axes to draw on, and the text along them."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from whfast.extras import require
from whfast.hints import Array
from whfast.kinds import Axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axis import Axis
    from matplotlib.figure import FigureBase

_MOST_PANELS = 24


def axes(ax: Axes | None) -> Axes:
    """`ax`, or new axes."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").subplots(figsize=(8, 4.5), layout="constrained")[1]


def panels(groups: int, figure: "FigureBase | None" = None) -> list[Axes]:
    """Axes for each of the first groups, on `figure` or a new one. It says if some are left out."""
    count = min(groups, _MOST_PANELS)
    columns = 1 if count == 1 else 2 if count <= 4 else 3 if count <= 12 else 4
    rows = -(-count // columns)
    if figure is None:
        size = min(4.5 * columns, 14), 2.6 * rows + 0.4
        figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    assert figure is not None
    if count < groups:
        figure.supxlabel(f"the first {count} of {groups} groups")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def plain(name: Hashable) -> str:
    """A label or a key as text in which a $ is not mathematics."""
    parts = name if isinstance(name, tuple) else () if name is None else (name,)
    return ", ".join(map(str, parts)).replace("$", r"\$")


def label_cells(axis: "Axis", labels: "Array | pd.Index", name: Hashable) -> None:
    """Put some of the labels on an axis that counts from 0."""
    texts = labels.astype(str) if labels.dtype.kind == "M" else labels
    most = 12 if len(plain(texts[0])) < 7 or getattr(axis, "axis_name", "") == "y" else 6
    step = next(s * 10**k for k in range(12) for s in (1, 2, 5) if most * s * 10**k >= len(labels))
    shown = np.arange(0, len(labels), step)
    axis.set_ticks(shown, [f"{t:.6g}" if isinstance(t, float) else plain(t) for t in texts[shown]])
    axis.set_label_text(plain(name))
