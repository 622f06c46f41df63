"""Weighted sums over the observed points of a finished fit."""

from typing import Any

from whfast.kernels.compiler import kernel

_RUN = 256  # summing in runs keeps rounding from building up


@kernel
def tally(y: Any, weights: Any, other: Any, squares: bool, out: Any) -> None:
    """Add the number of observed points to out[0], and a weighted sum over them to out[1].

    The sum is of (y - other)^2 if `squares`, else of `other`. Empty weights mean ones.
    """
    for start in range(0, len(y), _RUN):
        count, total = 0, 0.0
        for t in range(start, min(start + _RUN, len(y))):
            weight = weights[t] if len(weights) else 1.0
            residual = y[t] - other[t]
            term = weight * residual * residual if squares else weight * other[t]
            seen = (weight > 0.0) & (y[t] == y[t])
            count += seen
            total += term if seen else 0.0
        out[0] += count
        out[1] += total
