import pickle

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import sine, with_gaps
from tests.reference import Dense
from whfast import InputError, WhfastError, smooth


@pytest.mark.parametrize("method", ["auto", "ldl", "state_space"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("n", [40, 41])
def test_diagnostics_match_a_dense_inverse(method, order, plain, n, rng):
    y, w = (sine(n), None) if plain else (with_gaps(sine(n), 0.2), rng.uniform(0.2, 9, n))
    fit, truth = smooth(y, 20, order=order, weights=w, method=method), Dense(y, 20, order, w)
    for name in ("misfit", "roughness", "objective", "edf", "gcv", "leverage", "se"):
        assert_allclose(getattr(fit, name), getattr(truth, name), rtol=1e-9, err_msg=name)
    assert_allclose(fit.residuals, y - truth.values, atol=1e-10)
    assert (fit.lam, fit.order, fit.selection) == (20, order, None)


def test_the_interval_widens_in_gaps_and_past_the_ends():
    y = sine(100)
    y[40:60] = y[90:] = np.nan
    fit = smooth(y, 50)
    lower, upper = fit.interval(0.9)
    assert_allclose([fit.values - lower, upper - fit.values], [1.6448536 * fit.se] * 2, rtol=1e-7)
    assert fit.se[50] > 2 * fit.se[20]
    assert (np.diff(fit.se[89:]) > 0).all()
    with pytest.raises(InputError, match="level"):
        fit.interval(95)


@pytest.mark.parametrize("name", ["gcv", "se"])
def test_a_diagnostic_without_meaning_says_why(name):
    with pytest.raises(WhfastError, match="passes through all 20"):
        getattr(smooth(sine(20), 0), name)


@pytest.mark.parametrize("shape", [(30,), (200_000,), (3, 30)])
@pytest.mark.parametrize("lam", [10, "gcv"])
def test_a_fit_pickles_and_is_an_array(shape, lam):
    fit = smooth(sine(shape), lam)
    copy = pickle.loads(pickle.dumps(fit))
    assert_array_equal(np.asarray(copy), fit.values)
    assert_array_equal(copy.se, fit.se)
    assert repr(copy) == repr(fit)
    assert len(repr(fit)) < 100


def test_later_changes_to_the_arrays_never_give_a_wrong_diagnostic():
    for n in (50, 9000, 200_000):
        y = sine(n)
        fit, truth = smooth(y, 10), smooth(y.copy(), 10).gcv
        fit.values[:] = 0
        if n < 100_000:
            y[:] = 0
        assert fit.gcv == pytest.approx(truth)
    fit = smooth(y, 10)
    y *= 2
    with pytest.raises(WhfastError, match="have changed"):
        _ = fit.gcv


def test_sums_that_were_found_before_y_changed_are_stored_with_the_fit():
    y = sine(200_000)
    fit, truth = smooth(y, 10), smooth(y.copy(), 10).gcv
    assert fit.misfit > 0 and fit.edf > 0
    y *= 2
    assert pickle.loads(pickle.dumps(fit)).gcv == pytest.approx(truth, rel=1e-12)


@pytest.mark.parametrize("n", [50, 100_000])
def test_plot_draws_the_curve(n):
    matplotlib.use("Agg")
    fit = smooth(with_gaps(sine(n), 0.1), 100)
    ax = fit.plot()
    drawn = ax.lines[0].get_ydata()
    assert (drawn.min(), drawn.max()) == (fit.values.min(), fit.values.max())
    assert len(drawn) <= 8000
    assert fit.plot(ax) is ax
    matplotlib.pyplot.close(ax.figure)
