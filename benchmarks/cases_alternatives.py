"""Each second implementation of an algorithm, beside what the first would need for its job.

These figures are why both are kept. One whose ratio falls to about 1 should be deleted.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from benchmarks import data
from benchmarks.timing import Case, Race
from whfast import (
    Bounds,
    Envelope,
    Increasing,
    Linear,
    Stream,
    graduate,
    graduate_counts,
    smooth,
    smooth_grid,
)
from whfast.codegen import kernel
from whfast.graduation.model.factor import Factor
from whfast.graduation.model.rows import Band, Rows
from whfast.grid.penalty import GridPenalty
from whfast.kernels.banded.twisted import TwistedRows, factor_twisted
from whfast.results.banded_qr import BandedQR

_SECOND = np.array([1.0, -2.0, 1.0])


def _down_a_column(columns: int) -> np.ndarray:
    stencil = np.zeros(2 * columns + 1)
    stencil[::columns] = _SECOND
    return stencil


def _table() -> Race:
    rows, columns = 100, 60
    y, cells = data.rng().normal(size=(rows, columns)), np.arange(rows * columns)
    bands = [
        Band(cells, np.ones(1)),
        Band(cells[cells % columns < columns - 2], _SECOND),
        Band(cells[: -2 * columns], _down_a_column(columns)),
    ]
    stacked = Rows(bands, y.size)
    h = np.r_[np.ones(y.size), np.full(stacked.count - y.size, 100.0)]
    return Race(
        partial(smooth_grid, y, 100), lambda: lambda: Factor(stacked, h).solve_bands(y.ravel())
    )


def _series() -> Race:
    y = data.noisy_sine(100_000)
    return Race(
        partial(smooth, y, 1600, method="ldl"),
        lambda: partial(graduate, y, 1600, penalty=[(1, _SECOND)]),
    )


def _extension() -> Race:
    """The variances of the cells that widen a table of 100 by 100 to 130 by 130."""
    new = ~np.pad(np.ones((100, 100), bool), (0, 30)).ravel()
    matrix = sparse.vstack(GridPenalty((130, 130), (2, 2)).rows((1.0, 1.0)), "csc")[:, new].tocsr()
    matrix = matrix[np.diff(matrix.indptr) > 0].tocsc()
    banded = matrix[:, reverse_cuthill_mckee((abs(matrix.T) @ abs(matrix)).tocsr(), True)].tocsr()
    banded.sort_indices()
    row = np.repeat(np.arange(banded.shape[0]), np.diff(banded.indptr))
    first, last = banded.indices[banded.indptr[:-1]], banded.indices[banded.indptr[1:] - 1]
    entries = np.zeros((len(first), (last - first).max() + 1))
    start = np.minimum(first, new.sum() - entries.shape[1])
    entries[row, banded.indices - start[row]] = banded.data
    stacked = Rows([Band(start, entries)], new.sum())
    right = data.rng().normal(size=(new.sum(), 400))  # a column for each old cell at the edge

    def by_blocks() -> object:
        factor = BandedQR(matrix)
        return factor.inverse_diagonal(), factor.solve(right)

    def by_rotations() -> object:
        factor = Factor(stacked, np.ones(len(first)))
        return factor.variances(), list(map(factor.solve_bands, right.T))

    return Race(by_blocks, lambda: by_rotations)


def _push(y: np.ndarray, channels: int | None = None) -> None:
    stream = Stream(1600, channels=channels)
    for piece in np.array_split(y, 100):
        stream.push(piece)


def _one_channel() -> Race:
    y = data.noisy_sine(1_000_000)
    return Race(partial(_push, y), lambda: partial(_push, y[:, None], 1))


def _many_channels() -> Race:
    rng = data.rng()
    y = np.where(rng.random((20_000, 64)) < 0.02, np.nan, rng.normal(size=(20_000, 64)))
    each = y.T.copy()
    return Race(partial(_push, y, 64), lambda: lambda: list(map(_push, each)))


def _rising_table(solver: str) -> Race:
    """The rival is Newton's method, with each step a graduation of the flattened table."""
    ages, years = 60, 20
    rates = np.outer(5e-4 + 1e-3 * np.exp(0.1 * np.arange(ages)), 0.99 ** np.arange(years))
    exposure = np.full(rates.shape, 1000.0)
    events = data.rng().poisson(exposure * rates)
    rises = sparse.diags([-1.0, 1.0], [0, years], shape=(rates.size - years, rates.size))
    problem = {
        "penalty": [(1, _SECOND), (1, _down_a_column(years))],
        "constraints": Linear(rises, lower=0),
        "solver": solver,
    }

    def newton() -> None:
        u = np.log((events + 0.5) / exposure).ravel()
        for _ in range(50):
            expected, before = exposure.ravel() * np.exp(u), u
            z = u + events.ravel() / expected - 1
            u = graduate(z, 10, weights=expected, **problem).values
            if np.abs(u - before).max() < 1e-8:
                return

    ours = partial(graduate_counts, events, exposure, 10, constraints=Increasing())
    return Race(ours, lambda: newton)


