"""`whfast smooth`."""

import gc
import sys
import traceback
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import whfast
from whfast.cli.commands.constraints import CONSTRAINT_FLAGS, check_where, constraints_of
from whfast.cli.commands.job import Job, Series, refuse
from whfast.cli.commands.picture import Panel, check_picture, save_picture
from whfast.cli.commands.status import summary
from whfast.cli.io.files import replacing
from whfast.cli.io.numbers import parse_number
from whfast.cli.io.reading import opening_npy
from whfast.cli.io.writing import suffix
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import ADAPTIVE, reserve, result_type
from whfast.results import Fit

_LONG = 10**6  # points that deserve a progress bar


def check_period(options: Namespace) -> None:
    if options.period is None:
        refuse(options, "without --period", "period_kind")


def smoothness(options: Namespace, default: str = "gcv") -> tuple[Any, str]:
    """lam, and the words for how it was set."""
    if options.noise is not None:
        if options.lam not in (None, "auto") or not (options.period is options.edf is None):
            raise InputError("--noise belongs to --lam auto")
        return whfast.Auto(options.noise), "given"
    if options.period is not None:
        shown = f"{options.period:g}" if isinstance(options.period, float) else options.period
        return whfast.Period(
            options.period, options.period_kind or "cycle"
        ), f"for a period of {shown}"
    if options.edf is not None:
        return whfast.Edf(options.edf), "for that edf"
    return default if options.lam is None else options.lam, "given"


def _scheme(options: Namespace) -> whfast.Robust | whfast.Envelope | whfast.Baseline | None:
    if options.baseline is not None:
        tolerance = 1e-3 if options.tolerance is None else options.tolerance
        return whfast.Baseline(options.baseline, tolerance, peaks=options.peaks or "up")
    if options.envelope is not None:
        return whfast.Envelope(options.envelope, rechoose=options.rechoose)
    return whfast.Robust(max_width=options.max_width) if options.robust else None


def _settings(options: Namespace) -> tuple[dict[str, Any], str]:
    """The arguments of `smooth`, and the words for how lam was set."""
    lam, how = smoothness(options, "gcv" if options.baseline is None else "auto")
    if isinstance(lam, tuple) or isinstance(options.order, tuple):
        raise InputError("a pair for --lam or --order needs a two-way table (--across)")
    names = "order", "lam_bounds", "workers", "periodic", "spacing", "max_gap", "scale", "pool"
    return {
        "lam": lam,
        "reweight": _scheme(options),
        **{n: getattr(options, n) for n in names},
    }, how


def _pooled(every: list[Series], settings: dict[str, Any], options: Namespace) -> list[Fit | float]:
    """Each column's fit at the lam of them all; or where it has groups or constraints, that lam."""

    def joined(arrays: list[Array | None]) -> Array | None:
        return None if arrays[0] is None else np.concatenate(arrays)  # type: ignore[arg-type]

    columns = np.repeat(np.arange(len(every)), [len(own.y) for own in every])
    keys = joined([own.by for own in every])
    fit = whfast.smooth(
        np.concatenate([own.y for own in every]),
        weights=joined([own.weights() for own in every]),
        x=joined([own.x for own in every]),
        penalty_weights=ADAPTIVE
        if options.penalty_weights == ADAPTIVE
        else joined([own.penalty_weights() for own in every]),  # type: ignore[misc]
        by=columns if keys is None else [columns, keys],
        **settings,
    )
    lams = np.asarray(fit.lam)
    again = keys is not None or constraints_of(every[0], options) or np.isnan(lams).any()
    return [float(np.nanmax(lams)) if again else fit[k] for k in range(len(every))]


def _smooth_columns(options: Namespace) -> None:
    (settings, how), job = _settings(options), Job(options)
    bar = sys.stderr.isatty() and len(job.table.rows) >= _LONG

    every = list(job.series()) if options.pool else []
    shares = iter(_pooled(every, settings, options)) if len(every) > 1 else None

    def method(own: Series) -> Fit:
        found = None if shares is None else next(shares)
        if isinstance(found, Fit):
            return found
        given = {**settings, "weights": own.weights(), "x": own.x, "by": own.by}
        given["penalty_weights"] = own.penalty_weights()
        given |= {} if found is None else {"lam": found, "pool": False}
        return whfast.smooth(own.y, progress=bar, constraints=constraints_of(own, options), **given)

    plain = options.weights is options.penalty_weights is settings["reweight"] is None
    plain &= all((own := getattr(options, f)) is None or own is False for f in CONSTRAINT_FLAGS)
    job.fit_each(method, how, bar, filter=plain)


