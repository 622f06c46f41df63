"""The observed points of a series, merged by position, with diagonal weights or a full matrix."""

from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from whfast.errors import InputError, TooFewPointsError
from whfast.hints import Array, Saved
from whfast.inputs import (
    Call,
    Layout,
    Positions,
    restored_layout,
    restored_positions,
    result_type,
    with_valid_entries,
)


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

    def __init__(
        self,
        data: Array,
        weights: Array,
        positions: Positions | None,
        layout: Layout,
        kind: DTypeLike,
    ) -> None:
        self.data, self.weights, self.positions, self.layout = data, weights, positions, layout
        self.kind, self.seen = np.dtype(kind), ~np.isnan(data)
        index, seen = None if positions is None else positions.index, self.seen
        self.nodes: Array = np.arange(len(data)) if index is None else index
        count = len(data) if positions is None else len(positions.nodes)
        steps = None if positions is None else positions.steps
        self.places = np.arange(float(count)) if steps is None else np.r_[0.0, np.cumsum(steps)]
        present = np.bincount(self.nodes[seen], minlength=count) > 0
        self.known, column = np.flatnonzero(present), (np.cumsum(present) - 1)[self.nodes[seen]]
        if len(self.known) < 2:
            raise TooFewPointsError.of(len(self.known), 2)
        self.x, self.matrix = self.places[self.known], None
        if weights.ndim == 2:
            self.matrix = weights
            self.y: Array = data[seen]
            if index is not None:
                pick = np.eye(len(self.known))[column]
                self.matrix = pick.T @ weights @ pick
                self.y = np.linalg.solve(self.matrix, pick.T @ (weights @ self.y))
            self.w = np.diag(self.matrix).copy()
        else:
            self.w = np.bincount(column, weights)
            self.y = np.bincount(column, weights / self.w[column] * data[seen])

    def saved(self) -> Saved:
        return {
            "data": self.data,
            "weights": self.weights,
            "positions": self.positions and self.positions.saved(),
            "layout": self.layout.saved(),
            "kind": self.kind.name,
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        places = restored_positions(saved["positions"]), restored_layout(saved["layout"])
        return cls(saved["data"], saved["weights"], *places, saved["kind"])

    def weigh(self, columns: Any) -> Any:
        """W times a vector or a sparse matrix over the seen points."""
        if self.weights.ndim == 2:
            return self.weights @ columns
        return (
            self.weights * columns if columns.ndim == 1 else columns.multiply(self.weights[:, None])
        )


def take_points(call: Call, matrix: Array | None) -> Points:
    """Those of one series, whose weights may be a matrix."""
    call = with_valid_entries(call)
    given, positions, layout = call.y, call.positions, call.layout
    data, w = (
        np.array(given, float),
        None if call.weights is None else np.array(call.weights, float),
    )
    seen = ~np.isnan(data) if w is None else ~np.isnan(data) & (w > 0)
    if matrix is not None:
        w = _weight_matrix(matrix, seen)
    else:
        w = np.ones(np.count_nonzero(seen)) if w is None else w[seen]
    return Points(np.where(seen, data, np.nan), w, positions, layout, result_type(given))


def broken_line(x: Array, heights: Array, at: Array) -> Array:
    """The line through the given points, continued straight beyond them."""
    k = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
    share = (at - x[k]) / (x[k + 1] - x[k])
    return np.asarray((1.0 - share) * heights[k] + share * heights[k + 1])
