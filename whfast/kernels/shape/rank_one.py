"""Least squares over broken lines, by rank-one updates of the inverse (Diewert and Wales, A10).

A knot joins the inverse of X'WX by bordering, and leaves by the reverse. The paper's columns are
hinges, which make X'WX too badly conditioned for that beyond a few hundred points. Here they are
hat functions, which span the same lines. A new knot's column is the hat between its neighbours a
and b. Once it has joined, its coefficient c gives way to its height, c + s h[a] + (1 - s) h[b],
which is one more operation on a row and a column of the inverse.

`dense` is (products, matrix, inverse, members, work). `matrix` is the full W, or has no rows if the
weights w are its diagonal; so has `products`, which is W times each hat. members[0] lists the knot
in each slot of the inverse and ends with their number; members[1] has each point's slot, or -1.
"""

from whfast.codegen import flush_subnormals, helper, restore_mode
from whfast.hints import Integers, Matrix, Vector
from whfast.kernels.vectors import add_multiple

WORK_ROWS = 4
_HEIGHT, _SUMS, _SPARE, WEIGHED = range(WORK_ROWS)  # the last is W y, which the caller fills in

Dense = tuple[Matrix, Matrix, Matrix, Integers, Matrix]


@helper
def _neighbours(slots: Integers, j: int, n: int) -> tuple[int, int]:
    """The knots on each side of j; j itself where there is none."""
    a, b = max(j - 1, 0), min(j + 1, n - 1)
    while a > 0 and slots[a] < 0:
        a -= 1
    while b < n - 1 and slots[b] < 0:
        b += 1
    return a, b


@helper
def _weigh_hat(x: Vector, w: Vector, dense: Dense, j: int, out: Vector) -> None:
    """`out` becomes W times the hat at j."""
    matrix = dense[1]
    a, b = _neighbours(dense[3][1], j, len(x))
    for t in range(len(x)):
        out[t] = 0.0
    for t in range(a, b + 1):
        foot = x[a] if t < j else x[b]
        height = 1.0 if t == j else (x[t] - foot) / (x[j] - foot)
        if len(matrix):
            add_multiple(out, height, matrix[t])
        else:
            out[t] = w[t] * height


@helper
def _project(x: Vector, slots: Integers, rhs: Vector, sums: Vector) -> None:
    """`sums` becomes X' rhs, by slot."""
    a, n = 0, len(x)
    sums[slots[0]] = rhs[0]
    for b in range(1, n):
        if slots[b] >= 0:
            left, right, inverse = 0.0, rhs[b], 1.0 / (x[b] - x[a])
            for t in range(a + 1, b):
                left += rhs[t] * ((x[b] - x[t]) * inverse)
                right += rhs[t] * ((x[t] - x[a]) * inverse)
            sums[slots[a]] += left
            sums[slots[b]], a = right, b


@helper
def _rebase(x: Vector, dense: Dense, j: int, sign: float) -> None:
    """Add to knot j's coefficient, or take from it, the line between its neighbours."""
    inverse, slots, size = dense[2], dense[3][1], dense[3][0, -1]
    a, b = _neighbours(slots, j, len(x))
    left, right = sign * (x[b] - x[j]) / (x[b] - x[a]), sign * (x[j] - x[a]) / (x[b] - x[a])
    own, first, second = slots[j], slots[a], slots[b]
    for i in range(size):
        inverse[own, i] += left * inverse[first, i] + right * inverse[second, i]
    inverse[own, own] += left * inverse[own, first] + right * inverse[own, second]
    for i in range(size):
        inverse[i, own] = inverse[own, i]


@helper
def _renew_products(x: Vector, w: Vector, dense: Dense, j: int) -> None:
    """For the hats that change when j joins or leaves."""
    products, slots = dense[0], dense[3][1]
    a, b = _neighbours(slots, j, len(x))
    for knot in (a, j, b):
        if len(products) and slots[knot] >= 0:
            _weigh_hat(x, w, dense, knot, products[slots[knot]])


