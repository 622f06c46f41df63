"""`Stream`: smooth data as it arrives, in memory that does not grow with its length."""

from typing import Any

import numpy as np

from whfast.errors import InputError, WhfastError
from whfast.inputs import Array, check_digits, check_entries, check_order, one_lam, whole_number
from whfast.labels import bare, take_apart
from whfast.series import take_weights
from whfast.smoothing.lagging import Lagging
from whfast.smoothing.memory import doubles
from whfast.smoothing.problem import InvalidEntryError, Problem, survey_series
from whfast.smoothing.settling import Settling, block_length
from whfast.smoothing.threads import Runner

FORMAT_VERSION = 1

_LARGEST = 1e250  # a stream cannot scale data that it has not seen
# Pieces are joined in a kept array up to this long. With a new one for each push, the allocator
# hands its pages back to the system every time, which costs more than the smoothing.
_MOST_SCRATCH = 1 << 19
_ALONE = Runner(1)


def _checked(y: Any, weights: Any) -> tuple[Array, Array | None]:
    """A piece as float64, with NaN where nothing was observed. It may be the caller's own array."""
    if np.ndim(weights) and np.ndim(y):
        values, layout = take_apart(y, -1)
        weights = take_weights("weights", weights, layout, values.shape)
    else:
        values = np.atleast_1d(bare("y", y))
        if weights is not None:
            weights = bare("weights", weights)
            if weights.size != 1:
                raise InputError(f"weights has the shape {weights.shape}, but y is one number")
            weights = np.broadcast_to(weights, values.shape)
    if values.ndim != 1:
        raise InputError(f"y must be one number or a 1-D array, not of shape {values.shape}")
    values = doubles(np.asarray(values))
    if not len(values) or (
        weights is None and -_LARGEST <= values.min() <= values.max() <= _LARGEST
    ):
        return values, None
    try:
        totals = survey_series(Problem(values, weights, None, 1), _ALONE)
    except InvalidEntryError:
        check_entries(values, weights)
        raise
    if totals.peak > _LARGEST:
        raise InputError(f"y holds {totals.peak:g}; a stream takes values up to {_LARGEST:g}")
    if weights is None:
        return values, None
    return np.where(weights > 0, values, np.nan), np.array(weights, float)


def _pack(array: Array | None) -> bytes | None:
    return None if array is None else array.view(float).astype("<f8").tobytes()


def _unpack(data: bytes | None, kind: Any = float) -> Any:
    return None if data is None else np.frombuffer(data, "<f8").astype(float).view(kind)


