"""`Robust`, `Envelope` and `Baseline`: ways to weigh the points by their residuals."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

from whfast.errors import InputError
from whfast.inputs.checks import flag, one_number, one_of, whole_number
from whfast.names import public


@public
@dataclass(frozen=True)
class Robust:
    """Ignore outliers, alone or in runs of up to about seven, by Tukey's bisquare.

    A residual beyond `cutoff` standard deviations gets no weight. The deviation comes from the
    median residual, or from that of the thirty nearest points where they are much larger. With a
    criterion, lam is chosen again without the outliers, until they stay the same.

    With `max_width`, a run of more outliers than that on one side of the curve is signal, and keeps
    its weight. So `max_width=2` takes cosmic rays out of a spectrum, and spares its narrow bands.
    """

    cutoff: float = 4.685
    max_iterations: int = 500
    _: KW_ONLY
    max_width: int | None = None

    def __repr__(self) -> str:
        more = f", max_width={self.max_width!r}" * (self.max_width is not None)
        return f"Robust(cutoff={self.cutoff!r}, max_iterations={self.max_iterations!r}{more})"

    def __post_init__(self) -> None:
        if self.max_width is not None:
            whole_number("max_width", self.max_width, 1)
        whole_number("max_iterations", self.max_iterations, 1)
        if not 1 <= one_number("cutoff", self.cutoff) < math.inf:
            raise InputError(f"cutoff must be finite and at least 1, not {self.cutoff!r}")


@public
@dataclass(frozen=True)
class Envelope:
    """Follow one side of the data: weight `p` above the curve, and `1 - p` below.

    A `p` near 0 gives the lower envelope, as for a spectrum's baseline; one near 1 gives the upper.
    lam="auto" finds a lam that suits it. Another criterion judges the ordinary fit through the
    middle, or with `rechoose` the envelopes themselves.
    """

    p: float
    max_iterations: int = 100
    _: KW_ONLY
    rechoose: bool = False

    def __post_init__(self) -> None:
        whole_number("max_iterations", self.max_iterations, 1)
        flag("rechoose", self.rechoose)
        if not 0 < one_number("p", self.p) < 1:
            raise InputError(f"p must be between 0 and 1, such as 0.01, not {self.p!r}")

    def __repr__(self) -> str:
        more = ", rechoose=True" * self.rechoose
        return f"Envelope(p={self.p!r}, max_iterations={self.max_iterations!r}{more})"


@public
@dataclass(frozen=True)
class Baseline:
    """Pass under the peaks of a spectrum. Give lam as a number, or as "auto".

    Parameters
    ----------
    rule : {"arpls", "airpls"}
        arPLS (Baek and others, 2015) runs through the middle of the noise between the peaks. airPLS
        (Zhang, Chen and Liang, 2010) runs along its lower edge.
    tolerance : float
        arPLS stops when the weights change by less than this share, and airPLS when what lies below
        the curve is less than this share of the data, measured from their lowest point.
    max_iterations : int
        The default is that of pybaselines. Beyond it, a few arPLS baselines go on drifting.
    peaks : {"up", "down"}
        With "down" the baseline passes above the peaks, as in a spectrum of transmittance.
    """

    rule: Literal["arpls", "airpls"] = "arpls"
    tolerance: float = 1e-3
    max_iterations: int = 50
    _: KW_ONLY
    peaks: Literal["up", "down"] = "up"

    def __repr__(self) -> str:
        own = f"rule={self.rule!r}, tolerance={self.tolerance!r}"
        more = ", peaks='down'" * (self.peaks == "down")
        return f"Baseline({own}, max_iterations={self.max_iterations!r}{more})"

    def __post_init__(self) -> None:
        one_of("peaks", self.peaks, ("up", "down"))
        one_of("rule", self.rule, ("arpls", "airpls"))
        whole_number("max_iterations", self.max_iterations, 1)
        if not 0 < one_number("tolerance", self.tolerance) < 1:
            raise InputError(f"tolerance must be between 0 and 1, not {self.tolerance!r}")


Scheme: TypeAlias = Robust | Envelope | Baseline


def check_scheme(scheme: object, lam: object) -> Scheme:
    if not isinstance(scheme, (Robust, Envelope, Baseline)):
        raise InputError(
            "reweight must be whfast.Robust(), whfast.Envelope(p) or whfast.Baseline(), not "
            f"{scheme!r:.40}"
        )
    if isinstance(scheme, Envelope) and scheme.rechoose and not isinstance(lam, str):
        raise InputError(
            "rechoose=True chooses lam on the envelopes, so lam must be a criterion, not a number"
        )
    return scheme
