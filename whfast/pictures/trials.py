"""The picture of a search for lam."""

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array
from whfast.kinds import Axes
from whfast.pictures.canvas import axes


def draw_search(ax: Axes | None, criterion: str, lams: Array, scores: Array, minima: Array) -> Axes:
    """A criterion against lam, with its minima. For a table, the pairs that were tried."""
    if scores.ndim > 1:
        raise InputError("plot draws the search for one series; smooth the one you want to see")
    if lams.ndim > 1 and lams.shape[1] > 2:
        raise InputError("plot draws the search for one lam or two, and this grid has more")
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
