"""A few calls that between them reach every kernel, each beside an independent answer.

`.ci/platforms` runs these on emulated machines, where compiling is slow, so they keep to one order.
"""

import importlib
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression, linprog, lsq_linear

import whfast as w
from tests.helpers import sine, with_gaps
from tests.reference import Dense, Model, Precise, criteria, error, penalty_matrix
from tests.reference.likelihood import Likelihood
from whfast.cli.main import main
from whfast.codegen.compiler import KERNELS

pytestmark = pytest.mark.filterwarnings("ignore::whfast.WhfastWarning")

Y, K = sine(80), penalty_matrix(80, 2)
HOLED, LONG = with_gaps(sine(600), 0.1), with_gaps(sine(300_000), 0.05)


@pytest.mark.parametrize("y", [Y, HOLED, sine(40_000), LONG], ids=len)
def test_each_length(y):
    assert error(w.smooth(y, 100).values, Dense(y, 100).values) < 1e-11


@pytest.mark.parametrize("method", ["ldl", "steady", "state_space"])
def test_each_recursion(method):
    fit, truth = w.smooth(sine(2000), 10, method=method), Dense(sine(2000), 10)
    assert error(fit.values, truth.values) < 1e-11
    assert_allclose([fit.edf, fit.misfit], [truth.edf, truth.misfit], 1e-8)


def test_double_double_across_a_long_gap():
    y = sine(30_000)
    y[100:-100] = np.nan
    assert error(w.smooth(y, 1).values, Precise(y, 1, 2).values) < 1e-12


def test_the_search_and_what_follows_from_it():
    fit = w.smooth(HOLED, "reml", max_gap=9)
    truth = Dense(HOLED, criteria.least(lambda lam: Dense(HOLED, lam).reml, 1, 1e5))
    assert error(fit.se, truth.se) < 1e-4
    sides = [truth.predict(77 + step, 1) for step in (-1e-9, 1e-9)]
    assert fit.derivative()[77] == pytest.approx(np.mean(sides), 1e-4)
    lower, upper = fit.interval(x=[5.5])
    assert_allclose((lower + upper) / 2, truth.predict(5.5), 1e-3)
    assert Dense(HOLED, w.smooth(HOLED, w.Edf(20)).lam).edf == pytest.approx(20)
    wanted = criteria.lam_for_period(Model(HOLED), 30)
    assert w.smooth(HOLED, w.Period(30)).lam == pytest.approx(wanted)


def test_auto_and_the_adaptive_penalty():
    fit = w.smooth(HOLED, "auto")
    assert np.std(fit.values - sine(600, noise=0)) < 0.11
    step = np.sign(np.arange(600) - 300.5) + 0.05 * np.random.default_rng(0).normal(size=600)
    fit = w.smooth(step, "auto", penalty_weights="adaptive")
    truth = Model(step, penalty_weights=fit.penalty_weights).fit(fit.lam)
    assert np.ptp(fit.penalty_weights) > 0 and error(fit.values, truth.values) < 1e-7


def test_positions_batches_and_groups(rng):
    x = np.sort(rng.integers(0, 900, 600)).astype(float)
    assert error(w.smooth(HOLED, 10, x=x).values, Dense(HOLED, 10, x=x).values) < 1e-10
    months = np.datetime64("2001-01", "M") + np.arange(80)
    assert error(w.smooth(Y, 10, x=months.astype("M8[D]")).values, Dense(Y, 10).values) < 1e-11
    rows = HOLED.reshape(20, 30)
    fit = w.smooth(rows)
    assert error(fit.values[-1], Dense(rows[-1], fit.lam[-1]).values) < 1e-10
    columns = sine((30, 40))
    assert error(w.smooth(columns, 9, axis=0).values[:, 3], Dense(columns[:, 3], 9).values) < 1e-11
    keys, x = rng.choice([f"site {k}" for k in range(20)], 600), np.arange(600.0)
    own = keys == "site 7"
    assert error(w.smooth(HOLED, 9, by=keys).values[own], Dense(HOLED[own], 9).values) < 1e-11
    fit = w.smooth(HOLED, by=keys, x=x)
    truth = Dense(HOLED[own], fit["site 7"].lam, x=x[own])
    assert max(error(fit.values[own], truth.values), error(fit.se[own], truth.se)) < 1e-8
    fit, truth = w.smooth(HOLED[:90], 10, periodic=True), Model(HOLED[:90], periodic=True).fit(10)
    assert max(error(fit.values, truth.values), error(fit.se, truth.se)) < 1e-9


