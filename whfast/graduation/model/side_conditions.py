"""Least squares under side conditions A u = b (Nocon and Scott 2012, Theorem 6.1).

With u0 the unconstrained fit and Z = (W + lam K'K)^-1 A', which takes a banded solve for each
condition, the solution is u0 + Z (A Z)^-1 (b - A u0).
"""

from typing import NamedTuple

import numpy as np

from whfast.errors import InfeasibleError
from whfast.factorisation import Factorisation
from whfast.forking import cached_property
from whfast.graduation.model.least_squares import LeastSquares
from whfast.graduation.model.limits import Limits
from whfast.graduation.model.rows import MOST_DENSE_ENTRIES, Band, Rows
from whfast.hints import Array

_MOST_CONDITIONS = 300


class SideConditions(NamedTuple):
    """Independent rows and their targets. `follow` is how the targets move with the data."""

    rows: Array
    targets: Array
    follow: Array


def independent_conditions(limits: list[Limits], n: int, scale: float) -> SideConditions | None:
    """The equalities among `limits` without redundancy; None if there are none or too many."""
    equal = [part.lower == part.upper for part in limits]
    count = sum(int(which.sum()) for which in equal)
    if not 0 < count <= min(_MOST_CONDITIONS, MOST_DENSE_ENTRIES // n):
        return None
    if len(limits) == 1 and limits[0].moments:
        rows = np.asarray(limits[0].rows)
        return SideConditions(rows, limits[0].lower, rows)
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
    return SideConditions(right[kept], mix @ targets, mix[:, follows] @ rows[follows])


class ConditionedFactorisation(Factorisation):
    """A problem under the conditions. `reach` is Z transposed, and `gain` is (A Z)^-1 times that.

    The inverse is the covariance of the values. A fixed target removes variance. One that follows
    the data brings its own sampling variance.
    """

    def __init__(
        self, free: Factorisation, conditions: SideConditions, reach: Array, inverse: Array
    ) -> None:
        self.free, self.weights, self.conditions = free, free.weights, conditions
        self.reach, self.inverse = reach, inverse

    def imposed(self, u: Array) -> Array:
        """From the values without the conditions. The second round removes the first's rounding."""
        rows, targets, _ = self.conditions
        for _ in range(2):
            u = u + (self.inverse @ (targets - rows @ u)) @ self.reach
        return u

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        """The gain, the targets' response to W y, and their covariance times the gain."""
        gain, follow, weights = self.inverse @ self.reach, self.conditions.follow, self.weights
        per_weight = np.divide(follow, weights, out=np.zeros_like(follow), where=weights > 0)
        return gain, per_weight, (per_weight @ follow.T) @ gain

    def solve(self, y: Array) -> Array:
        """With any fixed target at zero."""
        moves = y @ self.conditions.follow.T - (self.weights * y) @ self.reach.T
        return self.free.solve(y) + moves @ self._parts[0]

    def apply_inverse(self, right: Array) -> Array:
        gain, _, sampling = self._parts
        return self.free.apply_inverse(right) + right @ (sampling - self.reach).T @ gain

    def _diagonal(self, rows: Array) -> Array:
        return self.free.inverse_diagonal() + np.einsum(
            "kn,kn->n", self._parts[0], rows - self.reach
        )

    def inverse_diagonal(self) -> Array:
        return np.maximum(self._diagonal(self._parts[2]), 0.0)

    def leverage_per_weight(self) -> Array:
        return self._diagonal(self._parts[1])


def impose(
    squares: LeastSquares, lam: float, u: Array, conditions: SideConditions
) -> ConditionedFactorisation | None:
    """For the fit `u` without the conditions. None if lam is too large for this to be accurate."""
    (rows, targets, _), free = conditions, squares.factorisation(lam)
    reach = free.apply_inverse(rows)
    inner = rows @ reach.T
    # Where lam leaves a row no freedom, its response is only rounding, which scaling would hide.
    if not (np.diag(inner) * squares.usual_weight > 1e-9 * np.einsum("kn,kn->k", rows, rows)).all():
        return None
    scale = np.sqrt(np.diag(inner))
    inner = inner / scale / scale[:, None]
    if not np.isfinite(inner).all() or np.linalg.cond(inner) > 1e7:
        return None
    inverse = np.linalg.inv(inner) / scale / scale[:, None]
    sizes = np.maximum(reach.max(axis=1), -reach.min(axis=1))
    moves = np.abs(inverse @ (targets - rows @ u)) @ sizes
    if moves > 1e3 * max(u.max(), -u.min(), np.abs(targets).max()):  # they would all but cancel
        return None
    return ConditionedFactorisation(free, conditions, reach, inverse)
