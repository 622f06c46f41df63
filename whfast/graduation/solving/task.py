"""Solve a graduation at one lam, by the solver that suits its norms and constraints."""

import functools
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, get_args

import numpy as np

from whfast.errors import ConvergenceError, InfeasibleError, InputError
from whfast.forking import cached_property
from whfast.graduation.model.least_squares import LeastSquares
from whfast.graduation.model.limits import Limits
from whfast.graduation.model.rows import Band
from whfast.graduation.model.side_conditions import SideConditions, impose, independent_conditions
from whfast.graduation.solving.bounds import within_bounds
from whfast.graduation.solving.fallback import CertifiedSolution, Job, is_acceptable, solve_job
from whfast.graduation.solving.programme import Term, terms_of
from whfast.graduation.solving.total_variation import least_variation
from whfast.hints import Array, MixedVector, Vector
from whfast.kinds import Solver

SOLVERS: tuple[Solver, ...] = get_args(Solver)


_HOPELESS = 1e22  # a stiffness at which doubles are not even tried


class Regularisation(NamedTuple):
    """Add the squares of the residuals, as this share of the objective, and some more limits."""

    share: float
    limits: list[Limits]
    optimum: Vector | None = None  # one that is known


class Outcome(NamedTuple):
    """Values at the nodes, and what the solver knows of them."""

    lam: float
    values: Array
    method: str
    iterations: int = 0
    conditions: SideConditions | None = None  # the equalities that a direct solve imposed
    roughness: float | None = None  # if iterated; from more digits than the values have
    duals: Array | None = None  # the derivative of the objective with respect to each y
    # That of the roughness with respect to each value, among the optima.
    roughness_slope: Array | None = None


def is_corner(power: float) -> bool:
    return power in (1, math.inf)


