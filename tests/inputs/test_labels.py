import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import sine
from whfast import InputError, hpfilter, smooth

INDEX = pd.Index(np.arange(20) ** 2, name="age")
WEIGHTS = np.linspace(0.1, 3, 20)


def test_a_series_keeps_its_labels_and_its_index_is_not_x():
    y = pd.Series(sine(20), INDEX, name="rate")
    y.attrs["unit"] = "percent"
    fit = smooth(y, 10)
    for result in (fit.values, fit.residuals, fit.se, fit.leverage, *fit.interval()):
        assert result.index.equals(INDEX)
        assert (result.name, result.index.name, result.attrs) == ("rate", "age", y.attrs)
    assert_array_equal(fit.values, smooth(y.to_numpy(), 10).values)
    assert_array_equal(smooth(y, 10, x=y.index).values, smooth(sine(20), 10, x=list(INDEX)).values)


@pytest.mark.parametrize("kind", ["Int64", "Float64", "boolean", "object"])
def test_nullable_types(kind):
    y = pd.Series([1, 0, None, 1, 1, 0], dtype=kind)
    truth = smooth([1, 0, np.nan, 1, 1, 0], 3).values
    assert_allclose(smooth(y, 3).values, truth)
    assert_allclose(smooth(pd.DataFrame({"a": y, "b": np.arange(6.0)}), 3).values["a"], truth)


def test_each_column_of_a_frame_is_a_series():
    frame = pd.DataFrame(sine((3, 20)).T, INDEX, list("abc"))
    fit = smooth(frame, pd.Series({"c": 3.0, "a": 1.0, "b": 2.0}))
    assert fit.values.columns.equals(frame.columns)
    assert_allclose(fit.values["c"], smooth(frame["c"], 3).values)
    assert fit.edf["a"] == pytest.approx(smooth(frame["a"], 1).edf)
    assert list(smooth(frame).lam.index) == list("abc")
    assert_allclose(smooth(frame.T, 5, axis=1).values.T, smooth(frame, 5).values)
    with pytest.raises(InputError, match="'b'"):
        smooth(frame.assign(b="text"), 5)


def test_labelled_weights_are_aligned_or_refused():
    y, w = pd.Series(sine(20), INDEX), pd.Series(WEIGHTS, INDEX)
    truth = smooth(y, 10, weights=WEIGHTS).values
    assert_array_equal(smooth(y, 10, weights=w[::-1]).values, truth)
    frame = pd.DataFrame({"a": y, "b": y})
    weights = pd.DataFrame({"b": w, "a": 1.0})[::-1]
    assert_allclose(smooth(frame, 10, weights=weights).values["b"], truth)
    with pytest.raises(InputError, match="labels of weights"):
        smooth(y, 10, weights=w.reset_index(drop=True))


def test_a_data_array_keeps_everything():
    y = xr.DataArray(
        sine((3, 20)).T, {"age": INDEX, "site": list("abc")}, ("age", "site"), "rate", {"u": 1}
    )
    w = xr.DataArray(WEIGHTS, {"age": INDEX})
    fit = smooth(y, 10, axis="age", weights=w[::-1], x="age")
    truth = smooth(y.values, 10, axis=0, weights=WEIGHTS, x=INDEX)
    xr.testing.assert_identical(fit.values, y.copy(data=truth.values))
    assert fit.edf.sel(site="b") == truth.edf[1]
    assert fit.predict([2.5, 3.5]).sizes == {"age": 2, "site": 3}
    turned = smooth(y, 10, axis="age", weights=(w * xr.ones_like(y)).T, x="age")
    assert_allclose(turned.values, truth.values)
    with pytest.raises(InputError, match="labels of weights"):
        smooth(y, 10, axis="age", weights=w.assign_coords(age=np.arange(20)))
    with pytest.raises(InputError, match="axis is 'time'"):
        smooth(y, 10, axis="time")


@pytest.mark.parametrize(
    "held",
    [
        list,
        lambda y: tuple(y.tolist()),
        lambda y: [1, None, *y[2:]],
        lambda y: y.astype(np.float32),
        lambda y: y.astype(">f8"),
        lambda y: (50 * np.abs(y)).astype(np.uint8),
        lambda y: y > 0,
        lambda y: y[::-1],
        lambda y: pd.Series(y, np.arange(40)[::-1], name="gdp"),
        lambda y: pd.Series(y, dtype=np.float32),
        lambda y: pd.Series(y, dtype="Float64"),
    ],
)
def test_the_shortcut_gives_what_the_full_checks_do(held, rng):
    y, weights = held(rng.normal(size=40)), pd.Series(rng.uniform(1, 2, 40))
    for given in (None, weights, weights.tolist()):
        quick, full = (smooth(y, 10, weights=given, workers=k) for k in (None, 2))
        assert (type(quick.values), quick.values.dtype) == (type(full.values), full.values.dtype)
        assert getattr(quick.values, "name", None) == getattr(full.values, "name", None)
        for name in ("values", "residuals", "se", "misfit"):
            np.testing.assert_allclose(getattr(quick, name), getattr(full, name), 1e-6, 1e-6)
    cycle, trend = hpfilter(y, 10)
    assert cycle.dtype == trend.dtype == full.values.dtype
    np.testing.assert_allclose(cycle, smooth(y, 10, workers=2).residuals, atol=1e-6)
