"""The rivals, each in its fastest ordinary form.

A peer takes a problem and returns the call to be timed, or raises NotImplementedError if it is
not installed or cannot do that problem. Work that a user could do once stays outside the call,
except the factorisation, unless the case says so.
"""

import array
import importlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Call = Callable[[], Any]


def module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise NotImplementedError(f"{name} is not installed") from None


def _zeroed(y: Any, weights: Any) -> tuple[Any, Any]:
    """Gaps as zero weights."""
    gaps = np.isnan(y)
    if not gaps.any():
        return y, weights
    return np.where(gaps, 0.0, y), np.where(gaps, 0.0, 1.0 if weights is None else weights)


def banded(y: Any, lam: float, stencil: Any, weights: Any) -> Any:
    """Build the bands, and call `solveh_banded`."""
    n, p = len(y), len(stencil) - 1
    bands = np.zeros((p + 1, n), order="F")
    for k in range(p + 1):
        bands[k] = lam * (stencil[k:] @ stencil[: p + 1 - k])
        for i in range(p + 1 - k):
            term = lam * stencil[i] * stencil[i + k]
            bands[k, :i] -= term
            bands[k, n - p + i :] -= term
    bands[0] += 1.0 if weights is None else weights
    right = y if weights is None else weights * y
    return module("scipy.linalg").solveh_banded(bands, right, True, lower=True, check_finite=False)


def scipy(y: Any, lam: Any, order: int = 2, weights: Any = None) -> Call:
    y, weights = _zeroed(y, weights)
    function = getattr(module("scipy.signal"), "whittaker_henderson", None)
    if function is not None:
        return lambda: function(y, lamb=lam, order=order, weights=weights).x
    if isinstance(lam, str):
        raise NotImplementedError("a choice of lam needs SciPy 1.18")
    stencil = np.array([(-1.0) ** k * math.comb(order, k) for k in range(order + 1)])
    return lambda: banded(y, lam, stencil, weights)


def statsmodels(y: Any, lam: float, order: int = 2, weights: Any = None) -> Call:
    if order != 2 or weights is not None or np.isnan(y).any():
        raise NotImplementedError("order 2 and unit weights only")
    function = module("statsmodels.tsa.filters.hp_filter").hpfilter
    return lambda: function(y, lam)[1]


def whittaker_eilers(
    y: Any, lam: float, order: int = 2, weights: Any = None, x: Any = None, reused: bool = False
) -> Call:
    """With `reused` its object, which holds the factor, is made beforehand."""
    y, weights = _zeroed(y, weights)
    if x is not None:
        lam *= (math.factorial(order) * (np.ptp(x) / (len(x) - 1)) ** order) ** 2
    y, x, weights = (a if a is None else a.tolist() for a in (y, x, weights))
    kind = module("whittaker_eilers").WhittakerSmoother
    if reused:
        return partial(kind(lam, order, len(y), x, weights).smooth, y)
    return lambda: kind(lam, order, len(y), x, weights).smooth(y)


def pybaselines(y: Any, lam: float, order: int = 2, weights: Any = None) -> Call:
    y, weights = _zeroed(y, weights)
    function = module("pybaselines.utils").whittaker_smooth
    return lambda: function(y, lam, order, weights, check_finite=False)


def whitsmooth(y: Any, lam: float, weights: Any = None, x: Any = None) -> Call:
    """Many series in rows."""
    x = np.arange(float(y.shape[1])) if x is None else x
    return partial(module("whitsmooth_rust").whittaker_solve_f64, x, y, weights, lam=lam)


def vam(y: Any, bounds: tuple[float, float], p: float | None = None) -> Call:
    """The V-curve, on 31 values of lam; with `p`, of the envelopes."""
    y, weights = _zeroed(y, np.ones(len(y)))
    exponents = array.array("d", np.linspace(*np.log10(bounds), 31))
    if p is not None:
        return partial(module("vam.whittaker").ws2doptvp, y, weights, exponents, p)
    return partial(module("vam.whittaker").ws2doptv, y, weights, exponents)


SMOOTHERS = {
    "SciPy": scipy,
    "statsmodels": statsmodels,
    "whittaker-eilers": whittaker_eilers,
    "pybaselines": pybaselines,
}
