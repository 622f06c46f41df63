"""`penalty_weights`, from the caller's forms to a weight for the difference ending at each point.

In that form they lie as the weights do, and so follow their points into groups and blocks. The
first points of a series end no difference, and have 1.
"""

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Integers
from whfast.inputs.call import Call
from whfast.inputs.checks import place, real_array
from whfast.inputs.containers import bare
from whfast.inputs.labels import PLAIN
from whfast.inputs.positions import Positions

ADAPTIVE = "adaptive"


def _of_points(own: Array, positions: Positions | None, order: int) -> Array:
    """A difference takes the weight of its middle, or the smaller of two; a position, its least."""
    nodes = own if positions is None else positions.least_at_nodes(own)
    count = max(nodes.shape[-1] - order, 0)
    return np.minimum(*(nodes[..., k : k + count] for k in (order // 2, (order + 1) // 2)))


def _at_ends(differences: Array, positions: Positions | None, n: int) -> Array:
    nodes = np.ones((*differences.shape[:-1], n if positions is None else len(positions.nodes)))
    nodes[..., nodes.shape[-1] - differences.shape[-1] :] = differences
    return nodes if positions is None else positions.spread(nodes)


def _series_of(call: Call) -> list[tuple[Integers | slice, Positions | None, int]]:
    """The points of each group, its positions unless each series has its own, and its length."""
    groups, positions = call.groups, None if call.own_positions else call.positions
    if groups is None:
        return [(slice(None), positions, call.y.shape[-1])]
    members = map(groups.members, range(len(groups.starts) - 1))
    return [(rows, positions and positions.among(rows), len(rows)) for rows in members]


def _refuse(given: Array, wrong: Array) -> None:
    if wrong.any():
        at = np.argwhere(wrong)[0].tolist()
        raise InputError(
            f"{place('penalty_weights', at)} is {given[tuple(at)]}; each must be finite, and zero "
            "or positive"
        )


def take_penalty_weights(given: object, call: Call) -> Array:
    """The call has its order, its groups and its positions."""
    (*batch, n), layout, p, series = call.y.shape, call.layout, call.order, _series_of(call)
    counts = [max((size if own is None else len(own.nodes)) - p, 0) for _, own, size in series]
    shapes = {size: ((size,), layout.outer_shape((*batch, size))) for size in (sum(counts), n)}
    given = given if hasattr(given, "shape") else real_array("penalty_weights", given)
    shape = np.shape(given)
    pointwise = shape in shapes[n] or (len(shape) > 1 and n in shape and hasattr(given, "dims"))
    given = (
        layout.like_points("penalty_weights", given) if pointwise and layout is not PLAIN else given
    )
    array = np.asarray(real_array("penalty_weights", bare("penalty_weights", given)), float)
    if array.shape not in shapes[n if pointwise else sum(counts)]:
        raise InputError(
            f"penalty_weights has the shape {array.shape}, but needs one for each of the "
            f'{sum(counts)} differences or of the {n} points along the axis, or "{ADAPTIVE}"'
        )
    _refuse(array, (array < 0) | (array == np.inf))
    inner = layout.inwards(array) if array.ndim > 1 else array
    if call.own_positions:
        inner = np.broadcast_to(inner, (*batch, inner.shape[-1]))
    found, start = np.ones((*inner.shape[:-1], n)), 0
    for (rows, positions, size), count in zip(series, counts, strict=True):
        own = inner[..., rows] if pointwise else inner[..., start : start + count]
        if call.positions is not None and call.own_positions:
            x = np.asarray(call.positions.given)[..., rows]
            found[..., rows] = _with_own_positions(own, x, call, pointwise)
        else:
            found[..., rows] = _at_ends(
                _of_points(own, positions, p) if pointwise else own, positions, size
            )
        start += count
    if np.isnan(found).any():  # one that no difference takes may be NaN
        _refuse(array, np.isnan(array))
    return found


def _with_own_positions(own: Array, x: Array, call: Call, pointwise: bool) -> Array:
    """A series with fewer positions takes the first of the weights of the differences."""
    assert call.positions is not None
    found = np.ones(x.shape)
    for index in np.ndindex(x.shape[:-1]):
        if (known := np.isfinite(x[index])).any():
            places, row = Positions(x[index][known], None, call.positions.clock), own[index]
            count = max(len(places.nodes) - call.order, 0)
            row = _of_points(row[known], places, call.order) if pointwise else row[:count]
            found[index][known] = ends = _at_ends(row, places, 0)
            found[index][~known] = ends[0]  # such a point is later put at that position
    return found


def padded_penalty(penalty: Array | None, order: int, pad: tuple[int, int]) -> Array | None:
    """For more points at each end. Their differences take the nearest weight that is positive."""
    if penalty is None or penalty.shape[-1] <= order:
        return None
    own = penalty[..., order:]
    first, last = (
        np.take_along_axis(side, (side > 0).argmax(-1)[..., None], -1)
        for side in (own, own[..., ::-1])
    )
    ends = [
        np.where(end > 0, end, 1.0).repeat(k, -1) for end, k in zip((first, last), pad, strict=True)
    ]
    return np.concatenate((penalty[..., :order], ends[0], own, ends[1]), -1)
