"""Fit the networks of `whfast/selection/auto/classifiers.py`, and write their weights.

    python -m benchmarks.fit_auto

It takes half an hour. Run it after any change to the traits, or to the noise's spectra.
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
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import expit, softmax

from benchmarks import simulated
from whfast import Edf, smooth
from whfast.hints import Array, Matrix, Vector
from whfast.selection.auto import classifiers, network_weights
from whfast.selection.auto.classifiers import POINTS_FOR_EACH, ROUGHNESS, Network
from whfast.selection.auto.risk import FEWEST_POINTS

SEEDS, EACH = range(100, 120), 11_000
DECAY = 2e-5
SHARES = np.linspace(0, 1, 6)  # of each correction, which are tried on each series
SIGNAL, WANDERING, SEASON = range(3)

Loss = Callable[[Matrix], tuple[float, Matrix]]  # from a network's outputs, with its slopes


class Examples(NamedTuple):
    """Each field has a row for each series. Errors and edfs are logarithms."""

    kind: Array
    observed: Array
    traits: Array
    edfs: Array  # for each correction, at each of the `SHARES`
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

    tried = block_diag(SHARES[:, None], SHARES[:, None])
    shares = itertools.cycle(tried)  # a batch may be taken in several blocks

    def corrections(traits: Matrix) -> Matrix:
        return np.array([next(shares) for _ in traits]).T

    with (
        mock.patch.object(classifiers, "corrections", corrections),
        mock.patch.object(classifiers, "most_edf", return_value=None) as asked,
    ):
        free = smooth(np.tile(y, (len(tried), 1)), "auto", order=order, weights=weights, workers=1)
    loose = observed / POINTS_FOR_EACH
    held = [
        error(smooth(y, Edf(edf), order=order, weights=weights).values) if kind != WANDERING else 0
        for edf in (loose, min(math.sqrt(observed), loose))
    ]
    traits = asked.call_args.args[0][0, :ROUGHNESS]
    edfs, errors = np.log(free.edf).reshape(2, -1), error(free.values).reshape(2, -1)
    return kind, observed, traits, edfs, errors, held


def examples(seed: int, count: int = EACH) -> Examples:
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        rows = [row for _ in range(count) if (row := _example(rng))]
    return Examples(*map(np.array, zip(*rows, strict=True)))


def _train(traits: Matrix, size: int, outputs: int, losses: list[Loss], steps: int) -> Network:
    """By each loss in turn. The traits are made uncorrelated, which speeds the search."""
    spreads, axes = np.linalg.eigh(np.cov(traits.T))
    turn = np.eye(traits.shape[1] + 1)
    turn[:-1, :-1] = axes / np.sqrt(spreads)
    turn[-1, :-1] = -traits.mean(axis=0) @ turn[:-1, :-1]
    inputs, cut = np.c_[traits, np.ones(len(traits))] @ turn, len(turn) * size

    def layers(flat: Vector) -> tuple[Matrix, Matrix]:
        return flat[:cut].reshape(-1, size), flat[cut:].reshape(-1, outputs)

    def total(flat: Vector, loss: Loss) -> tuple[float, Vector]:
        hidden, output = layers(flat)
        units = np.tanh(inputs @ hidden)
        value, pull = loss(units @ output[:-1] + output[-1])
        back = inputs.T @ (pull @ output[:-1].T * (1 - units**2))
        slope = np.r_[back.ravel(), (units.T @ pull).ravel(), pull.sum(axis=0)]
        return value + DECAY * flat @ flat / 2, slope + DECAY * flat

    flat = 0.1 * np.random.default_rng(0).normal(size=cut + (size + 1) * outputs)
    for loss in losses:
        limit = {"maxiter": steps // len(losses)}
        flat = minimize(total, flat, (loss,), jac=True, method="L-BFGS-B", options=limit).x
    hidden, output = layers(flat)
    return Network(turn @ hidden, output)


def _logistic(costs: Matrix, scale: float = 1.0, centre: float = 0.0) -> Loss:
    """An output should be above the centre where the cost of misjudging it is positive."""
    signs, shares = scale * np.sign(costs), abs(costs) / abs(costs).sum()

    def loss(outputs: Matrix) -> tuple[float, Matrix]:
        wrong = signs * (centre - outputs)
        return float((shares * np.logaddexp(0, wrong)).sum()), -signs * shares * expit(wrong)

    return loss


def _near(shares: Matrix) -> Matrix:
    """Weights for the `SHARES` that interpolate smoothly between them."""
    return softmax(-(((shares - SHARES) / 0.16) ** 2), axis=1)


def fit_correction(known: Examples, which: int, steps: int) -> Network:
    """For the least regret. Where that gains nothing the spectrum is kept, for se rests on it."""
    costs = np.clip(known.errors[:, which] - known.errors[:, which, :1], -2.0, 2.0)
    costs = np.where(
        known.kind[:, None] == WANDERING, (0.2, 0.03)[which] * SHARES, costs + 0.03 * SHARES
    )

    def loss(shares: Matrix) -> tuple[float, Matrix]:
        near = _near(shares)
        each = (near * costs).sum(axis=1, keepdims=True)
        slope = (near * (costs - each)) @ SHARES[:, None] * (2 / 0.16**2)
        beyond = shares - np.clip(shares, -2, 2)  # the loss is flat out there
        return float(np.mean(each + 0.01 * beyond**2)), (slope + 0.02 * beyond) / len(costs)

    # From a random start that loss may settle on no correction at all.
    worth = _logistic(-costs[:, -2:].mean(axis=1, keepdims=True), 4.0, 0.5)
    return _train(known.traits, 12, 1, [worth, loss], steps)


def fit_holding(known: Examples, correcting: Network, steps: int) -> Network:
    """The log odds for each hold, with each series weighted by the cost of misjudging it."""
    near = np.stack([_near(np.clip(own, -1, 2)[:, None]) for own in correcting(known.traits)], 1)
    log_edf, error = (
        (near * own).sum(axis=(1, 2)) - own[:, 0, 0] for own in (known.edfs, known.errors)
    )
    traits = np.c_[known.traits, classifiers.roughness(log_edf, known.observed)]
    bites = np.c_[traits[:, -1] > 0, log_edf > 0.5 * np.log(known.observed)]
    harms = bites * np.clip(known.held_errors - error[:, None], 0, 1.5)
    # A trend is promised, so a wanderer weighs much, unless it is too short to be sure of.
    urge = np.clip((known.observed / 40) ** 1.5, 1, 12)
    wanders = (known.kind == WANDERING)[:, None]
    missed = np.c_[urge * (0.2 + 0.8 * bites[:, 0]), 0.2 * np.minimum(urge, 4)]
    loss = _logistic(np.where(wanders, missed, -0.02 - 2 * harms))
    return _train(traits, 32, 2, [loss], steps)


def _written(network: Network) -> str:
    numbers = np.r_[network.hidden.ravel(), network.output.ravel()]
    return textwrap.fill(" ".join(f"{weight:.3f}" for weight in numbers), 100)


def fit(known: Examples, steps: int = 1000) -> str:
    """The text of `whfast/selection/auto/network_weights.py`."""
    one, other = (fit_correction(known, which, steps) for which in range(2))
    output = block_diag(one.output[:-1], other.output[:-1])
    offsets = np.r_[one.output[-1], other.output[-1]]
    correcting = Network(np.hstack([one.hidden, other.hidden]), np.vstack([output, offsets]))
    return (
        '"""Written by `benchmarks/fit_auto.py`: the layers of each network, row by row."""\n\n'
        f'CORRECTING = """\n{_written(correcting)}\n"""\n\n'
        f'HOLDING = """\n{_written(fit_holding(known, correcting, steps))}\n"""\n'
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        found = Examples(*map(np.concatenate, zip(*pool.map(examples, SEEDS), strict=True)))
    Path(network_weights.__file__).write_text(fit(found), encoding="utf-8")
