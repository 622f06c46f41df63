"""Extension, covariance, scale, tests, counts and large grids, against dense algebra."""

import functools
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import whfast as w
from tests.grid.reference import deaths, dense_counts, hills
from tests.helpers import ROOT, sine, with_gaps
from tests.reference import Dense, error, observed, penalty_matrix
from whfast.grid import penalty as grid_penalty


def penalty(shape, lams, order=2, x=None):
    terms = []
    for axis, lam in enumerate(np.broadcast_to(lams, len(shape))):
        K = penalty_matrix(shape[axis], order, x and x[axis])
        terms.append(
            lam
            * functools.reduce(
                np.kron, [K.T @ K if k == axis else np.eye(n) for k, n in enumerate(shape)]
            )
        )
    return sum(terms)


@pytest.mark.parametrize("shape", [(15,), (9, 6)])
@pytest.mark.parametrize("kind", ["values", "counts", "graduate"])
def test_extension_and_covariance(shape, kind, rng):
    lam = 20 if len(shape) == 1 else (20, 3)
    labelled = functools.partial(
        pd.Series if len(shape) == 1 else pd.DataFrame, index=range(60, 60 + shape[0])
    )
    if kind == "counts":
        fit = w.graduate_counts(*map(labelled, deaths(shape, rng)), lam, scale=2.0)
        u, weights = np.log(np.ravel(fit.values)), np.ravel(fit.expected)
    else:
        y = with_gaps(rng.normal(size=shape), 0.2)
        method = w.smooth_grid if len(shape) > 1 else w.smooth
        if kind == "graduate" and len(shape) == 1:
            method = functools.partial(w.graduate, penalty=[(1, [1, -2, 1])])
        fit = method(labelled(y), lam, scale=2.0)
        u, weights = np.ravel(fit.values), observed(y)[1].ravel()
    V = 2 * np.linalg.inv(np.diag(weights) + penalty(shape, lam))
    assert_allclose(fit.covariance(), V, atol=1e-10)
    wide = pickle.loads(
        pickle.dumps(fit.extend(range(57, 65 + shape[0]), *[range(-1, 8)] * (len(shape) - 1)))
    )
    old = np.pad(np.ones(shape, bool), [(3, 5), (1, 2)][: len(shape)])
    P, old = penalty(old.shape, lam), old.ravel()
    E, inverse = np.eye(len(old))[:, old], np.linalg.inv(P[~old][:, ~old])
    E[~old] = -inverse @ P[~old][:, old]
    whole = E @ V @ E.T
    whole[np.ix_(~old, ~old)] += 2 * inverse
    values = np.exp(E @ u) if kind == "counts" else E @ u
    assert_array_equal(np.ravel(wide.values)[old], np.ravel(fit.values))
    assert_allclose(np.ravel(wide.values), values, rtol=1e-9, atol=1e-10)
    assert_allclose(wide.covariance(), whole, atol=1e-8)
    assert_allclose(
        np.ravel(wide.se), np.sqrt(np.diag(whole)) * (values if kind == "counts" else 1), rtol=1e-8
    )
    assert wide.interval()[0].index[0] == 57 and repr(wide)


def test_what_cannot_be_extended_or_held_is_refused():
    for call, words in (
        (lambda: w.smooth(sine(9), 1).extend(range(2, 20)), "own labels"),
        (lambda: w.smooth(sine(3), 1).extend([0, 1, 2, 5]), "even steps"),
        (lambda: w.smooth(sine(3), 1, x=[0, 1, 3]).extend(range(5)), "evenly spaced"),
        (lambda: w.smooth(sine(6000), 1).covariance(), "25,000,000"),
    ):
        with pytest.raises(w.InputError, match=words):
            call()


@pytest.mark.parametrize("criterion", ["reml", "aic", "gcv", "loocv"])
def test_a_known_scale_enters_the_criterion(criterion):
    y = 50 * sine(80)

    def score(lam):
        d = Dense(y, lam)
        return (
            d.objective / 90 + d.reml - 78 * np.log(d.objective)
            if criterion == "reml"
            else d.misfit / 90 + 2 * d.edf
            if criterion == "aic"
            else getattr(d, criterion)
        )

    for fit in (w.smooth(y, criterion, scale=90), w.graduate(y, criterion, scale=90)):
        assert score(fit.lam) < min(score(0.98 * fit.lam), score(1.02 * fit.lam))
        assert_allclose(fit.se**2, 90 * Dense(y, fit.lam).variances)
        assert (fit.scale, fit.selection.criterion) == (90, criterion)
        unused = f"{criterion} makes no use of scale" in (fit.selection.warning or "")
        assert unused == (criterion in ("gcv", "loocv"))


@pytest.mark.parametrize("shape", [(300,), (25, 12)])
def test_duplicate_policies_give_their_scale(shape, rng):
    d, e = deaths(shape, rng)
    fit, plain = w.graduate_counts(4 * d, 4 * e, scale="estimate"), w.graduate_counts(d, e)
    assert fit.scale == pytest.approx(4, rel=0.2)  # which is chance; the rest is exact
    truth, seen = dense_counts(4 * d, 4 * e, fit.lam, plain.order), e.ravel() > 0
    expected = (4 * e.ravel() * truth["values"])[seen]
    pearson = np.sum((4 * d.ravel()[seen] - expected) ** 2 / expected) / (seen.sum() - truth["edf"])
    assert fit.scale == pytest.approx(pearson, rel=1e-6)
    assert_allclose(fit.se.ravel(), np.sqrt(pearson) * truth["se"], rtol=1e-6)


