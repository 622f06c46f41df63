"""`whfast stream --column`: rows of a table in, and each out again with its results."""

import csv
import dataclasses
import math
from argparse import Namespace
from collections import deque
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from whfast.cli.commands.job import refuse
from whfast.cli.commands.stream_state import Output, Sensor, open_stream
from whfast.cli.io.live_table import Layout, LiveTable, Numbered
from whfast.cli.io.numbers import parse_number
from whfast.cli.io.table import Table
from whfast.cli.io.writing import as_text
from whfast.errors import InputError
from whfast.hints import Array, Saved

Key = tuple[str, ...]
Waiting = deque[tuple[list[str], bool]]  # the cells, and whether a result is due: not if late

MOST_KEYS = 10_000


class Rows:
    """The rows of one key leave in the order of their coming, once their results are known."""

    unit = "data row"

    def __init__(self, options: Namespace, output: Output, saved: Saved | None) -> None:
        if (options.x is None) != (options.spacing is None):
            raise InputError("--x and --spacing go together: a stream cannot know its usual step")
        if not options.by:
            refuse(options, "without --by", "max_keys")
        open_stream(options)  # so that a wrong option is refused before any row has come
        self._options, self._output, self._columns = options, output, list[int]()
        self._writer = csv.writer(SimpleNamespace(write=output.unsent.append), lineterminator="\n")
        self._sensors, self._taken, layout = dict[Key, tuple[Sensor, Waiting]](), 0, None
        if saved is not None:
            self._taken, layout = saved["taken"], saved["layout"] and Layout(**saved["layout"])
            for key, sensor, waiting in saved["sensors"]:
                self._sensors[tuple(key)] = Sensor.restored(sensor), deque(waiting)
        self._source = LiveTable(options, layout)
        self._find_columns()

    def _find_columns(self) -> list[str]:
        """Returns the header of the output, if that of the input has just become known."""
        if self._columns or (layout := self._source.layout) is None:
            return []
        find, options = Table(layout.header, [], ()).find, self._options
        self._columns = list(dict.fromkeys(map(find, options.column)))
        self._by = [find(name) for name in options.by or ()]
        self._x, self._weights = (name and find(name) for name in (options.x, options.weights))
        return [*layout.header, *(f"{layout.header[k]}_smooth" for k in self._columns)]

    @property
    def taken(self) -> int:
        return self._taken + len(self._source.layout.held if self._source.layout else ())

    def take(self, text: str, ended: bool) -> None:
        rows = list[Numbered]()
        try:
            rows.extend(self._source.rows(text, ended))
        finally:
            if header := self._find_columns():
                self._writer.writerow(map(as_text, header))
            try:
                self._take_rows(rows)
            except InputError:
                if self._source.layout:
                    self._source.layout.held = []
                raise

    def _take_rows(self, rows: list[Numbered]) -> None:
        """Around a fault the rows are halved, so that all before it are answered."""
        try:
            read = self._read(rows) if rows else None
        except InputError:
            if len(rows) == 1:
                raise
            for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
                self._take_rows(half)
            return
        if read is not None:
            self._push(rows, *read)

    def _read(self, rows: list[Numbered]) -> tuple[Array, Array | None, Array | None]:
        table, weights, x = self._source.table(rows), None, None
        y = np.column_stack([table.numbers(k) for k in self._columns])
        if self._weights is not None:
            weights = table.weights(self._weights, ~np.isnan(y).all(axis=1))
        if self._x is not None:
            x = table.positions(self._x, packed=not isinstance(self._options.spacing, float))
        return y, weights, x

    def _sensor(self, cells: list[str]) -> tuple[Sensor, Waiting]:
        if (key := tuple([cells[k] for k in self._by])) not in self._sensors:
            most = MOST_KEYS if self._options.max_keys is None else self._options.max_keys
            if len(self._sensors) >= most:
                raise InputError(
                    f"{', '.join(key)[:40]!r} is one key more than --max-keys, which is {most}"
                )
            channels = len(self._columns) if len(self._columns) > 1 else None
            self._sensors[key] = Sensor(open_stream(self._options, channels)), deque()
        return self._sensors[key]

    def _push(self, rows: list[Numbered], y: Array, weights: Array | None, x: Array | None) -> None:
        """Row by row, so that not even the rounding depends on how the text arrived; but several
        columns, for which that is slow, go together if they can."""
        late, several = self._options.late == "drop", y.shape[1] > 1
        if several and not (self._by or late):
            sensor, waiting = self._sensor([])
            try:
                values = sensor.stream.push(y, weights, x)
            except InputError:
                pass
            else:
                waiting.extend((cells, True) for _, cells in rows)
                self._taken += len(rows)
                self._write(waiting, sensor.fresh(values))
                return
        samples: Iterable[Any] = y if several else y[:, 0].tolist()
        each = (_items(own, len(rows)) for own in (weights, x))
        for (number, cells), sample, weight, stamp in zip(rows, samples, *each, strict=True):
            try:
                sensor, waiting = self._sensor(cells)
                dropped = late and sensor.stream.dropped
                values = sensor.stream.push(sample, weight, stamp)
            except InputError as error:
                cause = str(error).replace("x[0]", "x").replace('late="drop"', "--late drop")
                raise InputError(f"row {number}: {cause}") from None
            waiting.append((cells, not late or dropped == sensor.stream.dropped))
            self._taken += 1
            if len(values) or not waiting[0][1]:
                self._write(waiting, sensor.fresh(values))

    def _write(self, waiting: Waiting, values: Array) -> None:
        layout, width = self._source.layout, len(self._columns)
        commas = layout is not None and layout.decimal == ","  # the output has decimal points
        gap = "nan" if self._options.max_gap is self._options.late is None else ""
        results = deque(values.reshape(len(values), width).tolist())
        while waiting and (results or not waiting[0][1]):
            cells, due = waiting.popleft()
            own = results.popleft() if due else [math.nan] * width
            shown = map(as_text, map(_with_point, cells) if commas else cells)
            self._writer.writerow([*shown, *[value if value == value else gap for value in own]])
            self._output.count += 1

    def finish(self) -> None:
        for sensor, waiting in self._sensors.values():
            self._write(waiting, sensor.flush())

    def saved(self) -> Saved:
        layout = self._source.layout and dataclasses.asdict(self._source.layout)
        sensors = [(key, own.saved(), list(rows)) for key, (own, rows) in self._sensors.items()]
        return {"taken": self._taken, "layout": layout, "sensors": sensors}


def _items(column: Array | None, count: int) -> Sequence[Any] | Array:
    if column is None:
        return [None] * count
    return column if column.dtype.kind == "M" else list(column.tolist())


def _with_point(cell: str) -> str:
    return str(value) if "," in cell and (value := parse_number(cell, ",")) is not None else cell
