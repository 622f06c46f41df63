"""Pictures of series: data, curve and band, or residuals."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from whfast.errors import InputError
from whfast.extras import require
from whfast.hints import Array, Integers
from whfast.kinds import Axes
from whfast.pictures.canvas import axes, plain
from whfast.pictures.gaps import empty_stretches, outages
from whfast.pictures.scene import Scene

_MOST_POINTS = 4000
_RUNS = 3000
_MOST_SERIES = 10


def _abscissae(scene: Scene) -> Array:
    """Numbers or dates to draw against."""
    ticks, n = scene.ticks, scene.y.shape[-1]
    if ticks is not None and hasattr(ticks, "to_timestamp"):
        ticks = ticks.to_timestamp()
    if ticks is not None and getattr(ticks, "tz", None) is not None:
        ticks = ticks.tz_localize(None)  # type: ignore[union-attr]
    x = np.asarray(ticks)
    if x.shape != (n,) or x.dtype.kind not in "fiuMm":
        return np.arange(n)
    return x / np.timedelta64(1, "s") if x.dtype.kind == "m" else x


class _Runs:
    """The points in runs, of which a long series shows the extremes. No run spans an outage."""

    def __init__(self, x: Array) -> None:
        cuts, self.thinned = outages(x), len(x) > _MOST_POINTS
        starts = np.arange(0, len(x), -(-len(x) // _RUNS) if self.thinned else 1)
        self._starts = np.union1d(starts, np.r_[cuts - 1, cuts, len(x) - 1])
        self._cuts, self.cuts = np.searchsorted(self._starts, cuts), cuts
        self.x = self._broken(x[self._starts], x[cuts])

    def _broken(self, each: Array, filler: Array | float = np.nan) -> Array:
        return np.insert(each, self._cuts, filler)

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Of each run, with NaN at each outage, where a line or a band then stops."""
        least, most = np.fmin.reduceat(low, self._starts), np.fmax.reduceat(high, self._starts)
        return self._broken(least), self._broken(most)


def _mark_penalty(ax: Axes, x: Array, runs: _Runs, penalty: Array) -> None:
    """A line at each free difference, and a strip that is taller where the penalty is lighter."""
    foot = ax.get_xaxis_transform()
    if len(free := x[penalty == 0][:_MOST_POINTS]):
        ax.vlines(free, 0, 1, color="C3", linestyle=":", lw=1, transform=foot, label="no penalty")
    if len(held := penalty[penalty > 0]) and held.max() > held.min():
        logs = np.log(np.where(penalty > 0, penalty, held.min()) / held.max())
        height = 0.08 * runs.extremes(logs, logs)[0] / logs.min()
        ax.fill_between(
            runs.x, 0, height, color="C1", alpha=0.4, lw=0, transform=foot, label="less penalty"
        )


def _draw_one(ax: Axes, x: Array, scene: Scene, name: str | None) -> None:
    """A series in the order of x. One that has no `name` is alone, and its parts are named."""
    runs, y, u = _Runs(x), scene.y, scene.values

    def label(text: str) -> str | None:
        return text if name is None else None

    if u is None:
        colour = ax.plot([], [], ".", label=name)[0].get_color()
    else:
        curve = np.column_stack(runs.extremes(u, u))[:, : 1 + runs.thinned]
        at = runs.x.repeat(curve.shape[1])
        colour = ax.plot(at, curve.ravel(), zorder=3, label=name or "smooth")[0].get_color()
        for cut in runs.cuts:
            ax.plot(x[cut - 1 : cut + 1], u[cut - 1 : cut + 1], ":", color=colour, lw=1)
    tint, words = "0.25" if name is None else colour, None if u is None else label("data")
    if runs.thinned:
        ax.fill_between(runs.x, *runs.extremes(y, y), color=tint, alpha=0.35, lw=0.5, label=words)
    else:  # few points lie over the curve, and many under it, so that neither is hidden
        size, layer = (4, 4) if len(x) <= 300 else (2, 2)
        ax.plot(x, y, ".", ms=size, zorder=layer, color=tint, alpha=0.6, label=words)
    if len(aside := np.flatnonzero(scene.aside)[:_MOST_POINTS]):
        ax.plot(x[aside], y[aside], "x", color="C3", ms=5, zorder=4, label=label("set aside"))
    stretches = empty_stretches(x, np.isnan(y))
    for k, (first, last) in enumerate(stretches if name is None else ()):
        ax.axvspan(x[first], x[last], color="0.93", zorder=0, lw=0, label=None if k else "missing")
    if scene.penalty is not None and name is None:
        _mark_penalty(ax, x, runs, scene.penalty)
    if scene.band is not None:
        low, high = (np.array(limit, float) for limit in scene.band)
        for first, last in stretches if scene.knots is not None else ():
            low[first + 1 : last] = high[first + 1 : last] = np.nan
        band = runs.extremes(low, high)
        ax.fill_between(runs.x, *band, color=colour, alpha=0.25, lw=0, label=label("95% band"))


