"""The fit in decimals, for the accuracy promise. The benchmarks load this file too."""

import math
from decimal import Decimal, localcontext

import numpy as np


def error(values, reference):
    """The largest difference over the largest value, as in the accuracy promise."""
    return np.max(np.abs(np.asarray(values) - reference)) / np.max(np.abs(reference))


def observed(y, weights=None):
    """y and weights with zeros where nothing is observed."""
    y = np.asarray(y, float)
    w = np.where(np.isnan(y), 0.0, 1.0 if weights is None else weights)
    return np.where(w > 0, y, 0.0), w


def _stencil(order, x, row):
    if x is None:
        return [Decimal((-1) ** (order - k) * math.comb(order, k)) for k in range(order + 1)]
    scale = math.factorial(order) * ((x[-1] - x[0]) / (len(x) - 1)) ** order
    nodes = x[row : row + order + 1]
    return [scale / math.prod(a - b for b in nodes if b != a) for a in nodes]


class Precise:
    """The normal equations, solved by banded elimination in 90-digit (or longer) decimals."""

    def __init__(
        self, y, lam, order=2, weights=None, x=None, variances=False, digits=90, penalty=None
    ):
        y, w = observed(y, weights)
        with localcontext() as context:
            context.prec = digits
            y, w, lam = [Decimal(v) for v in y], [Decimal(v) for v in w], Decimal(float(lam))
            x = None if x is None else [Decimal(float(v)) for v in x]
            stencils = [_stencil(order, x, row) for row in range(len(y) - order)]
            if penalty is not None:
                roots = [Decimal(float(v)).sqrt() for v in penalty]
                stencils = [
                    [root * c for c in own] for root, own in zip(roots, stencils, strict=True)
                ]
            band, u = self._solve(y, w, lam, order, stencils)
            self.values = np.array(u, float)
            misfit = sum(c * (a - b) ** 2 for a, b, c in zip(y, u, w, strict=True))
            self.misfit = float(misfit)
            self.roughness = float(
                sum(sum(c * u[i + k] for k, c in enumerate(s)) ** 2 for i, s in enumerate(stencils))
            )
            if variances:
                diagonal = self._inverse_diagonal(band, order)
                m = sum(c > 0 for c in w)
                edf = sum(a * b for a, b in zip(w, diagonal, strict=True))
                self.variances = np.array(diagonal, float)
                self.edf = float(edf)
                self.gcv = float(m * misfit / (m - edf) ** 2)
                self.se = np.sqrt(float(misfit / (m - edf)) * self.variances)

    @staticmethod
    def _solve(y, w, lam, order, stencils):
        n = len(y)
        band = [[c] + [Decimal(0)] * order for c in w]  # band[i][k] is A[i, i + k]
        for row, stencil in enumerate(stencils):
            for i, a in enumerate(stencil):
                for j in range(i, order + 1):
                    band[row + i][j - i] += lam * a * stencil[j]
        u = [a * b for a, b in zip(w, y, strict=True)]
        for i in range(n):
            for k in range(1, min(order, n - 1 - i) + 1):
                ratio = band[i][k] / band[i][0]
                u[i + k] -= ratio * u[i]
                for j in range(k, order + 1):
                    band[i + k][j - k] -= ratio * band[i][j]
        for i in reversed(range(n)):
            reach = range(1, min(order, n - 1 - i) + 1)
            u[i] = (u[i] - sum(band[i][k] * u[i + k] for k in reach)) / band[i][0]
        return band, u

    @staticmethod
    def _inverse_diagonal(band, order):
        n = len(band)
        inverse = [[Decimal(0)] * (order + 1) for _ in range(n)]
        for i in reversed(range(n)):
            reach = min(order, n - 1 - i)
            for j in range(reach, -1, -1):
                known = sum(
                    band[i][k] * inverse[i + min(j, k)][abs(j - k)] for k in range(1, reach + 1)
                )
                inverse[i][j] = ((j == 0) - known) / band[i][0]
        return [row[0] for row in inverse]
