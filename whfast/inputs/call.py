"""`Call`: the checked arguments of any of the smoothers, with the series along the last axis."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Protocol, Self, TypeAlias

import numpy as np

from whfast.hints import Array, Integers
from whfast.inputs.group_keys import Groups
from whfast.inputs.labels import PLAIN, Layout
from whfast.inputs.positions import Positions, spaced
from whfast.inputs.schemes import Scheme
from whfast.inputs.smoothness import TARGETS, Smoothness
from whfast.kinds import Method, NoiseKind

Pick: TypeAlias = Callable[[Array], Array]


class Divisible(Protocol):
    """An option that may hold arrays which lie as the weights do."""

    def divided(self, pick: Pick) -> Self: ...


@dataclass(slots=True, eq=False)
class Call:
    """Code below the front end trusts these, but for the entries of y and the weights.

    Stored Dask graphs hold a call's fields in this order, so a new one comes last.
    """

    y: Array
    weights: Array | None = None  # in the shape of y, or one vector
    # With groups, or with an x in the shape of y, they are read but neither sorted nor spaced.
    positions: Positions | None = None
    layout: Layout = PLAIN
    lam: Smoothness = 1.0
    order: int = 2
    method: Method = "auto"
    digits: int | None = None
    bounds: tuple[float, float] | None = None  # of a search for lam
    workers: int | None = None
    periodic: bool = False
    scale: float | None = None
    max_gap: int | float | None = None  # a count of points; or, if a float, seconds
    spacing: object = None
    groups: Groups | None = None
    pool: bool = False
    reweight: Scheme | None = None
    constraints: tuple[Divisible, ...] = ()
    beside: tuple[Array | None, ...] = ()  # a method's own arrays, which lie as the weights do
    out: Array | None = None  # with its series along the last axis
    progress: bool = False
    lazy: bool = False  # whether y or the weights are Dask's
    noise: NoiseKind | None = None  # as in `Auto`
    penalty: Array | None = None  # see `penalty_weights`
    adaptive: bool = False  # whether those are to be estimated

    @property
    def numeric(self) -> bool:
        """Whether lam is given, and does not depend on the data."""
        return not isinstance(self.lam, _CHOICES)

    @property
    def own_positions(self) -> bool:
        """Whether each series has an x of its own."""
        return self.positions is not None and self.positions.given.ndim > 1

    def uses_only(self, *options: str) -> bool:
        """A route names the options that it honours, so that a new one goes the general way."""
        others = ((getattr(self, name), plain) for name, plain in _OPTIONS if name not in options)
        return all(own is plain or (plain is not None and own == plain) for own, plain in others)

    def but(self, **changes: object) -> Self:
        other = type(self)(*_values(self))
        for name, value in changes.items():
            setattr(other, name, value)
        return other

    def divided(self, pick: Pick, lam: Smoothness, positions: Positions | None) -> Self:
        """The call on what `pick` takes from each array of points, without labels or groups."""
        own = self.but(lam=lam, positions=positions, layout=PLAIN, groups=None, out=None)
        own.y, own.weights = pick(self.y), None if self.weights is None else pick(self.weights)
        own.penalty = None if self.penalty is None else pick(self.penalty)
        own.beside = tuple(None if array is None else pick(array) for array in self.beside)
        own.constraints, own.progress = tuple(c.divided(pick) for c in self.constraints), False
        return own

    def among(self, rows: Integers, numbers: Integers, positions: Positions | None) -> Self:
        """That of the groups with those `numbers`, whose points are the `rows`."""
        lam = self.lam
        if isinstance(lam, np.ndarray):
            lam = lam[..., numbers] if lam.ndim + numbers.ndim > 1 else float(lam[numbers])
        if not self.own_positions:
            positions = spaced(positions, self.spacing, rows.shape[-1])
        return self.divided(lambda array: array[..., rows], lam, positions)

    def series(self, index: tuple[int, ...]) -> Self:
        """That of one series of a batch."""
        positions, lam = self.positions, self.lam
        if positions is not None and self.own_positions:
            own = Positions(positions.given[index], None, positions.clock)
            positions = spaced(own, self.spacing, len(own.given))
        lam = float(lam[index]) if isinstance(lam, np.ndarray) else lam
        return self.divided(
            lambda array: array[index[len(index) + 1 - array.ndim :]], lam, positions
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Call, _values(self)


_CHOICES = (str, *TARGETS)
_values = operator.attrgetter(*(field.name for field in fields(Call)))
# Those that change the numbers, beyond the data, lam and the recursion.
_OPTIONS = [
    (field.name, field.default)
    for field in fields(Call)[10:]
    if field.name not in ("groups", "out", "progress", "lazy")
]

if not TYPE_CHECKING:

    class StoredCall:
        """The named tuple that a graph of release 8112ddf holds."""

        def __new__(cls, *values: object) -> Call:
            return Call(*values)
