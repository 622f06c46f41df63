"""What lam="auto" takes for signal, for noise and for wandering."""

import pickle

import numpy as np
import pytest
from scipy.signal import lfilter, sawtooth
from statsmodels.datasets import co2, macrodata

from benchmarks import lam_choice, simulated
from tests.helpers import sine, wave, with_gaps
from tests.reference import auto
from whfast import (
    Auto,
    Baseline,
    InputError,
    Robust,
    WhfastWarning,
    graduate,
    graduate_counts,
    hpfilter,
    smooth,
    smooth_grid,
)

MACRO = macrodata.load_pandas().data.loc[:, "realgdp":"pop"]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("n", [30, 47, 200, 1013])
def test_the_noise_is_what_the_manual_says(n, rng):
    for k in range(24):
        y = simulated.wandering(rng, n) if k % 3 == 0 else simulated.noisy(rng, n)[1]
        y = y + 1e-4 * y.std() * rng.normal(size=n)
        (kind, spectrum), chosen = auto.noise_of(y), smooth(y, "auto").selection
        cosines = np.cos(np.arange(1, len(spectrum) + 1) * np.pi / (len(spectrum) + 1))
        assert chosen.noise == kind
        assert chosen.correlation == pytest.approx(np.average(cosines, weights=spectrum), abs=2e-3)
        if kind == "independent":
            assert chosen.deviation**2 == pytest.approx(spectrum[0], rel=1e-6)


@pytest.mark.parametrize("name", ["realgdp", "realcons", "realinv", "realdpi"])
def test_a_wandering_series_gets_a_trend_and_is_told_so(name):
    y = np.log(MACRO[name].to_numpy())
    for own in (y, y[::-1], y[:-1], y[:120], with_gaps(y, 0.03)):
        fit = smooth(own, "auto")
        assert 3 < fit.edf < np.isfinite(own).sum() / 6 and fit.selection.noise == "wandering"
        assert "wandering noise" in repr(fit) and 'Auto(noise="independent")' in repr(fit)
    assert all(smooth(y, "auto", order=order).edf < len(y) / 5 for order in (1, 3))


@pytest.mark.parametrize("name", MACRO)
def test_a_trend_or_the_detail_can_be_asked_for_and_the_fit_says_how(name):
    y = np.log(MACRO[name].to_numpy())
    trend, detail, own = (smooth(y, Auto(noise)) for noise in ("wandering", "independent", None))
    assert 3 < trend.edf < len(y) / 6 and detail.edf > 2 * trend.edf
    assert (trend.selection.noise, detail.selection.noise) == ("wandering", "independent")
    assert "Auto(" not in repr(trend) + repr(detail)
    assert own.edf < len(y) / 4 or 'Auto(noise="wandering")' in repr(own)
    assert (
        own.selection.noise == "correlated" or smooth(y, Auto(own.selection.noise)).lam == own.lam
    )


def test_auto_means_the_same_everywhere(rng):
    y, lam = wave(200) + rng.normal(size=200).cumsum(), Auto(noise="correlated")
    fit = pickle.loads(pickle.dumps(smooth(y, lam)))
    assert fit.selection.noise == "correlated" and smooth(y, Auto()).lam == smooth(y, "auto").lam
    others = graduate(y, lam), hpfilter(y, lam), smooth([y, y], lam, pool=True)
    for other in (*others, smooth([y, y], lam), smooth(np.r_[y, y], lam, by=np.arange(400) // 200)):
        assert np.ravel(other.lam)[0] == pytest.approx(fit.lam, rel=1e-3)
        assert np.all(other.selection.noise == "correlated")
    assert graduate_counts(rng.poisson(50, 90), 1, lam).selection.noise == "correlated"
    assert smooth(y, "gcv").selection.noise is None
    assert smooth(y, lam, lam_bounds=(1, 2)).lam <= 2


def test_a_known_variance_rules_out_a_walk(rng):
    assert smooth(rng.normal(size=300).cumsum(), "auto", scale=0.01).selection.noise != "wandering"


def test_a_short_series_gets_the_trend_that_is_asked_for(rng):
    assert smooth(rng.normal(size=24).cumsum(), Auto("wandering")).selection.noise == "wandering"
    assert smooth(sine(24), "auto").selection.noise == "independent"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda y: Auto("pink"), "noise must be"),
        (lambda y: smooth(y, Auto("correlated"), reweight=Baseline()), "noise=.*Baseline"),
        (lambda y: smooth_grid(y.reshape(10, -1), Auto("wandering")), "noise=.*table"),
    ],
)
def test_a_noise_without_a_meaning_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call(sine(100))


