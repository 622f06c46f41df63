"""The five standard tests of a graduation.

Their textbook distributions take the residuals for independent noise. A smoother's are not: they
add up to zero, are smaller, and alternate more. So each statistic is compared with its values for
seeded noise that has been through the same smoother.
"""

import math
from dataclasses import dataclass
from typing import Generic

import numpy as np

from whfast.hints import Integers, Matrix, Vector
from whfast.kinds import Each
from whfast.names import public
from whfast.results.model import Linear

# Each test, and the side on which a poor graduation lies: high, low or either.
SIDES = {
    "chi_square": 1,
    "signs": 0,
    "runs": -1,
    "serial_correlation": 1,
    "cumulative_deviations": 1,
}

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 1999, 40, 4e6
_ENOUGH_TO_RANK = 400


@public
@dataclass(frozen=True)
class Verdict(Generic[Each]):
    """One of a fit's `tests`. A small `pvalue` speaks against the fit."""

    statistic: Each
    pvalue: Each


def _statistics(z: Matrix, roots: Vector) -> Matrix:
    """For rows of standardised residuals in their natural order, a column for each test."""
    squares, positive = np.square(z).sum(axis=1), z > 0
    runs = 1 + np.count_nonzero(positive[:, 1:] != positive[:, :-1], axis=1)
    centred = z - z.mean(axis=1, keepdims=True)
    serial = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / (
        np.square(centred).sum(axis=1) + 1e-300
    )
    drift = np.abs(np.cumsum(z * roots, axis=1)).max(axis=1) / math.sqrt(roots @ roots)
    return np.column_stack((squares, positive.sum(axis=1), runs, serial, drift))


def _simulated(linear: Linear, cells: Integers, scale: float, count: int) -> Matrix:
    """The statistics of that many draws."""
    rng, weights, found = np.random.default_rng(0), linear.weights, []
    roots, step = np.sqrt(weights[cells]), max(1, (1 << 20) // len(weights))
    for start in range(0, count, step):
        z = rng.standard_normal((min(step, count - start), len(cells)))
        if linear.poisson:  # few expected events make the noise skew
            means = np.broadcast_to(np.clip(weights[cells] / scale, 1e-12, 1e12), z.shape)
            z = (rng.poisson(means) - means) / np.sqrt(means)
        noise = np.zeros((len(z), len(weights)))
        noise[:, cells] = z / roots
        fitted = linear.hat(noise)
        found.append(_statistics(z - fitted[:, cells] * roots, roots / roots.max()))
    return np.concatenate(found)


def _pvalue(statistic: float, draws: Vector, side: int, skewed: bool) -> float:
    """By its rank, with ties split; beyond the draws, or if they are few, by a fitted curve."""
    from scipy.special import stdtr

    count = len(draws)
    below = (
        np.count_nonzero(draws < statistic) + 0.5 * np.count_nonzero(draws == statistic) + 0.5
    ) / (count + 1)
    tails = [float(below), float(1.0 - below)]
    if count < _ENOUGH_TO_RANK or not draws.min() <= statistic <= draws.max():
        own, others = (
            np.log(np.maximum(each, 1e-300)) if skewed else each for each in (statistic, draws)
        )
        distance = (own - np.mean(others)) / (np.std(others, ddof=1) + 1e-300)
        fitted = [float(stdtr(count - 1, sign * distance)) for sign in (1, -1)]
        tails = fitted if count < _ENOUGH_TO_RANK else list(map(min, tails, fitted))
    return min(2 * min(tails), 1.0) if not side else tails[side > 0]


def graduation_tests(linear: Linear, deviation: float, known: bool) -> Matrix:
    """A statistic and a p-value for each test. Unless `known`, the residuals gave the scale."""
    cells = linear.sequence[linear.weights[linear.sequence] > 0]
    if len(cells) < 3 or not deviation > 0:
        return np.full((len(SIDES), 2), np.nan)
    roots = np.sqrt(linear.weights[cells])
    own = _statistics((linear.residuals[cells] * roots / deviation)[None], roots / roots.max())[0]
    count = int(np.clip(_MOST_CELLS / len(linear.weights), _FEWEST_DRAWS, _MOST_DRAWS))
    draws = _simulated(linear, cells, deviation**2 if linear.poisson else 1.0, count)
    if not known:  # each draw would have had its own estimate
        draws[:, -1] *= np.sqrt(own[0] / np.maximum(draws[:, 0], 1e-300))
    pvalues = [
        _pvalue(statistic, column, side, k in (0, len(SIDES) - 1))
        for k, (statistic, column, side) in enumerate(
            zip(own, draws.T, SIDES.values(), strict=True)
        )
    ]
    return np.column_stack((own, [pvalues[0] if known else math.nan, *pvalues[1:]]))
