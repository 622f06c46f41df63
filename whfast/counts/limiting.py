"""Rates that must rise or fall along the first axis, or lie within bounds.

On the log rates these are linear. They are met by the method of multipliers: the objective gains
rho max(0, m / rho - g)^2 for each limit g >= 0, Newton's method minimises that, and each multiplier
m then moves to max(0, m - rho g). Those terms only add to the diagonal and to the next one down.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from whfast.counts.poisson import Poisson, deviances
from whfast.errors import ConvergenceError, InfeasibleError, InputError
from whfast.graduation.model.constraints import Bounds, Constraint, Decreasing, Increasing
from whfast.grid import Sheet
from whfast.hints import Array, Vector
from whfast.inputs import Layout, Positions, real_array

_MOST_STEPS = 400


class Limits(NamedTuple):
    """The least and the most log rate at each cell, and the same for its rise to the next down."""

    lower: Array
    upper: Array
    least_rise: Array
    most_rise: Array

    def margins(self, u: Array) -> list[Array]:
        rise = np.diff(u, axis=0)
        return [u - self.lower, self.upper - u, rise - self.least_rise, self.most_rise - rise]

    def breach(self, u: Array) -> float:
        return -min(float(own.min(initial=0.0)) for own in self.margins(u))

    def narrowed(self) -> tuple[Array, Array]:
        """The bounds that the rises carry from cell to cell."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for t in range(1, len(lower)):
            lower[t] = np.maximum(lower[t], lower[t - 1] + self.least_rise[t - 1])
            upper[t] = np.minimum(upper[t], upper[t - 1] + self.most_rise[t - 1])
        for t in range(len(lower) - 2, -1, -1):
            lower[t] = np.maximum(lower[t], lower[t + 1] - self.most_rise[t])
            upper[t] = np.minimum(upper[t], upper[t + 1] - self.least_rise[t])
        return lower, upper


def _log_bound(
    name: str, given: object, absent: float, layout: Layout, shape: tuple[int, ...]
) -> Array:
    values = real_array(
        f"Bounds.{name}", absent if given is None else layout.like_points(name, given)
    )
    if values.shape not in ((), shape) or np.isnan(values).any():
        raise InputError(f"Bounds.{name} must be one rate, or one for each cell, and not NaN")
    with np.errstate(divide="ignore"):
        return np.broadcast_to(np.log(np.maximum(values, 0.0, dtype=float)), shape)


def gather_limits(
    constraints: Any,
    layout: Layout,
    shape: tuple[int, ...],
    positions: Positions | None,
    nodes: int,
) -> Limits | None:
    """On the cells that are solved for, of which the first axis has so many `nodes`."""
    listed = [constraints] if isinstance(constraints, Constraint) else list(constraints or ())
    if not listed:
        return None
    index = np.arange(shape[0]) if positions is None or positions.index is None else positions.index
    falling = len(shape) > 1 and index[0] > index[-1]  # a table keeps its own order of rows
    index = np.arange(shape[0]) if len(shape) > 1 else index
    limits = Limits(
        *(np.full((nodes - k // 2, *shape[1:]), (-1) ** (k + 1) * np.inf) for k in range(4))
    )
    for own in listed:
        if isinstance(own, Bounds):
            np.maximum.at(limits.lower, index, _log_bound("lower", own.lower, 0.0, layout, shape))
            np.minimum.at(
                limits.upper, index, _log_bound("upper", own.upper, math.inf, layout, shape)
            )
        elif isinstance(own, Increasing | Decreasing):
            among = np.unique(index[own.where or slice(None)])
            links, rise = (
                among[:-1][np.diff(among) == 1],
                math.log(own.ratio) * (-1 if falling else 1),
            )
            if isinstance(own, Increasing) != falling:
                limits.least_rise[links] = np.maximum(limits.least_rise[links], rise)
            else:
                limits.most_rise[links] = np.minimum(limits.most_rise[links], rise)
        else:
            raise InputError(
                f"counts take Bounds, Increasing and Decreasing, which are linear in the log "
                f"rates, not {own!r:.40}"
            )
    if (limits.upper == -np.inf).any() or (limits.lower == np.inf).any():
        raise InfeasibleError("Bounds: the rates are positive and finite, and a bound is not")
    lower, upper = limits.narrowed()
    if (lower > upper + 1e-12).any() or (limits.least_rise > limits.most_rise).any():
        raise InfeasibleError("no rates meet all the constraints")
    return limits


def _snapped(u: Array, limits: Limits) -> Array:
    """Take out the last of the breach."""
    lower, upper = limits.narrowed()
    u = np.clip(u, lower, upper)
    for t in range(1, len(u)):
        u[t] = np.clip(
            u[t], u[t - 1] + limits.least_rise[t - 1], u[t - 1] + limits.most_rise[t - 1]
        )
    return u


def fit_within(poisson: Poisson, lam: Vector, limits: Limits, start: Array) -> tuple[Array, int]:
    """The log rates and the steps, from the fit without limits."""
    if not poisson.surface.exact:
        raise InputError("constraints need a table of up to about 290 by 290")
    events, lams = poisson.events, lam[None]
    rho, top = 10.0 * float(events.max()), float(start[events > 0].min())
    u = np.clip(np.maximum(start, top - 30), *limits.narrowed())
    multipliers, before = [np.zeros(own.shape) for own in limits], math.inf

    def pushes(u: Array) -> list[Array]:
        return [
            np.maximum(m - rho * g, 0.0)
            for m, g in zip(multipliers, limits.margins(u), strict=True)
        ]

    def objective(u: Array) -> float:
        plain = deviances(events, poisson.exposure, u).sum() + poisson.penalty(u[None], lams)[0]
        return float(plain + sum(np.square(own).sum() for own in pushes(u)) / rho)

    for count in range(1, _MOST_STEPS + 1):
        up, down, apart, together = pushes(u)
        expected = poisson.expected(u)
        weights = np.maximum(expected, np.maximum(1e-3 * events, 1e-9 * poisson.seen)) + rho * (
            (up > 0) * 1.0 + (down > 0)
        )
        links = rho * ((apart > 0) * 1.0 + (together > 0))
        along = apart - together + links * np.diff(u, axis=0)
        force = (
            weights * u
            + events
            - expected
            + up
            - down
            - np.diff(along, axis=0, prepend=0.0, append=0.0)
        )
        step = (
            Sheet(poisson.surface, weights, tuple(lam.tolist()), poisson.runner, links).respond(
                force
            )
            - u
        )
        size, value = float(np.abs(step * np.minimum(1e6 * weights, 1.0)).max()), objective(u)
        while (
            count > 1
            and np.abs(step).max() > 1e-9
            and not objective(u + step) <= value + 1e-13 * (1 + value)
        ):
            step /= 2
        u = u + step
        if size < max(min(1e-3, 0.1 * before), 1e-8):
            breach, fresh = limits.breach(u), pushes(u)
            moved = (
                max(
                    float(np.abs(a - b).max(initial=0.0))
                    for a, b in zip(fresh, multipliers, strict=True)
                )
                / rho
            )
            if moved < 1e-10 and breach < 1e-10 and size < 1e-8:
                return _snapped(u, limits), count
            multipliers, rho, before = (
                fresh,
                rho * (10 if moved > 0.1 * before and rho < 1e8 * events.max() else 1),
                moved,
            )
    raise ConvergenceError(
        f"the rates did not meet the constraints in {count} steps", np.exp(np.minimum(u, 300.0))
    )
