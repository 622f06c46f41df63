"""A user's program, for `mypy --strict`. A comment that ignores an error demands that error."""

import datetime
from typing import Any, assert_type

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

import whfast
from whfast import Increasing, Robust, graduate, smooth

Floats = NDArray[np.floating[Any]]


def arrays(y: NDArray[np.float64], counts: NDArray[np.int64]) -> None:
    fit = smooth(y, 100, order=3, weights=counts, x=[datetime.date(2000, 1, 1)], method="ldl")
    assert_type(fit.values, Floats)
    assert_type(fit.interval(), tuple[Floats, Floats])
    assert_type(fit.edf, Floats | float)  # an array may be a batch
    assert_type(fit.predict([1, 2]), Floats)
    assert_type(smooth([1, 2.5, None]).edf, float)
    assert_type(smooth([1, 2.5]).predict(3), float)
    assert_type(smooth([[1, 2], [3, 4]], [1, 10]).se, Floats)
    assert_type(smooth(y, reweight=Robust()).weights, Floats)
    assert_type(whfast.hpfilter(y).trend, Floats)
    assert_type(graduate(y, "reml", constraints=[Increasing(), whfast.Bounds(0)]).lam, float)
    assert_type(graduate(y, whfast.MaxMisfit(1), norm=(1, np.inf)).sensitivity.y, Floats)
    assert_type(graduate(y, penalty=[(1, 3), (0.2, [1, -1])]).objective, float)
    assert_type(whfast.sprague(y, "runs").runs_test(), whfast.RunsTest)
    assert_type(whfast.graduate_counts(counts, y).expected, Floats)
    assert_type(whfast.smooth_grid(y, (1, 10)), whfast.TableFit[Floats])
    assert_type(whfast.Stream(10).push(1.5), NDArray[np.float64])
    assert_type(whfast.response.gain(0.1, 1600), float)
    assert_type(whfast.response.gain(y, 1600), Floats)
    if fit.selection is not None:
        assert_type(fit.selection.minima, Floats)


def labelled(frame: pd.DataFrame, cube: xr.DataArray) -> None:
    column = frame["a"]
    assert_type(smooth(column, x=frame.index).values, "pd.Series[float]")
    assert_type(smooth(column).lam, float)
    assert_type(smooth(column, reweight=whfast.Envelope(0.1)).weights, "pd.Series[float]")
    assert_type(smooth(frame).values, pd.DataFrame)
    assert_type(smooth(frame).edf, "pd.Series[float]")
    assert_type(smooth(cube, axis="time", x="time").se, xr.DataArray)
    assert_type(whfast.hpfilter(column).cycle, "pd.Series[float]")
    assert_type(graduate(column, 1, weights=frame["w"]).values, "pd.Series[float]")
    assert_type(whfast.sprague(column).residuals, "pd.Series[float]")
    assert_type(whfast.graduate_counts(frame, frame).expected, pd.DataFrame)


def any_fit(fit: whfast.Fit) -> int:
    return fit.order


def mistakes(y: NDArray[np.float64]) -> None:
    whfast.smoooth(y)  # type: ignore[attr-defined]
    smooth(y, method="nope")  # type: ignore[call-overload]
    smooth(y, "gvc")  # type: ignore[arg-type]
    smooth(y, order=2.5)  # type: ignore[call-overload]
    smooth(y, weight=y)  # type: ignore[call-overload]
    smooth("data.csv")  # type: ignore[arg-type]
    smooth(y, reweight="robust")  # type: ignore[call-overload]
    print(smooth(y).weights)  # type: ignore[attr-defined]
    print(smooth(y).values.iloc)  # type: ignore[attr-defined]
    graduate(y, solver="simplex")  # type: ignore[call-overload]
    graduate(y, constraints=["increasing"])  # type: ignore[list-item]
    whfast.sprague(y, first="up")  # type: ignore[call-overload]
    whfast.smooth_grid(y, "best")  # type: ignore[arg-type]
    whfast.response.cutoff(1600, kind="wave")  # type: ignore[arg-type]
    whfast.Stream("gcv")