@pytest.mark.parametrize("family", lam_choice.DETAILED)
def test_a_detailed_signal_is_followed_and_its_band_fits(family, rng):
    regrets, covered = [], []
    for n in (200, 300, 700, 1000):
        truth, deviation = lam_choice.DETAILED[family](rng, n)
        y = truth + deviation * rng.normal(size=n)
        lower, upper = (fit := smooth(y, "auto")).interval()
        assert not fit.selection.ambiguous or "may be correlated noise" in fit.selection.warning
        assert rms(fit.values - truth) < 1.1 * rms(y - truth)
        regrets.append(lam_choice.regret("auto", truth, y))
        covered.append(np.mean((lower < truth) & (truth < upper)))
    assert np.mean(regrets) < 1.15 and 0.88 < np.mean(covered) < 0.99


def test_one_noisy_stretch_is_reported(rng):
    noise = np.repeat([0.05, 10, 0.05], [450, 100, 450]) * rng.normal(size=1000)
    for lam in ("auto", "gcv"):
        chosen = smooth(np.sin(np.arange(1000) / 3) + noise, lam).selection
        assert chosen.heteroscedastic and "give weights" in chosen.warning
    assert not smooth(wave(1000), "auto").selection.warning


@pytest.mark.parametrize("lam", ["auto", "gcv", "loocv", "reml"])
def test_duplicate_rows_count_once(lam, rng):
    y, x = wave(69, 0.2), np.arange(69)
    rows = np.array([y.repeat(2), y.repeat(2) + 0.2 * rng.normal(size=138)])
    with pytest.warns(WhfastWarning, match="duplicates count once"):
        alone, both = (smooth(own, lam, x=x.repeat(2)) for own in (rows[0], rows))
    assert alone.values[::2] == pytest.approx(smooth(y, lam).values, abs=1e-4)
    assert both.lam == pytest.approx([alone.lam, smooth(rows[1], lam, x=x.repeat(2)).lam], rel=1e-3)


def test_despiking_keeps_a_band_four_points_wide(rng):
    y = np.exp(-0.5 * ((np.arange(500) - 250) / 1.7) ** 2) + rng.normal(0, 0.01, 500)
    y[100] += 5
    values = smooth(y, "auto", reweight=Robust()).values
    assert abs(values[100]) < 0.05 and values[250] > 0.8


@pytest.mark.parametrize(("n", "width"), [(1000, 0.06), (400, 0.05), (3000, 0.04)])
def test_an_automatic_baseline_stays_under_broad_bands(n, width, rng):
    t = np.linspace(0, 1, n)
    bands = sum(np.exp(-0.5 * ((t - at) / width) ** 2) for at in (0.3, 0.7))
    fit = smooth(2 + t + bands + rng.normal(0, 0.01, n), "auto", reweight=Baseline())
    assert np.abs(fit.values - 2 - t).max() < 0.1
    assert n != 1000 or "broad bands" in fit.selection.warning


@pytest.mark.parametrize("kind", ["calm", "storm", "storm at the end", "growing", "wild"])
def test_a_walk_gets_a_trend_or_is_told_how_however_its_steps_change_in_size(kind, rng):
    t, steps = np.arange(200), lfilter([1], [1, -0.4], rng.normal(size=(100, 200)))
    steps *= {
        "calm": 1,
        "storm": 1 + 5 * (abs(t - 90) < 6),
        "storm at the end": 1 + 5 * (t > 192),
        "growing": np.exp(t / 60),
        "wild": rng.chisquare(4, steps.shape) ** -0.5,
    }[kind]
    fits = [smooth(y, "auto") for y in steps.cumsum(axis=1)]
    assert np.mean([fit.selection.noise == "wandering" for fit in fits]) >= 0.8
    assert np.mean([fit.edf < 52 or 'Auto(noise="wandering")' in repr(fit) for fit in fits]) >= 0.9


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
    for noise in rng.normal(size=(40 if n == 100 else 10, n)):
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
def test_filtered_noise_is_removed_if_it_is_said_to_be_correlated(window, rng):
    truth = np.sin(np.linspace(0, 9, 1500))
    ys = truth + 0.1 * lfilter(window, [1], rng.normal(size=(24, 1500)))
    lam, own = Auto(noise="correlated"), smooth(ys[0], "auto")
    assert np.exp(np.mean([np.log(lam_choice.regret(lam, truth, y)) for y in ys])) < 1.25
    assert own.edf < 100 or 'Auto(noise="correlated")' in own.selection.warning


def test_constants_at_repeated_positions_are_fitted_quietly(rng):
    for _ in range(40):
        x, weights = rng.integers(64, size=64), np.exp(2 * rng.normal(size=64))
        fit = smooth(np.full((2, 64), 3.0), "auto", x=x, weights=weights)
        assert fit.values == pytest.approx(3)
