"""Two-way tables of values and of counts, against dense algebra."""

import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.grid.reference import CRITERIA, deaths, dense_counts, dense_grid, hills
from tests.helpers import with_gaps
from tests.reference import error
from whfast import InputError, Robust, graduate_counts, smooth, smooth_grid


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


@pytest.mark.filterwarnings("ignore:.* in log")  # the dense REML, which a lam of 0 lacks
@pytest.mark.parametrize("lam", ["gcv", (0, "gcv"), ("gcv", 5)])
def test_with_equal_weights_every_trial_has_the_dense_score(lam, rng):
    y, w = hills((14, 10), rng), np.full((14, 10), 3.0)
    record = smooth_grid(y, lam, weights=w).selection
    assert_allclose(record.scores, [dense_grid(y, w, own)["gcv"] for own in record.lams], 1e-7)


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
        (graduate_counts, ([1, 1, 2], [5, 5, 5], "best"), "a number or one of"),
        (smooth_grid, ([1, 2, 3],), "two dimensions"),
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


def test_hot_pixels_and_a_streak_are_set_aside(rng):
    clean = hills((40, 50), rng)
    hot = rng.random(clean.shape) < 0.02
    hot[17, 5:40] = True
    fit = smooth_grid(clean + 6 * hot, 20, reweight=Robust())
    assert fit.converged and not fit.weights[hot].any()
    assert np.abs(fit.values - smooth_grid(clean, 20).values).max() < 0.2
    assert_allclose(fit.values, smooth_grid(clean, 20, weights=fit.weights).values, 0, 1e-8)
