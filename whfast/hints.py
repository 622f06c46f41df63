"""Names for the kinds of array that pass between the layers."""

from types import EllipsisType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # of any type, shape and strides
PerSeries: TypeAlias = float | Array  # one number, or one for each series of a batch
Index: TypeAlias = (
    int | slice | Array | tuple[int | slice | Array | EllipsisType | None, ...] | None
)
Points: TypeAlias = slice | Array  # an index picks series, and these pick points

# What the kernels take: contiguous, aligned and writable.
Vector: TypeAlias = NDArray[np.float64]  # (n,)
Matrix: TypeAlias = NDArray[np.float64]  # (rows, columns)
Tile: TypeAlias = NDArray[np.float64]  # (n, LANES): a series in each vector lane
Line: TypeAlias = Vector | Tile  # one series or LANES of them; the kernel is compiled for either
MixedVector: TypeAlias = NDArray[np.float64 | np.complex128]  # a Line, or double-double pairs
Integers: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]

# A fit as it is pickled: builtins, NumPy arrays and the caller's own labels, by name.
Saved: TypeAlias = dict[str, Any]
