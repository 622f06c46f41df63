"""Asymmetric least squares: a point's weight depends on its side of the curve."""

from whfast.codegen import LANES, Cells, Symbol, kernel, staged, where
from whfast.hints import Array, Line, Mask, Tile
from whfast.kernels.orders import Order
from whfast.kernels.smoother.state_space import clear_state, filter_forward, sweep_backward
from whfast.kernels.smoother.survey import Survey, Units, tally_survey, units_for
from whfast.kernels.smoother.tiles import Grid, gather, scatter

_ROUNDING = 2e-12  # a point this near the curve counts as below it, or it would never settle


@staged
def _take_side(
    y: Cells,
    base: Cells,
    u: Cells,
    rule: tuple[Symbol, Symbol],
    weights: Cells,
    t: Symbol,
    changed: Symbol,
) -> Symbol:
    above, peak = rule
    weight = base[t] * where(y[t] - u[t] > _ROUNDING * peak, above, 1.0 - above)
    changed = where(abs(weight - weights[t]) > 0.0, 1.0, changed)
    weights[t] = weight
    return changed


@staged
def _none_changed(like: Cells) -> Symbol:
    return like.cast(0.0)


@kernel
def take_sides(y: Line, base: Line, u: Line, rule: tuple[float, float], weights: Line) -> float:
    """Weigh each point by `above` or 1 - `above` times `base`. Gives 1 if any weight changed.

    `rule` is (above, the largest |y|).
    """
    changed = _none_changed(y)
    for t in range(len(y)):
        changed = _take_side(y, base, u, rule, weights, t, changed)
    return changed


@kernel
def take_sides_in_rows(
    y: Line, base: Line, u: Line, above: float, weights: Line, changed: Mask
) -> None:
    for i in range(len(y)):
        rule = above, tally_survey(y[i], base[i]).peak
        changed[i] = take_sides(y[i], base[i], u[i], rule, weights[i]) > 0.0


@staged
def _units(totals: Survey[Symbol], lam: Cells) -> Units[Symbol]:
    return units_for(totals, lam[0])


@staged
def _count(changes: Cells, changed: Symbol) -> None:
    changes[0], changes[1] = changes[0] + changed, changed


@kernel
def settle_rows(
    order: Order,
    problem: tuple[Grid, Grid, Grid],
    rows: int,
    tiles: tuple[Tile, ...],
    scheme: tuple[float, int],
    out: Grid,
    changes: Array,
) -> None:
    """Smooth and take sides until the weights settle, with each group of series kept in cache.

    `problem` is the grids of y, the base weights and lam; `tiles` is (y, base, weights, u, trail,
    state, lam); and `scheme` is (above, the most fits). The final weights go to `out`. `changes`
    starts as zeros of the shape (groups, 2, LANES), and ends with the number of fits that changed
    each series' weights, and whether the last one did.
    """
    y, base, weights, u, trail, state, lam = tiles
    for group in range(len(changes)):
        first, own = group * LANES, changes[group]
        count = min(LANES, rows - first)
        for grid, tile in ((problem[0], y), (problem[1], base), (problem[1], weights)):
            gather(grid, first, count, tile)
        gather(problem[2], first, count, lam)
        totals = tally_survey(y, base)
        units = _units(totals, lam)
        for _ in range(scheme[1]):
            clear_state(order, state)
            filter_forward(order, y, weights, None, units, state, trail, False, ())
            sweep_backward(order, None, units, state, trail, False, True, u)
            _count(own, take_sides(y, base, u, (scheme[0], totals.peak), weights))
            moving = 0.0
            for lane in range(LANES):
                moving += own[1, lane]
            if moving == 0.0:
                break
        scatter(out, first, count, weights)
