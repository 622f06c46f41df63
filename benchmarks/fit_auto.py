"""Fit the networks of `whfast/selection/character.py`, and write their weights.

    python -m benchmarks.fit_auto

It takes twenty minutes. Run it after any change to the traits, or to the noise's spectra.
"""

import itertools
import math
import textwrap
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import expit, softmax

from benchmarks import simulated
from whfast import Edf, smooth
from whfast.hints import Array, Matrix, Vector
from whfast.selection import character, fitted
from whfast.selection.character import POINTS_FOR_EACH, ROUGHNESS, Network
from whfast.selection.risk import FEWEST_POINTS

SEEDS, EACH = range(100, 120), 12_000
UNITS, DECAY = 12, 2e-5
VOTERS = 3  # near the line between wandering and signal, one network is swayed by its start
SHARES = np.linspace(0, 1, 6)  # the whitenings that are tried on each series
SIGNAL, WANDERING, SEASON = range(3)

Loss = Callable[[Matrix], tuple[float, Matrix]]  # from a network's outputs, with its slopes


class Examples(NamedTuple):
    """Each field has a row for each series. Errors and edfs are logarithms."""

    kind: Array
    observed: Array
    traits: Array
    edfs: Array  # at each of the `SHARES`
    errors: Array
    held_errors: Array  # under the loose hold, and the tight one


def _spoil(rng: Generator, y: Vector) -> tuple[Vector, Vector | None]:
    """Give a quarter of the series gaps, an outage or weights."""
    n, weights = len(y), None
    match rng.integers(12):
        case 0:
            y = np.where(rng.random(n) < rng.uniform(0.01, 0.35), np.nan, y)
        case 1:
            y = np.where(
                abs(np.linspace(0, 1, n) - rng.random()) < rng.uniform(0.01, 0.15), np.nan, y
            )
        case 2:
            weights = np.exp(rng.normal(size=n) * rng.uniform(0.1, 0.7))
    return y, weights


def _example(rng: Generator) -> tuple[object, ...] | None:
    n, kind, enough = simulated.length(rng), rng.choice(3, p=[0.6, 0.28, 0.12]), 1e-12
    if kind == SIGNAL:
        truth, y = simulated.noisy(rng, n)
    elif kind == WANDERING:
        truth = y = simulated.wandering(rng, n)
    else:
        season, y = simulated.seasonal(rng, n)
        truth, enough = y, 0.25 * season.std()  # closer than that, the season counts as kept
    y, weights = _spoil(rng, y)
    seen, order = np.isfinite(y), int(rng.choice([1, 2, 3], p=[0.05, 0.8, 0.15]))
    if (observed := int(seen.sum())) < FEWEST_POINTS:
        return None

    def error(values: Array) -> Array:
        return np.log(np.maximum(np.sqrt(np.mean((values - truth)[..., seen] ** 2, -1)), enough))

    shares = itertools.cycle(SHARES[:, None])  # a batch may be taken in several blocks
    with (
        mock.patch.object(
            character, "whitening", lambda rows: np.array([next(shares) for _ in rows])
        ),
        mock.patch.object(character, "most_edf", return_value=None) as asked,
    ):
        free = smooth(np.tile(y, (len(SHARES), 1)), "auto", order=order, weights=weights, workers=1)
    loose = observed / POINTS_FOR_EACH
    held = [
        error(smooth(y, Edf(edf), order=order, weights=weights).values) if kind != WANDERING else 0
        for edf in (loose, min(math.sqrt(observed), loose))
    ]
    return kind, observed, asked.call_args.args[0][0], np.log(free.edf), error(free.values), held


def examples(seed: int, count: int = EACH) -> Examples:
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        rows = [row for _ in range(count) if (row := _example(rng))]
    return Examples(*map(np.array, zip(*rows, strict=True)))


