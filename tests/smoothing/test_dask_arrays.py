"""Dask arrays."""

import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from tests.helpers import sine, with_gaps
from tests.reference import error
from whfast import InputError, Robust, WhfastError, smooth

LONG = 1_300_000  # long enough to be overlapped rather than joined up


def refuse(*_, **__):
    raise AssertionError("something was computed")


@pytest.mark.parametrize("chunks", [(90, 4), (11, 4)])
@pytest.mark.parametrize("lam", [10, "gcv", np.arange(1.0, 10)])
def test_a_batch_is_lazy_and_equals_the_eager_fit(chunks, lam, rng):
    y, w = with_gaps(sine((9, 90)), 0.1).T, rng.uniform(1, 2, 90)
    names = ["values", "residuals", "se", "leverage", "edf", "gcv", "roughness", "objective"]
    with dask.config.set(scheduler=refuse):
        fit = smooth(da.from_array(y, chunks), lam, weights=w, axis=0)
        results = [getattr(fit, name) for name in names] + [fit.predict([3.5, 95])]
        assert repr(fit).startswith("Fit(shape=(90, 9)")
    assert fit.values.chunks == da.from_array(y, chunks).chunks
    eager = smooth(y, lam, weights=w, axis=0)
    truths = [getattr(eager, name) for name in names] + [eager.predict([3.5, 95])]
    for result, truth in zip(results, truths, strict=True):
        assert isinstance(result, da.Array)
        assert_allclose(result.compute(), truth, rtol=1e-6, atol=1e-9)
    assert_allclose(fit.lam, eager.lam, rtol=1e-6)


def test_a_gap_longer_than_a_chunk_of_a_short_series():
    y = sine(5000).astype(np.float32)
    y[1000:3000] = np.nan
    fit = smooth(da.from_array(y, 300), "reml")
    assert fit.values.dtype == fit.values.compute().dtype == np.float32
    assert error(fit.values.compute(), smooth(y, "reml").values) < 1e-7
    assert float(fit.edf) == pytest.approx(smooth(y, "reml").edf)
    with pytest.raises(WhfastError, match="not its search"):
        _ = fit.selection


@pytest.mark.parametrize("kind", ["plain", "gaps", "weights", "x", "a halo longer than a chunk"])
def test_overlaps_give_the_batch_result(kind, rng):
    y, lam, chunk, options = sine(LONG, 5000), 1600, 200_000, {}
    if kind == "gaps":
        y = with_gaps(y, 0.2)
        y[195_000:205_000] = np.nan
    if kind == "weights":
        options["weights"] = da.from_array(rng.uniform(0, 2, LONG), 77_777)
    if kind == "x":
        options["x"] = np.cumsum(rng.uniform(0.5, 2, LONG))
    if kind == "a halo longer than a chunk":
        lam, chunk = 1e11, 20_000
    values = smooth(da.from_array(y, chunk), lam, **options).values
    assert "overlap" in " ".join(values.dask.layers)
    truth = smooth(y, lam, **{name: np.asarray(a) for name, a in options.items()}).values
    assert error(values.compute(), truth) < 1e-10


@pytest.mark.parametrize("gap", [slice(190_000, 260_000), slice(100_000, 900_000)])
def test_a_seam_that_could_be_wrong_is_refused(gap):
    y = sine(LONG)
    y[gap] = np.nan
    with pytest.raises(InputError, match=r"overlap|observed"):
        smooth(da.from_array(y, 200_000), 1600).values[199_000:199_500].compute()
    whole = smooth(da.from_array(y, 200_000).rechunk(-1), 1600).values
    assert error(whole.compute(), smooth(y, 1600).values) < 1e-12


def test_a_data_array_stays_lazy_and_labelled():
    y = xr.DataArray(sine((4, 60)), {"site": list("abcd"), "t": np.arange(60)}, attrs={"u": 1})
    fit = smooth(y.chunk(site=2, t=25), axis="t")
    assert fit.values.chunks == ((2, 2), (25, 25, 10))
    assert fit.values.attrs == y.attrs
    xr.testing.assert_allclose(fit.values.compute(), smooth(y, axis="t").values)
    xr.testing.assert_allclose(fit.lam.compute(), smooth(y, axis="t").lam)


def test_out_is_refused():
    with pytest.raises(InputError, match="Dask"):
        smooth(da.ones(9), 1, out=np.empty(9))


def test_a_lazy_fit_pickles_and_stays_lazy():
    y = sine((4, 50))
    fit = pickle.loads(pickle.dumps(smooth(da.from_array(y, chunks=(2, 25)))))
    assert isinstance(fit.values, da.Array)
    assert_allclose(fit.values, smooth(y).values)
    assert_allclose(fit.lam, smooth(y).lam)


def test_two_worker_processes():
    y = with_gaps(sine((2, LONG)), 0.01)
    truth = smooth(y, 1600).values
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        pieces = da.from_array(y, (1, 400_000))
        assert error(client.compute(smooth(pieces, 1600).values).result(), truth) < 1e-10


def test_a_mask_inside_a_dask_array():
    y = np.ma.masked_equal(np.r_[np.arange(20.0), -999, np.arange(21.0, 40)], -999)
    lazy = da.from_array(y, chunks=20, asarray=False)
    assert smooth(lazy, 10).values.compute()[20] == pytest.approx(20)


def test_an_empty_dask_chunk(rng):
    y = rng.normal(size=(4, 500))
    lazy = da.from_array(y, chunks=((2, 0, 2), 500))
    assert smooth(lazy, 10).values.compute() == pytest.approx(smooth(y, 10).values)


def test_se_slopes_and_robust_weights_come_by_overlaps(rng):
    y = sine(3 << 20, 900)
    spikes = rng.random(len(y)) < 0.002
    lazy, whole = smooth(da.from_array(y, 1 << 20), 1e4), smooth(y, 1e4)
    robust = smooth(da.from_array(y + 9 * spikes, 1 << 20), 1e4, reweight=Robust())
    assert all(len(own.chunks[0]) == 3 for own in (lazy.se, lazy.derivative(), robust.values))
    assert_allclose(lazy.se.compute(), whole.se, 1e-8)
    assert_allclose(lazy.derivative().compute(), whole.derivative(), 0, 1e-10)
    assert not robust.weights.compute()[spikes].any()
    in_memory = smooth(y + 9 * spikes, 1e4, reweight=Robust()).values
    assert_allclose(robust.values.compute(), in_memory, 0, 2e-3)