@pytest.mark.parametrize("counts", [False, True])
def test_p_values_are_uniform_under_a_true_model_and_small_under_a_false_one(counts, rng):
    t = np.linspace(0, 1, 45)

    def tests(curve, lam):
        if counts:
            return w.graduate_counts(rng.poisson(30 * np.exp(curve)), 1000, 30 * lam).tests()
        return w.smooth(curve + rng.normal(0, 0.2, 45), lam, scale=0.04).tests()

    found = [tests(t, 100) for _ in range(150)]
    signs = np.array([own["signs"].pvalue for own in found])  # too few values for a KS test
    assert 0.42 < signs.mean() < 0.58 and 0.03 < np.mean(signs < 0.1) < 0.18
    for name in ("chi_square", "runs", "serial_correlation", "cumulative_deviations"):
        assert stats.kstest([own[name].pvalue for own in found], "uniform").statistic < 0.2, name
    assert all(
        own.pvalue < 0.01 for name, own in tests(np.sin(9 * t), 1e7).items() if name != "signs"
    )


@pytest.mark.parametrize("shape", [(30,), (10, 5)])
def test_constrained_counts_are_at_the_optimum(shape, rng):
    (d, e), u = deaths(shape, rng), cp.Variable(np.prod(shape))
    top = 0.8 * w.graduate_counts(d, e, 5).values.max()
    fit = w.graduate_counts(d, e, 5, constraints=[w.Increasing(), w.Bounds(upper=top)])
    cost = (
        e.ravel() @ cp.exp(u)
        - d.ravel() @ u
        + 0.5 * cp.quad_form(u, penalty(shape, 5), assume_PSD=True)
    )
    step = d[0].size
    cp.Problem(cp.Minimize(cost), [u[step:] >= u[:-step], u <= np.log(top)]).solve(cp.CLARABEL)
    assert_allclose(np.log(fit.values).ravel(), u.value, atol=2e-4)
    assert (np.diff(fit.values, axis=0) >= 0).all()


def test_counts_with_positions_bounds_and_a_fixed_lam(rng):
    (d, e), x = deaths((40,), rng), rng.permutation(np.cumsum(rng.uniform(1, 2, 20)).repeat(2))
    fit, (nodes, index) = (
        w.graduate_counts(d, e, x=x, lam_bounds=(1e4, 1e6)),
        np.unique(x, return_inverse=True),
    )
    u = np.log(fit.predict(nodes))
    assert 1e4 <= fit.lam <= 1e6
    assert_allclose(
        np.bincount(index, d - fit.expected), penalty((20,), fit.lam, x=[nodes]) @ u, atol=1e-6
    )
    d, e = deaths((14, 10), rng)
    lam = w.graduate_counts(d, e, (30, "reml")).lam
    scores = [dense_counts(d, e, (30, k * lam[1]), (2, 2))["reml"] for k in (1, 0.9, 1.1)]
    assert lam[0] == 30 and np.argmin(scores) == 0
    table = pd.read_csv(ROOT / "examples" / "us_mortality.csv")
    assert "nearly interpolates" in repr(w.graduate_counts(table.deaths, table.alive))


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("shape", "order"), [((40, 30), 2), ((30, 25), 3), ((11, 9, 8), 2), ((6, 5, 7, 4), 1)]
)
def test_grids_of_any_dimension(exact, shape, order, rng, monkeypatch):
    if not exact:
        monkeypatch.setattr(grid_penalty, "_MOST_BAND_ENTRIES", 0)
        monkeypatch.setattr("whfast.grid.multigrid._CHEAP_FACTOR", 1e3)
    given, lams = with_gaps(rng.normal(size=shape), 0.2), [3, 40, 0.5, 7][: len(shape)]
    given[2:5, 1:9], x = (
        np.nan,
        [np.cumsum(rng.uniform(1, 2, shape[0])), *[None] * (len(shape) - 1)],
    )
    y, weights = (a.ravel() for a in observed(given, rng.uniform(0.5, 2, shape)))
    V = np.linalg.inv(np.diag(weights) + penalty(shape, lams, order, x))
    fit = w.smooth_grid(given, lams, order=order, weights=weights.reshape(shape), x=x, scale=1)
    assert error(fit.values.ravel(), V @ (weights * y)) < 1e-9
    assert fit.estimated != exact and ("estimated" in repr(fit)) != exact
    assert fit.edf == pytest.approx(weights @ np.diag(V), rel=1e-8 if exact else 0.06)
    assert np.median(np.abs(fit.se.ravel() / np.sqrt(np.diag(V)) - 1)) < (1e-8 if exact else 0.08)


@pytest.mark.parametrize("criterion", ["gcv", "reml"])
def test_an_estimated_criterion_gives_nearly_the_same_fit(criterion, rng, monkeypatch):
    y = with_gaps(hills((60, 50), rng), 0.2)
    truth = w.smooth_grid(y, criterion)
    monkeypatch.setattr(grid_penalty, "_MOST_BAND_ENTRIES", 0)
    assert np.std(w.smooth_grid(y, criterion).values - truth.values) < 0.6 * truth.se.mean()
