"""The picture of a fit."""

from typing import Any

import numpy as np

from whfast.errors import InputError
from whfast.extras import require
from whfast.inputs import Array

_MOST_POINTS = 4000
_MOST_SERIES = 10


def _axis(ticks: Any, n: int) -> Array:
    """Numbers or dates to draw against."""
    if hasattr(ticks, "to_timestamp"):
        ticks = ticks.to_timestamp()
    if getattr(ticks, "tz", None) is not None:
        ticks = ticks.tz_localize(None)
    x = np.asarray(ticks)
    return x if x.shape == (n,) and x.dtype.kind in "fiuM" else np.arange(n)


def _draw_series(ax: Any, x: Array, y: Array, u: Array, band: Any, alone: bool) -> None:
    """A long series is drawn by the extremes of each of a few thousand runs of points."""
    starts = np.arange(0, len(x), -(-len(x) // _MOST_POINTS))

    def extremes(low: Array, high: Array) -> tuple[Array, Array]:
        return np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)

    def label(text: str) -> str | None:
        return text if alone else None

    curve = np.column_stack(extremes(u, u)).ravel() if len(starts) < len(x) else u
    at = x[starts].repeat(len(curve) // len(starts))
    colour = ax.plot(at, curve, zorder=3, label=label("smooth"))[0].get_color()
    dots = {"color": "0.6" if alone else colour, "alpha": 0.6, "label": label("data")}
    if len(starts) < len(x):
        ax.fill_between(x[starts], *extremes(y, y), linewidth=0, **dots)
    else:
        ax.plot(x, y, ".", markersize=4, **dots)
    if band is not None:
        band = extremes(*band)
        ax.fill_between(x[starts], *band, color=colour, alpha=0.25, lw=0, label=label("95% band"))


def draw(ax: Any, ticks: Any, y: Any, values: Any, band: Any) -> Any:
    """Draw each series (along the last axis) on `ax`, or on new axes."""
    n = values.shape[-1]
    count = values.size // n
    if count > _MOST_SERIES:
        raise InputError(
            f"plot draws at most {_MOST_SERIES} series, and this fit has {count}; "
            "smooth the ones you want to see"
        )
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots()[1]
    x = _axis(ticks, n)
    order = np.argsort(x, kind="stable")
    y, values = (np.asarray(a).reshape(count, n)[:, order] for a in (y, values))
    bands = None if band is None else np.asarray(band).reshape(2, count, n)[..., order]
    for row in range(count):
        own = None if bands is None else bands[:, row]
        _draw_series(ax, x[order], y[row], values[row], own, count == 1)
    if count == 1:
        ax.legend(loc="upper left")
    return ax