@helper
def _begin(x: Vector, w: Vector, dense: Dense) -> None:
    """The inverse for a straight line."""
    _, _, inverse, members, work = dense
    n, slots, sums = len(x), members[1], work[_SUMS]
    for t in range(n):
        slots[t] = -1
    slots[0], slots[n - 1], members[0, 0], members[0, 1], members[0, -1] = 0, 1, 0, n - 1, 2
    for k in range(2):
        _weigh_hat(x, w, dense, members[0, k], work[_SPARE])
        _project(x, slots, work[_SPARE], sums)
        inverse[1 - k, 1 - k], inverse[k, 1 - k] = sums[k], -sums[1 - k]
    determinant = inverse[0, 0] * inverse[1, 1] - inverse[0, 1] * inverse[1, 0]
    for k in range(4):
        inverse[k // 2, k % 2] /= determinant
    _renew_products(x, w, dense, 0)


@helper
def _join(x: Vector, w: Vector, dense: Dense, j: int) -> None:
    _, _, inverse, members, work = dense
    size, slots, weighed, sums = members[0, -1], members[1], work[_SPARE], work[_SUMS]
    _weigh_hat(x, w, dense, j, weighed)
    _project(x, slots, weighed, sums)
    a, b = _neighbours(slots, j, len(x))
    pivot = weighed[j]
    for t in range(a + 1, b):
        foot = x[a] if t < j else x[b]
        pivot += weighed[t] * (x[t] - foot) / (x[j] - foot) if t != j else 0.0
    reach = weighed[: size + 1]
    for i in range(size + 1):
        reach[i] = inverse[i, size] = inverse[size, i] = 0.0
    for i in range(size):
        if sums[i]:
            add_multiple(reach, sums[i], inverse[i])
    for i in range(size):
        pivot -= reach[i] * sums[i]
    reach[size] = -1.0
    for i in range(size + 1):
        if reach[i]:  # a hat's influence dies away
            add_multiple(inverse[i, : size + 1], reach[i] / pivot, reach)
    members[0, size], slots[j], members[0, -1] = j, size, size + 1
    _rebase(x, dense, j, 1.0)
    _renew_products(x, w, dense, j)


@helper
def _leave(x: Vector, w: Vector, dense: Dense, j: int) -> None:
    products, _, inverse, members, _ = dense
    slot, last = members[1, j], members[0, -1] - 1
    _rebase(x, dense, j, -1.0)
    for i in range(last + 1):
        if i != slot and inverse[i, slot]:
            add_multiple(
                inverse[i, : last + 1], -inverse[i, slot] / inverse[slot, slot], inverse[slot]
            )
    for i in range(last + 1):
        inverse[slot, i] = inverse[last, i]
    for i in range(last):
        inverse[i, slot] = inverse[i, last]
    for t in range(len(products)):
        products[slot, t] = products[last, t]
    members[0, slot], members[0, -1] = members[0, last], last
    members[1, members[0, last]] = slot
    members[1, j] = -1
    _renew_products(x, w, dense, j)


@helper
def _trace(x: Vector, y: Vector, w: Vector, dense: Dense, u: Vector, rhs: Vector) -> None:
    """u becomes the line through the heights, and `rhs` W (y - u)."""
    products, _, _, members, work = dense
    a, height, slots = 0, work[_HEIGHT], members[1]
    for b in range(1, len(x)):
        if slots[b] >= 0:
            slope = (height[slots[b]] - height[slots[a]]) / (x[b] - x[a])
            for t in range(a, b):
                u[t] = height[slots[a]] + slope * (x[t] - x[a])
            u[b], a = height[slots[b]], b
    for t in range(len(x)):
        rhs[t] = work[WEIGHED, t] if len(products) else w[t] * (y[t] - u[t])
    for slot in range(members[0, -1] if len(products) else 0):
        add_multiple(rhs, -height[slot], products[slot])


@helper
def _refine(x: Vector, y: Vector, w: Vector, dense: Dense, u: Vector, rhs: Vector) -> bool:
    """Solve from zero, and tell whether the corrections died away."""
    _, _, inverse, members, work = dense
    size, sums, before = members[0, -1], work[_SUMS], 1e300
    height, change = work[_HEIGHT, :size], work[_SPARE, :size]
    for t in range(len(x)):
        work[_HEIGHT, t], rhs[t] = 0.0, work[WEIGHED, t]
    for _ in range(12):
        _project(x, members[1], rhs, sums)
        moved = 0.0
        for i in range(size):
            change[i] = 0.0
        for i in range(size):
            add_multiple(change, sums[i], inverse[i])
        for i in range(size):
            height[i] += change[i]
            moved += abs(change[i]) / size
        _trace(x, y, w, dense, u, rhs)
        if moved < 1e-11 or not moved < 0.2 * before:
            break
        before = moved
    return moved < 1e-9


@helper
def solve_rank_one(
    x: Vector,
    y: Vector,
    w: Vector,
    active: Integers,
    count: int,
    dense: Dense,
    kinks: Vector,
    u: Vector,
    rhs: Vector,
) -> bool:
    """`hats.solve_hats` and `trace_hats` together. False if even a fresh inverse is too poor."""
    members, height, mode = dense[3], dense[4][_HEIGHT], flush_subnormals(x)
    slots, solved = members[1], False
    for _ in range(2):
        if members[0, -1] == 0:
            _begin(x, w, dense)
        for k in range(1, count):
            for t in range(active[k - 1] + 1, active[k]):
                if slots[t] >= 0:
                    _leave(x, w, dense, t)
            if slots[active[k]] < 0:
                _join(x, w, dense, active[k])
        solved = _refine(x, y, w, dense, u, rhs)
        if solved:
            break
        members[0, -1] = 0
    after = 0.0
    for k in range(count - 1, 0, -1):
        a, b = active[k - 1], active[k]
        slope = (height[slots[b]] - height[slots[a]]) / (x[b] - x[a])
        kinks[b], after = after - slope, slope
    restore_mode(mode)
    return solved
