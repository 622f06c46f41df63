"""Find the lam at which a budget is just met (Chan, Chan and Yu 1984, section 6).

F rises with lam and S falls (their Theorem 4.1), so a bracket can be narrowed. In a linear
programme they jump, and the budget is met between two vertices that are both optimal at one lam.
"""

import itertools
import math
from contextlib import suppress

from whfast.errors import ConvergenceError, InfeasibleError, warn
from whfast.graduation.model.options import Budget, MaxRoughness
from whfast.graduation.solving.task import Outcome, Regularisation, Task, is_corner

_STRIDES = 3  # that are tried towards an end before the end itself is


def _spent(task: Task, budget: Budget, outcome: Outcome) -> float:
    return (task.roughness if isinstance(budget, MaxRoughness) else task.misfit)(outcome)


def _between(task: Task, inside: Outcome, outside: Outcome, share: float, like: Outcome) -> Outcome:
    """A blend. Near an optimum S is as good as linear, and its own digits are better kept so."""
    ends = task.roughness(inside), task.roughness(outside)
    values = inside.values + share * (outside.values - inside.values)
    return like._replace(values=values, roughness=ends[0] + share * (ends[1] - ends[0]))


def within(task: Task, budget: Budget, inside: Outcome, outside: Outcome) -> Outcome:
    """`outside`, moved towards `inside` as far as the budget demands; both terms are convex."""
    low, high = (_spent(task, budget, outcome) for outcome in (inside, outside))
    if high <= max(budget.limit, low) * (1 + 1e-10):
        return outside
    return _between(task, inside, outside, max(budget.limit - low, 0.0) / (high - low), outside)


def tying_lam(task: Task, one: Outcome, other: Outcome) -> float:
    """The lam at which two solutions have the same objective; NaN if there is none."""
    more, less = task.misfit(other) - task.misfit(one), task.roughness(one) - task.roughness(other)
    return more / less if more * less > 0 else math.nan


def _smoothest(task: Task) -> Outcome:
    """S exceeds its least by at most the smoothest curve's F over lam: a moderate lam will do."""
    lam = math.exp(task.log_balance)
    plain = task.flat_misfit  # stands in for that F
    while True:
        outcome = task.solve(lam)
        misfit, least = max(task.misfit(outcome), plain), task.roughness(outcome)
        if lam * least >= 1e10 * misfit > 0 or lam >= task.largest_lam:
            break
        lam = min(1e11 * misfit / least if misfit * least else math.inf, task.largest_lam)
    if is_corner(task.norms[1]) and misfit * least > 0:  # a corner is reached while F has a say
        sooner = task.solve(min(1e4 * misfit / least, lam))
        if task.roughness(sooner) <= least * (1 + 1e-9):
            return sooner
    return outcome


