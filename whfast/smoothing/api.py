"""`smooth`: penalised least-squares smoothing of a series or a batch."""

from collections.abc import Mapping
from typing import Any, TypeAlias, TypedDict, Unpack, overload

from whfast.errors import warn
from whfast.grouping import GroupedFit
from whfast.inputs import LAST_AXIS, Groups, is_dask, spaced, take_grouped
from whfast.kinds import (
    Axis,
    By,
    Criterion,
    DaskLike,
    Data,
    DataArray,
    DataArrayLike,
    Floats,
    Frame,
    FrameLike,
    HasArray,
    Lazy,
    Listed,
    Method,
    Places,
    Scalar,
    Series,
    SeriesLike,
    Spacing,
    Unlabelled,
    Whole,
)
from whfast.results import Fit
from whfast.selection import CRITERIA, Target
from whfast.smoothing.arguments import Call, check_call
from whfast.smoothing.by_group import OUTAGES, grouped_fit
from whfast.smoothing.in_memory import labelled, run
from whfast.smoothing.irls.fit import ReweightedFit, reweighted_fit
from whfast.smoothing.irls.schemes import Scheme
from whfast.smoothing.quick import NUMBERS, quick_fit

_Lam: TypeAlias = Scalar | Criterion | Target | Data


class _Keywords(TypedDict, total=False):
    order: Whole
    weights: Data | str | None
    x: Places | str | None
    axis: Axis
    method: Method
    digits: Whole | None
    lam_bounds: Listed | HasArray | None
    out: Floats | None
    workers: Whole | None
    progress: bool
    periodic: bool
    spacing: Spacing | None
    missing: Scalar | Listed | HasArray | None
    max_gap: Whole | None
    scale: Scalar | None


