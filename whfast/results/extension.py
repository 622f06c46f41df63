"""`Fit.extend`: a fit over a wider range of labels."""

from typing import Any, ClassVar, Self

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Index, Integers, Matrix, PerSeries, Points, Saved
from whfast.inputs import Layout, Positions, padded_penalty, restored_layout, restored_positions
from whfast.kinds import Places
from whfast.results.continuation import Pads, Widened
from whfast.results.model import Composite, Linear, Model
from whfast.results.record import Selection
from whfast.results.storage import opened, stored


def _start_among(name: str, own: Any, wider: Any) -> int:
    """Where the fit's own labels start among the wider ones, which must go on in the same steps."""
    try:
        all_of_them = Positions.read(wider, len(wider))
        places, read = all_of_them.locate(None)[1], isinstance(own, Positions)
        if read and own.timed != all_of_them.timed:
            raise InputError("of another kind")
        have = all_of_them.places(own.given) if read else all_of_them.locate(own)[1]
    except InputError:  # text, or not of the same kind
        texts, first = list(wider), list(getattr(own, "given", own))
        start = texts.index(first[0]) if first[0] in texts else -1
        if start >= 0 and texts[start : start + len(first)] == first:
            return start
    else:
        start, steps = int(np.abs(places - have[0]).argmin()), np.diff(places)
        found, slack = places[start : start + len(have)], 1e-6 * np.abs(steps).min(initial=1.0)
        if len(found) == len(have) and np.abs(found - have).max() <= slack:
            was_even = len(have) < 3 or np.ptp(np.diff(have)) <= slack
            if was_even and (
                all_of_them.steps is not None or all_of_them.repeats or np.ptp(np.sign(steps)) > 0
            ):
                raise InputError(f"{name} must go on in the even steps of the fit")
            return start
    ends = getattr(own, "given", own)
    raise InputError(
        f"{name} must hold all the fit's own labels in a row, from {ends[0]} to {ends[-1]}"
    )


def placed(
    model: Model, rows: object, columns: object
) -> tuple[Pads, Layout, list[Positions | None]]:
    """The cells to add, and the layout and positions of the result."""
    positions, layout = model.own_positions(), model.layout
    if len(positions) > 2 or (columns is not None and len(positions) < 2):
        raise InputError("extend takes the rows of a series, or the rows and columns of a table")
    shape = model.values.shape if len(positions) > 1 else layout.outer_shape(model.values.shape)
    axes = range(2) if len(positions) > 1 else [layout.axis % len(shape)]
    pads, wider, labels = [], [], {}
    for name, given, axis, own in zip(
        ("rows", "columns"), (rows, columns), axes, positions, strict=False
    ):
        if own is not None and not own.is_even():
            raise InputError("extend needs a fit whose positions are evenly spaced; see predict")
        ticks: Any = layout.labels(shape)[axis]
        if own is not None:
            ticks = Positions(own.nodes, None, own.clock) if len(positions) == 1 else own
        ticks = np.arange(shape[axis]) if ticks is None else ticks
        if given is None:
            pads.append((0, 0))
            wider.append(own)
            continue
        labels[axis] = given
        if isinstance(given, range):  # which NumPy would read number by number
            given = np.arange(given.start, given.stop, given.step)
        if np.ndim(given) != 1:  # type: ignore[arg-type]
            raise InputError(f"{name} must list the wider fit's labels, such as range(50, 121)")
        start, count = _start_among(name, ticks, given), len(given)  # type: ignore[arg-type]
        pads.append((start, count - start - len(getattr(ticks, "given", ticks))))
        counted = own is not None or layout.labels(shape)[axis] is None
        wider.append(Positions.read(given, count) if counted else None)
    return pads, layout.relabelled(labels), wider


class ExtendedModel(Composite):
    """The model of such a fit. What is one number for a series is that of the fit itself."""

    kind: ClassVar[str] = "extended"

    def __init__(
        self,
        inner: Model,
        order: Any,
        pads: Pads,
        layout: Layout,
        positions: list[Positions | None],
    ) -> None:
        self._inner, self._order, self._pads = inner, order, pads
        self.layout, self._positions, self._wide = layout, positions, inner.widened(pads)
        self.lam, self.link, self.scale = inner.lam, inner.link, inner.scale
        self._old = (..., *(slice(before, -after or None) for before, after in pads))
        values = self.link.inverse(self._wide.smooth) if self.link else self._wide.smooth
        self.values = values.astype(inner.values.dtype)
        self.values[self._old] = own = inner.at_nodes(inner.values)
        self.max_gap = inner.max_gap
        if self.max_gap is not None:  # nothing continues an end that is unknown
            self.values[..., : pads[0][0]] += 0 * own[..., :1]
            self.values[..., pads[0][0] + own.shape[-1] :] += 0 * own[..., -1:]
        self.degree = max(order, 1) if len(pads) == 1 else 0

    def leave_gaps(self, max_gap: int | float) -> None:
        """The fit itself has done so."""

    def solution(self) -> Array:
        return self._wide.smooth

    def check_linear(self) -> None:
        self._inner.check_linear()

    def process_variance(self) -> PerSeries:
        return self._inner.process_variance()

    def node_penalty(self) -> Array | None:
        return padded_penalty(self._inner.node_penalty(), self.degree, self._pads[0])

    def penalty_weights(self) -> Array | None:
        return None if self._inner.penalty_weights() is None else self._of_differences(self.degree)

    def picked(
        self, index: Index, positions: Positions | None, points: Points = slice(None)
    ) -> Self:
        inner = self._inner.picked(index, self._inner.positions)
        return type(self)(inner, self._order, self._pads, self.layout, self._positions)

    def variances_of(self, points: Integers, shares: Matrix) -> Array:
        found = np.empty((*self.values.shape[:-1], len(points)))
        for index in np.ndindex(self.values.shape[:-1]):
            found[index] = self._wide.variances_of(index, points, shares)
        return found

    def number(self, name: str) -> Array:
        return getattr(self._inner, name)()

    def curve(self, name: str) -> Array:
        own = self._inner.at_nodes(getattr(self._inner, name)())
        if name == "variances":
            wide = self._wide.variances()
        else:
            wide = np.full(self.values.shape, 0.0 if name == "leverage" else np.nan)
        wide[self._old] = own
        return wide

    def covariance(self, index: tuple[int, ...]) -> Matrix:
        return self._wide.covariance(index)

    def selection(self) -> Selection | None:
        return self._inner.selection()

    def linear(self, index: tuple[int, ...]) -> Linear:
        return self._inner.linear(index)

    def own_positions(self) -> list[Positions | None]:
        return self._positions

    def widened(self, pads: Pads) -> Widened:
        pairs = zip(self._pads, pads, strict=True)
        return self._inner.widened([(a + c, b + d) for (a, b), (c, d) in pairs])

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        if len(self._pads) > 1:
            return super().predict(x, derivative)  # raises
        curve, positions = self._wide.interpolate, self.positions
        found = curve(positions, self._wide.smooth, x, self.degree, derivative, link=self.link)
        return self.without_gaps(found, x, positions)

    def saved(self) -> Saved:
        return {
            "inner": stored(self._inner, {}),
            "order": self._order,
            "pads": self._pads,
            "layout": self.layout.saved(),
            "positions": [own and own.saved() for own in self._positions],
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        places = restored_layout(saved["layout"]), list(map(restored_positions, saved["positions"]))
        return cls(opened(saved["inner"])[0], saved["order"], saved["pads"], *places)
