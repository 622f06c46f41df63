"""What counts as rough: differences, Lowrie's growth, or Shiu's stencils."""

import math
import numbers
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from whfast.errors import InputError
from whfast.graduation.model.observations import Observations, size_in_norm
from whfast.graduation.model.rows import (
    WIDEST_BAND,
    Band,
    Rows,
    divided_differences,
    polynomial_rows,
)
from whfast.hints import Array, MixedVector, PerSeries
from whfast.inputs import check_order, one_number, padded_penalty, real_array
from whfast.kernels.vectors import add_multiple
from whfast.kinds import HasArray, Listed, Scalar, Whole

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Stencils: TypeAlias = Iterable[tuple[Scalar, Whole | Listed | HasArray]]


def _differences(order: int) -> Array:
    return np.array([(-1.0) ** (order - k) * math.comb(order, k) for k in range(order + 1)])


class Penalty(NamedTuple):
    """Terms of (coefficient, stencil or order). `growth` is None unless they are Lowrie's one.

    Only that one may have `weights`, which are at the nodes, as in a `Problem`.
    """

    terms: tuple[tuple[float, int | Array], ...]
    order: int
    growth: float | None
    weights: Array | None = None

    @classmethod
    def lowrie(cls, order: int, growth: float, weights: Array | None = None) -> "Penalty":
        if not growth:
            return cls(((1.0, order),), order, growth, weights)
        lower = np.r_[_differences(order - 1), 0].astype(complex)
        stencil = np.roll(lower, 1)
        add_multiple(stencil, -1.0 - growth, lower)  # in double-double, or polynomials would count
        return cls(((1.0, stencil),), order, growth, weights)

    @classmethod
    def general(cls, given: Stencils) -> "Penalty":
        try:
            pairs = [(coefficient, stencil) for coefficient, stencil in given]
        except (TypeError, ValueError):
            raise InputError(
                "penalty must be a list of (coefficient, stencil) pairs, such as [(1, 3), (0.2, 2)]"
            ) from None
        terms = [(one_number("a coefficient of penalty", c), _stencil(s)) for c, s in pairs]
        if not all(0 <= c < math.inf for c, _ in terms) or not any(c for c, _ in terms):
            raise InputError(
                "the coefficients of penalty must be finite, not negative, and not all 0"
            )
        kept = tuple((c, stencil) for c, stencil in terms if c)
        return cls(kept, max(s if isinstance(s, int) else len(s) - 1 for _, s in kept), None)

    def check_spacing(self, table: Observations) -> None:
        if table.steps is not None and not all(isinstance(s, int) for _, s in self.terms):
            name = "a stencil in penalty" if self.growth is None else "growth"
            raise InputError(
                f"{name} has no meaning with uneven x; use orders, or fill the grid with NaN"
            )

    def bands(self, table: Observations, flat: bool = False) -> list[tuple[PerSeries, Band]]:
        """Each term that fits in the table, as its coefficient and rows.

        If the curve is to be `flat`, any rows will do that vanish on the same curves.
        """
        found: list[tuple[PerSeries, Band]] = []
        weights = None if self.weights is None else self.weights[self.order :]
        whole = weights is None or weights.all()
        for coefficient, stencil in self.terms:
            entries = _differences(stencil) if isinstance(stencil, int) else stencil
            if len(entries) <= table.n:
                start = np.arange(table.n - len(entries) + 1)
                if table.steps is not None and isinstance(stencil, int):
                    entries = divided_differences(table.steps, stencil, math.factorial(stencil))
                    if flat and whole and (others := polynomial_rows(table.steps, stencil)):
                        start, entries = others
                if weights is None or (flat and whole):
                    found.append((coefficient, Band(start, entries)))
                elif (held := weights > 0).any():
                    rows = Band(start[held], entries[held] if entries.ndim > 1 else entries)
                    found.append((coefficient * weights[held], rows))
        return found

    def rows(self, nodes: int, pad: tuple[int, int], lam: float) -> list["csr_array"]:
        """Each term over so many even nodes and their pads, times the root of its weight."""
        from scipy import sparse

        stencils = [(c, _differences(s) if isinstance(s, int) else s.real) for c, s in self.terms]
        n, weights = nodes + sum(pad), padded_penalty(self.weights, self.order, pad)
        roots = 1.0 if weights is None else np.sqrt(weights[self.order :])
        return [
            sparse.diags_array(
                [math.sqrt(lam * c) * entry * roots for entry in own],
                offsets=range(len(own)),
                shape=(n - len(own) + 1, n),
                format="csr",
            )
            for c, own in stencils
            if len(own) <= n
        ]

    def roughness(self, table: Observations, u: MixedVector, q: float) -> float:
        """S in the norm q, in the arithmetic of u."""
        return sum(
            (size_in_norm(Rows([band], table.n).dot(u), c, q) for c, band in self.bands(table)),
            0.0,
        )

    def freedom(self, n: int) -> int:
        """The dimension of the curves that have no roughness."""
        n, rows = min(n, 2 * self.order + 2), []
        for _, stencil in self.terms:
            entries = _differences(stencil) if isinstance(stencil, int) else stencil
            entries = entries.real / np.abs(entries).max()
            rows += [
                np.pad(entries, (k, n - k - len(entries))) for k in range(n - len(entries) + 1)
            ]
        return n - (int(np.linalg.matrix_rank(np.array(rows))) if rows else 0)

    def stiffness(self) -> float:
        """A bound on the largest eigenvalue of the penalty on an even grid."""
        heaviest = 0.0 if self.weights is None else self.weights[self.order :].max(initial=0.0)
        return float(heaviest or 1.0) * sum(
            c * (4**s if isinstance(s, int) else np.abs(s).sum() ** 2) for c, s in self.terms
        )


def _stencil(given: object) -> int | Array:
    if isinstance(given, numbers.Number):
        return check_order(given)
    entries = real_array("a stencil of penalty", given).astype(float)
    if entries.ndim != 1 or not np.isfinite(entries).all() or not entries.any():
        raise InputError(
            "a stencil of penalty must be an order, or finite numbers that are not all 0"
        )
    if len(entries) > WIDEST_BAND:
        raise InputError(f"a stencil of penalty may have at most {WIDEST_BAND} entries")
    return entries
