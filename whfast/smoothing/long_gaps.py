"""`max_gap`: leave the values in a long run of unobserved points as NaN."""

import numpy as np

from whfast.engine import Problem
from whfast.hints import Array, Mask
from whfast.inputs import Positions
from whfast.kernels.smoother.medians import mark_long_runs
from whfast.kinds import Places


def long_gaps(problem: Problem, most: int) -> Mask:
    """For each node, whether it lies in a run of more than `most` unobserved ones."""
    hidden = np.ascontiguousarray(~problem.seen())
    mark_long_runs(hidden.reshape(-1, problem.n), most, problem.periodic)
    return hidden


def hidden_at(hidden: Mask, positions: Positions | None, x: Places | None, periodic: bool) -> Array:
    """Whether new positions lie at or beside such a node."""
    n = hidden.shape[-1]
    nodes, places = (positions or Positions(np.arange(float(n)))).locate(x)
    if periodic and n > 1:
        places = nodes[0] + np.mod(places - nodes[0], np.ptp(nodes) * n / (n - 1))
    left = np.maximum(np.searchsorted(nodes, places, "right") - 1, 0)
    return hidden[..., left] | hidden[..., np.minimum(np.searchsorted(nodes, places), n - 1)]
