"""The model of a fit by groups. What is one number for a series has the groups as its last axis."""

from collections.abc import Callable, Hashable, Iterator
from types import EllipsisType
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from whfast.errors import NotLinearError, WhfastError, warn
from whfast.forking import cached_property
from whfast.hints import Array, Index, Integers, Matrix, PerSeries, Saved
from whfast.inputs import (
    Clock,
    Groups,
    Keys,
    Layout,
    Positions,
    first_seen,
    restored_layout,
    sorted_by,
)
from whfast.kinds import Places
from whfast.results import Composite, Fit, Linear, Model, Selection
from whfast.selection import Findings, gathered, with_diagnostics


class Part(NamedTuple):
    """The plain fit of one group, or of a batch of groups along the last axis but one."""

    numbers: Integers  # of the groups: one alone, or a vector
    rows: Integers  # their points among the caller's, with one more axis than `numbers`
    fit: Fit


class GroupedModel(Composite):
    """The model of a fit with `by`. If the `values` are given, the parts are made when needed."""

    kind: ClassVar[str] = "groups"
    lam: Array
    searched = True  # False if it is known, without the parts, that lam was given

    def __init__(
        self,
        layout: Layout,
        groups: Groups,
        positions: Positions | None,
        parts: Callable[[], list[Part]],
        known: tuple[Array, Array] | None = None,
    ) -> None:
        self.layout, self.groups, self._positions, self._make = layout, groups, positions, parts
        self.count = len(groups.keys.values)
        if known is None:
            first = self.parts[0].fit._model
            self.link, self.quantity = first.link, first.quantity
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
        found, kept, refusals = [], [], list[WhfastError]()
        for part, place in zip(self.parts, places, strict=True):
            try:
                found.append(np.asarray(read(part.fit)))
                kept.append(place)
            except NotLinearError as refusal:
                refusals.append(refusal)
        _report(refusals, len(self.parts))
        places = kept
        lead = found[0].shape[: found[0].ndim - places[0].ndim]
        kind = np.result_type(*{own.dtype for own in found})
        if sum(place.size for place in places) == size:
            out = np.empty((*lead, size), kind)
        else:  # some groups had too few points for a fit, or have no answer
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

    def each_penalty_weights(self) -> list[Array] | None:
        """Those of each group. One without a fit has NaN."""
        found = [fit._model.penalty_weights() for *_, fit in self.parts]
        if found[0] is None:
            return None
        spare = np.maximum(np.diff(self.groups.starts) - self.parts[0].fit.order, 0)
        each = [np.full((*self.lam.shape[:-1], count), np.nan) for count in spare]
        for (numbers, *_), own in zip(self.parts, found, strict=True):
            for row, number in enumerate(numbers.flat):
                each[number] = own[..., row, :] if numbers.ndim else own  # type: ignore[index, assignment]
        return each

    def penalty_weights(self) -> Array | None:
        each = self.each_penalty_weights()
        return None if each is None else np.concatenate(each, -1)

    def local_penalty(self) -> Array:
        return self.curve("local_penalty")

    def selection(self) -> Selection | None:
        if not self.searched:
            return None
        places = np.arange(self.lam.size).reshape(self.lam.shape)
        records = [(places[..., n], own) for n, _, fit in self.parts if (own := fit.selection)]
        if not records:
            return None
        first = records[0][1]
        automatic = first.correlation is not None
        whole = gathered("auto" if automatic else first.criterion, places.shape, records, automatic)
        return with_diagnostics(whole, Findings.of(whole), self.scale)

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        return self._along("predict", x, derivative)

    def predicted_variances(self, x: Places | None, derivative: int = 0) -> Array:
        return self._along("predicted_variances", x, derivative)

    def _along(self, name: str, x: Places | None, derivative: int) -> Array:
        """With new positions, the groups are the last axis but one."""
        if x is None:
            out = np.full(self.values.shape, np.nan)
        else:
            out = np.full((*self.lam.shape, len(np.asarray(x))), np.nan)
        refusals = list[WhfastError]()
        for (numbers, rows, fit), run in zip(self.parts, self._runs, strict=True):
            for among, positions in self._alike(rows, fit._model, x is None):
                whole = among is ... and positions is fit._model.positions
                own = fit._model if whole else fit._model.picked(self._index(among), positions)
                place = (..., rows[among]) if x is None else (..., numbers[among], slice(None))
                try:
                    found = getattr(own, name)(x, derivative)
                except NotLinearError as refusal:
                    refusals.append(refusal)
                    continue
                if x is None and among is ... and run is not None:
                    out[..., run] = found.reshape(*out.shape[:-1], -1)
                else:
                    out[place] = found
        _report(refusals, len(self.parts))
        return out

    @cached_property
    def _runs(self) -> list[slice | None]:
        """The points of each part, if they follow each other; a slice is far quicker to fill."""
        flat = (part.rows.ravel() for part in self.parts)
        return [slice(own[0], own[-1] + 1) if (np.diff(own) == 1).all() else None for own in flat]

    def _index(self, among: "Integers | int | EllipsisType") -> Index:
        """What picks some of a part's groups."""
        return (*[slice(None)] * (self.values.ndim - 1), slice(None) if among is ... else among)

    def group(self, number: int) -> Fit:
        """The fit of one group, with the labels of its points."""
        if number not in self._homes:
            raise WhfastError(
                f"the group {self.groups.keys.values[number]!r} has too few points for a fit"
            )
        (numbers, rows, fit), row = self._homes[number]
        model, first = fit._model, fit._model.positions
        if not numbers.ndim:
            return fit._moved(model.picked((), first), self.layout.among(rows))
        back = np.argsort(rows[row])  # in a batch, its points are in the order of x
        own, given = rows[row][back], self._positions
        positions = first if first is None or given is None else first.moved(given.given[own])
        return fit._moved(model.picked(self._index(row), positions, back), self.layout.among(own))

    def _alike(
        self, rows: Integers, model: Model, anywhere: bool
    ) -> Iterator[tuple["Integers | EllipsisType", Positions | None]]:
        """Sets of a part's groups that have the same positions, with those.

        All have the steps of the `first`, which is enough if they may start `anywhere`. Months are
        not, for their lengths differ.
        """
        first, alone = model.positions, rows.ndim == 1 or len(rows) == 1
        if self._positions is None or first is None or alone or (anywhere and not first.in_months):
            yield ..., first
            return
        given = self._positions.given[rows]
        codes, leaders = first_seen(given[:, 0])
        members, starts = sorted_by(codes, len(leaders))
        for k, leader in enumerate(leaders.tolist()):
            own = first if not leader else first.moved(given[leader])
            yield members[starts[k] : starts[k + 1]], own

    @cached_property
    def numbers(self) -> dict[Hashable, int]:
        return {key: number for number, key in enumerate(self.groups.keys.values)}

    @cached_property
    def _homes(self) -> dict[int, tuple[Part, int]]:
        return {
            int(k): (part, row) for part in self.parts for row, k in enumerate(part.numbers.flat)
        }

    def located(self, index: tuple[int, ...]) -> tuple[Model, tuple[int, ...], Integers]:
        """The model, the index there and the points of the group whose number ends `index`."""
        part, row = self._homes[index[-1]]
        own = (*index[:-1], row) if part.numbers.ndim else index[:-1]
        return part.fit._model, own, np.atleast_2d(part.rows)[row]

    def linear(self, index: tuple[int, ...]) -> Linear:
        model, own, _ = self.located(index)
        return model.linear(own)

    def covariance(self, index: tuple[int, ...]) -> Matrix:
        out = np.zeros((self.values.shape[-1],) * 2)
        for group in np.flatnonzero(self.observed()[index] > 0).tolist():
            model, own, rows = self.located((*index, group))
            out[np.ix_(rows, rows)] = model.covariance(own)
        return out

    def own_positions(self) -> NoReturn:
        raise WhfastError(
            "extend has no meaning with by, whose groups differ; see predict, or fit[key].extend"
        )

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


def _report(refusals: list[WhfastError], parts: int) -> None:
    """What some parts cannot give is NaN. It is an error only if none can."""
    if len(refusals) == parts:
        raise refusals[0]
    if refusals:
        warn(f"this is NaN for {len(refusals)} of the {parts} series; {refusals[0]}")


def _or_nan(numbers: PerSeries | None) -> PerSeries:
    return np.nan if numbers is None else numbers
