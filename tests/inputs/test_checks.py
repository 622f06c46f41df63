"""What `smooth` accepts, what it refuses, and what it leaves alone."""

import multiprocessing
import os
import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import sine, with_gaps
from tests.reference import Dense, error
from whfast import InputError, WhfastError, smooth

Y = [1.0, 3.0, 2.0, 5.0, 4.0, 7.0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": [1, np.inf, 2, 3]}, "y[1] is infinite"),
        ({"y": [[1, 2, 3], [1, 2, -np.inf]]}, "y[1, 2] is infinite"),
        ({"y": [1, np.inf, 2, 3], "lam": "gcv"}, "y[1] is infinite"),
        ({"y": [1, np.inf, 2, 3], "x": [3, 2, 1, 1]}, "y[1] is infinite"),
        ({"weights": [1, 1, -1, 1, 1, 1]}, "weights[2] is negative"),
        ({"weights": [1, 1, 1, np.nan, 1, 1]}, "weights[3] is NaN"),
        ({"weights": [np.inf, 1, 1, 1, 1, 1]}, "weights[0] is infinite"),
        ({"weights": [1, 1]}, "weights has the shape (2,)"),
        ({"lam": -1}, "lam is -1.0"),
        ({"lam": np.nan}, "lam is nan"),
        ({"lam": "best"}, "lam must be a number or one of"),
        ({"lam": None}, "not None"),
        ({"lam": [1, 2]}, "lam has the shape (2,)"),
        ({"order": 0}, "order must be a whole number from 1 to 10"),
        ({"order": 11}, "order must"),
        ({"order": 2.5}, "order must"),
        ({"order": True}, "order must"),
        ({"y": [1j, 2, 3]}, "complex"),
        ({"y": ["1", "2", "3"]}, "text"),
        ({"y": [1, "a", None]}, "y[1] is text"),
        ({"y": [[1, 2], [3]]}, "rectangular"),
        ({"y": []}, "y is empty"),
        ({"y": 3.0}, "not a single one"),
        ({"y": [np.nan, 1, np.nan]}, "1 observed point "),
        ({"y": [np.nan] * 4, "lam": "gcv"}, "0 observed points"),
        ({"weights": [0] * 6}, "0 observed points"),
        ({"method": "fast"}, "method must be one of"),
        ({"digits": 0}, "digits must"),
        ({"digits": 6, "method": "ldl"}, "does not truncate"),
        ({"lam_bounds": (1, 10)}, "lam must be a criterion"),
        ({"lam": "gcv", "lam_bounds": (10, 1)}, "lam_bounds must be"),
        ({"workers": 0}, "workers must"),
        ({"axis": 1}, "axis is 1"),
        ({"out": np.empty(5)}, "out has the shape"),
        ({"out": np.empty(6, int)}, "out has the type"),
        ({"out": np.broadcast_to(0.0, 6)}, "read-only"),
        ({"out": [0.0] * 6}, "out must be"),
        ({"x": [1, 2, 3]}, "one position for each"),
        ({"x": [1, 2, np.nan, 4, 5, 6]}, "x[2] is nan"),
        ({"x": [1] * 6}, "1 observed point "),
    ],
)
def test_bad_input_is_refused_by_its_cause(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        smooth(**{"y": np.array(Y), "lam": 10, **arguments})
    assert isinstance(raised.value, ValueError)
    assert isinstance(raised.value, WhfastError)


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


FORMS = {
    "list": lambda a: a.tolist(),
    "integers": lambda a: a.astype(np.int16),
    "unsigned": lambda a: a.astype(np.uint8),
    "half": lambda a: a.astype(np.float16),
    "long double": lambda a: a.astype(np.longdouble),
    "big-endian": lambda a: a.astype(">f8"),
    "read-only": read_only,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "unaligned": lambda a: np.frombuffer(b"." + a.tobytes(), offset=1).reshape(a.shape),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("shape", [(20,), (140_000,), (20, 7000)])
def test_any_real_array_gives_the_same_float64(form, shape, rng):
    y, w = rng.integers(0, 99, (2, *shape)).astype(float)
    for weights in (None, w):
        values = smooth(form(y), 10, weights=weights if weights is None else form(weights)).values
        assert values.dtype == np.float64
        assert error(values, smooth(y, 10, weights=weights).values) < 1e-14


def test_booleans_and_decimals_are_numbers():
    assert_array_equal(smooth([True, False, True], 1).values, smooth([1.0, 0, 1], 1).values)
    assert_array_equal(
        smooth([Decimal(1), None, 2, 5], 1).values, smooth([1, np.nan, 2, 5], 1).values
    )


@pytest.mark.parametrize("n", [50, 200_000])
def test_float32_is_computed_in_float64(n):
    y = (1000 + sine(n)).astype(np.float32)
    fit, double = smooth(y, 1e9), smooth(y.astype(float), 1e9)
    assert fit.values.dtype == fit.se.dtype == np.float32
    assert error(fit.values, double.values) < 1e-7
    assert fit.gcv == pytest.approx(double.gcv, rel=1e-8)


def test_masks_nan_and_zero_weights_all_mean_not_observed():
    y, gap = sine(12), np.isin(np.arange(12), [0, 5, 11])
    truth = Dense(y, 3, weights=1.0 * ~gap).values
    junk = np.where(gap, np.inf, y)
    assert error(smooth(np.ma.array(junk, mask=gap), 3).values, truth) < 1e-13
    assert error(smooth(np.where(gap, np.nan, y), 3).values, truth) < 1e-13
    assert error(smooth(junk, 3, weights=~gap).values, truth) < 1e-13


@pytest.mark.parametrize("lam", [5, "gcv", "reml", "loocv", "aic", "vcurve"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_as_many_points_as_the_order_come_back(lam, order):
    assert_array_equal(smooth(Y[:order], lam, order=order).values, Y[:order])


@pytest.mark.parametrize("shape", [(30,), (300_000,), (40, 5000)])
@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("lam", [100, "gcv"])
def test_out_may_be_y(shape, gaps, lam):
    y = with_gaps(sine(shape), gaps)
    before = y.copy()
    apart = smooth(y, lam)
    assert_array_equal(y, before)
    edf = apart.edf
    fit = smooth(y, lam, out=y)
    assert fit.values is y
    assert error(y, apart.values) < 1e-12
    if lam == "gcv" or y.size < 100:
        assert_allclose(fit.edf, edf, rtol=1e-8)
    else:
        with pytest.raises(WhfastError, match="`out` replaced it"):
            _ = fit.edf


@pytest.mark.parametrize("n", [30, 300_000])
def test_out_may_overlap_y_or_be_the_weights(n, rng):
    memory, w = sine(n + 7), rng.uniform(1, 2, n)
    truth = smooth(memory[:n], 100, weights=w).values
    assert error(smooth(memory[:n], 100, weights=w.copy(), out=w).values, truth) < 1e-12
    truth = smooth(memory[:n], 100).values
    assert error(smooth(memory[:n], 100, out=memory[7:]).values, truth) < 1e-12


@pytest.mark.parametrize("shape", [(30,), (300_000,), (400, 500)])
def test_refused_input_is_not_overwritten(shape):
    y = sine(shape)
    y.flat[-9] = np.inf
    before = y.copy()
    with pytest.raises(InputError):
        smooth(y, 100, out=y)
    assert_array_equal(y, before)


def long_sum(seed):
    return smooth(sine(600_000, seed=seed), 100, workers=2).values.sum()


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(long_sum, range(8))) == [long_sum(seed) for seed in range(8)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_calls_from_a_forked_process():
    before = long_sum(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(long_sum, (0,)).get(60) == before


@pytest.mark.parametrize("name", ["x", "weights", "penalty_weights", "lam"])
@pytest.mark.parametrize("y", [Y, [Y[:3], Y[3:]]])
def test_a_ragged_argument_is_refused_by_name(y, name):
    with pytest.raises(InputError, match=name):
        smooth(y, **{"lam": 1, name: [[1.0, 2.0, 3.0], [4.0, 5.0]]})
