"""The speed targets of `smooth` and `whfast.jit`."""

from functools import partial
from typing import Any

import numba
import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, Case, Race
from whfast import Baseline, Envelope, Robust, Smoother, graduate, hpfilter, jit, smooth

_REPEATS = 1000


def _plain(n: int, order: int = 2, workers: int | None = None) -> Race:
    y = data.noisy_sine(n)
    return Race(
        partial(smooth, y, 1600, order=order, workers=workers), partial(peers.scipy, y, 1600, order)
    )


def _held(kind: str) -> Race:
    """SciPy gets the same object."""
    y = data.noisy_sine(240)
    held = y.tolist() if kind == "list" else peers.module("pandas").Series(y)
    return Race(partial(smooth, held, 1600), partial(peers.scipy, held, 1600))


def _against_copy() -> Race:
    y = data.noisy_sine(10**7)
    return Race(partial(smooth, y, 1600), lambda: y.copy)


def _beside_plain(lam: float, gap: bool) -> Race:
    y = data.noisy_sine(10**7)
    own = y.copy()
    own[len(y) // 3] = np.nan if gap else 0.0
    return Race(partial(smooth, own, lam), lambda: partial(smooth, y, 1600))


def _v_curve(gaps: float) -> Race:
    y, bounds = data.with_gaps(data.noisy_sine(400, period=46), gaps), (0.01, 1e4)
    return Race(partial(smooth, y, "vcurve", lam_bounds=bounds), partial(peers.vam, y, bounds))


def _cycle() -> Race:
    y = np.cumsum(data.noisy_sine(280))
    return Race(
        partial(hpfilter, y, 1600), lambda: partial(peers.module("tsecon").hp_filter, y, 1600)
    )


def _weighted() -> Race:
    y, w = data.noisy_sine(10**6), data.weights(10**6)
    return Race(partial(smooth, y, 1600, weights=w), partial(peers.scipy, y, 1600, 2, w))


def _missing() -> Race:
    y = data.with_gaps(data.noisy_sine(10**6), 0.01)
    return Race(partial(smooth, y, 1600), partial(peers.scipy, y, 1600))


def _chosen() -> Race:
    y = data.three_cosines()
    return Race(partial(smooth, y, "reml"), partial(peers.scipy, y, "reml"))


def _batch(gaps: float, axis: int) -> Race:
    rows = data.with_gaps(data.pixels(), gaps)
    y = rows if axis else rows.T.copy()
    return Race(partial(smooth, y, 100, axis=axis), partial(peers.whitsmooth, rows, 100.0))


def _batch_chosen() -> Race:
    y = data.with_gaps(data.pixels(), 0.2)
    return Race(partial(smooth, y), lambda: partial(smooth, y, 100))


def _uneven_again() -> Race:
    """Both have factored the problem beforehand."""
    y, x = data.noisy_sine(10**6), np.cumsum(0.1 + data.weights(10**6))
    rival = partial(peers.whittaker_eilers, y, 1600, x=x, reused=True)
    return Race(partial(Smoother(x, 1600).smooth, y), rival)


def _few_uneven(n: int, peer: str) -> Race:
    y, x = data.noisy_sine(n), np.cumsum(0.1 + data.weights(n))
    if peer == "whittaker-eilers":
        return Race(partial(smooth, y, 1600, x=x), partial(peers.whittaker_eilers, y, 1600, x=x))
    return Race(partial(smooth, y, 1600, x=x), partial(peers.whitsmooth, y[None], 1600.0, x=x))


def _masked_batch() -> Race:
    y = data.noisy_sine(15_000 * 420, period=36).reshape(-1, 420)
    w = 1.0 * (data.rng().random(y.shape) > 0.2)
    return Race(partial(smooth, y, 100, weights=w), partial(peers.whitsmooth, y, 100.0, w))


def _one_spectrum() -> Race:
    t = np.arange(1000)
    peaks = sum(20 * np.exp(-(((t - at) / 8) ** 2)) for at in (150, 420, 460, 800))
    y = peaks + 3 * data.noisy_sine(1000, period=2500, noise=0.1)
    ours = partial(smooth, y, 1e6, reweight=Baseline())
    return Race(ours, lambda: partial(peers.module("baselines_rs").baseline, y, "arpls"))


def _v_curve_of_envelopes() -> Race:
    y, bounds, scheme = data.noisy_sine(400, period=46), (0.01, 1e4), Envelope(0.9, rechoose=True)
    ours = partial(smooth, y, "vcurve", lam_bounds=bounds, reweight=scheme)
    return Race(ours, partial(peers.vam, y, bounds, 0.9))


def _robust_batch() -> Race:
    y = data.pixels()[:2000] + 4 * (data.rng().random((2000, 365)) < 0.03)
    return Race(partial(smooth, y, reweight=Robust()), lambda: partial(smooth, y))


def _slopes_of_groups() -> Race:
    y, keys = data.pixels()[:4000, :100].copy(), np.arange(4000).repeat(100)
    groups, batch = smooth(y.ravel(), 100, by=keys), smooth(y, 100)
    return Race(groups.derivative, lambda: batch.derivative)


def _standard_errors() -> Race:
    fit = _weighted().ours
    return Race(lambda: fit().se, lambda: fit)


def _repeated(call: Call) -> Call:
    return lambda: [call() for _ in range(_REPEATS)]


def _adaptive(n: int) -> Race:
    fit = partial(smooth, data.noisy_sine(n) + 5 * (np.arange(n) > n // 3), "auto")
    return Race(partial(fit, penalty_weights="adaptive"), lambda: fit)


def _trend_by_bic(n: int) -> Race:
    fit = partial(graduate, data.noisy_sine(n), norm=(2, 1))
    return Race(partial(fit, "bic"), lambda: partial(fit, fit("bic").lam))


def _auto(n: int, missing: float = 0.0) -> Race:
    y = data.with_gaps(data.noisy_sine(n), missing)
    return Race(partial(smooth, y, "auto"), lambda: partial(smooth, y, "gcv"))


@numba.njit
def _loop(y: Any, w: Any, out: Any, work: Any) -> None:
    for _ in range(_REPEATS):
        jit.smooth_into(y, w, 1600.0, 2, out, work)


def _embedded() -> Race:
    y, w = data.noisy_sine(100), data.weights(100)
    ours = partial(_loop, y, w, np.empty(100), np.empty(jit.workspace_size(100, 2)))
    return Race(ours, lambda: _repeated(peers.scipy(y, 1600, 2, w)))


CASES = {
    "1e7 points": Case("SciPy", 40, partial(_plain, 10**7)),
    "1e7 points, beside a copy": Case("y.copy()", 0, _against_copy, 1 / 1.25),
    "1e7 points, one thread": Case("SciPy", 25, partial(_plain, 10**7, workers=1), 50),
    "1e7 points, order 3": Case("SciPy", 25, partial(_plain, 10**7, 3), 50),
    "1e7 points, one missing": Case(
        "none missing", 1 / 1.5, partial(_beside_plain, 1600, True), 1 / 1.1
    ),
    "1e7 points, lam 1e21": Case("lam 1600", 1 / 8, partial(_beside_plain, 1e21, False), 1 / 2),
    "1e6 points, weights": Case("SciPy", 10, _weighted, 25),
    "1e6 points, 1% missing": Case("SciPy", 10, _missing, 25),
    "1e5 points, lam by REML": Case("SciPy", 15, _chosen, 50),
    "100 points": Case("SciPy", 4, partial(_plain, 100), 8),
    "240 points as a Series": Case("SciPy", 1.5, partial(_held, "Series"), 4),
    "240 points as a list": Case("SciPy", 2.5, partial(_held, "list"), 4),
    "V-curve, 400 points": Case("vam.whittaker", 2, partial(_v_curve, 0.0), 5),
    "V-curve, 400 points, gaps": Case("vam.whittaker", 0, partial(_v_curve, 0.2)),
    "hpfilter, 280 points": Case("tsecon", 1.5, _cycle, 4),
    "batch, gaps, in rows": Case("whitsmooth-rust", 12, partial(_batch, 0.2, 1), 25),
    "batch, gaps, in columns": Case("whitsmooth-rust", 12, partial(_batch, 0.2, 0), 25),
    "batch, complete, in rows": Case("whitsmooth-rust", 20, partial(_batch, 0.0, 1)),
    "batch, complete, in columns": Case("whitsmooth-rust", 20, partial(_batch, 0.0, 0)),
    "batch, gaps, lam chosen": Case("lam given", 1 / 40, _batch_chosen, 1 / 20),
    "1e6 points, uneven x": Case(
        "whitsmooth-rust", 2, partial(_few_uneven, 10**6, "whitsmooth"), 4
    ),
    "the same again, by a Smoother": Case("whittaker-eilers, reused", 4, _uneven_again, 10),
    "120 points, uneven x": Case(
        "whittaker-eilers, a new object", 1.5, partial(_few_uneven, 120, "whittaker-eilers"), 3
    ),
    "2,000 points, uneven x": Case(
        "whitsmooth-rust", 2, partial(_few_uneven, 2000, "whitsmooth"), 4
    ),
    "15,000 series of 420, gaps as weights": Case("whitsmooth-rust", 12, _masked_batch, 25),
    "arPLS of one spectrum of 1,000": Case("baselines-rs", 1.5, _one_spectrum, 4),
    "V-curve of envelopes, 400 points": Case("vam.whittaker", 1.5, _v_curve_of_envelopes, 4),
    "Robust with GCV, 2,000 series": Case("GCV alone", 1 / 8, _robust_batch, 1 / 4),
    "derivative of 4,000 groups": Case("the same as a batch", 1 / 3, _slopes_of_groups, 1 / 1.5),
    "1e6 points, fit and se": Case("the fit alone", 1 / 5, _standard_errors, 1 / 3),
    "auto, 200 points, gaps": Case("GCV", 1 / 3, partial(_auto, 200, 0.1), 1 / 1.5),
    "adaptive penalty, 1,000 points": Case("auto", 1 / 10, partial(_adaptive, 1000), 1 / 4),
    "adaptive penalty, 1e6 points": Case("auto", 1 / 10, partial(_adaptive, 10**6), 1 / 4),
    "trend filter by BIC, 300 points": Case("one solve", 1 / 10, partial(_trend_by_bic, 300)),
    "trend filter by BIC, 20,000 points": Case("one solve", 1 / 10, partial(_trend_by_bic, 20_000)),
    "auto, 600 points": Case("GCV", 1 / 3, partial(_auto, 600), 1 / 1.5),
    "auto, 1e5 points": Case("GCV", 1 / 3, partial(_auto, 10**5), 1 / 1.5),
    "smooth_into, 1000 x 100 points": Case("SciPy", 20, _embedded, 40),
}
