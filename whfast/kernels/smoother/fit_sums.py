"""Weighted sums over the observed points of a finished fit."""

from whfast.codegen import Cells, Symbol, kernel, staged, where
from whfast.hints import Line


@staged
def _load(out: Cells) -> tuple[Symbol, ...]:
    return out.read(0, 2)


@staged
def _store(sums: tuple[Symbol, ...], out: Cells) -> None:
    out.write(0, sums)


@staged
def _add(
    sums: tuple[Symbol, ...], y: Cells, weights: Cells, other: Cells, squares: Symbol, t: Symbol
) -> tuple[Symbol, ...]:
    weight, residual = weights.get(t, 1.0), y[t] - other[t]
    seen = (weight > 0.0) & (abs(y[t]) >= 0.0)
    term = where(squares, weight * residual * residual, weight * other[t])
    return sums[0] + where(seen, 1.0, 0.0), sums[1] + where(seen, term, 0.0)


@kernel
def weighted_sums(y: Line, weights: Line, other: Line, squares: bool, out: Line) -> None:
    """Add the number of observed points to out[0], and a weighted sum over them to out[1].

    The sum is of (y - other)^2 if `squares`, else of `other`. Empty weights mean ones. The arrays
    are all vectors, or all tiles.
    """
    sums = _load(out)
    for t in range(len(y)):
        sums = _add(sums, y, weights, other, squares, t)
    _store(sums, out)
