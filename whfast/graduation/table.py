"""The data of a graduation, checked: observations, a standard, and where they lie."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.graduation.options import Standard
from whfast.inputs import Array, check_entries, result_type
from whfast.series import take_series, take_weights
from whfast.smoothing.memory import doubles
from whfast.smoothing.problem import InvalidEntryError, Problem, survey_series
from whfast.smoothing.threads import Runner


class Source(NamedTuple):
    """Values to stay close to, at the caller's points. Both arrays are zero where there is none."""

    values: Array
    weights: Array
    share: float


def _source(
    name: str, values: Array, weights: Array | None, share: float, fresh: bool = True
) -> Source:
    try:
        totals = survey_series(Problem(values, weights, None, 1), Runner(1))
    except InvalidEntryError:
        try:
            check_entries(values, weights)
        except InputError as error:
            renamed = str(error).replace("y[", f"{name}[", 1)
            raise InputError(renamed if name == "y" else f"in the standard, {renamed}") from None
        raise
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


class Table:
    """`sources` holds the data and then any standard, as logarithms if `log`."""

    def __init__(self, y: Any, weights: Any, x: Any, standard: Any, log: bool) -> None:
        y, weights, self.positions, self.layout = take_series(y, weights, x, -1)
        if y.ndim != 1:
            raise InputError(
                f"y must be one series, not of shape {y.shape}; `smooth` takes a batch"
            )
        y, weights = np.asarray(y), None if weights is None else np.asarray(weights)
        self.kind, self.log, self.size = result_type(y), log, len(y)
        self.n = self.size if self.positions is None else len(self.positions.nodes)
        self.data = _source("y", y, weights, 1.0)
        self.sources = [self.data]
        if standard is not None:
            self._add_standard(standard, weights)
        if log:
            self.sources = [
                _logarithms(*pair) for pair in zip(("y", "standard"), self.sources, strict=False)
            ]

    def _add_standard(self, standard: Any, weights: Array | None) -> None:
        if not isinstance(standard, Standard):
            raise InputError("standard must be a whfast.Standard(values, share)")
        values, share = self.per_point("standard", standard.values), float(standard.share)
        if standard.weights is not None:
            weights = self.per_point("the standard's weights", standard.weights)
        source = _source("values", values, weights, share, standard.weights is not None)
        if standard.rescale:
            common = np.isfinite(values)
            y, w = self.data.values[common], self.data.weights[common]
            expected = w @ values[common]
            if expected == 0:
                raise InputError("rescale needs a standard whose weighted total is not zero")
            source = source._replace(values=source.values * (w @ y / expected))
        if standard.weights is None and np.array_equal(source.weights, self.data.weights):
            source = source._replace(weights=self.data.weights)
        self.sources = [self.data._replace(share=1.0 - share), source]

    def per_point(self, name: str, given: Any) -> Array:
        """An array with an entry for each of the caller's points, aligned by its labels."""
        return np.asarray(take_weights(name, given, self.layout, (self.size,)))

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
        return sum(s.share * measure(values - s.values, s.weights, p) for s in self.sources)


def measure(residuals: Array, weights: Any, p: float) -> float:
    """The sum of w |r|^p, or for an infinite p the largest w |r|."""
    sizes = np.where(np.greater(weights, 0), np.abs(residuals), 0.0)
    with np.errstate(over="ignore"):
        return float(
            (weights * sizes).max(initial=0.0) if p == np.inf else np.sum(weights * sizes**p)
        )
