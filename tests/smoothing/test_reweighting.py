import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pybaselines import Baseline as Peer

from tests.helpers import ROOT, sine, wave, with_gaps
from tests.reference import Dense, error
from whfast import Baseline, Edf, Envelope, InputError, Robust, WhfastWarning, smooth


def spoiled(shape, rng):
    wild = rng.random(shape) < 0.05
    return sine(shape, 150, 0.1) + wild * rng.choice([-1, 1, 1], shape) * rng.uniform(
        5, 50, shape
    ), wild


@pytest.mark.parametrize("p", [0.01, 0.3, 0.95])
def test_an_envelope_is_pybaselines_asls(p):
    y = np.abs(sine((20, 400), 90)) ** 3
    fit = smooth(y, 1e5, reweight=Envelope(p))
    for k in (0, 7, 19):
        baseline, notes = Peer().asls(y[k], 1e5, p, tol=1e-14, max_iter=100)
        assert error(fit.values[k], baseline) < 1e-8
        assert_allclose(fit.weights[k], notes["weights"])
        assert fit.iterations[k] == len(notes["tol_history"])


@pytest.mark.parametrize("lam", [3000, "gcv", "reml"])
@pytest.mark.parametrize("shape", [(600,), (5, 600), (20_000,)])
def test_a_sine_is_recovered_from_gross_outliers(lam, shape, rng):
    y, wild = spoiled(shape, rng)
    fit = smooth(y, lam, reweight=Robust())
    clean = smooth(y, lam, weights=~wild).values
    assert np.abs(fit.values - clean).max() < 0.05
    assert np.std(fit.values - sine(shape, 150, 0)) < 0.04
    assert (fit.weights[wild] == 0).all()
    assert (fit.weights[~wild] > 0).mean() > 0.995
    assert np.all(fit.converged)
    assert (fit.selection is None) == (lam == 3000)


def test_the_result_is_a_fixed_point_of_the_bisquare(rng):
    y, w, x = with_gaps(spoiled(200, rng)[0], 0.1), rng.uniform(1, 2, 200), np.arange(200) // 2 * 2
    shuffle = rng.permutation(200)
    y, x = y[shuffle], x[shuffle]
    fit = smooth(pd.Series(y), 100, weights=w, x=x, reweight=Robust())
    assert error(fit.values, Dense(y, 100, 2, fit.weights, x).values) < 1e-10
    sizes = np.sqrt(w) * np.abs(y - fit.values)
    bisquare = np.clip(1 - (sizes / (4.685 * 1.4826 * np.nanmedian(sizes))) ** 2, 0, None) ** 2
    excess = fit.weights - np.nan_to_num(w * bisquare)  # where a neighbourhood has its own scale
    assert excess.min() > -1e-3
    assert np.mean(excess < 1e-3) > 0.8


def test_exact_data_loses_only_its_outlier():
    y = np.arange(30.0)
    y[11] = 500
    assert_allclose(smooth(y, 100, reweight=Robust()).values, np.arange(30), atol=1e-6)
    assert_allclose(smooth(0 * y, 100, reweight=Robust()).values, 0)


def test_an_envelope_takes_the_plain_fits_lam():
    assert smooth(sine(90), reweight=Envelope(0.9)).lam == smooth(sine(90)).lam


def test_stopping_short_and_empty_series_are_reported():
    with pytest.warns(WhfastWarning, match="not converged"):
        assert not smooth(sine(90), 1e4, reweight=Envelope(0.01, max_iterations=2)).converged
    y = sine((3, 50))
    y[1] = np.nan
    with pytest.warns(WhfastWarning, match="1 of the 3") as caught:
        assert np.isnan(smooth(y, 10, reweight=Robust()).values[1]).all()
    assert len(caught) == 1


def test_bad_schemes_and_data_are_refused():
    for bad in (
        lambda: Envelope(1),
        lambda: Robust(0),
        lambda: smooth([1, 2, 3], 1, reweight="robust"),
    ):
        with pytest.raises(InputError):
            bad()
    for y, message in (([1, np.inf, 3], r"y\[1\]"), ([1, np.nan], "1 observed")):
        with pytest.raises(InputError, match=message):
            smooth(y, 1, reweight=Robust())


@pytest.mark.parametrize("order", [1, 2, 3])
def test_envelopes_in_lanes_are_those_of_single_series(order, rng):
    y, w = with_gaps(sine((19, 150)), 0.1), rng.uniform(0.5, 2, (19, 150))
    lams, scheme = np.geomspace(1, 1e5, 19), Envelope(0.05)
    batch = smooth(y, lams, order=order, weights=w, reweight=scheme)
    for k in range(len(y)):
        alone = smooth(y[k], lams[k], order=order, weights=w[k], reweight=scheme)
        assert_allclose(batch.values[k], alone.values, atol=1e-10)
        assert_allclose(batch.weights[k], alone.weights)
        assert batch.iterations[k] == alone.iterations


