"""Standards, growth, logarithms and general penalties, in least squares."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.graduation.reference import lowrie_matrix, stencil_matrix
from tests.helpers import sine, table, with_gaps
from tests.reference import Precise, error, observed, penalty_matrix
from whfast import Bounds, Convex, InputError, MaxMisfit, Moments, Standard, graduate, smooth

CASES = {case["table"]: case for case in table("lowrie-1982")["cases"]}
CRITERIA = ["gcv", "reml", "loocv", "aic", "bic", "vcurve"]


def run(name, **changes):
    case = CASES[name]
    standard = Standard(case["standard"], case["share"], case["standard_weights"], case["rescale"])
    options = {"weights": case["weights"], "growth": case["growth"], "log": case["log"], **changes}
    return graduate(case["y"], case["lam"], order=3, standard=standard, **options)


@pytest.mark.parametrize("name", CASES)
def test_every_table_of_the_paper_and_its_discussion(name):
    assert_allclose(run(name).values, CASES[name]["printed"], rtol=0, atol=CASES[name]["atol"])


@pytest.mark.parametrize(
    ("name", "deaths"),
    [
        ("1A", 3258),
        ("1B", 3258),
        ("1C", 3635),
        ("2A", 3258),
        ("2B", 3258),
        ("2C", 3636),
        ("Evans 2", 3258),
    ],
)
def test_knorrs_totals_of_deaths(name, deaths):
    assert run(name).values @ CASES[name]["weights"] / 1000 == pytest.approx(deaths, abs=0.51)


@pytest.mark.parametrize("name", ["Evans 3", "Evans 4"])
def test_evans_search_for_the_growth(name):
    assert run(name, growth="auto").growth == pytest.approx(CASES[name]["growth"], abs=0.002)


@pytest.mark.parametrize("lam", [100, "gcv"])
def test_the_growth_of_a_makeham_curve_is_recovered(lam):
    y = 2 + 1.09 ** np.arange(60) + 1e-3 * sine(60, noise=1)
    assert graduate(y, lam, growth="auto").growth == pytest.approx(0.09, abs=1e-4)


@pytest.mark.parametrize("lam", [7, "gcv", "reml", 0, np.inf])
def test_without_extras_it_is_smooth(lam, rng):
    y = pd.Series(with_gaps(sine(60), 0.1), np.arange(60) + 20, name="q")
    options = {"weights": rng.uniform(1, 2, 60), "x": rng.integers(0, 50, 60), "order": 3}
    ours, plain = graduate(y, lam, **options), smooth(y, lam, **options)
    pd.testing.assert_series_equal(ours.values, plain.values, atol=1e-9)
    for name in ("lam", "misfit", "roughness", "edf", "gcv", "se", "leverage", "residuals"):
        assert_allclose(
            getattr(ours, name), getattr(plain, name), rtol=1e-7, atol=1e-9, err_msg=name
        )
    assert_allclose(pickle.loads(pickle.dumps(ours)).predict([3.5, 70]), plain.predict([3.5, 70]))


def dense(y, w, lam, P, free):
    (y, w), n = observed(y, w), len(y)
    inverse, m = np.linalg.inv(np.diag(w) + lam * P), np.count_nonzero(w)
    u, h = inverse @ (w * y), w * np.diag(inverse)
    F, S = w @ (y - u) ** 2, u @ P @ u
    logdet = -np.linalg.slogdet(inverse)[1] - (n - free) * np.log(lam)
    return {
        "values": u,
        "leverage": h,
        "roughness": S,
        "se": np.sqrt(F / (m - h.sum()) * np.diag(inverse)),
        "gcv": m * F / (m - h.sum()) ** 2,
        "loocv": w @ ((y - u) / (1 - h)) ** 2 / m,
        "reml": (m - free) * np.log(F + lam * S) + logdet,
    }


PENALTIES = [
    *(
        ({"order": p, "growth": r}, [(1, lowrie_matrix(50, p, r))], p)
        for p in (1, 2, 3)
        for r in (0.07, -0.3)
    ),
    (
        {"penalty": [(1, 3), (0.2, 2)]},
        [(1, penalty_matrix(50, 3)), (0.2, penalty_matrix(50, 2))],
        2,
    ),
    ({"penalty": [(3, [1.1, -2.1, 1])]}, [(3, stencil_matrix(50, [1.1, -2.1, 1]))], 2),
    (
        {"penalty": [(1, [-1, 0, 0, 0, 1]), (2, 2)]},
        [(1, stencil_matrix(50, [-1, 0, 0, 0, 1])), (2, penalty_matrix(50, 2))],
        1,
    ),
]


@pytest.mark.parametrize(("options", "terms", "free"), PENALTIES)
def test_growth_and_stencils_match_a_dense_solve(options, terms, free, rng):
    y, w = 30 * with_gaps(sine(50, 30), 0.1), rng.uniform(3, 9, 50)
    P = sum(c * K.T @ K for c, K in terms)
    fit, truth = graduate(y, 40, weights=w, **options), dense(y, w, 40, P, free)
    for name in ("values", "leverage", "roughness", "se", "gcv"):
        assert_allclose(getattr(fit, name), truth[name], rtol=1e-8, err_msg=name)
    for criterion in ("gcv", "loocv", "reml"):
        chosen = graduate(y, criterion, weights=w, **options).selection
        tame = (chosen.lams > 0.1) & (chosen.lams < 1e4)
        scores = [dense(y, w, lam, P, free)[criterion] for lam in chosen.lams[tame]]
        assert_allclose(np.diff(chosen.scores[tame]), np.diff(scores), atol=1e-6)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_penalty_of_one_order_chooses_as_that_order_does(criterion):
    y = sine(200)
    assert graduate(y, criterion, penalty=[(4, 2)]).lam == pytest.approx(
        smooth(y, criterion).lam / 4, rel=1e-4
    )


@pytest.mark.parametrize(("lam", "tolerance"), [(1e4, 1e-13), (1e10, 1e-10), (1e16, 1e-7)])
def test_stencils_lose_only_the_root_of_lam(lam, tolerance):
    y = sine(3000, 900)
    fit, truth = graduate(y, lam, penalty=[(1, 3)]), Precise(y, lam, 3, variances=True)
    assert error(fit.values, truth.values) < tolerance
    assert fit.edf == pytest.approx(truth.edf, rel=1e-6)


def test_a_long_lowrie_fit_agrees_with_its_stencil(rng):
    y, w = sine(100_000), rng.uniform(0.1, 2, 100_000)
    stencil = lowrie_matrix(4, 3, 0.05)[0]
    ours, other = (
        graduate(y, 1e4, order=3, growth=0.05, weights=w),
        graduate(y, 1e4, penalty=[(1, stencil)], weights=w),
    )
    assert error(ours.values, other.values) < 1e-11
    assert_allclose(ours.se, other.se, rtol=1e-8)


def test_mixed_orders_on_uneven_positions(rng):
    x, y = np.cumsum(rng.uniform(0.2, 2, 30)), sine(30)
    P = sum(
        c * penalty_matrix(30, p, x).T @ penalty_matrix(30, p, x) for c, p in [(1, 3), (0.2, 1)]
    )
    assert (
        error(
            graduate(y, 5, x=x, penalty=[(1, 3), (0.2, 1)]).values,
            dense(y, None, 5, P, 1)["values"],
        )
        < 1e-10
    )


def test_the_misfit_has_both_parts_and_a_criterion_judges_the_blend():
    y, s = sine(80), sine(80, noise=0)
    fit, blended = graduate(y, standard=Standard(s, 0.25)), smooth(0.75 * y + 0.25 * s)
    assert_allclose([fit.lam, fit.gcv], [blended.lam, blended.gcv], rtol=1e-6)
    assert fit.misfit == pytest.approx(
        0.75 * np.sum(fit.residuals**2) + 0.25 * np.sum((fit.values - s) ** 2)
    )


def test_logarithms_give_rates_and_positive_intervals():
    y = np.exp(5 * sine(40))
    fit, logs = graduate(y, 9, log=True), smooth(np.log(y), 9)
    assert_allclose([fit.values, *fit.interval()], np.exp([logs.values, *logs.interval()]))
    assert_allclose([fit.residuals, fit.se], [y - fit.values, fit.values * logs.se])
    assert fit.predict(44.5) == pytest.approx(np.exp(logs.predict(44.5)))
    assert graduate(y, 9, log=True, constraints=[Bounds(0, 20)]).values.max() == pytest.approx(20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": [1, 2, 0, 4], "log": True}, "y[2] is 0"),
        ({"y": [1, None, None, 4], "order": 3}, "2 observed points"),
        ({"y": [1, None, 2, None, 4, None], "penalty": [(1, [-1, 0, 1])]}, "do not fix"),
        ({"y": [1, np.inf, 2, 3]}, "y[1] is infinite"),
        ({"growth": -1}, "growth must be above -1"),
        ({"growth": "best"}, "growth"),
        ({"growth": 0.1, "x": [1, 2, 4, 8]}, "growth has no meaning with uneven x"),
        ({"growth": 0.1, "penalty": [(1, 2)]}, "penalty replaces growth"),
        ({"order": 3, "penalty": [(1, 2)]}, "penalty replaces order"),
        ({"growth": "auto", "lam": MaxMisfit(1)}, "growth='auto'"),
        ({"penalty": [1, 2]}, "pairs"),
        ({"penalty": [(-1, 2)]}, "coefficients"),
        ({"penalty": [(1, [0, 0])]}, "stencil"),
        ({"standard": [1, 2, 3, 4]}, "whfast.Standard"),
        ({"standard": Standard([1, 2], 0.5)}, "standard has the shape"),
        ({"standard": Standard([1, 2, np.inf, 1], 0.5)}, "in the standard, values[2] is infinite"),
        ({"standard": Standard([1, 2, -1, 1], 0.5), "log": True}, "standard[2] is -1"),
        ({"log": True, "constraints": [Convex()]}, "Convex cannot be combined with log"),
        ({"log": True, "constraints": [Moments(2)]}, "Moments cannot"),
        ({"constraints": ["increasing"]}, "constraints must"),
        ({"norm": 0.5}, "norm must"),
        ({"norm": 1, "lam": "gcv"}, "give a number, or a budget"),
        ({"solver": "highs"}, "solver='highs' is for"),
        ({"solver": "newton", "norm": 1}, "solver='newton' is for"),
        ({"solver": "bfgs", "norm": 3, "constraints": [Convex()]}, "without constraints"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        graduate(**{"y": [1.0, 3, 2, 4], "lam": 1, **options})
