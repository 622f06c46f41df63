"""Problems on which solvers tend to stall, or to be wrong without a word."""

import math

import numpy as np
import pytest
from numpy import inf, nan
from numpy.random import default_rng
from pytest import approx
from scipy.optimize import linprog

from tests.graduation.differential import verdict
from tests.graduation.reference import minimise, size
from tests.helpers import ROOT, wave
from tests.reference import Precise, error
from whfast import (
    Bounds,
    Concave,
    Convex,
    Decreasing,
    Increasing,
    InfeasibleError,
    MaxMisfit,
    MaxRoughness,
    Moments,
    graduate,
    smooth,
)

# Degenerate vertices, positions 1e-12 apart, and budgets at which F is steep in lam.
AWKWARD = [737, 1155, 1603, 2030, 3131, 3900, 4115, 4198, 4607, 4903, 10259, 10990, 11827]
AWKWARD += [12002, 13206, 20496, 22119, 22984, 23386, 32194]
AWKWARD += [30031, 30226, 31465, 31513, 31761, 71827, 74295, 75099, 76243]


def polynomial_misfit(y, degree):
    t = np.linspace(-1, 1, len(y))
    return ((y - np.polyval(np.polyfit(t, y, degree), t)) ** 2).sum()


@pytest.mark.parametrize("seed", [*range(150), *AWKWARD])
def test_a_random_problem_beside_clarabel(seed):
    assert verdict(seed)[0] is None


@pytest.mark.parametrize("lam", [1e8, 1e16, 1e22, 1e30, 1e60])
@pytest.mark.parametrize("stencil", [[1, -2, 1], [1, -4, 6, -4, 1]])
def test_a_stencil_is_right_at_any_lam(stencil, lam):
    y = wave(3000)
    truth = Precise(y, lam, len(stencil) - 1, variances=True, digits=150)
    fit = graduate(y, lam, penalty=[(1, stencil)])
    assert error(fit.values, truth.values) < 1e-9
    assert fit.edf == approx(truth.edf, rel=1e-6)


def test_a_large_lam_is_not_capped_under_a_bound():
    y = wave(3000)
    free = smooth(y, 1e22, order=4).values
    fit = graduate(y, 1e22, order=4, constraints=[Bounds(free.min() + 1e-7)])
    assert fit.values == approx(free, abs=1e-4)


def test_budgets_across_gaps():  # the values here and below are Clarabel's
    y = default_rng(1).normal(size=100).cumsum()
    y[40:45] = nan
    assert graduate(y, MaxRoughness(1), norm=(2, 1)).misfit == approx(83.302998, rel=1e-6)
    y = [nan, nan, 1, 3, 2, 5, 4, 7, 6, 9]
    fit = graduate(y, MaxRoughness(0.5), constraints=[Bounds(0)])
    assert fit.misfit == approx(5.6521, rel=1e-4)


def test_moments_in_a_mixed_norm():
    y = np.loadtxt(ROOT / "examples/temperature.csv", delimiter=",", skiprows=1)[:, 1]
    fit = graduate(y, 100, norm=(inf, 2), constraints=[Moments(2)])
    assert fit.objective == approx(58.840841, rel=1e-6)


def test_a_trend_filter_past_its_last_corner_is_the_polynomial():
    y = default_rng(0).normal(size=1000).cumsum()
    fit = graduate(y, 1e8, order=3, norm=(2, 1))
    assert fit.misfit == approx(polynomial_misfit(y, 2), rel=1e-8)


@pytest.mark.parametrize(("n", "order", "lam"), [(2000, 4, 1e7), (100_000, 2, 1e8)])
def test_a_trend_filter_at_a_large_lam_meets_its_conditions(n, order, lam):
    fit = graduate(wave(n), lam, order=order, norm=(2, 1))
    duals = 2 * fit.residuals.astype(np.longdouble)
    for _ in range(order):
        duals = np.cumsum(duals)
    assert np.abs(duals).max() == approx(lam, rel=1e-4)
    assert fit.objective < polynomial_misfit(wave(n), order - 1)


def test_a_shape_on_a_long_series_is_the_isotonic_regression_when_lam_is_small():
    from scipy.optimize import isotonic_regression

    y = np.linspace(0, 3, 200_000) + wave(200_000)
    fit = graduate(y, 1e-9, constraints=[Increasing()])
    assert error(fit.values, isotonic_regression(y).x) < 1e-6


@pytest.mark.parametrize("shape", [Increasing(), Convex()])
def test_a_shape_holds_over_200_000_points(shape):
    u = graduate(wave(200_000), 1e8, constraints=[shape]).values
    assert np.diff(u[::100], 1 + isinstance(shape, Convex)).min() > -1e-9


