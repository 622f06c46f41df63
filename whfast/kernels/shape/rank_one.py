"""Least squares in Diewert and Wales' basis, by rank-one updates of the inverse (Appendix 1).

Column j of X is the hinge max(x - x[j], 0), except that column 0 is x - x[0] and the last is 1.
A column joins the inverse of X'WX by bordering (A10), and leaves by the reverse. X'WX is badly
conditioned, so each solution is refined against the true residuals, and the inverse is built
afresh when that shows it to have drifted.

`dense` is (gram, matrix, inverse, members, work). `matrix` is the full W, or has no rows if the
weights w are its diagonal. members[0] counts the columns in the inverse, and the rest lists them.
"""

from whfast.codegen import kernel
from whfast.hints import Integers, Matrix, Vector

WORK_ROWS = 4
_BETA, _SLOPE, _SPARE, _WANTED = range(WORK_ROWS)

Dense = tuple[Matrix, Matrix, Matrix, Integers, Matrix]


@kernel
def _join(dense: Dense, column: int) -> None:
    gram, _, inverse, members, work = dense
    size, reach = members[0], work[_SPARE]
    pivot = gram[column, column]
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i, j] * gram[column, members[1 + j]]
        reach[i] = total
        pivot -= total * gram[column, members[1 + i]]
    reach[size] = -1.0
    for i in range(size + 1):
        inverse[i, size] = inverse[size, i] = 0.0
    for i in range(size + 1):
        factor = reach[i] / pivot
        for j in range(size + 1):
            inverse[i, j] += factor * reach[j]
    members[0], members[1 + size] = size + 1, column


@kernel
def _leave(dense: Dense, slot: int) -> None:
    _, _, inverse, members, _ = dense
    last = members[0] - 1
    for i in range(last + 1):
        if i != slot:
            factor = inverse[i, slot] / inverse[slot, slot]
            for j in range(last + 1):
                inverse[i, j] -= factor * inverse[slot, j]
    for i in range(last + 1):
        inverse[slot, i] = inverse[last, i]
    for i in range(last):
        inverse[i, slot] = inverse[i, last]
    members[0], members[1 + slot] = last, members[1 + last]


@kernel
def _residuals(x: Vector, y: Vector, w: Vector, dense: Dense, u: Vector, force: Vector) -> None:
    """u = X beta, force = W (y - u), and X' force."""
    _, matrix, _, _, work = dense
    beta, n = work[_BETA], len(x)
    u[0], slope = beta[n - 1], 0.0
    for t in range(n - 1):
        slope += beta[t]
        u[t + 1] = u[t] + slope * (x[t + 1] - x[t])
    for t in range(n):
        total = 0.0 if len(matrix) else w[t] * (y[t] - u[t])
        for j in range(len(matrix)):
            total += matrix[t, j] * (y[j] - u[j])
        force[t] = total
    beyond = moment = 0.0
    for t in range(n - 1, 0, -1):
        beyond += force[t]
        moment += beyond * (x[t] - x[t - 1])
        work[_SLOPE, t - 1] = moment
    work[_SLOPE, n - 1] = beyond + force[0]


@kernel
def _refine(x: Vector, y: Vector, w: Vector, dense: Dense, u: Vector, force: Vector) -> bool:
    """Solve from zero, and tell whether the corrections died away."""
    _, _, inverse, members, work = dense
    for t in range(len(x)):
        work[_BETA, t] = 0.0
    _residuals(x, y, w, dense, u, force)
    before = 1e300
    for _ in range(12):
        for i in range(members[0]):
            for j in range(members[0]):
                work[_BETA, members[1 + i]] += inverse[i, j] * work[_SLOPE, members[1 + j]]
        for t in range(len(x)):
            work[_SPARE, t] = u[t]
        _residuals(x, y, w, dense, u, force)
        moved = 0.0
        for t in range(len(x)):
            moved += abs(u[t] - work[_SPARE, t]) / len(x)
        if moved < 1e-15 or not moved < 0.2 * before:
            break
        before = moved
    return moved < 1e-11


@kernel
def solve_rank_one(
    x: Vector,
    y: Vector,
    w: Vector,
    active: Integers,
    count: int,
    dense: Dense,
    kinks: Vector,
    u: Vector,
    force: Vector,
) -> bool:
    """`hats.solve_hats` and `trace_hats` together. False if even a fresh inverse is too poor."""
    _, _, _, members, work = dense
    wanted = work[_WANTED]
    for _ in range(2):
        for t in range(len(x)):
            wanted[t] = 0.0
        for k in range(count):
            wanted[active[k]] = 1.0
        for slot in range(members[0] - 1, -1, -1):
            column = members[1 + slot]
            if not wanted[column]:
                _leave(dense, slot)
            wanted[column] = 0.0
        for k in range(count - 1, -1, -1):
            if wanted[active[k]]:
                _join(dense, active[k])
        if _refine(x, y, w, dense, u, force):
            for k in range(count):
                kinks[active[k]] = work[_BETA, active[k]]
            return True
        members[0] = 0
    return False
