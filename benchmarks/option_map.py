"""Every common option beside what a user of SciPy would do instead, at four lengths.

Where SciPy lacks an option, its time is that of the plain solves that a loop would take at least.
"""

import statistics
from functools import partial

import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, best_times
from whfast import (
    Baseline,
    Bounds,
    Edf,
    Envelope,
    Period,
    Robust,
    graduate,
    graduate_counts,
    hpfilter,
    smooth,
)

LENGTHS = (100, 365, 2000, 20_000)
_LAM = 1e3


def races(n: int) -> dict[str, tuple[Call, Call]]:
    rng, pandas = data.rng(), peers.module("pandas")
    signal = np.sin(np.arange(n) / (3 + n**0.5))
    y, w, out = signal + 0.3 * rng.standard_normal(n), rng.uniform(0.5, 1.5, n), np.empty(n)
    x, lost, spiked = (
        rng.integers(1, 6, n).cumsum(),
        rng.random(n) < 0.1,
        y + 5 * (rng.random(n) < 0.03),
    )
    days, new_x, coded = (
        np.datetime64("2001-01-01") + x,
        np.linspace(x[0], x[-1], n),
        np.where(lost, -1e4, y),
    )
    five, exposure = y + rng.standard_normal((5, 1)), np.full(n, 2000.0)
    dated, frame = pandas.Series(y, pandas.DatetimeIndex(days)), pandas.DataFrame(five.T)
    labelled = peers.module("xarray").DataArray(y, coords={"time": dated.index})
    events, limits = rng.poisson(exposure * np.exp(signal - 4)), [Bounds(-0.8, 0.8)]
    plain, weighted, given = (
        peers.scipy(y, _LAM),
        peers.scipy(y, _LAM, 2, w),
        partial(smooth, y, _LAM),
    )

    def solves(count: int, one: Call = weighted) -> Call:
        return lambda: [one() for _ in range(count)]

    def fit(values: data.Array, weights: data.Array | None = None) -> data.Array:
        return np.asarray(function(values, lamb=_LAM, weights=weights).x)

    function = getattr(peers.module("scipy.signal"), "whittaker_henderson", None)
    if function is None:
        raise NotImplementedError("the option map needs SciPy 1.18")
    return {
        "out": (partial(given, out=out), plain),
        "missing": (
            partial(smooth, coded, _LAM, missing=-1e4),
            lambda: fit(coded, 1.0 * (coded != -1e4)),
        ),
        "order 5": (partial(given, order=5), peers.scipy(y, _LAM, 5)),
        "periodic": (partial(given, periodic=True), plain),
        "Period": (lambda: smooth(y, Period(30)), plain),
        "Edf": (lambda: smooth(y, Edf(n / 20)), solves(6)),
        "uneven x": (partial(given, x=x), weighted),
        "dates": (partial(given, x=days), weighted),
        "a dated Series": (
            lambda: smooth(dated, _LAM, x=dated.index),
            lambda: pandas.Series(fit(dated.to_numpy(), w), dated.index),
        ),
        "a DataArray": (
            partial(smooth, labelled, _LAM),
            lambda: labelled.copy(data=fit(labelled.values)),
        ),
        "5 series": (partial(smooth, five, _LAM), solves(5, plain)),
        "a frame of 5": (partial(smooth, frame, _LAM, axis=0), lambda: frame.apply(fit, raw=True)),
        "interval": (lambda: given().interval(), solves(3)),
        "derivative": (lambda: given().derivative(), lambda: np.gradient(plain())),
        "predict": (lambda: given(x=x).predict(new_x), lambda: np.interp(new_x, x, weighted())),
        "one-sided": (partial(hpfilter, y, _LAM, one_sided=True), plain),
        "Envelope": (lambda: given(reweight=Envelope(0.9)), solves(5)),
        "Baseline": (lambda: smooth(spiked, 1e5, reweight=Baseline()), solves(10)),
        "Robust": (lambda: smooth(spiked, _LAM, reweight=Robust()), solves(10)),
        "graduate": (partial(graduate, y, _LAM, weights=w), weighted),
        "Bounds": (partial(graduate, y, _LAM, constraints=limits), solves(10)),
        "trend filter": (partial(graduate, y, 30, norm=(2, 1)), solves(15)),
        "counts": (partial(graduate_counts, events, exposure, _LAM), solves(4)),
    }


OPTIONS = (
    *("out", "missing", "order 5", "periodic", "Period", "Edf", "uneven x", "dates"),
    *("a dated Series", "a DataArray", "5 series", "a frame of 5", "interval", "derivative"),
    *("predict", "one-sided", "Envelope", "Baseline", "Robust", "graduate", "Bounds"),
    *("trend filter", "counts"),
)


def ratios(option: str) -> list[float]:
    each = (races(n)[option] for n in LENGTHS)
    times = [best_times(*race, seconds=0.15) for race in each]
    return [rival / ours for ours, rival in times]


def summary() -> tuple[float, float, float]:
    """The worst ratio, the geometric mean and the best."""
    found = [ratio for option in OPTIONS for ratio in ratios(option)]
    return min(found), statistics.geometric_mean(found), max(found)


class Options:
    """For asv."""

    params = (OPTIONS, LENGTHS)
    param_names = ("option", "n")
    timeout = 300

    def setup(self, option: str, n: int) -> None:
        self.call = races(n)[option][0]
        self.call()

    def time_whfast(self, option: str, n: int) -> None:
        self.call()