def test_contradictory_constraints_in_the_1_norm():
    with pytest.raises(InfeasibleError):
        graduate(wave(200), 10, norm=1, constraints=[Increasing(), Moments(3)])


@pytest.mark.parametrize("apart", [1e-6, 1e-9, 1e-12])
def test_a_shape_holds_when_positions_nearly_tie(apart):
    x = np.sort(np.r_[np.arange(30.0), np.arange(30.0) + apart])
    y = np.sin(x / 10) + default_rng(0).normal(0, 0.1, 60)
    assert np.diff(graduate(y, 100, x=x, constraints=[Concave()]).values[::2], 2).max() < 1e-8


def test_one_clock_rounded_two_ways():
    x = np.r_[np.arange(10) * 0.1, np.arange(10) / 10]
    assert graduate(-x, 10, x=x, constraints=[Increasing()]).values == approx(-0.45, abs=1e-6)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(
    ("shape", "degree", "sign"),
    [(Increasing(), 1, 1), (Decreasing(), 1, -1), (Convex(), 2, 1), (Concave(), 2, -1)],
)
def test_predictions_keep_the_shape(shape, degree, sign, uneven, order, rng):
    x = np.cumsum(rng.uniform(0.2, 1.8, 20)) if uneven else np.arange(20.0)
    y = sign * (x**1.5 / 10 + 0.5 * np.sin(1.5 * x))
    fit = graduate(y, 0.01, order=order, x=x, constraints=[shape])
    assert fit.predict(x) == approx(fit.values)
    assert (sign * np.diff(fit.predict(np.linspace(x[0], x[-1], 400)), degree)).min() > -1e-8


def test_predictions_keep_within_bounds():
    fit = graduate(np.sin(1.5 * np.arange(20.0)), 0.01, order=3, constraints=[Bounds(-0.5, 0.5)])
    assert np.abs(fit.predict(np.linspace(0, 19, 400))).max() < 0.5 + 1e-9


@pytest.mark.parametrize("norm", [1, inf, (1, inf), (inf, 1)])
def test_the_solution_stands_over_its_range_of_lam_and_no_further(norm):
    y = wave(25)
    fit = graduate(y, 0.4 if norm == (inf, 1) else 2.3, norm=norm)
    low, high = fit.lam_range

    def loss(lam):
        return fit.misfit + lam * fit.roughness - graduate(y, lam, norm=norm).objective

    assert 0 < low < fit.lam < high < math.inf
    assert max(loss(low), loss(high)) < 1e-8 < min(loss(0.99 * low), loss(1.01 * high))


@pytest.mark.parametrize("n", [30, 3001])
def test_a_tie_is_broken_at_any_length(n):
    y = np.r_[np.tile([0.0, 1.0], n // 2), [nan] * (n % 2)]  # each level between is a median
    fit = graduate(y, 1e5, order=1, norm=1)
    assert fit.tie_break == "least squares"
    assert fit.values == approx(0.5, abs=1e-5)


@pytest.mark.parametrize(("order", "norm"), [(6, inf), (8, 1), (10, 1), (9, (2, 1))])
def test_a_huge_lam_at_a_high_order_gives_the_best_polynomial(order, norm):
    y, basis = wave(60), np.polynomial.legendre.legvander(np.linspace(-1, 1, 60), order - 1)
    p = np.ravel(norm)[0]
    best = minimise(order, lambda c: size(basis @ c - y, np.ones(60), p))
    assert graduate(y, 1e30, order=order, norm=norm).misfit == approx(best[0], rel=1e-6)


def nearly_tied(n, tie):
    return np.cumsum(np.where(np.arange(n) % 4 == 1, tie, 1))


def test_a_budget_in_the_largest_norm_when_positions_nearly_tie():
    fit = graduate(wave(200), MaxMisfit(0.6), order=4, x=nearly_tied(200, 1e-12), norm=np.inf)
    assert fit.roughness == pytest.approx(1.3018194e-5, rel=1e-5)  # HiGHS, on the differences


@pytest.mark.parametrize("lam", [1e12, 1e17, np.inf])
@pytest.mark.parametrize(("order", "tie"), [(2, 1e-12), (3, 1e-9), (4, 1e-12)])
def test_a_huge_lam_gives_the_minimax_polynomial_when_positions_nearly_tie(order, tie, lam):
    x, y, ones = nearly_tied(300, tie), wave(300), np.ones((300, 1))
    powers = np.vander(x / 300, order)
    rows = np.block([[powers, -ones], [-powers, -ones]])
    least = linprog(np.eye(order + 1)[-1], rows, np.r_[y, -y], bounds=(None, None)).fun
    assert graduate(y, lam, order=order, x=x, norm=(np.inf, 1)).misfit == pytest.approx(least)
