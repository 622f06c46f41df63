"""`whfast inspect`: how a file is read, and a command to start from."""

import copy
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from whfast.cli.commands.advice import fill_code_hints, flags, wide_span
from whfast.cli.commands.composed import positions_of
from whfast.cli.commands.roles import position_columns, value_columns
from whfast.cli.commands.tables import Survey, chosen_table, survey
from whfast.cli.io.cell_kinds import GAPS, kind_of
from whfast.cli.io.dates import is_part_of_year
from whfast.cli.io.table import Table, listed_rows, short_position
from whfast.errors import InputError
from whfast.inputs import Positions

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}
_MOST_TABLES, _MOST_COLUMNS, _MOST_ROWS = 5, 40, 12
_READING = "encoding", "delimiter", "decimal", "dates", "missing", "header", "sheet", "by"


def _column(table: Table, column: int, labels: list[int]) -> str:
    kind, name = table.kind(column), table.header[column]
    try:
        if labels == [column] or kind in ("date", "band"):
            x = table.positions(column)
            what = "dates" if x.dtype.kind == "M" else f"{kind}s"
            ends = " to ".join(map(short_position, x[[0, -1]]))
            return f"{what}, {ends}" + ", the positions" * (column in labels)
        if kind == "number":
            y = table.numbers(column)
            table.notes += fill_code_hints(name, y)
            gaps, ends = int(np.isnan(y).sum()), f"{np.fmin.reduce(y):g} to {np.fmax.reduce(y):g}"
            part = ", part of the positions" * (column in labels)
            return f"numbers, {ends}, {gaps} gap{'s' * (gaps != 1)}{part}"
    except InputError as error:
        return f"{kind}s, but {error}"
    gaps = sum(
        int(n)
        for cell, n in table.spellings(column).items()
        if kind_of(cell) in GAPS or cell in table.missing
    )
    what = {"word": "text", "blank": "empty"}.get(kind, kind)
    return f"{what}, {gaps} gap{'s' * (gaps != 1)}" + ", part of the positions" * (column in labels)


def _command(table: Table, options: Namespace, labels: list[int], choice: str) -> str:
    words = ["whfast smooth", shlex.quote(options.file), choice]
    for flag in _READING:
        given = getattr(options, flag)
        for value in given if isinstance(given, list) else [given] * (given is not None):
            words.append(f"--{flag}={shlex.quote(str(value))}")
    if options.rows:
        ends = (f"{end:.0f}" if np.isfinite(end) else "" for end in options.rows)
        words.append(f"--rows {':'.join(ends)}")
    if span := wide_span(table):
        joined = is_part_of_year(table.header[span[0]])
        words.append(f"--wide {shlex.quote(span[1])}" + " --join" * joined)
    else:
        taken = [*labels, *table.find_all(options.by)]
        asked = table.find_all(options.column) or value_columns(table, taken)[:1]
        words.append(flags(table, "column", asked))
        with suppress(InputError):
            if labels and len(Positions.read(x := positions_of(table, labels), len(x)).nodes) > 2:
                words.append(flags(table, "x", labels))
    return " ".join(filter(None, [*words, "--lam auto"]))


def _report(table: Table, options: Namespace, choice: str) -> Iterator[str]:
    if table.names_row is not None:
        others = sorted(set(table.heading) - {table.names_row})
        also = f"; {listed_rows(others)} can name a column too" if others else ""
        yield f"  heading: the names are in row {table.names_row}{also}"
    elif table.source is None:
        yield "  heading: none, so the columns are numbered"
    taken = table.find_all([*(options.column or ()), *(options.by or ())])
    labels = table.find_all(options.x) or position_columns(table, taken)
    shown = range(min(len(table.header), _MOST_COLUMNS))
    width = max(len(table.header[k][:40]) for k in shown)
    yield "  columns:"
    for k in shown:
        yield f"    {k + 1:>3}  {table.header[k][:40]:<{width}}  {_column(table, k, labels)}"
    if len(table.header) > len(shown):
        yield f"    and {len(table.header) - len(shown)} more, up to {table.header[-1]!r}"
    yield "  left out:" + " nothing" * (not table.left_out)
    for reason in dict.fromkeys(own.reason for own in table.left_out):
        rows = [own for own in table.left_out if own.reason == reason]
        for own in rows[:_MOST_ROWS]:
            yield f"    row {own.row}, {reason}" + f": {own.text}" * bool(own.text)
        if rest := [own.row for own in rows[_MOST_ROWS:]]:
            yield f"    {listed_rows(rest)}, {reason}"
    command = _command(table, options, labels, choice)
    yield from (f"  note: {note}" for note in table.notes if not note.startswith("skipped all"))
    yield f"  to start: {command}"


def _lines(found: Survey, options: Namespace) -> Iterator[str]:
    delimiter, count = found.parts[0].whole.delimiter, len(found.parts)
    parted = f", parted by {_DELIMITERS.get(delimiter, repr(delimiter))}" if delimiter else ""
    yield f"format: {found.format}{parted}"
    yield f"tables: {count}" + f", as {found.cause}" * (count > 1)
    if found.cure:
        yield f"  to smooth each: whfast smooth {shlex.quote(options.file)} {found.cure}"
    asked = [options.table] if isinstance(options.table, int) else range(1, count + 1)
    for number in asked[:_MOST_TABLES]:
        own = copy.copy(options)
        own.table = number
        table = chosen_table(own, found)
        table.notes = table.notes.copy()
        choice = f"--table {number}" if count > 1 else "--table all" * (options.table == "all")
        yield ""
        yield f"table {number}: {found.parts[number - 1].described()}; {len(table.rows)} of data"
        yield from _report(table, options, choice)
    if len(asked) > _MOST_TABLES:
        yield f"\nand {len(asked) - _MOST_TABLES} more, which --table N shows"


def run(options: Namespace) -> None:
    text = "\n".join(_lines(survey(options), options)) + "\n"
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