def check_solver(solver: str, norms: tuple[float, float], constrained: bool) -> None:
    if solver == "auto":
        return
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
        self,
        squares: LeastSquares,
        limits: list[Limits],
        norms: tuple[float, float],
        solver: Solver,
    ) -> None:
        self.squares, self.limits, self.norms, self.solver = squares, limits, norms, solver
        self.table, self.penalty = squares.table, squares.penalty

    @cached_property
    def scale(self) -> float:
        return float(max(self.squares.y.max(), -self.squares.y.min()))

    @cached_property
    def _conditions(self) -> SideConditions | None:
        return independent_conditions(self.limits, self.table.n, self.scale)

    @cached_property
    def spread(self) -> float:
        """A typical residual, which gives lam its unit where the two norms differ."""
        u = self.squares.solve(100 * self.squares.mean_weight, rough=True)
        residuals = self._observed(np.abs(self.squares.y - u))
        return max(float(residuals.mean()), 1e-9 * self.scale, 1e-100)

    @cached_property
    def flat_misfit(self) -> float:
        """F of the least-squares curve without roughness, whatever the constraints."""
        return self.table.misfit(self.squares.solve(math.inf, rough=True), self.norms[0])

    @cached_property
    def log_balance(self) -> float:
        """The logarithm of the lam at which a typical residual and difference cost the same."""
        p, q = (1.0 if power == math.inf else power for power in self.norms)
        rows = [self.table.n if power < math.inf else 1 for power in self.norms]
        mismatch = (p - q) * math.log(self.spread) if p != q else 0.0
        return math.log(self.squares.mean_weight * rows[0] / rows[1]) + mismatch

    def misfit(self, outcome: Outcome) -> float:
        return self.table.misfit(outcome.values, self.norms[0])

    def violation(self, u: Vector, more: Sequence[Limits] = ()) -> float:
        """How far the values are from meeting the constraints."""
        every = [*self.limits, *more]
        return max((limits.excess(u, self.table.places) for limits in every), default=0.0)

    def _observed(self, values: Vector) -> Vector:
        squares = self.squares
        return values if squares.known == self.table.n else values[squares.weights > 0]

    def _span(self, u: Vector) -> tuple[float, float]:
        """That of the data and their fitted values. In a gap a curve may swing far beyond it."""
        (low, high), fitted = self._range, self._observed(u)
        return min(low, fitted.min()), max(high, fitted.max())

    def _allowance(self, u: Vector) -> float:
        """The feasibility tolerance: a share of the span, and the values' rounding."""
        low, high = self._span(u)
        return float(1e-10 * (high - low) + 8e-15 * max(high, -low, u.max(), -u.min()))

    def _meets(self, u: Vector) -> bool:
        """Whether values that were found without the constraints may stand."""
        if not self.limits:
            return True
        low, high = self._span(u)
        return self.violation(u) <= 1e-13 * (high - low) + 8e-15 * max(high, -low)

    @cached_property
    def _range(self) -> tuple[float, float]:
        y = self._observed(self.squares.y)
        return y.min(), y.max()

    @cached_property
    def _inside(self) -> MixedVector | None:
        """A fairly smooth curve that meets the constraints, if there are any."""
        squares, lam = self.squares, 1e3 * self.squares.mean_weight
        if not self.limits:
            return None
        terms = terms_of(self.table, self.penalty, lam, (2, 2), self.limits)
        start = squares.solve_double_double(lam)
        job = Job(
            terms, lambda _: start, lambda: None, self.violation, self._allowance, self.scale, True
        )
        proof = solve_job(job, "auto")
        return proof.values if proof.error < math.inf else None

    def roughness(self, outcome: Outcome) -> float:
        if outcome.roughness is not None:
            return outcome.roughness
        if self.norms == (2, 2) and outcome.conditions is None:
            return self.squares.roughness(outcome.lam)
        flat = outcome.lam == math.inf
        return 0.0 if flat else self.penalty.roughness(self.table, outcome.values, self.norms[1])

    def solve(self, lam: float, untie: Regularisation | None = None) -> Outcome:
        """Some optimum; with `untie`, the closest to the data."""
        return self._least_squares(lam) if self.norms == (2, 2) else self._other_norms(lam, untie)

    def _least_squares(self, lam: float) -> Outcome:
        squares = self.squares
        u, method = squares.solve(lam), "state_space" if squares.on_engine else "banded"
        if self._meets(u):
            return Outcome(lam, u, method)
        conditions = self._conditions
        conditioned = conditions and impose(squares, lam, u, conditions)
        if conditioned is not None and self._meets(values := conditioned.imposed(u)):
            return Outcome(lam, values, method, conditions=conditions)
        if self.solver == "auto":
            found = within_bounds(squares, self.limits, lam, u, self._span(u))
            if found and self._meets(found[0]):
                roughness = self.penalty.roughness(self.table, found[0], 2)
                return Outcome(lam, found[0], "multipliers", found[1], None, roughness)
        return self._iterate(lam, lam, u, None)

    def _other_norms(self, lam: float, untie: Regularisation | None) -> Outcome:
        squares, q = self.squares, self.norms[1]
        if self.norms == (2, 1) and self.solver == "auto":
            u = least_variation(squares, lam)
            if u is not None and self._meets(u):
                return Outcome(lam, u, "direct")
        if self._is_past_the_corners(lam):
            with suppress(InfeasibleError, ConvergenceError):
                return self._other_norms(math.inf, untie)._replace(lam=lam)
        alone = len(self.table.sources) == 1 and squares.repeats is None
        # The start is the least-squares fit whose terms are weighed alike.
        roughness_slope = math.log(lam) - self.log_balance if lam else -math.inf
        roughness_slope *= 2 / min(max(q, 1.5), 50) if q < math.inf else 1
        alike = squares.mean_weight * math.exp(min(roughness_slope, 200)) if lam < math.inf else lam
        start = squares.solve(alike, rough=True)
        exact = alone and (lam == 0 or squares.known == squares.nullity)
        flat = self._observed(np.abs(start - squares.y)).max() <= 1e-14 * self.scale
        if flat and alone and not exact:  # the data may have no roughness at all
            exact = self.penalty.roughness(self.table, start, math.inf) <= 1e-14 * self.scale
        if exact and self._meets(start):  # now it is the answer, so a long gap must be reported
            return Outcome(lam, squares.solve(alike), "exact")
        if not (all(power == 2 or is_corner(power) for power in self.norms) or self._meets(start)):
            return self._iterate(
                lam, None, self._iterate(alike, alike, start, None, (2, 2)).values, untie
            )
        return self._iterate(lam, alike, start, untie)

    def _is_past_the_corners(self, lam: float) -> bool:
        """Whether lam outweighs the data's duals on a polynomial at their longest lever.

        S is then zero if it can be, and lam times its rounding would only mislead a solver.
        """
        (p, q), table = self.norms, self.table
        if not (is_corner(q) and self.penalty.growth == 0 and 0 < lam < math.inf):
            return False
        if self.limits and math.log(lam) - self.log_balance < math.log(1e18):
            return False  # their duals have no such bound
        if not is_corner(p) and math.log(lam) - self.log_balance < math.log(table.n):
            return False  # it is far from that, as can be told without another solve
        total = np.max if p == math.inf else np.sum
        dual = sum(float(total(weights)) for _, weights, _ in table.sources)
        if not is_corner(p):  # by Hölder's inequality
            dual = p * dual ** (1 / p) * self.flat_misfit ** (1 - 1 / p)
        lever = (1.0 + float(table.places[-1])) ** self.penalty.order
        lever /= self.squares.problem.penalty_range()[0]
        return lam > dual * lever * (1e4 * table.n**2 if self.limits else 1.0)

    @property
    def largest_lam(self) -> float:
        """One that is finite, and beyond which nothing changes."""
        return self._in_range(1e300, self.norms[1], self.log_balance)

    def _in_range(self, lam: float, q: float, log_balance: float) -> float:
        """lam, brought within the range where it differs from zero and from infinity."""
        squares, degree = self.squares, 0.5 if q == math.inf else q / 2
        spread = degree * math.log(squares.balance / squares.mean_weight)
        reach = degree * math.log(squares.flattest / squares.mean_weight) + 15
        least, most = (
            math.exp(min(max(log_balance + shift, -600), 600)) for shift in (spread - 28, reach)
        )
        return lam if lam == math.inf else min(max(lam, least), most)

    def _iterate(
        self,
        lam: float,
        alike: float | None,
        start: Vector,
        untie: Regularisation | None,
        norms: tuple[float, float] | None = None,
    ) -> Outcome:
        """From `start`, which is the least-squares fit at the lam `alike` unless that is None."""
        squares, table = self.squares, self.table
        solver: Solver = self.solver if norms is None else "auto"
        balance = self.log_balance if norms is None else math.log(squares.mean_weight)
        norms = norms or self.norms
        used = self._in_range(lam, norms[1], balance)
        more, known = (untie.limits, untie.optimum) if untie else ([], None)
        terms = terms_of(table, self.penalty, used, norms, self.limits + more)
        if untie is not None:
            seen, solver = np.flatnonzero(squares.weights), "interior"
            y, root = squares.y[seen], np.sqrt(squares.weights[seen])
            terms.append(Term(Band(seen, np.ones(1)), 2.0, root, y, y, "tie", share=untie.share))
        double_double_start = functools.cache(
            lambda: start if alike is None else squares.solve_double_double(alike)
        )
        stiff = (
            alike is not None
            and alike > _HOPELESS * squares.balance
            and solver != "osqp"
            and solver != "highs"
        )
        job = Job(
            terms,
            lambda double_double: double_double_start() if double_double else start,
            lambda: self._inside if known is None else known.astype(complex),
            lambda u: self.violation(u, more),
            self._allowance,
            self.scale,
            stiff,
        )
        try:
            proof = solve_job(job, solver)
        except InfeasibleError as error:
            subject = "curve without roughness" if lam == math.inf else "curve"
            raise InfeasibleError(f"no {subject} meets all the constraints: {error}") from None
        values = proof.values.real.copy()
        if not is_acceptable(proof) or (untie and not proof.converged):
            with np.errstate(over="ignore"):
                last = table.spread(np.exp(values) if table.log else values)
            raise ConvergenceError(
                f"the {proof.method} solver did not reach its tolerance in {proof.iterations} "
                "iterations; the error's `values` holds its last iterate",
                table.layout.points(last),
            )
        roughness = (
            0.0 if lam == math.inf else self.penalty.roughness(table, proof.values, norms[1])
        )
        outcome = Outcome(lam, values, proof.method, proof.iterations, None, roughness)
        if used < lam and used * roughness < 1e-9 * self.misfit(outcome):  # it fades as lam grows
            fading = 0.0 if is_corner(norms[1]) else (used / lam) ** (norms[1] / (norms[1] - 1))
            outcome = outcome._replace(roughness=roughness * fading)
        return self._with_slopes(outcome, proof) if all(map(is_corner, norms)) else outcome

    def _with_slopes(self, outcome: Outcome, proof: CertifiedSolution) -> Outcome:
        programme, (_, weights, share) = proof.programme, self.table.sources[0]
        duals, bending = np.zeros(len(weights)), np.zeros(len(proof.duals))
        for term, part in programme.located():
            if term.role == "data":
                worth = math.exp(programme.log_worth) / programme.unit
                duals[share * weights > 0] = -proof.duals[part] * worth
            elif term.role == "roughness":
                bending[part] = proof.duals[part]
        return outcome._replace(
            duals=duals, roughness_slope=programme.rows.transposed_dot(bending, True).real
        )
