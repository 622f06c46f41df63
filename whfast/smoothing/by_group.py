"""`smooth` on groups, or on series that each have their own x.

Those that are alike in length and spacing are smoothed as one batch.
"""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from whfast.engine import Facts, Options, Problem, Runner, doubles, plan, solve_ragged
from whfast.errors import InputError, warn
from whfast.grouping import (
    BatchFit,
    BatchModel,
    GroupedFit,
    GroupedModel,
    Part,
    each_group,
    end_to_end,
    with_known_positions,
)
from whfast.hints import Array, Integers, Mask, Vector
from whfast.inputs import (
    Call,
    Groups,
    Positions,
    difference,
    first_seen,
    merge_runs,
    result_type,
    sorted_by,
)
from whfast.kernels.spacing import measure_groups
from whfast.results import Fit, warn_unless_converged

BatchFits: TypeAlias = Callable[[Sequence[Call], Runner], list[Fit]]

_NEARLY_A_MONTH = 25 * 86400.0


class Ordered(NamedTuple):
    """The groups with their points in the order of x, and what that shows of their spacing."""

    groups: Groups
    steps: Vector | None = None  # from each point to the next, over its group's mean
    means: Vector | None = None
    even: Mask | None = None
    simple: bool = True  # whether those steps are all that any group's positions come to
    firsts: Integers | None = None  # where each position starts, if any repeats; `steps` is theirs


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
    measure_groups(places if rows is None else places[rows], groups.starts, steps, notes)
    for stable in (False, True) if notes[1].min() < 0 else ():
        rows = _sorting(places, stable)
        rows = rows[sorted_by(groups.codes()[rows], notes.shape[1])[0]]
        measure_groups(places[rows], groups.starts, steps, notes)
        if notes[1].min() > 0:  # or else rows tie, and must keep their order as they do alone
            break
    distinct, firsts = notes[1] > 0, None
    if not distinct.all():
        in_order = places if rows is None else places[rows]
        fresh = np.append(True, in_order[1:] != in_order[:-1])
        fresh[groups.starts[:-1]] = True
        firsts = np.flatnonzero(fresh)
        steps = steps[: len(firsts)]
        measure_groups(in_order[firsts], firsts.searchsorted(groups.starts), steps, notes)
    means, least, most = notes
    rounding = (
        4 * np.spacing(np.abs(positions.given).max()) if positions.given.dtype.kind == "f" else 0
    )
    even = (most - least <= np.minimum(rounding, 0.05 * means)) & distinct
    # A group whose own dates are months apart must find that out for itself.
    plain = in_months or not positions.timed or least.max() < _NEARLY_A_MONTH
    exact = positions.given.dtype.kind == "f" or np.ptp(places) < 1e12 * least.min()
    return Ordered(groups._replace(rows=rows), steps, means, even, bool(plain and exact), firsts)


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


def _parts(call: Call, known: Ordered, fits: BatchFits, progress: bool) -> list[Part]:
    sets = list(batches(known, call.positions))
    calls = [call.among(rows, numbers, positions) for numbers, rows, positions in sets]
    with Runner(1, progress) as runner:
        runner.stage("smoothing", call.y.size)
        found = fits(calls, runner)
    return [Part(numbers, rows, fit) for (numbers, rows, _), fit in zip(sets, found, strict=True)]


def _all_at_once(call: Call, known: Ordered, lams: Array) -> Array:
    """The values alone, which need no batch of equal lengths."""
    (_, rows, starts), firsts, y = known.groups, known.firsts, call.y
    steps = None if known.even is None or known.even.all() else known.steps
    weights = None if call.weights is None else np.broadcast_to(call.weights, y.shape)
    if firsts is not None:
        sorting = np.arange(y.shape[-1]) if rows is None else rows
        own = None if weights is None else weights[..., sorting]
        y, weights, _ = merge_runs(y[..., sorting], own, firsts)
        rows, starts, nodes = None, firsts.searchsorted(starts), np.empty_like(sorting)
        nodes[sorting] = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(nodes)))
    values = np.empty(y.shape)
    with Runner(call.workers, call.progress) as runner:
        for index in itertools.product(*map(range, y.shape[:-1])):
            own = None if weights is None else doubles(weights[index])
            flat = Problem(doubles(y[index]), own, steps, call.order)
            solve_ragged(flat, rows, starts, np.array(lams[index]), values[index], runner)
    values = values if firsts is None else values[..., nodes]
    return values.astype(result_type(call.y), copy=False)


