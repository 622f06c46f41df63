"""Bounds, monotonicity and convexity, as a fit keeps them between and beyond its positions."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from whfast.errors import warn
from whfast.hints import Array
from whfast.inputs import Positions
from whfast.kinds import Places
from whfast.results.continuation import Pads, Widened
from whfast.results.interpolation import interpolate
from whfast.results.links import Link
from whfast.results.shape_preserving import differenced, rational_cubic


class Monotone(NamedTuple):
    """sign (u[t + 1] - ratio u[t] - rise[t]) >= 0. Where that is not asked, `rise` is infinite."""

    sign: float
    ratio: float
    rise: Array

    def reversed(self) -> "Monotone":
        return Monotone(-self.sign, 1.0 / self.ratio, -self.rise[::-1] / self.ratio)


class ShapeConstraints(NamedTuple):
    """On the scale that was smoothed, and down the first axis of a table.

    The bounds have the shape of the values. Each `rise`, and the sign of the `curvature` or zero,
    is a vector with an entry for each interval between two nodes.
    """

    lower: Array
    upper: Array
    monotone: list[Monotone]
    curvature: Array

    def margins(self, u: Array) -> list[Array]:
        """By how much the values meet each bound and each of the `monotone`."""
        rises = [
            sign * ((u[1:] - ratio * u[:-1]).T - rise).T for sign, ratio, rise in self.monotone
        ]
        return [u - self.lower, self.upper - u, *rises]

    def violation(self, u: Array) -> float:
        return -min(float(own.min(initial=0.0)) for own in self.margins(u))

    def _reversed(self) -> "ShapeConstraints":
        monotone = [own.reversed() for own in self.monotone]
        return ShapeConstraints(self.lower[::-1], self.upper[::-1], monotone, self.curvature[::-1])

    def _after(self, t: int, least: Array, most: Array) -> tuple[Array, Array]:
        """The range of node t + 1, if node t lies in this one."""
        lower, upper = self.lower[t + 1], self.upper[t + 1]
        for sign, ratio, rise in self.monotone:
            if sign > 0 and rise[t] > -np.inf:
                lower = np.maximum(lower, ratio * least + rise[t])
            elif sign < 0 and rise[t] < np.inf:
                upper = np.minimum(upper, ratio * most + rise[t])
        return lower, upper

    def tightened(self) -> "ShapeConstraints":
        """With the bounds that the `monotone` carry from node to node."""
        found = self._replace(lower=self.lower.copy(), upper=self.upper.copy())
        for way in (found, found._reversed()) if self.monotone else ():
            for t in range(len(way.lower) - 1):
                way.lower[t + 1], way.upper[t + 1] = way._after(t, way.lower[t], way.upper[t])
        return found

    def clip_onwards(self, u: Array, start: int) -> None:
        """Move each value after `start` as little as the values before it demand."""
        last = len(u) - 1
        for t in range(start, last if self.monotone or self.curvature.any() else 0):
            lower, upper = self._after(t, u[t], u[t])
            if (sign := self.curvature[t]) and t:
                straight = 2 * u[t] - u[t - 1]
                # Any steeper, and even a straight line would cross the bound before the end.
                bound = (self.upper if sign > 0 else self.lower)[last]
                steepest = u[t] + (bound - u[t]) / (last - t)
                least, most = (straight, steepest) if sign > 0 else (steepest, straight)
                lower, upper = np.maximum(lower, least), np.minimum(upper, most)
            u[t + 1] = np.minimum(np.maximum(u[t + 1], lower), upper)

    def _part(self, start: int) -> "ShapeConstraints":
        monotone = [own._replace(rise=own.rise[start:]) for own in self.monotone]
        bounds = self.lower[start:], self.upper[start:]
        return ShapeConstraints(*bounds, monotone, self.curvature[start:])

    def _outwards(self, u: Array, pads: Pads) -> Iterator[tuple["ShapeConstraints", Array, int]]:
        """For each end of a wider fit: the part to be clipped, and the place to start from."""
        (before, after), n = pads[0], len(u)
        for way, values, added in ((self, u, after), (self._reversed(), u[::-1], before)):
            whole = way is self and any(map(any, pads[1:]))  # new columns have no fitted cell
            start = before if whole else n - added - 1
            first = max(start - 1, 0)
            yield way._part(first), values[first:], start - first

    def carried_on(self, free: Widened, pads: Pads) -> Widened:
        """An extension under the constraints that hold at each end.

        A new cell is as near to the `free` continuation as those before it allow.
        """
        if len(self.lower) > 1:
            monotone = [m._replace(rise=np.pad(m.rise, pads[0], "edge")) for m in self.monotone]
            curvature = np.pad(self.curvature, pads[0], "edge")
        else:
            monotone, curvature = [], np.zeros(len(free.smooth) - 1)
        bounds = (np.pad(own, pads, "edge") for own in (self.lower, self.upper))
        wide = ShapeConstraints(next(bounds), next(bounds), monotone, curvature)
        u, fitted = free.smooth.copy(), np.pad(np.ones(self.lower.shape, bool), pads)
        for way, values, start in wide._outwards(u, pads):
            way = way.tightened()
            values[start] = np.clip(values[start], way.lower[start], way.upper[start])
            u[fitted] = free.smooth[fitted]
            way.clip_onwards(values, start)
        u = np.where(fitted, free.smooth, np.clip(u, wide.lower, wide.upper))
        bent = (curvature[:-1] == curvature[1:]) * curvature[1:] * np.diff(u, 2, axis=0).T
        if max(wide.violation(u), -bent.min(initial=0.0)) > 1e-8 * np.abs(u).max():
            warn(
                "the constraints cannot all hold that far beyond the data; the extension keeps "
                "only the bounds"
            )
        return free._replace(smooth=u, interpolate=wide.interpolate)

    def _mended(self, curve: Array, nodes: Array, x: Array, u: Array) -> Array:
        signs = np.array([0.0 * self.curvature, self.curvature])
        for own in self.monotone:  # a ratio may allow a step the other way
            signs[0, self._strict(own) | (np.isfinite(own.rise) & (own.sign * np.diff(u) >= 0))] = (
                own.sign
            )
        if signs.any():
            curve = rational_cubic(curve, nodes, x, u, signs)
        for sign, limit in ((1.0, self.lower), (-1.0, self.upper)):  # straight between two nodes
            between = np.interp(x, nodes, np.where(np.isfinite(limit), sign * limit, np.nan))
            curve = sign * np.fmax(sign * curve, between)
        return curve

    @staticmethod
    def _strict(own: Monotone) -> Array:
        """The intervals over which it implies a plain rise, or fall."""
        return (own.sign * own.rise >= 0) & (own.ratio == 1)

    def interpolate(
        self,
        positions: Positions | None,
        values: Array,
        x: Places | None,
        order: int,
        derivative: int = 0,
        link: Link | None = None,
    ) -> Array:
        """`results.interpolate` for one series, under the constraints."""
        curve = interpolate(positions, values, x, order, derivative, link=link)
        positions = positions or Positions(np.arange(float(len(values))))
        (nodes, places), u = positions.locate(x), positions.at_nodes(values)

        def mended(at: Array) -> Array:
            found = self._mended(interpolate(Positions(nodes), u, at, order), nodes, at, u)
            return link.inverse(found) if link else found

        if not derivative:
            return mended(places)
        shaped = self.curvature.any() or any(self._strict(own).any() for own in self.monotone)
        around = np.add.outer(np.array([-1e-3, 1e-3]) * np.ptp(nodes) / len(nodes), places).ravel()
        free = interpolate(Positions(nodes), u, around, order, link=link)
        if not shaped and np.array_equal(mended(around), free):
            return curve
        return differenced(mended, nodes, places, derivative) * positions.pace(x) ** derivative

    def saved(self) -> tuple[object, ...]:
        return self.lower, self.upper, list(map(tuple, self.monotone)), self.curvature

    @classmethod
    def restored(cls, saved: tuple[Any, ...] | None) -> Self | None:
        if saved is None:
            return None
        return cls(saved[0], saved[1], [Monotone(*own) for own in saved[2]], saved[3])
