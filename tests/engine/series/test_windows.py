"""Long series that are cut into windows must equal the sequential smoother."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.helpers import sine, with_gaps
from tests.reference import Precise, error
from whfast import smooth

N = 200_000


def agree(y, lam, tolerance=1e-10, **options):
    windowed, whole = (smooth(y, lam, method=m, **options) for m in ("auto", "state_space"))
    assert error(windowed.values, whole.values) < tolerance
    assert_allclose(windowed.se, whole.se, rtol=1e-8)


def test_windows_match_a_precise_solve(rng):
    y, w = with_gaps(sine(30_000), 0.1), rng.uniform(0, 2, 30_000)
    y[9000:11_000] = np.nan
    assert error(smooth(y, 100, weights=w).values, Precise(y, 100, 2, w).values) < 1e-11


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("lam", [1e-3, 1600, 1e7])
def test_random_weights_and_gaps(order, lam, rng):
    agree(with_gaps(sine(N), 0.05), lam, order=order, weights=rng.uniform(0, 2, N))


@pytest.mark.parametrize("kind", ["heavy tails", "a light stretch", "a few pins", "a ramp"])
def test_weights_that_mislead_the_halo(kind, rng):
    w = np.exp(4 * rng.normal(size=N)) if kind == "heavy tails" else np.ones(N)
    if kind == "a light stretch":
        w[50_000:90_000] = 1e-7
    if kind == "a few pins":
        w[::20_011] = 1e12
    if kind == "a ramp":
        w = np.logspace(-8, 2, N)
    agree(sine(N, 3000), 1600, weights=w)


@given(
    st.lists(st.tuples(st.integers(0, N), st.sampled_from([90, 400, 2000, 30_000])), max_size=6),
    st.integers(1, 3),
    st.sampled_from([0.0, 0.3]),
)
def test_gaps_anywhere(gaps, order, noise):
    y = 1 + sine(N, 7000, noise)
    y[5] = np.nan
    for start, length in gaps:
        y[start : start + length] = np.nan
    whole = smooth(y, 100, order=order, method="state_space").values
    assert error(smooth(y, 100, order=order).values, whole) < 1e-9


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_few_points_far_apart(order):
    y = np.full(N, np.nan)
    y[[10, 70_000, 70_001, 150_000, 190_000]] = [1, 0, 0, 3, -1]
    whole = smooth(y, 1e-3, order=order, method="state_space").values
    assert error(smooth(y, 1e-3, order=order).values, whole) < 1e-9


def test_uneven_positions(rng):
    agree(sine(N), 1600, x=np.sort(rng.random(N)))
    agree(sine(N), 1600, x=np.cumsum(np.repeat([1.0, 0.01, 3, 1], N // 4)))
