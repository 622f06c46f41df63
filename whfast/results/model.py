"""What a `Fit` asks of the method behind it."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from whfast.hints import Array, Integers, Matrix, PerSeries, Saved, Vector
from whfast.inputs import Layout, Positions
from whfast.kinds import Places
from whfast.results.interpolation import interpolate
from whfast.results.record import Selection

Pads: TypeAlias = list[tuple[int, int]]  # the cells to add before and after, along each axis


class Linear(NamedTuple):
    """One series or grid as a linear smoother, on its flattened cells. Each row has them all."""

    weights: Vector  # zero where nothing was observed
    residuals: Vector  # on the scale that was smoothed
    inverse: Callable[[Matrix], Matrix]  # the covariance at unit scale, times some forces
    sequence: Integers  # the cells in their natural order
    poisson: bool = False  # whether the weights are expected events
    hat: Callable[[Matrix], Matrix] | None = None  # from data to values, if `inverse` is not enough

    def covariance(self, cells: Integers) -> Matrix:
        """Among some cells, at unit scale."""
        size, blocks = len(self.weights), []
        for start in range(0, len(cells), step := max(1, (1 << 22) // size)):
            some = cells[start : start + step]
            blocks.append(self.inverse((some[:, None] == np.arange(size)) * 1.0)[:, cells])
        found = np.concatenate(blocks) if blocks else np.empty((0, 0))
        return 0.5 * (found + found.T)


class Widened(NamedTuple):
    """A fit continued to more cells, on the scale that was smoothed, and at unit scale."""

    smooth: Array
    variances: Callable[[], Array]
    covariance: Callable[[tuple[int, ...]], Matrix]  # of the series with that index
    interpolate: Callable[..., Array] = interpolate  # gives the curve between the cells


class Model(Protocol):
    """Plain arrays, with series along the last axis. For a Dask array they are Dask's."""

    kind: ClassVar[str]  # its name in `storage`

    @property
    def layout(self) -> Layout: ...
    @property
    def values(self) -> Array: ...
    @property
    def lam(self) -> PerSeries | tuple[float, ...]: ...
    @property
    def scale(self) -> float | None:
        """The noise's variance at unit weight, if it was given."""

    @property
    def log(self) -> bool:
        """Whether the variances are those of the logarithms."""

    def data(self) -> Array:
        """y, with NaN where nothing was observed."""

    def ticks(self) -> Array | None:
        """The positions as the caller gave them, or None."""

    def scatter(self) -> PerSeries:
        """The sum of squares that measures the noise: the misfit, unless that has more in it."""

    def deviation(self) -> PerSeries | None:
        """That of the noise at unit weight, if the choice of lam found it; else None or NaN."""

    def residuals(self) -> Array: ...
    def observed(self) -> PerSeries: ...
    def misfit(self) -> PerSeries: ...
    def roughness(self) -> PerSeries: ...
    def edf(self) -> PerSeries: ...
    def variances(self) -> Array: ...
    def leverage(self) -> Array: ...
    def selection(self) -> Selection | None: ...

    def predict(self, x: Places | None, derivative: int = 0) -> Array:
        """The curve or a derivative; without `x`, at the fit's own points."""

    def linear(self, index: tuple[int, ...]) -> Linear:
        """The series with that index in the batch."""

    def own_positions(self) -> list[Positions | None]:
        """Along each axis that was smoothed."""

    def widened(self, pads: Pads) -> Widened:
        """The fit is even, and the result is at its distinct positions in increasing order."""

    def saved(self) -> Saved:
        """Plain data, from which the class method `restored` makes the same model."""
