"""`Stream`: smooth data as it arrives, in memory that does not grow with its length.

Single samples are put by in lists, for making arrays of each would cost far more than smoothing it.
`_settle` hands them on, whenever anything else needs to know of them.
"""

import math
from collections.abc import Hashable
from typing import Any, overload

import numpy as np
from numpy import empty

from whfast.engine import FixedLag, Piece, checked_piece
from whfast.errors import InputError
from whfast.hints import Array, Integers, Saved, Vector
from whfast.inputs import (
    Auto,
    Robust,
    Target,
    Ticker,
    channel_labels,
    take_piece,
    take_samples,
)
from whfast.kernels.smoother.stream.fixed_lag import LARGEST, buffer_row
from whfast.kinds import (
    Criterion,
    Data,
    Floats,
    MaxGap,
    Missing,
    Moment,
    Places,
    Scalar,
    Spacing,
)
from whfast.names import public
from whfast.streams.checkpoints import Whole, checkpoint, resumed
from whfast.streams.forecasts import FARTHEST, Forecast, steps_ahead
from whfast.streams.pipeline import Opening, Pipeline, first_stage
from whfast.streams.settings import Late, take_settings

_DOUBLE = np.dtype(float)
_MOST_PUT_BY = 1 << 12  # samples; and of several channels, 32 times as many values
_FEW = 8  # samples, which are quicker to track one by one


