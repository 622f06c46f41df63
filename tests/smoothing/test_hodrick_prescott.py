import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.filters.hp_filter import hpfilter as theirs

from tests.helpers import sine
from tests.reference import Dense
from whfast import InputError, hpfilter

Y = np.cumsum(sine(60))
SERIES = pd.Series(Y, pd.period_range("1959Q1", periods=60, freq="Q"), name="gdp")


@pytest.mark.parametrize(
    "y", [Y, list(Y), Y[:, None], SERIES, SERIES.rename(None), SERIES.to_frame()]
)
@pytest.mark.parametrize("options", [{}, {"lamb": 6.25}])
def test_the_same_call_gives_what_statsmodels_gives(y, options):
    for ours, peer in zip(hpfilter(y, **options), theirs(y, **options), strict=True):
        assert type(ours) is type(peer)
        assert_allclose(ours, peer, atol=1e-9)
        if isinstance(peer, pd.Series):
            pd.testing.assert_series_equal(ours, peer)


def test_a_missing_value_has_a_trend_and_no_cycle():
    y = np.where(np.arange(60) == 9, np.nan, Y)
    parts = hpfilter(y)
    assert_allclose(parts.trend, Dense(y, 1600).values, atol=1e-9)
    assert np.flatnonzero(np.isnan(parts.cycle)).tolist() == [9]


def test_the_one_sided_trend_is_the_end_of_each_expanding_fit():
    y = SERIES.where(np.arange(60) != 9)
    expanding = [Y[0]] + [Dense(y[: t + 1], 1600).values[-1] for t in range(1, 60)]
    assert_allclose(hpfilter(y, one_sided=True).trend, expanding, atol=1e-9)
    frame = hpfilter(pd.DataFrame({"a": y, "b": 2 * y}), one_sided=True).trend
    assert_allclose(frame["b"], 2 * np.array(expanding), atol=1e-9)


def test_both_names_of_an_argument_are_refused():
    with pytest.raises(InputError, match="not both"):
        hpfilter(Y, 10, lamb=20)


def test_a_one_sided_trend_is_not_moved_by_sparser_later_rows():
    y, x = sine(60), np.r_[np.arange(40), 40 + 3 * np.arange(20)]
    late = hpfilter(y, x=x, one_sided=True).trend
    assert_allclose(late[:40], hpfilter(y[:40], one_sided=True).trend, atol=1e-11)
