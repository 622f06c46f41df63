"""One thread's scratch, for short series and for the kernels that take a series in each lane."""

import threading
from typing import NamedTuple

import numpy as np

from whfast.codegen import LANES
from whfast.engine.memory import NO_GRID, NOTHING, tiles
from whfast.engine.problem import Problem
from whfast.engine.series.short import short_work_size
from whfast.engine.thresholds import LAST_PARTITIONED_ORDER, LONGEST_SHORT
from whfast.hints import Array
from whfast.kernels.orders import MAX_ORDER, ORDERS
from whfast.kernels.smoother.batch.lanes import GAP, MARKED, prescan_rows, score_rows, smooth_rows
from whfast.kernels.smoother.prescan import Prescan
from whfast.kernels.smoother.scores import SUMS, Slopes, scoring_size
from whfast.kernels.smoother.series.partitioned import partition_work_size
from whfast.kernels.smoother.tiles import Grid

NO_TABLE = (NOTHING, -1.0)
_NO_MARKS = np.empty(0, np.int64)


class Report(NamedTuple):
    """For each series: its totals, its longest gap, and its results at the marked points."""

    totals: Prescan[Array]
    gaps: Array
    marked: Array


def _by_series(notes: Array, rows: int) -> Array:
    """From (groups, cells, LANES) to (cells, rows)."""
    return notes.transpose(1, 0, 2).reshape(notes.shape[1], -1)[:, :rows]


class Lanes:
    """Runs `kernels.smoother.batch.lanes` on series of n points that are of the kind of `like`.

    Each method takes the grids of y, the weights, the steps and lam, and the number of series.
    """

    def __init__(self, like: Problem, n: int, keep_gains: bool = True) -> None:
        p = self._p = like.order
        weighted, uneven = like.weights is not None, like.steps is not None
        y, weights, tile, stored_gains, state = tiles(
            n, n * weighted, (n + p) * uneven, n * (p + 1) if keep_gains else 1, scoring_size(p)
        )
        steps = tile if uneven else None
        self._tiles = (y, weights, steps, steps if uneven else like.pace, stored_gains, state)

    def prescan(self, y: Grid, weights: Grid, rows: int) -> Array:
        """The fields of a `Prescan`, in rows."""
        notes = np.empty((-(-rows // LANES), GAP, LANES))
        prescan_rows((y, weights, NO_GRID, NO_GRID), rows, self._tiles[0], self._tiles[1], notes)
        return _by_series(notes, rows)

    def smooth(
        self,
        grids: tuple[Grid, ...],
        rows: int,
        out: Grid,
        variances: bool,
        gaps: bool,
        *,
        table: tuple[Array, float] = NO_TABLE,
        totals: Prescan[float] | None = None,
        skip: int = 0,
        marks: Array = _NO_MARKS,
    ) -> Report:
        """Fill `out` with values or variances. The gaps are zero unless asked for.

        `totals` saves a prescan where the series are parts of one whose totals are known.
        """
        notes = np.zeros((-(-rows // LANES), MARKED + len(marks), LANES))
        if totals is not None:
            notes[:, :GAP] = np.array(totals)[:, None]
        scratch = (*self._tiles, np.empty((1, LANES)))
        order = ORDERS[self._p]
        smooth_rows(order, grids, rows, scratch, table, variances, out, skip, marks, gaps, notes)
        cells = _by_series(notes, rows)
        return Report(Prescan(*cells[:GAP]), cells[GAP], cells[MARKED:].T)

    def score(self, grids: tuple[Grid, ...], rows: int, trials: int, slopes: Slopes) -> Array:
        """The sums of `kernels.smoother.scores`, in the shape (SUMS, rows, trials)."""
        sums = np.empty((-(-rows // LANES), trials, SUMS, LANES))
        score_rows(
            ORDERS[self._p], slopes, grids, rows, (*self._tiles, np.empty((trials, LANES))), sums
        )
        return sums.transpose(2, 0, 3, 1).reshape(SUMS, -1, trials)[:, :rows]


class _ShortScratch(threading.local):
    """Enough for any one call on a short series. The system gives only the pages that are used.

    Taking it afresh each time would cost up to as much as the recursion.
    """

    def __init__(self) -> None:
        cut = partition_work_size(LONGEST_SHORT, LAST_PARTITIONED_ORDER)
        self.work = np.empty(max(cut, short_work_size(LONGEST_SHORT, MAX_ORDER)))


short_scratch = _ShortScratch()
