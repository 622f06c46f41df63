"""Embedding: `whfast.jit` and `whfast.cabi`."""

import ctypes
import os

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.helpers import python, script, sine, with_gaps
from tests.reference import Dense, Precise, error
from whfast import InputError, Stream, cabi, jit

NONE = np.empty(0)


def space(n, order):
    return np.full(n, -7.0), np.full(jit.workspace_size(n, order), np.nan)


@numba.njit
def compiled(y, weights, lam, order, out, work):
    return jit.smooth_into(y, weights, lam, order, out, work)


@numba.njit(fastmath=True)
def careless(y, weights, lam, order, out, work):
    return jit.smooth_into(y, weights, lam, order, out, work)


@numba.njit
def factored(y, weights, lam, order, out, work):
    return jit.factor(weights, lam, order, work) or jit.solve(work, y, out)


def through_c(y, weights, lam, order, out, work):
    pointer = ctypes.c_void_p
    kinds = ctypes.c_int64, pointer, pointer, ctypes.c_double, ctypes.c_int32, pointer, pointer
    function = ctypes.CFUNCTYPE(ctypes.c_int32, *kinds)(cabi.smooth_address(orders=[2]))
    y_at, w_at, out_at, work_at = (
        a.ctypes.data if len(a) else None for a in (y, weights, out, work)
    )
    return function(len(y), y_at, w_at, lam, order, out_at, work_at)


@pytest.mark.parametrize("call", [jit.smooth_into, compiled, careless, factored, through_c])
@pytest.mark.parametrize(
    ("order", "lam", "gap"), [(1, 0.1, 3), (2, 1600, 3), (2, 1e20, 3), (3, 1e12, 3), (4, 1, 2000)]
)
def test_every_route_keeps_the_accuracy_promise(call, order, lam, gap, rng):
    y, w = 2 + sine(2600, 9000, 0.1 * (gap < 9)), rng.uniform(0.5, 2, 2600)
    y[300 : 300 + gap], w[300 : 300 + gap] = np.nan, 0
    truth = Precise(y, lam, order, w).values
    out, work = space(2600, order)
    assert call(y, w, float(lam), order, out, work) == 0
    assert error(out, truth) < 1e-10
    assert call(y, w, float(lam), order, y, work) == 0
    assert_array_equal(y, out)


@pytest.mark.parametrize("call", [jit.smooth_into, compiled, careless, factored])
@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"order": 0}, jit.BAD_ORDER),
        ({"order": 11}, jit.BAD_ORDER),
        ({"lam": -1.0}, jit.BAD_LAM),
        ({"lam": np.nan}, jit.BAD_LAM),
        ({"weights": np.r_[-1.0, np.ones(8)]}, jit.BAD_WEIGHTS),
        ({"weights": np.r_[np.nan, np.ones(8)]}, jit.BAD_WEIGHTS),
        ({"y": np.r_[np.inf, np.ones(8)]}, jit.BAD_VALUES),
        ({"weights": np.r_[1.0, np.zeros(8)]}, jit.TOO_FEW_POINTS),
        ({"weights": np.ones(8)}, jit.BAD_LENGTH),
        ({"out": np.full(8, -7.0)}, jit.SHORT_OUT),
        ({"work": np.empty(jit.workspace_size(9, 2) - 1)}, jit.SHORT_WORK),
    ],
)
def test_every_failure_has_a_status_and_leaves_out_alone(call, change, status):
    out, work = space(9, 2)
    given = {"y": sine(9), "weights": np.ones(9), "lam": 1.0, "order": 2, "out": out, "work": work}
    given |= change
    assert call(*given.values()) == status
    assert np.isnan(jit.gcv_score(**given))
    assert (given["out"] == -7).all()


