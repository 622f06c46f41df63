"""Monotone or bounded rates, by an augmented Lagrangian around the likelihood of counts.

On the log rates the constraints are linear. They are met by the method of multipliers: the
objective gains rho max(0, m / rho - g)^2 for each limit g >= 0, Newton's method minimises that, and
each multiplier m then moves to max(0, m - rho g). Those terms only add to the diagonal and to the
next one down.

A bound and a flat run hold the same cells, so many limits are barely active. The multipliers
therefore move only once a Newton step has kept the active set, which the exact line search ensures.

On a table this is 8 times as fast as Newton steps by `graduation.solving.interior_point`, and 90
times as fast as by OSQP with `graduation.solving.polishing`, the other augmented Lagrangian.
"""

import math

import numpy as np

from whfast.counts.likelihood import Likelihood
from whfast.errors import ConvergenceError, InfeasibleError, InputError
from whfast.graduation.model.constraints import (
    Bounds,
    Decreasing,
    Increasing,
    listed_constraints,
)
from whfast.graduation.model.where import resolved, selected_nodes
from whfast.grid import GridSolver
from whfast.hints import Array, Vector
from whfast.inputs import Layout, Positions, real_array
from whfast.results import LOGIT, Link, Monotone, ShapeConstraints

_MOST_STEPS = 1000
_TOLERANCE, _NOISE = 1e-10, 1e-11  # in the log rates: what may be left, and a solve's rounding


def _bound(
    name: str, given: object, absent: float, layout: Layout, shape: tuple[int, ...], link: Link
) -> Array:
    values = real_array(
        f"Bounds.{name}", absent if given is None else layout.like_points(name, given)
    )
    if values.shape not in ((), shape) or np.isnan(values).any():
        raise InputError(f"Bounds.{name} must be one rate, or one for each cell, and not NaN")
    rates = np.clip(values.astype(float), 0.0, 1.0 if link is LOGIT else np.inf)
    return np.broadcast_to(link.of(rates), shape)


def gather_limits(
    constraints: object,
    layout: Layout,
    shape: tuple[int, ...],
    positions: Positions | None,
    nodes: int,
    link: Link,
) -> ShapeConstraints | None:
    """On the log rates that are solved for, of which the first axis has so many `nodes`."""
    listed = listed_constraints(constraints)
    if not listed:
        return None
    index = np.arange(shape[0]) if positions is None or positions.index is None else positions.index
    falling = len(shape) > 1 and index[0] > index[-1]  # a table keeps its own order of rows
    index = np.arange(shape[0]) if len(shape) > 1 else index
    ticks = layout.labels(shape)[0] if positions is None else positions.given
    lower, upper = np.full((nodes, *shape[1:]), -np.inf), np.full((nodes, *shape[1:]), np.inf)
    least, most = np.full(nodes - 1, -np.inf), np.full(nodes - 1, np.inf)
    for own in listed:
        if isinstance(own, Bounds):
            np.maximum.at(lower, index, _bound("lower", own.lower, 0.0, layout, shape, link))
            np.minimum.at(upper, index, _bound("upper", own.upper, math.inf, layout, shape, link))
        elif isinstance(own, Increasing | Decreasing):
            if link is LOGIT and own.ratio != 1:
                raise InputError(
                    'a ratio in constraints is not linear in the logits of family="binomial"'
                )
            where = (
                own.where if len(shape) == 1 else resolved(own.where, positions, ticks, shape[0])
            )
            among = selected_nodes(where, index, ticks, 2)
            if len(among) and np.ptp(among) >= len(among):
                raise InputError("for counts, where must select an unbroken run of positions")
            links, rise = among[:-1], math.log(own.ratio) * (-1 if falling else 1)
            if isinstance(own, Increasing) != falling:
                least[links] = np.maximum(least[links], rise)
            else:
                most[links] = np.minimum(most[links], rise)
        else:
            raise InputError(
                f"counts take Bounds, Increasing and Decreasing, which are linear in the log "
                f"rates, not {own!r:.40}"
            )
    if (upper == -np.inf).any() or (lower == np.inf).any():
        raise InfeasibleError(
            "Bounds: rates are positive and finite, and a bound leaves them no such value"
        )
    rises = [Monotone(1.0, 1.0, least), Monotone(-1.0, 1.0, most)]
    limits = ShapeConstraints(lower, upper, rises, np.zeros(nodes - 1))
    tight = limits.tightened()
    if (tight.lower > tight.upper + 1e-12).any() or (least > most).any():
        raise InfeasibleError("no rates meet all the constraints")
    return limits


