"""Pictures: of a fit, a table, a search for lam, and the frequency response."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from whfast.errors import InputError
from whfast.extras import require
from whfast.hints import Array
from whfast.kinds import Axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axis import Axis as PlotAxis

_MOST_POINTS = 4000
_MOST_SERIES = 10
_MOST_PANELS = 12
_MOST_KNOTS = 150


def axes(ax: Axes | None) -> Axes:
    """`ax`, or new axes."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").subplots(figsize=(8, 4.5), layout="constrained")[1]


def _title(name: Hashable) -> str:
    return "" if name is None else str(name)


def _axis(ticks: Any, n: int) -> Array:
    """Numbers or dates to draw against."""
    if hasattr(ticks, "to_timestamp"):
        ticks = ticks.to_timestamp()
    if getattr(ticks, "tz", None) is not None:
        ticks = ticks.tz_localize(None)
    x = np.asarray(ticks)
    return x if x.shape == (n,) and x.dtype.kind in "fiuM" else np.arange(n)


def _shade_gaps(ax: Axes, x: Array, missing: Array) -> None:
    """Shade each run of missing points that is wide enough to see."""
    edges = np.flatnonzero(np.diff(np.r_[False, missing, False])).reshape(-1, 2)
    for k, (start, stop) in enumerate(edges[np.diff(edges)[:, 0] >= len(x) / 300]):
        before, after = x[max(start - 1, 0)], x[min(stop, len(x) - 1)]
        ends = before + (x[start] - before) / 2, after - (after - x[stop - 1]) / 2
        ax.axvspan(*ends, color="0.93", zorder=0, lw=0, label=None if k else "missing")


