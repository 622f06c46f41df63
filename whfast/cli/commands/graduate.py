"""`whfast graduate`."""

from argparse import Namespace
from typing import Any

import numpy as np

import whfast
from whfast.cli.commands.constraints import check_where, constraints_of
from whfast.cli.commands.job import Job, Series, refuse
from whfast.cli.commands.smooth import check_period, smoothness
from whfast.errors import InputError
from whfast.results import Fit

_NOT_FOR_COUNTS = (
    *("share", "rescale", "standard_weights", "growth", "log", "norm", "solver"),
    *("max_roughness", "max_misfit", "moments", "convex", "concave", "penalty_weights"),
)


def _lam(options: Namespace) -> tuple[Any, str]:
    if not (options.max_roughness is options.max_misfit is None):
        refuse(options, "with a limit on roughness or misfit", "noise")
    if options.max_roughness is not None:
        return whfast.MaxRoughness(options.max_roughness), "from the limit on roughness"
    if options.max_misfit is not None:
        return whfast.MaxMisfit(options.max_misfit), "from the limit on misfit"
    if options.lam is None and options.norm not in (None, 2, (2, 2), (2, 1)):
        raise InputError("with this --norm, give --lam, --max-roughness or --max-misfit")
    return smoothness(options)


def _graduate_rates(options: Namespace) -> None:
    refuse(options, "without --exposure; for a table of values, use whfast smooth", "across")
    refuse(options, "without --exposure", "family")
    if options.standard is not None and options.share is None:
        raise InputError("--standard needs --share, from 0 to 1")
    (lam, how), job = _lam(options), Job(options, singly=True)
    names = "order", "growth", "norm", "solver", "scale", "spacing", "max_gap", "lam_bounds"
    settings = {name: value for name in names if (value := getattr(options, name)) is not None}

    def method(own: Series) -> whfast.Graduation:
        values, standard = own.numbers("standard"), None
        if values is not None:
            weights = own.weights(values, "standard_weights")
            standard = whfast.Standard(values, options.share, weights, options.rescale)
        more = {
            "x": own.x,
            "log": options.log,
            "penalty_weights": own.penalty_weights(),
            "constraints": constraints_of(own, options),
            **settings,
        }
        return whfast.graduate(own.y, lam, weights=own.weights(), standard=standard, **more)

    def words(fit: whfast.Graduation) -> str:
        return f"{how}; growth {fit.growth:.4g}" if options.growth == "auto" else how

    job.fit_each(method, words)


def _graduate_counts(options: Namespace) -> None:
    refuse(options, "for counts (--exposure)", *_NOT_FOR_COUNTS)
    if options.across is not None:
        refuse(options, "with --across", "max_gap")
    lam, how = smoothness(options, "reml")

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
        weights, standard = own.weights(), own.numbers("standard")
        return whfast.graduate_counts(
            own.lattice.spread(events, np.nan),
            own.lattice.spread(exposure, 0.0),
            lam,
            weights=None if weights is None else own.lattice.spread(weights, 0.0),
            standard=None if standard is None else own.lattice.bridged(standard),
            family=options.family or "poisson",
            spacing=own.lattice.spacing(options.spacing),
            max_gap=options.max_gap,
            order=options.order,
            x=own.lattice.x,
            scale=1.0 if options.scale is None else options.scale,
            lam_bounds=options.lam_bounds,
            constraints=constraints_of(own, options),
        )

    def words(fit: Fit) -> str:
        return how + f"; scale {fit.scale:.4g}" * (options.scale == "estimate")

    Job(options, on_lattice=True).fit_each(method, words)


def run(options: Namespace) -> None:
    check_period(options)
    if options.standard is None:
        refuse(options, "without --standard", "share", "rescale", "standard_weights")
    check_where(options)
    (_graduate_rates if options.exposure is None else _graduate_counts)(options)
