"""The routes of `whfast.jit` and `Smoother` against the reference, on each side of their limits."""

import numpy as np
import pytest
from scipy.linalg import solveh_banded
from scipy.sparse import diags_array

from tests.reference import Precise, error
from whfast import Smoother, jit
from whfast.embedding import factors
from whfast.embedding.workspace import least_work_size
from whfast.engine import LONGEST_PARTITION_TABLE, LONGEST_SHORT
from whfast.kernels.smoother.series.partitioned import SHORTEST_UNPADDED

NONE = np.empty(0)
SHORT = [7, 63, SHORTEST_UNPADDED - 1, SHORTEST_UNPADDED, 1025]
LONG = [LONGEST_SHORT + 1, LONGEST_PARTITION_TABLE, LONGEST_PARTITION_TABLE + 1]


def drawn(n, kind, rng):
    y, w = 3 + np.sin(np.arange(n) / 40) + rng.normal(0, 0.1, n), rng.uniform(0.5, 2, n)
    if kind in ("gaps", "outage") and n > 7:
        w[rng.random(n) < 0.05] = 0
        w[n // 4 : n // 4 + (n // 2) * (kind == "outage")] = 0
    return np.where(w > 0, y, np.nan), np.ones(n) if kind == "plain" else w


def every_route(y, w, lam, order, given):
    """Each is also run in place."""
    n, work = len(y), np.full(jit.workspace_size(len(y), order), np.nan)
    tight, op = (
        work[: least_work_size(n, order)].copy(),
        Smoother(n, lam, order=order, weights=given),
    )
    given = NONE if given is None else given
    assert factors.factor(w, lam, order, tight, len(tight)) == 0
    for call in (
        lambda y, out: jit.smooth_into(y, given, lam, order, out, work),
        lambda y, out: jit.smooth_at(np.arange(n) * 0.5, y, given, lam, order, out, work),
        lambda y, out: jit.factor(w, lam, order, work) or jit.solve(work, y, out),
        lambda y, out: jit.variances(tight, np.empty(n)) or jit.solve(tight, y, out),
        lambda y, out: op.smooth(y, out) is not out,
    ):
        for own, out in ((y, np.empty(n)), (y.copy(),) * 2):
            assert not call(own, out)
            yield out
    yield op.solve(w * np.nan_to_num(y))


@pytest.mark.parametrize("n", SHORT)
@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("kind", ["plain", "weights", "gaps", "outage"])
def test_short_series(n, order, kind):
    rng = np.random.default_rng([n, order, len(kind)])
    for lam, size in zip(
        10 ** rng.uniform([-4, 1, 7], [1, 7, 16]), [1, 1e290, 1e-290], strict=True
    ):
        y, w = drawn(n, kind, rng)
        truth = Precise(y, lam, order, w, variances=True)
        for k, found in enumerate(
            every_route(y * size, w, lam, order, None if kind == "plain" else w)
        ):
            assert error(found / size, truth.values) < 1e-9, (k, lam)
        work, out = np.empty(jit.workspace_size(n, order)), np.empty(n)
        assert not (jit.factor(w, lam, order, work) or jit.variances(work, out))
        assert np.allclose(out, truth.variances, rtol=1e-8, atol=0)


@pytest.mark.parametrize("n", LONG)
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("kind", ["plain", "gaps"])
def test_long_series(n, order, kind):
    rng = np.random.default_rng([n, order])
    (y, w), lam, b = drawn(n, kind, rng), 10 ** rng.uniform(0, 3), rng.normal(size=n)
    stencil = np.diff(np.eye(order + 1), order)[:, 0]
    k = diags_array(list(stencil), offsets=range(order + 1), shape=(n - order, n))
    normal = diags_array(w) + lam * k.T @ k
    bands = np.array([np.pad(normal.diagonal(j), (0, j)) for j in range(order + 1)])
    truth, solved = solveh_banded(bands, np.c_[w * np.nan_to_num(y), b], lower=True).T
    for k, found in enumerate(every_route(y, w, lam, order, None if kind == "plain" else w)):
        assert error(found, truth) < 1e-10, k
    assert error(Smoother(n, lam, order=order, weights=w).solve(b), solved) < 1e-10


@pytest.mark.parametrize("n", SHORT)
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("spread", [0.3, 3])
@pytest.mark.filterwarnings("ignore:the mean spacing")
def test_uneven_positions(n, order, spread):
    rng = np.random.default_rng([n, order])
    (y, w), x, lam = (
        drawn(n, "gaps", rng),
        rng.lognormal(0, spread, n).cumsum(),
        10 ** rng.uniform(-2, 8),
    )
    truth, out = Precise(y, lam, order, w, x).values, np.empty(n)
    assert not jit.smooth_at(x, y, w, lam, order, out, np.empty(jit.workspace_size(n, order)))
    op = Smoother(x, lam, order=order, weights=w)
    for found in (out, op.smooth(y), op.solve(w * np.nan_to_num(y))):
        assert error(found, truth) < 1e-9


@pytest.mark.parametrize(("rows", "n"), [(1, 40), (7, 300), (37, 5), (37, 90), (9, 2500)])
@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("kind", ["plain", "shared", "gaps", "outage"])
def test_batches(rows, n, order, kind):
    rng = np.random.default_rng([rows, n])
    y, w = np.array([drawn(n, kind, rng) for _ in range(rows)]).swapaxes(0, 1).copy()
    if kind in ("plain", "shared"):
        w[:], y[-1, 2] = w[0], np.nan
    given, out = {"plain": NONE, "shared": w[0]}.get(kind, w), y.copy()
    assert not jit.smooth_batch(
        out, given, 3.0, order, out, np.empty(jit.batch_workspace_size(n, order))
    )
    for k in {0, rows // 2, rows - 1}:
        assert error(out[k], Precise(y[k], 3.0, order, w[k]).values) < 1e-9