@pytest.mark.parametrize("shape", [(50,), (3, 50)])
@pytest.mark.parametrize("lam", [0, 100, 1e4])
def test_the_envelope_of_a_line_settles_at_once(shape, lam):
    y = np.broadcast_to(0.37 * np.arange(50) - 3.7, shape)
    fit = smooth(y, lam, reweight=Envelope(0.01))
    assert np.all(fit.iterations == 2)
    assert_allclose(fit.values, y, atol=1e-10)


@pytest.mark.parametrize("lam", [100, "gcv", "auto"])
@pytest.mark.parametrize("width", [5, 8])
def test_a_real_peak_is_kept_and_a_run_of_outliers_is_not(lam, width, rng):
    y = np.exp(-(((np.arange(300) - 150) / width) ** 2)) + 0.02 * rng.normal(size=300)
    y[40:45] += 0.5
    fit = smooth(y, lam, reweight=Robust())
    assert fit.values.max() > 0.9 * smooth(y, fit.lam).values.max()
    assert not fit.weights[40:45].any()


def test_growing_noise_and_readings_that_tie_are_no_outliers(rng):
    rate = pd.read_csv(ROOT / "examples" / "us_mortality.csv")["rate"]
    with pytest.warns(WhfastWarning, match="did not settle"):  # age 106 comes and goes
        assert (smooth(rate, reweight=Robust()).weights == 0).sum() <= 8
    y = np.round(0.45 * sine(600, 300, 0) + 0.2 * rng.normal(size=600))
    assert smooth(y, 100, reweight=Robust()).weights.all()


def spectra(count, rng):
    t = np.linspace(0, 1, 700)
    under = 2 + np.sin(4 * t + rng.uniform(0, 6, (count, 1)))
    peaks = np.exp(-(((t - rng.uniform(0.1, 0.9, (4, count, 1))) / 0.012) ** 2)).sum(axis=0)
    return under + peaks + 0.01 * rng.normal(size=under.shape), under


@pytest.mark.filterwarnings("ignore:the weights had not converged")
@pytest.mark.parametrize("rule", ["arpls", "airpls"])
def test_a_baseline_is_that_of_pybaselines(rule, rng):
    y = spectra(21, rng)[0]
    lows = y.min(axis=1, keepdims=True)  # the peer's airPLS measures the data from zero
    truth = lows + [getattr(Peer(), rule)(row, 1e5)[0] for row in y - lows]
    assert error(smooth(y, 1e5, reweight=Baseline(rule)).values, truth) < 1e-6
    assert error(smooth(y[4], 1e5, reweight=Baseline(rule)).values, truth[4]) < 1e-6


@pytest.mark.filterwarnings("ignore:the weights had not converged")
@pytest.mark.parametrize("scheme", [Baseline(), Baseline("airpls"), Envelope(0.01)])
def test_an_automatic_baseline_lies_under_the_peaks(scheme, rng):
    y, under = spectra(9, rng)
    assert np.abs(smooth(y, "auto", reweight=scheme).values - under).mean(axis=1).max() < 0.06


def test_rechoosing_takes_the_v_curve_of_the_envelopes(rng):
    y, logs = sine(200, 46, 0.05) - (rng.random(200) < 0.3) * rng.random(200), np.arange(31) / 5 - 2
    curves = [Peer().asls(y, 10**k, 0.9, tol=1e-14, max_iter=100)[0] for k in logs]
    points = np.log([[np.sum((y - u) ** 2), np.sum(np.diff(u, 2) ** 2)] for u in curves])
    best = logs[np.hypot(*np.diff(points, axis=0).T).argmin()] + 0.1
    fit = smooth(y, "vcurve", lam_bounds=(0.01, 1e4), reweight=Envelope(0.9, rechoose=True))
    assert fit.lam == pytest.approx(10**best)
    assert 3 < smooth(y, "reml", reweight=Envelope(0.9, rechoose=True)).edf < 100
    with pytest.raises(InputError, match="rechoose"):
        smooth(y, 5, reweight=Envelope(0.9, rechoose=True))


def test_a_step_in_a_short_series_is_no_run_of_outliers():
    y = [10.1, 10.3, 10.2, 10.4, 15.2, 15.1, 15.3, 15.4]
    assert smooth(y, 10, reweight=Robust()).weights.all()


