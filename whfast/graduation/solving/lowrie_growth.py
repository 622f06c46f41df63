"""Evans' choice of Lowrie's r: the one whose graduation is least rough.

A huge r stiffens the penalty, which lowers S without end. So, as for lam, the choice is the lowest
interior minimum.
"""

import math
from collections.abc import Callable

import numpy as np

from whfast.errors import warn

# log(1 + r) from -3 to 3, closer together near zero, where real rates of growth lie.
_GRID = 0.02 * np.sinh(np.linspace(-5.7, 5.7, 61))


def best_growth(roughness: Callable[[float], float]) -> float:
    from scipy.optimize import minimize_scalar

    def height(log_ratio: float) -> float:
        return roughness(math.expm1(log_ratio))

    heights = np.array([height(point) for point in _GRID])
    middle = heights[1:-1]
    dips = np.flatnonzero((middle < heights[:-2]) & (middle <= heights[2:]))
    if not len(dips):
        warn("growth='auto' found no least roughness for r between -0.95 and 19, and uses r = 0")
        return 0.0
    found = [
        minimize_scalar(height, bounds=(_GRID[k], _GRID[k + 2]), options={"xatol": 1e-10})
        for k in dips[np.argsort(middle[dips])[:3]]
    ]
    return math.expm1(min(found, key=lambda result: result.fun).x)
