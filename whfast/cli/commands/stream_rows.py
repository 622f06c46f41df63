"""`whfast stream --column`: lines of CSV in, and each out again with its results."""

import codecs
import csv
import os
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Iterator

import numpy as np

import whfast
from whfast.cli.io.decoding import LONGEST_LINE, evident_encoding
from whfast.cli.io.numbers import parse_number
from whfast.cli.io.table import Table
from whfast.cli.io.writing import as_text
from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs import spacing_length

_READ = 1 << 16


def open_stream(options: Namespace, channels: int | None) -> whfast.Stream:
    lam, period, spacing = options.lam, options.period, options.spacing
    if period is not None:
        if not isinstance(period, float):
            if isinstance(spacing, float | str | None):
                raise InputError(
                    "a --period that is a duration needs --x, and --spacing as one too"
                )
            period = (spacing_length(period, True) or 0.0) / (spacing_length(spacing, True) or 1.0)
        lam = whfast.response.lam_for_period(period, options.order)
    settings = {name: getattr(options, name) for name in ("order", "lag", "digits", "spacing")}
    return whfast.Stream(lam, channels=channels, **settings)


def _lines() -> Iterator[list[tuple[int, str]]]:
    """The whole lines that have arrived, with their numbers; not blank ones, or comments."""
    data, rest, count = os.read(sys.stdin.fileno(), _READ), "", 0
    decoder = codecs.getincrementaldecoder(evident_encoding(data) or "utf-8-sig")("replace")
    while True:
        *lines, rest = (rest + decoder.decode(data, not data) + "\n" * (not data)).split("\n")
        if len(rest) > LONGEST_LINE:
            raise InputError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")
        yield [
            (k, line.strip("\r"))
            for k, line in enumerate(lines, count + 1)
            if line.strip()[:1] not in ("", "#")
        ]
        if not data:
            return
        count, data = count + len(lines), os.read(sys.stdin.fileno(), _READ)


class _Rows:
    """The rows whose results have not yet been written."""

    def __init__(self, head: str, options: Namespace) -> None:
        self._options, self._waiting = options, deque[list[str]]()
        self._delimiter = options.delimiter or next(
            (d for d in "\t;|," if d in head), " " if " " in head.strip() else ","
        )
        self._header = self._split(head)
        names = Table(self._header, [], ())
        self._columns = list(dict.fromkeys(map(names.find, options.column)))
        self._x, self._weights = (
            None if name is None else names.find(name) for name in (options.x, options.weights)
        )
        self._stream = open_stream(options, len(self._columns) if len(self._columns) > 1 else None)
        self._writer = csv.writer(sys.stdout, lineterminator="\n")
        self._writer.writerow(
            map(as_text, [*self._header, *(f"{self._header[k]}_smooth" for k in self._columns)])
        )

    def _split(self, line: str) -> list[str]:
        reader = csv.reader([line.strip(" ")], delimiter=self._delimiter, skipinitialspace=True)
        return [cell.strip() for cell in next(reader)]

    def _push(self, rows: list[tuple[int, list[str]]]) -> None:
        options, width = self._options, len(self._header)
        for number, cells in rows:
            if len(cells) != width:
                raise InputError(f"row {number} has {len(cells)} cells, and the header has {width}")
        columns = [[cells[k] for _, cells in rows] for k in range(width)]
        table = Table(self._header, list(columns), [number for number, _ in rows])
        # What the first lines show of their spelling must not differ from what later ones do.
        table.decimal = options.decimal or "."
        table.date_order = options.dates
        table.missing = options.missing or ()
        y = np.column_stack([table.numbers(k) for k in self._columns])
        weights = (
            None
            if self._weights is None
            else table.weights(self._weights, ~np.isnan(y).all(axis=1))
        )
        x = None if self._x is None else table.positions(self._x)
        try:
            values = self._stream.push(y if y.shape[1] > 1 else y[:, 0], weights, x)
        except InputError as error:
            raise InputError(f"row {rows[0][0]}: {str(error).replace('x[0]', 'x')}") from None
        self._waiting.extend(cells for _, cells in rows)
        self._send(values)

    def take(self, lines: list[tuple[int, str]]) -> None:
        """After a fault the rows go one by one, so that all before it are answered."""
        rows = [
            (number, cells)
            for number, line in lines
            if (cells := self._split(line)) != self._header
        ]
        try:
            if rows:
                self._push(rows)
        except InputError:
            for row in rows:
                self._push([row])

    def _send(self, values: Array) -> None:
        for results in values.reshape(len(values), len(self._columns)).tolist():
            cells = self._waiting.popleft()
            if self._options.decimal == ",":  # the output has decimal points
                cells = [
                    str(v) if "," in c and (v := parse_number(c, ",")) is not None else c
                    for c in cells
                ]
            self._writer.writerow([*map(as_text, cells), *results])
        sys.stdout.flush()

    def finish(self) -> None:
        self._send(self._stream.flush())


def stream_rows(options: Namespace) -> None:
    if (options.x is None) != (options.spacing is None):
        raise InputError("--x and --spacing go together: a stream cannot know its usual step")
    rows = None
    for lines in _lines():
        if rows is None and lines:
            rows, lines = _Rows(lines[0][1], options), lines[1:]
        if rows is not None:
            rows.take(lines)
    if rows is not None:
        rows.finish()
