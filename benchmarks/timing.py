"""Time two calls side by side."""

import math
import timeit
from collections.abc import Callable
from typing import Any, NamedTuple

Call = Callable[[], Any]

_ROUNDS = 5


class Race(NamedTuple):
    """A call of whfast, and a function that prepares the rival's call."""

    ours: Call
    rival: Callable[[], Call]


class Case(NamedTuple):
    """`required` is the least ratio of the rival's time to ours; below 1, it caps a cost.

    `goal` is the ratio that tuning aims at. Either is 0 if there is none.
    """

    rival: str
    required: float
    prepare: Callable[[], Race]
    goal: float = 0


class Figure(str):
    """A cell of a table, which also keeps its number: seconds, a ratio or megabytes."""

    value: float

    def __new__(cls, text: str, value: float) -> "Figure":
        own = super().__new__(cls, text)
        own.value = float(value)
        return own


def shown_time(seconds: float) -> Figure:
    near = float(f"{seconds:.3g}")
    unit, scale = ("s", 1) if near >= 1 else ("ms", 1e3) if near >= 1e-3 else ("µs", 1e6)
    return Figure(f"{seconds * scale:.3g} {unit}", seconds)


def best_times(*calls: Call, seconds: float = 1.5) -> list[float]:
    """The least time of each call, warmed up and then run by turns, so that all meet one noise."""
    for call in calls:
        call()
    best = [math.inf] * len(calls)
    counts = [1] * len(calls)
    for _ in range(_ROUNDS):
        for k, call in enumerate(calls):
            spent = 0.0
            while spent < seconds / _ROUNDS:
                time = timeit.timeit(call, number=counts[k])
                spent, best[k] = spent + time, min(best[k], time / counts[k])
                counts[k] = max(1, int(1e-3 / best[k]))
    return best
