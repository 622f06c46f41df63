"""The diagonal of the inverse of a wide banded matrix, from its Cholesky factor (Takahashi)."""

from typing import Any

from whfast.kernels.compiler import kernel


@kernel
def selected_diagonal(lower: Any, window: Any, row: Any, out: Any) -> None:
    """lower[t, k] is L[t + k, t]. `window` is a square of zeros that wide, and `row` as wide.

    The window holds the inverse among the latest columns, column t in the slot t % width.
    """
    n, width = lower.shape
    for t in range(n - 1, -1, -1):
        own, inverse, reach = t % width, 1.0 / lower[t, 0], min(width, n - t)
        for j in range(width):
            row[j] = 0.0
        for k in range(1, reach):
            factor, other = lower[t, k] * inverse, window[(t + k) % width]
            for j in range(width):
                row[j] -= factor * other[j]
        total = inverse * inverse
        for k in range(1, reach):
            total -= lower[t, k] * inverse * row[(t + k) % width]
        row[own] = out[t] = total
        for j in range(width):
            window[own, j] = window[j, own] = row[j]
