"""Constraints as the solvers see them, and the distance of a curve from meeting them."""

from typing import Any, NamedTuple, Self

import numpy as np

from whfast.graduation.model.rows import Band
from whfast.hints import Array, Vector
from whfast.kernels.shape.hull import height_above_hull
from whfast.results import Monotone, ShapeConstraints


class ShapeRows(NamedTuple):
    """A shape over some nodes: `sign` times the differences of this order are not negative."""

    order: int
    sign: float
    nodes: Array

    def excess(self, u: Vector, places: Vector) -> float:
        """The rows cannot tell this: small violations add up, or hide in near ties."""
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
    form: ShapeRows | None = None  # the shape that the rows add up to, or are stricter than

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
            form and ShapeRows(*form),
        )


def shape_constraints(limits: list[Limits], n: int) -> ShapeConstraints:
    """Those of the limits on n nodes that have a meaning between and beyond them."""
    found = ShapeConstraints(np.full(n, -np.inf), np.full(n, np.inf), [], np.zeros(n - 1))

    def add_monotone(sign: float, ratio: float, intervals: Array, rise: Array | float) -> None:
        found.monotone.append(Monotone(sign, ratio, np.full(n - 1, -sign * np.inf)))
        found.monotone[-1].rise[intervals] = rise

    for rows, lower, upper, _, form in limits:
        entries = rows.entries if isinstance(rows, Band) else np.empty(0)
        if isinstance(rows, Band) and entries.shape == (1,):
            np.maximum.at(found.lower, rows.start, lower)
            np.minimum.at(found.upper, rows.start, upper)
        elif isinstance(rows, Band) and entries.shape == (2,):
            add_monotone(entries[1], -entries[0] / entries[1], rows.start, lower / entries[1])
        elif form is not None:
            intervals = form.nodes[:-1][np.diff(form.nodes) == 1]
            if form.order == 1:
                add_monotone(form.sign, 1.0, intervals, 0.0)
            else:
                found.curvature[intervals] = form.sign
    return found
