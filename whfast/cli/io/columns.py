"""Columns that are not lists of cells, because those would be too slow or too large."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from whfast.hints import Array, Integers
from whfast.inputs import first_seen
from whfast.kernels.numerals import parse_numerals
from whfast.kernels.text import copy_cells, digest

CHUNK = 1 << 16
_WIDEST_NUMBER = 64


class Column(Sequence[Any]):
    """Cells that are made when they are asked for."""

    def among(self, rows: slice | Integers) -> "Column":
        raise NotImplementedError

    def listed(self) -> list[Any]:
        raise NotImplementedError

    def typed(self) -> Array | None:
        """Its numbers or times, if it holds them as such."""
        return None

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> list[Any]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return self.among(index).listed()
        return self.among(slice(index, index + 1 or None)).listed()[0]

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self), CHUNK):
            yield from self[start : start + CHUNK]


class Packed(Column):
    """Text, as spans of UTF-8 bytes."""

    def __init__(self, data: Array, starts: Array, ends: Array) -> None:
        self.data, self.starts, self.ends = data, starts, ends
        self._kinds: dict[bool, tuple[Integers, Integers]] = {}

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Packed":
        encoded = [text.encode() for text in texts]
        ends = np.cumsum(np.fromiter(map(len, encoded), np.uint32, len(texts)), dtype=np.uint32)
        data = np.frombuffer(b"".join(encoded) + b"\0", np.uint8)
        return cls(data, np.concatenate((np.zeros(1, np.uint32), ends))[:-1], ends)

    def __len__(self) -> int:
        return len(self.starts)

    def among(self, rows: slice | Integers) -> "Packed":
        return Packed(self.data, *(np.ascontiguousarray(a[rows]) for a in (self.starts, self.ends)))

    def listed(self) -> list[str]:
        view = self.data.data
        return [
            str(view[a:b], "utf-8")
            for a, b in zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        ]

    def kinds(self, shape: bool) -> tuple[Integers, Integers]:
        """A number for each distinct cell or shape, and the rows where each first stands."""
        if shape not in self._kinds:
            hashes = np.empty(len(self), np.int64)
            digest(self.data, self.starts, self.ends, shape, hashes)
            heads = np.flatnonzero(np.r_[True, hashes[1:] != hashes[:-1]])
            codes, firsts = first_seen(hashes[heads])
            codes = codes.astype(np.min_scalar_type(len(firsts)))
            self._kinds[shape] = np.repeat(codes, np.diff(heads, append=len(self))), heads[firsts]
        return self._kinds[shape]

    def shapes(self) -> list[str]:
        """One cell of each shape. What holds for these holds for all, but for the digits."""
        return self.among(self.kinds(True)[1]).listed()

    def numbers(self, comma: bool) -> Array | None:
        """Those of cells that are plain numerals. With `comma`, that is the decimal mark."""
        values = np.empty(len(self))
        if parse_numerals(self.data, self.starts, self.ends, values):
            rows = np.flatnonzero(np.isnan(values))
            if (rest := self.among(rows).converted("f8", comma)) is None:
                return None
            values[rows] = rest
        return values

    def converted(self, kind: str, comma: bool = False) -> Array | None:
        """By NumPy's parser; None if it fails. With `comma`, that is the decimal mark."""
        out, width = np.empty(len(self), kind), int((self.ends - self.starts).max(initial=1))
        if width > _WIDEST_NUMBER:
            return None
        for start in range(0, len(self), CHUNK):
            part = self.among(slice(start, start + CHUNK))
            cells = np.zeros(len(part) * width, np.uint8)
            copy_cells(part.data, part.starts, part.ends, np.arange(len(part)) * width, cells)
            if comma:
                cells[cells == ord(",")] = ord(".")
            try:
                out[start : start + CHUNK] = cells.view(f"S{width}").astype(kind)
            except (ValueError, OverflowError):
                return None
        return out


class Typed(Column):
    """A NumPy array of numbers."""

    def __init__(self, array: Array) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def among(self, rows: slice | Integers) -> "Typed":
        return Typed(self.array[rows])

    def listed(self) -> list[Any]:
        return list(self.array.tolist())

    def typed(self) -> Array:
        return self.array


def _period_texts(ordinals: list[int | None], frequency: str) -> list[Any]:
    def text(k: int) -> object:
        if frequency[0] == "Q":
            return f"{1970 + k // 4}Q{k % 4 + 1}"
        unit = {"Y": "Y", "A": "Y", "M": "M", "D": "D", "h": "h", "min": "m", "s": "s"}
        found = unit.get(frequency.partition("-")[0])
        return str(np.datetime64(k, found)) if found else k  # type: ignore[call-overload]

    return [None if k is None else text(k) for k in ordinals]


class Arrow(Column):
    """A column of a Parquet file. What Python's own types cannot hold comes as text."""

    def __init__(self, column: Any, field: Any) -> None:
        self.column, self.field, kind = column, field, field.type
        notes, self._period = field.metadata or {}, None
        if getattr(kind, "extension_name", "") == "pandas.period":
            self._period = kind.freq
        elif notes.get(b"ARROW:extension:name") == b"pandas.period":
            self._period = json.loads(notes[b"ARROW:extension:metadata"])["freq"]

    def __len__(self) -> int:
        return len(self.column)

    def among(self, rows: slice | Integers) -> "Arrow":
        return Arrow(
            self.column[rows] if isinstance(rows, slice) else self.column.take(rows), self.field
        )

    def listed(self) -> list[Any]:
        column, kind = self.column.combine_chunks(), str(self.field.type)
        if self._period:
            return _period_texts(getattr(column, "storage", column).to_pylist(), self._period)
        if re.match(r"timestamp|date", kind):
            times, zone = column.to_numpy(zero_copy_only=False), "Z" * ("tz=" in kind)
            known = times[~np.isnat(times)]
            years = known.astype("M8[Y]").astype(int) + 1970
            if "[ns" in kind or ((years < 2) | (years > 9998)).any():
                if "[ns" in kind and not (known.view(np.int64) % 1000).any():
                    return list(column.cast(_in_microseconds(column.type)).to_pylist())
                return [None if np.isnat(t) else f"{t}{zone}" for t in times]
        elif re.match(r"time64\[ns|duration\[ns", kind):
            if (np.nan_to_num(column.cast("int64").fill_null(0).to_numpy()) % 1000).any():
                unit = " ns" * kind.startswith("duration")
                return [text and text + unit for text in column.cast("string").to_pylist()]
            column = column.cast(kind.replace("[ns", "[us"))
        return list(column.to_pylist())

    def typed(self) -> Array | None:
        plain = re.match(r"u?int\d|float|double|timestamp|date", str(self.field.type))
        return self.column.to_numpy() if plain and not self._period else None


def _in_microseconds(kind: Any) -> Any:
    import pyarrow

    return pyarrow.timestamp("us", kind.tz)


def among(cells: Sequence[Any], rows: Integers) -> Sequence[Any]:
    return cells.among(rows) if isinstance(cells, Column) else [cells[k] for k in rows.tolist()]


def distinct(cells: Sequence[Any]) -> tuple[Integers, Integers]:
    """A number for each distinct cell, and the rows where each first stands."""
    if isinstance(cells, Packed):
        return cells.kinds(False)
    typed = cells.typed() if isinstance(cells, Column) else None
    return first_seen(np.fromiter(map(str, cells), object, len(cells)) if typed is None else typed)
