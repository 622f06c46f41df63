"""The rows above a table's data. Any of them can name a column, and one gives the header."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from whfast.cli.io.cell_kinds import COMMENT, NUMBERS, Row, kind_of, names_positions
from whfast.cli.io.dates import times_across
from whfast.cli.io.row_pattern import Pattern, first_text, is_rule, steps_of
from whfast.hints import Array

HASHED_NAME = re.compile(r"^[#%]\s+(?=\S)|^#(?=[^\W\d])")
MOST_ROWS = 200

_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|in .*|[^\w\s]\w?|deg ?\w*|\S{1,4}([/^]\S{1,4})+|10\^.*"
    r"|[mkhc\u00b5unMG]?(m|g|s|V|A|W|K|Pa|Hz|bar)|sec|min|hours|days|ft|nmi|kt|pp[mb]|a\.u\."
)
_SENTENCE = re.compile(r"(?i:\b(the|of|from|by|is|are|was|were|in|at|for|and|with|to)\b) |\w[.:]$")


def _steps(cells: Sequence[object]) -> Array:
    return np.array(steps_of([cell for cell in cells[:1000] if kind_of(cell) in NUMBERS]))


def _is_monotone(cells: Sequence[object]) -> bool:
    return len(steps := _steps(cells)) > 1 and bool((steps >= 0).all() or (steps <= 0).all())


def evenness(cells: Sequence[object]) -> int:
    """2 for numbers that rise or fall by steps that hardly change, 1 by like ones, or else 0."""
    if not _is_monotone(cells):
        return 0
    steps = _steps(cells)
    changes, sizes = np.abs(np.diff(steps)), np.abs(steps[1:])
    return 2 if (changes < 0.02 * sizes).all() else int(np.mean(changes <= 0.5 * sizes) > 0.8)


def holds_positions(row: Row, below: Sequence[Row], pattern: Pattern) -> bool:
    """Whether years, dates or wavelengths run along this row, and along none of those below."""
    if not pattern.lines_up(row):
        return False
    start = min((k for k in pattern.valued if pattern.kinds[k] == "number"), default=0)
    start += start == 0 and kind_of(row[0]) != "number"
    own, *others = ([str(cell) for cell in each[start:]] for each in (row, *below))
    least = 2 if kind_of(row[0]) == "word" else 4
    if times_across(own, least) and not any(times_across(each, least) for each in others[:2]):
        return bool(below)
    grade = max(evenness(own), evenness(own[1:]))  # the corner may hold a zero
    enough = len(set(own)) >= max(len(own) - 2, (np.inf, 12, 6)[grade])
    shown = (max(evenness(each[1:]), _is_monotone(each[1:])) for each in others)
    return enough and bool(below) and all(own < grade for own in shown)


def placed(row: Row, pattern: Pattern, delimiter: str | None) -> list[str] | None:
    """A row's cells by the table's columns; None for a title, a rule or a sentence."""
    cells = [str(cell) for cell in row]
    filled = [cell for cell in cells if cell]
    if len(filled) < 1 + (pattern.width > 1 and cells[0] != "") or is_rule(row):
        return None
    spaced = delimiter in (" ", "") and COMMENT.match(filled[0])
    if spaced and (
        _SENTENCE.search(" ".join(filled)) or (delimiter == "" and " " in filled[0][2:])
    ):
        return None
    if len(cells) == pattern.width - 1 and delimiter != "," and not names_positions(cells[0]):
        if pattern.kinds[0] == "word" or kind_of(cells[0]) in NUMBERS:
            cells.insert(0, "")  # the labels have no name, as R writes them
    elif len(filled) == pattern.width:
        cells = filled
    if not pattern.lines_up(cells):
        return None
    cells = [HASHED_NAME.sub("", cell) for cell in cells] if cells[0][:1] in "#%" else cells
    return (cells + [""] * pattern.width)[: pattern.width]


def heading_of(
    rows: Sequence[Row], pattern: Pattern, delimiter: str | None, wanted: Collection[str]
) -> tuple[int | None, dict[int, list[str]]]:
    """The row of names, if any, and all that line up with the table, from the nearest.

    That is the row with the names that were asked for; or else the one that names the positions; or
    else the last row, if it has a name for every column; or else the first that has.
    """
    found, block, open_block = dict[int, list[str]](), list[int](), True
    for k in range(len(rows) - 1, max(len(rows) - MOST_ROWS, 0) - 1, -1):
        text = first_text(rows[k])
        if text and (cells := placed(rows[k], pattern, delimiter)) is not None:
            found[k] = cells
            block += [k] * open_block
        elif text and not is_rule(rows[k]):
            open_block &= not block and COMMENT.match(text) is not None and delimiter != " "
        elif block and not is_rule(rows[k]):
            open_block = False

    def asked(k: int) -> int:
        return sum(cell.lower() in wanted for cell in found[k] if kind_of(cell) not in NUMBERS)

    def is_names(k: int) -> bool:
        names = [found[k][column] for column in pattern.valued]
        units = 2 * sum(_UNIT.fullmatch(name) is not None for name in names) > len(names)
        whole = not any(kind_of(name) == "blank" for name in names)
        return whole and pattern.has_names(found[k]) and not (units and k - 1 in found)

    def names_label(k: int) -> bool:
        label = found[k][pattern.labels[0] if pattern.labels else 0]
        near = k in block or len(rows) - k < 5
        return (
            near
            and names_positions(label)
            and (is_names(k) or (block[:1] == [k] and k - 1 not in found))
        )

    if any(map(asked, found)):
        return max(found, key=asked), found
    whole = [k for k in block if is_names(k) and not found[k][0].endswith((":", "="))]
    distinct = [k for k in whole if len(set(found[k])) == pattern.width] or whole
    last = [
        k
        for k in block[:1]
        if k in distinct
        and (len(block) < 3 or k - 1 in whole)
        and all(found[k][c] for c in pattern.labels)
    ]
    named = [k for k in block if pattern.has_names(found[k]) or len(block) == 1]
    named += [k for k in block if times_across(found[k], 2) or evenness(found[k][1:])]
    named = [k for k in sorted(named)[::-1] if not found[k][0].endswith((":", "="))]
    ranked = [*filter(names_label, found), *last, *distinct[::-1], *named]
    return next(iter(ranked), None), found
