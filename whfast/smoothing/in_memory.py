"""Carry out a checked call of `smooth` on arrays in memory or on disk."""

from typing import cast

import numpy as np
from numpy import empty, ndarray

from whfast.engine import (
    AUTO,
    DOUBLE,
    PIECE,
    Options,
    Problem,
    Repeats,
    Runner,
    check_determined,
    measure,
    merge,
    solve,
    solve_short,
    spans,
)
from whfast.errors import warn
from whfast.hints import Array, PerSeries
from whfast.inputs import Call, result_type
from whfast.results import Reweighting, Selection, long_gaps
from whfast.selection import adapted, examine, lam_for
from whfast.smoothing.aliasing import file_of, overlap
from whfast.smoothing.arguments import check_unknown_lams
from whfast.smoothing.fit import MOST_COPIED, SmoothModel, fingerprint

SINGLE = np.dtype(np.float32)


def _keep_observed(problem: Problem, lam: PerSeries, out: Array) -> None:
    """Where nothing is smoothed, an observed value comes back exactly, not to rounding."""
    exact = (lam == 0) | (problem.n == problem.free)
    if exact is not False and (exact := np.asarray(exact)[..., None]).any():
        for start, stop in spans(0, problem.n, PIECE):
            part, place = problem.part(start, stop), out[..., start:stop]
            np.copyto(place, part.y, where=exact & part.seen() & ~np.isnan(place))


def _choose(
    model: SmoothModel, problem: Problem, repeats: Repeats | None, runner: Runner
) -> tuple[Problem, PerSeries]:
    """The problem with any adaptive penalty, and lam."""
    call = model.call
    check_unknown_lams(call, problem, runner)
    lam, chosen = lam_for(call, problem, repeats, runner)
    if call.adaptive:
        problem, lam = adapted(call, problem, repeats, (lam, chosen or model.chosen), runner)
        model.call = call.but(penalty=model.at_points(cast(Array, problem.penalty)))
    if chosen and model.lost:  # work out what is cheap to keep, while there is still a y
        silent, merged = runner.inner(None), call.y.shape[-1] / problem.n
        chosen, model.examined = examine(chosen, problem, lam, merged, call.scale, silent), True
        model.know("scored", measure(problem, repeats, lam, silent))
    model.chosen = chosen or model.chosen
    return problem, lam


def _fill(model: SmoothModel, call: Call, options: Options, quiet: bool) -> None:
    """Give a model that has its data its lam, and its values."""
    y, weights = model.given
    problem = points = Problem.of(y, weights, call.order, call.periodic, call.penalty)
    lam, values, positions, repeats = call.lam, model.values, call.positions, None
    runner = Runner(call.workers, call.progress)
    try:
        if positions is not None:
            problem, repeats = merge(points, positions)
            values = values if positions.index is None else np.empty(problem.y.shape)
        if call.penalty is not None:
            check_determined(problem, positions)
        if type(lam) is not float or call.adaptive:
            problem, lam = _choose(model, problem, repeats, runner)
        if call.max_gap is not None:
            hidden = long_gaps(model.seen(points), positions, call.max_gap, call.periodic)
        model.method, short = solve(problem, lam, values, options, runner)
    finally:
        if call.progress:
            runner.close()
    model.lam, exact = lam, values.ndim > 1 or not lam or len(values) <= call.order
    if exact and not options.in_place:
        _keep_observed(problem, lam, values)
    if positions is not None and values is not model.values:
        model.values[...] = positions.spread(values)
    if call.max_gap is not None:
        model.values[hidden] = np.nan
    if short and not quiet:
        warn(
            f"{short} of the {y.size // y.shape[-1]} series have fewer than {points.free} observed "
            "points, and are left as NaN"
        )


def _fill_at_once(model: SmoothModel, call: Call) -> bool:
    """With nothing to merge, choose or hide, a series can take the plan's first route as it is."""
    (y, weights), lam, positions, p = model.given, call.lam, call.positions, call.order
    if type(lam) is not float or call.periodic or call.progress or call.max_gap is not None:
        return False
    if not lam or len(y) <= p or (positions is not None and positions.index is not None):
        return False
    if call.adaptive or call.penalty is not None:
        return False
    model.lam, model.method = lam, "state_space"
    steps = None if positions is None else positions.padded_steps(p)
    return solve_short(y, weights, steps, p, lam, model.values)


def _fill_large(model: SmoothModel, call: Call, quiet: bool) -> None:
    """The values go where they are wanted, unless that spoils an input that is still needed."""
    (y, weights), out, in_place = model.given, call.out, False
    if out is not None:
        lies = overlap(out, y), overlap(out, weights)
        in_place = lies == ("same", "apart")
        model.lost = None if lies == ("apart", "apart") else "overwritten"
    if out is None or (model.lost and not in_place):
        model.values = np.empty_like(y, result_type(y) if out is None else out.dtype)
    else:
        model.values = out
    on_disk = any(a is not None and file_of(a) is not None for a in (y, weights, out))
    _fill(model, call, Options(call.method, call.digits, in_place, on_disk), quiet)
    if out is not None and model.values is not out:
        out[...], model.values = model.values, out
    model.data_print, model.values_print = fingerprint(y, weights), fingerprint(model.values)


def run(
    call: Call,
    quiet: bool = False,
    chosen: Selection | None = None,
    reweighting: Reweighting | None = None,
) -> SmoothModel:
    """The model of the fit. Unless `quiet`, warn of series that have too few points.

    `chosen` is the record of a search that gave a numeric lam; after `reweighting`, a finished one.
    A model keeps its own copy of small data, and refers to large.
    """
    y, weights, out = call.y, call.weights, call.out
    if small := y.size <= MOST_COPIED:
        own = y.astype(DOUBLE) if type(y) is ndarray else np.array(y, DOUBLE)
        weights = None if weights is None else np.array(weights, DOUBLE)
        model = SmoothModel(call, own, weights)
    else:
        model = SmoothModel(call, np.asarray(y), None if weights is None else np.asarray(weights))
    if chosen is not None or reweighting is not None:
        model.chosen, model.reweighting, model.examined = chosen, reweighting, bool(reweighting)
    if not small:
        _fill_large(model, call, quiet)
        return model
    values = model.values = empty(len(own)) if own.ndim == 1 else np.empty_like(own)
    if call.method != "auto" or call.digits is not None:
        _fill(model, call, Options(call.method, call.digits), quiet)
    elif not (own.ndim == 1 and _fill_at_once(model, call)):
        _fill(model, call, AUTO, quiet)
    if out is not None:
        out[...], model.values = values, values.astype(out.dtype, copy=False)
    elif y.dtype is not DOUBLE and y.dtype.char == "f":
        model.values = values.astype(SINGLE)
    return model
