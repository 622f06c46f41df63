"""The types of the public interface: what a user may hand over, and what comes back.

Arguments from pandas, xarray and Dask are known by their members. Where such a library is absent,
a type checker takes its classes for anything at all, and they would claim every argument.
"""

import datetime
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Criterion: TypeAlias = Literal["auto", "gcv", "reml", "loocv", "aic", "bic", "vcurve"]
Method: TypeAlias = Literal["auto", "ldl", "steady", "state_space"]
NoiseKind: TypeAlias = Literal["independent", "correlated", "wandering"]
Part: TypeAlias = Literal["trend", "cycle"]
Solver: TypeAlias = Literal["auto", "newton", "bfgs", "highs", "interior", "osqp"]


class HasArray(Protocol):
    """An array, or anything that NumPy can make one of."""

    def __array__(self) -> NDArray[Any]: ...


class SeriesLike(Protocol):
    """A pandas Series."""

    @property
    def iloc(self) -> object: ...
    def to_frame(self) -> object: ...


class FrameLike(Protocol):
    """A pandas DataFrame."""

    @property
    def iloc(self) -> object: ...
    @property
    def shape(self) -> tuple[int, int]: ...


class NumPyLike(HasArray, Protocol):
    """An array with one of NumPy's own types, which a Series need not have."""

    @property
    def dtype(self) -> np.dtype[Any]: ...


class DaskLike(NumPyLike, Protocol):
    """A Dask array."""

    def __dask_graph__(self) -> object: ...


class DataArrayLike(DaskLike, Protocol):
    """An xarray DataArray."""

    @property
    def coords(self) -> object: ...


# An xarray Dataset. Its members would not tell it from a Series, which may have any.
DatasetLike: TypeAlias = Mapping[Hashable, HasArray]


class SparseLike(Protocol):
    """A sparse matrix of SciPy's."""

    def tocsr(self) -> object: ...


Scalar: TypeAlias = float | np.floating | np.integer
Whole: TypeAlias = int | np.integer
Listed: TypeAlias = Sequence[Scalar | None]  # one series
Nested: TypeAlias = Sequence[Listed | HasArray | Sequence[Listed | HasArray]]
Unlabelled: TypeAlias = NDArray[Any] | Listed | Nested | NumPyLike
Data: TypeAlias = Unlabelled | HasArray | SeriesLike | FrameLike
Duration: TypeAlias = datetime.timedelta | np.timedelta64
Moment: TypeAlias = Scalar | datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
Places: TypeAlias = HasArray | Sequence[Moment]  # the positions of a series
Labels: TypeAlias = HasArray | Sequence[Hashable]
Spacing: TypeAlias = Scalar | Duration | str  # "median", or a duration such as "1h"
Missing: TypeAlias = Scalar | Listed | HasArray
MaxGap: TypeAlias = Whole | Duration | str
PenaltyWeights: TypeAlias = Data | str  # "adaptive", or the name of a column
LamBounds: TypeAlias = Listed | HasArray
By: TypeAlias = str | HasArray | Sequence[Hashable | HasArray | Sequence[Hashable]]
Axis: TypeAlias = Hashable  # a number, or the name of a dimension

Floats: TypeAlias = NDArray[np.floating[Any]]

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped, import-not-found, unused-ignore]
    import xarray as xr  # type: ignore[import-not-found, unused-ignore]
    from dask.array.core import Array as DaskArray  # type: ignore[import-not-found, unused-ignore]
    from matplotlib.axes import Axes as Axes  # type: ignore[import-not-found, unused-ignore]
    from typing_extensions import TypeVar

    Series: TypeAlias = pd.Series[float]
    Frame: TypeAlias = pd.DataFrame
    DataArray: TypeAlias = xr.DataArray
    Dataset: TypeAlias = xr.Dataset
    Lazy: TypeAlias = DaskArray
    AnyValues: TypeAlias = Floats | Series | Frame | DataArray | Lazy

    Values = TypeVar("Values", covariant=True, default=Any)  # a result for each point
    Each = TypeVar("Each", covariant=True, default=Any)  # a result for each series
else:
    from typing import TypeVar

    Series, Frame, DataArray, Dataset, Lazy, AnyValues, Axes = (
        type(name, (), {"__doc__": "Stands for an optional library's class in annotations."})
        for name in (
            "Series",
            "DataFrame",
            "DataArray",
            "Dataset",
            "DaskArray",
            "AnyValues",
            "Axes",
        )
    )
    Values, Each = TypeVar("Values", covariant=True), TypeVar("Each", covariant=True)
