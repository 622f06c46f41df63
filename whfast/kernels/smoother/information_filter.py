"""One step of the square-root information filter and its smoother (Weinert 2007, section 3).

The state is in difference coordinates. For order p the state at point t is z = (u, Du, ..., D^(p-1)
u), in backward differences. With uneven positions they are Newton's divided differences, times k!
h^k. One point back,

    z'[k] = z[k] - g[k] z[k+1],        k = 0 .. p-1,

where z[p] is the penalised difference and g[k] is the mean of the last k + 1 steps in x (1 on
an even grid). The least cost of the points up to t, given z, is held as a sum of squares,

    sum over k of  d[k] (z[k] + L[k][0] z[0] + ... + L[k][k-1] z[k-1] - b[k])^2,

which is Weinert's S and r (3.9 - 3.12) with S factored as L' diag(d) L. Only the last square
holds z[p-1], so lam meets a single number, d[p-1]. Givens rotations without square roots then
bring the rows back to triangular form. Every d comes from sums and products of positive
numbers, and so no digit is lost to a large lam, a long gap or weights of very different sizes.

The process variance, `process_var`, is 1 / lam. The functions here work on any kind of number: see
`staging`.
"""

from collections.abc import Sequence
from typing import NamedTuple

from whfast.codegen import Number, Numbers, rounded, where

# Keeps a pivot positive before the first observations. Weights are scaled to about 1.
_FLOOR = 1e-280


class Factor(NamedTuple):
    """The part of the filter that does not depend on y: d, and L without its unit diagonal."""

    d: Numbers
    rows: tuple[Numbers, ...]


class Transition(NamedTuple):
    """What one step did to the factor, to be repeated on the targets b and undone going back."""

    rotations: tuple[Numbers, ...]  # for k = p-1 .. 1: (pivot, share of carry, share of row)
    shares: Numbers  # of the prediction and of the new observation, in b[0]
    gains: Numbers  # the last row of L, times d[p-1] / (lam + d[p-1])
    prior: Number  # the precision of the prediction of this point
    growth: Number  # 1 + d[p-1] / lam; the product of these is the determinant's moving part
    noise: Number  # the variance of z'[p-1] given z


def flatten(factor: Factor) -> Numbers:
    """The p (p + 1) / 2 numbers of a factor."""
    return (*factor.d, *(entry for row in factor.rows for entry in row))


