"""The model of a fit by groups. What is one number for a series has the groups as its last axis."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from whfast.errors import InputError, TooFewPointsError, WhfastError, warn
from whfast.forking import cached_property
from whfast.hints import Array, Integers, Matrix, PerSeries, Saved
from whfast.inputs import (
    PLAIN,
    Clock,
    Groups,
    Keys,
    Layout,
    Positions,
    Validated,
    first_seen,
    restored_layout,
    sorted_by,
)
from whfast.kinds import Places
from whfast.results import Composite, Fit, Linear, Model, Selection
from whfast.selection import gathered, with_diagnostics


class Part(NamedTuple):
    """The plain fit of one group, or of a batch of groups along the last axis but one."""

    numbers: Integers  # of the groups: one alone, or a vector
    rows: Integers  # their points among the caller's, with one more axis than `numbers`
    fit: Fit


class GroupedModel(Composite):
    """The model of a fit with `by`. If the `values` are given, the parts are made when needed."""

    kind: ClassVar[str] = "groups"
    lam: Array

    def __init__(
        self,
        layout: Layout,
        groups: Groups,
        positions: Positions | None,
        parts: Callable[[], list[Part]],
        known: tuple[Array, Array] | None = None,
    ) -> None:
        self.layout, self.groups, self._positions, self._make = layout, groups, positions, parts
        self.count, self.log = (
            len(groups.keys.values),
            known is None and self.parts[0].fit._model.log,
        )
        self.values, self.lam = known or (
            self.points(lambda fit: fit._model.values),
            self.each(lambda fit: np.nan if fit.lam is None else fit._model.lam),
        )

    @cached_property
    def parts(self) -> list[Part]:
        return self._make()

    @property
    def scale(self) -> float | None:  # type: ignore[override]
        return self.parts[0].fit._model.scale

    def _gathered(self, read: Callable[[Fit], Any], places: list[Integers], size: int) -> Array:
        found = [np.asarray(read(part.fit)) for part in self.parts]
        lead = found[0].shape[: found[0].ndim - places[0].ndim]
        kind = np.result_type(*{own.dtype for own in found})
        if sum(place.size for place in places) == size:
            out = np.empty((*lead, size), kind)
        else:  # some groups had too few points for a fit
            out = np.full((*lead, size), np.nan if kind.kind == "f" else 0, kind)
        for own, place in zip(found, places, strict=True):
            out[..., place] = own
        return out

    def points(self, read: Callable[[Fit], Any]) -> Array:
        """What `read` gives for each point of each part, in the caller's order."""
        return self._gathered(read, [part.rows for part in self.parts], self.groups.starts[-1])

    def each(self, read: Callable[[Fit], Any]) -> Array:
        """What `read` gives for each group."""

        def spread(fit: Fit) -> Array:
            return np.broadcast_to(read(fit), fit._model.values.shape[:-1])

        return self._gathered(spread, [part.numbers for part in self.parts], self.count)

    def number(self, name: str) -> Array:
        return self.each(lambda fit: _or_nan(getattr(fit._model, name)()))

    def curve(self, name: str) -> Array:
        return self.points(lambda fit: getattr(fit._model, name)())

    def ticks(self) -> Array | None:
        return None if self._positions is None else self._positions.given

    def selection(self) -> Selection | None:
        places = np.arange(self.lam.size).reshape(self.lam.shape)
        records = [(places[..., n], own) for n, _, fit in self.parts if (own := fit.selection)]
        if not records:
            return None
        first = records[0][1]
        automatic = first.correlation is not None
        whole = gathered("auto" if automatic else first.criterion, places.shape, records, automatic)
        found = np.asarray(whole.nearly_interpolates), np.asarray(whole.correlated)
        return with_diagnostics(whole, *found, self.scale)

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        """With new positions, the groups are the last axis but one."""
        if x is None:
            out = np.full(self.values.shape, np.nan)
        else:
            out = np.full((*self.lam.shape, len(np.asarray(x))), np.nan)
        for numbers, rows, fit in self.parts:
            model: Any = fit._model
            if not numbers.ndim:
                out[(..., rows) if x is None else (..., numbers, slice(None))] = model.predict(
                    x, derivative
                )
                continue
            for among, positions in self._alike(rows, model.positions, x is None):
                place = (..., rows[among]) if x is None else (..., numbers[among], slice(None))
                out[place] = model.predict_from(positions, among, x, derivative)
        return out

    def _alike(
        self, rows: Integers, first: Positions | None, anywhere: bool
    ) -> Iterator[tuple[Integers | slice, Positions | None]]:
        """Sets of a part's groups that have the same positions, with those.

        All have the steps of the `first`, which is enough if they may start `anywhere`. Months are
        not, for their lengths differ.
        """
        if self._positions is None or first is None or (anywhere and not first.in_months):
            yield slice(None), first
            return
        given = self._positions.given[rows]
        codes, leaders = first_seen(given[:, 0])
        members, starts = sorted_by(codes, len(leaders))
        for k, leader in enumerate(leaders.tolist()):
            own = first if not leader else first.moved(given[leader])
            yield members[starts[k] : starts[k + 1]], own

    @cached_property
    def _homes(self) -> dict[int, tuple[Part, int]]:
        return {
            int(k): (part, row) for part in self.parts for row, k in enumerate(part.numbers.flat)
        }

    def _located(self, index: tuple[int, ...]) -> tuple[Model, tuple[int, ...], Integers]:
        """The model, the index there and the points of the group whose number ends `index`."""
        part, row = self._homes[index[-1]]
        own = (*index[:-1], row) if part.numbers.ndim else ()
        return part.fit._model, own, np.atleast_2d(part.rows)[row]

    def linear(self, index: tuple[int, ...]) -> Linear:
        model, own, _ = self._located(index)
        return model.linear(own)

    def covariance(self, index: tuple[int, ...]) -> Matrix:
        out = np.zeros((self.values.shape[-1],) * 2)
        for group in np.flatnonzero(self.observed()[index] > 0).tolist():
            model, own, rows = self._located((*index, group))
            out[np.ix_(rows, rows)] = model.covariance(own)
        return out

    def own_positions(self) -> NoReturn:
        raise WhfastError("extend has no meaning with by, whose groups differ; see predict")

    def saved(self) -> Saved:
        keys, rows, starts = self.groups
        positions = self._positions and (self._positions.given, tuple(self._positions.clock))
        parts = [tuple(part) for part in self.parts]
        own = {"keys": tuple(keys), "rows": rows, "starts": starts, "positions": positions}
        return {"layout": self.layout.saved(), "parts": parts, **own}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        groups, positions = Groups(Keys(*saved["keys"]), saved["rows"], saved["starts"]), None
        if saved["positions"] is not None:
            positions = Positions.unsettled(saved["positions"][0], Clock(*saved["positions"][1]))
        parts = [Part(*part) for part in saved["parts"]]
        return cls(restored_layout(saved["layout"]), groups, positions, lambda: parts)


def _or_nan(numbers: PerSeries | None) -> PerSeries:
    return np.nan if numbers is None else numbers


def one_by_one(
    taken: Validated, groups: Groups, method: Callable[[Validated, int, Integers], Fit]
) -> GroupedModel:
    """For a method of single series, which is also told the group's number and points."""
    y, weights, positions, layout = taken
    parts, short = [], list[TooFewPointsError]()
    for number, key in enumerate(groups.keys.values):
        rows = groups.members(number)
        own = None if weights is None else weights[rows], positions and positions.among(rows)
        try:
            parts.append(
                Part(np.array(number), rows, method(Validated(y[rows], *own, PLAIN), number, rows))
            )
        except WhfastError as error:
            counting = ", counting its own points" * (
                isinstance(error, InputError) and "[" in str(error)
            )
            error.args = (f"in the group {key!r}{counting}: {error}",)
            if not isinstance(error, TooFewPointsError):
                raise
            short.append(error)
    if not parts:
        raise short[0]
    if short:
        count = len(groups.keys.values)
        warn(f"{len(short)} of the {count} groups are left as NaN for want of points; {short[0]}")
    return GroupedModel(layout, groups, positions, lambda: parts)
