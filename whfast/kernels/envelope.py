"""The weights of asymmetric least squares."""

from typing import Any

from whfast.kernels.compiler import kernel


@kernel
def take_sides(y: Any, base: Any, u: Any, above: float, weights: Any, changed: Any) -> None:
    """Weigh each point by `above` or 1 - `above` times `base`, and count each row's changes."""
    for i in range(len(y)):
        count = 0
        for t in range(y.shape[1]):
            weight = base[i, t] * (above if y[i, t] > u[i, t] else 1.0 - above)
            count += weight != weights[i, t]
            weights[i, t] = weight
        changed[i] = count
