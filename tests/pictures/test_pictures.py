import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from tests.helpers import ROOT, sine
from whfast import (
    Baseline,
    InputError,
    Robust,
    graduate,
    graduate_counts,
    response,
    smooth,
    smooth_grid,
    sprague,
)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def figures():
    matplotlib.use("Agg")
    yield
    pyplot.close("all")


@pytest.fixture
def mortality():
    return pd.read_csv(ROOT / "examples" / "us_mortality.csv", index_col="age")


def spans(band):
    """The range of x that each piece of a band covers."""
    return [(p.vertices[:, 0].min(), p.vertices[:, 0].max()) for p in band.get_paths()]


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
    ax.figure.draw_without_rendering()
    assert_allclose(parts["knots"].get_xdata(), 2000 + fit.knots)
    assert parts["breaks"].get_xdata()[0] == 2000 + fit.breaks[0]
    knots, data = (
        parts[k].get_transform().transform(parts[k].get_xydata()) for k in ("knots", "data")
    )
    assert knots[:, 1].max() < data[:, 1].min()


def test_the_search_shows_its_curve_and_minimum(ax):
    fit = smooth(sine(100))
    assert f"minimum at {fit.lam:.4g}" in drawn(fit.selection.plot(ax))
    assert_allclose(ax.lines[0].get_ydata(), fit.selection.scores)


def test_the_response_shows_the_gain(ax):
    periods, gain = drawn(response.plot(1600, ax=ax))["trend"].get_data()
    assert_allclose(gain, 1 / (1 + 1600 * (2 - 2 * np.cos(2 * np.pi / periods)) ** 2))


@pytest.mark.parametrize("n", [100, 20_000])
def test_no_band_or_curve_is_drawn_across_an_outage(ax, rng, n):
    x = rng.permutation(np.r_[0:n, 3 * n : 4 * n])
    parts = drawn(smooth(sine(2 * n), 1e3, x=x, spacing=1).plot(ax))
    assert spans(parts["95% band"]) == [(0, n - 1), (3 * n, 4 * n - 1)]
    at, curve = parts["smooth"].get_data()
    assert np.isnan(curve[np.searchsorted(at, 2 * n)])
    assert (parts["missing"].get_x(), parts["missing"].get_width()) == (n - 1, 2 * n + 1)


def test_steps_that_grow_steadily_are_no_outage(ax):
    parts = drawn(smooth(sine(60), 10, x=np.geomspace(1, 1e4, 60), spacing=1).plot(ax))
    assert spans(parts["95% band"]) == [(1, 1e4)]
    assert "missing" not in parts


def test_across_missing_values_the_band_is_the_fits_own_unless_that_ignores_them(ax):
    y = sine(120)
    y[40:80] = np.nan
    fit = smooth(y, 100)
    (outline,) = drawn(fit.plot(ax))["95% band"].get_paths()
    middle = outline.vertices[outline.vertices[:, 0] == 60, 1]
    assert_allclose(np.sort(middle), np.array(fit.interval())[:, 60])
    assert spans(drawn(sprague(y, 1).plot(Figure().subplots()))["95% band"]) == [(0, 39), (80, 119)]


def test_rates_are_named_and_logarithmic_where_they_span_decades(mortality):
    def seen(fit, **options):
        ax = fit.plot(Figure().subplots(), **options)
        return ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()

    deaths, alive, rate = mortality.deaths, mortality.alive, mortality.rate
    assert seen(graduate_counts(deaths, alive, 1e3)) == ("age", "rate", "log")
    assert seen(graduate_counts(deaths[20:35], alive[20:35], 1e3)) == ("age", "rate", "linear")
    assert seen(graduate(rate.to_numpy(), 10, log=True)) == ("", "rate", "log")
    assert seen(sprague(rate, 1, x=rate.index)) == ("age", "rate", "log")
    assert seen(sprague(rate, 1), log=False) == ("age", "rate", "linear")
    assert seen(smooth(alive, 10)) == ("age", "alive", "linear")
    with pytest.raises(InputError, match="log=True needs positive values"):
        seen(smooth(-rate, 1e9, order=1), log=True)


