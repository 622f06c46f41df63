"""Intervals anywhere on the curve, and the fits of a whole's parts."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import whfast as w
from tests.helpers import sine, with_gaps
from tests.reference import Model

REACH = stats.norm.ppf(0.95)


@pytest.mark.parametrize("derivative", [0, 1])
@pytest.mark.parametrize("options", [{}, {"order": 3}, {"periodic": True}, {"x": True}], ids=str)
def test_the_interval_of_a_curve_is_that_of_its_linear_form(options, derivative, rng):
    """At the positions, the curve has no noise of its own."""
    y, weights = with_gaps(sine(50, 7), 0.1), rng.uniform(0.5, 2, 50)
    x = np.cumsum(rng.uniform(0.5, 2, 50)) if "x" in options else np.arange(50.0)
    options, at = options | {"x": x, "weights": weights}, x[[5, 17, 33]]
    fit, truth = w.smooth(y, 30, **options), Model(y, **options).fit(30)
    model, values, forms = truth.model, truth.u, []
    for unit in np.eye(50):
        truth.u = unit
        forms.append(
            [np.mean([truth.predict(a + e, derivative) for e in (-1e-9, 1e-9)]) for a in at]
        )
    forms, K = np.array(forms), model.dense_rows
    variances = np.diag(forms.T @ np.linalg.solve(np.diag(model.w) + 30 * K.T @ K, forms))
    lower, upper = fit.interval(0.9, at, derivative)
    assert_allclose(
        (lower + upper) / 2, fit.derivative(1, at) if derivative else values @ forms, 0, 1e-7
    )
    width = REACH * np.sqrt(variances * truth.misfit / (model.m - truth.edf))
    assert_allclose((upper - lower) / 2, width, 0.25 * derivative + 1e-6)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_interval_of_a_forecast_is_that_of_appended_gaps(order):
    y = sine(80, 9)
    padded = w.smooth(np.r_[[np.nan] * 4, y, [np.nan] * 9], 50, order=order).interval()
    found = w.smooth(y, 50, order=order).interval(x=np.arange(-4, 89))
    assert_allclose(found, padded, 1e-8, 1e-9)


def test_the_interval_of_a_slope_covers_the_truth(rng):
    t, noise = np.arange(400) / 50, 0.2 * rng.normal(size=(200, 400))
    lower, upper = w.smooth(np.sin(t) + noise, "reml", x=t).interval(derivative=1)
    assert np.mean((lower < np.cos(t)) & (np.cos(t) < upper)) > 0.93
    assert np.median(upper - lower) < 1


METHODS = {
    "smooth": lambda y, **more: w.smooth(y, **more),
    "robust": lambda y, **more: w.smooth(y, 20, reweight=w.Robust(), **more),
    "graduate": lambda y, **more: w.graduate(y, log=True, **more),
    "counts": lambda y, **more: w.graduate_counts(np.round(40 * y), 100, **more),
    "sprague": lambda y, **more: w.sprague(y, **more),
}


@pytest.mark.filterwarnings("ignore::whfast.WhfastWarning")
@pytest.mark.parametrize("name", METHODS)
def test_a_part_is_the_fit_of_that_series_also_after_pickling(name):
    y, method = 4 + np.array([sine(40, 6, seed=k) for k in range(3)]), METHODS[name]
    keys, alone = np.repeat(["a", "b", "c"], 40), method(y[1])
    fits = method(y, axis=1), method(pd.Series(y.ravel()), by=keys)
    for batch, groups in (fits, pickle.loads(pickle.dumps(fits))):
        for member in ("values", "se", "edf"):
            assert_allclose(getattr(groups["b"], member), getattr(alone, member), 1e-4)
            assert_allclose(getattr(batch, member)[1], getattr(alone, member), 1e-4)
        assert_allclose([groups["b"].predict(7.5), batch.predict(7.5)[1]], alone.predict(7.5), 1e-4)
        assert_allclose(batch.interval(x=[7.5])[0][1], alone.interval(x=[7.5])[0], 1e-4)
        assert len(batch.to_frame()) == len(groups.to_frame()) == 120


def test_a_dataset_is_smoothed_variable_by_variable():
    days = pd.date_range("2020", periods=30)
    data = xr.Dataset(
        {"a": ("time", sine(30)), "b": (("site", "time"), [sine(30, 4), sine(30, 9)])}
        | {"height": ("site", [3.0, 4.0])},
        {"time": days},
        {"title": "two"},
    )
    fit = w.smooth(data, 9, x="time", axis="time")
    assert fit.values.attrs == data.attrs and fit.values["height"].equals(data["height"])
    for name in "ab":
        own = w.smooth(data[name], 9, x="time", axis="time")
        assert fit.values[name].equals(own.values) and fit[name].se.equals(own.se)
        assert_allclose(fit.se[name], own.se)
        assert_allclose(fit.interval()[1][name], own.interval()[1])


def test_a_duration_as_max_gap_is_the_time_between_observations():
    days = np.datetime64("2020-01-01") + np.array([0, 1, 2, 3, 4, 5, 30, 31, 32, 33])
    y = np.array([1, 2, np.nan, np.nan, 5, np.nan, 7, 8, np.nan, 9.0])
    for most in ("3d", pd.Timedelta(days=3)):
        fit = w.smooth(y, 1, x=days, max_gap=most, spacing="1d")
        assert np.flatnonzero(np.isnan(fit.values)).tolist() == [5]
    assert np.isnan(fit.predict(days[0] + np.array([2, 20]))).tolist() == [False, True]
