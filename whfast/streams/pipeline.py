"""The way of checked samples through a stream: the opening, the screening, the engine, the gaps."""

import copy
import math

import numpy as np

from whfast.engine import Buffer, FixedLag, Piece, Tracker, joined
from whfast.errors import InputError
from whfast.hints import Array, Vector
from whfast.streams.long_gaps import Runs
from whfast.streams.opening import chosen_lam, first_spikes, screened_at_first
from whfast.streams.settings import Engine, Settings

# Pieces are joined in a kept array up to this long. With a new one for each push, the allocator
# hands its pages back to the system every time, which costs more than the smoothing.
_MOST_SCRATCH = 1 << 19
_FEW = 64  # points, which are quicker to follow than to find the present state again


class Pipeline:
    """That of a stream whose lam is known. If a method raises, nothing has changed.

    Without a lag, `held` has the pieces that the engine has not been given, for it would release
    nothing before it has `room` more points.
    """

    def __init__(self, settings: Settings, engine: Engine) -> None:
        assert settings.lam is not None
        self.settings, self.engine = settings, engine
        lam = np.array(settings.lam) if settings.shape else float(settings.lam)  # type: ignore[arg-type]
        self.tracker = Tracker(lam, settings.order, settings.robust, settings.scale)
        most = settings.max_gap
        self.runs = None if most is None else Runs.start(most, settings.shape)
        self.early_spikes, self.released = np.zeros(settings.shape, int), 0
        self.held, self._scratch = list[Piece](), np.empty(0)
        self.restock()

    def restock(self) -> None:
        engine = self.engine
        due = min(engine.reach, self.settings.max_buffer + 1) if isinstance(engine, Buffer) else 0
        self.room = due - engine.waiting if isinstance(engine, Buffer) else 0

    def whole_engine(self) -> Engine:
        """The engine with all that is held."""
        return self.engine.extended(self.held) if isinstance(self.engine, Buffer) else self.engine

    def _track(self, piece: Piece, screened: bool = False) -> None:
        if self.tracker.following and len(piece.y) > _FEW + len(getattr(self.engine, "y", ())):
            self.tracker.follow(None)
        self.tracker.take(piece, screened)

    def catch_up(self, piece: Piece, spikes: list[int], tracked: int) -> None:
        """Take single samples, of which the tracker has had the first, and found those `spikes`.

        With a lag the engine has had them all, and without one they bring no release.
        """
        self.runs = self.runs and self.runs.after(piece)
        piece.y[spikes] = np.nan
        self._track(piece.part(tracked, len(piece.y)))
        if isinstance(self.engine, Buffer):
            self.held.append(piece)
            self.room -= len(piece.y)

    def take(self, piece: Piece, spikes: Array | None = None) -> Array:
        """The values that are finished. The first samples may have known `spikes`."""
        tracker, runs = self.tracker, self.runs and self.runs.after(piece)
        if tracker.screens or len(piece.y) < self.room:
            piece = piece._replace(y=piece.y.copy())
        if spikes is not None:
            piece.y[: len(spikes)][spikes] = np.nan
        before = tracker.memory.copy(), tracker.steps.copy(), tracker.position
        try:
            values = self._smoothed(piece)
        except BaseException:
            tracker.memory[...], tracker.steps[:], tracker.position = before
            tracker.follow(None)
            raise
        return self._released(values, runs)

    def _released(self, values: Array, runs: Runs | None) -> Array:
        self.runs = runs and runs.hide(values, self.settings.lag)
        self.released += len(values)
        return values

    def _smoothed(self, piece: Piece) -> Array:
        engine, shape, n = self.engine, self.settings.shape, len(piece.y)
        if isinstance(engine, FixedLag) and self.tracker.screens and not shape:
            values = engine.take(piece, self.tracker.gate)
            self._track(piece, True)
            return values
        self._track(piece)
        if isinstance(engine, FixedLag):
            return engine.take(piece)
        if n < self.room or not n:
            self.held += [piece] * bool(n)
            self.room -= n
            return np.empty((0, *shape))
        pieces = [*self.held, piece]
        size = engine.y.size + sum(own.y.size for own in pieces)
        if len(self._scratch) < size <= _MOST_SCRATCH:
            self._scratch = np.empty(size + size // 8)
        scratch = self._scratch[:size].reshape(-1, *shape) if size <= len(self._scratch) else None
        engine = engine.extended(pieces, scratch)
        values, limit = engine.release(final=False), self.settings.max_buffer
        if engine.waiting > (limit if np.isnan(piece.y[-1]).any() else 2 * limit):
            raise _overflow(engine.waiting, limit)
        self.engine, self.held = engine, []
        self.restock()
        return values

    def rest(self) -> Array:
        """The values that are left at the end."""
        engine = self.whole_engine()
        values = engine.rest() if isinstance(engine, FixedLag) else engine.release(True)
        return self._released(values, self.runs)

    def follow(self) -> Tracker:
        """The tracker, with the present state."""
        if not self.tracker.following:
            self.tracker.follow(self.whole_engine().present())
        return self.tracker

    def forecast(self, ahead: Vector) -> Array:
        found = self.follow().forecast(ahead)
        if self.runs is not None:
            found[:, self.runs.unknown(ahead).reshape(found.shape[1:])] = np.nan
        return found


def _overflow(waiting: int, limit: int) -> InputError:
    return InputError(
        f"this push would leave {waiting} points waiting for later data, and max_buffer is "
        f"{limit}; the gap is too long or lam too large. The stream is unchanged: push observed "
        "values or flush it, or use a lag or a larger max_buffer"
    )


class Opening:
    """Stands for the pipeline while the first samples are held, until `due` of them have come."""

    def __init__(self, settings: Settings, uneven: bool, due: int = 0) -> None:
        self.settings, self._uneven, self.released = settings, uneven, 0
        steps = np.ones(settings.order - 1) if uneven else None
        self.held = [Piece(np.empty((0, *settings.shape)), None, steps)]
        self.due = due or (settings.warmup if settings.lam is None else 0)
        self.room = max(self.due, screened_at_first(settings))

    def hold(self, piece: Piece) -> None:
        self.held.append(piece._replace(y=piece.y.copy()))
        self.room -= len(piece.y)

    def take(self, piece: Piece) -> "tuple[Opening | Pipeline, Array]":
        """What stands after that piece, and the values."""
        if len(piece.y) < self.room:
            self.hold(piece)
            return self, piece.y[:0].copy()
        whole, own = joined([*self.held, piece]), copy.copy(self)
        while own.settings.lam is None and own.due <= len(whole.y):
            lam = chosen_lam(own.settings, whole.part(0, own.due))
            own.settings, own.due = own.settings._replace(lam=lam), 2 * own.due
        if own.settings.lam is not None:
            return own._opened(whole)
        if len(whole.y) > self.settings.max_buffer:
            raise _overflow(len(whole.y), self.settings.max_buffer)
        own.held, own.room = [whole], own.due - len(whole.y)
        return own, whole.y[:0]

    def cut_short(self) -> tuple[Pipeline, Array]:
        """The pipeline from the samples so far, and its values. Too few get the polynomial."""
        whole, own = joined(self.held), copy.copy(self)
        if own.settings.lam is None:
            lam = chosen_lam(own.settings, whole)
            lam = np.full(own.settings.shape, math.inf).tolist() if lam is None else lam
            own.settings = own.settings._replace(lam=lam)
        return own._opened(whole)

    def _opened(self, whole: Piece) -> tuple[Pipeline, Array]:
        settings, spikes = self.settings, None
        pipeline = Pipeline(settings, settings.engine(self._uneven))
        if settings.robust and (count := screened_at_first(settings)):
            spikes = first_spikes(whole.part(0, count), float(settings.robust.cutoff))
            pipeline.early_spikes = spikes.sum(axis=0)
        return pipeline, pipeline.take(whole, spikes)


def first_stage(settings: Settings, uneven: bool) -> Opening | Pipeline:
    opening = Opening(settings, uneven)
    return opening if opening.room else Pipeline(settings, settings.engine(uneven))
