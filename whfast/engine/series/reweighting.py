"""Iteratively reweighted least squares for one series at a time, with its loop in compiled code.

A series has a `state`: the fields of its rule, and then its y, base weights, curve and weights at
all the points, padded to whole lanes. Of `rule` and `robust`, the one that is None is not compiled.
"""

import numpy as np

from whfast.codegen import LANES, helper, kernel
from whfast.engine.series.short import smooth_within
from whfast.hints import Array, Integers, Mask, Matrix, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.prescan import Units, prescan_totals, units_for
from whfast.kernels.smoother.reweighting import bisquare
from whfast.kernels.smoother.reweighting.asymmetric_least_squares import Rule, height_of, reweigh

NOTES, Y, BASE, CURVE, WEIGHTS = range(-5, 0)
Scheme = tuple[float, int]  # p, the tolerance or the cutoff; and the fewest positions for a fit


@helper
def _start(
    rule: Rule | None,
    robust: tuple[float, int] | None,
    scheme: Scheme,
    series: tuple[Vector, Vector, Integers],
    state: Matrix,
    seen: Integers,
) -> None:
    (y, base, nodes), n, notes = series, len(series[0]), state[NOTES]
    for t in range(state.shape[1]):
        state[Y, t], state[CURVE, t] = y[t] if t < n else 0.0, 0.0
        state[BASE, t] = state[WEIGHTS, t] = base[t] if t < n else 0.0
    if rule is not None:
        units = units_for(prescan_totals(y, base), 1.0)
        notes[0], notes[1], notes[2] = units.y, units.weight, height_of(rule, y, base, units)
    if robust is not None:
        m = 0
        for t in range(n):
            state[bisquare.Y, m], state[bisquare.BASE, m] = y[t], base[t]
            seen[m], seen[n + 1 + m] = t, nodes[t] if len(nodes) else t
            m += base[t] > 0.0
        notes[0] = m
        bisquare.start(state, m, n, robust, seen[n + 1 :], scheme[1])
        for k in range(m):
            state[WEIGHTS, seen[k]] = state[bisquare.WEIGHT, k]


@helper
def _update(
    rule: Rule | None,
    robust: tuple[float, int] | None,
    scheme: Scheme,
    step: int,
    nodes: Integers,
    state: Matrix,
    tiles: Array,
    seen: Integers,
) -> bool:
    """Renew the weights from the curve, which is lost, and tell whether they have moved."""
    notes, u, weights, moving = state[NOTES], state[CURVE], state[WEIGHTS], False
    if rule is not None:
        lines, units = (
            (tiles[Y], tiles[BASE], tiles[CURVE], tiles[WEIGHTS]),
            Units(notes[0], notes[1], 1.0),
        )
        moving = (
            reweigh(
                rule, lines, (0,), units, (scheme[0], float(step), max(scheme[1], 2.0), notes[2])
            )
            > 0
        )
        moving = moving and bisquare.determine_a_fit(u[: len(nodes) or len(u)], nodes, scheme[1])
        for t in range(len(u) if moving else 0):
            weights[t] = u[t]
    if robust is not None:
        m = int(notes[0])
        for k in range(m):
            u[k] = u[max(seen[k], 0)]
        moving = bisquare.update(state, u[:m], step, robust, seen[len(seen) // 2 :], scheme[1])
        for k in range(m):
            weights[max(seen[k], 0)] = state[bisquare.WEIGHT, k]
    return moving


@kernel
def start_rows(
    rule: Rule | None,
    robust: tuple[float, int] | None,
    scheme: Scheme,
    series: tuple[Matrix, Matrix, Integers],
    states: Array,
    seen: Integers,
) -> None:
    """`series` is y, the base weights, and each point's node if any repeats."""
    for r in range(len(states)):
        _start(rule, robust, scheme, (series[0][r], series[1][r], series[2]), states[r], seen[r])


@kernel
def update_rows(
    rule: Rule | None,
    robust: tuple[float, int] | None,
    scheme: Scheme,
    step: int,
    nodes: Integers,
    room: tuple[Array, Array, Integers],
    moving: Mask,
) -> None:
    """One step for each row that is `moving`, from a curve that the caller has fitted."""
    for r in range(len(moving)):
        if moving[r]:
            moving[r] = _update(
                rule, robust, scheme, step, nodes, room[0][r], room[1][r], room[2][r]
            )


@kernel
def converge_rows(
    order: Order,
    rule: Rule | None,
    robust: tuple[float, int] | None,
    scheme: Scheme,
    problem: tuple[Matrix, Matrix, Vector, int],
    steps: Vector | None,
    most: float | None,
    sweep: bool | None,
    room: tuple[Array, Array, Integers, Vector],
    found: tuple[Matrix, Integers],
) -> int:
    """Find the final weights of each row whose count of fits is zero, and count those left so.

    `problem` is y, the base weights, lam and the most fits. The count of a row that did not settle
    is negative.
    """
    (ys, bases, lams, limit), (out, counts), n = problem, found, problem[0].shape[1]
    state, seen, left = room[0][0], room[2][0], 0
    for r in range(len(ys)):
        if counts[r]:
            continue
        _start(rule, robust, scheme, (ys[r], bases[r], seen[:0]), state, seen)
        weights, u = state[WEIGHTS, :n], state[CURVE, :n]
        for step in range(1, limit + 1):
            if not smooth_within(order, ys[r], weights, steps, lams[r], most, sweep, room[3], u):
                left += 1
                break
            moving = _update(rule, robust, scheme, step, seen[:0], state, room[1][0], seen)
            if not moving or step == limit:
                counts[r] = -step if moving else step
                break
        for t in range(n):
            out[r, t] = weights[t]
    return left


def room_for(rows: int, n: int, robust: bool) -> tuple[Array, Array, Integers]:
    """The states, the same as tiles, and for `Robust` the number and the node of each point."""
    shape = rows, 5 + bisquare.FIELDS * robust, n // LANES + 1
    tiles = np.empty((*shape, LANES))
    return tiles.reshape(*shape[:2], -1), tiles, np.empty((rows, 2 * (n + 1) * robust), np.int64)
