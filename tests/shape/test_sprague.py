"""Diewert and Wales' smoothing, against their tables, SciPy's NNLS and enumeration."""

import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import lsq_linear, nnls

from tests.helpers import allocated, sine, table
from whfast import InputError, WhfastError, WhfastWarning, sprague
from whfast.shape.significance import runs_from_counts

PAPER = table("diewert-wales-1998")
ALIVE = np.array(PAPER["alive"], float)
RATES = PAPER["deaths"] / ALIVE
METHODS = ["banded", "rank_one"]


def oracle(y, places, first=1, weights=None, x=None, straight=0):
    """The misfit and the values, by NNLS in the paper's basis."""
    x = np.arange(len(y)) if x is None else x
    nodes = np.unique(x)
    weights = np.ones(len(y)) if weights is None else weights
    root = np.linalg.cholesky(np.diag(weights) if weights.ndim == 1 else weights).T
    hinges = [
        first * (-1) ** sum(place <= j for place in places) * np.maximum(x - nodes[j], 0)
        for j in range(1 + straight, len(nodes) - 1 - straight)
    ]
    basis = np.column_stack([x**0, -(x**0), x, -x, *hinges]).astype(float)
    try:
        beta = nnls(root @ basis, root @ y, maxiter=100 * len(y))[0]
    except (np.linalg.LinAlgError, RuntimeError):  # that of SciPy 1.13 breaks down
        beta = lsq_linear(root @ basis, root @ y, (0, np.inf), "bvls", 1e-15).x
    return np.square(root @ (basis @ beta - y)).sum(), basis @ beta


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", PAPER["cases"], ids=lambda case: str(case["breaks"]))
def test_the_mortality_tables(case, method):
    given = sprague(RATES, case["breaks"], weights=ALIVE, first="convex", method=method)
    assert given.misfit == pytest.approx(case["rss"], rel=1e-6)
    found = sprague(RATES, len(case["breaks"]), weights=ALIVE, method=method)
    assert (found.proven, found.first) == (True, "convex")
    assert case["rss"] * (1 - 1e-3) < found.misfit < case["rss"] * (1 + 1e-6)
    assert found.breaks == [16 if place == 14 else place for place in case["breaks"]]
    assert found.misfit == pytest.approx(oracle(RATES, found.breaks, weights=ALIVE)[0], rel=1e-6)


@pytest.mark.parametrize("case", PAPER["cases"], ids=lambda case: str(case["breaks"]))
def test_the_runs_statistic(case):
    printed = case["printed_runs"]
    counts = [printed[name] for name in ("positive", "negative", "runs")]
    if len(case["breaks"]) == 2:  # the paper's expected number is misprinted; it fits 20 and 31
        assert runs_from_counts(*counts).statistic == pytest.approx(-3.57, abs=0.01)
    else:
        assert runs_from_counts(*counts).statistic == pytest.approx(printed["statistic"], abs=0.011)
    ours = sprague(RATES, case["breaks"], weights=ALIVE).runs_test()
    assert np.sign(ours.statistic) == np.sign(printed["statistic"])
    assert ours.pvalue == pytest.approx(2 * stats.norm.sf(abs(ours.statistic)))


def test_the_f_test_and_its_word_on_nesting():
    fits = [sprague(RATES, case["breaks"], weights=ALIVE) for case in PAPER["cases"]]
    result, added = fits[4].f_test(fits[3]), fits[4].n_parameters - fits[3].n_parameters
    left = 110 - fits[4].n_parameters
    assert result.statistic == pytest.approx((fits[3].misfit / fits[4].misfit - 1) * left / added)
    assert result.pvalue == pytest.approx(stats.f.sf(result.statistic, added, left))
    assert result.nested
    assert result.pvalue < 0.01 < fits[2].f_test(fits[1]).pvalue
    with pytest.warns(WhfastWarning, match="not nested"):
        assert not fits[3].f_test(fits[2]).nested
    with pytest.raises(InputError, match="same data"):
        fits[1].f_test(sprague(RATES))


