"""The columns that a fit adds to a table, and the rows that --extend adds."""

import dataclasses
from argparse import Namespace
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from whfast.cli.commands.lattice import Lattice
from whfast.cli.io.table import Table
from whfast.errors import InputError
from whfast.hints import Array
from whfast.results import Fit

_MOST_ROWS = 10**6


class Placed(Protocol):
    table: Table
    column: int
    x: Array | None
    lattice: Lattice | None


def results_of(fit: Fit, options: Namespace) -> dict[str, Array]:
    """By the endings of their columns' names."""
    results = {"smooth": fit.values}
    if hasattr(fit, "expected"):
        results["expected"] = fit.expected
    if options.interval is not None:
        results["lower"], results["upper"] = fit.interval(options.interval)
    if options.derivative is not None:
        results["derivative"] = fit.derivative(options.derivative)
    return results


def _wider(own: Array, span: tuple[float, float]) -> tuple[Array, int]:
    """The labels of an axis over a span, and how many come before its own."""
    labels = np.unique(own)
    if labels.dtype.kind not in "fiu" or len(labels) < 2:
        raise InputError("--extend needs positions that are numbers; name them with --x")
    step = np.diff(labels).min()
    reaches = np.nan_to_num([labels[0] - span[0], span[1] - labels[-1]], posinf=0.0).clip(0) / step
    if reaches.sum() > _MOST_ROWS:
        raise InputError(f"--extend may add up to {_MOST_ROWS:,} positions")
    before, after = (int(reach + 1e-6) for reach in reaches)
    return labels[0] + step * np.arange(-before, round(np.ptp(labels) / step) + after + 1), before


def extended(
    table: Table,
    added: dict[str, Array],
    fits: Sequence[tuple[Placed, Fit]],
    axes: list[int],
    options: Namespace,
) -> tuple[Table, dict[str, Array]]:
    """With a row for each new position, after the file's own. `axes` are the positions' columns."""
    first, rank = fits[0][0], fits[0][1].values.ndim
    if options.by or len(axes) != rank or len(options.extend) > rank:
        raise InputError("--extend needs one column of positions for each range, and no --by")
    spans = [*options.extend, (-np.inf, np.inf)][:rank]
    labels, leads = zip(
        *(_wider(table.positions(k), span) for k, span in zip(axes, spans, strict=True)),
        strict=True,
    )
    new = np.ones([len(own) for own in labels], bool)
    inner = first.lattice.shape if first.lattice else [len(np.unique(table.positions(axes[0])))]
    new[tuple(slice(lead, lead + size) for lead, size in zip(leads, inner, strict=True))] = False
    more = {
        f"{series.table.header[series.column]}_{ending}": values[new]
        for series, fit in fits
        for ending, values in results_of(fit.extend(*labels), options).items()
    }
    count = int(new.sum())
    columns = [[*cells, *[""] * count] for cells in table.columns]
    for k, own, at in zip(axes, labels, np.nonzero(new), strict=True):
        kind = str if isinstance(columns[k][0], str) else lambda number: number
        columns[k][-count or len(columns[k]) :] = [
            kind(int(x) if x % 1 == 0 else round(x, 12)) for x in own[at].tolist()
        ]
    rows = [*table.rows, *range(table.rows[-1] + 1, table.rows[-1] + 1 + count)]
    added = {
        name: np.r_[values, more.get(name, np.full(count, np.nan))]
        for name, values in added.items()
    }
    return dataclasses.replace(table, columns=list(columns), rows=rows, source=None), added
