"""Graduations written out for CVXPY and Clarabel, or solved densely."""

import cvxpy as cp
import numpy as np

from tests.reference import observed, penalty_matrix


def stencil_matrix(n, stencil):
    if np.ndim(stencil) == 0:
        return penalty_matrix(n, stencil)
    rows = range(n - len(stencil) + 1)
    return np.array([np.pad(stencil, (k, n - k - len(stencil))) for k in rows], float)


def lowrie_matrix(n, order, growth):
    return penalty_matrix(n, order) - growth * penalty_matrix(n, order - 1)[:-1]


def size(residuals, weights, p):
    """A misfit or a roughness, of numbers or of a CVXPY expression."""
    if isinstance(residuals, np.ndarray):
        terms = weights * np.abs(residuals) ** (1 if p == np.inf else p)
        return terms.max() if p == np.inf else terms.sum()
    terms = cp.multiply(weights, cp.abs(residuals) ** (1 if p == np.inf else p))
    return cp.max(terms) if p == np.inf else cp.sum(terms)


def minimise(n, objective, constraints=lambda u: []):
    """The least value of a function of u, and where it is."""
    u = cp.Variable(n)
    problem = cp.Problem(cp.Minimize(objective(u)), constraints(u))
    problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value, u.value


def objective_of(y, lam, K, weights=None, norm=2):
    (y, w), (p, q) = observed(y, weights), np.broadcast_to(norm, 2)
    return lambda u: size(u - y, w, p) + lam * size(K @ u, 1.0, q)
