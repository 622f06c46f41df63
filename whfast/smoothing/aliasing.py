"""Tell whether an output lies on an input, in memory or in a file."""

import os
from typing import Any, Literal

import numpy as np

from whfast.hints import Array


def file_of(array: Array) -> tuple[tuple[int, int], int] | None:
    """The file behind an array, and the place in it of the array's first entry."""
    root: np.memmap | None = None
    base: object = array
    while isinstance(base, np.ndarray):
        root, base = base if isinstance(base, np.memmap) else root, base.base
    if root is None or root.filename is None:
        return None
    try:
        status = os.stat(root.filename)
    except OSError:
        return None
    return (status.st_dev, status.st_ino), root.offset + array.ctypes.data - root.ctypes.data


def _may_share(a: Array, b: Array) -> bool:
    effort: Any = 1000  # some of NumPy's stubs allow only two values
    try:
        return np.shares_memory(a, b, effort)
    except np.exceptions.TooHardError:
        return True


def overlap(out: Array, given: Array | None) -> Literal["apart", "same", "partly"]:
    """How `out` lies on an input: "apart", "same" or "partly". A file may be mapped twice."""
    if given is None:
        return "apart"
    files, starts = [file_of(a) for a in (out, given)], [a.ctypes.data for a in (out, given)]
    if files[0] and files[1] and files[0][0] == files[1][0]:
        starts = [files[0][1], files[1][1]]
    elif not _may_share(out, given):
        return "apart"
    ends = [
        [bound - a.ctypes.data + start for bound in np.lib.array_utils.byte_bounds(a)]
        for a, start in zip((out, given), starts, strict=True)
    ]
    if ends[0][1] <= ends[1][0] or ends[1][1] <= ends[0][0]:
        return "apart"
    alike = (out.shape, out.strides, out.itemsize) == (given.shape, given.strides, given.itemsize)
    return "same" if alike and starts[0] == starts[1] else "partly"
