"""What a container declares is heeded, and what is not understood is refused by name."""

import warnings

import dask.array as da
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

import whfast as w
from tests.helpers import wave
from tests.reference import Dense

Y = wave(48)
PACKED = {"scale_factor": 0.01, "add_offset": 273.15, "valid_range": [-3000, 3000], "units": "K"}


def mixed_frames(code):
    single = np.float32(Y)
    single[20] = code
    columns = {"single": single, "double": Y}
    nullable = pd.DataFrame(columns).astype({"single": "Float32"})
    return [pd.DataFrame(columns), nullable, pl.DataFrame(columns), pa.table(columns)]


@pytest.mark.parametrize("code", [-999.9, 9.96921e36])
def test_a_code_is_found_in_a_float32_column_beside_doubles(code):
    truth = Dense(np.where(np.arange(48) == 20, np.nan, np.float32(Y)), 10).values
    for frame in mixed_frames(code):
        assert_allclose(w.smooth(frame, 10, missing=code).values["single"], truth)
    rows = [np.asarray(frame[name]) for name in ("single", "double")]
    assert_allclose(w.smooth(rows, 10, missing=code).values[0], truth)


@pytest.mark.parametrize("native", [pl.DataFrame, pl.LazyFrame, pd.DataFrame, pa.table])
def test_a_narwhals_frame_is_the_one_that_it_wraps(native):
    frame = nw.from_native(native({"a": Y, "b": -Y, "t": np.arange(48) ** 1.1}))
    assert_allclose(
        w.smooth(frame, 9, x="t").values["b"], Dense(-Y, 9, x=np.arange(48) ** 1.1).values
    )


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (pl.Series(Y.reshape(6, 8)), "each of its entries is a Array"),
        (pl.DataFrame(Y.reshape(6, 8)).to_struct(), "each of its entries is a Struct"),
        (pl.DataFrame({"a": Y.reshape(6, 8).tolist()}), r"y\['a'\].* List"),
        (pa.array(Y.reshape(6, 8).tolist()), "each of its entries is a list"),
        (sparse.csr_array(np.eye(4)), "sparse scipy csr_array"),
        (type("Frame", (), {"columns": [], "__array__": lambda *_: np.eye(4)})(), "Frame"),
    ],
    ids=["array", "struct", "list", "arrow list", "sparse", "unknown frame"],
)
def test_what_is_not_understood_is_refused_by_name(y, words):
    with pytest.raises(w.InputError, match=words):
        w.smooth(y, 10)


@pytest.mark.parametrize("name", ["year", None])
def test_the_index_that_arrow_stored_labels_the_rows(name):
    years = pd.Index(1900 + np.cumsum(np.arange(48) % 3 + 1), name=name)
    table = pa.Table.from_pandas(pd.DataFrame({"v": np.round(100 * Y).astype(int)}, years))
    found = w.smooth(table, 10, x=name).values.to_pandas()
    pd.testing.assert_index_equal(found.index, years)
    assert_allclose(found["v"], Dense(np.round(100 * Y), 10, x=name and years).values)


@pytest.mark.parametrize("kind", [pd.Series, pd.DataFrame])
@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_sparse_pandas_data_are_their_dense_values(kind, fill):
    y = [1.0, 0.0, np.nan, 4.0, 0.0]
    found = w.smooth(kind(y, dtype=pd.SparseDtype(float, fill)), 10).values
    assert_allclose(np.ravel(found), Dense(y, 10).values)


@pytest.mark.parametrize("held", [np.asarray, da.from_array])
def test_bytes_are_read_as_unsigned_where_they_say_so(held):
    stored = np.array([120, 125, 255, 135, 140], "u1").view("i1")
    y = xr.DataArray(held(stored), attrs={"_Unsigned": "true", "_FillValue": np.int8(-1)})
    values = w.smooth(y, 10).values
    assert_allclose(values, [120, 125, 130, 135, 140])
    assert values.attrs == {"_FillValue": 255}


