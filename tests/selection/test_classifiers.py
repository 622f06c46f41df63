"""What lam="auto" takes for signal, for noise and for wandering."""

import numpy as np
import pytest
from scipy.fft import dct
from scipy.signal import lfilter, sawtooth
from statsmodels.datasets import co2, macrodata

from benchmarks import fit_auto, lam_choice
from tests.helpers import with_gaps
from whfast import smooth
from whfast.kernels.selection.roughness import BURSTS, LINE, TEXTURES, USUAL, describe
from whfast.selection.auto import classifiers

MACRO = macrodata.load_pandas().data.loc[:, "realgdp":"pop"]


@pytest.mark.parametrize("name", MACRO)
def test_a_wandering_series_gets_a_trend(name):
    level = MACRO[name].to_numpy()
    y = np.log(level)
    for own in (y, level, y[::-1], y[:-1], y[:120], y[-120:], with_gaps(y, 0.1)):
        assert 3 < smooth(own, "auto").edf < np.isfinite(own).sum() / 6
    assert all(smooth(y, "auto", order=order).edf < len(y) / 6 for order in (1, 3))


@pytest.mark.parametrize("kind", ["calm", "storm", "storm at the end", "growing", "wild"])
def test_a_walk_gets_a_trend_however_its_steps_change_in_size(kind, rng):
    t, steps = np.arange(200), lfilter([1], [1, -0.4], rng.normal(size=(100, 200)))
    steps *= {
        "calm": 1,
        "storm": 1 + 5 * (abs(t - 90) < 6),
        "storm at the end": 1 + 5 * (t > 192),
        "growing": np.exp(t / 60),
        "wild": rng.chisquare(4, steps.shape) ** -0.5,
    }[kind]
    assert np.mean(smooth(steps.cumsum(axis=1), "auto").edf < 200 / 6) >= 0.95


@pytest.mark.parametrize("n", [120, 240, 1000, 3000])
@pytest.mark.parametrize("period", [4, 6, 7, 12, 24])
def test_a_clean_season_is_kept(period, n, rng):
    season, noise = np.sin(2 * np.pi * np.arange(n) / period + 1), rng.normal(size=(10, n))
    for y in (0.01 * noise, 0.1 * noise, 0.01 * noise.cumsum(axis=1), 0.15 * noise.cumsum(axis=1)):
        y = y + season
        assert (smooth(y, "auto").residuals @ season / (season @ season)).max() < 0.2


@pytest.mark.parametrize("period", [3, 4, 6])
def test_a_quick_season_with_hardly_any_noise_is_kept_at_the_rough_end(period, rng):
    y = np.sin(2 * np.pi * np.arange(1000) / period + 1) + 1e-3 * rng.normal(size=1000)
    fit = smooth(y, "auto")
    assert fit.residuals.std() < 0.1 and not fit.selection.passed_over
    assert smooth([y, y], "auto").lam == pytest.approx(fit.lam, rel=1e-3)


def test_a_real_season_is_kept():
    y = co2.load_pandas().data.co2.resample("MS").mean()
    assert smooth(y, "auto").residuals.std() < 0.3  # the season's own is 2


def test_a_jump_is_not_taken_for_red_noise(rng):
    truth = sawtooth(np.linspace(0, 19, 600))
    y = truth + 0.03 * rng.normal(size=600)
    assert lam_choice.regret("auto", truth, y, 1e-3) < 1.2
    assert smooth(y, "auto").selection.correlation < 0.3


@pytest.mark.parametrize("n", [100, 1000, 5000])
@pytest.mark.parametrize("kind", ["spikes", "rare counts", "storm", "alternating", "differenced"])
def test_uneven_or_quick_noise_is_not_taken_for_signal(kind, n, rng):
    truth, found = 1 + np.sin(np.linspace(0, 9, n)), []
    for noise in rng.normal(size=(10, n)):
        y = {
            "spikes": truth + noise * np.where(rng.random(n) < 0.04, 1, 0.02),
            "rare counts": rng.poisson(truth / 5) * 5.0,
            "storm": truth + noise * np.where(np.arange(n) > 0.7 * n, 0.4, 0.02),
            "alternating": truth + lfilter([0.2], [1, 0.7], noise),
            "differenced": truth + lfilter([0.2, -0.16], [1], noise),
        }[kind]
        found.append(lam_choice.regret("auto", truth, y))
    assert np.exp(np.log(found).mean()) < 1.45


@pytest.mark.parametrize(
    "window", [np.hanning(7), [1, 2, 3, 2, 1], np.exp(-(np.arange(-5, 6) ** 2) / 3)]
)
def test_filtered_noise_is_not_taken_for_signal(window, rng):
    truth = np.sin(np.linspace(0, 9, 1500))
    ys = truth + 0.1 * lfilter(window, [1], rng.normal(size=(24, 1500)))
    assert np.exp(np.mean([np.log(lam_choice.regret("auto", truth, y)) for y in ys])) < 1.25


def test_constants_at_repeated_positions_are_fitted_quietly(rng):
    for _ in range(40):
        x, weights = rng.integers(64, size=64), np.exp(2 * rng.normal(size=64))
        fit = smooth(np.full((2, 64), 3.0), "auto", x=x, weights=weights)
        assert fit.values == pytest.approx(3)


def test_the_textures_are_what_their_definitions_say(rng):
    z = np.sin(np.arange(402)) + rng.normal(size=402) * np.linspace(0.01, 0.2, 402)
    found, white = np.empty((1, TEXTURES)), np.empty(1)
    describe(z[None], dct(z[None], norm="ortho"), np.empty((2, 402)), found, white)
    squares = (np.diff(z, 2) ** 2).reshape(-1, 8).mean(axis=1)
    usual = np.log(squares).mean()
    assert found[0, USUAL] == pytest.approx((usual - np.log(np.mean(z**2))) / 2, abs=1e-4)
    assert found[0, BURSTS] ** 2 == pytest.approx(np.log(squares.mean()) - usual, abs=1e-4)
    assert found[0, LINE] > 0.85
    noise = 3 * rng.normal(size=(1, 50_000))
    describe(noise, dct(noise, norm="ortho"), np.empty((2, 50_000)), found, white)
    assert np.exp(white.item() / 2) == pytest.approx(3, rel=0.02) and found[0, LINE] < 0.05


def test_the_networks_can_be_fitted_again():
    known, written = fit_auto.examples(0, 150), {}
    exec(fit_auto.fit(known, steps=60), written)
    traits = np.c_[known.traits, classifiers.roughness(known.edfs[:, 0, 0], known.observed)]
    held = classifiers._network(written["HOLDING"], classifiers.TRAITS, 2)(traits)[0] > 0
    assert held[known.kind == fit_auto.WANDERING].mean() > 0.9
    assert held[known.kind == fit_auto.SEASON].mean() < 0.2