def _runs_of_zeros() -> Race:
    """The rival is Newton's method in a trust region, with each step a bounded graduation."""
    events = data.rng().poisson(200 * np.exp(-(((np.arange(1000) - 100) / 10) ** 2)))

    def newton() -> None:
        u = np.log(events + 0.5)
        for _ in range(100):
            expected, region = np.exp(np.maximum(u, -40.0)), Bounds(upper=np.maximum(u, -30.0) + 1)
            z = u + events / expected - 1
            u = graduate(z, 100, order=3, weights=expected, constraints=region).values
            if np.abs(np.exp(u) - expected).max() < 1e-8:
                return

    return Race(partial(graduate_counts, events, 1, 100, order=3), lambda: newton)


@kernel
def _factor_twisted(
    narrow: tuple[int, ...], rows: TwistedRows, h: data.Array, out: data.Array
) -> None:
    factor_twisted(narrow, rows, h, out)


def _twisted() -> Race:
    n = 20_000
    rows = Rows([Band(np.arange(n), np.ones(1)), Band(np.arange(n - 2), _SECOND)], n)
    (ordered, room), h = rows.twisted(), np.ones(rows.count)
    ours = partial(_factor_twisted, rows.narrow, ordered, h, room)
    return Race(ours, lambda: partial(Factor, rows, h))


def _bounded() -> Race:
    fit = partial(graduate, data.noisy_sine(20_000), 1e3, constraints=Bounds(-0.8, 0.8))
    return Race(fit, lambda: partial(fit, solver="interior"))


def _circulant() -> Race:
    """One weight that differs makes the rival factor the band."""
    fit = partial(smooth, data.noisy_sine(2000), "gcv", periodic=True)
    return Race(fit, lambda: partial(fit, weights=np.r_[1.001, np.ones(1999)]))


def _envelopes() -> Race:
    """Slightly uneven positions make the rival take the compiled loop of one series."""
    y, scheme = data.pixels()[:400], Envelope(0.9)
    one = partial(smooth, lam=1e3, reweight=scheme, workers=1)
    return Race(partial(one, y), lambda: partial(one, y, x=np.arange(365) ** 1.0001))


CASES = {
    "a band from both ends": Case("from one", 1.3, _twisted),
    "bounds by multipliers": Case("interior point", 1.3, _bounded),
    "a periodic search by Fourier sums": Case("Givens rotations", 1.3, _circulant),
    "envelopes side by side": Case("one after another", 1.3, _envelopes),
    "a table by Cholesky": Case("Givens rotations", 1.3, _table),
    "a series by L D L'": Case("Givens rotations", 1.3, _series),
    "a table's extension by blocked QR": Case("Givens rotations", 1.3, _extension),
    "a stream of one channel": Case("the engine for channels", 1.3, _one_channel),
    "a stream of 64 channels": Case("a stream for each", 1.3, _many_channels),
    "a rising table of counts": Case("interior point", 1.3, partial(_rising_table, "interior")),
    "the same, beside polishing": Case("OSQP, polished", 1.3, partial(_rising_table, "osqp")),
    "counts with long runs of zeros": Case("the general interior point", 1.3, _runs_of_zeros),
}
