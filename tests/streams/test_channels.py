"""Channels, uneven stamps, windows and long lags."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import DATA, sine, with_gaps
from tests.reference import error
from whfast import InputError, Stream, smooth


def case(seed):
    rng = np.random.default_rng(seed)
    n, channels = 4000, [None, None, 1, 19][seed % 4]
    y = (
        3
        + with_gaps(sine(n if channels is None else (channels, n)), [0.002, 0.02, 0.3][seed % 3]).T
    )
    y[:5], y[1500 : 1500 + 40 * (seed % 7)] = 3.0, np.nan
    x = (
        np.cumsum(np.where(rng.random(n) < 0.001, 200, rng.uniform(0.5, 1.5, n)))
        if seed % 5 < 2
        else None
    )
    options = {
        "order": 2 + (seed % 11 == 0) + 2 * (seed % 13 == 1),
        "lag": [None, None, 0, 1, 300][seed // 4 % 5],
    }
    options |= {
        "lam": 10 ** rng.uniform(0, 4, channels),
        "channels": channels,
        "spacing": None if x is None else 1.0,
    }
    return y, rng.uniform(0.5, 2, y.shape) if seed % 2 else None, x, options


def fed(stream, y, w, x, cuts):
    pieces = []
    for part in map(slice, cuts, cuts[1:]):
        pieces.append(stream.push(*(None if a is None else a[part] for a in (y, w, x))))
        stream = pickle.loads(pickle.dumps(stream))
    return np.concatenate([*pieces, stream.flush()])


@pytest.mark.parametrize("seed", range(40))
def test_the_pieces_join_to_the_batch_result_however_they_are_cut(seed):
    y, w, x, options = case(seed)
    values = fed(Stream(**options), y, w, x, [0, len(y)])
    cuts = [0, *np.sort(np.random.default_rng(seed).integers(0, len(y), 9)), len(y)]
    assert_array_equal(values, fed(Stream(**options), y, w, x, cuts))
    for t in (10, 1499, 1750, 3999):
        part = slice(None if options["lag"] is None else t + options["lag"] + 1)
        own = {"weights": None if w is None else w[part], "x": None if x is None else x[part]}
        truth = smooth(
            y[part],
            options["lam"],
            order=options["order"],
            axis=0,
            spacing=options["spacing"],
            **own,
        ).values
        assert np.abs(values[t] - truth[t]).max() < 1e-10 * np.abs(truth).max()


@pytest.mark.parametrize("lag", [None, 3])
def test_one_sample_at_a_time(lag):
    y, stream = with_gaps(sine((11, 900)), 0.05).T, Stream(5, lag=lag, channels=11)
    pieces = [stream.push(row if k % 100 else row.tolist()) for k, row in enumerate(y)]
    assert_array_equal(
        np.concatenate([*pieces, stream.flush()]),
        fed(Stream(5, lag=lag, channels=11), y, None, None, [0, 900]),
    )


@pytest.mark.parametrize(
    ("x", "spacing"),
    [
        (
            pd.date_range("2024-03-01", periods=60, freq="D", tz="Europe/London"),
            datetime.timedelta(1),
        ),
        (pd.date_range("2024", periods=60, freq="MS"), np.timedelta64(1, "M")),
        (pd.date_range("2024", periods=60, freq="MS"), datetime.timedelta(30)),
    ],
)
def test_times_and_a_stamp_that_goes_backwards(x, spacing):
    y, stream = sine(60), Stream(9, spacing=spacing)
    first = stream.push(y[:30], x=x[:30])
    with pytest.raises(InputError, match="not after"):
        stream.push(1.0, x=x[3])
    with pytest.raises(InputError, match="needs x"):
        stream.push(1.0)
    assert_allclose(
        np.r_[first, fed(stream, y, None, x, [30, 31, 60])],
        smooth(y, 9, x=x, spacing=spacing).values,
        atol=1e-10,
    )


def test_stored_checkpoints_of_format_2_resume():
    """Each was saved after the first 700 samples of its `case`."""
    stored = pickle.loads((DATA / "streams-format-2.pickle").read_bytes())
    assert len(stored) == 5
    for seed, released, stream in stored:
        y, w, x, options = case(seed)
        truth = fed(Stream(**options), y, w, x, [0, len(y)])
        assert error(fed(stream, y, w, x, [700, len(y)]), truth[released:]) < 1e-11


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_labelled_channels_are_matched_by_label(kind):
    y, stream = np.c_[np.zeros(9), np.full(9, 100.0)], Stream(10, lag=0, channels=2)
    stream.push(kind({"a": y[:, 0], "b": y[:, 1]}))
    stream = pickle.loads(pickle.dumps(stream))
    assert np.allclose(stream.push(kind({"b": y[:, 1], "a": y[:, 0]})), y)
    assert np.allclose(
        stream.push(pd.Series({"b": 100, "a": 7}), pd.Series({"b": 1, "a": 0})), y[0]
    )
    with pytest.raises(InputError, match="not those of the stream's channels"):
        stream.push(kind({"a": y[:, 0], "c": y[:, 1]}))
    assert np.allclose(stream.push(y), y)
