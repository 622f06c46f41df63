"""The numbers inside whatever holds them, with NaN for every kind of mask, null and fill value.

No library is imported here unless the caller's data already came from it.
"""

import functools
import operator
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from whfast.errors import InputError
from whfast.hints import Array
from whfast.inputs.attributes import Attributes, of_decoded, unsigned_type
from whfast.inputs.checks import real_array, result_type
from whfast.inputs.disk import temporary_array

Codes: TypeAlias = Sequence[float]  # values that mean not observed

_FILL_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")
_MOST_IN_MEMORY = 1 << 24  # a larger copy of a memmap is kept on disk


def is_a(data: object, module: str, *names: str) -> bool:
    return _is_subclass(type(data), module, names)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=4096)
def _is_subclass(kind: type, module: str, names: tuple[str, ...]) -> bool:
    """The answer never changes: a library's classes exist only once it has been imported."""
    library = sys.modules.get(module)
    return library is not None and issubclass(kind, tuple(getattr(library, n, ()) for n in names))


def is_dask(data: object) -> bool:
    """Whether `data` is a Dask array."""
    return is_a(data, "dask.array", "Array")


def is_column(data: object) -> bool:
    """Whether `data` is a series of polars' or Arrow's."""
    return is_a(data, "polars", "Series") or is_a(data, "pyarrow", "Array", "ChunkedArray")


def is_frame(data: object) -> bool:
    """Whether `data` has named columns."""
    return is_a(data, "pandas", "DataFrame") or columns_of(collected(data)) is not None


def stored_index(data: Any) -> list[str]:
    """The columns of an Arrow table that hold the index of the pandas frame it was made from."""
    if not is_a(data, "pyarrow", "Table", "RecordBatch"):
        return []
    listed = (data.schema.pandas_metadata or {}).get("index_columns", ())
    return [name for name in listed if name in data.schema.names]


def columns_of(data: Any) -> list[tuple[str, Any]] | None:
    """The named columns of data in a frame of polars' or Arrow's; None for anything else."""
    if is_a(data, "polars", "DataFrame"):
        return [(column.name, column) for column in data.get_columns()]
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        index = stored_index(data)
        return [
            own for own in zip(data.schema.names, data.columns, strict=True) if own[0] not in index
        ]
    return None


def collected(data: Any) -> Any:
    """A lazy frame, computed: its series run down all of its rows. Anything else is as it was.

    One of narwhals' is the frame or series that it wraps.
    """
    if is_a(data, "narwhals", "DataFrame", "LazyFrame", "Series"):
        data = (data.collect() if hasattr(data, "collect") else data).to_native()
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
    """A Dask array does not always know that its blocks have masks.

    The graphs of stored fits name this function and `without`, so both must stay here.
    """
    return real_array(name, block).astype(kind, copy=False)


