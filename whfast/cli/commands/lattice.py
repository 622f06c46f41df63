"""Place a file's rows in the cells of a line or a two-way table, each position once."""

import math

import numpy as np

from whfast.cli.io.table import Table, short_position
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import Positions
from whfast.kinds import Spacing

_MOST_CELLS = 10**7


def _filled(positions: Positions, cells: Array) -> Array:
    """The position of every cell, from those of some."""
    nodes, every = positions.nodes, np.arange(cells[-1] + 1)
    if not positions.timed:
        return nodes[0] + every * ((float(nodes[-1]) - float(nodes[0])) / cells[-1])
    before = np.searchsorted(cells, every, "right") - 1
    if positions.in_months:  # from the last known date, by whole months
        size = round(np.ptp(positions.locate(None)[0]) / cells[-1])
        months = nodes.astype("datetime64[M]")[before]
        later = (months + size * (every - cells[before])).astype(nodes.dtype)
        return later + (nodes[before] - months.astype(nodes.dtype))
    return nodes[before] + (every - cells[before]) * ((nodes[-1] - nodes[0]) / cells[-1])


class Lattice:
    """`axes` has, for each axis, its column (if the user named one) and each row's position.

    Positions that are absent from an otherwise even axis become cells without data. Any other
    uneven axis has a cell for each position, unless it must be `even`. `x` is as the library takes
    it.
    """

    def __init__(self, table: Table, axes: list[tuple[int | None, Array]], even: bool) -> None:
        self._table, self._axes = table, axes
        self._cells, x = zip(*(self._placed(*axis, even) for axis in axes), strict=True)
        self.x = x[0] if len(x) == 1 else list(x)
        self.shape = tuple(int(cells.max()) + 1 for cells in self._cells)
        if math.prod(self.shape) > max(_MOST_CELLS, len(table.rows)):
            raise InputError(f"at their smallest step, the positions span {self.shape} cells")
        flat = np.ravel_multi_index(self._cells, self.shape)
        again = np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1])
        if len(again):
            raise table.fault(
                axes[0][0] or 0,
                int(again[0]),
                "repeats an earlier row's position"
                + "; a two-way table needs --across" * (len(axes) == 1),
            )

    def _placed(self, column: int | None, x: Array, even: bool) -> tuple[Array, Array]:
        """The cell of each row, and the position of each cell."""
        positions = Positions.read(x, len(x))
        nodes, steps = positions.nodes, positions.steps
        if steps is None:
            return positions.spread(np.arange(len(nodes))), nodes
        counts = np.r_[0, np.cumsum(steps / steps.min())]
        off = ~(np.abs(counts - np.rint(counts)) < 1e-3) | (counts > _MOST_CELLS + len(x))
        if not even and (off.any() or np.median(steps) > 1.5 * steps.min()):
            return positions.spread(np.arange(len(nodes))), nodes
        if off.any():
            row = int(positions.spread(off).argmax())
            raise self._table.fault(column or 0, row, "is not on an even grid, as --extend needs")
        cells = np.asarray(np.rint(counts), int)
        return positions.spread(cells), _filled(positions, cells)

    def spread(self, values: Array, absent: float) -> Array:
        """The rows' values in their cells."""
        table = np.full(self.shape, absent)
        table[self._cells] = values
        return table

    def bridged(self, values: Array) -> Array:
        """The same for a standard table. Where no row has it, it is log-linear along `--x`."""
        table = self.spread(values, float(np.nanmedian(values)))
        given, cells = self.spread(np.ones(len(values)), 0.0) > 0, np.arange(len(table))
        for rates, known in zip(np.atleast_2d(table.T), np.atleast_2d(given.T), strict=True):
            if (usable := known & (rates > 0)).any():
                rates[~known] = np.exp(
                    np.interp(cells[~known], cells[usable], np.log(rates[usable]))
                )
        return table

    def spacing(self, unit: Spacing | None) -> Spacing | tuple[Spacing | None, None] | None:
        """`--spacing` is that of `--x`, the first axis."""
        return unit if len(self.shape) == 1 else (unit, None)

    def by_row(self, table: Array) -> Array:
        return table[self._cells]

    def labels(self, first_name: str) -> list[tuple[str, Array | None]]:
        """For each axis, its name and a label for each step."""
        found: list[tuple[str, Array | None]] = []
        for (column, x), cells, size in zip(self._axes, self._cells, self.shape, strict=True):
            labels = np.full(size, "", object)
            labels[cells] = [short_position(at) for at in x]
            found.append((first_name if column is None else self._table.header[column], labels))
        return found
