"""What a `Fit` asks of the method behind it."""

from typing import ClassVar, Protocol

from whfast.hints import Array, PerSeries, Saved
from whfast.inputs import Layout
from whfast.kinds import Places
from whfast.results.record import Selection


class Model(Protocol):
    """Plain arrays, with series along the last axis. For a Dask array they are Dask's."""

    kind: ClassVar[str]  # its name in `storage`

    @property
    def layout(self) -> Layout: ...
    @property
    def values(self) -> Array: ...
    @property
    def lam(self) -> PerSeries | tuple[float, float]: ...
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

    def saved(self) -> Saved:
        """Plain data, from which the class method `restored` makes the same model."""
