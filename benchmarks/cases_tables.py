"""The speed targets of baselines, counts and `smooth_grid`."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, Case, Race
from whfast import Baseline, Envelope, graduate_counts, smooth, smooth_grid


def _spectra(rule: str, scheme: Baseline | Envelope, *options: float) -> Race:
    rng, t = data.rng(), np.linspace(0, 1, 1000)
    peaks = np.exp(-(((t - rng.random((400, 8, 1))) / 0.01) ** 2)) * rng.uniform(1, 9, (400, 8, 1))
    y = peaks.sum(axis=1) + 3 * np.exp(-2 * t) + 0.05 * rng.standard_normal((400, 1000))

    def rival() -> Call:
        if rule == "arpls":  # its lam is 1e6
            return lambda: [peers.module("baselines_rs").baseline(row, rule) for row in y]
        fitter = peers.module("pybaselines").Baseline(t, check_finite=False, assume_sorted=True)
        return lambda: [getattr(fitter, rule)(row, 1e6, *options) for row in y]

    return Race(partial(smooth, y, 1e6, reweight=scheme), rival)


def _table() -> tuple[Any, Any]:
    y = np.add.outer(data.noisy_sine(100, 70, 0), data.noisy_sine(60, 50, 0))
    w = data.weights(6000).reshape(y.shape)
    return y + 0.3 * data.rng().standard_normal(y.shape) / np.sqrt(w), w


def _penalty(shape: tuple[int, ...]) -> Any:
    sparse = peers.module("scipy.sparse")
    down, across = (sparse.csr_array(np.diff(np.eye(n), 2, axis=0)) for n in shape)
    return 100 * sparse.kronsum(across.T @ across, down.T @ down, "csr")


def _given() -> Race:
    """The rival's penalty is in its bands beforehand, with the shorter axis running fastest."""
    y, w = _table()

    def rival() -> Call:
        penalty, width = _penalty(y.shape), 2 * y.shape[1]
        bands = np.array([np.pad(penalty.diagonal(k), (0, k)) for k in range(width + 1)], order="F")

        def run() -> Any:
            own = bands.copy("F")
            own[0] += w.ravel()
            solve = peers.module("scipy.linalg").solveh_banded
            return solve(own, (w * y).ravel(), True, True, lower=True, check_finite=False)

        return run

    return Race(partial(smooth_grid, y, 100, weights=w), rival)


def _beside_conjugate_gradients(y: Any, w: Any) -> Race:
    """They are quicker here than a sparse or a banded factor. The tolerance gives ten digits."""

    def rival() -> Call:
        matrix = (_penalty(y.shape) + peers.module("scipy.sparse").diags_array(w.ravel())).todia()
        return partial(peers.module("scipy.sparse.linalg").cg, matrix, (w * y).ravel(), rtol=1e-10)

    return Race(partial(smooth_grid, y, 100, weights=w), rival)


def _chosen() -> Race:
    y, w = _table()
    return Race(partial(smooth_grid, y, weights=w), lambda: _given().ours)


def _image(n: int, missing: float) -> tuple[Any, Any]:
    rng, wave = data.rng(), data.noisy_sine(n, noise=0)
    return np.outer(wave, wave) + rng.normal(0, 0.3, (n, n)), 1.0 * (rng.random((n, n)) > missing)


def _hole() -> Race:
    y, w = _image(1024, 0.1)
    holed = w.copy()
    holed[300:450, 500:650] = 0
    fit = partial(smooth_grid, y, 100)
    return Race(partial(fit, weights=holed), lambda: partial(fit, weights=w))


def _counts() -> Race:
    ages, exposure = np.arange(50, 95), np.linspace(20_000, 500, 45)
    deaths = data.rng().poisson(exposure * (0.002 + np.exp(0.11 * ages - 11.5)))
    rival = partial(peers.scipy, np.log(deaths / exposure), "reml", 2, 1.0 * deaths)
    return Race(partial(graduate_counts, deaths, exposure), rival)


CASES = {
    "envelopes of 400 spectra": Case(
        "pybaselines, asls", 15, partial(_spectra, "asls", Envelope(0.01), 0.01), 50
    ),
    "arPLS of 400 spectra": Case(
        "baselines-rs", 5, partial(_spectra, "arpls", Baseline("arpls")), 50
    ),
    "airPLS of 400 spectra": Case(
        "pybaselines", 15, partial(_spectra, "airpls", Baseline("airpls")), 50
    ),
    "counts at 45 ages, lam by REML": Case("SciPy, REML of log rates", 1, _counts, 4),
    "table of 100 x 60": Case("solveh_banded", 1, _given, 2),
    "table of 100 x 60, lams chosen": Case("lams given", 1 / 50, _chosen, 1 / 20),
    "grid of 512 x 512, gaps": Case(
        "SciPy's cg", 3, lambda: _beside_conjugate_gradients(*_image(512, 0.2)), 20
    ),
    "grid of 1024 x 1024, a hole": Case("no hole", 1 / 5, _hole, 1 / 2),
}