def _warn_of_groups(known: Ordered) -> None:
    if known.steps is not None and known.even is not None and not known.even.all():
        starts = known.groups.starts
        starts = starts if known.firsts is None else known.firsts.searchsorted(starts)
        short = np.add.reduceat((known.steps > 0) & (known.steps < 0.5), starts[:-1], dtype=int)
        if count := np.count_nonzero(2 * short > np.diff(starts) - 1):
            warn(_OUTAGES.format(where=f" in {count} of the groups"))


_OUTAGES = (
    "the mean spacing of x is over twice the median{where}, and lam goes by the mean, so it "
    'smooths the close points far more; give spacing="median", or a Period'
)


def warn_of_outages(call: Call) -> None:
    """For series that share their positions."""
    if call.positions and call.positions.has_outages() and call.spacing is None and call.numeric:
        warn(_OUTAGES.format(where=""))


def _grouped(call: Call, groups: Groups, fits: BatchFits, name: str) -> tuple[GroupedModel, bool]:
    """Also whether its values were found without its parts. `name` is what a group is called."""
    # The fit keeps these, for its parts may be made much later.
    call = call.but(
        y=np.array(call.y), weights=None if call.weights is None else np.array(call.weights)
    )
    known, found = ordered(groups, call.positions), None
    if call.numeric and call.spacing is None:
        _warn_of_groups(known)
    if call.numeric and known.simple and call.uses_only("periodic", "scale"):
        lams = np.full((*call.y.shape[:-1], len(groups.starts) - 1), call.lam)
        longest, options = int((groups.starts[1:] - groups.starts[:-1]).max()), Options(call.method)
        facts = Facts("ragged", longest, call.order, lams, options, periodic=call.periodic)
        if plan(facts).route == "lanes":
            found = _all_at_once(call, known, lams), lams
    model = GroupedModel(
        call.layout,
        groups,
        call.positions,
        lambda: _parts(call, known, fits, call.progress and not found),
        found,
    )
    model.searched = isinstance(call.lam, str)
    if call.reweight is not None:
        warn_unless_converged(model.converged(), model.iterations(), call.reweight.max_iterations)
    if np.isnan(model.values.min()):
        in_order = model.values if groups.rows is None else model.values[..., groups.rows]
        empty = np.logical_and.reduceat(np.isnan(in_order), groups.starts[:-1], axis=-1)
        if empty.any():
            warn(
                f"{empty.sum()} of the {empty.size} {name} have fewer than {call.order} observed "
                "points, and are left as NaN"
            )
    return model, found is not None


def _with_own_positions(call: Call, fits: BatchFits) -> Fit:
    known, shape = with_known_positions(call), call.y.shape
    assert known.positions is not None
    positions = Positions.unsettled(known.positions.given.ravel(), known.positions.clock)
    lam = call.lam.ravel() if isinstance(call.lam, np.ndarray) else call.lam
    flat = known.divided(lambda own: np.broadcast_to(own, shape).ravel(), lam, positions)
    inner, direct = _grouped(flat.but(progress=call.progress), end_to_end(shape), fits, "series")
    model = BatchModel(inner, shape, call.layout, call.positions)
    fit: Fit = BatchFit(model, call.order, "state_space") if direct else BatchFit.of_parts(model)
    if call.pool or isinstance(call.lam, float):
        fit.lam = float(np.fmax.reduce(model.lam, None))
    return fit


def fit_in_parts(call: Call, fits: BatchFits) -> Fit:
    """`fits` gives those of the batches that the call is parted into."""
    fit: Fit
    if call.groups is None:
        fit = _with_own_positions(call, fits)
    elif not call.own_positions:
        model, direct = _grouped(call, call.groups, fits, "groups")
        fit = GroupedFit(model, call.order, "state_space") if direct else GroupedFit.of_parts(model)
    elif call.pool:
        raise InputError("pool=True cannot be combined with both by and an x for each series")
    else:
        fit = each_group(call, lambda own: _with_own_positions(own, fits))
    if call.out is not None:
        call.out[...] = fit._model.values
    return fit
