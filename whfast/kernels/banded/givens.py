"""Least squares over any short rows: A' diag(h) A = R' diag(d) R, by rotations.

This serves what the state-space smoother cannot express: general stencils, constraints, and
weights that span thirty decades. The normal equations are never formed, so the error grows like
eps sqrt(lam), not eps lam.

`rows` is (start, length, source, entries, ends): row i of A holds entries[source[i], :length[i]]
from column start[i] on. `ends` parts the rows into stretches. The first, third and so on may be of
any kind. In the others each row is the one before, moved on by a column, so that products with them
fill the vector lanes.

A factor has a line for each column t: d[t], then R[t, t + 1], R[t, t + 2], ...

`narrow` is a tuple as long as the band is wide, for which the loops are then unrolled; or it is
empty, and one compilation serves every width.

With complex `entries`, factor and results, the arithmetic is double-double (see `codegen.mixed`).
"""

from whfast.codegen import inlined, kernel, on_stack, plus, plus_times, reciprocal, times
from whfast.hints import Integers, MixedVector, Vector

_LEAST_PIVOT = 1e-290
_MOST_CELLS = 48  # a periodic row of order 10, in double-double
_in_registers = on_stack(_MOST_CELLS)

ShortRows = tuple[Integers, Integers, Integers, MixedVector, Integers]


@kernel
def multiply(narrow: tuple[int, ...], rows: ShortRows, u: MixedVector, out: MixedVector) -> None:
    """The start of `out` becomes A u."""
    (start, length, source, entries, ends), first = rows, 0
    for stretch in range(len(ends)):
        if stretch % 2:
            sums = out[first : ends[stretch]]
            for k in range(length[first]):
                entry, values = entries[source[first], k], u[start[first] + k :]
                for i in range(len(sums)):
                    sums[i] = plus_times(sums[i] if k else 0.0, entry, values[i])
        else:
            for i in range(max(first, 0), ends[stretch]):
                # An index that is known not to be negative is not checked.
                at, total = max(start[i], 0), 0.0
                for k in range(len(narrow) or length[i]):
                    if k < length[i]:
                        total = plus_times(total, entries[max(source[i], 0), k], u[at + k])
                out[i] = total
        first = ends[stretch]


@kernel
def multiply_transposed(
    narrow: tuple[int, ...], rows: ShortRows, y: MixedVector, out: MixedVector
) -> None:
    """Add A' y to `out`."""
    (start, length, source, entries, ends), first = rows, 0
    for stretch in range(len(ends)):
        if stretch % 2:
            values = y[first : ends[stretch]]
            for k in range(length[first] - 1, -1, -1):  # each sum takes its rows in their order
                entry, sums = entries[source[first], k], out[start[first] + k :]
                for i in range(len(values)):
                    sums[i] = plus_times(sums[i], entry, values[i])
        else:
            for i in range(max(first, 0), ends[stretch]):
                at, value, count, own = max(start[i], 0), y[i], length[i], max(source[i], 0)
                for k in range(len(narrow) or count):
                    if k < count:
                        out[at + k] = plus_times(out[at + k], entries[own, k], value)
        first = ends[stretch]


@inlined
def row_scratch(narrow: tuple[int, ...], room: MixedVector) -> MixedVector:
    """Where the row that is being rotated waits: in registers, if the loops are unrolled."""
    return _in_registers((_MOST_CELLS,)).view(room.dtype) if len(narrow) else room


@inlined
def clear_factor(narrow: tuple[int, ...], factor: MixedVector) -> None:
    for t in range(len(factor)):
        for k in range(len(narrow) or factor.shape[1]):
            factor[t, k] = 0.0 if k else _LEAST_PIVOT


@inlined
def rotate_row(
    narrow: tuple[int, ...], row: MixedVector, at: int, last: int, h: float, factor: MixedVector
) -> None:
    """Without square roots (Gentleman 1973). The row has the columns `at` to `at + last`."""
    reach, weight = len(narrow) or last + 1, h
    for j in range(reach):
        lead, before = row[j], factor[at + j, 0]
        moment = times(weight, lead)
        total = factor[at + j, 0] = plus_times(before, moment, lead)
        if j >= last or j == reach - 1:
            break
        inverse = reciprocal(total)
        keep, take = times(before, inverse), times(moment, inverse)
        for k in range(1, reach - j):
            entry, old = row[j + k], factor[at + j, k]
            row[j + k] = plus_times(entry, -lead, old)
            factor[at + j, k] = plus_times(times(keep, old), take, entry)
        weight = times(weight, keep)


