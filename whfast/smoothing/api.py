"""`smooth`: the door to least-squares smoothing."""

from typing import Any

import numpy as np

from whfast.fit import Fit
from whfast.kernels.compiler import MAX_ORDER, ORDERS
from whfast.kernels.short import smooth_short
from whfast.labels import is_dask
from whfast.smoothing.call import check_call
from whfast.smoothing.eager import fit_of, run
from whfast.smoothing.memory import NOTHING
from whfast.smoothing.model import Smoothed
from whfast.smoothing.reweighting import reweighted_fit
from whfast.smoothing.single import LONGEST_SHORT, SHORT_METHODS

_DOUBLE = np.dtype(float)
_NUMBERS = (float, int, np.float64)


def _short_fit(y: Any, lam: float, order: int, weights: Any) -> Fit | None:
    """The commonest call, in a few microseconds. None leaves it to the full checks."""
    n = y.size
    if (
        y.dtype is not _DOUBLE
        or y.ndim != 1
        or not 0 < order <= MAX_ORDER
        or not order < n <= LONGEST_SHORT
    ):
        return None
    if weights is not None:
        if type(weights) is not np.ndarray or weights.dtype is not _DOUBLE or weights.shape != (n,):
            return None
        weights = weights.copy()
    y, values, work = y.copy(), np.empty(n), np.empty((order + 4) * (n + order))
    status = smooth_short(
        ORDERS[order], y, NOTHING if weights is None else weights, lam, work, values
    )
    method = SHORT_METHODS.get(status)
    if method is None:
        return None
    return Fit(values, lam, order, method, Smoothed(y, weights, order, lam, values))


def smooth(
    y: Any,
    lam: Any = "gcv",
    *,
    order: int = 2,
    weights: Any = None,
    x: Any = None,
    axis: Any = -1,
    method: str = "auto",
    digits: int | None = None,
    lam_bounds: tuple[float, float] | None = None,
    reweight: Any = None,
    out: Any = None,
    workers: int | None = None,
    progress: bool = False,
) -> Fit:
    """Find the curve u that minimises `sum(w * (y - u)**2) + lam * sum(diff(u, order)**2)`.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray, Dask array or memmap
        The data. NaN, NA and masked entries are not observed, and are filled in.
    lam : float, array_like or str
        A larger lam gives a smoother curve: 0 interpolates, and `inf` gives the least-squares
        polynomial. An array gives one for each series. A criterion chooses one for each series:
        "gcv", "reml", "loocv", "aic", "bic" or "vcurve".
    order : int
        The order of the differences, from 1 to 10. Polynomials of a lower degree pass unchanged.
    weights : array_like, optional
        In the shape of `y`, or one for each position. A zero means not observed.
    x : array_like, optional
        Positions: numbers or dates, in any order, repeats allowed. Their unit does not matter.
        For a DataArray it may be the name of a coordinate.
    axis : int or str
        The axis to smooth along. A DataFrame is smoothed down its columns unless this is 1.
    method : {"auto", "ldl", "steady", "state_space"}
        The recursion. "auto" is the fastest one that is accurate.
    digits : int, optional
        Lets the steady-state smoother stop at this many correct digits, not at full precision.
    lam_bounds : (float, float), optional
        The range that a criterion searches.
    reweight : Robust or Envelope, optional
        Ignore outliers, or follow one side of the data. The result then has `weights`, `iterations`
        and `converged`.
    out : ndarray or memmap, optional
        Receives the values. It may be `y` itself.
    workers : int, optional
        The number of threads; by default, the cores that the process may use.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    Fit
        The values, in the kind of `y`, with diagnostics that are computed when first read.

    Raises
    ------
    InputError
        If an argument is not valid, or a single series has fewer observed points than `order`.

    Examples
    --------
    >>> smooth([1.0, 2.0, float("nan"), 4.0, 5.0], 100).values
    array([1., 2., 3., 4., 5.])
    """
    if (
        type(y) is np.ndarray
        and type(lam) in _NUMBERS
        and type(order) is int
        and x is digits is lam_bounds is reweight is out is None
        and (workers is None or workers == 1)
        and method == "auto"
        and axis == -1
        and 0 < lam < 1e300
        and not progress
    ):
        fit = _short_fit(y, float(lam), order, weights)
        if fit is not None:
            return fit
    call = check_call(y, lam, order, weights, x, axis, method, digits, lam_bounds, workers)
    if reweight is not None:
        return reweighted_fit(call, reweight, out, progress)
    if is_dask(call.y) or is_dask(call.weights):
        from whfast.smoothing.lazy import lazy_fit

        return lazy_fit(call, out, progress)
    return fit_of(run(call, out, progress), out)
