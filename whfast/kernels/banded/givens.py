"""Least squares over any short rows: A' diag(h) A = R' diag(d) R, by rotations.

This serves what the state-space smoother cannot express: general stencils, constraints, and
weights that span thirty decades. The normal equations are never formed, so the error grows like
eps sqrt(lam), not eps lam.

`rows` is (start, length, source, entries): row i of A holds entries[source[i], :length[i]] from
column start[i] on. A factor has a line for each column t: d[t], then R[t, t + 1], R[t, t + 2], ...

`narrow` is a tuple as long as the band is wide, for which the loops are then unrolled; or it is
empty, and one compilation serves every width.
"""

import math

from whfast.codegen import kernel
from whfast.hints import Integers, Matrix, Vector

_LEAST_PIVOT = 1e-290

ShortRows = tuple[Integers, Integers, Integers, Matrix]


@kernel
def multiply(narrow: tuple[int, ...], rows: ShortRows, u: Vector, out: Vector) -> None:
    """The start of `out` becomes A u."""
    start, length, source, entries = rows
    for i in range(len(start)):
        at, total = max(start[i], 0), 0.0  # an index known not to be negative is not checked
        for k in range(len(narrow) or length[i]):
            if k < length[i]:
                total += entries[max(source[i], 0), k] * u[at + k]
        out[i] = total


@kernel
def multiply_transposed(narrow: tuple[int, ...], rows: ShortRows, y: Vector, out: Vector) -> None:
    """`out` becomes A' y."""
    start, length, source, entries = rows
    for t in range(len(out)):
        out[t] = 0.0
    for i in range(len(start)):
        at, value, count, own = max(start[i], 0), y[i], length[i], max(source[i], 0)
        for k in range(len(narrow) or count):
            if k < count:
                out[at + k] += entries[own, k] * value


@kernel
def factor_rows(
    narrow: tuple[int, ...],
    rows: ShortRows,
    sequence: Integers,
    h: Vector,
    scratch: Vector,
    factor: Matrix,
) -> None:
    """Rotate the rows in, without square roots (Gentleman 1973).

    `sequence` orders them by their last column, so that none fills in beyond its own end.
    """
    start, length, source, entries = rows
    width = len(narrow) or factor.shape[1]
    for t in range(len(factor)):
        for k in range(width):
            factor[t, k] = 0.0 if k else _LEAST_PIVOT
    for i in sequence:
        at, last, weight = max(start[i], 0), length[i] - 1, h[i]
        reach = len(narrow) or last + 1
        for k in range(reach):
            scratch[k] = entries[max(source[i], 0), k]
        for j in range(reach - 1):
            if j >= last:
                break
            lead, before = scratch[j], factor[at + j, 0]
            total = before + weight * lead * lead
            inverse = 1.0 / total
            keep, take = before * inverse, weight * lead * inverse
            factor[at + j, 0] = total
            for k in range(1, reach - j):
                entry, old = scratch[j + k], factor[at + j, k]
                scratch[j + k] = entry - lead * old
                factor[at + j, k] = keep * old + take * entry
            weight *= keep
        factor[at + last, 0] += weight * scratch[last] * scratch[last]


@kernel
def solve_factor(narrow: tuple[int, ...], factor: Matrix, x: Vector) -> None:
    """Replace `x` with (R' diag(d) R)^-1 x. The `latest` value waits in a register."""
    n, width, latest = len(factor), len(narrow) or factor.shape[1], 0.0
    for t in range(n):
        total = x[t]
        for k in range(width - 1, 0, -1):
            if k <= t:
                total -= factor[t - k, k] * (latest if k == 1 else x[t - k])
        x[t] = latest = total
    for t in range(n - 1, -1, -1):
        total = x[t] / factor[t, 0]
        for k in range(width - 1, 0, -1):
            if t + k < n:
                total -= factor[t, k] * (latest if k == 1 else x[t + k])
        x[t] = latest = total


@kernel
def inverse_diagonal(factor: Matrix, root: Matrix, out: Vector) -> None:
    """The diagonal of the inverse. `root` starts as a square of zeros as wide as the factor.

    It holds a triangular square root of the inverse's block for the next few columns. Takahashi's
    recursion on the block itself would lose twice the digits.
    """
    n, width = factor.shape
    last = width - 1
    for t in range(n - 1, -1, -1):
        for i in range(last, 0, -1):
            for j in range(last, i - 1, -1):
                root[i, j] = root[i - 1, j - 1]
        root[0, 0] = 1.0 / math.sqrt(factor[t, 0])
        out[t] = 1.0 / factor[t, 0]
        for j in range(1, width):
            total = 0.0
            for i in range(1, j + 1):
                total -= factor[t, i] * root[i, j]
            root[0, j] = total
            out[t] += total * total
        for j in range(last - 1, -1, -1):  # drop the last row, and rotate its column away
            size = math.hypot(root[j, j], root[j, last])
            if size > 0.0:
                cosine, sine = root[j, j] / size, root[j, last] / size
                for i in range(j + 1):
                    a, b = root[i, j], root[i, last]
                    root[i, j], root[i, last] = cosine * a + sine * b, cosine * b - sine * a
