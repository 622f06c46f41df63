"""A solver that is asked for by name does the work itself, and leaves the process alone."""

import pytest
from pytest import approx

from tests.graduation.differential import problem, verdict
from tests.helpers import script, wave
from whfast import ConvergenceError, graduate


def test_osqp_solves_quadratic_programmes_by_itself():
    quadratic = [seed for seed in range(120) if 2 in (problem(seed).p, problem(seed).q)]
    verdicts = [verdict(seed, solver="osqp") for seed in quadratic]
    assert not any(fault for fault, _ in verdicts)
    ways = [way.split(",")[0] for _, way in verdicts if "osqp" in way]
    assert len(ways) > 30
    assert ways.count("osqp") >= 0.95 * len(ways)


@pytest.mark.parametrize("p", [1.1, 1.5, 3, 10])
def test_bfgs_reaches_newtons_optimum(p):
    fit = graduate(wave(2000), 10, norm=p, solver="bfgs")
    assert fit.method == "bfgs"
    assert fit.objective == approx(graduate(wave(2000), 10, norm=p).objective, rel=1e-7)


def test_bfgs_gives_up_rather_than_return_a_poor_fit():
    with pytest.raises(ConvergenceError, match="bfgs"):
        graduate(wave(2000), 10, norm=1.001, solver="bfgs")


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
    assert script(code) == "stopped\n" * 8
