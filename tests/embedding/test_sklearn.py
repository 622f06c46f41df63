import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import script
from whfast import Baseline, Edf, smooth

pytest.importorskip("sklearn")
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from whfast.sklearn import BaselineRemover, WhittakerSmoother


def spectra(rows=30, seed=0):
    """With the height of their peak."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 300)
    heights, drift = rng.uniform(1, 3, rows), rng.normal(size=(rows, 3)) @ [t**0, t, t**2]
    peaks = heights[:, None] * np.exp(-(((t - 0.4) / 0.02) ** 2))
    return peaks + 3 * drift + rng.normal(0, 0.05, peaks.shape), heights


@parametrize_with_checks([WhittakerSmoother(), BaselineRemover()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_lam_comes_from_fit_alone():
    train, test, x = (
        spectra()[0],
        5 * np.random.default_rng(1).normal(size=(4, 300)),
        np.arange(300) ** 1.1,
    )
    test[0, 9] = np.nan
    own = WhittakerSmoother("reml", derivative=1, x=x).fit(train)
    assert own.lam_ == pytest.approx(np.max(smooth(train, "reml", x=x, pool=True).lam))
    assert_allclose(own.transform(test), smooth(test, own.lam_, x=x).derivative(), atol=1e-10)
    assert WhittakerSmoother(Edf(9)).fit(train).lam_ == pytest.approx(smooth(train[0], Edf(9)).lam)


@pytest.mark.filterwarnings("ignore:the weights had not converged")
def test_baselines_go_and_peaks_stay():
    (train, _), (test, heights) = spectra(), spectra(5, 1)
    own = BaselineRemover().fit(train)
    found = own.transform(test)
    assert_allclose(found, test - smooth(test, own.lam_, reweight=Baseline()).values)
    assert_allclose(found[:, 119:121].mean(axis=1), heights, atol=0.2)
    assert np.abs(found[:, 160:].mean(axis=1)).max() < 0.05


@pytest.mark.filterwarnings("ignore:the weights had not converged")
def test_labels_and_a_search_in_parallel():
    rows, heights = spectra()
    frame = pd.DataFrame(rows, index=range(5, 35)).add_prefix("nm")
    steps = make_pipeline(BaselineRemover(1e6), WhittakerSmoother()).set_output(transform="pandas")
    found = steps.fit_transform(frame)
    assert found.columns.equals(frame.columns) and found.index.equals(frame.index)
    search = GridSearchCV(
        make_pipeline(steps, Ridge()),
        {"pipeline__whittakersmoother__lam": [1.0, 1e9]},
        cv=2,
        n_jobs=2,
    )
    assert list(search.fit(frame, heights).best_params_.values()) == [1.0]


def test_a_missing_extra_is_named():
    code = """
import sys
sys.modules["sklearn"] = None
try:
    import whfast.sklearn
except ImportError as error:
    print(error)
"""
    assert 'pip install ".[sklearn]"' in script(code)
