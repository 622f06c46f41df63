"""Carry out a checked call of `smooth` on arrays in memory or on disk."""

import numpy as np

from whfast.engine import (
    PIECE,
    Options,
    Problem,
    Runner,
    measure,
    merge,
    prescan_batch,
    solve,
    spans,
)
from whfast.errors import warn
from whfast.hints import Array, Mask, PerSeries
from whfast.inputs import naming_faults, result_type
from whfast.kinds import AnyValues
from whfast.results import Selection
from whfast.selection import TARGETS, SearchOptions, aim, choose, examine
from whfast.smoothing.aliasing import file_of, overlap
from whfast.smoothing.arguments import Call, check_out, check_unknown_lams
from whfast.smoothing.fit import MOST_COPIED, Setting, SmoothModel, fingerprint
from whfast.smoothing.long_gaps import long_gaps


def _keep_observed(problem: Problem, lam: PerSeries, out: Array) -> None:
    """Where nothing is smoothed, an observed value comes back exactly, not to rounding."""
    exact = np.asarray((lam == 0) | (problem.n == problem.free))[..., None]
    if exact.any():
        for start, stop in spans(0, problem.n, PIECE):
            part, place = problem.part(start, stop), out[..., start:stop]
            np.copyto(place, part.y, where=exact & part.seen() & ~np.isnan(place))


def _places(call: Call, y: Array, out: Array | None, copied: bool) -> tuple[Array, bool, bool]:
    """Where to put the values, whether `out` lies on an input, and whether it simply is y."""
    if out is None:
        return np.empty_like(y, result_type(y)), False, False
    lies = ("apart", "apart") if copied else (overlap(out, call.y), overlap(out, call.weights))
    overwrites, in_place = lies != ("apart", "apart"), lies == ("same", "apart")
    aside = copied or (overwrites and not in_place)
    return np.empty_like(y, out.dtype) if aside else out, overwrites, in_place


def run(
    call: Call,
    out: Array | None,
    progress: bool,
    quiet: bool = False,
    chosen: Selection | None = None,
    aside: Mask | None = None,
    peaks: bool = False,
) -> SmoothModel:
    """The model of the fit. Unless `quiet`, warn of series that have too few points.

    `chosen` is the finished record of the search that gave a numeric lam. The points that are set
    `aside` have no weight, but are no gap; if they are `peaks`, they have residuals too.
    """
    target = None if out is None else check_out(out, call)
    copied, positions = call.y.size <= MOST_COPIED, call.positions
    y = np.array(call.y, copy=copied or None)
    weights = None if call.weights is None else np.array(call.weights, copy=copied or None)
    values, overwrites, in_place = _places(call, y, target, copied)
    on_disk = any(a is not None and file_of(a) is not None for a in (call.y, call.weights, out))
    options = Options(call.method, call.digits, in_place, on_disk)
    points, lam, examined, known = call.points(y, weights), call.lam, True, {}
    shuffled = positions if positions is not None and positions.index is not None else None
    with naming_faults(y, weights, call.layout.axis), Runner(call.workers, progress) as runner:
        if shuffled:
            prescan_batch(points, runner)
        problem, repeats = merge(points, positions)
        if isinstance(lam, str):
            lam, chosen = choose(
                SearchOptions(lam, call.bounds, call.scale), problem, repeats, runner
            )
            examined, silent = overwrites, runner.inner(runner.workers)
            if overwrites:  # work out what is cheap to keep, while there is still a y
                chosen = examine(chosen, problem, lam, points.n / problem.n, call.scale, silent)
                known["scored"] = measure(problem, repeats, lam, silent)
        elif isinstance(lam, TARGETS):
            lam = aim(lam, problem, positions, runner)
        else:
            check_unknown_lams(call, problem, runner)
        hidden = None
        if call.max_gap is not None:
            given = (
                problem
                if aside is None
                else merge(call.points(y, points.seen() | aside), positions)[0]
            )
            hidden = long_gaps(given, call.max_gap)
        at_nodes = np.empty(problem.y.shape) if shuffled else values
        method, empty = solve(problem, lam, at_nodes, options, runner)
    if not in_place:
        _keep_observed(problem, lam, at_nodes)
    if hidden is not None:
        at_nodes[hidden] = np.nan
    if shuffled:
        values[...] = shuffled.spread(at_nodes)
    if target is not None and values is not target:
        target[...] = values
        values = values if copied else target
    if empty and not quiet:
        warn(
            f"{empty} of the {y.size // y.shape[-1]} series have fewer than {points.free} observed "
            "points, and are left as NaN"
        )
    setting = Setting(
        call.layout,
        positions,
        Options(call.method, call.digits),
        call.workers,
        chosen,
        examined,
        lost="overwritten" if overwrites else None,
        data_print=None if copied else fingerprint(y, weights),
        values_print=fingerprint(values),
        known=known,
        periodic=call.periodic,
        scale=call.scale,
        max_gap=call.max_gap,
        aside=aside,
        peaks=peaks,
    )
    return SmoothModel(y, weights, call.order, lam, values, method, setting)


def labelled(model: SmoothModel, out: Array | None) -> tuple[AnyValues, AnyValues | float]:
    """The values and lam, with the caller's labels."""
    layout, lam = model.layout, model.lam
    array = model.values if out is None else np.moveaxis(np.asarray(out), layout.axis, -1)
    values = layout.points(array)
    if out is not None and isinstance(values, np.ndarray):
        values = out
    return values, layout.series(lam) if isinstance(lam, np.ndarray) else lam
