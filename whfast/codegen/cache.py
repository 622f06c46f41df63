"""Keep compiled kernels on disk, safely for any number of processes at once.

Numba's own cache shares an index between writers, has no checksum, and watches only a function's
own file. Here each compilation is one file, named by a hash of all that it depends on and put in
place by a rename. It starts with a checksum of its key and contents. A file that fails that check
is compiled again, and a write that fails is skipped. Nothing depends on where the package lies.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize, sigutils
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.misc.appdirs import AppDirs

from whfast.codegen.processors import runnable

_PACKAGE = Path(__file__).absolute().parents[1]
_BESIDE = _PACKAGE / "__pycache__" / "kernels"
# Parsing the sources would cost every process a tenth of a second. A test holds this to `ast`.
_IMPORTS = re.compile(
    r"^(?:from|import) whfast\b\.?([\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE
)
# Numba's settings that change the code that it makes.
_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_DIGEST = hashlib.sha256().digest_size


@functools.cache
def _source(module: str) -> bytes | None:
    """The text of a module of the package, through the loader, which also reads zip files."""
    base = _PACKAGE.joinpath(*module.split("."))
    for path in (base.with_suffix(".py"), base / "__init__.py"):
        with suppress(OSError, AttributeError):
            return bytes(__spec__.loader.get_data(str(path)))  # type: ignore[union-attr]
    return None


def _imported(source: bytes) -> list[str]:
    """The package's modules that a source imports at its top level."""
    found = []
    for parent, names in _IMPORTS.findall(source.decode()):
        for name in re.findall(r"(\w+)(?: as \w+)?", re.sub("#.*", "", names)) or [""]:
            child = f"{parent}.{name}".strip(".")
            found.append(child if name.islower() and _source(child) is not None else parent)
    return list(dict.fromkeys(filter(None, found)))


@functools.cache
def _stamp(module: str) -> str | None:
    """A hash of a module and of all that it imports, however deep; None without their sources."""
    source = _source(module)
    if source is None:
        return None
    stamps = [_stamp(name) for name in _imported(source)]
    return hashlib.sha256(source.replace(b"\r", b"") + repr(stamps).encode()).hexdigest()[:12]


@functools.cache
def _folders(chosen: str) -> list[Path]:
    """Where to look, in order. A file is written to the first that will take it."""
    user = Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, "whfast")
    if not chosen:
        return [_BESIDE, user]
    with suppress(OSError):
        Path(chosen, "whfast").mkdir(parents=True, exist_ok=True)
    writable = os.access(Path(chosen, "whfast"), os.W_OK)
    return [Path(chosen, "whfast"), *[_BESIDE, user] * (not writable)]


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache(caching.NullCache):
    """The cache of one function, in the form that Numba's dispatcher calls."""

    def __init__(self, function: Callable[..., object]) -> None:
        module = function.__module__.removeprefix("whfast.")
        self._name, self._stamp = f"{module}.{function.__name__}", _stamp(module)
        # Users' cached functions hold copies of older kernels, whose symbols must differ from ours.
        function.__qualname__ += f"_{self._stamp}"

    def _entry(self, signature: object, machine: object) -> tuple[bytes, list[Path]]:
        """The key of a compilation, and the places where it may lie."""
        if self._stamp is None:
            return b"", []
        tools = (
            sys.implementation.cache_tag,
            numba.__version__,
            llvmlite.__version__,
            np.__version__,
        )
        settings = [str(getattr(numba.config, name, None)) for name in _SETTINGS]
        kinds = [str(kind) for kind in sigutils.normalize_signature(signature)[0]]
        key = repr((self._name, self._stamp, kinds, machine, tools, settings)).encode()
        name = f"{self._name}-{self._stamp}-{hashlib.sha256(key).hexdigest()[:24]}.nbc"
        return key, [folder / name for folder in _folders(numba.config.CACHE_DIR)]

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        """The code for this processor, or else any from a portable cache that it can run."""
        triple, *own = context.codegen().magic_tuple()
        for processor in (own, *runnable()):
            key, paths = self._entry(signature, (triple, *processor))
            for path in paths:
                with suppress(OSError):
                    content = path.read_bytes()
                    if content[:_DIGEST] == hashlib.sha256(key + content[_DIGEST:]).digest():
                        if (
                            b"NRT_" in content
                        ):  # only Numba's runtime needs its whole library loaded
                            context.refresh()
                        return CompileResult._rebuild(context, *pickle.loads(content[_DIGEST:]))
        return None

    def save_overload(self, signature: object, result: CompileResult) -> None:
        if result.library.has_dynamic_globals:  # it holds an address in this process
            return
        key, paths = self._entry(signature, result.codegen.magic_tuple())
        payload = serialize.dumps(result._reduce())
        for path in paths:
            with suppress(OSError):
                _write_whole(path, hashlib.sha256(key + payload).digest() + payload)
                # Other installations, of other versions, may share any folder but the package's.
                for other in path.parent.glob(f"{self._name}-*") if path.parent == _BESIDE else ():
                    if self._stamp not in other.name.split("-"):  # from an earlier source
                        other.unlink(missing_ok=True)
                return
