"""How near a criterion comes to the best lam, on signals whose truth is known.

A case's regret is the fit's root mean square error over that of the best lam in hindsight.
"""

import itertools
from collections.abc import Iterable

import numpy as np
from scipy.signal import lfilter

from benchmarks import simulated
from whfast import smooth
from whfast.hints import Vector
from whfast.kinds import Criterion

SIGNALS = {
    "wave": lambda t: np.sin(4 * np.pi * t),
    "step": lambda t: np.tanh(12 * (t - 0.45)) + t,
    "peaks": lambda t: sum(
        np.exp(-(((t - c) / s) ** 2)) for c, s in [(0.2, 0.03), (0.5, 0.015), (0.75, 0.05)]
    ),
    "season": lambda t: np.sin(2 * np.pi * t * len(t) / 23) + 8 * t * t,
    "chirp": lambda t: np.sin(14 * np.pi * t**2) * np.exp(-t),
}
NOISES = {
    "white": lambda r, n: r.normal(size=n),
    "heavy": lambda r, n: r.standard_t(4, n),
    "fanning": lambda r, n: r.normal(size=n) * np.linspace(0.3, 1.7, n),
    "AR 0.5": lambda r, n: lfilter([1], [1, -0.5], r.normal(size=n)),
    "AR 0.8": lambda r, n: lfilter([1], [1, -0.8], r.normal(size=n)),
    "mean of 4": lambda r, n: lfilter(np.ones(4), [1], r.normal(size=n)),
}


COLUMNS = ["geometric mean", "90th percentile", "white noise", "worst signal"]
REQUIRED = (1.15, 1.45, 1.10, 1.40)
CRITERIA = ["auto", "gcv", "reml", "bic"]


def regret(criterion: Criterion, truth: Vector, y: Vector, least: float = 0.1) -> float:
    lams = np.geomspace(least, 1e13, 113)
    best = np.linalg.norm(smooth(np.tile(y, (len(lams), 1)), lams).values - truth, axis=1).min()
    return float(np.linalg.norm(smooth(y, criterion).values - truth) / best)


def figures(criterion: Criterion, seeds: Iterable[int] = range(3)) -> list[float]:
    logs = []
    for rng in map(np.random.default_rng, seeds):
        cases = SIGNALS.values(), NOISES.values(), (150, 600, 2500), (0.03, 0.15, 0.6)
        for signal, noise, n, level in itertools.product(*cases):
            truth, errors = signal(np.linspace(0, 1, n)), noise(rng, n + 100)[100:]
            y = truth + level * truth.std() * errors / errors.std()
            logs.append(np.log(regret(criterion, truth, y)))
    table = np.reshape(logs, (-1, len(SIGNALS), len(NOISES), 9))
    found = (
        table.mean(),
        np.quantile(table, 0.9),
        table[:, :, 0].mean(),
        table.mean((0, 2, 3)).max(),
    )
    return np.exp(found).tolist()


RANDOM_COLUMNS = ["regret", "regret of GCV", "wanderers given a trend", "seasons kept"]
LENGTHS = {f"{n} points": n for n in (40, 80, 150, 500, 3000)}


def on_random_series(n: int, count: int = 500, seed: int = 0) -> list[float]:
    """A trend has six points for each edf. A season is kept if four fifths of it are."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        (truth, y), (season, drifting) = simulated.noisy(rng, n), simulated.seasonal(rng, n)
        lost = smooth(drifting, "auto").residuals @ season / (season @ season)
        trend = smooth(simulated.wandering(rng, n), "auto").edf <= n / 6
        regrets = [max(regret(criterion, truth, y, 1e-3), 1.0) for criterion in ("auto", "gcv")]
        rows.append([*np.log(regrets), trend, lost < 0.2])
    means = np.mean(rows, axis=0)
    return [*np.exp(means[:2]).tolist(), *means[2:].tolist()]
