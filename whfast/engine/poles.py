"""The poles of the steady-state smoother, and how fast it forgets (Weinert 2007, 4 and 6).

With s = 2 - z - 1/z, the transfer function 1 / (1 + lam s^p) is the mean of the p functions
a / (a + s), one for each root of (-a)^p = -1 / lam. Each is a first-order smoother with one pole
r inside the unit circle, and weight (1 - r) / (1 + r) r^|j| at lag j.
"""

import cmath
import functools
import math

from whfast.codegen import also_compiled
from whfast.errors import InputError
from whfast.kinds import Part


@also_compiled
def sigma_of(lam: float) -> float:
    """Weinert's parameter at order 2: the root in (0, 1) of lam = (1 - s^2) / (4 s^4) (4.7)."""
    return math.sqrt(2.0 / (1.0 + math.sqrt(1.0 + 16.0 * lam)))


@also_compiled
def pole_gap(lam: float, order: int, k: int) -> complex:
    """1 - r for one pole of the k-th conjugate pair, slowest first, and last any real pole.

    The distance from 1 is what keeps its digits when lam is large.
    """
    if order == 2:
        # (4.7) and (6.3): the modulus is sqrt(f) and the sine of the angle is sigma, so the real
        # part is e / 2 = 1 - sigma.
        sigma = sigma_of(lam)
        cosine = 2.0 * sigma * sigma * math.sqrt(lam)
        return complex(sigma, sigma * cosine / (1.0 + sigma))
    root = cmath.rect(lam ** (-0.5 / order), 0.5 * math.pi * (order - 1 - 2 * k) / order)  # sqrt(a)
    return 2.0 * root / (root + cmath.sqrt(root * root + 4.0))


def pole_gaps(lam: float, order: int) -> list[complex]:
    return [pole_gap(lam, order, k) for k in range((order + 1) // 2)]


@also_compiled
def decay_rate(lam: float, order: int) -> float:
    """-log |r| of the slowest pole: the influence of a point falls by e in 1 / this many steps."""
    half_root = cmath.rect(0.5 * lam ** (-0.5 / order), 0.5 * math.pi * (order - 1) / order)
    return min(2.0 * cmath.asinh(half_root).real, 17.0)


@also_compiled
def transient_length(lam: float, order: int, digits: float) -> int:
    """Weinert's estimate of N (4.12): the steps after which the factor is right to `digits`.

    The factor converges as |r|^(2j), so the data themselves are forgotten in twice as many.
    """
    return math.ceil(1.0 + digits * math.log(10.0) / (2.0 * decay_rate(lam, order)))


def multiplicities(order: int) -> list[float]:
    """The share of each entry of `pole_gaps` in the mean over all the poles."""
    return [2.0 / order] * (order // 2) + [1.0 / order] * (order % 2)


def central_weight(lam: float, order: int) -> float:
    """The weight at lag 0, which is the leverage far from the ends (6.6 and 4.9 at order 2)."""
    terms = zip(multiplicities(order), pole_gaps(lam, order), strict=True)
    return sum(share * (gap / (2.0 - gap)).real for share, gap in terms)


@also_compiled
def section(lam: float, order: int, k: int) -> tuple[float, float]:
    """The coefficients for that pair of poles; for a real one, only the first counts."""
    gap = pole_gap(lam, order, k)
    return (abs(1.0 - gap) ** 2, abs(gap) ** 2) if k < order // 2 else (gap.real, 0.0)


@functools.lru_cache(maxsize=64)
def sections(lam: float, order: int) -> tuple[tuple[float, ...], ...]:
    """The coefficients that `steady_filter` takes, the least resonant first."""
    every = reversed(range((order + 1) // 2))
    return tuple(section(lam, order, k)[: 1 + (k < order // 2)] for k in every)


def lam_at_period(period: float, order: int, kind: Part) -> float:
    """The lam at which that part's gain is 1 / sqrt(2) of its largest there (6.14, 6.18)."""
    if not 2 <= period < math.inf:
        raise InputError(f"period must be finite and at least 2 points, not {period:g}")
    root = math.sqrt(2.0)
    inverse = math.exp(min(-2 * order * math.log(2.0 * math.sin(math.pi / period)), 700.0))
    if kind == "trend":
        return (root - 1.0) * inverse
    if inverse < root / 4**order:
        shortest = math.pi / math.asin(root ** (-0.5 / order))
        raise InputError(
            f"period is {period:g}, but no lam gives the cycle of order {order} a cut-off "
            f"shorter than {shortest:.4g} points"
        )
    return (inverse - root / 4**order) / (root - 1.0)
