"""Weighted sums over the observed points of finished fits."""

from typing import Any

from whfast.kernels.compiler import kernel


@kernel
def tally(y: Any, weights: Any, other: Any, squares: bool, out: Any) -> None:
    """For each row, add its observed points to out[row, 0] and a weighted sum to out[row, 1].

    The sum is of (y - other)^2 if `squares`, else of `other`. Weights with no rows mean ones.
    """
    for row in range(y.shape[0]):
        count = total = 0.0
        for t in range(y.shape[1]):
            weight = weights[row, t] if weights.shape[0] else 1.0
            residual = y[row, t] - other[row, t]
            term = weight * residual * residual if squares else weight * other[row, t]
            seen = (weight > 0.0) & (y[row, t] == y[row, t])
            count += seen
            total += term if seen else 0.0
        out[row, 0] += count
        out[row, 1] += total
