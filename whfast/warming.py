"""Compile ahead of time, by making each kind of call once on a little data."""

import itertools
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Literal, cast

import numpy as np

from whfast.codegen import compile_portably
from whfast.counts.api import graduate_counts
from whfast.engine import Runner
from whfast.errors import WhfastError, WhfastWarning
from whfast.graduation.api import graduate
from whfast.graduation.model.constraints import Bounds, Convex, Increasing, Moments
from whfast.graduation.model.options import Standard
from whfast.grid import smooth_grid
from whfast.hints import Array
from whfast.inputs import TAKERS, Baseline, Edf, Envelope, Period, Robust, check_order, one_of
from whfast.kinds import Whole
from whfast.operators.api import Smoother
from whfast.results import Fit
from whfast.shape.api import sprague
from whfast.smoothing.api import smooth
from whfast.smoothing.hodrick_prescott.api import hpfilter
from whfast.streams.api import Stream

_LONG = 200_000


def _wave(*shape: int) -> Array:
    return np.sin(np.linspace(0, 9, shape[-1])) + np.random.default_rng(0).normal(0, 0.3, shape)


def _holed(y: Array) -> Array:
    y = y.copy()
    y[..., 5::7] = np.nan
    return y


def _forms(y: Array, counts: bool, grid: bool) -> dict[str, list[object]]:
    """For each option that leads to kernels of its own, a value of each kind."""
    weights = 1 + y / 50
    x, table = np.cumsum(weights, -1), np.full(y.shape, 20.0)
    return {
        "lam": ["gcv", "reml", "auto", Edf(y.shape[-1] / 3), Period(9)],
        "weights": [weights],
        "x": [(None, x[0])] if grid else [x, *x[:1]] if y.ndim == 2 else [x],
        "by": [np.arange(y.shape[-1]) % 2, np.arange(y.shape[-1]) // 32],
        "max_gap": [1],
        "penalty_weights": [weights],
        "reweight": [Envelope(0.2), Envelope(0.2, rechoose=True), Robust(), Baseline()],
        "constraints": [[Bounds(17, 23)], [Increasing()]],
        "standard": [table if counts else Standard(table, 0.25)],
        "periodic": [True],
        "pool": [True],
    }


def _pair_all(function: Callable[..., object], shape: tuple[int, ...], **fixed: object) -> None:
    """Every pair of the function's options. Those without a meaning are refused, at no cost."""
    y = np.round(20 + 5 * _wave(*shape))
    counts = function is graduate_counts
    forms = _forms(y, counts, function is smooth_grid or (counts and "axis" not in fixed))
    names = [name for name in forms if function.__name__ in TAKERS[name]]
    for pair in itertools.chain(*(itertools.combinations(names, count) for count in (1, 2))):
        for values in itertools.product(*(forms[name] for name in pair)):
            with suppress(WhfastError):
                fit = function(_holed(y), **fixed | dict(zip(pair, values, strict=True)))
                _ = cast(Fit, fit).se


def _options_all(order: int) -> None:
    least_squares = {"lam": 30.0, "order": order}
    for shape in (64,), (2, 64):
        for function in smooth, graduate:
            _pair_all(function, shape, **least_squares)
        _pair_all(graduate_counts, shape, exposure=1, axis=-1, **least_squares)
    _pair_all(graduate_counts, (order + 3, order + 6), exposure=1, **least_squares)
    _pair_all(smooth_grid, (order + 3, order + 6), **least_squares)
    for n in 50, 3000, _LONG * 2:
        for y in _wave(n), _wave(20, n // 20 + order):
            size = y.shape[-1]
            weights = np.linspace(1, 2, size)
            for places, own in (size, None), (size, weights), (np.cumsum(weights), weights):
                operator = Smoother(places, 100.0, order=order, weights=own)
                _ = operator.solve(y), operator.gradient(y, y), operator.edf, operator.logdet


def _smooth_all(order: int) -> None:
    for shape in ((24,), (100,), (3000,), (_LONG,), (40, 100)):
        y, n = _wave(*shape), shape[-1]
        weights = np.linspace(1, 2, n)
        for data in (y, _holed(y), y.astype(np.float32), np.asfortranarray(y)):
            smooth(data, 100.0, order=order)
        for data in (y, _holed(y)):
            for criterion in ("reml", "auto", "vcurve"):
                smooth(data, criterion, order=order)
        smooth(y, "reml", order=order, x=np.cumsum(weights))
        for fit in (
            smooth(y, order=order),
            smooth(_holed(y), order=order, weights=weights),
            smooth(y, order=order, x=np.cumsum(weights)),
        ):
            _ = fit.se, fit.selection, fit.roughness, fit.derivative()
            if y.ndim == 1 and n < _LONG:
                fit.interval(x=[5.5, 7.0])
        for x in (None, np.cumsum(weights)) if y.ndim == 1 and n < _LONG else ():
            for penalty_weights in (weights, "adaptive"):
                for criterion in ("gcv", "reml"):
                    fit = smooth(y, criterion, order=order, x=x, penalty_weights=penalty_weights)  # type: ignore[arg-type]
                    fit.interval(x=[5.5, 7.0])
        smooth(_holed(y), Edf(order + 3), order=order, max_gap=2)
        for scheme in (
            (Robust(), Envelope(0.05), Baseline(), Baseline("airpls")) if n < _LONG else ()
        ):
            for x in (None, np.cumsum(weights)):
                smooth(y, 100.0, order=order, reweight=scheme, x=x)
    outage = _wave(30_000)
    outage[100:-100] = np.nan
    _ = smooth(outage, 100.0, order=order).se
    y, keys = _holed(_wave(3000)), np.arange(3000) // 70
    _ = smooth(y, order=order, periodic=True).se
    for x in (None, np.cumsum(np.linspace(1, 2, 3000))):
        smooth(y, 100.0, order=order, by=keys, x=x)
        smooth(y, 100.0, order=order, by=np.arange(3000) % 70, x=x)
        _ = smooth(y, order=order, by=keys, x=x).se


def _stream_all(order: int) -> None:
    for lag, channels, spacing in itertools.product((None, 10), (None, 20), (None, 1.0)):
        stream = Stream(100.0, order=order, lag=lag, channels=channels, spacing=spacing)
        across, start = [channels] if channels else [], 0
        for piece in (_wave(*across, _LONG // 10), _holed(_wave(*across, 3000)), _wave(*across, 1)):
            x = start + np.arange(piece.shape[-1]) ** 0.99 if spacing else None
            stream.push(piece.T, x=x)
            start += piece.shape[-1]
        if not channels and not spacing:
            stream.push(1.0)
        stream.flush()
        options = {"lag": lag, "channels": channels, "spacing": spacing, "reweight": Robust()}
        stream, y = Stream(100.0, order=order, **options), _wave(*across, 120).T  # type: ignore[arg-type]
        for part in (slice(117), 117, 118, 119):
            stream.push(y[part], 2.0, np.arange(120.0)[part] if spacing else None)
            stream.forecast()
        stream.forecast([0, 1])


def _graduate_all(order: int) -> None:
    y = _wave(60)
    for lam in (10.0, 1e16, np.inf):  # the large ones need double-double
        for norm in (1, 1.5, np.inf, (2, 1)):
            graduate(y, lam, order=order, norm=norm)
        graduate(y, lam, order=order, constraints=[Increasing()])
        graduate(y, lam, order=order, constraints=[Convex(), Moments(0)])
    for x in (None, np.arange(60) ** 1.1):
        graduate(y, "bic", order=order, norm=(2, 1), x=x)
    _ = graduate(y, order=order, growth=0.01).se
    graduate(y, "reml", order=order, growth=0.01)
    _ = graduate(y, penalty=[(1, order), (1, 1)], constraints=[Moments(order)]).se
    _ = graduate_counts(np.round(20 + 5 * y), np.ones(60), order=order).se
    graduate_counts(np.round(20 + 5 * y), 100, order=order, family="binomial")
    _ = smooth_grid(_wave(14, 12), 10.0, order=order).se
    smooth_grid(_holed(_wave(400, 400)), 10.0, order=order)


def precompile(
    orders: Iterable[Whole] = (2,), *, cpu: Literal["native", "generic"] = "native"
) -> None:
    """Fill the cache of compiled code, so that later processes need not wait for it.

    Run it while building an image, or once for a cluster, with the `NUMBA_CACHE_DIR` that will be
    used. The cache may then be moved, or made read-only. It takes a few minutes for each order.

    Parameters
    ----------
    orders : iterable of int
        The orders of differences that will be used.
    cpu : {"native", "generic"}
        "native" serves processors like this one. "generic" serves all of this architecture, each
        with the vector instructions that it has; on x86-64 that takes four times as long.
    """
    one_of("cpu", cpu, ("native", "generic"))
    checked = [check_order(order) for order in (orders if np.iterable(orders) else [orders])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WhfastWarning)
        for order in checked:
            _smooth_all(order)
            _stream_all(order)
            _graduate_all(order)
            _options_all(order)
        hpfilter(_wave(100), one_sided=True)
        _pair_all(sprague, (64,), breaks=1)
        sprague(_wave(60), 2)
        sprague(_wave(60), 2, method="rank_one")
    if cpu == "generic":
        compile_portably(Runner().workers)
