"""Each kind of factorisation offers the same four methods, held to dense algebra."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from whfast import graduate, smooth, smooth_grid
from whfast.engine import Problem
from whfast.engine.series.periodic import PeriodicFactorisation, PeriodicSystem
from whfast.graduation.model.rows import Band, Rows
from whfast.kernels.banded.twisted import balance_twisted, factor_twisted

N = 42
EYE = np.eye(N)
PLAIN = np.diff(EYE, 2, axis=0)
ROUND = np.roll(EYE, 1, 1) - 2 * EYE + np.roll(EYE, -1, 1)
ACROSS = np.kron(np.eye(6), np.diff(np.eye(7), 2, axis=0))
DOWN = np.kron(np.diff(np.eye(6), 2, axis=0), np.eye(7))


def of(fit):
    return fit._model.factorisation()


KINDS = {
    "series": (PLAIN, lambda y, w, lam: of(smooth(y, lam, weights=w))),
    "periodic series": (ROUND, lambda y, w, lam: of(smooth(y, lam, weights=w, periodic=True))),
    "periodic band": (
        ROUND,
        lambda y, w, lam: PeriodicFactorisation(PeriodicSystem(Problem.of(y, w, 2, True)), w, lam),
    ),
    "stencil": (
        PLAIN,
        lambda y, w, lam: of(graduate(y, lam, weights=w, penalty=[(1, [1, -2, 1])])),
    ),
    "grid": (
        np.vstack((ACROSS, DOWN)),
        lambda y, w, lam: of(smooth_grid(y.reshape(6, 7), lam, weights=w.reshape(6, 7))),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_four_methods_match_dense_algebra(kind, rng):
    rows, make = KINDS[kind]
    y, right, constants = rng.normal(size=N), rng.normal(size=(3, N)), []
    for lam, unit in ((0.3, 1.0), (500.0, 1.0), (500.0, 40.0)):
        w = unit * rng.uniform(0.5, 2, N)
        w[17] = 0
        own, matrix = make(y, w, lam), np.diag(w) + lam * rows.T @ rows
        inverse, shape = np.linalg.inv(matrix), own.weights.shape
        assert_allclose(own.solve(y.reshape(shape)).ravel(), inverse @ (w * y), atol=1e-9)
        found = own.apply_inverse(right.reshape(3, *shape))
        assert_allclose(found.reshape(3, N), right @ inverse, atol=1e-9)
        assert_allclose(own.inverse_diagonal().ravel(), np.diag(inverse), rtol=1e-8)
        wanted = np.linalg.slogdet(matrix)[1] - np.linalg.matrix_rank(rows) * np.log(lam)
        constants.append(own.logdet() - wanted)
    assert np.ptp(constants) < 1e-8


@numba.njit
def _balanced(narrow, rows, factor, h, y, x, moved):
    factor_twisted(narrow, rows, h, factor)
    balance_twisted(narrow, rows, factor, y, x, moved)


@pytest.mark.parametrize("width", [1, 2, 3, 8])
def test_the_twisted_factor_solves_least_squares_at_every_length(width, rng):
    for n in range(width, 4 * width + 3):
        sizes = sorted({1, (width + 1) // 2, width})
        rows = Rows([Band(np.arange(n - k + 1), rng.normal(size=(n - k + 1, k))) for k in sizes], n)
        A, (h, y), x = rows.matrix().toarray(), rng.uniform(0.5, 2, (2, rows.count)), np.empty(n)
        _balanced(rows.narrow, *rows.twisted(), h, y, x, moved := np.empty(rows.count))
        assert_allclose(A.T @ (y + h * moved), 0, atol=1e-9)
        assert_allclose(moved, A @ x, atol=1e-9)
