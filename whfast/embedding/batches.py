"""Smooth the rows of a matrix, a series in each lane, with no Python."""

from whfast.codegen import BLOCK, LANES, Late, helper, kernel, on_stack, shaped, to_next_line
from whfast.embedding.routes import NONE, NUMBER, REAL, WHOLE, smooth_checked
from whfast.embedding.workspace import (
    BAD_LENGTH,
    HEADER,
    MARK,
    SHORT_OUT,
    check_sizes,
    least_work_size,
)
from whfast.engine import FEWEST_SWEPT_ROWS, LONGEST_ROW, diagnose, needs_double_double
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.orders import MAX_ORDER, Order
from whfast.kernels.smoother.batch.lanes import MARKED, prescan_rows, smooth_rows
from whfast.kernels.smoother.factored import fill_table, table_size
from whfast.kernels.smoother.prescan import Prescan, prescan_totals, units_for
from whfast.kernels.smoother.state_space import state_size

_STATE = state_size(MAX_ORDER)
_report, _state = on_stack(MARKED * LANES), on_stack(_STATE * LANES)
_tile, _one, _marks = on_stack(LANES), on_stack(1), on_stack(1, whole=True)


@kernel
def batch_work_size(n: int, order: int) -> int:
    """Tiles for y, the weights and the gains, and a table; or what one series needs."""
    n, p = max(n, 0), max(order, 0)
    lanes = HEADER + BLOCK + (p + 3) * n * LANES + table_size(n, p)
    return max(lanes * (n <= LONGEST_ROW), least_work_size(n, order))


@kernel
def _in_lanes(
    order: Order, n: int, y: Vector, weights: Vector, lam: float, work: Vector, out: Vector
) -> None:
    """Rows that are complete, and have the same weights, share a table."""
    p, rows, room = len(order), len(y) // n, work[to_next_line(work) :]
    stride, tiles = n * (len(weights) > n), shaped(room, ((p + 3) * n, LANES))
    table, observed = room[tiles.size :], -1.0
    if not stride:
        totals = (
            prescan_totals(weights, weights)
            if len(weights)
            else Prescan(1.0 * n, 1.0 * n, 1.0, 1.0, 1.0, 0.0)
        )
        fill_table(order, n, weights, None, units_for(totals, lam), table)
        observed = totals.observed
    lams, report, heavy = _one((1,)), _report((1, MARKED, LANES)), tiles[n:][: min(len(weights), n)]
    scratch = (
        tiles[:n],
        heavy,
        None,
        None,
        tiles[2 * n :],
        _state((_STATE, LANES)),
        _tile((1, LANES)),
    )
    for first in range(0, rows, LANES):
        lams[0], report[0, 0, 0] = lam, 0.0
        grids = (
            (y[first * n :], n, 1),
            (weights[first * stride :], stride, 1),
            (lams, 0, 0),
            (lams, 0, 0),
        )
        place, count = (out[first * n :], n, 1), min(LANES, rows - first)
        smooth_rows(
            order,
            grids,
            count,
            scratch,
            (table, observed),
            False,
            place,
            0,
            _marks((0,)),
            False,
            report,
        )


ROWS = Late("rows", _in_lanes, NONE, WHOLE, REAL, REAL, NUMBER, REAL, REAL)
_rows = ROWS.call


@helper
def _inspect(
    n: int, y: Vector, weights: Vector, lam: float, order: int, work: Vector, in_lanes: bool
) -> tuple[int, bool]:
    """The status of the first faulty row; and whether all can go in the lanes."""
    rows, stride, report = len(y) // n, n * (len(weights) > n), _report((1, MARKED, LANES))
    tiles, plain = shaped(work[to_next_line(work) :], (2 * n * in_lanes, LANES)), in_lanes
    for row in range(rows):
        own, heavy, lane = y[row * n :], weights[row * stride :], row % LANES
        if in_lanes:
            if not lane:
                grids, count = (
                    ((own, n, 1), (heavy, stride, 1), (own, 0, 0)),
                    min(LANES, rows - row),
                )
                prescan_rows(grids, count, tiles[:n], tiles[n:][: min(len(weights), n)], report)
            a = report[0, :, lane]
            totals = Prescan(a[0], a[1], a[2], a[3], a[4], a[5])
        else:
            totals = prescan_totals(own[:n], heavy[:n])
        status = diagnose(order, totals, lam)
        if status:
            return status, False
        units = units_for(totals, lam)
        plain = plain and not needs_double_double(order, own[:n], heavy[:n], totals, units, lam)
    return 0, plain


@kernel
def smooth_batch(
    rows: int, n: int, y: Vector, weights: Vector, lam: float, order: int, out: Vector, work: Vector
) -> int:
    """The weights are none, those of a row, or those of all."""
    spare, given = len(work) - batch_work_size(n, order), len(weights) * (len(weights) != n)
    status = check_sizes(len(y), order, given, len(out), spare)
    if status or not rows:
        return status
    work[MARK], rest, stride = 0.0, work[HEADER:], n * (len(weights) > n)
    if not n:
        return smooth_checked(y, weights, lam, order, out[:0], rest) or BAD_LENGTH
    many = rows >= FEWEST_SWEPT_ROWS and n <= LONGEST_ROW
    status, plain = _inspect(n, y, weights, lam, order, rest, many)
    if plain:
        return _rows(order, (n, y, weights, lam, rest, out))
    for row in range(rows):
        own, heavy = y[row * n :][:n], weights[row * stride :][:n]
        status = status or smooth_checked(own, heavy, lam, order, out[row * n :][:n], rest)
    return status


@kernel
def smooth_matrix(
    y: Matrix, weights: Array, lam: float, order: int, out: Matrix, work: Vector
) -> int:
    rows, n = y.shape
    if out.shape[1] != n or (weights.size and weights.shape[-1] != n):
        return SHORT_OUT if out.shape[1] < n else BAD_LENGTH
    values, heavy = shaped(y, (y.size,)), shaped(weights, (weights.size,))
    return smooth_batch(rows, n, values, heavy, lam, order, shaped(out, (out.size,)), work)
