"""Whether the penalised likelihood has a maximum.

It has none if some curve without roughness is zero wherever there are events, and is negative at
some other cells and positive at none. The rates there could then fall for ever, at no cost. Under
the binomial they may also rise for ever where all who were exposed had the event.
"""

import numpy as np

from whfast.counts.likelihood import Likelihood
from whfast.errors import ConvergenceError
from whfast.grid import GridPenalty
from whfast.hints import Array, Mask
from whfast.results import LOGIT


def _diverges_on_line(has_events: Mask, order: int) -> bool:
    """Such a polynomial needs a root at each cell, and an even number for a run inside (Gale)."""
    edges = np.flatnonzero(np.diff(np.r_[False, has_events, False])).reshape(-1, 2)
    inside = (edges[:, 0] > 0) & (edges[:, 1] < len(has_events))
    lengths = np.diff(edges)[:, 0]
    return bool((lengths + inside * (lengths % 2)).sum() < order)


def _diverges_on_table(has_events: Mask, limits: Array, penalty: GridPenalty) -> bool:
    """`limits` is 1 where a cell has no event, and -1 where it could have no more."""
    at_events = penalty.null_space(has_events) if has_events.any() else np.zeros((1, penalty.free))
    if np.linalg.matrix_rank(at_events) == penalty.free:
        return False
    from scipy.optimize import linprog

    elsewhere = penalty.null_space(limits != 0) * limits[limits != 0, None]
    total, zeros = elsewhere.sum(axis=0), np.zeros(len(elsewhere))
    found = linprog(
        total,
        np.vstack((elsewhere, -total)),
        np.r_[zeros, 1.0],
        at_events,
        0 * at_events[:, 0],
        (None, None),
    )
    return bool(found.status == 0 and found.fun < -0.5)


def check_maximum(likelihood: Likelihood, lams: tuple[float, ...]) -> None:
    """For counts of which some are at a limit."""
    (events, exposure, _, link), seen = likelihood.counts, likelihood.seen
    full = seen & (events == exposure) & (link is LOGIT)
    inside = (events > 0) & ~full
    if not any(lams):
        diverges = True
    elif events.ndim == 1 and not full.any():
        diverges = _diverges_on_line(inside[seen], likelihood.orders[0])
    else:
        limits = (seen & (events == 0)) - 1.0 * full
        diverges = _diverges_on_table(inside, limits, likelihood.grid_penalty)
    if diverges:
        raise ConvergenceError(
            "the likelihood has no maximum, so the rates have no best value: some fall towards "
            "zero without limit"
            f"{', or rise towards one' * bool(full.any())}, as happens when the events are "
            "too few, "
            "or lie at one end, for this order and lam; use a lower order",
            np.where(seen, events, np.nan) / np.where(seen, exposure, 1.0),
        )
