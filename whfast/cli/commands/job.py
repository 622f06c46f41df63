"""What the commands on tables share: choose the columns, fit each, write, draw and report."""

import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import TypeVar

import numpy as np

from whfast.cli.commands.advice import fill_code_hints, wide_hint
from whfast.cli.commands.lattice import Lattice
from whfast.cli.commands.layouts import Portion, apart, lengthened, portions, wide_columns
from whfast.cli.commands.outputs import extended, results_of
from whfast.cli.commands.picture import Panel, check_picture, save_picture
from whfast.cli.commands.roles import value_column
from whfast.cli.commands.status import summary, verdicts, working
from whfast.cli.commands.tables import ROLES, chosen_table
from whfast.cli.io.files import is_closed_pipe, replacing
from whfast.cli.io.writing import suffix, write_table, writer_for
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import ADAPTIVE, Positions
from whfast.results import Fit

Result = TypeVar("Result")
Fitted = TypeVar("Fitted", bound=Fit)


def refuse(options: Namespace, reason: str, *flags: str) -> None:
    """Raise if any of these options was given."""
    for flag in flags:
        if (value := getattr(options, flag)) is not None and value is not False:
            raise InputError(f"--{flag.replace('_', '-')} has no meaning {reason}")


class Series:
    """One column in one portion of the rows: what a method needs for a call."""

    def __init__(self, job: "Job", portion: Portion, column: int) -> None:
        self.table, self.rows, self.x, self.by = portion
        self.column, self.y, self._roles = column, self.table.numbers(column), job.roles
        self.x_name, self.lattice = job.x_name, None
        self._adaptive = getattr(job.options, "penalty_weights", None) == ADAPTIVE
        if job.on_lattice:
            x = np.arange(len(self.y)) if self.x is None else self.x
            axes = [(job.x_columns[0] if job.options.x else None, x)]
            if "across" in job.roles:
                axes.append((job.roles["across"], self.table.positions(job.roles["across"])))
            self.lattice = Lattice(self.table, axes, bool(job.options.extend))

    def numbers(self, role: str) -> Array | None:
        return self.table.numbers(self._roles[role]) if role in self._roles else None

    def weights(self, y: Array | None = None, role: str = "weights") -> Array | None:
        """A weight may be missing only where the value is."""
        needed = ~np.isnan(self.y if y is None else y)
        return self.table.weights(self._roles[role], needed) if role in self._roles else None

    def penalty_weights(self) -> Array | str | None:
        if "penalty_weights" not in self._roles:
            return ADAPTIVE if self._adaptive else None
        return self.weights(np.zeros(len(self.y)), "penalty_weights")

    def by_row(self, values: Array) -> Array:
        return values if self.lattice is None else self.lattice.by_row(values)

    def placed(self, error: InputError) -> InputError:
        """The library's y[3] is a row of the file."""
        if str(error).startswith("row "):
            return error
        found = re.match(r"(?:y|events)\[(\d+)\]", str(error))
        if found is None or self.lattice is not None:
            return InputError(f"column {self.table.header[self.column]!r}: {error}")
        cause = str(error)[found.end() :]
        return InputError(f"{self.table.place(self.column, int(found[1]))}: the value{cause}")


