import pickle
import pickletools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import DATA, allocated, script, sine, with_gaps
from tests.reference import Dense, Precise, error
from whfast import InputError, Stream, WhfastError, smooth


def feed(stream, y, weights=None, cuts=()):
    edges = [0, *cuts, len(y)]
    pieces = [
        stream.push(y[a:b], None if weights is None else weights[a:b])
        for a, b in zip(edges[:-1], edges[1:], strict=True)  # noqa: RUF007
    ]
    return np.concatenate([*pieces, stream.flush()])


def eventful(n=12_000):
    """Plain stretches between gaps at both ends, a long gap, and odd weights."""
    y, w = 3 + sine(n), np.ones(n)
    y[:30] = y[3000:5000] = y[7000] = y[-20:] = np.nan
    w[8000:8500], w[9500] = 1e-3, 1e6
    return y, w


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("lam", [1, 1600, 1e8])
def test_the_pieces_join_to_the_batch_result(order, lam):
    y, w = eventful()
    joined = feed(Stream(lam, order=order), y, w, range(100, len(y), 100))
    assert error(joined, Precise(y, lam, order, w).values) < 1e-12


@pytest.mark.parametrize("order", [2, 6, 10])
@pytest.mark.parametrize("lam", [0, 1e-6, 1e6, np.inf])
def test_any_order_and_lam(order, lam):
    y = sine(9000)
    assert error(feed(Stream(lam, order=order), y), smooth(y, lam, order=order).values) < 1e-11


@pytest.mark.parametrize("lag", [None, 0])
def test_a_long_gap_in_smooth_data(lag):
    y = 2 + sine(2600, 9000, 0)
    y[300:2300] = np.nan
    at = 1300 if lag is None else 2299
    truth = Precise(y if lag is None else y[:2300], 1, 4).values[at]
    assert feed(Stream(1, order=4, lag=lag), y, cuts=[1000])[at] == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize("digits", [3, 7])
def test_fewer_digits_release_sooner(digits):
    y, w = eventful()
    assert (
        error(feed(Stream(1600, digits=digits), y, w), smooth(y, 1600, weights=w).values)
        < 10**-digits
    )
    released = [len(Stream(1600, digits=d).push(sine(480))) for d in (digits, 12)]
    assert released[0] > released[1]


@given(st.lists(st.integers(0, 12_000), max_size=30), st.sampled_from([None, 0, 7]))
def test_the_cuts_do_not_change_a_bit(cuts, lag):
    y, w = eventful()
    assert_array_equal(
        feed(Stream(50, lag=lag), y, w, sorted(cuts)), feed(Stream(50, lag=lag), y, w)
    )


@pytest.mark.parametrize("lag", [None, 0, 7])
def test_single_numbers_mix_with_pieces(lag):
    y, stream = with_gaps(sine(3000), 0.002), Stream(50, lag=lag)
    pieces = [stream.push(value) for value in y[:1000].tolist()]
    pieces += [stream.push(y[1000:1005]), stream.push([]), stream.push(y[1005], 1)]
    pieces += [stream.push(value) for value in y[1006:]]
    assert_array_equal(np.concatenate([*pieces, stream.flush()]), feed(Stream(50, lag=lag), y))


def test_the_callers_buffer_may_be_reused():
    y, stream, buffer, pieces = sine(1000), Stream(1600), np.empty(10), []
    for piece in y.reshape(-1, 10):
        buffer[:] = piece
        pieces.append(stream.push(buffer))
    assert_array_equal(np.concatenate([*pieces, stream.flush()]), feed(Stream(1600), y))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("lag", [0, 1, 5, 60])
def test_a_lag_gives_the_exact_fixed_lag_smoother(order, lag, rng):
    y, w = sine(40), rng.uniform(0.5, 2, 40)
    y[[0, 2, 20, 21]] = np.nan
    truth = [
        Dense(known, 9, order, w[: len(known)]).values[t]
        if np.sum(known == known) >= order
        else y[t]
        for t in range(40)
        for known in [y[: t + lag + 1]]
    ]
    assert len(Stream(9, order=order, lag=lag).push(y, w)) == max(40 - lag, 0)
    assert_allclose(feed(Stream(9, order=order, lag=lag), y, w, [3, 4]), truth, atol=1e-9)


