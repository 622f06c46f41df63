"""Weighted least squares over some `Rows`, in doubles or in double-double."""

import numpy as np

from whfast.graduation.model.rows import Rows, as_rows
from whfast.hints import Array, Integers, MixedVector, Vector
from whfast.kernels.banded.givens import (
    ShortRows,
    balance,
    factor_rows,
    inverse_diagonal,
    multiply,
    multiply_transposed,
    solve_down,
    solve_factor,
)
from whfast.kernels.vectors import add_multiple


def _factored(
    narrow: tuple[int, ...], rows: ShortRows, sequence: Integers, h: Vector, n: int
) -> MixedVector:
    lines = np.empty((n, rows[3].shape[1]), rows[3].dtype)
    factor_rows(narrow, rows, sequence, h, np.empty_like(lines[0]), lines)
    return lines


def factor_matrix(h: Vector, matrix: MixedVector) -> MixedVector:
    """The factor of M' diag(h) M for a full matrix M, as `solve_factor` takes it."""
    return _factored((), as_rows(matrix), np.arange(len(h), dtype=np.uint32), h, matrix.shape[1])


class Factor:
    """A' diag(h) A, ready to solve with.

    The short rows make a banded B = R' diag(d) R. The dense ones, D, enter by Woodbury's identity,
    whose D B^-1 D' + 1 / h is itself factored from the rows of R'^-1 D', and so never formed.
    """

    def __init__(self, rows: Rows, h: Vector, double_double: bool = False) -> None:
        self.rows, self.double_double = rows, double_double
        self._narrow, self._short, self._long = rows.parts(double_double)
        self.lines = _factored(self._narrow, self._short, rows.sequence, h, rows.n)
        if count := len(rows.dense):
            self._inverse_weights = 1.0 / np.maximum(h[rows.banded :], 1e-200)
            halves = self._long[3].copy()
            for half in halves:
                solve_down(self._narrow, self.lines, half)
            weights = np.concatenate((self._inverse_weights, 1.0 / self.lines[:, 0].real))
            self._inner = factor_matrix(weights, np.concatenate((np.eye(count), halves.T)))

    def solve_bands(self, right: Array) -> MixedVector:
        """The solution without the dense rows."""
        x = right.astype(self.lines.dtype)
        solve_factor(self._narrow, self.lines, x)
        return x

    def solve_for(self, y: Vector, exact: bool = False) -> tuple[MixedVector, Vector]:
        """The change x that balances a dual y on each row, A'(y + h A x) = 0; and A x.

        Large duals that all but cancel leave their rounding in A'y, unless that is made `exact`.
        """
        rows = self.rows
        if not (self.double_double or exact or len(rows.dense)):
            found = np.zeros(rows.n), np.empty(rows.count)
            balance(self._narrow, self._short, self.lines, y, *found)
            return found
        right = rows.transposed_dot(y, self.double_double or exact)
        x = -right if self.double_double or not exact else -right.real
        if not len(rows.dense):
            solve_factor(self._narrow, self.lines, x)
            return x, rows.dot(x)
        right, x = x, self.solve_bands(x)
        rhs, more = np.zeros((2, len(rows.dense)), x.dtype)  # h A x, on the dense rows
        for again in (False, True, True)[: 2 + self.double_double]:
            multiply((), self._long, x, more)
            add_multiple(more, -1.0, (self._inverse_weights * rhs.real).astype(x.dtype))
            solve_factor((), self._inner, more)
            add_multiple(rhs, 1.0, more)
            right *= not again
            multiply_transposed((), self._long, -more, right)
            if again:  # a small correction, which leaves D x as it should be
                add_multiple(x, 1.0, self.solve_bands(right))
            else:  # with those duals known, nothing cancels
                x = self.solve_bands(right)
        moved = rows.dot(x)
        # The product would bury a stiff row's move.
        moved[rows.banded :] = self._inverse_weights * rhs.real
        return x, moved

    def variances(self) -> Vector:
        """The diagonal of the inverse, without the dense rows."""
        out = np.empty(self.rows.n)
        room = np.zeros((self.rows.width + 1, self.rows.width), self.lines.dtype)
        inverse_diagonal(self.lines, room[1:], room[0], out)
        return out
