"""The data of a graduation, checked: observations, a standard, and where they lie."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from whfast.engine import Problem, Runner, prescan_series
from whfast.errors import InputError
from whfast.forking import cached_property
from whfast.graduation.model.options import Standard
from whfast.hints import Array, PerSeries, Saved
from whfast.inputs import (
    Call,
    Layout,
    Positions,
    naming_faults,
    restored_layout,
    restored_positions,
    result_type,
    take_beside,
)


class Source(NamedTuple):
    """Values to stay close to, at the caller's points. Both arrays are zero where there is none."""

    values: Array
    weights: Array
    share: float


def _source(values: Array, weights: Array | None, share: float) -> Source:
    """It has its own arrays."""
    values, n = np.array(values, float), len(values)
    given = None if weights is None else np.array(weights, float)
    totals = prescan_series(Problem.of(values, given, 1), Runner(1))
    if given is None:
        given = np.empty(n)
        given.fill(1.0)
    if totals.observed < n:
        unseen = ~((given > 0) & (values == values))
        values[unseen] = given[unseen] = 0.0
    return Source(values, given, share)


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
    sizes = np.abs(residuals)
    if isinstance(weights, np.ndarray):
        sizes[~(weights > 0)] = 0.0
    if p == np.inf:
        return float((weights * sizes).max(initial=0.0))
    with np.errstate(over="ignore"):
        return float((weights * (sizes if p == 1 else sizes**p)).sum())


def take_standard(standard: object, call: Call) -> tuple[Array | None, ...]:
    """Its values and any weights, to lie beside the call's own."""
    if not isinstance(standard, Standard):
        raise InputError("standard must be a whfast.Standard(values, share)")
    own = standard.weights
    weights = None if own is None else take_beside("the standard's weights", own, call)
    return take_beside("standard", standard.values, call), weights


def _with_standard(data: Source, standard: Standard, call: Call) -> list[Source]:
    (values, own), share = call.beside, float(standard.share)
    assert values is not None
    weights = call.weights if own is None else own
    try:
        with naming_faults(values, weights):
            source = _source(values, weights, share)
    except InputError as error:
        raise InputError(f"in the standard, {str(error).replace('y[', 'values[', 1)}") from None
    if standard.rescale:
        common = np.isfinite(values)
        y, w = data.values[common], data.weights[common]
        expected = w @ values[common]
        if expected == 0:
            raise InputError("rescale needs a standard whose weighted total is not zero")
        source = source._replace(values=source.values * (w @ y / expected))
    if own is None and np.array_equal(source.weights, data.weights):
        source = source._replace(weights=data.weights)
    return [data._replace(share=1.0 - share), source]


def observe(call: Call, standard: Standard | None, log: bool) -> Observations:
    """For one series. A standard's arrays lie `beside` it."""
    data = _source(call.y, call.weights, 1.0)
    sources = [data] if standard is None else _with_standard(data, standard, call)
    if log:
        sources = [_logarithms(*pair) for pair in zip(("y", "standard"), sources, strict=False)]
    return Observations(data, sources, call.positions, call.layout, result_type(call.y), log)
