"""A library for C and Fortran, from the same kernels as `whfast.jit`."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from string import Template

from numba import types

from whfast.codegen import Entry, Late, object_code
from whfast.embedding import batches, c_entry, factors, lam_search, routes, streaming
from whfast.engine import FIRST_DOUBLE_DOUBLE_ORDER, LAST_PARTITIONED_ORDER
from whfast.errors import WhfastError

STATUSES = {
    "OK": "success",
    "BAD_ORDER": "the order is not from 1 to 10",
    "BAD_LAM": "lam is negative or NaN",
    "BAD_WEIGHTS": "a weight is negative, infinite or NaN",
    "BAD_VALUES": "an observed y is infinite, or is NaN in whfast_solve",
    "TOO_FEW_POINTS": "fewer points are observed than the order",
    "BAD_LENGTH": "a length is negative or not that of the factor, or the data are null",
    "SHORT_OUT": "out is null",
    "SHORT_WORK": "work or state is null",
    "NOT_FACTORED": "work does not hold a successful whfast_factor, or state a running stream",
    "NOT_COMPILED": "this order was not exported",
    "BAD_POSITIONS": "x is not finite and increasing",
}
_WINDOWS = sys.platform == "win32"
_SHARED = "libwhfast.dll" if _WINDOWS else "libwhfast.so"
_INSTALL = (
    "install a C toolchain: `apt install gcc binutils` on Debian or Ubuntu, `dnf install gcc` on "
    "Fedora, `xcode-select --install` on macOS, or MinGW-w64 on Windows"
)


def _entries() -> dict[str, Entry]:
    size, small, real, array = types.int64, types.int32, types.float64, c_entry.DOUBLES
    count, series = types.CPointer(size), (array, array, real, small, array, array)
    search = size, array, array, array, small, array, array
    takes = {
        "workspace_size": (size, small),
        "smooth": (size, *series),
        "smooth_at": (size, array, *series),
        "batch_workspace_size": (size, small),
        "smooth_batch": (size, size, *series),
        "smooth_gcv": search,
        "smooth_reml": search,
        "factor": (size, array, real, small, array),
        "solve": (size, array, array, array),
        "variances": (size, array, array),
        "stream_size": (small, size),
        "stream_start": (array, real, small, size),
        "stream_push": (array, size, array, array, array, count),
        "stream_flush": (array, array, count),
    }
    return {
        f"whfast_{name}": Entry(getattr(c_entry, name), size if "size" in name else small, own)
        for name, own in takes.items()
    }


def _tables(orders: Sequence[int]) -> dict[Late, Sequence[int]]:
    """The orders at which each recursion is needed."""
    every = routes.SHORT, routes.SHORT_AT, routes.SWEEP, routes.SWEEP_WIDE, routes.SWEEP_AT_WIDE
    partitioned = routes.PARTITIONED, routes.BLOCKS, routes.BLOCKS_AT, *factors.PARTITION_TABLES
    plain, wide = zip(streaming.PUSH, streaming.UNWIND, strict=True)
    return {
        **dict.fromkeys((*every, routes.STEADY, batches.ROWS), orders),
        **dict.fromkeys((*factors.TABLES, *lam_search.SCORES), orders),
        **dict.fromkeys(partitioned, tuple(p for p in orders if p <= LAST_PARTITIONED_ORDER)),
        **dict.fromkeys(plain, tuple(p for p in orders if p < FIRST_DOUBLE_DOUBLE_ORDER)),
        **dict.fromkeys(wide, tuple(p for p in orders if p >= FIRST_DOUBLE_DOUBLE_ORDER)),
    }


def _tool(variable: str, *names: str) -> list[str]:
    named = shlex.split(os.environ.get(variable, "").replace(os.sep, "/"))
    found = next(filter(None, map(shutil.which, named[:1] or names)), None)
    if found is None:
        job = "links the shared library" if variable == "CC" else "makes the static library"
        raise WhfastError(
            f"`{(named or names)[0]}`, which {job}, was not found; {_INSTALL}, or set {variable}"
        )
    return [found, *named[1:]]


def _run(command: list[str], folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise WhfastError(
            f"{Path(command[0]).name} failed: {done.stderr.strip()[-400:]}; {_INSTALL}"
        )
    return done.stdout


def _write_texts(folder: Path, orders: Sequence[int], cpu: str, version: str) -> None:
    numbered = list(enumerate(STATUSES.items()))
    fields = {
        "version": version,
        "shared": _SHARED,
        "orders": ", ".join(map(str, orders)),
        "cpu": "the kind of processor that it was exported on"
        if cpu == "native"
        else "any processor of this architecture",
        "c_statuses": "\n".join(
            f"#define WHFAST_{name} {k} /* {text} */" for k, (name, text) in numbered
        ),
        "fortran_statuses": "\n".join(
            f"  integer(c_int32_t), parameter, public :: WHFAST_{name} = {k}"
            for k, (name, _) in numbered
        ),
    }
    for name in (
        "whfast.h",
        "whfast.f90",
        "whfast.pc",
        "whfastConfig.cmake",
        "whfastConfigVersion.cmake",
    ):
        text = (resources.files("whfast.embedding") / "templates" / name).read_text("utf-8")
        (folder / name).write_text(Template(text).safe_substitute(fields), "utf-8")


def export(folder: Path, orders: Sequence[int], cpu: str, version: str) -> list[str]:
    """Write the files, none of them until all are made, and give their names."""
    linker, archiver = _tool("CC", "cc", "gcc", "clang"), _tool("AR", "ar", "llvm-ar")
    folder.mkdir(parents=True, exist_ok=True)
    texts = {"whfast_status_text": [*STATUSES.values(), "unknown status"]}
    with tempfile.TemporaryDirectory(prefix=".whfast-", dir=folder) as name:
        draft = Path(name)
        mingw = _WINDOWS and "msvc" not in _run([*linker, "-dumpmachine"], draft)
        code = object_code(_entries(), _tables(orders), texts, cpu == "native", mingw)
        (draft / "whfast.o").write_bytes(code)
        _run([*linker, "-shared", "-o", _SHARED, "whfast.o", "-lm"], draft)
        _run([*archiver, "rcs", "libwhfast.a", "whfast.o"], draft)
        (draft / "whfast.o").unlink()
        _write_texts(draft, orders, cpu, version)
        names = sorted(path.name for path in draft.iterdir())
        for own in names:
            (draft / own).replace(folder / own)
    return names
