"""Sweeps over a grid of up to four dimensions, for `grid.multigrid`.

A grid is a matrix whose rows are the lines along its last axis. The three other axes are numbered
by `sizes`, some of which may be 1.
"""

from whfast.codegen import kernel
from whfast.hints import Array, Integers, Matrix, Vector


@kernel
def relax(
    across: tuple[Integers, Integers, Array, Matrix],
    along: tuple[Matrix, Vector],
    grids: tuple[Matrix, Matrix, Matrix, Matrix],
    shares: tuple[float, float, float],
    lines: tuple[int, int],
    total: Vector,
    out: Matrix,
) -> None:
    """For some lines, out = a u + b out + c s (f - A u), with the `shares` a, b and c.

    `grids` is W, u, f and s. An empty f means zeros, and an empty s ones, and no a or b. `across`
    is the other axes' sizes, reaches, bands (axis, place, 2 reach + 1) and masses. `along` is
    the last axis' band (2 reach + 1, n) and masses. `total` is as long as a line.
    """
    (sizes, reaches, bands, masses), (band, mass), (weights, u, f, scales) = across, along, grids
    n, reach, (a, b, c) = len(total), len(band) // 2, shares
    for line in range(lines[0], lines[1]):
        places = line // (sizes[1] * sizes[2]), line // sizes[2] % sizes[1], line % sizes[2]
        whole = masses[0, places[0]] * masses[1, places[1]] * masses[2, places[2]]
        own = u[line]
        stride = 1
        for t in range(n):
            total[t] = 0.0
        for axis in range(2, -1, -1):
            at, far = places[axis], reaches[axis]
            for k in range(max(-far, -at), min(far + 1, sizes[axis] - at) if far else -far):
                entry = bands[axis, at, far + k] * whole / masses[axis, at]
                other = u[line + k * stride]
                for t in range(n):
                    total[t] += entry * other[t]
            stride *= sizes[axis]
        heavy = weights[line]
        for t in range(n):
            total[t] = total[t] * mass[t] + heavy[t] * own[t]
        for k in range(-reach, reach + 1):
            first = max(-k, 0)
            sums, entries, other = total[first:], band[reach + k, first:], own[first + k :]
            for t in range(n - abs(k)):
                sums[t] += whole * entries[t] * other[t]
        result = out[line]
        if len(scales):
            right, scale = f[line], scales[line]
            for t in range(n):
                result[t] = a * own[t] + b * result[t] + c * scale[t] * (right[t] - total[t])
        elif len(f):
            right = f[line]
            for t in range(n):
                result[t] = c * (right[t] - total[t])
        else:
            for t in range(n):
                result[t] = -c * total[t]


@kernel
def carry(firsts: Integers, shares: Matrix, source: Array, kept: float, out: Array) -> None:
    """Apply a banded matrix along the middle of three axes, and add `kept` times `out`, 0 or 1.

    Its row j has the entries shares[j] from the column firsts[j] on.
    """
    width, inner = shares.shape[1], out.shape[2]
    for block in range(len(out)):
        have, made = source[block], out[block]
        for j in range(len(firsts)):
            first = max(firsts[j], 0)
            if inner == 1:
                total = made[j, 0] if kept else 0.0
                for k in range(width):
                    total += shares[j, k] * have[first + k, 0]
                made[j, 0] = total
                continue
            row = made[j]
            for t in range(0 if kept else inner):
                row[t] = 0.0
            for k in range(width):
                share, other = shares[j, k], have[first + k]
                for t in range(inner):
                    row[t] += share * other[t]


@kernel
def advance(step: float, direction: Vector, pushed: Vector, x: Vector, rest: Vector) -> None:
    """A step of conjugate gradients."""
    for t in range(len(x)):
        x[t] += step * direction[t]
        rest[t] -= step * pushed[t]
