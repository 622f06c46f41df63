"""The one-sided filter: each point gets the last value of the fit to the points up to it.

That is the Kalman filter, as long as lam is fixed. But lam goes by the mean or the median spacing,
and a `Period` by the share of gaps too, and those must be the ones that were known at the time. So
each point has a lam of its own. Its value is analytic in log lam, with poles a distance of pi away,
and is interpolated from the filters at the Chebyshev points of a panel of width 2.
"""

import heapq
from contextlib import suppress
from typing import cast

import numpy as np

from whfast.engine import FixedLag, Piece, Problem, checked_piece, filter_series
from whfast.errors import InputError
from whfast.hints import Array, Matrix, Vector
from whfast.inputs import Call, Edf, Period, difference
from whfast.selection import period_lam, period_points, period_reach

_NODES = np.cos(np.pi * (np.arange(16) + 0.5) / 16)  # these leave an error of 1e-13


def _running_medians(steps: Vector) -> Vector:
    """The median of each leading part."""
    lower, upper, found = list[float](), list[float](), []
    for count, step in enumerate(steps.tolist()):
        if count % 2:
            heapq.heappush(upper, -heapq.heappushpop(lower, -step))
        else:
            heapq.heappush(lower, -heapq.heappushpop(upper, step))
        found.append(0.5 * (upper[0] - lower[0]) if count % 2 else -lower[0])
    return np.array(found)


def _at_each_point(for_each_step: Vector) -> Vector:
    return np.concatenate((for_each_step[:1], for_each_step))


def _lams_for_a_period(call: Call, period: Period, problem: Problem, medians: Vector) -> Matrix:
    """As `aim` finds it on each leading part, or 0 where that is too sparse for the period."""
    usual, index = np.unique(medians, return_inverse=True)
    points = np.array([period_points(period, call.positions, step) for step in usual.tolist()])
    period_lam(period, 2, points[index[-1]], 1.0)  # raises if the whole series is
    plain = np.zeros(len(usual))
    for k, (count, step) in enumerate(zip(points.tolist(), usual.tolist(), strict=True)):
        with suppress(InputError):
            plain[k] = period_lam(period, 2, count, step)
    seen, places = problem.seen(), np.arange(problem.n)
    latest = np.maximum.accumulate(np.where(seen, places, -np.inf), axis=1)
    steps = np.where(seen, places - np.insert(latest[:, :-1], 0, -np.inf, axis=1), 0.0)
    longest = steps.max(initial=1.0, where=steps < np.inf)
    reaches, covered = np.minimum(period_reach(points), longest)[index], np.empty(seen.shape)
    for reach in np.unique(reaches):
        own = np.where(steps > reach + 1, 1.0, steps).cumsum(axis=1)
        np.copyto(covered, own, where=reaches == reach)
    weight = problem.observed_weights().cumsum(axis=1)
    return plain[index] * np.maximum(weight, 1.0) / np.maximum(covered, 1.0)


def _is_fixed(call: Call) -> bool:
    """Whether the unit of the steps is the same at all times."""
    if call.positions is None or call.positions.steps is None:
        return True
    return not (
        call.spacing is None or (isinstance(call.spacing, str) and call.spacing == "median")
    )


def _lams(call: Call, problem: Problem) -> Matrix:
    """For each series, one lam or one for each point, in the unit of the problem's steps."""
    if isinstance(call.lam, str | Edf):
        raise InputError(
            "one_sided=True needs lam as a number or a Period, which later data cannot change"
        )
    n, steps = problem.n, None if call.positions is None else call.positions.steps
    if isinstance(call.lam, Period):
        medians = np.ones(n) if steps is None else _at_each_point(_running_medians(steps))
        return _lams_for_a_period(call, call.lam, problem, medians)
    lams = np.broadcast_to(np.ravel(call.lam), len(problem.y))[:, None]
    lams = np.nan_to_num(lams, nan=1.0, posinf=np.inf)
    if steps is None or _is_fixed(call):
        return lams
    units = steps.cumsum() / np.arange(1, n) if call.spacing is None else _running_medians(steps)
    return lams * _at_each_point(units) ** 4


def _filtered_series(problem: Problem, lam: float) -> Vector:
    steps = None if problem.steps is None else problem.steps[: problem.n + 1]
    return filter_series(Piece(*checked_piece(problem.y, problem.weights, False), steps), lam, 2)


def _filtered(problem: Problem, lams: Vector) -> Matrix:
    """The Kalman filter of each row."""
    if len(lams) == 1:
        return _filtered_series(problem.pick(0), lams.item())[None]
    steps = None if problem.steps is None else problem.steps[: problem.n + 1]
    weights = None if problem.weights is None else problem.weights.T
    piece = Piece(*checked_piece(problem.y.T, weights, False), steps)
    return FixedLag(lams, 2, 0, steps is not None).take(piece).T


def _hide_long_gaps(call: Call, problem: Problem, trend: Array) -> None:
    """A gap is long once it has lasted for more than `max_gap`."""
    places, seen = np.arange(problem.n), problem.seen()
    latest = np.maximum.accumulate(np.where(seen, places, -1), axis=-1)
    lasted = places - latest
    if isinstance(call.max_gap, float) and call.positions is not None:
        nodes = call.positions.nodes
        lasted = difference(np.broadcast_to(nodes, latest.shape), nodes[np.maximum(latest, 0)])
    trend[lasted > (call.max_gap or 0)] = np.nan


def one_sided_trend(call: Call, problem: Problem) -> Array:
    """At the problem's points."""
    if problem.y.ndim == 1 and isinstance(call.lam, float) and _is_fixed(call):
        trend = _filtered_series(problem, call.lam)
    else:
        trend = _at_own_lams(call, problem)
    if call.max_gap is not None:
        _hide_long_gaps(call, problem, trend)
    return trend


def _at_own_lams(call: Call, problem: Problem) -> Array:
    shape = problem.y.shape
    y, weights = (a if a is None else a.reshape(-1, problem.n) for a in problem[:2])
    problem = problem._replace(y=cast(Array, y), weights=weights)
    lams = _lams(call, problem)
    varying = (lams != lams[:, :1]).any(axis=1)
    if not varying.any():
        return _filtered(problem, lams[:, 0]).reshape(shape)
    logs = np.log(np.clip(lams, 1e-200, 1e200))
    panels, trend = np.floor(logs / 2), np.zeros(logs.shape)
    for panel in np.unique(panels).tolist():
        inside = panels == panel
        rows, stop = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))[-1] + 1
        part, at = problem.pick(rows).part(0, stop), logs[rows, :stop] - (2 * panel + 1)
        total, found = np.zeros(at.shape), np.zeros(at.shape)
        for k, node in enumerate(_NODES):  # the barycentric formula
            share = (-1) ** k * np.sqrt(1 - node**2) / np.where(at == node, 1e-100, at - node)
            share[~inside[rows, :stop]] = 1.0
            found += share * _filtered(part, np.full(len(rows), np.exp(2 * panel + 1 + node)))
            total += share
        trend[rows, :stop] += np.where(inside[rows, :stop], found / total, 0.0)
    return trend.reshape(shape)
