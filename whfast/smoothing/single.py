"""Pick the recursion for one series, and run it."""

from typing import NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.inputs import Array
from whfast.kernels.compiler import ORDERS
from whfast.kernels.short import BY_LDL, BY_STATE_SPACE, short_work_size, smooth_short
from whfast.smoothing.exact import solve_exact, solve_ldl
from whfast.smoothing.problem import Problem, TooFewPointsError, is_uniform, survey_series
from whfast.smoothing.threads import Runner
from whfast.smoothing.truncated import SAFE_RANGE, plan_halo, solve_steady, steady_leverage
from whfast.smoothing.windows import solve_windows

METHODS = ("auto", "ldl", "steady", "state_space")

LONGEST_SHORT = 1 << 14  # up to here, a series is not worth cutting into segments or windows
SHORT_METHODS = {BY_LDL: "ldl", BY_STATE_SPACE: "state_space"}


class Options(NamedTuple):
    """How to solve. `in_place` means that `out` is y, and `on_disk` that either is a memmap."""

    method: str = "auto"
    digits: int | None = None
    in_place: bool = False
    on_disk: bool = False

    def halo(self, n: int, lam: float, order: int) -> int:
        """The halo of the truncated smoother, or zero if it is not to be used."""
        if self.method == "steady":
            return plan_halo(n, lam, order, self.digits, 2)
        wanted = self.method == "auto" and n > LONGEST_SHORT
        return plan_halo(n, lam, order, self.digits, 8) if wanted else 0


def solve_series(
    problem: Problem,
    lam: float,
    out: Array,
    options: Options,
    runner: Runner,
    variances: bool = False,
) -> str:
    """Fill `out` with the values or the diagonal of the inverse, and name the method used."""
    y, weights, steps, order = problem.y, problem.weights, problem.pace, problem.order
    n, low, high = problem.n, *SAFE_RANGE
    if options.method == "auto" and n <= LONGEST_SHORT and steps is None and not variances:
        work, values = np.empty(short_work_size(n, order)), np.empty(n)
        status = smooth_short(ORDERS[order], *problem.read(0, n)[:2], lam, work, values)
        if status in SHORT_METHODS:
            out[:] = values
            return SHORT_METHODS[status]
    # Where a half-written `out` loses nothing, the filter itself is the check on y.
    careful = options.in_place or options.on_disk or variances
    if weights is None and steps is None and not careful and (halo := options.halo(n, lam, order)):
        peak = solve_steady(y, lam, order, halo, out, False, runner)
        if peak is not None and low < peak < high:
            return "steady"
    totals = survey_series(problem, runner)
    if totals.observed < order:
        raise TooFewPointsError.of(totals.observed, order)
    if is_uniform(problem, totals):
        relative = lam / totals.heaviest
        halo = options.halo(n, relative, order)
        if halo and variances:
            steady_leverage(relative, order, halo, out, runner)
            np.divide(out, totals.heaviest, out=out)
            return "steady"
        safe = halo and (low < totals.peak < high or totals.peak == 0)
        if (
            safe
            and solve_steady(y, relative, order, halo, out, options.in_place, runner) is not None
        ):
            return "steady"
    elif options.method == "steady":
        raise InputError(
            "method='steady' needs equal weights, no missing values and even spacing; "
            "use method='auto'"
        )
    if options.method == "ldl":
        solve_ldl(problem, lam, totals, out, variances)
        return "ldl"
    cut = options.method == "auto" and n > LONGEST_SHORT and not options.in_place
    if not (cut and solve_windows(problem, lam, totals, out, variances, options.on_disk, runner)):
        runner.stage("smoothing", n)
        solve_exact(problem, lam, totals, out, variances, runner)
    return "state_space"
