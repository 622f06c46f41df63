"""Factor once, solve often: `partition_filter` with all that does not depend on y in a table.

The table is a summary, and then (s A[0,:], s c, w) for each point. A solve moves only b and j:

    v = w b[0] - w y,       j += s A[0,:] v,        b -= s c v.

Only the product w y enters, so any right-hand side may take its place, also in a gap.
"""

from whfast.codegen import (
    BLOCK,
    LANES,
    Cells,
    Strided,
    Symbol,
    also_compiled,
    flush_subnormals,
    kernel,
    larger,
    restore_mode,
    staged,
    to_next_line,
    where,
)
from whfast.hints import Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.series.partition_filter import (
    Row,
    StagedSeries,
    Summary,
    ends,
    observation,
    segment_length,
    spans,
    start_unknown,
    stepped,
    store_summary,
    summary_cells,
    summary_size,
    take_point,
)
from whfast.kernels.smoother.series.partition_merge import merge_segments

Carried = tuple[Row, Row, Symbol]  # b, j and the largest |y|


@also_compiled
def partition_table_size(n: int, order: int) -> int:
    return summary_size(order) * LANES + (2 * order + 1) * (n + 2 * LANES)


@also_compiled
def partition_scratch_size(n: int, order: int) -> int:
    return BLOCK + summary_size(order) * LANES + n + 2 * LANES


@staged
def _keep_gains(
    so_far: Summary, series: StagedSeries, gains: Cells, length: Symbol, t: Symbol
) -> None:
    w, c = observation(series, Strided(t, length))[1], [row[0] for row in so_far.covariance]
    s = 1.0 / (1.0 + w * c[0])
    gains.as_tile().write(t, (*(s * x for x in (*so_far.mean[0][:-1], *c)), w))


@staged
def _at_rest(order: tuple[Symbol, ...], like: Cells) -> Carried:
    zeros = (like.lanes(0.0),) * len(order)
    return zeros, zeros, like.lanes(0.0)


def _right(y: Cells, at: Strided, w: Symbol, raw: Symbol) -> tuple[Symbol, Symbol]:
    """The value, and the right-hand side."""
    scale = where(raw, y.lanes(1.0), w)
    value = where(scale > 0.0, at.read(y, 0.0), 0.0)
    return value, value * scale


@staged
def _forward(
    carried: Carried,
    series: StagedSeries,
    raw: Symbol,
    tiles: tuple[Cells, Cells],
    length: Symbol,
    t: Symbol,
) -> Carried:
    (b, j, peak), at, p = carried, Strided(t, length), len(carried[0])
    *shares, w = tiles[0].as_tile().read(t, 2 * p + 1)
    value, right = _right(series[0], at, w, raw)
    v = w * b[0] - right
    b = tuple(old - share * v for old, share in zip(b, shares[p:], strict=True))
    j = tuple(old + share * v for old, share in zip(j, shares[:p], strict=True))
    tiles[1].as_tile()[t] = b[0]
    return stepped(b, spans(series, at, p)), j, larger(abs(value), peak)


@staged
def _store(carried: Carried, table: Cells, summary: Cells) -> None:
    """The table's summary, with these in it."""
    (b, j, peak), p, tile = carried, len(carried[0]), summary.as_tile()
    for k in range(2 * p, summary_size(p)):
        tile[k] = table.as_tile()[k]
    tile[2 * p + 1], at = peak, 2 * p + 2 + 3 * p * (p + 1) // 2
    for i in range(p):
        at += p + 1 - i
        tile[2 * p + 3 + i * (p + 1) + p], tile[at] = b[i], j[i]


@staged
def _backward(
    r: Row,
    x: Row,
    series: StagedSeries,
    raw: Symbol,
    arrays: tuple[Cells, Cells, Cells],
    length: Symbol,
    t: Symbol,
) -> Row:
    (gains, filtered, out), at, p = arrays, Strided(t, length), len(r)
    *shares, w = gains.as_tile().read(t, 2 * p + 1)
    g, right, u = spans(series, at, p), _right(series[0], at, w, raw)[1], filtered.as_tile()[t]
    r = (r[0], *(r[k] + g[k - 1] * r[k - 1] for k in range(1, p)))
    for share, number in zip(shares[:p], x, strict=True):
        u = u + share * number
    pull = sum((share * number for share, number in zip(shares[p + 1 :], r[1:], strict=True)), u)
    at.write(out, pull + shares[p] * r[0])
    return (r[0] * (1.0 - w * shares[p]) - (w * pull - right), *r[1:])


@kernel
def fill_partition_table(
    order: Order, weights: Vector, steps: Vector | None, lam: float, table: Vector, work: Vector
) -> float:
    """Returns the loss. The weights are not empty."""
    mode, size, series = flush_subnormals(table), summary_cells(order), (weights, weights, steps, 0)
    length, so_far, gains = segment_length(len(weights)), start_unknown(order, table), table[size:]
    for t in range(length):
        _keep_gains(so_far, series, gains, length, t)
        so_far = take_point(so_far, series, 1.0 / lam, None, length, t)
    store_summary(so_far, table)
    store_summary(so_far, work)
    loss = merge_segments(order, work, 1)
    restore_mode(mode)
    return loss


@kernel
def apply_partition_table(
    order: Order,
    table: Vector,
    y: Vector,
    steps: Vector | None,
    raw: bool,
    work: Vector,
    out: Vector,
) -> int:
    """Smooth y, or if `raw` apply the inverse to it, into `out`, which may be y.

    Gives 1; or 0, with `out` as it was, if y is not finite, is all zeros or needs scaling.
    """
    mode, size, summary = flush_subnormals(y), summary_cells(order), work[to_next_line(work) :]
    n, series, gains, filtered = len(y), (y, y, steps, 0), table[size:], summary[size:]
    length, carried = segment_length(n), _at_rest(order, y)
    for t in range(length):
        carried = _forward(carried, series, raw, (gains, filtered), length, t)
    _store(carried, table, summary)
    sound = merge_segments(order, summary, 1) < 1e300
    if sound:
        (x, r), last, beyond = ends(order, summary), y[n - 1], n - (LANES - 1) * length
        for t in range(length - 1, -1, -1):
            r = _backward(r, x, series, raw, (gains, filtered, out), length, t)
            if t >= beyond:  # the last lane has written there, and y may be out
                out[n - 1] = last
    restore_mode(mode)
    return 1 if sound else 0
