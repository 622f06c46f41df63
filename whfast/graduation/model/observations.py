"""The data of a graduation, checked: observations, a standard, and where they lie."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from whfast.engine import Problem, Runner, doubles, prescan_series
from whfast.errors import InputError
from whfast.forking import cached_property
from whfast.graduation.model.options import Standard
from whfast.hints import Array, PerSeries, Saved
from whfast.inputs import (
    Layout,
    Positions,
    Validated,
    naming_faults,
    restored_layout,
    restored_positions,
    result_type,
    take_weights,
)


class Source(NamedTuple):
    """Values to stay close to, at the caller's points. Both arrays are zero where there is none."""

    values: Array
    weights: Array
    share: float


def _source(
    name: str, values: Array, weights: Array | None, share: float, fresh: bool = True
) -> Source:
    try:
        with naming_faults(values, weights):
            totals = prescan_series(Problem(values, weights, None, 1), Runner(1))
    except InputError as error:
        renamed = str(error).replace("y[", f"{name}[", 1)
        raise InputError(renamed if name == "y" else f"in the standard, {renamed}") from None
    weights = np.ones(len(values)) if weights is None else weights
    if totals.observed == len(values):
        return Source(np.array(values, float), np.array(weights, float, copy=fresh or None), share)
    seen = (weights > 0) & ~np.isnan(values)
    return Source(
        np.where(seen, doubles(values), 0.0), np.where(seen, doubles(weights), 0.0), share
    )


def _logarithms(name: str, source: Source) -> Source:
    seen = source.weights > 0
    wrong = seen & (source.values <= 0)
    if wrong.any():
        at = int(wrong.argmax())
        raise InputError(
            f"{name}[{at}] is {source.values[at]:g}, and log=True needs positive values; "
            "give it a zero weight, or graduate the counts"
        )
    return source._replace(values=np.log(np.where(seen, source.values, 1.0)))


class Observations:
    """`sources` holds the data and then any standard, as logarithms if `log`."""

    def __init__(
        self,
        data: Source,
        sources: list[Source],
        positions: Positions | None,
        layout: Layout,
        kind: DTypeLike,
        log: bool,
    ) -> None:
        self.data, self.sources, self.positions, self.layout = data, sources, positions, layout
        self.kind, self.log, self.size = np.dtype(kind), log, len(data.values)
        self.n = self.size if positions is None else len(positions.nodes)

    def saved(self) -> Saved:
        return {
            "data": tuple(self.data),
            "sources": [tuple(source) for source in self.sources],
            "positions": self.positions and self.positions.saved(),
            "layout": self.layout.saved(),
            "kind": self.kind.name,
            "log": self.log,
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        data, *sources = (Source(*source) for source in (saved["data"], *saved["sources"]))
        places = restored_positions(saved["positions"]), restored_layout(saved["layout"])
        return cls(data, sources, *places, saved["kind"], saved["log"])

    @cached_property
    def nodes(self) -> Array:
        """The node of each of the caller's points."""
        index = None if self.positions is None else self.positions.index
        return np.arange(self.size) if index is None else index

    @property
    def steps(self) -> Array | None:
        return None if self.positions is None else self.positions.steps

    @cached_property
    def places(self) -> Array:
        """The nodes' positions, in mean steps."""
        steps = self.steps
        return np.arange(float(self.n)) if steps is None else np.r_[0.0, np.cumsum(steps)]

    @cached_property
    def blend(self) -> tuple[Array, Array]:
        """Values and weights with the same least-squares solution as all the sources (Shiu)."""
        if len(self.sources) == 1:
            return self.sources[0][:2]
        (y, w, keep), (s, v, share) = self.sources
        if v is w:
            values = s - y
            values *= share
            values += y
            return values, w
        part = share * v
        total = keep * w
        total += part
        np.divide(part, total, out=part, where=part > 0)
        values = s - y
        values *= part
        values += y
        return values, total

    def spread(self, values: Array) -> Array:
        """From the nodes to the caller's points."""
        return values if self.positions is None else self.positions.spread(values)

    def gather(self, values: Array) -> Array:
        """Sums over the caller's points at each node."""
        shuffled = self.positions is not None and self.positions.index is not None
        return np.bincount(self.nodes, values, self.n) if shuffled else values

    def misfit(self, u: Array, p: float) -> float:
        """F in the norm p, for values at the nodes."""
        values = self.spread(u)
        return sum(s.share * size_in_norm(values - s.values, s.weights, p) for s in self.sources)


def size_in_norm(residuals: Array, weights: PerSeries, p: float) -> float:
    """The sum of w |r|^p, or for an infinite p the largest w |r|."""
    sizes = np.where(np.greater(weights, 0), np.abs(residuals), 0.0)
    with np.errstate(over="ignore"):
        return float(
            (weights * sizes).max(initial=0.0) if p == np.inf else np.sum(weights * sizes**p)
        )


def _with_standard(
    data: Source, standard: object, weights: Array | None, layout: Layout
) -> list[Source]:
    if not isinstance(standard, Standard):
        raise InputError("standard must be a whfast.Standard(values, share)")
    shape, share = data.values.shape, float(standard.share)
    values = np.asarray(take_weights("standard", standard.values, layout, shape))
    if standard.weights is not None:
        weights = np.asarray(
            take_weights("the standard's weights", standard.weights, layout, shape)
        )
    source = _source("values", values, weights, share, standard.weights is not None)
    if standard.rescale:
        common = np.isfinite(values)
        y, w = data.values[common], data.weights[common]
        expected = w @ values[common]
        if expected == 0:
            raise InputError("rescale needs a standard whose weighted total is not zero")
        source = source._replace(values=source.values * (w @ y / expected))
    if standard.weights is None and np.array_equal(source.weights, data.weights):
        source = source._replace(weights=data.weights)
    return [data._replace(share=1.0 - share), source]


def observe(taken: Validated, standard: object, log: bool) -> Observations:
    """Check the entries of the data and of the standard."""
    y, weights, positions, layout = taken
    data = _source("y", y, weights, 1.0)
    sources = [data] if standard is None else _with_standard(data, standard, weights, layout)
    if log:
        sources = [_logarithms(*pair) for pair in zip(("y", "standard"), sources, strict=False)]
    return Observations(data, sources, positions, layout, result_type(y), log)
