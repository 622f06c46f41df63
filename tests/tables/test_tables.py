"""Two-way tables and counts, against dense Kronecker products and dense Newton steps."""

import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import table, with_gaps
from tests.oracles import error, observed, penalty_matrix
from whfast import ConvergenceError, InputError, graduate_counts, smooth, smooth_grid

CRITERIA = ["gcv", "reml", "aic", "bic"]


def penalty(shape, lams, orders):
    squares = [
        penalty_matrix(n, p).T @ penalty_matrix(n, p)
        for n, p in zip(shape, np.ravel(orders), strict=True)
    ]
    if len(shape) == 1:
        return lams * squares[0]
    return lams[0] * np.kron(squares[0], np.eye(shape[1])) + lams[1] * np.kron(
        np.eye(shape[0]), squares[1]
    )


def log_ratio(w, P, free):
    return np.linalg.slogdet(np.diag(w) + P)[1] - np.log(np.linalg.eigvalsh(P)[free:]).sum()


def dense_grid(y, w, lams, orders=(2, 2)):
    P, (y, w) = penalty(y.shape, lams, orders), (a.ravel() for a in observed(y, w))
    inverse, m, free = np.linalg.inv(np.diag(w) + P), np.count_nonzero(w), np.prod(orders)
    u, edf = inverse @ (w * y), w @ np.diag(inverse)
    F = w @ (y - u) ** 2
    return {
        "values": u,
        "edf": edf,
        "objective": F + u @ P @ u,
        "se": np.sqrt(F / (m - edf) * np.diag(inverse)),
        "gcv": m * F / (m - edf) ** 2,
        "aic": m * np.log(F / m) + 2 * edf,
        "bic": m * np.log(F / m) + np.log(m) * edf,
        "reml": (m - free) * np.log(F + u @ P @ u) + log_ratio(w, P, free),
    }


def dense_counts(d, e, lams, orders=2):
    P, d, e = penalty(d.shape, lams, orders), d.ravel(), e.ravel()
    u, m = np.full(len(d), np.log(d.sum() / e.sum())), np.count_nonzero(e)
    for _ in range(25):
        step = np.linalg.solve(np.diag(e * np.exp(u)) + P, d - e * np.exp(u) - P @ u)
        u += step / max(1, np.abs(step).max())
    mu = e * np.exp(u)
    variances = np.diag(np.linalg.inv(np.diag(mu) + P))
    D, edf = 2 * (d[d > 0] @ np.log(d[d > 0] / mu[d > 0]) - (d - mu).sum()), mu @ variances
    return {
        "values": np.exp(u),
        "edf": edf,
        "deviance": D,
        "objective": D + u @ P @ u,
        "se": np.exp(u) * np.sqrt(variances),
        "gcv": m * D / (m - edf) ** 2,
        "aic": D + 2 * edf,
        "bic": D + np.log(m) * edf,
        "reml": D + u @ P @ u + log_ratio(mu, P, np.prod(orders)),
    }


def hills(shape, rng):
    down, across = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    return np.sin(5 * down) + np.cos(4 * across + down) + 0.2 * rng.normal(size=shape)


def deaths(shape, rng):
    rates = np.exp(
        -4
        + np.add.outer(
            np.sin(np.linspace(-1, 4, shape[0])), np.cos(np.linspace(0, 4, (*shape, 1)[1]))
        )
    )
    exposure = rng.uniform(20, 900, shape) * (rng.random(shape) > 0.1)
    return rng.poisson(rates.reshape(shape) * exposure), exposure


@pytest.mark.parametrize("shape", [(12, 7), (6, 13), (9, 3), (3, 8)])
@pytest.mark.parametrize("orders", [(2, 2), (1, 3), (3, 1)])
def test_a_table_matches_the_kronecker_form(shape, orders, rng):
    y, w = with_gaps(hills(shape, rng), 0.1), rng.uniform(0.5, 2, shape)
    fit, truth = smooth_grid(y, (3, 40), order=orders, weights=w), dense_grid(y, w, (3, 40), orders)
    for name in ("values", "edf", "objective", "se", "gcv"):
        assert_allclose(
            np.ravel(getattr(pickle.loads(pickle.dumps(fit)), name)),
            truth[name],
            rtol=1e-8,
            err_msg=name,
        )


