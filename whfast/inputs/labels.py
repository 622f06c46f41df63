"""Take pandas and xarray objects apart, line other arguments up with them, and put results back.

Neither library is imported here unless the caller's data already came from it. Inside whfast a
series runs along the last axis; a `Layout` remembers where it ran for the caller.
"""

import numbers
import sys
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import DTypeLike

from whfast.errors import InputError
from whfast.hints import Array, Saved
from whfast.inputs.checks import real_array, result_type
from whfast.kinds import AnyValues, Axis, Frame, Places, Series

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Attributes = dict[Hashable, object]


def _is(data: object, module: str, *names: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, n) for n in names))


def is_dask(data: object) -> bool:
    """Whether `data` is a Dask array."""
    return _is(data, "dask.array", "Array")


def _is_nullable(data: object) -> bool:
    kind = getattr(data, "dtype", None)
    numeric = not isinstance(kind, np.dtype) and getattr(kind, "kind", "O") in "fiub"
    return numeric and hasattr(data, "to_numpy")


def _plain_block(block: Array, name: str, kind: DTypeLike) -> Array:
    """A Dask array does not always know that its blocks have masks."""
    return real_array(name, block).astype(kind, copy=False)


def bare(name: str, data: Any) -> Array:
    """The numbers in `data`, without labels: a NumPy array, or a Dask one, which acts as such."""
    if _is(data, "xarray", "DataArray"):
        data = data.data
    elif _is(data, "pandas", "DataFrame"):
        if all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in data.dtypes):
            return data.to_numpy()
        columns = [bare(f"{name}[{label!r}]", column) for label, column in data.items()]
        return np.stack(columns).T
    elif _is_nullable(data):
        single = data.dtype.kind == "f" and data.dtype.itemsize == 4
        return data.to_numpy(dtype=np.float32 if single else float, na_value=np.nan)
    if is_dask(data):
        kind = result_type(real_array(name, np.empty(0, data.dtype)))
        if data.size > 0 and any(0 in sizes for sizes in data.chunks):
            data = data.rechunk([tuple(filter(None, sizes)) for sizes in data.chunks])
        return data.map_blocks(_plain_block, name, kind, meta=np.empty((0,) * data.ndim, kind))
    return real_array(name, data)


def _positions_in(name: str, have: "pd.Index", want: "pd.Index", what: str) -> slice | Array:
    """An index that puts the labels `have` in the order of `want`."""
    if have.equals(want):
        return slice(None)
    if len(have) == len(want) and have.is_unique and want.is_unique:
        order = have.get_indexer(want)
        if (order >= 0).all():
            return order
    raise InputError(
        f"the labels of {name} do not match the {what} of y; reindex {name}, "
        "or pass a plain array to match by position"
    )


class Layout:
    """The axis of plain arrays. Subclasses add labels."""

    def __init__(self, axis: int = -1) -> None:
        self.axis = axis

    def points(self, array: Array, new_x: Places | None = None) -> AnyValues:
        """A result with a value for each point (or for each of `new_x`), as the caller's kind."""
        return np.moveaxis(array, -1, self.axis) if array.ndim > 1 else array

    def series(self, array: Array) -> AnyValues:
        """A result with a value for each series."""
        return array

    def like_points(self, name: str, other: object) -> object:
        """`other` in the order of y: shaped as y, or with a value for each position."""
        return other

    def like_series(self, name: str, other: object) -> object:
        """`other`, which has a value for each series, in their order."""
        return other

    def coordinate(self, name: str) -> object:
        """The positions that `x=name` stands for."""
        raise InputError(f"x must hold numbers or dates, not the text {name!r}")

    def ticks(self) -> "pd.Index | None":
        """The labels along the axis, if any."""
        return None

    def suffixed(self, suffix: str) -> "Layout":
        """The layout of a part of the data. A Series named "a" has its parts named "a_suffix"."""
        return self

    def saved(self) -> Saved:
        """For `restored_layout`."""
        return {"kind": "array", "axis": self.axis}

    def _along(self, name: str, other: Any, want: "pd.Index", what: str) -> object:
        """A labelled vector, in the order of the labels `want`."""
        if _is(other, "pandas", "Series"):
            return other.iloc[_positions_in(name, other.index, want, what)]
        if _is(other, "xarray", "DataArray") and other.ndim == 1 and other.dims[0] in other.indexes:
            return other[_positions_in(name, other.indexes[other.dims[0]], want, what)]
        return other


PLAIN = Layout()


class PandasLayout(Layout):
    """A Series, or a DataFrame."""

    def __init__(
        self, axis: int, axes: "list[pd.Index]", name: Hashable, attrs: Attributes
    ) -> None:
        super().__init__(axis)
        self.axes, self.name, self.attrs = axes, name, attrs

    def suffixed(self, suffix: str) -> Layout:
        name = suffix if self.name is None else f"{self.name}_{suffix}"
        return PandasLayout(self.axis, self.axes, name, self.attrs)

    def saved(self) -> Saved:
        labels = {"axes": self.axes, "name": self.name, "attrs": self.attrs}
        return {"kind": "pandas", "axis": self.axis, **labels}

    def points(self, array: Array, new_x: Places | None = None) -> AnyValues:
        import pandas as pd

        axes = list(self.axes)
        if new_x is not None:
            axes[self.axis] = pd.Index(cast(Array, new_x), name=axes[self.axis].name)
        result: Series | Frame
        if array.ndim == 1:
            result = pd.Series(array, axes[0], name=self.name, copy=False)
        else:
            result = pd.DataFrame(np.moveaxis(array, -1, self.axis), axes[0], axes[1], copy=False)
        if self.attrs:
            result.attrs = dict(self.attrs)
        return result

    def series(self, array: Array) -> AnyValues:
        import pandas as pd

        return pd.Series(array, self.axes[1 - self.axis])

    def like_points(self, name: str, other: Any) -> object:
        if _is(other, "xarray", "DataArray") and other.ndim == 2:
            other = other.to_pandas()
        if _is(other, "pandas", "DataFrame") and len(self.axes) == 2:
            rows = _positions_in(name, other.index, self.axes[0], "index")
            return other.iloc[rows, _positions_in(name, other.columns, self.axes[1], "columns")]
        return self._along(name, other, self.axes[self.axis], ("index", "columns")[self.axis])

    def like_series(self, name: str, other: Any) -> object:
        if len(self.axes) == 1:
            return other
        return self._along(name, other, self.axes[1 - self.axis], ("columns", "index")[self.axis])

    def ticks(self) -> "pd.Index | None":
        return self.axes[self.axis]


