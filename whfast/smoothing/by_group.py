"""`smooth(..., by=...)`. Groups that are alike in length and spacing are smoothed as one batch."""

from collections.abc import Hashable, Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from whfast.engine import Facts, Options, Problem, Runner, doubles, plan, solve_ragged
from whfast.errors import InputError, warn
from whfast.grouping import GroupedFit, GroupedModel, Part
from whfast.hints import Array, Integers, Mask, Vector
from whfast.inputs import (
    PLAIN,
    Groups,
    Positions,
    check_entries,
    difference,
    first_seen,
    is_dask,
    result_type,
    sorted_by,
    spaced,
)
from whfast.kernels.smoother.batch.ragged import measure_steps
from whfast.results import Fit
from whfast.smoothing.arguments import Call, check_out
from whfast.smoothing.in_memory import run
from whfast.smoothing.irls.fit import reweighted_fit, warn_unless_converged
from whfast.smoothing.irls.schemes import Scheme

_NEARLY_A_MONTH = 25 * 86400.0


class Ordered(NamedTuple):
    """The groups with their points in the order of x, and what that shows of their spacing."""

    groups: Groups
    steps: Vector | None = None  # from each point to the next, over its group's mean
    means: Vector | None = None
    even: Mask | None = None
    simple: bool = True  # whether those steps are all that any group's positions come to


