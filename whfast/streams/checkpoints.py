"""The stored form of a stream. `docs/development.md` gives the format."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from whfast.codegen import LANES
from whfast.engine import FixedLag, Piece, joined
from whfast.errors import WhfastError
from whfast.hints import Array, Saved
from whfast.inputs import Stamps
from whfast.kernels.smoother.stream.fixed_lag import OBSERVED
from whfast.streams.long_gaps import Runs
from whfast.streams.pipeline import Opening, Pipeline
from whfast.streams.settings import Engine, Settings

FORMAT_VERSION = 3


class Whole(NamedTuple):
    """All that a stream is, once it has no single samples put by."""

    stage: Opening | Pipeline
    stamps: Stamps | None
    ended: bool = False
    labels: list[Hashable] | None = None
    pushed: int = 0
    dropped: int = 0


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


def _of_engine(engine: Engine) -> Saved:
    arrays: dict[str, Array | None]
    if isinstance(engine, FixedLag):
        arrays = {name: _by_channel(engine, own) for name, own in _lag_arrays(engine).items()}
        arrays["strides"] = None if engine.strides is None else engine.strides[0]
        saved = {"taken": engine.taken}
    else:
        arrays = {name: getattr(engine, name) for name in ("state", "y", "weights", "steps")}
        saved = {name: getattr(engine, name, 0) for name in ("block", "behind", "reach", "wary")}
    return saved | {name: _pack(array) for name, array in arrays.items()}


def checkpoint(whole: Whole) -> Saved:
    """Numbers, and arrays as little-endian doubles."""
    stage, stamps = whole[:2]
    saved: Saved = {"version": FORMAT_VERSION, **stage.settings.saved(), **whole._asdict()}
    del saved["stage"]
    if stamps is not None:
        last = None if stamps.last is None else (stamps.last.dtype.str, stamps.last.tobytes())
        saved["stamps"] = {**stamps._asdict(), "steps": _pack(stamps.steps), "last": last}
    if isinstance(stage, Opening):
        held = joined(stage.held)._asdict()
        return saved | {"due": stage.due} | {name: _pack(own) for name, own in held.items()}
    runs, tracker = stage.runs, stage.tracker
    return (
        saved
        | _of_engine(stage.whole_engine())
        | {
            "due": None,
            "released": stage.released,
            "tracker": _pack(tracker.columns),
            "position": tracker.position,
            "early_spikes": stage.early_spikes.tolist(),
            "runs": runs and [_pack(own.astype(float)) for own in runs[1:]],
        }
    )


def _from_version_1(saved: Saved) -> Saved:
    """It had one channel on an even grid, and kept the count of points at the start of `recent`."""
    saved = {**saved, "version": 2, "stamps": None, "steps": None, "strides": None, "wary": 0}
    if saved["lag"] is not None:
        saved |= {"taken": int(_unpack(saved["recent"])[0]), "recent": saved["recent"][8:]}
    return saved


def _from_version_2(saved: Saved) -> Saved:
    """It had no tracker. Nor had it counts without a lag, which so start at the points it holds."""
    lam, lag = saved["lam"], saved["lag"]
    channels = len(lam) if isinstance(lam, list) else None
    if lag is None:
        pushed, released = len(saved["y"]) // (8 * (channels or 1)) - saved["behind"], 0
    else:
        pushed, released = saved["taken"], max(saved["taken"] - lag, 0)
    more = {"version": 3, "channels": channels, "due": None, "tracker": None, "runs": None}
    counts = {"pushed": pushed, "released": pushed if saved["ended"] else released, "dropped": 0}
    return {**Settings._field_defaults, "labels": None, **saved, **more, **counts}


def _stamps(saved: Saved | None) -> Stamps | None:
    if saved is None:
        return None
    last = saved["last"] and np.frombuffer(saved["last"][1], saved["last"][0]).copy()
    return Stamps(**{**saved, "steps": _unpack(saved["steps"]), "last": last})


def _samples(saved: Saved, name: str, settings: Settings, kind: DTypeLike = float) -> Array | None:
    return None if saved[name] is None else _unpack(saved[name], kind).reshape(-1, *settings.shape)


def _piece(saved: Saved, settings: Settings) -> Piece:
    y, weights = (_samples(saved, name, settings) for name in ("y", "weights"))
    return Piece(
        np.asarray(y), weights, None if saved["steps"] is None else _unpack(saved["steps"])
    )


def _engine(saved: Saved, settings: Settings, uneven: bool) -> Engine:
    engine = settings.engine(uneven, saved.get("block", 0))
    if isinstance(engine, FixedLag):
        for name, array in _lag_arrays(engine).items():
            _fill(engine, array, saved[name])
        if engine.strides is not None:
            engine.strides[:] = _unpack(saved["strides"])
        engine.taken = saved["taken"]
        engine.restack()
    else:
        own = {name: saved[name] for name in ("behind", "reach", "wary")}
        own["state"] = _samples(saved, "state", settings, complex)
        vars(engine).update(own, **_piece(saved, settings)._asdict())
    return engine


def _pipeline(saved: Saved, settings: Settings, stamps: Stamps | None) -> Pipeline:
    stage = Pipeline(settings, _engine(saved, settings, stamps is not None))
    tracker, width, stage.released = stage.tracker, settings.channels or 1, saved["released"]
    if saved["tracker"] is not None:
        tracker.columns = _unpack(saved["tracker"]).reshape(-1, width)
        tracker.position, stage.early_spikes = saved["position"], np.array(saved["early_spikes"])
    elif settings.lag is None:
        tracker.take(_piece(saved, settings))
    if stamps is not None:
        tracker.steps[1:] = stamps.steps
    if stage.runs is not None:
        seen, places, before = map(_unpack, saved["runs"])
        stage.runs = Runs(stage.runs.most, seen.reshape(-1, width) > 0, places, before)
    return stage


def resumed(saved: Saved) -> Whole:
    """The reverse of `checkpoint`, for every version so far."""
    saved = _from_version_1(saved) if saved.get("version") == 1 else saved
    saved = _from_version_2(saved) if saved.get("version") == 2 else saved
    if saved.get("version") != FORMAT_VERSION:
        raise WhfastError(
            f"this checkpoint has format version {saved.get('version')!r}, and this release "
            f"of whfast reads up to version {FORMAT_VERSION}; open it with a newer release"
        )
    settings, stamps = Settings.restored(saved), _stamps(saved["stamps"])
    stage: Opening | Pipeline
    if saved["due"] is None:
        stage = _pipeline(saved, settings, stamps)
    else:
        stage = Opening(settings, stamps is not None, saved["due"])
        stage.held.clear()
        stage.hold(_piece(saved, settings))
    return Whole(stage, stamps, *(saved[name] for name in Whole._fields[2:]))