def test_null_pointers_have_statuses():
    y, (out, work) = sine(9), space(9, 2)
    assert through_c(y, NONE, 1.0, 2, NONE, work) == jit.SHORT_OUT
    assert through_c(y, NONE, 1.0, 2, out, NONE) == jit.SHORT_WORK
    assert through_c(y, NONE, 1.0, 99, out, work) == jit.BAD_ORDER
    assert through_c(y, NONE, 1.0, 2, out, work) == 0


def test_a_factor_serves_many_solves_and_a_stale_one_none():
    out, work = space(30, 2)
    assert jit.solve(work, sine(30), out) == jit.NOT_FACTORED
    assert jit.factor(np.ones(30), 5, 2, work) == 0
    for y in sine((3, 30)) * [[1], [1e300], [1e-300]]:
        assert jit.solve(work, y, out) == 0
        assert error(out, Precise(y, 5).values) < 1e-13
    assert jit.solve(work, with_gaps(y, 0.5), out) == jit.BAD_VALUES
    jit.smooth_into(y, NONE, 5, 2, out, work)
    assert jit.solve(work, y, out) == jit.NOT_FACTORED


def test_gcv_score_also_fills_out(rng):
    y, w, (out, work) = with_gaps(sine(50), 0.1), rng.uniform(1, 2, 50), space(50, 3)
    truth = Dense(y, 20, 3, w)
    assert jit.gcv_score(y, w, 20, 3, out, work) == pytest.approx(truth.gcv)
    assert error(out, truth.values) < 1e-11


@pytest.mark.parametrize("y", [np.ones(9, np.float32), np.ones(18)[::2], np.ones((1, 9))])
def test_the_wrong_kind_of_array_is_refused(y):
    with pytest.raises(InputError, match="y must be"):
        jit.smooth_into(y, NONE, 1, 2, *space(9, 2))
    with pytest.raises(numba.TypingError, match="y must be"):
        compiled(y, NONE, 1.0, 2, *space(9, 2))


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("lag", [0, 1, 30, 500])
def test_a_stream_is_that_of_python_and_a_copy_resumes(order, lag, rng):
    y, w, found = with_gaps(sine(200), 0.1), rng.uniform(0.5, 2, 200), []
    state, stream = np.empty(jit.stream_size(order, lag)), Stream(50, order=order, lag=lag)
    assert jit.stream_start(state, 50, order, lag) == 0
    for part in map(slice, [0, 0, 1, 20, 77], [0, 1, 20, 77, 200]):
        own, before = y[part].copy(), state.copy()
        assert jit.stream_push(state, np.array([1.0, np.inf]), NONE, np.empty(2)) == (
            jit.BAD_VALUES,
            0,
        )
        assert jit.stream_push(state, y[:2], -w[:2], np.empty(2)) == (jit.BAD_WEIGHTS, 0)
        assert_array_equal(state, before)
        status, count = jit.stream_push(state := before, own, w[part], own)
        found += [own[:count]] * (status == 0)
    status, count = jit.stream_flush(state, rest := np.empty(lag))
    truth = np.append(stream.push(y, w), stream.flush())
    np.testing.assert_allclose(np.concatenate([*found, rest[:count]]), truth, atol=1e-12)
    assert jit.stream_flush(state, rest) == (0, 0)
    assert jit.stream_push(state, y, NONE, y)[0] == jit.NOT_FACTORED


@numba.njit
def batch(y, weights, out):
    work = np.empty(jit.batch_workspace_size(y.shape[1], 2))
    return jit.smooth_batch(y, weights, lam=9, order=2, out=out, work=work)