@pytest.mark.parametrize(("ends", "explained", "parameters"), [(0, 0.815, 8.4), (3, 0.813, 7.7)])
def test_the_sawtooth_study(ends, explained, parameters, rng):
    t = np.arange(1, 101) / 100
    s = np.where(t <= 0.5, t, t - 0.5)
    trials = s + 0.5 * s.std() * rng.normal(size=(500, 100))
    fits = [sprague(y, [50], first="concave", linear_ends=ends) for y in trials]
    shares = [1 - fit.residuals.var() / y.var() for fit, y in zip(fits, trials, strict=True)]
    assert np.mean(shares) == pytest.approx(explained, abs=0.005)
    assert np.mean([fit.n_parameters for fit in fits]) == pytest.approx(parameters, abs=0.3)
    assert_allclose(sprague(s, [50], first="concave").values, s, atol=1e-12)


@pytest.mark.parametrize("kind", ["plain", "weights", "repeated x", "matrix", "matrix and x"])
@pytest.mark.parametrize("seed", range(4))
def test_given_places_match_nnls(kind, seed):
    rng = np.random.default_rng(seed)
    y, options = sine(70, seed=seed), {}
    if "x" in kind.split():
        options["x"] = rng.permutation(np.cumsum(rng.choice([0, 0.3, 1, 2.5], 70)))
    if kind != "plain":
        options["weights"] = rng.uniform(0.1, 3, 70)
    if "matrix" in kind:
        options["weights"] = np.linalg.inv(0.6 ** np.abs(np.subtract.outer(range(70), range(70))))
    misfit, values = oracle(y, [15, 31], -1, straight=seed, **options)
    for method in METHODS["matrix" in kind :]:
        fit = sprague(y, [15, 31], first="concave", linear_ends=seed, method=method, **options)
        assert fit.misfit == pytest.approx(misfit, rel=1e-9)
        assert_allclose(fit.values, values, atol=1e-8)


@given(
    st.integers(0, 10**6),
    st.integers(4, 13),
    st.integers(0, 3),
    st.sampled_from(["auto", "convex", "concave"]),
    st.integers(0, 1),
)
def test_the_search_finds_what_enumeration_does(seed, n, count, first, ends):
    y, count = np.random.default_rng(seed).normal(size=n), min(count, n - 3)
    best = min(
        oracle(y, places, sign, straight=ends)[0]
        for sign in {"auto": (1, -1), "convex": (1,), "concave": (-1,)}[first]
        for k in range(count + 1)
        for places in itertools.combinations(range(2, n - 1), k)
    )
    for method in METHODS:
        fit = sprague(y, count, first=first, linear_ends=ends, method=method)
        assert fit.misfit == pytest.approx(best, abs=1e-10)
        assert len(fit.breaks) <= count
        again = sprague(y, fit.breaks, first=fit.first, linear_ends=ends)
        assert_allclose(again.values, fit.values, atol=1e-9)


@given(st.integers(0, 10**6), st.integers(6, 60), st.integers(1, 2))
def test_the_papers_axioms_8_to_15(seed, n, count):
    rng, t = np.random.default_rng(seed), np.linspace(-1, 1, n)
    y = rng.normal(size=n)
    s = sprague(y, count).values
    assert_allclose([s.sum(), s @ t], [y.sum(), y @ t], atol=1e-10)  # 8, 9
    for degree in range(4):  # 10 to 13
        polynomial = np.polyval(rng.normal(size=degree + 1), t)
        assert_allclose(sprague(polynomial, count).values, polynomial, atol=1e-10)
    assert s @ s <= y @ y + 1e-10  # 14
    assert_allclose(sprague(s, count).values, s, atol=1e-10)  # 15


