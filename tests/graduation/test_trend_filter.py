"""The lam of the l1 trend filter, by a criterion or an `Edf`."""

import numpy as np
import pytest

from tests.helpers import wave, with_gaps
from tests.reference import Model
from whfast import Auto, Edf, Increasing, InputError, Period, WhfastError, graduate

TREND = {"norm": (2, 1)}


def broken_line(n, rng, noise=0.3):
    truth = np.interp(np.linspace(0, 1, n), [0, *np.sort(rng.random(3)), 1], rng.normal(size=5))
    return truth, truth + noise * rng.normal(size=n)


def corners(fit, **options):
    """Of the interior point's solution, which shares nothing with the path."""
    bends = np.abs(Model(fit.values, fit.order, **options).K @ fit.values)
    return np.count_nonzero(bends > 1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["plain", "weights", "uneven", "penalty_weights"])
@pytest.mark.parametrize("criterion", ["bic", "aic", "gcv"])
def test_the_scores_of_the_path_are_those_of_single_solves(order, kind, criterion, rng):
    y, own = wave(70), rng.uniform(0.5, 2, 70)
    options = {"plain": {}, "uneven": {"x": own.cumsum()}}.get(kind, {kind: own})
    fit = graduate(y, criterion, order=order, **TREND, **options)
    lams, scores = fit.selection.lams, fit.selection.scores
    assert fit.lam == lams[scores.argmin()] and fit.edf == order + corners(fit, **options)
    for lam, score in zip(lams[:-1:6], scores[:-1:6], strict=True):
        one = graduate(y, lam, order=order, **TREND, **options)
        edf, price = order + corners(one, **options), np.log(70) if criterion == "bic" else 2
        wanted = 70 * np.log(one.misfit / 70) + price * edf
        assert one.edf == edf
        assert score == pytest.approx(one.gcv if criterion == "gcv" else wanted, rel=1e-6)


@pytest.mark.parametrize("lam", ["bic", "auto", "gcv"])
def test_the_regret_on_a_broken_line_is_small(lam, rng):
    regrets = []
    for n in (100, 200, 300, 500, 800, 1000):
        truth, y = broken_line(n, rng)
        each = (graduate(y, own, **TREND).values for own in np.geomspace(0.3, 1e4, 25))
        best = min(np.std(values - truth) for values in each)
        regrets.append(np.std(graduate(y, lam, **TREND).values - truth) / best)
    assert np.mean(regrets) < 1.4


@pytest.mark.parametrize("k", [2, 3, 7, 20, 61])
def test_an_edf_is_the_order_and_the_corners(k, rng):
    fit = graduate(broken_line(200, rng)[1], Edf(k), **TREND)
    assert fit.edf == k == 2 + corners(fit)


def test_gaps_repeats_batches_bounds_and_breaks(rng):
    truth, y = broken_line(400, rng, 0.1)
    y[150:200], v = np.nan, 1.0 * (np.arange(400) != 300)
    options = {}, {"x": np.arange(400) // 2}, {"penalty_weights": v}, {"scale": 0.01}
    for own in options:
        fit = graduate(with_gaps(y, 0.1), "bic", **TREND, **own)
        assert np.std((fit.values - truth)[200:]) < 0.1 and fit.edf < 20
    both = graduate([y, truth + rng.normal(size=400)], Auto("independent"), **TREND)
    assert both.lam[1] > both.lam[0] and (both.selection.noise == "independent").all()
    for ends in ((1e-2, 1e-1), (3, 300), (1e9, 1e10)):
        assert ends[0] <= graduate(y, "bic", lam_bounds=ends, **TREND).lam <= ends[1]
    assert graduate(np.arange(30.0), "bic", **TREND).values == pytest.approx(np.arange(30))


def test_what_has_no_meaning_is_refused():
    y = wave(60)
    for lam in ("reml", "loocv", Period(9)):
        with pytest.raises(InputError, match="'bic'"):
            graduate(y, lam, **TREND)
    with pytest.raises(InputError, match="whole"):
        graduate(y, Edf(4.5), **TREND)
    with pytest.raises(InputError, match="growth"):
        graduate(y, "bic", growth=0.1, **TREND)
    with pytest.raises(WhfastError, match="no meaning"):
        _ = graduate(y, "bic", constraints=Increasing(), **TREND).edf
