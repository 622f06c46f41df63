"""Arrays in files. Their room is taken first: writing to a map on a full disk kills the process."""

import errno
import math
import os
import tempfile
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from whfast.hints import Array

_BLOCK = 1 << 20


def reserve(file: IO[bytes], size: int) -> None:
    """Have the disk set aside `size` bytes from the file's position on, or raise OSError."""
    file.flush()
    try:
        os.posix_fallocate(file.fileno(), file.tell(), size)
    except (AttributeError, OSError) as error:  # some systems and file systems have no such call
        if getattr(error, "errno", None) not in (None, errno.EINVAL, errno.EOPNOTSUPP):
            raise
        for start in range(0, size, _BLOCK):
            file.write(bytes(min(_BLOCK, size - start)))
        file.flush()


def temporary_array(shape: tuple[int, ...], kind: DTypeLike = float) -> Array:
    """One in a file that goes when the array does."""
    with tempfile.TemporaryFile() as file:
        reserve(file, math.prod(shape) * np.dtype(kind).itemsize)
        return np.memmap(file, kind, "r+", shape=shape)