@pytest.mark.parametrize(
    "ask",
    [
        lambda y: w.smooth(y, 10).values,
        lambda y: w.smooth(y, 10).se,
        lambda y: w.smooth(y, 10).residuals,
        lambda y: w.smooth(y, 10).leverage,
        lambda y: w.smooth(y, 10).interval()[0],
        lambda y: w.smooth(y, 10).derivative(),
        lambda y: w.smooth(y, 10).derivative(1, [2.5, 3.5]),
        lambda y: w.smooth(y, 10, reweight=w.Robust()).weights,
        lambda y: w.smooth(y, 10, reweight=w.Robust(), by=np.arange(48) // 24).weights,
        lambda y: w.hpfilter(y).cycle,
    ],
)
def test_every_result_of_packed_data_decodes_to_that_of_the_unpacked(ask):
    y = xr.DataArray(np.int16(1000 * Y), dims="t", attrs=PACKED)
    decoded = xr.decode_cf(ask(y).to_dataset(name="v"))["v"]
    assert_allclose(decoded, ask(273.15 + 0.01 * y.values), atol=1e-6)


@pytest.mark.parametrize("kind", [xr.DataArray, pd.Series])
def test_only_the_data_have_their_range_and_only_their_differences_their_unit(kind):
    y = kind(Y + 2)
    y.attrs = {"units": "K", "valid_range": [0, 4], "source": "a"}
    fit = w.smooth(y, 10)
    assert fit.values.attrs == y.attrs
    assert fit.se.attrs == fit.residuals.attrs == {"units": "K", "source": "a"}
    assert fit.leverage.attrs == fit.derivative().attrs == {"source": "a"}
    assert w.graduate_counts(y, 100, 10).values.attrs == {"source": "a"}


ROWS = np.array([Y, np.full(48, np.nan), wave(48, seed=1)])
KEYS = np.repeat(list("cab"), 48)
TABLE = np.c_[ROWS.ravel(), ROWS.ravel() ** 2]


@pytest.mark.parametrize("more", [{}, {"reweight": w.Envelope(0.3)}])
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (ROWS, {}),
        (pd.DataFrame(ROWS.T), {}),
        (xr.DataArray(ROWS), {}),
        (ROWS.ravel(), {"by": KEYS}),
        (pd.Series(ROWS.ravel()), {"by": [KEYS, KEYS == "a"]}),
        (xr.DataArray(ROWS.ravel()), {"by": KEYS}),
        (TABLE, {"by": KEYS, "axis": 0}),
        (pd.DataFrame(TABLE), {"by": KEYS}),
        (pl.DataFrame(TABLE), {"by": KEYS}),
        (xr.DataArray(TABLE.T), {"by": KEYS}),
    ],
)
def test_a_fits_own_lams_can_be_given_back(y, options, more):
    with warnings.catch_warnings(action="ignore", category=w.WhfastWarning):
        fit = w.smooth(y, **options, **more)
        assert np.isnan(np.asarray(fit.lam)).any()
        assert_allclose(np.asarray(w.smooth(y, fit.lam, **options, **more)), np.asarray(fit))


def test_so_can_those_of_graduated_groups_but_no_other_nan():
    with pytest.warns(w.WhfastWarning, match="1 of the 3 groups"):
        fit = w.graduate(pd.Series(ROWS.ravel()), by=KEYS)
        assert_allclose(w.graduate(ROWS.ravel(), fit.lam, by=KEYS), fit)
    with pytest.raises(w.InputError, match=r"lam\[2\] is nan"):
        w.smooth(ROWS, [1, np.nan, np.nan])


def test_identical_rows_are_pointed_out_to_a_criterion():
    with pytest.warns(w.WhfastWarning, match="duplicates count once"):
        w.smooth(Y.repeat(2), x=np.arange(96) // 2)
    assert_allclose(w.smooth(Y.repeat(2), 8, x=np.arange(96) // 2).values[::2], Dense(Y, 4).values)
