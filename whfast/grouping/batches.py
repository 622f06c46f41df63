"""The model of a batch whose series have fits of their own: a group each, laid end to end."""

import math
from typing import ClassVar, Self

import numpy as np

from whfast.errors import WhfastError
from whfast.grouping.model import GroupedModel
from whfast.hints import Array, Index, Matrix, PerSeries, Saved
from whfast.inputs import (
    Clock,
    Groups,
    Keys,
    Layout,
    Positions,
    restored_layout,
    restored_positions,
)
from whfast.kinds import Places
from whfast.results import Composite, Linear, Pads, Selection, Widened, picked_selection


def end_to_end(shape: tuple[int, ...]) -> Groups:
    """The groups of a batch that has been flattened."""
    count = math.prod(shape[:-1])
    return Groups(Keys(list(range(count)), [None]), None, shape[-1] * np.arange(count + 1))


class BatchModel(Composite):
    """`positions` are those that the series share, or else each one's own, in the `shape`.

    Where such a position is not known, the series has no point, and every result is NaN.
    """

    kind: ClassVar[str] = "batch"
    lam: Array

    def __init__(
        self,
        flat: GroupedModel,
        shape: tuple[int, ...],
        layout: Layout,
        positions: Positions | None,
    ) -> None:
        self.flat, self.shape, self.layout, self._positions = flat, shape, layout, positions
        self.link, self.quantity = flat.link, flat.quantity
        self._own = positions is not None and positions.given.ndim > 1
        self.values, self.lam = self.shaped(flat.values), flat.lam.reshape(shape[:-1])

    @property
    def scale(self) -> float | None:  # type: ignore[override]
        return self.flat.scale

    def shaped(self, flat: Array) -> Array:
        """From a value for each point of each group."""
        if self._own and (void := ~np.isfinite(self.ticks())).any():  # type: ignore[arg-type]
            return np.where(void, flat.dtype.type(np.nan), flat.reshape(self.shape))
        return flat.reshape(self.shape)

    def _numbers(self, index: Index = ()) -> Array:
        return np.asarray(np.arange(self.flat.count).reshape(self.shape[:-1])[index])

    def number(self, name: str) -> Array:
        return self.flat.number(name).reshape(self.shape[:-1])

    def curve(self, name: str) -> Array:
        found = self.shaped(self.flat.curve(name))
        return np.nan_to_num(found) if name == "final_weights" else found

    def ticks(self) -> Array | None:
        return None if self._positions is None else self._positions.given

    @property
    def positions(self) -> Positions | None:
        return None if self._own else self._positions

    def own_positions(self) -> list[Positions | None]:
        if self._own:
            raise WhfastError("extend has no meaning with an x for each series; see predict")
        return [self._positions]

    def penalty_weights(self) -> Array | None:
        """A series with fewer positions than another ends in NaN."""
        if (each := self.flat.each_penalty_weights()) is None:
            return None
        n = self.shape[-1] if self.positions is None else len(self.positions.nodes)
        periodic = self.flat.parts[0].fit._model.periodic
        found = np.full(
            (len(each), max(n - self.flat.parts[0].fit.order * (not periodic), 0)), np.nan
        )
        for row, own in zip(found, each, strict=True):
            row[: len(own)] = own[: len(row)]
        return found.reshape(*self.shape[:-1], -1)

    def selection(self) -> Selection | None:
        return picked_selection(self.flat.selection(), self._numbers())

    def _from_groups(self, found: Array, x: Places | None) -> Array:
        return self.shaped(found) if x is None else found.reshape(*self.shape[:-1], -1)

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        return self._from_groups(self.flat.predict(x, derivative), x)

    def predicted_variances(self, x: Places | None, derivative: int = 0) -> Array:
        return self._from_groups(self.flat.predicted_variances(x, derivative), x)

    def process_variance(self) -> PerSeries:
        return self.number("process_variance")

    def linear(self, index: tuple[int, ...]) -> Linear:
        return self.flat.linear((int(self._numbers(index)),))

    def covariance(self, index: tuple[int, ...]) -> Matrix:
        model, own, rows = self.flat.located((int(self._numbers(index)),))
        back = np.argsort(rows)
        return model.covariance(own)[np.ix_(back, back)]

    def widened(self, pads: Pads) -> Widened:
        each = {int(number): fit._model.widened(pads) for number, _, fit in self.flat.parts}

        def stacked(found: dict[int, Array]) -> Array:
            absent = np.nan * next(iter(found.values()))
            rows = [found.get(number, absent) for number in range(self.flat.count)]
            return np.reshape(rows, (*self.shape[:-1], -1))

        def interpolate(
            positions: Positions | None, _: Array, *rest: object, **more: object
        ) -> Array:
            return stacked(
                {
                    k: own.interpolate(positions, own.smooth, *rest, **more)
                    for k, own in each.items()
                }
            )

        return Widened(
            stacked({k: own.smooth for k, own in each.items()}),
            lambda: stacked({k: own.variances() for k, own in each.items()}),
            lambda index: each[int(self._numbers(index))].covariance(()),
            interpolate,
        )

    def saved(self) -> Saved:
        own = self._positions
        places = own and ((own.given, tuple(own.clock)) if self._own else own.saved())
        return {
            "flat": self.flat.saved(),
            "shape": self.shape,
            "layout": self.layout.saved(),
            "positions": places,
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        places = saved["positions"]
        if isinstance(places, tuple):
            positions: Positions | None = Positions.unsettled(places[0], Clock(*places[1]))
        else:
            positions = restored_positions(places)
        flat = GroupedModel.restored(saved["flat"])
        return cls(flat, saved["shape"], restored_layout(saved["layout"]), positions)