@pytest.mark.parametrize("lag", [None, 3])
def test_too_few_points_are_their_own_values(lag):
    assert_array_equal(feed(Stream(9, order=3, lag=lag), np.array([1, np.nan, 2])), [1, np.nan, 2])
    assert len(Stream(9, lag=lag).flush()) == 0


@pytest.mark.parametrize("lag", [None, 3])
@pytest.mark.parametrize(
    "bad",
    [
        ([1, np.inf],),
        (np.inf,),
        (1e300,),
        ([1, 2], [1, -1]),
        ([1, 2], [1]),
        ("a",),
        ([[1, 2]],),
        (1, [1, 2]),
    ],
)
def test_a_refused_push_changes_nothing(lag, bad):
    y, stream = sine(900), Stream(9, lag=lag)
    first = stream.push(y[:500])
    with pytest.raises(InputError):
        stream.push(*bad)
    assert_array_equal(np.r_[first, feed(stream, y[500:])], feed(Stream(9, lag=lag), y))


def test_a_full_buffer_refuses_and_stays_usable():
    stream, taken, pieces = Stream(9, max_buffer=1000), [sine(300)], []
    pieces.append(stream.push(taken[0]))
    with pytest.raises(InputError, match="max_buffer is 1000"):
        for _ in range(2000):
            pieces.append(stream.push(np.nan))
            taken.append([np.nan])
    for value in sine(900).tolist():
        pieces.append(stream.push(value))
        taken.append([value])
    joined = np.concatenate([*pieces, stream.flush()])
    assert error(joined, smooth(np.concatenate(taken), 9).values) < 1e-12


@pytest.mark.parametrize("lag", [None, 3])
def test_flush_ends_the_stream(lag):
    stream = Stream(9, lag=lag)
    stream.flush()
    for piece in (1.0, [1.0]):
        with pytest.raises(InputError, match="ended"):
            pickle.loads(pickle.dumps(stream)).push(piece)


@pytest.mark.parametrize(
    "options", [{"lam": "gvc"}, {"lam": -1}, {"lag": -1}, {"lag": 10**9}, {"order": 0}]
)
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Stream(**{"lam": 1, **options})


@pytest.mark.parametrize(("lag", "pushes"), [(None, 3000), (2, 300)])
def test_neither_error_nor_memory_grows(lag, pushes):
    piece, last = 1e3 + sine(65_536), []

    def run():
        stream = Stream(1600, lag=lag)
        for _ in range(pushes):
            last[:] = [stream.push(piece)]
        last.append(stream.flush())

    assert allocated(run) < 8
    truth = smooth(piece, 1600).values[-1000:] if lag is None else smooth(piece, 1600).values[-3:]
    assert error(np.concatenate(last)[-len(truth) :], truth) < 1e-13


@pytest.mark.parametrize("lag", [None, 4])
def test_a_pickle_resumes_in_another_process(lag, tmp_path):
    (y, w), stream = eventful(), Stream(50, lag=lag)
    stream.push(y[:8200], w[:8200])
    stream.push(1.5)
    (tmp_path / "in").write_bytes(pickle.dumps((stream, y[8200:])))
    script(
        "import pickle, numpy; stream, y = pickle.load(open('in', 'rb'));"
        "numpy.save('out', numpy.r_[stream.push(y), stream.flush()])",
        cwd=tmp_path,
    )
    assert_array_equal(np.load(tmp_path / "out.npy"), feed(stream, y[8200:]))
    words = [
        word for _, word, _ in pickletools.genops(pickle.dumps(stream)) if isinstance(word, str)
    ]
    assert "version" in words
    assert not any("numpy" in word for word in words)


def test_stored_checkpoints_of_format_1_resume():
    """Each was saved after the first `taken` points of `eventful()`, at lam 50."""
    y, w = eventful()
    stored = pickle.loads((DATA / "streams-format-1.pickle").read_bytes())
    assert len(stored) == 5
    for options, taken, released, stream in stored:
        truth = feed(Stream(50, **options), y, w)
        assert error(feed(stream, y[taken:], w[taken:]), truth[released:]) < 1e-11


def test_a_checkpoint_from_the_future_is_refused():
    with pytest.raises(WhfastError, match="format version 99"):
        Stream(1).__setstate__({"version": 99})
