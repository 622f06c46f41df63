"""Find the tables among a file's rows: where each begins and ends, and what is left out of it."""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from whfast.cli.io.cell_kinds import COMMENT, JUDGED, Row, is_value, kind_of, names_positions
from whfast.cli.io.dates import times_across
from whfast.cli.io.heading import HASHED_NAME, MOST_ROWS, heading_of, holds_positions
from whfast.cli.io.row_pattern import Pattern, Verdict, first_text, is_rule
from whfast.cli.io.table import LeftOut, Table, listed_rows
from whfast.errors import InputError

_MOST_COLUMNS = 100_000
_FEWEST_ROWS = 3  # of a table beside a longer one; fewer are details of the export


class Request(NamedTuple):
    """What the flags say. Names are in lower case. With `as_one`, nothing parts the tables."""

    named: Collection[str] = ()
    smoothed: Collection[str] = ()
    missing: Sequence[str] = ()
    header: int | None = None
    rows: tuple[float, float] | None = None
    totals: bool = False
    as_one: bool = False


class Found(NamedTuple):
    """A table, the file's column for each of its own, and the pattern of its rows."""

    table: Table
    columns: list[int]
    pattern: Pattern


class _Block(NamedTuple):
    start: int
    stop: int
    pattern: Pattern


def numbered(header: list[str], width: int) -> list[str]:
    if width > _MOST_COLUMNS:
        raise InputError(f"there are {width:,} columns; the limit is {_MOST_COLUMNS:,}")
    return [name or f"column{k}" for k, name in enumerate(header or [""] * width, 1)]


