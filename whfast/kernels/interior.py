"""The elementwise steps of a primal-dual interior-point method (Mehrotra 1992).

Each row that is not smooth has a value v = a'u, and on each of its two sides a slack s and a
multiplier m, with s m driven to zero:

    s[0] = upper - v + t,        s[1] = v - lower + t.

For a constraint t is zero. For c |v - b| the row has a t of its `own`, and m[0] + m[1] = c. For a
maximum, t is shared by a group of rows, and the caller solves for it. Eliminating s, m and an own
t leaves weighted least squares for the change in u, which `band` solves.

`state` has the shape (len(FIELDS), 2, rows), and comes here flat. A side that has no bound has
m = 0. `own` is 1 or 0 for each row. Long problems wait for memory, so each step is a single pass
that recomputes what it can. `sums` is a (SUMS, LANES) array of scratch.
"""

from typing import Any

from whfast.kernels.compiler import kernel
from whfast.kernels.lanes import read_lanes, write_lanes
from whfast.kernels.staging import staged
from whfast.kernels.symbols import LANES, larger, where

# LAG is what the slack lacks of its definition. It is carried along, and never measured again,
# because its rounding would be multiplied by m / s.
FIELDS = SLACK, MULTIPLIER, LAG, RATIO, PUSH, SLACK_STEP, MULTIPLIER_STEP = range(7)

SUMS = 5

_IN_LANES, _ALONE = (0,), ()


class _Rows:
    """Row i, or LANES rows from i on. Indexing by a field gives its two sides."""

    def __init__(self, state: Any, count: Any, i: Any, in_lanes: Any) -> None:
        self.state, self.count, self.i, self.in_lanes = state, count, i, bool(in_lanes)

    def read(self, cells: Any, origin: Any = 0) -> Any:
        return read_lanes(cells, origin + self.i) if self.in_lanes else cells[origin + self.i]

    def write(self, cells: Any, number: Any, origin: Any = 0) -> None:
        if self.in_lanes:
            write_lanes(cells, origin + self.i, number)
        else:
            cells[origin + self.i] = number

    def __getitem__(self, field: int) -> list[Any]:
        return [self.read(self.state, (2 * field + side) * self.count) for side in (0, 1)]

    def __setitem__(self, field: int, sides: list[Any]) -> None:
        for side, number in enumerate(sides):
            self.write(self.state, number, (2 * field + side) * self.count)


@staged
def _weigh(state: Any, own: Any, h: Any, i: Any, in_lanes: Any) -> None:
    rows = _Rows(state, own.length, i, in_lanes)
    up, down = rows[RATIO] = [m / s for s, m in zip(rows[SLACK], rows[MULTIPLIER], strict=True)]
    rows.write(h, where(rows.read(own) > 0.0, 4.0 * up * (down / (up + down)), up + down))


@kernel
def weigh(state: Any, own: Any, h: Any) -> None:
    """Start an iteration: fill `h` with each row's weight in the least-squares problem."""
    whole = len(own) // LANES * LANES
    for i in range(0, whole, LANES):
        _weigh(state, own, h, i, _IN_LANES)
    for i in range(whole, len(own)):
        _weigh(state, own, h, i, _ALONE)


@staged
def _pull(state: Any, own: Any, aim: Any, out: Any, i: Any, in_lanes: Any) -> None:
    rows, (target, bend), push = _Rows(state, own.length, i, in_lanes), aim, []
    fields = SLACK, MULTIPLIER, LAG, SLACK_STEP, MULTIPLIER_STEP
    for s, m, lag, ds, dm in zip(*(rows[field] for field in fields), strict=True):
        push.append((where(m > 0.0, target, 0.0) - bend * ds * dm - m * lag) / s - m)
    m = rows[MULTIPLIER]
    up, down = (m / s for s, m in zip(rows[SLACK], m, strict=True))
    mixed = 2.0 * (push[0] * down - push[1] * up) / (up + down)
    rows[PUSH] = push
    rows.write(out, m[0] - m[1] + where(rows.read(own) > 0.0, mixed, push[0] - push[1]))