@public
class Stream:
    """A smoother for data that arrives in pieces. The output does not depend on the pieces.

    A stream pickles, and then resumes in any process. It is for one thread at a time.

    Parameters
    ----------
    lam : float, array_like, str, Auto, Period or Edf
        The weight of the roughness; with `channels`, there may be one for each. A `Period` is for
        unit weights. A criterion, or an `Edf`, goes by the first `warmup` samples, and nothing is
        released before them.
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
    spacing : float, timedelta or str, optional
        The usual step between samples, and the unit of the roughness. Every push then gives `x`.
    missing, max_gap
        As for `smooth`.
    reweight : Robust, optional
        Drop a sample that is over `cutoff` standard deviations from its prediction. A run of more
        than `max_width` such samples, by default 7, is a lasting change, and is followed.
    scale : float, optional
        The noise's variance at unit weight, for `forecast`. By default it is estimated as the
        samples come.
    warmup : int
        The samples by which lam is chosen. It doubles for as long as too few were observed.
    late : {"refuse", "drop"}
        What becomes of a sample whose stamp is not after all before it. One that is dropped has no
        value in the output.

    Examples
    --------
    >>> stream = Stream(10, lag=1)
    >>> stream.push([1.0, 2.0, 3.0])
    array([1., 2.])
    >>> stream.push(4.0)
    array([3.])
    >>> round(stream.forecast(2).values, 9)
    6.0
    >>> stream.flush()
    array([4.])
    """

    def __init__(
        self,
        lam: Scalar | Data | Criterion | Auto | Target,
        *,
        order: int = 2,
        lag: int | None = None,
        digits: int = 12,
        max_buffer: int = 1 << 22,
        channels: int | None = None,
        spacing: Spacing | None = None,
        missing: Missing | None = None,
        max_gap: MaxGap | None = None,
        reweight: Robust | None = None,
        scale: Scalar | None = None,
        warmup: int = 1000,
        late: Late = "refuse",
    ) -> None:
        settings, stamps = take_settings(lam, spacing, locals())
        self._start(Whole(first_stage(settings, stamps is not None), stamps))

    def _start(self, whole: Whole) -> None:
        self._stage, self._stamps, self._ended = whole[:3]
        self._labels: list[Hashable] | None = whole.labels
        self._pushed, self._dropped, settings = whole.pushed, whole.dropped, whole.stage.settings
        self._shape, self._order = settings.shape, settings.order
        self._codes = settings.missing
        self._ticker: Ticker | None = None
        self._rows = empty((0, *self._shape))
        self._restock()

    def _restock(self) -> None:
        """Single samples are put by while `_room` is over 1. With a lag `_engine` takes them."""
        stage, stamps = self._stage, self._stamps
        self._numbers, self._weights, self._spikes = list[float](), dict[int, float](), list[int]()
        self._steps = [] if stamps is None else stamps.steps.tolist()
        self._buffered = self._tracked = 0
        self._engine = self._tracker = None
        self._room, self._eager = min(stage.room, _MOST_PUT_BY), False
        if isinstance(stage, Pipeline):
            quick = stage.runs is None and not self._shape
            self._tracker = stage.tracker if quick and stage.tracker.following else None
            if isinstance(stage.engine, FixedLag) and stage.runs is None:
                lanes = stage.engine.in_lanes and not stage.tracker.screens
                self._engine, self._eager = stage.engine, stage.tracker.screens
                self._room = _MOST_PUT_BY * (quick or lanes)
        self._room *= not self._ended
        self._plain = not (stamps or self._codes or self._eager)

    def _settle(self) -> None:
        count, stage = self._buffered or len(self._numbers), self._stage
        if not count:
            return
        piece = Piece(self._rows[:count].copy() if self._shape else np.array(self._numbers))
        if self._weights:
            piece = piece._replace(weights=(weights := np.ones(count)))
            weights[list(self._weights)] = list(self._weights.values())
        if self._stamps and self._ticker:
            piece = piece._replace(steps=(steps := np.array(self._steps)))
            self._stamps = self._stamps.moved(self._ticker.like, steps[count:])
        if isinstance(stage, Opening):
            stage.hold(piece)
        else:
            stage.catch_up(piece, self._spikes, self._tracked)
            if (engine := self._engine) is not None:
                stage.released += min(max(engine.taken - engine.lag, 0), count)
        self._pushed += count
        self._restock()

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
        if self._room > 1:
            if self._shape:
                if weights is x is None and (values := self._take_row(y)) is not None:
                    return values
            elif isinstance(y, float) and not abs(y) > LARGEST:
                if weights is x is None and self._plain:
                    self._room -= 1
                    self._numbers.append(y)
                    return empty(0) if self._engine is None else self._engine.take_one(y)
                if (values := self._take_number(y, weights, x)) is not None:
                    return values
            elif type(y) is int and abs(y) < 1 << 53:
                return self.push(float(y), weights, x)
        return self._take(y, weights, x)

    def _take_number(self, y: float, weight: Any, x: Any) -> Vector | None:
        """One sample in a hurry; None if it needs the usual way, as any fault does."""
        if not (weight is None or (isinstance(weight, (float, int)) and 0 < weight < 1e300)):
            return None
        step, ticker = 1.0, self._ticker
        if ticker is not None and type(x) is ticker.kind:
            if (tick := ticker.read(x)) is None or not tick > ticker.last:
                return None
            step = (tick - ticker.last) / ticker.rate * ticker.length / ticker.unit
            ticker.last, ticker.like = tick, x
            self._steps.append(step)
        elif x is not None or self._stamps is not None:
            return None
        numbers, engine = self._numbers, self._engine
        if weight is not None:
            self._weights[len(numbers)] = weight
        numbers.append(y := math.nan if y in self._codes else y)
        self._room -= 1
        if engine is None:
            return empty(0)
        if self._eager:
            y = self._track_next(self._stage.tracker)  # type: ignore[union-attr]
        return engine.take_one(y, weight, self._steps[-self._order :] if ticker else None)

    def _track_next(self, tracker: Any) -> float:
        """Give the tracker the next of the numbers, and return that as it was screened."""
        k = self._tracked
        y, step = self._numbers[k], self._steps[k + self._order - 1] if self._stamps else 1.0
        kept: float = tracker.take_one(y, float(self._weights.get(k, 1.0)), step)
        if kept != kept and y == y:
            self._spikes.append(k)
        self._tracked = k + 1
        return kept

    def _take_row(self, y: object) -> Array | None:
        """One sample of all the channels in a hurry; None if it needs the usual way."""
        plain = self._plain and type(y) is np.ndarray
        if not (plain and y.dtype is _DOUBLE and y.shape == self._shape):  # type: ignore[attr-defined]
            return None
        row: Array = y if y.flags.carray else y.copy()  # type: ignore[attr-defined, assignment]
        if self._buffered == len(self._rows):
            self._settle()
            if not len(self._rows):
                self._rows = empty((min(_MOST_PUT_BY, 1 + 32 * _MOST_PUT_BY // len(row)), len(row)))
        if not buffer_row(row, self._rows, self._buffered):
            return None
        self._room, self._buffered = self._room - 1, self._buffered + 1
        return self._rows[:0] if self._engine is None else self._engine.take_row(row[None])

    def _take(self, y: Any, weights: object, x: object) -> Array:
        if self._ended:
            raise InputError("the stream was ended by flush(); start a new one")
        if (x is None) != (self._stamps is None):
            raise InputError(
                "this stream has a spacing, so every push needs x"
                if x is None
                else "x needs a stream that was made with a spacing, the usual step of x"
            )
        self._settle()
        stage, stamps, steps, kept = self._stage, self._stamps, None, None
        labels = self._labels or (channel_labels(y) if self._shape else None)
        if self._shape:
            y, heavy = checked_piece(*take_samples(y, weights, self._shape[0], labels, self._codes))
        else:
            y, heavy = checked_piece(*take_piece(y, weights, self._codes))
        count = len(y)
        if stamps is not None:
            stamps, steps, kept = stamps.after(x, count, stage.settings.late == "drop")
            if kept is not None:
                y, heavy = y[kept], None if heavy is None else heavy[kept]
        if isinstance(stage, Opening):
            self._stage, values = stage.take(Piece(y, heavy, steps))
        else:
            values = stage.take(Piece(y, heavy, steps))
        self._stamps, self._labels = stamps, labels
        self._pushed, self._dropped = self._pushed + count, self._dropped + count - len(y)
        if stamps is not None and len(y):
            self._ticker = Ticker.of(x, stamps)
        self._restock()
        return values

    def flush(self) -> Vector:
        """Return the remaining values, and end the stream. A second call returns none."""
        if self._ended:
            return empty((0, *self._shape))
        self._settle()
        stage, first = self._stage, None
        if isinstance(stage, Opening):
            stage, first = stage.cut_short()
        values = stage.rest()
        self._stage, self._ended = stage, True
        self._restock()
        return values if first is None else np.concatenate((first, values))

    @overload
    def forecast(
        self, ahead: Moment = ..., *, x: Moment | None = ...
    ) -> Forecast[Floats | float]: ...
    @overload
    def forecast(self, ahead: Places = ..., *, x: Places | None = ...) -> Forecast[Floats]: ...
    def forecast(
        self, ahead: Moment | Places = 0, *, x: Moment | Places | None = None
    ) -> Forecast[Floats | float] | Forecast[Floats]:
        """The curve at the last sample, or so many steps beyond it, with its slope and its `se`.

        They are those of `smooth` on all that was pushed, with `ahead` NaN appended. The stream
        does not change, and the cost does not depend on its length or on the distance.

        Parameters
        ----------
        ahead : int or array_like
            Steps. With stamps, dates and numbers that are not whole are positions, and after dates
            a timedelta is a distance.
        x : optional
            With stamps, positions of any type, in place of `ahead`.

        Returns
        -------
        Forecast
            Numbers; or arrays, with an axis for `ahead` if that is one, and then one for channels.
        """
        tracker = self._tracker
        if tracker is not None and type(ahead) is int and x is None and 0 <= ahead <= FARTHEST:
            behind, stamps = len(self._numbers) - self._tracked, self._stamps
            if behind < _FEW and not (stamps and stamps.months):
                for _ in range(behind):
                    self._track_next(tracker)
                found = tracker.forecast_one(float(ahead))
                if stamps is not None:
                    found = found[0], found[1] * stamps.pace, found[2]
                return tuple.__new__(Forecast, found)
        self._settle()
        stage, stamps = self._stage, self._stamps
        steps = steps_ahead(ahead, x, stamps)
        stage = stage.cut_short()[0] if isinstance(stage, Opening) else stage
        each = stage.forecast(steps.ravel())
        if stamps is not None:
            each[1] = (each[1].T * stamps.paces(steps.ravel())).T
        self._restock()
        each = each.reshape(3, *steps.shape, *self._shape)
        return Forecast(*(each if each.ndim > 1 else each.tolist()))

    @property
    def lam(self) -> Floats | float | None:
        """The lam in use, which with channels is an array; None until the warmup has chosen it."""
        lam = self._stage.settings.lam
        return np.array(lam) if isinstance(lam, list) else lam

    @property
    def pushed(self) -> int:
        """The samples that it has been given, late ones too. A resumed feed goes on from there."""
        return self._pushed + self._buffered + len(self._numbers)

    @property
    def released(self) -> int:
        """The samples whose values it has returned."""
        self._settle()
        return self._stage.released

    @property
    def dropped(self) -> int:
        """The samples that were skipped for a late stamp."""
        return self._dropped

    @property
    def rejected(self) -> Integers | int:
        """The samples that it has left out, as spikes or as late; with channels, for each."""
        self._settle()
        stage, found = self._stage, np.full(self._shape, self._dropped)
        if isinstance(stage, Pipeline):
            found = found + stage.tracker.rejected + stage.early_spikes
        return found if self._shape else int(found)

    def __getstate__(self) -> Saved:
        self._settle()
        counts = self._pushed, self._dropped
        return checkpoint(Whole(self._stage, self._stamps, self._ended, self._labels, *counts))

    def __setstate__(self, saved: Saved) -> None:
        self._start(resumed(saved))

    def __repr__(self) -> str:
        settings = self._stage.settings
        lams = np.unique(settings.lam or 0.0)
        shown = f"lam={lams[0]:g}" if len(lams) == 1 else "lam per channel"
        shown = f"lam={settings.choice!r}" if settings.lam is None else shown
        more = "".join(f", channels={count}" for count in self._shape) + ", ended" * self._ended
        return f"Stream({shown}, order={settings.order}, lag={settings.lag}{more})"
