"""Least squares under side conditions A u = b (Nocon and Scott 2012, Theorem 6.1).

With u0 the unconstrained fit and Z = (W + lam K'K)^-1 A', which takes a banded solve for each
condition, the solution is u0 + Z (A Z)^-1 (b - A u0).
"""

from typing import NamedTuple

import numpy as np

from whfast.errors import InfeasibleError
from whfast.graduation.model.limits import Limits
from whfast.graduation.model.rows import MOST_DENSE_ENTRIES, Band, Rows
from whfast.graduation.model.squares import Squares
from whfast.hints import Array

_MOST_CONDITIONS = 300


class Conditions(NamedTuple):
    """Independent rows and their targets. `follow` is how the targets move with the data."""

    rows: Array
    targets: Array
    follow: Array


class Conditioned(NamedTuple):
    """The solution, with Z transposed and the inverse of A Z."""

    values: Array
    conditions: Conditions
    reach: Array
    inverse: Array


def independent_conditions(limits: list[Limits], n: int, scale: float) -> Conditions | None:
    """The equalities among `limits` without redundancy; None if there are none or too many."""
    equal = [part.lower == part.upper for part in limits]
    count = sum(int(which.sum()) for which in equal)
    if not 0 < count <= min(_MOST_CONDITIONS, MOST_DENSE_ENTRIES // n):
        return None
    if len(limits) == 1 and limits[0].moments:
        rows = np.asarray(limits[0].rows)
        return Conditions(rows, limits[0].lower, rows)
    blocks = [
        Rows([part.rows], n).matrix()[which].toarray()
        if isinstance(part.rows, Band)
        else part.rows[which]
        for part, which in zip(limits, equal, strict=True)
    ]
    rows = np.concatenate(blocks)
    sizes = np.linalg.norm(rows, axis=1)
    targets = np.concatenate([part.lower[which] for part, which in zip(limits, equal, strict=True)])
    follows = np.repeat([part.moments for part in limits], [len(block) for block in blocks])
    left, values, right = np.linalg.svd(rows / sizes[:, None], full_matrices=False)
    kept = values > 1e-11 * values[0]
    mix = (left[:, kept] / values[kept] / sizes[:, None]).T
    nearest = (mix @ targets) @ right[kept]
    if np.abs(rows @ nearest - targets).max() > 1e-10 * max(scale, np.abs(targets).max()):
        raise InfeasibleError("the equality constraints contradict each other")
    return Conditions(right[kept], mix @ targets, mix[:, follows] @ rows[follows])


def impose(squares: Squares, lam: float, u: Array, conditions: Conditions) -> Conditioned | None:
    """The fit under the conditions, or None if lam is too large for this route to be accurate."""
    rows, targets, _ = conditions
    reach = squares.respond(lam, rows)
    inner = rows @ reach.T
    # Where lam leaves a row no freedom, its response is only rounding, which scaling would hide.
    if not (np.diag(inner) * squares.usual_weight > 1e-9 * np.einsum("kn,kn->k", rows, rows)).all():
        return None
    scale = np.sqrt(np.diag(inner))
    inner = inner / scale / scale[:, None]
    if not np.isfinite(inner).all() or np.linalg.cond(inner) > 1e7:
        return None
    inverse = np.linalg.inv(inner) / scale / scale[:, None]
    moves = np.abs(inverse @ (targets - rows @ u)) @ np.maximum(
        reach.max(axis=1), -reach.min(axis=1)
    )
    if moves > 1e3 * max(u.max(), -u.min(), np.abs(targets).max()):  # they would all but cancel
        return None
    for _ in range(2):  # the second round removes the rounding of the first
        u = u + (inverse @ (targets - rows @ u)) @ reach
    return Conditioned(u, conditions, reach, inverse)


def adjustments(fit: Conditioned, weights: Array) -> tuple[Array, Array]:
    """What the conditions add to the variances, and to the leverage over the weight.

    A fixed target removes variance. One that follows the data brings its own sampling variance.
    """
    gain, follow = fit.inverse @ fit.reach, fit.conditions.follow
    per_weight = np.divide(follow, weights, out=np.zeros_like(follow), where=weights > 0)
    removed = np.einsum("kn,kn->n", gain, fit.reach)
    sampling = np.einsum("kn,kn->n", gain, (per_weight @ follow.T) @ gain)
    return sampling - removed, np.einsum("kn,kn->n", gain, per_weight) - removed


def added_response(fit: Conditioned, weights: Array, forces: Array) -> Array:
    """What the conditions add to the covariance, times rows of forces."""
    gain, follow = fit.inverse @ fit.reach, fit.conditions.follow
    per_weight = np.divide(follow, weights, out=np.zeros_like(follow), where=weights > 0)
    return (forces @ gain.T @ (per_weight @ follow.T) - forces @ fit.reach.T) @ gain


def added_fit(fit: Conditioned, weights: Array, forces: Array) -> Array:
    """What they add to the fit of data whose products with the weights are those rows."""
    data = np.divide(forces, weights, out=np.zeros_like(forces), where=weights > 0)
    return (data @ fit.conditions.follow.T - forces @ fit.reach.T) @ fit.inverse @ fit.reach
