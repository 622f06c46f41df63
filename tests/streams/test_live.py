"""What a live feed needs, each against `smooth` on the same data."""

import datetime
import itertools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import ROOT, sine, with_gaps
from whfast import Auto, Edf, InputError, Period, Robust, Stream, smooth

LAGS = [None, 0, 5]
SECOND = np.timedelta64(1, "s")


def fed(stream, y, cuts=(), weights=None, x=None, resume=False):
    """The stream after those pieces, and its values. A piece of one sample goes as a number."""
    out, edges = [np.empty((0, *y.shape[1:]))], [0, *cuts, len(y)]
    for start, stop in itertools.pairwise(edges):
        part = start if stop == start + 1 else slice(start, stop)
        out.append(stream.push(*(None if own is None else own[part] for own in (y, weights, x))))
        stream = pickle.loads(pickle.dumps(stream)) if resume else stream
    return stream, np.concatenate(out)


def whole(stream, y, cuts=(), **more):
    stream, values = fed(stream, y, cuts, **more)
    return np.concatenate((values, stream.flush()))


def feed(n, channels=None, seed=0):
    rng = np.random.default_rng(seed)
    shape = (n,) if channels is None else (n, channels)
    y = (np.sin(np.arange(n) / 25) + rng.normal(0, 0.1, shape).T).T
    y[rng.random(shape) < 0.05] = np.nan
    return y, rng.uniform(0.5, 2, shape), rng.uniform(0.5, 1.5, n).cumsum()


def continued(y, ahead, lam, weights=None, x=None, **options):
    more = np.full((ahead, *y.shape[1:]), np.nan)
    if x is not None:
        options |= {"x": np.append(x, x[-1] + 1.0 + np.arange(ahead)), "spacing": 1.0}
    weights = None if weights is None else np.concatenate((weights, np.ones_like(more)))
    return smooth(np.concatenate((y, more)), lam, weights=weights, axis=0, **options)


@pytest.mark.parametrize("lag", LAGS)
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("channels", [None, 2, 19])
@pytest.mark.parametrize("uneven", [False, True])
def test_a_forecast_is_the_end_of_the_batch(lag, order, channels, uneven):
    y, weights, x = feed(400, channels, order)
    x, scale = (x, None) if uneven else (None, 0.3)
    options = {"order": order, "scale": scale}
    for cuts in ([], [150, *range(380, 400)]):
        stream = Stream(50, lag=lag, channels=channels, spacing=1.0 if uneven else None, **options)
        stream.forecast()
        stream = fed(stream, y, cuts, weights, x)[0]
        each = stream.forecast([0, 1, 7, 40])
        for k, ahead in enumerate([0, 1, 7, 40]):
            fit, one = continued(y, ahead, 50, weights, x, **options), stream.forecast(ahead)
            assert_allclose(one.values, fit.values[-1], atol=1e-8)
            assert_allclose(one.se, fit.se[-1], rtol=1e-7)
            assert_allclose([own[k] for own in each], one, rtol=1e-9, atol=1e-12)
        far = np.moveaxis(continued(y, 42, 50, weights, x, **options).values, 0, -1)
        assert_allclose(each.slope[3], (far[..., -2] - far[..., -4]) / 2, atol=1e-8)


@pytest.mark.parametrize("lag", LAGS)
def test_a_forecast_after_each_sample_changes_nothing(lag):
    y, weights, x = feed(700)
    stream, out = Stream(50, lag=lag, spacing=1.0), []
    for t in range(len(y)):
        out.append(stream.push(y[t], weights[t], x[t]))
        now = stream.forecast()
        if t % 97 == 9:
            fit = continued(y[: t + 1], 0, 50, weights[: t + 1], x[: t + 1])
            assert (now.values, now.se) == pytest.approx((fit.values[-1], fit.se[-1]), rel=1e-7)
    quiet = whole(Stream(50, lag=lag, spacing=1.0), y, weights=weights, x=x)
    assert_allclose(np.concatenate([*out, stream.flush()]), quiet, atol=1e-11)


def test_the_scale_of_a_long_stream_is_near_the_batch():
    y = feed(300_000)[0]
    for lag in LAGS:
        stream = fed(Stream(1e3, lag=lag), y, range(7000, len(y), 7000))[0]
        assert stream.forecast().se == pytest.approx(smooth(y, 1e3).se[-1], rel=0.02)


def test_a_forecast_is_nan_until_the_data_can_tell():
    stream = Stream(10, lag=0, scale=1)
    assert np.isnan(stream.forecast(1)).all()
    stream.push([1.0, 3.0])
    assert stream.forecast(10**9)[:2] == pytest.approx((3 + 2e9, 2))


