"""Any penalised likelihood on a line or a table, by dense Newton steps, within bounds."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import expit, logit, xlogy

LINKS = {
    "normal": (np.asarray, np.asarray),
    "poisson": (np.log, np.exp),
    "binomial": (logit, expit),
}


class Likelihood(NamedTuple):
    """`y` is the values or the events, flattened, and zero where the weight `w` is.

    `rows` has the differences along each axis, and `free` counts the curves that have none.
    """

    y: np.ndarray
    w: np.ndarray
    rows: list
    free: int
    family: str = "normal"
    exposure: object = 1.0
    offset: object = 0.0
    scale: float | None = None

    def _penalty_rows(self, lams):
        units = [np.eye(K.shape[1]) for K in self.rows]
        return np.vstack(
            [
                np.sqrt(lam) * reduce(np.kron, [*units[:k], K, *units[k + 1 :]])
                for k, (lam, K) in enumerate(zip(np.ravel(lams), self.rows, strict=True))
            ]
        )

    def _moments(self, u):
        """The mean of each cell, and its variance at unit weight."""
        rate = LINKS[self.family][1](u + self.offset)
        spread = {"normal": rate**0, "poisson": rate, "binomial": rate * (1 - rate)}[self.family]
        return self.exposure * rate, self.exposure * spread

    def _deviance(self, mean):
        y, rest = self.y, self.exposure - self.y
        if self.family == "normal":
            return self.w @ (y - mean) ** 2
        other = mean - y if self.family == "poisson" else xlogy(rest, rest / (self.exposure - mean))
        return 2 * self.w @ (xlogy(y, y / mean) + other)

    def fit(self, lams, bounds=(-np.inf, np.inf)):
        link, inverse = LINKS[self.family]
        K, usual = self._penalty_rows(lams), self.w @ self.y / np.sum(self.w * self.exposure)
        u = np.full(len(self.y), link(usual)) - self.offset
        limits = [(own if np.isinf(own).all() else link(own)) - self.offset for own in bounds]
        for _ in range(30):
            mean, variance = self._moments(u)
            root = np.sqrt(self.w * variance)
            target = np.r_[root * (u + (self.y - mean) / variance), np.zeros(len(K))]
            before, u = (
                u,
                lsq_linear(
                    np.r_[np.diag(root), K], target, limits, "bvls", 1e-14, max_iter=10**4
                ).x,
            )
            if self.family == "normal" or np.abs(u - before).max() < 1e-10:
                break
        mean, variance = self._moments(u)
        weights, P = self.w * variance, K.T @ K
        variances, m = np.diag(np.linalg.inv(np.diag(weights) + P)), np.count_nonzero(self.w)
        deviance, edf = self._deviance(mean), weights @ variances
        objective = deviance + np.sum((K @ u) ** 2)
        reml = objective / self.scale if self.scale else (m - self.free) * np.log(objective)
        reml += np.linalg.slogdet(np.diag(weights) + P)[1]
        reml -= 2 * np.log(np.linalg.svd(K, compute_uv=False)[: len(u) - self.free]).sum()
        se = np.sqrt((self.scale or deviance / (m - edf)) * variances) * variance / self.exposure
        return Fitted(inverse(u + self.offset), weights, edf, reml, se)

    def envelope(self, lams, p):
        """The problem under the final weights of asymmetric least squares."""
        own = self
        for _ in range(100):
            weights = self.w * np.where(self.y > own.fit(lams).values, p, 1 - p)
            if np.array_equal(weights, own.w):
                break
            own = self._replace(w=weights)
        return own


class Fitted(NamedTuple):
    values: np.ndarray
    weights: np.ndarray
    edf: float
    reml: float
    se: np.ndarray
