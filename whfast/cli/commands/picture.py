"""`--plot`: each fit, above its residuals, the search for its lam and its frequency response."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from whfast import response
from whfast.cli.io.writing import suffix
from whfast.errors import InputError
from whfast.extras import require
from whfast.hints import Array
from whfast.kinds import Axes
from whfast.pictures import label_cells, panels, plain
from whfast.results import Fit

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MOST_PANELS = 10


class Panel(NamedTuple):
    """`axes` has the name and the labels of each axis of the fit. A `filter` has a response."""

    name: str
    fit: Fit
    axes: list[tuple[str, Array | None]]
    filter: bool = False


def check_picture(name: str, count: int) -> None:
    if suffix(name) not in _FORMATS:
        raise InputError(f"cannot draw {name}: end its name in .png, .svg, .pdf or .jpg")
    if count > _MOST_PANELS:
        raise InputError(f"--plot draws at most {_MOST_PANELS} columns or tables")
    require("matplotlib", "plot")


def _name_axes(ax: Axes, panel: Panel) -> None:
    for axis, (name, labels) in zip((ax.xaxis, ax.yaxis), panel.axes[::-1], strict=False):
        axis.set_label_text(plain(name))
        if labels is not None:
            label_cells(axis, labels, name)


def _draw(figure: "SubFigure", panel: Panel) -> None:
    fit = panel.fit
    figure.suptitle(plain(panel.name))
    if fit.groups is not None:
        each = panels(len(fit.groups), figure)
        fit.plot(each)  # type: ignore[arg-type]
        for ax in each:
            _name_axes(ax, panel)
        return
    searched = fit.selection is not None and fit.selection.scores.ndim == 1
    filtered = panel.filter and isinstance(fit.lam, float) and 0 < fit.lam < float("inf")
    below = ["search"] * searched + ["response"] * filtered
    rows: list[Any] = [[part] * max(len(below), 1) for part in ("fit", "residuals")]
    if below:
        rows.append(below)
    heights = [2, 2, 1.5] if len(panel.axes) == 2 else [2.6, 1, 1.4]
    axes = figure.subplot_mosaic(rows, height_ratios=heights[: len(rows)])
    fit.plot(axes["fit"])
    fit.plot_residuals(axes["residuals"])
    axes["residuals"].set_xlim(axes["fit"].get_xlim())
    for part in ("fit", "residuals"):
        _name_axes(axes[part], panel)
    if fit.selection is not None and searched:
        fit.selection.plot(axes["search"])
    if filtered:
        response.plot(fit.lam, fit.order, ax=axes["response"])


def save_picture(shown: list[Panel], name: str, draft: Path) -> None:
    check_picture(name, len(shown))
    groups = max(len(panel.fit.groups or ()) for panel in shown)
    width, height = (14, 14) if groups > 12 else (12, 9) if groups > 4 else (9, 8)
    # A bare figure needs no screen.
    figure = require("matplotlib.figure", "plot").Figure(
        (width, height * len(shown)), layout="constrained"
    )
    for part, panel in zip(figure.subfigures(len(shown), squeeze=False).flat, shown, strict=True):
        _draw(part, panel)
    figure.savefig(draft, format=suffix(name)[1:], dpi=110)
