"""Weinert's (2007) Tables 1 to 3, measured again: `python -m benchmarks.weinert`.

His printed figures are in brackets. His times are from MATLAB 7 on a 1.73 GHz laptop.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks import data
from benchmarks.memory import allocated
from benchmarks.timing import Call, best_times, shown_time
from whfast import smooth
from whfast.engine.poles import transient_length
from whfast.response import lam_from_sigma

_CASES = [(digits, sigma) for digits in (6, 9) for sigma in (0.1, 0.3, 0.5, 0.7)]
_NEEDED = [70, 24, 14, 10, 104, 35, 20, 14]
_ESTIMATED = [70, 24, 14, 9, 105, 35, 20, 13]
_COSTS = {
    10**5: ["21 ms, 3.2 MB", "12 ms, 1.6 MB", "555 ms, 15 MB"],
    10**6: ["210 ms, 32 MB", "123 ms, 16 MB", "6047 ms, 148 MB"],
}
_VALUE_ERRORS = [1.6e-6, 4.8e-7, 2.5e-7, 3.3e-7, 3.7e-8, 3.2e-10, 3.5e-10, 3.1e-10]
_SCORE_ERRORS = [1.9e-10, 1.1e-10, 2.2e-11, 3.4e-12, 8.7e-13, 5.0e-13, 1.2e-13, 1.3e-12]
_SMALL = 100  # the length from which Eilers scales the trace

Row = list[object]


def _series(n: int) -> data.Array:
    t = np.arange(1, n + 1)
    return t * np.exp(-0.01 * t) + data.rng().standard_normal(n)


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


def _table_1() -> Iterator[Row]:
    yield ["Table 1: J", "sigma", "steps needed", "steps estimated"]
    for (digits, sigma), needed, estimated in zip(_CASES, _NEEDED, _ESTIMATED, strict=True):
        ours = needed_steps(digits, sigma), transient_length(lam_from_sigma(sigma), 2, digits)
        yield [digits, sigma, f"{ours[0]} ({needed})", f"{ours[1]} ({estimated})"]


def _table_2(lengths: tuple[int, ...]) -> Iterator[Row]:
    yield ["Table 2: points", "full", "truncated", "Eilers' sparse solve"]
    for n, printed in zip(lengths, _COSTS.values(), strict=False):
        y, lam = _series(n), lam_from_sigma(0.3)
        calls: list[Call] = [
            partial(lambda y, lam: smooth(y, lam, method="ldl", workers=1).gcv, y, lam),
            partial(
                lambda y, lam: smooth(y, lam, method="steady", digits=6, workers=1).gcv, y, lam
            ),
            partial(eilers, y, lam),
        ]
        times, sizes = best_times(*calls, seconds=n / 2e6), [allocated(call) for call in calls]
        sizes[2] += eilers(y, lam)[2] / 1e6
        cells = zip(times, sizes, printed, strict=True)
        yield [
            f"{n:,}",
            *(f"{shown_time(time)}, {size:.3g} MB ({his})" for time, size, his in cells),
        ]


def _table_3() -> Iterator[Row]:
    yield ["Table 3: J", "sigma", "error of the values", "error of the GCV score"]
    y = _series(10**5)
    for (digits, sigma), *printed in zip(_CASES, _VALUE_ERRORS, _SCORE_ERRORS, strict=True):
        lam = lam_from_sigma(sigma)
        truncated, full = (
            smooth(y, lam, method="steady", digits=digits),
            smooth(y, lam, method="ldl"),
        )
        errors = (
            np.abs(truncated.values - full.values).max() / np.abs(full.values).max(),
            abs(truncated.gcv / full.gcv - 1),
        )
        yield [digits, sigma, *(f"{a:.1e} ({b:.1e})" for a, b in zip(errors, printed, strict=True))]


def main(lengths: tuple[int, ...] = tuple(_COSTS)) -> None:
    for head, *rows in (_table_1(), _table_2(lengths), _table_3()):
        for row in (head, ["---"] * len(head), *rows):
            print("|", " | ".join(map(str, row)), "|")
        print()


if __name__ == "__main__":
    main()
