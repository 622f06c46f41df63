"""The speed targets of `Envelope` and `smooth_grid`."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks import data, peers
from benchmarks.racing import Call, Case, Race
from whfast import Envelope, smooth, smooth_grid


def _spectra() -> Race:
    rng, t = data.rng(), np.linspace(0, 1, 1000)
    peaks = np.exp(-(((t - rng.random((400, 8, 1))) / 0.01) ** 2)) * rng.uniform(1, 9, (400, 8, 1))
    y = peaks.sum(axis=1) + 3 * np.exp(-2 * t) + 0.05 * rng.standard_normal((400, 1000))

    def rival() -> Call:
        asls = peers.module("pybaselines").Baseline(t, check_finite=False, assume_sorted=True).asls
        return lambda: [asls(row, 1e6, 0.01) for row in y]

    return Race(partial(smooth, y, 1e6, reweight=Envelope(0.01)), rival)


def _table() -> tuple[Any, Any]:
    y = np.add.outer(data.noisy_sine(100, 70, 0), data.noisy_sine(60, 50, 0))
    w = data.weights(6000).reshape(y.shape)
    return y + 0.3 * data.rng().standard_normal(y.shape) / np.sqrt(w), w


def _given() -> Race:
    y, w = _table()

    def rival() -> Call:
        sparse, spsolve = peers.module("scipy.sparse"), peers.module("scipy.sparse.linalg").spsolve
        down, across = (sparse.csr_array(np.diff(np.eye(n), 2, axis=0)) for n in y.shape)
        penalty = 100 * sparse.kronsum(across.T @ across, down.T @ down, "csc")
        return lambda: spsolve(
            penalty + sparse.diags_array(w.ravel(), format="csc"), (w * y).ravel()
        )

    return Race(partial(smooth_grid, y, 100, weights=w), rival)


def _chosen() -> Race:
    y, w = _table()
    return Race(partial(smooth_grid, y, weights=w), lambda: _given().ours)


CASES = {
    "envelopes of 400 spectra": Case("pybaselines, asls", 15, _spectra),
    "table of 100 x 60": Case("spsolve", 2, _given),
    "table of 100 x 60, lams chosen": Case("lams given", 1 / 150, _chosen),
}
