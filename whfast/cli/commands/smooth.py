"""`whfast smooth`."""

import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

import numpy as np

import whfast
from whfast.cli.commands.job import Job, refuse
from whfast.cli.commands.picture import Panel, check_picture, save_picture
from whfast.cli.commands.status import summary
from whfast.cli.io.files import replacing
from whfast.cli.io.writing import suffix
from whfast.errors import InputError
from whfast.grid import Lams
from whfast.hints import Array
from whfast.inputs import result_type
from whfast.results import Fit

_LONG = 10**6  # points that deserve a progress bar


def _settings(options: Namespace) -> tuple[dict[str, Any], str]:
    """The arguments of `smooth`, and the words for how lam was set."""
    lam, how = "gcv" if options.lam is None else options.lam, "given"
    if isinstance(lam, tuple) or isinstance(options.order, tuple):
        raise InputError("a pair for --lam or --order needs a two-way table (--across)")
    if options.period is not None:
        lam = whfast.response.lam_for_period(options.period, options.order)
        how = f"for a period of {options.period:g}"
    reweight: whfast.Robust | whfast.Envelope | None = whfast.Robust() if options.robust else None
    if options.envelope is not None:
        reweight = whfast.Envelope(options.envelope)
    settings = {"lam": lam, "order": options.order, "reweight": reweight}
    return {**settings, "lam_bounds": options.lam_bounds, "workers": options.workers}, how


def _smooth_columns(options: Namespace) -> None:
    (settings, how), job = _settings(options), Job(options)
    bar = sys.stderr.isatty() and len(job.table.rows) >= _LONG

    def method(_: int, y: Array) -> Fit:
        weights, own = job.weights(y), dict(settings)
        if options.period is not None and weights is not None and weights.any():
            own["lam"] *= weights[weights > 0].mean()
        return whfast.smooth(y, weights=weights, x=job.x, progress=bar, **own)

    job.fit_each(method, how, bar, filter=options.weights is settings["reweight"] is None)


def _smooth_two_ways(options: Namespace) -> None:
    refuse(options, "with --across", "period", "robust", "envelope", "lam_bounds", "workers")
    job = Job(options, on_lattice=True)

    def method(_: int, y: Array) -> Fit:
        assert job.lattice is not None
        weights = job.weights(y)
        lam: Lams = "gcv" if options.lam is None else options.lam
        weights = None if weights is None else job.lattice.spread(weights, 0.0)
        table = job.lattice.spread(y, np.nan)
        return whfast.smooth_grid(table, lam, order=options.order, weights=weights)

    job.fit_each(method, "given")


def _mapped(name: str) -> Array:
    try:
        return np.lib.format.open_memmap(name, "r")
    except (ValueError, EOFError) as error:
        raise InputError(f"{name} is not a .npy file of numbers: {error}") from None


def _smooth_array(options: Namespace) -> None:
    of_tables = "across interval sheet header rows encoding delimiter decimal dates missing"
    refuse(options, "from one .npy file to another", *of_tables.split())
    if options.weights:
        refuse(options, "with a file of weights; give --lam", "period")
    if options.plot:
        check_picture(options.plot, 1)
    (settings, how), y = _settings(options), _mapped(options.file)
    weights = None if options.weights is None else _mapped(options.weights)
    with ExitStack() as files:
        draft = files.enter_context(replacing(options.output))
        out = np.lib.format.open_memmap(draft, "w+", result_type(y), y.shape, np.isfortran(y))
        axis, bar = -1 if options.axis is None else options.axis, sys.stderr.isatty()
        fit = whfast.smooth(y, weights=weights, axis=axis, out=out, progress=bar, **settings)
        out.flush()
        if options.plot:
            picture = files.enter_context(replacing(options.plot))
            save_picture([Panel(options.file, fit, [])], options.plot, picture)
        flat = y.ravel("K")
        gaps = sum(np.isnan(flat[k : k + _LONG]).sum() for k in range(0, y.size, _LONG))
        words = summary(options.file, fit, how, f"{gaps} of {y.size} points missing", y.ndim == 1)
        del fit, out, y, flat  # some systems cannot rename a file that is mapped
    print(words, file=sys.stderr)


def run(options: Namespace) -> None:
    arrays = suffix(options.file) == suffix(options.output) == ".npy"
    if arrays and not (options.column or options.x):
        _smooth_array(options)
        return
    refuse(options, "for a table, which is smoothed down its columns", "axis")
    (_smooth_columns if options.across is None else _smooth_two_ways)(options)
