"""`max_gap`: leave the curve unknown in a long run of unobserved points.

A count limits the points in the run. A duration limits the time between the observed points on
its two sides, or at an end from the last of them to the last point.
"""

import numpy as np

from whfast.hints import Array, Mask, Vector
from whfast.inputs import Positions
from whfast.kernels.smoother.runs import mark_long_runs
from whfast.kinds import Places
from whfast.results.interpolation import sites_of

_NO_TIMES = np.empty(0)


def _times(positions: Positions) -> Vector:
    """Those of the nodes in seconds, and that of the next, which closes a period."""
    steps = np.ones(len(positions.nodes) - 1) if positions.steps is None else positions.steps
    return np.concatenate(((0.0,), steps, (1.0,))).cumsum() * positions.unit()


def long_gaps(
    seen: Mask, positions: Positions | None, most: int | float, periodic: bool = False
) -> Mask:
    """For each point, whether it lies in such a run of positions."""
    if positions is not None and positions.index is not None:
        seen = np.asarray(positions.merge(seen, seen)[1]) > 0
    hidden, times = np.ascontiguousarray(~seen), _NO_TIMES
    if isinstance(most, float) and positions is not None:
        times = _times(positions)
    mark_long_runs(hidden.reshape(-1, seen.shape[-1]), times, most * (1 + 1e-9), periodic)
    return hidden if positions is None else positions.spread(hidden)


def hide_beside(
    found: Array,
    shown: Array,
    positions: Positions | None,
    x: Places | None,
    most: int | float,
    periodic: bool,
) -> None:
    """Put NaN in what was `found` at x: at and beside the hidden points, and in a long step."""
    nodes, index, places, _, _ = sites_of(positions, shown.shape[-1], x, 1, periodic)
    beside = np.clip(
        (nodes.searchsorted(places, "right") - 1, nodes.searchsorted(places)), 0, len(nodes) - 1
    )
    own = beside if index is None else index[beside]
    hidden = np.isnan((shown if positions is None else positions.at_nodes(shown))[..., own]).any(-2)
    if isinstance(most, float) and positions is not None:
        lengths = np.diff(_times(positions))[own[0]]
        hidden |= (beside[0] < beside[1]) & (lengths > most * (1 + 1e-9))
    found[hidden] = np.nan
