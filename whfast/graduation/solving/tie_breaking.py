"""Of all the optima, the one closest to the data in least squares (Chan, Chan and Yu, section 3).

The paper bounds the objective by its least value, which leaves a solver no room to work in. Here a
small multiple of the squares joins the objective instead. In a linear programme any that is small
enough picks that very optimum (Mangasarian 1984), and none costs more than its share.
"""

import math
from contextlib import suppress
from typing import Literal, TypeAlias

import numpy as np

from whfast.errors import ConvergenceError, InfeasibleError
from whfast.graduation.model.limits import Limits
from whfast.graduation.model.options import Budget, MaxMisfit
from whfast.graduation.solving.budgets import meet, within
from whfast.graduation.solving.task import Outcome, Regularisation, Task, is_corner

TieBreak: TypeAlias = Literal["least squares", "skipped"] | None

_SAFE_SHARE = 1e-8
# A larger share gives the values more digits. A short programme is solved with these first, and the
# objective is compared with its least value.
_BOLD_SHARES, _LONGEST_BOLD = (1e-4, 1e-6), 1000


def _budget_row(found: Outcome) -> list[Limits]:
    """Among the optima of a linear programme the roughness is linear, so one row holds it."""
    if found.roughness_slope is None or not (
        0 < found.lam < math.inf and found.roughness_slope.any()
    ):
        return []
    row = found.roughness_slope[None] / np.abs(found.roughness_slope).sum()
    return [Limits(row, row @ found.values, row @ found.values)]


def _closest(task: Task, found: Outcome, lam: float | Budget, bold: bool) -> Outcome:
    limits = _budget_row(found) if isinstance(lam, Budget) else []

    def objective(outcome: Outcome) -> float:
        return task.misfit(outcome) + (found.lam < math.inf and found.lam * task.roughness(outcome))

    for share in _BOLD_SHARES * (bold and found.lam > 0):
        closest = task.solve(found.lam, Regularisation(share, limits, found.values))
        if objective(closest) <= objective(found) * (1 + 1e-11):
            return closest
    return task.solve(found.lam, Regularisation(_SAFE_SHARE, limits, found.values))


def _on_budget_again(task: Task, budget: Budget, found: Outcome, closest: Outcome) -> Outcome:
    """Where F is steep in lam, even a slight pull moves the fit off the budget."""
    closest = within(task, budget, found, closest)
    aim = task.roughness if isinstance(budget, MaxMisfit) else task.misfit
    if 0 < found.lam < task.largest_lam and aim(closest) > aim(found) * (1 + 1e-7):
        with suppress(ConvergenceError):
            return min(closest, meet(task, budget, Regularisation(_SAFE_SHARE, [])), key=aim)
    return closest


def tie_broken(task: Task, lam: float | Budget) -> tuple[Outcome, TieBreak]:
    """The solution at a lam or within a budget, and what became of any tie."""
    tied = is_corner(task.norms[0])
    bold = is_corner(task.norms[1]) and task.table.n <= _LONGEST_BOLD
    if tied and not (isinstance(lam, Budget) or bold or task.solver in ("highs", "osqp")):
        with suppress(ConvergenceError):  # one solve does both
            closest = task.solve(lam, Regularisation(_SAFE_SHARE, []))
            return closest, None if closest.method == "exact" else "least squares"
    found = meet(task, lam) if isinstance(lam, Budget) else task.solve(lam)
    if not tied or found.method == "exact":
        return found, None
    try:
        closest = _closest(task, found, lam, bold)
    except (ConvergenceError, InfeasibleError):
        return found, "skipped"
    closest = found._replace(values=closest.values, roughness=closest.roughness)
    if isinstance(lam, Budget):
        closest = _on_budget_again(task, lam, found, closest)
    return closest, "least squares"