def unflatten(numbers: Numbers, p: int) -> Factor:
    """The reverse of `flatten`."""
    starts = [p + k * (k - 1) // 2 for k in range(p)]
    return Factor(numbers[:p], tuple(numbers[at : at + k] for k, at in enumerate(starts)))


def _rotate(
    weight_a: Number, a: Numbers, weight_b: Number, b: Numbers
) -> tuple[Number, Numbers, Number, Numbers, Number, Number]:
    """Rewrite two weighted rows as one whose last entry is 1 and one whose last entry is 0.

    Returns the weight and other entries of each, and the shares of `a` and `b` in the first.
    """
    moment_a, moment_b = weight_a * a[-1], weight_b * b[-1]
    total = moment_a * a[-1] + (moment_b * b[-1] + _FLOOR)
    inverse = 1.0 / total
    share_a, share_b = moment_a * inverse, moment_b * inverse
    pairs = list(zip(a[:-1], b[:-1], strict=True))
    merged = tuple(share_a * x + share_b * y for x, y in pairs)
    rest = tuple(a[-1] * y - b[-1] * x for x, y in pairs)
    return total, merged, weight_a * (weight_b * inverse), rest, share_a, share_b


def _shifted(row: Numbers, g: Numbers) -> Numbers:
    """A row of L, its unit entry added, written in the next point's state."""
    full = (*row, 1.0)
    inner = (full[j] - g[j - 1] * full[j - 1] for j in range(1, len(full)))
    return (full[0], *inner, -g[len(row)])


def update_factor(
    factor: Factor, weight: Number, process_var: Number, g: Numbers
) -> tuple[Factor, Transition]:
    """Move the factor on by one point."""
    d, rows = factor
    process_var = process_var * (g[-1] * g[-1])
    ratio = d[-1] * process_var
    growth = 1.0 + ratio
    keep = 1.0 / growth
    gain = ratio * keep
    carried, carry = d[-1] * keep, _shifted(rows[-1], g)[:-1]
    new_d, new_rows, rotations = [], [], []
    for k in range(len(d) - 1, 0, -1):
        pivot = carry[-1]
        total, row, carried, carry, *shares = _rotate(
            carried, carry, d[k - 1], _shifted(rows[k - 1], g)
        )
        new_d.append(total)
        new_rows.append(row)
        rotations.append((pivot, *shares))
    # What is left of the carry is exactly z[0], since the change of state has determinant 1.
    total = carried + (weight + _FLOOR)
    gains = (*(gain * entry for entry in rows[-1]), gain)
    inverse = 1.0 / total
    blend = (carried * inverse, weight * inverse)
    transition = Transition(tuple(rotations), blend, gains, carried, growth, process_var * keep)
    return Factor((total, *new_d[::-1]), ((), *new_rows[::-1])), transition


def update_state(
    b: Numbers, rotations: Sequence[Numbers], shares: Numbers, y: Number, g: Numbers
) -> tuple[Numbers, Number]:
    """Move the targets on by one point. Also returns the innovation: y less its prediction."""
    carry, moved = b[-1], []
    for k, (pivot, share_carry, share_row) in zip(range(len(b) - 1, 0, -1), rotations, strict=True):
        moved.append(share_carry * carry + share_row * b[k - 1])
        carry = pivot * b[k - 1] + g[k - 1] * carry
    innovation = y - carry
    # After a gap or faint weights the prediction can dwarf y, and must not be subtracted from it.
    level = shares[0] * carry + shares[1] * y
    if not moved:  # at order 1, a small correction avoids a bias from shares not quite summing to 1
        level = where(rounded(shares[1]) > 0.5, level, carry + shares[1] * innovation)
    return (level, *moved[::-1]), innovation


def best_state(factor: Factor, b: Numbers) -> Numbers:
    """The state of least cost: the solution of L z = b."""
    z: list[Number] = []
    for row, target in zip(factor.rows, b, strict=True):
        for entry, known in zip(row, z, strict=True):
            target = target - entry * known
        z.append(target)
    return tuple(z)


def step_back(z: Numbers, gains: Numbers, offset: Number, g: Numbers) -> tuple[Numbers, Number]:
    """The state one point back if z[p] were zero, and the smoothed -g[p-1] z[p] that it lacks."""
    moved = (*(z[k] - g[k] * z[k + 1] for k in range(len(z) - 1)), z[-1])
    correction = offset
    for gain, component in zip(gains[::-1], moved[::-1], strict=True):
        correction = correction - gain * component
    return moved, correction


def smooth_back(z: Numbers, gains: Numbers, offset: Number, g: Numbers) -> Numbers:
    """The smoothed state one point back (3.14). `offset` is gains[p-1] b[p-1] of that point."""
    moved, correction = step_back(z, gains, offset, g)
    return (*moved[:-1], moved[-1] + correction)


def covariance_of(factor: Factor) -> Factor:
    """The inverse of L' diag(d) L, as a sum of weighted outer products of columns.

    Column k has k entries, for z[p-1], z[p-2], ..., then a 1, then zeros. So the weight of the
    last column is the variance of z[0].
    """
    p = len(factor.d)
    columns = []
    for k in range(p):
        unit = tuple(float(j == p - 1 - k) for j in range(p))
        columns.append(best_state(factor, unit)[::-1][:k])
    return Factor(tuple(1.0 / d for d in factor.d[::-1]), tuple(columns))


def columns_of(covariance: Factor) -> list[Numbers]:
    """In full, and in the order of the state."""
    p = len(covariance.d)
    return [(0.0,) * (p - 1 - k) + (1.0, *own[::-1]) for k, own in enumerate(covariance.rows)]


def smooth_covariance_back(covariance: Factor, gains: Numbers, noise: Number, g: Numbers) -> Factor:
    """The covariance of the smoothed state one point back (3.18), kept in factored form.

    The plain recursion cancels catastrophically where it comes out of a long gap.
    """
    p = len(gains)
    columns = [
        smooth_back(column, gains, 0.0, g)[::-1][: k + 2]
        for k, column in enumerate(columns_of(covariance))
    ]
    carried, carry = covariance.d[-1], columns[-1]
    new_d, new_columns = [], []
    for k in range(p - 1, 0, -1):
        total, column, carried, carry, _, _ = _rotate(
            carried, carry, covariance.d[k - 1], columns[k - 1]
        )
        new_d.append(total)
        new_columns.append(column)
    return Factor((carried * carry[0] * carry[0] + noise, *new_d[::-1]), ((), *new_columns[::-1]))
