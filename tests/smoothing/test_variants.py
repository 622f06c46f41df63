"""Periodic series, derivatives, boosting, spacing and long gaps."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import sine, with_gaps
from tests.reference import Dense, error, observed, penalty_matrix
from whfast import (
    Baseline,
    Increasing,
    InputError,
    Robust,
    WhfastWarning,
    graduate,
    hpfilter,
    smooth,
)


@pytest.mark.parametrize(("n", "order"), [(3, 2), (50, 1), (51, 2), (400, 3)])
@pytest.mark.parametrize("lam", [1e-4, 30, 1e12, 1e20])
def test_a_periodic_series_is_the_fft_filter(n, order, lam):
    y, gains = (
        5 + sine((2, n)),
        1 / (1 + lam * (2 * np.sin(np.pi * np.arange(n) / n)) ** (2 * order)),
    )
    fit = smooth(y, lam, order=order, periodic=True)
    assert error(fit.values, np.fft.ifft(gains * np.fft.fft(y)).real) < 1e-11
    assert_allclose(fit.edf, gains.sum(), rtol=1e-8)


@pytest.mark.parametrize("criterion", ["gcv", "reml", "loocv"])
def test_a_periodic_series_with_weights_gaps_and_a_criterion(criterion, rng):
    given, K = (
        with_gaps(sine(60, 30), 0.2),
        np.linalg.matrix_power(np.roll(np.eye(60), 1, 1) - np.eye(60), 2),
    )
    y, w = observed(given, rng.uniform(1, 3, 60))

    def dense(lam):
        V, m = np.linalg.inv(np.diag(w) + lam * K.T @ K), np.count_nonzero(w)
        u, h = V @ (w * y), w * np.diag(V)
        reml = (m - 1) * np.log(w @ (y * (y - u))) - np.linalg.slogdet(V)[1] - 59 * np.log(lam)
        return u, {
            "gcv": w @ (y - u) ** 2 / (m - h.sum()) ** 2,
            "reml": reml,
            "loocv": w @ ((y - u) / (1 - h)) ** 2,
        }[criterion]

    fit = pickle.loads(pickle.dumps(smooth(given, criterion, weights=w, periodic=True)))
    assert error(fit.values, dense(fit.lam)[0]) < 1e-10
    assert dense(fit.lam)[1] < min(dense(fit.lam * k)[1] for k in (0.98, 1.02))
    assert_allclose(fit.predict([-1, 60, 125]), fit.values[[59, 0, 5]])
    assert smooth(given, "auto", periodic=True, reweight=Robust()).method == "banded"
    with pytest.raises(InputError, match="periodic"):
        smooth(given, 1, periodic=True, method="ldl")


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("even", [True, False])
def test_derivatives_of_polynomials_are_exact(order, even, rng):
    x, curve = (
        0.5 * np.arange(30.0) if even else rng.permutation(np.cumsum(rng.uniform(0.3, 1, 30))),
        np.poly1d(rng.normal(size=order)),
    )
    fit, new = smooth(curve(x), 10, order=order, x=x), np.array([-3, 0.1, 7.7, 40])
    for k in range(1, order):
        assert_allclose(fit.derivative(k), curve.deriv(k)(x), atol=1e-7)
        assert_allclose(fit.derivative(k, new), curve.deriv(k)(new), atol=1e-6)


def test_a_derivative_is_that_of_the_prediction():
    y, at = 2 + sine(40), np.arange(0.3, 39)
    for fit in (smooth(y, 5), graduate(y, 5, log=True), graduate(y, 5, constraints=[Increasing()])):
        assert_allclose(
            fit.derivative(x=at),
            (fit.predict(at + 1e-5) - fit.predict(at - 1e-5)) / 2e-5,
            atol=1e-6,
        )
    hours = pd.date_range("2024", periods=40, freq="h")
    assert_allclose(smooth(np.arange(40.0), 5, x=hours).derivative(), 24)


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("seed", range(4))
def test_boosting_is_dense_algebra(gaps, seed):
    given, K = with_gaps(sine(120, seed=seed).cumsum(), gaps), penalty_matrix(120, 2)
    y, w = observed(given)
    seen, H = w > 0, np.linalg.solve(np.diag(w) + 1600 * K.T @ K, np.diag(w))
    m = seen.sum()
    powers = [np.linalg.matrix_power(np.eye(m) - H[seen][:, seen], k) for k in range(1, 200)]
    cycles = np.array([M @ y[seen] for M in powers])
    bic = (cycles**2).sum(1) / (cycles[0] @ cycles[0]) + np.log(m) * (
        m - np.trace(powers, 0, 1, 2)
    ) / np.trace(powers[0])
    pair = pickle.loads(pickle.dumps(hpfilter(given, boost="bic")))
    assert pair.iterations == np.argmax(np.diff(bic) > 0) + 1
    assert_allclose(pair.cycle[seen], cycles[pair.iterations - 1], atol=1e-9)
    assert_allclose(
        hpfilter(np.stack([given, given]), boost=3, axis=1).cycle[1, seen], cycles[2], atol=1e-9
    )
    with pytest.raises(InputError, match="one_sided"):
        hpfilter(given, boost=2, one_sided=True)


def test_spacing_is_the_unit_of_the_penalty():
    x, y = np.r_[0:30, 300:330], sine(60)
    with pytest.warns(WhfastWarning, match="spacing="):
        smooth(y, 5, x=x)
    for spacing, h in (("median", 1), (0.1, 0.1), (20, 20)):
        truth = Dense(y, 5 * (h * 59 / 329) ** 4, x=x)
        fit = smooth(y, 5, x=x, spacing=spacing)
        assert error(fit.values, truth.values) < 1e-7 and fit.edf == pytest.approx(
            truth.edf, rel=1e-6
        )
        assert error(smooth(y, x=x, spacing=spacing).values, smooth(y, x=x).values) < 1e-4


def test_a_long_gap_stays_empty():
    y = sine(50)
    y[:3] = y[10:12] = y[30:34] = np.nan
    fit, full = smooth(y, 5, max_gap=2), smooth(y, 5)
    hidden = np.isin(np.arange(50), np.r_[:3, 30:34])
    for found, truth in (
        (fit.values, full.values),
        (fit.se, full.se),
        (fit.derivative(), full.derivative()),
    ):
        assert_allclose(found, np.where(hidden, np.nan, truth))
    assert fit.edf == pytest.approx(full.edf)


@pytest.mark.parametrize("rule", ["arpls", "airpls"])
@pytest.mark.parametrize("by", [None, np.arange(300) // 150])
def test_the_residuals_under_a_baseline_are_the_whole_corrected_spectrum(rule, by):
    y = sine(300, 900, 0.01) + 50 * np.exp(-(((np.arange(300) % 150 - 70) / 5) ** 2))
    y[10], weights = np.nan, 1.0 * (np.arange(300) != 20)
    fit = smooth(y, 1e5, weights=weights, reweight=Baseline(rule), by=by)
    for own in (fit, pickle.loads(pickle.dumps(fit))):
        assert_allclose(own.residuals, np.where(weights, y - fit.values, np.nan))
