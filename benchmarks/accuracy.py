"""asv: the error against a 90-digit solve."""

import runpy
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from benchmarks import data
from whfast import smooth

# The tests' own oracle. asv puts only this folder on the path.
_ORACLES = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "reference" / "precise.py"))
Precise, error = _ORACLES["Precise"], _ORACLES["error"]

# lam, order, and the length of a gap.
CASES = {
    "order 2, lam 1600": (1600.0, 2, 0),
    "order 2, lam 1e12": (1e12, 2, 0),
    "order 3, lam 1e16": (1e16, 3, 0),
    "order 6, lam 1e20": (1e20, 6, 0),
    "order 3, lam 1e4, a gap of 2000": (1e4, 3, 2000),
}


def problem(case: str) -> tuple[Any, float, int, Any]:
    """y, lam, the order and the true values."""
    lam, order, gap = CASES[case]
    y = data.noisy_sine(10_000, period=5000)
    y[4000 : 4000 + gap] = np.nan
    return y, lam, order, Precise(y, lam, order).values


class Accuracy:
    params: ClassVar = [list(CASES)]
    param_names: ClassVar = ["case"]
    unit = "relative error"
    timeout = 120

    def track_error(self, case: str) -> float:
        y, lam, order, truth = problem(case)
        return float(error(smooth(y, lam, order=order).values, truth))