@pytest.mark.parametrize("scheme", [w.Robust(), w.Envelope(0.1)], ids=repr)
def test_reweighting(scheme):
    y = Y + 9 * (np.arange(80) == 40)
    fit = w.smooth(np.tile(y, (20, 1)), 100, reweight=scheme)
    assert fit.weights[3, 40] <= 0.1
    assert error(fit.values[3], Dense(y, 100, weights=fit.weights[3]).values) < 1e-10
    assert error(w.smooth(y, 100, reweight=scheme).values, fit.values[3]) < 1e-9
    assert w.smooth(y, 100, reweight=scheme, periodic=True).weights[40] <= 0.1


@pytest.mark.parametrize(("lag", "channels"), [(None, None), (4, None), (4, 3)])
def test_streams(lag, channels):
    y = np.tile(HOLED[:, None], 3) if channels else np.r_[sine(9000), HOLED]
    stream = w.Stream(100, lag=lag, channels=channels)
    parts = [stream.push(y[:-2]), stream.push(y[-2])]
    stream = pickle.loads(pickle.dumps(stream))
    parts += [stream.push(y[-1], 1.0)]
    now, later = stream.forecast(), stream.forecast([0, 1])
    found, y = np.concatenate([*parts, stream.flush()]).T, y.T
    found, y = (found[0], y[0]) if channels else (found, y)
    truth = Dense(y, 100).values
    assert_allclose([np.ravel(now.values)[0], np.ravel(later.values)[0]], truth[-1], 1e-9)
    assert found[-40] == pytest.approx(Dense(y[: -39 + lag] if lag else y, 100).values[len(y) - 40])


def test_a_stream_of_single_samples():
    stream, truth = w.Stream(100, lag=0, reweight=w.Robust()), Dense(Y, 100)
    stream.push(Y[:-2])
    for value in (*Y[-2:], 99.0):
        stream.push(value)
        now = stream.forecast()
    assert stream.rejected == 1
    assert now.values == pytest.approx(truth.predict(80.0))


@pytest.mark.parametrize("n", [50, 3000])
def test_the_operator(n, rng):
    y, weights = sine((20, n)), rng.uniform(0.5, 2, n)
    op, truth = w.Smoother(n, 10, weights=weights), Dense(y[0], 10, weights=weights).values
    assert max(error(op.smooth(y)[0], truth), error(op.smooth(y[0]), truth)) < 1e-11
    low, high = (Dense(y[0], lam, weights=weights).values @ y[1] for lam in (9.999, 10.001))
    assert op.gradient(y[0], y[1])[2] == pytest.approx((high - low) / 0.002, 1e-5)


def test_constraints():
    stacked, right = np.r_[np.eye(80), 3 * K], np.r_[Y, np.zeros(78)]
    capped = lsq_linear(stacked, right, (-0.5, 0.5), method="bvls").x
    assert error(w.graduate(Y, 9, constraints=[w.Bounds(-0.5, 0.5)]).values, capped) < 1e-7
    rising = w.graduate(Y, 1e-12, constraints=[w.Increasing()]).values
    assert error(rising, isotonic_regression(Y).x) < 1e-4
    x = np.arange(80) ** 1.1
    convex = w.graduate(Y, 1e-12, x=x, constraints=[w.Convex()]).values
    assert error(convex, w.sprague(Y, x=x, first="convex").values) < 1e-4
    fit = w.graduate(Y, 9, penalty=[(1, 2), (1, 1)], constraints=[w.Moments(0)])
    assert fit.values.sum() == pytest.approx(Y.sum()) and np.all(fit.se > 0)


