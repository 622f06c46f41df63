"""The forms of `lam=`: numbers, a criterion, `Auto`, a `Period` or an `Edf`."""

import datetime
import math
from dataclasses import dataclass
from typing import TypeAlias, get_args

import numpy as np

from whfast.errors import InputError
from whfast.hints import PerSeries
from whfast.inputs.checks import lam_values, length_of, one_number, one_of
from whfast.inputs.group_keys import Groups
from whfast.inputs.labels import Layout
from whfast.inputs.positions import seconds_in
from whfast.kinds import Criterion, Duration, NoiseKind, Part, Scalar
from whfast.names import public

_CRITERIA: dict[str, Criterion] = {name: name for name in get_args(Criterion)}


@public
@dataclass(frozen=True)
class Period:
    """In place of lam: part the waves that are longer than `p` from the shorter ones.

    Parameters
    ----------
    p : float, timedelta or str
        A number counts points, at their median spacing. A timedelta needs dates as `x`. It may be
        spelt as a number and one of ms, s, min, h, d, w, mo, q and y: "36h", or "8y".
    kind : {"cycle", "trend"}
        The part that keeps 71% of a wave of that period, as in `response.lam_for_period`. "cycle"
        is the economists' convention; "trend" is for a wave that the curve should follow.

    Examples
    --------
    >>> import whfast
    >>> round(whfast.smooth([1.0, 3.0, 2.0, 4.0], Period(32)).lam)
    1635
    """

    p: Scalar | Duration | str
    kind: Part = "cycle"

    def __post_init__(self) -> None:
        one_of("kind", self.kind, ("cycle", "trend"))
        if isinstance(self.p, str):
            object.__setattr__(self, "p", length_of("period", self.p))
        timed = isinstance(self.p, (datetime.timedelta, np.timedelta64))
        if not (seconds_in(self.p) > 0 if timed else 2 <= one_number("period", self.p) < math.inf):
            raise InputError(
                f"period must be at least 2 points, or a positive timedelta, not {self.p!r}"
            )


@public
@dataclass(frozen=True)
class Edf:
    """In place of lam: spend `k` effective degrees of freedom.

    `k` is at least the order, which gives the polynomial, and at most the observed points.

    Examples
    --------
    >>> import whfast
    >>> round(whfast.smooth([1.0, 3.0, 2.0, 5.0, 4.0], Edf(3)).edf, 6)
    3.0
    """

    k: Scalar

    def __post_init__(self) -> None:
        if not 0 < one_number("Edf", self.k) < math.inf:
            raise InputError(f"Edf needs a positive number of degrees of freedom, not {self.k!r}")


@public
@dataclass(frozen=True)
class Auto:
    """In place of lam: the curve that is expected to come closest to the truth. "auto" is `Auto()`.

    Parameters
    ----------
    noise : {"independent", "correlated", "wandering"}, optional
        What is to be removed: independent errors; stationary errors of an unknown spectrum; or the
        drift of a random walk too, which leaves a trend. By default the data decide, and the fit's
        `selection.noise` tells.

    Examples
    --------
    >>> import numpy as np, whfast
    >>> walk = np.random.default_rng(0).normal(size=400).cumsum()
    >>> whfast.smooth(walk, "auto").selection.noise
    'wandering'
    >>> whfast.smooth(walk, Auto(noise="independent")).edf > 100
    True
    """

    noise: NoiseKind | None = None

    def __post_init__(self) -> None:
        if self.noise is not None:
            one_of("noise", self.noise, get_args(NoiseKind))


Target: TypeAlias = Period | Edf
TARGETS = (Period, Edf)
Smoothness: TypeAlias = Criterion | Target | PerSeries


def check_lam(
    lam: object, layout: Layout, shape: tuple[int, ...], groups: Groups | None = None
) -> Smoothness:
    """For series of that `shape`. Numbers become a float, or an array in the shape of the batch."""
    if (type(lam) is float or type(lam) is int) and 0 < lam < 1e300:
        return float(lam)
    if isinstance(lam, str):
        if lam not in _CRITERIA:
            names = ", ".join(map(repr, _CRITERIA))
            raise InputError(f"lam must be a number or one of {names}, not {lam!r:.40}")
        return _CRITERIA[lam]
    if isinstance(lam, TARGETS):
        return lam
    if isinstance(lam, Auto):
        return "auto"
    if lam is None:
        raise InputError("lam must be a number or a criterion such as 'gcv', not None")
    batch = shape[:-1]
    if groups is None:
        values = lam_values(layout.like_series("lam", lam), bool(batch))
    else:
        values = lam_values(layout.like_groups(lam, groups.keys), True)
        batch = (*batch, len(groups.keys.values))
        values = np.moveaxis(values, layout.axis, -1) if values.ndim == len(batch) > 1 else values
    if values.ndim == 0:
        return float(values)
    try:
        return np.broadcast_to(values, batch).copy()
    except ValueError:
        each = "series" if groups is None else "group"
        want = f"one for each {each}, in the shape {batch}" if batch else "a criterion"
        raise InputError(f"lam has the shape {values.shape}; give one number, or {want}") from None
