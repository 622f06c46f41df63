"""Which table of a file is meant. Headings part tables, and so do frequencies and restarts."""

from argparse import Namespace
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from whfast.cli.commands.advice import joint_codes, quietly, stacking_hint
from whfast.cli.commands.roles import label_columns, position_columns
from whfast.cli.io.cell_kinds import kind_of
from whfast.cli.io.columns import among, distinct
from whfast.cli.io.dates import frequency_of
from whfast.cli.io.reading import read_tables
from whfast.cli.io.table import LeftOut, Table
from whfast.errors import InputError
from whfast.hints import Array, Integers

ROLES = ("across", "weights", "exposure", "standard", "standard_weights", "penalty_weights")
_SHORTEST_RUN = 4  # of positions, before and after a restart that no empty row shows


class Part(NamedTuple):
    """Some rows of a table, or all of them, and what they have in common."""

    whole: Table
    rows: Integers | None = None
    frequency: str = ""

    def table(self) -> Table:
        return self.whole if self.rows is None else self.whole.among(self.rows)

    def described(self) -> str:
        first, last = (self.whole.rows[k if self.rows is None else self.rows[k]] for k in (0, -1))
        return f"rows {first} to {last}" + f", {self.frequency}" * bool(self.frequency)


class Survey(NamedTuple):
    """A file's format and its tables. `cause` says what parts them, and `cure` names any --by."""

    format: str
    parts: list[Part]
    cause: str = ""
    cure: str = ""


def _frequencies(table: Table, column: int) -> Array | None:
    """Each row's, if the column has more than one."""
    spelt = list(table.spellings(column))
    if len({len(cell) for cell in spelt}) == 1 and len(spelt[0]) not in (6, 7):
        return None
    if len(spelt) > 20_000 or table.bands(column) is not None:
        return None
    if len(table.rows) > 20_000 and len({*map(frequency_of, spelt)}) == 1:
        return None
    codes, firsts = distinct(table.columns[column])
    found = [frequency_of(cell) for cell in among(table.columns[column], firsts)]
    return np.array(found)[codes] if "" not in found and len(set(found)) > 1 else None


def _restarts(x: Array, groups: Integers, seams: Array) -> Integers:
    """The rows at which a group's positions go back over those that it has had."""
    order = np.argsort(groups, kind="stable") if groups.any() else slice(None)
    x, inside = x[order].astype(float), np.diff(groups[order]) == 0
    steps = np.diff(x) * inside
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        x, steps = -x, -steps
    back = np.flatnonzero(steps < 0) + 1
    if not 0 < 2 * len(back) < np.count_nonzero(steps > 0):  # in order, or in no order
        return back[:0]
    bounds = np.unique(np.r_[0, back, np.flatnonzero(~inside) + 1, len(x)])
    at = np.searchsorted(bounds, back)
    start, stop = bounds[at - 1], bounds[at + 1]
    overlap = np.minimum(x[back - 1], x[stop - 1]) - np.maximum(x[start], x[back])
    shorter = np.minimum(x[back - 1] - x[start], x[stop - 1] - x[back])
    again = (2 * overlap >= shorter) & (np.minimum(back - start, stop - back) >= _SHORTEST_RUN)
    return np.sort(np.arange(len(x))[order][back[again | seams[order][back]]])


def _cuts(table: Table, labels: list[list[int]], by: list[int]) -> tuple[Integers, list[int]]:
    """Where another series starts, and the columns that show it."""
    n = len(table.rows)
    seams = np.isin(table.rows, list(table.seams)) if table.seams else np.zeros(n, bool)
    seams &= 3 * len(table.seams) < n
    groups = joint_codes(table, by)[0] if by else np.zeros(n, int)
    found = [(own, x) for own in labels if (x := quietly(table, own)) is not None]
    for own, x in found:
        if len(cuts := _restarts(x, groups, seams)):
            return cuts, own
        if not (x[1:] == x[:-1]).any():
            break
    headed = [row for row, heading in table.seams.items() if heading and not (labels or by)]
    return np.flatnonzero(np.isin(table.rows, headed)) if headed else np.zeros(0, int), []


