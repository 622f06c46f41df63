"""Solve a graduation at one lam, by the solver that suits its norms and constraints."""

import math
from typing import NamedTuple, get_args

import numpy as np

from whfast.errors import ConvergenceError, InfeasibleError, InputError
from whfast.forking import cached_property
from whfast.graduation.model.constraints import Limits
from whfast.graduation.model.equalities import Conditions, impose, independent_conditions
from whfast.graduation.model.squares import Squares
from whfast.graduation.solving.certificate import is_feasible, is_optimal
from whfast.graduation.solving.descent import newton, quasi_newton
from whfast.graduation.solving.interior import interior_point
from whfast.graduation.solving.programme import Programme, Solution, terms_of
from whfast.hints import Array
from whfast.kinds import Solver

SOLVERS: tuple[Solver, ...] = get_args(Solver)

_LONGEST_FOR_HIGHS = 100
_MOST_RESTARTS = 50
_MOST_DENSE_ROWS = 200  # beyond this, "auto" lets a sparse solver try first


class Outcome(NamedTuple):
    """Values at the nodes. `programme` and `solution` are the solver's, and a fit keeps neither."""

    lam: float
    values: Array
    method: str
    iterations: int = 0
    conditions: Conditions | None = None  # the equalities that a direct solve imposed
    iterated: bool = False
    programme: Programme | None = None
    solution: Solution | None = None


def is_corner(power: float) -> bool:
    return power in (1, math.inf)


def check_solver(solver: str, norms: tuple[float, float], constrained: bool) -> None:
    corners = [is_corner(power) for power in norms]
    quadratic = all(power == 2 or is_corner(power) for power in norms)
    able = {
        "newton": (not any(corners), "norms between 1 and inf"),
        "bfgs": (
            not any(corners) and not constrained,
            "norms between 1 and inf, without constraints",
        ),
        "highs": (all(corners), "linear programs, whose norms are 1 or inf"),
        "osqp": (quadratic, "norms of 1, 2 or inf"),
    }
    fits, scope = able.get(solver, (True, ""))
    if not fits:
        raise InputError(f"solver={solver!r} is for {scope}; use solver='auto' for this problem")


