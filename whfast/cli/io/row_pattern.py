"""The pattern of a table's rows, and whether a given row follows it.

A row is data if its labels are of their columns' kinds. Its values do not decide that, so a faulty
one is an error later, and not a row left out.
"""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from whfast.cli.io.cell_kinds import (
    COMMENT,
    GAPS,
    JUDGED,
    NUMBERS,
    TOTAL,
    VALUES,
    Kind,
    Row,
    band_of,
    is_short_word,
    is_value,
    kind_of,
    sample,
    shape_of,
    split_flag,
    usual_kind,
)

# A row is "doubtful" if it has no values, or a faulty one: its neighbours decide.
Verdict = Literal["data", "doubtful", "empty", "a comment", "a total", "words", "no position"]

_RULE = re.compile(r":?[-=+_]{3,}:?")
_NOTE = re.compile(r"[*\u00a9\u2020]+ ?\w|(source|note|footnote)s?\b|[^\d:]+:( |$)|(\S+ ){3}", re.I)


def first_text(row: Row) -> str:
    return next((str(cell) for cell in row if cell != ""), "")


def is_rule(row: Row) -> bool:
    return any(row) and all(cell == "" or _RULE.fullmatch(str(cell)) for cell in row)


def steps_of(cells: Sequence[object]) -> list[float]:
    places = [band[0] for band in map(band_of, cells) if band is not None]
    return [b - a for a, b in itertools.pairwise(places)]


def is_ordered(steps: Sequence[float]) -> bool:
    """Whether they go one way, but for a few, such as those where a stacked series starts again."""
    rising, falling = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    return 5 * min(rising, falling) < len(steps) and rising + falling > 0


def is_regular(steps: Sequence[float]) -> bool:
    """Whether most steps are like the one before, as those of years or wavelengths are."""
    moves = np.array([step for step in steps if step])
    alike = np.abs(np.diff(moves)) <= 0.1 * np.abs(moves[1:])
    return len(moves) > 0 and 2 * int(alike.sum()) >= len(alike)


def _table_rows(rows: Sequence[Row]) -> list[Row]:
    """The first rows of the widest and longest table, or of one that positions lead."""

    def key(row: Row) -> tuple[int, bool]:
        return len(row), is_value(row[0])

    def size(row: Row) -> int:
        return 0 if COMMENT.match(first_text(row)) else sum(map(is_value, row[:JUDGED]))

    sizes, led = Counter[tuple[int, bool]](), Counter[tuple[int, bool]]()
    for row in [row for row in sample(rows) if size(row)] or filter(size, rows[:100_000]):
        sizes[key(row)] += size(row) - 0.01 / len(row)  # type: ignore[assignment]
        led[key(row)] += key(row)[1] and size(row) > 1
    if not sizes:
        return []

    def run(own: tuple[int, bool]) -> list[Row]:
        alike = (k for k, row in enumerate(rows) if row and key(row) == own and size(row))
        found = list(itertools.islice(alike, JUDGED))
        return [row for row in rows[found[0] : found[-1] + 1] if len(row) == own[0] and size(row)]

    best = max(sizes, key=lambda own: (sizes[own], own[1]))
    if not best[1] and led[other := max(led, key=lambda own: led[own])] > 2:
        cells = [row[0] for row in run(other)]
        if 2 * sum(map(is_value, cells)) > len(cells) and (
            usual_kind(cells) == "date" or is_ordered(steps_of(cells))
        ):
            best = other
    return run(best)


