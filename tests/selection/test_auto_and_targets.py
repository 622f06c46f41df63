"""lam="auto", `Period` and `Edf`."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from benchmarks import lam_choice
from tests.helpers import sine, wave, with_gaps
from tests.reference import Dense
from whfast import Edf, InputError, Period, graduate, smooth


def red(shape, phi, rng):
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=shape))


def test_the_regret_is_small_under_every_noise():
    found = lam_choice.figures("auto", seeds=[7])
    assert all(a <= b for a, b in zip(found, lam_choice.REQUIRED, strict=True)), found


@pytest.mark.parametrize("kind", ["plain", "gaps", "weights", "uneven"])
def test_the_band_and_the_correlation_allow_for_red_noise(kind, rng):
    x = np.cumsum(rng.uniform(0.6, 1.4, 800)) if kind == "uneven" else np.arange(800.0)
    w, truth = rng.uniform(0.5, 2, 800) if kind == "weights" else np.ones(800), np.sin(x / 70)
    y = with_gaps(truth + 0.3 * red((40, 800), 0.65, rng) / np.sqrt(w), 0.1 * (kind == "gaps"))
    fit = pickle.loads(pickle.dumps(smooth(y, "auto", x=x, weights=w)))
    lower, upper = fit.interval()
    assert np.mean((lower < truth) & (truth < upper)) > 0.85
    assert np.median(fit.selection.correlation) == pytest.approx(0.65, abs=0.1)
    for alone in (smooth, graduate):
        assert alone(y[3], "auto", x=x, weights=w).lam == pytest.approx(fit.lam[3], rel=1e-3)


def test_a_long_series_is_judged_by_a_stretch(rng):
    truth = np.sin(np.arange(300_000) / 3000)
    y = truth + red(300_000, 0.8, rng)
    best = min(np.std(smooth(y, lam).values - truth) for lam in np.logspace(8, 14, 13))
    assert np.std(smooth(y, "auto").values - truth) < 1.15 * best


def test_a_short_series_falls_back_and_says_so():
    fit = smooth(sine(12), "auto")
    assert fit.lam == pytest.approx(smooth(sine(12), "reml").lam) and "too few points" in repr(fit)
    y = sine((2, 200))
    y[0, 12:] = np.nan
    assert "in 1 of 2 series" in smooth(y, "auto").selection.warning


@settings(max_examples=20)
@given(st.integers(-100, 100), st.integers(-50, 50), st.floats(-1e3, 1e3))
def test_the_choice_does_not_depend_on_units_or_a_line(size, heavy, slope):
    y = wave(300)
    scaled = smooth(
        10.0**size * (y + slope * np.arange(300)), "auto", weights=np.full(300, 10.0**heavy)
    )
    assert scaled.lam == pytest.approx(10.0**heavy * smooth(y, "auto").lam, rel=1e-5)


@pytest.mark.parametrize("kind", ["plain", "weights", "gaps", "outage", "dates"])
def test_a_period_is_the_cut_off(kind, rng):
    t = np.arange(3000.0) + 1e5 * (np.arange(3000) >= 2000) * (kind in ("outage", "dates"))
    y, period, x = np.sin(2 * np.pi * t / 48), 48, t
    if kind == "dates":
        period, x = datetime.timedelta(days=2), pd.to_datetime(t, unit="h")
    given = with_gaps(y, 0.3 * (kind == "gaps"))
    fit = smooth(
        given,
        Period(period, "trend"),
        x=x,
        weights=rng.uniform(5, 9, 3000) if kind == "weights" else None,
    )
    assert np.polyfit(y[300:1700], fit.values[300:1700], 1)[0] == pytest.approx(0.5**0.5, abs=0.02)


def test_years_count_in_months():
    x = pd.period_range("1990Q1", periods=60, freq="Q")
    assert smooth(sine(60), Period(np.timedelta64(8, "Y")), x=x).lam == pytest.approx(1635, abs=1)


@pytest.mark.parametrize("k", [3.01, 7, 30])
def test_an_edf_is_met(k, rng):
    y, w, x = (
        with_gaps(sine((3, 60)), 0.1),
        rng.uniform(1, 99, 60),
        np.cumsum(rng.uniform(1, 2, 60)),
    )
    for row, lam in zip(y, smooth(y, Edf(k), order=3, weights=w, x=x).lam, strict=True):
        assert Dense(row, lam, 3, w, x).edf == pytest.approx(k, rel=1e-6)
    for more in ({"growth": 0.05}, {"penalty": [(1, 3), (0.1, 2)]}):
        assert graduate(y[0], Edf(k), **more).edf == pytest.approx(k, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda y: smooth(y, Edf(1)), "out of reach"),
        (lambda y: smooth(y, Edf(99)), "out of reach"),
        (lambda y: smooth(y, Period(datetime.timedelta(1))), "needs dates"),
        (lambda y: Period(1), "at least 2"),
        (lambda y: graduate(y, Period(9), norm=1), "unless norm is 2"),
        (lambda y: graduate(y, Period(9), penalty=[(1, 2)]), "general penalty"),
    ],
)
def test_what_has_no_meaning_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call(sine(40))
