"""The criteria and the search for lam."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from tests.helpers import sine, table, with_gaps
from tests.reference import Dense, error, least
from whfast import ConvergenceError, WhfastError, WhfastWarning, smooth

CRITERIA = ["gcv", "reml", "loocv", "aic", "bic", "vcurve"]
SERIES = table("nocon-scott-2012")["series"]


def dense_score(criterion, y, lam, **options):
    if criterion != "vcurve":
        return getattr(Dense(y, lam, **options), criterion)
    low, high = (Dense(y, lam * np.exp(step), **options) for step in (-1e-3, 1e-3))
    return np.hypot(np.log(high.misfit / low.misfit), np.log(high.roughness / low.roughness)) / 2e-3


@pytest.mark.parametrize(("order", "lam"), [(2, 97), (3, 1160)])
def test_nocon_and_scotts_minima_for_the_temperatures(order, lam):
    fit = smooth(SERIES["temperature"]["y"], order=order)
    assert fit.lam == pytest.approx(lam, rel=0.005)
    assert_allclose(fit.selection.minima, [fit.lam])
    assert not fit.selection.at_bound
    assert fit.selection.scores[0] < fit.gcv  # an end is lower, and is passed over


def test_the_lowest_of_two_minima_is_taken_unless_bounds_exclude_it():
    y = SERIES["share_price"]["y"]
    fit = smooth(y)
    assert_allclose(fit.selection.minima, [0.086, 29.1], rtol=0.01)
    assert fit.lam == fit.selection.minima[0]
    assert smooth(y, lam_bounds=(1, 1e4)).lam == pytest.approx(29.1, rel=0.01)
    assert smooth(y, lam_bounds=(29, 1e4)).lam == pytest.approx(29.1, rel=0.01)
    bounded = smooth(y, lam_bounds=(100, 1e4))
    assert (bounded.lam, bounded.selection.at_bound) == (100, True)
    assert len(bounded.selection.minima) == 0


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kind", ["plain", "weights and gaps", "repeated x"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_curve_and_minimum_match_a_dense_calculation(criterion, kind, order, rng):
    y, options = 40 * sine(80, 30), {"order": order}
    if kind != "plain":
        y, options["weights"] = with_gaps(y, 0.1), 5 * rng.uniform(0.3, 2, 80)
    if kind == "repeated x":
        options["x"] = np.arange(80) + rng.integers(0, 2, 80)
    fit = smooth(y, criterion, **options)
    chosen = fit.selection
    tame = (chosen.lams > 1e-2) & (chosen.lams < 1e5)
    dense = np.array([dense_score(criterion, y, lam, **options) for lam in chosen.lams[tame]])
    if (criterion, kind) == ("reml", "repeated x"):  # uneven positions add a constant
        dense += chosen.scores[tame][0] - dense[0]
    assert_allclose(chosen.scores[tame], dense, rtol=1e-4 if criterion == "vcurve" else 1e-7)
    for lam in chosen.minima[chosen.minima < 1e5]:
        best = minimize_scalar(
            lambda t: dense_score(criterion, y, np.exp(t), **options),
            bounds=np.log(lam) + np.array([-0.1, 0.1]),
        )
        assert np.log(lam) == pytest.approx(best.x, abs=2e-3)
    assert chosen.at_bound or fit.lam in chosen.minima


def test_leave_one_out_really_leaves_one_out():
    y = sine(25, 12)
    chosen = smooth(y, "loocv").selection
    lam = chosen.lams[20]
    errors = [y[k] - Dense(y, lam, weights=np.arange(25) != k).values[k] for k in range(25)]
    assert chosen.scores[20] == pytest.approx(np.mean(np.square(errors)))


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("n", [90, 20_000])
def test_lam_follows_the_scale_of_the_weights_and_not_of_y(criterion, n, rng):
    y, w = sine(n), rng.uniform(0.5, 2, n)
    lam = smooth(y, criterion, weights=w).lam
    assert smooth(y, criterion, weights=3e7 * w).lam == pytest.approx(3e7 * lam, rel=1e-6)
    for scale in (1e-150, 1e150):
        assert smooth(scale * y, criterion, weights=w).lam == pytest.approx(lam, rel=1e-6)


@pytest.mark.parametrize("weight", [None, 3.0])
def test_a_long_series_is_scored_as_its_fits_are(weight):
    y, w = sine(50_000, 900), weight and np.full(50_000, weight)
    chosen = smooth(y, weights=w).selection
    fits = [smooth(y, lam, weights=w, method="state_space").gcv for lam in chosen.lams[::5]]
    assert_allclose(chosen.scores[::5], fits, rtol=1e-9)


@pytest.mark.skipif(not hasattr(scipy.signal, "whittaker_henderson"), reason="needs SciPy 1.18")
@pytest.mark.parametrize("order", [1, 2, 3])
def test_reml_agrees_with_scipy(order, rng):
    y, w = sine(400), rng.uniform(0.5, 2, 400)
    theirs = scipy.signal.whittaker_henderson(y, lamb="reml", order=order, weights=w)
    assert smooth(y, "reml", order=order, weights=w).lam == pytest.approx(theirs.lamb, rel=1e-3)


def test_reml_bridges_a_gap():
    y = sine(100, 100, 0.1)
    y[40:50] = np.nan
    best = least(lambda lam: Dense(y, lam).reml, 1, 1e7)
    assert error(smooth(y, "reml").values, Dense(y, best).values) < 1e-5


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("n", [12, 3000])
@pytest.mark.parametrize("coefficients", [[0], [4.2], [0.3, -7]])
def test_exact_polynomials_come_back_at_the_smooth_end(criterion, n, coefficients):
    y = np.polyval(coefficients, np.arange(n, dtype=float))
    fit = smooth(y, criterion)
    assert_allclose(fit.values, y, rtol=0, atol=1e-12 * np.abs(y).max())
    assert fit.selection.at_bound
    assert fit.selection.warning is None
    assert fit.edf < 2.05


def test_a_few_huge_weights_do_not_hide_the_minimum():
    y, w = sine(300), np.ones(300)
    y[[0, -1]], w[[0, -1]] = 0, 1e9
    assert 0.3 < smooth(y, weights=w).lam / smooth(y).lam < 3


def test_correlated_noise_is_reported(rng):
    y = sine(2000, 1000, 0) + 0.1 * scipy.signal.lfilter([1], [1, -0.9], rng.normal(size=2000))
    fit = smooth(y)
    assert fit.selection.nearly_interpolates
    assert "nearly interpolates" in repr(fit)
    assert "lam_for_period" in fit.selection.warning
    stiff = smooth(y, lam_bounds=(1e4, 1e8))
    assert stiff.selection.correlated
    assert "correlated" in repr(stiff)


@pytest.mark.parametrize("n", [30, 300, 100_000])
def test_independent_noise_is_not(n):
    fit = smooth(sine(n, n / 1.5))
    assert fit.selection.warning is None
    assert "warning" not in repr(fit)


@pytest.mark.parametrize("criterion", ["reml", "auto"])
@pytest.mark.parametrize("n", [5, 12, 29])
def test_a_short_series_is_scored_by_reml(criterion, n):
    y = sine(n, 19)
    record = smooth(y, criterion).selection
    assert_allclose(record.scores, [Dense(y, lam).reml for lam in record.lams], atol=1e-6)


@pytest.mark.parametrize(("criterion", "row"), [("reml", 3), ("gcv", 2), ("bic", 2), ("vcurve", 1)])
def test_a_score_that_is_nan_is_an_error(criterion, row, monkeypatch):
    def spoiled(order, sizes, rows, lams, evidence):
        evidence[row], evidence[4] = np.nan, 0.0

    monkeypatch.setattr("whfast.selection.series.add_rounding_error", spoiled)
    for y in (sine(20), sine((3, 20))):
        with pytest.raises(WhfastError, match=f"the {criterion} score of a fit is NaN"):
            smooth(y, criterion)


def test_a_trial_without_a_fit_is_never_taken(monkeypatch):
    def failing(order, sizes, rows, lams, evidence):
        evidence[4] = 0.0
        evidence[0][lams > largest] = np.nan

    monkeypatch.setattr("whfast.selection.series.add_rounding_error", failing)
    y, largest = np.resize([1.0, -1.0], 20), 10.0
    with pytest.warns(WhfastWarning, match="failed at some values"):
        assert 5 < smooth(y, lam_bounds=(1, 1e4)).lam <= largest
    largest = 0.0
    with pytest.raises(ConvergenceError, match="search for lam failed"):
        smooth(y)
