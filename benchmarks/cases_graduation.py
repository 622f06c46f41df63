"""The speed targets of `graduate`."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, Case, Race
from whfast import Increasing, Moments, Standard, graduate, smooth


def _lowrie() -> Race:
    n, share, growth = 10**6, 0.2, 0.05
    y, w, standard = data.noisy_sine(n), data.weights(n), data.noisy_sine(n, noise=0)
    stencil = np.convolve([1, -2, 1], [-1 - growth, 1])
    options: Any = {
        "order": 3,
        "weights": w,
        "growth": growth,
        "standard": Standard(standard, share),
    }
    return Race(
        partial(graduate, y, 1600, **options),
        lambda: lambda: peers.banded((1 - share) * y + share * standard, 1600, stencil, w),
    )


def _moments() -> Race:
    y, w = data.noisy_sine(10**6), data.weights(10**6)
    ours = partial(graduate, y, 1600, weights=w, constraints=[Moments(3)])
    return Race(ours, lambda: partial(smooth, y, 1600, weights=w))


def _clarabel(y: Any, norm: Any, increasing: bool = False) -> Call:
    cp, (p, q) = peers.module("cvxpy"), np.broadcast_to(norm, 2)

    def size(terms: Any, power: float) -> Any:
        return {1: cp.norm1, 2: cp.sum_squares}.get(power, lambda r: cp.sum(cp.abs(r) ** power))(
            terms
        )

    def run() -> Any:
        u = cp.Variable(len(y))
        objective = cp.Minimize(size(u - y, p) + 100 * size(cp.diff(u, 2), q))
        return cp.Problem(objective, [cp.diff(u) >= 0] * increasing).solve("CLARABEL")

    return run


def _increasing(n: int) -> Race:
    y = data.noisy_sine(n, period=n / 3) + np.linspace(0, 8, n)
    return Race(
        partial(graduate, y, 100, constraints=[Increasing()]), partial(_clarabel, y, 2, True)
    )


def _norm(norm: Any) -> Race:
    y = data.noisy_sine(20_000)
    ours = partial(graduate, y, 100, norm=norm)

    def rival() -> Call:
        run = _clarabel(y, norm)
        if not ours().objective <= run() * (1 + 1e-6):
            raise AssertionError("the objectives differ")
        return run

    return Race(ours, rival)


def _total_variation() -> Race:
    y = data.noisy_sine(200_000)
    ours = partial(graduate, y, 10, order=1, norm=(2, 1))

    def rival() -> Call:
        run = partial(peers.module("TVDCondat2013").tvd_2013, y, 5)
        if not np.allclose(ours().values, run(), 0, 1e-9):
            raise AssertionError("the values differ")
        return run

    return Race(ours, rival)


CASES = {
    "Lowrie's model, 1e6 points": Case("bands, solveh_banded", 3, _lowrie, 10),
    "Moments(3), 1e6 points": Case("the plain fit", 1 / 10, _moments),
    "increasing, 120 points": Case("CVXPY, Clarabel", 3, partial(_increasing, 120), 20),
    "increasing, 10,000 points": Case("CVXPY, Clarabel", 1, partial(_increasing, 10_000), 10),
    **{
        f"norm {norm}, 20,000 points": Case("CVXPY, Clarabel", required, partial(_norm, norm), goal)
        for norm, required, goal in ((1.5, 50, 200), (3, 50, 200), (1, 10, 50), ((2, 1), 10, 50))
    },
    "total variation, 200,000 points": Case("TVDCondat2013", 0.7, _total_variation, 1.5),
}