def _rug(ax: Axes, at: Array, marker: str, colour: str, label: str) -> None:
    """Marks along the foot of the axes, where they cover nothing."""
    if len(at):
        foot = ax.get_xaxis_transform()
        ax.plot(at, np.full(len(at), 0.015), marker, color=colour, transform=foot, label=label)


def _make_logarithmic(ax: Axes, x: Array, scene: Scene) -> None:
    assert scene.values is not None
    ax.set_yscale("log", nonpositive="mask")
    low, high = ax.get_ylim()
    shown = np.r_[scene.values.ravel(), scene.y.ravel()]
    shown = shown[shown >= scene.floor()]
    ax.set_ylim(max(low, shown.min() / 3), min(high, shown.max() * 3))
    below = (scene.y <= 0).reshape(-1, len(x)).any(axis=0)
    _rug(ax, x[below][:: 1 + below.sum() // _MOST_POINTS], "v", "0.25", "data at or below 0")


def _finish(ax: Axes, x: Array, scene: Scene, log: bool | None) -> None:
    """The scales, their names and the legend."""
    if scene.values is None:
        ax.axhline(0, color="C3", lw=0.8, zorder=1)
    elif scene.logarithmic(log):
        _make_logarithmic(ax, x, scene)
    name = plain(getattr(scene.ticks, "name", None))
    lasting = getattr(getattr(scene.ticks, "dtype", None), "kind", "") == "m"
    ax.set_xlabel(f"{name} (seconds)".strip() if lasting else name)
    ax.set_ylabel(plain(scene.quantity))
    if x.dtype.kind == "M":
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    elif not (x % 1).any():
        ax.locator_params("x", integer=True, nbins="auto")
    if ax.get_legend_handles_labels()[1] not in ([], ["missing"]):
        ax.legend(loc="best" if scene.y.size < 4 * _MOST_POINTS else "upper left", fontsize="small")


def _draw_each(ax: Axes, scene: Scene, group: str | None = None) -> None:
    x = _abscissae(scene)
    order = np.argsort(x, kind="stable")
    indices, names = list(np.ndindex(scene.y.shape[:-1])), scene.names
    for k, index in enumerate(indices):
        at = (*index, order)
        own = scene._replace(
            y=scene.y[at].astype(float),
            aside=scene.aside[at],
            values=None if scene.values is None else scene.values[at].astype(float),
            penalty=None if scene.penalty is None else scene.penalty[at],
            band=scene.band and (scene.band[0][at], scene.band[1][at]),
        )
        name = None if len(indices) == 1 else plain(index if names is None else names[k])
        _draw_one(ax, x[order], own, ", ".join(filter(None, (group, name))) or None)
    if scene.knots is not None and scene.breaks is not None:
        _rug(ax, np.sort(x[scene.knots]), "|", "C0", "knots")
        for k, place in enumerate(x[scene.breaks]):
            ax.axvline(place, color="C3", linestyle=":", label=None if k else "breaks")


def _check_count(count: int, cure: str = "") -> None:
    if count > _MOST_SERIES:
        raise InputError(
            f"a picture shows at most {_MOST_SERIES} series on one pair of axes, and this fit has "
            f"{count}; smooth the ones you want to see{cure}"
        )


def draw_series(ax: Axes | None, scene: Scene, log: bool | None = None) -> Axes:
    """Draw each series of a scene on `ax`, or on new axes."""
    _check_count(scene.y.size // scene.y.shape[-1])
    log = scene.logarithmic(log)
    ax = axes(ax)
    _draw_each(ax, scene)
    _finish(ax, _abscissae(scene), scene, log)
    return ax


def draw_groups(
    where: Axes | list[Axes],
    scene: Scene,
    keys: Sequence[Hashable],
    members: Callable[[int], Integers],
    log: bool | None = None,
) -> Axes:
    """Draw a group in each of a list of panels, and return the first; or all on one."""
    if not isinstance(where, list):
        _check_count(len(keys) * scene.y.size // scene.y.shape[-1], ", or leave out ax")
        for number, key in enumerate(keys):
            _draw_each(where, scene.among(members(number)), plain(key))
        whole = scene.among(np.arange(scene.y.shape[-1]))
        _finish(where, _abscissae(whole), whole, log)
        return where
    for number, (panel, key) in enumerate(zip(where, keys, strict=False)):
        draw_series(panel, scene.among(members(number)), log)
        panel.set_title(plain(key), fontsize="medium")
        if number and (legend := panel.get_legend()):
            legend.remove()
    return where[0]
