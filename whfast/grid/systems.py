"""The matrix of a grid's equations, and its exact factor.

It is W plus a term for each axis: a banded matrix along that axis, times a diagonal of masses along
each other one. On the caller's grid the masses are 1. With the cells numbered so that the longest
axis moves slowest, the whole is banded.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.banded.cholesky import (
    PADDING,
    PANEL,
    factor_band,
    selected_diagonal,
    solve_band,
)


class System(NamedTuple):
    """Row k of an axis' `diagonals` has the entries (t, t + k)."""

    weights: Array
    diagonals: Sequence[Matrix]
    masses: Sequence[Vector]

    def spread(self, axis: int, entries: Vector) -> Array:
        """An axis' entries times the masses of the others, at every cell."""
        factors = [entries if k == axis else mass for k, mass in enumerate(self.masses)]
        return functools.reduce(np.multiply.outer, factors)


def numbering(shape: tuple[int, ...], reaches: Sequence[int]) -> tuple[list[int], int]:
    """The axes from the slowest, and the width of the band."""
    axes = sorted(range(len(shape)), key=lambda k: max(reaches[k], 1e-3) / shape[k])
    strides = [math.prod(shape[k] for k in axes[at + 1 :]) for at in range(len(axes))]
    widest = max(reaches[k] * stride for k, stride in zip(axes, strides, strict=True))
    return axes, min(widest + 1, math.prod(shape))


class Factor:
    """`links` are more weights, on the squared difference between a cell and the next one down."""

    def __init__(self, system: System, links: Array | None = None) -> None:
        self._shape, n = system.weights.shape, system.weights.size
        reaches = [len(own) - 1 for own in system.diagonals]
        reaches[0] = max(reaches[0], links is not None)
        self._axes, self._width = numbering(self._shape, reaches)
        strides = {
            k: math.prod(self._shape[j] for j in self._axes[at + 1 :])
            for at, k in enumerate(self._axes)
        }
        self._lines = lines = np.empty((n + -n % PANEL, self._width + PADDING))
        lines[:] = 0.0  # np.zeros would hold the GIL, and so the other trials of a search
        lines[:n, 0], lines[n:, 0] = self._flat(system.weights), 1.0
        for axis, diagonals in enumerate(system.diagonals):
            for k, entries in enumerate(diagonals):
                lines[:n, k * strides[axis]] += self._flat(system.spread(axis, entries))
        if links is not None:
            padded = np.concatenate((links, np.zeros_like(system.weights[:1])))
            lines[:n, 0] += self._flat(padded + np.roll(padded, 1, axis=0))
            lines[:n, strides[0]] -= self._flat(padded)
        if not factor_band(lines, lines.ravel(), self._width):
            raise InputError(
                "the observed cells hold the surface too weakly at this lam: it is numerically "
                "undetermined"
            )

    def _flat(self, table: Array) -> Vector:
        return table.transpose(self._axes).ravel()

    def _table(self, flat: Array) -> Array:
        return flat.reshape([self._shape[k] for k in self._axes]).transpose(np.argsort(self._axes))

    def solve(self, right: Array) -> Array:
        x = np.zeros(sum(self._lines.shape))
        x[: right.size] = self._flat(right)
        solve_band(self._lines, self._width, x)
        return self._table(x[: right.size])

    def logdet(self) -> float:
        return float(2.0 * np.log(self._lines[:, 0]).sum())

    def variances(self) -> Array:
        out, width = np.empty(math.prod(self._shape)), self._width
        selected_diagonal(self._lines, np.zeros((width, width)), np.empty(width), out)
        return self._table(out)

    def covariance(self, cells: Integers) -> Matrix:
        """The inverse among some cells: Y'Y, for the forward solves Y of all their unit vectors."""
        n, width = math.prod(self._shape), self._width
        places = self._table(np.arange(n)).ravel()[cells]
        order, size = np.argsort(places), max(width // 2, 32)
        found, right = np.zeros((len(cells),) * 2), np.zeros((size + width, len(cells)))
        for start in range(int(places.min(initial=n)), n, size):
            own, begun = min(size, n - start), int(np.count_nonzero(places < start + size))
            skewed = np.zeros((own, own + width + 1))  # read with a shorter row, it is L'
            skewed[:, :width] = self._lines[start : start + own, :width]
            columns = skewed.ravel()[: own * (own + width)].reshape(own, -1).T
            fresh = np.flatnonzero(places[order[:begun]] >= start)
            right[places[order[fresh]] - start, fresh] += 1.0
            y = np.linalg.solve(columns[:own], right[:own, :begun])
            found[:begun, :begun] += y.T @ y
            right[:width, :begun] = right[own : own + width, :begun] - columns[own:] @ y
            right[width:] = 0.0
        return found[np.ix_(np.argsort(order), np.argsort(order))]
