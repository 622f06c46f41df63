"""Find the lam at which a budget is just met (Chan, Chan and Yu 1984, section 6).

F rises with lam and S falls (their Theorem 4.1), so a bracket can be narrowed. In a linear program
they jump, and the budget is met between two vertices that are both optimal at one lam.
"""

import math
from collections.abc import Callable

from whfast.errors import InfeasibleError, warn
from whfast.graduation.model.options import Budget, MaxRoughness
from whfast.graduation.solving.task import Outcome, Task, is_corner

_REACH = 60.0  # in log lam, on each side of the balance, for each unit of the power


def meet(task: Task, budget: Budget) -> Outcome:
    from scipy.optimize import brentq

    on_roughness, limit = isinstance(budget, MaxRoughness), float(budget.limit)
    spend = task.roughness if on_roughness else task.misfit
    name, lavish, thrifty = (
        ("roughness", 0.0, math.inf) if on_roughness else ("misfit", math.inf, 0.0)
    )
    power = task.norms[on_roughness]
    root = 1.0 if power == math.inf else 1.0 / power

    def end(lam: float) -> Outcome | None:
        try:
            return task.solve(lam)
        except InfeasibleError:
            if lam == 0:
                raise
            return None  # the constraints call for some roughness

    free = end(lavish)
    if free is not None and spend(free) <= limit:
        warn(f"{budget!r} does not bind: the {name} is only {spend(free):.6g} at lam = {lavish:g}")
        return free
    tight = end(thrifty)
    if (
        tight is not None
        and limit == 0
        and spend(tight) ** root
        <= 1e-9 * task.scale * task.squares.mean_weight ** (0 if on_roughness else root)
    ):
        return tight
    seen: dict[float, tuple[Outcome, float]] = {}

    def excess(log_lam: float) -> float:
        if log_lam not in seen:
            outcome = task.solve(math.exp(log_lam))
            seen[log_lam] = outcome, spend(outcome)
        return seen[log_lam][1] ** root - limit**root

    def cannot(least: float) -> InfeasibleError:
        return InfeasibleError(f"{budget!r} cannot be met: the {name} is at least {least:.6g}")

    if tight is not None and spend(tight) > limit:
        raise cannot(spend(tight))
    at = task.log_balance
    over = excess(at) > 0
    strength = max((power for power in task.norms if power < math.inf), default=1.0)
    stride = 1.5 * strength * (1 if over == on_roughness else -1)
    while (excess(at + stride) > 0) == over:
        at += stride
        level = tight is None and math.isclose(
            seen[at][1], seen[min(seen, key=lambda k: abs(k - at + stride))][1], rel_tol=1e-7
        )
        if (over and level and not is_corner(power)) or abs(at - task.log_balance) > min(
            _REACH * strength / 2, 600
        ):
            if over and tight is None:
                raise cannot(seen[at][1])
            return tight if over and tight is not None else seen[at][0]
    if all(map(is_corner, task.norms)):
        _walk_chords(task, excess, seen, at, at + stride)
    else:
        brentq(excess, at, at + stride, xtol=1e-10, disp=False)
    inside = max((pair for pair in seen.values() if pair[1] <= limit), key=lambda pair: pair[1])[0]
    outside = min((pair for pair in seen.values() if pair[1] > limit), key=lambda pair: pair[1])[0]
    last = next(reversed(seen.values()))[0]
    if not all(map(is_corner, task.norms)):
        return inside

    def between(share: float) -> Outcome:
        return last._replace(values=inside.values + share * (outside.values - inside.values))

    share = brentq(lambda share: spend(between(share)) - limit, 0.0, 1.0, xtol=1e-15, disp=False)
    return between(share * (1.0 - 1e-12))


def _walk_chords(
    task: Task,
    excess: Callable[[float], float],
    seen: dict[float, tuple[Outcome, float]],
    one: float,
    other: float,
) -> None:
    """Try the lam at which the two ends tie, until it yields no better vertex between them."""
    for _ in range(100):
        (fa, sa), (fb, sb) = (
            (task.misfit(seen[at][0]), task.roughness(seen[at][0])) for at in (one, other)
        )
        if not (fb - fa) * (sa - sb) > 0:
            return
        at = math.log((fb - fa) / (sa - sb))
        side, lam, new = excess(at) > 0, math.exp(at), seen[at][0]
        if task.misfit(new) + lam * task.roughness(new) >= (fa + lam * sa) * (1 - 1e-9):
            return
        one, other = (at, other) if side == (excess(one) > 0) else (one, at)
