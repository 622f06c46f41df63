"""Random series of three kinds: those that wander, signals in noise, and seasons that drift."""

import math

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, detrend, lfilter, savgol_coeffs

from whfast.hints import Vector

_RUN_IN = 200


def _between(rng: Generator, low: float, high: float) -> float:
    """Even in the logarithm."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def length(rng: Generator) -> int:
    return int(_between(rng, 30, rng.choice([300, 600, 5000, 30_000], p=[0.33, 0.4, 0.24, 0.03])))


def _filtered(shocks: Vector, numerator: list[float], denominator: list[float]) -> Vector:
    """As if the filter had long been running."""
    before = np.random.default_rng(len(shocks)).choice([-1, 1], _RUN_IN) * np.resize(
        shocks[:9], _RUN_IN
    )
    return lfilter(numerator, denominator, np.r_[before, shocks])[_RUN_IN:]


def _red(shocks: Vector, phi: float) -> Vector:
    return _filtered(shocks, [math.sqrt(1 - phi**2)], [1, -phi])


def _volatility(rng: Generator, n: int) -> Vector:
    t = np.linspace(0, 1, n)
    match rng.integers(8):
        case 0:
            return np.exp(rng.uniform(-4, 4) * t)
        case 1:
            return np.exp(
                rng.uniform(0.3, 0.9) * _red(rng.normal(size=n), 1 - 1 / rng.uniform(5, 60))
            )
        case 2:
            centre = rng.choice([0, 1, rng.random(), rng.random()])
            return 1 + rng.uniform(2, 10) * np.exp(-((n * (t - centre) / rng.uniform(2, 12)) ** 2))
        case 3:
            return np.where(t < rng.uniform(0.2, 0.8), 1, math.exp(rng.uniform(-2, 2)))
        case 4:
            return rng.chisquare(rng.uniform(2.5, 6), n) ** -0.5
        case 5 | 6:
            return _volatility(rng, n) * _volatility(rng, n)
    return np.ones(n)


def _steps(rng: Generator, shocks: Vector) -> Vector:
    match rng.integers(7):
        case 0:
            return _red(shocks, rng.uniform(0.1, 0.8))
        case 1:
            return _filtered(shocks, [1, rng.uniform(-0.4, 0.5)], [1])
        case 2 | 3:  # a rate of growth that itself wanders
            phi = 1 - _between(rng, 0.01, 0.2)
            return _filtered(shocks, [1, -rng.uniform(0, phi - 0.08)], [1, -phi])
        case 4:  # a business cycle
            size, angle = rng.uniform(0.5, 0.88), 2 * math.pi / rng.uniform(12, 40)
            return _filtered(
                shocks, [1, -rng.uniform(0.3, 0.8)], [1, -2 * size * math.cos(angle), size**2]
            )
        case 5:  # a level that slowly returns
            return _filtered(_red(shocks, rng.uniform(0, 0.7)), [1, -1], [1, -rng.uniform(0.93, 1)])
    return shocks


def _about_line(y: Vector) -> float:
    return float(detrend(y).std())


def walk(rng: Generator, n: int) -> Vector:
    """A random walk with a drift, whose steps may be autocorrelated."""
    return np.cumsum(_red(rng.normal(size=n), rng.choice([0, rng.uniform(0, 0.5)])) + rng.normal())


def wandering(rng: Generator, n: int) -> Vector:
    """Like prices, rates and national accounts, with calm and stormy times."""
    storms = _volatility(rng, n) if rng.random() < 0.8 else 1.0
    steps = _steps(rng, rng.normal(size=n) * storms)
    if rng.random() < 0.35:  # long swings
        phi = 1 - _between(rng, 0.03, 0.2)
        swings = _red(_red(rng.normal(size=n) * storms, phi), phi * rng.random())
        steps += swings * steps.std() / swings.std() * _between(rng, 0.3, 2)
    if smooth := rng.random() < 0.15:  # as a population does
        steps = np.cumsum(_red(rng.normal(size=n) * storms, rng.uniform(-0.2, 0.7)))
    y = np.cumsum(steps + rng.normal() * steps.std() * rng.choice([0, 0.3, 1, 3]))
    match rng.integers(8):
        case 0 | 1:  # a level that grows by factors
            y = np.exp(y / np.ptp(y) * _between(rng, 0.7, 10))
        case 2:  # the logarithm of a rate that comes near zero
            y = np.log(y - y.min() + np.ptp(y) * _between(rng, 0.005, 0.2))
    usual = np.median(np.abs(np.diff(y)))
    if not smooth and rng.random() < 0.25:
        y += rng.normal(size=n) * usual * rng.uniform(0, 0.7)
    if rng.random() < (0.7 if smooth else 0.12):  # a season too faint to be seen
        y += _season(rng, n) * min(0.015 * _about_line(y), 20 * np.diff(y, 2).std()) * rng.random()
    return np.round(y / usual * 2) if not smooth and rng.random() < 0.1 else y


def _peaks(rng: Generator, n: int) -> Vector:
    count = rng.integers(1, max(3, min(40, n // 18)))
    widths = _between(rng, 1.5, max(2, n / 40)) * rng.uniform(1, 3, (count, 1))
    away = (np.arange(n) - n * rng.uniform(0.03, 0.97, (count, 1))) / widths
    shapes = [np.exp(-(away**2)), 1 / (1 + away**2), np.exp(-away - np.exp(np.minimum(-away, 9)))]
    return rng.choice([-1, 1]) * rng.uniform(0.2, 1, count) @ shapes[rng.choice([0, 0, 1, 2])]


def _wave(rng: Generator, n: int, shortest: float) -> Vector:
    period = rng.choice([12, 24, *(_between(rng, shortest, max(30, n / 12)) for _ in range(3))])
    angle = 2 * np.pi * np.arange(n) / min(period, n / 3) + rng.uniform(0, 7)
    match rng.integers(4) if period >= 12 else 0:
        case 1 | 2:
            return np.sin(angle) + rng.uniform(0, 0.6) * np.sin(2 * angle + rng.uniform(0, 7))
        case 3:
            return np.exp(rng.uniform(0.5, 3) * (np.sin(angle) - 1))
    return np.sin(angle)


def _season(rng: Generator, n: int) -> Vector:
    season = _wave(rng, n, 4)
    if rng.random() < 0.35:  # the quarters, the days of the week or the months
        pattern = rng.normal(size=rng.choice([4, 4, 7, 12]))
        season = np.resize(pattern - pattern.mean(), n)
    season *= np.exp(np.linspace(0, rng.choice([0, rng.uniform(-2.5, 2.5)]), n))
    season *= 1 + rng.choice([0, 0.1, 0.25]) * _red(rng.normal(size=n), 0.99)
    return season / season.std()


def signal(rng: Generator, n: int) -> Vector:
    t = np.linspace(0, 1, n)
    match rng.integers(16):
        case 0:
            return np.sin(2 * np.pi * t * rng.uniform(0.5, 6) + rng.uniform(0, 7))
        case 1:
            places = rng.random((rng.integers(1, 6), 1))
            steps = np.tanh(_between(rng, 8, 2 * n) * (t - places))
            return rng.normal(size=len(places)) @ steps + t * rng.normal()
        case 2:
            return _season(rng, n) + rng.uniform(0, 8) * t**2
        case 3:
            return _wave(rng, n, 8) * np.exp(rng.uniform(-6, 6) * t)
        case 4:
            turns = _between(rng, 4, max(6, n / 7))
            return np.sin(np.pi * turns * t**2) * np.exp(-t * rng.uniform(0, 2))
        case 5:
            return np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + _between(rng, 0.05, 0.4)))
        case 6:
            return sum((rng.uniform(0.3, 1) * _wave(rng, n, 8) for _ in range(3)), np.zeros(n))
        case 7:
            return np.exp(rng.uniform(-8, 8) * t)
        case 8:
            corners = rng.integers(3, 9)
            return np.interp(t, np.sort(rng.random(corners)), rng.normal(size=corners))
        case 11:  # many waves
            rates = rng.normal(size=30) * _between(rng, 5, max(6, n / 5))
            return np.cos(np.outer(t, rates) + rng.uniform(0, 7, 30)).sum(axis=1)
        case 9 | 10:  # jumps
            count = int(_between(rng, 1, max(3, min(30, n / 20))))
            jumps = np.bincount(rng.integers(2, n - 2, count), rng.normal(size=count), n).cumsum()
            return jumps + rng.choice([0, 1, 3]) * np.sin(
                rng.uniform(1, 20) * t + rng.uniform(0, 7)
            )
    return _peaks(rng, n) + rng.choice([0, 0.3, 1]) * np.polyval(rng.normal(size=3), t)


def _low_pass(rng: Generator) -> tuple[list[float], list[float]]:
    """As an instrument, or an earlier smoothing, may have applied."""
    half = int(rng.integers(1, 6))
    match rng.integers(5):
        case 0:
            return butter(rng.integers(2, 6), rng.uniform(0.15, 0.6))
        case 1:
            return savgol_coeffs(2 * half + 3, 2), [1]
        case 2:
            return rng.choice([np.ones, np.hanning, np.bartlett])(half + rng.integers(4, 8)), [1]
    return np.exp(-0.5 * (np.arange(-12, 13) / _between(rng, 0.8, 3)) ** 2).tolist(), [1]


def noise(rng: Generator, n: int) -> Vector:
    """It returns to zero, and has unit variance."""
    shocks = rng.standard_t(4, n) if rng.random() < 0.15 else rng.normal(size=n)
    if rng.random() < 0.2:
        shocks *= np.linspace(1, _between(rng, 0.15, 7), n)
    match rng.integers(10):
        case 8 | 9:
            shocks = _filtered(shocks, *_low_pass(rng))
            shocks += (
                rng.normal(size=n) * shocks.std() * rng.choice([0, 0, _between(rng, 0.003, 0.2)])
            )
        case 0 | 1 | 2:
            shocks = _red(shocks, rng.uniform(0.2, 0.87))
        case 3:
            shocks = _filtered(shocks, [1.0] * rng.integers(2, 7), [1])
        case 4:
            shocks = _filtered(shocks, [1, rng.uniform(0, 0.7)], [1, -rng.uniform(0, 0.7)])
        case 5:
            blue = rng.choice([0, rng.random()])
            shocks = (
                _red(shocks, -0.8 * blue)
                if rng.random() < 0.5
                else _filtered(shocks, [1, -blue], [1])
            )
    return shocks / shocks.std()


def noisy(rng: Generator, n: int) -> tuple[Vector, Vector]:
    """A signal, and its observations: which may be counts, or rounded, or have wild points."""
    truth, errors = signal(rng, n), noise(rng, n)
    height = (truth - truth.min()) / np.ptp(truth)
    size = _between(rng, rng.choice([0.02, 0.02, 0.02, 1e-4]), 0.7) * truth.std()
    match rng.integers(20):
        case 0 | 1:
            errors *= np.sqrt(0.1 + 3 * height)
        case 2:
            errors *= 2 * np.maximum(height - rng.uniform(-0.1, 0.5), 0)
        case 3 | 4:
            errors *= (storms := _volatility(rng, n) * _volatility(rng, n)) / np.sqrt(
                np.mean(storms**2)
            )
        case 5 | 6:
            errors += (
                _between(rng, 4, 100)
                * rng.normal(size=n)
                * (rng.random(n) < _between(rng, 0.01, 0.1))
            )
        case 7 | 8:
            rate = (height + rng.choice([0, 0.3])) * _between(rng, 0.2, 100)
            return rate, rng.poisson(rate).astype(float)
        case 9:
            return height, (rng.random(n) < height).astype(float)
        case 10 | 11:
            unit = min(size * _between(rng, 1, 10), truth.std())
            return truth, np.round((truth + size * errors) / unit) * unit
    return truth, truth + size * errors


def seasonal(rng: Generator, n: int) -> tuple[Vector, Vector]:
    """A clean season, and its sum with a level that wanders."""
    level, season = wandering(rng, n), _season(rng, n)
    step = np.diff(level).std()
    least = max(
        min(8 / math.sqrt(n), 0.8) * step / np.diff(season).std(),
        2 * step,
        0.06 * _about_line(level),
    )
    season *= least * _between(rng, 1, 10)
    return season, level + season
