"""Find where a falling function of log lam crosses a level, with a trial in each lane.

The edf is analytic in log lam, with poles a distance of pi away. So the polynomial through eight
points that are FINE apart places the crossing to about nine digits.
"""

from whfast.codegen import helper, kernel
from whfast.hints import Matrix, Vector

FINE, NODES = 0.15, 8


@helper
def _through(heights: Vector, at: float) -> float:
    """The polynomial through the first NODES heights, which lie at 0, 1, ..."""
    total = 0.0
    for k in range(NODES):
        term = heights[k]
        for j in range(NODES):
            term *= (at - j) / (k - j) if j != k else 1.0
        total += term
    return total


@kernel
def close_in(grid: Matrix, heights: Matrix, level: float, ends: Matrix, roots: Vector) -> int:
    """Fill in the `roots` that are NaN, or else move their rows of the `grid`, and count those.

    A row is evenly spaced. Beyond its two `ends`, the nearer is taken.
    """
    left, width = 0, grid.shape[1]
    for r in range(len(grid)):
        if roots[r] == roots[r]:
            continue
        at, first, step = 0, grid[r, 0], grid[r, 1] - grid[r, 0]
        for k in range(width):
            at += heights[r, k] > level
        if at == 0 or at == width:
            if first <= ends[0, r] if at == 0 else grid[r, -1] >= ends[1, r]:
                roots[r] = ends[min(at, 1), r]
                continue
            wider = min(step * (width - 1), (ends[1, r] - ends[0, r]) / (width - 2))
            first = (
                max(first + step - wider * (width - 1), ends[0, r])
                if at == 0
                else min(grid[r, -2], ends[1, r] - wider * (width - 1) + 1e-9)
            )
            step = wider
        elif step > 1.01 * FINE:
            middle, step = first + (at - 0.5) * step, max(step / (width - 1.5), FINE)
            first = middle - 0.5 * (width - 1) * step
        else:
            start = min(max(at - NODES // 2, 0), width - NODES)
            near, low = heights[r, start:], float(at - 1 - start)
            fall, place = heights[r, at - 1] - heights[r, at], low
            for _ in range(9):  # the chord's slope is within a tenth of the curve's
                moved = place + (_through(near, place) - level) / fall
                place = min(max(moved, low), low + 1.0) if moved == moved else place
            roots[r] = first + (start + place) * step
            continue
        left += 1
        for k in range(width):
            grid[r, k] = first + k * step
    return left
