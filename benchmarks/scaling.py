"""asv: what ten times the data costs, in time and in memory."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from benchmarks import data
from benchmarks.memory import allocated
from benchmarks.racing import best_times
from whfast import Increasing, graduate, graduate_counts, smooth, sprague

# The shorter length, and the call on a noisy sine.
CASES: dict[str, tuple[int, Callable[[Any], Any]]] = {
    "smooth, from 1e6": (10**6, lambda y: smooth(y, 1600)),
    "smooth with weights and se, from 1e6": (10**6, lambda y: smooth(y, 1600, weights=y + 9).se),
    "smooth by GCV, from 1e5": (10**5, smooth),
    "increasing, from 10,000": (10**4, lambda y: graduate(y, 100, constraints=[Increasing()])),
    "norm 1.5, from 20,000": (20_000, lambda y: graduate(y, 100, norm=1.5)),
    "norm 1, from 20,000": (20_000, lambda y: graduate(y, 100, norm=1)),
    "counts, from 1e5": (10**5, lambda y: graduate_counts(np.exp(y), np.ones(len(y)), 100)),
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
