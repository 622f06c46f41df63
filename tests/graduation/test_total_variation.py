"""The direct method, against its optimality conditions and the interior-point method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.helpers import wave, with_gaps
from whfast import Bounds, MaxRoughness, graduate


def steps(y, lam, **options):
    return graduate(y, lam, order=1, norm=(2, 1), **options)


@pytest.mark.parametrize("lam", [1e-3, 1, 100, 1e4, 1e12])
@pytest.mark.parametrize("noise", [0, 0.3])  # without it, the slopes call for the messages
@pytest.mark.parametrize("offset", [0, 1e4])
def test_the_running_sums_prove_the_optimum(lam, noise, offset, rng):
    y, weights = with_gaps(wave(50_000, noise), 0.05) + offset, rng.uniform(0.1, 2, 50_000)
    fit = steps(y, lam, weights=weights)
    assert (fit.method, fit.iterations) == ("direct", 0)
    sums, jumps = 2 * np.nancumsum(weights * fit.residuals), np.diff(fit.values)
    tolerance = 1e-9 * min(lam, 1e5) + 1e-10 * (1 + offset)
    assert abs(sums[-1]) < tolerance
    assert np.abs(sums).max() < lam + tolerance
    moving = np.abs(jumps) > 1e-10
    assert np.abs(sums[:-1] + lam * np.sign(jumps))[moving].max(initial=0) < tolerance


@given(st.integers(0, 10**6), st.integers(4, 60), st.floats(-2, 2), st.booleans())
def test_positions_repeats_and_gaps_agree_with_the_interior_point_method(seed, n, size, repeats):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, n, n) if repeats else rng.uniform(0, n, n)
    x[:2] = -1, n
    y = np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n) + 3 * (x > n / 2))
    y[2:4] = 0, 1
    options = {"x": x, "weights": rng.uniform(0.1, 2, n)}
    fit, other = steps(y, 10**size, **options), steps(y, 10**size, solver="interior", **options)
    assert fit.objective == approx(other.objective, rel=1e-7)
    assert fit.values[y == y] == approx(other.values[y == y], abs=1e-5)


def test_a_gap_is_crossed_evenly_and_the_ends_are_level():
    nan = np.nan
    assert steps([nan, 0, nan, nan, 4, nan], 1).values == approx([0.5, 0.5, 1.5, 2.5, 3.5, 3.5])


def test_budgets_and_constraints():
    y = wave(500)
    assert steps(y, MaxRoughness(4)).roughness == approx(4, rel=1e-8)
    clipped = steps(y, 3, constraints=[Bounds(-0.5, 0.5)])
    assert clipped.values == approx(np.clip(steps(y, 3).values, -0.5, 0.5), abs=1e-6)
