"""Take the caller's y apart: the columns that other arguments name, its numbers, and its layout."""

import functools
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Saved
from whfast.inputs.attributes import of_decoded
from whfast.inputs.checks import real_array
from whfast.inputs.columnar import ColumnarLayout
from whfast.inputs.containers import Codes, bare, collected, columns_of, is_a, stored_index
from whfast.inputs.input_warnings import LAST_AXIS
from whfast.inputs.labels import PLAIN, Layout, PandasLayout
from whfast.inputs.xarray_labels import Coordinates, XarrayLayout
from whfast.kinds import Axis

_FRAME_AXES: dict[Axis, Axis] = {-1: 0, "index": 0, "columns": 1}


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
            if y[given].ndim == 1 and role in ("x", "by") and self.dimension is None:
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


def _axis_number(axis: Axis, ndim: int, dims: tuple[Hashable, ...] | None = None) -> int:
    if not isinstance(axis, (int, np.integer)) or not -ndim <= axis < ndim:
        have = f"{ndim} dimension(s)" if dims is None else f"the dimensions {dims}"
        raise InputError(f"axis is {axis!r}, but y has {have}")
    return int(axis) % ndim


def _series_in(name: str, y: object, codes: Codes) -> Array:
    array = bare(name, y, codes)
    if not array.ndim:
        raise InputError(f"{name} must be a series of numbers, not a single one")
    return array


def _from_array(y: Array, axis: Axis, name: str, codes: Codes) -> tuple[Array, Layout]:
    if codes or y.dtype.kind != "f" or not y.ndim:
        y = _series_in(name, y, codes)
    if axis is LAST_AXIS or (number := _axis_number(axis, y.ndim)) == y.ndim - 1:
        return y, PLAIN
    return y, Layout(number)


def _from_list(y: Sequence[object], axis: Axis, name: str, codes: Codes) -> tuple[Array, Layout]:
    if len(y) and isinstance(y[0], (float, int)):
        return _from_array(real_array(name, y), axis, name, codes)
    return _from_array(_series_in(name, y, codes), axis, name, ())


def _from_series(y: Any, axis: Axis, name: str, codes: Codes) -> tuple[Array, Layout]:
    layout = PandasLayout(_axis_number(axis, 1), [y.index], y.name, dict(y.attrs))
    return bare(name, y, codes), layout


def _from_frame(y: Any, axis: Axis, name: str, codes: Codes) -> tuple[Array, Layout]:
    number = _axis_number(_FRAME_AXES.get(axis, axis), 2)
    return bare(name, y, codes), PandasLayout(number, [y.index, y.columns], None, dict(y.attrs))


def _from_xarray(y: Any, axis: Axis, name: str, codes: Codes) -> tuple[Array, Layout]:
    array, dims = _series_in(name, y, codes), y.dims
    number = dims.index(axis) if axis in dims else _axis_number(axis, len(dims), dims)
    sizes, attrs = dict(zip(dims, array.shape, strict=True)), of_decoded(y.attrs, y.dtype)
    return array, XarrayLayout(number, sizes, Coordinates.of(y), y.name, attrs)


def _from_others(y: Any, axis: Axis, name: str, codes: Codes) -> tuple[Array, Layout]:
    if (whole := collected(y)) is not y:
        return take_apart(whole, axis, name, codes)
    array = _series_in(name, y, codes)
    number = _axis_number(
        axis if columns_of(y) is None else _FRAME_AXES.get(axis, axis), array.ndim
    )
    return array, ColumnarLayout.of(y, number) or Layout(number)


Adapter: TypeAlias = Callable[[Any, Axis, str, Codes], tuple[Array, Layout]]


@functools.lru_cache(maxsize=256)
def adapter(kind: type) -> Adapter:
    """What takes a container of that type apart."""
    if kind is np.ndarray:
        return _from_array
    for module, name, found in (
        ("builtins", "list", _from_list),
        ("builtins", "tuple", _from_list),
        ("pandas", "Series", _from_series),
        ("pandas", "DataFrame", _from_frame),
        ("xarray", "DataArray", _from_xarray),
    ):
        if issubclass(kind, getattr(sys.modules.get(module), name, ())):
            return found
    return _from_others


def take_apart(y: object, axis: Axis, name: str = "y", codes: Codes = ()) -> tuple[Array, Layout]:
    """The numbers in `y`, in the caller's order of axes, and its layout."""
    return adapter(type(y))(y, axis, name, codes)  # type: ignore[arg-type]


def restored_layout(saved: Saved) -> Layout:
    """The reverse of `Layout.saved`."""
    kinds = {
        "array": Layout,
        "pandas": PandasLayout,
        "xarray": XarrayLayout,
        "columnar": ColumnarLayout,
    }
    return kinds[saved["kind"]](**{name: value for name, value in saved.items() if name != "kind"})