def test_the_statuses_of_the_other_functions():
    y, (out, work), state = sine(9), space(9, 2), np.zeros(jit.stream_size(2, 3))
    for x in ([0, 1, 2, 3, 3, 5, 6, 7, 8], -np.arange(9), [*range(8), np.inf], [np.nan] * 9):
        assert jit.smooth_at(np.array(x, float), y, NONE, 1, 2, out, work) == jit.BAD_POSITIONS
    assert jit.smooth_at(np.arange(8.0), y, NONE, 1, 2, out, work) == jit.BAD_LENGTH
    assert jit.variances(work, out) == jit.stream_flush(state, out)[0] == jit.NOT_FACTORED
    starts = [(state, -1, 2, 3), (state, 1, 0, 3), (state, 1, 2, -1), (state, 1, 2, 4)]
    wanted = [jit.BAD_LAM, jit.BAD_ORDER, jit.BAD_LENGTH, jit.SHORT_WORK]
    assert [jit.stream_start(*own) for own in starts] == wanted
    assert (out == -7).all()
    for rows in (3, 40):
        many, out = sine((rows, 9)), np.zeros((rows, 9))
        assert batch(many, np.ones(8), out) == jit.BAD_LENGTH
        assert batch(many, NONE, out[1:]) == jit.SHORT_OUT
        many[-1, 1:] = np.nan
        assert (batch(many, NONE, out), out.any()) == (jit.TOO_FEW_POINTS, False)


@pytest.mark.parametrize("n", [300, 40_000, 270_000])
def test_a_late_fault_leaves_out_alone(n):
    y, (out, work) = sine(n), space(n, 2)
    y[-900 % n] = np.inf
    assert jit.smooth_into(y, NONE, 9, 2, out, work) == jit.BAD_VALUES
    y[-900 % n] = np.nan
    assert factored(y, np.ones(n), 9.0, 2, out, work) == jit.BAD_VALUES
    assert (out == -7).all()


def test_nothing_is_allocated():
    code = """
import numba, numpy as np
from numba.core.runtime import rtsys
from whfast import jit

@numba.njit
def run(y, w, out, work, times):
    for _ in range(times):
        for lam in (10.0, 1e15):
            jit.smooth_into(y, w, lam, 2, out, work)
            jit.gcv_score(y, w, lam, 2, out, work)
            jit.factor(w, lam, 2, work)
            jit.solve(work, y, out)
            jit.variances(work, out)
            jit.smooth_at(y, y, w, lam, 2, out, work)
            jit.smooth_reml(y, w, 2, out, work)
            jit.stream_start(work, lam, 2, 9)
            jit.stream_push(work, y, w, out)
            jit.stream_flush(work, out)

arrays = np.arange(50.0), np.ones(50), np.empty(50), np.empty(jit.workspace_size(50, 2))
for times in (1, 0, 100):
    before = rtsys.get_allocation_stats().alloc if times != 1 else 0
    run(*arrays, times)
    print(rtsys.get_allocation_stats().alloc - before)
"""
    _, idle, busy = script(code, env={**os.environ, "NUMBA_NRT_STATS": "1"}).split()
    assert busy == idle != "0"  # the counter sees only the wrapping of the arguments


def test_a_cached_parallel_caller_works_in_a_new_process(tmp_path):
    (tmp_path / "user.py").write_text("""
import numba, numpy as np, whfast
from whfast import jit

@numba.njit(parallel=True, fastmath=True, cache=True)
def rows(y):
    out, work = np.empty_like(y), np.empty((len(y), jit.workspace_size(y.shape[1], 2)))
    for i in numba.prange(len(y)):
        jit.smooth_into(y[i], y[i, :0], 10, 2, out[i], work[i])
    return out

y = np.random.default_rng(0).normal(size=(64, 50))
y[:, 7] = np.nan
print(np.abs(rows(y) - whfast.smooth(y, 10).values).max() < 1e-12, len(rows.stats.cache_hits))
""")
    outputs = [python(tmp_path / "user.py") for _ in range(2)]
    assert [done.stdout.split() for done in outputs] == [["True", "0"], ["True", "1"]], outputs


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_factor_keeps_the_table_that_a_cached_solve_of_a_release_reads(order):
    for n in (64, 255, 256, 257, 270_000):
        work = space(n, order)[1]
        assert jit.factor(np.ones(n), 2, order, work) == 0
        assert (work[0], int(work[1]), int(work[2])) == (6.0221407e23, n, order)