# fmt: off
@overload
def smooth(y: Data, lam: _Lam | Mapping[Any, float] = ..., *, by: By, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> GroupedFit: ...
@overload
def smooth(y: DataArrayLike, lam: _Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[DataArray, DataArray | float]: ...
@overload
def smooth(y: FrameLike, lam: _Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Frame, Series]: ...
@overload
def smooth(y: SeriesLike, lam: _Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Series, float]: ...
@overload
def smooth(y: Listed, lam: _Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Floats, float]: ...
@overload
def smooth(y: Unlabelled, lam: _Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Floats, Floats | float]: ...
@overload
def smooth(y: DataArrayLike, lam: _Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[DataArray, DataArray | float]: ...
@overload
def smooth(y: DaskLike, lam: _Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Lazy, Lazy | float]: ...
@overload
def smooth(y: FrameLike, lam: _Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Frame, Series]: ...
@overload
def smooth(y: SeriesLike, lam: _Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Series, float]: ...
@overload
def smooth(y: Listed, lam: _Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Floats, float]: ...
@overload
def smooth(y: Unlabelled, lam: _Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Floats, Floats | float]: ...
# fmt: on
def smooth(
    y: Data,
    lam: _Lam | Mapping[Any, float] = "gcv",
    *,
    order: Whole = 2,
    weights: Data | str | None = None,
    x: Places | str | None = None,
    axis: Axis = LAST_AXIS,
    method: Method = "auto",
    digits: Whole | None = None,
    lam_bounds: Listed | HasArray | None = None,
    reweight: Scheme | None = None,
    out: Floats | None = None,
    workers: Whole | None = None,
    progress: bool = False,
    periodic: bool = False,
    by: By | None = None,
    spacing: Spacing | None = None,
    missing: Scalar | Listed | HasArray | None = None,
    max_gap: Whole | None = None,
    scale: Scalar | None = None,
) -> Fit:
    """Find the curve u that minimises `sum(w * (y - u)**2) + lam * sum(diff(u, order)**2)`.

    Parameters
    ----------
    y : array_like, a series or frame of pandas, polars or Arrow, DataArray, Dask array or memmap
        The data. NaN, nulls, masks and declared fill values are not observed, and are filled in.
    lam : float, array_like, str, Period or Edf
        A larger lam gives a smoother curve: 0 interpolates, and `inf` gives the least-squares
        polynomial. An array gives one for each series. A criterion chooses one for each series:
        "auto", which allows for correlated noise, or "gcv", "reml", "loocv", "aic", "bic" or
        "vcurve". `Period` and `Edf` say how smooth the curve is to be.
    order : int
        The order of the differences, from 1 to 10. Polynomials of a lower degree pass unchanged.
    weights : array_like, optional
        In the shape of `y`, or one for each position. A zero means not observed.
    x : array_like, optional
        Positions: numbers or dates, in any order, repeats allowed. Their unit does not matter.
        Like `weights` and `by`, it may name a column, an index level or a coordinate of `y`.
    axis : int or str
        The axis to smooth along. A DataFrame is smoothed down its columns unless this is 1.
    method : {"auto", "ldl", "steady", "state_space"}
        The recursion. "auto" is the fastest one that is accurate.
    digits : int, optional
        Lets the steady-state smoother stop at this many correct digits, not at full precision.
    lam_bounds : (float, float), optional
        The range that a criterion searches.
    reweight : Robust, Envelope or Baseline, optional
        Ignore outliers, follow one side of the data, or pass under peaks. The result then has
        `weights`, `iterations` and `converged`.
    out : ndarray or memmap, optional
        Receives the values. It may be `y` itself.
    workers : int, optional
        The number of threads; by default, the cores that the process may use.
    progress : bool
        Show a bar on standard error.
    periodic : bool
        The last point is followed by the first, one step later.
    by : array_like, str or a list of them, optional
        A key for each position. Each group is a series of its own, its rows anywhere in `y`.
    spacing : float, timedelta or "median", optional
        The unit of uneven `x` in the roughness; by default the mean spacing.
    missing : float or list of float, optional
        Codes that mean not observed, such as -999.
    max_gap : int, optional
        A run of more unobserved points than this stays NaN.
    scale : float, optional
        The noise's variance at unit weight, if it is known. The criterion and `se` then use it.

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
        type(order) is int
        and x is digits is reweight is out is None  # type: ignore[comparison-overlap]
        and (workers is None or workers == 1)
        and method == "auto"
        and axis == -1
        and not progress
        and periodic is False
        and by is spacing is missing is max_gap is scale is None
    ):
        fit = None
        if isinstance(lam, NUMBERS) and 0 < lam < 1e300 and lam_bounds is None:
            fit = quick_fit(y, weights, float(lam), order, None, None if workers is None else 1)
        elif type(lam) is str and lam in CRITERIA:
            fit = quick_fit(y, weights, lam, order, lam_bounds, None if workers is None else 1)
        if fit is not None:
            return fit
    taken, groups = take_grouped(y, weights, x, axis, by, missing)
    options = method, digits, lam_bounds, workers, periodic, scale, max_gap
    return fit_call(
        check_call(taken, lam, order, *options, groups), groups, spacing, reweight, out, progress
    )


def fit_call(
    call: Call,
    groups: Groups | None,
    spacing: object,
    reweight: Scheme | None = None,
    out: Floats | None = None,
    progress: bool = False,
) -> Fit:
    """`smooth`, after validation."""
    if groups is not None:
        return grouped_fit(call, groups, spacing, reweight, out, progress)
    if spacing is None and call.numeric and call.positions and call.positions.has_outages():
        warn(OUTAGES.format(where=""))
    call = call._replace(positions=spaced(call.positions, spacing, call.y.shape[-1]))
    if reweight is not None:
        return reweighted_fit(call, reweight, out, progress)
    if is_dask(call.y) or is_dask(call.weights):
        from whfast.smoothing.dask_arrays import dask_fit

        return dask_fit(call, out, progress)
    model = run(call, out, progress)
    return Fit(*labelled(model, out), model.degree, model.method, model)
