"""The Kalman filter on LANES segments of a series, from unknown initial states (de Jong 1991).

The state at point t is z = (u, Du, ..., D^(p-1) u), in forward differences. A step adds g[k] z[k+1]
to each z[k], with the g of `information_filter`, and noise of variance g[p-1]^2 / lam to the last.
Each segment is filtered as if its first state x were known. The predicted state is then A x + b,
with covariance P, and the points so far cost x'J x + 2 j'x. From [A b] = [I 0] and P = 0, at each
point:

    s = 1 / (1 + w P[0,0]),     h = (A[0,:], b[0] - y),     c = P[:,0],
    [J j] += w s h[:p] h',      [A b] -= w s c h',          P -= w s c c',      and then the step.

`partition_merge` finds each segment's x and closing adjoint r. The way back undoes the step on r,
and has

    e = s (h (x, 1) + c'r),     r[0] -= w e,     u = y + e.

That is one division a point, where `information_filter` has p + 1. The price is that P cancels, by
up to 1 / s, where it comes out of a gap. The largest 1 / s is kept, for `partition_merge` to judge.

Nothing is scaled or checked beforehand: a bad weight becomes NaN, and shows in the summary. A
series has at least LANES^2 points. Summaries and stored gains are tiles, given as flat vectors.
"""

import math
from typing import NamedTuple

from whfast.codegen import (
    LANES,
    Cells,
    Real,
    Strided,
    Symbol,
    also_compiled,
    by_halves,
    fetch_ahead,
    inlined,
    larger,
    staged,
    where,
)
from whfast.hints import Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.tiles import Ahead

Row = tuple[Real, ...]
Rows = tuple[Row, ...]
# y, weights and steps, as in `state_space`, and the place in the steps at which y begins.
Series = tuple[Vector, Vector, Vector | None, int]
StagedSeries = tuple[Cells, Cells, Cells | None, Symbol]


class Summary(NamedTuple):
    """A segment so far. Once x is known, `mean` has the one column b, and `cost` no rows."""

    mean: Rows  # [A b]
    covariance: Rows  # P, as a lower triangle
    cost: Rows  # [J j], from the diagonal on
    loss: Symbol  # the largest 1 / s
    peak: Symbol  # the largest |y|
    heaviest: Symbol


@also_compiled
def summary_size(order: int) -> int:
    """The rows of a tile that holds a summary, with room for what `partition_merge` adds."""
    return 2 * order + 3 + 5 * order * (order + 1) // 2


@staged
def summary_cells(order: tuple[Symbol, ...]) -> Symbol:
    """The doubles in that tile."""
    return order[0] * 0 + summary_size(len(order)) * LANES


@also_compiled
def record_size(order: int, unknown_start: bool) -> int:
    """The rows of stored gains for each point of a segment."""
    return order + 3 + order * unknown_start


@inlined
def segment_length(n: int) -> int:
    """The last segment is filled up with gaps. A round length would crowd one set of the cache."""
    length = (n + LANES - 1) // LANES
    return length + (length & 63 == 0)


def spans(series: StagedSeries, at: Strided, p: int) -> Row:
    _, _, steps, start = series
    if steps is None:
        return (1.0,) * p
    ahead = [at.read(steps, offset=start + (p + k)) for k in range(p)]
    return tuple(sum(ahead[1 : k + 1], ahead[0]) * (1.0 / (k + 1)) for k in range(p))


def stepped(column: Row, g: Row) -> Row:
    return (*(column[k] + g[k] * column[k + 1] for k in range(len(column) - 1)), column[-1])


def _step_covariance(lower: Rows, g: Row, process_var: Real) -> Rows:
    p = len(lower)
    half = [stepped(tuple(lower[max(i, j)][min(i, j)] for j in range(p)), g) for i in range(p)]
    whole = [stepped(column, g) for column in zip(*half, strict=True)]
    rows = [tuple(whole[j][i] for j in range(i + 1)) for i in range(p)]
    return (*rows[:-1], (*rows[-1][:-1], rows[-1][-1] + process_var * (g[-1] * g[-1])))


def observation(series: StagedSeries, at: Strided) -> tuple[Symbol, Symbol]:
    """The value and the weight: zeros if not observed, and a NaN weight if that is invalid."""
    y, weights = series[:2]
    value = at.read(y, math.nan)
    weight = weights.unless_empty(lambda: at.read(weights), y.lanes(1.0))
    weight = where(weight >= 0.0, weight, math.nan) * where(abs(value) >= 0.0, 1.0, 0.0)
    return where(weight > 0.0, value, 0.0), weight


@staged
def start_unknown(order: tuple[Symbol, ...], like: Cells) -> Summary:
    p, zero = len(order), like.lanes(0.0)
    mean = tuple(tuple(like.lanes(float(i == j)) for j in range(p + 1)) for i in range(p))
    lower = tuple((zero,) * (i + 1) for i in range(p))
    return Summary(mean, lower, tuple((zero,) * (p + 1 - i) for i in range(p)), zero, zero, zero)


