"""`where`: the points among which a shape holds, by their places or by their labels."""

import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from whfast.errors import InputError, warn
from whfast.hints import Array, Mask
from whfast.inputs import NO_CLOCK, Positions, later_reading
from whfast.kinds import Labels

Where: TypeAlias = slice | Labels | Sequence[bool] | None


def _counts_points(where: slice) -> bool:
    ends = where.start, where.stop
    return all(end is None or isinstance(end, numbers.Integral) for end in ends)


def _read(labels: object, given: Array, positions: Positions | None) -> Array:
    """Labels on the scale of the `given` positions. Text is a date."""
    if given.dtype.kind == "M" and np.asarray(labels).dtype.kind == "U":
        labels = np.asarray(labels, "datetime64")
    found = later_reading(labels, NO_CLOCK if positions is None else positions.clock)
    if (found.dtype.kind in "Mm") != (given.dtype.kind in "Mm"):
        raise InputError(f"its labels are not of the kind of the positions, {given.dtype}")
    return found


def _by_label(where: Any, given: Array, positions: Positions | None) -> Mask:
    if not isinstance(where, slice):
        return np.isin(given, _read(where, given, positions))
    inside = np.ones(given.shape, bool)
    if where.start is not None:
        inside &= given >= _read([where.start], given, positions)
    if isinstance(where.stop, str) and given.dtype.kind == "M":  # "2020" is the whole year
        last = np.datetime64(where.stop)
        after = last + np.timedelta64(1, np.datetime_data(last.dtype))  # type: ignore[arg-type]
        inside &= given < _read([after], given, positions)
    elif where.stop is not None:
        inside &= given <= _read([where.stop], given, positions)
    return inside


def _in_an_index(where: Any, index: Any) -> Mask:
    if not isinstance(where, slice):
        return np.isin(np.arange(len(index)), index.get_indexer_for(list(where)))
    inside = np.zeros(len(index), bool)
    inside[index.slice_indexer(where.start, where.stop)] = True
    return inside


def resolved(where: Any, positions: Positions | None, index: Any, n: int) -> slice | Mask | None:
    """Labels become a mask of the n points. They are the `positions`, or else the index's."""
    if where is None or (isinstance(where, slice) and _counts_points(where)):
        return where
    try:
        if isinstance(where, slice) and where.step is not None:
            raise InputError("a slice of labels takes no step")
        if not isinstance(where, slice) and np.ndim(where) != 1:
            raise InputError("it must be a slice, a list of labels, or a flag for each point")
        if not isinstance(where, slice) and np.asarray(where).dtype == bool:
            if len(where) != n:
                raise InputError(f"it has {len(where)} flags for {n} points")
            return np.array(where)
        if positions is None and index is not None and index.dtype.kind not in "iuf":
            found = _in_an_index(where, index)
        else:
            given = positions.given if positions else np.arange(n) if index is None else index
            found = _by_label(where, np.asarray(given), positions)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"where is {where!r:.60}: {error}") from None
    if not found.any():
        raise InputError(f"where is {where!r:.60}, and no point has such a label")
    return found


def selected_nodes(where: Where, nodes: Array, ticks: object, fewest: int) -> Array:
    """The nodes of the points `y[where]`. `ticks` are the positions or labels of all the points.

    Whole numbers in a slice count points, unless one is beyond them all and both are labels.
    """
    if not isinstance(where, slice):
        return np.unique(nodes if where is None else nodes[np.asarray(where)])
    ends = [end for end in (where.start, where.stop) if end is not None]
    beyond, labels = [end for end in ends if end > len(nodes)], np.asarray(ticks)
    if beyond and labels.dtype.kind in "iuf" and np.isin(beyond, labels).any():
        if where.step is None and np.isin(ends, labels).all():
            return np.unique(nodes[_by_label(where, labels, None)])
        warn(
            f"where counts points from 0, and {beyond[0]} looks like a label; "
            "give a list or a range of labels"
        )
        fewest = 0
    try:
        found = np.unique(nodes[where])
    except (TypeError, ValueError) as error:
        raise InputError(f"where is {where!r}: {error}") from None
    if len(found) < fewest <= len(nodes):
        warn(
            f"where counts points from 0, and {where!r} selects {len(found)} of the {len(nodes)}, "
            "which is too few to have a shape"
        )
    return found