def without(array: Array, codes: Codes) -> Array:
    """`array` with NaN for those codes, as its own type would hold them."""
    if not len(codes):
        return array
    kind, wanted = result_type(array), [code for code in codes if code == code]
    if not wanted:
        return array
    if array.dtype.kind == "f" and array.itemsize < 8:
        with np.errstate(over="ignore"):
            wanted = np.array(wanted, float).astype(array.dtype).tolist()
    if is_dask(array):
        return array.map_blocks(without, codes, dtype=kind)  # type: ignore[attr-defined]
    if not (isinstance(array, np.memmap) and array.size > _MOST_IN_MEMORY):
        found = functools.reduce(operator.or_, [array == code for code in wanted])
        return np.where(found, kind(np.nan), array) if np.count_nonzero(found) else array
    copy = temporary_array(array.shape, kind)
    rows = max(1, (1 << 20) * len(array) // array.size)
    for start in range(0, len(array), rows):
        copy[start : start + rows] = without(np.asarray(array[start : start + rows]), wanted)
    return copy


def missing_codes(missing: object) -> list[float]:
    if type(missing) is float or type(missing) is int:
        return [float(missing)]
    listed = list(missing) if isinstance(missing, set | frozenset) else missing
    return real_array("missing", listed).astype(float).ravel().tolist()


def _declared(attributes: Attributes) -> list[float]:
    found = (
        np.ravel(np.asarray(attributes[name])) for name in _FILL_ATTRIBUTES if name in attributes
    )
    return [float(code) for codes in found if codes.dtype.kind in "fiu" for code in codes]


def _holds_containers(data: object) -> bool:
    """Whether this is a list of arrays that may have masks, or of such lists."""
    if not isinstance(data, list | tuple) or not data or isinstance(data[0], float | int):
        return False
    return any(
        _holds_containers(item) if isinstance(item, list | tuple) else _may_hide_gaps(item)
        for item in data
    )


def _holds_arrays(data: object) -> bool:
    return isinstance(data, list | tuple) and bool(data) and isinstance(data[0], np.ndarray)


def _may_hide_gaps(item: object) -> bool:
    return type(item) is not np.ndarray and hasattr(item, "__array__") and not np.isscalar(item)


def _stacked(name: str, parts: list[Array]) -> Array:
    try:
        return np.stack(parts) if parts else np.empty((0, 0))
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None


def _from_xarray(name: str, data: Any, codes: Codes) -> Array:
    """netCDF-3 has no unsigned types, so an attribute says how the bits are to be read."""
    array = data.data
    if (kind := unsigned_type(data.attrs, data.dtype)) is not None:
        array = array.astype(kind)
    return bare(name, array, [*_declared(of_decoded(data.attrs, data.dtype)), *codes])


def _from_column(name: str, column: Any) -> Array:
    kind = column.dtype if is_a(column, "polars", "Series") else column.type
    if kind.is_nested() if hasattr(kind, "is_nested") else kind.num_fields:
        raise InputError(
            f"{name} must hold real numbers, but each of its entries is a {kind!s:.60}; give a 2-D "
            "array, or a frame with a column for each series"
        )
    return real_array(name, column_array(column))


def _refuse_unknown(name: str, data: object) -> None:
    """NumPy would lose the columns of a frame, or take the absent entries of these for zeros."""
    kind = f"{type(data).__module__.partition('.')[0]} {type(data).__name__}"
    if any(hasattr(type(data), mark) for mark in ("columns", "__dataframe__", "data_vars")):
        raise InputError(
            f"{name} is a {kind}, which whfast cannot read; give an array, a DataArray, or a frame "
            "of pandas, polars or Arrow"
        )
    if hasattr(type(data), "todense"):
        raise InputError(
            f"{name} is a sparse {kind}; make it dense, with NaN for what was not observed"
        )


def _numbers(name: str, data: Any) -> Array:
    """For a container whose numbers have one type."""
    if is_column(data):
        return _from_column(name, data)
    if is_a(getattr(data, "dtype", None), "pandas", "SparseDtype"):
        return real_array(name, np.asarray(data))
    if _is_nullable(data):
        single = data.dtype.kind == "f" and data.dtype.itemsize == 4
        return data.to_numpy(dtype=np.float32 if single else float, na_value=np.nan)
    if is_dask(data):
        kind = result_type(real_array(name, np.empty(0, data.dtype)))
        _refuse_unknown(f"each block of {name}", data._meta)
        if data.size > 0 and any(0 in sizes for sizes in data.chunks):
            data = data.rechunk([tuple(filter(None, sizes)) for sizes in data.chunks])
        return data.map_blocks(_plain_block, name, kind, meta=np.empty((0,) * data.ndim, kind))
    _refuse_unknown(name, data)
    return real_array(name, data)


def bare(name: str, data: Any, codes: Codes = ()) -> Array:
    """The numbers in `data`, without labels: a NumPy array, or a Dask one, which acts as such.

    The `codes` become NaN. Each column is searched in its own type, before any is converted.
    """
    if type(data) is np.ndarray:
        array = data if data.dtype.kind in "fiub" else real_array(name, data)
        return without(array, codes) if len(codes) else array
    if is_a(data, "pandas", "Series") and type(values := data.values) is np.ndarray:
        return bare(name, values, codes)
    data, columns = collected(data), None
    if is_a(data, "xarray", "DataArray", "Variable"):
        return _from_xarray(name, data, codes)
    if is_a(data, "pandas", "DataFrame"):
        kinds = set(data.dtypes.values)
        numeric = all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in kinds)
        if numeric and (len(kinds) == 1 or not len(codes)):
            return without(data.values, codes)
        columns = list(data.items())
    if (columns := columns_of(data) if columns is None else columns) is not None:
        return _stacked(name, [bare(f"{name}[{k!r}]", column, codes) for k, column in columns]).T
    if _holds_containers(data) or (len(codes) and _holds_arrays(data)):
        return _stacked(name, [np.asarray(bare(name, item, codes)) for item in data])
    return without(_numbers(name, data), codes)


def zeroed_at_gaps(weights: Array, y: Array) -> Array:
    """Weights that are NaN only where y is, with zeros there."""
    if weights.dtype.kind != "f" or not weights.size:
        return weights
    if not is_dask(weights) and not np.isnan(weights.min()):
        return weights
    return np.where(np.isnan(weights) & np.isnan(y), weights.dtype.type(0), weights)