def _parted(table: Table, options: Namespace) -> Survey:
    x, by = table.find_all(options.x), table.find_all(options.by)
    named = [getattr(options, role, None) for role in ROLES]
    others = table.find_all([*(options.column or ()), *(n for n in named if n and n != "adaptive")])
    if options.wide or getattr(options, "across", None):
        return Survey("", [Part(table)])
    labels = x or position_columns(table, [*by, *others])
    parts, cause, shown = [Part(table)], "", labels
    for column in labels:
        if (found := _frequencies(table, column)) is not None:
            codes = np.unique(found, return_inverse=True)[1]
            groups = joint_codes(table, by)[0].astype(int) if by else np.zeros(len(codes), int)
            if len(np.unique(groups * 10 + codes)) > len(np.unique(groups)):
                names = list(dict.fromkeys(found.tolist()))
                parts = [Part(table, np.flatnonzero(found == name), name) for name in names]
                cause = f"column {table.header[column]!r} has more than one frequency"
                break
    more = (
        [] if x or len(labels) > 1 else [[k] for k in label_columns(table, [*by, *others, *labels])]
    )
    cut = list[Part]()
    for part in parts:
        cuts, columns = _cuts(part.table(), [own for own in (labels, *more) if own], by)
        rows = np.arange(len(table.rows)) if part.rows is None else part.rows
        cut += [part._replace(rows=own) for own in np.split(rows, cuts)] if len(cuts) else [part]
        if len(cuts) and not cause:
            shown, row = columns, table.rows[cuts[0]]
            cause = f"{table.listing(columns)} starts again" if columns else "another starts"
            cause += f" at row {row}"
    hint = stacking_hint(table, shown, by, others) if cause and shown else None
    return Survey("", cut, cause, hint.cure if hint else "")


def survey(options: Namespace) -> Survey:
    name, tables = read_tables(options)
    tables = [_without_subtotals(table, options) for table in tables]
    if options.table == "all" and len(tables) == 1:
        return Survey(name, [Part(tables[0])])
    if len(tables) == 1:
        return _parted(tables[0], options)._replace(format=name)
    parts = list[Part]()
    for table in tables:
        own = [Part(table)]
        with suppress(InputError):  # the flags may name the columns of another
            own = _parted(table, options).parts
        parts += own
    return Survey(name, parts, "each has a heading of its own")


def _without_subtotals(table: Table, options: Namespace) -> Table:
    """A band that covers others, such as 0-14 or 2010-2019, is their total."""
    columns = [k for k in range(min(len(table.header), 8)) if table.kind(k) in ("band", "number")]
    for column in columns if len(table.rows) < 10**5 and not options.wide else ():
        ends = None
        if any(kind_of(cell) == "band" for cell in table.spellings(column)):
            with suppress(InputError):
                ends = table.bands(column)
        if ends is None or table.header[column] in (options.column or ()):
            continue
        groups = joint_codes(table, by)[0] if (by := table.find_all(options.by)) else ends[:, 0] * 0
        covers = np.zeros(len(ends), bool)
        for rows in (np.flatnonzero(groups == key) for key in np.unique(groups)):
            own, codes = np.unique(ends[rows], axis=0, return_inverse=True)
            low, high = own[:2000].T
            inside = (low[:, None] <= low) & (high <= high[:, None])
            covers[rows] = np.r_[inside.sum(axis=1) > 2, np.zeros(len(own), bool)][codes.ravel()]
        for k in np.flatnonzero(covers).tolist():
            table.left_out.append(LeftOut(table.rows[k], "a total", str(table.columns[column][k])))
        table = table.among(np.flatnonzero(~covers)) if covers.any() else table
    return table


def chosen_table(options: Namespace, found: Survey | None = None) -> Table:
    """The file's one table, or the one that --table names."""
    _, parts, cause, cure = found or survey(options)
    number = options.table if isinstance(options.table, int) else 1
    if (len(parts) > 1 and not isinstance(options.table, int)) or not 0 < number <= len(parts):
        listing = "; ".join(f"{k}: {own.described()}" for k, own in enumerate(parts[:4], 1))
        listing += "; ..." * (len(parts) > 4)
        if len(parts) == 1 or isinstance(options.table, int):
            raise InputError(f"there is no --table {number}; the tables are {listing}")
        joined = ", or --table all to take the rows as one" * (parts[0].whole is parts[-1].whole)
        raise InputError(
            f"the file holds {len(parts)} tables ({listing}): {cause}; give "
            f"{f'{cure} to smooth each, or ' * bool(cure)}--table N to choose one{joined}"
        )
    table = parts[number - 1].table()
    if len(parts) > 1:
        table.notes.append(f"skipped all but table {number}, {parts[number - 1].described()}")
    return table