@kernel
def pull(state: Any, own: Any, target: float, bend: float, out: Any) -> None:
    """Each row's dual value after a step towards s m = `target` that leaves v alone.

    `bend` is the share of the previous direction's second-order term to allow for.
    """
    whole = len(own) // LANES * LANES
    for i in range(0, whole, LANES):
        _pull(state, own, (target, bend), out, i, _IN_LANES)
    for i in range(whole, len(own)):
        _pull(state, own, (target, bend), out, i, _ALONE)


@staged
def _direct(state: Any, own: Any, changes: Any, sums: Any, i: Any, in_lanes: Any) -> None:
    rows = _Rows(state, own.length, i, in_lanes)
    s, m, push, lag = rows[SLACK], rows[MULTIPLIER], rows[PUSH], rows[LAG]
    dv, dt = map(rows.read, changes)
    ratio = [m[0] / s[0], m[1] / s[1]]
    share, has_own = 1.0 / (ratio[0] + ratio[1]), rows.read(own) > 0.0
    (primal, dual, by_ds, by_dm, by_both), ds, dm = sums.read(0, SUMS), [], []
    for k, along in enumerate((-dv, dv)):
        moved = where(has_own, (push[0] + push[1] + 2.0 * ratio[1 - k] * along) * share, dt + along)
        ds.append(where(m[k] > 0.0, moved, 0.0) + lag[k])
        dm.append(push[k] - ratio[k] * moved)
        primal, dual = larger(-ds[k] / s[k], primal), larger(-dm[k] / (m[k] + 1e-300), dual)
        by_ds, by_dm, by_both = by_ds + m[k] * ds[k], by_dm + s[k] * dm[k], by_both + ds[k] * dm[k]
    rows[SLACK_STEP], rows[MULTIPLIER_STEP] = ds, dm
    sums.write(0, (primal, dual, by_ds, by_dm, by_both))


@kernel
def direct(state: Any, own: Any, dv: Any, dt: Any, sums: Any) -> tuple[float, ...]:
    """Work out the steps of s and m from those of v and the shared t.

    Returns the inverses of the longest steps that keep s and m positive, and the sums of m ds,
    s dm and ds dm.
    """
    whole, first = len(own) // LANES * LANES, sums[0]
    for k in range(SUMS * LANES):
        sums[k // LANES, k % LANES] = 0.0
    for i in range(0, whole, LANES):
        _direct(state, own, (dv, dt), sums, i, _IN_LANES)
    for k in range(SUMS):
        total = 0.0
        for lane in range(LANES):
            total = max(total, sums[k, lane]) if k < 2 else total + sums[k, lane]
        first[k] = total
    for i in range(whole, len(own)):
        _direct(state, own, (dv, dt), first, i, _ALONE)
    return first[0], first[1], first[2], first[3], first[4]


@staged
def _move(state: Any, count: Any, lengths: Any, gap: Any, i: Any, in_lanes: Any) -> None:
    rows = _Rows(state, count, i, in_lanes)
    pairs = (SLACK, SLACK_STEP), (MULTIPLIER, MULTIPLIER_STEP)
    for (field, change), step in zip(pairs, lengths, strict=True):
        rows[field] = [x + step * dx for x, dx in zip(rows[field], rows[change], strict=True)]
    rows[LAG] = [lag * (1.0 - lengths[0]) for lag in rows[LAG]]
    s, m = rows[SLACK], rows[MULTIPLIER]
    gap[0] = gap[0] + (s[0] * m[0] + s[1] * m[1])


@kernel
def move(state: Any, count: int, lengths: tuple[float, float], sums: Any) -> float:
    """Step s and m along the direction by these lengths, and return the sum of s m."""
    whole, first, gap = count // LANES * LANES, sums[0], 0.0
    for k in range(LANES):
        first[k] = 0.0
    for i in range(0, whole, LANES):
        _move(state, count, lengths, sums, i, _IN_LANES)
    for i in range(whole, count):
        _move(state, count, lengths, first, i, _ALONE)
    for k in range(LANES):
        gap += first[k]
    return gap
