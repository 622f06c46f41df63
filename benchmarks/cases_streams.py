"""The speed targets of `Stream`."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, Case, Race
from whfast import Robust, Stream, smooth

_PUSHES = 1000


def _plain_pushes(lag: int | None) -> Call:
    numbers, stream = data.noisy_sine(_PUSHES).tolist(), Stream(1600, lag=lag)
    return lambda: [stream.push(value) for value in numbers]


def _stamped() -> list[tuple[float, float, float]]:
    """Values, weights and steps."""
    steps = data.rng().uniform(0.5, 1.5, _PUSHES)
    return list(map(tuple, np.c_[data.noisy_sine(_PUSHES), data.weights(_PUSHES), steps].tolist()))


def _stamped_pushes(lag: int | None) -> Call:
    samples, stream, time = _stamped(), Stream(1600, lag=lag, spacing=1.0), 0.0

    def run() -> None:
        nonlocal time
        for value, weight, step in samples:
            stream.push(value, weight, time := time + step)

    return run


def _filterpy() -> Call:
    """The same model: a level and a slope, with each step and weight written into it."""
    samples, own = _stamped(), peers.module("filterpy.kalman").KalmanFilter(dim_x=2, dim_z=1)
    own.H[0, 0], own.Q[0, 0] = 1.0, 0.0

    def run() -> None:
        for value, weight, step in samples:
            own.F[0, 1], own.Q[1, 1], own.R[0, 0] = step, step / 1600, 1 / weight
            own.predict()
            own.update(value)

    return run


def _weighted(lag: int | None, kalman: bool) -> Race:
    return Race(_stamped_pushes(lag), _filterpy if kalman else partial(_plain_pushes, lag))


def _forecasts(lag: int | None) -> Race:
    stream = Stream(1600, lag=lag)
    stream.push(data.noisy_sine(5000))
    return Race(lambda: [stream.forecast(3) for _ in range(_PUSHES)], partial(_plain_pushes, lag))


def _in_pieces(y: data.Array, lag: int | None, **options: Any) -> None:
    stream = Stream(1600, lag=lag, **options)
    for start in range(0, len(y), 65_536):
        stream.push(y[start : start + 65_536])
    stream.flush()


def _dropouts(n: int, share: float) -> Race:
    y = data.with_gaps(data.noisy_sine(n), share)
    return Race(partial(_in_pieces, y, None), lambda: partial(smooth, y, 1600, workers=1))


def _spikes(lag: int | None) -> Race:
    y = data.noisy_sine(10**6) + 10.0 * (data.rng().random(10**6) < 0.02)
    return Race(partial(_in_pieces, y, lag, reweight=Robust()), lambda: partial(_in_pieces, y, lag))


def _long_lag() -> Race:
    run = partial(_in_pieces, data.noisy_sine(500_000))
    return Race(partial(run, 300), lambda: partial(run, 0))


def _channels(lag: int | None) -> Race:
    def pushes(channels: int) -> Call:
        stream = Stream(1600, lag=lag, channels=channels)
        samples = list(data.rng().standard_normal((5000, channels)))
        return lambda: [stream.push(sample) for sample in samples]

    return Race(pushes(64), partial(pushes, 1))


_PLAIN, _WHOLE = "plain pushes", "smooth, one thread"
CASES = {
    **{
        f"stream, {name}, lag {lag}": case
        for lag in (None, 0, 10)
        for name, case in {
            "1000 with weights and stamps": Case(
                _PLAIN, 1 / 4, partial(_weighted, lag, False), 1 / 2
            ),
            "the same": Case("filterpy", 8, partial(_weighted, lag, True), 20),
            "1000 forecasts": Case(_PLAIN, 1 / 6, partial(_forecasts, lag), 1 / 3),
            "1e6 in pieces, Robust": Case("without", 1 / 2, partial(_spikes, lag), 1 / 1.3),
        }.items()
    },
    "stream, 1e7 in pieces": Case(_WHOLE, 1 / 2, partial(_dropouts, 10**7, 0.0), 1 / 1.2),
    "stream, 2e6, 2% missing": Case(_WHOLE, 1 / 2, partial(_dropouts, 2 * 10**6, 0.02), 1 / 1.3),
    "stream, lag 300": Case("lag 0", 1 / 4, _long_lag, 1 / 2),
    "stream, 64 channels": Case("one channel", 1 / 4, partial(_channels, None), 1 / 2),
    "stream, 64 channels, lag 10": Case("one channel", 1 / 4, partial(_channels, 10), 1 / 2),
}
