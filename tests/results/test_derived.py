"""Predictions, slopes and extensions: their digits, their constraints and their cost."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import whfast as w
from tests.grid.reference import hills, penalty
from tests.helpers import allocated, wave
from tests.reference import error
from whfast.grid import penalty as grid_penalty
from whfast.results import interpolation


@pytest.mark.parametrize(
    "more", [{}, {"by": np.zeros(500)}, {"reweight": w.Envelope(0.5)}, {"max_gap": 3}]
)
def test_float32_slopes_and_predictions_are_not_of_the_rounding(more):
    y = np.float32(300 + wave(500))
    fit, right = (w.smooth(own, 1e10, order=4, **more) for own in (y, y.astype(float)))
    assert error(fit.derivative(2), right.derivative(2)) < 1e-6
    assert error(fit.predict([599]), right.predict([599])) < 1e-6
    if "by" not in more:
        assert error(fit.extend(range(600)).values, right.extend(range(600)).values) < 1e-6


def test_nor_is_the_extension_of_a_float32_table(rng):
    y = np.float32(300 + hills((20, 20), rng))
    fit, right = (w.smooth_grid(own, 1e4, order=4) for own in (y, y.astype(float)))
    for own in (fit, pickle.loads(pickle.dumps(fit))):
        assert own.values.dtype == own.extend(range(45)).values.dtype == np.float32
        assert error(own.extend(range(45)).values, right.extend(range(45)).values) < 1e-6


def test_slopes_of_float32_that_was_overwritten_say_what_they_rest_on():
    y = np.float32(wave(200_000))
    fit = w.smooth(y, 100, out=y)
    assert fit.predict(5) == y[5]
    with pytest.warns(w.WhfastWarning, match="float32 values"):
        fit.derivative()


@pytest.mark.parametrize(("kind", "more"), [("f8", {}), ("f4", {}), ("f8", {"max_gap": 2})])
def test_one_prediction_from_a_memory_map_takes_little_memory(kind, more, tmp_path):
    y, out = (np.memmap(tmp_path / name, kind, "w+", shape=2_000_000) for name in ("y", "out"))
    y[:] = np.arange(len(y))
    fit = w.smooth(y, 1600, out=out, **more)
    assert_allclose(fit.predict([-2, 1000.5, 2e6 + 1]), [-2, 1000.5, 2e6 + 1], 1e-6)
    assert allocated(lambda: (fit.predict(1000.5), fit.derivative(1, 7))) < 0.1


@pytest.mark.parametrize("x", ["none", "shared", "shifted"])
def test_the_slopes_of_many_groups_take_a_few_interpolations(x, rng, monkeypatch):
    y, keys, steps = rng.normal(size=6000), np.arange(6000) // 20, 2.0 * (np.arange(6000) % 20)
    x, calls = {"none": None, "shared": steps, "shifted": steps + keys}[x], []
    check = interpolation.check_derivative
    monkeypatch.setattr(interpolation, "check_derivative", lambda *a: calls.append(1) or check(*a))
    slopes = w.smooth(y, 10, by=keys, x=x).derivative()
    assert 0 < len(calls) < 9
    assert_allclose(slopes[-20:], w.smooth(y[-20:], 10, x=x if x is None else x[-20:]).derivative())


def test_groups_of_months_have_the_slopes_of_their_own_days():
    months = np.datetime64("2020-01") + np.r_[np.arange(14), np.arange(14) + 1]
    x, y = months.astype("datetime64[D]"), wave(28)
    fit, alone = w.smooth(y, 5, x=x, by=np.arange(28) // 14), w.smooth(y[14:], 5, x=x[14:])
    assert_allclose(fit.derivative()[14:], alone.derivative())
    assert_allclose(fit.predict(x[5:8] + 9)[1], alone.predict(x[5:8] + 9))


def holds(constraint, values):
    if isinstance(constraint, w.Bounds):
        lower, upper = constraint.lower, constraint.upper
        return np.allclose(np.clip(values, lower, upper), values, 0, 1e-9)
    if isinstance(constraint, w.Convex | w.Concave):
        return (constraint.sign * np.diff(values, 2)).min() > -1e-9
    return (constraint.sign * (values[1:] - constraint.ratio * values[:-1])).min() > -1e-9


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize(
    "constraints",
    [
        [w.Increasing()],
        [w.Increasing(1.01)],
        [w.Bounds(0.9, 2.1)],
        [w.Concave()],
        [w.Concave(), w.Increasing(), w.Bounds(upper=2.2)],
    ],
)
def test_an_extension_keeps_the_constraints(constraints, order):
    fit = w.graduate(1 + np.sin(np.arange(30) / 20), 10, order=order, constraints=constraints)
    for wider in (
        fit.extend(range(-10, 70)),
        pickle.loads(pickle.dumps(fit.extend(range(-10, 70)))),
    ):
        assert all(holds(own, wider.values) for own in constraints)
        assert np.array_equal(wider.values[10:40], fit.values)
        plain = [own for own in constraints if getattr(own, "ratio", 1) == 1]
        assert all(holds(own, wider.predict(np.linspace(30, 69, 300))) for own in plain)


def test_an_extension_that_meets_its_constraints_is_the_free_one():
    y, rising = np.exp(np.arange(30) / 20), [w.Increasing(where=slice(10, None))]
    held, free = (w.graduate(y, 10, order=3, constraints=own) for own in (rising, []))
    assert_allclose(held.extend(range(-50, 60)).values, free.extend(range(-50, 60)).values)


def test_constraints_that_cannot_hold_that_far_are_pointed_out():
    fit = w.graduate(np.linspace(1, 0.5, 30), 10, constraints=[w.Concave(), w.Bounds(0)])
    with pytest.warns(w.WhfastWarning, match="cannot all hold"):
        assert fit.extend(range(99)).values.min() == 0


@pytest.mark.parametrize("columns", [None, 4])
def test_counts_keep_their_constraints_beyond_the_data(columns, rng):
    rates = 0.2 * np.sin(np.arange(1, 31) / 21)
    d = rng.poisson(5e3 * (rates if columns is None else np.outer(rates, np.linspace(1, 1.2, 4))))
    held = [w.Increasing(), w.Bounds(0.005, 0.25)]
    fit = pickle.loads(pickle.dumps(w.graduate_counts(d, 5e3, 1e4, order=3, constraints=held)))
    wider = fit.extend(range(-9, 60), columns and range(-2, 7)).values
    assert all(holds(own, wider) for own in held)
    if columns is None:
        assert all(holds(own, fit.predict(np.linspace(-9, 60, 200))) for own in held)


def dense_extension(y, lams, orders, pads):
    """The variances A V A' + P22^-1 of the new cells, at unit scale."""
    old = np.pad(np.ones(y.shape, bool), pads).ravel()
    P = penalty(np.pad(y, pads).shape, lams, orders)
    own = np.linalg.inv(P[np.ix_(~old, ~old)])
    A = -own @ P[np.ix_(~old, old)]
    V = np.linalg.inv(np.eye(y.size) + penalty(y.shape, lams, orders))
    return ~old, np.diag(A @ V @ A.T + own)


@pytest.mark.parametrize("pads", [((0, 9), (0, 7)), ((4, 5), (3, 6)), ((6, 6), (0, 0))])
@pytest.mark.parametrize(("lams", "orders"), [((10, 300), (2, 2)), ((1e3, 2), (1, 3))])
def test_the_se_of_a_wider_table_is_the_dense_one(pads, lams, orders, rng):
    y = hills((22, 17), rng)
    ranges = [range(-a, n + b) for n, (a, b) in zip(y.shape, pads, strict=True)]
    new, variances = dense_extension(y, lams, orders, pads)
    se = w.smooth_grid(y, lams, order=orders, scale=1).extend(*ranges).se
    assert_allclose(se.ravel()[new] ** 2, variances, 1e-6)


def test_that_of_a_large_one_is_an_estimate(rng, monkeypatch):
    y = hills((30, 30), rng)
    truth = w.smooth_grid(y, 30).extend(range(40), range(36)).se
    monkeypatch.setattr(grid_penalty, "_MOST_BAND_ENTRIES", 0)
    ratios = w.smooth_grid(y, 30).extend(range(40), range(36)).se / truth
    assert np.sqrt(np.mean((ratios - 1) ** 2)) < 0.07  # as the manual says
