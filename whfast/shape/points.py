"""The observed points of a series, merged by position, with diagonal weights or a full matrix."""

from typing import Any

import numpy as np

from whfast.errors import InputError
from whfast.inputs import Array, check_entries, result_type
from whfast.labels import bare
from whfast.series import take_series
from whfast.smoothing.problem import TooFewPointsError


def _weight_matrix(given: Array, seen: Array) -> Array:
    """The matrix for the observed points: the inverse of their part of the covariance."""
    if given.shape != (len(seen),) * 2:
        raise InputError(
            f"a matrix of weights must have the shape {(len(seen),) * 2}, not {given.shape}"
        )
    if not np.isfinite(given).all() or np.abs(given - given.T).max() > 1e-8 * np.abs(given).max():
        raise InputError("a matrix of weights must be finite and symmetric")
    order = np.argsort(seen, kind="stable")
    try:
        root = np.linalg.cholesky(0.5 * (given + given.T)[np.ix_(order, order)])
    except np.linalg.LinAlgError:
        raise InputError("the matrix of weights is not positive definite") from None
    corner = root[np.count_nonzero(~seen) :, np.count_nonzero(~seen) :]
    return np.asarray(corner @ corner.T)


class Points:
    """Nodes are the distinct positions, and `known` lists those with an observation.

    `x`, `y`, `w` and `matrix` describe the known nodes. `seen`, `data` and `weights` describe the
    caller's points; `weights` is a vector or a matrix over those that are seen.
    """

    def __init__(self, y: Any, weights: Any, x: Any) -> None:
        full = np.ndim(weights) == 2
        data, w, self.positions, self.layout = take_series(y, None if full else weights, x, -1)
        if data.ndim != 1:
            raise InputError(f"y must be one series, not of shape {data.shape}")
        self.kind, positions = result_type(data), self.positions
        data, w = np.array(data, float), None if w is None else np.array(w, float)
        check_entries(data, w)
        self.seen = seen = ~np.isnan(data) if w is None else ~np.isnan(data) & (w > 0)
        self.data = np.where(seen, data, np.nan)
        index = None if positions is None else positions.index
        self.nodes: Array = np.arange(len(data)) if index is None else index
        count = len(data) if positions is None else len(positions.nodes)
        steps = None if positions is None else positions.steps
        self.places = np.arange(float(count)) if steps is None else np.r_[0.0, np.cumsum(steps)]
        present = np.bincount(self.nodes[seen], minlength=count) > 0
        self.known, column = np.flatnonzero(present), (np.cumsum(present) - 1)[self.nodes[seen]]
        if len(self.known) < 2:
            raise TooFewPointsError.of(len(self.known), 2)
        self.x, self.matrix = self.places[self.known], None
        if full:
            self.weights = _weight_matrix(self._aligned(weights), seen)
            pick = np.eye(len(self.known))[column]
            self.matrix = pick.T @ self.weights @ pick
            self.w = np.diag(self.matrix).copy()
            self.y: Array = data[seen]
            if index is not None:
                self.y = np.linalg.solve(self.matrix, pick.T @ self.weights @ self.y)
        else:
            self.weights = np.ones(len(column)) if w is None else w[seen]
            self.w = np.bincount(column, self.weights)
            self.y = np.bincount(column, self.weights / self.w[column] * data[seen])

    def _aligned(self, matrix: Any) -> Array:
        if hasattr(matrix, "columns"):
            ticks = self.layout.ticks()
            if ticks is not None and not (
                matrix.index.equals(ticks) and matrix.columns.equals(ticks)
            ):
                raise InputError("the labels of weights do not match the index of y")
        return np.asarray(bare("weights", matrix), float)

    def weigh(self, columns: Any) -> Any:
        """W times a vector or a sparse matrix over the seen points."""
        if self.weights.ndim == 2:
            return self.weights @ columns
        return (
            self.weights * columns if columns.ndim == 1 else columns.multiply(self.weights[:, None])
        )


def broken_line(x: Array, heights: Array, at: Array) -> Array:
    """The line through the given points, continued straight beyond them."""
    k = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
    share = (at - x[k]) / (x[k + 1] - x[k])
    return np.asarray((1.0 - share) * heights[k] + share * heights[k + 1])
