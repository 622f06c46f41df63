"""Give results back as the series and frames of polars and Arrow, with nulls for NaN."""

import importlib
from typing import Any, cast

import numpy as np

from whfast.hints import Array, Saved
from whfast.inputs.holders import columns_of, is_a, is_column
from whfast.inputs.keys import Keys
from whfast.inputs.labels import Layout
from whfast.kinds import AnyValues, Places


class ColumnarLayout(Layout):
    """`holder` is the class, as "polars.Series". What is one for each series is a plain array."""

    def __init__(self, axis: int, holder: str, names: list[str]) -> None:
        super().__init__(axis)
        self.holder, self.names = holder, names

    @classmethod
    def of(cls, data: Any, axis: int) -> "ColumnarLayout | None":
        library = "polars" if is_a(data, "polars", "Series", "DataFrame") else "pyarrow"
        if (columns := columns_of(data)) is not None:
            return cls(axis, f"{library}.{type(data).__name__}", [name for name, _ in columns])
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
        return cast(AnyValues, self._built(names, columns))

    def _built(self, names: list[str], columns: Array) -> object:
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

    def only_column(self) -> Layout | None:
        holder = "polars.Series" if self.holder.startswith("polars") else "pyarrow.ChunkedArray"
        return ColumnarLayout(0, holder, self.names)

    def suffixed(self, suffix: str) -> Layout:
        if self.holder != "polars.Series":
            return self
        return ColumnarLayout(self.axis, self.holder, [f"{self.names[0]}_{suffix}".lstrip("_")])

    def saved(self) -> Saved:
        return {"kind": "columnar", "axis": self.axis, "holder": self.holder, "names": self.names}
