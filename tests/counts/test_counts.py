"""Counts, against dense Newton steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.grid.reference import CRITERIA, deaths, dense_counts
from tests.helpers import table
from tests.oracles import error
from whfast import ConvergenceError, graduate_counts


@pytest.mark.parametrize(
    ("shape", "lam", "order"),
    [((40,), 30.0, 1), ((40,), 3.0, 2), ((40,), 1e4, 3), ((9, 12), (5, 50), (2, 3))],
)
def test_counts_match_dense_newton(shape, lam, order, rng):
    d, e = deaths(shape, rng)
    fit, truth = graduate_counts(d, e, lam, order=order), dense_counts(d, e, lam, order)
    for name in ("values", "edf", "deviance", "objective", "se", "gcv"):
        assert_allclose(np.ravel(getattr(fit, name)), truth[name], rtol=1e-7, err_msg=name)
    assert fit.expected.sum() == pytest.approx(d.sum(), rel=1e-10)
    assert np.nansum(fit.deviance_residuals**2) == pytest.approx(fit.deviance)
    assert_allclose(fit.actual_to_expected[e > 0], d[e > 0] / (e * fit.values)[e > 0])
    assert (fit.interval(0.9999)[0] > 0).all()


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_choice_for_counts_matches_a_scan(criterion, rng):
    d, e = deaths((50,), rng)
    lams = np.geomspace(1, 1e5, 250)
    scores = [dense_counts(d, e, lam)[criterion] for lam in lams]
    assert graduate_counts(d, e, criterion).lam == pytest.approx(lams[np.argmin(scores)], rel=0.03)


def test_a_life_table_and_a_thin_one(rng):
    paper = table("diewert-wales-1998")
    fit = graduate_counts(paper["deaths"], paper["alive"])
    assert fit.expected.sum() == pytest.approx(sum(paper["deaths"]))
    assert error(np.log(fit.values[20:100]), np.log(paper["printed_rates"][20:100])) < 0.02
    rates = 1e-3 * np.exp(np.arange(60) / 15)
    thin = rng.poisson(30 * rates)
    assert (thin == 0).mean() > 0.5
    assert error(graduate_counts(thin, np.full(60, 30)).values, rates) < 0.6


def test_rates_that_have_no_maximum_raise():
    with pytest.raises(ConvergenceError, match="towards zero"):
        graduate_counts([0, 0, 0, 5], [10, 10, 10, 10], 1)


def test_counts_and_tables_get_the_warnings_that_series_get(rng):
    paper = table("diewert-wales-1998")
    assert graduate_counts(paper["deaths"], paper["alive"]).selection.nearly_interpolates
    assert graduate_counts(*deaths((50,), rng)).selection.warning is None
    assert graduate_counts(*deaths((14, 10), rng)).selection.warning is None


def peak(n):
    return np.random.default_rng(0).poisson(200 * np.exp(-(((np.arange(n) - 100) / 10) ** 2)))


def test_empty_channels_after_a_peak():  # the value is a dense Newton solve's
    fit = graduate_counts(peak(1000), np.ones(1000), 100, order=3)
    assert fit.values[100] == pytest.approx(187.20513)


@pytest.mark.parametrize("order", [1, 2, 4, 6, 10])
@pytest.mark.parametrize("lam", [0.01, 100, 1e10])
def test_long_runs_of_zeros_at_any_order(order, lam):
    counts = peak(1000)
    fit = graduate_counts(counts, np.ones(1000), lam, order=order)
    assert np.isfinite(fit.interval()).all()
    powers = np.vander((np.arange(1000) - 100) / 900, order).T  # these moments are kept
    assert_allclose(powers @ fit.expected, powers @ counts, atol=1e-7 * counts.sum())
    if lam < 1e10:  # and the score equations hold where doubles can show it
        u = np.log(fit.values[85 - order : 115 + order])
        pull = (-1) ** order * lam * np.diff(u, 2 * order)
        assert_allclose(pull, (counts - fit.expected)[85:115], atol=1e-5 + lam * 4**order * 1e-13)