def test_times_stand_for_steps():
    times = np.datetime64("2024-05-01T00:00:00") + 10 * SECOND * np.arange(50)
    stream = fed(Stream(10, spacing="10s"), np.arange(50.0), x=times)[0]
    for ahead in (3, 30 * SECOND, times[-1] + 30 * SECOND, datetime.timedelta(seconds=30)):
        assert stream.forecast(ahead)[:2] == pytest.approx((52, 8640))
    with pytest.raises(InputError, match="at or after"):
        stream.forecast(times[0])


def spiky(n, seed, channels=None):
    rng = np.random.default_rng(seed)
    truth = np.sin(np.arange(n) / 150)[(...,) + (None,) * bool(channels)]
    clean = truth + rng.normal(0, 0.1, (n, channels) if channels else n)
    hit = rng.random(clean.shape) < 0.02
    return truth, clean, clean + hit * rng.choice([-1, 1], hit.shape) * 5.0, hit


@pytest.mark.parametrize("lag", [None, 0, 30])
@pytest.mark.parametrize("channels", [None, 3])
@pytest.mark.parametrize("seed", range(3))
def test_spikes_are_dropped_and_counted(lag, channels, seed):
    truth, clean, y, hit = spiky(6000, seed, channels)
    stream = Stream(1e4, lag=lag, channels=channels, reweight=Robust())
    found, plain = whole(stream, y), whole(Stream(1e4, lag=lag, channels=channels), clean)
    start = 0 if lag != 0 else 100  # one that answers at once cannot know its first spikes
    assert np.std((found - truth)[start:]) < 1.15 * np.std((plain - truth)[start:])
    assert_allclose(stream.rejected, hit.sum(axis=0), atol=6)


@pytest.mark.parametrize("lag", LAGS)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_lasting_step_is_followed(lag, noise):
    y = 100.0 * (np.arange(1500) >= 700) + np.random.default_rng(1).normal(0, noise, 1500)
    stream = Stream(1e3, lag=lag, reweight=Robust())
    assert_allclose(whole(stream, y)[800:], 100, atol=0.3)
    assert stream.rejected < 20


@pytest.mark.parametrize("lam", ["gcv", "reml", "auto", Auto("independent"), Edf(12)])
@pytest.mark.parametrize("lag", [None, 3])
def test_lam_is_chosen_on_the_warmup(lam, lag):
    y = feed(900)[0]
    stream, early = fed(Stream(lam, lag=lag, warmup=300), y[:299], [100, 101], resume=True)
    assert (len(early), stream.lam, stream.pushed, stream.released) == (0, None, 299, 0)
    assert stream.forecast().values == pytest.approx(smooth(y[:299], lam).values[-1])
    values, chosen = whole(stream, y[299:]), smooth(y[:300], lam).lam
    assert stream.lam == pytest.approx(chosen)
    assert_allclose(values, whole(Stream(chosen, lag=lag), y), atol=1e-10)


def test_each_channel_gets_its_lam_and_a_short_feed_is_the_batch():
    y = feed(200, 3)[0]
    stream, fit = Stream("reml", channels=3), smooth(y, "reml", axis=0)
    assert_allclose(whole(stream, y), fit.values, atol=1e-9)
    assert_allclose(stream.lam, fit.lam)
    assert_allclose(whole(Stream("gcv"), np.array([1.0, 2.0])), [1, 2])


def test_an_empty_warmup_grows():
    y = np.append(np.full(50, np.nan), sine(200))
    stream = fed(Stream("gcv", warmup=20), y, [30, 70])[0]
    assert stream.lam == pytest.approx(smooth(y[:80], "gcv").lam)


def test_a_period():
    y, times = sine(300), np.datetime64("2024-01-01") + 600 * SECOND * np.arange(300)
    assert Stream(Period(36)).lam == pytest.approx(smooth(y, Period(36)).lam)
    lam = Period(np.timedelta64(6, "h"), "trend")
    assert Stream(lam, spacing="10min").lam == pytest.approx(smooth(y, lam, x=times).lam)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("channels", [None, 2])
def test_missing_codes(kind, channels):
    y = feed(60, channels)[0].astype(kind)
    coded = np.where(np.isnan(y), kind(-99.9), y)
    for cuts in ([], range(1, 60)):
        found = whole(Stream(9, channels=channels, missing=-99.9), coded, cuts)
        assert_allclose(found, smooth(y.astype(float), 9, axis=0).values, atol=1e-10)