@staged
def start_known(order: tuple[Symbol, ...], summary: Cells) -> Summary:
    mean = tuple((x,) for x in summary.as_tile().read(0, len(order)))
    return start_unknown(order, summary)._replace(mean=mean, cost=())


@staged
@by_halves
def take_point(
    so_far: Summary,
    series: StagedSeries,
    process_var: Symbol,
    stored_gains: Cells | None,
    length: Symbol,
    t: Symbol,
) -> Summary:
    """Take in point t of each segment, and write (s h, s c, w, y) to the stored gains, if any."""
    mean, lower, cost, loss, peak, heaviest = so_far
    at = Strided(t, length)
    p, (y, w) = len(mean), observation(series, at)
    h, c = (*mean[0][:-1], mean[0][-1] - y), [row[0] for row in lower]
    spread = 1.0 + w * c[0]
    s = 1.0 / spread
    sh, sc, wc = [s * x for x in h], [s * x for x in c], [w * x for x in c]
    if stored_gains is not None:
        stored_gains.as_tile().write(t, (*sh, *sc, w, y))
    cost = tuple(
        tuple(old + w * h[i] * x for old, x in zip(row, sh[i:], strict=True))
        for i, row in enumerate(cost)
    )
    rows = [(*sh[:-1], y + sh[-1])]
    rows += [tuple(a - wc[i] * x for a, x in zip(mean[i], sh, strict=True)) for i in range(1, p)]
    lower = tuple(
        (sc[i], *(lower[i][j] - wc[i] * sc[j] for j in range(1, i + 1))) for i in range(p)
    )
    g = spans(series, at, p)
    mean = tuple(zip(*(stepped(column, g) for column in zip(*rows, strict=True)), strict=True))
    if cost:
        loss, peak, heaviest = larger(spread, loss), larger(abs(y), peak), larger(w, heaviest)
    return Summary(mean, _step_covariance(lower, g, process_var), cost, loss, peak, heaviest)


@staged
def store_summary(so_far: Summary, summary: Cells) -> None:
    """After 2 p rows, which `partition_merge` fills with x and r."""
    mean, lower, cost, loss, peak, heaviest = so_far
    numbers = (
        loss,
        peak,
        heaviest,
        *(x for rows in (mean, lower, cost) for row in rows for x in row),
    )
    for k, number in enumerate(numbers):
        summary.as_tile()[2 * len(mean) + k] = number


@staged
def ends(order: tuple[Symbol, ...], summary: Cells) -> tuple[Row, Row]:
    return summary.as_tile().read(0, len(order)), summary.as_tile().read(1, len(order))


@staged
def _emit_point(
    r: Row, x: Row, stored_gains: Cells, series: StagedSeries, out: Cells, length: Symbol, t: Symbol
) -> Row:
    at = Strided(t, length)
    p, g = len(r), spans(series, at, len(r))
    *shares, w, y = stored_gains.as_tile().read(t, record_size(p, bool(x)))
    r = (r[0], *(r[k] + g[k - 1] * r[k - 1] for k in range(1, p)))
    e = shares.pop(len(x))
    for share, number in zip(shares, (*x, *r), strict=True):
        e = e + share * number
    at.write(out, y + e)
    return (r[0] - w * e, *r[1:])


@inlined
def summarise(
    order: Order,
    series: Series,
    process_var: float,
    stored_gains: Vector | None,
    summary: Vector,
    ahead: Ahead,
) -> None:
    """Filter the segments from unknown initial states. The stored gains serve `finish_unknown`."""
    length, so_far = segment_length(len(series[0])), start_unknown(order, summary)
    for t in range(length):
        fetch_ahead(ahead, t)
        so_far = take_point(so_far, series, process_var, stored_gains, length, t)
    store_summary(so_far, summary)


@inlined
def finish_unknown(
    order: Order, series: Series, summary: Vector, stored_gains: Vector, out: Vector
) -> None:
    """Fill `out` from a joined summary and the stored gains of `summarise`."""
    length, (x, r) = segment_length(len(out)), ends(order, summary)
    for t in range(length - 1, -1, -1):
        r = _emit_point(r, x, stored_gains, series, out, length, t)


@inlined
def finish(
    order: Order,
    series: Series,
    process_var: float,
    summary: Vector,
    stored_gains: Vector,
    out: Vector,
    ahead: Ahead,
) -> None:
    """Fill `out`, which may be y, from a joined summary alone. `stored_gains` is scratch."""
    length, so_far = segment_length(len(out)), start_known(order, summary)
    for t in range(length):
        fetch_ahead(ahead, t)
        so_far = take_point(so_far, series, process_var, stored_gains, length, t)
    r = ends(order, summary)[1]
    for t in range(length - 1, -1, -1):
        r = _emit_point(r, (), stored_gains, series, out, length, t)
