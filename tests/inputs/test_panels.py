"""Groups, names, fill codes, polars and Arrow, exact positions, and warnings of likely mistakes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import whfast as w
from tests.helpers import sine, with_gaps
from tests.reference import Dense


def panel(rng, lengths=(35, 8, 35, 60), uneven=False):
    parts = [
        pd.DataFrame(
            {
                "key": f"k{k}",
                "t": k + np.cumsum(rng.uniform(1, 2, n) if uneven else np.ones(n)),
                "v": sine(n, seed=k),
                "w": rng.uniform(1, 2, n),
            }
        )
        for k, n in enumerate(lengths)
    ]
    return pd.concat(parts).sample(frac=1, random_state=1).reset_index(drop=True)


@settings(max_examples=15)
@given(st.lists(st.integers(4, 70), min_size=1, max_size=20), st.booleans())
def test_each_group_is_a_dense_solve(lengths, uneven):
    frame = panel(np.random.default_rng(0), lengths, uneven)
    fit = w.smooth(frame, 7, by="key", x="t", weights="w")
    assert fit.groups == list(frame.key.unique()) and list(fit.values) == ["v"]
    for key, own in frame.groupby("key"):
        truth = Dense(own.v, 7, 2, own.w, own.t)
        assert_allclose(fit.values.v[own.index], truth.values, atol=1e-9)
        assert_allclose(fit.se.v[own.index], truth.se, rtol=1e-6)
        assert fit.edf.v[key] == pytest.approx(truth.edf)


@pytest.mark.parametrize(
    "call",
    [
        lambda y, **k: w.smooth(y, "auto", **k),
        lambda y, **k: w.smooth(y, 9, reweight=w.Robust(), **k),
        lambda y, **k: w.graduate(y, 9, constraints=[w.Moments(2)], **k),
        lambda y, **k: w.sprague(y, 1, **k),
    ],
)
def test_every_method_takes_groups(call, rng):
    frame = panel(rng)
    fit = pickle.loads(pickle.dumps(call(frame.v, by=frame.key, x=frame.t)))
    long, covariance = fit.to_frame(), fit.covariance()
    for key, own in frame.groupby("key"):
        alone = call(own.v, x=own.t)
        assert_allclose(
            long.loc[long.key == key, ["value", "se"]],
            np.c_[alone.values, alone.se],
            rtol=1e-4,
            atol=1e-6,
        )
        assert_allclose(fit.predict([4.5, 6])[key], alone.predict([4.5, 6]), atol=1e-5)
        assert_allclose(np.diag(covariance)[own.index], alone.se**2, rtol=1e-4)
    assert list(fit.tests()["runs"].pvalue.index) == fit.groups and repr(fit)


@pytest.mark.parametrize("more", [{}, {"one_sided": True}, {"boost": "bic"}])
def test_the_filter_takes_groups_and_positions(more, rng):
    frame = panel(rng, uneven=True)
    trend = w.hpfilter(frame.set_index(["key", "t"]).v, 50, by="key", x="t", **more).trend
    for key, own in frame.groupby("key"):
        assert_allclose(trend[key], w.hpfilter(own.v, 50, x=own.t, **more).trend, atol=1e-9)
    own = own.sort_values("t")
    if more == {"one_sided": True}:
        truth = w.smooth(own.v[:9], 50, x=own.t[:9]).values.iloc[-1]
        assert trend[key][own.t.iloc[8]] == pytest.approx(truth)


def test_several_keys_a_lam_for_each_and_faults():
    y, keys = sine(12), [list("aaaaaabbbbbb"), [1, 1, 1, 2, 2, 2] * 2]
    fit = w.smooth(y, {("a", 1): 0, ("a", 2): 1, ("b", 1): 2, ("b", 2): 3}, by=keys)
    assert list(fit.lam) == [0, 1, 2, 3]
    assert_allclose(fit.values[9:], Dense(y[9:], 3).values)
    with pytest.warns(w.WhfastWarning, match="1 of the 2 groups"):
        assert np.isnan(w.smooth(y, 1, by=[0] * 11 + [1]).values[-1])
    with pytest.raises(w.InputError, match=r"by\[11\] is None"):
        w.smooth(y, 1, by=["a"] * 11 + [None])


@pytest.mark.parametrize("kind", [pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch])
def test_other_frames_are_smoothed_down_their_columns(kind):
    columns = {"k": list("aaaabbbb"), "u": [1, None, 3, 4, 0, 2, 4, 6], "v": [5.0] * 8}
    values = pickle.loads(pickle.dumps(w.smooth(kind(columns), 10, by="k"))).values
    assert type(values) is (pl.DataFrame if kind is pl.LazyFrame else type(kind(columns)))
    assert_allclose(
        np.c_[values["u"], values["v"]].T, [[1, 2, 3, 4, 0, 2, 4, 6], [5] * 8], atol=1e-9
    )


@pytest.mark.parametrize(
    ("y", "more"),
    [
        (pl.Series([1, 2, None, 4]), {}),
        (pa.chunked_array([[1, 2], [None, 4]]), {}),
        (xr.DataArray(np.int16([1, 2, -3000, 4]), attrs={"nodata": -3000}), {}),
        (np.float32([1, 2, -99.99, 4]), {"missing": [7, -99.99]}),
        ([1, 2, np.nan, 4], {"weights": [1, 1, np.nan, 1]}),
        ([np.ma.masked_equal([k], 9) for k in (1, 2, 9, 4)], {"axis": 0}),
    ],
)
def test_no_mask_or_fill_value_is_lost(y, more):
    assert_allclose(np.ravel(w.smooth(y, 10, **more).values), [1, 2, 3, 4], rtol=1e-6)


@pytest.mark.parametrize(
    "x",
    [
        pd.Index(17 * 10**17 + 100 * np.arange(60), dtype="Int64"),
        pd.date_range("2024-03-01", periods=60, freq="D", tz="Europe/London"),
        pl.Series(pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/London")),
        list(pd.to_datetime(17 * 10**17 + np.arange(60))),
        pd.period_range("1200-01", periods=60, freq="M"),
        pd.timedelta_range(0, periods=60, freq="ns"),
        xr.date_range("2000", periods=60, freq="MS", calendar="noleap", use_cftime=True),
        xr.date_range("2000-02", periods=60, freq="D", calendar="360_day", use_cftime=True),
    ],
)
def test_even_positions_are_even_and_predict_takes_them(x):
    fit = w.smooth(sine(60), 100, x=x)
    assert_allclose(fit.values, Dense(sine(60), 100).values, atol=1e-9)
    assert_allclose(fit.predict(x[33:40]), fit.values[33:40], atol=1e-9)


def test_a_time_without_a_zone_is_in_that_of_the_fit():
    x = pd.date_range("2024-06-01", periods=72, freq="h", tz="Asia/Tokyo")
    fit = pickle.loads(pickle.dumps(w.smooth(np.arange(72.0), 1, x=x)))
    assert fit.predict(pd.Timestamp("2024-06-02 06:00")) == pytest.approx(30)


DATES = pd.date_range("2000", periods=40, freq="QS")
CUBE = xr.DataArray(with_gaps(sine((4, 40)), 0.1), {"time": DATES}, ("country", "time"))


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: w.smooth(pd.Series(sine(21), range(1989, 2010)), 9).predict(2012), "x="),
        (
            lambda: w.smooth(
                pd.Series(sine(8), pd.MultiIndex.from_product([["n", "s"], range(4)])), 9
            ),
            "by=",
        ),
        (lambda: w.smooth(pd.Series(sine(80), DATES.append(DATES)), 9), "by="),
        (lambda: w.hpfilter(CUBE.fillna(0)), "axis='time'"),
        (lambda: w.hpfilter(pd.Series(sine(40), DATES[::-1]), one_sided=True), "x="),
    ],
)
def test_a_likely_mistake_is_named(call, cure):
    with pytest.warns(w.WhfastWarning, match=cure):
        call()


def test_a_coordinate_gives_the_axis_and_the_frame_has_every_label():
    frame = w.smooth(CUBE.T, 9, x="time").to_frame()
    assert_allclose(frame.value.xs(2, level="country"), Dense(CUBE[2].values, 9).values)
