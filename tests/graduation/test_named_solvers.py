"""A solver that is asked for by name does the work itself, and leaves the process alone."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

from tests.helpers import script, wave
from whfast import Bounds, ConvergenceError, Convex, Increasing, graduate


@pytest.mark.parametrize("norm", [2, (2, 1), (1, 2), (2, np.inf), (np.inf, 2)], ids=str)
@pytest.mark.parametrize("shape", [Increasing(), Convex(), Bounds(-0.5, 0.5)], ids=repr)
@pytest.mark.parametrize(("order", "lam"), [(1, 3), (2, 100), (3, 1e4)])
def test_osqp_solves_quadratic_programmes_by_itself(order, lam, shape, norm):
    problem = partial(graduate, wave(120), lam, order=order, norm=norm, constraints=[shape])
    fit = problem(solver="osqp")
    assert fit.method == "osqp"
    assert fit.objective == approx(problem().objective, rel=1e-7)


@pytest.mark.parametrize("p", [1.1, 1.5, 3, 10])
def test_bfgs_reaches_newtons_optimum(p):
    fit = graduate(wave(2000), 10, norm=p, solver="bfgs")
    assert fit.method == "bfgs"
    assert fit.objective == approx(graduate(wave(2000), 10, norm=p).objective, rel=1e-7)


def test_bfgs_gives_up_rather_than_return_a_poor_fit():
    with pytest.raises(ConvergenceError, match="bfgs"):
        graduate(wave(2000), 10, norm=1.0001, solver="bfgs")


@pytest.mark.parametrize("solver", ["auto", "osqp"])
def test_threads_leave_printing_and_ctrl_c_alive(solver):
    code = f"""
        import concurrent.futures, signal, time, numpy, whfast
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rows = numpy.random.default_rng(0).normal(size=(16, 80))
        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda y: whfast.graduate(y, 2, norm=(2, 1), solver={solver!r}), rows))
        try:
            signal.raise_signal(signal.SIGINT), time.sleep(1)
        except KeyboardInterrupt:
            print("alive")
    """
    assert script(code) == "alive\n"


def test_osqp_does_not_swallow_ctrl_c():
    code = """
        import os, signal, threading, time, numpy, whfast
        signal.signal(signal.SIGINT, signal.default_int_handler)
        y = numpy.random.default_rng(0).normal(size=1000).cumsum()
        fit = lambda: whfast.graduate(y, 500, norm=(2, 1), solver="osqp")
        fit()
        for k in range(8):
            timer = threading.Timer(0.02 + 0.03 * k, os.kill, (os.getpid(), signal.SIGINT))
            try:
                timer.start()
                while timer.is_alive():
                    fit()
                time.sleep(1)
            except KeyboardInterrupt:
                print("stopped")
    """
    assert script(code).count("stopped") == 8
