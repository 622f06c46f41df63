"""What a picture of a fit shows."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Integers, Mask

if TYPE_CHECKING:
    import pandas as pd


class Scene(NamedTuple):
    """Series run along the last axis. Without `values`, `y` holds residuals."""

    y: Array  # NaN where nothing was observed
    values: Array | None
    quantity: Hashable  # what y measures
    aside: Mask  # the outliers that were given no weight
    ticks: "Array | pd.Index | None" = None
    names: Sequence[Hashable] | None = None  # of the series of a batch
    band: tuple[Array, Array] | None = None
    rates: bool = False  # whether the logarithms were smoothed
    knots: Integers | None = None  # points of a broken line, whose band knows nothing of gaps
    breaks: Integers | None = None
    penalty: Array | None = None  # the weight of the difference around each point

    def among(self, points: Integers) -> "Scene":
        """Some of the points."""
        ticks = self.ticks
        if ticks is not None and not isinstance(ticks, np.ndarray) and ticks.nlevels > 1:
            ticks = ticks.get_level_values(-1)
        return self._replace(
            y=self.y[..., points],
            aside=self.aside[..., points],
            values=None if self.values is None else self.values[..., points],
            ticks=None if ticks is None else ticks[points],
            penalty=None if self.penalty is None else self.penalty[..., points],
            band=self.band and (self.band[0][..., points], self.band[1][..., points]),
        )

    def logarithmic(self, asked: bool | None) -> bool:
        """Whether the scale is logarithmic: if it is left open, for rates that span decades.

        Other data count as rates if all lie between 1e-8 and 1, which additive noise would prevent.
        """
        shown = np.empty(0) if self.values is None else self.values[np.isfinite(self.values)]
        low, high = float(shown.min(initial=np.inf)), float(shown.max(initial=0.0))
        if asked is not None:
            if not isinstance(asked, bool | np.bool_):
                raise InputError(f"log must be True, False or None, not {asked!r}")
            if asked and high <= 0:
                raise InputError("log=True needs positive values, and this fit has none")
            return bool(asked)
        if self.rates:
            return high > 10 * low
        return high > 100 * low > 0 and not ((self.y < 1e-8) | (self.y > 1)).any()

    def floor(self) -> float:
        """Where a logarithmic scale stops, for a rate sinks without end in a run of zeros."""
        assert self.values is not None
        least = self.y[self.y > 0].min(initial=np.nanmax(self.values))
        return float(least) / 1000