def test_norms():
    rows, right = np.r_[np.eye(80), 3 * K], np.r_[Y, np.zeros(78)]
    least = -linprog(-right, A_eq=rows.T, b_eq=np.zeros(80), bounds=(-1, 1)).fun
    assert w.graduate(Y, 3, norm=1).objective == pytest.approx(least, 1e-6)
    for solver in ("newton", "bfgs"):
        u = w.graduate(Y, 3, norm=3, solver=solver).values
        assert np.abs((u - Y) * abs(u - Y) + 3 * K.T @ (K @ u * abs(K @ u))).max() < 1e-3
    for order, lam in (1, 0.5), (1, 300.0), (2, "bic"):
        y = np.linspace(0, 1, 3000) ** 2 if lam == 300 else Y
        fit = w.graduate(y, lam, order=order, norm=(2, 1))
        duals = 2 * fit.residuals.cumsum() if order == 1 else 2 * fit.residuals.cumsum().cumsum()
        assert np.abs(duals).max() == pytest.approx(fit.lam, 1e-5)


def test_counts(rng):
    events, exposure = rng.poisson(30 + 9 * Y).astype(float), np.full(80, 900.0)
    truth = Likelihood(events, np.ones(80), [K], 2)._replace(family="poisson", exposure=exposure)
    fit = w.graduate_counts(events, exposure)
    assert error(fit.values, truth.fit(fit.lam).values) < 1e-8
    assert np.all(np.diff(w.graduate_counts(events, 900, 9, constraints=[w.Increasing()])) > -1e-9)


@pytest.mark.parametrize("shape", [(9, 8), (330, 330)])
def test_grids(shape):
    y = sine(shape)
    fit = w.smooth_grid(y, 10, weights=(weights := 1 + np.abs(y)))
    down, across = (penalty_matrix(n, 2) for n in shape)
    pull = 10 * (down.T @ down @ fit.values + fit.values @ across.T @ across)
    assert np.abs(pull - weights * fit.residuals).max() < 1e-7
    assert fit.estimated or 4 < fit.edf < 72


def test_shapes():
    hinges = np.maximum(np.arange(80)[:, None] - np.arange(1, 79), 0)
    basis, least = np.c_[hinges, np.vander(np.arange(80), 2)], [0] * 78 + [-np.inf] * 2
    truth = lsq_linear(basis, Y, (least, np.inf), method="bvls")
    assert w.sprague(Y, first="convex").misfit == pytest.approx(2 * truth.cost)
    best = min(w.sprague(Y, [k], first="concave").misfit for k in range(2, 79))
    assert w.sprague(Y, 1, first="concave").misfit == pytest.approx(best)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y = sine(140_000).round(4)
    rows = "".join(f"{'ab'[k % 2]},{value}\n" for k, value in enumerate(y))
    Path("in.csv").write_text(f"site,y\n{rows}", "utf-8")
    assert main(["smooth", "in.csv", "--by", "site", "--lam", "100", "-o", "out.csv"]) == 0
    found = np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=2)
    assert error(found[1::2], Dense(y[1::2], 100).values) < 1e-11
    np.save("in.npy", np.r_[y, np.inf])
    assert main(["smooth", "in.npy", "-o", "out.npy", "--lam", "100"]) == 2
    assert sorted(os.listdir()) == ["in.csv", "in.npy", "out.csv"]


@pytest.mark.skipif("COLD" not in os.environ, reason="`.ci/platforms` runs it, on an empty cache")
def test_no_kernel_was_left_out():
    """Those of `embedding/`, and `smooth_short`, are reached by the export."""
    home = Path(w.__file__).parent
    for path in (home / "kernels").rglob("[a-z]*.py"):
        importlib.import_module(".".join(("whfast", *path.relative_to(home).with_suffix("").parts)))
    left = [
        name
        for (module, name), kernel in KERNELS.items()
        if not kernel.overloads
        and "inline" not in kernel.targetoptions
        and ".embedding." not in module
        and name != "smooth_short"
    ]
    assert not left, " ".join(left)
