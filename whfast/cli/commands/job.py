"""What the commands on tables share: choose the columns, fit each, write, draw and report."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TypeVar

import numpy as np

from whfast.cli.commands.lattice import Lattice
from whfast.cli.commands.picture import Panel, check_picture, save_picture
from whfast.cli.commands.roles import find_index, value_column
from whfast.cli.commands.status import summary, working
from whfast.cli.io.files import replacing
from whfast.cli.io.reading import read_table
from whfast.cli.io.writing import suffix, write_table, writer_for
from whfast.errors import InputError
from whfast.hints import Array
from whfast.results import Fit

Result = TypeVar("Result", bound=Fit)

_ROLES = ("x", "across", "weights", "exposure", "standard", "standard_weights")


def refuse(options: Namespace, reason: str, *flags: str) -> None:
    """Raise if any of these options was given."""
    for flag in flags:
        if (value := getattr(options, flag)) is not None and value is not False:
            raise InputError(f"--{flag.replace('_', '-')} has no meaning {reason}")


class Job:
    """One run on one table.

    `roles` has the column that each option names, `columns` those to smooth, and `x` the rows'
    positions, from the column `x_name` if any. With `on_lattice`, the rows are placed on an even
    line or a two-way table.
    """

    def __init__(self, options: Namespace, on_lattice: bool = False) -> None:
        self.options = options
        writer_for(options.output)
        if options.plot:
            check_picture(options.plot, len(options.column or ()))
        with working("reading"):
            self.table = table = read_table(options)
            named = {role: getattr(options, role, None) for role in _ROLES}
            self.roles = {r: table.find(name) for r, name in named.items() if name is not None}
            asked = dict.fromkeys(map(table.find, options.column or ()))
            self.columns = list(asked) or [value_column(table, set(self.roles.values()))]
            self.x_name, self.x = self._positions()
        self._check_output()
        self.lattice = None
        if on_lattice:
            axes = [(self.roles.get("x"), np.arange(len(table.rows)) if self.x is None else self.x)]
            if "across" in self.roles:
                if "x" not in self.roles:
                    raise InputError("--across needs --x, for the table's other axis")
                axes.append((self.roles["across"], table.positions(self.roles["across"])))
            self.lattice = Lattice(table, axes)
        self._added: dict[str, Array] = {}
        self._panels: list[Panel] = []
        self._summaries: list[str] = []

    def _positions(self) -> tuple[str | None, Array | None]:
        """Without --x the rows are evenly spaced; a column that labels them gives the direction."""
        table = self.table
        if "x" in self.roles:
            name, x = table.header[self.roles["x"]], table.positions(self.roles["x"])
            if "across" not in self.roles and len(np.unique(x)) < len(x):
                table.notes.append(f"rows with the same {name!r} share one smoothed value")
            return name, x
        index = find_index(table, [*self.columns, *self.roles.values()])
        if index is None:
            return None, None
        name, x = table.header[index.column], index.positions
        rising, falling = (x[1:] > x[:-1]).all(), (x[1:] < x[:-1]).all()
        if falling and not rising:
            table.notes.append(f"the rows were taken in the order of {name!r}, from last to first")
        if index.even and (rising or falling):
            return name, x
        table.notes.append(
            f"the rows were taken as evenly spaced, but {name!r} is not; --x makes it the positions"
        )
        return None, np.arange(len(x))[::-1] if falling else None

    def _check_output(self) -> None:
        source, target = self.options.file, self.options.output
        if target and "-" not in (source, target) and os.path.exists(target):
            lossy = suffix(target) in (".xlsx", ".npy") or any(
                note.startswith("skipped") for note in self.table.notes
            )
            if lossy and os.path.samefile(source, target):
                raise InputError(f"writing over {source} would lose part of it; name a new file")

    def numbers(self, role: str) -> Array | None:
        return self.table.numbers(self.roles[role]) if role in self.roles else None

    def weights(self, y: Array, role: str = "weights") -> Array | None:
        """A weight may be missing only where the value is."""
        return self.table.weights(self.roles[role], ~np.isnan(y)) if role in self.roles else None

    def _placed(self, error: InputError, column: int) -> InputError:
        """The library's y[3] is a row of the file."""
        if str(error).startswith("row "):
            return error
        found = re.match(r"(?:y|events)\[(\d+)\]", str(error))
        if found is None or self.lattice is not None:
            return InputError(f"column {self.table.header[column]!r}: {error}")
        cause = str(error)[found.end() :]
        return InputError(f"{self.table.place(column, int(found[1]))}: the value{cause}")

    def fit_each(
        self,
        method: Callable[[int, Array], Result],
        how: str | Callable[[Result], str],
        bar: bool = False,
        filter: bool = False,
    ) -> None:
        """Fit, then finish. `how` says how lam was set, or gives such words for a fit.

        With `bar` the method shows its own progress.
        """
        for column in self.columns:
            name, y = self.table.header[column], self.table.numbers(column)
            with working(f"smoothing {name}", not bar):
                try:
                    fit = method(column, y)
                except InputError as error:
                    raise self._placed(error, column) from None
                self._keep(name, fit, how(fit) if callable(how) else how, filter)
        self._finish()

    def _keep(self, name: str, fit: Fit, how: str, filter: bool) -> None:
        results = {"smooth": fit.values}
        if hasattr(fit, "expected"):
            results["expected"] = fit.expected
        if self.options.interval is not None:
            results["lower"], results["upper"] = fit.interval(self.options.interval)
        for ending, values in results.items():
            title = f"{name}_{ending}"
            if title in self.table.header or title in self._added:
                raise InputError(f"the file already has a column {title!r}; rename or remove it")
            self._added[title] = values if self.lattice is None else self.lattice.by_row(values)
        label = self.x_name or "point"
        axes = self.lattice.labels(label) if self.lattice else None
        self._panels.append(Panel(name, fit, axes or [(label, None)], filter))
        missing = np.isnan(fit.residuals)
        self._summaries.append(
            summary(name, fit, how, f"{missing.sum()} of {missing.size} points missing")
        )

    def _finish(self) -> None:
        """Neither file is replaced until both are complete."""
        output, plot = self.options.output, self.options.plot
        to_file, notes = output not in (None, "-"), self.table.notes.copy()
        with ExitStack() as files, working("writing", to_file or not sys.stdout.isatty()):
            draft = files.enter_context(replacing(output)) if to_file else None
            if plot:
                save_picture(self._panels, plot, files.enter_context(replacing(plot)))
            with suppress(BrokenPipeError):  # the reader has what it wants
                write_table(self.table, self._added, output, draft)
        print(*(f"whfast: note: {n}" for n in notes), *self._summaries, sep="\n", file=sys.stderr)
