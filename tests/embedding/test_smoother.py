"""`Smoother`, against dense algebra and finite differences."""

import pickle
import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import lsqr

from tests.helpers import ROOT, sine
from tests.reference import Precise, error
from tests.reference.least_squares import differences
from whfast import Edf, InputError, Period, Smoother, smooth


def problem(n, order, uneven, weights, penalty, lam, seed=0):
    """The Smoother, W, and K'K."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.5, 1.5, n).cumsum() if uneven else np.arange(n)
    w = rng.uniform(0.5, 2, n) * 40.0 if weights else None
    own = rng.uniform(0.5, 2, n - order) if penalty else None
    if weights == "gaps":
        w[[0, 5, 6, n - 1]] = 0
    if penalty == "break":
        own[n // 2] = 0
    k = differences((x - x[0]) * (n - 1) / np.ptp(x), order)
    op = Smoother(x if uneven else n, lam, order=order, weights=w, penalty_weights=own)
    return op, np.ones(n) if w is None else w, k.T @ (k if own is None else own[:, None] * k)


@pytest.mark.parametrize("n", [30, 300])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("weights", [None, "some", "gaps"])
@pytest.mark.parametrize("penalty", [None, "some", "break"])
def test_everything_is_that_of_dense_algebra(n, order, uneven, weights, penalty, rng):
    for lam in (1e-5, 70.0):
        op, w, roughness = problem(n, order, uneven, weights, penalty, lam)
        inverse, (y, g) = np.linalg.inv(np.diag(w) + lam * roughness), rng.normal(size=(2, 20, n))
        u, a = (y * w) @ inverse, g @ inverse
        for rows in (0, slice(None)):
            dy, dweights, dlam = op.gradient(y[rows], g[rows])
            assert error(op.smooth(y[rows]), u[rows]) < 1e-8
            assert error(op.solve(g[rows]), a[rows]) < 1e-8
            assert error(dy, (w * a)[rows]) < 1e-8
            assert error(dweights, np.atleast_2d((a * (y - u))[rows]).sum(axis=0)) < 1e-7
            assert dlam == pytest.approx(-np.sum((a @ roughness * u)[rows]), rel=1e-6)
        assert op.logdet == pytest.approx(-np.linalg.slogdet(inverse)[1], abs=1e-7)
        assert_allclose(op.leverage, w * np.diag(inverse), atol=1e-9)
        assert op.edf == pytest.approx(w @ np.diag(inverse))


@given(st.integers(8, 400), st.floats(-2, 6), st.integers(0, 99))
def test_gradients_are_those_of_finite_differences(n, power, seed):
    rng, lam = np.random.default_rng(seed), 10**power
    (y, g, dy, dw), w = rng.normal(size=(4, n)), rng.uniform(0.5, 2, n)

    def loss(h):
        return g @ smooth(y + h * dy, lam * (1 + h), weights=w + h * dw).values

    found = Smoother(n, lam, weights=w).gradient(y, g)
    slope = found[0] @ dy + found[1] @ dw + found[2] * lam
    assert slope == pytest.approx((loss(1e-5) - loss(-1e-5)) / 2e-5, rel=1e-6, abs=1e-6)


def test_the_determinant_at_a_large_lam():
    """It tends to that of lam K K' times that of the line's normal equations."""
    n = 1000
    limit = (n - 2) * np.log(1e25) + np.log(n**2 * (n**2 - 1) / 12)
    assert Smoother(n, 1e25).logdet == pytest.approx(limit, abs=1e-8)


def test_the_operator_and_its_transpose(rng):
    op, w, roughness = problem(30, 2, True, "gaps", None, 0.5)
    matrix, linear = np.linalg.solve(np.diag(w) + 0.5 * roughness, np.diag(w)), op.as_operator()
    v = rng.normal(size=(30, 3))
    for own in (v, v[:, 0], v[:, :1]):
        assert_allclose(linear @ own, matrix @ own, atol=1e-10)
        assert_allclose(linear.T @ own, matrix.T @ own, atol=1e-10)
    assert_allclose(
        matrix @ lsqr(linear, matrix @ v[:, 0], atol=1e-13, btol=1e-13)[0],
        matrix @ v[:, 0],
        atol=1e-8,
    )


@pytest.mark.parametrize("n", [50, 3000, 70_000])
def test_it_pickles_and_threads_share_it(n, rng):
    w, y = rng.uniform(0, 2, n).round(), rng.normal(size=(16, n))
    op = Smoother(np.arange(n) ** 1.1, 9, weights=w)
    truth = [op.gradient(own, own) for own in y]
    op, w[:] = pickle.loads(pickle.dumps(op)), 0
    with ThreadPoolExecutor(4) as pool:
        for found, wanted in zip(pool.map(op.gradient, y, y), truth, strict=True):
            assert_array_equal(np.hstack(found), np.hstack(wanted))


def test_a_stored_smoother_of_format_1_opens():
    op = pickle.loads((ROOT / "tests" / "data" / "smoother-format-1.pickle").read_bytes())
    assert_allclose(
        op.smooth(sine(30)), problem(30, 2, True, "gaps", "break", 9.0)[0].smooth(sine(30))
    )


def test_targets_dates_and_other_arrays():
    y, days = sine(80), np.datetime64("2024-01-01") + np.arange(80) ** 2
    assert Smoother(80, Edf(7)).edf == pytest.approx(7)
    assert Smoother(80, Period(12)).lam == smooth(y, Period(12)).lam
    op, truth, out = Smoother(days, 9), smooth(y, 9, x=days).values, np.empty(160, np.float32)
    assert_allclose(op.smooth(list(y)), truth, atol=1e-12)
    assert_allclose(op.smooth(y[::-1].copy()[::-1], out[::2]), truth, atol=1e-6)
    assert_allclose(op.smooth(np.tile(y, (2, 3, 1)))[1, 2], truth, atol=1e-12)
    assert not op.smooth(np.zeros(80, int)).any() and op.smooth(np.empty((0, 80))).shape == (0, 80)


@pytest.mark.parametrize("n", [9, 500, 300_000])
def test_bad_data_are_named_and_change_nothing(n):
    op, y, out = Smoother(n, 9), sine(n), np.zeros(n)
    y[3] = np.nan
    with pytest.raises(InputError, match=r"y\[3\] is nan.*weights are zero"):
        op.smooth(y, out)
    with pytest.raises(InputError, match=r"b\[1, 3\]"):
        op.solve([out, y])
    with pytest.raises(InputError, match="last axis"):
        op.smooth(out[1:])
    with pytest.raises(InputError, match="out must"):
        op.smooth(out, out[1:])
    assert not out.any()


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((9, "gcv"), {}, "no data"),
        ((9, 1), {"penalty_weights": "adaptive"}, "no data"),
        ((9, 0), {}, "positive"),
        (([1, 3, 2], 1), {}, "increase"),
        (([1, 2, 2], 1), {}, "increase"),
        ((2.5, 1), {}, "n must"),
        ((3, 1), {"weights": [1, -1, 1]}, "weights"),
        ((3, 1), {"weights": [1, 0, 0]}, "observed"),
    ],
)
def test_bad_problems(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        Smoother(*arguments, **options)


def test_the_pytorch_example_passes_gradcheck():
    torch = pytest.importorskip("torch")
    function = runpy.run_path(str(ROOT / "examples" / "torch_layer.py"))["Smooth"].apply
    given = (
        torch.tensor(own, dtype=torch.float64, requires_grad=True)
        for own in (sine((2, 12)), 2 + sine(12), 5.0)
    )
    assert torch.autograd.gradcheck(function, tuple(given))


def test_a_faint_first_point_may_be_huge_at_order_1():
    y, w = np.append(1e18, sine(9)), np.append(1e-18, np.ones(9))
    assert error(smooth(y, 2, order=1, weights=w).values, Precise(y, 2, 1, w).values) < 1e-12
