"""Seeded data for the benchmarks."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def rng() -> np.random.Generator:
    return np.random.default_rng(2007)


def noisy_sine(n: int, period: float = 200.0, noise: float = 0.3) -> Array:
    return np.sin(2 * np.pi / period * np.arange(n)) + noise * rng().standard_normal(n)


def weights(n: int) -> Array:
    return rng().uniform(0.01, 2.0, n)


def with_gaps(y: Array, share: float) -> Array:
    return np.where(rng().random(y.shape) < share, np.nan, y)


def three_cosines(n: int = 100_000) -> Array:
    """Weinert's example."""
    t = 1e-5 * np.arange(1, n + 1)
    return 10 + np.cos(100 * t) + np.cos(197 * t) + np.cos(338 * t) + 0.1 * rng().standard_normal(n)


def pixels() -> Array:
    """A year of daily values for each of 20,000 series."""
    return np.sin(2 * np.pi / 365 * np.arange(365)) + 0.3 * rng().standard_normal((20_000, 365))
