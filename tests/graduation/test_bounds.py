"""The method of multipliers, beside bounded least squares on the stacked rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.helpers import sine
from tests.reference import Model
from tests.reference.likelihood import Likelihood
from whfast import Bounds, Increasing, InfeasibleError, graduate, smooth


@given(st.integers(0, 10**6), st.integers(1, 4), st.floats(-2, 7))
def test_any_bounds_give_the_optimum(seed, order, size):
    rng = np.random.default_rng(seed)
    n = rng.integers(10, 120)
    y, x, w = sine(n, 8, seed=seed), np.cumsum(rng.uniform(0.5, 2, n)), rng.uniform(0.1, 2, n)
    w[rng.integers(n) :][: n // 8] = 0
    lower = np.where(rng.random(n) < 0.8, rng.uniform(-1, 0) + 0.1 * rng.random(n), -np.inf)
    upper = np.where(rng.random(n) < 0.05, lower + 1e-13, rng.uniform(0.2, 1))
    upper[np.isinf(upper)], offset, unit = 2.0, rng.choice([0, 1e3]), 10 ** rng.uniform(-5, 5)
    limits = Bounds(*(unit * (offset + own) for own in (lower, upper)))
    fit = graduate(unit * (offset + y), 10**size, order=order, weights=w, x=x, constraints=limits)
    dense = Likelihood(y, w, [Model(y, order, x=x).dense_rows], order)
    ours, theirs = fit.values / unit - offset, dense.fit(10**size, (lower, upper)).values
    costs = [w @ (y - u) ** 2 + 10**size * np.sum((dense.rows[0] @ u) ** 2) for u in (ours, theirs)]
    assert np.maximum(lower - ours, ours - upper).max() < 1e-10
    assert costs[0] < costs[1] * (1 + 1e-9)  # theirs sometimes stops short


@pytest.mark.parametrize(("n", "lam"), [(3000, 1.0), (3000, 1e6), (100_000, 1e3)])
def test_a_long_series_gets_what_the_interior_point_method_gives(n, lam):
    y, limits = sine(n, 300), Bounds(-0.7, 0.2)
    fit, other = (graduate(y, lam, constraints=limits, solver=s) for s in ("auto", "interior"))
    assert (fit.method, other.method) == ("multipliers", "interior")
    assert_allclose(fit.values, other.values, 0, 1e-7)
    assert fit.objective == pytest.approx(other.objective, 1e-9)


def test_each_series_of_a_batch_has_its_own_bounds(rng):
    y, upper = rng.normal(size=(3, 40, 2)), rng.uniform(0, 0.5, (3, 40, 2))
    fit = smooth(y, 5, axis=1, constraints=Bounds(upper=upper))
    assert_allclose(
        fit.values[2, :, 1],
        graduate(y[2, :, 1], 5, constraints=Bounds(upper=upper[2, :, 1])).values,
    )
    with pytest.raises(InfeasibleError, match=r"in the series \[0, 0\]"):
        smooth(y, 5, axis=1, constraints=Bounds(1, upper))


def test_slopes_beside_a_bound_or_a_level_stretch_do_not_depend_on_the_solver():
    y = sine(60, 5)
    for limits in (Bounds(-0.5, 0.5), Increasing()):
        fit, other = (graduate(y, 1, constraints=limits, solver=s) for s in ("auto", "osqp"))
        assert_allclose(fit.derivative(), other.derivative(), 0, 1e-4)