@pytest.mark.parametrize("lam", [1e6, 1e10, 1e16, np.inf])
@pytest.mark.parametrize("order", [2, 3])
def test_a_table_is_accurate_at_any_lam(lam, order, rng):
    y, w = hills((100, 20), rng), rng.uniform(0.5, 2, (100, 20))
    columns = smooth(y, lam, order=order, weights=w, axis=0).values
    assert error(smooth_grid(y, (lam, 0), order=order, weights=w).values, columns) < 1e-9


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("counts", [False, True])
def test_both_lams_are_at_a_minimum(criterion, counts, rng):
    shape = (14, 10)
    if counts:
        data, function, dense = deaths(shape, rng), graduate_counts, dense_counts
        fit = function(*data, criterion)
    else:
        y = hills(shape, rng)
        if criterion == "aic":  # it has a minimum only on a larger and noisier table
            y = hills((36, 28), rng) + rng.normal(size=(36, 28))
        data, dense = (with_gaps(y, 0.1), rng.uniform(0.5, 2, y.shape)), dense_grid
        fit = smooth_grid(data[0], criterion, weights=data[1])
    least = dense(*data, fit.lam, (2, 2))[criterion]
    assert not fit.selection.at_bound
    for factors in set(itertools.product([0.5, 0.93, 1, 1.07, 2, 30], repeat=2)) - {(1, 1)}:
        assert dense(*data, np.multiply(fit.lam, factors), (2, 2))[criterion] > least
    assert fit.selection.scores[np.all(fit.selection.lams == fit.lam, axis=1)] == pytest.approx(
        least, rel=1e-3
    )


def test_a_criterion_without_a_minimum_says_that_it_interpolates(rng):
    y, weights = with_gaps(hills((14, 10), rng), 0.1), rng.uniform(0.5, 2, (14, 10))
    scores = [dense_grid(y, weights, (lam, lam), (2, 2))["aic"] for lam in np.logspace(-3, 4, 15)]
    assert (np.diff(scores) > 0).all()
    fit = smooth_grid(y, "aic", weights=weights)
    assert fit.selection.at_bound
    assert "nearly interpolates" in repr(fit)


def test_frames_keep_both_sets_of_labels(rng):
    d, e = (pd.DataFrame(a, np.arange(60, 72), np.arange(2000, 2007)) for a in deaths((12, 7), rng))
    for fit in (graduate_counts(d, e.iloc[::-1], 10), smooth_grid(d, 10, weights=e.iloc[:, ::-1])):
        for result in (fit.values, fit.se, *fit.interval()):
            assert result.index.equals(d.index)
            assert result.columns.equals(d.columns)
        assert "lam=(10, 10)" in repr(fit)
    assert_allclose(fit.values, smooth_grid(d.to_numpy(), 10, weights=e.to_numpy()).values)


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


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (graduate_counts, ([1, -1, 2], [5, 5, 5]), "events[1] is -1"),
        (
            graduate_counts,
            ([[1, 1], [1, 2]], [[5, 5], [0, 5]]),
            "events[1, 0] is 1, but there is no exposure",
        ),
        (graduate_counts, ([1, 1, 2], [5, 5, -5]), "exposure[2] is -5"),
        (graduate_counts, ([1, 1, 2], [5, 5]), "exposure has the shape"),
        (graduate_counts, ([0, 0, 0], [5, 5, 5]), "no event"),
        (graduate_counts, ([1, 1, 2], [5, 5, 5], "loocv"), "must be one of"),
        (smooth_grid, ([1, 2, 3],), "two dimensions"),
        (smooth_grid, (np.broadcast_to(0.0, (5000, 5000)),), "too large"),
        (smooth_grid, (np.where(np.eye(5), 1, np.nan),), "do not fix"),
        (smooth_grid, (np.ones((4, 4)), (1, 2, 3)), "a pair"),
        (smooth_grid, (np.where(np.eye(4), np.inf, 1),), "y[0, 0] is infinite"),
    ],
)
def test_bad_tables_are_refused(function, arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        function(*arguments)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_lams_of_a_table_do_not_depend_on_its_unit(scale, rng):
    y = hills((14, 10), rng)
    assert_allclose(smooth_grid(scale * y).lam, smooth_grid(y).lam, rtol=1e-3)
