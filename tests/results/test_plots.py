import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from tests.helpers import sine
from whfast import response, smooth, sprague


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax):
    handles, labels = ax.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def test_a_long_series_is_thinned_but_keeps_its_extremes_and_gaps(ax):
    y = sine(1_000_000, 1e5)
    y[123_456], y[500_000:550_000] = 50, np.nan
    fit = smooth(y, 1e12)
    parts = drawn(fit.plot(ax))
    assert set(parts) == {"smooth", "data", "missing", "95% band"}
    assert len(parts["smooth"].get_ydata()) < 10_000
    assert parts["smooth"].get_ydata().max() == fit.values.max()
    assert ax.dataLim.ymax == 50


def test_knots_and_breaks_are_marked_at_their_positions(ax, rng):
    shuffle = rng.permutation(50)
    fit = sprague(sine(50)[shuffle], 1, x=2000 + shuffle)
    parts = drawn(fit.plot(ax))
    assert_allclose(parts["knots"].get_xdata(), 2000 + fit.knots)
    assert parts["breaks"].get_xdata()[0] == 2000 + fit.breaks[0]


def test_the_search_shows_its_curve_and_minimum(ax):
    fit = smooth(sine(100))
    assert f"minimum at {fit.lam:.4g}" in drawn(fit.selection.plot(ax))
    assert_allclose(ax.lines[0].get_ydata(), fit.selection.scores)


def test_the_response_shows_the_gain(ax):
    periods, gain = drawn(response.plot(1600, ax=ax))["trend"].get_data()
    assert_allclose(gain, 1 / (1 + 1600 * (2 - 2 * np.cos(2 * np.pi / periods)) ** 2))
