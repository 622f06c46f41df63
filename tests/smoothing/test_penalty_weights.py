"""`penalty_weights`: given, and adaptive. The generated tests take them with every other option."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks import lam_choice
from tests.helpers import sine, wave, with_gaps
from tests.reference import Model, auto
from tests.reference.precise import Precise, error
from whfast import Bounds, Edf, InputError, graduate, hpfilter, smooth


def peaked(n, rng):
    t = np.linspace(0, 1, n)
    truth = np.sin(3 * t) + 2 * np.exp(-(((t - 0.5) / 0.02) ** 2))
    return truth, truth + 0.05 * rng.normal(size=n)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("lam", [1e-6, 1.0, 1e6, 1e13, 1e20])
@pytest.mark.parametrize("kind", ["wild", "breaks", "gap", "uneven"])
def test_the_accuracy_promise_holds(order, lam, kind, rng):
    n = 600
    y, v, x = sine(n), 10 ** rng.uniform(-8, 8, n - order), None
    if kind != "wild":
        v = np.exp(np.cumsum(rng.normal(0, 0.3, n - order)))
        v[100], v[400 : 400 + order] = 0, 0
    if kind == "gap" and order < 5 and lam >= 1:
        y[150:390] = np.nan
    if kind == "uneven":
        x = np.cumsum(rng.uniform(0.2, 2, n))
    fit = smooth(y, lam, order=order, x=x, penalty_weights=v)
    exact = Precise(y, lam, order, None, x, True, 120, v)
    assert error(fit.values, exact.values) < (1e-9 if kind == "gap" else 1e-10)
    assert fit.edf == pytest.approx(exact.edf, rel=1e-6)
    assert_allclose(fit._model.variances(), exact.variances, 1e-6)


def test_a_long_series_is_taken_in_tiles(rng):
    n = 150_000
    y, v = with_gaps(sine(n), 0.05), 10 ** rng.uniform(-1, 1, n - 2)
    fit = smooth(y, "reml", penalty_weights=v, lam_bounds=(1, 1e6))
    wanted = Model(y, penalty_weights=v).fit(fit.lam)
    assert_allclose(fit.values, wanted.values, 0, 1e-8)
    assert (fit.edf, fit.roughness) == pytest.approx((wanted.edf, wanted.roughness), rel=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_zeros_in_a_row_part_the_series(order, rng):
    y, v = wave(90) + 5 * (np.arange(90) >= 40), np.ones(90 - order)
    v[40 - order : 40] = 0
    fit = smooth(y, 100, order=order, penalty_weights=v, scale=1)
    parts = [smooth(own, 100, order=order, scale=1) for own in (y[:40], y[40:])]
    for ask in (
        lambda f: f.values,
        lambda f: f.se,
        lambda f: f.derivative(),
        lambda f: f.interval(derivative=1)[0],
    ):
        clear = (
            np.abs(np.arange(90) - 39.5) > (order - 1) // 2
        )  # the others are in the jump's pieces
        assert_allclose(ask(fit)[clear], np.r_[ask(parts[0]), ask(parts[1])][clear], 0, 1e-9)
    wider, own = fit.extend(range(-3, 95)), parts[1].extend(range(55))
    assert_allclose(wider.se[-5:], own.se[-5:])
    assert_allclose(wider.predict([37.5]), fit.predict([37.5]))


def test_a_difference_takes_the_weight_of_its_middle():
    v = np.array([9.0, 1, 2, 5, 3, 4, 9])
    for order, wanted in ((1, [1, 1, 2, 3, 3, 4]), (2, [1, 2, 5, 3, 4]), (3, [1, 2, 3, 3])):
        assert smooth(sine(7), 1, order=order, penalty_weights=v).penalty_weights.tolist() == wanted
    assert smooth(sine(7), 1).penalty_weights.tolist() == [1] * 5


@settings(max_examples=150)
@given(
    st.integers(1, 4), st.lists(st.tuples(st.booleans(), st.booleans()), min_size=6, max_size=12)
)
def test_just_the_weights_that_leave_the_curve_free_are_refused(order, flags):
    seen, held = np.array(flags).T
    y, v = np.where(seen, sine(len(seen)), np.nan), 1.0 * held[order:]
    model = Model(y, order, penalty_weights=v)
    if model.determined:
        assert_allclose(
            smooth(y, 2, order=order, penalty_weights=v).values, model.fit(2).values, 0, 1e-8
        )
    else:
        with pytest.raises(InputError, match=r"undetermined|observed point"):
            smooth(y, 2, order=order, penalty_weights=v)


def test_a_refusal_names_the_place():
    y, v = sine((2, 30)), np.ones(30)
    y[1, 11:14], v[10:15] = np.nan, 0
    with pytest.raises(InputError, match=r"undetermined at point 11 of the series \[1\]"):
        smooth(y, 1, penalty_weights=v)
    with pytest.raises(InputError, match="undetermined at x = 2011"):
        graduate(y[1], 1, penalty_weights=v, x=np.arange(2000, 2030))
    for wrong in (-1, np.nan, np.inf):
        with pytest.raises(InputError, match=r"penalty_weights\[7\] is"):
            smooth(y, 1, penalty_weights=np.where(np.arange(30) == 7, wrong, 1))
    with pytest.raises(InputError, match="28 differences or of the 30 points"):
        smooth(y, 1, penalty_weights=np.ones(29))
    with pytest.raises(InputError, match='or "adaptive"'):
        smooth(y, 1, penalty_weights="adapt")


def test_labels_and_names_find_their_points():
    frame = pd.DataFrame({"gdp": sine(40), "v": 1.0 * (np.arange(40) != 20)}, range(1990, 2030))
    wanted = smooth(frame.gdp.to_numpy(), 1600, penalty_weights=frame.v.to_numpy()).values
    assert_allclose(hpfilter(frame, penalty_weights="v").trend.squeeze(), wanted)
    assert_allclose(hpfilter(frame.gdp, penalty_weights=frame.v).trend, wanted)
    assert_allclose(smooth(xr.Dataset(frame), 1600, penalty_weights="v").values.gdp, wanted)


@pytest.mark.parametrize("function", [smooth, graduate])
@pytest.mark.parametrize("kind", ["series", "columns", "groups", "own x"])
def test_estimated_weights_can_be_given_back_and_stored(function, kind, rng):
    y, x = np.array([peaked(300, rng)[1] for _ in range(2)]), np.tile(np.arange(300.0), (2, 1))
    x[1, 250:], y[1, 250:] = np.nan, np.nan
    data, options = {
        "series": (y[0], {}),
        "columns": (y.T, {"axis": 0}),
        "groups": (y.T.ravel()[:-9], {"by": np.arange(591) % 2}),
        "own x": (y, {"x": x}),
    }[kind]
    fit = pickle.loads(pickle.dumps(function(data, "auto", penalty_weights="adaptive", **options)))
    assert np.nanmax(fit.penalty_weights) > 1e3 * np.nanmin(fit.penalty_weights)
    again = function(data, fit.lam, penalty_weights=fit.penalty_weights, **options)
    assert_allclose(again.values, fit.values, 1e-10)
    assert_allclose(again.edf, fit.edf)


@pytest.mark.parametrize(("order", "weighted"), [*itertools.product([1, 2, 3], [False, True])])
def test_the_adaptive_weights_are_what_the_manual_says(order, weighted, rng):
    y = np.sign(np.arange(250) - 99.5) + 0.1 * rng.normal(size=250)
    weights = rng.uniform(0.5, 2, 250) if weighted else None
    x = np.cumsum(rng.uniform(0.7, 1.3, 250)) if weighted else None
    fit = smooth(y, "gcv", order=order, weights=weights, x=x, penalty_weights="adaptive")
    model = Model(y, order, weights, x)
    first = model.fit(fit.lam)
    wanted = auto.adaptive(model, fit.lam, first.misfit / (250 - first.edf))
    assert wanted.max() > 10
    assert_allclose(fit.penalty_weights, wanted, 1e-3)


@pytest.mark.parametrize("name", lam_choice.UNEVEN)
def test_adapting_beats_every_single_lam(name, rng):
    truth = lam_choice.UNEVEN[name](np.linspace(0, 1, 1500))
    ys = truth + 0.1 * truth.std() * rng.normal(size=(4, 1500))
    assert np.mean([lam_choice.regret("adaptive", truth, y) for y in ys]) < 0.7


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_it_helps_at_every_order_and_with_gaps_and_its_band_covers(order, rng):
    truth, y = peaked(1500, rng)
    y, x = with_gaps(y, 0.2), np.arange(1500.0)
    one, fit = (smooth(y, "auto", order=order, x=x, penalty_weights=v) for v in (None, "adaptive"))
    lower, upper = fit.interval()
    assert np.std(fit.values - truth) < (0.9 if order == 1 else 0.7) * np.std(one.values - truth)
    assert np.mean((lower < truth) & (truth < upper)) > 0.88


def test_where_there_is_no_need_the_weights_stay_1():
    for y in (wave(2000), np.full(50, 3.0), np.arange(50.0), [1.0, 2.0, 4.0]):
        assert (smooth(y, "auto", penalty_weights="adaptive").penalty_weights == 1).all()


def test_a_given_lam_still_says_how_smooth(rng):
    y = peaked(600, rng)[1]
    fits = [smooth(y, lam, penalty_weights="adaptive") for lam in (10, 1e3, 1e5)]
    assert fits[0].edf > fits[1].edf > fits[2].edf and fits[1].lam == 1e3
    assert smooth(y, Edf(20), penalty_weights="adaptive").edf == pytest.approx(20)


@pytest.mark.parametrize("norm", [(2, 1), 1, 1.5, (2, np.inf)])
@pytest.mark.parametrize("order", [1, 2])
def test_other_norms_and_constraints_take_them(norm, order, rng):
    cp = pytest.importorskip("cvxpy")
    y, v, u = wave(40), rng.uniform(0.2, 3, 40 - order), cp.Variable(40)
    p, q = np.broadcast_to(norm, 2)
    for free, top in ((1, 9), (0, 0.5)):
        v[17] *= free
        bends = cp.abs(cp.diff(u, order))
        roughness = cp.max(cp.multiply(v, bends)) if q == np.inf else v @ bends**q
        goal = cp.Minimize(cp.sum(cp.abs(y - u) ** p) + 2 * roughness)
        fit = graduate(
            y, 2, order=order, norm=norm, penalty_weights=v, constraints=Bounds(upper=top)
        )
        assert fit.objective == pytest.approx(cp.Problem(goal, [u <= top]).solve("CLARABEL"), 1e-6)


def test_a_picture_shows_them(rng):
    v = 1.0 * (np.arange(300) != 100)
    for given_weights, words in ((v, "no penalty"), ("adaptive", "less penalty")):
        ax = smooth(peaked(300, rng)[1], penalty_weights=given_weights).plot()
        assert words in ax.get_legend_handles_labels()[1]