class Sheet:
    """A file's rows, and their `numbers` in it. `delimiter` is None unless it is text."""

    def __init__(
        self, rows: list[Row], numbers: Sequence[int], delimiter: str | None, request: Request
    ) -> None:
        self._rows, self._numbers, self._delimiter = rows, numbers, delimiter
        self._request = request

    def _is_heading(self, k: int, stop: int, pattern: Pattern) -> bool:
        """Whether a row that could be data stands over the data, as one of wavelengths does."""
        rows = self._rows
        below = [row for row in rows[k + 1 : min(k + 12, stop)] if pattern.judge(row) == "data"]
        if self._request.header is not None or not below:
            return False

        def flagged(row: Row) -> bool:  # as the names 1Y, 2Y or 400nm are
            return all(kind_of(cell) == "flagged" for _, cell in pattern.values(row))

        unlabelled = not pattern.labels and pattern.values(rows[k])
        if unlabelled and len(pattern.valued) > 1 and flagged(rows[k]) and not flagged(below[0]):
            return not (k and pattern.has_names(rows[k - 1]))
        return holds_positions(rows[k], below, pattern) and not (
            k and holds_positions(rows[k - 1], below, pattern)
        )

    def _parts(self, between: range, above: list[Row], pattern: Pattern) -> bool:
        """Whether the rows between two of data hold a heading that differs from the one `above`."""
        rows, leads = self._rows, {row[0] for row in above if any(row[1:])} - {""}
        others = [rows[k] for k in between if any(rows[k]) and not is_rule(rows[k])]
        others = [row for row in others if pattern.judge(row) not in ("a comment", "a total")]
        if pattern.labels:
            others = [row for row in others if pattern.judge(row) != "doubtful"]

        def is_header(row: Row) -> bool:
            asked = any(str(cell).lower() in self._request.named for cell in row[:JUDGED])
            known = row[0] in leads or names_positions(row[0]) or (asked and not is_value(row[0]))
            if pattern.labels:
                return any(row[1:]) and (known or (pattern.has_names(row) and len(between) > 1))
            apart = not any(rows[between[0]]) or pattern.judge(rows[between[0]]) != "doubtful"
            return pattern.has_names(row) and not any(map(is_value, row)) and (known or apart)

        return any(map(is_header, others)) and any(row not in above for row in others)

    def _edge(self, k: int, step: int, span: range, pattern: Pattern) -> int:
        """The outermost row that belongs with the row of data k, upwards or downwards."""
        rows = self._rows
        for at in range(k + step, span.start - 1 if step < 0 else span.stop, step):
            verdict = pattern.judge(rows[at])
            if verdict == "empty":
                if self._is_gap(rows[at], pattern) and rows[at]:
                    k = at
                elif not pattern.labels:
                    break
            elif verdict == "doubtful" and pattern.continues(rows[at], rows[k], step < 0):
                k = at
            else:
                break
        return k

    @staticmethod
    def _is_gap(row: Row, pattern: Pattern) -> bool:
        """An empty row is a missing value only if nothing labels the rows."""
        unlabelled = not pattern.labels and pattern.kinds[0] == "number"
        return unlabelled and (len(row) >= pattern.width or pattern.width == 1)

    def _block(self, span: range, as_one: bool) -> _Block | None:
        """The first table that has the main pattern of these rows."""
        rows, request = self._rows, self._request
        pattern = Pattern.find(rows[span.start : span.stop], request.smoothed)
        if pattern is None:
            return None
        numbered([], pattern.width)
        pattern = pattern._replace(marks={*pattern.marks, *request.missing}, totals=request.totals)
        data = (k for k in span if pattern.judge(rows[k]) == "data")
        first = next((k for k in data if not self._is_heading(k, span.stop, pattern)), None)
        if first is None:
            return None
        start = self._edge(first, -1, span, pattern)
        last, above = first, rows[max(span.start, start - MOST_ROWS) : start]
        for k in data:
            if k > last + 1 and not as_one:
                heads = rows[k] not in above and self._is_heading(k, span.stop, pattern)
                if heads or self._parts(range(last + 1, k), above, pattern):
                    break
            last = k
        if last - first > 1 and all(rows[k][0] != "" for k in range(first, last) if any(rows[k])):
            last -= rows[last][0] == "" and pattern.kinds[0] == "word"  # a total without a label
        stop = self._edge(last, 1, span, pattern) + 1
        return _Block(start, stop, pattern)

    def _blocks(self, whole: range) -> list[_Block]:
        found, spans = list[_Block](), [whole]
        while spans:
            span = spans.pop()
            if (block := self._block(span, self._request.as_one)) is not None:
                found.append(block)
                around = range(span.start, block.start), range(block.stop, span.stop)
                spans += [own for own in around if len(own) >= _FEWEST_ROWS]
        if not found:
            return []
        # Names beside numbers may be a list of settings, however long.
        led = [own for own in found if own.pattern.labels and own.stop - own.start >= _FEWEST_ROWS]
        worded = [
            own
            for own in found
            if own.pattern.kinds[0] == "word" and not own.pattern.labels and led
        ]
        main = max(
            (own for own in found if own not in worded),
            key=lambda own: own.stop - own.start,
        )

        starts = {own.start for own in found}

        def is_table(block: _Block) -> bool:
            start, stop, pattern = block
            over = [row for row in self._rows[max(start - 2, 0) : start] if any(row)][-1:]
            named = any(len(row) == pattern.width and pattern.has_names(row) for row in over)
            named &= pattern.width >= min(main.pattern.width, 2)
            numbers = [pattern.kinds[k] for k in pattern.valued].count("number")
            own = [row for row in self._rows[start:stop] if pattern.judge(row) == "data"]
            if block in worded:  # or the heading of the next
                named &= numbers > 1 and stop not in starts and 5 * len(own) >= 4 * (stop - start)
            enough = sum(not str(row[0]).endswith(":") for row in own) >= _FEWEST_ROWS
            return enough and numbers > 0 and bool(pattern.labels or named)

        return sorted(own for own in found if own is main or is_table(own))

    def _head(self, above: range, block: _Block) -> tuple[int | None, dict[int, list[str]]]:
        rows, header, pattern = self._rows, self._request.header, block.pattern
        if header is not None:
            k = self._numbers.index(header) if header else None
            cells = [] if k is None else [HASHED_NAME.sub("", str(cell)) for cell in rows[k]]
            return k, {} if k is None else {k: (cells + [""] * pattern.width)[: pattern.width]}
        own = rows[above.start : above.stop]
        head, heading = heading_of(own, pattern, self._delimiter, self._request.named)
        if head is None and own and any(own[-1][1:]) and self._delimiter != " ":
            row, text = own[-1], first_text(own[-1])
            if not (pattern.lines_up(row) or COMMENT.match(text) or re.search(r"[:=\d]", text)):
                raise InputError(
                    f"row {self._numbers[above[-1]]} has {len(row)} cells, and the rows below it "
                    f"have {pattern.width}; quote cells that hold the delimiter, or give "
                    "--delimiter, or --header 0 for a title"
                )
        shifted = {above.start + k: cells for k, cells in heading.items()}
        return None if head is None else above.start + head, shifted

    def _widened(self, block: _Block) -> _Block:
        """With columns of flags or remarks that most rows do without."""
        start, stop, pattern = block
        longer = [row for row in self._rows[start:stop] if any(row[pattern.width :])]
        longer = [row for row in longer if pattern.judge(row) == "doubtful"]
        if any(is_value(cell) for row in longer for cell in row[pattern.width :]):
            return block
        width = max(map(len, longer), default=pattern.width)
        return block._replace(pattern=pattern._replace(width=width))

    def _table(self, block: _Block, above: range, outside: range, notes: list[str]) -> Found:
        """`above` holds its heading, and `outside` all the rows that its notes account for."""
        rows, numbers = self._rows, self._numbers
        start, stop, pattern = block = self._widened(block)
        head, heading = self._head(above, block)
        if pattern.width == 1 and head is not None and not any(map(any, rows[head + 1 : start])):
            start = head + 1  # a lone column may start with gaps
        header, repeats = (
            heading[head] if head is not None else [],
            [rows[k] for k in above[-MOST_ROWS:] if rows[k]],
        )
        verdicts: dict[int, Verdict | str] = {}
        for k in range(start, stop):
            verdict = pattern.judge(rows[k])
            again = (verdict != "data" or not pattern.labels) and verdict != "empty"
            verdicts[k] = "the header again" if again and rows[k] in repeats else verdict
        empty = [k for k, verdict in verdicts.items() if verdict == "empty"]
        spaced = len(empty) > 2 and empty in ([*verdicts][::2], [*verdicts][1::2])
        gaps = [] if spaced else [k for k in empty if self._is_gap(rows[k], pattern)]
        verdicts |= dict.fromkeys(gaps, "data")
        kept = [k for k, verdict in verdicts.items() if verdict in ("data", "doubtful")]
        width = self._checked_width(kept, pattern, header)
        columns = [[rows[k][c] if c < len(rows[k]) else "" for k in kept] for c in range(width)]
        header = (header + [""] * width)[:width]
        used = [c for c, cells in enumerate(columns) if header[c] or any(x != "" for x in cells)]
        table = Table(
            numbered([header[c] for c in used], len(used)),
            [columns[c] for c in used],
            [numbers[k] for k in kept],
            notes.copy(),
            self._delimiter,
        )
        table.heading = {
            numbers[k]: [cells[c] if c < len(cells) else "" for c in used]
            for k, cells in sorted(heading.items(), key=lambda item: item[0] != head)
        }
        table.names_row = None if head is None else numbers[head]
        for k in outside:
            why = verdicts.get(k, "above the data" if k < start else "below the data")
            if why not in ("data", "doubtful") and k != head and (k in verdicts or any(rows[k])):
                table.left_out.append(LeftOut(numbers[k], why, first_text(rows[k])[:40]))
        if gaps:
            table.notes.append(
                f"took the empty {listed_rows([numbers[k] for k in gaps])} as missing values"
            )
        titled = head is None and start > 0 and any(rows[start - 1])
        for before, after in itertools.pairwise(kept) if len(kept) < stop - start else ():
            found = {verdicts[k] for k in range(before + 1, after)} - {"a total", "no position"}
            if found and not self._request.rows:
                headed = (
                    "the header again" in found or len(found) > 1 or (titled and found != {"empty"})
                )
                table.seams[numbers[after]] = headed
        return Found(table, used, pattern)

    def _checked_width(self, kept: list[int], pattern: Pattern, header: list[str]) -> int:
        """A row may lack cells of text at its end, and the last rows those of times to come."""
        rows, width = self._rows, pattern.width
        reach = width if times_across(header) else 0
        for k in reversed(kept):
            unfinished = 1 < len(rows[k]) < reach
            reach = len(rows[k]) + 1 if unfinished else 0
            odd = len(rows[k]) != width and any(rows[k])
            if odd and not (unfinished or pattern.lines_up(rows[k])):
                raise InputError(
                    f"row {self._numbers[k]} has {len(rows[k])} cells, and the table has {width}; "
                    "mend it, or choose the rows with --rows"
                )
        return width

    def tables(self, notes: list[str]) -> list[Found]:
        """Each with its own copy of the `notes`."""
        numbers, request, top = self._numbers, self._request, 0
        if request.header:
            if request.header not in numbers[:-1]:
                raise InputError(
                    f"--header {request.header}: there is no such row with data below it"
                )
            top = numbers.index(request.header) + 1
        every = range(len(numbers))
        blocks = self._blocks(every[top:])[: 1 if request.header else None]
        if not blocks:
            raise InputError("the file has no rows with numbers")
        tops = [0, *(block.stop for block in blocks)]
        if request.rows is not None:
            low, high = request.rows
            chosen = [k for k in every[top:] if low <= numbers[k] <= high]
            block = self._block(range(chosen[0], chosen[-1] + 1), True) if chosen else None
            if block is None:
                raise InputError("there are no rows of data within --rows")
            around = [k for k, own in enumerate(blocks) if own.start <= block.start < own.stop]
            above = (
                range(tops[around[0]], blocks[around[0]].start) if around else every[: block.start]
            )
            return [self._table(block, above, every, notes)]
        ends = [*tops[1:-1], len(numbers)]
        return [
            self._table(block, range(start, block.start), range(start, end), notes)
            for block, start, end in zip(blocks, tops, ends, strict=False)
        ]
