"""A programme in sparse matrices, for HiGHS and OSQP.

The variables are the change u, then a t for each absolute value and each maximum, then each stiff
square's scaled residual: with those as variables of their own OSQP does not stall at a large lam.
The rows are the upper sides of all that is not smooth, then their lower sides, then the squares.
"""

import contextlib
import io
import math
from types import SimpleNamespace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from whfast.graduation.solving.programme import LIMITS, Programme, Solution
from whfast.hints import Array

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


class Form(NamedTuple):
    """Minimise x' diag(curvature) x / 2 + cost' x, with lower <= matrix x <= upper."""

    curvature: Array
    cost: Array
    matrix: sparse.spmatrix
    lower: Array
    upper: Array


def standard_form(programme: Programme) -> Form:
    """For a programme whose smooth rows are squares."""
    rows, smooth = programme.rows.matrix(), programme.smooth
    paired, scale = rows[smooth:], programme.scale
    column, count = np.zeros(programme.rows.count, int), 0
    give, costs = np.zeros(programme.rows.count), []
    for term, part in programme.located():
        if term.power == 1:
            column[part], give[part] = count + np.arange(part.stop - part.start), 1.0
            costs.append(scale[part])
        elif term.power == math.inf:
            column[part], give[part] = count, scale[part].max() / scale[part]
            costs.append(scale[part].max(keepdims=True))
        count = sum(map(len, costs))
    used = np.flatnonzero(give[smooth:])
    t = sparse.csr_matrix(
        (give[smooth:][used], (used, column[smooth:][used])), (paired.shape[0], count)
    )
    single = programme.rows.short[1][:smooth] == 1  # a square of one value needs no variable
    stiff = np.flatnonzero(~single)
    h, slope = programme.squares()
    squares = rows[:smooth][single]
    blocks = [
        [paired, -t, None],
        [paired, t, None],
        [
            sparse.diags(scale[stiff], shape=(len(stiff),) * 2) @ rows[stiff],
            None,
            -sparse.eye(len(stiff)),
        ],
    ]
    target, free = scale[stiff] * programme.lower[stiff], np.full(t.shape[0], math.inf)
    return Form(
        np.r_[squares.power(2).T @ h[single], np.zeros(count), np.full(len(stiff), 2.0)],
        np.concatenate([squares.T @ slope[single], *costs, np.zeros(len(stiff))]),
        sparse.bmat(blocks, "csc"),
        np.r_[-free, programme.lower[smooth:], target],
        np.r_[programme.upper[smooth:], free, target],
    )


def _run_highs(form: Form, cost: Array) -> "OptimizeResult":
    from scipy.optimize import linprog

    matrix = form.matrix.tocsr()
    up, down = np.isfinite(form.upper), np.isfinite(form.lower)
    result = linprog(
        cost,
        sparse.vstack([matrix[up], -matrix[down]]),
        np.r_[form.upper[up], -form.lower[down]],
        bounds=(None, None),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    result.duals = np.zeros(len(up))
    if result.status == 0:
        result.duals[up] -= result.ineqlin.marginals[: up.sum()]
        result.duals[down] += result.ineqlin.marginals[up.sum() :]
    return result


def _solution(
    programme: Programme, x: Array | None, duals: Array, iterations: int, converged: bool
) -> Solution:
    count = programme.rows.count - programme.smooth
    multipliers = np.maximum([duals[:count], -duals[count : 2 * count]], 0.0)
    change = np.zeros(programme.rows.n) if x is None else np.array(x[: programme.rows.n])
    return Solution(change, multipliers, iterations, converged)


def by_highs(programme: Programme) -> Solution:
    form = standard_form(programme)
    result = _run_highs(form, form.cost)
    return _solution(programme, result.x, result.duals, result.nit, result.status == 0)


def least_breach(programme: Programme) -> float:
    """The least by which some constraint must be broken; NaN if HiGHS cannot tell."""
    kept = programme.power == LIMITS
    rows, ones = programme.rows.matrix()[kept], np.ones((kept.sum(), 1))
    matrix = sparse.bmat([[rows, -ones], [rows, ones], [None, np.ones((1, 1))]])
    free, cost = np.full(len(ones), math.inf), np.r_[np.zeros(programme.rows.n), 1.0]
    limits = np.r_[-free, programme.lower[kept], 0.0], np.r_[programme.upper[kept], free, math.inf]
    result = _run_highs(Form(cost, cost, matrix, *limits), cost)
    return float(result.fun) if result.status == 0 else math.nan


def run_osqp(form: Form, iterations: int) -> SimpleNamespace:
    """OSQP's result, whatever its status."""
    import osqp

    solver, kept = osqp.OSQP(), np.isfinite(form.lower) | np.isfinite(form.upper)
    solver.setup(
        sparse.csc_matrix(sparse.diags(form.curvature)),
        form.cost,
        sparse.csc_matrix(form.matrix.tocsr()[kept]),
        form.lower[kept],
        form.upper[kept],
        eps_abs=1e-9,
        eps_rel=1e-9,
        max_iter=iterations,
        polishing=True,
        verbose=False,
    )
    with contextlib.redirect_stdout(io.StringIO()):  # polishing remarks on an empty active set
        result = solver.solve(raise_error=False)
    result.duals = np.zeros(len(kept))
    result.duals[kept] = result.y
    return result


def by_osqp(programme: Programme) -> Solution:
    result = run_osqp(standard_form(programme), 20_000)
    sane = bool(np.abs(result.x).max() < 1e8 and np.isfinite(result.duals).all())
    x, duals = (result.x, result.duals) if sane else (None, np.zeros(len(result.duals)))
    return _solution(programme, x, duals, result.info.iter, sane)
