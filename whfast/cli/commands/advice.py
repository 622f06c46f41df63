"""Notes on what a file seems to hold, each naming the flag that would deal with it."""

import re
import shlex
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from whfast.cli.commands.composed import calendar_columns, positions_of
from whfast.cli.io.cell_kinds import sample
from whfast.cli.io.columns import distinct
from whfast.cli.io.dates import is_part_of_year, times_across
from whfast.cli.io.heading import evenness
from whfast.cli.io.numbers import is_missing, is_number
from whfast.cli.io.table import Table, short_position
from whfast.errors import InputError
from whfast.hints import Array, Integers
from whfast.inputs import Positions, first_seen

_CODE = re.compile(r"-?(9+\.?9*|32767|32768|65535|1e\+(20|3\d)|9\.9692\d*e\+36|3\.4028\d*e\+38)")
_MOST_ROWS = 200_000  # that are searched for the keys of stacked series


def flags(table: Table, flag: str, columns: Sequence[int]) -> str:
    names = (
        table.header[k] if table.header.count(table.header[k]) == 1 else k + 1 for k in columns
    )
    return " ".join(
        f"--{flag}{'= '[str(name)[0] != '-']}{shlex.quote(str(name))}" for name in names
    )


def joint_codes(table: Table, columns: Sequence[int]) -> tuple[Integers, Integers]:
    """`distinct`, for rows of several columns."""
    codes, firsts = distinct(table.columns[columns[0]])
    for column in columns[1:]:
        own, seen = distinct(table.columns[column])
        codes, firsts = first_seen(codes.astype(np.int64) * len(seen) + own)
    return codes, firsts


def wide_span(table: Table) -> tuple[int, str] | None:
    """If positions run along the heading: their first column, and FROM:TO."""
    run = times_across(table.header)
    if run is not None:
        return run[0], ":".join(table.header[k] for k in run)
    for names in table.heading.values():
        places = [k for k, name in enumerate(names) if is_number(name)]
        if len(places) >= 12 and evenness(names[places[0] :]):
            return places[0], ":".join(table.header[k] for k in (places[0], places[-1]))
    return None


def wide_hint(table: Table) -> str | None:
    if (run := wide_span(table)) is None:
        return None
    span = shlex.quote(run[1])
    if is_part_of_year(table.header[run[0]]):
        return f"the columns are parts of a year; --wide {span} --join makes one series of them"
    return f"the header holds positions; --wide {span} makes each row a series across them"


class Stacking(NamedTuple):
    """Why labels repeat, the flags that would make them distinct, and the new columns of --by."""

    cause: str
    cure: str
    keys: list[int]

    def __str__(self) -> str:
        return f"{self.cause}; give {self.cure}"


def stacking_hint(
    table: Table, labels: list[int], by: list[int], others: Collection[int]
) -> Stacking | None:
    """If the labels repeat: the further --x, or the fewest --by, that would make them distinct."""
    whole = table
    table = table.among(np.arange(_MOST_ROWS)) if len(table.rows) > _MOST_ROWS else table
    n = len(table.rows)

    def count(columns: Sequence[int]) -> int:
        return len(joint_codes(table, columns)[1])

    if count([*labels, *by]) == n:
        return None
    calendar, names = calendar_columns(whole, by), whole.listing(labels)
    if set(labels) < set(calendar):
        labels = calendar
        if count([*labels, *by]) == n:
            return Stacking(f"{names} repeats", flags(whole, "x", calendar), [])
    free = [k for k in range(min(len(table.header), 30)) if k not in (*labels, *by, *others)]
    free, keys = [k for k in free if 1 < count([k]) <= n / 3], list(by)
    while free and count([*labels, *keys]) < n:
        keys.append(max(free, key=lambda k: (count([*labels, *keys, k]), -count([k]))))
        free.remove(keys[-1])
    if count([*labels, *keys]) < n:
        return None
    lengths = np.array([len(str(cell)) for cell in table.columns[labels[0]]])
    for k in free:  # a column such as the frequency, which goes with the labels' spelling
        codes, firsts = distinct(table.columns[k])
        if np.ptp(lengths) > 1 and (lengths == lengths[firsts][codes]).all():
            keys.append(k)
            break
    cause = f"{names} starts again or repeats, as in a stack of series"
    return Stacking(cause, flags(whole, "by", keys), keys[len(by) :])


def blocks_hint(table: Table, taken: Collection[int]) -> str | None:
    """For rows without labels: a column of words that has each of them in one run of rows."""
    head = table.among(np.arange(_MOST_ROWS)) if len(table.rows) > _MOST_ROWS else table
    for column in (k for k in range(min(len(table.header), 30)) if k not in taken):
        cells = head.columns[column]
        if any(is_number(cell) or is_missing(cell) for cell in sample(cells)):
            continue
        codes, firsts = distinct(cells)
        if 1 < len(firsts) == 1 + np.count_nonzero(np.diff(codes)) <= len(codes) / 3:
            name, cure = repr(table.header[column]), flags(table, "by", [column])
            return f"{name} parts them into blocks, as in a stack of series; give {cure}"
    return None


def unevenness_hint(table: Table, columns: list[int], x: Array, spacing: bool) -> str:
    """For labels that were not asked for. `spacing` says whether the command has that flag."""
    positions, cure, where = Positions.read(x, len(x)), flags(table, "x", columns), ""
    if positions.steps is not None:
        at = int(positions.steps.argmax())
        ends = " to ".join(map(short_position, positions.nodes[at : at + 2]))
        where = f" (its longest step is from {ends})"
    if positions.has_outages() and spacing:
        cure += " --spacing median"
    name = " and ".join(repr(table.header[k]) for k in columns)
    return f"the rows were taken as evenly spaced, but {name} is not; {cure} allows for that{where}"


def fill_code_hints(name: str, y: Array) -> list[str]:
    """A value outside the rest that recurs, or a well-known code far outside them.

    It is outside if it is the only one below zero, or further from the rest than their range, or
    than three times any step between the ten of them that lie nearest.
    """
    rest, found = np.unique(y[:: 1 + len(y) // 10**5]), []
    rest = np.union1d(
        rest[rest == rest], [end for end in (np.fmin.reduce(y), np.fmax.reduce(y)) if end == end]
    )
    for _ in range(3):
        inner = rest[1:-1]
        for end in (0, -1) if len(inner) > 2 else ():
            value, count, text = rest[end], np.count_nonzero(y == rest[end]), f"{rest[end]:.9g}"
            nearest = inner[:10] if end == 0 else inner[-10:]
            distance, known = abs(value - inner[end]), _CODE.fullmatch(text) and abs(value) > 9
            apart = len(nearest) == 10 and distance > 3.01 * np.diff(nearest).max()
            negative = value < 0 <= inner[0] and len(nearest) == 10
            far = distance > np.ptp(inner)
            if (known and far) or (count > 1 and (far or apart or negative)):
                sign = "=" if "e" in text else " "
                times = "once" if count == 1 else f"{count} times"
                found.append(
                    f"column {name!r}: {text} stands {times}, outside the rest, and was "
                    f"smoothed as data; if it marks a gap, give --missing{sign}{text}"
                )
                rest = np.delete(rest, end)
                break
    return found


def quietly(table: Table, columns: list[int]) -> Array | None:
    """The positions in those columns, if they hold any, without a note."""
    notes = table.notes.copy()
    try:
        return positions_of(table, columns)
    except InputError:
        return None
    finally:
        table.notes[:] = notes
