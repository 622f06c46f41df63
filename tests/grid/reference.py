"""Tables and counts by dense Kronecker products and dense Newton steps."""

import numpy as np

from tests.reference import observed, penalty_matrix

CRITERIA = ["gcv", "reml", "aic", "bic"]


def penalty(shape, lams, orders):
    squares = [
        penalty_matrix(n, p).T @ penalty_matrix(n, p)
        for n, p in zip(shape, np.ravel(orders), strict=True)
    ]
    if len(shape) == 1:
        return lams * squares[0]
    return lams[0] * np.kron(squares[0], np.eye(shape[1])) + lams[1] * np.kron(
        np.eye(shape[0]), squares[1]
    )


def log_ratio(w, P, free):
    return np.linalg.slogdet(np.diag(w) + P)[1] - np.log(np.linalg.eigvalsh(P)[free:]).sum()


def dense_grid(y, w, lams, orders=(2, 2)):
    P, (y, w) = penalty(y.shape, lams, orders), (a.ravel() for a in observed(y, w))
    inverse, m, free = np.linalg.inv(np.diag(w) + P), np.count_nonzero(w), np.prod(orders)
    u, edf = inverse @ (w * y), w @ np.diag(inverse)
    F = w @ (y - u) ** 2
    return {
        "values": u,
        "edf": edf,
        "objective": F + u @ P @ u,
        "se": np.sqrt(F / (m - edf) * np.diag(inverse)),
        "gcv": m * F / (m - edf) ** 2,
        "aic": m * np.log(F / m) + 2 * edf,
        "bic": m * np.log(F / m) + np.log(m) * edf,
        "reml": (m - free) * np.log(F + u @ P @ u) + log_ratio(w, P, free),
    }


def dense_counts(d, e, lams, orders=2):
    P, d, e = penalty(d.shape, lams, orders), d.ravel(), e.ravel()
    u, m = np.full(len(d), np.log(d.sum() / e.sum())), np.count_nonzero(e)
    for _ in range(25):
        step = np.linalg.solve(np.diag(e * np.exp(u)) + P, d - e * np.exp(u) - P @ u)
        u += step / max(1, np.abs(step).max())
    mu = e * np.exp(u)
    variances = np.diag(np.linalg.inv(np.diag(mu) + P))
    D, edf = 2 * (d[d > 0] @ np.log(d[d > 0] / mu[d > 0]) - (d - mu).sum()), mu @ variances
    return {
        "values": np.exp(u),
        "edf": edf,
        "deviance": D,
        "objective": D + u @ P @ u,
        "se": np.exp(u) * np.sqrt(variances),
        "gcv": m * D / (m - edf) ** 2,
        "aic": D + 2 * edf,
        "bic": D + np.log(m) * edf,
        "reml": D + u @ P @ u + log_ratio(mu, P, np.prod(orders)),
    }


def hills(shape, rng):
    down, across = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    return np.sin(5 * down) + np.cos(4 * across + down) + 0.2 * rng.normal(size=shape)


def deaths(shape, rng):
    rates = np.exp(
        -4
        + np.add.outer(
            np.sin(np.linspace(-1, 4, shape[0])), np.cos(np.linspace(0, 4, (*shape, 1)[1]))
        )
    )
    exposure = rng.uniform(20, 900, shape) * (rng.random(shape) > 0.1)
    return rng.poisson(rates.reshape(shape) * exposure), exposure
