"""BFGS for the sums of `newton`, as Rosenbloom proposes in the discussion of Chan, Chan and Yu.

With s the step and q the change of gradient, his equation 4, its bracket put right, is

    H += (1 + q'Hq / q's) s s' / s'q - (s q'H + H q s') / q's.

H starts as the inverse of a banded least-squares factor. It is either a full matrix, or that
factor and the last few pairs (s, q), applied by the two-loop recursion (Nocedal 1980).
"""

from whfast.codegen import helper, kernel
from whfast.hints import Array, Matrix, MixedVector, Vector
from whfast.kernels.banded.givens import ShortRows, multiply, multiply_transposed, solve_factor
from whfast.kernels.optimise.newton import search_line, signed_power
from whfast.kernels.vectors import add_multiple


@helper
def _dot(a: MixedVector, b: Vector) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@helper
def _update(full: MixedVector, s: Vector, q: Vector, hq: Vector) -> None:
    for t in range(len(s)):
        hq[t] = _dot(full[t], q)
    curve = _dot(q, s)
    outer = (1.0 + _dot(q, hq) / curve) / curve
    for t in range(len(s)):
        add_multiple(full[t], outer * s[t] - hq[t] / curve, s)
        add_multiple(full[t], -s[t] / curve, hq)


@helper
def _two_loops(factor: MixedVector, pairs: Array, count: int, notes: Matrix, d: Vector) -> None:
    """Replace `d` with H d. Pair k is in slot k % len(pairs), with s'q in notes[0]."""
    slots = len(pairs)
    oldest = max(count - slots, 0)
    for k in range(count - 1, oldest - 1, -1):
        notes[1, k % slots] = _dot(pairs[k % slots, 0], d) / notes[0, k % slots]
        add_multiple(d, -notes[1, k % slots], pairs[k % slots, 1])
    solve_factor((), factor, d)
    for k in range(oldest, count):
        back = _dot(pairs[k % slots, 1], d) / notes[0, k % slots]
        add_multiple(d, notes[1, k % slots] - back, pairs[k % slots, 0])


@kernel
def iterate(
    rows: ShortRows,
    terms: tuple[Vector, ...],
    factor: MixedVector,
    memory: tuple[MixedVector, Array, Matrix, Matrix],
    limit: int,
    u: Vector,
) -> int:
    """Take `limit` steps, or fewer if none goes downhill. Returns their number.

    `terms` is (x, scale, p, g, dx): x moves by `scale` times a row's value, and the last two are
    scratch. `memory` is (full, pairs, notes, vectors), and `full` has no rows in the limited form.
    """
    x, scale, p, g, dx = terms
    full, pairs, notes, vectors = memory
    gradient, d, spare = vectors[0], vectors[1], vectors[2]
    moved, count = False, 0
    while True:
        for i in range(len(x)):
            g[i] = signed_power(x[i], p[i] - 1.0)
            dx[i] = p[i] * scale[i] * g[i]
        for t in range(len(u)):
            spare[t] = 0.0
        multiply_transposed((), rows, dx, spare)
        if moved:
            s, q = pairs[count % len(pairs), 0], pairs[count % len(pairs), 1]
            for t in range(len(u)):
                s[t], q[t] = d[t], spare[t] - gradient[t]
            notes[0, count % len(pairs)] = _dot(s, q)
            if not notes[0, count % len(pairs)] > 0.0:
                return count
            if len(full):
                _update(full, s, q, d)
            count += 1
        if count >= limit:
            return count
        for t in range(len(u)):
            gradient[t] = spare[t]
            d[t] = -_dot(full[t], spare) if len(full) else -spare[t]
        if not len(full):
            _two_loops(factor, pairs, count, notes, d)
        multiply((), rows, d, dx)
        for i in range(len(x)):
            dx[i] *= scale[i]
        step = search_line(x, dx, p, g, 0.0, 1e30, 0.9)
        if step == 0.0:
            return count
        add_multiple(x, step, dx)
        for t in range(len(u)):
            d[t] *= step
            u[t] += d[t]
        moved = True
