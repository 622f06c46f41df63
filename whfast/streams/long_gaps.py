"""`max_gap` for a stream: a value is NaN if its run of gaps was too long when it was released."""

from typing import NamedTuple

import numpy as np

from whfast.engine import Piece
from whfast.hints import Array, Mask, Vector


class Runs(NamedTuple):
    """The samples that are not yet released. Their `places` count points, or for a `most` that is a
    float steps, from the last that was. `before` has each channel's last observed place by then."""

    most: int | float
    seen: Mask
    places: Vector
    before: Array

    @classmethod
    def start(cls, most: int | float, shape: tuple[int, ...]) -> "Runs":
        """At the start a duration runs from the first point, whose step is 1."""
        first = np.full(shape or 1, float(isinstance(most, float)))
        return cls(most, np.empty((0, len(first)), bool), np.empty(0), first)

    def after(self, piece: Piece) -> "Runs":
        n, timed = len(piece.y), isinstance(self.most, float)
        steps = piece.steps[len(piece.steps) - n :] if timed else np.ones(n)  # type: ignore[index, arg-type]
        seen = np.concatenate((self.seen, (piece.y == piece.y).reshape(n, len(self.before))))
        return self._replace(seen=seen, places=np.append(self.places, self._end + steps.cumsum()))

    @property
    def _end(self) -> float:
        return float(self.places[-1]) if len(self.places) else 0.0

    def _latest(self, count: int) -> Array:
        """For each of the first points, and before them, the last observed place."""
        own = np.where(self.seen[:count], self.places[:count, None], -np.inf)
        return np.maximum.accumulate(np.vstack((self.before, own)))

    def hide(self, values: Array, lag: int | None) -> "Runs":
        """Put NaN in the next `values`, which are then released."""
        if not (count := len(values)):
            return self
        n, latest = len(self.places), self._latest(count)
        if not self.seen[:count].all():
            rows = np.arange(n)[:, None]
            following = np.minimum.accumulate(np.where(self.seen, rows, n)[::-1])[::-1][:count]
            horizon = np.minimum(rows[:count] + (n if lag is None else lag), n - 1)
            lengths = self.places[np.minimum(following, horizon)] - latest[1:]
            lengths -= (following <= horizon) & (not isinstance(self.most, float))
            values[self._too_long(lengths).reshape(values.shape)] = np.nan
        origin = self.places[count - 1]
        return Runs(
            self.most, self.seen[count:].copy(), self.places[count:] - origin, latest[-1] - origin
        )

    def _too_long(self, lengths: Array) -> Mask:
        return lengths > self.most * (1 + 1e-9)

    def unknown(self, ahead: Vector) -> Mask:
        """For each distance beyond the last sample and each channel."""
        way = ahead if isinstance(self.most, float) else np.ceil(ahead - 1e-9)
        return self._too_long(self._end + way[:, None] - self._latest(len(self.places))[-1])
