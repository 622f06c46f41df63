"""What every method promises, whatever its model."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import whfast as w
from tests.helpers import sine

METHODS = {
    "smooth": lambda y, v: w.smooth(y, weights=v),
    "robust": lambda y, v: w.smooth(y, 30, weights=v, reweight=w.Robust()),
    "envelope": lambda y, v: w.smooth(y, weights=v, reweight=w.Envelope(0.1)),
    "growth": lambda y, v: w.graduate(y, 30, weights=v, growth=0.05, log=True),
    "bounds": lambda y, v: w.graduate(y, 30, weights=v, constraints=[w.Bounds(upper=3.5)]),
    "norm": lambda y, v: w.graduate(y, 3, weights=v, norm=1),
    "sprague": lambda y, v: w.sprague(y, 1, weights=v),
    "counts": lambda y, v: w.graduate_counts(y, v),
    "grid": lambda y, v: w.smooth_grid(y, weights=v),
    "counts in a table": lambda y, v: w.graduate_counts(y, v, 10),
}
pytestmark = pytest.mark.parametrize("name", METHODS)


@pytest.fixture
def data(name, rng):
    y, v = 3 + sine(60), rng.uniform(0.5, 2, 60)
    y[20:23] = np.nan
    return [a.reshape(10, 6) if "grid" in name or "table" in name else a for a in (y, v)]


def test_inputs_stay_and_any_container_or_thread_gives_the_same(name, data):
    before = [a.copy() for a in data]
    values = METHODS[name](*data).values
    assert_array_equal(data, before)
    labelled = pd.Series if values.ndim == 1 else pd.DataFrame
    forms = [
        [form(a) for a in data] for form in (np.ndarray.tolist, labelled, np.ma.masked_invalid)
    ]
    with ThreadPoolExecutor(3) as pool:
        fits = list(pool.map(lambda form: METHODS[name](*form), forms))
    assert isinstance(fits[1].values, labelled)
    for fit in fits:
        assert_allclose(fit, values, rtol=1e-9)


def test_the_result_pickles_and_draws(name, data):
    fit = METHODS[name](*data)
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.misfit, repr(copy)) == (fit.misfit, repr(fit))
    ax = copy.plot(Figure().subplots())
    drawn = ax.images[0].get_array() if ax.images else ax.lines[0].get_ydata()
    assert_allclose(drawn, fit.values)
