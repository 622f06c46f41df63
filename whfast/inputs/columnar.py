"""Give results back as the series and frames of polars and Arrow, with nulls for NaN."""

import importlib
import json
from typing import Any, cast

import numpy as np

from whfast.hints import Array, Integers, Saved
from whfast.inputs.containers import columns_of, is_a, is_column, stored_index
from whfast.inputs.group_keys import Keys
from whfast.inputs.labels import Layout
from whfast.kinds import AnyValues, Places


class ColumnarLayout(Layout):
    """`holder` is the class, as "polars.Series". What is one for each series is a plain array.

    `index` is an Arrow table of the columns that label the rows, if the data had any.
    """

    def __init__(self, axis: int, holder: str, names: list[str], index: Any = None) -> None:
        super().__init__(axis)
        self.holder, self.names, self.index = holder, names, index

    @classmethod
    def of(cls, data: Any, axis: int) -> "ColumnarLayout | None":
        library = "polars" if is_a(data, "polars", "Series", "DataFrame") else "pyarrow"
        if (columns := columns_of(data)) is not None:
            index = data.select(labels) if (labels := stored_index(data)) else None
            return cls(axis, f"{library}.{type(data).__name__}", [n for n, _ in columns], index)
        if not is_column(data):
            return None
        if library == "polars":
            return cls(axis, "polars.Series", [data.name])
        return cls(axis, f"pyarrow.{'Chunked' * hasattr(data, 'chunks')}Array", [""])

    def points(self, array: Array, new_x: Places | None = None) -> AnyValues:
        columns = np.atleast_2d(np.moveaxis(array, -1, self.axis).T)
        names = (
            self.names if len(columns) == len(self.names) else list(map(str, range(len(columns))))
        )
        built = self._built(names, columns)
        if self.index is not None and new_x is None and len(built) == len(self.index):
            built = self._with_index(built)
        return cast(AnyValues, built)

    def _with_index(self, table: Any) -> object:
        """The old types of the data columns would have pandas round the results."""
        for field, column in zip(self.index.schema, self.index.columns, strict=True):
            table = table.append_column(field, column)
        about = self.index.schema.pandas_metadata
        about["columns"] = [
            c for c in about["columns"] if c["field_name"] in self.index.schema.names
        ]
        return table.replace_schema_metadata({"pandas": json.dumps(about)})

    def _built(self, names: list[str], columns: Array) -> Any:
        library, kind = self.holder.split(".")
        module = importlib.import_module(library)
        if library == "polars":
            series = [
                module.Series(n, c, nan_to_null=True) for n, c in zip(names, columns, strict=True)
            ]
            return series[0] if kind == "Series" else module.DataFrame(series)
        arrays = [module.array(column, from_pandas=True) for column in columns]
        if kind.endswith("Array"):
            return arrays[0] if kind == "Array" else module.chunked_array(arrays)
        return getattr(module, kind).from_arrays(arrays, names)

    def groups(self, array: Array, keys: Keys) -> AnyValues:
        return Layout(self.axis).points(array)

    def labels(self, shape: tuple[int, ...]) -> list[Any]:
        return [None] if len(shape) == 1 else [None, self.names]

    def among(self, rows: Integers) -> Layout:
        index = self.index and self.index.take(rows)
        return ColumnarLayout(self.axis, self.holder, self.names, index)

    def only_column(self) -> Layout | None:
        holder = "polars.Series" if self.holder.startswith("polars") else "pyarrow.ChunkedArray"
        return ColumnarLayout(0, holder, self.names)

    def suffixed(self, suffix: str) -> Layout:
        if self.holder != "polars.Series":
            return self
        return ColumnarLayout(self.axis, self.holder, [f"{self.names[0]}_{suffix}".lstrip("_")])

    def saved(self) -> Saved:
        return {"kind": "columnar", **vars(self)}
