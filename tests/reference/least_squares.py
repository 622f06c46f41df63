"""The penalised least-squares fit, and all that follows from it.

Up to `LONGEST_DENSE` positions it is a dense QR of the stacked rows. Beyond, it is LAPACK's banded
Cholesky factor of the normal equations, which is good while lam 4^order is below about 1e9.
"""

import math
from functools import cached_property

import numba
import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import KroghInterpolator

from tests.reference.precise import observed

LONGEST_DENSE = 300


def differences(places, order):
    """order! times the divided differences."""
    rows = sparse.eye_array(len(places), format="csr")
    for k in range(1, order + 1):
        if len(places) <= k:
            return rows[:0]
        rows = sparse.diags_array(k / (places[k:] - places[:-k])) @ (rows[1:] - rows[:-1])
    return rows


def penalty_matrix(n, order, x=None):
    """K, in the unit of the mean step."""
    x = np.arange(float(n)) if x is None else np.asarray(x, float)
    return differences(x / (np.ptp(x) / (n - 1)), order).toarray()


class Model:
    """A problem without its lam. `x` may be unsorted and repeat; the rest is as in `graduate`."""

    def __init__(
        self, y, order=2, weights=None, x=None, *, spacing=None, periodic=False, growth=0.0,
        penalty=None, scale=None, penalty_weights=None,
    ):  # fmt: skip
        self.y, self.w = observed(y, weights)
        x = np.arange(len(self.y)) if x is None else np.asarray(x)
        self.x, self.node = np.unique(x.astype(float), return_inverse=True)
        self.n, self.m, steps = len(self.x), np.count_nonzero(self.w), np.diff(self.x)
        self.node_weights = np.bincount(self.node, self.w)
        self.order, self.periodic, self.scale = order, periodic, scale
        if spacing is None or isinstance(spacing, str):
            spacing = (np.median if spacing else np.mean)(steps) if len(steps) else 1.0
        self.unit, self.period = spacing, np.ptp(self.x) + spacing
        places, self.free = (self.x - self.x[0]) / spacing, order
        if periodic:
            turns, index = np.divmod(np.arange(self.n + order), self.n)
            rows = differences(places[index] + turns * self.period / spacing, order)
            self.K, self.free = rows @ sparse.eye_array(self.n, format="csr")[index], 1
        elif growth:
            lower = differences(places, order - 1)
            self.K = lower[1:] - (1 + growth) * lower[:-1]
        elif penalty:
            self.K = sparse.vstack([math.sqrt(c) * differences(places, k) for c, k in penalty])
            self.free = min(k for _, k in penalty)
        else:
            self.K = differences(places, order)
        self.degree, self.breaks = self.free, []
        if penalty_weights is not None:
            self._weigh(np.asarray(penalty_weights, float))

    def _weigh(self, given):
        count, p = self.K.shape[0], self.order
        if len(given) != count:
            nodes = [given[self.node == k].min() for k in range(self.n)]
            middles = np.arange(count) + p / 2
            given = np.array([min(nodes[math.floor(k)], nodes[math.ceil(k)]) for k in middles])
        self.K = (sparse.diags_array(np.sqrt(given), shape=(count, count)) @ self.K).tocsr()
        self.K, self.breaks = self.K[np.flatnonzero(given)], np.flatnonzero(given == 0)
        self.free += len(self.breaks)

    @property
    def determined(self):
        if len(self.breaks):
            rows = np.vstack((self.dense_rows, np.eye(self.n)[self.node_weights > 0]))
            return np.linalg.matrix_rank(rows) == self.n
        return np.count_nonzero(self.node_weights) >= self.free

    @cached_property
    def dense_rows(self):
        return self.K.toarray()

    def fit(self, lam):
        return Fit(self, lam)

    def with_data(self, y=None, w=None):
        other = object.__new__(Model)
        vars(other).update(vars(self), y=self.y if y is None else y, w=self.w if w is None else w)
        other.m, other.node_weights = np.count_nonzero(other.w), np.bincount(self.node, other.w)
        return other


def Dense(y, lam, order=2, weights=None, x=None):
    return Model(y, order, weights, x).fit(lam)


@numba.njit
def _banded_inverse_diagonal(lower):
    """Takahashi's recursion, on LAPACK's storage of the factor."""
    width, n = lower.shape
    inverse = np.zeros((width, n))
    for i in range(n - 1, -1, -1):
        reach = min(width - 1, n - 1 - i)
        for j in range(reach, -1, -1):
            total = 1.0 / lower[0, i] if j == 0 else 0.0
            for k in range(1, reach + 1):
                total -= lower[k, i] * inverse[abs(j - k), i + min(j, k)]
            inverse[j, i] = total / lower[0, i]
    return inverse[0]


