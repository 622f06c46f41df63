"""The twisted form of `givens`' factor, in doubles: eliminated from both ends towards the middle.

Each step of a factorisation or a substitution waits for the one before. The two halves do not wait
for each other, and taken by turns they are factored 1.7 times as fast.

Of n columns in a band of width w, `half` = (n - w + 1) // 2 are eliminated from the last backwards.
The factor has the lines of all the others, then theirs, and then 2 w lines of scratch.
"""

from whfast.codegen import helper, inlined
from whfast.hints import Integers, Matrix, Vector
from whfast.kernels.banded.givens import (
    ShortRows,
    clear_factor,
    multiply,
    multiply_transposed,
    rotate_row,
    row_scratch,
)

# The rows, and their order by the last column that each reaches from its own end.
TwistedRows = tuple[ShortRows, Integers]


@helper
def factor_twisted(narrow: tuple[int, ...], rows: TwistedRows, h: Vector, factor: Matrix) -> None:
    (start, length, source, entries, _), width = rows[0], len(narrow) or factor.shape[1]
    n = len(factor) - 2 * width
    half = (n - width + 1) // 2
    middle, scratch = n - width + 1 - half, row_scratch(narrow, factor[len(factor) - 1])
    clear_factor(narrow, factor)
    for i in rows[1]:
        at, last, own = max(start[i], 0), length[i] - 1, entries[max(source[i], 0)]
        backwards = at >= middle
        at = max(2 * n - half - 1 - at - last, 0) if backwards else at
        if last == 0:
            factor[at, 0] += h[i] * own[0] * own[0]
            continue
        if not backwards:
            for k in range(width):
                scratch[k] = own[k]
        else:
            for k in range(width):
                scratch[k] = own[max(last - k, 0)] if k <= last else 0.0
        rotate_row(narrow, scratch, at, last, h[i], factor)
    for j in range(width - 1):  # what the far half has left in the middle columns
        line, end = factor[n + j], width - 2 - j
        for k in range(width):
            scratch[k] = 0.0 if k > end else 1.0 if k == end else line[max(end - k, 0)]
        rotate_row(narrow, scratch, middle, width - 2, line[0], factor)


@inlined
def _down(width: int, lines: Matrix, x: Vector, t: int, at: int, way: int, latest: float) -> float:
    total = x[max(at, 0)]
    for k in range(width - 1, 0, -1):
        if k <= t:
            total -= lines[max(t - k, 0), k] * (latest if k == 1 else x[max(at - way * k, 0)])
    x[max(at, 0)] = total
    return float(total)


@inlined
def _up(width: int, line: Vector, x: Vector, at: int, way: int, latest: float) -> float:
    total = x[max(at, 0)] * (1.0 / line[0])
    for k in range(width - 1, 0, -1):
        if at + way * k < len(x):
            total -= line[k] * (latest if k == 1 else x[max(at + way * k, 0)])
    x[max(at, 0)] = total
    return float(total)


@helper
def balance_twisted(
    narrow: tuple[int, ...], rows: TwistedRows, factor: Matrix, y: Vector, x: Vector, moved: Vector
) -> None:
    """Solve A'(y + h A x) = 0, and put A x in `moved`."""
    n, width = len(x), len(narrow) or factor.shape[1]
    half = (n - width + 1) // 2
    far, first, last = factor[n - half :], 0.0, 0.0
    for t in range(n):
        x[t] = 0.0
    multiply_transposed(narrow, rows[0], y, x)
    for t in range(n):
        x[t] = -x[t]
    for t in range(half):
        first = _down(width, factor, x, t, t, 1, first)
        last = _down(width, far, x, t, n - 1 - t, -1, last)
    for t in range(max(half - width + 1, 0), half):
        for k in range(half - t, width):
            x[n - 1 - t - k] -= far[t, k] * x[n - 1 - t]
    for t in range(half, n - half):
        first = _down(width, factor, x, t, t, 1, first)
    first = 0.0
    for t in range(n - half - 1, half - 1, -1):
        first = _up(width, factor[t], x[: n - half], t, 1, first)
    last = x[n - half - 1]
    for t in range(half - 1, -1, -1):
        first = _up(width, factor[t], x, t, 1, first)
        last = _up(width, far[t], x, n - 1 - t, -1, last)
    multiply(narrow, rows[0], x, moved)
