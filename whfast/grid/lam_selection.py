"""What `lam=` means for a table, under some weights."""

import math
from collections.abc import Callable

import numpy as np

from whfast.engine import Problem, Runner
from whfast.grid.arguments import AxisLams, Table
from whfast.grid.penalty import GridPenalty, Pair
from whfast.grid.solvers import grid_solver
from whfast.hints import Array, Matrix
from whfast.inputs import Edf, Positions
from whfast.results import Selection
from whfast.selection import (
    FEWEST_TRIALS,
    SearchOptions,
    aim,
    check_edf,
    lams_with_edf,
    select,
    subject_of,
)


def with_periods(
    wanted: AxisLams, weights: Array, orders: tuple[int, ...], positions: list[Positions | None]
) -> AxisLams:
    """Each period as a number: the mean of those that it gives the lines along its axis."""
    given = list(wanted.given)
    for axis, period in enumerate(wanted.periods):
        if period is not None:
            lines = np.moveaxis(weights, axis, -1)
            problem = Problem.of(np.zeros(lines.shape), lines, orders[axis])
            given[axis] = float(np.nanmean(aim(period, problem, positions[axis], Runner(1))))
    return wanted._replace(given=tuple(given), periods=())


def with_edf(
    target: Edf,
    wanted: AxisLams,
    penalty: GridPenalty,
    weights: Array,
    edf: Callable[[Pair], float],
) -> Pair:
    """The axes that are free share one lam, at which the `edf` of the whole fit is the target."""
    k, observed = float(target.k), np.count_nonzero(weights)

    def lams(own: float) -> Pair:
        return tuple(own if math.isnan(given) else given for given in wanted.given)

    def if_even(own: float) -> float:
        return float(
            (
                1.0
                / (
                    1.0
                    + penalty.eigenvalues(np.minimum(lams(own), 1e200).tolist()) / weights.mean()
                )
            ).sum()
        )

    def each(function: Callable[[float], float]) -> Callable[[Matrix], Matrix]:
        return lambda trials: np.array([[function(own) for own in trials[0].tolist()]])

    fixed = any(0 < given < math.inf for given in wanted.given)
    least, most = (
        (edf(lams(math.inf)), edf(lams(0.0)))
        if fixed
        else (penalty.nullity(wanted.given), observed)
    )
    check_edf(k, least, float(most))
    if k in (least, most):
        return lams(math.inf if k == least else 0.0)
    lower, upper = np.log(penalty.search_range(weights, wanted).ends)
    ends = lower.min(), upper.max()
    guess = np.log(lams_with_edf(each(if_even), k, np.mean(ends), ends, FEWEST_TRIALS))
    return lams(
        lams_with_edf(each(lambda own: edf(lams(own))), k, guess, ends, FEWEST_TRIALS).item()
    )


def choose_lams(
    table: Table, penalty: GridPenalty, rest: Array, weights: Array, runner: Runner
) -> tuple[Pair, Selection | None]:
    """`rest` is the data less a polynomial that has no roughness."""
    wanted = with_periods(table.lam, weights, table.orders, table.positions)
    if wanted.choice is None:
        return wanted.given, None
    if isinstance(wanted.choice, Edf):

        def edf(lams: Pair) -> float:
            solver = grid_solver(penalty, weights, lams, runner)
            return solver.edf() if penalty.exact else solver.trial_edf()

        return with_edf(wanted.choice, wanted, penalty, weights, edf), None
    subject = subject_of(
        lambda own: grid_solver(penalty, weights, tuple(own.tolist()), runner, 1e-7),
        rest,
        (rest, weights, ()),
        penalty.nullity(wanted.given),
        (1.0, 1.0, 0.0),
        runner,
        min(runner.workers, 4) if penalty.exact else 1,  # multigrid has its own
    )
    search = SearchOptions(wanted.choice, None, table.scale)
    found, selection = select(search, subject, penalty.search_range(weights, wanted))
    return tuple(np.ravel(found).tolist()), selection