@pytest.mark.filterwarnings("ignore:lam did not settle", "ignore:the weights had not converged")
@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("lam", [10, "gcv"])
@pytest.mark.parametrize("n", [5, 6, 7, 8, 12])
def test_most_of_every_short_series_is_kept(n, lam, order, rng):
    y = np.linspace(0, 2, n) + rng.standard_t(3, (2000, n))
    fit = smooth(y, lam, order=order, reweight=Robust())
    assert np.isfinite(fit.values).all()
    assert np.count_nonzero(fit.weights, axis=1).min() >= max(n / 2, order)


def test_airpls_keeps_enough_distinct_positions(rng):
    y, x = rng.normal(size=(500, 12)), np.arange(12) // 3
    assert np.isfinite(smooth(y, 1, order=3, x=x, reweight=Baseline("airpls")).values).all()


def test_a_lam_that_cycles_has_not_converged():
    y = wave(100, 0) + 0.2 * np.random.default_rng(386).standard_t(2, 100)
    with pytest.warns(WhfastWarning, match="lam did not settle in 1 of 2"):
        fit = smooth([y, wave(100)], reweight=Robust())
    again = smooth([y, wave(100)], weights=fit.weights > 0).lam
    assert fit.converged.tolist() == np.isclose(again, fit.lam).tolist() == [False, True]


@pytest.mark.filterwarnings("ignore:lam did not settle", "ignore:the weights had not converged")
@pytest.mark.parametrize("scheme", [Robust(), Envelope(0.05), Envelope(0.9), Baseline()])
def test_an_edf_is_that_of_the_final_fit(scheme):
    y = wave(200) + 5 * (np.arange(200) % 10 == 0) + sine((12, 200), noise=0.1)
    fit = smooth(y, Edf(10), reweight=scheme)
    edfs = [Dense(*row, 2, w).edf for *row, w in zip(y, fit.lam, fit.weights, strict=True)]
    assert_allclose(edfs, 10, 1e-7)
    assert fit.converged.sum() >= (10 if isinstance(scheme, Baseline) else 12)
    again = smooth(y, fit.lam, reweight=scheme).values
    assert np.abs(again - fit.values)[fit.converged].max() < 0.01


def test_the_lam_of_an_upper_envelope_does_not_depend_on_its_batch(rng):
    dip = 1 - 0.5 * np.exp(-0.5 * ((np.arange(300) - 150) / 18) ** 2) + rng.normal(0, 0.02, 300)
    rows = [dip, *[wave(300, 0.02) - (rng.random(300) < 0.1)] * 2]
    alone = [smooth(row, "auto", reweight=Envelope(0.99)).lam for row in rows]
    assert alone[0] > 1e4 * alone[1]
    assert_allclose(smooth(rows, "auto", reweight=Envelope(0.99)).lam, alone, 1e-6)


def test_despiking_spares_narrow_bands(rng):
    t = np.arange(1000)
    bands = sum(30 * np.exp(-0.5 * ((t - at) / 1.5) ** 2) for at in (200, 500, 800))
    y = bands + 0.3 * rng.normal(size=1000)
    y[[90, 350, 351, 650]] += 40
    fit = smooth(y, 0.1, reweight=Robust(max_width=2))
    assert not fit.weights[[90, 350, 351, 650]].any()
    assert np.abs(fit.values - bands).max() < 2


def test_a_baseline_above_downward_peaks(rng):
    t = np.arange(1000)
    level = 90 + 3 * np.sin(t / 300)
    y = level - sum(40 * np.exp(-(((t - at) / 9) ** 2)) for at in (150, 420, 800))
    y += 0.2 * rng.normal(size=1000)
    for lam in (1e6, "auto"):
        assert np.abs(smooth(y, lam, reweight=Baseline(peaks="down")).values - level).max() < 0.3
    for lam, rule in ((1e6, "arpls"), ("auto", "airpls")):
        with pytest.warns(WhfastWarning, match="peaks='down'"):
            smooth(y, lam, reweight=Baseline(rule, max_iterations=999))


def test_a_robust_batch_keeps_the_record_of_each_series_last_search(rng):
    y = sine(200, 20) + 5 * (rng.random((4, 10, 200)) < 0.03) + 0.2 * rng.normal(size=(4, 10, 200))
    fit = smooth(y, reweight=Robust())
    for index in np.ndindex(4, 10):
        alone = smooth(y[index], reweight=Robust()).selection
        assert_allclose(fit.selection.scores[index][: len(alone.scores)], alone.scores, 1e-6)
