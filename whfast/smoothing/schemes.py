"""`Robust` and `Envelope`: two ways to weigh the points by their residuals."""

import math
from dataclasses import dataclass

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import one_number, whole_number
from whfast.kernels.smoother.envelope import take_sides_in_rows
from whfast.names import public

_MAD_TO_SIGMA = 1.4826


_FREE_SCALE_STEPS = 20  # after these the scale is held, so that each step lowers one objective


@public
@dataclass(frozen=True)
class Robust:
    """Ignore outliers, by Tukey's bisquare on a scale from the median absolute residual.

    A residual beyond `cutoff` standard deviations gets no weight. With a criterion, lam is chosen
    again without the outliers, until they stay the same.
    """

    cutoff: float = 4.685
    max_iterations: int = 500

    def __post_init__(self) -> None:
        whole_number("max_iterations", self.max_iterations, 1)
        if not 1 <= one_number("cutoff", self.cutoff) < math.inf:
            raise InputError(f"cutoff must be finite and at least 1, not {self.cutoff!r}")

    def _update(
        self, y: Array, base: Array, u: Array, weights: Array, scale: Array, step: int
    ) -> Array:
        root = np.sqrt(base / base.max(axis=1, keepdims=True))
        sizes = np.abs(y - u) * root
        if step <= _FREE_SCALE_STEPS:
            ranked, count = (
                np.sort(np.where(base > 0, sizes, np.inf)),
                np.count_nonzero(base, axis=1),
            )
            rows = np.arange(len(y))
            median = 0.5 * (ranked[rows, (count - 1) // 2] + ranked[rows, count // 2])
            scale[:] = np.maximum(
                _MAD_TO_SIGMA * median, 1e-9 * np.abs(u * root).max(axis=1) + 1e-300
            )
        reach = self.cutoff * scale[:, None]
        new = base * (1.0 - (np.fmin(sizes, reach) / reach) ** 2) ** 2
        moving = (np.abs(new - weights) > 1e-5 * base).any(axis=1)
        weights[:] = new
        return np.asarray(moving)


@public
@dataclass(frozen=True)
class Envelope:
    """Follow one side of the data: weight `p` above the curve, and `1 - p` below.

    A `p` near 0 gives the lower envelope, as for a spectrum's baseline; one near 1 gives the upper.
    With a criterion, lam is chosen once, for the ordinary fit through the middle.
    """

    p: float
    max_iterations: int = 100

    def __post_init__(self) -> None:
        whole_number("max_iterations", self.max_iterations, 1)
        if not 0 < one_number("p", self.p) < 1:
            raise InputError(f"p must be between 0 and 1, such as 0.01, not {self.p!r}")

    def _update(self, y: Array, base: Array, u: Array, weights: Array, *_: object) -> Array:
        changed = np.empty(len(y), bool)
        take_sides_in_rows(y, base, u, float(self.p), weights, changed)
        return changed
