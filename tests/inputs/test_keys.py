"""Long columns of keys, in any order and of any type."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.reference import Dense
from whfast import InputError, smooth
from whfast.inputs import first_seen, take_groups

NAMES = np.array([f"site {k}" for k in range(500)], object)
KEYS = {
    "small": lambda k: (k - 250).astype(np.int16),
    "high bits": lambda k: k.astype(np.uint64) << np.uint64(55),
    "big-endian": lambda k: k.astype(">i4"),
    "zeros of both signs": lambda k: (k - 7) / 3 * np.where(k == 7, (-1) ** np.arange(len(k)), 1),
    "days": lambda k: k.astype("M8[D]"),
    "zoned": lambda k: pd.Series(pd.to_datetime(k, unit="h", utc=True)),
    "periods": lambda k: pd.PeriodIndex.from_ordinals(k, freq="M"),
    "nullable": lambda k: pd.array(k, "Int64"),
    "categories": lambda k: pd.Categorical(NAMES[k]),
    "text": lambda k: NAMES[k].astype(str),
    "shared objects": lambda k: NAMES[k],
    "equal objects": lambda k: np.r_[NAMES, NAMES.astype(str)][k + 500 * (np.arange(len(k)) % 2)],
    "own objects": lambda k: NAMES[k].astype(str).astype(object),
    "pandas' objects": lambda k: pd.Series(NAMES[k], dtype="string[python]"),
    "Arrow": lambda k: pd.Series(NAMES[k], dtype="string[pyarrow]"),
    "polars": lambda k: pl.Series(NAMES[k].tolist()),
}


def members(keys):
    found = {}
    for place, key in enumerate(keys):
        found.setdefault(key, []).append(place)
    return list(found.values())


@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.parametrize("run", [1, 7])
def test_groups_are_those_of_a_dictionary(kind, run, rng):
    numbers = np.repeat(rng.integers(500, size=70_000 // run), run)
    groups = take_groups([KEYS[kind](numbers)], [None], len(numbers))
    found = [groups.members(k).tolist() for k in range(len(groups.keys.values))]
    assert found == members(numbers.tolist())


@settings(max_examples=12)
@given(st.integers(1, 200_000), st.integers(0, 40), st.integers(0, 99))
def test_any_number_of_distinct_values_is_numbered_as_pandas_does(count, shift, seed):
    values = np.random.default_rng(seed).integers(-count, count, 2 * count) << shift
    codes, firsts = first_seen(values)
    expected, distinct = pd.factorize(values)
    assert np.array_equal(codes, expected) and np.array_equal(values[firsts], distinct)


@pytest.mark.parametrize(
    "kind", ["zeros of both signs", "zoned", "categories", "nullable", "pandas' objects"]
)
def test_a_missing_key_is_named(kind, rng):
    keys = pd.Series(KEYS[kind](rng.integers(500, size=70_000)))
    keys[[41_234, 50_000]] = None
    with pytest.raises(InputError, match=r"by\[41234\] is"):
        smooth(np.zeros(len(keys)), 1, by=keys)


@pytest.mark.parametrize("placed", [False, True])
def test_shuffled_groups_with_two_keys_are_dense_solves(placed, rng):
    a, b = rng.integers(9, size=(2, 4000))
    y, w, x = rng.normal(size=(2, 4000)), rng.uniform(1, 2, 4000), rng.random(4000) / 2
    for own in members(zip(a, b, strict=True)):
        x[own] += rng.permutation(len(own))
    values = smooth(y, 30, weights=w, by=[a, b], x=x if placed else None).values
    for own in members(zip(a, b, strict=True))[::9]:
        truth = Dense(y[1, own], 30, 2, w[own], x[own] if placed else None)
        assert_allclose(values[1, own], truth.values, atol=1e-8)
