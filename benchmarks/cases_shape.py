"""The speed targets of `sprague`, beside SciPy's NNLS in the paper's basis."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, Case, Race
from whfast import sprague


def _nnls(y: Any, places: Any = (), first: int = 1, weights: Any = 1.0) -> Call:
    """One fit at known places, with the matrix built beforehand."""
    t, root = np.linspace(0, 1, len(y)), np.sqrt(weights) * np.ones(len(y))
    signs = first * (-1.0) ** np.searchsorted(places, np.arange(1, len(y) - 1), "right")
    basis = np.c_[t**0, -(t**0), t, -t, signs * np.maximum(t[:, None] - t[1:-1], 0)]
    nnls = peers.module("scipy.optimize").nnls
    return partial(nnls, root[:, None] * basis, root * y, maxiter=100 * len(y))


def _parabola(n: int) -> Any:
    return np.linspace(-1, 1, n) ** 2 + 0.1 * data.rng().standard_normal(n)


def _convex(n: int) -> Race:
    return Race(partial(sprague, _parabola(n), first="convex"), partial(_nnls, _parabola(n)))


def _beside_clarabel() -> Race:
    """The dense basis of NNLS would take 3 GB."""
    y = _parabola(20_000)

    def rival() -> Call:
        cp = peers.module("cvxpy")
        u = cp.Variable(len(y))
        objective, convex = cp.Minimize(cp.sum_squares(u - y)), cp.diff(u, 2) >= 0
        return lambda: cp.Problem(objective, [convex]).solve("CLARABEL")

    return Race(partial(sprague, y, first="convex"), rival)


def _searched(y: Any, count: int, weights: Any = None) -> Race:
    ours = partial(sprague, y, count, weights=weights)
    fit = ours()
    if not fit.proven:
        raise AssertionError("the search did not finish")
    sign = 1 if fit.first == "convex" else -1
    return Race(ours, partial(_nnls, y, fit.breaks, sign, 1.0 if weights is None else weights))


def _mortality() -> Race:
    table = json.loads(
        (Path(__file__).parents[1] / "tests/data/diewert-wales-1998.json").read_text()
    )
    alive = np.array(table["alive"], float)
    return _searched(table["deaths"] / alive, 4, alive)


CASES = {
    "convex, 2,000 points": Case("nnls", 50, partial(_convex, 2000)),
    "convex, 20,000 points": Case("CVXPY, Clarabel", 10, _beside_clarabel, 100),
    "best 4 breaks, mortality": Case("one nnls", 1 / 50, _mortality, 1 / 10),
    "best 3 breaks, 200 points": Case(
        "one nnls", 1 / 300, lambda: _searched(data.noisy_sine(200, 100), 3), 1 / 50
    ),
}
