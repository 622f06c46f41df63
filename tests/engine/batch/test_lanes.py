"""Each series of a batch must be what it would be alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import allocated, sine, with_gaps
from tests.reference import Dense, Precise, error
from whfast import InputError, WhfastWarning, smooth


@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("axis", [0, 1, 2, -1])
@pytest.mark.parametrize("kind", ["plain", "shared weights", "own weights", "gaps", "own lam"])
def test_any_axis_and_layout(layout, axis, kind, rng):
    shape = (8, 16, 7, 9)
    n, batch = shape[axis], np.delete(shape, axis)
    y = np.asarray(with_gaps(rng.normal(size=shape), 0.05 * (kind == "gaps")), order=layout)
    weights = {
        "shared weights": rng.uniform(0.1, 2, n),
        "own weights": rng.uniform(0.1, 2, shape),
    }.get(kind)
    lam = rng.uniform(1, 99, batch) if kind == "own lam" else 7.0
    fit = smooth(y, lam, weights=weights, axis=axis)
    assert fit.values.shape == fit.se.shape == shape
    for index in list(np.ndindex(*batch))[::13]:

        def own(a, index=index):
            return np.moveaxis(a, axis, -1)[index] if np.ndim(a) > 1 else a

        truth = Dense(own(y), np.broadcast_to(lam, batch)[index], 2, own(weights))
        assert error(own(fit.values), truth.values) < 1e-12
        assert_allclose([own(fit.se), own(fit.leverage)], [truth.se, truth.leverage], rtol=1e-9)
        for name in ("edf", "gcv", "misfit", "roughness", "objective"):
            assert getattr(fit, name)[index] == pytest.approx(getattr(truth, name), rel=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("oddity", [None, np.nan, 1e300, "tiny", "zero weight"])
def test_series_side_by_side(order, oddity):
    y, weights = sine((64, 90)).T.copy(), None
    if oddity == "tiny":
        y[:, 20] *= 1e-290
    elif oddity == "zero weight":
        y[7], weights = np.inf, np.arange(90) != 7
    elif oddity:
        y[7, 20] = oddity
    values = smooth(y, 1e9, order=order, weights=weights, axis=0).values
    for k in (0, 20, 63):
        assert error(values[:, k], Precise(y[:, k], 1e9, order, weights).values) < 1e-11


def test_a_slice_of_a_larger_array(rng):
    y = rng.normal(size=(9, 11, 80, 30))[::2, 1:8, :70]
    assert_allclose(smooth(y, 5).values, smooth(y.copy(), 5).values, atol=1e-13)
    assert_allclose(smooth(y, 5, axis=1).values, smooth(y.copy(), 5, axis=1).values, atol=1e-13)


@pytest.mark.parametrize("n", [40, 20_000])
@pytest.mark.parametrize("lam", [10, 0, "gcv", "loocv"])
def test_an_empty_series_gives_nan_and_one_warning(n, lam):
    y = sine((4, n))
    y[1], y[3, 1:] = np.nan, np.nan
    with pytest.warns(WhfastWarning, match="2 of the 4 series") as caught:
        fit = smooth(y, lam)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert np.isnan(fit.values[[1, 3]]).all()
    assert np.isnan(fit.edf[[1, 3]]).all()
    assert np.isnan(fit.se[[1, 3]]).all()
    assert error(fit.values[2], smooth(y[2], lam).values) < 1e-7


@pytest.mark.parametrize("criterion", ["gcv", "reml", "loocv", "aic", "bic", "vcurve"])
def test_a_criterion_picks_each_lam_as_it_would_alone(criterion, rng):
    y = with_gaps(sine((3, 7, 120)) + sine((3, 7, 120), 9, 0) * rng.random((3, 7, 1)), 0.1)
    w = rng.uniform(0.5, 2, y.shape) * np.logspace(-3, 3, 7)[:, None]
    fit = smooth(y, criterion, weights=w)
    assert fit.lam.shape == fit.selection.at_bound.shape == (3, 7)
    for index in [(0, 0), (1, 3), (2, 6)]:
        alone = smooth(y[index], criterion, weights=w[index])
        assert fit.lam[index] == pytest.approx(alone.lam, rel=1e-7)
        minima = fit.selection.minima[index]
        assert_allclose(minima[~np.isnan(minima)], alone.selection.minima, rtol=1e-6)


def test_a_long_gap_in_one_series_keeps_the_promise():
    y = 2 + sine((3, 2600), 9000, 0)
    y[1, 300:2300] = np.nan
    assert error(smooth(y, 1, order=4).values[1], Precise(y[1], 1, 4).values) < 1e-9


@pytest.mark.parametrize("method", ["ldl", "steady", "state_space"])
def test_a_named_method_is_used_for_each_series(method):
    y = sine((3, 2000))
    fit = smooth(y, 10, method=method)
    assert fit.method == method
    assert error(fit.values, smooth(y, 10).values) < 1e-12


def test_a_fault_is_placed_in_the_callers_axes():
    y = np.ones((6, 3))
    y[4, 1] = np.inf
    with pytest.raises(InputError, match=r"y\[4, 1\]"):
        smooth(y, 1, axis=0)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_whole_is_never_copied(axis):
    y = sine((200, 200, 200))
    out = np.empty_like(y)
    assert allocated(lambda: smooth(y, 10, axis=axis, out=out, workers=2)) < 8
    assert_array_equal(out, smooth(y, 10, axis=axis, workers=1).values)


@pytest.mark.parametrize("shape", [(5, 16), (43, 37), (21, 6, 11), (40, 30_001)])
@pytest.mark.parametrize("gap", [False, True])
def test_columns_give_what_rows_give(shape, gap, rng):
    y, w = rng.normal(size=shape), rng.uniform(0.5, 2, shape[0])
    y.reshape(len(y), -1)[0, 3] = np.nan if gap else 1.0
    rows = np.ascontiguousarray(np.moveaxis(y, 0, -1))
    for weights in (None, w):
        truth = np.moveaxis(smooth(rows, 30, weights=weights).values, -1, 0)
        assert error(smooth(y, 30, weights=weights, axis=0).values, truth) < 1e-13
