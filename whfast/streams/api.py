"""`Stream`: smooth data as it arrives, in memory that does not grow with its length."""

import numpy as np

from whfast.engine import LARGEST, Lagging, Settling, checked_piece, doubles
from whfast.errors import InputError
from whfast.hints import Array, Saved, Vector
from whfast.inputs import check_digits, check_order, one_lam, take_piece, whole_number
from whfast.kinds import Data, Scalar
from whfast.names import public
from whfast.streams.checkpoints import Settings, checkpoint, resumed

# Pieces are joined in a kept array up to this long. With a new one for each push, the allocator
# hands its pages back to the system every time, which costs more than the smoothing.
_MOST_SCRATCH = 1 << 19


@public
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
        engine = Settling(lam, order, digits) if lag is None else Lagging(lam, order, lag)
        self._start(Settings(lam, order, lag, digits, max_buffer), engine, False)

    def _start(self, settings: Settings, engine: Lagging | Settling, ended: bool) -> None:
        self._settings, self._engine, self._ended = settings, engine, ended
        self._scratch = np.empty(0)
        self._restock()

    def _restock(self) -> None:
        """Pieces and then single numbers are put by, until `_room` points bring a decision."""
        self._pieces: list[tuple[Array, Array | None]] = []
        self._numbers: list[float] = []
        self._room = 0
        if isinstance(self._engine, Settling) and not self._ended:
            due = min(self._engine.reach, self._settings.max_buffer + 1)
            self._room = due - self._engine.waiting

    def _put_by(self) -> list[tuple[Array, Array | None]]:
        return [*self._pieces, (np.array(self._numbers), None)] if self._numbers else self._pieces

    def push(self, y: Scalar | Data, weights: Scalar | Data | None = None) -> Vector:
        """Add points, and return the next finished values, possibly none, as float64.

        `y` is one number or a 1-D array, with NaN for a missing value; `weights` is likewise, or
        one number for the whole piece. If a push raises, the stream is as it was before.
        """
        if isinstance(y, float) and weights is None and not abs(y) > LARGEST:
            if self._room > 1:
                self._room -= 1
                self._numbers.append(y)
                return np.empty(0)
            if isinstance(self._engine, Lagging) and not self._ended:
                return self._engine.take_one(y)
        self._check_open()
        return self._take(*checked_piece(*take_piece(y, weights)))

    def _take(self, y: Vector, weights: Vector | None) -> Vector:
        if isinstance(self._engine, Lagging):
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
        values, limit = engine.release(final=False), self._settings.max_buffer
        if engine.waiting > (limit if np.isnan(y[-1]) else 2 * limit):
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
            return np.empty(0)
        engine = self._engine
        values = (
            engine.rest()
            if isinstance(engine, Lagging)
            else engine.extended(self._put_by()).release(True)
        )
        self._ended = True
        self._restock()
        return values

    def _check_open(self) -> None:
        if self._ended:
            raise InputError("the stream was ended by flush(); start a new one")

    def __getstate__(self) -> Saved:
        engine = self._engine
        whole = engine if isinstance(engine, Lagging) else engine.extended(self._put_by())
        return checkpoint(self._settings, whole, self._ended)

    def __setstate__(self, saved: Saved) -> None:
        self._start(*resumed(saved))

    def __repr__(self) -> str:
        lam, order, lag, *_ = self._settings
        return f"Stream(lam={lam:g}, order={order}, lag={lag}{', ended' * self._ended})"