class Stream:
    """A smoother for data that arrives in pieces. The output does not depend on the pieces.

    A stream pickles, and then resumes in any process. It is for one thread at a time.

    Parameters
    ----------
    lam : float
        The weight of the roughness.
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
        lam: float,
        *,
        order: int = 2,
        lag: int | None = None,
        digits: int = 12,
        max_buffer: int = 1 << 22,
    ) -> None:
        lam, order, digits = one_lam(lam), check_order(order), check_digits(digits)
        max_buffer = whole_number("max_buffer", max_buffer, 1)
        lag = None if lag is None else whole_number("lag", lag, 0)
        if lag is not None and lag > max_buffer:
            raise InputError(f"lag is {lag}, which is more than max_buffer, {max_buffer}")
        self._settings: dict[str, Any] = {
            "lam": lam,
            "order": order,
            "lag": lag,
            "digits": digits,
            "max_buffer": max_buffer,
        }
        self._engine: Any
        if lag is None:
            self._engine = Settling(lam, order, digits, block_length(lam, order, digits))
        else:
            self._engine = Lagging(lam, order, lag)
        self._lagged, self._ended, self._scratch = lag is not None, False, np.empty(0)
        self._restock()

    def _restock(self) -> None:
        """Pieces and then single numbers are put by, until `_room` points bring a decision."""
        self._pieces: list[tuple[Array, Array | None]] = []
        self._numbers: list[float] = []
        self._room = 0
        if not (self._lagged or self._ended):
            due = min(self._engine.reach, self._settings["max_buffer"] + 1)
            self._room = due - self._engine.waiting

    def _put_by(self) -> list[tuple[Array, Array | None]]:
        return [*self._pieces, (np.array(self._numbers), None)] if self._numbers else self._pieces

    def push(self, y: Any, weights: Any = None) -> Array:
        """Add points, and return the next finished values, possibly none, as float64.

        `y` is one number or a 1-D array, with NaN for a missing value; `weights` is likewise, or
        one number for the whole piece. If a push raises, the stream is as it was before.
        """
        if isinstance(y, float) and weights is None and not abs(y) > _LARGEST:
            if self._room > 1:
                self._room -= 1
                self._numbers.append(y)
                return np.empty(0)
            if self._lagged and not self._ended:
                return self._engine.take_one(y)
        self._check_open()
        y, weights = _checked(y, weights)
        if self._lagged:
            return self._engine.take(y, doubles(weights))
        if len(y) < self._room or not len(y):
            self._pieces, self._numbers = self._put_by(), []
            self._pieces += [(y.copy(), weights)] if len(y) else []
            self._room -= len(y)
            return np.empty(0)
        pieces = [*self._put_by(), (y, weights)]
        size = len(self._engine.y) + sum(len(piece) for piece, _ in pieces)
        if len(self._scratch) < size <= _MOST_SCRATCH:
            self._scratch = np.empty(size + size // 8)
        scratch = self._scratch[:size] if size <= len(self._scratch) else None
        engine = self._engine.extended(pieces, scratch)
        values, limit = engine.release(final=False), self._settings["max_buffer"]
        if engine.waiting > (limit if np.isnan(y[-1]) else 2 * limit):
            raise InputError(
                f"this push would leave {engine.waiting} points waiting for later data, and "
                f"max_buffer is {limit}; the gap is too long or lam too large. The stream is "
                "unchanged: push observed values or flush it, or use a lag or a larger max_buffer"
            )
        self._engine = engine
        self._restock()
        return values

    def flush(self) -> Array:
        """Return the remaining values, and end the stream. A second call returns none."""
        if self._ended:
            return np.empty(0)
        engine = self._engine
        values = engine.rest() if self._lagged else engine.extended(self._put_by()).release(True)
        self._ended = True
        self._restock()
        return values

    def _check_open(self) -> None:
        if self._ended:
            raise InputError("the stream was ended by flush(); start a new one")

    def __getstate__(self) -> dict[str, Any]:
        """Numbers, and arrays as little-endian doubles. `docs/streams.md` gives the format."""
        engine, saved = self._engine, {"version": FORMAT_VERSION, "ended": self._ended}
        if self._lagged:
            arrays = {"state": engine.state, "ring": engine.ring, "recent": engine.recent}
        else:
            engine = engine.extended(self._put_by())
            arrays = {"state": engine.state, "y": engine.y, "weights": engine.weights}
            saved |= {"block": engine.block, "behind": engine.behind, "reach": engine.reach}
        return {**saved, **self._settings, **{name: _pack(a) for name, a in arrays.items()}}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if saved.get("version") != FORMAT_VERSION:
            raise WhfastError(
                f"this checkpoint has format version {saved.get('version')!r}, and this release "
                f"of whfast reads version {FORMAT_VERSION}; open it with a newer release"
            )
        names = ("lam", "order", "lag", "digits", "max_buffer")
        Stream.__init__(self, **{name: saved[name] for name in names})
        if self._lagged:
            engine = self._engine
            for name in ("state", "ring", "recent"):
                getattr(engine, name)[:] = _unpack(saved[name], getattr(engine, name).dtype)
        else:
            engine = Settling(saved["lam"], saved["order"], saved["digits"], saved["block"])
            engine.y, engine.weights = _unpack(saved["y"]), _unpack(saved["weights"])
            engine.state = _unpack(saved["state"], complex)
            engine.behind, engine.reach = saved["behind"], saved["reach"]
        self._engine, self._ended = engine, saved["ended"]
        self._restock()

    def __repr__(self) -> str:
        lam, order, lag, *_ = self._settings.values()
        return f"Stream(lam={lam:g}, order={order}, lag={lag}{', ended' * self._ended})"
