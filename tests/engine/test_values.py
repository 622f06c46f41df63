"""One series against dense and high-precision solves, the papers, and a peer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.filters.hp_filter import hpfilter

from tests.helpers import sine, table, with_gaps
from tests.reference import Dense, Precise, error
from whfast import InputError, WhfastWarning, smooth
from whfast.engine import plan

NOCON = table("nocon-scott-2012")


@pytest.mark.parametrize("method", ["auto", "ldl", "state_space"])
@pytest.mark.parametrize("order", range(1, 11))
def test_every_small_size_matches_a_dense_solve(order, method, rng):
    lam = 30 / 4**order
    for n in range(order, order + 14):
        y, w = rng.normal(size=n), rng.uniform(0.5, 2, n)
        if n > order + 2:
            y[n // 2] = np.nan
        for weights in (None, w):
            fit = smooth(y, lam, order=order, weights=weights, method=method)
            assert error(fit.values, Dense(y, lam, order, weights).values) < 1e-11


@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("lam", [1e-6, 1, 1e4, 1e8, 1e12, 1e16, 1e20])
@pytest.mark.parametrize("as_if_long", [False, True])
def test_the_accuracy_promise_holds_at_every_lam(order, lam, as_if_long, rng, monkeypatch):
    if as_if_long:  # the oracle is too slow for a series that really is
        monkeypatch.setattr("whfast.engine.thresholds.LONGEST_SHORT", 1000)
        monkeypatch.setattr("whfast.engine.running._plan", plan)  # without its cache
    n = 4500 if order < 4 else 1500
    y = sine(n, 700)
    for weights in (None, 1e5 * rng.uniform(0.01, 2, n)):
        scaled = lam * (1 if weights is None else weights.mean())
        fit = smooth(y, scaled, order=order, weights=weights)
        truth = Precise(y, scaled, order, weights, variances=True)
        assert error(fit.values, truth.values) < 1e-10
        assert_allclose([fit.edf, fit.gcv], [truth.edf, truth.gcv], rtol=1e-6)
        assert_allclose(fit.se, truth.se, rtol=1e-6)
        assert_allclose(fit.roughness, truth.roughness, rtol=1e-6)


@pytest.mark.parametrize("order", range(1, 5))
@pytest.mark.parametrize("lam", [1, 1e4, 1e12])
@pytest.mark.parametrize("gap", [slice(0, 2000), slice(300, 2300), slice(600, None)])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_accuracy_promise_holds_across_long_gaps(order, lam, gap, noise):
    y = 2 + sine(2600, 9000, noise)
    y[gap] = np.nan
    fit, truth = smooth(y, lam, order=order), Precise(y, lam, order, variances=noise)
    assert error(fit.values, truth.values) < 1e-9
    if noise:
        assert_allclose(fit.se, truth.se, rtol=1e-6)
        assert_allclose([fit.edf, fit.gcv], [truth.edf, truth.gcv], rtol=1e-6)


def test_a_very_long_memory_keeps_the_promise():
    n = 1_000_000
    y = 5 + sine(n, 3e5)
    t = np.linspace(-1, 1, n)
    line = y.mean() + t * (t @ y) / (t @ t)
    assert error(smooth(y, np.inf).values, line) < 1e-12


@pytest.mark.parametrize("case", [c for c in NOCON["cases"] if c["moments"] is None])
def test_nocon_and_scotts_unconstrained_columns(case):
    fit = smooth(NOCON["series"][case["series"]]["y"], case["lam"], order=case["order"])
    assert_allclose(fit.values, case["printed"], rtol=0, atol=case["atol"])


def test_statsmodels_gives_the_same_trend():
    y = np.cumsum(sine(17_000))
    assert error(smooth(y, 1600).values, hpfilter(y, 1600)[1]) < 1e-11


@pytest.mark.parametrize("n", [30, 17_000])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_ends_of_lam_interpolate_and_regress(n, order, rng):
    y, w, t = with_gaps(sine(n), 0.2), rng.uniform(0.5, 2, n), np.linspace(-1, 1, n)
    seen = ~np.isnan(y)
    tight = smooth(y, 0, order=order, weights=w)
    assert_array_equal(tight.values[seen], y[seen])
    assert error(tight.values, Precise(y, 1e-30, order, w).values) < 1e-10
    assert (tight.edf, tight.misfit) == (seen.sum(), 0)
    assert tight.roughness == pytest.approx(np.sum(np.diff(tight.values, order) ** 2))
    stiff = smooth(y, np.inf, order=order, weights=w)
    polynomial = np.polyval(np.polyfit(t[seen], y[seen], order - 1, w=np.sqrt(w[seen])), t)
    assert error(stiff.values, polynomial) < 1e-10
    assert stiff.edf == pytest.approx(order)
    assert (stiff.roughness, stiff.objective) == (0, pytest.approx(stiff.misfit))


@pytest.mark.parametrize("n", [40, 20_000])
@pytest.mark.parametrize("scale", [1e-300, 1e-150, 1e150, 1e300])
def test_extreme_scales_change_nothing(n, scale):
    y = sine(n)
    plain = smooth(y, 50).values
    assert error(smooth(y * scale, 50).values / scale, plain) < 1e-12
    assert error(smooth(y, 50 * scale, weights=np.full(n, scale)).values, plain) < 1e-12


def test_ldl_owns_up_to_lost_digits():
    y = sine(3000)
    with pytest.warns(WhfastWarning, match="may err by"):
        smooth(y, 1e12, method="ldl")
    with pytest.raises(InputError, match="loses every digit"):
        smooth(y, 1e20, order=3, method="ldl")


def test_a_gap_beyond_all_precision_is_reported():
    y = np.ones(17_000)
    y[100:-100] = np.nan
    with pytest.warns(WhfastWarning, match="gap is too long"):
        smooth(y, 1, order=10)


problems = st.tuples(
    st.sampled_from([8, 31, 300, 17_000]),
    st.integers(1, 4),
    st.floats(-3, 12).map(lambda power: 10**power),
    st.integers(0, 10**6),
    st.booleans(),
)


def draw(problem):
    n, order, lam, seed, weighted = problem
    rng = np.random.default_rng(seed)
    w = rng.uniform(0.1, 3, n) if weighted else np.ones(n)
    return rng.normal(size=n), w, lambda y, w: smooth(y, lam, order=order, weights=w).values


@given(problems)
def test_moments_below_the_order_are_conserved(problem):
    y, w, run = draw(problem)
    powers = np.vander(np.linspace(-1, 1, len(y)), problem[1])
    assert_allclose((w * (y - run(y, w))) @ powers, 0, atol=1e-10 * len(y))


@given(problems)
def test_reversing_the_data_reverses_the_result(problem):
    y, w, run = draw(problem)
    assert_allclose(run(y[::-1], w[::-1])[::-1], run(y, w), rtol=0, atol=1e-10)


@given(problems)
def test_polynomials_are_reproduced(problem):
    y, w, run = draw(problem)
    polynomial = np.polyval(y[: problem[1]], np.linspace(-1, 1, len(y)))
    assert error(run(polynomial, w), polynomial) < 1e-10


@given(problems, st.floats(-5, 5))
def test_smoothing_is_linear(problem, factor):
    y, w, run = draw(problem)
    z = np.roll(y, 3) ** 2
    assert_allclose(run(y + factor * z, w), run(y, w) + factor * run(z, w), rtol=0, atol=1e-9)
