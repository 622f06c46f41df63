"""Bracket the local minima in a scan of a score over log lam, refine them, and take the best.

The score is analytic in log lam, so the polynomial through eleven Chebyshev points of a minimum's
bracket locates it to about six digits. Three of them were scanned, and `FRESH` more are needed.

`grid` has a row of evenly spaced log lam for each series, with one point beyond each end of its
range; a shorter row repeats its first. `trials` are as in `criteria`.
"""

import math
import operator
from typing import TypeAlias

import numpy as np

from whfast.codegen import Cells, Real, Symbol, inlined, kernel, larger, smaller, staged, where
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.selection.criteria import NOISE, SCORE, TIE_BREAKER

FRESH = 8
_NODES = np.sin(np.pi / 10 * np.array([-4, -3, -2, -1, 1, 2, 3, 4, -5, 0, 5]))
_TO_POWERS = np.linalg.inv(np.vander(_NODES))

# The rows of `outcome`, which has a column for each series.
BEST, AT_BOUND, PASSED_OVER, FALLING = range(4)


@kernel
def bracket(grid: Matrix, trials: Array, minima: Integers, lams: Matrix, outcome: Matrix) -> int:
    """Count the places where a fall turns into a rise, and note whether each row ends falling.

    Each local minimum gets its row and column in the two rows of `minima`, and its fresh trials in
    a row of `lams`. A change that rounding could explain is neither a fall nor a rise.
    """
    count = 0
    for r in range(len(grid)):
        falling = False
        for k in range(grid.shape[1] - 1):
            change = trials[SCORE, r, k + 1] - trials[SCORE, r, k]
            if abs(change) > trials[NOISE, r, k + 1] + trials[NOISE, r, k]:
                if falling and change > 0.0:
                    minima[0, count], minima[1, count] = r, k
                    step = grid[r, k + 1] - grid[r, k]
                    for j in range(FRESH):
                        lams[count, j] = math.exp(grid[r, k] + step * _NODES[j])
                    count += 1
                falling = change < 0.0
        outcome[FALLING, r] = falling
    return count


Point: TypeAlias = tuple[Symbol, Symbol]  # a place in [-1, 1], and a height


@staged
def _curve(fresh: Cells, v: Symbol, trials: Cells, k: Symbol) -> tuple[tuple[Symbol, ...], Point]:
    """The polynomial of minimum v, which is at k in the flattened scan, and its lowest node."""
    heights = (*fresh.flat().read(v, FRESH), *(trials.flat()[k + j] for j in (-1, 0, 1)))
    middle = heights[FRESH + 1]
    rises = [height - middle for height in heights]
    powers = [sum(map(operator.mul, rises, row), 0.0 * middle) for row in _TO_POWERS.tolist()]
    lowest = fresh.flat().cast(0.0), fresh.flat().cast(math.inf)
    for node, height in zip(_NODES.tolist(), heights, strict=True):
        lowest = _lower(lowest, node, height)
    return (*powers[:-1], powers[-1] + middle), lowest


def _lower(lowest: Point, at: Real, height: Symbol) -> Point:
    lower = (height < lowest[1]) & (height > -math.inf)
    return where(lower, at, lowest[0]), where(lower, height, lowest[1])


def _horner(powers: tuple[Symbol, ...], at: Symbol) -> tuple[Symbol, Symbol, Symbol]:
    """The value, the slope, and half the second derivative."""
    value, slope, bend = powers[0], 0.0 * at, 0.0 * at
    for power in powers[1:]:
        value, slope, bend = value * at + power, slope * at + value, bend * at + slope
    return value, slope, bend


@staged
def _scanned(powers: tuple[Symbol, ...], lowest: Point, at: Symbol) -> Point:
    return _lower(lowest, at, _horner(powers, at)[0])


@staged
def _newton(powers: tuple[Symbol, ...], start: Symbol, at: Symbol) -> Point:
    """The next place, no further than a step of the scan from `start`, and the height at `at`."""
    value, slope, bend = _horner(powers, at)
    move = smaller(larger(at - 0.5 * slope / bend - start, -0.05), 0.05)
    return where(bend > 0.0, start + move, at), value


