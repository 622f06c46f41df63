"""Constraints as the solvers see them, and the distance of a curve from meeting them."""

from typing import Any, NamedTuple, Self

import numpy as np

from whfast.graduation.model.rows import Band
from whfast.hints import Array, Vector
from whfast.kernels.shape.hull import height_above_hull


class Shaping(NamedTuple):
    """A shape over some nodes: `sign` times the differences of this order are not negative."""

    order: int
    sign: float
    nodes: Array

    def excess(self, u: Vector, places: Vector) -> float:
        """The rows cannot tell this: small breaches add up along a series, or hide in near ties."""
        v = self.sign * u[self.nodes]
        if self.order == 1:
            return float((np.maximum.accumulate(v) - v).max())
        return height_above_hull(places[self.nodes], v, np.empty(len(v), np.int64))


class Limits(NamedTuple):
    """lower <= rows @ u <= upper, over the nodes."""

    rows: Band | Array
    lower: Array
    upper: Array
    moments: bool = False  # whether the limits follow the data
    form: Shaping | None = None  # the shape that the rows add up to, or are stricter than

    @property
    def lever(self) -> float:
        """Roughly, how many points' residuals may bear on one row."""
        if self.form is not None:
            return float(len(self.form.nodes)) ** (self.form.order - 0.5)
        return 1.0 if isinstance(self.rows, Band) else self.rows.shape[1] ** 0.5

    def excess(self, u: Vector, places: Vector) -> float:
        """How far `u` is from meeting them, in its own unit."""
        if self.form is not None and self.form.order == 2:
            return self.form.excess(u, places)
        values = self.rows.dot(u)
        by_row = float(np.maximum(self.lower - values, values - self.upper).max(initial=0.0))
        return by_row if self.form is None else max(by_row, self.form.excess(u, places))

    def saved(self) -> tuple[object, ...]:
        rows = tuple(self.rows) if isinstance(self.rows, Band) else self.rows
        return rows, *self[1:4], self.form and tuple(self.form)

    @classmethod
    def restored(cls, saved: tuple[Any, ...]) -> Self:
        rows, lower, upper, moments, form = saved
        return cls(
            Band(*rows) if isinstance(rows, tuple) else rows,
            lower,
            upper,
            moments,
            form and Shaping(*form),
        )
