"""Check a solution of a linear or quadratic programme, whichever solver it came from."""

import math

import numpy as np

from whfast.graduation.model.rows import Factor
from whfast.graduation.solving.programme import LIMITS, Programme, Solution

_BREACH = 3e-10  # of the largest value


def is_feasible(programme: Programme, solution: Solution) -> bool:
    size = max(np.abs(programme.values(solution.change)).max(), programme.size, programme.unit)
    return bool(
        programme.excess(programme.rows.dot(solution.change)) * programme.unit <= _BREACH * size
    )


def is_optimal(programme: Programme, solution: Solution, tolerance: float) -> bool:
    """Whether the Kuhn-Tucker conditions hold, to `tolerance` of the objective.

    The multipliers must balance the forces on every value, and press only on sides that touch.
    Where squares hold the values, what is left of each is converted into its cost.
    """
    rows, smooth = programme.rows, programme.smooth
    v, (up, down) = rows.dot(solution.change), solution.multipliers
    h, slope = programme.squares()
    y = np.concatenate((slope + h * v[:smooth], up - down))
    rounding = 1e-13 * max(np.abs(solution.change).max(), 1.0)
    gap = 0.0
    for term, part in programme.located():
        if part.start < smooth:
            continue
        force, scale = np.abs(y[part]), programme.scale[part]
        room = np.where(
            y[part] > 0, programme.upper[part] - v[part], v[part] - programme.lower[part]
        )
        room[np.abs(room) < rounding] = 0.0
        if term.power == LIMITS:
            gap += force[force > 0] @ np.abs(room[force > 0])
            continue
        x, strain = scale * np.abs(room), force / scale
        cost, load = (x.max(), strain.sum()) if term.power == math.inf else (x.sum(), strain.max())
        gap += cost * max(load, 1.0) + force @ room
        if load > 1.0 + 1e-5:
            return False
    objective = max(programme.cost(v), 1e-6 * rows.n)
    unbalanced, held = rows.transposed_dot(y), np.concatenate((h, np.zeros(rows.count - smooth)))
    if not np.isin(programme.power, (1, math.inf)).any():
        gap += 0.5 * float(unbalanced @ Factor(rows, held).solve_bands(unbalanced))
    else:
        held[: rows.banded] *= rows.short[1] == 1
        stiffness = rows.transposed_dot(held)
        gap += 0.5 * np.sum(unbalanced[stiffness > 0] ** 2 / stiffness[stiffness > 0])
        slip = 1e-4 if smooth else 1e-6  # a square's force is only as accurate as its value
        if np.abs(unbalanced[stiffness == 0]).max(initial=0.0) > slip * np.abs(y).max() + 1e-9:
            return False
    return bool(gap <= tolerance * objective)
