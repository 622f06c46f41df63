"""Counts, against dense Newton steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from tests.grid.reference import CRITERIA, deaths, dense_counts
from tests.helpers import table
from tests.reference import least, penalty_matrix
from whfast import (
    Bounds,
    ConvergenceError,
    Decreasing,
    Increasing,
    InputError,
    WhfastWarning,
    graduate_counts,
)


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
    best = least(lambda lam: dense_counts(d, e, lam)[criterion], 1, 1e5)
    assert graduate_counts(d, e, criterion).lam == pytest.approx(best, rel=1e-3)


def test_a_life_table_and_a_thin_one(rng):
    paper = table("diewert-wales-1998")
    fit = graduate_counts(paper["deaths"], paper["alive"])
    assert fit.expected.sum() == pytest.approx(sum(paper["deaths"]))
    truth = dense_counts(np.array(paper["deaths"]), np.array(paper["alive"]), fit.lam)
    assert_allclose(fit.values, truth["values"], 1e-7)
    rates = 1e-3 * np.exp(np.arange(60) / 15)
    thin = rng.poisson(30 * rates)
    assert (thin == 0).mean() > 0.5
    exposure = np.full(60, 30)
    fit = graduate_counts(thin, exposure, lam_bounds=(1, 1e7))
    best = least(lambda lam: dense_counts(thin, exposure, lam)["reml"], 1, 1e7)
    assert_allclose(fit.values, dense_counts(thin, exposure, best)["values"], 1e-4)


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


def life_table(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(30, 111))
    rates = np.minimum(5e-4 + 3e-5 * np.exp(rng.uniform(8, 11.5) / n * np.arange(n)), 0.7)
    exposure = np.round(10 ** rng.uniform(2.5, 4) * np.exp(-np.cumsum(rates)) + 5)
    limits = 10 ** rng.uniform(-3.5, -2.5), rng.uniform(0.1, 0.6)
    return rng.poisson(exposure * rates), exposure, 10 ** rng.uniform(1, 7), *limits


@pytest.mark.parametrize("order", [3, 4])
def test_rising_and_bounded_rates_meet_the_kuhn_tucker_conditions(order):
    for seed in range(150):
        d, e, lam, lower, upper = life_table(seed)
        held = [Increasing(), Bounds(lower, upper)]
        u = np.log(graduate_counts(d, e, lam, order=order, constraints=held).values)
        eye, K = np.eye(len(u)), penalty_matrix(len(u), order)
        rows = np.vstack((np.diff(eye, axis=0), eye, -eye))
        margins = np.r_[np.diff(u), u - np.log(lower), np.log(upper) - u]
        assert margins.min() > -1e-12, seed
        # The gradient is a positive sum of the active rows, to within a slight move of the rates.
        gradient, hessian = e * np.exp(u) - d + lam * K.T @ (K @ u), np.diag(e * np.exp(u))
        root = np.linalg.inv(np.linalg.cholesky(hessian + lam * K.T @ K))
        active = np.vstack((rows[margins < 1e-8], 0 * u))
        assert nnls(root @ active.T, root @ gradient, maxiter=10_000)[1] < 1e-4, seed


@pytest.mark.parametrize("where", [slice(10, 80), slice(500, None)])
def test_a_where_that_looks_like_ages_or_selects_nothing_is_pointed_out(where, rng):
    d, rising = rng.poisson(300 - 3 * np.arange(60)), [Increasing(where=where)]
    with pytest.warns(WhfastWarning, match="where counts points from 0"):
        graduate_counts(d, 1000, 10, x=np.arange(30, 90), constraints=rising)


@pytest.mark.parametrize("where", [slice(70, None), slice(70.0, 89.0), range(70, 90)])
def test_a_where_of_ages_selects_by_age(where, rng):
    d, x = rng.poisson(300 - 3 * np.arange(60)), np.arange(30, 90)
    by_age, by_place = (
        graduate_counts(d, 1000, 10, x=x, constraints=[Increasing(where=own)]).values
        for own in (where, slice(40, None))
    )
    assert_allclose(by_age, by_place)
    assert np.diff(by_age[40:]).min() > -1e-12 > np.diff(by_age[:30]).min()


@pytest.mark.parametrize("where", [(3, 9), slice(0, None, 2)])
def test_a_where_that_counts_cannot_keep_is_refused(where):
    with pytest.raises(InputError, match="where must"):
        graduate_counts(np.arange(1, 21), 100, 10, constraints=[Decreasing(where=where)])


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("lives", [30, 3000])
def test_auto_is_about_as_close_to_the_truth_as_reml(family, lives, rng):
    rates = 0.1 * np.exp(np.sin(np.arange(80) / 9))
    events = rng.binomial(lives, rates, (30, 80))
    errors = [
        np.std(np.log(graduate_counts(events, lives, lam, family=family, axis=1).values / rates))
        for lam in ("auto", "reml")
    ]
    assert errors[0] < 1.25 * errors[1]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_binomial_counts_at_both_extremes_balance_the_score(order):
    lives = np.full(120, 20.0)
    events = np.clip(np.round(np.linspace(-30, 50, 120) + 3 * np.sin(np.arange(120))), 0, 20)
    fit = graduate_counts(events, lives, 10, order=order, family="binomial")
    assert_allclose(np.vander(np.arange(120) / 120, order).T @ (events - fit.expected), 0, 0, 1e-5)
    assert np.all((fit.values >= 0) & (fit.values <= 1))
