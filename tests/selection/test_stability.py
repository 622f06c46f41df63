"""What must not move the choice of lam, and what must not pass without a word."""

import numpy as np
import pytest
from numpy.random import default_rng
from pytest import approx

from tests.helpers import wave, with_gaps
from tests.reference import Dense, least
from whfast import ConvergenceError, WhfastWarning, graduate, graduate_counts, smooth, smooth_grid
from whfast.counts.likelihood import Likelihood

CRITERIA = ["gcv", "reml", "loocv", "aic", "bic", "vcurve"]
LINE = np.linspace(-1, 1, 500)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("added", [1e9, 1e9 * LINE], ids=["offset", "line"])
@pytest.mark.parametrize("share", [0, 0.1])
def test_a_polynomial_without_roughness_changes_nothing(criterion, added, share):
    y = with_gaps(0.001 * wave(500, 0.2), share)
    assert smooth(y + added, criterion).edf == approx(smooth(y, criterion).edf, rel=2e-3)


def test_nor_does_it_for_batches_positions_stencils_and_tables(rng):
    y, x = 0.001 * wave(500, 0.2), np.cumsum(rng.uniform(0.5, 1.5, 500))
    assert smooth([y + 1e9, y + 1e9 * LINE]).edf == approx(smooth(y).edf, rel=2e-3)
    assert smooth(y + 1e6 * x, x=x).edf == approx(smooth(y, x=x).edf, rel=2e-3)
    fit = graduate(y + 1e9 * LINE, "gcv", penalty=[(1, [1, -2, 1])])
    assert fit.edf == approx(smooth(y).edf, rel=2e-3)
    table = 0.001 * (np.outer(wave(20, 0), wave(15, 0)) + rng.normal(0, 0.2, (20, 15)))
    assert smooth_grid(table + 1e9).edf == approx(smooth_grid(table).edf, rel=2e-3)


@pytest.mark.parametrize("heavy", [1e6, 1e12])
def test_a_few_heavy_weights_do_not_hide_the_minimum(heavy):
    y, weights = wave(200), np.ones(200)
    weights[[20, 100, 150]], y[[20, 100, 150]] = heavy, wave(200, 0)[[20, 100, 150]]
    best = least(lambda lam: Dense(y, lam, weights=weights).gcv, 10, 1e6)
    assert smooth(y, weights=weights).lam == approx(best, rel=1e-3)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_a_clean_season_is_not_flattened(criterion):
    season = np.sin(2 * np.pi * np.arange(120) / 12)
    y = season + 0.02 * default_rng(0).normal(size=120)
    assert smooth(y, criterion).values == approx(season, abs=0.15)


def test_a_much_lower_score_at_the_rough_end_is_reported():
    selection = smooth(np.sin(np.pi * np.arange(240) / 2) + np.sin(np.arange(240) / 30)).selection
    assert selection.passed_over
    assert "smaller lam" in selection.warning
    assert not smooth(wave(240)).selection.passed_over


def test_the_smooth_end_wins_when_its_score_is_lowest():
    assert graduate_counts(default_rng(9).poisson(0.3, 60), np.full(60, 100.0), "aic").edf < 3


def test_trials_that_fail_are_reported(monkeypatch, rng):
    fit = Likelihood.fit

    def failing(self, lam, *more):
        if 1 < lam[0] < 100:
            raise ConvergenceError("no fit")
        return fit(self, lam, *more)

    monkeypatch.setattr("whfast.counts.likelihood.ways", lambda *_: [])
    monkeypatch.setattr(Likelihood, "fit", failing)
    with pytest.warns(WhfastWarning, match="failed at some values"):
        graduate_counts(rng.poisson(20, 50), np.ones(50))
