"""Whether the penalised likelihood has a maximum.

It has none if some curve without roughness is zero wherever there are events, and is negative at
some other cells and positive at none. The rates there could then fall for ever, at no cost.
"""

import numpy as np

from whfast.counts.poisson import Poisson
from whfast.errors import ConvergenceError
from whfast.grid import GridPenalty
from whfast.hints import Mask


def _diverges_on_line(has_events: Mask, order: int) -> bool:
    """Such a polynomial needs a root at each cell, and an even number for a run inside (Gale)."""
    edges = np.flatnonzero(np.diff(np.r_[False, has_events, False])).reshape(-1, 2)
    inside = (edges[:, 0] > 0) & (edges[:, 1] < len(has_events))
    lengths = np.diff(edges)[:, 0]
    return bool((lengths + inside * (lengths % 2)).sum() < order)


def _diverges_on_table(has_events: Mask, empty: Mask, penalty: GridPenalty) -> bool:
    at_events = penalty.null_space(has_events)
    if np.linalg.matrix_rank(at_events) == penalty.free:
        return False
    from scipy.optimize import linprog

    elsewhere = penalty.null_space(empty)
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


def check_maximum(poisson: Poisson, lams: tuple[float, ...]) -> None:
    has_events, empty = poisson.events > 0, poisson.seen & (poisson.events == 0)
    if not empty.any():
        return
    if not any(lams):
        diverges = True
    elif has_events.ndim == 1:
        diverges = _diverges_on_line(has_events[poisson.seen], poisson.grid_penalty.orders[0])
    else:
        diverges = _diverges_on_table(has_events, empty, poisson.grid_penalty)
    if diverges:
        crude = np.where(poisson.seen, poisson.events, np.nan) / np.where(
            poisson.seen, poisson.exposure, 1.0
        )
        raise ConvergenceError(
            "the rates have no best value: some fall towards zero without limit, as happens when "
            "the events are too few, or lie at one end, for this order and lam; use a lower order",
            crude,
        )
