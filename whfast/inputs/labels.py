"""Line other arguments up with the labels of the data, and put those on results.

No library is imported here unless the caller's data already came from it. Inside whfast a
series runs along the last axis; a `Layout` remembers where it ran for the caller.
"""

import copy
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from whfast.errors import InputError
from whfast.hints import Array, Integers, Saved
from whfast.inputs.attributes import Attributes, Quantity, of_quantity
from whfast.inputs.containers import column_array, is_a, is_column
from whfast.kinds import AnyValues, Frame, Places, Series

if TYPE_CHECKING:
    import pandas as pd

    from whfast.inputs.group_keys import Keys


def positions_in(name: str, have: "pd.Index", want: "pd.Index", what: str) -> slice | Array:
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

    attrs: Attributes = {}  # noqa: RUF012  (never changed)

    def __init__(self, axis: int = -1) -> None:
        self.axis = axis

    def inwards(self, array: Array) -> Array:
        """From the caller's order of axes to one with the series last."""
        if self.axis in (-1, array.ndim - 1) or array.ndim < 2:
            return array
        return array.T if array.ndim == 2 else np.moveaxis(array, self.axis, -1)

    def outwards(self, array: Array) -> Array:
        """The reverse of `inwards`."""
        return np.moveaxis(array, -1, self.axis) if array.ndim > 2 else self.inwards(array)

    def outer_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape that `outwards` gives."""
        axis = self.axis % len(shape)
        return (*shape[:axis], shape[-1], *shape[axis:-1])

    def among(self, rows: Integers) -> "Layout":
        """That of some of the points along the axis."""
        return self

    def of_quantity(self, quantity: Quantity) -> "Layout":
        """That of a result which is not the data's own quantity, and so has fewer attributes."""
        if not self.attrs:
            return self
        other = copy.copy(self)
        other.attrs = of_quantity(self.attrs, quantity)
        return other

    def points(self, array: Array, new_x: Places | None = None) -> AnyValues:
        """A result with a value for each point (or for each of `new_x`), as the caller's kind."""
        return array if self.axis == -1 else self.outwards(array)

    def series(self, array: Array) -> AnyValues:
        """A result with a value for each series."""
        return array

    def like_points(self, name: str, other: object) -> object:
        """`other` in the order of y: shaped as y, or with a value for each position."""
        return other

    def like_series(self, name: str, other: object) -> object:
        """`other`, which has a value for each series, in their order."""
        return other

    def like_groups(self, lam: Any, keys: "Keys") -> object:
        """The reverse of `groups`: a lam for each key, from a mapping or by its labels."""
        axis, others = self.axis, getattr(self, "others", ())
        if is_a(lam, "xarray", "DataArray"):
            dim = next((dim for dim in lam.indexes if dim not in others), None)
            if dim is not None:
                lam = {key: lam.isel({dim: k}) for k, key in enumerate(lam.indexes[dim])}
        elif is_a(lam, "pandas", "Series", "DataFrame"):
            lam = dict(lam.items() if lam.ndim == 1 or axis == 1 else lam.iterrows())
        if not isinstance(lam, Mapping):
            return lam
        try:
            each = [lam[key] for key in keys.values]
        except KeyError as error:
            raise InputError(f"lam has no entry for the group {error}") from None
        if not any(map(np.ndim, each)):
            return each
        return np.stack([np.asarray(self.like_series("lam", own)) for own in each], axis)

    def groups(self, array: Array, keys: "Keys") -> AnyValues:
        """A result with a value for each group, which are along the last axis."""
        return self.points(array)

    def group_curves(self, array: Array, keys: "Keys", x: Places) -> AnyValues:
        """A result for each group and each of `x`, which are the last two axes."""
        return array

    def labels(self, shape: tuple[int, ...]) -> "list[pd.Index | None]":
        """Those of each of the caller's axes, where there are any."""
        return [None] * len(shape)

    def relabelled(self, labels: dict[int, Any]) -> "Layout":
        """With other labels along some of the caller's axes."""
        return self

    def only_column(self) -> "Layout | None":
        """For a frame of one column, the layout of that as a series."""
        return None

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
        if is_a(other, "pandas", "Series"):
            if other.index.equals(want):
                return other
            return other.iloc[positions_in(name, other.index, want, what)]
        if (
            is_a(other, "xarray", "DataArray")
            and other.ndim == 1
            and other.dims[0] in other.indexes
        ):
            return other[positions_in(name, other.indexes[other.dims[0]], want, what)]
        return other


