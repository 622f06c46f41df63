"""Solve a programme by the solver that suits it, with fallbacks until optimality is certified."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whfast.errors import InfeasibleError
from whfast.graduation.solving.certificate import certify
from whfast.graduation.solving.interior_point import interior_point, least_violation
from whfast.graduation.solving.newton_bfgs import newton, quasi_newton
from whfast.graduation.solving.programme import Programme, Solution, Term
from whfast.hints import MixedVector, Vector
from whfast.kernels.optimise.costs import LIMITS
from whfast.kinds import Solver

_MOST_DENSE_ROWS = 200  # beyond this, "auto" lets a sparse solver try first
# Bounds on the excess of the objective over the least, as shares of it. The first ends the
# attempts, and the second is accepted when all have been made.
_PROVEN, _ACCEPTABLE = 1e-9, 1e-7
_MOST_POSINGS = 12


class _Strategy(NamedTuple):
    double_double: bool
    inside: bool  # from a start that meets the constraints, and so shows what they cost
    initial_barrier: float  # the factor on the first multipliers


_MEANS = (
    _Strategy(False, False, 1.0),
    _Strategy(False, False, 1e4),
    _Strategy(True, False, 1e2),
    _Strategy(True, True, 1e2),
    _Strategy(True, False, 1e8),
    _Strategy(True, True, 1e8),
    _Strategy(True, False, 1e16),
    _Strategy(True, True, 1e16),
)


class CertifiedSolution(NamedTuple):
    """A solution, in double-double values, with its balanced duals and the bound on its excess."""

    values: MixedVector
    duals: Vector
    programme: Programme
    error: float
    method: str
    converged: bool  # whether the solver was content with the values too
    iterations: int = 0


class Job(NamedTuple):
    """Terms to minimise, and what is known about them."""

    terms: list[Term]
    start: Callable[[bool], MixedVector]  # values near the optimum, in doubles or in double-double
    inside: Callable[[], MixedVector | None]  # values that meet the constraints, if some can be had
    violation: Callable[[Vector], float]  # the distance of some values from meeting them
    allowance: Callable[[Vector], float]  # the most of that which may be left
    size: float  # of the data
    double_double: bool  # whether doubles have no chance


def _pick(programme: Programme, solver: Solver) -> str:
    smooth = programme.smooth == programme.rows.count
    if smooth or any(term.is_smooth and term.power != 2 for term in programme.terms):
        return "bfgs" if solver == "bfgs" and smooth else "newton"
    if solver in ("osqp", "interior") or (solver == "highs" and not programme.smooth):
        return solver
    if len(programme.rows.dense) > _MOST_DENSE_ROWS and all(
        t.role != "tie" for t in programme.terms
    ):
        return "osqp" if programme.smooth else "highs"
    return "interior"


def _run(method: str, programme: Programme, initial_barrier: float) -> Solution:
    if method == "interior":
        return interior_point(programme, *programme.squares(), initial_barrier)[0]
    if method in ("newton", "bfgs"):
        return newton(programme, initial_barrier) if method == "newton" else quasi_newton(programme)
    from whfast.graduation.solving.highs_osqp import by_highs, by_osqp

    return (by_highs if method == "highs" else by_osqp)(programme)


def _solve_once(
    job: Job, solver: Solver, start: MixedVector, double_double: bool, initial_barrier: float
) -> CertifiedSolution:
    """The best that one means gives.

    Far from its start a programme is badly scaled, so it is then posed again from the solution.
    """
    spent, violation, best = 0, job.violation(start.real), None
    tied = any(term.role == "tie" for term in job.terms)
    for count in range(_MOST_POSINGS):
        programme = Programme(job.terms, start, violation, double_double)
        method = _pick(programme, solver)
        solution = _run(method, programme, initial_barrier)
        cost, gap, duals = certify(programme, solution)
        start, spent = programme.values(solution.change), spent + solution.iterations
        before, violation = violation, job.violation(start.real)
        # An objective at the rounding of the values cannot be bettered, and needs no proof.
        data = next(part for term, part in programme.located() if term.role != "roughness")
        rounding = programme.lower.copy()
        rounding[data] += 1e-15 * job.size / programme.unit
        floor = programme.cost(rounding)
        feasible = violation <= job.allowance(start.real) and cost < math.inf
        error = min(gap, cost) / (cost + floor / _PROVEN + 1e-300) if feasible else math.inf
        scaled = cost < floor or 1e-3 < cost / programme.rows.n < 1e3
        gaining = best is None or error < 0.5 * best.error or (error > 0.1 and count < 3)
        if best is None or error <= max(best.error, _PROVEN):
            best = CertifiedSolution(start, duals, programme, error, method, solution.converged)
        if method == "osqp" and error > _ACCEPTABLE and gaining and solution.converged:
            continue  # from its own solution, the rows that are nearly zero have more digits
        nearer = violation < 1e-3 * before or (feasible and cost < 0.5 * programme.rows.n)
        # A small move is cleaner.
        nearer |= double_double and solution.converged and not (feasible or count)
        if (
            not nearer
            or (error < _PROVEN and (scaled or not tied))
            or (scaled and not double_double)
        ):
            break
    assert best is not None
    return best._replace(iterations=spent)


def solve_job(job: Job, solver: Solver) -> CertifiedSolution:
    """The optimum; or the best attempt, if its `error` is not acceptable.

    What HiGHS or OSQP leaves short is done again by the interior-point method.
    """
    limits = [term for term in job.terms if term.power == LIMITS]
    means = [each for each in _MEANS if each.double_double or not job.double_double]
    best, spent, before, violation = None, 0, "", None
    with np.errstate(all="ignore"):  # a solver that diverges gets no certificate
        while means:
            double_double, inside, initial_barrier = means.pop(0)
            start = job.inside() if inside else job.start(double_double)
            if start is None:
                continue
            proof = _solve_once(job, solver, start, double_double, initial_barrier)
            spent += proof.iterations
            if best is None or proof.error <= max(best.error, _PROVEN * proof.converged):
                best = proof._replace(method=before + proof.method)
            if (proof.error < _PROVEN and proof.converged) or proof.method == "bfgs":
                break
            if proof.method in ("highs", "osqp"):
                if is_acceptable(proof):
                    break
                before, solver = f"{proof.method}+", "interior"
                means.insert(0, _Strategy(double_double, inside, initial_barrier))
            elif proof.programme.smooth == proof.programme.rows.count:  # it has no multipliers
                means = [each for each in means if each.double_double and not double_double][:1]
            elif proof.converged:  # it was short of digits: a larger barrier would not help
                means = [each for each in means if each.double_double]
            if limits and violation is None and best.error == math.inf:
                violation, proven = least_violation(limits, start, job.violation(start.real))
                if violation and proven:
                    break
    assert best is not None
    if solver == "auto" and best.method == "newton" and not (limits or is_acceptable(best)):
        best = min(best, solve_job(job, "bfgs"), key=lambda proof: proof.error)  # for p near 1
    # Where rounding hides the proof, every means has failed.
    if violation and best.error == math.inf:
        raise InfeasibleError(f"each breaks one by {violation:.3g} or more")
    return best._replace(iterations=spent)


def is_acceptable(proof: CertifiedSolution) -> bool:
    return proof.error < _ACCEPTABLE
