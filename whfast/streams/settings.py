"""The arguments of `Stream`, checked, and as plain data."""

import datetime
from typing import Literal, NamedTuple, Self, TypeAlias, get_args

import numpy as np

from whfast.engine import AdaptiveLag, AdaptiveLagChannels, FixedLag
from whfast.errors import InputError
from whfast.hints import Saved
from whfast.inputs import (
    PLAIN,
    Auto,
    Edf,
    Period,
    Robust,
    Stamps,
    check_digits,
    check_lam,
    check_order,
    check_scale,
    lam_values,
    length_of,
    missing_codes,
    one_of,
    seconds_in,
    whole_number,
)
from whfast.kinds import Criterion
from whfast.selection import period_lam

Late: TypeAlias = Literal["refuse", "drop"]
Lams: TypeAlias = float | list[float]  # with channels, one for each
Engine: TypeAlias = FixedLag | AdaptiveLag | AdaptiveLagChannels


class Settings(NamedTuple):
    """`lam` is None until the `choice` has been made. A `max_gap` that is a float counts steps."""

    lam: Lams | None
    order: int
    lag: int | None
    digits: int
    max_buffer: int
    channels: int | None = None
    choice: Criterion | Auto | Edf | None = None
    warmup: int = 1000
    missing: tuple[float, ...] = ()
    max_gap: int | float | None = None
    robust: Robust | None = None
    scale: float | None = None
    late: Late = "refuse"

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a sample."""
        return () if self.channels is None else (self.channels,)

    def engine(self, uneven: bool, block: int = 0) -> Engine:
        lam, order, lag, digits, room = self[:5]
        assert lam is not None
        if lag is not None:
            return FixedLag(np.array(lam) if isinstance(lam, list) else lam, order, lag, uneven)
        if isinstance(lam, list):
            return AdaptiveLagChannels(np.array(lam), order, digits, uneven, block)
        return AdaptiveLag(lam, order, digits, room, uneven, block)

    def saved(self) -> Saved:
        choice, robust = self.choice, self.robust
        own = {"noise": choice.noise} if isinstance(choice, Auto) else choice
        return self._asdict() | {
            "choice": {"edf": float(choice.k)} if isinstance(choice, Edf) else own,
            "robust": robust and [float(robust.cutoff), robust.max_width and int(robust.max_width)],
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        choice, robust = saved["choice"], saved["robust"]
        if isinstance(choice, dict):
            choice = Edf(choice["edf"]) if "edf" in choice else Auto(choice["noise"])
        return cls(*(saved[name] for name in cls._fields))._replace(
            choice=choice,
            robust=robust and Robust(robust[0], max_width=robust[1]),
            missing=tuple(saved["missing"]),
        )


def _in_steps(name: str, length: object, stamps: Stamps | None) -> float | None:
    """A duration over the spacing; None for anything else."""
    if not isinstance(length, datetime.timedelta | np.timedelta64):
        return None
    if stamps is None or not stamps.timed:
        raise InputError(
            f"a {name} that is a timedelta needs a stream whose spacing is a timedelta too"
        )
    if not seconds_in(length) >= 0:
        raise InputError(f"{name} must not be negative, and is {length!r:.40}")
    return seconds_in(length) / stamps.unit


def _with_lam(own: Settings, lam: object, stamps: Stamps | None) -> Settings:
    if isinstance(lam, Period):
        points = _in_steps("Period", lam.p, stamps) or float(lam.p)  # type: ignore[arg-type]
        lam = period_lam(lam, own.order, points, 1.0)
    if isinstance(lam, str | Auto | Edf):
        check_lam(lam, PLAIN, ())
        if not own.order + 2 <= own.warmup <= own.max_buffer:
            raise InputError(
                f"warmup must be from {own.order + 2} points to max_buffer, not {own.warmup}"
            )
        if isinstance(lam, Edf) and not own.order <= lam.k <= own.warmup:
            raise InputError(
                f"{lam} is out of reach: it counts the degrees of freedom in a warmup of "
                f"{own.warmup} points"
            )
        return own._replace(choice=lam)  # type: ignore[arg-type]
    lams = lam_values(lam)
    if lams.shape not in ((), own.shape):
        each = f", or {own.channels}: one for each channel" if own.shape else ""
        raise InputError(f"lam has the shape {lams.shape}; give one number{each}")
    return own._replace(lam=np.broadcast_to(lams, own.shape).tolist())


def take_settings(lam: object, spacing: object, given: Saved) -> tuple[Settings, Stamps | None]:
    """`given` has the other arguments of `Stream`."""
    order, most = check_order(given["order"]), whole_number("max_buffer", given["max_buffer"], 1)
    lag, channels = (
        None if given[name] is None else whole_number(name, given[name], least)
        for name, least in (("lag", 0), ("channels", 1))
    )
    if lag is not None and lag > most:
        raise InputError(f"lag is {lag}, which is more than max_buffer, {most}")
    stamps = None if spacing is None else Stamps.of(spacing, order)
    robust, max_gap = given["reweight"], given["max_gap"]
    if robust is not None and not isinstance(robust, Robust):
        raise InputError(
            f"a stream's reweight must be whfast.Robust(), not {robust!r:.40}; an envelope or a "
            "baseline goes by the whole series"
        )
    if isinstance(max_gap, str) and not isinstance(length := length_of("max_gap", max_gap), float):
        max_gap = length
    if max_gap is not None:
        steps = _in_steps("max_gap", max_gap, stamps)
        max_gap = whole_number("max_gap", max_gap, 0) if steps is None else steps
    if (late := one_of("late", given["late"], get_args(Late))) == "drop" and stamps is None:
        raise InputError('late="drop" is for stamps, and so needs a spacing')
    own = Settings(None, order, lag, check_digits(given["digits"]), most, channels)._replace(
        warmup=whole_number("warmup", given["warmup"], 1),
        missing=() if given["missing"] is None else tuple(missing_codes(given["missing"])),
        max_gap=max_gap,
        robust=robust,
        scale=check_scale(given["scale"]),
        late=late,
    )
    return _with_lam(own, lam, stamps), stamps
