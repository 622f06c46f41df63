"""Regridding: from weights, gaps or uneven positions to an even series with the same noise.

With a pilot fit u, the series z = u + w (y - u) / w0 has that same fit under the equal weights w0,
and noise of the variance 1 / w0 at every frequency. Here w0 is a running mean of the weights.
"""

import math

from whfast.codegen import helper, kernel
from whfast.hints import Array, Matrix, Vector
from whfast.kernels.selection.criteria import EDF, MISFIT

GAIN, ACTIVE = range(2)
_MIDWAY = 0.01  # of a cell


@helper
def _resample(places: Vector, u: Vector, out: Vector) -> None:
    """The smooth curve u at 0, 1, 2, ...: straight between its places, less the chord's sag."""
    i, last = 0, len(u) - 1
    for cell in range(len(out)):
        while i < last - 1 and places[i + 1] < cell:
            i += 1
        before, after = cell - places[i], places[i + 1] - cell
        out[cell] = u[i] + (u[i + 1] - u[i]) * before / (before + after + 1e-300)
        if 0 < i < last - 1:
            left, right = places[i] - places[i - 1], places[i + 2] - places[i + 1]
            if left > 1e-7 and right > 1e-7:
                turn = (u[i + 2] - u[i + 1]) / right - (u[i] - u[i - 1]) / left
                out[cell] -= before * after * turn / (left + right + 2.0 * (before + after))


@kernel
def best_pilots(found: Array, lams: Matrix, nodes: Vector, points: Vector, out: Matrix) -> None:
    """Each series' lam with the least GCV, and its edf. Repeats make `points` exceed `nodes`."""
    for r in range(len(lams)):
        least, best = math.inf, 0
        for k in range(lams.shape[1]):
            left = points[r] - found[EDF, r, k]
            if nodes[r] - found[EDF, r, k] > 1.0 and found[MISFIT, r, k] < least * left * left:
                least, best = found[MISFIT, r, k] / (left * left), k
        out[0, r], out[1, r] = lams[r, best], found[EDF, r, best]


@kernel
def regrid(
    data: tuple[Matrix, Matrix, Matrix],
    places: Vector,
    reaches: Vector,
    work: Matrix,
    out: Array,
    notes: Matrix,
) -> None:
    """Fill the rows of `out[0]` with z, and of `out[1]` with a 1 where a cell has data.

    `data` is y, the weights (zero in a gap) and u. `places` are the positions in cells of `out`, or
    empty if the cells are the points. A row's w0 spans its one of `reaches` on each side. `work`
    has two rows, one longer than those of `out`. `notes` gets the variance of z's noise for a unit
    one, and the share of the cells near data.
    """
    cells, force, mass = out.shape[2], work[0], work[1]
    for r in range(out.shape[1]):
        y, weights, u, z = data[0][r], data[1][r], data[2][r], out[0, r]
        for cell in range(cells + 1):
            force[cell] = mass[cell] = 0.0
        for t in range(len(y)):
            place = places[t] if len(places) else float(t)
            cell = min(int(place), cells - 2)
            # A point goes to its nearest cell. One midway is shared, so that rounding has no say.
            beyond = min(max(0.5 + (place - cell - 0.5) / _MIDWAY, 0.0), 1.0)
            if weights[t] > 0.0:
                for own, share in ((cell, 1.0 - beyond), (cell + 1, beyond)):
                    force[own] += share * weights[t] * (y[t] - u[t])
                    mass[own + 1] += share * weights[t]
        for cell in range(cells):
            out[1, r, cell] = mass[cell + 1] > 0.0
            mass[cell + 1] += mass[cell]
        if len(places):
            _resample(places, u, z)
        reach, least, gain, active = int(reaches[r]), 0.25 * mass[cells] / cells, 0.0, 0.0
        for cell in range(cells):
            start, stop = max(cell - reach, 0), min(cell + reach + 1, cells)
            local = (mass[stop] - mass[start]) / (stop - start)
            share = 1.0 / max(local, least)
            z[cell] = (z[cell] if len(places) else u[cell]) + force[cell] * share
            gain += (mass[cell + 1] - mass[cell]) * share * share
            active += local > 0.0
        notes[GAIN, r], notes[ACTIVE, r] = gain / cells, active / cells


@kernel
def detrend_rows(rows: Matrix, units: Vector, out: Matrix) -> None:
    """Scale each row and take out its line. `out` may be shorter, and then takes their middles."""
    n = out.shape[1]
    for r in range(len(rows)):
        y, z, unit, middle = rows[r, (rows.shape[1] - n) // 2 :], out[r], units[r], 0.5 * (n - 1)
        first, level, slope = y[0] * unit, 0.0, 0.0
        for t in range(n):
            z[t] = y[t] * unit - first
            level += z[t]
            slope += z[t] * (t - middle)
        level, slope = level / n, slope * 12.0 / (n * (n * n - 1.0))
        for t in range(n):
            z[t] -= level + slope * (t - middle)


@kernel
def read_off(known: Matrix, values: Matrix, at: Matrix, out: Matrix) -> None:
    """`numpy.interp` for each row. One row of `known`, or of `values`, serves all."""
    for r in range(len(at)):
        own, value = known[r % len(known)], values[r % len(values)]
        for k in range(at.shape[1]):
            low, high = 0, len(own) - 1
            while high - low > 1:
                middle = (low + high) >> 1
                low, high = (middle, high) if own[middle] <= at[r, k] else (low, middle)
            share = (at[r, k] - own[low]) / (own[high] - own[low])
            share = share if 0.0 < share < 1.0 else 1.0 if share >= 1.0 else 0.0
            out[r, k] = value[low] + share * (value[high] - value[low])