@kernel
def factor_rows(
    narrow: tuple[int, ...],
    rows: ShortRows,
    sequence: Integers,
    h: Vector,
    scratch: MixedVector,
    factor: MixedVector,
) -> None:
    """`sequence` orders the rows by their last column, so that none fills in beyond its own end."""
    (start, length, source, entries, _), row = rows, row_scratch(narrow, scratch)
    clear_factor(narrow, factor)
    for i in sequence:
        for k in range(len(narrow) or length[i]):
            row[k] = entries[max(source[i], 0), k]
        rotate_row(narrow, row, max(start[i], 0), length[i] - 1, h[i], factor)


@inlined
def solve_down(narrow: tuple[int, ...], factor: MixedVector, x: MixedVector) -> None:
    """Replace `x` with R'^-1 x. The `latest` value waits in a register."""
    width, latest = len(narrow) or factor.shape[1], 0.0
    for t in range(len(factor)):
        total = x[t]
        for k in range(width - 1, 0, -1):
            if k <= t:
                total = plus_times(total, -factor[t - k, k], latest if k == 1 else x[t - k])
        x[t] = latest = total


@kernel
def solve_factor(narrow: tuple[int, ...], factor: MixedVector, x: MixedVector) -> None:
    """Replace `x` with (R' diag(d) R)^-1 x."""
    solve_down(narrow, factor, x)
    n, width, latest = len(factor), len(narrow) or factor.shape[1], 0.0
    for t in range(n - 1, -1, -1):
        total = times(x[t], reciprocal(factor[t, 0]))
        for k in range(width - 1, 0, -1):
            if t + k < n:
                total = plus_times(total, -factor[t, k], latest if k == 1 else x[t + k])
        x[t] = latest = total


@kernel
def balance(
    narrow: tuple[int, ...],
    rows: ShortRows,
    factor: MixedVector,
    y: Vector,
    x: MixedVector,
    moved: MixedVector,
) -> None:
    """From zeros in `x`, solve A'(y + h A x) = 0; and put A x in `moved`."""
    multiply_transposed(narrow, rows, y, x)
    for t in range(len(x)):
        x[t] = -x[t]
    solve_factor(narrow, factor, x)
    multiply(narrow, rows, x, moved)


@kernel
def inverse_diagonal(
    factor: MixedVector, columns: MixedVector, d: MixedVector, out: Vector
) -> None:
    """The diagonal of the inverse. `columns` and `d` start as zeros, as wide as the factor.

    The inverse's block for the next few columns is the sum of d[j] c c' over the `columns` c, of
    which number j has a 1 at j and zeros after it. Takahashi's recursion on the block itself would
    lose twice the digits.
    """
    n, width = factor.shape
    last = width - 1
    for t in range(n - 1, -1, -1):
        total = reciprocal(factor[t, 0])
        for j in range(last, 0, -1):
            d[j], lead = d[j - 1], 0.0
            for i in range(j, 0, -1):
                columns[j, i] = columns[j - 1, i - 1]
                lead = plus_times(lead, -factor[t, i], columns[j, i])
            columns[j, 0] = lead
            total = plus_times(total, times(d[j], lead), lead)
        d[0], columns[0, 0], out[t] = reciprocal(factor[t, 0]), 1.0, total.real
        weight = d[last]
        for j in range(last - 1, -1, -1):  # drop the last row, and rotate its column away
            lead = columns[last, j]
            moment = times(weight, lead)
            total = plus_times(plus(d[j], _LEAST_PIVOT), moment, lead)
            inverse = reciprocal(total)
            keep, take = times(plus(d[j], _LEAST_PIVOT), inverse), times(moment, inverse)
            for i in range(j):
                entry, old = columns[last, i], columns[j, i]
                columns[last, i] = plus_times(entry, -lead, old)
                columns[j, i] = plus_times(times(keep, old), take, entry)
            d[j], columns[j, j], weight = total, 1.0, times(weight, keep)
