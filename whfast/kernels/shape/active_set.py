"""The closest curve whose second differences have given signs (Diewert and Wales, Appendix 1).

The curve is a broken line. A knot is added where the Kuhn-Tucker multiplier has the wrong sign
(A39); then, while the regression gives some knot the wrong curvature, the curve moves towards it
as far as it may, and that knot is dropped (A46). In hat functions the best knot of every interval
is added at once, which makes long series quick.

signs[j] is 1 (convex), -1 (concave), 0 (straight) or FREE. `problem` is (x, y, w, hats,
lists, work): the array of `hats`, two integer rows, and WORK_ROWS rows of doubles. y is scaled to
about 1. `dense` has the arrays of `rank_one`, or is None unless that is to be used.
"""

from whfast.codegen import helper, kernel
from whfast.hints import Integers, Mask, Matrix, Vector
from whfast.kernels.shape.hats import solve_hats, trace_hats
from whfast.kernels.shape.rank_one import Dense, solve_rank_one

FREE = 2
FAILED = -1.0
WORK_ROWS = 5
VALUES, KINKS, _TRIAL, _RHS, _MULTIPLIER = range(WORK_ROWS)

_ROUNDING = 2e-14

Regression = tuple[Vector, Vector, Vector, Matrix, Integers, Matrix]


@helper
def _regress(problem: Regression, dense: Dense | None, count: int) -> bool:
    x, y, w, hats, lists, work = problem
    if dense is not None:
        return solve_rank_one(
            x, y, w, lists[0], count, dense, work[_TRIAL], work[VALUES], work[_RHS]
        )
    solve_hats(x, y, w, lists[0], count, hats, work[_TRIAL])
    return True


@helper
def _settle(problem: Regression, dense: Dense | None, signs: Integers, count: int) -> int:
    """Drop knots until the regression has the right signs. Returns their number; 0 on failure."""
    active, kinks, trial = problem[4][0], problem[5][KINKS], problem[5][_TRIAL]
    while _regress(problem, dense, count):
        step = 2.0
        for k in range(1, count - 1):
            j = active[k]
            if signs[j] != FREE and signs[j] * trial[j] <= 0.0:
                step = min(step, kinks[j] / (kinks[j] - trial[j]) if kinks[j] else 0.0)
        kept = 1
        for k in range(1, count - 1):
            j = active[k]
            wrong = signs[j] != FREE and signs[j] * trial[j] <= 0.0
            if wrong and (kinks[j] == 0.0 or kinks[j] / (kinks[j] - trial[j]) <= step):
                kinks[j] = 0.0
            else:
                kinks[j] = trial[j] if step > 1.0 else kinks[j] + step * (trial[j] - kinks[j])
                active[kept] = j
                kept += 1
        active[kept] = active[count - 1]
        if step > 1.0:
            return count
        count = kept + 1
    return 0


@helper
def _propose(problem: Regression, dense: Dense | None, signs: Integers, count: int) -> int:
    """List the knots with those that should join, in the second row. Returns their number."""
    x, _, w, _, lists, work = problem
    active, proposed, rhs, multiplier = lists[0], lists[1], work[_RHS], work[_MULTIPLIER]
    total, lone, strongest = 0, 0, 0.0
    for k in range(count - 1):
        a, b = active[k], active[k + 1]
        # The multiplier is the double sum of the weighted residuals, and vanishes at the knots.
        slope = level = weight = 0.0
        for t in range(a + 1, b):
            multiplier[t] = level
            slope += rhs[t]
            level += slope * (x[t + 1] - x[t])
            weight += w[t]
        best, most, inverse = 0, 0.0, 1.0 / (x[b] - x[a])
        for t in range(a + 1, b):
            share = (x[t] - x[a]) * inverse
            push = signs[t] * (multiplier[t] - level * share)
            if push > most and push > _ROUNDING * weight * share * (x[b] - x[t]):
                best, most = t, push
        proposed[total] = a
        total += 1
        if most > strongest:
            lone, strongest = best, most
        if best and dense is None:
            proposed[total] = best
            total += 1
    if dense is not None and lone:  # the paper adds one column at a time
        at = total
        while proposed[at - 1] > lone:
            proposed[at] = proposed[at - 1]
            at -= 1
        proposed[at] = lone
        total += 1
    proposed[total] = active[count - 1]
    return total + 1


@kernel
def fit_signs(problem: Regression, dense: Dense | None, signs: Integers, knots: Mask) -> float:
    """Fit, starting from the mask `knots` and updating it. Returns the misfit, or FAILED."""
    x, y, w, hats, lists, work = problem
    n, active, count = len(x), lists[0], 0
    for j in range(n):
        work[KINKS, j] = 0.0
        if j == 0 or j == n - 1 or signs[j] == FREE or (knots[j] and signs[j]):
            active[count] = j
            count += 1
    mark, marked, leap = -1, 0, 1
    for iteration in range(100 + 20 * n):
        count = _settle(problem, dense, signs, count)
        if count == 0:
            break
        if dense is None:
            trace_hats(x, y, w, active, count, hats, work[VALUES], work[_RHS])
        # In exact arithmetic no set of knots returns. One that does is optimal to rounding.
        code = 0
        for k in range(count):
            code = (code * 1_000_003 + active[k] + 1) % 4_398_046_511_093
        more = count if code == mark else _propose(problem, dense, signs, count)
        if more == count:
            misfit = 0.0
            for t in range(n):
                misfit += work[_RHS, t] * (y[t] - work[VALUES, t])
                knots[t] = work[KINKS, t] != 0.0
            return max(misfit, 0.0)
        if iteration >= marked + leap - 1:
            mark, marked, leap = code, iteration, 2 * leap
        for k in range(more):
            active[k] = lists[1, k]
        count = more
    return FAILED