class Job:
    """One run on one table.

    `roles` has the column that each option names, and `columns` those to smooth in each of the
    `portions`. With `on_lattice`, a portion's rows are placed in the cells of a line or a two-way
    table. With that or `singly`, each group is a portion of its own.
    """

    def __init__(self, options: Namespace, on_lattice: bool = False, singly: bool = False) -> None:
        self.options, self.on_lattice = options, on_lattice
        writer_for(options.output)
        if options.plot:
            check_picture(options.plot, len(options.column or ()))
        if getattr(options, "across", None) is not None and not options.x:
            raise InputError("--across needs --x, for the table's other axis")
        if options.wide is None:
            refuse(options, "without --wide", "join")
        with working("reading"):
            self.table = table = chosen_table(options)
            named = {role: getattr(options, role, None) for role in ROLES}
            if named["penalty_weights"] == ADAPTIVE:
                del named["penalty_weights"]
            self.roles = {r: table.find(name) for r, name in named.items() if name is not None}
            self.x_columns, by = (
                [*map(table.find, names or ())] for names in (options.x, options.by)
            )
            self._wide = [] if options.wide is None else wide_columns(table, options.wide)
            self.portions = self._across(by) if self._wide else self._down(by)
        self.x_name = " and ".join(table.header[k] for k in self.x_columns) or None
        if on_lattice or singly:
            self.portions = [own for portion in self.portions for own in apart(portion)]
        self._check_output()
        self._added: dict[str, Array] = {}
        self._panels: list[Panel] = []
        self._summaries: list[str] = []
        self._fits: list[tuple[Series, Fit]] = []

    def _down(self, by: list[int]) -> list[Portion]:
        table, taken = self.table, [*self.roles.values(), *self.x_columns, *by]
        self.columns = table.find_all(self.options.column) or [value_column(table, set(taken))]
        if self.options.plot:
            check_picture(self.options.plot, len(self.columns))
        if (hint := wide_hint(table)) is not None:
            table.notes.append(f"smoothed down the rows, but {hint}")
        others = [*self.columns, *self.roles.values()]
        self.x_columns, found = portions(table, self.x_columns, by, others, self.options)
        return found

    def _across(self, by: list[int]) -> list[Portion]:
        options = self.options
        refuse(options, "with --wide", "column", *self.roles, *["x", "by"] * (not options.join))
        if self.on_lattice or getattr(options, "extend", None):
            raise InputError("--wide has no meaning with --across, --exposure or --extend")
        found = lengthened(self.table, self._wide, self.x_columns, by, options.join)
        self.columns, self.x_columns = [0], []
        return [found]

    def _check_output(self) -> None:
        source, target = self.options.file, self.options.output
        if target and "-" not in (source, target) and os.path.exists(target):
            lossy = suffix(target) in (".xlsx", ".npy") or any(
                note.startswith("skipped") for note in self.table.all_notes()
            )
            if lossy and os.path.samefile(source, target):
                raise InputError(f"writing over {source} would lose part of it; name a new file")

    def series(self) -> Iterator[Series]:
        """In the order in which they are fitted."""
        return (Series(self, own, column) for column in self.columns for own in self.portions)

    def _each(self, bar: bool) -> Iterator[tuple[str, Series]]:
        for column in self.columns:
            for portion in self.portions:
                name = portion.table.header[column]
                with working(f"smoothing {name}", not bar):
                    series = Series(self, portion, column)
                    self.table.notes += [
                        n for n in fill_code_hints(name, series.y) if n not in self.table.notes
                    ]
                    yield name, series

    def fit_each(
        self,
        method: Callable[[Series], Fitted],
        how: str | Callable[[Fitted], str],
        bar: bool = False,
        filter: bool = False,
    ) -> None:
        """Fit, then finish. `how` says how lam was set, or gives such words for a fit.

        With `bar` the method shows its own progress.
        """
        with closing(self._each(bar)) as each:  # type: ignore[type-var]
            for name, series in each:
                fit = self._called(method, series)
                self._keep(name, series, fit, how(fit) if callable(how) else how, filter)
        self._finish()

    def split_each(self, method: Callable[[Series], tuple[dict[str, Array], str]]) -> None:
        """`fit_each` for a method that gives only its new columns, and some words."""
        with closing(self._each(False)) as each:  # type: ignore[type-var]
            for name, series in each:
                results, words = self._called(method, series)
                self._add(name, series, results)
                self._summaries.append(f"{name}: {words}")
        self._finish()

    def _called(self, method: Callable[[Series], Result], series: Series) -> Result:
        try:
            with warnings.catch_warnings():  # a note has said it, in the command's words
                warnings.filterwarnings("ignore", "the mean spacing of x is over twice the median,")
                return method(series)
        except InputError as error:
            raise series.placed(error) from None

    def _add(self, name: str, series: Series, results: dict[str, Array]) -> None:
        names = [self.table.header[k] for k in self._wide] or [name]
        for ending, values in results.items():
            for k, title in enumerate(f"{own}_{ending}" for own in names):
                if title in self.table.header:
                    raise InputError(
                        f"the file already has a column {title!r}; rename or remove it"
                    )
                whole = self._added.setdefault(
                    f"{name}\0{ending}" if self._wide else title,
                    np.full(len(self.table.rows) * len(names), np.nan),
                )
                if not k:
                    whole[series.rows] = series.by_row(values)

    def _keep(self, name: str, series: Series, fit: Fit, how: str, filter: bool) -> None:
        self._add(name, series, results_of(fit, self.options))
        self._fits.append((series, fit))
        title = name if series.by is None or fit.groups else f"{name} ({series.by[0]})"
        if self.options.plot:
            axes = series.lattice.labels(self.x_name or "point") if series.lattice else None
            if filter and series.x is not None and fit.groups is None:
                filter = Positions.read(series.x, len(series.x)).is_even()
            self._panels.append(Panel(title, fit, axes or [(self.x_name or "point", None)], filter))
        missing = np.isnan(fit._model.data())
        self._summaries.append(
            summary(title, fit, how, f"{missing.sum()} of {missing.size} points missing")
        )
        if self.options.tests:
            self._summaries.append(verdicts(title, fit))

    def _columns(self) -> dict[str, Array]:
        if not self._wide:
            return self._added
        names = [self.table.header[k] for k in self._wide]
        return {
            f"{name}_{title.partition(chr(0))[2]}": values[k :: len(names)]
            for title, values in self._added.items()
            for k, name in enumerate(names)
        }

    def _finish(self) -> None:
        """No file is replaced until all are complete."""
        output, plot = self.options.output, self.options.plot
        to_file, notes = output not in (None, "-"), self.table.all_notes()
        with ExitStack() as files, working("writing", to_file or not sys.stdout.isatty()):
            draft = files.enter_context(replacing(output)) if to_file else None
            table, added = self.table, self._columns()
            if getattr(self.options, "extend", None):
                axes = [
                    *self.x_columns,
                    *([self.roles["across"]] if "across" in self.roles else []),
                ]
                table, added = extended(table, added, self._fits, axes, self.options)
            if self.options.covariance:
                if len(self._fits) > 1:
                    raise InputError(
                        "--covariance needs one fit: one --column, and no --by with counts"
                    )
                with files.enter_context(replacing(self.options.covariance)).open("wb") as file:
                    np.save(file, self._fits[0][1].covariance())
            if plot:
                save_picture(self._panels, plot, files.enter_context(replacing(plot)))
            try:
                write_table(table, added, output, draft)
            except OSError as error:
                if not is_closed_pipe(error):  # otherwise the reader has what it wants
                    raise
        print(*(f"whfast: note: {n}" for n in notes), *self._summaries, sep="\n", file=sys.stderr)