@inlined
def _lowest_point(fresh: Array, v: int, trials: Array, k: int) -> tuple[float, float]:
    """A fine scan of a bracket, then Newton's method. If a trial failed, the best node must do."""
    (powers, node), lowest = _curve(fresh, v, trials, k), (0.0, math.inf)
    for step in range(41):
        lowest = _scanned(powers, lowest, step * 0.05 - 1.0)
    found = lowest
    for _ in range(4):
        found = _newton(powers, lowest[0], found[0])
    return found if lowest[1] < math.inf else node


def rough_end_wins(trials: Array, r: int, first: int, last: int, significance: float) -> bool:
    """For a row without a minimum. The tie-breaker must agree by `significance`, unless 0."""
    lowest = trials[SCORE, r, last] - trials[NOISE, r, last]
    agreed = (
        significance == 0.0
        or trials[TIE_BREAKER, r, first] + significance < trials[TIE_BREAKER, r, last]
    )
    return bool(agreed and trials[SCORE, r, first] + trials[NOISE, r, first] < lowest)


_rough_end_wins = inlined(rough_end_wins)


@kernel
def conclude(
    grid: Matrix,
    trials: Array,
    local_minima: Integers,
    fresh: Array,
    degenerates: bool,
    either_end: bool,
    margins: Vector,
    minima: Matrix,
    outcome: Matrix,
) -> int:
    """Fill `outcome`, and the start of each row of `minima` with lams; return the most in a row.

    `fresh` has the trials of each local minimum. The grid and the scores are made fit to be shown.
    The smooth end is the last trial that had a fit; if none had, the best log lam is NaN.
    """
    v, most, width = 0, 0, grid.shape[1]
    for r in range(len(grid)):
        first, last, margin, count = 1, width - 2, margins[r], 0
        while grid[r, first] == grid[r, 0] and first < last:
            first += 1
        while trials[SCORE, r, last] != trials[SCORE, r, last] and first < last:
            last -= 1
        significance = margin if degenerates and outcome[FALLING, r] else 0.0
        column = first if _rough_end_wins(trials, r, first, last, significance) else last
        best, lowest = grid[r, column], trials[SCORE, r, last] + trials[NOISE, r, last]
        outcome[AT_BOUND, r], scored = 1.0, trials[SCORE, r, last] == trials[SCORE, r, last]
        while v < fresh.shape[1] and local_minima[0, v] == r:
            k = local_minima[1, v]
            offset, depth = _lowest_point(fresh, v, trials, r * width + k)
            place, v = grid[r, k] + offset * (grid[r, k + 1] - grid[r, k]), v + 1
            if grid[r, first] < place < grid[r, last]:
                if not count:
                    best, column = grid[r, last], last
                minima[r, count], count = math.exp(place), count + 1
                if not depth > lowest:
                    best, lowest, outcome[AT_BOUND, r] = place, depth, 0.0
                    column = k + (offset > 0.5) - (offset < -0.5)
        if either_end and trials[SCORE, r, first] + trials[NOISE, r, first] < lowest:
            best, column, outcome[AT_BOUND, r] = grid[r, first], first, 1.0
        most, passed = count if count > most else most, False
        for k in range(last, 0, -1):
            noise = trials[NOISE, r, k]
            if k < first:
                grid[r, k], trials[SCORE, r, k] = grid[r, first], trials[SCORE, r, first]
            elif noise == math.inf:
                trials[SCORE, r, k] = math.nan
            elif grid[r, k] < best and not either_end and noise < 0.1 * margin:
                passed |= trials[TIE_BREAKER, r, k] + margin < trials[TIE_BREAKER, r, column]
        outcome[BEST, r], outcome[PASSED_OVER, r] = best if scored else math.nan, passed
    return most


def reaches(order: int, length: float, periodic: bool) -> tuple[float, float]:
    """The usual range of log lam: from the log of the lightest weight, and from that of the mean.

    The penalty's eigenvalues run from 4^p down to about ((p + 1) pi / 2 n)^(2 p). The range runs
    from 20 times below to 100 times above the values of lam at which they balance the weights.
    """
    longest = 2.0 * length / ((4 if periodic else order + 1) * math.pi)
    stiffest = 2 * order * math.log(longest if longest > 1.0 else 1.0)
    return math.log(0.05) - order * math.log(4.0), math.log(1e2) + stiffest


def scan_density(n: int) -> float:
    """Points for each unit of log lam. A short series has sharper features, and costs little."""
    return (6.0 if n < 50 else 4.0 if n < 200 else 1.5) / math.log(10.0)
