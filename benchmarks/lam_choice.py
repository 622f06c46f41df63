"""How near a criterion comes to the best lam, on signals whose truth is known.

A case's regret is the fit's root mean square error over that of the best lam in hindsight.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from scipy.integrate import odeint
from scipy.signal import lfilter

from benchmarks import simulated
from whfast import graduate, smooth
from whfast.hints import Vector

Family: TypeAlias = Callable[[np.random.Generator, int], tuple[Vector, float]]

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


def _own_model(deviation: float) -> Family:
    return lambda r, n: (r.normal(size=n).cumsum().cumsum(), deviation)


def _lorenz(rng: np.random.Generator, n: int) -> tuple[Vector, float]:
    def flow(v: Vector, _: float) -> tuple[float, float, float]:
        return 10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 * v[2] / 3

    return odeint(flow, rng.normal(size=3), 0.05 * np.arange(n + 400))[400:, 0], 0.4


def _lines(width: float, deviation: float) -> Family:
    def draw(rng: np.random.Generator, n: int) -> tuple[Vector, float]:
        away = (np.arange(n)[:, None] - rng.uniform(0, n, n // 60)) / width
        return (rng.uniform(0.2, 1, n // 60) / (1 + away**2)).sum(axis=1), deviation

    return draw


# Much detail and little noise: a truth, and the deviation of the white noise on it.
DETAILED: dict[str, Family] = {
    "own model, lam 1": _own_model(1.0),
    "own model, lam 100": _own_model(10.0),
    "own model, lam 1e5": _own_model(316.0),
    "Lorenz": _lorenz,
    "narrow lines": _lines(2.5, 0.01),
    "broad lines": _lines(9, 0.03),
}
# Detail in a few places, where a penalty that varies should beat every single lam.
UNEVEN = {
    "Doppler": lambda t: np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05)),
    "bands": lambda t: sum(
        a / (1 + ((t - c) / s) ** 2)
        for a, c, s in [(1, 0.2, 0.004), (0.8, 0.6, 0.05), (0.5, 0.85, 0.003)]
    ),
    "jumps": lambda t: 4 * np.sin(4 * np.pi * t) - np.sign(t - 0.3) - np.sign(0.72 - t),
    "one peak": lambda t: np.sin(3 * t) + 2 * np.exp(-(((t - 0.5) / 0.01) ** 2)),
}

COLUMNS = ["geometric mean", "90th percentile", "white noise", "worst signal"]
REQUIRED = (1.10, 1.30, 1.10, 1.40)
CRITERIA = ["auto", "adaptive", "gcv", "reml", "bic"]


def regret(criterion: Any, truth: Vector, y: Vector, least: float = 1e-3) -> float:
    lams = np.geomspace(least, 1e13, 113)
    best = np.linalg.norm(smooth(np.tile(y, (len(lams), 1)), lams).values - truth, axis=1).min()
    adapts = criterion == "adaptive"
    fit = smooth(y, "auto", penalty_weights="adaptive") if adapts else smooth(y, criterion)
    return float(np.linalg.norm(fit.values - truth) / best)


def figures(criterion: Any, seeds: Iterable[int] = range(3)) -> list[float]:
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


def _mean(regrets: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(regrets)))))


def on_detailed(criterion: Any, draws: int = 20, seed: int = 0) -> list[float]:
    rng, found = np.random.default_rng(seed), []
    for family in DETAILED.values():
        pairs = (family(rng, n) for n in (200, 1000) * draws)
        found.append(_mean(regret(criterion, u, rng.normal(u, size)) for u, size in pairs))
    return found


def on_uneven(criterion: Any, seed: int = 0) -> list[float]:
    rng, found = np.random.default_rng(seed), []
    for signal in UNEVEN.values():
        truths = [signal(np.linspace(0, 1, n)) for n in (1000, 2000, 4000)]
        pairs = itertools.product(truths, (0.05, 0.1, 0.2) * 2)
        found.append(_mean(regret(criterion, u, rng.normal(u, k * u.std())) for u, k in pairs))
    return found


TREND_CRITERIA = ["bic", "aic", "gcv", "auto"]


def on_broken_lines(draws: int = 20, seed: int = 0) -> list[float]:
    """The mean regret of the trend filter, with three corners at random."""
    rng, rows = np.random.default_rng(seed), []
    for n, noise in itertools.product((200, 1000), (0.1, 0.5) * (draws // 2)):
        truth = np.interp(np.linspace(0, 1, n), [0, *np.sort(rng.random(3)), 1], rng.normal(size=5))
        y, lams = (
            rng.normal(truth, noise),
            list[Any]([*TREND_CRITERIA, *np.geomspace(0.1, 1e5, 40)]),
        )
        errors = np.array(
            [np.linalg.norm(graduate(y, k, norm=(2, 1)).values - truth) for k in lams]
        )
        rows.append(errors[: len(TREND_CRITERIA)] / errors.min())
    return list(np.mean(rows, axis=0))


RANDOM_COLUMNS = ["regret", "regret of GCV", "walks found", "seasons kept"]
LENGTHS = {f"{n} points": n for n in (40, 80, 150, 500, 3000)}


def on_random_series(n: int, count: int = 500, seed: int = 0) -> list[float]:
    """A season is kept if four fifths of it are."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        (truth, y), (season, drifting) = simulated.noisy(rng, n), simulated.seasonal(rng, n)
        lost = smooth(drifting, "auto").residuals @ season / (season @ season)
        trend = smooth(simulated.walk(rng, n), "auto").selection.noise == "wandering"
        regrets = [max(regret(criterion, truth, y), 1.0) for criterion in ("auto", "gcv")]
        rows.append([*np.log(regrets), trend, lost < 0.2])
    means = np.mean(rows, axis=0)
    return [*np.exp(means[:2]).tolist(), *means[2:].tolist()]
