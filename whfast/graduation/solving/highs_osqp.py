"""A programme in sparse matrices, for HiGHS and OSQP.

The variables are the change u, then a t for each absolute value and each maximum, then each stiff
square's scaled residual: with those as variables of their own OSQP does not stall at a large lam.
The rows are the upper sides of all that is not smooth, then their lower sides, then the squares.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from whfast.graduation.solving.admm import osqp_rounds
from whfast.graduation.solving.polishing import QuadraticProgramme, polish
from whfast.graduation.solving.programme import Programme, Solution
from whfast.hints import Array

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def standard_form(programme: Programme) -> QuadraticProgramme:
    """For a programme whose smooth rows are squares."""
    rows, smooth = programme.rows.matrix(), programme.smooth
    paired, scale = rows[smooth:], programme.scale
    column, count = np.zeros(programme.rows.count, int), 0
    coupling, costs = np.zeros(programme.rows.count), []
    for term, part in programme.located():
        if term.power == 1:
            column[part], coupling[part] = count + np.arange(part.stop - part.start), 1.0
            costs.append(scale[part])
        elif term.power == math.inf:
            column[part], coupling[part] = count, scale[part].max() / scale[part]
            costs.append(scale[part].max(keepdims=True))
        count = sum(map(len, costs))
    used = np.flatnonzero(coupling[smooth:])
    t = sparse.csr_matrix(
        (coupling[smooth:][used], (used, column[smooth:][used])), (paired.shape[0], count)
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
    return QuadraticProgramme(
        np.r_[squares.power(2).T @ h[single], np.zeros(count), np.full(len(stiff), 2.0)],
        np.concatenate([squares.T @ slope[single], *costs, np.zeros(len(stiff))]),
        sparse.bmat(blocks, "csc"),
        np.r_[-free, programme.lower[smooth:], target],
        np.r_[programme.upper[smooth:], free, target],
    )


def _run_highs(form: QuadraticProgramme, cost: Array) -> "OptimizeResult":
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


def _solution(programme: Programme, x: Array | None, duals: Array, iterations: int) -> Solution:
    if x is None or not (np.isfinite(x).all() and np.isfinite(duals).all()):
        return Solution(programme.no_change(), np.zeros(programme.rows.count), iterations, False)
    count, change = programme.rows.count - programme.smooth, np.array(x[: programme.rows.n])
    curvature, slope = programme.squares()
    pulls = slope + curvature * programme.rows.dot(change)[: programme.smooth]
    stiff = programme.rows.short[1][: programme.smooth] > 1  # these have better digits as duals
    pulls[stiff] = duals[2 * count :] * programme.scale[: programme.smooth][stiff]
    row_duals = np.concatenate((pulls, duals[:count] + duals[count : 2 * count]))
    return Solution(change, row_duals, iterations, True)


def by_highs(programme: Programme) -> Solution:
    form = standard_form(programme)
    result = _run_highs(form, form.cost)
    return _solution(programme, result.x, result.duals, result.nit)


def by_osqp(programme: Programme) -> Solution:
    """OSQP comes near quickly and then crawls, so it is polished from the active set by then."""
    form = standard_form(programme)
    kept = np.isfinite(form.lower) | np.isfinite(form.upper)
    matrix = form.matrix.tocsr()[kept]
    sizes = abs(matrix).max(axis=1).toarray().ravel()
    matrix = sparse.csc_matrix(sparse.diags(1.0 / sizes) @ matrix)
    scaled = QuadraticProgramme(
        form.curvature, form.cost, matrix, form.lower[kept] / sizes, form.upper[kept] / sizes
    )
    duals, best, spent = np.zeros(len(kept)), None, 0
    for x, y, iterations in osqp_rounds(scaled):
        x, y, steps, polished = polish(scaled, x, y)
        duals[kept], spent = y / sizes, spent + iterations + steps
        best = _solution(programme, x, duals, spent)
        if polished:
            break
    return best or _solution(programme, None, duals, spent)
