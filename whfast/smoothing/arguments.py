"""The options that only `smooth` has, checked and added to its `Call`."""

from typing import get_args

import numpy as np

from whfast.engine import Problem, Runner, prescan_batch
from whfast.errors import InputError
from whfast.graduation.model.constraints import take_constraints
from whfast.hints import Array
from whfast.inputs import (
    Baseline,
    Call,
    check_digits,
    check_scheme,
    flag,
    one_of,
    place,
    result_type,
    whole_number,
)
from whfast.kinds import Method

_METHODS: tuple[Method, ...] = get_args(Method)


def take_options(
    call: Call,
    workers: object,
    reweight: object,
    method: object = "auto",
    digits: object = None,
    periodic: object = False,
    pool: object = False,
    constraints: object = None,
    out: object = None,
    progress: bool = False,
) -> Call:
    if workers is not None:
        call.workers = whole_number("workers", workers, 1)
    if type(method) is not str or method != "auto":
        call.method = one_of("method", method, _METHODS)
        if method in ("ldl", "steady") and (call.adaptive or call.penalty is not None):
            raise InputError(f"penalty_weights cannot be combined with method={method!r}")
    if digits is not None:
        call.digits = check_digits(digits)
        if method not in ("auto", "steady"):
            raise InputError(
                f"digits belongs to method='steady'; method={method!r} does not truncate"
            )
    if reweight is not None:
        call.reweight = check_scheme(reweight, call.lam)
        if call.noise is not None and isinstance(reweight, Baseline):
            raise InputError(
                "Auto(noise=) has no meaning with reweight=Baseline(), whose lam is chosen from "
                'the points between the peaks; give lam="auto"'
            )
        if method == "steady":
            raise InputError(
                "reweight cannot be combined with method='steady', which needs equal weights"
            )
    if periodic is not False:
        call.periodic = flag("periodic", periodic)
        if periodic and (method != "auto" or digits is not None):
            raise InputError(
                "periodic=True has a solver of its own, so it takes no method or digits"
            )
        if periodic and (call.adaptive or call.penalty is not None):
            raise InputError("penalty_weights cannot be combined with periodic=True")
    if pool is not False:
        call.pool = flag("pool", pool)
        if pool and call.numeric:
            raise InputError(
                "pool=True chooses one lam for all, so lam must be a criterion, a Period or an Edf"
            )
    if constraints is not None:
        call.constraints = take_constraints(constraints, call)
        if call.constraints and periodic:
            raise InputError("constraints cannot be combined with periodic=True")
    if out is not None or progress:
        if call.lazy:
            raise InputError(
                "out and progress do not apply to a Dask array; "
                "use dask.array.store and Dask's own "
                "progress bar on fit.values"
            )
        call.out, call.progress = None if out is None else _check_out(out, call), progress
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


def _check_out(out: object, call: Call) -> Array:
    """`out`, with its series along the last axis."""
    if not isinstance(out, np.ndarray) or (type(out) is not np.ndarray and hasattr(out, "mask")):
        raise InputError(f"out must be a plain NumPy array or a memmap, not a {type(out).__name__}")
    shape = call.layout.outer_shape(call.y.shape)
    if out.shape != shape:
        raise InputError(f"out has the shape {out.shape}, but y has {shape}")
    if out.dtype.kind != "f" or out.itemsize < (4 if result_type(call.y) is np.float32 else 8):
        want = np.dtype(result_type(call.y))
        raise InputError(f"out has the type {out.dtype}, which cannot hold results of type {want}")
    if not out.flags.writeable:
        raise InputError("out is read-only")
    return call.layout.inwards(np.asarray(out))
