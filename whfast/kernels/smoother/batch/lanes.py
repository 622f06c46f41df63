"""Many series, or many windows of one, LANES at a time.

`problem` is the grids (see `tiles`) of y, the weights, the steps and lam. A weights grid with
no data means ones. `tiles` is scratch: (y, weights, steps, steps, stored gains, state, lam). The
weights tile has no rows if there are no weights. The first steps is a tile, or None on an even
grid; the second is that again, or the growth ratio of `state_space`.
"""

from whfast.codegen import (
    LANES,
    Cells,
    Symbol,
    flush_subnormals,
    helper,
    kernel,
    restore_mode,
    staged,
)
from whfast.hints import Array, Integers, Tile, Vector
from whfast.kernels.orders import Order
from whfast.kernels.smoother.factored import apply_table
from whfast.kernels.smoother.prescan import (
    Prescan,
    Steps,
    load_prescan,
    measure_gaps,
    no_gap,
    prescan_totals,
    store_prescan,
    units_for,
)
from whfast.kernels.smoother.scores import (
    PROCESS_VAR,
    SUMS,
    Slopes,
    close_scores,
    score_forward,
    start_scores,
)
from whfast.kernels.smoother.state_space import clear_state, filter_forward, sweep_backward
from whfast.kernels.smoother.tiles import Grid, gather, scatter, upcoming

# A report has, for each group of series, a `Prescan`, the longest gap, and the marked results.
GAP = len(Prescan._fields)
MARKED = GAP + 1

Grids = tuple[Grid, ...]
Scratch = tuple[Tile, Tile, Tile | None, Steps, Tile, Tile, Tile]


@staged
def _cell(cells: Cells, index: Symbol) -> Symbol:
    return cells[index]


@staged
def _set_cell(cells: Cells, index: Symbol, number: Symbol) -> None:
    cells[index] = number


@helper
def _load_group(
    problem: Grids, first: int, count: int, y: Tile, weights: Tile, steps: Tile | None
) -> None:
    gather(problem[0], first, count, y)
    if first == 0 or problem[1][1] != 0:
        gather(problem[1], first, count, weights)
    if steps is not None and (first == 0 or problem[2][1] != 0):
        gather(problem[2], first, count, steps)


@kernel
def prescan_rows(problem: Grids, rows: int, y: Tile, weights: Tile, report: Array) -> None:
    """Write the `Prescan` of each group of series to `report`. `y` and `weights` are tiles."""
    for group in range(len(report)):
        first = group * LANES
        _load_group(problem, first, min(LANES, rows - first), y, weights, None)
        store_prescan(prescan_totals(y, weights), report[group])


@kernel
def smooth_rows(
    order: Order,
    problem: Grids,
    rows: int,
    tiles: Scratch,
    shared: tuple[Vector, float],
    variances: bool,
    out: Grid,
    skip: int,
    marks: Integers,
    gaps: bool,
    report: Array,
) -> None:
    """Write the values or variances of each series to `out`, less `skip` points at each end.

    `shared` is (table, m): a `factored` table, used for any group in which every series has all
    m points of the table's weights observed; m is -1 without one. `report` has the shape
    (groups, MARKED + len(marks), LANES). Its prescans are made unless they are filled in already,
    and its gaps are measured only if `gaps`.
    """
    y, weights, steps_tile, steps, stored_gains, state, lam = tiles
    for group in range(len(report)):
        first, notes = group * LANES, report[group]
        count = min(LANES, rows - first)
        _load_group(problem, first, count, y, weights, steps_tile)
        if notes[0, 0] == 0.0:
            store_prescan(prescan_totals(y, weights), notes)
        totals = load_prescan(notes)
        gather(problem[3], first, count, lam)
        units = units_for(totals, _cell(lam, 0))
        if gaps:
            _set_cell(notes, GAP, measure_gaps(len(order), y, weights, steps, units, no_gap(y))[1])
        complete = True
        for lane in range(LANES):
            complete &= notes[0, lane] == shared[1]
        after = first + LANES
        ahead = (upcoming(problem[0], after), upcoming(problem[1], after), upcoming(out, first))
        if complete:
            apply_table(order, shared[0], y, steps, units, y, y, ahead)
        else:
            clear_state(order, state)
            filter_forward(order, y, weights, steps, units, state, stored_gains, variances, ahead)
            sweep_backward(order, steps, units, state, stored_gains, variances, True, y)
        scatter(out, first, count, y[skip : len(y) - skip])
        for k in range(len(marks)):
            _set_cell(notes, MARKED + k, _cell(y, marks[k]))


@kernel
def score_rows(
    order: Order, slopes: Slopes, problem: Grids, rows: int, tiles: Scratch, sums: Array
) -> None:
    """The sums of `scores` for each series at each of its trial values of lam.

    The lam grid and tile have a point for each trial. `sums` has the shape (groups, trials, SUMS,
    LANES), and is in each series' own `Units`.
    """
    y, weights, steps_tile, steps, _, state, lam = tiles
    mode = flush_subnormals(y)
    for group in range(len(sums)):
        first = group * LANES
        count = min(LANES, rows - first)
        _load_group(problem, first, count, y, weights, steps_tile)
        totals = prescan_totals(y, weights)
        gather(problem[3], first, count, lam)
        for trial in range(len(lam)):
            units = units_for(totals, _cell(lam, trial))
            start_scores(order, state)
            _set_cell(state, PROCESS_VAR, units.process_var)
            score_forward(order, slopes, y, weights, steps, units, state)
            close_scores(order, slopes, state)
            for k in range(SUMS):
                _set_cell(sums[group, trial], k, _cell(state, k))
    restore_mode(mode)
