"""Find the local minima in a scan of a score over log lam, place them, and take the best.

The score is analytic in log lam, so the polynomial through eleven Chebyshev points of a minimum's
bracket locates it to about six digits. Three of them were scanned, and `FRESH` more are needed.

`grid` has a row of evenly spaced log lam for each series, with one point beyond each end of its
range; a shorter row repeats its first. `trials` are as in `formulas`.
"""

import math

import numpy as np

from whfast.codegen import helper, inlined, kernel
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.choosing.formulas import NOISE, REFEREE, SCORE

FRESH = 8
_NODES = np.sin(np.pi / 10 * np.array([-4, -3, -2, -1, 1, 2, 3, 4, -5, 0, 5]))
_TO_POWERS = np.linalg.inv(np.vander(_NODES))

# The rows of `outcome`, which has a column for each series.
BEST, AT_BOUND, PASSED_OVER, FALLING = range(4)
SCRATCH = 2 * len(_NODES)


@kernel
def bracket(grid: Matrix, trials: Array, valleys: Integers, lams: Matrix, outcome: Matrix) -> int:
    """Count the places where a fall turns into a rise, and note whether each row ends falling.

    Each valley gets its row and column in the two rows of `valleys`, and its fresh trials in a row
    of `lams`. A change that rounding could explain is neither a fall nor a rise.
    """
    count = 0
    for r in range(len(grid)):
        falling = False
        for k in range(grid.shape[1] - 1):
            change = trials[SCORE, r, k + 1] - trials[SCORE, r, k]
            if abs(change) > trials[NOISE, r, k + 1] + trials[NOISE, r, k]:
                if falling and change > 0.0:
                    valleys[0, count], valleys[1, count] = r, k
                    step = grid[r, k + 1] - grid[r, k]
                    for j in range(FRESH):
                        lams[count, j] = math.exp(grid[r, k] + step * _NODES[j])
                    count += 1
                falling = change < 0.0
        outcome[FALLING, r] = falling
    return count


@helper
def _lowest_point(work: Vector) -> tuple[float, float]:
    """The place in [-1, 1] and the depth, from the heights at the nodes at the start of `work`."""
    size, at, depth, total = len(_NODES), 0.0, math.inf, 0.0
    for i in range(size):
        if abs(work[i]) < math.inf and work[i] < depth:
            at, depth = _NODES[i], work[i]
        power = 0.0
        for j in range(size):
            power += _TO_POWERS[i, j] * (work[j] - work[FRESH + 1])
        work[size + i], total = power, total + power
    if not abs(total) < math.inf:  # a trial failed, so the best of the others must do
        return at, depth
    start, depth, value = 0.0, math.inf, 0.0
    for step in range(45):  # a fine scan, then Newton's method from its lowest point
        at = step / 20 - 1.0 if step < 41 else start if step == 41 else at
        value = slope = bend = 0.0
        for i in range(size):
            bend, slope, value = (
                bend * at + 2 * slope,
                slope * at + value,
                value * at + work[size + i],
            )
        if step < 41 and value < depth:
            start, depth = at, value
        elif 41 <= step < 44 and bend > 0.0:
            move = at - slope / bend - start
            at = start + (move if abs(move) < 0.05 else math.copysign(0.05, move))
    return at, value + work[FRESH + 1]


def rough_end_wins(trials: Array, r: int, first: int, last: int, doubt: float) -> bool:
    """For a row without a minimum. Unless `doubt` is zero, the referee must agree by that much."""
    lowest = trials[SCORE, r, last] - trials[NOISE, r, last]
    agreed = doubt == 0.0 or trials[REFEREE, r, first] + doubt < trials[REFEREE, r, last]
    return bool(agreed and trials[SCORE, r, first] + trials[NOISE, r, first] < lowest)


_rough_end_wins = inlined(rough_end_wins)


@kernel
def conclude(
    grid: Matrix,
    trials: Array,
    valleys: Integers,
    fresh: Array,
    sinks: bool,
    margins: Vector,
    work: Vector,
    minima: Matrix,
    outcome: Matrix,
) -> int:
    """Fill `outcome`, and the start of each row of `minima` with lams; return the most in a row.

    `fresh` has the trials of each valley. The grid and the scores are made fit to be shown.
    """
    v, most, last = 0, 0, grid.shape[1] - 2
    for r in range(len(grid)):
        first, margin, count = 1, margins[r], 0
        while grid[r, first] == grid[r, 0] and first < last:
            first += 1
        doubt = margin if sinks and outcome[FALLING, r] else 0.0
        column = first if _rough_end_wins(trials, r, first, last, doubt) else last
        best, lowest = grid[r, column], trials[SCORE, r, last] + trials[NOISE, r, last]
        outcome[AT_BOUND, r] = 1.0
        while v < fresh.shape[1] and valleys[0, v] == r:
            k = valleys[1, v]
            for j in range(FRESH + 3):
                work[j] = fresh[SCORE, v, j] if j < FRESH else trials[SCORE, r, k + j - FRESH - 1]
            offset, depth = _lowest_point(work)
            place, v = grid[r, k] + offset * (grid[r, k + 1] - grid[r, k]), v + 1
            if grid[r, first] < place < grid[r, last]:
                if not count:
                    best, column = grid[r, last], last
                minima[r, count], count = math.exp(place), count + 1
                if not depth > lowest:
                    best, lowest, outcome[AT_BOUND, r] = place, depth, 0.0
                    column = k + (offset > 0.5) - (offset < -0.5)
        most, passed = count if count > most else most, False
        for k in range(last, 0, -1):
            noise = trials[NOISE, r, k]
            if k < first:
                grid[r, k], trials[SCORE, r, k] = grid[r, first], trials[SCORE, r, first]
            elif noise == math.inf:
                trials[SCORE, r, k] = math.nan
            elif grid[r, k] < best and noise < 0.1 * margin:
                passed |= trials[REFEREE, r, k] + margin < trials[REFEREE, r, column]
        outcome[BEST, r], outcome[PASSED_OVER, r] = best, passed
    return most
