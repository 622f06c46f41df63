"""Line other arguments up with the coordinates of a DataArray, and put those on results."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from whfast.errors import InputError
from whfast.forking import cached_property
from whfast.hints import Array, Integers, Saved
from whfast.inputs.attributes import Attributes
from whfast.inputs.containers import is_a
from whfast.inputs.group_keys import Keys
from whfast.inputs.labels import Layout, positions_in
from whfast.kinds import AnyValues, Places

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Coordinates(NamedTuple):
    """As xarray holds them. Passing them on so takes a tenth of the time of aligning them again."""

    variables: "dict[Hashable, xr.Variable]"
    indexes: "dict[Hashable, xr.Index]"

    @classmethod
    def of(cls, data: "xr.DataArray | xr.Dataset") -> Self:
        return cls(dict(data.coords.variables), dict(data.xindexes))


class XarrayLayout(Layout):
    """A DataArray."""

    def __init__(
        self,
        axis: int,
        sizes: dict[Hashable, int],
        coords: "Coordinates | xr.Dataset",
        name: Hashable,
        attrs: Attributes,
    ) -> None:
        super().__init__(axis)
        self.sizes, self.name, self.attrs = sizes, name, attrs
        self._held = coords if isinstance(coords, Coordinates) else Coordinates.of(coords)
        self.dims = tuple(sizes)
        self.dim = self.dims[axis]
        self.others = tuple(dim for dim in self.dims if dim != self.dim)

    @cached_property
    def coords(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset(coords=xr.Coordinates(*self._held))

    def among(self, rows: Integers) -> Layout:
        coords = self.coords.isel({self.dim: rows}, missing_dims="ignore")
        return XarrayLayout(
            self.axis, self.sizes | {self.dim: len(rows)}, coords, self.name, self.attrs
        )

    def saved(self) -> Saved:
        labels = {
            "sizes": self.sizes,
            "coords": self.coords,
            "name": self.name,
            "attrs": self.attrs,
        }
        return {"kind": "xarray", "axis": self.axis, **labels}

    def relabelled(self, labels: dict[int, Any]) -> Layout:
        new = {self.dims[k]: np.asarray(own) for k, own in labels.items()}
        coords = self.coords.drop_dims(list(new), errors="ignore").assign_coords(new)
        sizes = self.sizes | {dim: len(own) for dim, own in new.items()}
        return XarrayLayout(self.axis, sizes, coords, self.name, self.attrs)

    def _coords_across(self) -> "xr.Dataset":
        return self.coords.drop_dims([self.dim], errors="ignore")

    def points(self, array: Array, new_x: Places | None = None) -> AnyValues:
        import xarray as xr

        if new_x is None:
            variable = xr.Variable(self.dims, super().points(array), self.attrs, fastpath=True)
            variables, indexes = dict(self._held[0]), dict(self._held[1])
            return xr.DataArray(variable, variables, name=self.name, indexes=indexes, fastpath=True)
        coords = self._coords_across().assign_coords({self.dim: (self.dim, np.asarray(new_x))})
        return xr.DataArray(super().points(array), coords.coords, self.dims, self.name, self.attrs)

    def series(self, array: Array) -> AnyValues:
        import xarray as xr

        return xr.DataArray(array, self._coords_across().coords, self.others)

    def _spread(self, name: str, other: Any, dims: tuple[Hashable, ...]) -> object:
        """`other` aligned by its coordinates, with exactly the dimensions `dims`."""
        if is_a(other, "pandas", "Series", "DataFrame") and other.ndim == len(dims):
            import xarray as xr

            named = all(index.name in dims for index in other.axes)
            other = xr.DataArray(other, dims=[i.name for i in other.axes] if named else dims)
        if not is_a(other, "xarray", "DataArray"):
            return other
        for dim in other.dims:
            if dim not in dims or other.sizes[dim] != self.sizes[dim]:
                raise InputError(
                    f"{name} has the dimension {dim!r} of length {other.sizes[dim]}, which is not "
                    f"among { ({dim: self.sizes[dim] for dim in dims}) } of y"
                )
            if dim in other.indexes and dim in self.coords.indexes:
                have, want = other.indexes[dim], self.coords.indexes[dim]
                other = other.isel({dim: positions_in(name, have, want, f"coordinate {dim!r}")})
        absent = {dim: self.sizes[dim] for dim in dims if dim not in other.dims}
        return other.reset_coords(drop=True).expand_dims(absent).transpose(*dims)

    def like_points(self, name: str, other: Any) -> object:
        vector = getattr(other, "dims", None) == (self.dim,) or is_a(other, "pandas", "Series")
        return self._spread(name, other, (self.dim,) if vector or name == "by" else self.dims)

    def like_series(self, name: str, other: Any) -> object:
        return self._spread(name, other, self.others)

    def groups(self, array: Array, keys: "Keys") -> AnyValues:
        import xarray as xr

        dim, values = keys.names[0] if len(keys.names) == 1 else None, super().points(array)
        dim = "group" if dim is None or dim in self.others else dim
        coords = self._coords_across().assign_coords({dim: (dim, keys.array())})
        return xr.DataArray(values, coords.coords, [dim if d == self.dim else d for d in self.dims])

    def labels(self, shape: tuple[int, ...]) -> "list[pd.Index | None]":
        import pandas as pd

        indexes = self._held.indexes
        return [
            indexes[d].to_pandas_index() if d in indexes else pd.RangeIndex(n, name=d)
            for d, n in self.sizes.items()
        ]

    def ticks(self) -> "pd.Index | None":
        index = self._held.indexes.get(self.dim)
        return None if index is None else index.to_pandas_index()
