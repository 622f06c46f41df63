"""Series of many lengths, laid end to end, to the rows of a matrix and back."""

import math

from whfast.codegen import kernel
from whfast.hints import Integers, Matrix, Vector


@kernel
def to_rows(
    flat: Vector,
    picks: Integers,
    own: tuple[Integers, Integers],
    fill: float,
    lead: int,
    out: Matrix,
) -> None:
    """Each row gets its series from the column `lead` on, and `fill` elsewhere.

    `own` is the series' starts and lengths: in `flat[picks]`, or with no `picks` in `flat`.
    """
    for r in range(len(out)):
        row, start, length = out[r], own[0][r], own[1][r]
        for t in range(lead):
            row[t] = fill
        inside, plain, places = row[lead:], flat[start:], picks[start : start + length]
        for t in range(len(places)):
            inside[t] = flat[places[t]]
        for t in range(length - len(places)):
            inside[t] = plain[t]
        for t in range(lead + length, len(row)):
            row[t] = fill


@kernel
def from_rows(rows: Matrix, own: tuple[Integers, Integers], picks: Integers, flat: Vector) -> None:
    for r in range(len(rows)):
        row, start, length = rows[r], own[0][r], own[1][r]
        plain, places = flat[start:], picks[start : start + length]
        for t in range(len(places)):
            flat[places[t]] = row[t]
        for t in range(length - len(places)):
            plain[t] = row[t]


@kernel
def measure_steps(places: Vector, starts: Integers, steps: Vector, notes: Matrix) -> None:
    """Each series' steps over their mean; and in `notes` the mean, the least and the most."""
    for r in range(len(starts) - 1):
        own, out = places[starts[r] : starts[r + 1]], steps[starts[r] : starts[r + 1]]
        least, most, count = math.inf, -math.inf, len(own) - 1
        mean = (own[count] - own[0]) / count if count else 1.0
        for t in range(count):
            step = own[t + 1] - own[t]
            out[t], least, most = step / mean, min(least, step), max(most, step)
        out[count], notes[0, r] = 1.0, mean
        notes[1, r], notes[2, r] = (least, most) if count else (1.0, 1.0)
