"""A printed table beside ours."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Misprint(NamedTuple):
    """What should have been printed, and how that is known. Ours must still match it."""

    right: float
    reason: str


class Comparison(NamedTuple):
    """`tolerance` is one number or one for each entry, and `basis` says where it comes from.

    Without a tolerance the entries are only shown, and `basis` says why.
    """

    title: str
    labels: Sequence[object]
    printed: ArrayLike
    ours: ArrayLike
    tolerance: ArrayLike | None
    basis: str = "the printed digits"
    misprints: Mapping[object, Misprint] = {}


def printed_tables(name: str) -> Any:
    return json.loads((Path(__file__).parents[2] / "tests" / "data" / f"{name}.json").read_text())


def _show(table: Comparison) -> int:
    """Returns the number of mismatches."""
    printed, ours = np.array(table.printed, float), np.array(table.ours, float)
    wrong = [table.misprints.get(label) for label in table.labels]
    wanted = np.array([own.right if own else at for own, at in zip(wrong, printed, strict=True)])
    differences = np.abs(ours - wanted)
    bad = (
        np.zeros(len(ours), bool) if table.tolerance is None else ~(differences <= table.tolerance)
    )
    print(f"\n## {table.title}\n\n| | printed | whfast | |\n|---|---|---|---|")
    for label, theirs, own, misprint, failed in zip(
        table.labels, printed, ours, wrong, bad, strict=True
    ):
        words = [f"misprint for {misprint.right:.8g}: {misprint.reason}"] if misprint else []
        remark = "; ".join(words + ["MISMATCH"] * int(failed))
        print(f"| {label} | {theirs:.9g} | {own:.9g} | {remark} |")
    judged = "Not judged" if table.tolerance is None else "Judged by"
    print(f"\nThe largest difference is {differences.max():.2g}. {judged}: {table.basis}.")
    return int(bad.sum())


def report(tables: Iterable[Comparison], notes: Sequence[str]) -> int:
    mismatches = sum(map(_show, tables))
    print("\n## Misprints and notes\n", *(f"- {note}" for note in notes), sep="\n")
    print(f"\n{mismatches} entries differ for no known reason.")
    return mismatches