class Fit:
    """`u` is at the distinct positions, and everything else at the caller's points."""

    def __init__(self, model, lam):
        self.model, self.lam = model, lam
        right = np.bincount(model.node, model.w * model.y)
        dense = model.n <= LONGEST_DENSE or model.periodic or not 0 < lam < math.inf
        self.u, self.logdet, self._variances = (self._dense if dense else self._banded)(right)
        self.values = self.u[model.node]

    def _dense(self, right):
        model, roots, K = self.model, np.sqrt(self.model.node_weights), self.model.dense_rows
        basis = np.eye(model.n)
        if self.lam == math.inf and len(K):
            basis, K = linalg.svd(K)[2][-model.free :].T, K[:0]
        rows = np.vstack(
            (roots[:, None] * basis, math.sqrt(min(self.lam or 1e-24, 1e99)) * K @ basis)
        )
        target = np.r_[right / np.where(roots > 0, roots, 1), np.zeros(len(K))]
        heavy_first = np.argsort(-np.abs(rows).max(axis=1))  # as stiff weights need
        Q, R, columns = linalg.qr(rows[heavy_first], mode="economic", pivoting=True)
        root = basis[:, columns] @ linalg.solve_triangular(R, np.eye(len(R)))
        u = basis[:, columns] @ linalg.solve_triangular(R, Q.T @ target[heavy_first])
        return u, 2 * np.log(np.abs(np.diag(R))).sum(), lambda: (root**2).sum(axis=1)

    def _banded(self, right):
        K, w = self.model.K, self.model.node_weights
        normal = (sparse.diags_array(w) + self.lam * (K.T @ K)).todia()
        bands = [np.pad(normal.diagonal(-k), (0, k)) for k in range(normal.offsets.max() + 1)]
        lower, u = linalg.cholesky_banded(bands, lower=True), np.zeros(len(w))
        for _ in range(3):
            u += linalg.cho_solve_banded((lower, True), right - w * u - self.lam * (K.T @ (K @ u)))
        return u, 2 * np.log(lower[0]).sum(), lambda: _banded_inverse_diagonal(lower)

    @cached_property
    def variances(self):
        return self._variances()[self.model.node]

    @property
    def leverage(self):
        return self.model.w * self.variances

    @property
    def edf(self):
        return self.leverage.sum()

    @property
    def misfit(self):
        return self.model.w @ (self.model.y - self.values) ** 2

    @property
    def roughness(self):
        return np.sum((self.model.K @ self.u) ** 2)

    @property
    def objective(self):
        return self.misfit + self.lam * self.roughness

    @property
    def se(self):
        return np.sqrt(
            (self.model.scale or self.misfit / (self.model.m - self.edf)) * self.variances
        )

    @property
    def gcv(self):
        return self.model.m * self.misfit / (self.model.m - self.edf) ** 2

    @property
    def loocv(self):
        errors = (self.model.y - self.values) / (1 - self.leverage)
        return self.model.w @ errors**2 / self.model.m

    def _deviance(self, squares, count):
        """Minus twice the log likelihood, with the variance profiled out unless it is known."""
        return squares / self.model.scale if self.model.scale else count * np.log(squares)

    def _information(self, price):
        m = self.model.m
        return self._deviance(self.misfit / (1 if self.model.scale else m), m) + price * self.edf

    @property
    def aic(self):
        return self._information(2)

    @property
    def bic(self):
        return self._information(np.log(self.model.m))

    @property
    def reml(self):
        n, m, free = self.model.n, self.model.m, self.model.free
        return (
            self._deviance(self.objective, m - free) + self.logdet - (n - free) * np.log(self.lam)
        )

    @property
    def vcurve(self):
        before, after = (self.model.fit(self.lam * math.exp(step)) for step in (-0.01, 0.01))
        moves = np.log([after.misfit / before.misfit, after.roughness / before.roughness])
        return np.hypot(*moves) / 0.02

    def predict(self, at, derivative=0):
        """The polynomial through the 2 order nearest nodes; beyond an end, through order."""
        model, x, u = self.model, self.model.x, self.u
        order = model.order if model.periodic else model.degree
        if len(model.breaks):  # only the nodes of the piece between two free differences count
            middles = np.interp(model.breaks + order / 2, np.arange(model.n), x)
            starts, stops = np.r_[0, model.breaks + 1], np.r_[model.breaks + order, model.n]
            piece = np.searchsorted(middles, at)
            x, u = x[starts[piece] : stops[piece]], u[starts[piece] : stops[piece]]
        if model.periodic:
            turns, index = np.divmod(np.arange(-order, model.n + order + 1), model.n)
            x, u, at = x[index] + turns * model.period, u[index], x[0] + (at - x[0]) % model.period
        count = 2 * order if x[0] < at < x[-1] else order
        first = max(min(np.searchsorted(x, at) - count // 2, len(x) - count), 0)
        near = slice(first, first + count)
        return float(KroghInterpolator(x[near] - at, u[near]).derivative(0.0, derivative))
