"""Weighted sums over the observed points of a finished fit."""

import math

from whfast.codegen import (
    LANES,
    Cells,
    Symbol,
    kernel,
    on_stack,
    read_lanes,
    staged,
    where,
    write_lanes,
)
from whfast.hints import Line, Vector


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


_sums = on_stack(LANES)


@staged
def _adjoint_lanes(
    y: Cells, weights: Cells | None, u: Cells, a: Cells, sums: Cells, t: Symbol
) -> None:
    value, curve, adjoint = (read_lanes(own, t) for own in (y, u, a))
    weight = 1.0 if weights is None else read_lanes(weights, t)
    product = where(abs(value) < math.inf, adjoint * (value - curve), 0.0)
    write_lanes(u, t, product)
    if weights is not None:
        write_lanes(a, t, weight * adjoint)
    sums.as_tile()[0] = sums.as_tile()[0] + weight * product


@kernel
def adjoint_products(y: Vector, weights: Vector | None, u: Vector, a: Vector) -> float:
    """Turn u into a (y - u), and a into w a. Gives the sum of w a (y - u), which is lam a'K'K u."""
    sums = _sums((LANES,))
    for k in range(LANES):
        sums[k] = 0.0
    whole = len(y) - len(y) % LANES
    for start in range(0, whole, LANES):
        _adjoint_lanes(y, weights, u, a, sums, start)
    total = 0.0
    for t in range(whole, len(y)):
        u[t] = a[t] * (y[t] - u[t]) if abs(y[t]) < math.inf else 0.0
        weight = 1.0 if weights is None else weights[t]
        total, a[t] = total + weight * u[t], weight * a[t]
    for k in range(LANES):
        total += sums[k]
    return total