@pytest.mark.parametrize("noise", [0, 1e-7, 0.1])
def test_a_long_fit_meets_the_kuhn_tucker_conditions_in_linear_memory(noise, rng):
    t = np.linspace(-1, 1, 100_000)
    y = t**2 + noise * rng.normal(size=len(t))
    fit = sprague(y, first="convex")
    multipliers = np.cumsum(np.cumsum(fit.residuals))[:-2] / len(t) ** 2
    assert np.diff(fit.values, 2).min() > -1e-14
    assert multipliers.max() < 1e-13
    assert np.abs(multipliers[fit.knots - 1]).max() < 1e-13
    assert allocated(lambda: sprague(y, first="convex")) < 40


def test_both_methods_agree_on_a_longer_series():
    y = np.linspace(-1, 1, 1500) ** 2 + 0.01 * sine(1500, noise=1)
    assert_allclose(sprague(y, method="rank_one").values, sprague(y).values, atol=1e-8)


def test_a_search_that_is_cut_short_says_so(capsys):
    y = sine(200, 100)
    whole = sprague(y, 3, progress=True)
    assert "100%" in capsys.readouterr().err
    with pytest.warns(WhfastWarning, match="max_fits"):
        short = sprague(y, 3, max_fits=10)
    assert (whole.proven, short.proven) == (True, False)
    assert whole.misfit <= short.misfit < 1.05 * whole.misfit


@pytest.mark.parametrize("rule", ["runs", "ftest", "cv"])
@pytest.mark.parametrize(("periods", "breaks"), [(0.5, 0), (1, 1), (1.5, 2)])
def test_rules_find_the_number_of_breaks(rule, periods, breaks):
    counts = [len(sprague(sine(90, 90 / periods, 0.1, seed), rule).breaks) for seed in range(5)]
    assert np.median(counts) == breaks


def test_gaps_labels_and_prediction():
    y = pd.Series(sine(40, 40), np.arange(40) + 1950, name="v")
    y.iloc[[0, 1, 11, 12, 20]] = np.nan
    fit, seen = sprague(y, 1), y.notna().to_numpy()
    known = sprague(y[seen].to_numpy(), 1, x=np.flatnonzero(seen))
    assert fit.values.index.equals(y.index)
    assert_allclose(fit.values, known.predict(np.arange(40)), atol=1e-12)
    assert fit.breaks == [np.flatnonzero(seen)[known.breaks[0]]]
    assert_allclose(
        fit.predict([4.5, 41]),
        [fit.values.iloc[4:6].mean(), 3 * fit.values.iloc[-1] - 2 * fit.values.iloc[-2]],
    )
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    with pytest.raises(WhfastError, match="no penalty"):
        _ = fit.objective


