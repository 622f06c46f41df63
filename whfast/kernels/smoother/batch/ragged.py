"""Series of many lengths, laid end to end, to the rows of a matrix and back."""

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
