"""`smooth(..., constraints=...)`: graduate each series at the lam and weights of its free fit."""

import functools
from collections.abc import Callable
from typing import cast

import numpy as np

from whfast.graduation.fit import Graduation, GraduationModel
from whfast.graduation.model.constraints import Bounds, gather_limits
from whfast.graduation.model.least_squares import LeastSquares
from whfast.graduation.model.observations import observe
from whfast.graduation.model.penalty import Penalty
from whfast.graduation.solving.task import Task
from whfast.grouping import (
    BatchFit,
    BatchModel,
    GroupedFit,
    GroupedModel,
    Part,
    end_to_end,
    naming,
    with_known_positions,
)
from whfast.hints import Array, Mask
from whfast.inputs import PLAIN, Call, Groups
from whfast.results import Fit, Model, ReweightedFit
from whfast.smoothing.fit import SmoothModel


def _series_fit(call: Call, free: SmoothModel) -> Fit:
    table = observe(call.but(weights=free.given[1]), None, False)
    limits = gather_limits(call.constraints, table)
    penalty = Penalty.lowrie(call.order, 0.0, free.node_penalty())
    task = Task(LeastSquares(table, penalty), limits, (2, 2), "auto")
    if (found := free.reweighting) is not None and found.aside is not None:
        table.data = table.data._replace(values=np.where(found.aside, call.y, table.data.values))
    model = GraduationModel(task, task.solve(float(free.lam)), free.chosen, call.scale)
    model.reweighting = found
    if call.max_gap is not None:
        model.leave_gaps(call.max_gap)
    if found is None:
        return Graduation(model, None)
    values = model.layout.points(model.values)
    return ReweightedFit(values, model.lam, call.order, model.outcome.method, model)


def _may_break(call: Call, values: Array) -> Mask:
    """The points at which free values may break a constraint. Bounds are quick to tell."""
    found = np.zeros(values.shape, bool)
    for own in call.constraints:
        if not isinstance(own, Bounds):
            return ~found
        found |= own.excludes(values)
    return found | (np.isnan(values) & (call.max_gap is not None))


def _joined(
    call: Call, free: Model, groups: Groups, part: Callable[[int], Fit], flat: bool
) -> GroupedModel:
    """Only the groups that may break a constraint are graduated now; the rest, when needed."""
    values, suspect, lam = free.values.copy(), _may_break(call, free.values), np.asarray(free.lam)
    if flat:
        values, suspect = values.reshape(-1), suspect.reshape(-1)
        lam = np.broadcast_to(lam, free.values.shape[:-1]).ravel()

    def any_in(marks: Mask) -> Mask:
        marks = np.asarray(marks.reshape(-1, marks.shape[-1]).any(axis=0))
        return np.logical_or.reduceat(
            marks if groups.rows is None else marks[groups.rows], groups.starts[:-1]
        )

    fitted, part = any_in(~np.isnan(values)), functools.cache(part)
    for number in np.flatnonzero(fitted & any_in(suspect)).tolist():
        values[..., groups.members(number)] = part(number)._model.values

    def parts() -> list[Part]:
        numbers = np.flatnonzero(fitted).tolist()
        return [Part(np.array(k), groups.members(k), part(k)) for k in numbers]

    places = (PLAIN, groups, None) if flat else (call.layout, groups, call.positions)
    model = GroupedModel(*places, parts, (values, lam))
    model.searched = isinstance(call.lam, str)
    return model


def _constrained(call: Call, free: Model, method: str) -> Fit:
    if call.y.ndim == 1 and call.groups is None:
        return _series_fit(call, cast(SmoothModel, free))
    # The fit keeps these, for its parts may be made much later.
    call = call.but(y=np.array(call.y))
    if (groups := call.groups) is not None:

        def of_group(number: int) -> Fit:
            rows, own = groups.members(number), cast(GroupedModel, free).group(number)._model
            with naming("group", groups.keys.values[number]):
                part = call.among(
                    rows, np.array(number), call.positions and call.positions.among(rows)
                )
                return _constrained(part, own, method)

        return GroupedFit(_joined(call, free, groups, of_group, False), call.order, method)
    known, shape = with_known_positions(call), call.y.shape

    def of_series(number: int) -> Fit:
        index = tuple(map(int, np.unravel_index(number, shape[:-1])))
        if isinstance(free, BatchModel):
            own = free.flat.group(number)._model
        else:
            own = free.picked(index, call.positions)
        with naming("series", list(index)):
            return _series_fit(known.series(index), cast(SmoothModel, own))

    flat = _joined(call, free, end_to_end(shape), of_series, True)
    fit: Fit = BatchFit(BatchModel(flat, shape, call.layout, call.positions), call.order, method)
    fit.lam = free.lam if isinstance(free.lam, float) else fit.lam
    return fit


def constrained_fit(call: Call, free: Fit) -> Fit:
    fit = _constrained(call, free._model, free.method)
    if call.out is not None:
        call.out[...] = fit._model.values
    return fit