def _draw_series(ax: Axes, x: Array, y: Array, u: Array, band: Array | None, alone: bool) -> None:
    """A long series is drawn by the extremes of each of a few thousand runs of points."""
    starts = np.arange(0, len(x), -(-len(x) // _MOST_POINTS))

    def extremes(low: Array, high: Array) -> tuple[Array, Array]:
        return np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)

    def label(text: str) -> str | None:
        return text if alone else None

    curve = np.column_stack(extremes(u, u)).ravel() if len(starts) < len(x) else u
    at = x[starts].repeat(len(curve) // len(starts))
    colour = ax.plot(at, curve, zorder=3, label=label("smooth"))[0].get_color()
    dots: dict[str, Any] = {
        "color": ("0.6" if len(starts) < len(x) else "0.3") if alone else colour,
        "alpha": 0.6,
        "label": label("data"),
    }
    if len(starts) < len(x):
        ax.fill_between(x[starts], *extremes(y, y), linewidth=0, **dots)
    else:
        ax.plot(x, y, ".", markersize=4, **dots)
    if alone:
        _shade_gaps(ax, x, np.isnan(y))
    if band is not None:
        ax.fill_between(
            x[starts], *extremes(*band), color=colour, alpha=0.25, lw=0, label=label("95% band")
        )


def draw(
    ax: Axes | None,
    ticks: object,
    y: Array,
    values: Array,
    band: tuple[Array, Array] | None,
    log: bool,
    marks: tuple[Array, Array] | None,
    name: str | None = None,
) -> Axes:
    """Draw each series (the last axis). `marks` is None, or the points of knots and breaks."""
    n = values.shape[-1]
    count = values.size // n
    if count > _MOST_SERIES:
        raise InputError(
            f"plot draws at most {_MOST_SERIES} series, and this fit has {count}; "
            "smooth the ones you want to see"
        )
    ax = axes(ax)
    x = _axis(ticks, n)
    order = np.argsort(x, kind="stable")
    y, values = (np.asarray(a).reshape(count, n)[:, order] for a in (y, values))
    bands = None if band is None else np.asarray(band).reshape(2, count, n)[..., order]
    for row in range(count):
        own = None if bands is None else bands[:, row]
        _draw_series(ax, x[order], y[row], values[row], own, count == 1 and name is None)
        if name is not None and row == 0:
            next(line for line in ax.lines[::-1] if line.get_zorder() == 3).set_label(name)
    if marks is not None:
        knots, breaks = (np.argsort(order)[points] for points in marks)
        if 0 < len(knots) <= _MOST_KNOTS:
            ax.plot(
                x[order][knots],
                values[0, knots],
                "o",
                color="C0",
                mfc="w",
                ms=4,
                zorder=4,
                label="knots",
            )
        for k, at in enumerate(x[order][breaks]):
            ax.axvline(at, color="C3", linestyle=":", label=None if k else "breaks")
    if log:
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(_title(getattr(ticks, "name", None)))
    if x.dtype.kind == "M":
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    elif not (x % 1).any():
        ax.locator_params("x", integer=True)
    if count == 1 or name is not None:
        ax.legend(loc="best" if n < _MOST_POINTS else "upper left", fontsize="small")
    return ax


def draw_table(ax: Axes | None, table: Any, log: bool) -> Axes:
    """A heat map, with the table's labels if it has any."""
    ax = axes(ax)
    image = ax.imshow(np.asarray(table), aspect="auto", origin="lower", norm="log" if log else None)
    ax.figure.colorbar(image, ax=ax)
    labels = getattr(table, "axes", None) or [
        table.get_index(d) for d in getattr(table, "dims", ())
    ]
    for axis, index in zip((ax.yaxis, ax.xaxis), labels, strict=False):
        label_cells(axis, index, index.name)
    return ax


def label_cells(axis: "PlotAxis", labels: "Array | pd.Index", name: Hashable) -> None:
    """Put some of the labels on an axis that counts from 0."""
    step = next(s * 10**k for k in range(12) for s in (1, 2, 5) if 12 * s * 10**k >= len(labels))
    shown = np.arange(0, len(labels), step)
    axis.set_ticks(shown, [str(label) for label in labels[shown]])
    axis.set_label_text(_title(name))


def draw_search(ax: Axes | None, criterion: str, lams: Array, scores: Array, minima: Array) -> Axes:
    """A criterion against lam, with its minima. For a table, the pairs that were tried."""
    if scores.ndim > 1:
        raise InputError("plot draws the search for one series; smooth the one you want to see")
    ax = axes(ax)
    ax.set_xscale("log")
    if lams.ndim > 1:
        ax.figure.colorbar(
            ax.scatter(lams[:, 0], lams[:, 1], c=scores, vmax=np.median(scores)),
            label=criterion,
            extend="max",
        )
        ax.plot(*minima.T, "+", color="C3", markersize=14)
        ax.set(xlabel="lam down", ylabel="lam across", yscale="log")
        return ax
    ax.plot(lams, scores, ".-", markersize=4)
    for lam in minima:
        ax.axvline(lam, color="C3", linestyle=":", label=f"minimum at {lam:.4g}")
    if len(minima):
        ax.legend(fontsize="small")
    ax.set(xlabel="lam", ylabel=criterion)
    return ax


def draw_groups(
    ax: Axes | None,
    members: dict[Hashable, Array],
    ticks: Any,
    y: Array,
    values: Array,
    band: tuple[Array, Array] | None,
    log: bool,
) -> Axes:
    """`draw` for the points of each group: in a panel of its own, or all on `ax`."""
    if len(members) > _MOST_PANELS:
        raise InputError(
            f"plot draws at most {_MOST_PANELS} groups; smooth the ones you want to see"
        )
    panels = [ax] * len(members) if ax is not None else _panels(len(members))
    ticks = ticks.get_level_values(-1) if getattr(ticks, "nlevels", 1) > 1 else ticks
    for panel, (key, rows) in zip(panels, members.items(), strict=True):
        own = None if band is None else (band[0][..., rows], band[1][..., rows])
        name = ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)
        at = None if ticks is None else ticks[rows]
        draw(
            panel, at, y[..., rows], values[..., rows], own, log, None, None if ax is None else name
        )
        if ax is None:
            panel.set_title(name.replace("$", r"\$"), fontsize="medium")
            if panel is not panels[0] and (legend := panel.get_legend()):
                legend.remove()
    return panels[0]


def _panels(count: int) -> list[Axes]:
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    rows = -(-count // columns)
    figure = require("matplotlib.pyplot", "plot").figure(
        figsize=(4.5 * columns, 3 * rows), layout="constrained"
    )
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
