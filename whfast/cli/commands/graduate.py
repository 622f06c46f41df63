"""`whfast graduate`."""

from argparse import Namespace
from typing import Any

import numpy as np

import whfast
from whfast.cli.commands.job import Job, Series, refuse
from whfast.cli.commands.smooth import check_period, smoothness
from whfast.errors import InputError
from whfast.graduation.model.constraints import Constraint
from whfast.results import Fit

_SHAPES = ("increasing", "decreasing", "convex", "concave")
_NOT_FOR_COUNTS = (
    *("weights", "standard", "growth", "log", "norm", "solver", "max_roughness", "max_misfit"),
    *("moments", "convex", "concave", "period", "edf", "spacing"),
)


def _where(own: Series, limits: tuple[float, float] | None) -> slice | None:
    if limits is None:
        return None
    if own.x is None or own.x_name is None or own.x.dtype.kind == "M":
        raise InputError("--where needs positions that are numbers; name them with --x")
    inside = np.flatnonzero((own.x >= limits[0]) & (own.x <= limits[1]))
    if own.lattice is not None and len(inside):
        inside = np.unique(own.lattice.by_row(np.indices(own.lattice.shape)[0])[inside])
    elif not len(inside) or np.ptp(inside) >= len(inside):
        raise InputError(f"--where must select one unbroken run of rows by their {own.x_name!r}")
    return slice(int(inside[0]), int(inside[-1]) + 1)


def _constraints(own: Series, options: Namespace) -> list[Constraint]:
    where = _where(own, options.where)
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
    return smoothness(options)


def _graduate_rates(options: Namespace) -> None:
    refuse(options, "without --exposure; for a table of values, use whfast smooth", "across")
    refuse(options, "without --exposure", "lam_bounds")
    (lam, how), job = _lam(options), Job(options, singly=True)
    names = "order", "growth", "norm", "solver", "scale", "spacing"
    settings = {name: value for name in names if (value := getattr(options, name)) is not None}

    def method(own: Series) -> whfast.Graduation:
        values, standard = own.numbers("standard"), None
        if values is not None:
            weights = own.weights(values, "standard_weights")
            standard = whfast.Standard(values, options.share, weights, options.rescale)
        more = {
            "x": own.x,
            "log": options.log,
            "constraints": _constraints(own, options),
            **settings,
        }
        return whfast.graduate(own.y, lam, weights=own.weights(), standard=standard, **more)

    def words(fit: whfast.Graduation) -> str:
        return f"{how}; growth {fit.growth:.4g}" if options.growth == "auto" else how

    job.fit_each(method, words)


def _graduate_counts(options: Namespace) -> None:
    refuse(options, "for counts (--exposure)", *_NOT_FOR_COUNTS)

    def method(own: Series) -> Fit:
        events = own.y
        exposure = own.weights(np.where(events > 0, events, np.nan), "exposure")
        assert own.lattice is not None and exposure is not None
        for wrong, cause in (
            (events < 0, "is negative, so not a count"),
            ((events > 0) & (exposure == 0), "events have no exposure"),
        ):
            if wrong.any():
                raise own.table.fault(own.column, int(wrong.argmax()), cause)
        return whfast.graduate_counts(
            own.lattice.spread(events, np.nan),
            own.lattice.spread(exposure, 0.0),
            smoothness(options, "reml")[0],
            order=options.order,
            x=own.lattice.x,
            scale=1.0 if options.scale is None else options.scale,
            lam_bounds=options.lam_bounds,
            constraints=_constraints(own, options),
        )

    def words(fit: Fit) -> str:
        return "given" + f"; scale {fit.scale:.4g}" * (options.scale == "estimate")

    Job(options, on_lattice=True).fit_each(method, words)


def run(options: Namespace) -> None:
    check_period(options)
    if options.standard is None:
        refuse(options, "without --standard", "share", "rescale", "standard_weights")
    elif options.share is None:
        raise InputError("--standard needs --share, from 0 to 1")
    if not any(getattr(options, shape) for shape in _SHAPES):
        refuse(options, "without a shape such as --increasing", "where")
    (_graduate_rates if options.exposure is None else _graduate_counts)(options)
