"""The stored form of a stream. `docs/streams.md` gives the format."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from whfast.engine import Lagging, Settling
from whfast.errors import WhfastError
from whfast.hints import Array, Saved

FORMAT_VERSION = 1


class Settings(NamedTuple):
    """The arguments of `Stream`, checked."""

    lam: float
    order: int
    lag: int | None
    digits: int
    max_buffer: int


def _pack(array: Array | None) -> bytes | None:
    return None if array is None else array.view(float).astype("<f8").tobytes()


def _unpack(data: bytes, kind: DTypeLike = float) -> Array:
    return np.frombuffer(data, "<f8").astype(float).view(kind)


def checkpoint(settings: Settings, engine: Lagging | Settling, ended: bool) -> Saved:
    """Numbers, and arrays as little-endian doubles."""
    saved: Saved = {"version": FORMAT_VERSION, "ended": ended, **settings._asdict()}
    arrays: dict[str, Array | None]
    if isinstance(engine, Lagging):
        arrays = {"state": engine.state, "ring": engine.ring, "recent": engine.recent}
    else:
        arrays = {"state": engine.state, "y": engine.y, "weights": engine.weights}
        saved |= {"block": engine.block, "behind": engine.behind, "reach": engine.reach}
    return saved | {name: _pack(array) for name, array in arrays.items()}


def resumed(saved: Saved) -> tuple[Settings, Lagging | Settling, bool]:
    """The reverse of `checkpoint`."""
    if saved.get("version") != FORMAT_VERSION:
        raise WhfastError(
            f"this checkpoint has format version {saved.get('version')!r}, and this release "
            f"of whfast reads version {FORMAT_VERSION}; open it with a newer release"
        )
    lam, order, lag, digits, _ = settings = Settings(*(saved[name] for name in Settings._fields))
    if lag is not None:
        lagging = Lagging(lam, order, lag)
        for name in ("state", "ring", "recent"):
            getattr(lagging, name)[:] = _unpack(saved[name], getattr(lagging, name).dtype)
        return settings, lagging, saved["ended"]
    engine = Settling(lam, order, digits, saved["block"])
    engine.y, engine.behind, engine.reach = _unpack(saved["y"]), saved["behind"], saved["reach"]
    engine.weights = None if saved["weights"] is None else _unpack(saved["weights"])
    engine.state = None if saved["state"] is None else _unpack(saved["state"], complex)
    return settings, engine, saved["ended"]