def gappy(channels=None):
    y, _, x = feed(260, channels)
    for start, length in (0, 5), (30, 4), (60, 5), (100, 30), (254, 6):
        y.reshape(260, -1)[start : start + length, 0] = np.nan
    return y, np.datetime64("2024-01-01", "s") + (60 * x).astype(int) * SECOND


@pytest.mark.parametrize("lag", [None, 0, 2, 9])
@pytest.mark.parametrize("max_gap", [4, 330 * SECOND])
@pytest.mark.parametrize("channels", [None, 2])
def test_long_gaps_stay_empty(lag, max_gap, channels):
    y, x = gappy(channels)
    options = {"max_gap": max_gap, "spacing": 60 * SECOND}
    if lag is None:
        truth = smooth(y, 20, x=x, axis=0, **options).values
    else:
        ends = np.minimum(np.arange(20, len(y)) + lag + 1, len(y))
        truth = [
            smooth(y[:end], 20, x=x[:end], axis=0, **options).values[t]
            for t, end in enumerate(ends, 20)
        ]
    for cuts in ([], [33, 62, *range(100, 140)]):
        stream = Stream(20, lag=lag, channels=channels, **options)
        found = whole(stream, y, cuts, x=x, resume=True)
        assert_allclose(found[-len(truth) :], truth, atol=1e-9)
    assert np.isnan(found).any()


def test_no_forecast_reaches_beyond_max_gap():
    stream = fed(Stream(9, max_gap=3), np.array([1, 2, 3, 4, np.nan]))[0]
    assert_allclose(stream.forecast([0, 2, 3]).values, [5, 7, np.nan])


@pytest.mark.parametrize("cuts", [[], [3], range(1, 8)])
def test_late_stamps(cuts):
    x, y = np.array([1.0, 2, 4, 3, 4, 5, 0, 7]), sine(8)
    stream, kept = Stream(9, spacing=1, late="drop"), [0, 1, 2, 5, 7]
    truth = smooth(y[kept], 9, x=x[kept], spacing=1).values
    assert_allclose(whole(stream, y, cuts, x=x), truth, atol=1e-12)
    assert (stream.pushed, stream.released, stream.rejected, stream.dropped) == (8, 5, 3, 3)
    with pytest.raises(InputError, match='late="drop"'):
        whole(Stream(9, spacing=1), y, cuts, x=x)


@pytest.mark.parametrize("lag", LAGS)
def test_the_counters_follow_the_feed(lag):
    stream, released = Stream(9, lag=lag), 0
    for count, value in enumerate(sine(700), 1):
        released += len(stream.push(value))
        assert stream.pushed == count
        assert count % 53 or stream.released == released
    assert released + len(stream.flush()) == stream.released == 700


def test_channels_are_matched_by_label():
    frame = pd.DataFrame(feed(40, 3)[0], columns=list("abc"))
    stream = Stream(9, channels=3)
    stream.push(frame[:20])
    stream = pickle.loads(pickle.dumps(stream))
    stream.push(frame[list("cab")][20:39])
    stream.push(frame[list("bca")].iloc[39])
    with pytest.raises(InputError, match="not those of the stream"):
        stream.push(frame.rename(columns={"a": "d"}))
    assert_allclose(stream.flush(), smooth(frame, 9).values, atol=1e-11)


CALENDARS = [
    (pd.date_range("2020-01-01", periods=40, freq=step, tz=zone), spacing)
    for step, zone, spacing in [
        ("MS", None, "1mo"),
        ("ME", None, "1mo"),
        ("QS", None, "1mo"),
        ("28D", None, "1mo"),
        ("30D", None, "1mo"),
        ("7D", None, "1mo"),
        ("28D", None, "28d"),
        ("7D", "Europe/Berlin", "1d"),
        ("100h", "Europe/Berlin", "1d"),
    ]
]


@pytest.mark.parametrize(("x", "spacing"), CALENDARS)
@pytest.mark.parametrize("cuts", [[], [2, 9], range(1, 40)])
def test_calendars_are_those_of_the_batch_or_are_refused(x, spacing, cuts):
    y = sine(40)
    if spacing == "1mo" and x.freqstr in ("28D", "30D"):
        with pytest.raises(InputError, match="give the spacing in days"):
            whole(Stream(9, spacing=spacing), y, cuts, x=x)
    else:
        truth = smooth(y, 9, x=x, spacing=spacing).values
        assert_allclose(whole(Stream(9, spacing=spacing), y, cuts, x=x), truth, atol=1e-9)


STAMPS = [
    lambda x: x,
    lambda x: (x * 1000).astype(int).tolist(),
    lambda x: np.datetime64("2024-01-01", "ms") + (x * 1000).astype("timedelta64[ms]"),
    lambda x: STAMPS[2](x).tolist(),
    lambda x: pd.DatetimeIndex(STAMPS[2](x), tz="UTC"),
]


