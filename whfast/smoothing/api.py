"""`smooth`: penalised least-squares smoothing of a series or a batch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias, TypedDict, Unpack, overload

import numpy as np
from numpy import ndarray

from whfast.graduation.model.constraints import Constraints
from whfast.grouping import DatasetFit, GroupedFit, each_variable
from whfast.inputs import (
    LAST_AXIS,
    Auto,
    Scheme,
    Target,
    fitted,
    is_a,
    refuse_unknown,
    spelt_out,
    take_call,
)
from whfast.kinds import (
    Axis,
    By,
    Criterion,
    DaskLike,
    Data,
    DataArray,
    DataArrayLike,
    DatasetLike,
    Floats,
    Frame,
    FrameLike,
    LamBounds,
    Lazy,
    Listed,
    MaxGap,
    Method,
    Missing,
    PenaltyWeights,
    Places,
    Scalar,
    Series,
    SeriesLike,
    Spacing,
    Unlabelled,
    Whole,
)
from whfast.results import Fit, ReweightedFit
from whfast.smoothing.arguments import take_options
from whfast.smoothing.by_group import warn_of_outages
from whfast.smoothing.dispatch import fit_call

Lam: TypeAlias = Scalar | Criterion | Auto | Target | Data | DatasetLike | Mapping[Any, float]


class _Keywords(TypedDict, total=False):
    order: Whole
    weights: Data | DatasetLike | str | None
    x: Places | Data | str | None
    axis: Axis
    method: Method
    digits: Whole | None
    lam_bounds: LamBounds | None
    out: Floats | None
    workers: Whole | None
    progress: bool
    periodic: bool
    spacing: Spacing | None
    missing: Missing | None
    max_gap: MaxGap | None
    scale: Scalar | None
    constraints: Constraints
    pool: bool
    penalty_weights: PenaltyWeights | None


# fmt: off
@overload
def smooth(y: DatasetLike, lam: Lam = ..., *, by: By | None = ..., reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> DatasetFit: ...
@overload
def smooth(y: Data, lam: Lam = ..., *, by: By, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> GroupedFit: ...
@overload
def smooth(y: DataArrayLike, lam: Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[DataArray, DataArray | float]: ...
@overload
def smooth(y: DaskLike, lam: Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Lazy, Lazy | float]: ...
@overload
def smooth(y: FrameLike, lam: Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Frame, Series]: ...
@overload
def smooth(y: SeriesLike, lam: Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Series, float]: ...
@overload
def smooth(y: Listed, lam: Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Floats, float]: ...
@overload
def smooth(y: Unlabelled, lam: Lam = ..., *, reweight: Scheme,
           **more: Unpack[_Keywords]) -> ReweightedFit[Floats, Floats | float]: ...
@overload
def smooth(y: DataArrayLike, lam: Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[DataArray, DataArray | float]: ...
@overload
def smooth(y: DaskLike, lam: Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Lazy, Lazy | float]: ...
@overload
def smooth(y: FrameLike, lam: Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Frame, Series]: ...
@overload
def smooth(y: SeriesLike, lam: Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Series, float]: ...
@overload
def smooth(y: Listed, lam: Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Floats, float]: ...
@overload
def smooth(y: Unlabelled, lam: Lam = ..., *, reweight: Scheme | None = ...,
           **more: Unpack[_Keywords]) -> Fit[Floats, Floats | float]: ...
# fmt: on
@spelt_out
def smooth(
    y: Data | DatasetLike,
    lam: Lam = "gcv",
    *,
    order: Whole = 2,
    weights: Data | DatasetLike | str | None = None,
    x: Places | Data | str | None = None,
    axis: Axis = LAST_AXIS,
    method: Method = "auto",
    digits: Whole | None = None,
    lam_bounds: LamBounds | None = None,
    reweight: Scheme | None = None,
    out: Floats | None = None,
    workers: Whole | None = None,
    progress: bool = False,
    periodic: bool = False,
    by: By | None = None,
    spacing: Spacing | None = None,
    missing: Missing | None = None,
    max_gap: MaxGap | None = None,
    scale: Scalar | None = None,
    constraints: Constraints = None,
    pool: bool = False,
    penalty_weights: PenaltyWeights | None = None,
    **unknown: object,
) -> Fit:
    """Find the curve u that minimises `sum(w * (y - u)**2) + lam * sum(diff(u, order)**2)`.

    Parameters
    ----------
    y : array_like, a series or frame of pandas, polars or Arrow, xarray, Dask array or memmap
        The data. Missing values (NaN, nulls, masks and declared fill values) are interpolated.
        Of a Dataset, each numeric variable along the axis is smoothed.
    lam : float, array_like, str, Auto, Period or Edf
        The smoothing parameter, lambda.
        A larger one gives a smoother curve: 0 interpolates, and `inf` gives the least-squares
        polynomial. An array gives one for each series. A criterion chooses one for each series:
        "auto" or `Auto`, which allows for autocorrelation, or "gcv", "reml", "loocv", "aic", "bic"
        or "vcurve". `Period` and `Edf` say how smooth the curve is to be.
    order : int
        The order of the differences, from 1 to 10. Polynomials of a lower degree pass unchanged.
    weights : array_like, optional
        In the shape of `y`, or one for each position. A zero means not observed.
    x : array_like, optional
        Positions, for irregular sampling: numbers or dates, in any order and unit, even repeated.
        In the shape of `y` they are each series' own, with NaN or NaT where it has no point.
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
        Codes for missing values, such as -999.
    max_gap : int or timedelta, optional
        A run of more unobserved points than this stays NaN; or with dates, a run between two
        observations that are further apart. Like `spacing`, it may be spelt as "30d".
    scale : float, optional
        The noise's variance at unit weight, if it is known. The criterion and `se` then use it.
    constraints : list, optional
        `Bounds`, the monotone `Increasing` and the others that `graduate` takes. lam and any
        reweighting are decided on the unconstrained fit.
    pool : bool
        Choose one lam for all the series or groups, by the sum of their criteria.
    penalty_weights : array_like or "adaptive", optional
        Multiplies each squared difference: one for each difference, or one for each point, where a
        difference takes that of its middle, or the smaller of two. A zero lets the curve bend, and
        `order` zeros in a row let it jump. "adaptive" estimates them, so that the curve is stiff
        where the data are smooth and supple where they have detail.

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
    if unknown:
        refuse_unknown("smooth", unknown)
    if type(y) is not ndarray and is_a(y, "xarray", "Dataset"):
        return each_variable(
            smooth, y, lam, {name: own for name, own in locals().items() if name in _OPTIONS}
        )
    call = take_call(
        y,
        lam,
        order,
        weights,
        x,
        axis,
        by,
        spacing,
        missing,
        max_gap,
        scale,
        lam_bounds,
        penalty_weights,
    )
    take_options(
        call, workers, reweight, method, digits, periodic, pool, constraints, out, progress
    )
    if x is not None:
        warn_of_outages(call)
    fit = fitted(fit_call, call)
    if out is None:
        return fit
    if isinstance(fit.values, ndarray):
        fit.values = out
    elif fit.groups is None:
        fit.values = call.layout.points(call.layout.inwards(np.asarray(out)))
    return fit


_OPTIONS = {*_Keywords.__annotations__, "by", "reweight"}
