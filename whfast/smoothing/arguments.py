"""The arguments of `smooth`, checked and laid out with the series along the last axis."""

from typing import NamedTuple, get_args

import numpy as np

from whfast.engine import Problem, Runner, prescan_batch
from whfast.errors import InputError
from whfast.hints import Array, PerSeries
from whfast.inputs import (
    Groups,
    Layout,
    Positions,
    Validated,
    check_digits,
    check_lam_bounds,
    check_order,
    check_scale,
    flag,
    lam_values,
    one_of,
    place,
    result_type,
    whole_number,
)
from whfast.kinds import Criterion, Method
from whfast.selection import CRITERIA, TARGETS, Target

_METHODS: tuple[Method, ...] = get_args(Method)


class Call(NamedTuple):
    """`weights` has the shape of `y`, or is one vector. `lam` is a criterion, or numbers."""

    y: Array
    weights: Array | None
    positions: Positions | None
    layout: Layout
    lam: Criterion | Target | PerSeries
    order: int
    method: Method
    digits: int | None
    bounds: tuple[float, float] | None
    workers: int | None
    periodic: bool = False
    scale: float | None = None
    max_gap: int | None = None

    @property
    def numeric(self) -> bool:
        """Whether lam is given, and does not depend on the data."""
        return not isinstance(self.lam, (str, *TARGETS))

    def uses_only(self, *options: str) -> bool:
        """A shortcut names the options that it honours, so that a new one goes the general way."""
        others = (name for name in self._field_defaults if name not in options)
        return all(getattr(self, name) is self._field_defaults[name] for name in others)

    def points(self, y: Array, weights: Array | None) -> Problem:
        return Problem.of(y, weights, self.order, self.periodic)


def _check_lam(
    lam: object, layout: Layout, batch: tuple[int, ...], groups: Groups | None
) -> Criterion | Target | PerSeries:
    if isinstance(lam, TARGETS):
        return lam
    if isinstance(lam, str):
        if lam not in CRITERIA:
            names = ", ".join(map(repr, CRITERIA))
            raise InputError(f"lam must be a number or one of {names}, not {lam!r:.40}")
        return one_of("lam", lam, CRITERIA)
    if lam is None:
        raise InputError("lam must be a number or a criterion such as 'gcv', not None")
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
        want = f"one for each series, in the shape {batch}" if batch else "a criterion"
        raise InputError(f"lam has the shape {values.shape}; give one number, or {want}") from None


def check_call(
    taken: Validated,
    lam: object,
    order: object,
    method: object,
    digits: object,
    lam_bounds: object,
    workers: object,
    periodic: object = False,
    scale: object = None,
    max_gap: object = None,
    groups: Groups | None = None,
) -> Call:
    """Check everything but the entries of y and the weights, which the kernels prescan."""
    call = Call(
        *taken,
        _check_lam(lam, taken.layout, taken.y.shape[:-1], groups),
        check_order(order),
        one_of("method", method, _METHODS),
        None if digits is None else check_digits(digits),
        None if lam_bounds is None else check_lam_bounds(lam_bounds),
        None if workers is None else whole_number("workers", workers, 1),
        flag("periodic", periodic),
        check_scale(scale),
        None if max_gap is None else whole_number("max_gap", max_gap, 0),
    )
    if periodic and (method != "auto" or digits is not None):
        raise InputError(
            "periodic=True has one recursion of its own, so it takes no method or digits"
        )
    if digits is not None and method not in ("auto", "steady"):
        raise InputError(f"digits belongs to method='steady'; method={method!r} does not truncate")
    if lam_bounds is not None and not isinstance(lam, str):
        raise InputError("lam_bounds limits a search, so lam must be a criterion such as 'gcv'")
    return call


def check_unknown_lams(call: Call, problem: Problem, runner: Runner) -> None:
    """A fit gives NaN as the lam of a series with too few points, and only such may have one."""
    if isinstance(call.lam, np.ndarray) and np.isnan(call.lam).any():
        enough = prescan_batch(problem, runner).observed.reshape(call.lam.shape) >= problem.free
        if (wrong := np.isnan(call.lam) & enough).any():
            raise InputError(
                f"{place('lam', np.argwhere(wrong)[0].tolist())} is nan; lam must be zero or "
                "positive, except for a series that has too few points to smooth"
            )


def check_out(out: object, call: Call) -> Array:
    """`out`, with its series along the last axis."""
    if not isinstance(out, np.ndarray) or hasattr(out, "mask"):
        raise InputError(f"out must be a plain NumPy array or a memmap, not a {type(out).__name__}")
    shape = np.moveaxis(call.y, -1, call.layout.axis).shape
    if out.shape != shape:
        raise InputError(f"out has the shape {out.shape}, but y has {shape}")
    if out.dtype.kind != "f" or out.dtype.itemsize < np.dtype(result_type(call.y)).itemsize:
        want = np.dtype(result_type(call.y))
        raise InputError(f"out has the type {out.dtype}, which cannot hold results of type {want}")
    if not out.flags.writeable:
        raise InputError("out is read-only")
    return np.moveaxis(np.asarray(out), call.layout.axis, -1)
