"""The speed targets of `Smoother` and the exported library, with their arrays ready."""

import ctypes
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import data, peers
from benchmarks.timing import Call, Case, Race
from whfast import Smoother, smooth

_LAM, _ORDER = ctypes.c_double(1600), ctypes.c_int32(2)


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["export", folder, "--orders", "2", "--cpu", "native"]
        subprocess.run([sys.executable, "-m", "whfast", *flags], check=True, capture_output=True)
        library = ctypes.CDLL(str(Path(folder, "libwhfast.so")))
    library.whfast_workspace_size.restype = ctypes.c_int64
    return library


def _in_c(n: int, weighted: bool, factored: bool = False) -> Call:
    library, size = _library(), ctypes.c_int64(n)
    room = library.whfast_workspace_size(size, _ORDER)
    arrays = data.noisy_sine(n), data.weights(n), np.empty(n), np.empty(room)
    y, w, out, work = (array.ctypes.data_as(ctypes.c_void_p) for array in arrays)
    if factored:
        library.whfast_factor(size, w, _LAM, _ORDER, work)
        return partial(library.whfast_solve, size, work, y, out)
    return partial(library.whfast_smooth, size, y, w if weighted else None, _LAM, _ORDER, out, work)


def _beside_lapack(n: int) -> Race:
    def rival() -> Call:
        bands, dpbsv = np.zeros((3, n), order="F"), peers.module("scipy.linalg.lapack").dpbsv
        differences, w = np.diff(np.eye(n), 2, axis=0), data.weights(n)
        penalty = 1600 * differences.T @ differences
        for k in range(3):
            bands[k, : n - k] = np.diag(penalty, k)
        bands[0] += w
        return partial(dpbsv, bands, w * data.noisy_sine(n), lower=1)

    return Race(_in_c(n, True), rival)


def _beside_python(n: int, weighted: bool) -> Race:
    y, w = data.noisy_sine(n), data.weights(n) if weighted else None
    rival = partial(smooth, y, 1600, weights=w, out=np.empty(n), workers=1)
    return Race(_in_c(n, weighted), lambda: rival)


def _factored(n: int) -> Race:
    return Race(_in_c(n, True, True), partial(_in_c, n, True))


def _operator(n: int, gradient: bool) -> Race:
    y, w = data.noisy_sine(n), data.weights(n)
    op = Smoother(n, 1600, weights=w)

    def eilers() -> Call:
        own = peers.module("whittaker_eilers").WhittakerSmoother(1600, 2, n, None, w.tolist())
        return partial(own.smooth, y.tolist())

    if gradient:
        return Race(partial(op.gradient, y, y.copy()), lambda: partial(op.smooth, y))
    return Race(partial(op.smooth, y), eilers)


_SIZES = {"100": 100, "1000": 1000, "1e5": 10**5, "1e6": 10**6}
_PYTHON, _EILERS = "smooth, one thread", "whittaker-eilers, reused"
CASES = {
    "exported, 1000 points": Case("LAPACK, dpbsv", 3, partial(_beside_lapack, 1000), 8),
    "exported, 1e6 points": Case(_PYTHON, 1 / 1.5, partial(_beside_python, 10**6, False), 1 / 1.1),
    "exported, with weights": Case(_PYTHON, 1 / 1.5, partial(_beside_python, 10**6, True), 1 / 1.1),
    **{
        f"exported solve, {name} points": Case(
            "a fresh smooth", 1 / 0.7, partial(_factored, n), 2.5
        )
        for name, n in _SIZES.items()
    },
    **{
        f"Smoother, {name} points": Case(_EILERS, 4, partial(_operator, n, False), 10)
        for name, n in _SIZES.items()
    },
    **{
        f"Smoother, gradient of {name}": Case(
            "its smooth", 1 / 3, partial(_operator, n, True), 1 / 2.2
        )
        for name, n in _SIZES.items()
    },
}
