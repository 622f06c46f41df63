"""The partitioned smoother equals the sequential one, or declines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import script, sine, with_gaps
from tests.reference import Precise, error
from whfast import InputError, smooth
from whfast.engine import Problem, Runner
from whfast.engine.scratch import short_scratch
from whfast.engine.series.partitioned import solve_partitioned
from whfast.engine.thresholds import LONGEST_SHORT, MOST_LOSS
from whfast.kernels.orders import ORDERS
from whfast.kernels.smoother.series.partitioned import (
    BLOCK_POINTS,
    SHORTEST_PARTITIONED,
    smooth_partitioned,
)


def partitioned(y, lam, order=2, weights=None, workers=1):
    """The values, or None if the route declines."""
    out = np.full(len(y), -7.0)
    if len(y) <= LONGEST_SHORT:
        each, work = np.ones(len(y)) if weights is None else weights, short_scratch.work
        if smooth_partitioned(ORDERS[order], y, each, None, lam, MOST_LOSS[order], work, out):
            return out
    elif solve_partitioned(Problem(y, weights, None, order), lam, out, Runner(workers)):
        return out
    assert (out == -7).all()
    return None


def sequential(y, lam, **options):
    return smooth(y, lam, method="state_space", **options).values


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("lam", [10, 1e5, 1e10, 1e20, np.inf])
def test_ordinary_data_is_taken_and_matches_a_precise_solve(order, lam, rng):
    y, w = with_gaps(2 + sine(1001), 0.02), rng.uniform(0.5, 1.5, 1001)
    if (order, lam) == (4, 10):  # the merges would lose too much, and the plain sweep takes over
        values = smooth(y, lam, order=order, weights=w).values
    else:
        values = partitioned(y, lam, order, w)
    assert error(values, Precise(y, min(lam, 1e50), order, w).values) < 1e-11


def test_every_way_to_divide_a_length(rng):
    blocks = [k * BLOCK_POINTS // 2 + d for k in (8, 9, 11) for d in (-1, 0, 1)]
    for n in [
        *range(SHORTEST_PARTITIONED, SHORTEST_PARTITIONED + 40),
        *range(1010, 1030),
        32_768,
        32_769,
        *blocks,
    ]:
        y, w = rng.normal(size=n), rng.uniform(0.5, 2, n)
        assert error(partitioned(y, 1e4, 3, w), sequential(y, 1e4, order=3, weights=w)) < 1e-13


@pytest.mark.parametrize(("order", "lam"), [(1, 1e12), (2, 1e21), (3, 1e30)])
def test_a_memory_as_long_as_a_long_series(order, lam):
    y = 1 + sine(1_000_000, 3e5)
    assert error(partitioned(y, lam, order), sequential(y, lam, order=order)) < 1e-11


def test_threads_types_and_places_do_not_change_a_bit(rng):
    y, w = with_gaps(sine(300_000), 0.05).astype("f").astype(float), rng.uniform(0.5, 2, 300_000)
    values = partitioned(y, 1e6, 2, w)
    assert np.array_equal(values, partitioned(y, 1e6, 2, w, workers=3))
    assert np.array_equal(values.astype("f"), smooth(y.astype("f"), 1e6, weights=w).values)
    assert np.array_equal(values, smooth(y, 1e6, weights=w, out=y).values)


@pytest.mark.parametrize("n", [500, 40_000])
@pytest.mark.parametrize("bad", [-1.0, np.inf])
def test_a_bad_weight_is_noticed_even_at_a_gap(n, bad):
    for at in (0, n // 3, n - 1):
        y, w = sine(n), np.ones(n)
        y[at], w[at] = np.nan, bad
        with pytest.raises(InputError, match=rf"weights\[{at}\]"):
            smooth(y, 100, weights=w)


@pytest.mark.parametrize("size", [1e-290, 1e-200, 1e200, 1e305])
def test_sizes_that_need_scaling(size, rng):
    y, w = sine(700), rng.uniform(0.5, 1, 700)
    truth = Precise(y, 50, 2, w).values
    assert error(smooth(y * size, 50, weights=w).values / size, truth) < 1e-12
    assert error(smooth(y, 50 * size, weights=w * size).values, truth) < 1e-12


@given(
    st.integers(0, 2**32),
    st.integers(1, 4),
    st.integers(-6, 22),
    st.sampled_from(["pins", "a ramp", "scattered", "even"]),
    st.sampled_from(["none", "first", "last", "middle", "many"]),
    st.booleans(),
)
def test_what_doubles_would_spoil_is_declined(seed, order, power, weighing, gaps, uneven):
    rng = np.random.default_rng(seed)
    n = int(10 ** rng.uniform(2.5, 4.4))
    y, length = (
        3 + sine(n, n / 3, rng.choice([0.001, 0.3])),
        int(min(n * rng.uniform(0, 0.9), 2000)),
    )
    w = {"a ramp": np.logspace(0, rng.uniform(-9, 9), n), "scattered": 10 ** rng.uniform(-8, 0, n)}
    w = w.get(weighing, np.ones(n))
    w[rng.integers(n, size=3 * (weighing == "pins"))] = 10 ** rng.uniform(1, 12)
    start = {"first": 0, "last": n - length, "middle": (n - length) // 2}.get(gaps, n)
    y[rng.random(n) < 0.5 if gaps == "many" else slice(start, start + length)] = np.nan
    x = np.cumsum(rng.uniform(0.05, 2, n)) if uneven else None
    options, lam = {"order": order, "weights": w, "x": x}, 10.0**power * w.mean()
    values = smooth(y, lam, **options).values
    assert error(values, sequential(y, lam, **options)) < (1e-10 if gaps == "none" else 1e-9)


@pytest.mark.parametrize("kind", [float, np.float32])
@pytest.mark.parametrize(
    "gaps", [[(0, 1)], [(77_777, 1)], [(5, 900), (90_000, 2000), (199_990, 10)]]
)
def test_a_lone_gap_costs_only_its_neighbourhood(kind, gaps, monkeypatch):
    y = (2 + sine(200_000, 9000)).astype(kind)
    whole = smooth(y, 1600).values
    for start, length in gaps:
        y[start : start + length] = np.nan
    truth = smooth(y.astype(float), 1600, method="state_space")
    monkeypatch.setattr("whfast.engine.running.solve_partitioned", None)
    monkeypatch.setattr("whfast.engine.running.solve_windows", None)
    fit = smooth(y, 1600)
    monkeypatch.undo()
    assert error(fit.values, truth.values) < (1e-10 if kind is float else 1e-7)
    assert np.array_equal(fit.values[120_000:170_000], whole[120_000:170_000])
    assert fit.edf == pytest.approx(truth.edf, rel=1e-9)


def test_the_truncated_filter_by_name_refuses_a_gap_anywhere():
    for at in (0, 50_000, 99_999):
        y = sine(100_000)
        y[at] = np.nan
        with pytest.raises(InputError, match="no missing values"):
            smooth(y, 1600, method="steady")


def test_the_other_number_of_lanes():
    code = """
        import os, tempfile, numpy as np
        cache = tempfile.TemporaryDirectory()
        os.environ["NUMBA_CACHE_DIR"] = cache.name
        import tests.lanes, whfast
        y = np.random.default_rng(0).normal(size=30_001).cumsum()
        holed = np.where(np.sin(y) > -0.9, y, np.nan)
        for data in y[:257], y[:1030], y, holed, y[:20_000].reshape(50, -1):
            for lam in (100, 1e12):
                ours = whfast.smooth(data, lam).values
                rows = np.atleast_2d(data)
                truth = [whfast.smooth(row, lam, method="state_space").values for row in rows]
                assert np.abs(ours - truth).max() < 1e-10 * np.abs(truth).max()
        print(round(whfast.smooth(y[:500] + np.sin(y[:500] * 1e5), "reml").lam, 4))
    """
    y = np.random.default_rng(0).normal(size=500).cumsum()
    assert float(script(code)) == pytest.approx(smooth(y + np.sin(y * 1e5), "reml").lam, abs=1e-4)
