"""Warn of a call that is probably not what was meant, and name the argument that would mend it."""

import re
from typing import Any

import numpy as np

from whfast.errors import warn
from whfast.inputs.labels import Layout

_TIME = re.compile(r"(time|date|datetime|year|quarter|month|week|day|hour|minute|period)s?", re.I)


class DefaultAxis(int):
    """An axis that the caller did not choose."""


FIRST_AXIS, LAST_AXIS = DefaultAxis(0), DefaultAxis(-1)


def _is_dated(labels: Any) -> bool:
    if labels is None:
        return False
    kind = type(labels).__name__
    return kind in ("DatetimeIndex", "PeriodIndex", "CFTimeIndex") or labels.name == "time"


def _is_ordered(labels: Any) -> bool:
    return _is_dated(labels) or labels.dtype.kind in "iufmM"


def is_plain_index(ticks: Any) -> bool:
    """Whether these labels raise no suspicion, at a glance."""
    return bool(ticks.nlevels == 1 and ticks.is_monotonic_increasing)


def warn_of_stacking(layout: Layout) -> None:
    ticks: Any = layout.ticks()
    if ticks is None or is_plain_index(ticks):
        return
    if ticks.nlevels > 1:
        changing = [k for k in range(ticks.nlevels) if ticks.get_level_values(k).nunique() > 1]
        keys = [ticks.names[k] for k in changing if not _TIME.fullmatch(str(ticks.names[k]))]
        if len(changing) > 1 and keys:
            cure = "the level that tells them apart" if keys[0] is None else repr(keys[0])
            warn(
                "the index has several levels, so y may be a stack of series, which were joined "
                f"into one; give by={cure}, or drop the index if it is one series"
            )
    elif ticks.has_duplicates and not ticks.is_monotonic_decreasing and _is_ordered(ticks):
        warn(
            "the labels start again, so y may be a stack of series, which were joined into "
            "one; give by= to part them, or x= if they are repeated measurements"
        )


def warn_of_axis(layout: Layout, shape: tuple[int, ...]) -> None:
    labels: list[Any] = layout.labels(shape)
    dated = [k for k, own in enumerate(labels) if hasattr(own, "name") and _is_dated(own)]
    if dated and layout.axis not in dated and shape[dated[0]] > 1:
        name = getattr(layout, "dims", range(2))[dated[0]]
        warn(
            f"y was smoothed along an axis that is not the dated one; give axis={name!r}, or "
            "name this one"
        )


def warn_of_reversal(layout: Layout) -> None:
    ticks: Any = layout.ticks()
    ordered = ticks is not None and _is_ordered(ticks)
    if ordered and len(ticks) > 1 and ticks.is_monotonic_decreasing and ticks[0] != ticks[-1]:
        warn(
            "the rows run from the newest to the oldest, so a one-sided filter looks ahead in "
            "time; give x=y.index"
        )


def warn_of_labels(layout: Layout, places: object) -> None:
    """`places` count points from 0, but may have been meant as labels."""
    ticks: Any = layout.ticks()
    if ticks is None or ticks.dtype.kind not in "iuf" or len(ticks) < 2:
        return
    given, labels = np.asarray(places), np.asarray(ticks, float)
    if given.dtype.kind in "iuf" and not np.array_equal(labels, np.arange(len(labels))):
        low, high, n = labels.min(), labels.max(), len(labels)
        among = (low <= given) & (given <= high)
        beside = (
            (2 * low - high <= given) & (given <= 2 * high - low) & (np.abs(given - n / 2) > 2 * n)
        )
        if (among | beside).any():
            warn(
                "these positions count points from 0, and are not labels of y; to use its "
                "labels, fit with x=y.index"
            )
