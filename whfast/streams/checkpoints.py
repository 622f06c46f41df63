"""The stored form of a stream. `docs/development.md` gives the format."""

from collections.abc import Hashable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from whfast.codegen import LANES
from whfast.engine import AdaptiveLag, AdaptiveLagChannels, FixedLag
from whfast.errors import WhfastError
from whfast.hints import Array, Saved
from whfast.inputs import Stamps
from whfast.kernels.smoother.stream.fixed_lag import OBSERVED

FORMAT_VERSION = 2

Engine: TypeAlias = FixedLag | AdaptiveLag | AdaptiveLagChannels


class Settings(NamedTuple):
    """The arguments of `Stream`, checked. With channels, `lam` has one for each."""

    lam: float | list[float]
    order: int
    lag: int | None
    digits: int
    max_buffer: int

    def engine(self, uneven: bool, block: int = 0) -> Engine:
        lam, order, lag, digits, room = self
        if lag is not None:
            return FixedLag(np.array(lam) if isinstance(lam, list) else lam, order, lag, uneven)
        if isinstance(lam, list):
            return AdaptiveLagChannels(np.array(lam), order, digits, uneven, block)
        return AdaptiveLag(lam, order, digits, room, uneven, block)


def _pack(array: Array | None) -> bytes | None:
    return (
        None if array is None else np.ascontiguousarray(array).view(float).astype("<f8").tobytes()
    )


def _unpack(data: bytes, kind: DTypeLike = float) -> Array:
    return np.frombuffer(data, "<f8").astype(float).view(kind)


def _by_channel(engine: FixedLag, array: Array) -> Array:
    """A row for each channel, whatever the lanes of this processor."""
    if engine.in_lanes:
        return array.transpose(0, 2, 1).reshape(len(array) * LANES, -1)[: engine.shape[0]]
    return array


def _fill(engine: FixedLag, array: Array, data: bytes) -> None:
    rows: Array = _unpack(data, array.dtype).reshape(-1, array.shape[1])
    if engine.in_lanes:
        padded = np.pad(rows, ((0, -len(rows) % LANES), (0, 0)))
        rows = padded.reshape(len(array), LANES, -1).transpose(0, 2, 1)
    array[...] = rows


def _lag_arrays(engine: FixedLag) -> dict[str, Array]:
    return {"state": engine.state, "ring": engine.ring, "recent": engine.notes[:, OBSERVED:]}


def checkpoint(
    settings: Settings,
    engine: Engine,
    stamps: Stamps | None,
    ended: bool,
    labels: list[Hashable] | None,
) -> Saved:
    """Numbers, and arrays as little-endian doubles."""
    saved: Saved = {"version": FORMAT_VERSION, "ended": ended, **settings._asdict(), "stamps": None}
    saved["labels"] = labels
    if stamps is not None:
        last = None if stamps.last is None else (stamps.last.dtype.str, stamps.last.tobytes())
        saved["stamps"] = {**stamps._asdict(), "steps": _pack(stamps.steps), "last": last}
    arrays: dict[str, Array | None]
    if isinstance(engine, FixedLag):
        arrays = {name: _by_channel(engine, own) for name, own in _lag_arrays(engine).items()}
        arrays["strides"] = None if engine.strides is None else engine.strides[0]
        saved["taken"] = engine.taken
    else:
        arrays = {name: getattr(engine, name) for name in ("state", "y", "weights", "steps")}
        saved |= {name: getattr(engine, name, 0) for name in ("block", "behind", "reach", "wary")}
    return saved | {name: _pack(array) for name, array in arrays.items()}


def _from_version_1(saved: Saved) -> Saved:
    """It had one channel on an even grid, and kept the count of points at the start of `recent`."""
    saved = {**saved, "version": 2, "stamps": None, "steps": None, "strides": None, "wary": 0}
    if saved["lag"] is not None:
        saved |= {"taken": int(_unpack(saved["recent"])[0]), "recent": saved["recent"][8:]}
    return saved


def _stamps(saved: Saved | None) -> Stamps | None:
    if saved is None:
        return None
    last = saved["last"] and np.frombuffer(saved["last"][1], saved["last"][0]).copy()
    return Stamps(**{**saved, "steps": _unpack(saved["steps"]), "last": last})


def resumed(saved: Saved) -> tuple[Settings, Engine, Stamps | None, bool, list[Hashable] | None]:
    """The reverse of `checkpoint`, for every version so far."""
    saved = _from_version_1(saved) if saved.get("version") == 1 else saved
    if saved.get("version") != FORMAT_VERSION:
        raise WhfastError(
            f"this checkpoint has format version {saved.get('version')!r}, and this release "
            f"of whfast reads up to version {FORMAT_VERSION}; open it with a newer release"
        )
    settings = Settings(*(saved[name] for name in Settings._fields))
    stamps = _stamps(saved["stamps"])
    engine = settings.engine(stamps is not None, saved.get("block", 0))
    if isinstance(engine, FixedLag):
        for name, array in _lag_arrays(engine).items():
            _fill(engine, array, saved[name])
        if engine.strides is not None:
            engine.strides[:] = _unpack(saved["strides"])
        engine.taken = saved["taken"]
        engine.restack()
    else:
        for name, kind in (("y", float), ("weights", float), ("state", complex)):
            shape = (-1, *np.shape(settings.lam))
            setattr(
                engine,
                name,
                None if saved[name] is None else _unpack(saved[name], kind).reshape(shape),
            )
        engine.steps = None if saved["steps"] is None else _unpack(saved["steps"])
        vars(engine).update({name: saved[name] for name in ("behind", "reach", "wary")})
    return settings, engine, stamps, saved["ended"], saved.get("labels")
