"""Chan, Chan and Yu's norms."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.graduation.reference import lowrie_matrix, minimise, objective_of, size
from tests.helpers import sine, table, with_gaps
from tests.reference import error, penalty_matrix
from whfast import (
    Bounds,
    ConvergenceError,
    Increasing,
    MaxMisfit,
    MaxRoughness,
    Moments,
    Standard,
    WhfastError,
    graduate,
)
from whfast.graduation.solving import newton_bfgs

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning:cvxpy", "ignore:Solution may be inaccurate"
)

PAPER = table("chan-chan-yu-1984")
INF = np.inf
POWERS = [1, 1.5, 2, 3, INF]


def solvers(p, q):
    corners = [power in (1, INF) for power in (p, q)]
    if not any(corners):
        return ["newton", "bfgs"]
    return ["interior"] + ["highs"] * all(corners) + ["osqp"] * ({p, q} <= {1, 2, INF})


@pytest.mark.parametrize("case", PAPER["cases"], ids=lambda case: f"{case['table']}-{case['lam']}")
def test_every_case_of_the_paper_by_every_solver(case):
    p, weights = float(case["norm"]), PAPER["weights"] if case["weighted"] else None
    for solver in ["auto", *solvers(p, p)]:
        fit = graduate(PAPER["y"], case["lam"], order=3, weights=weights, norm=p, solver=solver)
        assert fit.objective == pytest.approx(case["optimum"], rel=1e-7), solver
        if case["atol"]:
            assert_allclose(fit.values, case["printed"], rtol=0, atol=case["atol"], err_msg=solver)


@pytest.mark.parametrize(("p", "q"), list(itertools.product(POWERS, POWERS)))
@pytest.mark.parametrize("seed", range(3))
def test_every_pair_of_norms_matches_clarabel(p, q, seed):
    rng = np.random.default_rng(seed)
    n, order, lam = rng.integers(20, 150), int(rng.integers(1, 4)), 10 ** rng.uniform(-1, 2)
    y, w = with_gaps(sine(n, seed=seed), 0.1, seed), rng.uniform(0.2, 3, n)
    objective = objective_of(y, lam, penalty_matrix(n, order), w, (p, q))
    best = objective(minimise(n, objective)[1])
    for solver in solvers(p, q):
        fit = graduate(y, lam, order=order, weights=w, norm=(p, q), solver=solver)
        assert fit.objective == pytest.approx(objective(fit.values), rel=1e-12)
        assert best * (1 - 1e-6) < fit.objective < best * (1 + 1e-8), solver


@pytest.mark.parametrize("norm", [1, 1.3, 4, INF, (1, INF), (2, 1), (INF, 3)])
@pytest.mark.parametrize("extra", ["x", "growth", "standard", "penalty", "constraints", "log"])
def test_norms_combine_with_everything(norm, extra, rng):
    n, (p, q) = 40, np.broadcast_to(norm, 2)
    y, s, K = 2 + sine(n, 30), 2 + sine(n, 30, 0), penalty_matrix(n, 2)
    objective, conditions, back = objective_of(y, 3, K, norm=norm), lambda u: [], lambda u: u
    if extra == "x":
        options = {"x": rng.permutation(np.cumsum(rng.integers(0, 3, n)))}
        places, first, index = np.unique(options["x"], return_index=True, return_inverse=True)
        K, n, back = penalty_matrix(len(places), 2, places), len(places), lambda u: u[first]
        objective = lambda u: size(u[index] - y, 1.0, p) + 3 * size(K @ u, 1.0, q)  # noqa: E731
    elif extra == "growth":
        options, objective = (
            {"growth": 0.2},
            objective_of(y, 3, lowrie_matrix(n, 2, 0.2), norm=norm),
        )
    elif extra == "standard":
        options = {"standard": Standard(s, 0.3)}

        def objective(u):
            return 0.7 * size(u - y, 1.0, p) + 0.3 * size(u - s, 1.0, p) + 3 * size(K @ u, 1.0, q)
    elif extra == "penalty":
        options, plain = {"penalty": [(1, 2), (0.1, 1)]}, objective
        objective = lambda u: plain(u) + 0.3 * size(penalty_matrix(n, 1) @ u, 1.0, q)  # noqa: E731
    elif extra == "log":
        options, objective, back = {"log": True}, objective_of(np.log(y), 3, K, norm=norm), np.log
    else:
        options = {"constraints": [Bounds(lower=1.5), Increasing(where=slice(15)), Moments(0)]}
        conditions = lambda u: [u >= 1.5, cp.diff(u[:15]) >= 0, cp.sum(u - y) == 0]  # noqa: E731
    best = minimise(n, objective, conditions)[0]
    for solver in ("auto", "interior"):
        fit = graduate(y, 3, norm=norm, solver=solver, **options)
        assert_allclose([fit.objective, objective(back(fit.values))], best, rtol=1e-6)


@pytest.mark.parametrize("p", [1.05, 1.2, 1.9, 2.5, 10, 50])
@pytest.mark.parametrize("lam", [0.01, 100, 1e6])
@pytest.mark.parametrize("n", [60, 2000])
def test_newton_converges_at_any_power_and_scale(p, lam, n, rng):
    y = with_gaps(sine(n, 200), 0.1)
    y[20:30] = np.nan
    objective = objective_of(y, lam, penalty_matrix(n, 2), norm=p)
    u = graduate(y, lam, norm=p, solver="newton").values
    for scale in (1e-6, 1e6):
        scaled = graduate(scale * y, lam, norm=p, solver="newton").values / scale
        assert objective(scaled) == pytest.approx(objective(u), rel=1e-7)
    for move in (np.ones(n), np.linspace(-1, 1, n), sine(n, n, 0), u, np.nan_to_num(y - u)):
        assert min(objective(u + step * move) for step in (-1e-5, 1e-5)) >= objective(u) * (
            1 - 1e-9
        )


@pytest.mark.parametrize("p", [1.5, 3])
def test_limited_memory_bfgs_agrees_with_newton(p):
    y = sine(3000, 200)
    first, second = (graduate(y, 100, norm=p, solver=solver) for solver in ("newton", "bfgs"))
    assert (first.method, second.method) == ("newton", "bfgs")
    assert second.objective == pytest.approx(first.objective, rel=1e-8)


@pytest.mark.parametrize("norm", [1, INF, (1, INF), (INF, 1)])
def test_a_long_series_by_interior_point_agrees_with_highs(norm):
    y = sine(1500, 200)
    first, second = (graduate(y, 100, norm=norm, solver=solver) for solver in ("auto", "highs"))
    assert (first.method, second.method, first.tie_break) == ("interior", "highs", "least squares")
    assert_allclose(first.values, second.values, atol=1e-5)
    assert first.objective == pytest.approx(second.objective, rel=1e-8)


@pytest.mark.parametrize("solver", ["highs", "interior"])
def test_a_tie_goes_to_the_optimum_nearest_the_data(solver):
    fit = graduate([0, 1, 5, 2], 100, order=1, norm=1, solver=solver)  # any level from 1 to 2
    assert_allclose(fit.values, 2, atol=1e-7)
    assert fit.tie_break == "least squares"
    assert_allclose(
        graduate([0, 1, 5, 0.5, 2, 0], INF, order=1, norm=1, solver=solver).values, 1, atol=1e-7
    )
    assert graduate([0, 1, 5, 2], 1, norm=3).tie_break is None


@pytest.mark.parametrize("norm", [1, INF, (1, INF), (INF, 1), (INF, 2)])
@pytest.mark.parametrize("n", [30, 150])
def test_the_tie_break_solves_the_papers_quadratic_programme(norm, n, rng):
    y, w = np.round(10 * sine(n)), rng.integers(1, 4, n)
    fit, objective = (
        graduate(y, 2, weights=w, norm=norm),
        objective_of(y, 2, penalty_matrix(n, 2), w, norm),
    )
    assert fit.tie_break == "least squares"
    near = minimise(
        n, lambda u: size(u - y, w, 2), lambda u: [objective(u) <= fit.objective * (1 + 1e-9)]
    )
    assert size(fit.residuals, w, 2) == pytest.approx(near[0], rel=2e-3)


@pytest.mark.parametrize("norm", [1, INF, (1, INF)])
@pytest.mark.parametrize("solver", ["highs", "interior"])
def test_sensitivities_are_the_derivatives_of_the_objective(norm, solver, rng):
    y, w, dy, dw = 50 * sine(25), rng.uniform(1, 3, 25), rng.normal(size=25), rng.normal(size=25)

    def best(lam, y, w):
        return graduate(y, lam, weights=w, norm=norm, solver="highs").objective

    slopes, h = graduate(y, 2.3, weights=w, norm=norm, solver=solver).sensitivity, 1e-6
    changes = np.array([best(2.3 + h, y, w), best(2.3, y + h * dy, w), best(2.3, y, w + h * dw)])
    assert_allclose(
        (changes - best(2.3, y, w)) / h, [slopes.lam, slopes.y @ dy, slopes.weights @ dw], rtol=1e-4
    )
    with pytest.raises(WhfastError, match="linear program"):
        _ = graduate(y, 1, norm=3).sensitivity


@pytest.mark.parametrize("norm", [1, 1.5, 3, INF, (1, INF), (2, 1), (1, 2)])
def test_budgets_for_every_norm(norm):
    y, K, (p, q) = sine(40), penalty_matrix(40, 2), np.broadcast_to(norm, 2)
    terms = {MaxMisfit: lambda u: size(u - y, 1.0, p), MaxRoughness: lambda u: size(K @ u, 1.0, q)}
    for kind, other in itertools.permutations(terms):
        limit = 1.07 * terms[kind](graduate(y, 3).values)
        fit = graduate(y, kind(limit), norm=norm)
        best = minimise(
            40, terms[other], lambda u, kind=kind, limit=limit: [terms[kind](u) <= limit]
        )[0]
        assert terms[kind](fit.values) <= limit * (1 + 1e-8)
        assert terms[other](fit.values) == pytest.approx(best, rel=1e-5)
        assert fit.objective == pytest.approx(graduate(y, fit.lam, norm=norm).objective, rel=1e-7)


@given(
    st.integers(0, 10**6),
    st.sampled_from(POWERS),
    st.sampled_from(POWERS),
    st.floats(-2, 3),
    st.floats(0.01, 2),
)
def test_theorem_4_1_monotone_and_pareto(seed, p, q, power, more):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=rng.integers(4, 40))
    low, high = (graduate(y, 10.0**e, norm=(p, q)) for e in (power, power + more))
    tolerance = 1e-6 * high.objective
    assert low.objective <= high.objective + tolerance
    assert low.misfit <= high.misfit + 100 * tolerance
    assert low.lam * (high.roughness - low.roughness) <= 100 * tolerance
    other = low.values + 0.01 * rng.normal(size=len(y))
    assert size(other - y, 1.0, p) > low.misfit or size(np.diff(other, 2), 1.0, q) > low.roughness


@pytest.mark.parametrize("norm", [1, 1.5, 7, INF, (2, 1)])
def test_degenerate_problems(norm):
    line, y = np.linspace(3, 9, 20), sine(20)
    for data in (line, 0 * line, line[:2]):
        assert_allclose(graduate(data, 5, norm=norm).values, data, atol=1e-10)
    assert_allclose(graduate(y, 0, norm=norm).values, y)
    stiff = graduate(y, INF, norm=norm)
    best = minimise(
        20, lambda u: size(u - y, 1.0, np.ravel(norm)[0]), lambda u: [cp.diff(u, 2) == 0]
    )[0]
    assert stiff.objective == pytest.approx(best, rel=1e-6)
    assert np.abs(np.diff(stiff.values, 2)).max() < 1e-9
    with pytest.raises(WhfastError, match="norm is not 2"):
        _ = stiff.se


def test_a_solver_that_stops_short_raises_with_its_last_iterate(monkeypatch):
    y = sine(200)
    best = graduate(y, 10, norm=1.2).values
    monkeypatch.setattr(newton_bfgs, "_MOST_NEWTON_STEPS", 4)
    with pytest.raises(ConvergenceError, match="newton") as raised:
        graduate(y, 10, norm=1.2, solver="newton")
    assert 0 < error(raised.value.values, best) < 0.2
