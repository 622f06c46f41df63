"""Replace an output file whole, or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from whfast.errors import InputError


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
    finally:
        draft.unlink(missing_ok=True)
