"""asv: each recursion and each solver, by name, on a problem that it shares with its rivals."""

from functools import partial
from typing import ClassVar

import numpy as np

from benchmarks import data
from benchmarks.timing import Call
from whfast import Increasing, graduate, smooth, sprague

_LONG, _SHORT = data.noisy_sine(100_000), data.noisy_sine(300)
_RISING = _SHORT + np.linspace(0, 9, len(_SHORT))

CASES: dict[str, Call] = {
    **{
        f"100,000 points, method {method}": partial(smooth, _LONG, 1600, method=method)
        for method in ("auto", "ldl", "steady", "state_space")
    },
    **{
        f"300 points, norm 1.5, solver {solver}": partial(
            graduate, _SHORT, 100, norm=1.5, solver=solver
        )
        for solver in ("newton", "bfgs")
    },
    **{
        f"300 points, norm 1, solver {solver}": partial(graduate, _SHORT, 10, norm=1, solver=solver)
        for solver in ("interior", "highs")
    },
    **{
        f"300 points, increasing, solver {solver}": partial(
            graduate, _RISING, 100, constraints=[Increasing()], solver=solver
        )
        for solver in ("interior", "osqp")
    },
    **{
        f"300 points, two breaks, method {method}": partial(sprague, _SHORT, 2, method=method)
        for method in ("banded", "rank_one")
    },
}


class Methods:
    params: ClassVar = [list(CASES)]
    param_names: ClassVar = ["case"]
    timeout = 300

    def setup(self, case: str) -> None:
        CASES[case]()

    def time_method(self, case: str) -> None:
        CASES[case]()
