"""Replace an output file whole, or not at all; and notice an output that was closed."""

import errno
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from whfast.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of the output has gone. Windows reports that as an invalid argument."""
    nameless = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (nameless and sys.platform == "win32")


@contextmanager
def replacing(name: str) -> Iterator[Path]:
    """A path to write to, which takes the place of `name` only if the block succeeds."""
    if os.path.isdir(name):
        raise InputError(f"cannot write {name}: it is a folder")
    if os.path.exists(name) and not os.path.isfile(name):  # a pipe or a device
        yield Path(name)
        return
    target = Path(name).resolve()
    draft = target.with_name(f".whfast-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise InputError(f"cannot write {name}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