def _boost(options: Namespace) -> None:
    others = "periodic pool across interval derivative tests covariance extend plot"
    refuse(options, "with --boost", *others.split(), *CONSTRAINT_FLAGS)
    if options.order != 2:
        raise InputError("--boost is the Hodrick-Prescott filter's, whose order is 2")
    unset = options.lam is options.period is options.edf is options.noise is None
    lam = 1600.0 if unset else smoothness(options)[0]

    def method(own: Series) -> tuple[dict[str, Array], str]:
        names = "spacing", "boost", "workers", "max_gap", "scale", "lam_bounds"
        more = {"reweight": _scheme(options), **{name: getattr(options, name) for name in names}}
        more["penalty_weights"] = own.penalty_weights()
        pair = whfast.hpfilter(own.y, lam, weights=own.weights(), x=own.x, by=own.by, **more)
        rounds = " to ".join(
            map(str, np.unique([np.min(pair.iterations), np.max(pair.iterations)]))
        )
        return {"smooth": pair.trend, "cycle": pair.cycle}, f"lam {lam}, {rounds} rounds"

    Job(options).split_each(method)


def _smooth_two_ways(options: Namespace) -> None:
    refuse(
        options,
        "with --across",
        "periodic",
        "pool",
        "max_gap",
        "workers",
        "penalty_weights",
        *CONSTRAINT_FLAGS,
    )
    lam, how = smoothness(options)

    def method(own: Series) -> Fit:
        assert own.lattice is not None
        weights = own.weights()
        return whfast.smooth_grid(
            own.lattice.spread(own.y, np.nan),
            lam,
            order=options.order,
            x=own.lattice.x,
            weights=None if weights is None else own.lattice.spread(weights, 0.0),
            scale=options.scale,
            lam_bounds=options.lam_bounds,
            spacing=own.lattice.spacing(options.spacing),
            reweight=_scheme(options),
        )

    Job(options, on_lattice=True).fit_each(method, how)


def _mapped(name: str) -> Array:
    with opening_npy(name):
        return np.lib.format.open_memmap(name, "r")


def _mapped_like(y: Array, draft: Path) -> np.memmap:
    """A .npy file for the results, with all its room on the disk."""
    kind = np.dtype(result_type(y))
    header = {"descr": kind.str, "fortran_order": bool(np.isfortran(y)), "shape": y.shape}
    with draft.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        reserve(file, max(y.size * kind.itemsize, 1))
    return np.lib.format.open_memmap(draft, "r+")


def _smooth_mapped(
    options: Namespace, codes: list[float], draft: Path, picture: Path | None
) -> str:
    """Write the drafts, and give the summary. The maps end with this call."""
    (settings, how), y = _settings(options), _mapped(options.file)
    weights = None if options.weights is None else _mapped(options.weights)
    given = options.penalty_weights
    settings["penalty_weights"] = given if given in (None, ADAPTIVE) else _mapped(given)
    out, settings["constraints"] = _mapped_like(y, draft), constraints_of(None, options)
    axis, bar = -1 if options.axis is None else options.axis, sys.stderr.isatty()
    fit = whfast.smooth(
        y, weights=weights, axis=axis, out=out, missing=codes or None, progress=bar, **settings
    )
    out.flush()
    if picture:
        save_picture([Panel(options.file, fit, [])], options.plot, picture)
    flat = y.ravel("K")
    gaps = sum(np.isnan(flat[k : k + _LONG]).sum() for k in range(0, y.size, _LONG))
    return summary(options.file, fit, how, f"{gaps} of {y.size} points missing", y.ndim == 1)


def _forget_frames(error: BaseException | None) -> None:
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__cause__ or error.__context__


def _smooth_array(options: Namespace) -> None:
    of_tables = (
        "across interval sheet header rows table encoding delimiter decimal dates by wide join"
    )
    refuse(
        options,
        "from one .npy file to another",
        *of_tables.split(),
        "derivative",
        "tests",
        "covariance",
        "extend",
    )
    codes = [code for code in map(parse_number, options.missing or ()) if code is not None]
    if len(codes) < len(options.missing or ()):
        raise InputError("--missing must be a number for a .npy file")
    if options.plot:
        check_picture(options.plot, 1)
    with ExitStack() as files:
        draft = files.enter_context(replacing(options.output))
        picture = files.enter_context(replacing(options.plot)) if options.plot else None
        try:
            words = _smooth_mapped(options, codes, draft, picture)
        except BaseException as error:
            _forget_frames(error)
            raise
        finally:  # Windows can neither rename nor remove a file that is still mapped
            gc.collect()
    print(words, file=sys.stderr)


def run(options: Namespace) -> None:
    check_period(options)
    if options.envelope is None:
        refuse(options, "without --envelope", "rechoose")
    if options.baseline is None:
        refuse(options, "without --baseline", "tolerance", "peaks")
    if not options.robust:
        refuse(options, "without --robust", "max_width")
    check_where(options)
    arrays = suffix(options.file) == suffix(options.output) == ".npy"
    if arrays and not (options.column or options.x) and options.boost is None:
        _smooth_array(options)
        return
    refuse(options, "for a table, which is smoothed down its columns", "axis")
    if options.boost is not None:
        _boost(options)
    else:
        (_smooth_columns if options.across is None else _smooth_two_ways)(options)
