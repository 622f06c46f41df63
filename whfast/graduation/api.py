"""`graduate`: standard tables, other penalties, lp norms, constraints and budgets."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from whfast.errors import InputError
from whfast.graduation.fit import Graduation, GraduationModel
from whfast.graduation.model.constraints import Bounds, Constraint, gather_limits
from whfast.graduation.model.lam_selection import choose_lam
from whfast.graduation.model.least_squares import LeastSquares
from whfast.graduation.model.observations import observe
from whfast.graduation.model.options import Budget, MaxMisfit, MaxRoughness, Standard
from whfast.graduation.model.penalty import Penalty, Stencils
from whfast.graduation.solving.lowrie_growth import best_growth
from whfast.graduation.solving.task import SOLVERS, Task, check_solver
from whfast.graduation.solving.tie_breaking import tie_broken
from whfast.grouping import GroupedFit, one_by_one
from whfast.hints import Integers
from whfast.inputs import (
    LAST_AXIS,
    Layout,
    Validated,
    check_order,
    check_scale,
    dimensions,
    lam_values,
    one_lam,
    one_number,
    one_of,
    one_series,
    real_array,
    spaced,
    take_grouped,
    take_weights,
)
from whfast.kinds import (
    By,
    Criterion,
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Listed,
    Places,
    Scalar,
    Series,
    SeriesLike,
    Solver,
    Spacing,
    Unlabelled,
    Whole,
)
from whfast.selection import CRITERIA, TARGETS, Target

_MOST_ROUNDS = 20

_Lam: TypeAlias = Scalar | Criterion | Target | MaxRoughness | MaxMisfit
_Lams: TypeAlias = Data | Mapping[Any, float]  # one for each group


class _Keywords(TypedDict, total=False):
    order: Whole
    weights: Data | str | None
    x: Places | str | None
    growth: Scalar | Literal["auto"]
    penalty: Stencils | None
    standard: Standard | None
    log: bool
    norm: Scalar | Listed
    constraints: Constraint | Sequence[Constraint] | None
    solver: Solver
    scale: Scalar | None
    spacing: Spacing | None


def _check_norms(norm: object) -> tuple[float, float]:
    values = real_array("norm", norm).astype(float)
    if values.shape not in ((), (2,)) or not (values >= 1).all():
        raise InputError(f"norm must be p or (p, q), each from 1 to math.inf, not {norm!r:.40}")
    p, q = np.broadcast_to(values, 2).tolist()
    return p, q


def _check_lam(lam: object, norms: tuple[float, float]) -> float | Criterion | Target | Budget:
    if not isinstance(lam, (str, *TARGETS)):
        return lam if isinstance(lam, Budget) else one_lam(lam)
    if norms != (2, 2):
        raise InputError(
            f"lam={lam!r} has no meaning unless norm is 2; give a number, or a budget such as "
            "MaxRoughness(c)"
        )
    if isinstance(lam, TARGETS):
        return lam
    return one_of("lam, if not a number or a budget,", lam, CRITERIA)


def _check_penalty(order: object, growth: object, penalty: Stencils | None, lam: object) -> Penalty:
    automatic = isinstance(growth, str) and one_of("growth, if not a number,", growth, ("auto",))
    if automatic and (isinstance(lam, Budget) or lam == math.inf):
        raise InputError("growth='auto' minimises the roughness, which a budget or lam=inf fixes")
    ratio = 1.0 if automatic else one_number("growth", growth)
    if not -1 < ratio < 1e6:
        raise InputError(f"growth must be above -1 (and below 1e6), not {growth!r}")
    if penalty is None:
        return Penalty.lowrie(check_order(order), ratio)
    if ratio or check_order(order) != 2:
        raise InputError(
            f"penalty replaces {'growth' if ratio else 'order'}; give only one of them"
        )
    return Penalty.general(penalty)


def _with_best_growth(task: Task, lam: float | Criterion | Target, scale: float | None) -> Task:
    """With a criterion, lam and the growth are chosen by turns until they agree."""

    def at(growth: float) -> Task:
        squares = LeastSquares(task.table, Penalty.lowrie(task.penalty.order, growth))
        return Task(squares, task.limits, task.norms, task.solver)

    def roughness(growth: float) -> float:
        trial = at(growth)
        return trial.roughness(trial.solve(number))

    growth = 0.0
    for _ in range(1 if isinstance(lam, float) else _MOST_ROUNDS):
        number = lam if isinstance(lam, float) else choose_lam(at(growth).squares, lam, scale)[0]
        before, growth = growth, best_growth(roughness)
        if abs(growth - before) < 1e-4:
            break
    return at(growth)


@overload
def graduate(
    y: Data, lam: _Lam | _Lams = ..., *, by: By, **more: Unpack[_Keywords]
) -> GroupedFit: ...
@overload
def graduate(
    y: DataArrayLike, lam: _Lam = ..., **more: Unpack[_Keywords]
) -> Graduation[DataArray]: ...
@overload
def graduate(y: SeriesLike, lam: _Lam = ..., **more: Unpack[_Keywords]) -> Graduation[Series]: ...
@overload
def graduate(y: Unlabelled, lam: _Lam = ..., **more: Unpack[_Keywords]) -> Graduation[Floats]: ...
def graduate(
    y: Data,
    lam: _Lam | _Lams = "gcv",
    *,
    order: Whole = 2,
    weights: Data | str | None = None,
    x: Places | str | None = None,
    growth: Scalar | Literal["auto"] = 0.0,
    penalty: Stencils | None = None,
    standard: Standard | None = None,
    log: bool = False,
    norm: Scalar | Listed = 2,
    constraints: Constraint | Sequence[Constraint] | None = (),
    solver: Solver = "auto",
    by: By | None = None,
    scale: Scalar | None = None,
    spacing: Spacing | None = None,
) -> Graduation | GroupedFit:
    """Graduate one series: `smooth`, with standard tables, other norms and constraints.

    Parameters
    ----------
    y, order, weights, x, by, scale, spacing
        As for `smooth`. With `by`, a standard and bounds have a value for each of all the points,
        and other constraints apply to each group. lam may then have a number for each.
    lam : float, str, Period, Edf, MaxRoughness or MaxMisfit
        A number, a criterion, a smoothness or a budget. A criterion, `Period` and `Edf` need
        `norm=2`, and go by the fit without its constraints.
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
        A `Fit`, which also has `growth`, `iterations`, `tie_break` and `sensitivity`.

    Raises
    ------
    InputError, InfeasibleError, ConvergenceError

    Examples
    --------
    >>> from whfast import Increasing
    >>> graduate([1.0, 3.0, 2.0, 4.0], 0, constraints=[Increasing()]).values.round(6)
    array([1. , 2.5, 2.5, 4. ])
    """
    norms, solver = _check_norms(norm), one_of("solver", solver, SOLVERS)
    for_each = by is not None and (isinstance(lam, Mapping) or dimensions(lam) > 0)
    wanted = 1.0 if for_each else _check_lam(lam, norms)
    terms = _check_penalty(order, growth, penalty, wanted)
    noise = check_scale(scale)
    taken, groups = take_grouped(y, weights, x, LAST_AXIS, by)
    taken = one_series(taken)

    def fit(
        own: Validated,
        number: float | Criterion | Target | Budget,
        standard: object,
        constraints: object,
    ) -> Graduation:
        own = own._replace(positions=spaced(own.positions, spacing, len(own.y)))
        table = observe(own, standard, bool(log))
        terms.check_spacing(table)
        limits = gather_limits(constraints, table)
        check_solver(solver, norms, bool(limits))
        task, selection = Task(LeastSquares(table, terms), limits, norms, solver), None
        number = one_lam(number) if isinstance(number, float) else number
        if isinstance(growth, str) and not isinstance(number, Budget):
            task = _with_best_growth(task, number, noise)
        if isinstance(number, (str, *TARGETS)):
            number, selection = choose_lam(task.squares, number, noise)
        outcome, tie_break = tie_broken(task, number)
        return Graduation(GraduationModel(task, outcome, selection, noise), tie_break)

    if groups is None:
        return fit(taken, wanted, standard, constraints)
    listed = [constraints] if isinstance(constraints, Constraint) else constraints or ()
    lams = lam_values(taken.layout.like_groups(lam, groups.keys), True) if for_each else None
    if lams is not None and lams.shape != (count := len(groups.keys.values),):
        raise InputError(
            f"lam has the shape {lams.shape}; give one number, or {count}: one for each group"
        )

    def fit_group(own: Validated, group: int, rows: Integers) -> Graduation:
        part = partial(_part_of, layout=taken.layout, rows=rows, n=len(taken.y))
        return fit(
            own,
            wanted if lams is None else float(lams[group]),
            part(standard),
            list(map(part, listed)),
        )

    return GroupedFit.of_parts(one_by_one(taken, groups, fit_group))


def _part_of(option: object, layout: Layout, rows: Integers, n: int) -> object:
    """A standard or bounds, for some of the n points."""
    if not isinstance(option, Standard | Bounds):
        return option
    fields = {name: given for name, given in vars(option).items() if dimensions(given) == 1}
    whole = {name: take_weights(name, given, layout, (n,)) for name, given in fields.items()}
    return dataclasses.replace(option, **{name: own[rows] for name, own in whole.items()})  # type: ignore[arg-type]