PLAIN = Layout()


class PandasLayout(Layout):
    """A Series, or a DataFrame."""

    def __init__(
        self, axis: int, axes: "list[pd.Index]", name: Hashable, attrs: Attributes
    ) -> None:
        self.axis, self.axes, self.name, self.attrs = axis, axes, name, attrs

    def relabelled(self, labels: dict[int, Any]) -> Layout:
        import pandas as pd

        axes = [
            pd.Index(labels[k], name=own.name) if k in labels else own
            for k, own in enumerate(self.axes)
        ]
        return PandasLayout(self.axis, axes, self.name, self.attrs)

    def among(self, rows: Integers) -> Layout:
        axes = [own[rows] if k == self.axis else own for k, own in enumerate(self.axes)]
        return PandasLayout(self.axis, axes, self.name, self.attrs)

    def only_column(self) -> Layout | None:
        return PandasLayout(0, [self.axes[self.axis]], self.axes[1 - self.axis][0], self.attrs)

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
            axes[self.axis] = pd.Index(
                cast(Array, column_array(new_x) if is_column(new_x) else new_x),
                name=axes[self.axis].name,
            )
        result: Series | Frame
        if array.ndim == 1:
            result = pd.Series(array, axes[0], name=self.name, copy=False)
        else:
            result = pd.DataFrame(self.outwards(array), axes[0], axes[1], copy=False)
        if self.attrs:
            result.attrs = dict(self.attrs)
        return result

    def series(self, array: Array) -> AnyValues:
        import pandas as pd

        return pd.Series(array, self.axes[1 - self.axis])

    def groups(self, array: Array, keys: "Keys") -> AnyValues:
        axes = list(self.axes)
        axes[self.axis] = keys.index_of_pandas()
        return PandasLayout(self.axis, axes, None, {}).points(array)

    def group_curves(self, array: Array, keys: "Keys", x: Places) -> AnyValues:
        import pandas as pd

        columns = keys.index_of_pandas()
        if array.ndim > 2:
            columns = pd.MultiIndex.from_product(
                [self.axes[1 - self.axis], columns.to_flat_index()]
            )
        layout = PandasLayout(0, [pd.Index([]), columns], None, {})
        return layout.points(array.reshape(-1, array.shape[-1]), x)

    def labels(self, shape: tuple[int, ...]) -> "list[pd.Index | None]":
        return list(self.axes)

    def like_points(self, name: str, other: Any) -> object:
        if type(other) is np.ndarray or other is self.axes[self.axis]:
            return other
        if is_a(other, "xarray", "DataArray") and other.ndim == 2:
            other = other.to_pandas()
        if is_a(other, "pandas", "DataFrame") and len(self.axes) == 1 and other.shape[1] == 1:
            other = other.iloc[:, 0]
        if is_a(other, "pandas", "DataFrame") and len(self.axes) == 2:
            rows = positions_in(name, other.index, self.axes[0], "index")
            return other.iloc[rows, positions_in(name, other.columns, self.axes[1], "columns")]
        return self._along(name, other, self.axes[self.axis], ("index", "columns")[self.axis])

    def like_series(self, name: str, other: Any) -> object:
        if len(self.axes) == 1:
            return other
        return self._along(name, other, self.axes[1 - self.axis], ("columns", "index")[self.axis])

    def ticks(self) -> "pd.Index | None":
        return self.axes[self.axis]
