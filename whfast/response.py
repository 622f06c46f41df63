"""The frequency response of the smoother far from the ends (Weinert 2007, section 6).

Frequencies are in radians for each point, from 0 to pi; a period of P points is 2 pi / P. Unit
weights and an even grid are assumed; for a constant weight w, use lam / w.
"""

import math
from typing import get_args, overload

import numpy as np

from whfast.engine import poles
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import check_order, one_lam, one_number, one_of, real_array
from whfast.kinds import Axes, Data, Floats, Part, Scalar
from whfast.pictures import axes

__all__ = [
    "cutoff",
    "gain",
    "impulse",
    "lam_for_period",
    "lam_from_sigma",
    "plot",
    "sigma_from_lam",
]

_KINDS: tuple[Part, ...] = get_args(Part)
_ROOT2 = math.sqrt(2.0)


def _plain(array: Array) -> float | Floats:
    return array if array.ndim else float(array)


@overload
def gain(omega: Scalar, lam: float, order: int = ...) -> float: ...
@overload
def gain(omega: Data, lam: float, order: int = ...) -> Floats: ...
def gain(omega: Scalar | Data, lam: float, order: int = 2) -> float | Floats:
    """The share of a wave of frequency `omega` that the trend keeps (6.11).

    The cycle, `y - trend`, keeps `1 - gain` (6.16).

    >>> round(gain(2 * math.pi / 40, 1600), 3)
    0.508
    """
    lam, order = one_lam(lam), check_order(order)
    power = (2.0 * np.sin(0.5 * real_array("omega", omega).astype(float))) ** (2 * order)
    with np.errstate(invalid="ignore", over="ignore"):
        return _plain(np.where(power == 0, 1.0, 1.0 / (1.0 + lam * power)))


@overload
def impulse(lam: float, lags: Scalar, order: int = ...) -> float: ...
@overload
def impulse(lam: float, lags: Data, order: int = ...) -> Floats: ...
def impulse(lam: float, lags: Scalar | Data, order: int = 2) -> float | Floats:
    """The weight that a smoothed value gives to the point `lags` away, on either side (6.5).

    `lags` is a whole number, which gives one weight, or an array of them.

    >>> impulse(1600, [0, 1, -1, 20]).round(4)
    array([0.0561, 0.0554, 0.0554, 0.001 ])
    """
    lam, order = one_lam(lam), check_order(order)
    distance = np.abs(real_array("lags", lags).astype(float))
    if not (np.isfinite(distance) & (distance == np.floor(distance))).all():
        raise InputError("lags must be whole numbers")
    if lam < 1e-30 or lam == math.inf:
        return _plain((distance == 0) * float(lam < 1))
    terms = zip(poles.multiplicities(order), poles.pole_gaps(lam, order), strict=True)
    total = sum(share * gap / (2.0 - gap) * (1.0 - gap) ** distance for share, gap in terms)
    return _plain(np.asarray(np.real(total)))


def cutoff(lam: float, order: int = 2, kind: Part = "trend") -> float:
    """The frequency at which the trend's or the cycle's gain is `1 / sqrt(2)` of its largest.

    The trend's gain is largest at 0 (6.14) and the cycle's at pi (6.18).

    >>> round(2 * math.pi / cutoff(1635, kind="cycle"))
    32
    """
    lam, order = one_lam(lam), check_order(order)
    if one_of("kind", kind, _KINDS) == "cycle":
        power = 1.0 / (_ROOT2 / 4**order + (_ROOT2 - 1.0) * lam)
    elif lam * 4**order < (_ROOT2 - 1.0) * (1.0 - 1e-15):
        raise InputError(
            f"lam is {lam:g}, and below {(_ROOT2 - 1.0) / 4**order:.4g} the trend of order {order} "
            "keeps more than 1 / sqrt(2) of every frequency, so it has no cut-off"
        )
    else:
        power = (_ROOT2 - 1.0) / lam
    return 2.0 * math.asin(min(0.5 * power ** (0.5 / order), 1.0))


def lam_for_period(period: float, order: int = 2, kind: Part = "cycle") -> float:
    """The lam whose `cutoff` lies at a wave of `period` points.

    With `kind="cycle"`, the economists' convention, shorter waves go to the cycle. With
    `kind="trend"`, longer waves stay in the trend; that lam is about 5.8 times smaller.

    >>> round(lam_for_period(32)), round(lam_for_period(8), 3)
    (1635, 6.822)
    """
    period, order = one_number("period", period), check_order(order)
    return poles.lam_at_period(period, order, one_of("kind", kind, _KINDS))


def plot(lam: float, order: int = 2, ax: Axes | None = None) -> Axes:
    """Draw the gains of the trend and the cycle against the period, and return the axes."""
    period = 2.0 * math.pi / max(cutoff(lam, order, "cycle"), 1e-12)
    periods = np.geomspace(2, 20 * period, 400)
    kept, ax = gain(2.0 * math.pi / periods, lam, order), axes(ax)
    ax.plot(periods, kept, label="trend")
    ax.plot(periods, 1.0 - kept, label="cycle")
    ax.axvline(period, color="C3", linestyle=":", label=f"cut-off, {period:.3g}")
    ax.set(xscale="log", xlabel="period, in points", ylabel="gain")
    ax.legend(loc="center right", fontsize="small")
    return ax


def lam_from_sigma(sigma: float) -> float:
    """The lam of order 2 for Weinert's parameter sigma, between 0 and 1 (4.7).

    >>> lam_from_sigma(0.5)
    3.0
    """
    sigma = one_number("sigma", sigma)
    if not 0 <= sigma <= 1:
        raise InputError(f"sigma must be between 0 and 1, not {sigma:g}")
    return (1.0 - sigma) * (1.0 + sigma) / (4.0 * sigma**4) if sigma**4 else math.inf


def sigma_from_lam(lam: float) -> float:
    """The reverse of `lam_from_sigma`.

    >>> sigma_from_lam(3)
    0.5
    """
    return poles.sigma_of(one_lam(lam))