class Pattern(NamedTuple):
    """`labels` are the columns of positions; every row has a cell in those that are `filled`.

    `marks` are the words that stand for a gap. With `totals`, a row called Total is like any other.
    """

    width: int
    kinds: list[Kind]
    labels: list[int]
    filled: list[int]
    valued: list[int]
    marks: Collection[object] = ()
    totals: bool = False

    @classmethod
    def find(cls, rows: Sequence[Row], smoothed: Collection[str]) -> "Pattern | None":
        """That of the main table among these rows. `smoothed` has names or numbers of columns."""
        if not (own := _table_rows(rows)):
            return None
        named = [row for row in rows[: 2 * JUDGED] if len(row) == len(own[0])]
        return cls.of(
            own,
            [
                k
                for k in range(min(len(own[0]), 8))
                if str(k + 1) in smoothed
                or any(str(row[k]).lower() in smoothed for row in named if not is_value(row[k]))
            ],
        )

    @classmethod
    def of(cls, rows: Sequence[Row], smoothed: Collection[int]) -> "Pattern":
        """That of some successive rows of one width. A column that is `smoothed` is no label."""
        columns = [[row[k] for row in rows] for k in range(min(len(rows[0]), JUDGED))]
        kinds = [usual_kind(cells) for cells in columns]
        numeric = [k for k, kind in enumerate(kinds) if kind == "number"]
        labels, filled = list[int](), list[int]()
        for k, cells in enumerate(columns[:8]):
            present = 5 * sum(kind_of(cell) in GAPS for cell in cells) <= len(cells)
            usable = present and k not in smoothed and any(own != k for own in numeric)
            if not usable or kinds[k] in ("word", "blank"):
                if labels:
                    break
                continue
            steps = steps_of(cells) if kinds[k] == "number" else []
            whole = all(step % 1 == 0 for step in steps)
            regular = kinds[k] != "number" or (is_ordered(steps) and is_regular(steps))
            leads = k == 0 and (is_ordered(steps) or (len(steps) > 2 and not any(steps)))
            if leads or (regular and (whole or k == 0) and (k == 0 or k < numeric[-1])):
                labels.append(k)
            elif labels:
                break
            filled += [k] * (regular and k in labels)
        dated = [k for k, kind in enumerate(kinds) if kind == "date" and k not in smoothed]
        dated = [k for k in dated[:1] if not GAPS & {*map(kind_of, columns[k])}]
        if numeric and dated and dated[0] not in labels:  # dates label the rows from any column
            labels, filled = sorted(labels + dated), filled + dated
        words = sum(kind_of(cell) == "word" and not is_short_word(cell) for cell in columns[0])
        if len(kinds) > 1 and 0 not in labels and 5 * words > len(rows):
            kinds[0] = "word"  # codes, of which some are all digits
        valued = [k for k, kind in enumerate(kinds) if kind in VALUES and k not in labels]
        counts = Counter(cell for k in valued for cell in columns[k] if is_short_word(cell))
        marks = [word for word, count in counts.items() if count > 1]
        return cls(len(rows[0]), kinds, labels, filled, valued, marks)

    def suits(self, column: int, cell: object) -> bool:
        """Whether the cell is of the column's kind. A year and a date are of one kind."""
        wanted, kind = self.kinds[column], kind_of(cell)
        if kind in GAPS:
            return column not in self.filled
        if wanted == "date":
            return kind == "date" or shape_of(split_flag(cell)[0]) == "1111"
        if wanted in VALUES:
            return kind in VALUES and (kind != "date" or column in self.labels)
        return wanted != "month or quarter" or kind == wanted

    def lines_up(self, row: Row) -> bool:
        last = max((*self.valued, *self.labels), default=0)
        return len(row) > last and all(cell == "" for cell in row[self.width :])

    def values(self, row: Row) -> list[tuple[int, object]]:
        """Its columns and cells where the table has values, but for the gaps."""
        cells = ((k, row[k]) for k in self.valued if k < len(row))
        return [(k, c) for k, c in cells if kind_of(c) not in GAPS and c not in self.marks]

    def has_names(self, row: Row) -> bool:
        """Whether it has words where the table has values, and is no title."""
        words = any(kind_of(cell) not in NUMBERS | {"date"} for _, cell in self.values(row))
        return words and (self.width == 1 or any(row[1:]))

    def judge(self, row: Row) -> Verdict:
        if not (text := first_text(row)):
            return "empty"
        values = self.values(row)
        fits = self.lines_up(row) and bool(values) and all(self.suits(*own) for own in values)
        if not text[0].isdigit():
            if COMMENT.match(text) and (text[1:2] == " " or 0 in self.labels or not fits):
                return "a comment"
            if self.width > 1 and is_rule(row):
                return "words"
        if not all(self.suits(k, row[k]) for k in self.labels if k < len(row)):
            total = any(TOTAL.search(str(cell)) for cell in row[: self.labels[-1] + 1])
            return "a total" if total else "no position" if fits else "words"
        if not (self.labels or self.totals or is_value(text)) and TOTAL.search(text) and fits:
            return "a total"
        if fits:
            return "data"
        title = self.width > 1 and len(row) == 1 and kind_of(text) in ("word", "band")
        note = _NOTE.match(text) and not (any(row[1:]) and self.kinds[1:2] == ["word"])
        note = note and {*map(kind_of, row[:JUDGED])} <= {"word", "blank"}
        return "words" if title or note else "doubtful"

    def continues(self, row: Row, beside: Row, above: bool) -> bool:
        """Whether a doubtful row at the table's edge belongs to it, as the row `beside` it does."""
        lined_up, values = self.lines_up(row), self.values(row)
        if above and not lined_up:
            return False
        if self.labels:
            k = self.labels[0]
            alike = kind_of if lined_up and not values else shape_of
            return k < len(row) and alike(row[k]) == alike(beside[k])
        if above:
            return not values or (0 in self.valued and is_value(row[0]))
        return lined_up or is_value(row[0])
