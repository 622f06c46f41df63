"""`whfast graduate`."""

from argparse import Namespace
from typing import Any

import numpy as np

import whfast
from whfast.cli.commands.job import Job, refuse
from whfast.errors import InputError
from whfast.graduation.model.constraints import Constraint
from whfast.grid import Lams
from whfast.hints import Array
from whfast.results import Fit

_SHAPES = ("increasing", "decreasing", "convex", "concave")
_NOT_FOR_COUNTS = (
    *("weights", "standard", "growth", "log", "norm", "solver", "max_roughness", "max_misfit"),
    *("lower", "upper", "moments", *_SHAPES),
)


def _where(job: Job, limits: tuple[float, float] | None) -> slice | None:
    if limits is None:
        return None
    if job.x is None or job.x_name is None or job.x.dtype.kind == "M":
        raise InputError("--where needs positions that are numbers; name them with --x")
    inside = np.flatnonzero((job.x >= limits[0]) & (job.x <= limits[1]))
    if not len(inside) or np.ptp(inside) >= len(inside):
        raise InputError(f"--where must select one unbroken run of rows by their {job.x_name!r}")
    return slice(int(inside[0]), int(inside[-1]) + 1)


def _constraints(job: Job, options: Namespace) -> list[Constraint]:
    where = _where(job, options.where)
    found = [getattr(whfast, s.title())(where=where) for s in _SHAPES if getattr(options, s)]
    if options.lower is not None or options.upper is not None:
        found.append(whfast.Bounds(options.lower, options.upper))
    return found if options.moments is None else [*found, whfast.Moments(options.moments)]


def _lam(options: Namespace) -> tuple[Any, str]:
    if options.max_roughness is not None:
        return whfast.MaxRoughness(options.max_roughness), "from the limit on roughness"
    if options.max_misfit is not None:
        return whfast.MaxMisfit(options.max_misfit), "from the limit on misfit"
    if options.lam is None and options.norm not in (None, 2, (2, 2)):
        raise InputError("with this --norm, give --lam, --max-roughness or --max-misfit")
    return "gcv" if options.lam is None else options.lam, "given"


def _graduate_rates(options: Namespace) -> None:
    refuse(options, "without --exposure; for a table of values, use whfast smooth", "across")
    (lam, how), job = _lam(options), Job(options)
    settings = {name: getattr(options, name) for name in ("order", "growth", "norm", "solver")}
    settings = {name: value for name, value in settings.items() if value is not None}
    settings.update(x=job.x, log=options.log, constraints=_constraints(job, options))

    def method(_: int, y: Array) -> whfast.Graduation:
        values, standard = job.numbers("standard"), None
        if values is not None:
            weights = job.weights(values, "standard_weights")
            standard = whfast.Standard(values, options.share, weights, options.rescale)
        return whfast.graduate(y, lam, weights=job.weights(y), standard=standard, **settings)

    def words(fit: whfast.Graduation) -> str:
        return f"{how}; growth {fit.growth:.4g}" if options.growth == "auto" else how

    job.fit_each(method, words)


def _graduate_counts(options: Namespace) -> None:
    refuse(options, "for counts (--exposure)", *_NOT_FOR_COUNTS)
    job = Job(options, on_lattice=True)

    def method(column: int, events: Array) -> Fit:
        exposure = job.weights(np.where(events > 0, events, np.nan), "exposure")
        assert job.lattice is not None and exposure is not None
        for wrong, cause in (
            (events < 0, "is negative, so not a count"),
            ((events > 0) & (exposure == 0), "events have no exposure"),
        ):
            if wrong.any():
                raise job.table.fault(column, int(wrong.argmax()), cause)
        tables = job.lattice.spread(events, np.nan), job.lattice.spread(exposure, 0.0)
        lam: Lams = "reml" if options.lam is None else options.lam
        return whfast.graduate_counts(*tables, lam, order=options.order)

    job.fit_each(method, "given")


def run(options: Namespace) -> None:
    if options.standard is None:
        refuse(options, "without --standard", "share", "rescale", "standard_weights")
    elif options.share is None:
        raise InputError("--standard needs --share, from 0 to 1")
    if not any(getattr(options, shape) for shape in _SHAPES):
        refuse(options, "without a shape such as --increasing", "where")
    (_graduate_rates if options.exposure is None else _graduate_counts)(options)
