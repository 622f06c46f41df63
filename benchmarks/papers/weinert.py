"""Weinert (2007), "Efficient computation for Whittaker-Henderson smoothing"."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded, solve_banded
from scipy.sparse.linalg import splu

from benchmarks import data
from benchmarks.memory import allocated
from benchmarks.papers.comparison import Comparison, Misprint
from benchmarks.timing import Call, best_times
from whfast import smooth
from whfast.engine.poles import transient_length
from whfast.response import lam_for_period, lam_from_sigma, sigma_from_lam

NOTES = [
    "Misprint: Table 1 has 70 steps for six digits at sigma 0.1; the error is then still 1.08e-6.",
    "Table 3 is one draw of noise from a generator that the paper does not give. Its errors are "
    "those of the truncation (4.13), which is done here as the paper states it.",
    "At sigma 0.1 the largest relative error lies where the curve happens to cross zero, and "
    "varies by orders of magnitude with the draw. At nine digits his scores differ by little more "
    "than the rounding of a sum of 100,000 terms.",
    "whfast's own `digits` joins the steady state to the full recursion at both ends. It is held "
    "to 10^-digits of the largest value.",
]

_CASES = [(digits, sigma) for digits in (6, 9) for sigma in (0.1, 0.3, 0.5, 0.7)]
_NEEDED = [70, 24, 14, 10, 104, 35, 20, 14]
_ESTIMATED = [70, 24, 14, 9, 105, 35, 20, 13]
_LABELS = [f"J = {digits}, sigma {sigma}" for digits, sigma in _CASES]
_COSTS = {
    10**5: ([21, 12, 555], [3.2, 1.6, 15]),
    10**6: ([210, 123, 6047], [32, 16, 148]),
}  # ms, MB
_VALUE_ERRORS = [1.6e-6, 4.8e-7, 2.5e-7, 3.3e-7, 3.7e-8, 3.2e-10, 3.5e-10, 3.1e-10]
_SCORE_ERRORS = [1.9e-10, 1.1e-10, 2.2e-11, 3.4e-12, 8.7e-13, 5.0e-13, 1.2e-13, 1.3e-12]
_SMALL = 100  # the length from which Eilers scales the trace
_DRAWS = 20


def _series(n: int, rng: np.random.Generator) -> data.Array:
    t = np.arange(1, n + 1)
    return t * np.exp(-0.01 * t) + rng.standard_normal(n)


def needed_steps(digits: int, sigma: float) -> int:
    """His N (4.10), from a dense factor and inverse."""
    n, limit = 400, (1 - sigma) / (1 + sigma)
    second = np.diff(np.eye(n), 2, axis=0)
    matrix = np.eye(n) / lam_from_sigma(sigma) + second.T @ second
    factor = np.linalg.cholesky(matrix)
    factor /= np.diag(factor)
    shares = [
        -np.diag(factor, -1) / (2 * (1 - sigma)),
        np.diag(factor, -2) / limit,
        np.diag(np.linalg.inv(matrix)) * 4 * sigma**3 * (2 - sigma**2) / (1 - sigma**2),
    ]
    errors = np.max([np.abs(share[: n // 2] - 1) for share in shares], axis=0)
    return int(np.flatnonzero(errors >= 10.0**-digits)[-1]) + 2


def eilers(y: data.Array, lam: float) -> tuple[data.Array, float, int]:
    """Eilers' (2003) sparse solve, its GCV score with the trace of a small problem, and the bytes
    of its factor, which lie outside Python's count."""
    n = len(y)
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    matrix = sparse.csc_array(sparse.eye_array(n) + lam * (second.T @ second))
    factor = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0)
    values, small = factor.solve(y), np.diff(np.eye(_SMALL), 2, axis=0)
    leverages = np.diag(np.linalg.inv(np.eye(_SMALL) + lam * small.T @ small))
    edf = leverages.sum() + (n - _SMALL) * leverages[_SMALL // 2]
    return values, float(n * np.sum((y - values) ** 2) / (n - edf) ** 2), 12 * factor.nnz


def truncated(y: data.Array, sigma: float, digits: int) -> tuple[data.Array, float]:
    """The values and the GCV score by his truncation (4.13), from LAPACK's factor and solves.

    Columns of L D L' after the first N take their limits (4.7), and the last two are closed from
    those. The diagonal of the inverse is exact for N entries at each end, and g (4.9) between.
    """
    n, weight = len(y), 1 / lam_from_sigma(sigma)
    steps, e, f = (
        transient_length(1 / weight, 2, digits),
        2 * (1 - sigma),
        (1 - sigma) / (1 + sigma),
    )
    bands = np.array([[6 + weight], [-4.0], [1.0]]).repeat(steps + 2, axis=1)
    bands[0, :2], bands[1, 0] = (1 + weight, 5 + weight), -2.0
    start = cholesky_banded(bands, lower=True)[:, :steps]
    lower, pivots = np.array([[1.0], [-e], [f]]).repeat(n, axis=1), np.full(n, 1 / f)
    lower[:, :steps], pivots[:steps] = start / start[0], start[0] ** 2
    # Going forwards, his recursion (2.8) has A's own entries, less those of the column before.
    forward = np.array([pivots, -4 - np.r_[0.0, lower[1, :-1]], np.ones(n)])
    forward[1, 0], forward[1, steps - 1], forward[1, -2] = -2.0, e - 4, e - 2
    forward[0, -2] = 5 + weight - (4 - e) * e - f
    lower[1, -2] = forward[1, -2] / forward[0, -2]
    forward[0, -1] = 1 + weight - forward[1, -2] * lower[1, -2] - f
    upper = np.array([np.roll(lower[2], 2), np.roll(lower[1], 1), lower[0]])
    values = solve_banded((0, 2), upper, solve_banded((2, 0), forward, weight * y))
    end = sparse.diags_array(
        [1.0, lower[1, -steps:-1], lower[2, -steps:-2]], offsets=[0, -1, -2], shape=(steps, steps)
    )
    inverse = np.linalg.inv(end.toarray())
    trace = 2 * np.sum(inverse**2 / forward[0, -steps:, None])
    trace += (n - 2 * steps) * (1 - sigma**2) / (4 * sigma**3 * (2 - sigma**2))
    return values, float(np.mean((y - values) ** 2) / (1 - weight * trace / n) ** 2)


def _table_1() -> Iterator[Comparison]:
    short = {_LABELS[0]: Misprint(71, "after 70 steps the error is 1.08e-6")}
    needed = [needed_steps(*case) for case in _CASES]
    yield Comparison("Table 1: steps needed", _LABELS, _NEEDED, needed, 0, misprints=short)
    estimated = [transient_length(lam_from_sigma(sigma), 2, digits) for digits, sigma in _CASES]
    yield Comparison("Table 1: steps estimated", _LABELS, _ESTIMATED, estimated, 0)


def _table_2() -> Iterator[Comparison]:
    labels, basis = ["full", "truncated", "Eilers' sparse solve"], "his are of MATLAB 7 at 1.73 GHz"
    for n, (times, sizes) in _COSTS.items():
        y, lam = _series(n, data.rng()), lam_from_sigma(0.3)
        calls: list[Call] = [
            partial(lambda y, lam: smooth(y, lam, method="ldl", workers=1).gcv, y, lam),
            partial(
                lambda y, lam: smooth(y, lam, method="steady", digits=6, workers=1).gcv, y, lam
            ),
            partial(eilers, y, lam),
        ]
        ours = np.round(1e3 * np.array(best_times(*calls, seconds=n / 2e6)), 2)
        yield Comparison(
            f"Table 2: milliseconds for {n:,} points", labels, times, ours, None, basis
        )
        ours = np.array([allocated(call) for call in calls]) + np.array(
            [0, 0, eilers(y, lam)[2] / 1e6]
        )
        yield Comparison(
            f"Table 2: megabytes for {n:,} points", labels, sizes, ours.round(1), None, basis
        )


def _errors(y: data.Array, digits: int, sigma: float) -> list[float]:
    """Of his values and his score, and of whfast's truncation."""
    lam, (values, score) = lam_from_sigma(sigma), truncated(y, sigma, digits)
    full, own = smooth(y, lam, method="ldl"), smooth(y, lam, method="steady", digits=digits)
    return [
        np.abs(values / full.values - 1).max(),
        abs(score / full.gcv - 1),
        np.abs(own.values - full.values).max() / np.abs(full.values).max(),
    ]


def _table_3() -> Iterator[Comparison]:
    rng = data.rng()
    draws = [_series(10**5, rng) for _ in range(_DRAWS)]
    errors = np.array([[_errors(y, *case) for y in draws] for case in _CASES]).transpose(2, 1, 0)
    basis = f"ours is the median of {_DRAWS} draws, and his must be within twice their range"
    rounding = 0.5 * len(draws[0]) * 2.0**-53
    for name, printed, own, floor in (
        ("largest relative error of the values", _VALUE_ERRORS, errors[0], 0.0),
        ("relative error of the GCV score", _SCORE_ERRORS, errors[1], rounding),
    ):
        low, middle, high = np.percentile(own, [0, 50, 100], axis=0)
        reach = np.where(printed < middle, middle - low / 2, 2 * high + floor - middle)
        labels = [
            f"{case} ({a:.1e} to {b:.1e})" for case, a, b in zip(_LABELS, low, high, strict=True)
        ]
        yield Comparison(
            f"Table 3: {name}", labels, printed, [float(f"{m:.2g}") for m in middle], reach, basis
        )
    allowed = [10.0**-digits for digits, _ in _CASES]
    worst = [float(f"{own:.2g}") for own in errors[2].max(axis=0)]
    title = "Beyond Table 3: the error of whfast's own truncation, beside 10^-J"
    yield Comparison(
        title,
        _LABELS,
        allowed,
        worst,
        np.where(np.less(worst, allowed), np.inf, 0),
        "it may not exceed that",
    )


def _in_the_text() -> Comparison:
    ours = sigma_from_lam(smooth(data.three_cosines()).lam), lam_for_period(32), lam_for_period(8)
    labels = "sigma by GCV, for three cosines", "1 / lambda for quarters", "1 / lambda for years"
    return Comparison("Sections 5 and 6", labels, [0.010, 1635, 6.822], ours, [1e-3, 0.5, 5e-4])


def tables() -> Iterator[Comparison]:
    yield from _table_1()
    yield from _table_2()
    yield from _table_3()
    yield _in_the_text()