@pytest.mark.parametrize("full", [False, True])
def test_standard_errors_are_those_of_the_selected_regression(full, rng):
    y, t = sine(50), np.arange(50)
    covariance = 0.5 ** np.abs(t - t[:, None]) if full else np.diag(rng.uniform(1, 3, 50))
    y[[0, 17]] = np.nan
    seen, inverse = ~np.isnan(y), np.linalg.inv(covariance)
    fit = sprague(y, 1, weights=inverse if full else np.diag(inverse))
    W = np.linalg.inv(covariance[np.ix_(seen, seen)])
    X = np.column_stack([t**0, t, *(np.maximum(t - knot, 0) for knot in fit.knots)])
    spread = X @ np.linalg.inv(X[seen].T @ W @ X[seen]) @ X.T
    assert_allclose(fit.values, spread[:, seen] @ W @ y[seen], atol=1e-8)
    assert_allclose(fit.se**2, fit.misfit / (48 - fit.n_parameters) * np.diag(spread), rtol=1e-7)
    assert fit.leverage.sum() == pytest.approx(fit.edf)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"breaks": [1]}, "from 2 to 6"),
        ({"breaks": [7]}, "from 2 to 6"),
        ({"breaks": [4, 3]}, "must increase"),
        ({"breaks": [2.5]}, "whole number"),
        ({"breaks": 6}, "from 0 to 5"),
        ({"breaks": -1}, "from 0 to 5"),
        ({"breaks": 1.5}, "breaks must be"),
        ({"breaks": "aic"}, "rule"),
        ({"first": "up"}, "first must be"),
        ({"linear_ends": -1}, "linear_ends"),
        ({"weights": np.ones((8, 8))}, "not positive definite"),
        ({"weights": np.tri(8)}, "symmetric"),
        ({"weights": np.eye(3)}, "shape"),
        ({"weights": np.eye(8), "method": "banded"}, "diagonal weights"),
        ({"weights": -np.ones(8)}, "weights[0] is negative"),
        ({"y": [1, np.nan]}, "1 observed point"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        sprague(**{"y": sine(8), **options})


def test_table_2_was_made_from_rates_of_six_decimals():
    fits = [
        sprague(RATES.round(6), case["breaks"], weights=ALIVE, first="convex")
        for case in PAPER["cases"]
    ]
    assert [round(1000 * fit.misfit, 2) for fit in fits] == [1018.34, 92.59, 91.52, 1.72, 0.65]
    assert [fit.n_parameters for fit in fits] == [63, 76, 78, 91, 93]  # 78 is printed as 77
    assert fits[4].f_test(fits[3]).statistic == pytest.approx(14.0, abs=0.05)


def test_the_changes_of_slope_rebuild_the_curve(rng):
    x = np.cumsum(rng.uniform(0.5, 1.5, 60))
    fit = sprague(np.sin(x / 10) + rng.normal(0, 0.05, 60), 1, x=x)
    hinges = np.maximum(x[:, None] - x[fit.knots], 0) @ fit.slope_changes
    assert_allclose(
        np.polyval(np.polyfit(x, fit.values - hinges, 1), x) + hinges, fit.values, atol=1e-10
    )


def test_leaving_one_out_agrees_with_doing_so_by_hand(rng):
    x = np.arange(24.0)
    y = np.sin(x / 4) + rng.normal(0, 0.1, 24)

    def score(count):
        fits = [sprague(np.delete(y, k), count, x=np.delete(x, k)) for k in range(24)]
        return sum((fit.predict([x[k]])[0] - y[k]) ** 2 for k, fit in enumerate(fits))

    count = len(sprague(y, "loocv").breaks)
    assert count >= 1
    assert score(count) <= min(score(other) for other in range(count + 3)) * (1 + 1e-9)


def test_the_two_sided_runs_rule_sees_a_quick_wave():
    y = np.cos(2.8 * np.arange(16)) + 0.01 * sine(16, noise=1)
    assert sprague(y, "runs").breaks == []
    fit = sprague(y, "two_sided_runs")
    assert sprague(y).runs_test().statistic > 1.96 > abs(fit.runs_test().statistic)


@pytest.mark.parametrize(("n", "seed"), [(500, 1), (700, 0), (1000, 2), (3000, 3)])
def test_rank_one_updates_keep_their_digits(n, seed):
    y = np.linspace(-1, 1, n) ** 2 + 0.01 * np.random.default_rng(seed).normal(size=n)
    fit = sprague(y, first="convex", method="rank_one")
    assert fit.method == "rank_one"
    assert_allclose(fit.values, sprague(y, first="convex").values, atol=1e-10)


def test_a_weight_matrix_on_a_longer_series():
    y = np.linspace(-1, 1, 600) ** 2 + 0.01 * sine(600, noise=1)
    weights = np.linalg.inv(0.6 ** np.abs(np.subtract.outer(np.arange(600), np.arange(600))))
    fit = sprague(y, first="convex", weights=(weights + weights.T) / 2)
    assert fit.misfit == pytest.approx(oracle(y, [], weights=weights)[0], rel=1e-7)
