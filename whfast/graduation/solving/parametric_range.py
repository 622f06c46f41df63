"""The parametric range of lam in which a linear programme keeps its solution (Chan et al., 3).

The optimal pairs (S, F) form a convex broken line, and a vertex is optimal for each lam between the
slopes of its two edges. The paper reads those from the last simplex tableau. Here the neighbouring
vertex is found by solving at the slope of the chord to a farther one, until none lies below it.
"""

import math

from whfast.graduation.solving.budgets import tying_lam
from whfast.graduation.solving.task import Outcome, Task

_SAME = 1e-10  # of the objective: two solutions that differ by less are one vertex


def _edge(task: Task, own: Outcome, end: float) -> float:
    """Where the solution ceases to be optimal on the way to `end`, which is 0 or infinity."""
    misfit, roughness = task.misfit(own), task.roughness(own)
    rounding_error = 1e-13 * task.scale * task.table.n  # what is left of a term that should be zero
    misfit *= misfit > rounding_error * task.squares.mean_weight
    roughness *= roughness > rounding_error

    def loses(lam: float, other: Outcome) -> bool:
        saving = misfit - task.misfit(other) + lam * (roughness - task.roughness(other))
        return saving > _SAME * (misfit + lam * roughness)

    if own.lam == end or not (roughness if end else misfit):
        return end
    lam = own.lam if 0 < own.lam < math.inf else math.exp(task.log_balance)
    for count in range(9):  # up to 1e90 times as far
        lam *= 1.5 ** (2**count if end else -(2**count))
        other = task.solve(lam)
        if loses(lam, other):
            while (tie := tying_lam(task, own, other)) > 0:
                lam, other = tie, task.solve(tie)
                if not loses(lam, other):
                    break
            return max(lam, own.lam) if end else min(lam, own.lam)
    return end


def parametric_range(task: Task, own: Outcome) -> tuple[float, float]:
    plain = Task(task.squares, task.limits, task.norms, "auto")
    return _edge(plain, own, 0.0), _edge(plain, own, math.inf)