class Task:
    """Everything about a graduation but lam."""

    def __init__(
        self, squares: Squares, limits: list[Limits], norms: tuple[float, float], solver: str
    ) -> None:
        self.squares, self.limits, self.norms, self.solver = squares, limits, norms, solver
        self.table, self.penalty = squares.table, squares.penalty

    @cached_property
    def scale(self) -> float:
        return float(max(self.squares.y.max(), -self.squares.y.min()))

    @cached_property
    def _conditions(self) -> Conditions | None:
        return independent_conditions(self.limits, self.table.n, self.scale)

    def _meets(self, u: Array) -> bool:
        return all(limits.excess(u) <= 1e-13 * self.scale for limits in self.limits)

    @cached_property
    def spread(self) -> float:
        """A typical residual, which gives lam its unit where the two norms differ."""
        y, weights = self.squares.y, self.squares.weights
        u = self.squares.solve(100 * self.squares.mean_weight)
        return max(float(np.abs(y - u)[weights > 0].mean()), 1e-9 * self.scale, 1e-100)

    @cached_property
    def log_balance(self) -> float:
        """The logarithm of the lam at which a typical residual and difference cost the same."""
        p, q = (1.0 if power == math.inf else power for power in self.norms)
        rows = [self.table.n if power < math.inf else 1 for power in self.norms]
        mismatch = (p - q) * math.log(self.spread) if p != q else 0.0
        return math.log(self.squares.mean_weight * rows[0] / rows[1]) + mismatch

    def misfit(self, outcome: Outcome) -> float:
        return self.table.misfit(outcome.values, self.norms[0])

    def roughness(self, outcome: Outcome) -> float:
        if not outcome.iterated and outcome.conditions is None and self.norms == (2, 2):
            return self.squares.roughness(outcome.lam, outcome.values)
        flat = outcome.lam == math.inf
        return 0.0 if flat else self.penalty.roughness(self.table, outcome.values, self.norms[1])

    def solve(self, lam: float) -> Outcome:
        return self._least_squares(lam) if self.norms == (2, 2) else self._other_norms(lam)

    def _least_squares(self, lam: float) -> Outcome:
        squares = self.squares
        u, method = squares.solve(lam), "state_space" if squares.on_engine else "banded"
        if self._meets(u):
            return Outcome(lam, u, method)
        conditioned = (
            None if self._conditions is None else impose(squares, lam, u, self._conditions)
        )
        if conditioned is not None and self._meets(conditioned.values):
            return Outcome(lam, conditioned.values, method, conditions=self._conditions)
        least = 1e-14 * squares.mean_weight / self.penalty.stiffness()
        used = squares.finite(max(lam, least)) if lam < math.inf else lam
        terms = terms_of(self.table, self.penalty, self.limits, used, (2, 2))
        return self._iterate(lam, Programme(terms, u))

    def _other_norms(self, lam: float) -> Outcome:
        squares, q = self.squares, self.norms[1]
        alone = len(self.table.sources) == 1 and squares.repeats is None
        # The start is the least-squares fit whose terms are weighed alike.
        tilt = math.log(lam) - self.log_balance if lam else -math.inf
        tilt *= 2 / min(max(q, 1.5), 50) if q < math.inf else 1
        alike = squares.mean_weight * math.exp(min(tilt, 30)) if lam < math.inf else lam
        start = squares.solve(alike)
        exact = alone and (lam == 0 or squares.known == squares.free)
        flat = np.abs(start - squares.y)[squares.weights > 0].max() <= 1e-14 * self.scale
        if flat and alone and not exact:  # the data may have no roughness at all
            exact = self.penalty.roughness(self.table, start, math.inf) <= 1e-14 * self.scale
        if exact and self._meets(start):
            return Outcome(lam, start, "exact")
        if not all(power == 2 or is_corner(power) for power in self.norms):
            start = (
                self._least_squares(min(alike, 1e8 * squares.mean_weight)).values
                if not self._meets(start)
                else start
            )
        used = lam or math.exp(self.log_balance - 23)
        return self._iterate(
            lam, Programme(terms_of(self.table, self.penalty, self.limits, used, self.norms), start)
        )

    def _pick(self, programme: Programme) -> str:
        if any(1 < term.power < math.inf and term.power != 2 for term in programme.terms):
            return (
                "bfgs"
                if self.solver == "bfgs" and programme.smooth == programme.rows.count
                else "newton"
            )
        if programme.smooth == programme.rows.count:
            return "newton"
        if self.solver in ("osqp", "interior") or (self.solver == "highs" and not programme.smooth):
            return self.solver
        crowded = len(programme.rows.dense) > _MOST_DENSE_ROWS
        if not programme.smooth and (crowded or self.table.n <= _LONGEST_FOR_HIGHS):
            return "highs"
        return "osqp" if crowded else "interior"

    def _iterate(self, lam: float, programme: Programme) -> Outcome:
        first, spent = self._pick(programme), 0
        for _ in range(1 if first == "bfgs" else _MOST_RESTARTS):
            with np.errstate(all="ignore"):  # a solver that diverges is caught below
                method, solution = self._run(first, programme)
                feasible = is_feasible(programme, solution)
                costs = [programme.cost(programme.rows.dot(k * solution.change)) for k in (0, 1)]
            values, spent = programme.values(solution.change), spent + solution.iterations
            if solution.converged and feasible:
                return Outcome(lam, values, method, spent, None, True, programme, solution)
            if not (feasible and costs[1] < 0.9 * costs[0]):
                break
            # Far from its start a programme is badly scaled, so pose it again from here.
            programme = Programme(programme.terms, values)
        if self.limits:
            from whfast.graduation.solving.sparse import least_breach

            breach = least_breach(programme) * programme.unit
            if breach > 1e-10 * max(self.scale, programme.unit):
                subject = "curve without roughness" if lam == math.inf else "curve"
                raise InfeasibleError(
                    f"no {subject} meets all the constraints: "
                    f"each breaks one by {breach:.3g} or more"
                )
        last = self.table.spread(np.exp(values) if self.table.log else values)
        raise ConvergenceError(
            f"the {method} solver did not reach its tolerance in {spent} iterations; "
            "the error's `values` holds its last iterate",
            self.table.layout.points(last),
        )

    def _run(self, method: str, programme: Programme) -> tuple[str, Solution]:
        """What an outside solver leaves short is finished by the interior-point method."""
        if method in ("newton", "bfgs"):
            return method, (newton if method == "newton" else quasi_newton)(programme)
        pinned, spent = any(t.power == 2 and t.role != "roughness" for t in programme.terms), 0
        if method != "interior":
            from whfast.graduation.solving.sparse import by_highs, by_osqp

            found = (by_highs if method == "highs" else by_osqp)(programme)
            tolerance = 1e-14 / self.table.n if self.norms == (2, 2) else 1e-9
            if (
                found.converged
                and is_feasible(programme, found)
                and is_optimal(programme, found, tolerance)
            ):
                return method, found
            method, spent = f"{method}+interior", found.iterations
        found = interior_point(programme, *programme.squares(), pinned)[0]
        good = found.converged and is_optimal(programme, found, 1e-7)
        if not good and self.solver == "auto" and method == "interior" and not programme.smooth:
            return self._run("highs", programme)
        return method, found._replace(iterations=spent + found.iterations, converged=good)
