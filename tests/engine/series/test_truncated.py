"""Weinert's truncated smoother."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import allocated, sine
from tests.reference import Precise, error
from whfast import InputError, smooth
from whfast.engine import poles
from whfast.response import lam_from_sigma, sigma_from_lam

SIGMAS = [0.1, 0.3, 0.5, 0.7]
TABLE_1 = {6: [70, 24, 14, 9], 9: [105, 35, 20, 13]}
# The largest relative error of the values, and the relative error of the GCV score.
TABLE_3 = {
    6: [(1.6e-6, 1.9e-10), (4.8e-7, 1.1e-10), (2.5e-7, 2.2e-11), (3.3e-7, 3.4e-12)],
    9: [(3.7e-8, 8.7e-13), (3.2e-10, 5.0e-13), (3.5e-10, 1.2e-13), (3.1e-10, 1.3e-12)],
}


@pytest.mark.parametrize("digits", TABLE_1)
def test_the_estimated_lengths_of_table_1(digits):
    assert [poles.transient_length(lam_from_sigma(s), 2, digits) for s in SIGMAS] == TABLE_1[digits]


@pytest.mark.parametrize("digits", TABLE_3)
@pytest.mark.parametrize("column", range(4))
def test_errors_are_within_those_of_table_3(digits, column, rng):
    t, lam = np.arange(1, 100_001), lam_from_sigma(SIGMAS[column])
    y = t * np.exp(-0.01 * t) + rng.normal(size=len(t))
    truncated, full = smooth(y, lam, method="steady", digits=digits), smooth(y, lam, method="ldl")
    assert truncated.method == "steady"
    assert error(truncated.values, full.values) < TABLE_3[digits][column][0]
    assert abs(truncated.gcv / full.gcv - 1) < TABLE_3[digits][column][1]


def test_his_example_has_sigma_near_a_hundredth(rng):
    t = 1e-5 * np.arange(1, 100_001)
    y = 10 + np.cos(100 * t) + np.cos(197 * t) + np.cos(338 * t) + 0.1 * rng.normal(size=len(t))
    assert sigma_from_lam(smooth(y).lam) == pytest.approx(0.010, abs=0.001)


@pytest.mark.parametrize("order", range(1, 11))
def test_every_order_has_a_steady_state(order):
    y, lam = sine(5000), 3.0**order
    fit, truth = (
        smooth(y, lam, order=order, method="steady"),
        Precise(y, lam, order, variances=order < 4),
    )
    assert fit.method == "steady"
    assert error(fit.values, truth.values) < 1e-13
    if order < 4:
        assert_allclose(fit.leverage, truth.variances, rtol=1e-11)
        assert fit.edf == pytest.approx(truth.edf, rel=1e-12)


@pytest.mark.parametrize("digits", [2, 5, 8, 11])
def test_digits_bounds_the_error(digits):
    y = 3 + sine(30_000)
    truncated = smooth(y, 1e5, digits=digits).values
    assert 0 < error(truncated, smooth(y, 1e5, method="state_space").values) < 10.0**-digits


@pytest.mark.parametrize(("order", "lam"), [(1, 1e8), (2, 1e13), (3, 1e20), (6, 1e20)])
def test_a_long_series_keeps_the_promise_with_a_long_halo(order, lam):
    y = 3 + sine(3_000_000, 1e5)
    fit = smooth(y, lam, order=order)
    assert fit.method == "steady"
    assert error(fit.values, smooth(y, lam, order=order, method="state_space").values) < 1e-10


def test_a_short_series_falls_back_to_the_full_recursion():
    fit = smooth(sine(50), 1600, method="steady")
    assert fit.method == "state_space"
    assert error(fit.values, Precise(sine(50), 1600).values) < 1e-13


def test_equal_weights_are_steady_and_unequal_ones_refused():
    y, w = sine(19_000), np.full(19_000, 4.0)
    fit, unit = smooth(y, 400, weights=w, method="steady"), smooth(y, 100)
    assert fit.method == "steady"
    assert_allclose([fit.values, fit.se], [unit.values, unit.se], atol=1e-13)
    assert fit.edf == pytest.approx(unit.edf)
    w[7] = 1
    with pytest.raises(InputError, match="equal weights"):
        smooth(y, 400, weights=w, method="steady")


@pytest.mark.parametrize("at", [0, 400, 333_333, 599_700, 599_999])
def test_one_odd_value_anywhere_is_noticed(at):
    y = sine(600_000)
    y[at] = np.nan
    assert error(smooth(y, 100).values, smooth(y, 100, method="state_space").values) < 1e-12
    y[at] = np.inf
    with pytest.raises(InputError, match=rf"y\[{at}\] is infinite"):
        smooth(y, 100)


def test_the_threads_do_not_change_a_bit():
    y = sine(2_000_000)
    assert np.array_equal(smooth(y, 1600, workers=1).values, smooth(y, 1600, workers=5).values)


def test_gcv_needs_little_memory_beside_the_output():
    y, out = sine(3_000_000), np.empty(3_000_000)
    assert allocated(lambda: smooth(y, out=out, workers=2).gcv) < 8
