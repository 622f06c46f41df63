"""Solve a programme: by the solver that suits it, and by ever stronger means until it is proven."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whfast.errors import InfeasibleError
from whfast.graduation.solving.certificate import certify
from whfast.graduation.solving.descent import newton, quasi_newton
from whfast.graduation.solving.interior import interior_point, least_breach
from whfast.graduation.solving.programme import LIMITS, Programme, Solution, Term
from whfast.hints import Trail, Vector
from whfast.kinds import Solver

_MOST_DENSE_ROWS = 200  # beyond this, "auto" lets a sparse solver try first
# Bounds on the excess of the objective over the least, as shares of it. The first ends the
# attempts, and the second is accepted when all have been made.
_PROVEN, _ACCEPTABLE = 1e-9, 1e-7
_MOST_POSINGS = 12


class _Means(NamedTuple):
    wide: bool  # in double-double
    inside: bool  # from a start that meets the constraints, and so shows what they cost
    heft: float  # the factor on the first multipliers


_MEANS = (
    _Means(False, False, 1.0),
    _Means(False, False, 1e4),
    _Means(True, False, 1e2),
    _Means(True, True, 1e2),
    _Means(True, False, 1e8),
    _Means(True, True, 1e8),
    _Means(True, False, 1e16),
    _Means(True, True, 1e16),
)


class Proof(NamedTuple):
    """A solution, in double-double values, with its balanced forces and the bound on its excess."""

    values: Trail
    forces: Vector
    programme: Programme
    error: float
    method: str
    settled: bool  # whether the solver was content with the values too
    iterations: int = 0


class Job(NamedTuple):
    """Terms to minimise, and what is known about them."""

    terms: list[Term]
    start: Callable[[bool], Trail]  # values near the optimum, in doubles or in double-double
    inside: Callable[[], Trail | None]  # values that meet the constraints, if some can be had
    breach: Callable[[Vector], float]  # the distance of some values from meeting them
    allowance: Callable[[Vector], float]  # the most of that which may be left
    size: float  # of the data
    wide: bool  # whether doubles have no chance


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


def _run(method: str, programme: Programme, heft: float) -> Solution:
    if method == "interior":
        return interior_point(programme, *programme.squares(), heft)[0]
    if method in ("newton", "bfgs"):
        return newton(programme, heft) if method == "newton" else quasi_newton(programme)
    from whfast.graduation.solving.sparse import by_highs, by_osqp

    return (by_highs if method == "highs" else by_osqp)(programme)


def _attempt(job: Job, solver: Solver, start: Trail, wide: bool, heft: float) -> Proof:
    """The best that one means gives.

    Far from its start a programme is badly scaled, so it is then posed again from the solution.
    """
    spent, breach, best = 0, job.breach(start.real), None
    tied = any(term.role == "tie" for term in job.terms)
    for count in range(_MOST_POSINGS):
        programme = Programme(job.terms, start, breach, wide)
        method = _pick(programme, solver)
        solution = _run(method, programme, heft)
        cost, gap, forces = certify(programme, solution)
        start, spent = programme.values(solution.change), spent + solution.iterations
        before, breach = breach, job.breach(start.real)
        # An objective at the rounding of the values cannot be bettered, and needs no proof.
        data = next(part for term, part in programme.located() if term.role != "roughness")
        rounding = programme.lower.copy()
        rounding[data] += 1e-15 * job.size / programme.unit
        floor = programme.cost(rounding)
        feasible = breach <= job.allowance(start.real) and cost < math.inf
        error = min(gap, cost) / (cost + floor / _PROVEN + 1e-300) if feasible else math.inf
        scaled = cost < floor or 1e-3 < cost / programme.rows.n < 1e3
        gaining = best is None or error < 0.5 * best.error or (error > 0.1 and count < 3)
        if best is None or error <= max(best.error, _PROVEN):
            best = Proof(start, forces, programme, error, method, solution.settled)
        if method == "osqp" and error > _ACCEPTABLE and gaining and solution.settled:
            continue  # from its own solution, the rows that are nearly zero have more digits
        nearer = breach < 1e-3 * before or (feasible and cost < 0.5 * programme.rows.n)
        nearer |= wide and solution.settled and not (feasible or count)  # a small move is cleaner
        if not nearer or (error < _PROVEN and (scaled or not tied)) or (scaled and not wide):
            break
    assert best is not None
    return best._replace(iterations=spent)


def solve_job(job: Job, solver: Solver) -> Proof:
    """The optimum; or the best attempt, if its `error` is not acceptable.

    What HiGHS or OSQP leaves short is done again by the interior-point method.
    """
    limits = [term for term in job.terms if term.power == LIMITS]
    means = [each for each in _MEANS if each.wide or not job.wide]
    best, spent, before, breach = None, 0, "", None
    with np.errstate(all="ignore"):  # a solver that diverges gets no certificate
        while means:
            wide, inside, heft = means.pop(0)
            start = job.inside() if inside else job.start(wide)
            if start is None:
                continue
            proof = _attempt(job, solver, start, wide, heft)
            spent += proof.iterations
            if best is None or proof.error <= max(best.error, _PROVEN * proof.settled):
                best = proof._replace(method=before + proof.method)
            if (proof.error < _PROVEN and proof.settled) or proof.method == "bfgs":
                break
            if proof.method in ("highs", "osqp"):
                if is_acceptable(proof):
                    break
                before, solver = f"{proof.method}+", "interior"
                means.insert(0, _Means(wide, inside, heft))
            elif proof.programme.smooth == proof.programme.rows.count:  # it has no multipliers
                means = [each for each in means if each.wide and not wide][:1]
            elif proof.settled:  # it was short of digits, not of heft
                means = [each for each in means if each.wide]
            if limits and breach is None and best.error == math.inf:
                breach, proven = least_breach(limits, start, job.breach(start.real))
                if breach and proven:
                    break
    assert best is not None
    if solver == "auto" and best.method == "newton" and not (limits or is_acceptable(best)):
        best = min(best, solve_job(job, "bfgs"), key=lambda proof: proof.error)  # for p near 1
    if breach and best.error == math.inf:  # where rounding hides the proof, every means has failed
        raise InfeasibleError(f"each breaks one by {breach:.3g} or more")
    return best._replace(iterations=spent)


def is_acceptable(proof: Proof) -> bool:
    return proof.error < _ACCEPTABLE
