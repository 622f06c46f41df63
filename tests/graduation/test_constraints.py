"""Side conditions, inequalities and budgets, in least squares."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import isotonic_regression, lsq_linear

from tests.graduation.reference import minimise, objective_of
from tests.helpers import sine, table, with_gaps
from tests.reference import error, penalty_matrix
from whfast import (
    Bounds,
    Concave,
    Convex,
    Decreasing,
    Increasing,
    InfeasibleError,
    Linear,
    MaxMisfit,
    MaxRoughness,
    Moments,
    WhfastError,
    WhfastWarning,
    graduate,
    smooth,
)

NOCON = table("nocon-scott-2012")


@pytest.mark.parametrize("case", NOCON["cases"])
def test_nocon_and_scotts_tables(case):
    conditions = [] if case["moments"] is None else [Moments(case["moments"])]
    fit = graduate(
        NOCON["series"][case["series"]]["y"],
        case["lam"],
        order=case["order"],
        constraints=conditions,
    )
    assert_allclose(fit.values, case["printed"], rtol=0, atol=case["atol"])


def test_lam_is_chosen_without_the_constraints():
    y = NOCON["series"]["temperature"]["y"]
    assert graduate(y, constraints=[Moments(2), Increasing()]).lam == pytest.approx(smooth(y).lam)


@pytest.mark.parametrize(
    ("n", "degree", "lam"), [(10**6, 3, 1600), (10**6, 5, 1e16), (60, 20, 10), (60, 4, 1e12)]
)
def test_moments_are_conserved(n, degree, lam, rng):
    y, w = with_gaps(sine(n, n / 3), 0.05), rng.uniform(0.1, 2, n)
    fit = graduate(y, lam, weights=w, constraints=[Moments(degree)])
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), degree)
    assert_allclose(w * np.nan_to_num(fit.residuals) @ basis / n, 0, atol=1e-10)


def test_equalities_match_the_dense_kuhn_tucker_system(rng):
    n, y, w = 90, sine(90), rng.uniform(0.5, 2, 90)
    w[7] = 0
    A, b, K = np.stack([np.eye(n)[7], np.arange(n) % 3 == 0]), [2.0, 5.0], penalty_matrix(n, 2)
    moments = np.vander(np.linspace(-1, 1, n), 4).T * w
    rows, inverse = np.r_[A, moments], np.diag(w) + 50 * K.T @ K
    system = np.linalg.inv(np.block([[inverse, rows.T], [rows, np.zeros((6, 6))]]))[:n]
    hat = system @ np.r_[np.diag(w), 0 * A, moments]
    redundant = [Linear(A, b, b), Moments(3), Moments(1), Linear(sparse.csr_array(2 * A[:1]), 4, 4)]
    fit = graduate(y, 50, weights=w, constraints=redundant)
    assert error(fit.values, hat @ y + system[:, n : n + 2] @ b) < 1e-10
    assert_allclose(fit.leverage, np.diag(hat), atol=1e-9)
    assert fit.se[7] < 1e-6
    assert_allclose(graduate(y, 50, constraints=[Moments(1)]).se, smooth(y, 50).se)


def test_a_feasible_fit_is_returned_as_it_is():
    y = np.arange(30) + sine(30)
    fit = graduate(y, 100, constraints=[Increasing(), Bounds(-5, 50)])
    assert_array_equal(fit.values, graduate(y, 100).values)
    assert (fit.iterations, fit.edf) == (0, pytest.approx(smooth(y, 100).edf))


def mortality(n=110):
    exposure = np.round(1e6 * np.exp(-((np.arange(n) / (0.8 * n)) ** 6)))
    rates = 1e-4 * (
        1 + 2 * np.exp(-np.arange(n) / 3) + np.exp(np.linspace(-5, 1, n)) + sine(n, 25, 0) / 3
    )
    return np.random.default_rng(0).poisson(rates * exposure) / exposure, exposure


@pytest.mark.parametrize("solver", ["auto", "osqp"])
@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("stiffness", [1e-3, 10, 1e4, 1e7, 1e10])
@pytest.mark.parametrize("kind", ["bounds", "increasing", "ratio", "convex"])
def test_real_scales_match_bounded_least_squares(solver, order, stiffness, kind, capfd):
    (y, w), n = mortality(), 110
    lam, lower, upper = stiffness * w.mean(), np.zeros(n), np.inf
    if kind == "bounds":
        constraint, rows, lower, upper = Bounds(1.5e-4, 2e-4), np.eye(n), 1.5, 2.0
    elif kind == "convex":
        constraint, rows, lower[:2] = Concave(), np.r_[np.eye(2, n), -penalty_matrix(n, 2)], -np.inf
    else:
        ratio = 1.0 if kind == "increasing" else 1.01
        constraint, rows, lower[0] = Increasing(ratio), np.eye(n) - ratio * np.eye(n, k=-1), -np.inf
    basis, root = np.linalg.inv(rows), np.sqrt(w / w.mean())
    stacked = np.r_[root[:, None] * basis, stiffness**0.5 * penalty_matrix(n, order) @ basis]
    target = np.r_[1e4 * root * y, np.zeros(n - order)]
    truth = (
        1e-4 * basis @ lsq_linear(stacked, target, (lower, upper), "bvls", 1e-15, max_iter=9999).x
    )
    fit = graduate(y, lam, order=order, weights=w, constraints=[constraint], solver=solver)
    assert error(fit.values, truth) < 1e-6
    assert (1e4 * rows @ fit.values >= lower - 1e-9).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("n", [50, 20_000])
def test_lam_zero_is_isotonic_regression(n, rng):
    y, w = sine(n, 5 * n), rng.uniform(0.1, 2, n)
    fit = graduate(y, 0, weights=w, constraints=Increasing())
    assert error(fit.values, isotonic_regression(y, weights=w).x) < 1e-7
    with pytest.raises(WhfastError, match="constraints bind"):
        _ = fit.edf


@pytest.mark.parametrize("solver", ["auto", "osqp"])
def test_everything_at_once_matches_clarabel(solver, rng):
    n, x = 90, np.cumsum(rng.uniform(0.5, 2, 90))
    y, cap = with_gaps(3 + sine(n, 70), 0.1), np.where(np.arange(n) % 2, 3.8, np.inf)
    A = sparse.random(5, n, 0.1, "csr", random_state=1)
    seen, floor = ~np.isnan(y), A @ np.full(n, 3.0)

    def conditions(u):
        slopes = cp.diff(u) / np.diff(x)
        moments = np.vander(x[seen] / 100, 3).T @ (u - np.nan_to_num(y))[seen]
        shape = [cp.diff(u[:15]) >= 0, u[21:40] <= 0.99 * u[20:39], cp.diff(slopes[40:]) >= 0]
        return [*shape, u[1::2] <= 3.8, moments == 0, A @ u >= floor, cp.diff(u[60:90:9]) >= 0]

    truth = minimise(n, objective_of(y, 3, penalty_matrix(n, 2, x)), conditions)[1]
    constraints = [
        Increasing(where=slice(15)),
        Decreasing(0.99, where=slice(20, 40)),
        Convex(where=slice(40, None)),
        Bounds(upper=cap),
        Moments(2),
        Linear(A, floor),
        Increasing(where=slice(60, 90, 9)),
    ]
    assert error(graduate(y, 3, x=x, constraints=constraints, solver=solver).values, truth) < 1e-6


def test_shapes_follow_the_positions_and_not_the_rows(rng):
    y, order = sine(40), rng.permutation(40)
    shuffled = graduate(y[order], 2, x=order, constraints=[Decreasing()]).values
    assert_allclose(shuffled, graduate(y, 2, constraints=[Decreasing()]).values[order], atol=1e-8)


def test_constraints_that_leave_no_room():
    y = sine(40)
    assert_allclose(
        graduate(y, 2, constraints=[Increasing(), Decreasing()]).values, y.mean(), atol=1e-8
    )
    line = smooth(y, np.inf).values
    assert_allclose(graduate(y, 2, constraints=[Convex(), Concave()]).values, line, atol=1e-8)


def test_a_ratio_under_logarithms_is_of_the_rates():
    values = graduate(np.exp(sine(40)), 2, log=True, constraints=[Increasing(1.02)]).values
    assert (values[1:] / values[:-1]).min() == pytest.approx(1.02, abs=1e-9)


@pytest.mark.parametrize(
    "options",
    [{}, {"solver": "osqp"}, {"norm": 1}, {"norm": 3}, {"norm": np.inf, "solver": "interior"}],
)
@pytest.mark.parametrize(
    "constraints",
    [
        [Bounds(2, 1)],
        [Bounds(lower=5), Bounds(upper=4)],
        [Increasing(2), Bounds(1, 3)],
        [Moments(0), Bounds(lower=9)],
        [Linear(np.ones((2, 20)), [1, 2], [1, 2])],
        [Linear(np.zeros(20), 1)],
    ],
)
def test_contradictions_are_infeasible(constraints, options):
    with pytest.raises(InfeasibleError):
        graduate(sine(20), 1, constraints=constraints, **options)


@given(
    st.integers(0, 10**6),
    st.integers(4, 300),
    st.floats(-3, 10),
    st.integers(1, 3),
    st.integers(-8, 8),
)
def test_no_feasible_move_improves_the_fit(seed, n, power, order, scale):
    rng = np.random.default_rng(seed)
    y, w, lam = 10.0**scale * np.cumsum(rng.normal(size=n)), rng.uniform(0.01, 2, n), 10**power
    u = graduate(y, lam, order=order, weights=w, constraints=[Increasing(), Convex()]).values
    assert min(np.diff(u).min(), np.diff(u, 2).min()) > -1e-9 * np.abs(y).max()
    objective, t = objective_of(y, lam, penalty_matrix(n, order), w), np.arange(n)
    for move in (
        0 * t + 1,
        0 * t - 1,
        t / n,
        np.maximum(t - rng.integers(n), 0) / n,
        -u / np.abs(y).max(),
    ):
        assert objective(u + 1e-4 * np.abs(y).max() * move) >= objective(u) * (1 - 1e-9)


@pytest.mark.parametrize(
    "options",
    [{}, {"growth": 0.1}, {"penalty": [(1, 1), (2, 2)]}, {"constraints": [Bounds(-0.5, 0.5)]}],
)
@pytest.mark.parametrize("lam", [0.01, 300])
def test_a_budget_finds_its_lam(options, lam):
    y = sine(60)
    fit = graduate(y, lam, **options)
    for budget in (MaxRoughness(fit.roughness), MaxMisfit(fit.misfit)):
        found = graduate(y, budget, **options)
        assert found.lam == pytest.approx(lam, rel=1e-5)
        assert error(found.values, fit.values) < 1e-6


def test_budgets_that_do_not_bind_or_cannot_be_met():
    y = sine(30)
    with pytest.warns(WhfastWarning, match="does not bind"):
        assert graduate(y, MaxRoughness(1e9)).lam == 0
    with pytest.warns(WhfastWarning, match="does not bind"):
        assert graduate(y, MaxMisfit(1e9)).lam == np.inf
    assert (graduate(y, MaxRoughness(0)).lam, graduate(y, MaxMisfit(0)).lam) == (np.inf, 0)
    with pytest.raises(InfeasibleError, match="misfit is at least"):
        graduate(y, MaxMisfit(0.1), constraints=[Increasing()])
    with pytest.raises(InfeasibleError, match="roughness is at least"):
        graduate(
            y,
            MaxRoughness(1e-9),
            constraints=[Linear(np.eye(30)[[0, 9, 20]], [0, 5, 0], [0, 5, 0])],
        )
