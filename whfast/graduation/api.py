"""`graduate`: standard tables, other penalties, lp norms, constraints and budgets."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from whfast.engine import Runner
from whfast.errors import InputError
from whfast.graduation.fit import Graduation, GraduationModel
from whfast.graduation.model.constraints import Constraints, gather_limits, take_constraints
from whfast.graduation.model.lam_selection import choose_lam
from whfast.graduation.model.least_squares import LeastSquares
from whfast.graduation.model.observations import observe, take_standard
from whfast.graduation.model.options import Budget, MaxMisfit, MaxRoughness, Standard
from whfast.graduation.model.penalty import Penalty, Stencils
from whfast.graduation.model.trend_path import CRITERIA, trend_lam
from whfast.graduation.solving.lowrie_growth import best_growth
from whfast.graduation.solving.task import SOLVERS, Task, check_solver
from whfast.graduation.solving.tie_breaking import tie_broken
from whfast.grouping import GroupedFit, fit_each
from whfast.inputs import (
    LAST_AXIS,
    Auto,
    Call,
    Edf,
    Target,
    as_one_series,
    one_lam,
    one_number,
    one_of,
    real_array,
    refuse_unknown,
    spelt_out,
    take_call,
)
from whfast.kinds import (
    Axis,
    By,
    Criterion,
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    LamBounds,
    Listed,
    MaxGap,
    Missing,
    PenaltyWeights,
    Places,
    Scalar,
    Series,
    SeriesLike,
    Solver,
    Spacing,
    Unlabelled,
    Whole,
)
from whfast.results import Fit
from whfast.selection import adapted

_MOST_ROUNDS = 20

Lam: TypeAlias = Scalar | Criterion | Auto | Target | MaxRoughness | MaxMisfit
Lams: TypeAlias = Data | Mapping[Any, float]  # one for each series or group


class _Keywords(TypedDict, total=False):
    order: Whole
    weights: Data | str | None
    x: Places | Data | str | None
    growth: Scalar | Literal["auto"]
    penalty: Stencils | None
    standard: Standard | None
    log: bool
    norm: Scalar | Listed
    constraints: Constraints
    solver: Solver
    scale: Scalar | None
    spacing: Spacing | None
    missing: Missing | None
    max_gap: MaxGap | None
    lam_bounds: LamBounds | None
    penalty_weights: PenaltyWeights | None


def _check_norms(norm: object) -> tuple[float, float]:
    if type(norm) is int and norm >= 1:
        return float(norm), float(norm)
    values = real_array("norm", norm).astype(float)
    if values.shape not in ((), (2,)) or not (values >= 1).all():
        raise InputError(f"norm must be p or (p, q), each from 1 to math.inf, not {norm!r:.40}")
    p, q = np.broadcast_to(values, 2).tolist()
    return p, q


def _check_choice(lam: object, norms: tuple[float, float]) -> None:
    if norms != (2, 1) or not (isinstance(lam, Edf) or lam in CRITERIA):
        others = f"an Edf, one of {', '.join(map(repr, CRITERIA))}, " * (norms == (2, 1))
        raise InputError(
            f"lam={lam!r} has no meaning unless norm is 2; give a number, {others}or a budget such "
            "as MaxRoughness(c)"
        )


def _check_penalty(order: int, growth: object, penalty: Stencils | None, lam: object) -> Penalty:
    automatic = isinstance(growth, str) and one_of("growth, if not a number,", growth, ("auto",))
    if automatic and (isinstance(lam, Budget) or math.inf in np.asarray(lam, object)):
        raise InputError("growth='auto' minimises the roughness, which a budget or lam=inf fixes")
    ratio = 1.0 if automatic else one_number("growth", growth)
    if not -1 < ratio < 1e6:
        raise InputError(f"growth must be above -1 (and below 1e6), not {growth!r}")
    if penalty is None:
        return Penalty.lowrie(order, ratio)
    if ratio or order != 2:
        raise InputError(
            f"penalty replaces {'growth' if ratio else 'order'}; give only one of them"
        )
    return Penalty.general(penalty)


def _with_best_growth(task: Task, call: Call) -> Task:
    """With a criterion, lam and the growth are chosen by turns until they agree."""

    def at(growth: float) -> Task:
        penalty = Penalty.lowrie(task.penalty.order, growth, task.penalty.weights)
        squares = LeastSquares(task.table, penalty)
        return Task(squares, task.limits, task.norms, task.solver)

    def roughness(growth: float) -> float:
        trial = at(growth)
        return trial.roughness(trial.solve(number))

    growth = 0.0
    for _ in range(1 if call.numeric else _MOST_ROUNDS):
        number = choose_lam(at(growth).squares, call)[0]
        before, growth = growth, best_growth(roughness)
        if abs(growth - before) < 1e-4:
            break
    return at(growth)


@overload
def graduate(
    y: Data, lam: Lam | Lams = ..., *, by: By, axis: Axis = ..., **more: Unpack[_Keywords]
) -> GroupedFit: ...
@overload
def graduate(y: Data, lam: Lam | Lams = ..., *, axis: Axis, **more: Unpack[_Keywords]) -> Fit: ...
@overload
def graduate(
    y: DataArrayLike, lam: Lam = ..., **more: Unpack[_Keywords]
) -> Graduation[DataArray]: ...
@overload
def graduate(y: SeriesLike, lam: Lam = ..., **more: Unpack[_Keywords]) -> Graduation[Series]: ...
@overload
def graduate(y: Unlabelled, lam: Lam = ..., **more: Unpack[_Keywords]) -> Graduation[Floats]: ...
@spelt_out
def graduate(
    y: Data,
    lam: Lam | Lams = "gcv",
    *,
    order: Whole = 2,
    weights: Data | str | None = None,
    x: Places | Data | str | None = None,
    growth: Scalar | Literal["auto"] = 0.0,
    penalty: Stencils | None = None,
    standard: Standard | None = None,
    log: bool = False,
    norm: Scalar | Listed = 2,
    constraints: Constraints = (),
    solver: Solver = "auto",
    by: By | None = None,
    scale: Scalar | None = None,
    spacing: Spacing | None = None,
    axis: Axis = LAST_AXIS,
    missing: Missing | None = None,
    max_gap: MaxGap | None = None,
    lam_bounds: LamBounds | None = None,
    penalty_weights: PenaltyWeights | None = None,
    **unknown: object,
) -> Fit:
    """Graduate one series or many: `smooth`, with standard tables, other norms and constraints.

    Parameters
    ----------
    y, order, weights, x, by, axis, scale, spacing, missing, max_gap, lam_bounds, penalty_weights
        As for `smooth`. A standard and bounds lie as weights do, and other constraints apply to
        each series or group. lam may have a number for each.
    lam : float, str, Auto, Period, Edf, MaxRoughness or MaxMisfit
        A number, a criterion, a smoothness or a budget. A criterion, `Period` and `Edf` go by the
        fit without its constraints, and need `norm=2`. The trend filter, `norm=(2, 1)`, also takes
        "bic", "aic", "gcv", "auto" and `Edf`: its edf is the order plus the corners.
    growth : float or "auto"
        Lowrie's r. Differences of one order less are drawn towards growing by `1 + r` at each step,
        so an exponential costs nothing. "auto" takes the r that leaves the least roughness.
    penalty : list of (coefficient, stencil), optional
        Replaces `order` and `growth`. A stencil is an order, or the coefficients of successive
        values: `[(1, 3), (0.2, 2)]` mixes two orders.
    standard : Standard, optional
        A table to lean towards.
    log : bool
        Graduate the natural logarithms. The values, intervals and constraints are of the rates.
    norm : float or (float, float)
        The powers of the residuals and of the differences, each from 1 to `math.inf`. A small first
        one resists outliers; a second of 1 gives straight pieces; `inf` takes the largest term.
    constraints : list, optional
        Any of `Bounds`, `Increasing`, `Decreasing`, `Convex`, `Concave`, `Moments` and `Linear`.
    solver : {"auto", "newton", "bfgs", "highs", "interior", "osqp"}
        Used when a direct solve is not enough. Every answer is checked for optimality.

    Returns
    -------
    Graduation
        A `Fit`, which also has `growth`, `iterations`, `tie_break` and `sensitivity`. For many
        series it is a `BatchFit` or a `GroupedFit`, which has those for each.

    Raises
    ------
    InputError, InfeasibleError, ConvergenceError

    Examples
    --------
    >>> from whfast import Increasing
    >>> graduate([1.0, 3.0, 2.0, 4.0], 0, constraints=[Increasing()]).values.round(6)
    array([1. , 2.5, 2.5, 4. ])
    """
    if unknown:
        refuse_unknown("graduate", unknown)
    norms, solver = _check_norms(norm), one_of("solver", solver, SOLVERS)
    budget = lam if isinstance(lam, Budget) else None
    options = axis, by, spacing, missing, max_gap, scale, lam_bounds, penalty_weights
    call = take_call(y, 1.0 if budget else lam, order, weights, x, *options)
    if norms != (2, 2) and not call.numeric:
        _check_choice(call.lam, norms)
    terms = _check_penalty(call.order, growth, penalty, budget or call.lam)
    if terms.growth != 0 and norms != (2, 2) and not call.numeric:
        name = "growth" if penalty is None else "penalty"
        raise InputError(f"with norm=(2, 1) and a {name}, give lam as a number or a budget")
    if penalty_weights is not None and penalty is not None:
        raise InputError(
            "penalty_weights weighs the differences of one order, and cannot be combined with a "
            "penalty of your own"
        )
    if call.adaptive and (budget or norms != (2, 2)):
        raise InputError(
            'penalty_weights="adaptive" needs norm=2, and a lam that is not a budget; estimate '
            "them by such a fit, and pass its penalty_weights here"
        )
    call = as_one_series(call)
    if type(constraints) is not tuple or constraints:
        call.constraints = take_constraints(constraints, call)
    if standard is not None:
        call.beside = take_standard(standard, call)

    def fit(own: Call) -> Graduation:
        table = observe(own, standard, bool(log))
        terms.check_spacing(table)
        limits = gather_limits(own.constraints, table) if own.constraints else []
        check_solver(solver, norms, bool(limits))
        weighed = terms
        if own.penalty is not None:
            at = table.positions
            weighed = terms._replace(
                weights=own.penalty if at is None else at.at_nodes(own.penalty)
            )
        task, selection = Task(LeastSquares(table, weighed), limits, norms, solver), None
        if isinstance(growth, str):
            task = _with_best_growth(task, own)
        if isinstance(number := own.lam, float):
            number = number if number == number else one_lam(number)
        else:
            number, selection = (choose_lam if norms == (2, 2) else trend_lam)(task.squares, own)
        if own.adaptive:
            squares, found = task.squares, (number, selection)
            problem, each = adapted(own, squares.problem, squares.repeats, found, Runner())
            weighed, number = task.penalty._replace(weights=problem.penalty), float(each)
            task = Task(LeastSquares(table, weighed), limits, norms, solver)
        outcome, tie_break = tie_broken(task, budget or number)
        return Graduation(GraduationModel(task, outcome, selection, own.scale), tie_break)

    return fit_each(call, fit)