class XarrayLayout(Layout):
    """A DataArray."""

    def __init__(
        self,
        axis: int,
        sizes: dict[Hashable, int],
        coords: "xr.Dataset",
        name: Hashable,
        attrs: Attributes,
    ) -> None:
        super().__init__(axis)
        self.sizes, self.coords, self.name, self.attrs = sizes, coords, name, attrs
        self.dims = tuple(sizes)
        self.dim = self.dims[axis]
        self.others = tuple(dim for dim in self.dims if dim != self.dim)

    def saved(self) -> Saved:
        labels = {
            "sizes": self.sizes,
            "coords": self.coords,
            "name": self.name,
            "attrs": self.attrs,
        }
        return {"kind": "xarray", "axis": self.axis, **labels}

    def _coords_across(self) -> "xr.Dataset":
        return self.coords.drop_dims([self.dim], errors="ignore")

    def points(self, array: Array, new_x: Places | None = None) -> AnyValues:
        import xarray as xr

        coords = self.coords
        if new_x is not None:
            coords = self._coords_across().assign_coords({self.dim: (self.dim, np.asarray(new_x))})
        return xr.DataArray(super().points(array), coords.coords, self.dims, self.name, self.attrs)

    def series(self, array: Array) -> AnyValues:
        import xarray as xr

        return xr.DataArray(array, self._coords_across().coords, self.others)

    def _spread(self, name: str, other: Any, dims: tuple[Hashable, ...]) -> object:
        """`other` aligned by its coordinates, with exactly the dimensions `dims`."""
        if _is(other, "pandas", "Series", "DataFrame") and other.ndim == len(dims):
            import xarray as xr

            named = all(index.name in dims for index in other.axes)
            other = xr.DataArray(other, dims=[i.name for i in other.axes] if named else dims)
        if not _is(other, "xarray", "DataArray"):
            return other
        for dim in other.dims:
            if dim not in dims or other.sizes[dim] != self.sizes[dim]:
                raise InputError(
                    f"{name} has the dimension {dim!r} of length {other.sizes[dim]}, which is not "
                    f"among { ({dim: self.sizes[dim] for dim in dims}) } of y"
                )
            if dim in other.indexes and dim in self.coords.indexes:
                have, want = other.indexes[dim], self.coords.indexes[dim]
                other = other.isel({dim: _positions_in(name, have, want, f"coordinate {dim!r}")})
        absent = {dim: self.sizes[dim] for dim in dims if dim not in other.dims}
        return other.reset_coords(drop=True).expand_dims(absent).transpose(*dims)

    def like_points(self, name: str, other: Any) -> object:
        vector = getattr(other, "dims", None) == (self.dim,) or _is(other, "pandas", "Series")
        return self._spread(name, other, (self.dim,) if vector or name == "x" else self.dims)

    def like_series(self, name: str, other: Any) -> object:
        return self._spread(name, other, self.others)

    def coordinate(self, name: str) -> object:
        if name not in self.coords.coords:
            raise InputError(f"x is {name!r}, but y has no such coordinate")
        return self.coords[name]

    def ticks(self) -> "pd.Index | None":
        return self.coords.indexes.get(self.dim)


def take_apart(y: Any, axis: Axis, name: str = "y") -> tuple[Array, Layout]:
    """The numbers in `y`, in the caller's order of axes, and its layout."""
    array = bare(name, y)
    if array.ndim == 0:
        raise InputError(f"{name} must be a series of numbers, not a single one")
    labelled = _is(y, "xarray", "DataArray")
    if labelled and axis in y.dims:
        axis = y.dims.index(axis)
    elif _is(y, "pandas", "DataFrame"):
        axis = {-1: 0, "index": 0, "columns": 1}.get(axis, axis)
    if not isinstance(axis, numbers.Integral) or not -array.ndim <= int(axis) < array.ndim:
        have = f"the dimensions {y.dims}" if labelled else f"{array.ndim} dimension(s)"
        raise InputError(f"axis is {axis!r}, but y has {have}")
    axis = int(axis) % array.ndim
    if labelled:
        return array, XarrayLayout(
            axis, dict(y.sizes), y.coords.to_dataset(), y.name, dict(y.attrs)
        )
    if _is(y, "pandas", "Series", "DataFrame"):
        title = y.name if y.ndim == 1 else None
        return array, PandasLayout(axis, list(y.axes), title, dict(y.attrs))
    return array, Layout(axis)


def restored_layout(saved: Saved) -> Layout:
    """The reverse of `Layout.saved`."""
    kind = {"array": Layout, "pandas": PandasLayout, "xarray": XarrayLayout}[saved["kind"]]
    return kind(**{name: value for name, value in saved.items() if name != "kind"})