@settings(max_examples=120)
@given(
    cuts=st.lists(st.integers(0, 330), max_size=6),
    singles=st.integers(0, 290),
    lam=st.sampled_from([30.0, "gcv"]),
    lag=st.sampled_from([None, 0, 3, 40]),
    channels=st.sampled_from([None, None, 2]),
    stamps=st.sampled_from([None, *range(5)]),
    flags=st.tuples(*[st.booleans()] * 4),
)
def test_nothing_depends_on_the_cuts(cuts, singles, lam, lag, channels, stamps, flags):
    (y, weights, x), (robust, gaps, weighted, resume) = feed(330, channels, singles), flags
    y[::41] += 9
    options = {"lag": lag, "channels": channels, "warmup": 60, "max_gap": 1 if gaps else None}
    options["reweight"] = Robust() if robust else None
    options["spacing"] = None if stamps is None else [1.0, 1000, *[SECOND] * 3][stamps]
    data = {"weights": weights if weighted else None}
    data["x"] = None if stamps is None else STAMPS[stamps](x)
    cuts = sorted({*cuts, *range(singles, singles + 40)} - {0, 330})
    found = []
    for own in ({"cuts": cuts, "resume": resume}, {}):
        stream, values = fed(Stream(lam, **options), y, **own, **data)
        ahead, values = stream.forecast(1), np.concatenate((values, stream.flush()))
        found.append(np.concatenate([values, ahead, [stream.rejected]]))
    assert_allclose(*found, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("lag", LAGS)
@pytest.mark.parametrize("lam", [30.0, "gcv"])
def test_a_refused_push_changes_nothing(lag, lam):
    y, weights, x = feed(300)
    options = {"spacing": 1.0, "reweight": Robust(), "max_gap": 9, "warmup": 99, "max_buffer": 999}
    long_gap = np.full(5000, np.nan), None, 1e3 + np.arange(5000)
    for n in (50, 200):
        stream = fed(Stream(lam, lag=lag, **options), y[:n], [n - 2, n - 1], weights[:n], x[:n])[0]
        before = pickle.dumps(stream)
        bad = [(np.inf, 1.0, 1e3), (1.0, -1.0, 1e3), (1.0, 1.0, 0.0), ([1, 2], None, [1e3, 1e3])]
        for push in bad + [long_gap] * (lag is None):
            with pytest.raises(InputError):
                stream.push(*push)
            assert pickle.dumps(stream) == before


@pytest.mark.parametrize("lag", [None, 3])
def test_memory_does_not_grow(lag):
    y, sizes = with_gaps(sine(2000), 0.02), []
    stream = Stream("gcv", lag=lag, spacing=1.0, reweight=Robust(), max_gap=3, late="drop")
    tracemalloc.start()
    for k in range(200):
        stream.push(y, x=np.arange(2000.0) + 2100 * k)
        for j in range(50):
            stream.push(y[j], 2.0, 2100.0 * k + 2000 + j)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[100:]) < max(sizes[:100]) + 30_000


def test_inputs_are_left_alone():
    y = spiky(500, 0)[2]
    before = y.copy()
    whole(Stream(1e3, reweight=Robust(), missing=float(y[9])), y)
    assert_array_equal(y, before)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"late": "drop"}, "spacing"),
        ({"late": "ignore"}, "late"),
        ({"max_gap": "5min"}, "spacing"),
        ({"reweight": "robust"}, "Robust"),
        ({"lam": "gcv", "warmup": 2}, "warmup"),
        ({"lam": Edf(2000)}, "warmup"),
        ({"scale": -1}, "scale"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        Stream(**{"lam": 9, **options})


def test_stored_checkpoints_of_format_3_resume():
    """Each was saved after the first 150 samples."""
    stored = pickle.loads((ROOT / "tests" / "data" / "streams-format-3.pickle").read_bytes())
    assert len(stored) == 4
    for options, stream in stored:
        y, weights, x = feed(500, options.get("channels"))
        y[::41] += 9
        x, fresh, released = x if "spacing" in options else None, Stream(**options), stream.released
        truth = whole(fresh, y, weights=weights, x=x)
        found = whole(stream, y[150:], weights=weights[150:], x=x if x is None else x[150:])
        assert_allclose(found, truth[released:], atol=1e-7)
        assert_allclose(stream.forecast(2), fresh.forecast(2), atol=1e-7)
        assert_array_equal(stream.rejected, fresh.rejected)
