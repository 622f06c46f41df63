"""`smooth` beside SciPy over a grid of ordinary calls, so that no chosen case stands for all."""

import itertools
import statistics
from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks import data, option_map, peers
from benchmarks.timing import best_times
from whfast import smooth
from whfast.kinds import Criterion

_KINDS = ("plain", "float32", "weights", "one gap", "5% gaps")


def _ratio(n: int, kind: str, lam: float | Criterion, order: int) -> float:
    y = data.noisy_sine(n, period=2 * np.pi * (3 + n**0.5))
    weights = data.rng().uniform(0.5, 1.5, n) if kind == "weights" else None
    if kind == "5% gaps":
        y = data.with_gaps(y, 0.05)
    elif kind == "one gap":
        y[n // 3] = np.nan
    held = y.astype(np.float32) if kind == "float32" else y
    ours = partial(smooth, held, lam, order=order, weights=weights)
    own, rival = best_times(ours, peers.scipy(y, lam, order, weights), seconds=0.04)
    return rival / own


def _summary(
    lengths: Sequence[int], kinds: Sequence[str], lams: Sequence[float | Criterion]
) -> tuple[float, float, float]:
    """The worst ratio, the geometric mean and the best."""
    ratios = [_ratio(*cell) for cell in itertools.product(lengths, kinds, lams, (2, 3))]
    return min(ratios), statistics.geometric_mean(ratios), max(ratios)


CASES = {
    "lam given": partial(_summary, [10**k for k in range(2, 7)], _KINDS, (10.0, 1e5, 1e10)),
    "lam by REML": partial(_summary, [10**k for k in range(2, 6)], ("plain", "weights"), ["reml"]),
    "with an option": option_map.summary,
}


# Of the worst cell, and of the mean.
REQUIRED = {"lam given": (6, 14), "lam by REML": (10, 17), "with an option": (1, 4)}
