"""The numbers inside whatever holds them, with NaN for every kind of mask, null and fill value.

No library is imported here unless the caller's data already came from it.
"""

import sys
import tempfile
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs.checks import real_array, result_type

_FILL_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")
_MOST_IN_MEMORY = 1 << 24  # a larger copy of a memmap is kept on disk


def is_a(data: object, module: str, *names: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, n, ()) for n in names))


def is_dask(data: object) -> bool:
    """Whether `data` is a Dask array."""
    return is_a(data, "dask.array", "Array")


def is_column(data: object) -> bool:
    """Whether `data` is a series of polars' or Arrow's."""
    return is_a(data, "polars", "Series") or is_a(data, "pyarrow", "Array", "ChunkedArray")


def columns_of(data: Any) -> list[tuple[str, Any]] | None:
    """The named columns of a frame of polars' or Arrow's; None for anything else."""
    if is_a(data, "polars", "DataFrame"):
        return [(column.name, column) for column in data.get_columns()]
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        return list(zip(data.schema.names, data.columns, strict=True))
    return None


def collected(data: Any) -> Any:
    """A lazy frame, computed: its series run down all of its rows. Anything else is as it was."""
    if is_a(data, "polars", "LazyFrame"):
        return data.collect()
    if is_a(data, "dask.dataframe", "DataFrame", "Series", "Index"):
        return data.compute()
    return data[...] if hasattr(type(data), "ncattrs") else data  # netCDF4 masks only this way


def column_array(column: Any) -> Array:
    """A series of polars' or Arrow's. Nulls become NaN, NaT or None; zoned times are in UTC."""
    if is_a(column, "polars", "Series"):
        return np.asarray(column.to_numpy())
    if hasattr(column.type, "value_type") and hasattr(column.type, "index_type"):
        column = column.cast(column.type.value_type)
    return np.asarray(column.to_numpy(zero_copy_only=False))


def _is_nullable(data: object) -> bool:
    kind = getattr(data, "dtype", None)
    numeric = not isinstance(kind, np.dtype) and getattr(kind, "kind", "O") in "fiub"
    return numeric and hasattr(data, "to_numpy")


def _plain_block(block: Array, name: str, kind: DTypeLike) -> Array:
    """A Dask array does not always know that its blocks have masks."""
    return real_array(name, block).astype(kind, copy=False)


def without(array: Array, codes: Sequence[float] | Array) -> Array:
    """`array` with NaN for those codes, as its own type would hold them."""
    kind, wanted = result_type(array), np.array(codes, float)
    with np.errstate(over="ignore"):
        wanted = wanted.astype(array.dtype) if array.dtype.kind == "f" else wanted
    if not len(wanted := wanted[wanted == wanted]):
        return array
    if is_dask(array):
        return array.map_blocks(without, codes, dtype=kind)  # type: ignore[attr-defined]
    if not (isinstance(array, np.memmap) and array.size > _MOST_IN_MEMORY):
        found = np.isin(array, wanted)
        return np.where(found, kind(np.nan), array) if found.any() else array
    with tempfile.TemporaryFile() as file:
        copy = np.memmap(file, kind, "w+", shape=array.shape)
    rows = max(1, (1 << 20) * len(array) // array.size)
    for start in range(0, len(array), rows):
        copy[start : start + rows] = without(np.asarray(array[start : start + rows]), wanted)
    return copy


def missing_codes(missing: object) -> Array:
    listed = list(missing) if isinstance(missing, set | frozenset) else missing
    return real_array("missing", listed).astype(float).ravel()


def _declared(attributes: dict[object, object]) -> list[float]:
    found = (np.ravel(np.asarray(attributes.get(name, ()))) for name in _FILL_ATTRIBUTES)
    return [float(code) for codes in found if codes.dtype.kind in "fiu" for code in codes]


def _holds_holders(data: object) -> bool:
    """Whether this is a list of arrays that may have masks, or of such lists."""
    if not isinstance(data, list | tuple) or not data or isinstance(data[0], float | int):
        return False
    return any(
        _holds_holders(item) if isinstance(item, list | tuple) else _may_hide_gaps(item)
        for item in data
    )


def _may_hide_gaps(item: object) -> bool:
    return type(item) is not np.ndarray and hasattr(item, "__array__") and not np.isscalar(item)


def _stacked(name: str, parts: list[Array]) -> Array:
    try:
        return np.stack(parts) if parts else np.empty((0, 0))
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None


def bare(name: str, data: Any) -> Array:
    """The numbers in `data`, without labels: a NumPy array, or a Dask one, which acts as such."""
    if type(data) is np.ndarray:
        return real_array(name, data)
    data = collected(data)
    if is_a(data, "xarray", "DataArray", "Variable"):
        return without(bare(name, data.data), _declared(data.attrs))
    if is_a(data, "pandas", "DataFrame"):
        if all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in data.dtypes):
            return data.to_numpy()
        return _stacked(name, [bare(f"{name}[{k!r}]", column) for k, column in data.items()]).T
    if (columns := columns_of(data)) is not None:
        return _stacked(name, [bare(f"{name}[{k!r}]", column) for k, column in columns]).T
    if is_column(data):
        return real_array(name, column_array(data))
    if _is_nullable(data):
        single = data.dtype.kind == "f" and data.dtype.itemsize == 4
        return data.to_numpy(dtype=np.float32 if single else float, na_value=np.nan)
    if is_dask(data):
        kind = result_type(real_array(name, np.empty(0, data.dtype)))
        if data.size > 0 and any(0 in sizes for sizes in data.chunks):
            data = data.rechunk([tuple(filter(None, sizes)) for sizes in data.chunks])
        return data.map_blocks(_plain_block, name, kind, meta=np.empty((0,) * data.ndim, kind))
    if _holds_holders(data):
        return _stacked(name, [np.asarray(bare(name, item)) for item in data])
    return real_array(name, data)


def forgiven(weights: Array, y: Array) -> Array:
    """Weights that are NaN only where y is, with zeros there."""
    if weights.dtype.kind != "f" or not weights.size:
        return weights
    if not is_dask(weights) and not np.isnan(weights.min()):
        return weights
    return np.where(np.isnan(weights) & np.isnan(y), weights.dtype.type(0), weights)