class _AugmentedLagrangian:
    """The objective at fixed multipliers and rho. It has a multiplier for each kind of limit."""

    def __init__(
        self, likelihood: Likelihood, lam: Vector, limits: ShapeConstraints, u: Array
    ) -> None:
        self.likelihood, self.lam, self.limits = likelihood, lam, limits
        self.rho = 10.0 * float(likelihood.counts.events.max())
        self.multipliers = [np.zeros(own.shape) for own in limits.margins(u)]

    def next_multipliers(self, u: Array) -> list[Array]:
        pairs = zip(
            self.multipliers, self.limits.margins(u + self.likelihood.counts.offset), strict=True
        )
        return [np.maximum(m - self.rho * g, 0.0) for m, g in pairs]

    def newton_step(self, u: Array, multipliers: list[Array]) -> tuple[Array, Array, float]:
        """The step, the weights of the cells, and the step's square under all but the penalty."""
        likelihood, (up, down, apart, together) = self.likelihood, multipliers
        events, expected = likelihood.counts.events, likelihood.counts.expected(u)
        weights = np.maximum(likelihood.working(u)[1], 1e-9 * likelihood.seen)
        weights += self.rho * ((up > 0) * 1.0 + (down > 0))
        links = self.rho * ((apart > 0) * 1.0 + (together > 0))
        along = apart - together + links * np.diff(u, axis=0)
        right = weights * u + events - expected + up - down
        right -= np.diff(along, axis=0, prepend=0.0, append=0.0)
        solver = GridSolver(
            likelihood.grid_penalty, weights, tuple(self.lam.tolist()), likelihood.runner, links
        )
        step = solver.apply_inverse(right[None])[0] - u
        square = np.sum(weights * step**2) + np.sum(links * np.diff(step, axis=0) ** 2)
        return step, weights, float(square)

    def step_length(self, u: Array, multipliers: list[Array], step: Array, square: float) -> float:
        """An exact line search, up to 1. It follows the slope, which keeps more digits."""
        from scipy.optimize import brentq

        likelihood, rise = self.likelihood, np.diff(step, axis=0)
        expected, roughness = (
            likelihood.counts.expected(u),
            likelihood.penalty(step[None], self.lam[None])[0],
        )

        def slope(length: float) -> float:
            moved = u + length * step
            up, down, apart, together = map(np.subtract, self.next_multipliers(moved), multipliers)
            change = np.sum((likelihood.counts.expected(moved) - expected - up + down) * step)
            return float(change - np.sum((apart - together) * rise) - square) + (
                length - 1.0
            ) * float(roughness)

        if not slope(1.0) > 1e-3 * square > 0:
            return 1.0
        return float(brentq(slope, 0.0, 1.0, xtol=1e-14, rtol=1e-6, disp=False))


def fit_within(
    likelihood: Likelihood, lam: Vector, limits: ShapeConstraints, start: Array
) -> tuple[Array, int]:
    """u plus the offset, and the steps; from the u without limits."""
    if not likelihood.grid_penalty.exact:
        raise InputError(
            "constraints need a table that can be factored exactly, of up to about 290 by 290"
        )
    events, tight = likelihood.counts.events, limits.tightened()
    offset, link = likelihood.counts.offset, likelihood.link
    u = np.maximum(start, start[events > 0].min() - 30)
    u = np.clip(u + offset, tight.lower, tight.upper) - offset
    objective, before = _AugmentedLagrangian(likelihood, lam, limits, u), math.inf
    multipliers = objective.next_multipliers(u)
    for count in range(1, _MOST_STEPS + 1):
        step, weights, square = objective.newton_step(u, multipliers)
        size = float(np.abs(step * np.minimum(1e6 * weights, 1.0)).max())
        # The start may be rough, which an infinite lam forbids; so the first step is taken whole.
        u = u + step * (objective.step_length(u, multipliers, step, square) if count > 1 else 1.0)
        assumed, multipliers = multipliers, objective.next_multipliers(u)
        same = all(np.array_equal(a > 0, b > 0) for a, b in zip(assumed, multipliers, strict=True))
        if not (size < max(min(1e-3, 0.1 * before), 1e-8) and (same or size < _NOISE)):
            continue
        changes = map(np.subtract, multipliers, objective.multipliers)
        moved = max(float(np.abs(own).max(initial=0.0)) for own in changes) / objective.rho
        if moved < _TOLERANCE and size < 1e-8:
            u = np.clip(u + offset, tight.lower, tight.upper)  # take out the last of the violation
            tight.clip_onwards(u, 0)
            return u, count
        if moved > 0.1 * before and objective.rho < 1e8 * events.max():
            objective.rho *= 10
        objective.multipliers, before = multipliers, moved
        multipliers = objective.next_multipliers(u)
    raise ConvergenceError(
        f"the rates did not meet the constraints in {count} steps", link.inverse(u + offset)
    )
