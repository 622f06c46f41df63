import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from whittaker_eilers import WhittakerSmoother

from tests.helpers import sine, with_gaps
from tests.reference import Dense, Precise, error
from whfast import InputError, smooth


@pytest.mark.parametrize("method", ["auto", "ldl"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_unsorted_and_repeated_positions(method, order, rng):
    x, y, w = rng.integers(0, 40, 60), with_gaps(sine(60), 0.1), rng.uniform(0.5, 2, 60)
    fit, truth = smooth(y, 5, order=order, weights=w, x=x, method=method), Dense(y, 5, order, w, x)
    for name in ("values", "se", "leverage", "edf", "gcv", "misfit", "roughness"):
        assert_allclose(getattr(fit, name), getattr(truth, name), rtol=1e-8, err_msg=name)
    batch = smooth(np.stack([y, 2 * y]).T, 5, order=order, weights=w, x=x, axis=0)
    assert_allclose(batch.se[:, 1], 2 * truth.se, rtol=1e-8)


@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("lam", [1e-6, 1, 1e8, 1e20])
@pytest.mark.filterwarnings("ignore:the mean spacing")
@pytest.mark.parametrize("kind", ["random", "nearly coincident", "two clusters"])
def test_the_accuracy_promise_holds(order, lam, kind, rng):
    steps = rng.exponential(size=300)
    if kind == "nearly coincident":
        steps[[1, 20, 100, 101, 102, 200, 299]] = [1e-9, 1e-12, 1e-7, 1e-10, 1e-8, 1e-5, 1e-11]
    if kind == "two clusters":
        steps[150] = 2000
    x, y = np.cumsum(steps), sine(300)
    fit = smooth(y, lam, order=order, x=x)
    truth = Precise(y, lam, order, x=x, variances=True, digits=200)
    assert error(fit.values, truth.values) < 1e-10
    assert_allclose(fit.se, truth.se, rtol=1e-6)
    if order in (2, 4):
        assert (
            error(smooth(np.stack([y, y]), lam, order=order, x=x).values[1], truth.values) < 1e-10
        )


def test_the_unit_and_origin_of_x_change_nothing(rng):
    x, y = np.cumsum(rng.integers(1, 9, 50)), sine(50)
    truth = smooth(y, 10, x=x).values
    for moved in (
        1e-200 * x,
        1e200 * x,
        x + 2**60,
        -x,
        np.datetime64("2020-01-01") + x.astype("m8[h]"),
    ):
        assert error(smooth(y, 10, x=moved).values, truth) < 1e-12


@pytest.mark.parametrize(
    "x",
    [
        0.1 * np.arange(30),
        1990 + np.arange(30) / 12,
        pd.date_range("2020-01-01", periods=30, freq="MS"),
        pd.date_range("2020-01-01", periods=30, freq="ME"),
        pd.date_range("2020-01-01", periods=30, freq="QE"),
        pd.date_range("2020-01-01", periods=30, freq="YS").date,
        pd.period_range("1959Q1", periods=30, freq="Q"),
        pd.date_range("2020-03-29", periods=30, freq="h", tz="Europe/Paris"),
    ],
)
def test_an_even_grid_equals_no_x(x):
    assert_array_equal(smooth(sine(30), 10, x=x).values, smooth(sine(30), 10).values)


def test_missing_months_are_counted_whole():
    months = np.delete(np.arange(30), [3, 4, 17])
    dates = pd.date_range("2020-01-31", periods=30, freq="ME")
    fit, counted = smooth(sine(27), 10, x=dates[months]), smooth(sine(27), 10, x=months)
    assert_allclose(fit.values, counted.values, rtol=1e-13)
    assert_allclose(fit.predict(dates), counted.predict(np.arange(30)), atol=1e-12)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_conversion_from_whittaker_eilers(order, rng):
    x, y, theirs = np.cumsum(rng.uniform(1, 4, 50)), sine(50), 700.0
    ours = theirs / (math.factorial(order) * np.diff(x).mean() ** order) ** 2
    peer = WhittakerSmoother(theirs, order, 50, x_input=x.tolist()).smooth(y.tolist())
    assert error(smooth(y, ours, order=order, x=x).values, peer) < 1e-10


@pytest.mark.parametrize("order", [1, 2, 3])
def test_predict_has_the_stated_degrees(order, rng):
    x = np.cumsum(rng.uniform(0.5, 2, 20))
    curve = np.polynomial.Polynomial(rng.normal(size=2 * order), domain=[0, 25])
    shuffled = rng.permutation(x)
    fit = smooth(curve(shuffled), 0, order=order, x=shuffled)
    between = np.linspace(x[0], x[-1], 77)
    assert_allclose(fit.predict(between), curve(between), atol=1e-11)
    for ends, beyond in ((x[:order], [-9.0, -1.0]), (x[-order:], [40.0, 55.0])):
        extension = np.polyval(np.polyfit(ends, curve(ends), order - 1), beyond)
        assert_allclose(fit.predict(beyond), extension, rtol=1e-8)


def test_predict_beyond_the_end_is_what_missing_points_would_get():
    y = sine((2, 30))
    padded = smooth(np.pad(y, ((0, 0), (0, 4)), constant_values=np.nan), 9, order=3).values
    fit = smooth(y, 9, order=3)
    assert_allclose(fit.predict(np.arange(34)), padded, atol=1e-12)
    assert_allclose(fit.predict(33), padded[:, 33])
    with pytest.raises(InputError, match="must hold numbers"):
        fit.predict(np.array(["2020-01-01"], "datetime64[D]"))


def test_predictions_across_four_centuries_of_nanoseconds(rng):
    days = np.sort(rng.choice(150_000, 50, replace=False))
    dates = (np.datetime64("1700-01-01") + days).astype("datetime64[ns]")
    fit = smooth(rng.normal(size=50), 10, x=dates)
    assert fit.predict(dates[[0, -1]]) == pytest.approx(fit.values[[0, -1]])