def _train(traits: Matrix, outputs: int, loss: Loss, steps: int, seed: int = 0) -> Network:
    """The traits are made uncorrelated for the search, which is then much the quicker."""
    spreads, axes = np.linalg.eigh(np.cov(traits.T))
    turn = np.eye(traits.shape[1] + 1)
    turn[:-1, :-1] = axes / np.sqrt(spreads)
    turn[-1, :-1] = -traits.mean(axis=0) @ turn[:-1, :-1]
    inputs, cut = np.c_[traits, np.ones(len(traits))] @ turn, len(turn) * UNITS

    def layers(flat: Vector) -> tuple[Matrix, Matrix]:
        return flat[:cut].reshape(-1, UNITS), flat[cut:].reshape(-1, outputs)

    def total(flat: Vector) -> tuple[float, Vector]:
        hidden, output = layers(flat)
        units = np.tanh(inputs @ hidden)
        value, pull = loss(units @ output[:-1] + output[-1])
        back = inputs.T @ (pull @ output[:-1].T * (1 - units**2))
        slope = np.r_[back.ravel(), (units.T @ pull).ravel(), pull.sum(axis=0)]
        return value + DECAY * flat @ flat / 2, slope + DECAY * flat

    start = 0.1 * np.random.default_rng(seed).normal(size=cut + (UNITS + 1) * outputs)
    hidden, output = layers(
        minimize(total, start, jac=True, method="L-BFGS-B", options={"maxiter": steps}).x
    )
    return Network(turn @ hidden, output)


def _mean(networks: list[Network]) -> Network:
    offsets = sum(network.output[-1] for network in networks)
    output = np.vstack([*(network.output[:-1] for network in networks), offsets])
    return Network(np.hstack([network.hidden for network in networks]), output / len(networks))


def _near(shares: Matrix) -> Matrix:
    """Weights for the `SHARES` that interpolate smoothly between them."""
    return softmax(-(((shares - SHARES) / 0.16) ** 2), axis=1)


def fit_whitening(known: Examples, steps: int) -> Network:
    """For the least regret. Where that gains nothing the spectrum is kept, for se rests on it."""
    costs = np.minimum(known.errors - known.errors.min(axis=1, keepdims=True), 2.0)
    costs = np.where(known.kind[:, None] == WANDERING, 0.2 * SHARES, costs + 0.03 * SHARES)

    def loss(shares: Matrix) -> tuple[float, Matrix]:
        near = _near(shares)
        each = (near * costs).sum(axis=1, keepdims=True)
        slope = (near * (costs - each)) @ SHARES[:, None] * (2 / 0.16**2)
        beyond = shares - np.clip(shares, -0.3, 1.1)  # the loss is flat out there
        return float(np.mean(each + 0.01 * beyond**2)), (slope + 0.02 * beyond) / len(costs)

    return _train(known.traits[:, :ROUGHNESS], 1, loss, steps)


def fit_holding(known: Examples, whitening: Network, steps: int) -> Network:
    """The log odds for each hold, with each series weighted by the cost of misjudging it."""
    near = _near(np.clip(whitening(known.traits).T, -1, 2))
    log_edf, error = (near * known.edfs).sum(axis=1), (near * known.errors).sum(axis=1)
    traits = np.c_[known.traits[:, :ROUGHNESS], character.roughness(log_edf, known.observed)]
    bites = np.c_[traits[:, -1] > 0, log_edf > 0.5 * np.log(known.observed)]
    harms = bites * np.clip(known.held_errors - error[:, None], 0, 1.5)
    urge = np.clip(known.observed / 40, 1, 4)  # a short series gets the benefit of the doubt
    wanders = (known.kind == WANDERING)[:, None]
    costs = np.where(wanders, np.c_[urge * (0.2 + 0.8 * bites[:, 0]), 0.2 * urge], 0.02 + 2 * harms)
    signs, costs = np.where(wanders, 1, -1), costs / costs.sum()

    def loss(odds: Matrix) -> tuple[float, Matrix]:
        wrong = -signs * odds
        return float((costs * np.logaddexp(0, wrong)).sum()), -signs * costs * expit(wrong)

    return _mean([_train(traits, 2, loss, steps, seed) for seed in range(VOTERS)])


def _written(network: Network) -> str:
    numbers = np.r_[network.hidden.ravel(), network.output.ravel()]
    return textwrap.fill(" ".join(f"{weight:.3f}" for weight in numbers), 100)


def fit(known: Examples, steps: int = 1000) -> str:
    """The text of `whfast/selection/fitted.py`."""
    whitening = fit_whitening(known, steps)
    return (
        '"""Written by `benchmarks/fit_auto.py`: the layers of each network, row by row."""\n\n'
        f'WHITENING = """\n{_written(whitening)}\n"""\n\n'
        f'HOLDING = """\n{_written(fit_holding(known, whitening, steps))}\n"""\n'
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        found = Examples(*map(np.concatenate, zip(*pool.map(examples, SEEDS), strict=True)))
    Path(fitted.__file__).write_text(fit(found), encoding="utf-8")
