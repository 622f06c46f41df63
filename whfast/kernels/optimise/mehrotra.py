"""The elementwise steps of a primal-dual interior-point method (Mehrotra 1992).

Each row that is not smooth has a value v = a'u, and on each of its two sides a slack s and a
multiplier m, with s m driven to zero:

    s[0] = upper - v + t,        s[1] = v - lower + t.

For a constraint t is zero. For c |v - b| the row has a t of its `own`, and m[0] + m[1] = c. For a
maximum, t is shared by a group of rows, and the caller solves for it. Eliminating s, m and an own
t leaves weighted least squares for the change in u, which `givens` solves.

`state` has the shape (len(FIELDS), 2, rows). A side that has no bound has m = 0. A step takes
`arrays`, which is (the state flattened, own, kept), where `own` is 1 or 0 for each row. `sums` is a
(SUMS, LANES) array of scratch.

Long problems wait for memory, so each step is a single pass that recomputes what it can. `kept` has
a 0 for each field that is all zeros or not wanted; every row then uses that field's first cells.
"""

from whfast.codegen import (
    LANES,
    Cells,
    Real,
    Symbol,
    fetch_ahead,
    kernel,
    larger,
    read_lanes,
    staged,
    where,
    write_lanes,
)
from whfast.hints import Tile, Vector

# LAG is what the slack lacks of its definition. It is carried along, and never measured again,
# because its rounding would be multiplied by m / s.
FIELDS = SLACK, MULTIPLIER, LAG, RATIO, PUSH, SLACK_STEP, MULTIPLIER_STEP = range(7)

SUMS = 5
_AHEAD = 6

_IN_LANES, _ALONE = (0,), ()

Arrays = tuple[Vector, Vector, tuple[int, ...]]
StagedArrays = tuple[Cells, Cells, tuple[Symbol, ...]]
Sides = list[Symbol]


class _Rows:
    """Row i, or LANES rows from i on. Indexing by a field gives its two sides."""

    def __init__(self, arrays: StagedArrays, i: Symbol, in_lanes: tuple[Symbol, ...]) -> None:
        (self.state, self.own, self.kept), self.i, self.in_lanes = arrays, i, bool(in_lanes)

    def read(self, cells: Cells, at: Symbol | None = None) -> Symbol:
        at = self.i if at is None else at
        if not self.in_lanes:
            return cells[at]
        fetch_ahead(((cells.start(), at, LANES),), _AHEAD)  # too many streams for the hardware
        return read_lanes(cells, at)

    def write(self, cells: Cells, number: Symbol, at: Symbol | None = None) -> None:
        at = self.i if at is None else at
        if self.in_lanes:
            write_lanes(cells, at, number)
        else:
            cells[at] = number

    def _places(self, field: int) -> Sides:
        return [(2 * field + k) * self.own.length + self.i * self.kept[field] for k in (0, 1)]

    def __getitem__(self, field: int) -> Sides:
        return [self.read(self.state, at) for at in self._places(field)]

    def __setitem__(self, field: int, sides: Sides) -> None:
        for at, number in zip(self._places(field), sides, strict=True):
            self.write(self.state, number, at)

    def has_own(self) -> Symbol:
        return self.read(self.own) > 0.0

    def aimed(self, aim: tuple[Symbol, Symbol] | None) -> tuple[Sides, Sides, Sides]:
        """1 / s, m / s, and the change in m that a step towards `aim` makes if v stays."""
        inverse, ratio, push = [], [], []
        for k, (s, m, lag) in enumerate(zip(self[SLACK], self[MULTIPLIER], self[LAG], strict=True)):
            wanted: Real = 0.0
            if aim is not None:
                ds, dm = (
                    self.read(self.state, self._places(f)[k]) for f in (SLACK_STEP, MULTIPLIER_STEP)
                )
                wanted = where(m > 0.0, aim[0], 0.0) - aim[1] * ds * dm
            inverse.append(1.0 / s)
            ratio.append(m * inverse[-1])
            push.append((wanted - m * lag) * inverse[-1] - m)
        return inverse, ratio, push


@staged
def _pull(
    arrays: StagedArrays,
    aim: tuple[Symbol, Symbol] | None,
    out: Cells,
    h: Cells | None,
    i: Symbol,
    in_lanes: tuple[Symbol, ...],
) -> None:
    rows = _Rows(arrays, i, in_lanes)
    m, (_, (up, down), push) = rows[MULTIPLIER], rows.aimed(aim)
    share, has_own = 1.0 / (up + down), rows.has_own()
    mixed = 2.0 * (push[0] * down - push[1] * up) * share
    rows[PUSH] = push
    rows.write(out, m[0] - m[1] + where(has_own, mixed, push[0] - push[1]))
    if h is not None:
        rows[RATIO] = [up, down]
        rows.write(h, where(has_own, 4.0 * up * (down * share), up + down))


