"""Carry out a checked call of `smooth` on arrays in memory or on disk."""

import os
from typing import Any

import numpy as np

from whfast.errors import warn
from whfast.fit import Fit
from whfast.inputs import Array, check_entries, result_type
from whfast.smoothing.batch import solve, survey_batch
from whfast.smoothing.call import Call, check_out
from whfast.smoothing.choice import choose
from whfast.smoothing.memory import spans
from whfast.smoothing.model import Smoothed, fingerprint
from whfast.smoothing.problem import PIECE, InvalidEntryError, Problem, TooFewPointsError
from whfast.smoothing.sample import merge
from whfast.smoothing.single import Options
from whfast.smoothing.threads import Runner

_MOST_COPIED = 1 << 17  # a fit keeps its own copy of data up to this size


def _mapping(array: Any) -> tuple[Any, int] | None:
    """The file behind an array, and the place in it of the array's first entry."""
    root, base = None, array
    while isinstance(base, np.ndarray):
        root, base = base if isinstance(base, np.memmap) else root, base.base
    if root is None or root.filename is None:
        return None
    try:
        status = os.stat(root.filename)
    except OSError:
        return None
    return (status.st_dev, status.st_ino), root.offset + array.ctypes.data - root.ctypes.data


def _may_share(a: Array, b: Array) -> bool:
    effort: Any = 1000  # some of NumPy's stubs allow only two values
    try:
        return np.shares_memory(a, b, effort)
    except np.exceptions.TooHardError:
        return True


def _overlap(out: Array, given: Array | None) -> str:
    """How `out` lies on an input: "apart", "same" or "partly". A file may be mapped twice."""
    if given is None:
        return "apart"
    files, starts = [_mapping(a) for a in (out, given)], [a.ctypes.data for a in (out, given)]
    if files[0] and files[1] and files[0][0] == files[1][0]:
        starts = [files[0][1], files[1][1]]
    elif not _may_share(out, given):
        return "apart"
    ends = [
        [bound - a.ctypes.data + start for bound in np.lib.array_utils.byte_bounds(a)]
        for a, start in zip((out, given), starts, strict=True)
    ]
    if ends[0][1] <= ends[1][0] or ends[1][1] <= ends[0][0]:
        return "apart"
    alike = (out.shape, out.strides, out.itemsize) == (given.shape, given.strides, given.itemsize)
    return "same" if alike and starts[0] == starts[1] else "partly"


def _keep_observed(problem: Problem, lam: Any, out: Array) -> None:
    """Where nothing is smoothed, an observed value comes back exactly, not to rounding."""
    exact = np.asarray((lam == 0) | (problem.n == problem.order))[..., None]
    if exact.any():
        for start, stop in spans(0, problem.n, PIECE):
            part, place = problem.part(start, stop), out[..., start:stop]
            np.copyto(place, part.y, where=exact & part.seen() & ~np.isnan(place))


def _fill(model: Smoothed, call: Call, overwrites: bool, runner: Runner) -> int:
    """Choose lam if asked, and fill the model's values. Returns the number of empty series."""
    points, positions = model.points, call.positions
    shuffled = positions is not None and positions.index is not None
    if shuffled:
        survey_batch(points, runner)
    problem, repeats = merge(points, positions)
    if isinstance(call.lam, str):
        totals = survey_batch(problem, runner)
        if problem.y.ndim == 1 and totals.observed[0] < call.order:
            raise TooFewPointsError.of(totals.observed[0], call.order)
        lam, model.chosen = choose(call.lam, problem, totals, repeats, call.bounds, runner)
        model.lam = lam if lam.ndim else float(lam)
        if overwrites:
            model.settle()
    out = np.empty(problem.y.shape) if shuffled else model.values
    model.method, empty = solve(problem, model.lam, out, model.options, runner)
    if not model.options.in_place:
        _keep_observed(problem, model.lam, out)
    if positions is not None and shuffled:
        model.values[...] = positions.spread(out)
    return empty


def run(call: Call, out: Any, progress: bool, quiet: bool = False) -> Smoothed:
    """The model of the fit. Unless `quiet`, warn of series that have too few points."""
    on_disk = any(_mapping(a) is not None for a in (call.y, call.weights, out))
    copied = call.y.size <= _MOST_COPIED
    y = np.array(call.y, copy=copied or None)
    weights = None if call.weights is None else np.array(call.weights, copy=copied or None)
    target = None if out is None else check_out(out, call)
    overlaps = ("apart", "apart")
    if target is not None and not copied:
        overlaps = _overlap(target, call.y), _overlap(target, call.weights)
    overwrites, in_place = overlaps != ("apart", "apart"), overlaps == ("same", "apart")
    if target is None or (overwrites and not in_place) or copied:
        values = np.empty_like(y, result_type(y) if target is None else target.dtype)
    else:
        values = target
    model = Smoothed(y, weights, call.order, call.lam, values)
    model.layout, model.positions, model.workers = call.layout, call.positions, call.workers
    model.options = Options(call.method, call.digits, in_place, on_disk)
    try:
        with Runner(call.workers, progress) as runner:
            empty = _fill(model, call, overwrites, runner)
    except InvalidEntryError:
        check_entries(*model.points[:2], call.layout.axis)
        raise
    if target is not None and values is not target:
        target[...] = values
        model.values = values if copied else target
    model.overwritten = overwrites
    model.values_print = fingerprint(model.values)
    if not copied:
        model.data_print = fingerprint(y, weights)
    if empty and not quiet:
        warn(
            f"{empty} of the {y.size // y.shape[-1]} series have fewer than {call.order} observed "
            "points, and are left as NaN"
        )
    return model


def fit_of(model: Smoothed, out: Any, kind: type[Fit] = Fit) -> Fit:
    """The result, with the caller's labels."""
    layout, lam = model.layout, model.lam
    array = model.values if out is None else np.moveaxis(np.asarray(out), layout.axis, -1)
    values = layout.points(array)
    if out is not None and isinstance(values, np.ndarray):
        values = out
    return kind(
        values, layout.series(lam) if np.ndim(lam) else lam, model.order, model.method, model
    )
