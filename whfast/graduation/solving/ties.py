"""Of all the optima, the one closest to the data in least squares (Chan, Chan and Yu, section 3).

The paper bounds the objective by its least value, which leaves OSQP no room to work in. The same
set is described here by complementary slackness: a side that has a multiplier must touch.
"""

import copy
import math

import numpy as np
from scipy import sparse

from whfast.graduation.model.rows import Band, Rows
from whfast.graduation.solving.certificate import is_feasible
from whfast.graduation.solving.interior import interior_point
from whfast.graduation.solving.programme import LIMITS, Programme, Solution
from whfast.graduation.solving.sparse import Form, run_osqp, standard_form
from whfast.hints import Array

LONGEST_TIE_BREAK = 1000  # distinct positions


def _pinned(programme: Programme, v: Array) -> Programme:
    """Every optimum gives a smooth row the same value, so make that a constraint."""
    result, smooth = copy.copy(programme), programme.smooth
    result.terms = [
        t._replace(power=LIMITS) if 1 < t.power < math.inf else t for t in programme.terms
    ]
    result.power, result.smooth = np.r_[np.zeros(smooth), programme.power[smooth:]], 0
    result.lower, result.upper = (
        np.r_[v[:smooth], a[smooth:]] for a in (programme.lower, programme.upper)
    )
    return result


def _on_the_face(
    programme: Programme, found: Solution, h: Array, slope: Array, keep_split: bool
) -> Array:
    n, smooth, v = programme.rows.n, programme.smooth, programme.rows.dot(found.change)
    linear = _pinned(programme, v)
    form = standard_form(linear)
    multipliers = np.pad(found.multipliers, ((0, 0), (smooth, 0)))
    load = multipliers / np.where(
        linear.power == LIMITS, max(multipliers.max(), 1e-300), programme.scale
    )
    touching = load.ravel() > 1e-7
    side = np.where(np.isfinite(form.upper), form.upper, form.lower)
    lower, upper = (np.where(touching, side, limit) for limit in (form.lower, form.upper))
    matrix = form.matrix
    if keep_split:  # a budget fixes the roughness, and not only the sum
        rough = np.concatenate(
            [
                np.full(p.stop - p.start if t.power == 1 else 1, t.role == "roughness")
                for t, p in linear.located()
                if t.power != LIMITS
            ]
        )
        row = np.r_[np.zeros(n), form.cost[n:] * rough]
        only = copy.copy(linear)
        only.terms = [
            t if t.role == "roughness" else t._replace(power=LIMITS) for t in linear.terms
        ]
        matrix = sparse.vstack([matrix, sparse.csr_matrix(row)])
        lower, upper = np.r_[lower, only.cost(v)], np.r_[upper, only.cost(v)]
    rest = (0, matrix.shape[1] - n)
    return np.asarray(
        run_osqp(Form(np.pad(h, rest), np.pad(slope, rest), matrix, lower, upper), 4000).x[:n]
    )


def _by_small_pull(programme: Programme, h: Array, slope: Array, pull: float) -> Array | None:
    """A small enough multiple of the squares picks the same optimum (Mangasarian 1984)."""
    n, padded = programme.rows.n, copy.copy(programme)
    every = programme.terms[0]._replace(rows=Band(np.arange(n), np.ones(1)), power=LIMITS)
    padded.terms = [every, *programme.terms]
    padded.parts = [
        slice(0, n),
        *(slice(part.start + n, part.stop + n) for part in programme.parts),
    ]
    padded.rows, padded.smooth = Rows([term.rows for term in padded.terms], n), n
    for name in ("power", "scale", "lower", "upper"):
        setattr(padded, name, np.pad(getattr(programme, name), (n, 0)))
    solution = interior_point(padded, pull * h, pull * slope, True)[0]
    return solution.change if solution.converged else None


def break_tie(
    programme: Programme, found: Solution, y: Array, weights: Array, keep_split: bool
) -> Array | None:
    """The change that gives the closest optimum to `y`; None if it could not be verified."""
    h = weights / weights.max()
    slope = h * (programme.start - y) / programme.unit
    least = programme.cost(programme.rows.dot(found.change))

    def acceptable(change: Array | None) -> bool:
        if change is None or not np.abs(change).max() < 1e8:
            return False
        optimal = programme.cost(programme.rows.dot(change)) <= least + 1e-9 * max(least, 1e-3)
        closer = [0.5 * h @ u**2 + slope @ u for u in (change, found.change)]
        return (
            optimal
            and closer[0] <= closer[1] + 1e-7
            and is_feasible(programme, found._replace(change=change))
        )

    change: Array | None = _on_the_face(programme, found, h, slope, keep_split)
    pulls = [] if keep_split else [1e-8, 1e-6, 1e-4]
    while not acceptable(change):
        if not pulls:
            return None
        change = _by_small_pull(
            _pinned(programme, programme.rows.dot(found.change)), h, slope, pulls.pop()
        )
    return change
