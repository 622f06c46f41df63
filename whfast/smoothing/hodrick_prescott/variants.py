"""The one-sided and the boosted trend, for each batch that a call is parted into."""

from functools import partial

import numpy as np

from whfast.engine import Problem, Runner, merge
from whfast.grouping import with_known_positions
from whfast.hints import Array, Integers
from whfast.inputs import PLAIN, Call, Positions, fitted, in_memory, result_type, with_valid_entries
from whfast.kinds import AnyValues
from whfast.smoothing.by_group import batches, ordered
from whfast.smoothing.dispatch import fit_call
from whfast.smoothing.hodrick_prescott.boosting import boosted, rounds_by_bic
from whfast.smoothing.hodrick_prescott.one_sided import one_sided_trend

Rounds = int | str | None  # None for the one-sided filter


def _of_a_batch(call: Call, rounds: Rounds) -> tuple[Array, Array | int]:
    positions, weights = call.positions, call.weights
    if rounds is None:
        trend = one_sided_trend(call, merge(Problem.of(call.y, weights, 2), positions)[0])
        return trend if positions is None else positions.spread(trend), 1
    first = fit_call(call.but(y=call.y.astype(float), layout=PLAIN))._model
    weights = weights if first.reweighting is None else first.reweighting.weights
    problem, runner = merge(Problem.of(call.y, weights, 2), positions)[0], Runner(call.workers)
    problem = problem._replace(penalty=first.node_penalty())
    lam, counts = (
        np.asarray(first.lam)[()],
        np.full(call.y.shape[:-1], 0 if rounds == "bic" else rounds),
    )
    counts = rounds_by_bic(problem, lam, runner) if rounds == "bic" else counts
    return first.at_points(
        boosted(problem, first.at_nodes(first.values), lam, counts, runner)
    ), counts


def _of_parts(call: Call, rounds: Rounds) -> tuple[Array, Array | int]:
    if call.groups is None and not call.own_positions:
        return _of_a_batch(call, rounds)
    call, shape = with_valid_entries(call), call.y.shape
    groups, positions, trend = call.groups, call.positions, np.empty(shape)
    counts = np.empty(shape[:-1] if groups is None else (*shape[:-1], len(groups.starts) - 1), int)
    if groups is None:
        known = with_known_positions(call)
        for index in np.ndindex(shape[:-1]):
            own = known.series(index)
            own.y = own.y[None]  # so that too few points give NaN
            trend[index], counts[index] = (np.squeeze(a) for a in _of_a_batch(own, rounds))
        return np.where(np.isfinite(positions.given), trend, np.nan), counts  # type: ignore[union-attr]
    if positions is not None and call.own_positions:
        members = enumerate(map(groups.members, range(counts.shape[-1])))
        sets: list[tuple[Integers, Integers, Positions | None]]
        sets = [(np.array(k), rows, positions.among(rows)) for k, rows in members]
    else:
        sets = list(batches(ordered(groups, positions), positions))
    for numbers, rows, places in sets:
        trend[..., rows], counts[..., numbers] = _of_parts(
            call.among(rows, numbers, places), rounds
        )
    return trend, counts


def variant_trend(call: Call, rounds: Rounds) -> "tuple[Array, int | AnyValues]":
    """The trend, and its rounds."""
    trend, counts = fitted(
        partial(_of_parts, rounds=rounds), in_memory(call) if call.lazy else call
    )
    trend = trend.astype(result_type(call.y), copy=False)
    if rounds != "bic" or not np.ndim(counts):
        return trend, int(counts if rounds == "bic" else rounds or 1)
    counts = np.asarray(counts)
    return trend, call.layout.groups(
        counts, call.groups.keys
    ) if call.groups else call.layout.series(counts)