@kernel
def weigh(arrays: Arrays, h: Vector, out: Vector) -> None:
    """Start an iteration: fill `h` with each row's weight in the least-squares problem.

    `out` is as from `pull`, for a step towards s m = 0.
    """
    whole = len(arrays[1]) // LANES * LANES
    for i in range(0, whole, LANES):
        _pull(arrays, None, out, h, i, _IN_LANES)
    for i in range(whole, len(arrays[1])):
        _pull(arrays, None, out, h, i, _ALONE)


@kernel
def pull(arrays: Arrays, aim: tuple[float, float], out: Vector) -> None:
    """Each row's dual value after a step towards s m = target that leaves v alone.

    `aim` is (target, the share of the previous direction's second-order term to allow for).
    """
    whole = len(arrays[1]) // LANES * LANES
    for i in range(0, whole, LANES):
        _pull(arrays, aim, out, None, i, _IN_LANES)
    for i in range(whole, len(arrays[1])):
        _pull(arrays, aim, out, None, i, _ALONE)


@staged
def _direct(
    arrays: StagedArrays,
    aim: tuple[Symbol, Symbol],
    changes: tuple[Cells, Cells],
    sums: Cells,
    i: Symbol,
    in_lanes: tuple[Symbol, ...],
) -> None:
    rows = _Rows(arrays, i, in_lanes)
    s, m, lag, (inverse, ratio, push) = rows[SLACK], rows[MULTIPLIER], rows[LAG], rows.aimed(aim)
    dv, dt = map(rows.read, changes)
    share, has_own = 1.0 / (ratio[0] + ratio[1]), rows.has_own()
    (primal, dual, by_ds, by_dm, by_both), ds, dm = sums.read(0, SUMS), [], []
    for k, along in enumerate((-dv, dv)):
        moved = where(has_own, (push[0] + push[1] + 2.0 * ratio[1 - k] * along) * share, dt + along)
        ds.append(where(m[k] > 0.0, moved, 0.0) + lag[k])
        dm.append(push[k] - ratio[k] * moved)
        primal, dual = larger(-ds[k] * inverse[k], primal), larger(-dm[k] / (m[k] + 1e-300), dual)
        by_ds, by_dm, by_both = by_ds + m[k] * ds[k], by_dm + s[k] * dm[k], by_both + ds[k] * dm[k]
    rows[SLACK_STEP], rows[MULTIPLIER_STEP] = ds, dm
    sums.write(0, (primal, dual, by_ds, by_dm, by_both))


@kernel
def direct(
    arrays: Arrays, sums: Tile, aim: tuple[float, float], dv: Vector, dt: Vector
) -> tuple[float, ...]:
    """Work out the steps of s and m from those of v and the shared t.

    Returns the inverses of the longest steps that keep s and m positive, and the sums of m ds,
    s dm and ds dm.
    """
    whole, first = len(arrays[1]) // LANES * LANES, sums[0]
    for k in range(SUMS * LANES):
        sums[k // LANES, k % LANES] = 0.0
    for i in range(0, whole, LANES):
        _direct(arrays, aim, (dv, dt), sums, i, _IN_LANES)
    for k in range(SUMS):
        total = 0.0
        for lane in range(LANES):
            total = max(total, sums[k, lane]) if k < 2 else total + sums[k, lane]
        first[k] = total
    for i in range(whole, len(arrays[1])):
        _direct(arrays, aim, (dv, dt), first, i, _ALONE)
    return first[0], first[1], first[2], first[3], first[4]


@staged
def _move(
    arrays: StagedArrays,
    lengths: tuple[Symbol, Symbol],
    gap: Cells,
    i: Symbol,
    in_lanes: tuple[Symbol, ...],
) -> None:
    rows = _Rows(arrays, i, in_lanes)
    pairs = (SLACK, SLACK_STEP), (MULTIPLIER, MULTIPLIER_STEP)
    for (field, change), step in zip(pairs, lengths, strict=True):
        rows[field] = [x + step * dx for x, dx in zip(rows[field], rows[change], strict=True)]
    rows[LAG] = [lag * (1.0 - lengths[0]) for lag in rows[LAG]]
    s, m = rows[SLACK], rows[MULTIPLIER]
    gap[0] = gap[0] + (s[0] * m[0] + s[1] * m[1])


@kernel
def move(arrays: Arrays, sums: Tile, lengths: tuple[float, float]) -> float:
    """Step s and m along the direction by these lengths, and return the sum of s m."""
    whole, first, gap = len(arrays[1]) // LANES * LANES, sums[0], 0.0
    for k in range(LANES):
        first[k] = 0.0
    for i in range(0, whole, LANES):
        _move(arrays, lengths, sums, i, _IN_LANES)
    for i in range(whole, len(arrays[1])):
        _move(arrays, lengths, first, i, _ALONE)
    for k in range(LANES):
        gap += first[k]
    return gap
