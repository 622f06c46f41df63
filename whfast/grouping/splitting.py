"""Run a method of single series on each group, and on each series of a batch."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from whfast.errors import InputError, TooFewPointsError, WhfastError, warn
from whfast.grouping.batches import BatchModel, end_to_end
from whfast.grouping.fit import BatchFit, GroupedFit
from whfast.grouping.model import GroupedModel, Part
from whfast.hints import Integers
from whfast.inputs import PLAIN, Call, Positions, fitted, in_memory, place
from whfast.results import Fit

Method = Callable[[Call], Fit]


@contextmanager
def naming(kind: str, key: object) -> Iterator[None]:
    """Have an error say in which group or series it arose."""
    try:
        yield
    except WhfastError as error:
        counting = isinstance(error, InputError) and "[" in str(error)
        error.args = (f"in the {kind} {key!r}{', counting its own points' * counting}: {error}",)
        raise


def _one_by_one(
    kind: str, pieces: Iterable[tuple[object, Integers, Callable[[], Call]]], method: Method
) -> list[Part]:
    """Each piece has its key, its points, and what makes its call."""
    parts, short = list[Part](), list[TooFewPointsError]()
    for number, (key, rows, make) in enumerate(pieces):
        try:
            with naming(kind, key):
                parts.append(Part(np.array(number), rows, method(make())))
        except TooFewPointsError as error:
            short.append(error)
    if not parts:
        raise short[0]
    if short:
        kinds = "groups" if kind == "group" else kind
        warn(
            f"{len(short)} of the {number + 1} {kinds} are left as NaN for want of points; "
            f"{short[0]}"
        )
    return parts


def with_known_positions(call: Call) -> Call:
    """Where a series has no point, it gets an unobserved one at a position that it has."""
    if call.positions is None or not call.own_positions:
        return call
    given = call.positions.given
    if not (void := ~np.isfinite(given)).any():
        return call
    seen = ~np.isnan(call.y) if call.weights is None else ~np.isnan(call.y) & (call.weights > 0)
    if (wrong := call.layout.outwards(void & seen)).any():
        at = np.argwhere(wrong)[0]
        raise InputError(
            f"{place('x', at.tolist())} is {call.layout.outwards(given)[tuple(at)]}, but y is "
            "observed there; every observation needs a position"
        )
    first = np.take_along_axis(given, void.argmin(-1)[..., None], -1)
    first[~np.isfinite(first)] = given[~void][0] if not void.all() else 0
    positions = Positions.unsettled(np.where(void, first, given), call.positions.clock)
    sources = np.where(void, void.argmin(-1)[..., None], np.arange(void.shape[-1]))
    beside = tuple(
        None if own is None else np.take_along_axis(np.broadcast_to(own, void.shape), sources, -1)
        for own in call.beside
    )
    weights = (
        np.where(void, 0.0, 1.0 if call.weights is None else call.weights)
        if beside
        else call.weights
    )
    return call.but(positions=positions, weights=weights, beside=beside)


def each_group(call: Call, method: Method) -> GroupedFit:
    """`method` gets the call of each group, which may be a batch."""
    groups, positions = call.groups, call.positions
    assert groups is not None

    def piece(number: int, key: object) -> tuple[object, Integers, Callable[[], Call]]:
        rows = groups.members(number)
        return (
            key,
            rows,
            lambda: call.among(rows, np.array(number), positions and positions.among(rows)),
        )

    parts = _one_by_one("group", map(piece, range(len(groups.starts)), groups.keys.values), method)
    model = GroupedModel(call.layout, groups, positions, lambda: parts)
    model.layout = call.layout.of_quantity(model.quantity)
    return GroupedFit.of_parts(model)


def each_series(call: Call, method: Method) -> BatchFit:
    """`method` gets the call of each series of a batch."""
    shape, known = call.y.shape, with_known_positions(call)
    rows = np.arange(math.prod(shape)).reshape(shape)

    def piece(index: tuple[int, ...]) -> tuple[object, Integers, Callable[[], Call]]:
        return list(index), rows[index], lambda: known.series(index)

    parts = _one_by_one("series", map(piece, np.ndindex(shape[:-1])), method)
    flat = GroupedModel(PLAIN, end_to_end(shape), None, lambda: parts)
    layout = call.layout.of_quantity(flat.quantity)
    return BatchFit.of_parts(BatchModel(flat, shape, layout, call.positions))


def fit_each(call: Call, method: Method) -> Fit:
    """Give `by`, `axis` and `max_gap` their meaning, for a method that knows nothing of them."""
    call = in_memory(call) if call.lazy else call
    if call.groups is not None:
        return each_group(call, lambda own: fit_each(own, method))
    if call.y.ndim > 1:
        return each_series(call, lambda own: fit_each(own, method))
    fit = fitted(method, call)
    if call.max_gap is not None:
        fit._model.leave_gaps(call.max_gap)
        fit.values = fit._model.layout.points(fit._model.values)
    return fit
