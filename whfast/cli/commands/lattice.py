"""Place a file's rows on an even line or a two-way table, for the methods that take no `x`."""

import math

import numpy as np

from whfast.cli.io.table import Table, short_position
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import Positions

_MOST_CELLS = 10**7


class Lattice:
    """`axes` has, for each axis, its column (if the user named one) and each row's position."""

    def __init__(self, table: Table, axes: list[tuple[int | None, Array]]) -> None:
        self._table, self._axes = table, axes
        self._cells = tuple(self._steps(column, x) for column, x in axes)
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

    def _steps(self, column: int | None, x: Array) -> Array:
        positions = Positions.read(x, len(x))
        steps = np.ones(len(positions.nodes) - 1) if positions.steps is None else positions.steps
        counts = positions.spread(np.r_[0, np.cumsum(steps / steps.min(initial=np.inf))])
        off = ~(np.abs(counts - np.rint(counts)) < 1e-3) | (counts > _MOST_CELLS + len(x))
        if off.any():
            raise self._table.fault(column or 0, int(off.argmax()), "is not on an even grid")
        return np.asarray(np.rint(counts), int)

    def spread(self, values: Array, absent: float) -> Array:
        """The rows' values in their cells."""
        table = np.full(self.shape, absent)
        table[self._cells] = values
        return table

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