def test_cells_without_events_are_not_lost_on_a_logarithmic_scale(ax, rng):
    events = rng.poisson(50 * np.exp(-30 + 0.3 * np.arange(100)))
    parts = drawn(graduate_counts(events, 50.0, 100).plot(ax))
    assert_allclose(parts["data at or below 0"].get_xdata(), np.flatnonzero(events == 0))
    assert ax.get_ylim()[0] > 1e-6


def test_a_table_of_rates_and_its_residuals_have_labelled_colour_bars(ax, rng):
    exposure = pd.DataFrame(5e3, pd.RangeIndex(30, 90, name="age"), pd.RangeIndex(8, name="year"))
    exposure.iloc[5, 3] = 0
    events = (exposure.T * np.exp(0.1 * exposure.index - 10)).T.transform(rng.poisson)
    fit = graduate_counts(events, exposure, 1e3)
    (image,) = fit.plot(ax).images
    assert isinstance(image.norm, LogNorm)
    assert (image.colorbar.ax.get_ylabel(), ax.get_ylabel(), ax.get_xlabel()) == (
        "rate",
        "age",
        "year",
    )
    (image,) = fit.plot_residuals(Figure().subplots()).images
    assert image.colorbar.ax.get_ylabel() == "deviance residual"
    assert_allclose(image.get_array().filled(np.nan), fit.deviance_residuals)
    assert image.norm(0.0) == 0.5
    with pytest.raises(InputError, match="take a slice"):
        smooth_grid(sine((4, 5, 6)), 1).plot_residuals(ax)


def test_residuals_are_shown_so_that_they_scatter_alike(rng):
    def seen(fit):
        ax = fit.plot_residuals(Figure().subplots())
        return ax.get_ylabel(), max((line.get_ydata() for line in ax.lines), key=len)

    y, w = 3 + sine(50), rng.uniform(1, 9, 50)
    spiked = np.where(np.arange(50) == 20, 99, y)
    fits = smooth(y, 9, weights=w), graduate(y, 9, weights=w, log=True)
    robust, grouped = smooth(spiked, 9, reweight=Robust()), smooth(y, 9, weights=w, by=[0] * 50)
    for fit, label, values in [
        (fits[0], "weighted residual", np.sqrt(w) * (y - fits[0].values)),
        (grouped, "weighted residual", np.sqrt(w) * (y - fits[0].values)),
        (fits[1], "weighted log residual", np.sqrt(w) * np.log(y / fits[1].values)),
        (robust, "residual", spiked - robust.values),
    ]:
        assert seen(fit)[0] == label
        assert_allclose(seen(fit)[1], values)


def test_each_group_has_a_panel_and_a_figure_says_when_some_are_left_out(figures, rng):
    keys = rng.permutation(np.repeat(["b", "a$", "c"], 20))
    fit = smooth(sine(60), 10, by=keys)
    for ax, key in zip(fit.plot().figure.axes, fit.groups, strict=True):
        assert ax.get_title() == key.replace("$", r"\$")
        assert_allclose(drawn(ax)["smooth"].get_ydata(), fit.values[keys == key])
    assert len(fit.plot_residuals().figure.axes) == 3
    figure = smooth(sine(300), 10, by=np.arange(300) // 10).plot().figure
    assert (len(figure.axes), figure.get_supxlabel()) == (24, "the first 24 of 30 groups")


def test_the_series_of_a_frame_are_named(ax):
    frame = pd.DataFrame(sine((2, 30)).T, columns=["north", "south"])
    fit = smooth(frame, 10)
    for name, line in drawn(fit.plot(ax)).items():
        assert_allclose(line.get_ydata(), fit.values[name])
    assert list(drawn(ax)) == ["north", "south"]
    assert len({line.get_color() for line in [*drawn(ax).values(), *ax.plot([0, 1])]}) == 3


def test_what_reweighting_leaves_out_is_still_drawn(ax):
    y = sine(200, 400, 0.05)
    y[[50, 150]], y[100:110] = 9, np.nan
    parts = drawn(smooth(y, 1e4, reweight=Robust()).plot(ax))
    assert_allclose(parts["data"].get_ydata(), y)
    assert_allclose(parts["set aside"].get_xdata(), [50, 150])
    parts = drawn(smooth(y, 1e4, reweight=Baseline("airpls")).plot(Figure().subplots()))
    assert_allclose(parts["data"].get_ydata(), y)
    assert "set aside" not in parts
