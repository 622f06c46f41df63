"""Take the caller's y apart: the columns that other arguments name, its numbers, and its layout."""

import numbers
from collections.abc import Hashable
from typing import Any

from whfast.errors import InputError
from whfast.hints import Array, Saved
from whfast.inputs.attributes import of_decoded
from whfast.inputs.columnar import ColumnarLayout
from whfast.inputs.containers import Codes, bare, collected, columns_of, is_a, stored_index
from whfast.inputs.labels import Layout, PandasLayout, XarrayLayout
from whfast.kinds import Axis


class Names:
    """The columns, index levels and coordinates of y. `rest` is y less the columns taken."""

    def __init__(self, y: Any) -> None:
        self._whole = self.rest = collected(y)
        self.dimension: Hashable | None = None  # of the first coordinate taken

    def _listed(self) -> list[Hashable]:
        y = self._whole
        if is_a(y, "xarray", "DataArray"):
            return list(y.coords)
        if is_a(y, "pandas", "Series", "DataFrame"):
            levels = [name for axis in y.axes for name in axis.names if name is not None]
            return [*(y.columns if y.ndim == 2 else ()), *levels]
        return [*(name for name, _ in columns_of(y) or ()), *stored_index(y)]

    def has(self, name: object) -> bool:
        return isinstance(name, str) and name in self._listed()

    def take(self, role: str, given: object) -> object:
        """What `given` names, if it is text; otherwise `given` itself."""
        if not isinstance(given, str):
            return given
        y, listed = self._whole, self._listed()
        if listed.count(given) != 1 and not (given in listed and hasattr(y, "iloc")):
            have = f"; it has {', '.join(map(repr, listed[:20]))}" if listed else ""
            raise InputError(
                f"{role} is the text {given!r}, but y has no such column, index level or "
                f"coordinate{have}"
            )
        if is_a(y, "xarray", "DataArray"):
            if y[given].ndim == 1 and role != "weights" and self.dimension is None:
                self.dimension = y[given].dims[0]
            return y[given]
        if not hasattr(y, "iloc"):
            kept = [name for name, _ in columns_of(self.rest) or () if name != given]
            self.rest = self.rest.select(kept + stored_index(self.rest))
            return y[given]
        if y.ndim == 2 and given in y.columns:
            self.rest = self.rest.drop(columns=given, errors="ignore")
            return y[given].array
        return next(axis for axis in y.axes if given in axis.names).get_level_values(given)


def take_apart(y: Any, axis: Axis, name: str = "y", codes: Codes = ()) -> tuple[Array, Layout]:
    """The numbers in `y`, in the caller's order of axes, and its layout."""
    y = collected(y)
    array = bare(name, y, codes)
    if array.ndim == 0:
        raise InputError(f"{name} must be a series of numbers, not a single one")
    labelled = is_a(y, "xarray", "DataArray")
    if labelled and axis in y.dims:
        axis = y.dims.index(axis)
    elif is_a(y, "pandas", "DataFrame") or columns_of(y) is not None:
        axis = {-1: 0, "index": 0, "columns": 1}.get(axis, axis)
    if not isinstance(axis, numbers.Integral) or not -array.ndim <= int(axis) < array.ndim:
        have = f"the dimensions {y.dims}" if labelled else f"{array.ndim} dimension(s)"
        raise InputError(f"axis is {axis!r}, but y has {have}")
    axis = int(axis) % array.ndim
    if labelled:
        attrs = of_decoded(y.attrs, y.dtype)
        return array, XarrayLayout(axis, dict(y.sizes), y.coords.to_dataset(), y.name, attrs)
    if is_a(y, "pandas", "Series", "DataFrame"):
        title = y.name if y.ndim == 1 else None
        return array, PandasLayout(axis, list(y.axes), title, dict(y.attrs))
    return array, ColumnarLayout.of(y, axis) or Layout(axis)


def restored_layout(saved: Saved) -> Layout:
    """The reverse of `Layout.saved`."""
    kinds = {
        "array": Layout,
        "pandas": PandasLayout,
        "xarray": XarrayLayout,
        "columnar": ColumnarLayout,
    }
    return kinds[saved["kind"]](**{name: value for name, value in saved.items() if name != "kind"})
