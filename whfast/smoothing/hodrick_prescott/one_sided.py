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

from whfast.engine import FixedLag, Piece, Problem, checked_piece
from whfast.errors import InputError
from whfast.hints import Array, Matrix, Vector
from whfast.selection import Edf, Period, period_lam, period_points, period_reach
from whfast.smoothing.arguments import Call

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


def _lams(call: Call, problem: Problem, spacing: object) -> Matrix:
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
    if steps is None or not (spacing is None or isinstance(spacing, str)):
        return lams
    units = steps.cumsum() / np.arange(1, n) if spacing is None else _running_medians(steps)
    return lams * _at_each_point(units) ** 4


def _filtered(problem: Problem, lams: Vector) -> Matrix:
    """The Kalman filter of each row."""
    steps = None if problem.steps is None else problem.steps[: problem.n + 1]
    y, weights = (a if a is None else a[0] if len(lams) == 1 else a.T for a in problem[:2])
    engine = FixedLag(lams.item() if len(lams) == 1 else lams, 2, 0, steps is not None)
    return np.atleast_2d(engine.take(Piece(*checked_piece(cast(Array, y), weights), steps)).T)


def one_sided_trend(call: Call, problem: Problem, spacing: object) -> Array:
    """At the problem's points."""
    shape = problem.y.shape
    y, weights = (a if a is None else a.reshape(-1, problem.n) for a in problem[:2])
    problem = problem._replace(y=cast(Array, y), weights=weights)
    lams = _lams(call, problem, spacing)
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
