"""Parquet files, whose own columns and metadata pass through as they are."""

import json
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from whfast.cli.io.columns import Arrow, Typed
from whfast.errors import InputError
from whfast.extras import require
from whfast.hints import Array


def _exact_times(file: Any, source: Any, data: bytes) -> Any:
    """INT96 times outside 1678 to 2261 wrap around when they are read in nanoseconds."""
    arrow, parquet = require("pyarrow", "io"), require("pyarrow.parquet", "io")
    names = {own.path.partition(".")[0] for own in file.schema if own.physical_type == "INT96"}
    if not names:
        return source
    coarse = parquet.ParquetFile(arrow.BufferReader(data), coerce_int96_timestamp_unit="us").read(
        use_threads=False
    )
    for k in (k for k, name in enumerate(source.column_names) if name in names):
        if not arrow.types.is_timestamp(coarse.field(k).type):
            source = source.set_column(k, coarse.field(k), coarse.column(k))
            continue
        fine, whole = (
            table.column(k).cast("int64").fill_null(0).to_numpy() for table in (source, coarse)
        )
        if (np.abs(whole) >= 2**63 // 1000).any():
            field, column, rest = coarse.field(k), coarse.column(k), fine - 1000 * whole
            if rest.any():  # no one unit holds them all
                texts = [
                    None if np.isnat(t) else f"{t}{r:03d}"
                    for t, r in zip(column.to_numpy(), rest.tolist(), strict=True)
                ]
                field, column = field.with_type(arrow.string()), arrow.array(texts, arrow.string())
            source = source.set_column(k, field, column)
    return source


def _pandas_notes(source: Any) -> dict[str, Any]:
    return dict(json.loads((source.schema.metadata or {}).get(b"pandas", b"{}")))


def read_parquet(data: bytes) -> tuple[list[str], list[Sequence[Any]], Any]:
    """The names, the columns and the Arrow table. A named range index is a last column."""
    arrow, parquet = require("pyarrow", "io"), require("pyarrow.parquet", "io")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        source = _exact_times(file, file.read(use_threads=False), data)
        source.validate(full=True)
        names = list(source.column_names)
        columns: list[Sequence[Any]] = list(map(Arrow, source.columns, source.schema))
        for index in _pandas_notes(source).get("index_columns", ()):
            if isinstance(index, dict) and index["name"] is not None:
                labels = np.arange(index["start"], index["stop"], index["step"])
                if len(labels) == len(source):
                    names, columns = [*names, str(index["name"])], [*columns, Typed(labels)]
    except (arrow.ArrowException, OSError, ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"the file is not readable as Parquet: {error}") from None
    return names, columns, source


def write_parquet(source: Any, added: dict[str, Array], file: BinaryIO) -> None:
    """The labels of pandas' columns become text, as those of the new ones are."""
    arrow, notes = require("pyarrow", "io"), _pandas_notes(source)
    for name, values in added.items():
        source = source.append_column(name, arrow.array(values))
    levels = notes.get("column_indexes", [])
    if len(levels) > 1 or any(
        level.get("pandas_type") not in ("unicode", "object") for level in levels
    ):
        plain = {
            "pandas_type": "unicode",
            "numpy_type": "object",
            "metadata": {"encoding": "UTF-8"},
        }
        notes["column_indexes"] = [{"name": None, "field_name": None, **plain}]
        for column in notes.get("columns", ()):
            column["name"] = (
                column["name"]
                if column["field_name"] in notes["index_columns"]
                else column["field_name"]
            )
        source = source.replace_schema_metadata(
            {**source.schema.metadata, b"pandas": json.dumps(notes)}
        )
    require("pyarrow.parquet", "io").write_table(source, file)