class _Search:
    """The solutions so far, by log lam, with what each spends."""

    def __init__(self, task: Task, budget: Budget, untie: Regularisation | None) -> None:
        self.untie = untie
        self.task, self.budget, self.on_roughness = task, budget, isinstance(budget, MaxRoughness)
        self.name = "roughness" if self.on_roughness else "misfit"
        power = task.norms[self.on_roughness]
        self.root, self.limit = 1.0 if power == math.inf else 1.0 / power, float(budget.limit)
        self.seen: dict[float, tuple[Outcome, float]] = {}

    def excess(self, at: float) -> float:
        if at not in self.seen:
            outcome = self.task.solve(math.exp(at), self.untie)
            self.seen[at] = outcome, _spent(self.task, self.budget, outcome)
        return self.seen[at][1] ** self.root - self.limit**self.root

    def end(self, within_budget: bool) -> Outcome | None:
        """The solution at lam 0 or inf, if that settles the matter."""
        task = self.task
        budget = self.budget
        lam = math.inf if within_budget == self.on_roughness else 0.0
        try:
            outcome = task.solve(lam)
        except InfeasibleError:  # the constraints call for some roughness
            if lam == 0:
                raise
            outcome = _smoothest(task)
        spent = _spent(task, budget, outcome)
        if not within_budget:
            if spent > self.limit:
                return None
            warn(
                f"{budget!r} does not bind: the {self.name} is only {spent:.6g} "
                f"at lam = {outcome.lam:g}"
            )
            return outcome
        rounding = (
            1e-9 * task.scale * (1.0 if self.on_roughness else task.squares.mean_weight**self.root)
        )
        if spent > self.limit * (1 + 1e-9) and (self.limit or spent**self.root > rounding):
            raise InfeasibleError(
                f"{budget!r} cannot be met: the {self.name} is at least {spent:.6g}"
            )
        return outcome if spent >= self.limit * (1 - 1e-9) else None

    def _stride_from(self, at: float, stride: float) -> float:
        """Any lam near the stride's end will do, so one that the solver fails at is passed over."""
        for share in (1.0, 0.7):
            with suppress(ConvergenceError):
                self.excess(step := min(max(at + share * stride, -690.0), 690.0))
                return step
        return min(max(at + 1.4 * stride, -690.0), 690.0)

    def bracket(self) -> tuple[float, float] | Outcome:
        """Two values of log lam on either side of the budget; or the solution, if it is an end."""
        if self.limit == 0 and (outcome := self.end(True)):
            return outcome
        at = self.task.log_balance
        over = self.excess(at) > 0
        strength = max((power for power in self.task.norms if power < math.inf), default=1.0)
        stride = 1.5 * strength * (1 if over == self.on_roughness else -1)
        for count in itertools.count(1):
            step = self._stride_from(at, stride)
            if (self.excess(step) > 0) != over:
                return at, step
            if count == _STRIDES and (outcome := self.end(over)):
                return outcome
            if step == at:
                break
            at, stride = step, stride * (1.5 if count >= _STRIDES else 1.0)
        if over:
            raise ConvergenceError(f"no lam that was tried meets {self.budget!r}")
        return self.seen[at][0]

    def sides(self) -> tuple[Outcome, Outcome]:
        """The solutions nearest the budget, within it and beyond it."""
        pairs = sorted(self.seen.values(), key=lambda pair: abs(pair[1] - self.limit))
        inside, outside = (
            next(o for o, spent in pairs if (spent > self.limit) == over) for over in (False, True)
        )
        return inside, outside

    def proven(self) -> Outcome | None:
        """The blend of the sides, once some lam's least objective shows that nothing is better."""
        task, (inside, outside) = self.task, self.sides()
        blend = within(task, self.budget, inside, outside)
        misfit, roughness = task.misfit(blend), task.roughness(blend)

        def error_bound(outcome: Outcome) -> float:
            excess = (
                misfit - task.misfit(outcome) + outcome.lam * (roughness - task.roughness(outcome))
            )
            aim = misfit if self.on_roughness else outcome.lam * roughness
            return excess / (aim + 1e-3 * (misfit + outcome.lam * roughness) + 1e-300)

        like = min(inside, outside, key=error_bound)
        if error_bound(like) > 1e-9:
            return None
        return like._replace(values=blend.values, roughness=blend.roughness)


def meet(task: Task, budget: Budget, untie: Regularisation | None = None) -> Outcome:
    from scipy.optimize import brentq

    search = _Search(task, budget, untie)
    ends = search.bracket()
    if isinstance(ends, Outcome):
        return ends
    if all(map(is_corner, task.norms)):  # try the lam at which the sides tie, and so close in
        for _ in range(100):
            lam = tying_lam(task, *search.sides())
            if search.proven() or not lam > 0 or math.log(lam) in search.seen:
                break
            search.excess(math.log(lam))
    else:
        brentq(search.excess, *ends, xtol=1e-10, disp=False)
    inside, outside = search.sides()
    if inside.roughness is None:  # a direct solve, whose diagnostics need it to stay one
        return outside if _spent(task, budget, outside) <= search.limit * (1 + 1e-12) else inside
    return search.proven() or within(task, budget, inside, outside)