def _places(positions: Positions) -> tuple[Vector, bool]:
    """The positions as numbers, and whether dates that are months apart count as months."""
    given = positions.given
    if given.dtype.kind == "M":
        some = np.unique(given[:: 1 + len(given) // 2000])
        if difference(some[1:], some[:-1]).min(initial=np.inf) >= _NEARLY_A_MONTH:
            codes, firsts = first_seen(given.view(np.int64))
            places = Positions(given[firsts]).locate(None)[1]
            return places[codes], bool(np.ptp(places) < _NEARLY_A_MONTH)
    if given.dtype.kind == "f" or (given.dtype.kind in "iu" and np.abs(given).max() < 2**53):
        return doubles(given), False
    return difference(given, given[0]), False


def _sorting(places: Vector, stable: bool) -> Integers:
    """Small whole numbers, such as years, are sorted much the fastest."""
    low = places.min()
    if (
        places.max() - low < 1 << 16
        and ((whole := (places - low).astype(np.uint16)) + low == places).all()
    ):
        return np.argsort(whole, kind="stable")
    return np.argsort(places, stable=stable)


def ordered(groups: Groups, positions: Positions | None) -> Ordered:
    if positions is None:
        return Ordered(groups)
    (places, in_months), rows = _places(positions), groups.rows
    steps, notes = np.empty(len(places)), np.empty((3, len(groups.starts) - 1))
    measure_steps(places if rows is None else places[rows], groups.starts, steps, notes)
    for stable in (False, True) if notes[1].min() < 0 else ():
        rows = _sorting(places, stable)
        rows = rows[sorted_by(groups.codes()[rows], notes.shape[1])[0]]
        measure_steps(places[rows], groups.starts, steps, notes)
        if notes[1].min() > 0:  # or else rows tie, and must keep their order as they do alone
            break
    means, least, most = notes
    rounding = (
        4 * np.spacing(np.abs(positions.given).max()) if positions.given.dtype.kind == "f" else 0
    )
    even = (most - least <= np.minimum(rounding, 0.05 * means)) & (least > 0)
    # A group whose own dates are months apart must find that out for itself.
    plain = (
        least > 0 if in_months or not positions.timed else (least > 0) & (least < _NEARLY_A_MONTH)
    )
    exact = positions.given.dtype.kind == "f" or np.ptp(places) < 1e12 * least.min()
    return Ordered(groups._replace(rows=rows), steps, means, even, bool(plain.all() and exact))


def batches(
    known: Ordered, positions: Positions | None
) -> Iterator[tuple[Integers, Integers, Positions | None]]:
    """Sets of groups that are alike: their numbers, their points in rows, and their positions."""
    groups, sets = known.groups, dict[Hashable, list[int]]()
    lengths = np.diff(groups.starts).tolist()
    for number, length in enumerate(lengths):
        key: Hashable = length
        if positions is not None and known.even is not None and known.means is not None:
            if known.even[number]:
                key = length, float(f"{known.means[number]:.9g}")
            else:
                key = positions.given[groups.members(number)].tobytes()
        sets.setdefault(key, []).append(number)
    for numbers in map(np.array, sets.values()):
        rows = groups.starts[numbers, None] + np.arange(lengths[numbers[0]])
        rows = rows if groups.rows is None else groups.rows[rows]
        yield numbers, rows, positions and positions.among(rows[0])


def _parts(
    call: Call, known: Ordered, spacing: object, scheme: Scheme | None, progress: bool
) -> list[Part]:
    parts = []
    with Runner(1, progress) as runner:
        runner.stage("smoothing", call.y.shape[-1])
        for numbers, rows, positions in batches(known, call.positions):
            own = call._replace(
                y=call.y[..., rows],
                weights=None if call.weights is None else call.weights[..., rows],
                positions=spaced(positions, spacing, rows.shape[1]),
                layout=PLAIN,
                lam=call.lam[..., numbers] if isinstance(call.lam, np.ndarray) else call.lam,
            )
            fit: Fit
            if scheme is None:
                model = run(own, None, False, quiet=True)
                fit = Fit(model.values, model.lam, model.degree, model.method, model)
            else:
                fit = reweighted_fit(own, scheme, None, False, quiet=True)
            parts.append(Part(numbers, rows, fit))
            runner.advance(rows.size)
    return parts


def _all_at_once(call: Call, known: Ordered, lams: Array, progress: bool) -> Array:
    """The values alone, which need no batch of equal lengths."""
    (_, rows, starts), values = known.groups, np.empty(call.y.shape)
    steps = None if known.even is None or known.even.all() else known.steps
    weights = None if call.weights is None else np.broadcast_to(call.weights, call.y.shape)
    with Runner(call.workers, progress) as runner:
        for index in np.ndindex(call.y.shape[:-1]):
            own = None if weights is None else doubles(weights[index])
            flat = Problem(doubles(call.y[index]), own, steps, call.order)
            solve_ragged(flat, rows, starts, np.array(lams[index]), values[index], runner)
    return values.astype(result_type(call.y), copy=False)


def _warn_of_outages(known: Ordered) -> None:
    if known.steps is not None and known.even is not None and not known.even.all():
        starts = known.groups.starts
        short = np.add.reduceat((known.steps > 0) & (known.steps < 0.5), starts[:-1], dtype=int)
        if count := np.count_nonzero(2 * short > np.diff(starts) - 1):
            warn(OUTAGES.format(where=f" in {count} of the groups"))


OUTAGES = (
    "the mean spacing of x is over twice the median{where}, and lam goes by the mean, so it "
    'smooths the close points far more; give spacing="median", or a Period'
)


def grouped_fit(
    call: Call,
    groups: Groups,
    spacing: object,
    scheme: Scheme | None,
    out: Array | None,
    progress: bool,
) -> GroupedFit:
    if is_dask(call.y) or is_dask(call.weights):
        raise InputError("by takes no Dask array; compute it, or smooth its groups in map_blocks")
    target = None if out is None else check_out(out, call)
    # The fit keeps these, for its parts may be made much later.
    call = call._replace(
        y=np.array(call.y), weights=None if call.weights is None else np.array(call.weights)
    )
    known, found = ordered(groups, call.positions), None
    if call.numeric and spacing is None:
        _warn_of_outages(known)
    try:
        plain = spacing is None and scheme is None and call.uses_only("periodic", "scale")
        if plain and call.numeric and known.simple:
            lams = np.broadcast_to(call.lam, (*call.y.shape[:-1], len(groups.starts) - 1)).copy()  # type: ignore[arg-type]
            longest, options = int(np.diff(groups.starts).max()), Options(call.method)
            facts = Facts("ragged", longest, call.order, lams, options, periodic=call.periodic)
            if plan(facts).route == "lanes":
                found = _all_at_once(call, known, lams, progress), lams
        model = GroupedModel(
            call.layout,
            groups,
            call.positions,
            lambda: _parts(call, known, spacing, scheme, progress and not found),
            found,
        )
    except InputError:  # a batch has counted the points in its own way
        weights = None if call.weights is None else np.broadcast_to(call.weights, call.y.shape)
        check_entries(call.y, weights, call.layout.axis)
        raise
    fit = GroupedFit(model, call.order, "state_space") if found else GroupedFit.of_parts(model)
    if scheme is not None:
        converged, counts = (model.each(attrgetter(name)) for name in ("converged", "iterations"))
        warn_unless_converged(converged, counts, scheme)
    if np.isnan(model.values.min()):
        in_order = model.values if groups.rows is None else model.values[..., groups.rows]
        empty = np.logical_and.reduceat(np.isnan(in_order), groups.starts[:-1], axis=-1)
        if empty.any():
            warn(
                f"{empty.sum()} of the {empty.size} groups have fewer than {call.order} observed "
                "points, and are left as NaN"
            )
    if target is not None:
        target[...] = model.values
        fit.values = out if isinstance(fit.values, np.ndarray) else fit.values
    return fit
