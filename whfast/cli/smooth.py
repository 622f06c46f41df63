"""`whfast smooth`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from whfast.cli.files import replacing
from whfast.cli.table import read_table, write_table
from whfast.errors import InputError
from whfast.fit import Fit
from whfast.inputs import result_type
from whfast.smoothing.api import smooth


def _suffix(name: str | None) -> str:
    return Path(name or "").suffix.lower()


def _report(name: str, fit: Fit, *facts: str) -> None:
    chosen = fit.selection
    lam = "for each series" if np.ndim(fit.lam) else f"{fit.lam:.6g}"
    how = "given" if chosen is None else f"by {chosen.criterion}"
    if chosen is not None and np.all(chosen.at_bound):
        how += ", at an end of its range"
    print(f"{name}: lam {lam} ({how})", f"order {fit.order}", *facts, sep=", ", file=sys.stderr)
    if chosen is not None and chosen.warning:
        print(f"whfast: warning: {name}: {chosen.warning}", file=sys.stderr)


def _smooth_table(arguments: Namespace) -> None:
    if arguments.axis is not None:
        raise InputError("--axis is for a .npy file; a table is smoothed down its columns")
    if _suffix(arguments.output) in (".npy", ".xlsx", ".parquet"):
        raise InputError(f"a table is written as CSV, so cannot go to {arguments.output}")
    table = read_table(arguments.file)
    x = None if arguments.x is None else table.positions(arguments.x)
    weights = None if arguments.weights is None else table.weights(arguments.weights)
    fits = {}
    for name in arguments.column or [table.value_column([arguments.x, arguments.weights])]:
        y = table.numbers(name)
        try:
            fits[name] = smooth(y, arguments.lam, order=arguments.order, weights=weights, x=x)
        except InputError as error:
            raise InputError(f"column {name!r}: {error}") from None
    write_table(
        table, {f"{name}_smooth": fit.values for name, fit in fits.items()}, arguments.output
    )
    for name, fit in fits.items():
        missing = np.isnan(fit.residuals).sum()
        _report(name, fit, f"edf {fit.edf:.4g}", f"{missing} of {len(table.rows)} points missing")


def _mapped(name: str) -> Any:
    try:
        return np.lib.format.open_memmap(name, "r")
    except (ValueError, EOFError) as error:
        raise InputError(f"{name} is not a .npy file of numbers: {error}") from None


def _smooth_array(arguments: Namespace) -> None:
    if arguments.column or arguments.x:
        raise InputError("--column and --x name columns of a table, and a .npy file has none")
    if _suffix(arguments.output) != ".npy":
        raise InputError("a .npy file is smoothed into another; name it, as in -o smooth.npy")
    y = _mapped(arguments.file)
    weights = None if arguments.weights is None else _mapped(arguments.weights)
    with replacing(arguments.output) as draft:
        out = np.lib.format.open_memmap(draft, "w+", result_type(y), y.shape, np.isfortran(y))
        fit = smooth(
            y,
            arguments.lam,
            order=arguments.order,
            weights=weights,
            axis=-1 if arguments.axis is None else arguments.axis,
            out=out,
            progress=sys.stderr.isatty(),
        )
        out.flush()
        _report(arguments.file, fit, f"{y.size} points")
        del fit, out, y  # some systems cannot rename a file that is mapped


def run(arguments: Namespace) -> None:
    (_smooth_array if _suffix(arguments.file) == ".npy" else _smooth_table)(arguments)
