"""Total variation, which is order 1 with the norms (2, 1), by a direct method."""

import numpy as np

from whfast.graduation.model.least_squares import LeastSquares
from whfast.hints import Vector
from whfast.kernels.optimise.total_variation import extend_levels, pass_messages

_WIDEST_WEIGHTS = 1e5  # the messages add and subtract weights, and so lose this factor in accuracy


def _levels(y: Vector, weights: Vector, penalties: Vector) -> Vector | None:
    out = np.empty(len(y))
    done, carried = extend_levels(y, weights, penalties, out)
    if done < len(y):
        y, weights, penalties = y[done:], weights[done:], penalties[done * (len(penalties) > 1) :]
        if weights.max() > _WIDEST_WEIGHTS * weights.min():
            return None
        # A toll above this is never paid, and would only use up digits.
        penalties = np.minimum(penalties, abs(carried) + weights.sum() * np.ptp(y))
        pass_messages(y, weights, penalties, carried, np.empty(5 * len(y)), out[done:])
    return out if np.isfinite(out.sum()) else None


def least_variation(squares: LeastSquares, lam: float) -> Vector | None:
    """The values; None unless the penalty is of order 1, and doubles can do it.

    A jump across a gap is shared among the steps where it costs least, which are the longest.
    """
    (coefficient, order), *others = squares.penalty.terms
    if others or not (isinstance(order, int) and order == 1 and squares.known > 1):
        return None
    if not (0 < lam < 1e200 and 1e-100 < squares.mean_weight < 1e100):
        return None
    y, weights, steps, n = squares.y, squares.weights, squares.table.steps, squares.table.n
    penalties = 0.5 * lam * coefficient / (np.ones(1) if steps is None else steps)
    if (own := squares.penalty.weights) is not None:
        if not own[1:].all():
            return None
        penalties = penalties * own[1:]
    with np.errstate(over="ignore", invalid="ignore"):
        if squares.known == n:
            return _levels(y, weights, penalties)
        seen, along = np.flatnonzero(weights > 0), np.arange(n)
        if len(penalties) > 1:
            every, penalties = penalties, np.minimum.reduceat(penalties[: seen[-1]], seen[:-1])
            cheapest = every[seen[0] : seen[-1]] <= np.repeat(penalties, np.diff(seen)) * (
                1 + 1e-12
            )
            along = np.pad(np.r_[0, np.cumsum(cheapest)], (seen[0], n - 1 - seen[-1]), "edge")
        levels = _levels(y[seen], weights[seen], penalties)
        return None if levels is None else np.interp(along, along[seen], levels)
