"""`Stream`: smooth data as it arrives, in memory that does not grow with its length."""

from collections.abc import Hashable

import numpy as np

from whfast.engine import Buffer, FixedLag, Piece, checked_piece
from whfast.errors import InputError
from whfast.hints import Array, Saved, Vector
from whfast.inputs import (
    Stamps,
    channel_labels,
    check_digits,
    check_order,
    lam_values,
    one_lam,
    take_piece,
    take_samples,
    whole_number,
)
from whfast.kernels.smoother.stream.fixed_lag import LARGEST, buffer_row
from whfast.kinds import Data, Duration, Moment, Places, Scalar
from whfast.names import public
from whfast.streams.checkpoints import Engine, Settings, checkpoint, resumed

_DOUBLE = np.dtype(float)
_MOST_BUFFERED = 1 << 17  # values, of single samples that are put by together
# Pieces are joined in a kept array up to this long. With a new one for each push, the allocator
# hands its pages back to the system every time, which costs more than the smoothing.
_MOST_SCRATCH = 1 << 19


@public
class Stream:
    """A smoother for data that arrives in pieces. The output does not depend on the pieces.

    A stream pickles, and then resumes in any process. It is for one thread at a time.

    Parameters
    ----------
    lam : float or array_like
        The weight of the roughness; with `channels`, there may be one for each.
    order : int
        The order of the differences, from 1 to 10.
    lag : int, optional
        With a lag, value t is `smooth(y[:t + lag + 1], lam).values[t]`; 0 gives the one-sided
        filter. Without one, a value is held until later data cannot move it, and the pieces join
        to `smooth(y, lam).values`.
    digits : int
        Without a lag, the digits that later data must be unable to change.
    max_buffer : int
        A push that would leave more points than this waiting is refused, unless it ends in an
        observed value and leaves at most twice as many. The stream can then still be used.
    channels : int, optional
        The number of series that are sampled together. Without a lag, a sample is released once
        all of them have settled, so a long dropout in one holds the others back.
    spacing : float or timedelta, optional
        The usual step between samples, and the unit of the roughness. Every push then gives `x`.

    Examples
    --------
    >>> stream = Stream(10, lag=1)
    >>> stream.push([1.0, 2.0, 3.0])
    array([1., 2.])
    >>> stream.push(4.0)
    array([3.])
    >>> stream.flush()
    array([4.])
    """

    def __init__(
        self,
        lam: Scalar | Data,
        *,
        order: int = 2,
        lag: int | None = None,
        digits: int = 12,
        max_buffer: int = 1 << 22,
        channels: int | None = None,
        spacing: Scalar | Duration | None = None,
    ) -> None:
        order, max_buffer = check_order(order), whole_number("max_buffer", max_buffer, 1)
        lag = None if lag is None else whole_number("lag", lag, 0)
        if lag is not None and lag > max_buffer:
            raise InputError(f"lag is {lag}, which is more than max_buffer, {max_buffer}")
        settings = Settings(_lams(lam, channels), order, lag, check_digits(digits), max_buffer)
        stamps = None if spacing is None else Stamps.of(spacing, order)
        self._start(settings, settings.engine(stamps is not None), stamps, False)

    def _start(
        self,
        settings: Settings,
        engine: Engine,
        stamps: Stamps | None,
        ended: bool,
        labels: list[Hashable] | None = None,
    ) -> None:
        self._labels = labels
        self._settings, self._engine, self._stamps, self._ended = settings, engine, stamps, ended
        self._shape, self._scratch = np.shape(settings.lam), np.empty(0)
        self._restock()

    def _restock(self) -> None:
        """Pieces and then single samples are put by, until `_room` points bring a decision."""
        self._pieces: list[Piece] = []
        self._numbers: list[float] = []
        self._rows, self._buffered, self._room = np.empty((0, *self._shape)), 0, 0
        self._plain = not (self._ended or self._stamps)
        if isinstance(self._engine, Buffer) and not self._ended:
            due = min(self._engine.reach, self._settings.max_buffer + 1)
            self._room = due - self._engine.waiting

    def _put_by(self) -> list[Piece]:
        singles = self._rows[: self._buffered] if self._shape else np.array(self._numbers)
        return [*self._pieces, Piece(singles)] if len(singles) else self._pieces

    def _close_singles(self) -> None:
        self._pieces, self._numbers = self._put_by(), []
        self._rows, self._buffered = self._rows[self._buffered :], 0

    def push(
        self,
        y: Scalar | Data,
        weights: Scalar | Data | None = None,
        x: Moment | Places | None = None,
    ) -> Vector:
        """Add samples, and return the next finished values, possibly none, as float64.

        `y` is one number or a 1-D array, with NaN for a missing value. With c channels it is
        (samples, c), or (c,) for one sample, and the result has c columns. Labelled channels are
        matched to those of the first push that had labels, whose order the result keeps. `weights`
        is like `y`, or one number for all, or for each sample. `x` has an increasing position for
        each sample, if the stream has a `spacing`. If a push raises, the stream is as it was
        before.
        """
        if weights is x is None and self._plain:
            if self._shape:
                if (values := self._take_row(y)) is not None:
                    return values
            elif isinstance(y, float) and not abs(y) > LARGEST:
                if self._room > 1:
                    self._room -= 1
                    self._numbers.append(y)
                    return np.empty(0)
                if isinstance(self._engine, FixedLag):
                    return self._engine.take_one(y)
        if self._ended:
            raise InputError("the stream was ended by flush(); start a new one")
        if (x is None) != (self._stamps is None):
            raise InputError(
                "this stream has a spacing, so every push needs x"
                if x is None
                else "x needs a stream that was made with a spacing, the usual step of x"
            )
        labels = self._labels or (channel_labels(y) if self._shape else None)
        taken = (
            take_samples(y, weights, self._shape[0], labels)
            if self._shape
            else take_piece(y, weights)
        )
        stamps, steps = self._stamps.after(x, len(taken[0])) if self._stamps else (None, None)
        values = self._take(Piece(*checked_piece(*taken), steps))
        self._stamps, self._labels = stamps, labels
        return values

    def _take_row(self, y: object) -> Array | None:
        """One sample of all the channels in a hurry; None if it needs the usual way."""
        if not (type(y) is np.ndarray and y.dtype is _DOUBLE and y.shape == self._shape):
            return None
        row = y if y.flags.carray else y.copy()
        if self._room > 1:
            if self._buffered == len(self._rows):
                self._close_singles()
                self._rows = np.empty((min(self._room, 1 + _MOST_BUFFERED // len(row)), len(row)))
            if not buffer_row(row, self._rows, self._buffered):
                return None
            self._room, self._buffered = self._room - 1, self._buffered + 1
            return self._rows[:0]
        engine = self._engine
        return (
            engine.take_row(row[None]) if isinstance(engine, FixedLag) and engine.in_lanes else None
        )

    def _take(self, piece: Piece) -> Array:
        y = piece.y
        if isinstance(self._engine, FixedLag):
            return self._engine.take(piece)
        if len(y) < self._room or not len(y):
            self._close_singles()
            self._pieces += [piece._replace(y=y.copy())] if len(y) else []
            self._room -= len(y)
            return np.empty((0, *self._shape))
        pieces = [*self._put_by(), piece]
        size = self._engine.y.size + sum(own.y.size for own in pieces)
        if len(self._scratch) < size <= _MOST_SCRATCH:
            self._scratch = np.empty(size + size // 8)
        scratch = (
            self._scratch[:size].reshape(-1, *self._shape) if size <= len(self._scratch) else None
        )
        engine = self._engine.extended(pieces, scratch)
        values, limit = engine.release(final=False), self._settings.max_buffer
        if engine.waiting > (limit if np.isnan(y[-1]).any() else 2 * limit):
            raise InputError(
                f"this push would leave {engine.waiting} points waiting for later data, and "
                f"max_buffer is {limit}; the gap is too long or lam too large. The stream is "
                "unchanged: push observed values or flush it, or use a lag or a larger max_buffer"
            )
        self._engine = engine
        self._restock()
        return values

    def flush(self) -> Vector:
        """Return the remaining values, and end the stream. A second call returns none."""
        if self._ended:
            return np.empty((0, *self._shape))
        engine = self._engine
        values = (
            engine.rest()
            if isinstance(engine, FixedLag)
            else engine.extended(self._put_by()).release(True)
        )
        self._ended = True
        self._restock()
        return values

    def __getstate__(self) -> Saved:
        engine = self._engine
        whole = engine if isinstance(engine, FixedLag) else engine.extended(self._put_by())
        return checkpoint(self._settings, whole, self._stamps, self._ended, self._labels)

    def __setstate__(self, saved: Saved) -> None:
        self._start(*resumed(saved))

    def __repr__(self) -> str:
        lam, order, lag, *_ = self._settings
        lams = np.unique(lam)
        shown = f"lam={lams[0]:g}" if len(lams) == 1 else "lam per channel"
        more = "".join(f", channels={count}" for count in self._shape) + ", ended" * self._ended
        return f"Stream({shown}, order={order}, lag={lag}{more})"


def _lams(lam: object, channels: object) -> float | list[float]:
    if channels is None:
        return one_lam(lam)
    count = whole_number("channels", channels, 1)
    lams = np.array(one_lam(lam)) if isinstance(lam, str) else lam_values(lam)
    if lams.shape not in ((), (count,)):
        raise InputError(
            f"lam has the shape {lams.shape}; give one number, or {count}: one for each channel"
        )
    return np.broadcast_to(lams, count).tolist()
