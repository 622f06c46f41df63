"""`--plot`: each fit, with the search for its lam and its frequency response beneath."""

from pathlib import Path
from typing import Any, NamedTuple

from whfast import response
from whfast.cli.io.writing import suffix
from whfast.errors import InputError
from whfast.extras import require
from whfast.hints import Array
from whfast.results import Fit
from whfast.results.plots import label_cells

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MOST_PANELS = 10


class Panel(NamedTuple):
    """`axes` has the name and the labels of each axis of the fit. A `filter` has a response."""

    name: str
    fit: Fit
    axes: list[tuple[str, Array | None]]
    filter: bool = False


def check_picture(name: str, panels: int) -> None:
    if suffix(name) not in _FORMATS:
        raise InputError(f"cannot draw {name}: end its name in .png, .svg, .pdf or .jpg")
    if panels > _MOST_PANELS:
        raise InputError(f"--plot draws at most {_MOST_PANELS} columns or tables")
    require("matplotlib", "plot")


def _draw(figure: Any, panel: Panel) -> None:
    fit = panel.fit
    if fit.groups is not None:
        figure.suptitle(panel.name)
        fit.plot(figure.subplots())
        return
    searched = fit.selection is not None and fit.selection.scores.ndim == 1
    filtered = panel.filter and isinstance(fit.lam, float) and 0 < fit.lam < float("inf")
    below = ["search"] * searched + ["response"] * filtered
    layout = [["fit"] * len(below), below] if below else [["fit"]]
    axes = figure.subplot_mosaic(layout, height_ratios=[2, 1][: len(layout)])
    ax = fit.plot(axes["fit"])
    ax.set_title(panel.name)
    if len(panel.axes) == 2:
        for axis, (name, labels) in zip((ax.yaxis, ax.xaxis), panel.axes, strict=True):
            assert labels is not None
            label_cells(axis, labels, name)
    elif panel.axes:
        name, labels = panel.axes[0]
        ax.set_xlabel(name)
        if labels is not None:
            label_cells(ax.xaxis, labels, name)
    if fit.selection is not None and searched:
        fit.selection.plot(axes["search"])
    if filtered:
        response.plot(fit.lam, fit.order, ax=axes["response"])


def save_picture(panels: list[Panel], name: str, draft: Path) -> None:
    check_picture(name, len(panels))
    # A bare figure needs no screen, and a $ in a column's name is not mathematics.
    figure = require("matplotlib.figure", "plot").Figure((9, 6 * len(panels)), layout="constrained")
    for part, panel in zip(figure.subfigures(len(panels), squeeze=False).flat, panels, strict=True):
        axes = [(label.replace("$", r"\$"), ticks) for label, ticks in panel.axes]
        _draw(part, panel._replace(name=panel.name.replace("$", r"\$"), axes=axes))
    figure.savefig(draft, format=suffix(name)[1:], dpi=110)
