"""asv: what ten times the data costs, in time and in memory."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from benchmarks import data
from benchmarks.memory import allocated
from benchmarks.timing import best_times
from whfast import (
    Baseline,
    Edf,
    Envelope,
    Fit,
    Increasing,
    Robust,
    Stream,
    graduate,
    graduate_counts,
    hpfilter,
    smooth,
    smooth_grid,
    sprague,
)


def _counts(y: data.Array, **options: Any) -> Fit:
    return graduate_counts(np.exp(y + np.linspace(0, 4, len(y))), 1.0, 100, **options)


def _grid(y: data.Array) -> Fit:
    side = int(len(y) ** 0.5)
    return smooth_grid(np.where(y < 1, y, np.nan)[: side * side].reshape(side, side), 100)


def _sensor(y: data.Array, lag: int | None) -> data.Array:
    samples = np.where(y < 1.4, y, np.nan).reshape(-1, 8)
    x = np.cumsum(1 + 0.1 * np.tanh(y[::8]))
    return Stream(1600, lag=lag, channels=8, spacing=1).push(samples, x=x)


def _peaks(y: data.Array) -> data.Array:
    return y + 20 * np.exp(-np.square((np.arange(len(y)) % 500 - 250) / 5))


# The shorter length, and the call on a noisy sine.
CASES: dict[str, tuple[int, Callable[[data.Array], object]]] = {
    "smooth, from 1e6": (10**6, lambda y: smooth(y, 1600)),
    "smooth with weights and se, from 1e6": (10**6, lambda y: smooth(y, 1600, weights=y + 9).se),
    "smooth by GCV, from 1e5": (10**5, smooth),
    "smooth by auto, from 1e5": (10**5, lambda y: smooth(y, "auto")),
    "Edf, from 1e5": (10**5, lambda y: smooth(y, Edf(len(y) / 30))),
    "groups of 100, from 1e5": (10**5, lambda y: smooth(y, 100, by=np.arange(len(y)) // 100)),
    "periodic, from 1e5": (10**5, lambda y: smooth(y, 1600, periodic=True)),
    "max_gap, from 1e5": (10**5, lambda y: smooth(np.where(y < 1, y, np.nan), 1600, max_gap=3)),
    "derivative, from 1e5": (10**5, lambda y: smooth(y, 1600).derivative()),
    "extend with se, from 1e5": (
        10**5,
        lambda y: smooth(y, 1600).extend(np.arange(len(y) + 99)).se,
    ),
    "tests, from 1e4": (10**4, lambda y: smooth(y, 1600).tests()),
    "boosted filter, from 1e5": (10**5, lambda y: hpfilter(y, boost="bic")),
    "Robust, from 1e5": (10**5, lambda y: smooth(y, 1600, reweight=Robust())),
    "arPLS, from 1e5": (10**5, lambda y: smooth(_peaks(y), 1e4, reweight=Baseline())),
    "envelope by V-curve, from 1e4": (
        10**4,
        lambda y: smooth(y, "vcurve", reweight=Envelope(0.9, rechoose=True)),
    ),
    "stream of 8 channels with x, from 1e5": (10**5, partial(_sensor, lag=None)),
    "the same with lag 100, from 1e5": (10**5, partial(_sensor, lag=100)),
    "total variation, from 1e5": (10**5, lambda y: graduate(y, 10, order=1, norm=(2, 1))),
    "increasing, from 10,000": (10**4, lambda y: graduate(y, 100, constraints=[Increasing()])),
    "norm 1.5, from 20,000": (20_000, lambda y: graduate(y, 100, norm=1.5)),
    "norm 1, from 20,000": (20_000, lambda y: graduate(y, 100, norm=1)),
    "counts, from 1e5": (10**5, lambda y: graduate_counts(np.exp(y), np.ones(len(y)), 100)),
    "increasing counts, from 1,000": (1000, partial(_counts, constraints=[Increasing()])),
    "grid with gaps, from 2e5": (200_000, _grid),
    "convex, from 1e5": (10**5, lambda y: sprague(y + np.linspace(-3, 3, len(y)) ** 2)),
}


class Scaling:
    params: ClassVar = [list(CASES)]
    param_names: ClassVar = ["case"]
    unit = "ratio"
    timeout = 300

    def setup(self, case: str) -> None:
        n, call = CASES[case]
        self.short, self.long = (partial(call, data.noisy_sine(k * n)) for k in (1, 10))

    def track_time(self, case: str) -> float:
        """Beside ten short runs, so that both timings are as likely to be disturbed."""
        long, ten = best_times(self.long, lambda: all(self.short() is not None for _ in range(10)))
        return 10 * long / ten

    def track_memory(self, case: str) -> float:
        self.long()
        return allocated(self.long) / allocated(self.short)
